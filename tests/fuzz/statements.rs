//! Fuzzes the reader of statements.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise("in.pt", &String::from_utf8_lossy(bytes));
});
