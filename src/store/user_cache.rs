//! Where the user's cache is, and how large it may be.

use std::env;
use std::path::PathBuf;

use super::Cache;
use crate::error::{Error, Result};

/// A size such as `500M` or `4G`, in bytes. A bare number is in MiB.
pub fn parse_size(text: &str) -> Result<u64> {
    let parser = parse_size::Config::new().with_binary().with_default_factor(1 << 20);
    // The parser wants a digit first, which `.5G` and `+1G` lack.
    match parser.parse_size(format!("0{}", text.trim().trim_start_matches('+'))) {
        Err(parse_size::Error::PosOverflow) => Ok(u64::MAX),
        bytes => {
            bytes.ok().filter(|&it| it > 0).ok_or_else(|| Error::input("expected a size such as 500M or 4G"))
        }
    }
}

fn variable(name: &str) -> Option<std::ffi::OsString> {
    env::var_os(name).filter(|it| !it.is_empty())
}

fn usual_folder() -> Option<PathBuf> {
    let stated = |name| variable(name).map(PathBuf::from).filter(|it| it.is_absolute());
    let in_home =
        || Some(env::home_dir()?.join(if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" }));
    Some(
        stated(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" })
            .or_else(in_home)?
            .join("pointsto"),
    )
}

impl Cache {
    /// The cache that the command uses, as `POINTSTO_CACHE` and `POINTSTO_CACHE_SIZE` set it. `None` if it is off, or if
    /// the user has no home.
    pub fn of_user() -> Result<Option<Self>> {
        let folder = match variable("POINTSTO_CACHE") {
            Some(it) if it == "off" => None,
            Some(folder) => Some(folder.into()),
            None => usual_folder(),
        };
        let Some(folder) = folder else { return Ok(None) };
        let limit = variable("POINTSTO_CACHE_SIZE")
            .map_or(Ok(Cache::USUAL_LIMIT), |it| parse_size(&it.to_string_lossy()));
        Ok(Some(Cache::new(
            folder,
            limit.map_err(|cause| Error::input(format!("POINTSTO_CACHE_SIZE: {cause}")))?,
        )))
    }
}
