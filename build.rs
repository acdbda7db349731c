//! Names this build by its sources and its compiler. Stored results are of use only to the build that made them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

fn add(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    path.hash(hasher);
    if !path.is_dir() {
        return fs::read(path).map(|bytes| bytes.hash(hasher));
    }
    let mut paths = fs::read_dir(path)?.map(|it| Ok(it?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    // An editor's lock may be a link to nothing.
    paths.iter().filter(|it| it.exists()).try_for_each(|it| add(it, hasher))
}

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for path in
        ["src", "rules", "Cargo.toml", "Cargo.lock"].map(Path::new).into_iter().filter(|it| it.exists())
    {
        println!("cargo::rerun-if-changed={}", path.display());
        add(path, &mut hasher)?;
    }
    let compiler = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into())).arg("--version").output()?;
    (compiler.stdout, env::var_os("TARGET")).hash(&mut hasher);
    println!("cargo::rustc-env=POINTSTO_BUILD={:016x}", hasher.finish());
    Ok(())
}
