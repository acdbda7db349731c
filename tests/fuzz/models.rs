//! Fuzzes the reader of model files.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise_models(&String::from_utf8_lossy(bytes));
});
