//! Puts library models in the place of missing definitions.

mod apply;
mod bindings;
mod conditions;
mod instance;
mod keys;
mod order;
mod replacing;
mod symbols;

pub use apply::{Applied, apply};
