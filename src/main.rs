//! The `pointsto` command.

fn main() {}
