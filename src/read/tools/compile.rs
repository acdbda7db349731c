//! One source through clang, or one bitcode file through llvm-dis.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::find::run;
use crate::error::{Error, Result};
use crate::read::Source;
use crate::read::opened::Opened;

/// `-Wno-everything` also lets through the old C that clang, unlike gcc, rejects by default.
const OWN_FLAGS: [&str; 6] = ["-S", "-emit-llvm", "-g", "-O0", "-Wno-everything", "-fno-crash-diagnostics"];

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

    /// Writes the IR to `out`, and if asked a Makefile rule of the files that were read.
    pub fn run(&self, clang: &Path, out: &Path, rule: Option<&Path>) -> Result<()> {
        let mut command = Command::new(clang);
        command.args(self.arguments()).arg("-o").arg(out);
        if let Some(rule) = rule {
            command.args(["-MD", "-MT", "ir", "-MF"]).arg(rule);
        }
        match &self.origin {
            Origin::File(path) => command.arg(path),
            Origin::Text(text) => {
                let name = self.name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
                let named = [format!("#line 1 \"{name}\"\n").as_bytes(), text].concat();
                let folder = Path::new(".").join(Path::new(&self.name).parent().unwrap_or(Path::new("")));
                command.stdin(as_file(&named, out)?).arg("-iquote").arg(folder).arg("-")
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
        run(&mut command, &self.name, &advice)
    }
}

pub fn disassemble(llvm_dis: &Path, bitcode: Source<'_>, out: &Path) -> Result<()> {
    let mut command = Command::new(llvm_dis);
    command.stdin(as_file(bitcode.bytes, out)?).arg("-o").arg(out);
    let advice = "if a newer LLVM wrote the file, set LLVM_DIS to an llvm-dis as new as that";
    run(&mut command, bitcode.name, advice)
}

/// The bytes as a tool's standard input, kept beside its output.
fn as_file(bytes: &[u8], out: &Path) -> Result<File> {
    let path = out.with_extension("in");
    fs::write(&path, bytes)
        .and_then(|()| File::open(&path))
        .map_err(|cause| Error::io("write", &path, &cause))
}
