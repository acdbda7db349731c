//! Tables to a `Program`. The order of facts is free, so they are read in passes: declarations first.

mod calls;
mod control;
mod describe;
mod dispatch;
mod names;
mod statements;
mod types;
mod typing;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::control::Order;
use self::names::{Named, Space};
use self::types::TypeNames;
use super::schema::{Relation, is_private};
use super::table::{Fact, Table, facts};
use crate::error::Result;
use crate::program::{CallId, FileId, Place, Program};
use crate::read::globals::Globals;
use crate::read::layout::{FieldUses, Layout};

/// What facts say before fields have offsets.
pub struct Declared<'a> {
    tables: &'a [Table<'a>],
    types: TypeNames<'a>,
    files: FxHashMap<&'a str, FileId>,
    /// The `field_step` of each field that has one, and each `private_name`, by input.
    steps: FxHashMap<(usize, &'a str), Fact<'a>>,
    private: FxHashSet<(usize, &'a str)>,
    /// Places in the facts themselves need no file.
    is_alone: bool,
    /// Some fact speaks of offsets, so objects have parts.
    pub has_offsets: bool,
}

struct Builder<'b, 'a> {
    declared: Declared<'a>,
    program: &'b mut Program,
    globals: &'b mut Globals<'a>,
    layout: &'b Layout,
    private: Space<'a, Named>,
    calls: Space<'a, CallId>,
    symbols: Space<'a, usize>,
    /// The functions below this index have their bodies in statements.
    own_functions: usize,
    /// The objects from this index on are only implied by their uses.
    declared_objects: usize,
}

impl<'a> Declared<'a> {
    /// Adds the types, and tells `uses` the names of fields.
    pub fn of(
        tables: &'a [Table<'a>],
        is_alone: bool,
        uses: &mut FieldUses<'a>,
        program: &mut Program,
    ) -> Result<Self> {
        check_edges(tables)?;
        calls::check_slots(tables)?;
        program.notes.extend(tables.iter().flat_map(|table| table.notes.iter().cloned()));
        let (types, files) = (TypeNames::new("declared by a `type` fact"), FxHashMap::default());
        let (steps, private) = Default::default();
        let mut declared = Self { tables, types, files, steps, private, is_alone, has_offsets: false };
        facts(tables).try_for_each(|fact| declared.declare(fact, program))?;
        facts(tables).try_for_each(|fact| declared.link_type(fact, program))?;
        declared.find_fields(uses)?;
        Ok(declared)
    }

    /// Adds all the rest. `is_variable` tells the variables of the statement files.
    pub fn build(
        self,
        layout: &Layout,
        globals: &mut Globals<'a>,
        is_variable: impl Fn(&'a str) -> bool,
        order: Order,
        program: &mut Program,
    ) -> Result<()> {
        let (tables, own_functions) = (self.tables, program.functions.len());
        let (private, calls, symbols) = Default::default();
        // Growing the table would read every name again. Few files have more names than facts.
        globals.reserve(facts(tables).filter(|fact| fact.text(0).is_some_and(|it| !is_private(it))).count());
        let mut builder = Builder {
            declared: self,
            program,
            globals,
            layout,
            private,
            calls,
            symbols,
            own_functions,
            declared_objects: 0,
        };
        facts(tables).try_for_each(|fact| builder.declare_function(fact))?;
        facts(tables).try_for_each(|fact| builder.imply_function(fact))?;
        facts(tables).try_for_each(|fact| builder.declare_storage(fact))?;
        builder.declared_objects = builder.program.objects.len();
        facts(tables).try_for_each(|fact| builder.imply_site(fact))?;
        builder.guards()?;
        let mut bounds = vec![builder.program.statements.len()];
        for fact in facts(tables) {
            builder.statement(fact)?;
            bounds.extend((order != Order::Ignored).then_some(builder.program.statements.len()));
        }
        facts(tables).try_for_each(|fact| builder.interface(fact))?;
        facts(tables).try_for_each(|fact| builder.declare_call(fact, &is_variable))?;
        facts(tables).try_for_each(|fact| builder.describe_call(fact))?;
        facts(tables).try_for_each(|fact| builder.declare_symbol(fact))?;
        facts(tables).try_for_each(|fact| builder.describe(fact))?;
        builder.sign_calls()?;
        builder.dispatch()?;
        builder.typing()?;
        builder.control(order, &bounds)
    }

    fn is_private(&self, fact: Fact<'a>, name: &'a str) -> bool {
        is_private(name) || self.private.contains(&(fact.input, name))
    }

    fn file(&mut self, path: &'a str, program: &mut Program) -> FileId {
        *self.files.entry(path).or_insert_with(|| program.files.push_and_get_key(path.to_owned()))
    }
}

impl<'a> Builder<'_, 'a> {
    /// The file, line and column from this column on.
    fn place(&mut self, fact: Fact<'a>, first: usize) -> Result<Option<Place>> {
        let Some(line) = fact.given_number(first + 1)? else { return Ok(None) };
        let file = fact.given(first).map(|path| self.declared.file(path, self.program));
        Ok(Some(Place { file, line, column: fact.given_number(first + 2)?.unwrap_or(0) }))
    }

    /// The same, or the fact's own place if it ends before those columns.
    fn place_or_own(&mut self, fact: Fact<'a>, first: usize) -> Result<Option<Place>> {
        if fact.text(first).is_some() {
            return self.place(fact, first);
        }
        let file = (!self.declared.is_alone).then(|| self.declared.file(fact.source().name, self.program));
        Ok(Some(Place { file, line: fact.line(), column: 0 }))
    }
}

/// Both ends of an edge must be labels, or else `entry` or `exit`.
fn check_edges(tables: &[Table<'_>]) -> Result<()> {
    let mut edges = facts(tables).filter(|fact| fact.relation() == Relation::Edge).peekable();
    if edges.peek().is_none() {
        return Ok(());
    }
    let labels: FxHashSet<&str> =
        facts(tables).filter_map(control::declared_label).chain(["entry", "exit"]).collect();
    for (edge, end) in edges.flat_map(|edge| [(edge, 0), (edge, 1)]) {
        if !labels.contains(edge.name(end)?) {
            let what = "the label of a fact (`LABEL: skip` makes an empty one)";
            return Err(edge.undeclared(end, what, labels.iter().copied()));
        }
    }
    Ok(())
}
