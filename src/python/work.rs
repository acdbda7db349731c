//! Runs the library without the interpreter's lock, and turns its errors and panics into exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use super::values::{bug, exception};
use crate::error::Result;

/// How often Python's signal handlers get to run.
const POLL: Duration = Duration::from_millis(20);
/// How long interrupted work has to clean up. After that it ends in the background.
const GRACE: Duration = Duration::from_millis(300);
/// The readers and the search for a derivation expect the stack of a main thread.
const STACK: usize = 8 << 20;

fn finish<T>(py: Python<'_>, outcome: std::thread::Result<Result<T>>) -> PyResult<T> {
    let result = outcome.map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        bug(py, text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic"))
    })?;
    result.map_err(|it| exception(py, &it))
}

/// For a question that takes less time than starting threads would.
pub fn briefly<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    finish(py, py.detach(|| catch_unwind(AssertUnwindSafe(work))))
}

/// For work that Ctrl-C has to stop. Python handles signals only on its main thread, so that one only waits.
///
/// The work has a pool of its own, as the threads of a global one would be missing after `multiprocessing` forks.
pub fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK).build();
    let pool = pool.map_err(|cause| PyOSError::new_err(format!("cannot start a thread: {cause}")))?;
    let ((sender, receiver), is_cancelled) = (mpsc::channel(), Arc::<AtomicBool>::default());
    let (receiver, flag) = (Mutex::new(receiver), is_cancelled.clone());
    pool.spawn(move || _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(&flag)))));
    let wait =
        |time| py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time).ok());
    loop {
        let outcome = wait(POLL);
        // Ctrl-C ends the compiler too, whose failure is then not the news.
        if let Err(interrupt) = py.check_signals() {
            is_cancelled.store(true, Ordering::Relaxed);
            outcome.or_else(|| wait(GRACE));
            return Err(interrupt);
        } else if let Some(outcome) = outcome {
            return finish(py, outcome);
        }
    }
}
