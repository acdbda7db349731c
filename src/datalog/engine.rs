//! The choice of differential dataflow in place of the embedded evaluator. Only the feature `cluster` has the engine itself.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use super::eval::Database;
use super::ir::RelationId;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::{ListFile, quoted, written_text};

/// A relation of the answer, and whether only its size is wanted.
pub type Wanted = (RelationId, bool);

/// How to evaluate rule files on differential dataflow. Give it to a [`Question`](crate::Question), or to
/// [`Rules`](crate::rules::Rules).
#[derive(Clone)]
pub struct Differential {
    /// The workers of each process. The default is one for each core, and processes take the least that any has.
    pub threads: Option<NonZeroUsize>,
    /// How long to wait for another process to come, or to be heard from.
    pub patience: Duration,
    /// Whether one process keeps its dataflow. A clone that is given the same rules for an edited program then
    /// works out only what changes.
    pub is_incremental: bool,
    pub(super) hosts: Vec<String>,
    pub(super) process: usize,
    #[cfg(feature = "cluster")]
    pub(super) running: std::sync::Arc<std::sync::Mutex<super::cluster::Running>>,
}

impl Differential {
    /// One process. It fails in a build without the feature `cluster`.
    pub fn new() -> Result<Self> {
        if !cfg!(feature = "cluster") {
            return Err(Error::variant(
                "this build has no engine `differential`\nIn the folder of its sources, `cargo install --path . --features cluster` makes one that has.",
            ));
        }
        Ok(Self {
            threads: None,
            patience: Duration::from_secs(60),
            is_incremental: false,
            hosts: Vec::new(),
            process: 0,
            #[cfg(feature = "cluster")]
            running: Default::default(),
        })
    }

    /// Makes this the process with that number, from 0, of those in a file with one `HOST:PORT` a line. All but the
    /// first end their work with an error of the kind [`Elsewhere`](crate::ErrorKind::Elsewhere).
    pub fn among(mut self, hosts: &Path, process: usize) -> Result<Self> {
        let (name, text) = (hosts.display().to_string(), written_text(hosts)?);
        let file = ListFile { name: &name, text: &text };
        let is_address = |(host, port): (&str, &str)| {
            !host.is_empty() && !host.contains(' ') && port.parse::<u16>().is_ok_and(|it| it > 0)
        };
        self.hosts.clear();
        for line in file.entries() {
            if !line.rsplit_once(':').is_some_and(is_address) {
                return Err(file.error(line, "expected HOST:PORT"));
            } else if self.hosts.iter().any(|it| it == line) {
                return Err(file.error(line, format!("{} is there twice", quoted(line))));
            }
            self.hosts.push(line.to_owned());
        }
        if process >= self.hosts.len() {
            return Err(Error::input(format!(
                "there is no process {process}: {name} has {}, and they count from 0",
                self.hosts.len()
            )));
        }
        Ok(Self { process, ..self })
    }

    #[cfg(feature = "cluster")]
    pub(super) fn threads(&self) -> usize {
        self.threads.or(std::thread::available_parallelism().ok()).map_or(1, |it| it.get().min(256))
    }

    /// As [`Database::evaluate`], but the database ends with only these relations.
    #[cfg_attr(not(feature = "cluster"), expect(unused_variables))]
    pub(crate) fn evaluate(
        &self,
        database: &mut Database<'_>,
        wanted: &[Wanted],
        progress: &dyn Progress,
    ) -> Result<()> {
        database.take_inputs();
        #[cfg(feature = "cluster")]
        super::cluster::evaluate(database, self, wanted, progress)?;
        database.take_inserted();
        Ok(())
    }
}

impl fmt::Debug for Differential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {} of {:?}", self.process, self.hosts)
    }
}
