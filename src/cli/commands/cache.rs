//! `cache`.

use clap::ValueEnum;

use crate::cli::json::Document;
use crate::cli::limits::MIB;
use crate::cli::output::print;
use crate::cli::prelude::*;

/// Show or clear the cache of compiled sources and solved programs
#[derive(Args)]
#[command(
    after_help = "POINTSTO_CACHE=FOLDER moves the cache, and POINTSTO_CACHE=off or --no-cache does without it.
POINTSTO_CACHE_SIZE is its limit, such as 500M or 4G.

Examples:
  pointsto cache
  pointsto cache clear"
)]
pub struct Manage {
    /// What to do
    #[arg(default_value = "show")]
    action: Action,
    /// The form of the output
    #[arg(long, value_parser = ["table", "tsv", "json"], default_value = "table", help_heading = "Output")]
    format: String,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Action {
    /// Print its folder, its size and what it holds
    Show,
    /// Remove its entries first
    Clear,
}

pub fn run(Manage { action, format }: Manage, memory: &Cache) -> Result<()> {
    let cache = pointsto::Cache::of_user()?;
    if let Some(cache) = cache.as_ref().filter(|_| action == Action::Clear) {
        cache.clear()?;
    }
    let usage = cache.as_ref().map(pointsto::Cache::usage).transpose()?.unwrap_or_default();
    let folder = cache.as_ref().map(|it| it.folder().to_string_lossy());
    let sizes = [("bytes", usage.bytes), ("limit", cache.as_ref().map_or(0, pointsto::Cache::limit))];
    let counts = [("programs", usage.programs), ("solutions", usage.solutions), ("sources", usage.sources)];
    let rows = |sizes: [(&str, String); 2]| {
        let named = [("folder", folder.as_deref().unwrap_or("off").to_owned())].into_iter().chain(sizes);
        let all = named.chain(counts.map(|(name, count)| (name, count.to_string())));
        Vec::from_iter(all.map(|(name, value)| [name.to_owned(), value]))
    };
    let in_mib = |name, bytes: u64| (name, format!("{:.1} MiB", bytes as f64 / MIB));
    print(|out| match format.as_str() {
        "tsv" => tsv(out, rows(sizes.map(|(name, bytes)| (name, bytes.to_string())))),
        "json" => {
            let document = Document::open(out, "cache", memory.is_shell).field("folder", folder.as_deref());
            sizes.into_iter().chain(counts).fold(document, |it, (name, count)| it.field(name, count)).close()
        }
        _ => table(out, ["name", "value"], rows([in_mib("size", sizes[0].1), in_mib("limit", sizes[1].1)])),
    })
}
