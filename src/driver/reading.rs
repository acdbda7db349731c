//! From the user's inputs and options to a program that is ready to solve.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use super::Options;
use super::cached::Completed;
use crate::error::{Error, Result};
use crate::models::Models;
use crate::models::index::Index;
use crate::prepare::{self, Completion, heap_types};
use crate::progress::Progress;
use crate::query::Program;
use crate::read::saved::{self, Saved, Settings};
use crate::read::{self, Input, Libraries, Material};
use crate::store::{Digest, Memo, Recording};
use crate::{export, program};

/// The inputs and the options, together with those that a saved program brings.
pub(super) struct Reading<'a> {
    pub options: &'a Options,
    pub saved: Option<Arc<Saved>>,
    /// The inputs but for that.
    pub others: Vec<Input>,
    /// The files and folders of the inputs and of the models.
    pub paths: Vec<PathBuf>,
    pub has_only_names: bool,
    pub settings: Settings,
    pub completion: Completion,
}

fn path_of(input: &Input) -> Option<&PathBuf> {
    if let Input::Path(path) = input { Some(path) } else { None }
}

impl<'a> Reading<'a> {
    pub fn new(inputs: &[Input], options: &'a Options) -> Result<Self> {
        let is_saved = |input: &&Input| path_of(input).is_some_and(|it| saved::is_saved(it));
        let (saved, others): (Vec<&Input>, Vec<_>) = inputs.iter().partition(is_saved);
        let saved = match Vec::from_iter(saved.into_iter().filter_map(path_of))[..] {
            [] => None,
            [path] => Some(Arc::new(Saved::open(path)?)),
            [first, second, ..] => {
                let (first, second) = (first.display(), second.display());
                return Err(Error::input(format!("{first} and {second} are two saved programs; pass one")));
            }
        };
        let first_input = match inputs.first() {
            Some(Input::Path(path)) => path.to_string_lossy().into_owned(),
            Some(Input::Text { name, .. }) => name.clone(),
            None => String::new(),
        };
        let mut settings = saved
            .as_ref()
            .map_or_else(|| Settings { first_input, ..Settings::default() }, |it| it.settings().clone());
        for path in &options.models {
            settings.models.push((path.to_string_lossy().into_owned(), read::written_text(path)?));
        }
        settings.entries.extend_from_slice(&options.entries);
        settings.allocators.extend_from_slice(&options.allocators);
        let mut models = Models::builtin();
        settings.models.iter().try_for_each(|(name, text)| models.add(name, text))?;
        let completion = Completion {
            models,
            entries: settings.entries.clone(),
            allocators: settings.allocators.clone(),
            libraries: saved
                .as_ref()
                .filter(|_| others.is_empty())
                .map_or_else(Libraries::default, |it| Libraries::as_in(it.lookup())),
        };
        let names = options.foreign_names(inputs)?;
        Ok(Self {
            options,
            saved,
            has_only_names: names.is_some(),
            others: names.map_or_else(|| others.into_iter().cloned().collect(), Vec::from),
            paths: inputs.iter().filter_map(path_of).chain(&options.models).cloned().collect(),
            settings,
            completion,
        })
    }

    pub fn with_material<T>(
        &self,
        progress: &dyn Progress,
        work: impl FnOnce(&mut Material<'_>) -> Result<T>,
    ) -> Result<T> {
        read::with_material(self.saved.as_deref(), &self.others, &self.options.for_readers(), progress, work)
    }

    fn read(&self, material: &mut Material<'_>, progress: &dyn Progress) -> Result<program::Program> {
        let (options, index) = (self.options, Index::new(&self.completion.models));
        let is_listed = |intrinsic: &str| index.lists_intrinsic(intrinsic);
        let mut program = material.read(&options.for_readers(), options.detail, &is_listed, progress)?;
        program.notes.splice(..0, self.saved.iter().flat_map(|it| it.settings().notes.clone()));
        Ok(program)
    }

    fn complete(&self, mut inner: program::Program, progress: &dyn Progress) -> Result<Completed> {
        let input_notes = inner.notes.len();
        let external = inner.objects.iter_enumerated().filter(|(_, it)| it.external).map(|(id, _)| id);
        let code =
            inner.code.take().map(|code| program::Code { external: external.collect(), ..code }.into());
        progress.stage("applying models", None);
        prepare::complete(&mut inner, &self.completion)?;
        let (inferred_sites, lookup) =
            (heap_types::infer(&mut inner), self.completion.libraries.asked().cloned());
        Ok(Completed { inner: inner.into(), code, input_notes, inferred_sites, lookup })
    }

    /// The key of the program that is read from texts with this digest.
    fn key(&self, texts: Digest) -> Digest {
        let Options { detail, control, code, types, copies, .. } = *self.options;
        let Settings { first_input, models, entries, allocators, .. } = &self.settings;
        let notes = self.saved.as_ref().map(|it| &it.settings().notes);
        Digest::of(&(
            texts,
            (detail as u8, control, code, types, copies),
            first_input,
            notes,
            models,
            entries,
            allocators,
        ))
    }

    /// The program, with its key unless nothing about it is kept.
    fn completed(&self, memo: &mut Memo, progress: &dyn Progress) -> Result<(Completed, Option<Digest>)> {
        let load = |memo: &Memo, key| Completed::load(memo, key?, &self.completion.libraries);
        // A saved program is unpacked only if it has to be read.
        let of_saved = self.saved.as_ref().filter(|_| self.others.is_empty()).map(|it| self.key(it.digest()));
        if let Some(found) = load(memo, of_saved) {
            return Ok((found, of_saved));
        }
        let (outcome, key) = self.with_material(progress, |material| {
            let is_idle = memo.is_idle();
            let key = |it: &Material<'_>| of_saved.or_else(|| (!is_idle).then(|| self.key(it.digest())));
            let before = key(material);
            if let Some(found) = load(memo, before) {
                return Ok((Ok(found), before));
            }
            memo.since = Instant::now();
            let program = self.read(material, progress)?;
            // A mapped file may have changed meanwhile, and so may a source whose kept IR was damaged.
            Ok((Err(program), key(material).filter(|&after| Some(after) == before)))
        })?;
        let completed = match outcome {
            Ok(found) => return Ok((found, key)),
            Err(program) => self.complete(program, progress)?,
        };
        let key = key.filter(|_| completed.is_worth_keeping() || self.saved.is_some());
        key.inspect(|&key| completed.keep(memo, key));
        Ok((completed, key))
    }

    pub fn program(&self, recording: Option<Recording>, progress: &dyn Progress) -> Result<Program> {
        let (options, given) = (self.options, self.saved.clone().map(|it| it as _));
        let mut memo = Memo {
            given,
            cache: options.cache.clone(),
            recording,
            since: Instant::now(),
            has_met_damage: Arc::default(),
        };
        progress.stage("reading", None);
        let (Completed { inner, code, input_notes, inferred_sites, lookup }, key) =
            self.completed(&mut memo, progress)?;
        Ok(Program {
            first_input: inner.source.clone().unwrap_or_else(|| self.settings.first_input.clone()),
            code,
            inner,
            inputs: self.paths.clone(),
            input_notes,
            has_only_names: self.has_only_names,
            has_asked_for_control: options.control || options.code,
            has_asked_for_types: options.types,
            detail: options.detail,
            inferred_sites,
            names: Arc::default(),
            function_names: Arc::default(),
            sites: Arc::default(),
            saved: self.saved.clone(),
            memo: key.map(|key| (memo, Digest::of(&(key, lookup.map(|it| it.found))))),
        })
    }
}

impl Program {
    /// Reads inputs that together are one program.
    pub fn read(inputs: &[Input], options: &Options, progress: &dyn Progress) -> Result<Self> {
        Reading::new(inputs, options)?.program(None, progress)
    }

    /// Reads a library, and returns the text of a model file that stands for it, then the notes.
    pub fn summarise(
        inputs: &[Input],
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<(String, Vec<String>)> {
        let reading = Reading::new(inputs, options)?;
        let library = reading.with_material(progress, |material| reading.read(material, progress))?;
        progress.stage("summarising", None);
        Ok((export::summarise(&library, &reading.completion)?, library.notes))
    }
}
