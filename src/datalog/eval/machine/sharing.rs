//! Takes sets apart once for all the rows that share them.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Flow, Halt, Machine, State};
use crate::datalog::eval::keys::{Batch, Key};
use crate::datalog::eval::ops::{Gather, Live, Op, Scatter, Target};
use crate::datalog::eval::sets::{Block, Set};

impl Machine<'_, '_, '_> {
    fn live_key(&self, live: &Live) -> Key {
        let mut key = self.key(&live.values);
        key.extend(live.sets.iter().map(|&it| self.state.sets[it].0));
        key
    }

    pub(super) fn gather(&mut self, gather: &Gather, rest: &[Op]) -> Flow {
        let (set, mut key) = (self.state.sets[gather.variable], self.live_key(&gather.live));
        key.push(set.0);
        let result = self.remembered((gather.index, 0), &key, |machine| {
            let mut key = Key::from_slice(&key[..key.len() - 1]);
            let (length, count) = (key.len(), machine.sets.block_count(set));
            if count == 1 {
                return machine.expand(gather.variable, machine.sets.block(set, 0), &gather.body);
            }
            (0..count).try_for_each(|index| {
                let block = machine.sets.block(set, index);
                key.truncate(length);
                key.extend_from_slice(&block.words());
                machine.step()?;
                let part = machine.remembered((gather.index, 1), &key, |it| {
                    it.expand(gather.variable, block, &gather.body)
                })?;
                machine.state.collected.push(part);
                Continue(())
            })
        })?;
        match gather.result {
            Some(variable) => self.with_set(variable, result, rest),
            None if result == Set::EMPTY => Continue(()),
            None => self.run(rest),
        }
    }

    /// The union of what `collect` collects, unless a memo of a gather has it.
    fn remembered(
        &mut self,
        (gather, memo): (usize, usize),
        key: &[u32],
        collect: impl FnOnce(&mut Self) -> Flow,
    ) -> ControlFlow<Halt, Set> {
        if let Some(known) = self.state.gathers[gather][memo].get(key) {
            return Continue(known);
        }
        let first = self.state.collected.len();
        if let Break(Halt::Cancelled) = collect(self) {
            return Break(Halt::Cancelled);
        }
        let State { collected, operands, gathers, .. } = self.state;
        operands.clear();
        operands.extend(collected.drain(first..));
        let union = self.sets.union(operands);
        gathers[gather][memo].insert(key, union);
        self.sets.note_remembered();
        Continue(union)
    }

    pub(super) fn scatter(&mut self, scatter: &Scatter, rest: &[Op]) -> Flow {
        let set = self.state.sets[scatter.variable];
        if let Some(member) = set.only() {
            return self.give(member, Target::Bind(scatter.variable), rest);
        }
        let (mut key, merged) =
            (self.live_key(&scatter.live), scatter.merged.map_or(Set::UNIT, |it| self.state.sets[it]));
        key.push(set.0);
        self.state.scatters[scatter.index].add(&key, merged, self.sets);
        Continue(())
    }

    /// Goes on with the rows that a scatter has put off. Distinct sets share many blocks, so those are merged too.
    pub(super) fn resume(&mut self, scatter: &Scatter, rest: &[Op]) -> Flow {
        let (mut by_set, mut by_block) =
            (std::mem::take(&mut self.state.scatters[scatter.index]), Batch::default());
        for row in by_set.rows() {
            let (merged, mut key) =
                (by_set.union(row, Set::EMPTY, self.sets), Key::from_slice(by_set.keys.get(row)));
            let (set, length) = (Set(key.pop().unwrap_or_default()), key.len());
            for index in 0..self.sets.block_count(set) {
                self.step()?;
                key.truncate(length);
                key.extend_from_slice(&self.sets.block(set, index).words());
                by_block.add(&key, merged, self.sets);
            }
        }
        for row in by_block.rows() {
            let merged = by_block.union(row, Set::EMPTY, self.sets);
            let Some((key, &block)) = by_block.keys.get(row).split_last_chunk() else { continue };
            let (values, sets) = key.split_at(scatter.live.values.len());
            scatter.live.values.iter().zip(values).for_each(|(&it, &value)| self.state.values[it] = value);
            scatter.live.sets.iter().zip(sets).for_each(|(&it, &set)| self.state.sets[it] = Set(set));
            scatter.merged.inspect(|&it| self.state.sets[it] = merged);
            self.expand(scatter.variable, Block::of_words(block), rest)?;
        }
        Continue(())
    }
}
