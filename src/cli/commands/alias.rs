//! `may-alias` and `must-alias`.

use pointsto::{Alias, Analysis, Pointer};

use crate::cli::options::ForCaller;
use crate::cli::prelude::*;

/// Say whether two pointers may point to overlapping memory
#[derive(Args)]
#[command(
    after_help = "The answer is may-alias, no-alias, or unknown if only outside code could make them alias.

Examples:
  pointsto may-alias p q prog.pt
  pointsto may-alias p '&i' prog.c                  whether *p may be i
  pointsto may-alias --refs '*p' i prog.c           the same question
  pointsto may-alias 'f::a->next' f::b prog.c -- -I include"
)]
pub struct MayAlias {
    /// A pointer expression, such as p, *p, &x, p->next or a[i]
    a: String,
    /// Another
    b: String,
    /// Take A and B as the memory references themselves, such as *p and i, not as pointers
    #[arg(long)]
    refs: bool,
    #[command(flatten)]
    common: ForCaller,
}

/// Say whether two pointers hold the same address in every run
#[derive(Args)]
#[command(after_help = "The answer is must-alias or not-proven.

Examples:
  pointsto must-alias p q --at L1 prog.pt
  pointsto must-alias --refs '*p' i --at exit prog.pt
  pointsto must-alias p '&x' --at prog.c:12 prog.c")]
pub struct MustAlias {
    /// A pointer expression, such as p, *p, &x or s.f
    a: String,
    /// Another
    b: String,
    /// Take A and B as the memory references themselves, such as *p and i, not as pointers
    #[arg(long)]
    refs: bool,
    #[command(flatten)]
    common: ForCaller,
}

pub fn may(MayAlias { a, b, refs, common }: MayAlias, cache: &Cache) -> Result<()> {
    answer([&a, &b], false, refs, common.into(), cache)
}

pub fn must(MustAlias { a, b, refs, common }: MustAlias, cache: &Cache) -> Result<()> {
    answer([&a, &b], true, refs, common.into(), cache)
}

fn answer([a, b]: [&str; 2], must: bool, refs: bool, common: Common, cache: &Cache) -> Result<()> {
    let session = Session::asking(common, cache, must, &[a, b])?;
    let analysis = session.solve(Detail::Named)?;
    let refs = refs || means_references(&session, &analysis, [a, b])?;
    let resolve = |text| if refs { analysis.reference(text) } else { analysis.pointer(text) };
    let (first, second) = (resolve(a)?, resolve(b)?);
    session.notes(first.note().into_iter().chain(second.note()));
    let (command, answer) = match must {
        true => {
            ("must-alias", if first.must_alias(&second) { "must-alias" } else { "not-proven" }.to_owned())
        }
        false => {
            let answer = first.may_alias(&second);
            let operands = [(a, &first), (b, &second)].into_iter().take(if a == b { 1 } else { 2 });
            let note = |(text, it): (&str, &Pointer<'_>)| {
                it.note_if_empty(&if refs {
                    text.strip_prefix('*').map_or_else(|| format!("&{text}"), str::to_owned)
                } else {
                    text.to_owned()
                })
            };
            session.notes(operands.filter(|_| answer == Alias::No).filter_map(note));
            session.notes(first.note_on_namesakes(&second).filter(|_| answer == Alias::No));
            ("may-alias", answer.to_string())
        }
    };
    session.print(|out, format| match format {
        Format::Table | Format::Tsv => writeln!(out, "{answer}"),
        Format::Json => session
            .json(out, command)
            .field("a", a)
            .field("b", b)
            .optional("refs", refs.then_some(true))
            .field("answer", answer)
            .close(),
    })
}

/// A number is no pointer, so a question about one can only be about memory references.
fn means_references(session: &Session<'_>, analysis: &Analysis<'_>, operands: [&str; 2]) -> Result<bool> {
    for operand in operands {
        if analysis.is_number(operand)? && operands.iter().all(|it| analysis.reference(it).is_ok()) {
            let [a, b] = operands.map(printable);
            let cause = format!("`{}` is a number, not a pointer", printable(operand));
            session.notes([format!(
                "{cause}, so `{a}` and `{b}` are read as memory references, as with --refs"
            )]);
            return Ok(true);
        }
    }
    Ok(false)
}
