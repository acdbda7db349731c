//! Answers many questions from one solve: `ask ANALYSIS INPUT [MODELS]... < QUESTIONS`.
//!
//! A question is a line of two pointer expressions with a tab between them. Its answer is a line
//! of what `pointsto may-alias` would print.

use std::error::Error;
use std::io::{self, BufWriter, Write};

use pointsto::{Input, Options, Program, Variant};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [variant, input, models @ ..] = &arguments[..] else {
        return Err("usage: ask ANALYSIS INPUT [MODELS]... < QUESTIONS".into());
    };
    let mut options = Options::default();
    options.models = models.iter().map(Into::into).collect();
    let variant: Variant = variant.parse()?;
    options.control = variant.needs_control();
    options.types = variant.needs_types();
    let program = Program::read(&[Input::Path(input.into())], &options, &())?;
    let analysis = program.solve(&variant, &())?;

    let mut out = BufWriter::new(io::stdout().lock());
    for line in io::stdin().lines() {
        let line = line?;
        let (a, b) = line.split_once('\t').ok_or("a question needs two pointers and a tab")?;
        writeln!(out, "{}", analysis.pointer(a)?.may_alias(&analysis.pointer(b)?))?;
    }
    Ok(out.flush()?)
}
