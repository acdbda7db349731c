//! The rules of `rules/andersen_crepe.rs` and of unification, as what follows from each new fact.

use rustc_hash::{FxHashMap, FxHashSet};

use super::proof::{Fact, FactId, Holder, Rule, Site};
use super::search::{Edge, Search};
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{Body, CallId, Callee, FuncId, ObjId, ObjectKind, Offsets, Program, Statement, VarId};

/// A new target is merged with this many of its holder's first ones. The others follow from those.
const MERGED_WITH: usize = 8;

/// What the search has met of one object. Each end of a copy comes with the fact that leads to it.
#[derive(Default)]
struct Parts {
    cells: Vec<Loc>,
    reads: Vec<Loc>,
    copies: Vec<(u32, FactId)>,
}

#[derive(Default)]
struct Copying {
    positions: Vec<Offsets>,
    targets: Vec<FactId>,
}

/// Who waits for facts.
pub struct Uses {
    /// By variable, the statements and calls that go through it.
    through: Groups<Site>,
    parts: FxHashMap<ObjId, Parts>,
    opened: FxHashSet<Holder>,
    copies: FxHashMap<u32, Copying>,
}

impl Uses {
    pub fn new(program: &Program) -> Self {
        let mut pairs = Vec::new();
        for (index, statement) in (0..).zip(&program.statements) {
            let site = Site::Statement(index);
            match *statement {
                Statement::Load { from: it, .. }
                | Statement::Store { to: it, .. }
                | Statement::Field { base: it, .. } => pairs.push((it.0, site)),
                Statement::MemCopy { to, from, size } if size != Some(0) => {
                    pairs.push((to.0, site));
                    pairs.extend((from != to).then_some((from.0, site)));
                }
                Statement::MemCopy { .. } | Statement::Addr { .. } | Statement::Copy { .. } => {}
                Statement::Initial { .. } | Statement::Escape { .. } => {}
                Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
            }
        }
        for (id, call) in program.calls.iter_enumerated() {
            if let Callee::Indirect(pointer) = call.callee {
                pairs.push((pointer.0, Site::Call(id)));
            }
        }
        let (parts, opened, copies) = Default::default();
        Self {
            through: Groups::new(program.variables as usize, pairs.iter().copied()),
            parts,
            opened,
            copies,
        }
    }
}

impl Search<'_> {
    /// Adds what needs no premise.
    pub fn start(&mut self) {
        use Holder::Variable;
        let memory = self.guide.solution.memory();
        for index in 0..self.guide.program.statements.len() {
            let site = Site::Statement(index as u32);
            match self.guide.program.statements[index] {
                Statement::Addr { dst, object } => {
                    let rule = if object == ObjId::UNKNOWN { Rule::Unknown } else { Rule::Address };
                    self.give(Variable(dst), memory.start(object), rule, site, None);
                }
                Statement::Copy { dst, src } => {
                    self.link(Variable(src), Variable(dst), Rule::Copy, site, None)
                }
                Statement::Escape { src } => {
                    self.link(Variable(src), Holder::Outside, Rule::Escape, site, None)
                }
                Statement::Initial { object, at, src } => {
                    let cell = self.open_cell(memory.locate(object, at));
                    self.link(Variable(src), cell, Rule::Initial, site, None);
                }
                Statement::Load { dst, from } => {
                    for cell in self.shared_cells(from) {
                        self.link(cell, Variable(dst), Rule::Load, site, None);
                    }
                }
                Statement::Store { to, src } => {
                    for cell in self.shared_cells(to) {
                        self.link(Variable(src), cell, Rule::Store, site, None);
                    }
                }
                Statement::Field { .. } | Statement::MemCopy { .. } => {}
                Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
            }
        }
        for (id, is_taken) in self.guide.program.objects_in_memory().into_iter_enumerated() {
            let is_tied = is_taken || self.guide.unifies;
            if let Some(variable) = self.guide.program.objects[id].variable.filter(|_| is_tied) {
                let (cell, read) = (self.open_cell(memory.start(id)), self.open_read(memory.start(id)));
                self.link(Variable(variable), cell, Rule::Same, Site::None, None);
                self.link(read, Variable(variable), Rule::Same, Site::None, None);
            }
        }
        for call in self.guide.program.calls.keys() {
            if let Callee::Direct(callee) = self.guide.program.calls[call].callee {
                self.bind(call, Some(callee), None);
            }
        }
        let outside = self.open_cell(Loc::UNKNOWN);
        self.give(outside, Loc::UNKNOWN, Rule::Unknown, Site::None, None);
    }

    fn shared_cells(&self, address: VarId) -> Vec<Holder> {
        self.guide.shared.get(&address).into_iter().flatten().map(|&step| Holder::Shared(step)).collect()
    }

    fn give(&mut self, holder: Holder, target: Loc, rule: Rule, site: Site, main: Option<FactId>) {
        self.offer(Fact::new(holder, target, rule, site, [main, None]), 0);
    }

    fn link(&mut self, from: Holder, to: Holder, rule: Rule, site: Site, side: Option<FactId>) {
        self.connect(from, Edge { to, rule, site, side });
    }

    /// Applies the rules in which a new fact is more than a value that is passed on.
    pub fn trigger(&mut self, id: FactId) {
        let Fact { holder, target, site, .. } = self.facts[id];
        match holder {
            Holder::Variable(variable) => {
                for cell in self.shared_cells(variable) {
                    let read = self.open_read(target);
                    self.link(read, cell, Rule::Share, site, Some(id));
                    self.write(cell, target, Rule::Share, site, id);
                }
                for index in 0..self.uses.through.get(variable.0).len() {
                    match self.uses.through.get(variable.0)[index] {
                        Site::Statement(statement) => self.go_through(statement, variable, id),
                        Site::Call(call) => self.call(call, id),
                        Site::None | Site::Object(_) => {}
                    }
                }
            }
            Holder::Outside => return self.escape(target.object, id),
            Holder::Class(member) => {
                let (read, cell) = (self.open_read(member), self.open_cell(target));
                return self.link(read, cell, Rule::Class, Site::None, Some(id));
            }
            Holder::Carried(index, at) => self.open_position(index, at),
            Holder::Cell(_) | Holder::Read(_) | Holder::Shared(_) => {}
        }
        if self.guide.unifies && target != Loc::UNKNOWN {
            self.unify(id);
        }
    }

    pub fn go_through(&mut self, index: u32, pointer: VarId, id: FactId) {
        let (site, loc, memory) =
            (Site::Statement(index), self.facts[id].target, self.guide.solution.memory());
        match self.guide.program.statements[index as usize] {
            Statement::Field { dst, step, .. } => {
                for to in self.guide.steps(index, step).filter_map(|step| memory.step(loc, step)) {
                    // To a reader, what a filter keeps is only passed on.
                    let rule = if step.is_filter() { Rule::Copy } else { Rule::Field };
                    self.give(Holder::Variable(dst), to, rule, site, Some(id));
                }
            }
            Statement::Load { dst, .. } if self.guide.accesses(index, pointer, loc) => {
                let read = self.open_read(loc);
                self.link(read, Holder::Variable(dst), Rule::Load, site, Some(id));
            }
            Statement::Store { src, .. } if self.guide.accesses(index, pointer, loc) => {
                self.write(Holder::Variable(src), loc, Rule::Store, site, id);
            }
            Statement::MemCopy { to, from, .. } => {
                if from == pointer {
                    let parts = self.uses.parts.entry(loc.object).or_default();
                    parts.copies.push((index, id));
                    parts.cells.clone().into_iter().for_each(|cell| self.copy_from(index, id, cell));
                }
                if to == pointer {
                    let copying = self.uses.copies.entry(index).or_default();
                    copying.targets.push(id);
                    copying.positions.clone().into_iter().for_each(|at| self.copy_to(index, id, at));
                }
            }
            Statement::Load { .. } | Statement::Store { .. } | Statement::Addr { .. } => {}
            Statement::Copy { .. } | Statement::Initial { .. } | Statement::Escape { .. } => {}
            Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
        }
    }

    fn write(&mut self, from: Holder, cell: Loc, rule: Rule, site: Site, address: FactId) {
        if cell.object == ObjId::UNKNOWN {
            self.link(from, Holder::Outside, Rule::Escape, site, Some(address));
        } else if self.guide.solution.memory().is_writable(cell.object) {
            let cell = self.open_cell(cell);
            self.link(from, cell, rule, site, Some(address));
        }
    }

    fn size_of_copy(&self, index: u32) -> Option<u32> {
        if let Statement::MemCopy { size, .. } = self.guide.program.statements[index as usize] {
            size
        } else {
            None
        }
    }

    fn copy_from(&mut self, index: u32, source: FactId, cell: Loc) {
        let (memory, size) = (self.guide.solution.memory(), self.size_of_copy(index));
        for at in memory.positions_in_copy(self.facts[source].target, cell, size) {
            let carried = Holder::Carried(index, at);
            self.link(Holder::Cell(cell), carried, Rule::Load, Site::Statement(index), Some(source));
        }
    }

    /// A position counts once it carries something, or empty cells would breed more cells.
    fn open_position(&mut self, index: u32, at: Offsets) {
        if self.uses.opened.insert(Holder::Carried(index, at)) {
            let copying = self.uses.copies.entry(index).or_default();
            copying.positions.push(at);
            copying.targets.clone().into_iter().for_each(|target| self.copy_to(index, target, at));
        }
    }

    fn copy_to(&mut self, index: u32, target: FactId, at: Offsets) {
        let (memory, size) = (self.guide.solution.memory(), self.size_of_copy(index));
        let cell = memory.cell_of_copy(self.facts[target].target, at, size);
        self.write(Holder::Carried(index, at), cell, Rule::MemCopy, Site::Statement(index), target);
    }

    fn open_cell(&mut self, cell: Loc) -> Holder {
        if self.uses.opened.insert(Holder::Cell(cell)) {
            let parts = self.uses.parts.entry(cell.object).or_default();
            parts.cells.push(cell);
            let (reads, copies) = (parts.reads.clone(), parts.copies.clone());
            reads.into_iter().for_each(|read| self.overlap(cell, read));
            copies.into_iter().for_each(|(index, source)| self.copy_from(index, source, cell));
            if self.guide.unifies {
                self.open_read(cell);
            }
        }
        Holder::Cell(cell)
    }

    pub fn open_read(&mut self, read: Loc) -> Holder {
        if self.uses.opened.insert(Holder::Read(read)) {
            let parts = self.uses.parts.entry(read.object).or_default();
            parts.reads.push(read);
            parts.cells.clone().into_iter().for_each(|cell| self.overlap(cell, read));
        }
        Holder::Read(read)
    }

    fn overlap(&mut self, cell: Loc, read: Loc) {
        if cell.at.meets(read.at) {
            self.link(Holder::Cell(cell), Holder::Read(read), Rule::Same, Site::None, None);
        }
    }

    pub fn call(&mut self, call: CallId, pointer: FactId) {
        match self.guide.program.objects[self.facts[pointer].target.object].kind {
            ObjectKind::Unknown => self.bind(call, None, Some(pointer)),
            ObjectKind::Function(callee) if self.guide.solution.callees(call).any(|it| it == callee) => {
                self.bind(call, Some(callee), Some(pointer));
            }
            _ => {}
        }
    }

    fn bind(&mut self, id: CallId, callee: Option<FuncId>, side: Option<FactId>) {
        let (program, site) = (self.guide.program, Site::Call(id));
        let callee = callee.map(|it| &program.functions[it]).filter(|it| it.body != Body::Missing);
        for (slot, argument) in program.calls[id].args.iter().enumerate() {
            let Some(from) = argument.variable().map(Holder::Variable) else { continue };
            match callee.map(|it| it.params.get(slot).copied().unwrap_or(it.rest)) {
                Some(Some(to)) => self.link(from, Holder::Variable(to), Rule::Argument, site, side),
                Some(None) => {}
                None => self.link(from, Holder::Outside, Rule::Escape, site, side),
            }
        }
        for (slot, result) in program.calls[id].results.iter().enumerate() {
            let Some(to) = result.map(Holder::Variable) else { continue };
            match callee.map(|it| it.results.get(slot).copied().flatten()) {
                Some(Some(from)) => self.link(Holder::Variable(from), to, Rule::Result, site, side),
                Some(None) => {}
                None => self.give(to, Loc::UNKNOWN, Rule::Unknown, site, side),
            }
        }
    }

    pub fn escape(&mut self, object: ObjId, id: FactId) {
        let (program, site) = (self.guide.program, Site::Object(object));
        if object == ObjId::UNKNOWN {
            return;
        }
        let read = self.open_read(Loc::any(object));
        self.link(read, Holder::Outside, Rule::Reach, site, Some(id));
        if self.guide.solution.memory().is_writable(object) {
            let cell = self.open_cell(Loc::any(object));
            self.give(cell, Loc::UNKNOWN, Rule::Overwrite, site, Some(id));
        }
        let ObjectKind::Function(function) = program.objects[object].kind else { return };
        let function = &program.functions[function];
        if function.body != Body::Missing {
            for &parameter in function.params.iter().chain([&function.rest]).flatten() {
                self.give(Holder::Variable(parameter), Loc::UNKNOWN, Rule::Callback, site, Some(id));
            }
            for &result in function.results.iter().flatten() {
                self.link(Holder::Variable(result), Holder::Outside, Rule::Reach, site, Some(id));
            }
        }
    }

    /// The statement behind a fact. Behind one that a class passed on, it is the one that merged the class.
    fn cause(&self, id: FactId) -> Site {
        let is_merge = |id: &FactId| matches!(self.facts[*id].holder, Holder::Class(_));
        let earlier = |&id: &FactId| self.facts[id].side.filter(is_merge).or(self.facts[id].main);
        let mut sites = std::iter::successors(Some(id), earlier).map(|id| self.facts[id].site);
        sites.find(|&site| site != Site::None).unwrap_or(Site::None)
    }

    /// Targets that meet in a set become one class, and what has one member has them all.
    fn unify(&mut self, id: FactId) {
        let Fact { holder, target, rule, site, .. } = self.facts[id];
        // A location is a set of all that overlaps it, whether or not anything loads from it.
        self.open_read(target);
        self.link(Holder::Class(target), holder, Rule::Class, Site::None, Some(id));
        if rule == Rule::Same && !matches!(holder, Holder::Read(_)) {
            return;
        }
        for earlier in Vec::from_iter(self.facts_of(holder).iter().copied().take(MERGED_WITH)) {
            let other = self.facts[earlier].target;
            if other == target || other == Loc::UNKNOWN {
                continue;
            }
            // Of the two statements, the later one does the merging.
            let (own, first) = (site, self.cause(earlier));
            let point = |site: Site| site.point(self.guide.program);
            let site = if own == Site::None || point(first) > point(own) { first } else { own };
            let penalty = self.guide.cost_of_merging(target, other);
            for (class, target, main, side) in [(other, target, id, earlier), (target, other, earlier, id)] {
                let premises = [Some(main), Some(side)];
                self.offer(Fact::new(Holder::Class(class), target, Rule::Merge, site, premises), penalty);
            }
        }
    }
}
