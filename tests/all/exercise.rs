//! What must not panic on any text. The fuzzers of `tests/fuzz` call it too.

use pointsto::{Claim, Format, Input, Options, Program};

/// The facts of the text, if it can be read as the kind that its name has. Much is asked on the way.
pub fn exercise(name: &str, text: &str) -> Option<String> {
    let mut options = Options::default();
    options.code = text.len().is_multiple_of(2);
    options.types = text.len().is_multiple_of(3);
    options.format = Some(match name.rsplit('.').next() {
        Some("pt") => Format::Statements,
        Some("ll") => Format::LlvmText,
        _ => Format::Facts,
    });
    let program =
        Program::read(&[Input::Text { name: name.into(), text: text.into() }], &options, &()).ok()?;
    let types = if options.types { "trusted" } else { "ignored" };
    let analysis =
        program.solve(&format!("andersen:engine=bitset:types={types}").parse().unwrap(), &()).unwrap();
    let _ = (analysis.check(), analysis.call_graph(&Default::default()));
    if let Some((pointer, mut targets)) = analysis.listing().iter().last() {
        let _ = targets.next().map(|target| analysis.explain(Claim::PointsTo(pointer, target), false));
    }
    let mut facts = Vec::new();
    program.facts().write_atoms(&mut facts).unwrap();
    Some(String::from_utf8(facts).unwrap())
}
