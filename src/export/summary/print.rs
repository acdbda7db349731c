//! Writes a simplified library in the model language.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::names::{Name, names, quoted};
use super::simplify::{Owner, Plan, Spelling};
use super::{is_defined, is_public};
use crate::models::CLASSES;
use crate::program::{
    Call, Callee, FuncId, ObjId, ObjectKind, Offsets, Operand, Program, Signature, Statement, Step, VarId,
};

/// No private name can be this, since those have no spaces.
const LOOSE: &str = "\"%other statements\"";

pub fn print(program: &Program, plan: &Plan) -> String {
    let mut printer = Printer::new(program, plan);
    program.functions.keys().for_each(|id| printer.header(id));
    for &(owner, statement) in &plan.statements {
        printer.add(owner, |printer| printer.statement(statement));
    }
    for call in &program.calls {
        printer.add(Owner::of(call), |printer| printer.call(call));
    }
    // A local's line names its function.
    for (id, object) in program.objects.iter_enumerated() {
        if let ObjectKind::Stack(function) = object.kind
            && (printer.named.contains_key(&id) || printer.effects.contains_key(&Owner::Global(id)))
        {
            printer.named.entry(program.functions[function].object).or_insert(false);
        }
    }
    let mut text =
        "# A library's effects on pointers, written by `pointsto summarise`. Use it with --models.\n"
            .to_owned();
    for note in &program.notes {
        text += &format!("# {}\n", note.replace(char::is_control, " "));
    }
    text.extend(program.objects.keys().filter_map(|id| printer.line(id)));
    if let Some(effects) = printer.effects.get(&Owner::Loose) {
        text += &format!("define {LOOSE}: {}\n", effects.join("; "));
    }
    text + &embeds(&program.embeds)
}

struct Printer<'a> {
    program: &'a Program,
    plan: &'a Plan,
    names: TiVec<ObjId, Name>,
    effects: FxHashMap<Owner, Vec<String>>,
    written: FxHashSet<(Owner, String)>,
    /// The number of each variable among the locals of its line, or among the shared ones.
    numbers: FxHashMap<VarId, usize>,
    counts: FxHashMap<Option<Owner>, usize>,
    owner: Owner,
    /// The objects that some line names, and whether as a value.
    named: FxHashMap<ObjId, bool>,
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, plan: &'a Plan) -> Self {
        let (effects, written, numbers, counts, named) = Default::default();
        Self {
            program,
            plan,
            names: names(program),
            effects,
            written,
            numbers,
            counts,
            owner: Owner::Loose,
            named,
        }
    }

    fn add(&mut self, owner: Owner, write: impl FnOnce(&mut Self) -> String) {
        self.owner = owner;
        let effect = write(self);
        if self.written.insert((owner, effect.clone())) {
            self.effects.entry(owner).or_default().push(effect);
        }
    }

    /// Binds the parameters and results that are not written in place.
    fn header(&mut self, id: FuncId) {
        let (function, plan) = (&self.program.functions[id], self.plan);
        if !is_defined(self.program, function.object) {
            return;
        }
        let params = function.params.iter().map(|&param| (param, "")).chain([(function.rest, "...")]);
        for (slot, (param, dots)) in params.enumerate() {
            if let Some(param) =
                param.filter(|&param| !matches!(plan.spellings[param], Spelling::Argument(_)))
            {
                self.add(Owner::Function(id), |printer| format!("{} = ${slot}{dots}", printer.value(param)));
            }
        }
        for (slot, result) in function.results.iter().enumerate() {
            if let Some(result) = result.filter(|&result| plan.spellings[result] != Spelling::Nothing) {
                let suffix = if slot == 0 { String::new() } else { format!(".{slot}") };
                self.add(Owner::Function(id), |printer| {
                    format!("return{suffix} = {}", printer.value(result))
                });
            }
        }
    }

    /// The line of a function or global that the library defines, unless nothing needs it.
    fn line(&mut self, id: ObjId) -> Option<String> {
        let (keyword, owner) = match self.program.objects[id].kind {
            ObjectKind::Function(function) => ("", Owner::Function(function)),
            _ => ("global ", Owner::Global(id)),
        };
        let is_needed =
            is_public(self.program, id) || self.named.contains_key(&id) || self.effects.contains_key(&owner);
        if !is_needed || !is_defined(self.program, id) {
            return None;
        }
        let mut parts =
            Vec::from_iter(self.names[id].label.iter().map(|label| format!("label {}", quoted(label))));
        parts.extend(self.traits(id).into_iter().flatten());
        parts.extend(self.effects.remove(&owner).unwrap_or_default());
        let space = if parts.is_empty() { "" } else { " " };
        Some(format!("define {keyword}{}:{space}{}\n", self.names[id].written, parts.join("; ")))
    }

    fn traits(&mut self, id: ObjId) -> Vec<Option<String>> {
        let object = &self.program.objects[id];
        let storage = match object.kind {
            ObjectKind::Function(function) => {
                let function = &self.program.functions[function];
                let has_address = is_public(self.program, id) || self.named.get(&id) == Some(&true);
                let takes = has_address.then(|| format!("takes{}", signature(&function.signature)));
                let traits = function.behaviour.stated().iter().map(|&(stated, slots)| match slots {
                    Some(slots) => format!("{} ${slots}", stated.name()),
                    None => stated.name().to_owned() + if stated.takes_arguments() { " _" } else { "" },
                });
                return [takes, function.cast.then(|| "cast".to_owned())]
                    .into_iter()
                    .chain(traits.map(Some))
                    .collect();
            }
            ObjectKind::Stack(function) => {
                Some(format!("in &{}", self.names[self.program.functions[function].object].written))
            }
            ObjectKind::Heap => Some("in heap".to_owned()),
            ObjectKind::Library => Some("in library".to_owned()),
            ObjectKind::Global | ObjectKind::Unknown => None,
        };
        vec![
            storage,
            object.size.map(|size| format!("size {size}")),
            (object.period != 0).then(|| format!("period {}", object.period)),
            object.constant.then(|| "constant".to_owned()),
            object.variable.map(|content| format!("content {}", self.value(content))),
        ]
    }

    fn statement(&mut self, statement: Statement) -> String {
        let left = statement.defines().map(|dst| self.value(dst) + " = ");
        left.unwrap_or_default() + &self.effect(statement)
    }

    /// The right side of an assignment, or all of any other statement.
    fn effect(&mut self, statement: Statement) -> String {
        match statement {
            Statement::Addr { object: ObjId::UNKNOWN, .. } => "unknown".to_owned(),
            Statement::Addr { object, .. } => {
                self.named.insert(object, true);
                let keyword = if self.program.function_at(object).is_some() { "" } else { "global " };
                format!("&{keyword}{}", self.names[object].written)
            }
            Statement::Copy { src, .. } => self.value(src),
            Statement::Load { from, .. } => format!("*{}", self.term(from)),
            Statement::Field { base, step: by, .. } => format!("{} + {}", self.value(base), step(by)),
            Statement::Store { to, src } => format!("*{} = {}", self.term(to), self.value(src)),
            Statement::MemCopy { to, from, size } => {
                let size = size.filter(|&size| size < Offsets::OPEN).map(|size| format!(", {size}"));
                format!("copy({}, {}{})", self.value(to), self.value(from), size.unwrap_or_default())
            }
            Statement::Initial { at: Offsets::ANY, src, .. } => format!("holds {}", self.value(src)),
            Statement::Initial { at, src, .. } => format!("holds {} at {}", self.value(src), offsets(at)),
            Statement::Escape { src } => format!("escape {}", self.value(src)),
            Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {
                unreachable!("a summary starts by dropping these")
            }
        }
    }

    fn value(&mut self, variable: VarId) -> String {
        let (prefix, scope) = match self.plan.spellings[variable] {
            Spelling::Nothing => return "_".to_owned(),
            Spelling::Argument(slot) => return format!("${slot}"),
            Spelling::Inline(statement) => return self.effect(statement),
            Spelling::Local => ("v", Some(self.owner)),
            Spelling::Shared => ("@%", None),
        };
        let count = || *self.counts.entry(scope).and_modify(|count| *count += 1).or_insert(1);
        format!("{prefix}{}", self.numbers.entry(variable).or_insert_with(count))
    }

    /// A value that binds as tightly as a name.
    fn term(&mut self, variable: VarId) -> String {
        let value = self.value(variable);
        match self.plan.spellings[variable] {
            Spelling::Inline(Statement::Field { .. } | Statement::Copy { .. }) => format!("({value})"),
            _ => value,
        }
    }

    fn call(&mut self, call: &Call) -> String {
        let mut text = String::new();
        if call.results.iter().any(Option::is_some) {
            let results =
                call.results.iter().map(|result| result.map_or("_".to_owned(), |result| self.value(result)));
            text = results.collect::<Vec<_>>().join(", ") + " = ";
        }
        let args = call.args.iter().map(|arg| match *arg {
            Operand::Variable(variable) => self.value(variable),
            Operand::Number(number) => number.to_string(),
            Operand::Plain => "_".to_owned(),
        });
        let args = args.collect::<Vec<_>>().join(", ");
        // The place names an indirect call, or the block that a call allocates.
        let has_name = !text.is_empty() || matches!(call.callee, Callee::Indirect(_));
        text += &match call.callee {
            Callee::Direct(callee) => {
                let object = self.program.functions[callee].object;
                self.named.entry(object).or_insert(false);
                format!("call &{}({args})", self.names[object].written)
            }
            Callee::Indirect(pointer) if call.cast => format!("call {}({args})", self.term(pointer)),
            Callee::Indirect(pointer) => {
                format!("call {}({args}) as {}", self.term(pointer), signature(&call.signature))
            }
        };
        if let Some(place) = call.place.filter(|_| has_name) {
            let file = place.file.map_or("", |file| &self.program.files[file]);
            text += &format!(" at {} {} {}", quoted(file), place.line, place.column);
        }
        text
    }
}

fn signature(signature: &Signature) -> String {
    let name = |class| CLASSES.into_iter().find_map(|(name, named)| (named == class).then_some(name));
    let classes = signature.classes.iter().filter_map(|&class| name(class));
    format!("({})", classes.chain(signature.variadic.then_some("...")).collect::<Vec<_>>().join(", "))
}

fn offsets(at: Offsets) -> String {
    let span = if at.extent == 0 { String::new() } else { format!(" span {} by {}", at.extent, at.stride) };
    let every = if at.period == 0 { String::new() } else { format!(" every {}", at.period) };
    format!("{}{span}{every}", at.start)
}

fn step(step: Step) -> String {
    match step {
        Step { by: Offsets::ANY, .. } => "?".to_owned(),
        Step { by, within: 0, .. } => offsets(by),
        Step { by, within, .. } => format!("{} of {within}", offsets(by)),
    }
}

fn embeds(embeds: &BTreeSet<(u32, u32)>) -> String {
    let pairs = Vec::from_iter(embeds);
    let line = |group: &[&(u32, u32)]| {
        let offsets: Vec<String> = group.iter().map(|(_, offset)| offset.to_string()).collect();
        format!("embed {}: {}\n", group[0].0, offsets.join(", "))
    };
    pairs.chunk_by(|a, b| a.0 == b.0).map(line).collect()
}
