//! The temporary folders to remove if a signal or a limit ends the process, as then no destructor runs.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

static FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A signal takes effect only once the guard is dropped. A run that never gets here needs no handler.
pub fn defer_signals() -> MutexGuard<'static, Vec<PathBuf>> {
    static HANDLER: Once = Once::new();
    #[cfg(unix)]
    HANDLER.call_once(|| {
        use signal_hook::consts::{SIGINT, SIGTERM};
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else { return };
        let end = |signal| remove_all_and(|| signal_hook::low_level::emulate_default_handler(signal));
        let _ = std::thread::Builder::new().spawn(move || signals.forever().next().map(end));
    });
    FOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn register(folder: &std::path::Path) {
    defer_signals().push(folder.to_owned());
}

pub fn folder() -> std::io::Result<tempfile::TempDir> {
    let mut folders = defer_signals();
    tempfile::tempdir().inspect(|it| folders.push(it.path().to_owned()))
}

/// No folder is registered before `end` has ended the process.
pub fn remove_all_and<T>(end: impl FnOnce() -> T) -> T {
    let folders = defer_signals();
    folders.iter().for_each(|folder| drop(std::fs::remove_dir_all(folder)));
    end()
}
