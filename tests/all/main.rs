//! The integration tests, as modules of one binary so that they share a link step.

mod callgraph;
mod command;
mod examples;
mod models;
mod names;
mod queries;
mod summaries;
mod support;
