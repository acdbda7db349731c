//! Watches a run: a progress bar for a long one on a terminal, and the times for `--stats`.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use pointsto::Progress;

use super::limits::Watchdog;
use super::say;

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(700);

pub struct Monitor {
    /// Each stage, and when it began.
    stages: Mutex<Vec<(&'static str, Instant)>>,
    bar: Option<ProgressBar>,
    watchdog: Option<Watchdog>,
}

impl Monitor {
    pub fn start() -> Self {
        let bar = io::stderr().is_terminal().then(ProgressBar::hidden);
        if let Some(bar) = bar.clone() {
            // Without a thread there is just no bar.
            let _ = thread::Builder::new().spawn(move || {
                thread::sleep(PATIENCE);
                bar.set_draw_target(ProgressDrawTarget::stderr());
                while !bar.is_finished() {
                    bar.tick();
                    thread::sleep(Duration::from_millis(100));
                }
            });
        }
        Self { stages: Mutex::default(), bar, watchdog: None }
    }

    pub fn watched_by(mut self, watchdog: Option<Watchdog>) -> Self {
        self.watchdog = watchdog;
        self
    }

    /// Hides the bar while something else is printed.
    pub fn suspend(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Takes the bar away for good, and the limits too: an answer is about to be written.
    pub fn clear(&self) {
        self.watchdog.iter().for_each(Watchdog::disarm);
        if let Some(bar) = self.bar.as_ref().filter(|bar| !bar.is_finished()) {
            bar.finish_and_clear();
        }
    }

    pub fn print_stats(&self, engine: Option<&str>) {
        let (stages, now) = (self.stages(), Instant::now());
        let line = |name: &str, value: &str| say("stats", &format!("{name:<16} {value}"));
        let time = |name, time: Duration| line(name, &format!("{:.3} s", time.as_secs_f64()));
        let ends = stages.iter().skip(1).map(|&(_, start)| start).chain([now]);
        for (&(name, start), end) in stages.iter().zip(ends) {
            time(name, end - start);
        }
        time("total time", stages.first().map_or(Duration::ZERO, |&(_, start)| now - start));
        if let Some(kibibytes) = peak_memory() {
            line("peak memory", &format!("{:.1} MiB", kibibytes / 1024.0));
        }
        if let Some(engine) = engine {
            line("engine", engine);
        }
    }

    fn stages(&self) -> MutexGuard<'_, Vec<(&'static str, Instant)>> {
        self.stages.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Monitor {
    fn stage(&self, name: &'static str, steps: Option<u64>) {
        self.watchdog.iter().for_each(|watchdog| watchdog.state().stage = name);
        let mut stages = self.stages();
        if stages.last().is_none_or(|&(last, _)| last != name) {
            stages.push((name, Instant::now()));
        }
        let Some(bar) = self.bar.as_ref().filter(|bar| !bar.is_finished()) else { return };
        let template = if steps.is_some() {
            "{msg} {bar:30} {pos}/{len} {elapsed}"
        } else {
            "{spinner} {msg} {elapsed}"
        };
        bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        bar.set_length(steps.unwrap_or(0));
        bar.set_position(0);
        bar.set_message(name);
    }

    fn temporary(&self, folder: &Path) {
        self.watchdog.iter().for_each(|watchdog| watchdog.state().temporary.push(folder.to_owned()));
    }

    fn advance(&self) {
        if let Some(bar) = &self.bar {
            bar.inc(1);
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.clear();
    }
}

/// The most that was ever resident, in KiB, on systems that say.
pub fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()
}
