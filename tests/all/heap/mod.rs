//! Heap reference analysis: `heap-liveness` and `nullify`.

mod liveness;
mod nullify;
mod programs;
mod properties;
