//! From a plan to a dataflow: a loop for each stratum, and in it a chain of joins for each rule.
//!
//! All collections hold [`Row`]s at one kind of time, so each generic operator is compiled once.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::trace::implementations::ValSpine;
use differential_dataflow::{AsCollection, VecCollection};
use rustc_hash::FxHashMap;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::order::Product;

use super::calls::{Calls, Operation};
use super::rows::{self, Bytes, Dictionary, Row};
use crate::datalog::ir::{Aggregate, Atom, Literal, RelationId, Rule, Var};
use crate::datalog::plan::Step;
use crate::datalog::values::Values;
use crate::datalog::vocabulary::{Aggregator, Function, Model, Test};
use crate::graph::sorted;

/// The number of a change to the inputs.
pub type Epoch = u32;
pub type Relation<'s> = VecCollection<'s, Epoch, Row, isize>;
type Time = Product<Epoch, u32>;
type Rows<'s> = VecCollection<'s, Time, Row, isize>;
type Pairs<'s> = VecCollection<'s, Time, (Row, Row), isize>;
type Index<'s> = Arranged<'s, TraceAgent<ValSpine<Row, Row, Time, isize>>>;
/// From a row and the results of an operation on it to the rows that it becomes.
type Combiner = Box<dyn Fn(&Row, &[Row], &mut dyn FnMut(Row))>;
type Reducer = Box<dyn FnMut(&Row, &[(&Row, isize)], &mut Vec<(Row, isize)>)>;

/// What a worker needs of a rule file and its plan.
pub struct Stratum {
    /// Each with its subsumed column, if it has one.
    pub relations: Vec<(RelationId, Option<usize>)>,
    /// Each with the order of its body.
    pub rules: Vec<(Rule, Vec<Step>)>,
    pub is_recursive: bool,
}

/// The rows that a part of a body gives, with a cell for each of these variables.
#[derive(Clone)]
struct Bindings<'s> {
    rows: Rows<'s>,
    variables: Vec<Var>,
}

impl<'s> Bindings<'s> {
    fn position(&self, variable: Var) -> Option<usize> {
        self.variables.iter().position(|&it| it == variable)
    }

    fn positions(&self, variables: &[Var]) -> Vec<usize> {
        variables.iter().map(|&it| self.position(it).expect("the plan binds it first")).collect()
    }

    fn only(&self, variables: Vec<Var>) -> Self {
        let positions = self.positions(&variables);
        let rows = if variables == self.variables {
            self.rows.clone()
        } else {
            map(&self.rows, Box::new(move |row| Some(row.pick(&positions))))
        };
        Self { rows, variables }
    }

    /// Pairs of these variables and the others.
    fn split(&self, key: &[Var]) -> (Pairs<'s>, Vec<Var>) {
        let others = Vec::from_iter(self.variables.iter().copied().filter(|it| !key.contains(it)));
        let (first, second) = (self.positions(key), self.positions(&others));
        (self.rows.clone().map(move |row| (row.pick(&first), row.pick(&second))), others)
    }
}

fn map<'s>(rows: &Rows<'s>, logic: Box<dyn FnMut(Row) -> Option<Row>>) -> Rows<'s> {
    rows.clone().flat_map(logic)
}

fn reduce(pairs: Pairs<'_>, logic: Reducer) -> Pairs<'_> {
    pairs.reduce(logic)
}

/// Each gives these cells of its key, its left row and its right row, which are counted in that order.
fn join<'s>(left: Index<'s>, right: Index<'s>, picked: Vec<usize>) -> Rows<'s> {
    left.join_core(right, move |key, left, right| {
        let mut bytes = Bytes::new();
        [key, left, right].into_iter().for_each(|it| it.append_to(&mut bytes));
        let cells = rows::cells(&bytes);
        Some(Row::of(picked.iter().map(|&it| cells[it])))
    })
}

/// The row with a value for a variable: in a new last cell, or else only if the cell that it has is equal.
fn with_cell(row: &Row, known: Option<usize>, cell: &[u8]) -> Option<Row> {
    let bytes = row.bytes();
    match known {
        Some(position) => (rows::cells(&bytes)[position] == cell).then(|| row.clone()),
        None => Some(Row::of([&bytes[..], cell])),
    }
}

struct Compiler<'a, 's> {
    dictionary: &'a Dictionary,
    calls: &'a Rc<RefCell<Calls>>,
    /// It has one row, without cells.
    unit: Rows<'s>,
    relations: FxHashMap<RelationId, Rows<'s>>,
    /// By a relation, its key's columns, and whether only the distinct keys are kept.
    indexes: FxHashMap<(RelationId, Vec<usize>, bool), Index<'s>>,
}

impl<'s> Compiler<'_, 's> {
    /// Gives `each` every row with the results of an operation on these of its cells.
    fn apply(&self, rows: Rows<'s>, operation: Operation, positions: Vec<usize>, each: Combiner) -> Rows<'s> {
        let calls = self.calls.clone();
        let applied = rows.inner.unary(Pipeline, "Apply", move |_, _| {
            move |input, output| {
                input.for_each(|time, updates: &mut Vec<(Row, Time, isize)>| {
                    let (arguments, mut session) = (
                        Vec::from_iter(updates.iter().map(|it| it.0.pick(&positions))),
                        output.session(&time),
                    );
                    calls.borrow_mut().apply(operation, &arguments, &mut |index, results| {
                        let (row, time, change) = &updates[index];
                        each(row, results, &mut |row| session.give((row, *time, *change)));
                    });
                });
            }
        });
        let applied: timely::dataflow::Stream<'s, Time, Vec<(Row, Time, isize)>> = applied;
        applied.as_collection()
    }

    /// A negated atom may have a variable twice, so the rows go by their columns here.
    fn index(&mut self, atom: &Atom, columns: Vec<usize>, is_distinct: bool) -> Index<'s> {
        let whole = Bindings {
            rows: self.relations[&atom.relation].clone(),
            variables: (0..atom.arguments.len()).collect(),
        };
        let make = |(_, key, _): &(_, Vec<usize>, _)| {
            let rows = if is_distinct {
                Bindings { rows: whole.only(key.clone()).rows.distinct(), variables: key.clone() }
            } else {
                whole
            };
            rows.split(key).0.arrange_by_key()
        };
        self.indexes.entry((atom.relation, columns, is_distinct)).or_insert_with_key(make).clone()
    }

    /// `right` has the variables of the key and then the `added` ones. Only the live ones are kept.
    fn join(left: Index<'s>, right: Index<'s>, all: [&[Var]; 3], live: &[Var]) -> Bindings<'s> {
        let (picked, variables) =
            all.concat().into_iter().enumerate().filter(|it| live.contains(&it.1)).unzip();
        Bindings { rows: join(left, right, picked), variables }
    }

    /// `bound` is `None` before the first literal. An atom stays whole until the next one, which may share its index.
    fn body(
        &mut self,
        mut bound: Option<Bindings<'s>>,
        body: &[Literal],
        steps: &[Step],
        wanted: &[Var],
    ) -> Bindings<'s> {
        let mut first: Option<&Atom> = None;
        for (at, step) in steps.iter().enumerate() {
            let later = steps[at + 1..].iter().flat_map(|it| body[it.literal].variables());
            let live = sorted(later.chain(wanted.iter().copied()));
            let (literal, start) = (&body[step.literal], first.take());
            if let (Literal::Atom(atom), None) = (literal, &bound) {
                (first, bound) = (
                    Some(atom),
                    Some(Bindings {
                        rows: self.relations[&atom.relation].clone(),
                        variables: atom.arguments.clone(),
                    }),
                );
                continue;
            }
            let before = bound.unwrap_or_else(|| Bindings { rows: self.unit.clone(), variables: Vec::new() });
            let after = match literal {
                Literal::Atom(atom) | Literal::Absent { atom, .. } => {
                    let (key, added): (Vec<_>, Vec<_>) =
                        atom.arguments.iter().partition(|&&it| before.position(it).is_some());
                    let others =
                        Vec::from_iter(before.variables.iter().copied().filter(|it| !key.contains(it)));
                    let columns = Vec::from_iter(
                        (0..atom.arguments.len()).filter(|&it| key.contains(&atom.arguments[it])),
                    );
                    let left = match start {
                        Some(start) => self.index(
                            start,
                            key.iter()
                                .flat_map(|it| start.arguments.iter().position(|own| own == it))
                                .collect(),
                            false,
                        ),
                        None => before.split(&key).0.arrange_by_key(),
                    };
                    if let Literal::Atom(_) = literal {
                        Self::join(left, self.index(atom, columns, false), [&key, &others, &added], &live)
                    } else {
                        let present =
                            Self::join(left, self.index(atom, columns, true), [&key, &others, &[]], &live);
                        Bindings {
                            rows: before.only(present.variables.clone()).rows.concat(present.rows.negate()),
                            ..present
                        }
                    }
                }
                Literal::Aggregate(aggregate) => self.aggregate(&before, aggregate, &step.inner),
                _ => self.compute(before, literal),
            };
            bound =
                Some(after.only(after.variables.iter().copied().filter(|it| live.contains(it)).collect()));
        }
        bound
            .unwrap_or_else(|| Bindings { rows: self.unit.clone(), variables: Vec::new() })
            .only(wanted.to_vec())
    }

    /// A literal that looks at each row by itself.
    fn compute(&self, before: Bindings<'s>, literal: &Literal) -> Bindings<'s> {
        let mut variables = before.variables.clone();
        let mut bind = |variable: Var| {
            let known = variables.iter().position(|&it| it == variable);
            variables.extend(known.is_none().then_some(variable));
            known
        };
        let rows = match *literal {
            Literal::Constant(variable, ref constant) => {
                let (known, mut cell) = (bind(variable), Bytes::new());
                self.dictionary.encode(constant, &Values::default(), &mut cell);
                map(&before.rows, Box::new(move |row| with_cell(&row, known, &cell)))
            }
            Literal::Equal(a, b) => {
                let (from, to) = if before.position(a).is_some() { (a, b) } else { (b, a) };
                let (from, known) = (before.positions(&[from]), bind(to));
                map(&before.rows, Box::new(move |row| with_cell(&row, known, &row.pick(&from).bytes())))
            }
            Literal::Record { record, ref fields } if let Some(position) = before.position(record) => {
                let known = Vec::from_iter(fields.iter().map(|&it| bind(it)));
                let take_apart = move |row: Row| {
                    let bytes = row.bytes();
                    let fields = rows::as_record(rows::cells(&bytes)[position])
                        .filter(|it| it.len() == known.len())?;
                    known
                        .iter()
                        .zip(fields)
                        .try_fold(row.clone(), |row, (&known, cell)| with_cell(&row, known, cell))
                };
                map(&before.rows, Box::new(take_apart))
            }
            Literal::Record { record, ref fields } => {
                let (fields, known) = (before.positions(fields), bind(record));
                map(
                    &before.rows,
                    Box::new(move |row| {
                        with_cell(&row, known, &rows::record([&row.pick(&fields).bytes()[..]]))
                    }),
                )
            }
            Literal::Test { test: Test::Equal, operands, is_negated } => {
                let [a, b] = operands.map(|it| before.positions(&[it]));
                map(
                    &before.rows,
                    Box::new(move |row| ((row.pick(&a) == row.pick(&b)) != is_negated).then_some(row)),
                )
            }
            Literal::Test { test, operands, is_negated } => {
                let filter = move |row: &Row, holds: &[Row], give: &mut dyn FnMut(Row)| {
                    (holds.is_empty() == is_negated).then(|| give(row.clone()));
                };
                self.apply(
                    before.rows.clone(),
                    Operation::Test(test),
                    before.positions(&operands),
                    Box::new(filter),
                )
            }
            Literal::Call { result, function, ref arguments } => {
                let known = bind(result);
                let extend = move |row: &Row, results: &[Row], give: &mut dyn FnMut(Row)| {
                    results.iter().filter_map(|it| with_cell(row, known, &it.bytes())).for_each(give);
                };
                self.apply(
                    before.rows.clone(),
                    Operation::Function(function),
                    before.positions(arguments),
                    Box::new(extend),
                )
            }
            Literal::Atom(_) | Literal::Absent { .. } | Literal::Aggregate(_) => {
                unreachable!("`body` joins these")
            }
        };
        Bindings { rows, variables }
    }

    /// Relations are sets, so after projections a row's multiplicity is the number of bindings that it stands for.
    fn aggregate(&mut self, before: &Bindings<'s>, aggregate: &Aggregate, steps: &[Step]) -> Bindings<'s> {
        let (key, aggregator, calls) =
            (sorted(aggregate.shared.iter().copied()), aggregate.aggregator, self.calls.clone());
        let groups = Bindings { rows: before.only(key.clone()).rows.distinct(), variables: key.clone() };
        let wanted = Vec::from_iter(key.iter().copied().chain(aggregate.value));
        // The value may be one of the key's variables, so the last cell gets a name of its own.
        let found = self.body(Some(groups.clone()), &aggregate.body, steps, &wanted).rows;
        let found = Bindings {
            rows: found,
            variables: key.iter().copied().chain(aggregate.value.map(|_| Var::MAX)).collect(),
        };
        // Each group has one more row without cells, so that an empty one is counted too.
        let fold = move |_: &Row, rows: &[(&Row, isize)], out: &mut Vec<(Row, isize)>| {
            let number =
                |row: &Row| rows::cells(&row.bytes()).first().and_then(|it| rows::as_number(it)).unwrap_or(1);
            let total = rows.iter().fold(-1i64, |total, &(row, count)| {
                total.wrapping_add(number(row).wrapping_mul(count as i64))
            });
            let values = Vec::from_iter(rows.iter().map(|it| it.0.bytes()).filter(|it| !it.is_empty()));
            let function = match aggregator {
                Aggregator::Count | Aggregator::Sum => return out.push((Row::new(&rows::number(total)), 1)),
                _ if values.is_empty() => return,
                Aggregator::Min => Function::Min,
                Aggregator::Max => Function::Max,
            };
            let all = [Row::of(values.iter().map(|it| &it[..]))];
            calls.borrow_mut().apply(Operation::Function(function), &all, &mut |_, best| {
                out.extend(best.iter().map(|it| (it.clone(), 1)))
            });
        };
        let folded = reduce(found.split(&key).0.concat(groups.split(&key).0), Box::new(fold));
        let (left, others) = before.split(&key);
        let all = [&key[..], &others, &[Var::MAX]];
        let joined = Self::join(left.arrange_by_key(), folded.arrange_by_key(), all, &all.concat());
        self.compute(joined, &Literal::Equal(Var::MAX, aggregate.result))
    }

    /// The distinct rows, but for those whose cell in one column has its `@anywhere` in another.
    fn without_covered(&self, rows: Rows<'s>, column: usize) -> Rows<'s> {
        let add_cover = move |row: &Row, cover: &[Row], give: &mut dyn FnMut(Row)| {
            give(Row::of([
                &row.bytes()[..],
                &cover.first().map_or_else(|| row.pick(&[column]).bytes(), Row::bytes),
            ]));
        };
        let covered = self.apply(
            rows,
            Operation::Function(Function::Model(Model::Anywhere)),
            vec![column],
            Box::new(add_cover),
        );
        // The key is the row that would cover it. That row itself has no cell beside its key.
        let keyed = covered.map(move |row| {
            let bytes = row.bytes();
            let mut cells = rows::cells(&bytes);
            let cover = cells.pop().unwrap_or_default();
            let own = std::mem::replace(&mut cells[column], cover);
            (Row::of(cells), if own == cover { Row::default() } else { Row::new(own) })
        });
        let keep = |_: &Row, rows: &[(&Row, isize)], out: &mut Vec<(Row, isize)>| {
            let has_cover = *rows[0].0 == Row::default();
            out.extend(rows.iter().take(if has_cover { 1 } else { rows.len() }).map(|it| (it.0.clone(), 1)));
        };
        reduce(keyed, Box::new(keep)).map(move |(key, own)| {
            let (key, own) = (key.bytes(), own.bytes());
            let cells = rows::cells(&key).into_iter().enumerate();
            Row::of(cells.map(|(at, cell)| if at == column && !own.is_empty() { &own[..] } else { cell }))
        })
    }
}

/// Replaces the given rows of a stratum's relations by all that follows. The last relation is the unit.
pub fn add_stratum<'s>(
    stratum: &Stratum,
    relations: &mut [Relation<'s>],
    dictionary: &Dictionary,
    calls: &Rc<RefCell<Calls>>,
) {
    if stratum.rules.is_empty() && stratum.relations.iter().all(|it| it.1.is_none()) {
        return;
    }
    let outer = relations[0].scope();
    outer.iterative::<u32, _, _>(|scope| {
        let mut used = Vec::from_iter(stratum.relations.iter().map(|it| it.0));
        stratum
            .rules
            .iter()
            .flat_map(|it| &it.0.body)
            .for_each(|it| it.each_atom(&mut |atom, _| used.push(atom.relation)));
        let entered =
            sorted(used).into_iter().map(|id| (id, relations[usize::from(id)].clone().enter(scope)));
        let unit = relations[relations.len() - 1].clone().enter(scope);
        let mut compiler =
            Compiler { dictionary, calls, unit, relations: entered.collect(), indexes: FxHashMap::default() };
        let (mut parts, mut variables) = (FxHashMap::default(), FxHashMap::default());
        for &(id, subsumed) in &stratum.relations {
            let mut own = vec![compiler.relations[&id].clone()];
            if stratum.is_recursive {
                let (variable, rows) = Variable::new(scope, Product::new(0, 1));
                // A cover stays although the row that led to it is dropped, or the loop might never settle.
                own.extend(subsumed.map(|_| rows.clone()));
                compiler.relations.insert(id, rows);
                variables.insert(id, variable);
            }
            parts.insert(id, own);
        }
        for (rule, steps) in &stratum.rules {
            let rows = compiler.body(None, &rule.body, steps, &rule.head.arguments).rows;
            parts.entry(rule.head.relation).or_default().push(rows);
        }
        for &(id, subsumed) in &stratum.relations {
            let mut parts = parts.remove(&id).into_iter().flatten();
            let all = parts.next().expect("it has its given rows").concatenate(parts);
            let rows = subsumed.map_or_else(
                || all.clone().distinct(),
                |column| compiler.without_covered(all.clone(), column),
            );
            variables.remove(&id).into_iter().for_each(|it| it.set(rows.clone()));
            relations[usize::from(id)] = rows.leave(outer);
        }
    });
}
