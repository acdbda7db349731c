//! The integration tests, as modules of one binary so that they share a link step.

mod analyses;
mod callgraph;
mod cases;
mod command;
mod compare;
mod dataflow;
mod examples;
mod facts;
mod flow;
mod laws;
mod limits;
mod llvm;
mod models;
mod mutations;
mod names;
mod queries;
mod recipes;
mod round_trips;
mod statements;
mod summaries;
mod support;
mod tools;
