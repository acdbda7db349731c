//! Fuzzes the reader of LLVM IR.
#![no_main]

#[path = "../all/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise("in.ll", &String::from_utf8_lossy(bytes));
});
