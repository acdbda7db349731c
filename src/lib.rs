//! Points-to analysis for C, C++, Rust and hand-written facts.
