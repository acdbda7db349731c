//! One source through clang, or one bitcode file through llvm-dis.

use std::borrow::Cow;
use std::env;
use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::database::absolute;
use super::find::run;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::read::Source;
use crate::read::opened::Opened;

/// `-Wno-everything` also lets through the old C that clang, unlike gcc, rejects by default. Without
/// `-fstandalone-debug`, a class whose constructor is in no unit has no members, and so no types to check.
const OWN_FLAGS: [&str; 7] =
    ["-S", "-emit-llvm", "-g", "-fstandalone-debug", "-O0", "-Wno-everything", "-fno-crash-diagnostics"];

const TO_STANDARD_OUTPUT: [&str; 2] = ["-o", "-"];

pub struct Compilation<'a> {
    pub name: String,
    pub origin: Origin<'a>,
    /// Where clang runs, if not here.
    pub directory: Option<PathBuf>,
    pub is_cpp: bool,
    pub flags: Vec<String>,
}

pub enum Origin<'a> {
    File(PathBuf),
    /// Text that clang cannot read for itself: from a pipe, from memory, or from a file in UTF-16.
    Text(&'a [u8]),
}

impl<'a> Origin<'a> {
    pub fn of(input: &'a Opened<'a>) -> Self {
        let is_plain = |path: &&Path| {
            let mut start = [1; 4];
            path.is_file()
                && !path.starts_with("/dev")
                && File::open(path).and_then(|mut file| file.read(&mut start)).is_ok()
                && !start.iter().any(|byte| matches!(byte, 0 | 0xFF))
        };
        match input.path.filter(is_plain) {
            // Clang would take these for flags.
            Some(path) if input.name.starts_with(['-', '@']) => Self::File(Path::new(".").join(path)),
            Some(path) => Self::File(path.to_owned()),
            None => Self::Text(input.source().bytes),
        }
    }
}

impl Compilation<'_> {
    /// All of the command that bears on the IR, but for the source.
    pub fn arguments(&self) -> Vec<&str> {
        let language = ["-x", if self.is_cpp { "c++" } else { "c" }];
        OWN_FLAGS.into_iter().chain(language).chain(self.flags.iter().map(String::as_str)).collect()
    }

    /// Where clang runs.
    pub fn folder(&self) -> PathBuf {
        absolute(self.directory.as_deref().unwrap_or(Path::new("")))
    }

    /// Whether the source seems to define `main`. Only its IR can tell for sure.
    pub fn mentions_main(&self) -> bool {
        let text = match &self.origin {
            Origin::File(path) => fs::read(path).unwrap_or_default().into(),
            Origin::Text(text) => Cow::Borrowed(*text),
        };
        let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        memchr::memmem::find_iter(&text, b"main").any(|at| {
            let before = text[..at].trim_ascii_end();
            let follows_type =
                before.ends_with(b"int") || before.ends_with(b"void") || before.ends_with(b"auto");
            (follows_type || text[..at].ends_with(b"\n"))
                && !text[..at].last().is_some_and(is_in_word)
                && text[at + 4..].trim_ascii_start().starts_with(b"(")
        })
    }

    /// Writes the IR to `out`, and if asked a Makefile rule of the files that were read. Then what clang says
    /// has its search path.
    pub fn run(
        &self,
        clang: &Path,
        out: &File,
        rule: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<String> {
        let mut command = Command::new(clang);
        command.args(self.arguments()).stdin(Stdio::null());
        if let Some(rule) = rule {
            command.args(["-Xclang", "-v", "-MD", "-MT", "ir", "-MF"]).arg(rule);
        }
        match &self.origin {
            // Clang passes a source's bare name to itself, and would read `@FILE` as a file of flags.
            Origin::File(path)
                if path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"@")) =>
            {
                command.args(["-Xclang", "-include", "-Xclang"]).arg(Path::new(".").join(path)).arg("-")
            }
            Origin::File(path) => command.arg(path),
            Origin::Text(text) => {
                let name = self.name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
                let named = [format!("#line 1 \"{name}\"\n").as_bytes(), text].concat();
                let folder = Path::new(".").join(Path::new(&self.name).parent().unwrap_or(Path::new("")));
                command.stdin(as_file(&named)?).arg("-iquote").arg(folder).arg("-")
            }
        };
        let advice = match &self.directory {
            None => "flags for clang, such as -I and -D, go after `--`".to_owned(),
            Some(directory) => {
                command.current_dir(directory);
                format!(
                    "add flags for clang after `--`, or leave the file out with `--exclude {}`",
                    self.name
                )
            }
        };
        run(command.args(TO_STANDARD_OUTPUT), out, &self.name, &advice, progress)
    }
}

pub fn disassemble(llvm_dis: &Path, bitcode: Source<'_>, out: &File, progress: &dyn Progress) -> Result<()> {
    let mut command = Command::new(llvm_dis);
    command.stdin(as_file(bitcode.bytes)?);
    let advice = "if a newer LLVM wrote the file, set LLVM_DIS to an llvm-dis as new as that";
    run(command.args(TO_STANDARD_OUTPUT), out, bitcode.name, advice, progress).map(drop)
}

/// A file without a name, which is gone however the process ends.
pub fn unnamed_file() -> Result<File> {
    tempfile::tempfile().map_err(|cause| Error::io("write in", &env::temp_dir(), &cause))
}

/// The bytes as a tool's standard input.
fn as_file(bytes: &[u8]) -> Result<File> {
    let mut file = unnamed_file()?;
    let written = file.write_all(bytes).and_then(|()| file.rewind());
    written.map(|()| file).map_err(|cause| Error::io("write in", &env::temp_dir(), &cause))
}
