//! `--threads`, `--timeout` and `--max-memory`.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use fundu::{CustomDurationParser, CustomTimeUnit, TimeUnit};
use pointsto::parse_size;

/// What a run says when it is denied memory.
pub const OUT_OF_MEMORY: &str = "error: out of memory; allow more, or choose a cheaper analysis with -a\n";

pub const MIB: f64 = (1 << 20) as f64;

#[derive(Args, Clone, Copy, Default)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Use this many threads; it never changes an answer [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Stop if there is no answer after this long, such as 90, 0.5s or 2m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    timeout: Option<Duration>,
    /// Stop if the run needs more memory, such as 500M or 4G; a bare number is in MiB
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
}

/// A bare number is in seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [
        CustomTimeUnit::with_default(TimeUnit::MilliSecond, &["ms"]),
        CustomTimeUnit::with_default(TimeUnit::Second, &["s"]),
        CustomTimeUnit::with_default(TimeUnit::Minute, &["m", "min"]),
        CustomTimeUnit::with_default(TimeUnit::Hour, &["h"]),
    ];
    let parser = CustomDurationParser::builder().time_units(&units).allow_time_unit_delimiter().build();
    let time = parser.parse(&text.trim().to_lowercase()).ok().and_then(|it| Duration::try_from(it).ok());
    time.filter(|it| !it.is_zero()).ok_or("expected a time such as 90 (seconds), 0.5s or 2m")
}

/// The most bytes that were ever resident, on systems that say.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    parse_size(status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?).ok()
}

impl Limits {
    /// Starts the threads, and checks that the other limits can be watched.
    pub fn apply(self) -> Result<()> {
        // With this thread as one of the workers, there is one less to start, to wake and to give a heap.
        self.start(rayon::ThreadPoolBuilder::new().use_current_thread())
    }

    /// The same for a thread that leaves the work to others.
    pub fn apply_beside(self) -> Result<()> {
        self.start(rayon::ThreadPoolBuilder::new())
    }

    fn start(self, pool: rayon::ThreadPoolBuilder) -> Result<()> {
        let threads = self.threads.map_or(0, |threads| threads.get().min(256));
        // It fails only if there is a pool already, as there is for a shell's later commands.
        let _ = pool.num_threads(threads).build_global();
        ensure!(self.max_memory.is_none() || peak_memory().is_some(), "--max-memory works only on Linux");
        Ok(())
    }

    pub fn need_watching(self) -> bool {
        self.timeout.is_some() || self.max_memory.is_some()
    }

    /// The limit that the process is past after this time, in words.
    pub fn exceeded(self, time: Duration) -> Option<String> {
        let late = self.timeout.filter(|&it| time > it).map(|it| format!("--timeout of {it:?}"));
        let large = self.max_memory.filter(|&it| peak_memory() > Some(it));
        late.or(large.map(|it| format!("--max-memory of {} MiB", (it as f64 / MIB * 100.0).round() / 100.0)))
    }
}
