//! The C-like statement language: lexer, parser, and lowering to a `Program`.

pub mod ast;
mod inputs;
mod lexer;
mod lower;
mod numbering;
mod parser;
mod records;
mod references;
mod survey;

pub use lower::{declare_functions, lower};
pub use parser::parse;
pub use records::Records;
pub use survey::Survey;
