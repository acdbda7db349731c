//! `mod-ref`.

use crate::cli::prelude::*;

/// List what each function, with all that it calls, may write and read
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto mod-ref prog.c
  pointsto mod-ref --function luaH_get lua.ll")]
pub struct ModRef {
    /// Only this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    #[command(flatten)]
    common: Common,
}

fn sides(it: pointsto::dataflow::ModRef<'_>) -> [(&str, &str, Vec<&str>); 2] {
    [(it.function, "mod", it.modified), (it.function, "ref", it.referenced)]
}

pub fn run(ModRef { function, common }: ModRef, cache: &Cache) -> Result<()> {
    ensure!(common.at.is_none(), "mod/ref is about whole functions, so it takes --function, not --at");
    let mut session = Session::new(common, cache)?;
    session.options.code = true;
    let analysis = session.solve(Detail::Named)?;
    let flow = analysis.dataflow()?;
    let functions = flow.mod_ref(function.as_deref())?;
    session.print(|out, format| match format {
        Format::Table => {
            let lines = functions.flat_map(sides).flat_map(|(function, side, names)| {
                let lines = wrapped(names.clone().into_iter()).chain(names.is_empty().then(String::new));
                lines.map(move |line| [function.to_owned(), side.to_owned(), line])
            });
            table(out, ["function", "access", "objects"], lines)
        }
        Format::Tsv => functions.flat_map(sides).try_for_each(|(function, side, names)| {
            tsv(out, names.into_iter().map(|name| [function, side, name]))
        }),
        Format::Json => {
            let records = functions
                .map(|it| json!({"function": it.function, "mod": it.modified, "ref": it.referenced}));
            session.json(out, "mod-ref").array("functions", records).close()
        }
    })
}
