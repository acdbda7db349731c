//! A solved program as one file, which is an input wherever it is copied to.

use std::path::Path;
use std::sync::Arc;

use super::reading::Reading;
use super::{Options, Solved};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::query::Program;
use crate::read::saved::{self, Saved, Settings};
use crate::read::{Detail, Input, Source};
use crate::store::Recording;
use crate::variant::Variant;

impl Solved {
    /// Reads and solves a program, and also gives the bytes of a `.pts` file that stands for its inputs and options.
    /// `choose` is told whether the program is compiled, and picks the analysis.
    ///
    /// The file holds the program's IR and the text of its sources.
    pub fn save(
        inputs: &[Input],
        options: &Options,
        choose: impl FnOnce(bool) -> Variant,
        progress: &dyn Progress,
    ) -> Result<(Self, Vec<u8>)> {
        let reading = Reading::new(inputs, options)?;
        let (saved, variant) = reading.with_material(progress, |material| {
            let variant = choose(material.is_compiled());
            if variant.rules.is_some() {
                return Err(Error::variant(format!(
                    "the result of a rule file cannot be saved\nsave the program without `-a {variant}`, and give \
                     that with each question"
                )));
            }
            let (notes, parts) = material.parts()?;
            progress.stage("packing", None);
            let notes = [&reading.settings.notes[..], &notes].concat();
            let settings = Settings { analysis: variant.to_string(), notes, ..reading.settings.clone() };
            Ok((Arc::new(Saved::new(settings, &parts)), variant))
        })?;

        // It is read as every later run will read it, so that those look for the same keys.
        let options = Options { detail: Detail::Named, ..options.clone() }.for_variant(&variant);
        let recording = Recording::default();
        let earlier = reading.saved.clone();
        let again = Reading { options: &options, saved: Some(saved.clone()), others: Vec::new(), ..reading };
        let program = again.program(Some(recording.clone()), progress)?;
        let analysis = program.solve(&variant, progress)?;
        // A deferred part is recorded when it is first used.
        analysis.prepared.origins();

        progress.stage("packing", None);
        let origin = Program { saved: earlier, ..program.clone() };
        let files = program.inner.files.iter().chain([&program.first_input]);
        let texts =
            Vec::from_iter(files.map(|name| (name, origin.source_text(name))).filter(|it| !it.1.is_empty()));
        let sources =
            Vec::from_iter(texts.iter().map(|(name, text)| Source { name, bytes: text.as_bytes() }));
        Ok((
            analysis.to_solved(),
            saved.finish(again.completion.libraries.asked(), &sources, recording.take()),
        ))
    }

    /// The analysis that a `.pts` file was saved with. `None` for any other file.
    pub fn saved_variant(path: &Path) -> Option<Variant> {
        saved::analysis(path).filter(|it| !it.contains(".dl"))?.parse().ok()
    }
}
