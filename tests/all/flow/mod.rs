//! Flow sensitivity and contexts.

mod hard_paths;
mod points;
mod programs;
mod properties;
