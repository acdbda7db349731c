//! Where the command's cache is, and how large it may be.

use std::env;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use pointsto::Cache;

use super::limits::size;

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

/// `None` if it is off, or if the user has no home.
pub fn user_cache() -> Result<Option<Cache>> {
    let folder = match variable("POINTSTO_CACHE") {
        Some(it) if it == "off" => None,
        Some(folder) => Some(folder.into()),
        None => usual_folder(),
    };
    let Some(folder) = folder else { return Ok(None) };
    let limit =
        variable("POINTSTO_CACHE_SIZE").map_or(Ok(Cache::USUAL_LIMIT), |it| size(&it.to_string_lossy()));
    Ok(Some(Cache::new(folder, limit.map_err(|cause| anyhow!("POINTSTO_CACHE_SIZE: {cause}"))?)))
}
