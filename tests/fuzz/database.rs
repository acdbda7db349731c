//! Fuzzes the reader of compilation databases and their commands.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise_database(&String::from_utf8_lossy(bytes));
});
