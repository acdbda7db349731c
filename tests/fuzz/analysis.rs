//! Fuzzes the reader of the names of analyses.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise_analysis(&String::from_utf8_lossy(bytes));
});
