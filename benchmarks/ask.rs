//! Answers many questions from one solve: `ask ANALYSIS INPUT [MODELS]... < QUESTIONS`.
//!
//! A question is a line of two pointer expressions with a tab between them. Its answer is a line
//! of what `pointsto may-alias` would print. A line of `writers`, a target, and any number of
//! `FUNCTION:LINE` gets a line of those that are not among the target's writers.

use std::error::Error;
use std::io::{self, BufWriter, Write};

use pointsto::questions::{Action, SourceLine};
use pointsto::{Input, Options, Program, Variant};
use rustc_hash::FxHashSet;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [variant, input, models @ ..] = &arguments[..] else {
        return Err("usage: ask ANALYSIS INPUT [MODELS]... < QUESTIONS".into());
    };
    let mut options = Options::default();
    options.models = models.iter().map(Into::into).collect();
    let variant: Variant = variant.parse()?;
    options.control = variant.needs_control();
    let questions = io::stdin().lines().collect::<Result<Vec<_>, _>>()?;
    options.code = questions.iter().any(|it| it.starts_with("writers\t"));
    options.types = variant.needs_types() || options.code;
    let program = Program::read(&[Input::Path(input.into())], &options, &())?;
    let analysis = program.solve(&variant, &())?;

    let mut out = BufWriter::new(io::stdout().lock());
    let mut index = options.code.then(|| analysis.access_index()).transpose()?;
    for line in questions {
        if let (Some(index), Some(rest)) = (&mut index, line.strip_prefix("writers\t")) {
            let (target, stores) = rest.split_once('\t').ok_or("a target needs a store")?;
            let rows = index.find(Action::Write, target, false)?.rows;
            let line = |it: &SourceLine<'_>| it.position.as_ref().map_or(0, |it| it.line);
            // A store without a line is told by its function alone.
            let listed =
                rows.iter().flat_map(|it| [(it.line.function, line(&it.line)), (it.line.function, 0)]);
            let listed = FxHashSet::from_iter(listed);
            let is_listed = |store: &str| {
                store.rsplit_once(':').is_some_and(|(function, line)| {
                    line.parse().is_ok_and(|line| listed.contains(&(function, line)))
                })
            };
            writeln!(out, "{}", Vec::from_iter(stores.split('\t').filter(|it| !is_listed(it))).join("\t"))?;
            continue;
        }
        let (a, b) = line.split_once('\t').ok_or("a question needs two pointers and a tab")?;
        writeln!(out, "{}", analysis.pointer(a)?.may_alias(&analysis.pointer(b)?))?;
    }
    Ok(out.flush()?)
}
