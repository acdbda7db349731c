//! Puts models in the place of missing definitions.
//!
//! Each direct call gets an instance of its own. Calls through pointers, and calls that such an
//! instance makes, share one, so the work is linear even where models call each other.

use super::conditions::Conditions;
use std::mem;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::instance::Instance;
use super::order;
use super::symbols::{OUTSIDE, Symbols};
use crate::models::Models;
use crate::models::index::{Index, LineId};
use crate::models::lines::Kind;
use crate::models::syntax::{Attributes, Model};
use crate::prepare::sites::Sites;
use crate::program::{
    Body, CallId, Callee, FuncId, ObjId, ObjectKind, Operand, Program, Role, Statement, Trait, UNKNOWN, VarId,
};

/// What later steps of completion need to know.
pub struct Applied {
    /// The functions that are used, and have neither body nor model.
    pub missing: Vec<FuncId>,
    /// Some model says that it runs outside code.
    pub runs_outside: bool,
    /// The variable of `@outside`, if a model reads it.
    pub outside: Option<VarId>,
    /// The variables of hidden state.
    pub state: Vec<VarId>,
    /// Those that are not private, which outside code can reach by calling the library too.
    pub open_state: Vec<VarId>,
    /// If the program is a kernel, the file of models that says so.
    pub kernel: Option<usize>,
}

pub(super) struct Linker<'a> {
    pub program: &'a mut Program,
    pub sites: &'a mut Sites,
    pub index: Index<'a>,
    pub symbols: Symbols,
    pub conditions: Conditions,
    /// The globals that the program declares and does not define.
    pub declared: FxHashSet<ObjId>,
    /// The model of each bodiless function that was looked up.
    pub lines: FxHashMap<FuncId, Option<LineId>>,
    /// Functions that wait for a shared instance, and globals for their contents.
    pub to_share: Vec<FuncId>,
    pub globals: Vec<(ObjId, Option<LineId>)>,
    pub runs_outside: bool,
    keys: FxHashMap<CallId, ObjId>,
    /// The functions whose model applies beside their body.
    replaced: FxHashMap<FuncId, LineId>,
    shared: FxHashSet<FuncId>,
    missing: Vec<FuncId>,
}

/// Runs `prepare` once the `define` lines have joined the program, and then applies all other models.
pub fn apply<E>(
    program: &mut Program,
    models: &Models,
    sites: &mut Sites,
    prepare: impl FnOnce(&mut Program, &mut Sites) -> Result<(), E>,
) -> Result<Applied, E> {
    let mut linker = Linker {
        program,
        sites,
        index: Index::new(models),
        symbols: Symbols::default(),
        conditions: Conditions::default(),
        declared: FxHashSet::default(),
        lines: FxHashMap::default(),
        to_share: Vec::new(),
        globals: Vec::new(),
        runs_outside: false,
        keys: FxHashMap::default(),
        replaced: FxHashMap::default(),
        shared: FxHashSet::default(),
        missing: Vec::new(),
    };
    linker.queue_symbols();
    linker.add_definitions();
    prepare(linker.program, linker.sites)?;
    linker.keys = linker.find_keys();
    let kernel = linker.kernel_file();
    linker.replaced = linker.replaced(kernel.is_some());
    linker.start();
    linker.run();
    linker.recall_behaviours();
    linker.bind_pairs();
    let Linker { symbols, mut missing, runs_outside, .. } = linker;
    missing.sort_unstable();
    missing.dedup();
    let outside = symbols.state.get(&(None, OUTSIDE.to_owned())).copied();
    let open = symbols.state.iter().filter(|&((file, _), &it)| file.is_none() && Some(it) != outside);
    let mut open_state: Vec<VarId> = open.map(|(_, &variable)| variable).collect();
    open_state.sort_unstable();
    let mut state: Vec<VarId> = symbols.state.into_values().collect();
    state.sort_unstable();
    program.lasting.extend(&state);
    Ok(Applied { missing, runs_outside, outside, state, open_state, kernel })
}

impl Linker<'_> {
    /// Queues the globals without a definition, and the functions whose address is taken.
    fn queue_symbols(&mut self) {
        for (id, object) in self.program.objects.iter_enumerated().filter(|(_, object)| object.external) {
            self.globals.push((id, self.index.find(Kind::Global, &object.label)));
            self.declared.insert(id);
        }
        for statement in &self.program.statements {
            if let Statement::Addr { object, .. } = *statement
                && let ObjectKind::Function(function) = self.program.objects[object].kind
            {
                self.to_share.push(function);
            }
        }
    }

    fn add_definitions(&mut self) {
        self.program.embeds.extend(self.index.embeds());
        for (name, line) in self.index.definitions() {
            let kind = self.index.line(line).kind;
            if self.line_of(line.file, kind, &name) != Some(line) {
                continue;
            }
            let object = self.symbol(line.file, kind, &name);
            if let ObjectKind::Function(function) = self.program.objects[object].kind
                && self.program.functions[function].body == Body::Missing
            {
                self.program.objects[object].exported |= !crate::models::lines::is_private(&name);
                self.give_body(function, line, Body::Defined);
                self.describe(function, Some(line));
            }
        }
        // The definitions have brought symbols of their own.
        self.conditions = Conditions::default();
        while let Some((object, line)) = self.globals.pop() {
            self.fill_global(object, line);
        }
    }

    fn start(&mut self) {
        if !self.program.is_hand_written() {
            let params = self.program.main().map_or(&[][..], |main| &self.program.functions[main].params);
            let args: Vec<_> = params.iter().map(|it| it.map_or(Operand::Plain, Operand::Variable)).collect();
            Instance::new(self.index.start(), &args, &[]).emit(self);
        }
    }

    fn run(&mut self) {
        let mut next_call = 0;
        loop {
            if next_call < self.program.calls.len() {
                self.visit_call(next_call.into());
                next_call += 1;
            } else if let Some(function) = self.to_share.pop() {
                self.share(function);
            } else if let Some((object, line)) = self.globals.pop() {
                self.fill_global(object, line);
            } else {
                return;
            }
        }
    }

    /// The line that stands in for a function that is used, if one has to.
    fn model_of(&mut self, id: FuncId) -> Option<LineId> {
        let function = &mut self.program.functions[id];
        match function.body {
            Body::Defined => return None,
            Body::Modelled => return self.lines.get(&id).copied().flatten(),

            Body::Missing => {}
        }
        let line = *self.lines.entry(id).or_insert_with(|| self.index.find(Kind::Function, &function.name));
        match line {
            Some(_) => function.body = Body::Modelled,
            // It stands for a library's own code, not for a file that was left out.
            None if function.name == UNKNOWN => {}
            None => self.missing.push(id),
        }
        self.describe(id, line);
        line
    }

    /// Gives a function the traits of its line, unless the input has stated some.
    fn describe(&mut self, id: FuncId, line: Option<LineId>) {
        let function = &mut self.program.functions[id];
        if let Some(line) = line.filter(|_| function.behaviour.traits.is_empty()) {
            function.behaviour = self.index.behaviour(line, &function.name);
        }
    }

    /// Facts come with their models applied, but without the built-in traits.
    fn recall_behaviours(&mut self) {
        for id in self.program.functions.keys().filter(|id| !self.lines.contains_key(id)).collect::<Vec<_>>()
        {
            let function = &self.program.functions[id];
            if function.body == Body::Modelled {
                self.describe(id, self.index.find(Kind::Function, &function.name));
            }
        }
    }

    fn visit_call(&mut self, id: CallId) {
        let Callee::Direct(callee) = self.program.calls[id].callee else { return };
        if let Some(&line) = self.replaced.get(&callee).filter(|_| self.program.calls[id].through.is_none()) {
            return self.replace(id, callee, line);
        }
        let Some(line) = self.model_of(callee) else { return };
        let call = &mut self.program.calls[id];
        if call.through.is_some() {
            return self.to_share.push(callee);
        }
        let (args, results) = (mem::take(&mut call.args), mem::take(&mut call.results));
        let (caller, place, point) = (call.caller, call.place, call.point);
        let (first, behaviour) = (self.program.statements.len(), &self.program.functions[callee].behaviour);
        if let Some(typing) = &mut self.program.typing {
            let slots = behaviour.arguments(Trait::Deallocates).chain(behaviour.arguments(Trait::Resizes));
            for freed in slots.filter_map(|it| args.get(it.first as usize)?.variable()) {
                Arc::make_mut(typing).roles.push((freed, Role::Freed));
            }
        }
        let instance = Instance {
            caller,
            through: Some(callee),
            place,
            point,
            key: self.keys.get(&id).copied(),
            ..Instance::new(line, &args, &results)
        };
        instance.emit(self);
        if let Some(point) = point {
            order::place_model(self.program, callee, point, (&args, &results));
        }
        self.program.place_with_call(first, id);
    }

    fn share(&mut self, function: FuncId) {
        if let Some(line) = self.model_of(function)
            && self.shared.insert(function)
        {
            self.give_body(function, line, Body::Modelled);
        }
    }

    fn give_body(&mut self, id: FuncId, line: LineId, body: Body) {
        let model: &Model = &self.index.model(line);
        let mut fresh = |count| (0..count).map(|_| Some(self.program.new_variable())).collect::<Vec<_>>();
        let (params, results, rest) =
            (fresh(model.params), fresh(model.results), fresh(model.variadic.into()));
        // One variable holds all further arguments, so it stands in each slot that a callee may have.
        let callees = self.program.functions.iter().filter(|_| model.spreads);
        let further = rest.iter().cycle().take(callees.map(|it| it.params.len()).fold(1, usize::max));
        let args: Vec<Operand> =
            params.iter().chain(further).flatten().copied().map(Operand::Variable).collect();
        let first = self.program.statements.len();
        Instance { caller: Some(id), ..Instance::new(line, &args, &results) }.emit(self);
        self.program.runs.add(first, self.program.statements.len() - first, Some(id));
        let function = &mut self.program.functions[id];
        (function.params, function.results, function.rest) =
            (params, results, rest.first().copied().flatten());
        function.body = body;
        function.cast |= model.attributes.cast;
        if let Some(signature) = &model.attributes.signature {
            // The program's own declaration may be of another type, as `int f();` is.
            function.signature = signature.clone();
        }
    }

    /// A global that is not defined belongs to outside code, unless a line says what it holds.
    fn fill_global(&mut self, object: ObjId, line: Option<LineId>) {
        let global = &mut self.program.objects[object];
        global.external = false;
        let Some(line) = line else {
            global.constant = false;
            self.program.control.iter_mut().for_each(|control| control.foreign.push(object));
            let src = self.program.address_of(object);
            return self.program.statements.push(Statement::Escape { src });
        };
        let model = self.index.model(line);
        if self.index.line(line).defines {
            // A declaration may leave the size out, or the type.
            let Attributes { size, period, constant, .. } = model.attributes;
            (global.size, global.period, global.constant) = (size, period, constant);
        }
        let address = (model.params > 0).then(|| Operand::Variable(self.program.address_of(object)));
        Instance { global: Some(object), ..Instance::new(line, address.as_slice(), &[]) }.emit(self);
    }
}
