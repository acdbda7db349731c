//! Uses every `pub` item of commit 802b6de as it was declared there. If this does not compile, a program
//! that was written against that release does not either. Add to the interface; never edit this to fit.
#![allow(dead_code, clippy::type_complexity, clippy::needless_lifetimes, clippy::extra_unused_lifetimes)]

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use pointsto::*;

/// All the auto traits.
trait Auto: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Auto for T {}

macro_rules! implements {
    ($ty:ty: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$ty>();
    }};
}

/// Calls each function of a type or a module from one with the signature that it was released with.
macro_rules! functions {
    ($owner:path; $(fn $name:ident $(<$($life:lifetime),+>)? ($($argument:ident: $ty:ty),*) $(-> $result:ty)?;)+) => {
        use $owner as Owner;
        $(fn $name $(<$($life),+>)? ($($argument: $ty),*) $(-> $result)? {
            Owner::$name($($argument),*)
        })+
    };
}

fn free_items(result: Result<u8>) -> std::result::Result<u8, Error> {
    implements!((): Progress + run::Hooks);
    implements!(&dyn Progress: Sync);
    functions! {
        pointsto;
        fn demangle(symbol: &str) -> Cow<'_, str>;
        fn printable(text: &str) -> Cow<'_, str>;
    }
    result
}

/// It has every item of each trait.
struct Own;
/// It has only the required ones.
struct Least;

impl Progress for Least {}
impl Progress for Own {
    fn stage(&self, _: &'static str, _: Option<u64>) {}
    fn advance(&self) {}
    fn temporary(&self, _: &Path) {}
}

impl run::Hooks for Least {}
impl run::Hooks for Own {
    fn step(&mut self, _: run::Position<'_>, _: &mut run::State<'_>) {}
    fn read(&mut self, _: &run::Location<'_>, _: &run::State<'_>) {}
    fn write(&mut self, _: &run::Location<'_>, _: &run::State<'_>) {}
}

/// A fact needs no trait but these.
#[derive(Clone, PartialEq)]
struct Fact(std::rc::Rc<u8>);

impl dataflow::Problem for Least {
    type Fact = Fact;
    const DIRECTION: dataflow::Direction = dataflow::Direction::Backward;
    fn boundary(&self) -> Fact {
        Fact(0.into())
    }
    fn join(&self, _: &mut Fact, _: &Fact) {}
    fn transfer(&self, _: dataflow::Step<'_>, _: &mut Fact) {}
}

impl dataflow::Problem for Own {
    type Fact = u8;
    const DIRECTION: dataflow::Direction = dataflow::Direction::Forward;
    fn boundary(&self) -> u8 {
        0
    }
    fn dead_end(&self) -> u8 {
        0
    }
    fn join(&self, _: &mut u8, _: &u8) {}
    fn transfer(&self, _: dataflow::Step<'_>, _: &mut u8) {}
    fn cross(&self, _: dataflow::Edge, _: &mut u8) -> bool {
        true
    }
}

fn alias(_: Alias) {
    implements!(Alias: Clone + Copy + Debug + PartialEq + Eq + Display + Auto);
    let _ = [Alias::No, Alias::May, Alias::Unknown];
}

fn aliases<'a>(_: Aliases<'a>) {
    implements!(Aliases<'static>: Auto);
    functions! {
        Aliases;
        fn pairs<'s>(it: &'s Aliases<'_>) -> impl Iterator<Item = [&'s str; 2]>;
        fn classes<'s>(it: &'s Aliases<'_>) -> Vec<Vec<&'s str>>;
    }
}

fn analysis<'p>(_: Analysis<'p>) {
    implements!(Analysis<'static>: Clone + Debug + Auto);
    functions! {
        Analysis;
        fn dataflow<'s>(it: &'s Analysis<'_>) -> Result<dataflow::Dataflow<'s>>;
        fn pointer<'s>(it: &'s Analysis<'_>, expression: &str) -> Result<Pointer<'s>>;
        fn aliases<'s>(it: &'s Analysis<'_>, derefs: usize) -> Aliases<'s>;
        fn program<'p>(it: &Analysis<'p>) -> &'p Program;
        fn engine<'p>(it: &Analysis<'p>) -> &'static str;
        fn call_graph<'p>(it: &Analysis<'p>, filter: &CallFilter) -> Result<Vec<CallEdge<'p>>>;
        fn notes<'p>(it: &Analysis<'p>) -> Vec<String>;
        fn check(it: &Analysis<'_>) -> Result<Vec<Checked>>;
        fn draw_points_to(it: &Analysis<'_>, focus: &Focus) -> Result<Drawing>;
        fn draw_calls(it: &Analysis<'_>, focus: &Focus) -> Result<Drawing>;
        fn draw_control(it: &Analysis<'_>, function: Option<&str>, focus: &Focus) -> Result<Drawing>;
        fn listing(it: &Analysis<'_>) -> Listing;
        fn must_listing(it: &Analysis<'_>) -> Listing;
        fn listing_by_object(it: &Analysis<'_>) -> Listing;
        fn pointed_by(it: &Analysis<'_>, object: &str) -> Result<Vec<String>>;
        fn escapes(it: &Analysis<'_>, object: &str) -> Result<bool>;
        fn must_classes(it: &Analysis<'_>) -> Vec<Vec<String>>;
        fn at<'p>(it: &Analysis<'p>, point: &str) -> Result<Analysis<'p>>;
        fn is_reachable<'p>(it: &Analysis<'p>) -> bool;
        fn precision(it: &Analysis<'_>) -> Precision;
        fn summary(it: &Analysis<'_>) -> Vec<(&'static str, u64)>;
        fn derivations(it: &Analysis<'_>, most: usize) -> Result<Derivations>;
        fn explain(it: &Analysis<'_>, claim: Claim<'_>, unfolded: bool) -> Result<Explanation>;
    }
}

fn call_edge<'p>(it: CallEdge<'p>) {
    implements!(CallEdge<'static>: Clone + Debug + PartialEq + Eq + PartialOrd + Ord + Auto);
    let _: &Option<String> = &it.site;
    let _: &&'p str = &it.caller;
    let _: &&'p str = &it.callee;
}

fn call_filter(it: CallFilter) {
    implements!(CallFilter: Clone + Debug + Default + Auto);
    let _: &bool = &it.indirect;
    let _: &Option<String> = &it.from;
    let _: &Option<String> = &it.to;
    let _: &bool = &it.transitive;
}

fn checked(it: Checked) {
    implements!(Checked: Clone + Debug + PartialEq + Eq + Auto);
    let _: &String = &it.place;
    let _: &&'static str = &it.marker;
    let _: &Alias = &it.answer;
    let _: &Outcome = &it.outcome;
}

fn claim<'t>(_: Claim<'t>) {
    implements!(Claim<'static>: Clone + Copy + Debug + Auto);
    let _: fn(&'t str, &'t str) -> Claim<'t> = Claim::PointsTo;
    let _: fn(&'t str, &'t str) -> Claim<'t> = Claim::Alias;
    let _: fn(&'t str, &'t str) -> Claim<'t> = Claim::Call;
}

fn derivations(it: Derivations) {
    implements!(Derivations: Clone + Debug + Default + Auto);
    let _: &Vec<Step> = &it.steps;
    let _: &Vec<(String, String, usize)> = &it.facts;
}

fn detail(it: Detail) {
    implements!(Detail: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let (Detail::Bare | Detail::Placed | Detail::Named) = it;
}

fn drawing(it: Drawing) {
    implements!(Drawing: Clone + Debug + Default + PartialEq + Eq + Auto);
    let _: &Vec<Vec<String>> = &it.nodes;
    let _: &Vec<(usize, usize, String)> = &it.edges;
}

fn error(_: Error) {
    implements!(Error: Clone + Debug + PartialEq + Eq + Display + std::error::Error + Auto);
}

fn explanation(it: Explanation) {
    implements!(Explanation: Clone + Debug + PartialEq + Eq + Auto);
    let _: &bool = &it.holds;
    let _: &String = &it.verdict;
    let _: &Vec<Step> = &it.steps;
    let _: &Option<Variant> = &it.claimed_by;
    let _: &Vec<String> = &it.notes;
}

fn facts<'p>(_: Facts<'p>) {
    implements!(Facts<'static>: Debug + Auto);
    functions! {
        Facts;
        fn write_atoms(it: &Facts<'_>, out: &mut dyn Write) -> io::Result<()>;
        fn write_tsv(it: &Facts<'_>, out: &mut dyn Write) -> io::Result<()>;
        fn write_folder(it: &Facts<'_>, folder: &Path) -> Result<()>;
        fn json_objects<'s>(it: &'s Facts<'_>) -> impl Iterator<Item = String>;
    }
}

fn focus(it: Focus) {
    implements!(Focus: Clone + Debug + Default + Auto);
    let _: &Option<String> = &it.name;
    let _: &usize = &it.depth;
    let _: &usize = &it.width;
}

fn format(_: Format) {
    implements!(Format: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let _ = [
        Format::Statements,
        Format::Facts,
        Format::LlvmText,
        Format::Bitcode,
        Format::C,
        Format::Cpp,
        Format::CompileCommands,
    ];
    functions! {
        Format;
        fn of_text(text: &str) -> Format;
        fn misspelt_relation(line: &str) -> Option<&str>;
    }
}

fn input(it: Input) {
    implements!(Input: Clone + Debug + Auto);
    let _: fn(PathBuf) -> Input = Input::Path;
    let _ = |name: String, text: String| Input::Text { name, text };
    let (Input::Path(..) | Input::Text { .. }) = it;
}

fn listing(_: Listing) {
    implements!(Listing: Clone + Debug + Auto);
    functions! {
        Listing;
        fn iter<'s>(it: &'s Listing) -> impl Iterator<Item = (&'s str, impl Iterator<Item = &'s str>)>;
    }
}

fn name(it: Name) {
    implements!(Name: Clone + Debug + PartialEq + Eq + Auto);
    let _: &String = &it.name;
    let _: &NameKind = &it.kind;
    let _: &Option<String> = &it.scope;
    let _: &Option<String> = &it.place;
}

fn name_kind(_: NameKind) {
    implements!(NameKind: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let _ = [NameKind::Variable, NameKind::Function, NameKind::Heap];
    functions! {
        NameKind;
        fn as_str(it: NameKind) -> &'static str;
    }
}

fn options(it: Options) {
    implements!(Options: Clone + Debug + Default + Auto);
    let _: &Detail = &it.detail;
    let _: &bool = &it.control;
    let _: &bool = &it.code;
    let _: &bool = &it.types;
    let _: &Option<Format> = &it.format;
    let _: &Vec<String> = &it.clang_flags;
    let _: &Option<PathBuf> = &it.keep_ir;
    let _: &Vec<PathBuf> = &it.exclude;
    let _: &Vec<PathBuf> = &it.models;
    let _: &Vec<String> = &it.entries;
    let _: &Vec<String> = &it.allocators;
}

fn outcome(_: Outcome) {
    implements!(Outcome: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let _ = [Outcome::Passed, Outcome::Failed, Outcome::Skipped];
    functions! {
        Outcome;
        fn as_str(it: Outcome) -> &'static str;
    }
}

fn pointer<'a>(_: Pointer<'a>) {
    implements!(Pointer<'static>: Clone + Debug + Auto);
    functions! {
        Pointer;
        fn targets(it: &Pointer<'_>) -> Vec<String>;
        fn may_alias(it: &Pointer<'_>, other: &Pointer<'_>) -> Alias;
        fn note(it: &Pointer<'_>) -> Option<String>;
        fn must_target(it: &Pointer<'_>) -> Option<String>;
        fn must_alias(it: &Pointer<'_>, other: &Pointer<'_>) -> bool;
    }
}

fn precision(it: Precision) {
    implements!(Precision: Clone + Debug + PartialEq + Auto);
    let _: &usize = &it.dereferences;
    let _: &f64 = &it.mean_size;
    let _: &usize = &it.max_size;
    let _: &f64 = &it.alias_percent;
    let _: &usize = &it.indirect_edges;
}

fn program(_: Program) {
    implements!(Program: Debug + Auto);
    functions! {
        Program;
        fn facts<'s>(it: &'s Program) -> Facts<'s>;
        fn read(inputs: &[Input], options: &Options, progress: &dyn Progress) -> Result<Program>;
        fn summarise(inputs: &[Input], options: &Options, progress: &dyn Progress)
            -> Result<(String, Vec<String>)>;
        fn notes<'s>(it: &'s Program) -> &'s [String];
        fn is_compiled(it: &Program) -> bool;
        fn list_names(it: &Program, pattern: &str) -> Vec<Name>;
        fn solve<'s>(it: &'s Program, variant: &Variant, progress: &dyn Progress) -> Result<Analysis<'s>>;
        fn solve_for<'s>(it: &'s Program, variant: &Variant, question: &Question, progress: &dyn Progress)
            -> Result<Analysis<'s>>;
        fn sources(it: &Program) -> Vec<(String, String)>;
    }
}

fn question(it: Question) {
    implements!(Question: Clone + Debug + Default + Auto);
    let _: &bool = &it.must;
    let _: &Vec<String> = &it.expressions;
}

fn step(it: Step) {
    implements!(Step: Clone + Debug + PartialEq + Eq + Auto);
    let _: &&'static str = &it.rule;
    let _: &String = &it.claim;
    let _: &Option<String> = &it.place;
    let _: &Option<String> = &it.text;
    let _: &Vec<usize> = &it.premises;
    let _: &bool = &it.is_on_path;
}

fn variant(_: Variant) {
    implements!(Variant: FromStr<Err = Error> + Display + Clone + Debug + Default + PartialEq + Eq + Auto);
    functions! {
        Variant;
        fn ladder() -> Vec<Variant>;
        fn cheaper(it: &Variant) -> Option<Variant>;
        fn is_flow_sensitive(it: &Variant) -> bool;
        fn needs_control(it: &Variant) -> bool;
        fn needs_types(it: &Variant) -> bool;
        fn needs_names(it: &Variant) -> bool;
    }
}

fn dataflow_cell(_: dataflow::Cell) {
    implements!(dataflow::Cell: Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Auto);
    functions! {
        dataflow::Cell;
        fn index(it: dataflow::Cell) -> usize;
    }
}

fn dataflow_dataflow<'a>(_: dataflow::Dataflow<'a>) {
    implements!(dataflow::Dataflow<'static>: Auto);
    functions! {
        dataflow::Dataflow;
        fn heap<'s>(it: &'s dataflow::Dataflow<'_>, assume: heap::Assume) -> heap::Heap<'s>;
        fn cell_name(it: &dataflow::Dataflow<'_>, cell: dataflow::Cell) -> String;
        fn report(it: &dataflow::Dataflow<'_>, kind: dataflow::Kind, request: &dataflow::Request)
            -> Result<Vec<Vec<dataflow::Row>>>;
        fn mod_ref<'s>(it: &'s dataflow::Dataflow<'_>, function: Option<&str>)
            -> Result<impl Iterator<Item = dataflow::ModRef<'s>>>;
        fn totals(it: &dataflow::Dataflow<'_>) -> Result<dataflow::Totals>;
        fn routines<'s>(it: &'s dataflow::Dataflow<'_>) -> impl Iterator<Item = dataflow::Routine<'s>>;
    }
}

fn dataflow_direction(it: dataflow::Direction) {
    implements!(dataflow::Direction: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let (dataflow::Direction::Forward | dataflow::Direction::Backward) = it;
}

fn dataflow_edge(it: dataflow::Edge) {
    implements!(dataflow::Edge: Clone + Copy + Debug + Auto);
    let _: &usize = &it.from;
    let _: &usize = &it.to;
    let _: &bool = &it.is_abrupt;
}

fn dataflow_kind(_: dataflow::Kind) {
    implements!(dataflow::Kind: Clone + Copy + Debug + PartialEq + Eq + Auto);
    let _ = [
        dataflow::Kind::ReachingDefs,
        dataflow::Kind::Liveness,
        dataflow::Kind::Available,
        dataflow::Kind::Faint,
        dataflow::Kind::Constants,
        dataflow::Kind::ConditionalConstants,
        dataflow::Kind::Values,
        dataflow::Kind::Redundant,
    ];
}

fn dataflow_mod_ref<'d>(it: dataflow::ModRef<'d>) {
    implements!(dataflow::ModRef<'static>: Clone + Debug + PartialEq + Eq + Auto);
    let _: &&'d str = &it.function;
    let _: &Vec<&'d str> = &it.modified;
    let _: &Vec<&'d str> = &it.referenced;
}

fn dataflow_request(it: dataflow::Request) {
    implements!(dataflow::Request: Clone + Debug + Default + Auto);
    let _: &Option<String> = &it.function;
    let _: &Option<String> = &it.at;
    let _: &bool = &it.trace;
}

fn dataflow_routine<'d>(_: dataflow::Routine<'d>) {
    implements!(dataflow::Routine<'static>: Clone + Copy + Auto);
    functions! {
        dataflow::Routine;
        fn name<'d>(it: dataflow::Routine<'d>) -> &'d str;
        fn steps<'d>(it: dataflow::Routine<'d>) -> impl Iterator<Item = dataflow::Step<'d>>;
        fn solve<'d>(it: dataflow::Routine<'d>, problem: Own) -> dataflow::Solver<'d, Own>;
        fn start<'d>(it: dataflow::Routine<'d>, problem: Own) -> dataflow::Solver<'d, Own>;
    }
}

fn dataflow_row(it: dataflow::Row) {
    implements!(dataflow::Row: Clone + Debug + PartialEq + Eq + Auto);
    let _: &String = &it.point;
    let _: &Option<String> = &it.text;
    let _: &Option<Vec<String>> = &it.items;
    let _: &Vec<[String; 3]> = &it.partly;
}

fn dataflow_solver<'d>(_: dataflow::Solver<'d, Own>) {
    implements!(dataflow::Solver<'static, Own>: Auto);
    functions! {
        dataflow::Solver;
        fn round(it: &mut dataflow::Solver<'_, Own>) -> bool;
        fn before(it: &dataflow::Solver<'_, Own>, point: &str) -> Result<Option<u8>>;
    }
}

fn dataflow_step<'d>(_: dataflow::Step<'d>) {
    implements!(dataflow::Step<'static>: Clone + Copy + Auto);
    functions! {
        dataflow::Step;
        fn reads<'d>(it: dataflow::Step<'d>) -> impl Iterator<Item = dataflow::Cell> + 'd;
        fn writes<'d>(it: dataflow::Step<'d>) -> impl Iterator<Item = dataflow::Cell> + 'd;
        fn kills<'d>(it: dataflow::Step<'d>) -> impl Iterator<Item = dataflow::Cell> + 'd;
        fn is_call<'d>(it: dataflow::Step<'d>) -> bool;
    }
}

fn dataflow_totals(it: dataflow::Totals) {
    implements!(dataflow::Totals: Clone + Debug + Default + PartialEq + Auto);
    let _: &f64 = &it.mean_mod;
    let _: &f64 = &it.mean_ref;
    let _: &f64 = &it.live;
    let _: &f64 = &it.faint;
    let _: &f64 = &it.reaching_defs;
    let _: &f64 = &it.available;
    let _: &f64 = &it.equal_pairs;
    let _: &usize = &it.constants;
    let _: &usize = &it.conditional_constants;
    let _: &usize = &it.redundant_loads;
    let _: &usize = &it.redundant_arithmetic;
}

fn heap_assume(it: heap::Assume) {
    implements!(heap::Assume: Clone + Copy + Debug + Default + Auto);
    let _: &bool = &it.unshared;
    let _: &bool = &it.unaliased;
}

fn heap_heap<'h>(_: heap::Heap<'h>) {
    implements!(heap::Heap<'static>: Unpin + UnwindSafe);
    functions! {
        heap::Heap;
        fn report<'h>(it: &heap::Heap<'h>, query: &heap::Query) -> Result<Vec<dataflow::Row>>;
        fn draw<'h>(it: &heap::Heap<'h>, query: &heap::Query) -> Result<Drawing>;
        fn nullify(it: &heap::Heap<'_>, function: Option<&str>, options: &Options) -> Result<heap::Nullified>;
        fn notes(it: &heap::Heap<'_>) -> Vec<String>;
    }
}

fn heap_null(it: heap::Null) {
    implements!(heap::Null: Clone + Debug + PartialEq + Eq + Auto);
    let _: &String = &it.place;
    let _: &String = &it.function;
    let _: &String = &it.link;
}

fn heap_nullified(it: heap::Nullified) {
    implements!(heap::Nullified: Clone + Debug + Auto);
    let _: &Vec<heap::Null> = &it.nulls;
    let _: &Option<String> = &it.before;
    let _: &Option<String> = &it.after;
}

fn heap_query(it: heap::Query) {
    implements!(heap::Query: Clone + Debug + Default + Auto);
    let _: &Option<String> = &it.function;
    let _: &Option<String> = &it.at;
    let _: &heap::Show = &it.show;
    let _: &Option<String> = &it.path;
}

fn heap_show(_: heap::Show) {
    implements!(heap::Show: Clone + Copy + Debug + Default + PartialEq + Eq + Auto);
    let _ = [heap::Show::Explicit, heap::Show::Implicit, heap::Show::Available, heap::Show::Anticipable];
    functions! {
        heap::Show;
        fn verdicts(it: heap::Show) -> [&'static str; 2];
    }
}

fn run_ending(_: run::Ending) {
    implements!(run::Ending: Clone + Debug + PartialEq + Eq + Auto);
    let _: fn(&'static str) -> run::Ending = run::Ending::Fault;
    let _: fn(String) -> run::Ending = run::Ending::Unsupported;
    let _ = [run::Ending::Finished, run::Ending::CutOff, run::Ending::NullDereference];
}

fn run_footprint(it: run::Footprint) {
    implements!(run::Footprint: Clone + Debug + Auto);
    let _: &usize = &it.every;
    let _: &Vec<usize> = &it.before;
    let _: &Vec<usize> = &it.after;
    let _: &Vec<usize> = &it.limit;
    let _: &[run::Run; 2] = &it.runs;
    functions! {
        run::Footprint;
        fn of(before: &run::Script<'_>, after: &run::Script<'_>, settings: run::Settings) -> run::Footprint;
    }
}

fn run_location<'a>(_: run::Location<'a>) {
    implements!(run::Location<'static>: Clone + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Display + Auto);
    functions! {
        run::Location;
        fn block<'a>(it: &run::Location<'a>) -> usize;
    }
}

fn run_position<'a>(it: run::Position<'a>) {
    implements!(run::Position<'static>: Clone + Copy + Debug + Auto);
    let _: &u32 = &it.line;
    let _: &u32 = &it.column;
    let _: &Option<&'a str> = &it.label;
    let _: &bool = &it.is_idle;
}

fn run_run(it: run::Run) {
    implements!(run::Run: Clone + Debug + PartialEq + Eq + Auto);
    let _: &Vec<String> = &it.output;
    let _: &run::Ending = &it.ending;
    let _: &u32 = &it.line;
    let _: &u64 = &it.steps;
}

fn run_script<'a>(_: run::Script<'a>) {
    implements!(run::Script<'static>: Unpin + UnwindSafe + RefUnwindSafe + Debug);
    functions! {
        run::Script;
        fn parse<'a>(name: &'a str, text: &'a str) -> Result<run::Script<'a>>;
        fn run<'a>(it: &run::Script<'a>, settings: run::Settings, hooks: &mut dyn run::Hooks) -> run::Run;
    }
}

fn run_settings(it: run::Settings) {
    implements!(run::Settings: Clone + Copy + Debug + Auto);
    let _: &u64 = &it.seed;
    let _: &u64 = &it.steps;
    let _: &u32 = &it.depth;
    functions! {
        run::Settings;
        fn seeded(seed: u64) -> run::Settings;
    }
}

fn run_state<'a>(_: run::State<'a>) {
    implements!(run::State<'static>: Debug + Default + Auto);
    functions! {
        run::State;
        fn functions<'s, 'a>(it: &'s run::State<'a>) -> impl Iterator<Item = &'a str> + 's;
        fn variable<'a>(it: &run::State<'a>, name: &str) -> Option<run::Location<'a>>;
        fn name<'a>(it: &run::State<'a>, location: &run::Location<'_>) -> String;
        fn frame_of<'a>(it: &run::State<'a>, location: &run::Location<'_>) -> Option<usize>;
        fn is_on_heap<'a>(it: &run::State<'a>, location: &run::Location<'_>) -> bool;
        fn reachable_cells<'a>(it: &run::State<'a>) -> Vec<usize>;
        fn get<'a>(it: &run::State<'a>, from: &run::Location<'a>) -> run::Value<'a>;
        fn set<'a>(it: &mut run::State<'a>, to: &run::Location<'a>, value: run::Value<'a>);
    }
}

fn run_value<'a>(_: run::Value<'a>) {
    implements!(run::Value<'static>: Clone + Debug + PartialEq + Eq + Auto);
    let _: fn(i64) -> run::Value<'a> = run::Value::Number;
    let _: fn(run::Location<'a>) -> run::Value<'a> = run::Value::Pointer;
    let _: fn(&'a str) -> run::Value<'a> = run::Value::Function;
    let _: fn(Vec<(run::Location<'a>, run::Value<'a>)>) -> run::Value<'a> = run::Value::Struct;
}
