//! `taint`.

use std::path::PathBuf;
use std::process::ExitCode;

use pointsto::Program;
use pointsto::questions::{Flow, FlowEnd, FlowStep, Policy, Role};
use pointsto::rules::Rules;

use crate::cli::findings::{self, Gated, object_of};
use crate::cli::output;
use crate::cli::prelude::*;
use crate::cli::sarif::{Finding, Remark};

/// Find the data that may flow from a source to a sink
#[derive(Args)]
#[command(
    after_help = "F is what F returns, F:N its Nth argument from 1, and F:N... all from the Nth on. For a pointer
it is the memory behind it too. @GROUP is a group of the policy. The bundled sources are @arguments,
@environment, @input and @network, and the sinks @command, @format, @path and @size.

Examples:
  pointsto taint server.c                           from all bundled sources to all bundled sinks
  pointsto taint --from getenv --to system:1 server.c
  pointsto taint --from recv:2 --to @command --sanitiser shell_quote compile_commands.json
  pointsto taint --policy taint.policy --fail-if-found --format sarif compile_commands.json"
)]
pub struct Taint {
    /// Where the data comes from [default: the sources of the policy]
    #[arg(long, value_name = "SOURCE")]
    from: Vec<String>,
    /// Where it should not get to [default: the sinks of the policy]
    #[arg(long, value_name = "SINK")]
    to: Vec<String>,
    /// Nothing comes out of F, or goes in by F:N
    #[arg(long, alias = "sanitizer", value_name = "F")]
    sanitiser: Vec<String>,
    /// A file of sources, sinks and sanitisers
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Print the bundled policy, as a start for your own
    #[arg(long, exclusive = true)]
    print_policy: bool,
    /// Your own version of `pointsto rules taint`
    #[arg(long, value_name = "FILE.dl")]
    rules: Option<PathBuf>,
    /// Show the steps from every source, and not only from the nearest one of each sink
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    gated: Gated,
}

pub fn run(
    Taint { from, to, sanitiser, policy, print_policy, rules, full, gated }: Taint,
    cache: &Cache,
) -> Result<ExitCode> {
    if print_policy {
        return output::print(|out| out.write_all(Policy::BUNDLED.as_bytes())).map(|()| ExitCode::SUCCESS);
    }
    ensure!(gated.common.at.is_none(), "a flow is about the whole program, so `taint` takes no --at");
    let mut policy = policy.as_deref().map(Policy::read).transpose()?.unwrap_or_default();
    for (role, texts) in [(Role::Source, from), (Role::Sink, to), (Role::Sanitiser, sanitiser)] {
        texts.iter().try_for_each(|text| policy.choose(role, text))?;
    }
    let rules = rules.as_deref().map(Rules::read).transpose()?;
    let mut session = Session::new(gated.common, cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    let (answer, program) = (analysis.taint(&policy, rules.as_ref(), &session.monitor)?, analysis.program());
    let flows = &answer.rows;
    let sarif = || flows.iter().map(|it| finding(program, it)).collect();
    findings::print(&session, (gated.fail_if_found, flows.len()), &answer.notes, sarif, |out, format| {
        match format {
            Format::Table => print_flows(out, program, flows, full),
            Format::Tsv => {
                let mut seen = std::collections::HashSet::new();
                tsv(
                    out,
                    flows
                        .iter()
                        .map(|it| [&it.source.line.place, &it.sink.line.place])
                        .filter(|&it| seen.insert(it)),
                )
            }
            Format::Json => {
                session.json(out, "taint").array("flows", flows.iter().map(|it| object(program, it))).close()
            }
        }
    })
}

fn spelt(end: &FlowEnd<'_>, program: &Program) -> String {
    match end.line.place.as_str() {
        "" => format!("{} in {}", end.name, program.function_name(end.line.function)),
        place => format!("{} at {place}", end.name),
    }
}

fn print_flows(out: &mut Out, program: &Program, flows: &[Flow<'_>], full: bool) -> io::Result<()> {
    if flows.is_empty() {
        return writeln!(out, "no data flows from a source to a sink");
    }
    let is_same_sink =
        |a: &Flow<'_>, b: &Flow<'_>| !full && spelt(&a.sink, program) == spelt(&b.sink, program);
    for (index, group) in flows.chunk_by(is_same_sink).enumerate() {
        let Some(shown) = group.iter().min_by_key(|it| it.steps.len()) else { continue };
        let [source, sink] = [&shown.source, &shown.sink].map(|it| spelt(it, program));
        writeln!(
            out,
            "{}{} may reach {}\n",
            if index > 0 { "\n" } else { "" },
            printable(&source),
            printable(&sink)
        )?;
        let rows =
            shown.steps.iter().map(|it| [&it.line.place, program.function_name(it.line.function), &it.text]);
        table(out, ["line", "function", "the data"], rows)?;
        let others =
            Vec::from_iter(group.iter().filter(|&it| it != shown).map(|it| spelt(&it.source, program)));
        for (index, line) in wrapped(others.iter().map(String::as_str)).enumerate() {
            writeln!(out, "{} {}", if index == 0 { "\nSo may:" } else { "       " }, printable(&line))?;
        }
    }
    Ok(())
}

fn object(program: &Program, flow: &Flow<'_>) -> Value {
    let end = |end: &FlowEnd<'_>| {
        let mut object = object_of(&end.line, "function", program);
        (object["name"], object["group"]) =
            (json!(end.name), json!(Some(&end.group).filter(|it| !it.is_empty())));
        object
    };
    let step = |step: &FlowStep<'_>| {
        let mut object = object_of(&step.line, "function", program);
        object["text"] = json!(step.text);
        object
    };
    json!({"source": end(&flow.source), "sink": end(&flow.sink), "steps": Vec::from_iter(flow.steps.iter().map(step))})
}

fn finding(program: &Program, Flow { source, sink, steps, .. }: &Flow<'_>) -> Finding {
    Finding {
        rule: if sink.group.is_empty() { "taint".to_owned() } else { format!("taint/{}", sink.group) },
        title: "Data from a source may reach a sink",
        at: Remark::new(
            program,
            &sink.line,
            format!("Data from {} may reach {}", spelt(source, program), sink.name),
        ),
        flow: steps
            .iter()
            .map(|it| Remark::new(program, &it.line, format!("The data {}", it.text)))
            .collect(),
    }
}
