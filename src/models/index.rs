//! Finds the line that models a symbol: the last one that matches it.

use std::borrow::Cow;
use std::cell::{LazyCell, OnceCell};
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lines::{self, Kind, Line};
use super::syntax::{Effect, Model, Target};
use super::{File, Models, Origin, parse};
use crate::program::{Behaviour, Trait, qualified_parts, source_name};

const CHECKED: &str = "`Models::add` checks users' lines, and a test the built-in ones";

/// The file of the private lines that the built-in files share.
const COMMON: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LineId {
    pub file: usize,
    line: usize,
}

/// Files are split, and lines parsed, only when they are needed.
pub struct Index<'a> {
    files: Vec<(&'a File, OnceCell<Table<'a>>)>,
}

struct Table<'a> {
    lines: Vec<(Line<'a>, OnceCell<Rc<Model>>)>,
    exact: FxHashMap<(Kind, Cow<'a, str>), usize>,
    /// Each with the length of its text before the first `*`, and its line.
    patterns: Vec<(Cow<'a, str>, usize, usize)>,
}

impl<'a> Table<'a> {
    fn new(text: &'a str) -> Self {
        let lines: Vec<_> = lines::of(text).map(|line| (line.expect(CHECKED), OnceCell::new())).collect();
        let mut exact = FxHashMap::with_capacity_and_hasher(text.len() / 16, FxBuildHasher);
        let mut patterns = Vec::new();
        for (number, (line, _)) in lines.iter().enumerate() {
            let names = line.names(|name| {
                if name.is_pattern {
                    let fixed = name.text.find('*').unwrap_or_default();
                    patterns.push((name.text, fixed, number));
                } else {
                    exact.insert((line.kind, name.text), number);
                }
            });
            names.expect(CHECKED);
        }
        Self { lines, exact, patterns }
    }

    fn find(&self, kind: Kind, name: &str) -> Option<usize> {
        let exact = self.exact.get(&(kind, Cow::Borrowed(name))).copied();
        let mut later = self.patterns.iter().rev().take_while(|&&(.., line)| Some(line) > exact);
        let pattern = later.find(|(pattern, fixed, line)| {
            name.starts_with(&pattern[..*fixed]) && matches(pattern, name) && self.lines[*line].0.kind == kind
        });
        pattern.map(|&(.., line)| line).or(exact)
    }
}

impl<'a> Index<'a> {
    pub fn new(models: &'a Models) -> Self {
        Self { files: models.files.iter().map(|file| (file, OnceCell::new())).collect() }
    }

    fn table(&self, file: usize) -> &Table<'a> {
        let (file, table) = &self.files[file];
        table.get_or_init(|| Table::new(&file.text))
    }

    pub(crate) fn find(&self, kind: Kind, symbol: &str) -> Option<LineId> {
        // An ELF symbol may ask for one version of a function, as in `name@GLIBC_2.2.5`.
        let unversioned = || self.find_before(self.files.len(), kind, symbol.split_once('@')?.0);
        self.find_before(self.files.len(), kind, symbol).or_else(unversioned)
    }

    /// Searches only the files before this one.
    fn find_before(&self, file: usize, kind: Kind, symbol: &str) -> Option<LineId> {
        let spellings = LazyCell::new(|| source_name(symbol).map(|name| [without_templates(&name), name]));
        (0..file).rev().filter(|&file| symbol.starts_with(self.files[file].0.prefix)).find_map(|file| {
            let table = self.table(file);
            let mut line = table.find(kind, symbol);
            if matches!(self.files[file].0.origin, Origin::SourceNames | Origin::User) {
                let found = spellings.iter().flatten().filter_map(|name| table.find(kind, name));
                line = line.max(found.filter(|&line| !table.lines[line].0.defines).max());
            }
            Some(LineId { file, line: line? })
        })
    }

    /// The files whose lines may apply to a function that has a body, the last first.
    pub(crate) fn files_about_bodies(&self, with_kernel: bool) -> Vec<usize> {
        let is_wanted = |origin| origin == Origin::User || (with_kernel && origin == Origin::Kernel);
        (0..self.files.len()).rev().filter(|&file| is_wanted(self.files[file].0.origin)).collect()
    }

    pub(crate) fn find_in(&self, files: &[usize], symbol: &str) -> Option<LineId> {
        files
            .iter()
            .find_map(|&file| Some(LineId { file, line: self.table(file).find(Kind::Function, symbol)? }))
    }

    /// The part of a symbol that the one `*` of a line's name stands for.
    pub(crate) fn wildcard<'s>(&self, line: LineId, symbol: &'s str) -> Option<&'s str> {
        self.table(line.file).patterns.iter().filter(|it| it.2 == line.line).find_map(
            |(pattern, fixed, _)| {
                symbol.strip_prefix(&pattern[..*fixed])?.strip_suffix(pattern.get(fixed + 1..)?)
            },
        )
    }

    /// The file that stands for all those that share this one's private names.
    pub(crate) fn scope(&self, file: usize) -> usize {
        if self.files[file].0.origin == Origin::User { file } else { COMMON }
    }

    pub(crate) fn find_private(&self, file: usize, kind: Kind, name: &str) -> Option<LineId> {
        let find = |file| Some(LineId { file, line: self.table(file).find(kind, name)? });
        find(file).or_else(|| find(self.scope(file)))
    }

    /// The fragment that a line of this file means. Every file may use the common ones.
    pub(crate) fn fragment(&self, file: usize, name: &str) -> LineId {
        let key = (Kind::Function, Cow::Borrowed(name));
        let find = |file| Some(LineId { file, line: *self.table(file).exact.get(&key)? });
        find(file).or_else(|| find(COMMON)).expect(CHECKED)
    }

    /// What the C library does in every compiled program. Its arguments are the parameters of `main`.
    pub(crate) fn start(&self) -> LineId {
        self.fragment(COMMON, "%start")
    }

    pub(crate) fn line(&self, id: LineId) -> Line<'a> {
        self.table(id.file).lines[id.line].0
    }

    pub(crate) fn model(&self, id: LineId) -> Rc<Model> {
        let (line, model) = &self.table(id.file).lines[id.line];
        Rc::clone(model.get_or_init(|| Rc::new(parse::model(line).expect(CHECKED))))
    }

    /// The traits of the function that a line models. A user's line without any keeps those that it overrides.
    pub fn behaviour(&self, line: LineId, symbol: &str) -> Behaviour {
        let (model, is_built_in) = (self.model(line), self.files[line.file].0.origin != Origin::User);
        let inherits = model.traits.is_empty() && !is_built_in;
        match inherits.then(|| self.find_before(line.file, Kind::Function, symbol)).flatten() {
            Some(overridden) => self.behaviour(overridden, symbol),
            None => {
                let mut traits = model.traits.clone();
                if !model.fragments.is_empty()
                    && !model.traits.iter().any(|it| it.0.is_timing())
                    && self.calls_at_once(line)
                {
                    traits.push((Trait::CallsAtOnce, None));
                }
                Behaviour { traits, is_built_in }
            }
        }
    }

    /// A line that says nothing of when it calls, and has no `call` itself, calls when its fragments do.
    fn calls_at_once(&self, line: LineId) -> bool {
        let model = self.model(line);
        match model.traits.iter().find(|it| it.0.is_timing()) {
            Some(stated) => stated.0 == Trait::CallsAtOnce,
            None => {
                !model.calls
                    && model.fragments.iter().all(|it| self.calls_at_once(self.fragment(line.file, it)))
            }
        }
    }

    /// Whether an intrinsic has another line than the one that fits them all.
    pub fn lists_intrinsic(&self, symbol: &str) -> bool {
        self.find(Kind::Function, symbol) != self.find(Kind::Function, "llvm.")
    }

    /// Whether a function's model says that it does nothing but compute its results.
    pub fn is_pure(&self, symbol: &str) -> bool {
        let returns = |effect: &Effect| matches!(effect, Effect::Assign(Target::Result(_) | Target::EveryResult, value) if !value.has_effects());
        self.find(Kind::Function, symbol).is_some_and(|line| self.model(line).effects.iter().all(returns))
    }

    fn user_lines(&self) -> impl Iterator<Item = LineId> {
        let files = (0..self.files.len()).filter(|&file| self.files[file].0.origin == Origin::User);
        files.flat_map(|file| (0..self.table(file).lines.len()).map(move |line| LineId { file, line }))
    }

    /// The name and line of each `define`.
    pub(crate) fn definitions(&self) -> Vec<(Cow<'a, str>, LineId)> {
        let mut definitions = Vec::new();
        for id in self.user_lines().filter(|&id| self.line(id).defines) {
            self.line(id).names(|name| definitions.push((name.text, id))).expect(CHECKED);
        }
        definitions
    }

    /// The `(size, offset)` pairs of all `embed` lines.
    pub(crate) fn embeds(&self) -> impl Iterator<Item = (u32, u32)> {
        let lines = self.user_lines().map(|id| self.line(id)).filter(|line| line.kind == Kind::Embed);
        lines.flat_map(|line| parse::embeds(&line).expect(CHECKED))
    }
}

/// Whether a name fits a pattern in which `*` stands for any text.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    if !pattern.starts_with('*') && pattern.as_bytes().first() != name.as_bytes().first() {
        return false;
    }
    let mut parts = pattern.split('*');
    let Some(mut rest) = parts.next().and_then(|first| name.strip_prefix(first)) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else { return false };
        rest = after;
    }
    rest.ends_with(last)
}

/// `a<b>::c[abi:d]<e>` as `a::c`. Rust's `<a<b>>::c::<d>` is `a::c` too, and `<a<b> as t<u>>::c` is `<a as t>::c`.
pub(crate) fn without_templates(name: &str) -> String {
    let Some((ty, with_trait, rest)) = qualified_parts(name) else {
        return without_brackets(name).replace("::::", "::").trim_end_matches("::").to_owned();
    };
    // The brackets of a slice are its whole name.
    let ty = if ty.contains('[') && !ty.starts_with(char::is_alphabetic) {
        ty.to_owned()
    } else {
        without_templates(ty)
    };
    match with_trait {
        Some(path) => format!("<{ty} as {}>{}", without_templates(path), without_templates(rest)),
        None => format!("{ty}{}", without_templates(rest)),
    }
}

fn without_brackets(name: &str) -> String {
    const OPERATORS: [&str; 11] = ["<=>", "<<=", ">>=", "<<", ">>", "<=", ">=", "->", "<", ">", "[]"];
    let (mut plain, mut depth, mut rest) = (String::new(), 0_usize, name);
    while let Some(next) = rest.chars().next() {
        let mut length = next.len_utf8();
        let operator = OPERATORS.iter().find(|operator| rest.starts_with(**operator));
        match (next, operator) {
            (_, Some(operator)) if depth == 0 && (plain.ends_with("operator") || *operator == "[]") => {
                length = operator.len();
                plain.push_str(operator);
            }
            ('<' | '[', _) => depth += 1,
            ('>' | ']', _) => depth = depth.saturating_sub(1),
            _ if depth == 0 => plain.push(next),
            _ => {}
        }
        rest = &rest[length..];
    }
    plain.truncate(plain.trim_end().len());
    plain
}

#[cfg(test)]
mod tests {
    use super::super::BUILTIN;
    use super::*;

    #[test]
    fn every_builtin_line_parses_and_no_name_has_two() {
        let mut seen = rustc_hash::FxHashSet::default();
        for (text, ..) in BUILTIN {
            Models::builtin().add("built-in", text).unwrap_or_else(|error| panic!("{error}"));
            for line in lines::of(text).map(Result::unwrap) {
                assert!(!line.defines, "only users' files are searched for definitions");
                let unique = |name: lines::Name| {
                    let name = name.text.into_owned();
                    assert!(seen.insert((line.kind, name.clone())), "{name}");
                };
                line.names(unique).unwrap();
            }
        }
        assert!(seen.len() > 1000);
    }

    #[test]
    fn each_trait_prints_as_it_is_read() {
        for (name, stated) in crate::program::Trait::NAMES {
            assert_eq!(stated.name(), name);
        }
    }

    #[test]
    fn patterns_match_whole_names() {
        for (pattern, name) in [("a*", "a"), ("a*c", "abcc"), ("*b*", "abc"), ("a", "a"), ("a*b*b", "abb")] {
            assert!(matches(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("a*", "ba"), ("a*c", "acb"), ("a", "ab"), ("ab*b", "ab")] {
            assert!(!matches(pattern, name), "{pattern} {name}");
        }
    }

    #[test]
    fn template_arguments_go_and_operators_stay() {
        for (name, plain) in [
            ("std::map<int, a<b> >::operator[]", "std::map::operator[]"),
            ("std::operator<< <a<char> >", "std::operator<<"),
            ("std::operator>><char>", "std::operator>>"),
            ("std::locale::name[abi:cxx11]", "std::locale::name"),
            ("operator new[]", "operator new[]"),
            ("<alloc::raw_vec::RawVec<u8>>::grow_one", "alloc::raw_vec::RawVec::grow_one"),
            (
                "<alloc::vec::Vec<u8> as core::ops::Add<u8>>::add::<a::B>",
                "<alloc::vec::Vec as core::ops::Add>::add",
            ),
            ("<[u8]>::to_vec", "[u8]::to_vec"),
        ] {
            assert_eq!(without_templates(name), plain);
        }
    }
}
