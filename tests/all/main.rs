//! The integration tests, as modules of one binary so that they share a link step.

mod examples;
mod support;
