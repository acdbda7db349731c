//! Finding and running clang and llvm-dis.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{Error, ErrorKind, Result};

/// How many lines of a tool's diagnostics are shown.
const SHOWN_LINES: usize = 60;

#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    name: &'static str,
    variable: &'static str,
    package: &'static str,
}

pub const CLANG: Wanted = Wanted { name: "clang", variable: "CLANG", package: "clang" };
pub const LLVM_DIS: Wanted = Wanted { name: "llvm-dis", variable: "LLVM_DIS", package: "llvm" };

impl Wanted {
    /// The absolute path of the tool, which `input` needs.
    pub fn find(self, input: &str) -> Result<PathBuf> {
        let Self { name, variable, package } = self;
        let chosen = env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
        let found = match &chosen {
            Some(path) if path.components().count() > 1 => Some(path.clone()).filter(|path| is_program(path)),
            Some(name) => folders().into_iter().map(|folder| folder.join(name)).find(|path| is_program(path)),
            None => self.newest(),
        };
        found.and_then(|path| std::path::absolute(path).ok()).ok_or_else(|| {
            let cause = chosen.map_or("none is on PATH".to_owned(), |path| {
                format!("{variable} names {}, which is no program", path.display())
            });
            Error::new(
                ErrorKind::Tool,
                format!(
                    "reading {input} needs {name}, but {cause}\n\
                 install it (`apt install {package}`, `dnf install {package}` or `brew install llvm`), \
                 or set {variable} to its path"
                ),
            )
        })
    }

    /// Of equal versions, the first on `PATH`.
    fn newest(self) -> Option<PathBuf> {
        let files = folders().into_iter().flat_map(|folder| {
            let mut files: Vec<PathBuf> =
                folder.read_dir().into_iter().flatten().flatten().map(|it| it.path()).collect();
            files.retain(|path| self.suffix(path).is_some() && is_program(path));
            files.sort();
            files
        });
        let files: Vec<PathBuf> = files.collect();
        if files.len() == 1 {
            return files.into_iter().next();
        }
        files
            .into_iter()
            .rev()
            .max_by_key(|path| self.suffix(path).flatten().or_else(|| reported_version(path)))
    }

    /// For a file of this tool, the version in its name, if there is one.
    fn suffix(self, path: &Path) -> Option<Option<u32>> {
        let rest = path.file_name()?.to_str()?.strip_prefix(self.name)?;
        match rest.strip_suffix(env::consts::EXE_SUFFIX)? {
            "" => Some(None),
            version => version.strip_prefix('-').unwrap_or(version).parse().ok().map(Some),
        }
    }
}

fn folders() -> Vec<PathBuf> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect()
}

fn is_program(path: &Path) -> bool {
    #[cfg(unix)]
    let can_run = |file: &std::fs::Metadata| std::os::unix::fs::MetadataExt::mode(file) & 0o111 != 0;
    #[cfg(not(unix))]
    let can_run = |_: &std::fs::Metadata| true;
    path.metadata().is_ok_and(|file| file.is_file() && can_run(&file))
}

fn reported_version(tool: &Path) -> Option<u32> {
    let output = Command::new(tool).arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout).split_once("version ")?.1.split('.').next()?.parse().ok()
}

/// Runs a tool on `input`. If it fails, the error has its diagnostics, and then `advice`.
pub fn run(command: &mut Command, input: &str, advice: &str) -> Result<()> {
    let tool = PathBuf::from(command.get_program());
    let output = command.output().map_err(|cause| Error::io("run", &tool, &cause))?;
    if output.status.success() {
        return Ok(());
    }
    let diagnostics = String::from_utf8_lossy(&output.stderr);
    let mut lines: Vec<&str> = diagnostics.lines().take(SHOWN_LINES + 1).collect();
    if let Some(last) = lines.get_mut(SHOWN_LINES) {
        *last = "...";
    }
    lines.push(advice);
    Err(Error::new(
        ErrorKind::Tool,
        format!("{} failed on {input} ({})\n{}", tool.display(), output.status, lines.join("\n")),
    ))
}
