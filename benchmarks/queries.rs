//! Times alias questions on one solution: `queries INPUT...`.
//!
//! It resolves the program's variables once, and then asks about pairs of them drawn at random.

use std::hint::black_box;
use std::time::Instant;

use pointsto::{Alias, Input, NameKind, Options, Program, Variant};

const MOST_POINTERS: usize = 4000;
const QUESTIONS: u32 = 2_000_000;

fn main() -> pointsto::Result<()> {
    println!("| Input | Pointers | Resolving one (µs) | One question (µs) | No alias (%) |");
    println!("|---|--:|--:|--:|--:|");
    for path in std::env::args().skip(1) {
        let program = Program::read(&[Input::Path((&path).into())], &Options::default(), &())?;
        let analysis = program.solve(&Variant::default(), &())?;
        let (mut names, mut rng) = (program.list_names(""), fastrand::Rng::with_seed(1));
        names.retain(|name| name.kind == NameKind::Variable);
        rng.shuffle(&mut names);
        // An empty set would make a question trivial.
        names.retain(|name| analysis.pointer(&name.name).is_ok_and(|it| it.may_alias(&it) != Alias::No));
        names.truncate(MOST_POINTERS);
        if names.is_empty() {
            continue;
        }

        let start = Instant::now();
        let pointers =
            names.iter().map(|name| analysis.pointer(&name.name)).collect::<Result<Vec<_>, _>>()?;
        let resolving = start.elapsed() / pointers.len() as u32;

        let mut any = || black_box(&pointers[rng.usize(..pointers.len())]);
        let start = Instant::now();
        let apart = (0..QUESTIONS).filter(|_| any().may_alias(any()) == Alias::No).count();
        let asking = start.elapsed().as_secs_f64() / f64::from(QUESTIONS);
        let (resolving, apart) = (resolving.as_secs_f64(), apart as f64 / f64::from(QUESTIONS));
        println!(
            "| {path} | {} | {:.1} | {:.2} | {:.0} |",
            pointers.len(),
            resolving * 1e6,
            asking * 1e6,
            apart * 100.0
        );
    }
    Ok(())
}
