//! Fuzzes the parser, the checks and the evaluator of rule files.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise_rules(&String::from_utf8_lossy(bytes));
});
