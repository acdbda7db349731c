//! Writes the assignments of null into a statements file. They go on the lines that are there, so
//! comments, layout and the names of allocation sites stay as they were.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Heap;
use super::nulls::Choice;
use crate::error::{Error, Result};
use crate::program::Side;
use crate::{Input, Options, Program};

/// The assignments can let the pointer analysis prove more, so they are analysed in their turn.
const MOST_PASSES: usize = 12;

/// An assignment of null.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Null {
    /// In a statements file the line that it is on. In a compiled program the line that it goes before.
    pub place: String,
    /// The same line in parts.
    pub position: Option<crate::Place>,
    pub function: String,
    /// The access path that is assigned to.
    pub link: String,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Nullified {
    /// In the order of the source.
    pub nulls: Vec<Null>,
    /// The statements files in their order, before and after. A compiled program has neither.
    pub before: Option<String>,
    pub after: Option<String>,
}

/// The assignments by file and line, and the names and new texts of the files.
type Pass = (Vec<((usize, u32), Null)>, Vec<(String, String)>);

fn joined<'t>(texts: impl Iterator<Item = &'t String>) -> String {
    texts.fold(String::new(), |all, text| {
        let gap = if all.is_empty() || all.ends_with('\n') { "" } else { "\n" };
        all + gap + text
    })
}

impl Heap<'_> {
    /// Sets the dead links to null, in one function or in all. `options` are those that the program
    /// was read with.
    pub fn nullify(&self, function: Option<&str>, options: &Options) -> Result<Nullified> {
        if self.flow.code.facts > 0 {
            return Err(Error::query("facts cannot be rewritten; nullify takes statements, C or IR"));
        }
        if self.flow.code.is_ssa {
            return Err(Error::query(
                "a program with φ assigns each variable once, so nullify cannot add to it",
            ));
        }
        let (mut nulls, mut texts) = self.pass(function)?;
        for _ in 1..if !self.flow.language.is_editable || nulls.is_empty() { 0 } else { MOST_PASSES } {
            if self.is_coarse() || !self.left_alone.borrow().is_empty() || !self.may_go_on() {
                break;
            }
            let inputs = Vec::from_iter(texts.into_iter().map(|(name, text)| Input::Text { name, text }));
            let options = Options { format: Some(crate::Format::Statements), ..options.clone() };
            let program = Program::read(&inputs, &options, &())?;
            let analysis = program.solve(&self.flow.analysis.variant, &())?;
            let flow = analysis.dataflow()?;
            let heap = flow.heap(self.assume);
            let more;
            (more, texts) = heap.pass(function)?;
            self.spend(heap.links.get() + heap.graph.borrow().work / 8);
            if more.is_empty() {
                break;
            }
            nulls.extend(more);
        }
        nulls.sort_by_key(|it| it.0);
        let mut nulls = Vec::from_iter(nulls.into_iter().map(|it| it.1));
        if !self.flow.language.is_editable {
            // A line may be entered in several places.
            let mut seen = FxHashSet::default();
            nulls.retain(|it| seen.insert((it.place.clone(), it.link.clone())));
            return Ok(Nullified { nulls, before: None, after: None });
        }
        let before = Some(joined(self.flow.code.texts.iter().map(|it| &it.1)));
        Ok(Nullified { nulls, before, after: Some(joined(texts.iter().map(|it| &it.1))) })
    }

    fn pass(&self, function: Option<&str>) -> Result<Pass> {
        let (flow, code) = (self.flow, self.flow.code);
        let functions =
            FxHashSet::from_iter(flow.routines_named(function)?.iter().map(|it| it.body.function));
        let line_ends = Vec::from_iter(
            code.texts.iter().map(|it| Vec::from_iter(memchr::memchr_iter(b'\n', it.1.as_bytes()))),
        );
        let (mut nulls, mut by_gap) = (Vec::new(), BTreeMap::<usize, Vec<String>>::new());
        for Choice { point, gap, path } in self.choose_nulls(|it| functions.contains(&it.body.function))? {
            let at = flow.control.points[point];

            let mut link = self.spell(&path, &flow.program.symbols[path.variable].name);
            if self.object_of(path.variable).is_some_and(|it| code.dotted.contains(&it)) {
                link = link.replace("->", ".");
            }
            let (key, place) = match (gap, at.place) {
                (Some(index), _) => {
                    let gap = &code.gaps[index];
                    let line = line_ends[gap.text].partition_point(|&it| it < gap.byte) as u32 + 1;
                    by_gap.entry(index).or_default().push(format!("{link} = null;"));
                    let file = if code.texts.len() > 1 {
                        format!("{}:", flow.analysis.path_of(code.texts[gap.text].0))
                    } else {
                        String::new()
                    };
                    ((gap.text, line), format!("{file}{line}"))
                }
                (None, place) => (
                    place.map_or((0, 0), |it| (it.file.map_or(0, usize::from), it.line)),
                    flow.name_of_start(point),
                ),
            };
            let file = gap.map_or(at.place.and_then(|it| it.file), |it| code.texts[code.gaps[it].text].0);
            let position = crate::Place::new(flow.analysis.path_of(file), key.1, 0);
            let function = flow.analysis.caller_name(at.function).to_owned();
            nulls.push((key, Null { place, position, function, link }));
        }
        let named = |(index, (file, _)): (usize, &(_, String))| {
            (flow.analysis.path_of(*file).to_owned(), self.rewritten(index, &by_gap))
        };
        Ok((nulls, code.texts.iter().enumerate().map(named).collect()))
    }

    fn rewritten(&self, file: usize, by_gap: &BTreeMap<usize, Vec<String>>) -> String {
        let (gaps, old) = (&self.flow.code.gaps, &self.flow.code.texts[file].1);
        let braced = FxHashSet::from_iter(by_gap.keys().filter_map(|&it| gaps[it].body));
        let lasts =
            FxHashMap::from_iter(gaps.iter().enumerate().filter_map(|(index, gap)| Some((gap.body?, index))));
        let mut order = Vec::from_iter((0..gaps.len()).filter(|&it| gaps[it].text == file));
        order.sort_by_key(|&it| gaps[it].byte);
        let (mut text, mut copied, mut ended) = (String::new(), 0, None);
        for index in order {
            let (gap, mut words) = (&gaps[index], Vec::new());
            words.extend(braced.contains(&index).then_some("{"));
            words.extend(by_gap.get(&index).into_iter().flatten().map(String::as_str));
            words.extend(gap.body.filter(|it| braced.contains(it) && lasts[it] == index).map(|_| "}"));
            if words.is_empty() {
                continue;
            }
            text += &old[std::mem::replace(&mut copied, gap.byte)..gap.byte];
            let words = words.join(" ");
            text += &match gap.side {
                Side::Before if text.ends_with(['}', ';']) => format!(" {words} "),
                Side::Before => format!("{words} "),
                Side::AfterOpen if ended.replace(gap.byte) != Some(gap.byte) => format!("; {words}"),
                Side::After | Side::AfterOpen => format!(" {words}"),
            };
        }
        text + &old[copied..]
    }
}
