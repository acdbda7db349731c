//! What must not outlive the process: temporary folders and children. A signal or a limit runs no destructor.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const GRACE: Duration = Duration::from_millis(200);

pub struct Belongings {
    folders: Vec<PathBuf>,
    /// Each leads a process group, and has this long to clean up before it is killed.
    children: Vec<(u32, Duration)>,
}

static BELONGINGS: Mutex<Belongings> = Mutex::new(Belongings { folders: Vec::new(), children: Vec::new() });

/// A signal takes effect only once the guard is dropped. A run that never gets here needs no handler.
pub fn defer_signals() -> MutexGuard<'static, Belongings> {
    #[cfg(unix)]
    unix::HANDLER.call_once(unix::handle_signals);
    BELONGINGS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn register(folder: &Path) {
    defer_signals().folders.push(folder.to_owned());
}

pub fn folder() -> io::Result<tempfile::TempDir> {
    let mut belongings = defer_signals();
    tempfile::tempdir().inspect(|it| belongings.folders.push(it.path().to_owned()))
}

/// Runs a child to its end, and gives what it wrote to the streams that the command pipes.
pub fn run(command: &mut Command) -> io::Result<Output> {
    run_with_grace(command, GRACE)
}

/// Runs this program with both streams piped. It needs time to stop its own children.
pub fn run_self(command: &mut Command) -> io::Result<Output> {
    run_with_grace(command.stdout(Stdio::piped()).stderr(Stdio::piped()), 10 * GRACE)
}

fn run_with_grace(command: &mut Command, grace: Duration) -> io::Result<Output> {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let child = {
        let mut belongings = defer_signals();
        command.spawn().inspect(|it| belongings.children.push((it.id(), grace)))?
    };
    let (id, output) = (child.id(), child.wait_with_output());
    // If the process is ending, this waits for that, so the child's death is not reported as its failure.
    defer_signals().children.retain(|it| it.0 != id);
    output
}

/// Ends this run with the one that started it, even if that is killed outright.
pub fn follow_parent() {
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(nix::sys::signal::Signal::SIGTERM);
}

/// Nothing is started or made before `end` has ended the process.
pub fn clean_up_and<T>(end: impl FnOnce() -> T) -> T {
    let belongings = defer_signals();
    #[cfg(unix)]
    unix::stop(&belongings.children);
    belongings.folders.iter().for_each(|folder| drop(std::fs::remove_dir_all(folder)));
    end()
}

#[cfg(unix)]
mod unix {
    use std::sync::Once;
    use std::time::{Duration, Instant};
    use std::{fs, thread};

    use nix::sys::signal::{Signal, killpg};
    use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
    use nix::unistd::Pid;
    use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU};

    pub static HANDLER: Once = Once::new();

    pub fn handle_signals() {
        // What `nohup` has made the process ignore stays ignored.
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let ignored =
            status.lines().find_map(|it| u64::from_str_radix(it.strip_prefix("SigIgn:")?.trim(), 16).ok());
        let others = [SIGHUP, SIGQUIT, SIGALRM, SIGXCPU].into_iter();
        let others = others.filter(|signal| ignored.is_some_and(|mask| mask >> (signal - 1) & 1 == 0));
        let Ok(mut signals) = signal_hook::iterator::Signals::new(others.chain([SIGINT, SIGTERM])) else {
            return;
        };
        let end = |signal| super::clean_up_and(|| signal_hook::low_level::emulate_default_handler(signal));
        let _ = thread::Builder::new().spawn(move || signals.forever().next().map(end));
    }

    pub fn stop(children: &[(u32, Duration)]) {
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            let (start, pid) = (Instant::now(), |id: u32| Pid::from_raw(id as i32));
            children.iter().for_each(|it| _ = killpg(pid(it.0), signal));
            let is_awaited = |&(id, grace): &(u32, Duration)| {
                start.elapsed() < grace
                    && waitpid(pid(id), Some(WaitPidFlag::WNOHANG)) == Ok(WaitStatus::StillAlive)
            };
            while children.iter().any(is_awaited) {
                thread::sleep(Duration::from_millis(1));
            }
        }
    }
}
