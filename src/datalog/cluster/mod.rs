//! The same plan on differential dataflow: over threads and processes, and kept up to date as the inputs change.
//!
//! Every process reads all the inputs, and feeds its share of them. Derived rows are spread by their hashes, and only
//! those of the answer go on to the first process, which puts them in its [`Database`] as if it had derived them.

mod calls;
mod dataflow;
mod links;
mod rows;
mod workers;

use std::collections::BTreeSet;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use rustc_hash::FxHashMap;

use self::calls::{Operation, Results};
use self::dataflow::Stratum;
use self::links::Link;
use self::rows::{Dictionary, Row};
use self::workers::{Change, Event, Job, Workers};
use super::engine::{Differential, Wanted};
use super::eval::Database;
use super::functions::Functions;
use super::ir::{Literal, RelationId, RuleFile};
use super::plan::{Plan, RulePlan};
use super::vocabulary::Function;
use crate::error::{Error, ErrorKind, Result};
use crate::progress::Progress;
use crate::store::Digest;

/// How often a wait looks whether the caller has cancelled.
const POLL: Duration = Duration::from_millis(50);

/// The dataflows that wait for changes, by their rules.
pub type Running = FxHashMap<Digest, Run>;

pub struct Run {
    dictionary: Arc<Dictionary>,
    workers: Workers,
    links: Vec<Link>,
    events: Receiver<Event>,
    /// The next three are kept only for a later change.
    inputs: BTreeSet<(usize, Row)>,
    answer: FxHashMap<(usize, Row), isize>,
    /// What the memory model has told the workers.
    told: Vec<(Operation, Row, Results)>,
}

fn strata(file: &RuleFile, plan: &Plan) -> Vec<Stratum> {
    let stratum = |(relations, rules): (&Vec<RelationId>, &Vec<RulePlan>)| Stratum {
        relations: relations.iter().map(|&id| (id, file.relations[id].subsumed)).collect(),
        rules: rules.iter().map(|it| (file.rules[it.rule].clone(), it.whole.steps.clone())).collect(),
        is_recursive: rules.iter().any(|it| !it.deltas.is_empty()),
    };
    file.strata.iter().zip(&plan.strata).map(stratum).collect()
}

/// The given rows, and the one row of the unit relation.
fn inputs(database: &Database<'_>, dictionary: &Dictionary) -> BTreeSet<(usize, Row)> {
    let (relations, values) = (&database.file.relations, &database.functions().values);
    let rows = relations
        .keys()
        .flat_map(|id| database.tuples(id).map(move |it| (id.into(), dictionary.row(&it, values))));
    rows.chain([(relations.len(), Row::default())]).collect()
}

impl Run {
    fn start(
        database: &Database<'_>,
        settings: &Differential,
        wanted: &[Wanted],
        rules: Digest,
        progress: &dyn Progress,
    ) -> Result<(Self, BTreeSet<(usize, Row)>)> {
        let (file, dictionary) = (database.file, Arc::new(Dictionary::of(&database.functions().values)));
        let (inputs, (sender, events)) = (inputs(database, &dictionary), channel());
        let terms = [
            ("another build of pointsto", Digest::key(&())),
            ("another file of hosts", Digest::of(&settings.hosts)),
            ("other rules, or is asked for other relations", rules),
            (
                "other inputs or options",
                Digest::of(&(&*dictionary, &inputs, database.functions().host.digest())),
            ),
        ];
        progress.stage("meeting the other processes", None);
        let (links, threads) = links::connect(settings, &terms, &sender)?;
        let own = links.iter().flatten().cloned().collect();
        let job = Job {
            strata: strata(file, database.plan()),
            relations: file.relations.len(),
            wanted: wanted.to_vec(),
            dictionary: dictionary.clone(),
        };
        let (workers, (known, answer, told)) =
            (Workers::start(job, threads, links, &sender)?, Default::default());
        Ok((Self { dictionary, workers, links: own, events, inputs: known, answer, told }, inputs))
    }

    /// Whether the memory model of an edited program still says all that it has said. To take a row back, a worker
    /// has to compute what it computed when the row came.
    fn is_still_true(&self, file: &RuleFile, functions: &mut Functions<'_>) -> bool {
        let makes_text = |it: &Literal| {
            matches!(
                it,
                Literal::Aggregate(_)
                    | Literal::Call { function: Function::Cat | Function::Substr | Function::ToString, .. }
            )
        };
        let may_return = file.rules.iter().flat_map(|it| &it.body).any(makes_text);
        let known = functions.values.len();
        self.told.iter().all(|(operation, arguments, results)| {
            // The rows about a name that the program has lost are all taken back.
            let is_gone = |name| functions.values.find_symbol(name).is_none_or(|it| it as usize >= known);
            if rows::cells(&arguments.bytes())
                .into_iter()
                .filter_map(|it| self.dictionary.name(it))
                .any(is_gone)
            {
                return !may_return;
            }
            calls::apply(*operation, arguments, &self.dictionary, functions) == *results
        })
    }

    /// Serves the workers until all that follows from the changes is known.
    fn settle(
        &mut self,
        database: &mut Database<'_>,
        wanted: &[Wanted],
        is_last: bool,
        progress: &dyn Progress,
    ) -> Result<()> {
        let mut busy = self.workers.len();
        while busy > 0 || is_last {
            progress.go_on()?;
            match self.events.recv_timeout(POLL) {
                Ok(Event::Asked(operation, all, reply)) => {
                    let answers =
                        Vec::from_iter(all.iter().map(|it| {
                            calls::apply(operation, it, &self.dictionary, database.functions_mut())
                        }));
                    self.told.extend(
                        all.into_iter()
                            .zip(&answers)
                            .filter(|_| !is_last)
                            .map(|(row, it)| (operation, row, it.clone())),
                    );
                    let _ = reply.send(answers);
                }
                Ok(Event::Found(changes)) if is_last => {
                    changes.iter().for_each(|it| self.deliver(it, database, wanted))
                }
                Ok(Event::Found(changes)) => {
                    changes
                        .into_iter()
                        .for_each(|(id, row, change)| *self.answer.entry((id, row)).or_default() += change);
                }
                Ok(Event::Settled) => busy -= 1,
                Ok(Event::Ended) if busy == 0 => break,
                Ok(Event::Failed(cause)) => return Err(Error::new(ErrorKind::Peer, cause)),
                Err(RecvTimeoutError::Timeout) => {}
                Ok(Event::Ended) | Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new(ErrorKind::Peer, "the workers have ended without an answer"));
                }
            }
        }
        self.answer.retain(|_, count| *count != 0);
        self.answer
            .iter()
            .for_each(|((id, row), &count)| self.deliver(&(*id, row.clone(), count), database, wanted));
        Ok(())
    }

    fn deliver(&self, &(id, ref row, count): &Change, database: &mut Database<'_>, wanted: &[Wanted]) {
        if wanted.contains(&(id.into(), true)) {
            database.add_to_size(id.into(), count as u64);
        } else {
            let tuple = self.dictionary.tuple(row, database.values());
            database.insert(id.into(), &tuple);
        }
    }
}

/// Fills in the wanted relations of a database that has its inputs.
pub fn evaluate(
    database: &mut Database<'_>,
    settings: &Differential,
    wanted: &[Wanted],
    progress: &dyn Progress,
) -> Result<()> {
    let file = database.file;
    for literal in file.rules.iter().flat_map(|it| &it.body) {
        if let Literal::Constant(_, constant) = literal {
            database.values().intern(constant.clone());
        }
    }
    let rules = Digest::of(&(Vec::from_iter(file.files.0.iter().map(|it| &it.1)), wanted));
    let is_last = !settings.is_incremental || settings.hosts.len() > 1;
    let mut running = settings.running.lock().unwrap_or_else(PoisonError::into_inner);
    let earlier = running.remove(&rules).filter(|it| it.is_still_true(file, database.functions_mut()));
    let stage = if earlier.is_some() { "updating the dataflow" } else { "running the dataflow" };
    let (mut run, inputs) = match earlier {
        Some(run) => {
            let inputs = inputs(database, &run.dictionary);
            (run, inputs)
        }
        None => Run::start(database, settings, wanted, rules, progress)?,
    };
    progress.stage(stage, None);
    let (added, removed) =
        (inputs.difference(&run.inputs).map(|it| (it, 1)), run.inputs.difference(&inputs).map(|it| (it, -1)));
    let share = added.chain(removed).skip(settings.process).step_by(settings.hosts.len().max(1));
    run.workers.feed(share.map(|((id, row), change)| (*id, row.clone(), change)).collect(), is_last);
    run.inputs = Some(inputs).filter(|_| !is_last).unwrap_or_default();
    database.forget_all_but(wanted);
    run.settle(database, wanted, is_last, progress).inspect_err(|_| run.links.iter().for_each(Link::cut))?;
    if !is_last {
        running.insert(rules, run);
    }
    match settings.process {
        0 => Ok(()),
        _ => Err(Error::new(ErrorKind::Elsewhere, "the work is done, and process 0 has the answer")),
    }
}
