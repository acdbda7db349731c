//! `may-alias` and `must-alias`.

use crate::cli::prelude::*;

/// Say whether two pointers may point to overlapping memory
#[derive(Args)]
#[command(
    after_help = "The answer is may-alias, no-alias, or unknown if only outside code could make them alias.

Examples:
  pointsto may-alias p q prog.pt
  pointsto may-alias p '&i' prog.c                  whether *p may be i
  pointsto may-alias 'f::a->next' f::b prog.c -- -I include"
)]
pub struct MayAlias {
    /// A pointer expression, such as p, *p, &x, p->next or a[i]
    a: String,
    /// Another
    b: String,
    #[command(flatten)]
    common: Common,
}

/// Say whether two pointers hold the same address in every run
#[derive(Args)]
#[command(after_help = "The answer is must-alias or not-proven.

Examples:
  pointsto must-alias p q --at L1 prog.pt
  pointsto must-alias p '&x' --at prog.c:12 prog.c")]
pub struct MustAlias {
    /// A pointer expression, such as p, *p, &x or s.f
    a: String,
    /// Another
    b: String,
    #[command(flatten)]
    common: Common,
}

pub fn may(MayAlias { a, b, common }: MayAlias, cache: &Cache) -> Result<()> {
    answer([&a, &b], false, common, cache)
}

pub fn must(MustAlias { a, b, common }: MustAlias, cache: &Cache) -> Result<()> {
    answer([&a, &b], true, common, cache)
}

fn answer([a, b]: [&str; 2], must: bool, common: Common, cache: &Cache) -> Result<()> {
    let session = Session::asking(common, cache, must, &[a, b])?;
    let analysis = session.solve(Detail::Named)?;
    let (first, second) = (analysis.pointer(a)?, analysis.pointer(b)?);
    session.notes(first.note().into_iter().chain(second.note()));
    let (command, answer) = match must {
        true => {
            ("must-alias", if first.must_alias(&second) { "must-alias" } else { "not-proven" }.to_owned())
        }
        false => ("may-alias", first.may_alias(&second).to_string()),
    };
    session.print(|out, format| match format {
        Format::Table | Format::Tsv => writeln!(out, "{answer}"),
        Format::Json => {
            session.json(out, command).field("a", a).field("b", b).field("answer", answer).close()
        }
    })
}
