//! Turns one model into statements and calls, for one set of arguments and results.

use super::apply::Linker;
use crate::models::index::LineId;
use crate::models::lines::Kind;
use crate::models::syntax::{Amount, Callback, Effect, Move, Target, Value};
use crate::prepare::sites::AllocationSite;
use crate::program::{
    Call, Callee, FuncId, Function, ObjId, Offsets, Operand, Place, PointId, Statement, Step, Trait, VarId,
};

/// One use of a model.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub line: LineId,
    pub args: &'a [Operand],
    pub results: &'a [Option<VarId>],
    pub caller: Option<FuncId>,
    /// The modelled function, where the instance stands for one call of it.
    pub through: Option<FuncId>,
    pub place: Option<Place>,
    pub point: Option<PointId>,
    /// The global that the line is about.
    pub global: Option<ObjId>,
    /// The global that holds the call's key, where that is known.
    pub key: Option<ObjId>,
}

impl<'a> Instance<'a> {
    pub fn new(line: LineId, args: &'a [Operand], results: &'a [Option<VarId>]) -> Self {
        Self {
            line,
            args,
            results,
            caller: None,
            through: None,
            place: None,
            point: None,
            global: None,
            key: None,
        }
    }

    pub fn emit(self, linker: &mut Linker) {
        let model = linker.index.model(self.line);
        let locals = (0..model.locals).map(|_| linker.program.new_variable()).collect();
        let mut emitter = Emitter { linker, instance: self, locals };
        for effect in &model.effects {
            emitter.effect(effect);
        }
    }
}

struct Emitter<'a, 'b> {
    linker: &'a mut Linker<'b>,
    instance: Instance<'a>,
    locals: Vec<VarId>,
}

impl Emitter<'_, '_> {
    fn push(&mut self, statement: Statement) {
        self.linker.program.statements.push(statement);
    }

    /// `None` where the call lacks a pointer that the effect needs, so that it has no effect.
    fn effect(&mut self, effect: &Effect) -> Option<()> {
        let statement = match effect {
            Effect::Assign(Target::Memory(to), value) => {
                Statement::Store { to: self.evaluate(to)?, src: self.evaluate(value)? }
            }
            Effect::Assign(target, value) => {
                return match (self.variable_for(target), value) {
                    (Some(dst), _) => self.assign(dst, value),
                    (None, Value::Fragment(name, args)) => self.include(name, args, None),
                    (None, _) => value.has_effects().then(|| self.evaluate(value))?.map(drop),
                };
            }
            Effect::Copy { to, from, size } => {
                let size = size.and_then(|size| self.bytes(size));
                Statement::MemCopy { to: self.evaluate(to)?, from: self.evaluate(from)?, size }
            }
            Effect::Escape(value) => Statement::Escape { src: self.evaluate(value)? },
            Effect::Holds(value, at) => {
                Statement::Initial { object: self.instance.global?, at: *at, src: self.evaluate(value)? }
            }
            Effect::Content(name) => return self.bind_content(name),
            Effect::Call(callback) => return self.call(callback),
            Effect::If(condition, effect) => {
                return self.linker.may_hold(condition, self.instance.args).then(|| self.effect(effect))?;
            }
            Effect::Outside => {
                self.linker.runs_outside = true;
                return Some(());
            }
        };
        self.push(statement);
        Some(())
    }

    /// Emits a fragment as part of this instance.
    fn include(&mut self, name: &str, args: &[Value], result: Option<VarId>) -> Option<()> {
        let line = self.linker.index.fragment(self.instance.line.file, name);
        if self.linker.is_idle(line) && !args.iter().any(Value::has_effects) {
            return None;
        }
        let args: Vec<Operand> = args.iter().map(|arg| self.operand(arg)).collect();
        Instance { line, args: &args, results: &[result], key: None, ..self.instance }.emit(self.linker);
        Some(())
    }

    fn bind_content(&mut self, name: &str) -> Option<()> {
        let state = self.linker.state(self.instance.line.file, name);
        let content = *self.linker.program.objects[self.instance.global?].variable.get_or_insert(state);
        if content != state {
            self.push(Statement::Copy { dst: content, src: state });
            self.push(Statement::Copy { dst: state, src: content });
        }
        Some(())
    }

    /// A variable whose every value the target receives.
    fn variable_for(&mut self, target: &Target) -> Option<VarId> {
        match target {
            Target::Nothing => None,
            Target::Result(slot) => *self.instance.results.get(*slot)?,
            Target::Local(number) => Some(self.locals[*number]),
            Target::State(name) => Some(self.linker.state(self.instance.line.file, name)),
            Target::KeyedState(name) => {
                let src = self.linker.program.new_variable();
                let parts = self.linker.keyed_state(self.instance.line.file, name, self.instance.key, true);
                self.linker.program.statements.extend(parts.map(|dst| Statement::Copy { dst, src }));
                Some(src)
            }
            Target::EveryResult => {
                let mut results = self.instance.results.iter().flatten().copied();
                let src = results.next()?;
                self.linker.program.statements.extend(results.map(|dst| Statement::Copy { dst, src }));
                Some(src)
            }
            Target::Memory(to) => {
                let (to, src) = (self.evaluate(to)?, self.linker.program.new_variable());
                self.push(Statement::Store { to, src });
                Some(src)
            }
        }
    }

    /// A variable that holds the value; `None` if it plainly holds no pointer.
    fn evaluate(&mut self, value: &Value) -> Option<VarId> {
        match value {
            Value::Nothing | Value::Number(_) => None,
            Value::Argument(slot) => self.instance.args.get(*slot)?.variable(),
            Value::LastArgument => self.instance.args.last()?.variable(),
            Value::Local(number) => Some(self.locals[*number]),
            Value::State(name) => Some(self.linker.state(self.instance.line.file, name)),
            _ => {
                let dst = self.linker.program.new_variable();
                self.assign(dst, value).map(|()| dst)
            }
        }
    }

    fn assign(&mut self, dst: VarId, value: &Value) -> Option<()> {
        let file = self.instance.line.file;
        let address = |object| Statement::Addr { dst, object };
        let statement = match value {
            Value::Unknown | Value::Outside => address(ObjId::UNKNOWN),
            Value::Library => address(self.linker.library()),
            Value::New(factors) => address(self.allocate(factors)),
            Value::NewBytes => {
                let block = self.allocate(&[]);
                self.linker.program.objects[block].period = 1;
                address(block)
            }
            Value::Global(name) => {
                let name = self.with_wildcard(name);
                address(self.linker.symbol(file, Kind::Global, &name))
            }
            Value::Function(name) => {
                let function = self.linker.function(file, name);
                self.linker.to_share.push(function);
                address(self.linker.program.functions[function].object)
            }
            Value::Load(from) => Statement::Load { dst, from: self.evaluate(from)? },
            Value::Fragment(name, args) => return self.include(name, args, Some(dst)),
            Value::KeyedState(name) => {
                let parts = self.linker.keyed_state(file, name, self.instance.key, false);
                self.linker.program.statements.extend(parts.map(|src| Statement::Copy { dst, src }));
                return Some(());
            }
            Value::Moved(base, moves) => return self.advance(dst, base, moves),
            Value::Either(options) => {
                return options.iter().filter_map(|option| self.assign(dst, option)).max();
            }
            Value::Arguments(first) => {
                let args = self.instance.args.iter().skip(*first).filter_map(|arg| arg.variable());
                return args.map(|src| self.push(Statement::Copy { dst, src })).max();
            }
            _ => Statement::Copy { dst, src: self.evaluate(value)? },
        };
        self.push(statement);
        Some(())
    }

    /// The function that is modelled.
    fn subject(&self) -> Option<&Function> {
        Some(&self.linker.program.functions[self.instance.through.or(self.instance.caller)?])
    }

    /// A `*` in a name stands for what it does in the name of the line.
    fn with_wildcard(&self, name: &str) -> String {
        let subject = self.subject().filter(|_| name.contains('*'));
        let part = subject.and_then(|it| self.linker.index.wildcard(self.instance.line, &it.name));
        part.map_or_else(|| name.to_owned(), |part| name.replace('*', part))
    }

    fn advance(&mut self, last: VarId, base: &Value, moves: &[Move]) -> Option<()> {
        let mut base = self.evaluate(base)?;
        for (number, &one) in moves.iter().enumerate() {
            let dst = if number + 1 == moves.len() { last } else { self.linker.program.new_variable() };
            self.push(Statement::Field { dst, base, step: self.step(one).unwrap_or(Step::ANY) });
            base = dst;
        }
        Some(())
    }

    fn step(&self, one: Move) -> Option<Step> {
        Some(match one {
            Move::Step(step) => step,
            Move::By(amount) => Step::bytes(self.bytes(amount)?.try_into().ok()?),
            Move::Every(amount) => Step::plain(Offsets::every(self.bytes(amount)?)),
        })
    }

    fn bytes(&self, amount: Amount) -> Option<u32> {
        match amount {
            Amount::Bytes(count) => Some(count),
            Amount::Words(count) => count.checked_mul(self.linker.program.word),
            Amount::Argument(slot) => match self.instance.args.get(slot)? {
                Operand::Number(count) => Some(*count),
                _ => None,
            },
        }
    }

    fn allocate(&mut self, factors: &[Amount]) -> ObjId {
        let size =
            factors.iter().map(|&factor| self.bytes(factor)).reduce(|a, b| a?.checked_mul(b?)).flatten();
        let Instance { caller, through: callee, place, .. } = self.instance;
        self.linker.sites.add(self.linker.program, AllocationSite { caller, callee, place, size })
    }

    fn operand(&mut self, value: &Value) -> Operand {
        match value {
            Value::Number(number) => Operand::Number(*number),
            Value::Argument(slot) => self.instance.args.get(*slot).copied().unwrap_or(Operand::Plain),
            _ => self.evaluate(value).map_or(Operand::Plain, Operand::Variable),
        }
    }

    fn call(&mut self, callback: &Callback) -> Option<()> {
        let callee = match &callback.callee {
            Value::Function(name) => Callee::Direct(self.linker.function(self.instance.line.file, name)),
            Value::Outside => Callee::Direct(self.linker.outside_code()),
            pointer => Callee::Indirect(self.evaluate(pointer)?),
        };
        let stated = callback.place.as_ref().map(|&(ref path, line, column)| Place {
            file: (!path.is_empty()).then(|| self.linker.file(path)),
            line,
            column,
        });
        let further = callback.further.and_then(|first| self.instance.args.get(first..)).unwrap_or_default();
        let mut call = Call {
            args: callback.args.iter().map(|arg| self.operand(arg)).chain(further.iter().copied()).collect(),
            results: callback.results.iter().map(|target| self.variable_for(target)).collect(),
            signature: callback.signature.clone().unwrap_or_default(),
            cast: callback.signature.is_none(),
            through: self.instance.through,
            place: stated.or(self.instance.place),
            point: self.instance.point,
            ..Call::new(self.instance.caller, callee)
        };
        if let Some(function) = self.subject().filter(|it| it.behaviour.has(Trait::Forwards)) {
            (call.through, call.cast, call.signature) = (None, false, function.signature.clone());
        }
        self.linker.program.calls.push(call);
        Some(())
    }
}
