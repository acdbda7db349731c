//! Fuzzes the reader of expressions, points and patterns.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise_question(&String::from_utf8_lossy(bytes));
});
