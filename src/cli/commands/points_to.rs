//! `points-to`.

use crate::cli::options::ForCaller;
use crate::cli::prelude::*;

/// List what a pointer may point to
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto points-to p prog.pt
  pointsto points-to p --at 12 --must prog.c
  pointsto points-to prog.c:12:7 prog.c             the variable or the field at that column
  pointsto points-to copy::to --caller prog.c:30 prog.c
  pointsto points-to 'precallC::f' lua.ll
  pointsto points-to 'heap@list.c:12.next' list.c")]
pub struct PointsTo {
    /// A pointer expression, such as p, *p, &x, p->next or a[i]
    #[arg(value_name = "EXPR")]
    expression: String,
    /// List only what it points to in every run
    #[arg(long)]
    must: bool,
    #[command(flatten)]
    common: ForCaller,
}

pub fn run(PointsTo { expression, must, common }: PointsTo, cache: &Cache) -> Result<()> {
    let session = Session::asking(common.into(), cache, must, &[&expression])?;
    let analysis = session.solve(Detail::Named)?;
    let pointer = analysis.pointer(&expression)?;
    session.notes(pointer.note());
    let targets = if must { Vec::from_iter(pointer.must_target()) } else { pointer.targets() };
    session.print(|out, format| match format {
        Format::Table if must && targets.is_empty() => {
            writeln!(out, "{} is not proven to point to one place", printable(&expression))
        }
        Format::Table => {
            list(out, &format!("{expression} {} point to", if must { "must" } else { "may" }), &targets)
        }
        Format::Tsv => tsv(out, targets.iter().map(|target| [target])),
        Format::Json => {
            let document = session.json(out, "points-to").field("expression", expression);
            document.array("targets", targets.into_iter().map(Value::from)).close()
        }
    })
}
