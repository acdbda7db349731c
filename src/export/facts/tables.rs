//! Facts in the form that rules read, whether ours or Soufflé's: things have the names that answers use, every step
//! is a `field`, no row has an empty slot, and each relation has one width.

use rustc_hash::FxHashMap;

use super::ids::Ids;
use super::{Numbered, Writer};
use crate::facts::Facts;
use crate::graph::{Groups, sorted};
use crate::program::{FilterId, Narrowing, Offsets, Program, Statement, Step, TypeKind, Units, VarId};
use crate::query;
use crate::read::atoms::schema::{NONE, Relation};
use crate::read::layout::field_step;
use crate::variant::Variant;

/// What the tables of one program call things.
pub struct Tables {
    pub ids: Ids,
    pub fields: FxHashMap<Step, String>,
    /// It decides which functions fit a call.
    variant: Variant,
}

impl Tables {
    /// `program` is that of `owner`, perhaps after some passes.
    pub fn new(owner: &query::Program, program: &Program, variant: &Variant) -> Self {
        Self { ids: Ids::of_answers(owner, program), fields: field_names(program), variant: variant.clone() }
    }
}

fn field(statement: &Statement) -> Option<(VarId, VarId, Step)> {
    if let Statement::Field { dst, base, step } = *statement { Some((dst, base, step)) } else { None }
}

/// A step has the name of the one member that it can be. Its bytes are spelt out unless that name means it alone.
fn field_names(program: &Program) -> FxHashMap<Step, String> {
    let mut members: FxHashMap<Step, Option<&str>> = FxHashMap::default();
    for ty in program.types.iter() {
        let TypeKind::Struct(all) = &ty.kind else { continue };
        for member in all.iter().filter(|it| it.name.starts_with(char::is_alphanumeric) || it.name.len() > 1)
        {
            let name = Some(member.name.as_str()).filter(|it| !it.contains('+'));
            let known = members.entry(field_step(member.offset, ty.size.unwrap_or(0))).or_insert(name);
            *known = name.filter(|_| *known == name);
        }
    }
    let steps = sorted(program.statements.iter().filter_map(field).map(|it| it.2));
    let member = |&step: &Step| members.get(&Step { keep: FilterId::ALL, ..step }).copied().flatten();
    let counts = query::names::count(steps.iter().filter_map(member));
    let name = |step: &Step| match member(step) {
        Some(name) if counts[name] == 1 => name.to_owned(),
        name => name.unwrap_or_default().to_owned() + &spell(*step),
    };
    steps.iter().map(|step| (*step, name(step))).collect()
}

fn spell(Step { by: Offsets { start, extent, stride, period }, within, keep, narrowing }: Step) -> String {
    let part = |mark: &str, number: u32| if number == 0 { String::new() } else { format!("{mark}{number}") };
    let narrowing = match narrowing {
        Narrowing::None => String::new(),
        Narrowing::Index(index) => format!("[{index}]"),
        Narrowing::Holds(guard) => format!("?{guard}"),
        Narrowing::HoldsOther(guard) => format!("!{guard}"),
    };
    let keep = if keep == FilterId::ALL { String::new() } else { format!("#{}", usize::from(keep)) };
    let parts = [part("..", extent), part(":", stride), part("*", period), part("/", within)];
    format!("+{start}{}{narrowing}{keep}", parts.concat())
}

impl Writer<'_> {
    /// The relations that only tables have.
    pub(super) fn tables(&mut self) {
        let Some(tables) = self.tables else { return };
        self.out.add(Relation::Dialect, &[&"souffle"]);
        tables.ids.private.iter().for_each(|name| self.out.add(Relation::PrivateName, &[name]));
        sorted(&tables.fields)
            .into_iter()
            .for_each(|(&step, name)| self.step(Relation::FieldStep, &[name], step));
        for (id, function) in self.program.functions.iter_enumerated() {
            let name = self.function_name(id);
            self.out.add(Relation::FunctionSlots, &[&name, &function.params.len(), &function.results.len()]);
        }
        for (index, call) in self.program.calls.iter().enumerate() {
            self.out.add(Relation::CallSlots, &[&Numbered(index), &call.args.len(), &call.results.len()]);
        }
        self.owners();
        self.accesses(tables);
        self.shapes(tables);
    }

    fn owners(&mut self) {
        if (self.out.wants)(Relation::Variable) {
            for (variable, &function) in Units::new(self.program).variables.iter_enumerated() {
                self.out.add(Relation::Variable, &[&self.variable(variable), &self.function_name(function)]);
            }
        }
    }

    /// The loads and stores whose address is a field.
    fn accesses(&mut self, tables: &Tables) {
        let fields =
            self.program.statements.iter().filter_map(field).map(|(dst, base, step)| (dst.0, (base, step)));
        let fields = Groups::new(self.program.variables as usize, fields);
        for &statement in &self.program.statements {
            for (base, step) in statement.address().into_iter().flat_map(|it| fields.of(it)) {
                let (base, field) = (self.variable(base), &tables.fields[&step]);
                if let Some(dst) = statement.defines() {
                    self.out.add(Relation::LoadField, &[&self.variable(dst), &base, field]);
                } else {
                    self.out
                        .add(Relation::StoreField, &[&base, field, &self.maybe_variable(statement.passes())]);
                }
            }
        }
    }

    fn shapes(&mut self, tables: &Tables) {
        if (self.out.wants)(Relation::CallShape) || (self.out.wants)(Relation::FunctionShape) {
            let Facts { call, accepts, .. } = Facts::new(self.program, &tables.variant);
            for (site, _, shape) in call {
                self.out.add(Relation::CallShape, &[&Numbered(site.into()), &shape.0]);
            }
            for (function, shape) in sorted(accepts) {
                self.out.add(Relation::FunctionShape, &[&self.object(function), &shape.0]);
            }
        }
    }
}

/// Soufflé's declaration of every relation. `has_labels` gives those that can have one a last column for it.
pub fn declarations(has_labels: bool) -> String {
    let mut text =
        format!("// The relations of this folder. `{NONE}` is no name, and -1 a number that is not known.\n");
    for &relation in Relation::ALL {
        let ty = |column| match relation.is_number(column) {
            true if relation == Relation::NumberArgument && column == 2 => "unsigned",
            true => "number",
            false => "symbol",
        };
        let columns = (0..relation.width()).map(|it| format!("{}: {}", relation.column(it), ty(it)));
        let label = (has_labels && relation.takes_label()).then(|| "label: symbol".to_owned());
        let (name, columns) = (relation.name(), Vec::from_iter(columns.chain(label)).join(", "));
        text += &format!(".decl {name}({columns})\n.input {name}\n");
    }
    text
}
