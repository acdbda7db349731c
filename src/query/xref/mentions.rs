//! Resolves the words of one file: declarations and calls by their places, and other words by the rules of scope.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::paths::{self, Path};
use super::tokens::{Syntax, Tokens};
use super::{Index, Mention};
use crate::Place;
use crate::query::NameKind;

/// The items and the sites that have their place in one file.
#[derive(Default)]
pub struct Placed {
    items: Vec<usize>,
    sites: Vec<usize>,
}

pub struct Found {
    pub mentions: Vec<Mention>,
    /// An item, and the column of its name.
    pub declarations: Vec<(usize, u32)>,
}

pub fn by_file(index: &Index) -> FxHashMap<Arc<str>, Placed> {
    let mut files = FxHashMap::<_, Placed>::default();
    for (id, place) in index.items.iter().enumerate().filter_map(|(id, it)| Some((id, it.position.as_ref()?)))
    {
        files.entry(place.file.clone()).or_default().items.push(id);
    }
    for (id, place) in index.sites.iter().enumerate().filter_map(|(id, it)| Some((id, it.position.as_ref()?)))
    {
        files.entry(place.file.clone()).or_default().sites.push(id);
    }
    files
}

pub fn syntax_of(program: &crate::Program, path: &str) -> Syntax {
    match program.is_compiled() {
        false => Syntax::HandWritten,
        true if path.ends_with(".rs") => Syntax::Rust,
        true => Syntax::C,
    }
}

pub fn find(index: &Index, path: &str, text: &str, placed: &Placed) -> Found {
    let tokens = &Tokens::new(text, syntax_of(&index.program, path));
    let (found, declared, bodies, scopes, used) = Default::default();
    let mut resolver = Resolver { index, tokens, path, found, declared, bodies, scopes, used };
    for kind in [NameKind::Function, NameKind::Variable] {
        placed.items.iter().filter(|&&it| index.items[it].kind == kind).for_each(|&it| resolver.declare(it));
    }
    resolver.place_calls(&placed.sites);
    resolver.resolve_words();
    let column = |(item, token): (usize, usize)| (item, tokens.span(token).1.start + 1);
    let mention = |(token, mention): (usize, Mention)| {
        let (line, bytes) = tokens.span(token);
        Mention { line, bytes, ..mention }
    };
    Found {
        declarations: resolver.declared.into_iter().map(column).collect(),
        mentions: resolver.found.into_iter().map(mention).collect(),
    }
}

/// Some items, and the last token that they reach.
#[derive(Default)]
struct Reach {
    items: Vec<usize>,
    end: usize,
}

struct Resolver<'a> {
    index: &'a Index,
    tokens: &'a Tokens<'a>,
    path: &'a str,
    /// By token.
    found: BTreeMap<usize, Mention>,
    /// By item, the token that declares it.
    declared: FxHashMap<usize, usize>,
    /// The functions that start at a token.
    bodies: FxHashMap<usize, Reach>,
    /// The locals that can be named from a token on, by that and by their declaration.
    scopes: BTreeMap<(usize, usize), Reach>,
    /// The namespaces of the `using` lines so far.
    used: FxHashSet<&'a str>,
}

impl<'a> Resolver<'a> {
    fn declare(&mut self, item: usize) {
        let (tokens, meaning) = (self.tokens, &self.index.tables.meanings[item]);
        let line = tokens.on_line(self.index.items[item].position.as_ref().map_or(0, |it| it.line));
        let is_function = self.index.items[item].kind == NameKind::Function;
        // One line may hold several functions.
        let own = meaning.function.and_then(|it| self.declared.get(&it)).filter(|it| line.contains(it));
        let mut named = (own.map_or(line.start, |it| it + 1)..line.end).filter(|&it| {
            tokens.word(it) == Some(&meaning.word)
                && tokens.text(it + 1) != "::"
                && !matches!(tokens.before(it), "." | "struct" | "union" | "enum")
        });
        let is_declarator = |&it: &usize| match tokens.text(it + 1) {
            "(" | "<" if is_function => self.is_in_class(item, it),
            _ if is_function => false,
            "*" | "&" => false,
            _ => tokens.word(it + 1).is_none_or(|it| it == "in" || it.starts_with("__")),
        };
        let name = named.clone().find(is_declarator).or_else(|| named.next());
        // A lambda, or what a macro defines.
        let unnamed = || line.clone().find(|&it| self.starts_lambda(it)).or(line.clone().next());
        let Some(token) = name.or_else(|| unnamed().filter(|_| is_function && !meaning.word.is_empty()))
        else {
            return;
        };
        let end = if is_function { tokens.function_end(token) } else { None };
        if name.is_some() || self.starts_lambda(token) {
            self.declared.insert(item, token);
            self.found.entry(token).or_default().items.push(item);
        }
        let (reach, end) = match end {
            Some(end) => (self.bodies.entry(token).or_default(), end),
            None if meaning.is_local => {
                let (start, end) = tokens.scope_of(token);
                (self.scopes.entry((start, token)).or_default(), end)
            }
            None => return,
        };
        reach.items.push(item);
        reach.end = end;
    }

    /// Tells a constructor from a destructor, and the members of two classes on one line from each other.
    fn is_in_class(&self, function: usize, token: usize) -> bool {
        let class = self.tokens.parent(token).and_then(|it| self.tokens.block_name(it));
        let outer = &self.index.tables.meanings[function].outer;
        self.index.items[function].title.contains('~') == (self.tokens.before(token) == "~")
            && class.is_none_or(|class| outer.is_empty() || outer.iter().any(|it| it == class))
    }

    fn starts_lambda(&self, at: usize) -> bool {
        let before = self.tokens.before(at);
        let follows_value = matches!(before, ")" | "]") || self.tokens.word(at.wrapping_sub(1)).is_some();
        self.tokens.text(at) == "[" && (!follows_value || before == "return")
    }

    /// A compiler places a call at its callee's name or at the start of its expression, so the calls of
    /// `f(x)->g(y)` may share a place. All that a macro calls has the macro's place.
    fn place_calls(&mut self, sites: &[usize]) {
        let (index, tokens, mut taken) = (self.index, self.tokens, FxHashSet::default());
        let is_direct = |&&site: &&usize| !index.sites[site].is_indirect;
        for &id in sites.iter().filter(is_direct).chain(sites.iter().filter(|it| !is_direct(it))) {
            let site = &index.sites[id];
            let Some(Place { line, column, .. }) = site.position else { continue };
            let Some(start) = tokens.at(line, column.unwrap_or(0)) else { continue };
            let (called, end) = self.called_from(start);
            let named = site.through.or(site.callees.first().copied().filter(|_| !site.is_indirect));
            let token = match named.map(|it| &index.tables.meanings[it].word) {
                Some(word) => {
                    let rest = start..if site.through.is_some() || column.is_some() {
                        end
                    } else {
                        tokens.on_line(line).end
                    };
                    let is_named = |&it: &usize| {
                        tokens.word(it) == Some(word) && matches!(tokens.text(it + 1), "(" | "<" | "{" | "::")
                    };
                    let mut all = called.iter().copied().chain(rest).filter(is_named);
                    all.clone().find(|&it| !taken.contains(&(site.caller, it))).or_else(|| all.next())
                }
                None => {
                    let is_macro = called.len() == 1 && taken.contains(&(site.caller, called[0]));
                    let free = called.iter().copied().find(|&it| !taken.contains(&(site.caller, it)));
                    free.or(called.last().copied().filter(|_| !is_macro))
                }
            };
            taken.extend(token.map(|it| (site.caller, it)));
            self.found.entry(token.unwrap_or(start)).or_default().sites.push(id);
        }
    }

    /// The name before each list of arguments in the postfix expression that starts here, and where that ends.
    fn called_from(&self, start: usize) -> (Vec<usize>, usize) {
        let (tokens, mut called) = (self.tokens, Vec::new());
        let (mut name, mut at) = match tokens.text(start) {
            "(" => (self.last_name(start + 1..tokens.close(start)), tokens.close(start) + 1),
            "::" | "." | "->" => (None, start),
            _ if tokens.word(start).is_some() => (Some(start), start + 1),
            _ => return (called, start + 1),
        };
        loop {
            match tokens.text(at) {
                "(" => {
                    called.push(name.take().unwrap_or(at));
                    at = tokens.close(at) + 1;
                }
                "[" => at = tokens.close(at) + 1,
                "::" | "." | "->" if tokens.word(at + 1).is_some() => (name, at) = (Some(at + 1), at + 2),
                _ => return (called, at.min(tokens.len())),
            }
        }
    }

    /// The last word of an expression that is no index: `table` in `*p->table[i]`.
    fn last_name(&self, tokens: Range<usize>) -> Option<usize> {
        let is_index = |it| self.tokens.parent(it).is_some_and(|open| self.tokens.text(open) == "[");
        tokens.rev().find(|&it| self.tokens.word(it).is_some() && !is_index(it))
    }

    fn resolve_words(&mut self) {
        let tokens = self.tokens;
        let (mut scopes, mut bodies) =
            (std::mem::take(&mut self.scopes).into_iter().peekable(), std::mem::take(&mut self.bodies));
        let (mut locals, mut around) = (FxHashMap::<&str, Vec<Reach>>::default(), Vec::<Reach>::new());
        for at in 0..tokens.len() {
            while let Some(((_, name), reach)) = scopes.next_if(|it| it.0.0 <= at) {
                locals.entry(tokens.word(name).unwrap_or_default()).or_default().push(reach);
            }
            while around.pop_if(|it| it.end < at).is_some() {}
            // A lambda sees the members that the function around it does.
            around.extend(bodies.remove(&at).filter(|_| around.is_empty() || !self.starts_lambda(at)));
            let Some(word) = tokens.word(at) else { continue };
            if tokens.before(at) == "namespace" && tokens.text(at.wrapping_sub(2)) == "using" {
                self.used.extend(
                    (at..).map_while(|it| tokens.word(it).or((tokens.text(it) == "::").then_some(""))),
                );
            }
            let known = self.found.get(&at);
            if known
                .is_some_and(|it| !it.items.is_empty() || it.field.is_some() || !it.expressions.is_empty())
                || matches!(tokens.before(at), "struct" | "union" | "enum" | "goto")
                || tokens.text(at + 1) == "::"
            {
                continue;
            }
            let names_callee = known.is_some_and(|it| {
                let callees = it.sites.iter().map(|&it| &self.index.sites[it]).filter(|it| !it.is_indirect);
                callees.flat_map(|it| &it.callees).any(|&it| self.index.tables.meanings[it].word == word)
            });
            let in_scope = locals.get_mut(word).filter(|_| tokens.before(at) != "::").and_then(|all| {
                while all.pop_if(|it| it.end < at).is_some() {}
                all.last()
            });
            match in_scope {
                _ if names_callee => {}
                _ if matches!(tokens.before(at), "." | "->") => self.name_field(at, None),
                // In `Box(T *p) : p(p)`, the first `p` after the colon is the field.
                Some(reach) if !self.is_initialised_member(at) => self.name_items(at, reach.items.clone()),
                _ => self.resolve_outside(at, word, around.last().map_or(&[], |it| &it.items)),
            }
        }
    }

    fn is_initialised_member(&self, at: usize) -> bool {
        let tokens = self.tokens;
        tokens.syntax == Syntax::C
            && matches!(tokens.text(at + 1), "(" | "{")
            && matches!(tokens.before(at), ":" | ",")
            && matches!(tokens.text(at.wrapping_sub(2)), ")" | "}" | "noexcept")
            && tokens.parent(at).is_none_or(|it| tokens.block_name(it).is_some())
    }

    /// Resolves a word that names no local, in the instances of a function or outside functions.
    fn resolve_outside(&mut self, at: usize, word: &str, functions: &[usize]) {
        let (index, tokens) = (self.index, self.tokens);
        let this = crate::graph::sorted(functions.iter().filter_map(|&it| index.tables.meanings[it].this));
        if word == "this" {
            return self.name_items(at, this);
        }
        let members = this.iter().filter_map(|&it| Path::of(index, it).member(index, word, true));
        let members = Vec::from_iter(members.filter(|_| tokens.before(at) != "::"));
        if !members.is_empty() {
            self.add_paths(at, &members);
            return self.follow(at, members);
        }
        let block = tokens.parent(at).filter(|_| functions.is_empty());
        if let Some(ty) = self.struct_around(at).filter(|_| functions.is_empty())
            && paths::field_name(index, Some(ty), word).is_some()
        {
            return self.name_field(at, Some(ty));
        }
        let is_parameter = tokens.syntax != Syntax::HandWritten
            && block.is_some_and(|it| {
                tokens.text(it) == "(" && tokens.parent(it).is_none_or(|it| tokens.block_name(it).is_some())
            });
        if !is_parameter {
            self.name_items(at, self.visible_globals(at, word, functions));
        }
    }

    /// The struct that a token may declare a field of, as `f` does in `T *f;` and in `void (*f)(void);`.
    fn struct_around(&self, at: usize) -> Option<crate::program::TypeId> {
        let (tokens, mut open) = (self.tokens, self.tokens.parent(at)?);
        if tokens.text(open) == "(" && tokens.text(open + 1) == "*" {
            open = tokens.parent(open)?;
        }
        self.index.tables.structs.get(tokens.block_name(open)?).copied()
    }

    /// The globals and functions that a word with its qualifiers can mean here. The innermost hide the others.
    fn visible_globals(&self, at: usize, word: &str, functions: &[usize]) -> Vec<usize> {
        let (index, tokens) = (self.index, self.tokens);
        let Some(candidates) = index.tables.globals.get(word) else { return Vec::new() };
        let qualifiers =
            std::iter::successors(Some(at), |&it| (tokens.before(it) == "::").then(|| it.wrapping_sub(2)));
        let written = Vec::from_iter(qualifiers.skip(1).map_while(|it| tokens.word(it)));
        let is_open = |name: &String| {
            let mut blocks = std::iter::successors(tokens.parent(at), |&it| tokens.parent(it));
            tokens.syntax == Syntax::Rust
                || self.used.contains(&**name)
                || functions.iter().any(|&it| index.tables.meanings[it].outer.contains(name))
                || blocks.any(|it| tokens.block_name(it) == Some(name))
        };
        let closeness = |item: usize| {
            let (meaning, item) = (&index.tables.meanings[item], &index.items[item]);
            let (unwritten, end) = meaning.outer.split_at(meaning.outer.len().checked_sub(written.len())?);
            // A constructor has the word of its class, and a member function is no value by itself.
            let is_member = meaning.this.is_some() || meaning.outer.last() == Some(&meaning.word);
            let is_called = tokens.text(at + 1) == "("
                && (meaning.outer.last() != Some(&meaning.word) || functions.is_empty());
            let is_visible = end.iter().rev().eq(&written)
                && unwritten.iter().all(is_open)
                && (!is_member || is_called || !written.is_empty());
            is_visible
                .then(|| (unwritten.len(), item.position.as_ref().is_some_and(|it| *it.file == *self.path)))
        };
        let closest = candidates.iter().filter_map(|&it| closeness(it)).max();
        candidates.iter().copied().filter(|&it| closest.is_some() && closeness(it) == closest).collect()
    }

    fn name_items(&mut self, at: usize, items: Vec<usize>) {
        if matches!(self.tokens.text(at + 1), "." | "->" | "[" | ")") {
            self.follow(at, items.iter().map(|&it| Path::of(self.index, it)).collect());
        }
        if !items.is_empty() {
            self.found.entry(at).or_default().items = items;
        }
    }

    /// A field that ends no known expression. Without its struct, its name has to tell.
    fn name_field(&mut self, at: usize, ty: Option<crate::program::TypeId>) {
        let word = self.tokens.text(at);
        let is_method = self.found.contains_key(&at) && self.tokens.syntax == Syntax::Rust;
        let ty = ty.or_else(|| *self.index.tables.sole_struct.get(word).filter(|_| !is_method)?);
        if let Some(field) = paths::field_name(self.index, ty, word) {
            self.found.entry(at).or_default().field = Some(field);
        }
    }

    fn follow(&mut self, root: usize, paths: Vec<Path>) {
        for (at, paths) in paths::follow(self.index, self.tokens, root, paths) {
            self.add_paths(at, &paths);
        }
    }

    fn add_paths(&mut self, at: usize, paths: &[Path]) {
        let mention = self.found.entry(at).or_default();
        mention.expressions = paths.iter().map(|it| it.expression.clone()).collect();
        mention.field = paths.first().and_then(|it| it.field.clone());
    }
}
