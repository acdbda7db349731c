//! Reads and solves in the background. A new job cancels the one before.

use std::io;
use std::path::Path;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;
use std::time::Instant;

use pointsto::{ErrorKind, Input, Program, Progress};

use super::client::{self, Level};
use super::snapshot::Snapshot;
use crate::cli::ending;
use crate::cli::limits::Limits;
use crate::cli::prelude::*;

/// The readers and the search for a derivation expect the stack of a main thread.
pub const STACK: usize = 8 << 20;

pub struct Outcome {
    job: u64,
    pub snapshot: Result<Snapshot>,
}

struct Job {
    number: u64,
    common: Common,
    shows_progress: bool,
}

pub struct Solver {
    jobs: mpsc::Sender<Job>,
    latest: Arc<AtomicU64>,
}

impl Solver {
    pub fn start(done: impl Fn(Box<Outcome>) + Send + 'static) -> Result<Self> {
        let ((jobs, queue), latest) = (mpsc::channel::<Job>(), Arc::<AtomicU64>::default());
        let wanted = latest.clone();
        let work = move || {
            for job in queue.iter().filter(|it| it.number == wanted.load(Ordering::Relaxed)) {
                let watch = Watch::begin(&job, &wanted);
                let snapshot = solve(job.common, &watch);
                let ending = match &snapshot {
                    Ok(_) => "solved",
                    Err(_) if watch.is_outdated() => "restarted",
                    Err(_) => "failed",
                };
                // An editor that asks as soon as the progress ends gets the new answer.
                done(Box::new(Outcome { job: job.number, snapshot }));
                watch.report(json!({"kind": "end", "message": ending}));
            }
        };
        thread::Builder::new().stack_size(STACK).spawn(work).context("cannot start a thread")?;
        Ok(Self { jobs, latest })
    }

    pub fn solve(&self, common: Common, shows_progress: bool) {
        let number = self.latest.fetch_add(1, Ordering::Relaxed) + 1;
        let _ = self.jobs.send(Job { number, common, shows_progress });
    }

    pub fn is_latest(&self, outcome: &Outcome) -> bool {
        outcome.job == self.latest.load(Ordering::Relaxed)
    }
}

fn solve(mut common: Common, watch: &Watch<'_>) -> Result<Snapshot> {
    let note = common.settle()?;
    let variants = [common.variant(false)?, common.variant(true)?];
    let mut options = common.reading.options().for_variant(&variants[0]).for_variant(&variants[1]);
    // For the writers of a field.
    (options.code, options.types) = (true, true);
    options.cache = if common.reading.no_cache { None } else { pointsto::Cache::of_user()? };
    let inputs = Vec::from_iter(common.reading.inputs.iter().map(|it| Input::Path(it.into())));
    let solved = Program::read(&inputs, &options, watch)
        .and_then(|it| Ok(it.solve(&variants[usize::from(it.is_compiled())], watch)?.to_solved()));
    let solved = match (solved, watch.limit()) {
        (Err(error), Some(limit)) if error.kind() == ErrorKind::Cancelled => bail!("stopped at the {limit}"),
        (solved, _) => solved?,
    };
    ensure!(!watch.is_outdated(), "the sources have changed again");
    for note in note.iter().chain(solved.program().notes()).chain(&solved.analysis().notes()) {
        client::log(Level::Info, note);
    }
    watch.stage("indexing", None);
    Ok(Snapshot::new(solved))
}

/// Tells the editor how far one job is.
struct Watch<'a> {
    job: u64,
    latest: &'a AtomicU64,
    limits: Limits,
    start: Instant,
    token: Option<String>,
    /// The stage, its steps so far, and all its steps.
    stage: Mutex<(&'static str, u64, Option<u64>)>,
}

impl<'a> Watch<'a> {
    fn begin(job: &Job, latest: &'a AtomicU64) -> Self {
        let token = job.shows_progress.then(|| format!("pointsto/{}", job.number));
        token.iter().for_each(|it| client::request("window/workDoneProgress/create", json!({"token": it})));
        let (limits, start, stage) = (job.common.limits, Instant::now(), Mutex::default());
        let watch = Self { job: job.number, latest, limits, start, token, stage };
        watch.report(json!({"kind": "begin", "title": "pointsto", "percentage": 0}));
        watch
    }

    fn report(&self, value: Value) {
        self.token.iter().for_each(|it| client::notify("$/progress", json!({"token": it, "value": value})));
    }

    fn is_outdated(&self) -> bool {
        self.job != self.latest.load(Ordering::Relaxed)
    }

    fn limit(&self) -> Option<String> {
        self.limits.need_watching().then(|| self.limits.exceeded(self.start.elapsed()))?
    }
}

impl Progress for Watch<'_> {
    fn stage(&self, name: &'static str, steps: Option<u64>) {
        let mut stage = self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::replace(&mut *stage, (name, 0, steps)).0 != name {
            self.report(json!({"kind": "report", "message": name}));
        }
    }

    fn advance(&self) {
        let (name, done, steps) = &mut *self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        if let Some(steps) = steps.filter(|it| *done <= *it) {
            let message = format!("{name} {done}/{steps}");
            self.report(json!({"kind": "report", "message": message, "percentage": 100 * *done / steps}));
        }
    }

    fn is_cancelled(&self) -> bool {
        self.is_outdated() || self.limit().is_some()
    }

    fn temporary(&self, folder: &Path) {
        ending::register(folder);
    }

    fn run(&self, tool: &mut Command) -> io::Result<Output> {
        ending::run(tool)
    }
}
