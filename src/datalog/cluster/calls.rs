//! Functions and tests on cells.
//!
//! A worker computes most of them itself. The memory model borrows the program and belongs to the thread that started
//! the run, so a worker asks that thread, a batch at a time, and remembers the answers.

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use rustc_hash::FxHashMap;

use super::rows::{self, Dictionary, Row};
use super::workers::Event;
use crate::datalog::functions::{Functions, NoHost};
use crate::datalog::values::Values;
use crate::datalog::vocabulary::{Function, Test};
use crate::graph::sorted;

/// A worker's own table of values is only for the arguments of one call, and starts again past this size.
const MOST_VALUES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Function(Function),
    /// It has one result without cells if it holds.
    Test(Test),
}

pub type Results = Box<[Row]>;

pub fn apply(
    operation: Operation,
    arguments: &Row,
    dictionary: &Dictionary,
    functions: &mut Functions<'_>,
) -> Results {
    let arguments = dictionary.tuple(arguments, &mut functions.values);
    match operation {
        Operation::Test(test) => {
            functions.holds(test, arguments[0], arguments[1]).then(Row::default).into_iter().collect()
        }
        Operation::Function(Function::Range) => {
            functions.range(&arguments).map(|it| Row::new(&rows::number(it))).collect()
        }
        Operation::Function(function) => {
            let results = functions.call(function, &arguments);
            sorted(results.into_iter().map(|it| dictionary.row(&[it], &functions.values))).into()
        }
    }
}

pub struct Calls {
    dictionary: Arc<Dictionary>,
    own: Functions<'static>,
    events: Sender<Event>,
    known: FxHashMap<Operation, FxHashMap<Row, Results>>,
}

fn needs_model(operation: Operation, arguments: &Row) -> bool {
    matches!(operation, Operation::Function(Function::Model(_)))
        || rows::cells(&arguments.bytes()).into_iter().any(rows::may_have_parts)
}

impl Calls {
    pub fn new(dictionary: Arc<Dictionary>, events: Sender<Event>) -> Self {
        Self {
            dictionary,
            own: Functions::new(Values::default(), Box::new(NoHost)),
            events,
            known: FxHashMap::default(),
        }
    }

    /// Hands `each` the index and the results of every row of arguments.
    pub fn apply(&mut self, operation: Operation, arguments: &[Row], each: &mut dyn FnMut(usize, &[Row])) {
        let (known, mut waiting) = (self.known.entry(operation).or_default(), Vec::new());
        if self.own.values.len() > MOST_VALUES {
            self.own = Functions::new(Values::default(), Box::new(NoHost));
        }
        for (index, row) in arguments.iter().enumerate() {
            match known.get(row) {
                Some(results) => each(index, results),
                None if needs_model(operation, row) => waiting.push(index),
                None => each(index, &apply(operation, row, &self.dictionary, &mut self.own)),
            }
        }
        if waiting.is_empty() {
            return;
        }
        let (asked, (reply, answers)) = (sorted(waiting.iter().map(|&it| arguments[it].clone())), channel());
        // Nobody answers once the run has failed, and then nobody reads what follows.
        let _ = self.events.send(Event::Asked(operation, asked.clone(), reply));
        known.extend(asked.into_iter().zip(answers.recv().unwrap_or_default()));
        waiting.into_iter().for_each(|it| each(it, known.get(&arguments[it]).map_or(&[], |it| it)));
    }
}
