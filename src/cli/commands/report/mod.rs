//! `report`: one HTML file. The program's text enters it only as JSON, which the script shows as text.

use std::path::PathBuf;

use pointsto::{Analysis, CallFilter, Variant};

use crate::cli::json::Numbers;
use crate::cli::prelude::*;

/// A pointer's other targets are only counted.
const MOST_TARGETS: usize = 1000;
/// How many of them are derived, in a small program and in a large one.
const MOST_DERIVED: (usize, usize) = (200, 4);
/// A program with more names is compared only under the analyses that are always quick.
const SMALL_PROGRAM: usize = 500;
const QUICK_ANALYSES: [&str; 3] = ["address-taken", "steensgaard", "andersen"];

/// Write one HTML file with the source, its pointers and their derivations
#[derive(Args)]
#[command(after_help = "Example:
  pointsto report -o report.html prog.c")]
pub struct Report {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    /// An analysis for the comparison; repeat it for each [default: all for a small program, else the quick ones]
    #[arg(long, value_name = "NAME[:KEY=VALUE]...", help_heading = "Analysis")]
    compare: Vec<Variant>,
    /// List the calls inside the standard library too
    #[arg(long, help_heading = "Output")]
    std: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Report { out, compare, std, common }: Report, cache: &Cache) -> Result<()> {
    let mut session = Session::new(common, cache)?;
    let inputs =
        Vec::from_iter(session.common.reading.inputs.iter().map(|it| it.to_string_lossy())).join(" ");
    session.options.control = true;

    let analysis = session.solve(Detail::Named)?;
    let program = analysis.program();
    let (variant, at) = (session.variant(program), &session.common.at);
    let names = program.list_names("");
    let is_small = names.len() <= SMALL_PROGRAM;
    let mut data = facts(&analysis, if is_small { MOST_DERIVED.0 } else { MOST_DERIVED.1 }, std)?;
    data["comparison"] = comparison((variant, &analysis), compare, is_small)?;
    data["names"] = names.iter().map(|it| json!([it.name, it.kind.as_str(), it.scope, it.place])).collect();
    data["files"] = json!(program.sources());
    data["notes"] = json!([program.notes(), &analysis.notes()].concat());
    data["about"] = json!({"inputs": inputs, "analysis": variant.to_string(), "at": at});
    let html = page(&data);
    match out {
        Some(path) => session.save("report", &path, &html),
        None => session.print_text("report", "html", &html),
    }
}

/// Targets, derivations and calls. Strings and lists of targets are stored once, and used by number.
fn facts(analysis: &Analysis<'_>, derived: usize, std: bool) -> Result<Value> {
    let (listing, derivations) = (analysis.listing(), analysis.derivations(derived)?);
    let mut filter = CallFilter::default();
    filter.without_standard = !std;
    let (edges, name) = (analysis.call_graph(&filter)?, |symbol| analysis.program().function_name(symbol));
    let (mut strings, mut lists) = (Numbers::default(), Numbers::default());
    let pointers = Value::from_iter(listing.iter().map(|(pointer, mut targets)| {
        let list = Vec::from_iter(targets.by_ref().take(MOST_TARGETS).map(|target| strings.of(target)));
        json!([pointer, lists.of(list), targets.count()])
    }));
    let steps = Value::from_iter(derivations.steps.iter().map(|step| {
        let texts = [step.rule, &step.claim, step.place.as_deref().unwrap_or_default()];
        Value::from_iter(texts.map(|text| strings.of(text)).into_iter().chain(step.premises.iter().copied()))
    }));
    let roots = derivations.facts.iter();
    let roots = Value::from_iter(
        roots.map(|(pointer, target, step)| json!([strings.of(pointer), strings.of(target), step])),
    );
    let calls = Value::from_iter(edges.iter().map(|edge| json!([name(edge.caller), name(edge.callee)])));
    let (strings, lists) = (Value::from_iter(strings.into_list()), Value::from_iter(lists.into_list()));
    Ok(
        json!({"strings": strings, "lists": lists, "pointers": pointers, "steps": steps, "roots": roots, "calls": calls}),
    )
}

/// It has no times, so that one input always gives the same file.
fn comparison(own: (&Variant, &Analysis<'_>), asked: Vec<Variant>, is_small: bool) -> Result<Value> {
    let (is_asked, mut variants) = (!asked.is_empty(), asked);
    if !is_asked {
        variants = Variant::ladder();
        variants.retain(|variant| is_small || QUICK_ANALYSES.contains(&&*variant.to_string()));
    }
    let is_own = |variant: &Variant| variant.to_string() == own.0.to_string();
    if !variants.iter().any(is_own) {
        variants.push(own.0.clone());
    }
    let mut rows = Vec::new();
    for variant in &variants {
        let solved = if is_own(variant) { Ok(own.1.clone()) } else { own.1.program().solve(variant, &()) };
        let it = match solved {
            Ok(analysis) => analysis.precision(),
            Err(error) if is_asked => return Err(error.into()),
            // Facts without an order have no flow-sensitive row.
            Err(_) => continue,
        };
        let name = variant.to_string();
        let (has_sizes, alias_percent) = (it.pointers > 0, (it.pairs > 0).then_some(it.alias_percent));
        rows.push(json!([
            name,
            has_sizes.then_some(it.mean_size),
            has_sizes.then_some(it.max_size),
            alias_percent,
            it.indirect_edges
        ]));
    }
    Ok(rows.into())
}

fn page(data: &Value) -> String {
    // Without a `<`, nothing in the data can end its element or start a comment.
    let data = data.to_string().replace('<', r"\u003c");
    format!(
        include_str!("page.html"),
        style = include_str!("page.css"),
        data = data,
        script = include_str!("page.js")
    )
}
