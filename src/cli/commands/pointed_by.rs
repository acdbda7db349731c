//! `pointed-by`.

use crate::cli::prelude::*;

/// List the pointers that may point to any part of an object
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto pointed-by x prog.pt
  pointsto pointed-by heap@list.c:12 list.c
  pointsto pointed-by config.name prog.c")]
pub struct PointedBy {
    /// A variable, a function, an allocation site, or a field of one
    object: String,
    #[command(flatten)]
    common: Common,
}

pub fn run(PointedBy { object, common }: PointedBy, cache: &Cache) -> Result<()> {
    let session = Session::new(common, cache)?;
    let analysis = session.solve(Detail::Named)?;
    let (pointers, escapes) = (analysis.pointed_by(&object)?, analysis.escapes(&object)?);
    let name = printable(&object);
    let note = format!("outside code can reach `{name}`, so a pointer to <unknown> may point to it too");
    session.notes(escapes.then_some(note));
    session.print(|out, format| match format {
        Format::Table => list(out, &format!("{object} may be pointed to by"), &pointers),
        Format::Tsv => tsv(out, pointers.iter().map(|pointer| [pointer])),
        Format::Json => {
            let document = session.json(out, "pointed-by").field("object", object).field("escapes", escapes);
            document.array("pointers", pointers.into_iter().map(Value::from)).close()
        }
    })
}
