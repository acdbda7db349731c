//! A program's code, indexed for walks within its functions.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Groups;
use crate::program::{Call, CallId, FuncId, FunctionType, Program, Role, Statement, Typing, Units, VarId};

pub struct Code<'p> {
    pub program: &'p Program,
    pub units: Units<'p>,
    statements: Groups<u32>,
    calls: Groups<CallId>,
    /// By variable, the copies and steps that make another variable of its function from it.
    derived: Groups<u32>,
    /// The variables by which calls say what type they allocate.
    allocating: FxHashSet<VarId>,
    /// The source types of each function, and of each pointer that is called.
    function_types: Groups<FunctionType>,
    pointer_types: FxHashMap<VarId, Vec<FunctionType>>,
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program) -> Self {
        let units = Units::new(program);
        let derived = (0..).zip(&program.statements).filter_map(|(index, statement)| {
            let (dst, src) = statement.derives()?;
            (units.variables[dst]? == units.variables[src]?).then_some((src.0, index))
        });
        let roles = program.typing.iter().flat_map(|it| &it.roles);
        let own = program.typing.iter().flat_map(|it| &it.functions).map(|&(id, ty)| (id.0, ty));
        let mut pointer_types = program.typing.as_deref().map(Typing::types_by_pointer).unwrap_or_default();
        pointer_types.retain(|_, types| !types.contains(&Typing::RECAST));
        Self {
            function_types: Groups::new(program.functions.len(), own),
            pointer_types,
            allocating: roles.filter(|it| matches!(it.1, Role::Allocates(_))).map(|it| it.0).collect(),
            program,
            statements: units.group((0..).zip(units.statements.iter().copied())),
            calls: units.calls_by_unit(),
            derived: Groups::new(program.variables as usize, derived),
            units,
        }
    }

    pub fn statements_in(&self, function: FuncId) -> impl Iterator<Item = Statement> {
        self.statements.of(function).map(|index| self.program.statements[index as usize])
    }

    pub fn calls_in(&self, function: Option<FuncId>) -> &[CallId] {
        self.calls.get(function.unwrap_or(self.program.functions.next_key()).0)
    }

    /// Whether a call of Rust's library says what type of values it allocates, if any.
    pub fn says_type(&self, call: &Call) -> bool {
        !self.allocating.is_empty() && call.variables().any(|it| self.allocating.contains(&it))
    }

    /// A test of whether an indirect call is declared so that it reaches a function without a cast.
    pub fn fits(&self, call: &Call) -> impl Fn(FuncId) -> bool {
        let types = call.pointer().and_then(|it| self.pointer_types.get(&it)).map_or(&[][..], Vec::as_slice);
        move |function| {
            self.program.functions[function].signature.fits(&call.signature)
                && Typing::may_call(types, self.function_types.get(function.0))
        }
    }

    /// How many statements and calls a function has.
    pub fn size(&self, function: FuncId) -> usize {
        self.statements.get(function.0).len() + self.calls.get(function.0).len()
    }

    /// Each variable that is made from this one within its function, with the statement that makes it.
    pub fn made_from(&self, variable: VarId) -> impl Iterator<Item = (VarId, Statement)> {
        let statements = self.derived.of(variable).map(|index| self.program.statements[index as usize]);
        statements.filter_map(|statement| Some((statement.defines()?, statement)))
    }
}
