//! The lines that write, read or free something themselves.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Answer;
use super::lines::{Lines, Located, SourceLine};
use super::spans::{Extent, Span};
use super::targets::Asked;
use super::touches::{Action, Basis, Touch, Touches};
use crate::error::Result;
use crate::graph::{Groups, reachable};
use crate::program::definitions::{Definition, Definitions};
use crate::program::{FuncId, OpId, OpKind, UNKNOWN, VarId};
use crate::query::Analysis;
use crate::read::quoted;

/// A line that may write, read or free what was asked about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access<'p> {
    /// Where it is.
    pub line: SourceLine<'p>,
    /// The function that the line calls to do it, such as `memcpy`. `None` for a plain load or store.
    pub through: Option<&'p str>,
    /// It names the field, or its pointer can point to nothing else.
    pub is_certain: bool,
}

struct Found {
    at: Located,
    /// The outer `None` is a plain access, and the inner one outside code.
    through: Option<Option<FuncId>>,
    is_certain: bool,
    address: Option<VarId>,
}

struct Finder<'a> {
    touches: Touches<'a>,
    lines: Lines<'a, 'a>,
    action: Action,
    asked: Asked,
    /// Whether each span overlaps what is asked about, and if so whether it can be nothing else.
    verdicts: FxHashMap<Span, Option<bool>>,
}

impl Finder<'_> {
    fn verdict(&mut self, span: Span) -> Option<bool> {
        if let Some(&known) = self.verdicts.get(&span) {
            return known;
        }
        let spans = &mut self.touches.spans;
        let touched = if self.action == Action::Read { span } else { spans.writable(span) };
        let verdict = self.asked.spans.iter().find(|&&it| spans.overlap(touched, it)).map(|&asked| {
            let is_known = |it: &crate::facts::Loc| {
                !it.is_any() || asked.extent == Extent::Object || self.asked.named.is_none()
            };
            spans
                .starts(touched.starts)
                .locs
                .iter()
                .all(|it| is_known(it) && spans.meets(*it, span.extent, asked))
        });
        *self.verdicts.entry(span).or_insert(verdict)
    }

    fn judge(&mut self, touch: Touch) -> Option<bool> {
        if touch.action != self.action {
            return None;
        }
        let is_stated = matches!(touch.basis, Basis::Stated | Basis::Fresh);
        let is_named =
            touch.address.zip(self.asked.named.as_ref()).is_some_and(|(it, named)| named.contains(&it));
        if is_named && self.action != Action::Free {
            return Some(is_stated);
        }
        self.verdict(touch.span).map(|is_certain| is_certain && is_stated)
    }

    fn find(&mut self) -> Vec<Found> {
        let (code, mut found) = (self.touches.code, Vec::new());
        let is_asked = |op: OpId, asked: &Asked| matches!(code.ops[op].kind, OpKind::Bind { symbol, value: Some(_) } if Some(symbol) == asked.symbol);
        // A variable in registers is read wherever one of its values is used.
        let mut values = FxHashSet::default();
        for id in code.ops.keys().filter(|&it| self.action == Action::Read && is_asked(it, &self.asked)) {
            code.ops[id].kind.for_each_operand(|it| values.extend(code.number(it).is_none().then_some(it)));
        }
        for (id, op) in code.ops.iter_enumerated() {
            let mut is_register = self.action == Action::Write && is_asked(id, &self.asked);
            if !values.is_empty() && !matches!(op.kind, OpKind::Bind { .. } | OpKind::Phi(_)) {
                op.kind.for_each_operand(|it| is_register |= values.contains(&it));
            }
            if is_register {
                found.push(Found {
                    at: self.lines.of_point(op.point),
                    through: None,
                    is_certain: true,
                    address: None,
                });
            }
            match (&op.kind, self.action) {
                (OpKind::Load(access), Action::Read) | (OpKind::Store(access, _), Action::Write) => {
                    if let Some(touch) = self.touches.of_access(access, self.action)
                        && let Some(is_certain) = self.judge(touch)
                    {
                        found.push(Found {
                            at: self.lines.of_point(op.point),
                            through: None,
                            is_certain,
                            address: touch.address,
                        });
                    }
                }
                (OpKind::Call { .. }, _) => {
                    for call in self.touches.of_call(id) {
                        for touch in call.touches {
                            let Some(is_certain) = self.judge(touch) else { continue };
                            let (at, through) = (self.lines.of_call(call.call), Some(call.callee));
                            found.push(Found { at, through, is_certain, address: touch.address });
                        }
                    }
                }
                _ => {}
            }
        }
        found
    }

    /// Adds the calls that hand the memory to a function that was found, and so on upwards.
    fn add_callers(&mut self, found: &mut Vec<Found>) {
        let (program, code) = (self.touches.analysis.program, self.touches.code);
        let ops = code.ops.iter_enumerated().filter(|it| matches!(it.1.kind, OpKind::Call { .. }));
        let calls = ops.flat_map(|(id, op)| self.touches.calls.of(op.point).map(move |call| (id, call)));
        let callers = calls.flat_map(|it| {
            self.touches.callees(it.1).into_iter().flatten().map(move |callee| (callee.0, it))
        });
        let callers = Groups::new(program.functions.len(), Vec::from_iter(callers).iter().copied());
        let (definitions, mut seen) = (Definitions::new(program), FxHashSet::default());
        let mut pending = Vec::from_iter(found.iter().filter_map(|it| it.address));
        while !pending.is_empty() {
            let sources = |it: VarId| definitions.statements(it).filter_map(|it| Some(it.derives()?.1));
            for variable in
                reachable(program.variables as usize, std::mem::take(&mut pending), sources).ones()
            {
                for definition in definitions.of(variable.into()) {
                    let Definition::Param(function, slot) = definition else { continue };
                    for (op, call) in
                        callers.of(function).take(if seen.insert((function, slot)) { usize::MAX } else { 0 })
                    {
                        for (_, pointer) in
                            self.touches.pointers(op, call).into_iter().filter(|it| it.0.first == slot)
                        {
                            let span = self.touches.spans.behind(pointer, Extent::Object);
                            if self.verdict(span).is_some() {
                                let (at, through) = (self.lines.of_call(call), Some(Some(function)));
                                found.push(Found { at, through, is_certain: false, address: Some(pointer) });
                                pending.push(pointer);
                            }
                        }
                    }
                }
            }
        }
    }
}

impl<'p> Analysis<'p> {
    /// The lines that may write, read or free a target themselves or through a library function, by file and line.
    ///
    /// The target is a memory reference such as `x`, `*p` or `heap@a.c:3.next`, or else `STRUCT.FIELD`. If
    /// `with_callers` is set, a line that gets its pointer as a parameter is followed up to the calls that pass it.
    pub fn accesses(&self, action: Action, target: &str, with_callers: bool) -> Result<Answer<Access<'p>>> {
        let (mut touches, mut notes) = (Touches::new(self)?, Vec::new());
        let asked = touches.asked(target, action, &mut notes)?;
        let has_escaped = asked.spans.iter().any(|it| touches.spans.starts(it.starts).has_escaped);
        if has_escaped && self.prepared.program().has_outside_code() {
            notes
                .push(format!("outside code can reach {} too, and what it does has no line", quoted(target)));
        }
        let mut finder =
            Finder { touches, lines: Lines::new(self), action, asked, verdicts: FxHashMap::default() };
        let mut found = finder.find();
        if with_callers {
            finder.add_callers(&mut found);
        }
        let lines = Lines::new(self);
        let name = |callee: Option<FuncId>| callee.map_or(UNKNOWN, |it| &self.program.functions[it].name);
        let row = |it: Found| Access {
            line: lines.line(it.at),
            through: it.through.map(name),
            is_certain: it.is_certain,
        };
        let mut rows = Vec::from_iter(found.into_iter().map(row));
        rows.sort_by(|a, b| {
            (a.line.key(), !a.is_certain, a.through).cmp(&(b.line.key(), !b.is_certain, b.through))
        });
        rows.dedup_by(|a, b| a.line.key() == b.line.key());
        Ok(Answer { rows, notes })
    }
}
