//! `path`, `writers`, `readers`, `frees` and `taint`. Their plain answers are in tests/examples/questions.

mod commands;
mod execution;
