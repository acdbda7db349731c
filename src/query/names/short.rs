//! Short names for people to read: long template arguments are folded.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::{Files, count};
use crate::graph::sorted;
use crate::program::{Function, Program, is_destructor};
use crate::query::text::demangle;

/// Template arguments of at most so many characters stay.
const LONGEST_KEPT: usize = 16;
/// They may have this many where that tells two functions apart.
const LONGEST_TELLING: usize = 40;
/// That is not done for a name which would then have more.
const LONGEST_NAME: usize = 80;

/// What the standard libraries add to a name for the linker's sake.
const SPELLINGS: [(&str, &str); 6] = [
    ("std::__cxx11::", "std::"),
    ("std::__1::", "std::"),
    ("[abi:cxx11]", ""),
    ("std::basic_string<char, std::char_traits<char>, std::allocator<char> >", "std::string"),
    ("std::basic_string_view<char, std::char_traits<char> >", "std::string_view"),
    ("std::basic_ostream<char, std::char_traits<char> >", "std::ostream"),
];

/// A text with the long template arguments of its C++ and Rust names folded to `<...>`.
pub fn shorten(text: &str) -> String {
    fold(text, LONGEST_KEPT)
}

fn fold(text: &str, longest: usize) -> String {
    let text = SPELLINGS.iter().fold(text.to_owned(), |text, (long, short)| text.replace(long, short));
    // For each open bracket, where its arguments start. That of `<T as Trait>` has none.
    let (mut out, mut open) = (String::with_capacity(text.len()), Vec::new());
    for (at, c) in text.char_indices() {
        let (before, after) = (&text[..at], &text[at + c.len_utf8()..]);
        let is_operator = || before.trim_end_matches(['<', '>', '=', '-']).ends_with("operator");
        match c {
            '<' if !is_operator() => {
                let follows_name = before.ends_with(|c: char| c.is_alphanumeric() || "_: ".contains(c));
                let is_path =
                    after.starts_with("impl ") || (before.ends_with(' ') && !before.contains("operator"));
                open.push((follows_name && !is_path).then_some(out.len() + 1));
            }
            '>' if !is_operator() && !before.ends_with('-') => {
                if let Some(start) = open.pop().flatten().filter(|start| out.len() - start > longest) {
                    out.replace_range(start.., "...");
                }
            }
            _ => {}
        }
        out.push(c);
    }
    out
}

/// Makes a longer name from the index of a function and its name so far.
type Way<'a> = &'a dyn Fn(usize, &str) -> Option<String>;

/// A short name for each function symbol, which no other symbol of the program has.
#[derive(Debug)]
pub struct FunctionNames(FxHashMap<String, String>);

impl FunctionNames {
    pub fn new(program: &Program) -> Self {
        let mut functions = Vec::from_iter(&program.functions);
        functions.sort_by_key(|it| &it.name);
        functions.dedup_by_key(|it| &it.name);
        let full = Vec::from_iter(functions.iter().map(|it| demangle(&it.name)));
        let is_mangled = |index: usize| matches!(full[index], Cow::Owned(_));
        let start = |index| if is_mangled(index) { shorten(&full[index]) } else { full[index].to_string() };
        let mut names = Vec::from_iter((0..full.len()).map(start));
        let files = Files::new(program);
        let place = |it: &Function| program.objects[it.object].place.filter(|it| it.line > 0);
        // Each way is taken only for the namesakes that it tells apart.
        let ways: [Way<'_>; 4] = [
            &|index, _| Some(fold(&full[index], LONGEST_TELLING)).filter(|it| it.len() <= LONGEST_NAME),
            &|index, name| Some(format!("{name} [{}]", destructor_kind(&functions[index].name)?)),
            &|index, name| Some(format!("{name}@{}", place(functions[index])?.line)),
            &|index, name| Some(format!("{name}@{}", files.line(place(functions[index])?))),
        ];
        for way in ways {
            for group in namesakes(&names) {
                let longer = |&index: &usize| {
                    way(index, &names[index])
                        .filter(|_| is_mangled(index))
                        .unwrap_or_else(|| names[index].clone())
                };
                let longer = Vec::from_iter(group.iter().map(longer));
                if longer.iter().any(|it| *it != longer[0]) {
                    group.into_iter().zip(longer).for_each(|(index, name)| names[index] = name);
                }
            }
        }
        for group in namesakes(&names) {
            (1..)
                .zip(group)
                .filter(|it| is_mangled(it.1))
                .for_each(|(rank, index)| names[index] += &format!("#{rank}"));
        }
        let all = functions.iter().zip(names).filter(|(function, name)| function.name != *name);
        Self(all.map(|(function, name)| (function.name.clone(), name)).collect())
    }

    pub fn of<'a>(&'a self, symbol: &'a str) -> &'a str {
        self.0.get(symbol).map_or(symbol, String::as_str)
    }
}

/// The indices of equal names, for each name that is not alone.
fn namesakes(names: &[String]) -> Vec<Vec<usize>> {
    let counts = count(names.iter());
    let shared = sorted(names.iter().zip(0..).filter(|it| counts[it.0] > 1));
    shared.chunk_by(|a, b| a.0 == b.0).map(|group| group.iter().map(|it| it.1).collect()).collect()
}

/// The compiler makes up to three functions of one destructor. The plain one needs no word.
fn destructor_kind(symbol: &str) -> Option<&'static str> {
    let kind = [("D0Ev", "deleting"), ("D1Ev", "complete")].into_iter().find(|it| symbol.ends_with(it.0))?;
    is_destructor(symbol).then_some(kind.1)
}

#[cfg(test)]
mod tests {
    use super::shorten;

    #[test]
    fn only_long_template_arguments_are_folded() {
        for (long, short) in [
            ("Box<int>::get()", "Box<int>::get()"),
            (
                "std::vector<int*, std::allocator<int*> >::at(unsigned long)",
                "std::vector<...>::at(unsigned long)",
            ),
            (
                "f(std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> > const&)",
                "f(std::string const&)",
            ),
            ("Stream<a::very::long::name>::operator<<(int) -> x", "Stream<...>::operator<<(int) -> x"),
            ("std::operator< <a::very::long::name>(int)", "std::operator< <...>(int)"),
            ("Ptr<a::very::long::name>::operator->() const", "Ptr<...>::operator->() const"),
            (
                "<app::shapes::Circle as app::Shape<fn() -> a::long::name>>::area",
                "<app::shapes::Circle as app::Shape<...>>::area",
            ),
            ("p -> <unknown>", "p -> <unknown>"),
        ] {
            assert_eq!(shorten(long), short);
        }
    }
}
