//! The lines that write, read or free something themselves.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Answer;
use super::lines::{Lines, Located, SourceLine};
use super::spans::{Extent, Span};
use super::targets::Asked;
use super::touches::{Action, Basis, Touch, Touches};
use crate::error::Result;
use crate::graph::{reachable, sorted};
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Body, FuncId, ObjectKind, OpKind, UNKNOWN, VarId};
use crate::query::Analysis;
use crate::query::text::some_of;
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

#[derive(Clone, Copy)]
struct Found {
    at: Located,
    /// The outer `None` is a plain access, and the inner one outside code.
    through: Option<Option<FuncId>>,
    is_certain: bool,
    address: Option<VarId>,
}

/// All that a program's lines touch, for any number of questions.
pub struct AccessIndex<'a, 'p> {
    analysis: &'a Analysis<'p>,
    touches: Touches<'a>,
    lines: Lines<'a, 'p>,
    /// By action, once that is asked about: each span, and the lines that cover it.
    by_span: FxHashMap<Action, FxHashMap<Span, Vec<Found>>>,
}

impl<'p> AccessIndex<'_, 'p> {
    fn index(&mut self, action: Action) -> FxHashMap<Span, Vec<Found>> {
        let (mut index, mut own) = (FxHashMap::<_, Vec<_>>::default(), Vec::<(Touch, _, _)>::new());
        for (id, op) in self.touches.code.ops.iter_enumerated() {
            match (&op.kind, action) {
                (OpKind::Load(access), Action::Read) | (OpKind::Store(access, _), Action::Write) => {
                    own.extend(
                        self.touches
                            .of_access(access, action)
                            .map(|it| (it, self.lines.of_point(op.point), None)),
                    );
                }
                (OpKind::Call { .. }, _) => {
                    for call in self.touches.of_call(id) {
                        let at = self.touches.place(call.call);
                        own.extend(
                            call.touches
                                .iter()
                                .filter(|it| it.action == action)
                                .map(|&it| (it, at, Some(call.callee))),
                        );
                    }
                }
                _ => {}
            }
            for (Touch { span, address, basis, .. }, at, through) in own.drain(..) {
                let span =
                    if action == Action::Read { span } else { self.touches.spans.writable(span, true) };
                let is_certain = matches!(basis, Basis::Stated | Basis::Fresh);
                index.entry(span).or_default().push(Found { at, through, is_certain, address });
            }
        }
        index
    }

    /// A variable outside memory is written where it gets a value, and read where one of its values is used.
    fn in_registers(&self, action: Action, symbol: usize) -> Vec<Found> {
        let code = self.touches.code;
        let bound = |kind: &OpKind| {
            if let OpKind::Bind { symbol: own, value } = *kind {
                value.filter(|_| own == symbol)
            } else {
                None
            }
        };
        let values = FxHashSet::from_iter(
            code.ops.iter().filter_map(|it| bound(&it.kind)).filter(|&it| code.number(it).is_none()),
        );
        let ops = code.ops.iter().filter(|op| match (action, &op.kind) {
            (Action::Write, kind) => bound(kind).is_some(),
            (Action::Free, _) | (_, OpKind::Bind { .. } | OpKind::Phi(_)) => false,
            (_, kind) => {
                let mut is_used = false;
                kind.for_each_operand(|it| is_used |= values.contains(&it));
                is_used
            }
        });
        ops.map(|op| Found {
            at: self.lines.of_point(op.point),
            through: None,
            is_certain: true,
            address: None,
        })
        .collect()
    }

    /// Adds the calls that hand the memory to a function that was found, and so on upwards.
    fn add_callers(&mut self, asked: &Asked, found: &mut Vec<Found>) {
        let (program, callers) = (self.analysis.program, self.touches.callers());
        let (definitions, mut seen) = (Definitions::new(program), FxHashSet::default());
        let mut pending = Vec::from_iter(found.iter().filter_map(|it| it.address));
        while !pending.is_empty() {
            let sources = |it: VarId| definitions.statements(it).filter_map(|it| Some(it.derives()?.1));
            let variables = reachable(program.variables as usize, std::mem::take(&mut pending), sources);
            for definition in variables.ones().flat_map(|it| definitions.of(it.into())) {
                let Definition::Param(function, slot) = definition else { continue };
                if !seen.insert((function, slot)) {
                    continue;
                }
                for (op, call) in callers.of(function) {
                    for (_, pointer) in
                        self.touches.pointers(op, call).into_iter().filter(|it| it.0.has(slot))
                    {
                        let span = self.touches.spans.behind(pointer, Extent::Around);
                        if asked.spans.iter().any(|&it| self.touches.spans.overlap(span, it)) {
                            let (at, through) = (self.touches.place(call), Some(Some(function)));
                            found.push(Found {
                                at,
                                through,
                                is_certain: self.is_only(span, asked),
                                address: Some(pointer),
                            });
                            pending.push(pointer);
                        }
                    }
                }
            }
        }
    }

    /// Whether a span can be nothing but what is asked about.
    fn is_only(&self, span: Span, asked: &Asked) -> bool {
        let (spans, starts) = (&self.touches.spans, self.touches.spans.starts(span.starts));
        let is_sharp = asked.certain.extent == Extent::Object
            || asked.named.is_none()
            || !starts.locs.iter().any(|it| it.is_any());
        is_sharp
            && !starts.locs.is_empty()
            && starts.locs.iter().all(|&it| spans.meets(it, span.extent, asked.certain))
    }

    /// An allocation in a wrapper has no accesses of its own, as its blocks go by the wrapper's calls.
    fn note_on_wrapper(&self, asked: &Asked, target: &str) -> Option<String> {
        let (analysis, solution) = (self.analysis, &self.analysis.solution);
        let site =
            self.touches.spans.starts(asked.certain.starts).locs.first().map(|it| solution.origin(it.object));
        let site = site.filter(|&it| {
            analysis.described(it).kind == ObjectKind::Heap && !analysis.program.is_hand_written()
        })?;
        let blocks = analysis
            .program
            .addresses()
            .filter(|it| it.1 == site)
            .flat_map(|it| solution.members(solution.set_of(it.0)));
        let others = sorted(
            blocks.filter(|it| solution.origin(it.object) != site).map(|it| analysis.object_name(it.object)),
        );
        (!others.is_empty()).then(|| {
            format!("the blocks of {} also go by other names: {}", quoted(target), some_of(others.iter()))
        })
    }

    /// As [`Analysis::accesses`].
    pub fn find(&mut self, action: Action, target: &str, with_callers: bool) -> Result<Answer<Access<'p>>> {
        let (analysis, mut notes) = (self.analysis, Vec::new());
        let asked = self.touches.asked(target, action, &mut notes)?;
        let has_escaped = asked.spans.iter().any(|it| self.touches.spans.starts(it.starts).has_escaped);
        if has_escaped && self.touches.has_outside_code() {
            notes
                .push(format!("outside code can reach {} too, and what it does has no line", quoted(target)));
        }
        if !self.by_span.contains_key(&action) {
            let index = self.index(action);
            self.by_span.insert(action, index);
        }
        let mut found = asked.symbol.map(|it| self.in_registers(action, it)).unwrap_or_default();
        let named = asked.named.as_ref().filter(|_| action != Action::Free);
        for (&span, lines) in &self.by_span[&action] {
            let overlaps = asked.spans.iter().any(|&it| self.touches.spans.overlap(span, it));
            let is_only = overlaps && self.is_only(span, &asked);
            for line in lines.iter().filter(|_| overlaps || named.is_some()) {
                let is_named = named.zip(line.address).is_some_and(|(named, it)| named.contains(&it));
                // The note speaks for outside code, but where a call hands it the target for all to see.
                let is_outside = line.through.is_some_and(|it| {
                    it.is_none_or(|it| analysis.program.functions[it].body == Body::Missing)
                });
                let is_vague = is_outside
                    && !is_only
                    && asked.named.is_some()
                    && self.touches.spans.views.is_vague(span.view);
                found.extend(
                    ((overlaps && !is_vague) || is_named)
                        .then_some(Found { is_certain: line.is_certain && (is_only || is_named), ..*line }),
                );
            }
        }
        notes.extend(found.is_empty().then(|| self.note_on_wrapper(&asked, target)).flatten());
        if with_callers {
            self.add_callers(&asked, &mut found);
        }
        found.sort_unstable_by_key(|it| {
            (it.at.0.map(|it| (it.file, it.line)), it.at.1, !it.is_certain, it.through, it.at.0)
        });
        found.dedup_by_key(|it| (it.at.0.map(|it| (it.file, it.line)), it.at.1));
        let name = |callee: Option<FuncId>| {
            callee.map_or(UNKNOWN, |it| library_symbol(&analysis.program.functions[it].name))
        };
        let row = |it: Found| Access {
            line: self.lines.line(it.at),
            through: it.through.map(name),
            is_certain: it.is_certain,
        };
        let mut rows = Vec::from_iter(found.into_iter().map(row));
        rows.sort_by(|a, b| a.line.key().cmp(&b.line.key()));
        rows.dedup_by(|a, b| a.line.key() == b.line.key());
        Ok(Answer { rows, notes })
    }
}

/// The function that the source has, where the compiler has put an intrinsic in its place.
pub(super) fn library_symbol(symbol: &str) -> &str {
    if symbol.starts_with("llvm.") || symbol.starts_with("__isoc") {
        crate::program::library_name(symbol)
    } else {
        symbol
    }
}

impl<'p> Analysis<'p> {
    /// The lines that may write, read or free a target themselves or through a library function, by file and line.
    ///
    /// The target is a memory reference such as `x`, `*p` or `heap@a.c:3.next`, or else `STRUCT.FIELD`. If
    /// `with_callers` is set, a line that gets its pointer as a parameter is followed up to the calls that pass it.
    pub fn accesses(&self, action: Action, target: &str, with_callers: bool) -> Result<Answer<Access<'p>>> {
        self.access_index()?.find(action, target, with_callers)
    }

    /// For many such questions, of which only the first then walks the program.
    pub fn access_index(&self) -> Result<AccessIndex<'_, 'p>> {
        Ok(AccessIndex {
            analysis: self,
            touches: Touches::new(self)?,
            lines: Lines::new(self),
            by_span: FxHashMap::default(),
        })
    }
}
