//! Parses the body of a model line: effects, traits and attributes, separated by semicolons.

mod conditions;
mod tokens;
mod values;

use rustc_hash::FxHashMap;

use tokens::{Parsed, Token, Tokens, bounded};

use super::Fault;
use super::lines::{Kind, Line};
use super::syntax::{CLASSES, Callback, Effect, Key, Model, StorageClass, Target, Value};
use crate::program::{Offsets, Signature, Slots, Trait};

/// The highest argument or result slot.
const LAST_SLOT: u32 = 65_535;

struct Parser<'a> {
    tokens: Tokens<'a>,
    kind: Kind,
    model: Model,
    /// Each local's first mention, and whether anything assigns it.
    locals: Vec<(&'a str, bool)>,
    local_numbers: FxHashMap<&'a str, usize>,
    depth: usize,
}

pub fn model<'a>(line: &Line<'a>) -> Parsed<'a, Model> {
    let mut parser = Parser {
        tokens: Tokens::new(line.body)?,
        kind: line.kind,
        model: Model::default(),
        locals: Vec::new(),
        local_numbers: FxHashMap::default(),
        depth: 0,
    };
    parser.body()?;
    if let Some((name, _)) = parser.locals.iter().find(|(_, assigned)| !assigned) {
        return Err(Fault::new(name, format!("`{name}` is no keyword, and nothing is assigned to it")));
    }
    Ok(Model { locals: parser.locals.len(), ..parser.model })
}

/// Finds any fault within the line.
pub fn check<'a>(line: &Line<'a>) -> Parsed<'a, Model> {
    if line.kind == Kind::Embed {
        return embeds(line).map(|_| Model::default());
    }
    let (mut patterns, mut spaces) = (false, false);
    line.names(|name| {
        patterns |= name.is_pattern;
        let may_have_spaces = name.text.contains("operator") || name.text.starts_with('<');
        spaces |= name.text.contains(char::is_whitespace) && !may_have_spaces;
    })?;
    if spaces && !line.head.contains('"') {
        return Err(Fault::new(line.head, "put commas between names, or quotes around one with a space"));
    }
    if patterns && line.defines {
        return Err(Fault::new(line.head, "`define` needs a name, not a pattern"));
    }
    model(line)
}

/// The `(size, offset)` pairs of an `embed` line.
pub fn embeds<'a>(line: &Line<'a>) -> Parsed<'a, Vec<(u32, u32)>> {
    let size = bounded(line.head, u32::MAX)?;
    let mut tokens = Tokens::new(line.body)?;
    let mut pairs = Vec::new();
    while tokens.peek().0 != Token::End {
        pairs.push((size, tokens.number()?));
        tokens.eat(",");
    }
    Ok(pairs)
}

impl<'a> Parser<'a> {
    fn body(&mut self) -> Parsed<'a, ()> {
        while self.tokens.peek().0 != Token::End {
            if !self.one_trait()? && !self.attribute()? {
                let effect = self.guarded_effect()?;
                self.model.effects.push(effect);
            }
            if !self.tokens.eat(";") && self.tokens.peek().0 != Token::End {
                return Err(self.tokens.expected("`;`"));
            }
        }
        Ok(())
    }

    /// Takes a trait if one comes next. A variable may have the name of one.
    fn one_trait(&mut self) -> Parsed<'a, bool> {
        let is_possible = self.kind == Kind::Function && !self.tokens.starts_assignment();
        let found = Trait::NAMES.into_iter().find(|(name, _)| is_possible && self.tokens.eat(name));
        let Some((_, found)) = found else { return Ok(false) };
        if !found.takes_arguments() || self.tokens.eat("_") {
            self.model.traits.push((found, None));
            return Ok(true);
        }
        loop {
            let argument = self.tokens.take(Token::Argument);
            let argument = argument.ok_or_else(|| self.tokens.expected("an argument such as `$0`"))?;
            let slots =
                Slots { first: bounded(&argument[1..], LAST_SLOT)?, and_rest: self.tokens.eat("...") };
            self.model.traits.push((found, Some(slots)));
            if !self.tokens.eat(",") {
                return Ok(true);
            }
        }
    }

    /// Takes an attribute if one comes next.
    fn attribute(&mut self) -> Parsed<'a, bool> {
        let global = self.kind == Kind::Global;
        if self.tokens.eat("label") {
            self.model.attributes.label = Some(self.tokens.name()?);
        } else if !global && self.tokens.eat("takes") {
            self.model.attributes.signature = Some(self.signature()?);
        } else if !global && self.tokens.eat("cast") {
            self.model.attributes.cast = true;
        } else if global && self.tokens.eat("size") {
            self.model.attributes.size = Some(self.tokens.number()?);
        } else if global && self.tokens.eat("period") {
            self.model.attributes.period = self.distance()?;
        } else if global && self.tokens.eat("constant") {
            self.model.attributes.constant = true;
        } else if global && self.tokens.eat("in") {
            self.model.attributes.storage = self.storage()?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn storage(&mut self) -> Parsed<'a, StorageClass> {
        if self.tokens.eat("heap") {
            Ok(StorageClass::Heap)
        } else if self.tokens.eat("library") {
            Ok(StorageClass::Library)
        } else if self.tokens.eat("&") {
            Ok(StorageClass::Stack(self.tokens.name()?))
        } else {
            Err(self.tokens.expected("`heap`, `library` or `&FUNCTION`"))
        }
    }

    fn effect(&mut self) -> Parsed<'a, Effect> {
        let global = self.kind == Kind::Global;
        if self.tokens.eat("copy") {
            self.copy()
        } else if self.tokens.eat("escape") {
            Ok(Effect::Escape(self.value()?))
        } else if self.starts_fragment() {
            Ok(Effect::Assign(Target::Nothing, self.term()?))
        } else if self.tokens.eat("outside") {
            Ok(Effect::Outside)
        } else if self.tokens.eat("call") {
            self.call(Vec::new())
        } else if global && self.tokens.eat("holds") {
            let value = self.value()?;
            Ok(Effect::Holds(value, if self.tokens.eat("at") { self.offsets()? } else { Offsets::ANY }))
        } else if global && self.tokens.eat("content") {
            self.tokens.expect("@")?;
            Ok(Effect::Content(self.tokens.name()?))
        } else {
            self.assignment()
        }
    }

    fn copy(&mut self) -> Parsed<'a, Effect> {
        self.tokens.expect("(")?;
        let to = self.value()?;
        self.tokens.expect(",")?;
        let from = self.value()?;
        let size = if self.tokens.eat(",") { Some(self.amount()?) } else { None };
        self.tokens.expect(")")?;
        Ok(Effect::Copy { to, from, size })
    }

    fn assignment(&mut self) -> Parsed<'a, Effect> {
        let mut targets = vec![self.target()?];
        while self.tokens.eat(",") {
            targets.push(self.target()?);
        }
        self.tokens.expect("=")?;
        if self.tokens.eat("call") {
            return self.call(targets);
        }
        match <[Target; 1]>::try_from(targets) {
            Ok([target]) => Ok(Effect::Assign(target, self.value()?)),
            Err(_) => Err(self.tokens.expected("`call`, which alone has several results")),
        }
    }

    fn target(&mut self) -> Parsed<'a, Target> {
        if self.tokens.eat("*") {
            return Ok(Target::Memory(self.term()?));
        } else if self.tokens.eat("@") {
            let name = self.tokens.name()?;
            return Ok(if self.key()? { Target::KeyedState(name) } else { Target::State(name) });
        }
        let word = self.tokens.take(Token::Word).ok_or_else(|| self.tokens.expected("an effect"))?;
        let (target, slots) = match (word, word.strip_prefix("return.")) {
            ("_", _) => (Target::Nothing, 0),
            ("return", _) => (Target::Result(0), 1),
            ("return...", _) => (Target::EveryResult, 2),
            (_, Some(digits)) => {
                let slot = bounded(digits, LAST_SLOT)? as usize;
                (Target::Result(slot), slot + 1)
            }
            ("new" | "unknown" | "library", _) => return Err(Fault::new(word, "this cannot be assigned")),
            _ => (Target::Local(self.local(word, true)), 0),
        };
        self.model.results = self.model.results.max(slots);
        Ok(target)
    }

    /// Takes `[$0]` or `[*$0]` if one comes next.
    fn key(&mut self) -> Parsed<'a, bool> {
        let at = self.tokens.peek().1;
        if !self.tokens.eat("[") {
            return Ok(false);
        }
        let key = if self.tokens.eat("*") { Key::Made } else { Key::Passed };
        self.tokens.expect("$0")?;
        self.tokens.expect("]")?;
        if self.model.key.replace(key).is_some_and(|earlier| earlier != key) {
            return Err(Fault::new(at, "a line cannot have both `[$0]` and `[*$0]`"));
        }
        Ok(true)
    }

    fn local(&mut self, name: &'a str, assigned: bool) -> usize {
        let number = *self.local_numbers.entry(name).or_insert(self.locals.len());
        if number == self.locals.len() {
            self.locals.push((name, false));
        }
        self.locals[number].1 |= assigned;
        number
    }

    fn call(&mut self, results: Vec<Target>) -> Parsed<'a, Effect> {
        let callee = if self.tokens.eat("outside") { Value::Outside } else { self.term()? };
        let mut args =
            self.list(|parser| Ok(if parser.tokens.eat("...") { None } else { Some(parser.value()?) }))?;
        let further = match args[..] {
            [.., Some(Value::Argument(slot)), None] => args.pop().map(|_| slot + 1),
            _ => None,
        };
        let misplaced =
            || Fault::new(self.tokens.peek().1, "`...` ends a list, after an argument such as `$2`");
        let args = args.into_iter().collect::<Option<_>>().ok_or_else(misplaced)?;
        self.model.calls = true;
        self.model.spreads |= further.is_some();
        self.model.variadic |= further.is_some();
        let signature = if self.tokens.eat("as") { Some(self.signature()?) } else { None };
        let mut place = None;
        if self.tokens.eat("at") {
            place = Some((self.tokens.name()?, self.tokens.number()?, self.tokens.number()?));
        }
        Ok(Effect::Call(Box::new(Callback { results, callee, args, further, signature, place })))
    }

    fn signature(&mut self) -> Parsed<'a, Signature> {
        let classes = self.list(|parser| {
            if parser.tokens.eat("...") {
                return Ok(None);
            }
            let class = CLASSES.into_iter().find(|(name, _)| parser.tokens.eat(name));
            let expected = || parser.tokens.expected("`word`, `int`, `float`, `other` or `...`");
            Ok(Some(class.ok_or_else(expected)?.1))
        })?;
        Ok(Signature {
            variadic: classes.contains(&None),
            classes: classes.into_iter().flatten().collect(),
            ..Signature::default()
        })
    }

    /// `(a, b, c)`
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<'a, T>) -> Parsed<'a, Vec<T>> {
        self.tokens.expect("(")?;
        let mut items = Vec::new();
        while !self.tokens.eat(")") {
            if !items.is_empty() && !self.tokens.eat(",") {
                return Err(self.tokens.expected("`,` or `)`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}
