//! Flow sensitivity and contexts.

mod programs;
mod properties;
