//! Flow sensitivity and contexts.

mod hard_paths;
mod once;
mod points;
mod programs;
mod properties;
