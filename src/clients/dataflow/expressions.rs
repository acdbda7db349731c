//! Computations as source text, with the cells that the text reads.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::context::Dataflow;
use super::framework::{Routine, Stop};
use crate::program::{OpId, OpKind, Operator, Target};
use crate::solve::modref::{Cell, CellSet};

/// No longer expression is written out.
const DEEPEST: u32 = 6;

pub struct Expression {
    pub text: String,
    /// It has another value once one of these is written.
    pub cells: CellSet,
    /// Nothing was written between its loads and the operation, and none of them is volatile.
    pub is_current: bool,
}

/// Whether it is arithmetic or a load through a pointer, rather than a way to name something.
pub fn is_computation(kind: &OpKind) -> bool {
    match kind {
        OpKind::Apply { operator: Operator::Opaque(spelling, _), .. } => !spelling.is_empty(),
        OpKind::Apply { operator, .. } => {
            matches!(operator, Operator::Binary(_) | Operator::Negate | Operator::Complement)
        }
        OpKind::Load(access) => matches!(access.target, Target::Through(..)) && !access.is_partial,
        _ => false,
    }
}

/// The text of each of the routine's computations that has one.
pub fn expressions(routine: Routine<'_>, is_wanted: impl Fn(OpId) -> bool) -> FxHashMap<OpId, Expression> {
    let (flow, solver) = (routine.flow, routine.solve(Bindings::new(routine)));
    let (mut found, mut fresh) = (FxHashMap::default(), Vec::new());
    solver.replay(|stop, bound| match stop {
        Stop::Step(op) if is_computation(&flow.code.ops[op].kind) && is_wanted(op) => {
            fresh.push(op);
            let mut writer = Writer {
                flow,
                bindings: &solver.problem,
                bound,
                fresh: &fresh,
                cells: CellSet::default(),
                is_current: true,
            };
            let text = writer.operation(op, 0);
            found.extend(
                text.map(|text| {
                    (op, Expression { text, cells: writer.cells, is_current: writer.is_current })
                }),
            );
        }
        Stop::Step(op)
            if flow.effects.write_id(op).is_some()
                && !matches!(flow.code.ops[op].kind, OpKind::Bind { .. }) =>
        {
            fresh.clear()
        }
        Stop::Step(op) => fresh.extend(matches!(flow.code.ops[op].kind, OpKind::Load(_)).then_some(op)),
        Stop::End(_) => fresh.clear(),
        Stop::Point(_) => {}
    });
    found
}

struct Writer<'w> {
    flow: &'w Dataflow<'w>,
    bindings: &'w Bindings,
    bound: &'w FixedBitSet,
    /// The loads since the last write.
    fresh: &'w [OpId],
    cells: CellSet,
    is_current: bool,
}

impl Writer<'_> {
    fn variable(&mut self, cell: Cell) -> Option<String> {
        self.cells.insert(cell);
        self.flow.is_named(cell).then(|| self.flow.cell_name(cell))
    }

    /// An operand, in brackets unless it needs none.
    fn value(&mut self, op: OpId, depth: u32) -> Option<String> {
        let kind = &self.flow.code.ops[op].kind;
        if let Some(variable) =
            self.bindings.holder(self.bound, op).filter(|_| !matches!(kind, OpKind::Number(_)))
        {
            return self.variable(variable);
        }
        let text = self.operation(op, depth + 1)?;
        let is_infix = matches!(kind, OpKind::Apply { .. }) && is_computation(kind) || text.starts_with('-');
        Some(if is_infix { format!("({text})") } else { text })
    }

    fn operation(&mut self, id: OpId, depth: u32) -> Option<String> {
        let (flow, op) = (self.flow, Some(&self.flow.code.ops[id]).filter(|_| depth <= DEEPEST)?);
        Some(match &op.kind {
            OpKind::Number(number) => number.to_string(),
            OpKind::Null => "null".to_owned(),
            OpKind::Load(access) => {
                let region = flow.effects.reads(id)?;
                self.is_current &= self.fresh.iter().rev().any(|&it| it == id) && !access.is_volatile;
                self.cells.extend(&region.cells);
                match access.target {
                    Target::Object(_) | Target::Variable(_) => self.variable(region.cells.iter().next()?)?,
                    _ => self.place(access.address, depth)?,
                }
            }
            OpKind::Address(_)
            | OpKind::Apply { operator: Operator::Field(..) | Operator::Element(_), .. } => {
                let place = self.place(id, depth)?;
                place.strip_prefix('*').map_or_else(|| format!("&{place}"), str::to_owned)
            }
            OpKind::Apply { operator, on, operands } => match (operator, &operands[..]) {
                (Operator::Convert, &[a]) if on.fits_in(op.ty) || !flow.language.has_signs => {
                    self.value(a, depth)?
                }
                (Operator::Negate, &[a]) => format!("-{}", self.value(a, depth)?),
                (Operator::Complement, &[a]) => format!("~{}", self.value(a, depth)?),
                (Operator::Binary(text) | Operator::Opaque(text, _), &[a, b]) if !text.is_empty() => {
                    format!("{}{text}{}", self.value(a, depth)?, self.value(b, depth)?)
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    /// What is at an address.
    fn place(&mut self, address: OpId, depth: u32) -> Option<String> {
        let ops = Some(&self.flow.code.ops).filter(|_| depth <= DEEPEST)?;
        let is_place = |op: OpId| {
            matches!(
                &ops[op].kind,
                OpKind::Address(_)
                    | OpKind::Apply { operator: Operator::Field(..) | Operator::Element(_), .. }
            )
        };
        let grouped = |text: String| if text.starts_with('*') { format!("({text})") } else { text };
        Some(match &ops[address].kind {
            &OpKind::Address(object) => self.flow.analysis.object_name(object).to_owned(),
            OpKind::Apply { operator: Operator::Field(name, offset), operands, .. } => {
                match (&**name, operands[0]) {
                    ("", base) => format!("*({}+{})", self.value(base, depth)?, *offset as i32),
                    (_, base) if is_place(base) => {
                        format!("{}.{name}", grouped(self.place(base, depth + 1)?))
                    }
                    (_, base) => format!("{}->{name}", grouped(self.value(base, depth)?)),
                }
            }
            OpKind::Apply { operator: Operator::Element(_), operands, .. } => {
                let base = self.value(operands[0], depth)?;
                format!(
                    "{}[{}]",
                    grouped(base.trim_start_matches('&').to_owned()),
                    self.value(operands[1], depth)?
                )
            }
            _ => format!("*{}", self.value(address, depth)?),
        })
    }
}
