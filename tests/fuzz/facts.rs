//! Fuzzes the reader of facts, as atoms and as rows.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for name in ["in.facts", "addr.facts", "step.csv"] {
        exercise::exercise(name, &String::from_utf8_lossy(bytes));
    }
});
