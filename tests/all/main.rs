//! The integration tests, as modules of one binary so that they share a link step.

mod callgraph;
mod command;
mod examples;
mod names;
mod queries;
mod support;
