//! The facts that are statements.

use rustc_hash::FxHashMap;

use super::{Builder, Declared};
use crate::error::Result;
use crate::program::{Offsets, Statement, Step, VarId};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::{Fact, facts};
use crate::read::layout::FieldUses;

/// The columns of the base and of the field's name.
fn field_columns(relation: Relation) -> Option<(usize, usize)> {
    match relation {
        Relation::Field | Relation::LoadField => Some((1, 2)),
        Relation::StoreField => Some((0, 1)),
        _ => None,
    }
}

impl<'a> Declared<'a> {
    /// Notes each field that needs an offset, and that `f` holds `g` where `field(p, _, f)` meets a field `g` of `p`.
    pub(super) fn find_fields(&self, uses: &mut FieldUses<'a>) -> Result<()> {
        let has_step = |fact: Fact<'a>, column| {
            fact.text(column).is_some_and(|it| self.steps.contains_key(&(fact.input, it)))
        };
        let accesses = || {
            let all = facts(self.tables).filter_map(|fact| Some((fact, field_columns(fact.relation())?)));
            all.filter(|&(fact, (_, field))| !has_step(fact, field))
        };
        let mut held = FxHashMap::default();
        for (fact, (_, field)) in accesses() {
            uses.add(fact.name(field)?);
            if fact.relation() == Relation::Field {
                held.insert(fact.name(0)?, fact.name(field)?);
            }
        }
        for (fact, (base, field)) in accesses() {
            if let Some(outer) = held.get(fact.name(base)?) {
                uses.add_nested(outer, fact.name(field)?);
            }
        }
        Ok(())
    }
}

/// The offset in one column, and the extent, stride and period from `range` on.
fn offsets(fact: Fact<'_>, offset: usize, range: usize) -> Result<Offsets> {
    let start: i32 = fact.given_number(offset)?.unwrap_or(0);
    let number = |column| Ok(fact.given_number::<u32>(column)?.unwrap_or(0));
    let (extent, stride, period) = (number(range)?, number(range + 1)?, number(range + 2)?);
    if start.unsigned_abs() > Offsets::OPEN {
        return Err(fact.expected(offset, "at most 2^30 bytes"));
    }
    if extent > 0 && stride == 0 {
        return Err(fact.expected(range + 1, "a positive number"));
    }
    let stride = if extent == 0 { 0 } else { stride };
    Ok(Offsets { start, extent: extent.min(Offsets::OPEN), stride, period })
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn statement(&mut self, fact: Fact<'a>) -> Result<()> {
        let statement = match fact.relation() {
            Relation::Addr | Relation::Alloc => {
                Statement::Addr { dst: self.destination(fact, 0)?, object: self.object(fact, 1)? }
            }
            Relation::Copy => {
                Statement::Copy { dst: self.destination(fact, 0)?, src: self.variable(fact, 1)? }
            }
            Relation::Load => {
                Statement::Load { dst: self.destination(fact, 0)?, from: self.variable(fact, 1)? }
            }
            Relation::Store => Statement::Store { to: self.variable(fact, 0)?, src: self.variable(fact, 1)? },
            Relation::Field => {
                let dst = self.destination(fact, 0)?;
                return self.field(dst, fact, 1).map(drop);
            }
            Relation::LoadField => {
                let (dst, address) = (self.destination(fact, 0)?, self.program.new_variable());
                Statement::Load { dst, from: self.field(address, fact, 1)? }
            }
            Relation::StoreField => {
                let address = self.program.new_variable();
                Statement::Store { to: self.field(address, fact, 0)?, src: self.variable(fact, 2)? }
            }
            Relation::Step => {
                let step = self.step(fact, 2)?;
                Statement::Field { dst: self.destination(fact, 0)?, base: self.variable(fact, 1)?, step }
            }
            Relation::MemCopy => {
                let (to, from) = (self.variable(fact, 0)?, self.variable(fact, 1)?);
                Statement::MemCopy { to, from, size: fact.given_number(2)? }
            }
            Relation::Initial => {
                let (object, src) = (self.object(fact, 0)?, self.variable(fact, 1)?);
                Statement::Initial { object, at: offsets(fact, 2, 3)?, src }
            }
            Relation::Escape => Statement::Escape { src: self.variable(fact, 0)? },
            Relation::Plain => Statement::Plain { dst: self.destination(fact, 0)? },
            Relation::PlainLoad => {
                Statement::PlainLoad { from: self.variable(fact, 0)?, size: fact.number(1)? }
            }
            Relation::PlainStore => {
                Statement::PlainStore { to: self.variable(fact, 0)?, size: fact.given_number(1)? }
            }
            _ => return Ok(()),
        };
        self.program.statements.push(statement);
        Ok(())
    }

    /// The columns of a `step` from its offset on.
    fn step(&self, fact: Fact<'a>, offset: usize) -> Result<Step> {
        let (by, within) = (offsets(fact, offset, offset + 2)?, fact.given_number(offset + 1)?.unwrap_or(0));
        Ok(Step { within, narrowing: self.narrowing(fact, offset + 5)?, ..Step::plain(by) })
    }

    /// `dst = &base->field`, for each struct that has such a field. Its name follows the base.
    fn field(&mut self, dst: VarId, fact: Fact<'a>, column: usize) -> Result<VarId> {
        let base = self.variable(fact, column)?;
        if let Some(&described) = self.declared.steps.get(&(fact.input, fact.name(column + 1)?)) {
            self.program.statements.push(Statement::Field { dst, base, step: self.step(described, 1)? });
            return Ok(dst);
        }
        let fields = self.layout.fields.named(fact.name(column + 1)?);
        let steps = fields.iter().map(|field| Statement::Field { dst, base, step: field.step });
        self.program.statements.extend(steps);
        Ok(dst)
    }
}
