//! Inputs that are mapped into memory. If one changes while it is read, what would be a signal or a panic is an
//! error.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once, PoisonError};
use std::time::SystemTime;
use std::{panic, process};

use super::ending;
use super::output::say;

type Stamp = Option<(u64, SystemTime)>;

static FILES: Mutex<Vec<(PathBuf, Stamp)>> = Mutex::new(Vec::new());

fn stamp(path: &Path) -> Stamp {
    path.metadata().ok().and_then(|it| Some((it.len(), it.modified().ok()?)))
}

/// Call it before the file is mapped.
pub fn watch(path: &Path) {
    static HANDLERS: Once = Once::new();
    HANDLERS.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| changed().map_or_else(|| report(panic), |it| fail(&it))));
        #[cfg(unix)]
        handle_lost_pages();
    });
    let mut files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
    files.retain(|it| it.0 != path);
    files.push((path.to_owned(), stamp(path)));
}

fn changed() -> Option<String> {
    let files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
    let is_changed = |(path, then): &&(PathBuf, Stamp)| stamp(path).is_some_and(|now| Some(now) != *then);
    files.iter().find(is_changed).map(|it| it.0.display().to_string())
}

fn fail(input: &str) -> ! {
    ending::clean_up_and(|| {
        say("error", &format!("{input} changed while it was read; run the command again"));
        process::exit(2)
    })
}

#[cfg(unix)]
fn handle_lost_pages() {
    use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

    extern "C" fn lost(_: std::ffi::c_int) {
        fail(&changed().unwrap_or_else(|| "an input".to_owned()))
    }
    let action = SigAction::new(SigHandler::Handler(lost), SaFlags::empty(), SigSet::empty());
    // SAFETY: the signal comes from a read of mapped bytes, so never from within the allocator or under a lock
    // that the handler takes, and the handler does not return. Copying the input instead takes 17 ms for 29 MB.
    let _ = unsafe { sigaction(Signal::SIGBUS, &action) };
}
