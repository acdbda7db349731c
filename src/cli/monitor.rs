//! Watches a run: its limits, a progress bar for a long one on a terminal, and the times for `--stats`.
//!
//! A run is stopped only before it has printed anything.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use pointsto::{Progress, RuleCost, Variant};

use super::ending;
use super::limits::{Limits, MIB, peak_memory};
use super::output::{cut, say};

/// A shorter run shows no bar.
const PATIENCE: Duration = Duration::from_millis(700);
const LONGEST_RULE: usize = 72;
const POLL: Duration = Duration::from_millis(5);

pub struct Monitor {
    state: Arc<Mutex<State>>,
    bar: Option<ProgressBar>,
}

struct State {
    start: Instant,
    /// Each stage, and when it began.
    stages: Vec<(&'static str, Instant)>,
    /// They are lifted once an answer is on its way.
    limits: Limits,
    /// The analysis to blame for a run that is stopped.
    variant: Option<Variant>,
    rules: Vec<RuleCost>,
}

/// Ends the process if it is past a limit. The lock keeps it from starting to print meanwhile.
fn checked(state: &Mutex<State>) -> MutexGuard<'_, State> {
    let state = state.lock().unwrap_or_else(PoisonError::into_inner);
    let Some(limit) = state.limits.exceeded(state.start.elapsed()) else { return state };
    let (stage, variant) = (state.stages.last().map_or("starting", |it| it.0), &state.variant);
    let advice =
        variant.as_ref().and_then(|own| Some(format!("\n`-a {}` is cheaper than `{own}`.", own.cheaper()?)));
    let advice = advice.unwrap_or_default();
    say("error", &format!("stopped while {stage}, at the {limit}; there is no answer{advice}"));
    ending::clean_up_and(|| process::exit(2))
}

impl Monitor {
    /// A run that is stopped names an analysis that is cheaper than `variant`.
    pub fn start(limits: Limits, variant: Variant) -> Result<Self> {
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
        let state = Arc::new(Mutex::new(State {
            start: Instant::now(),
            stages: Vec::new(),
            limits,
            variant: Some(variant),
            rules: Vec::new(),
        }));
        if limits.need_watching() {
            let state = state.clone();
            let watch = move || {
                while checked(&state).limits.need_watching() {
                    thread::sleep(POLL);
                }
            };
            thread::Builder::new().spawn(watch).context("cannot watch the limits")?;
        }
        Ok(Self { state, bar })
    }

    /// From now on a cheaper analysis would not help.
    pub fn excuse_analysis(&self) {
        checked(&self.state).variant = None;
    }

    /// It hides the bar meanwhile.
    pub fn note(&self, note: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| say("note", note)),
            None => say("note", note),
        }
    }

    /// Takes the bar away for good, and the limits too: an answer is about to be written.
    pub fn clear(&self) {
        checked(&self.state).limits = Limits::default();
        self.bar.iter().filter(|bar| !bar.is_finished()).for_each(ProgressBar::finish_and_clear);
    }

    pub fn print_stats(&self, engine: Option<&str>) {
        let (State { stages, rules, .. }, now) = (&*checked(&self.state), Instant::now());
        let line = |name: &str, value: &str| say("stats", &format!("{name:<16} {value}"));
        let time = |name, time: Duration| line(name, &format!("{:.3} s", time.as_secs_f64()));
        let ends = stages.iter().skip(1).map(|&(_, start)| start).chain([now]);
        for (&(name, start), end) in stages.iter().zip(ends) {
            time(name, end - start);
        }
        time("total time", stages.first().map_or(Duration::ZERO, |&(_, start)| now - start));
        if let Some(bytes) = peak_memory() {
            line("peak memory", &format!("{:.1} MiB", bytes as f64 / MIB));
        }
        if let Some(engine) = engine {
            line("engine", engine);
        }
        for RuleCost { place, text, time, tuples, .. } in rules {
            let place = place.as_ref().map_or(String::new(), ToString::to_string);
            line(
                &place,
                &format!("{:.3} s {tuples:>10} tuples  {}", time.as_secs_f64(), cut(text, LONGEST_RULE)),
            );
        }
    }
}

impl Progress for Monitor {
    fn stage(&self, name: &'static str, steps: Option<u64>) {
        let stages = &mut checked(&self.state).stages;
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

    fn rule(&self, cost: &RuleCost) {
        checked(&self.state).rules.push(cost.clone());
    }

    fn temporary(&self, folder: &std::path::Path) {
        ending::register(folder);
    }

    fn run(&self, tool: &mut process::Command) -> io::Result<process::Output> {
        ending::run(tool)
    }

    fn may_map(&self, file: &std::path::Path) -> bool {
        super::mapped::watch(file);
        true
    }

    fn advance(&self) {
        self.bar.iter().for_each(|bar| bar.inc(1));
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.clear();
    }
}
