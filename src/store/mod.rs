//! Bytes that outlive a run, under keys that say what they were made from. It knows no program.

mod cache;
mod digest;
mod encoding;
mod folders;
mod memo;
mod user_cache;

pub use cache::{Cache, Kind, Usage, read_entry, write_entry, write_whole};
pub use digest::Digest;
pub use encoding::{decode, encode, join, split};
pub use folders::{Locked, files_under};
pub use memo::{Entries, Memo, Recording};
pub use user_cache::parse_size;
