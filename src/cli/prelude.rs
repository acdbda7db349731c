//! What nearly every command uses.

pub use std::io::{self, Write};

pub use anyhow::{Context, Result, bail, ensure};
pub use clap::Args;
pub use pointsto::{Detail, printable};
pub use serde_json::{Value, json};

pub use super::options::{Common, Format};
pub use super::output::{Out, list, say, table, tsv, wrapped};
pub use super::session::{Cache, Session};
