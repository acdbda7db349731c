//! The text of a module to its symbols, types, metadata and function bodies.

pub mod addresses;
pub mod body;
pub mod calls;
pub mod constants;
pub mod instructions;
pub mod lexer;
pub mod metadata;
pub mod module;
pub mod operands;
pub mod outline;
pub mod platform;
pub mod shortcuts;
pub mod types;
pub mod x86;
