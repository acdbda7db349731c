//! The threads that run one dataflow, and the messages between them and the thread that started them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use differential_dataflow::AsCollection;
use differential_dataflow::input::Input;
use timely::WorkerConfig;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::allocator::{AllocatorBuilder, ProcessBuilder};
use timely::communication::{Allocator, Hooks, initialize_from};
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::Exchange;
use timely::worker::Worker;

use super::calls::{Calls, Operation, Results};
use super::dataflow::{Epoch, Stratum, add_stratum};
use super::links::Link;
use super::rows::{Dictionary, Row};
use crate::datalog::ir::RelationId;
use crate::error::{Error, ErrorKind, Result};

/// How long a worker sleeps at most, before it looks whether the run has failed.
const NAP: Duration = Duration::from_millis(100);

/// A row of the relation with this number, and how many times it is added.
pub type Change = (usize, Row, isize);

/// Some changes, and whether they are the last.
type Batch = (Vec<Change>, bool);

pub enum Event {
    Asked(Operation, Vec<Row>, Sender<Vec<Results>>),
    /// Rows of the answer, which only the first process gets.
    Found(Vec<Change>),
    /// One worker has seen all that follows from the last changes.
    Settled,
    /// Every worker has ended, and every other process has all that it was sent.
    Ended,
    Failed(String),
}

/// What all workers of all processes build their dataflow from.
pub struct Job {
    pub strata: Vec<Stratum>,
    pub relations: usize,
    /// The relations of the answer, each with whether only its size is wanted.
    pub wanted: Vec<(RelationId, bool)>,
    pub dictionary: Arc<Dictionary>,
}

pub struct Workers {
    feeds: Vec<(Sender<Batch>, thread::Thread)>,
    is_stopped: Arc<AtomicBool>,
}

/// Reports a thread that ends in a panic.
struct Watch(Sender<Event>);

impl Drop for Watch {
    fn drop(&mut self) {
        if thread::panicking() {
            let _ = self.0.send(Event::Failed("a worker has failed".to_owned()));
        }
    }
}

fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot start the workers: {cause}"))
}

impl Workers {
    /// `links` has one for each other process, and `None` for this one.
    pub fn start(job: Job, threads: usize, links: Vec<Option<Link>>, events: &Sender<Event>) -> Result<Self> {
        let hooks = Hooks::default();
        let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), None);
        let (builders, network): (Vec<_>, Option<CommsGuard>) =
            match links.iter().position(Option::is_none).filter(|_| links.len() > 1) {
                None => (local.into_iter().map(AllocatorBuilder::Process).collect(), None),
                Some(own) => {
                    let (builders, guard) =
                        initialize_networking_from_sockets(local, links, own, threads, hooks)
                            .map_err(cannot_start)?;
                    (builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Some(guard))
                }
            };
        let (feeds, changes): (Vec<_>, Vec<_>) =
            (0..threads).map(|_| channel()).map(|(feed, it)| (feed, Mutex::new(it))).unzip();
        let (is_stopped, sender) = (Arc::<AtomicBool>::default(), events.clone());
        let stop = is_stopped.clone();
        let run = move |allocator: Allocator| {
            let changes = changes[allocator.index() % threads].lock().expect("only this worker takes it");
            work(
                &mut Worker::new(WorkerConfig::default(), allocator, None),
                &job,
                &changes,
                &Watch(sender.clone()),
                &stop,
            );
        };
        let guards = initialize_from(builders, Box::new(network), run).map_err(cannot_start)?;
        let feeds = feeds.into_iter().zip(guards.guards().iter().map(|it| it.thread().clone())).collect();
        // After a failure the network's threads never end, so only a thread of its own may wait for them.
        let events = events.clone();
        let wait = move || {
            drop(guards.join());
            let _ = events.send(Event::Ended);
        };
        thread::Builder::new().spawn(wait).map_err(cannot_start)?;
        Ok(Self { feeds, is_stopped })
    }

    pub fn len(&self) -> usize {
        self.feeds.len()
    }

    pub fn feed(&self, changes: Vec<Change>, is_last: bool) {
        let mut shares = vec![Vec::new(); self.len()];
        changes.into_iter().enumerate().for_each(|(index, it)| shares[index % self.len()].push(it));
        for ((feed, thread), share) in self.feeds.iter().zip(shares) {
            let _ = feed.send((share, is_last));
            thread.unpark();
        }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }
}

fn work(
    worker: &mut Worker,
    job: &Job,
    changes: &Receiver<Batch>,
    Watch(events): &Watch,
    is_stopped: &AtomicBool,
) {
    let (calls, probe) =
        (Rc::new(RefCell::new(Calls::new(job.dictionary.clone(), events.clone()))), ProbeHandle::new());
    let mut inputs = worker.dataflow::<Epoch, _, _>(|scope| {
        let (inputs, mut relations): (Vec<_>, Vec<_>) =
            (0..=job.relations).map(|_| scope.new_collection::<Row, isize>()).unzip();
        job.strata.iter().for_each(|it| add_stratum(it, &mut relations, &job.dictionary, &calls));
        for &(id, is_counted) in &job.wanted {
            let (id, events) = (usize::from(id), events.clone());
            let rows = relations[id]
                .clone()
                .map(move |row| if is_counted { Row::default() } else { row })
                .consolidate();
            let report = move |_: &_, found: &[(Row, Epoch, isize)]| {
                let _ = events.send(Event::Found(found.iter().map(|it| (id, it.0.clone(), it.2)).collect()));
            };
            rows.inner.exchange(|_| 0).as_collection().inspect_batch(report).probe_with(&probe);
        }
        inputs
    });
    let (mut epoch, mut is_busy) = (0, false);
    while worker.has_dataflows() && !is_stopped.load(Ordering::Relaxed) {
        match changes.try_recv() {
            Ok((changes, is_last)) => {
                changes.into_iter().for_each(|(id, row, change)| inputs[id].update(row, change));
                (epoch, is_busy) = (epoch + 1, true);
                for input in &mut inputs {
                    input.advance_to(epoch);
                    input.flush();
                }
                // A dataflow whose inputs are closed frees its indexes as it finishes with them.
                inputs.retain(|_| !is_last);
            }
            Err(TryRecvError::Empty | TryRecvError::Disconnected) => {}
        }
        worker.step_or_park(Some(NAP));
        if is_busy && !probe.less_than(&epoch) {
            is_busy = false;
            let _ = events.send(Event::Settled);
        }
    }
}
