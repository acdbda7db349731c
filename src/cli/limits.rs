//! `--threads`, `--timeout` and `--max-memory`. A run is stopped only before it has printed anything.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use clap::Args;
use pointsto::Variant;

use super::monitor::peak_memory;
use super::{Failure, Result, say};

const POLL: Duration = Duration::from_millis(5);
const UNITS: [(char, i32); 4] = [('K', 10), ('M', 20), ('G', 30), ('T', 40)];

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Use this many threads; it never changes an answer [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Stop if there is no answer after this long, such as 90, 0.5s or 2m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    timeout: Option<Duration>,
    /// Stop if the run needs more memory, such as 500M or 4G; a bare number is in MiB
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<f64>,
}

/// A positive number, and the unit after it in capitals.
fn quantity(text: &str) -> Option<(f64, String)> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let number: f64 = digits.trim().parse().ok()?;
    (number > 0.0).then(|| (number, text[digits.len()..].to_ascii_uppercase()))
}

fn duration(text: &str) -> std::result::Result<Duration, &'static str> {
    let units = [("", 1.0), ("S", 1.0), ("MS", 0.001), ("M", 60.0), ("MIN", 60.0), ("H", 3600.0)];
    let seconds =
        quantity(text).and_then(|(number, unit)| Some(number * units.iter().find(|it| it.0 == unit)?.1));
    seconds
        .and_then(|it| Duration::try_from_secs_f64(it).ok())
        .ok_or("expected a time such as 90, 0.5s or 2m")
}

/// In bytes.
fn size(text: &str) -> std::result::Result<f64, &'static str> {
    let bytes = quantity(text).and_then(|(number, unit)| {
        let power = match unit.as_str() {
            "" => 20,
            "B" => 0,
            _ => UNITS.iter().find(|it| matches!(unit.strip_prefix(it.0), Some("" | "B" | "IB")))?.1,
        };
        Some(number * 2_f64.powi(power))
    });
    bytes.ok_or("expected a size such as 500M or 4G")
}

/// What a run that is stopped has to know.
pub struct State {
    pub stage: &'static str,
    /// The folders to remove.
    pub temporary: Vec<PathBuf>,
    is_armed: bool,
}

#[derive(Clone)]
pub struct Watchdog {
    limits: Limits,
    start: Instant,
    advice: String,
    state: Arc<Mutex<State>>,
}

impl Limits {
    /// Applies the limits to this process. `None` if there is nothing to watch.
    pub fn apply(self, variant: &Variant) -> Result<Option<Watchdog>> {
        // With this thread as one of the workers, there is one less to start, to wake and to give a heap.
        let threads = self.threads.map_or(0, |threads| threads.get().min(256));
        // It fails only if there is a pool already, as there is for a shell's later commands.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
        if self.max_memory.is_some() && peak_memory().is_none() {
            return Err(Failure::Message("--max-memory works only on Linux".to_owned()));
        } else if self.timeout.is_none() && self.max_memory.is_none() {
            return Ok(None);
        }
        let advice =
            variant.cheaper().map_or(String::new(), |it| format!("\n`-a {it}` is cheaper than `{variant}`."));
        let state = Arc::new(Mutex::new(State { stage: "starting", temporary: Vec::new(), is_armed: true }));
        let watchdog = Watchdog { limits: self, start: Instant::now(), advice, state };
        let watching = watchdog.clone();
        let watch = move || {
            while watching.check().is_armed {
                thread::sleep(POLL);
            }
        };
        thread::Builder::new()
            .spawn(watch)
            .map_err(|cause| Failure::Message(format!("cannot watch the limits: {cause}")))?;
        Ok(Some(watchdog))
    }
}

impl Watchdog {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets the run finish, unless it is past a limit already.
    pub fn disarm(&self) {
        self.check().is_armed = false;
    }

    /// Ends the process if it is past a limit. The lock keeps it from starting to print meanwhile.
    fn check(&self) -> MutexGuard<'_, State> {
        let (state, Limits { timeout, max_memory, .. }) = (self.state(), self.limits);
        let late = timeout.filter(|&it| self.start.elapsed() > it).map(|it| format!("--timeout of {it:?}"));
        let large = max_memory.filter(|&it| peak_memory().is_some_and(|kibibytes| kibibytes * 1024.0 > it));
        let large =
            large.map(|it| format!("--max-memory of {} MiB", (it / 2_f64.powi(20) * 100.0).round() / 100.0));
        if let Some(limit) = late.or(large).filter(|_| state.is_armed) {
            state.temporary.iter().for_each(|folder| drop(fs::remove_dir_all(folder)));
            say(
                "error",
                &format!("stopped while {}, at the {limit}; there is no answer{}", state.stage, self.advice),
            );
            process::exit(2);
        }
        state
    }
}
