//! Records the operations of the data-flow clients beside a function's pointer statements.
//!
//! The parser keeps only what can carry an address. The rest is read here from the text of each
//! instruction, so a run without clients pays nothing for it.

mod accesses;
mod operands;
mod values;

use rustc_hash::FxHashMap;

use super::Lowering;
use super::storage::Expression;
use crate::program::{Access, OpId, OpKind, PointId, Scalar, Target};
use crate::read::llvm::parse::instructions::{LocalId, Operation, Value};
use crate::read::llvm::parse::lexer::{Cursor, Token};
use crate::read::llvm::parse::module::Header;

/// A phi's values, by the name of the block that each comes from.
type Incoming<'a> = Vec<(&'a [u8], OpId)>;

/// Blocks and values may be named before they are defined, so both are filled in at the end.
pub struct Recorder<'a> {
    entry: PointId,
    point: PointId,
    /// The start of the open block, where all its phis are.
    start: PointId,
    values: Vec<Option<OpId>>,
    constants: FxHashMap<(&'a [u8], Scalar), OpId>,
    phis: Vec<(OpId, Incoming<'a>)>,
    /// The points from which each block is left.
    exits: FxHashMap<&'a [u8], Vec<PointId>>,
    next_record: usize,
}

/// Stands for a local's value until the function is finished.
fn placeholder(local: LocalId) -> OpId {
    OpId(u32::MAX - local as u32)
}

impl<'a> Lowering<'_, 'a> {
    fn op(&mut self, recorder: &Recorder<'a>, ty: Scalar, kind: OpKind) -> OpId {
        self.out.code.add(recorder.point, ty, kind)
    }

    pub fn start_code(&mut self, header: &Header<'a>, entry: PointId) -> Recorder<'a> {
        let (constants, phis, exits, next_record) = Default::default();
        let values = vec![None; self.body.locals.len()];
        let mut recorder =
            Recorder { entry, point: entry, start: entry, values, constants, phis, exits, next_record };
        for (local, param) in header.params.iter().enumerate() {
            let mut value = self.op(&recorder, self.scalar(&param.ty), OpKind::Parameter(local as u32));
            if let Some(object) = self.slots[local] {
                let address = self.op(&recorder, Scalar::Pointer, OpKind::Address(object));
                let copy = Access::new(address, Target::Object(object), None);
                self.op(&recorder, Scalar::NONE, OpKind::Store(copy, value));
                value = address;
            }
            recorder.values[local] = Some(value);
        }
        recorder
    }

    /// Binds the variables that the debug information describes just before an instruction.
    pub fn record_bindings(&mut self, recorder: &mut Recorder<'a>, before: usize) {
        while let Some(record) = self.body.records.get(recorder.next_record).filter(|it| it.before <= before)
        {
            recorder.next_record += 1;
            if record.is_address {
                continue;
            }
            let is_whole = Expression::new(&self.module.metadata, record.expression).is_whole();
            let (ty, value) = match &record.values[..] {
                [only] if is_whole => (self.scalar(&only.ty), &only.value),
                _ => (Scalar::NONE, &Value::Undefined),
            };
            let value = match *value {
                Value::Local(local) => Some(placeholder(local)),
                Value::Int(number) => ty.wrap(number).map(|it| self.op(recorder, ty, OpKind::Number(it))),
                _ => None,
            };
            self.op(recorder, ty, OpKind::Bind { symbol: self.out.code_variables.len(), value });
            self.out.code_variables.push(record.variable);
        }
    }

    /// `is_call` tells whether the instruction has become any calls. Those are at the recorder's point.
    pub fn record(&mut self, recorder: &mut Recorder<'a>, index: usize, is_call: bool) {
        let (instruction, text) = (&self.body.instructions[index], &self.body.texts[index]);
        let mut cursor = Cursor::new(self.module.source, text.bytes.start);
        let ty = text.result.map_or(Scalar::NONE, |local| self.scalar(&self.body.locals[local].ty));
        let is_plain_call =
            is_call && matches!(instruction.operation, Operation::Call(_) | Operation::LandingPad);
        if is_call && !is_plain_call || cursor.word() == b"resume" {
            self.op(
                recorder,
                Scalar::NONE,
                OpKind::Call { callee: None, pointer: None, arguments: Vec::new() },
            );
        }
        let value = match &instruction.operation {
            _ if text.is_hint => return,
            Operation::Alloca { many, .. } => {
                text.result.and_then(|it| self.record_slot(recorder, it, *many))
            }
            Operation::Load { from } => self.record_load(recorder, &mut cursor, from),
            Operation::Store { to, .. } => self.record_store(recorder, &mut cursor, to),
            Operation::Call(site) if is_call => Some(self.record_call(recorder, site, ty)),
            Operation::LandingPad if is_call => Some(self.op(
                recorder,
                ty,
                OpKind::Call { callee: None, pointer: None, arguments: Vec::new() },
            )),
            Operation::Element(element) if !matches!(ty, Scalar::Other(_)) => {
                self.record_address(recorder, &mut cursor, element)
            }
            _ => self.record_value(recorder, &mut cursor, ty),
        };
        let value = value.unwrap_or_else(|| self.record_other(recorder, index, ty));
        if let Some(local) = text.result {
            recorder.values[local] = Some(value);
        }
    }

    /// A `br` or a `switch` that has a choice. `start_of` gives the point of a label.
    pub fn record_branch(
        &mut self,
        recorder: &mut Recorder<'a>,
        index: usize,
        start_of: impl Fn(&[u8]) -> Option<PointId>,
    ) -> Option<OpId> {
        let cursor = &mut Cursor::new(self.module.source, self.body.texts[index].bytes.start);
        let is_switch = cursor.eat_word(b"switch");
        if !is_switch && (!cursor.eat_word(b"br") || cursor.word() == b"label") {
            return None;
        }
        let label = |cursor: &mut Cursor<'a>| {
            (cursor.eat(Token::Comma) && cursor.eat_word(b"label")).then_some(())?;
            start_of(cursor.name()).inspect(|_| cursor.advance())
        };
        let (ty, value) = self.typed_operand(recorder, cursor)?;
        let (otherwise, mut cases) = (label(cursor)?, Vec::new());
        if !is_switch {
            cases.push((0, label(cursor)?));
        }
        cursor.eat(Token::OpenBracket);
        while is_switch && cursor.eat(Token::IntType) {
            cases.push((ty.wrap(operands::number(cursor)?)?, label(cursor)?));
        }
        Some(self.op(recorder, Scalar::NONE, OpKind::Branch { value, cases, otherwise }))
    }

    pub fn finish_code(&mut self, recorder: Recorder<'a>) {
        let code = &mut self.out.code;
        for (phi, incoming) in recorder.phis {
            // Only a block without a label goes by a name that no label has.
            let exits =
                |name| recorder.exits.get(name).or(recorder.exits.get(&b""[..])).into_iter().flatten();
            let edges =
                incoming.into_iter().flat_map(|(name, value)| exits(name).map(move |&from| (from, value)));
            code.ops[phi].kind = OpKind::Phi(edges.collect());
        }
        let values = recorder.values.iter().zip(&self.first_lane).enumerate();
        // The variable of a local that is kept in a register is its content, not its address.
        let values = values.filter(|&(local, _)| self.slots[local].is_none());
        code.variables.extend(values.filter_map(|(_, (&value, &variable))| value.zip(variable)));
        let unknown = code.add(recorder.entry, Scalar::NONE, OpKind::unknown());
        let first = placeholder(recorder.values.len());

        for op in &mut code.ops {
            op.kind.visit_operands(|operand| {
                if *operand > first {
                    *operand = recorder.values[(u32::MAX - operand.0) as usize].unwrap_or(unknown);
                }
            });
        }
    }
}

impl<'a> Recorder<'a> {
    pub fn enter_block(&mut self, start: PointId) {
        (self.start, self.point) = (start, start);
    }

    pub fn move_to(&mut self, point: PointId) {
        self.point = point;
    }

    pub fn leave_block(&mut self, name: &'a [u8], from: PointId) {
        let exits = self.exits.entry(name).or_default();
        exits.extend((exits.last() != Some(&from)).then_some(from));
    }
}
