//! Globals that the linker gathers in a named section, and the symbols at the section's ends.
//!
//! Where the program names an end as the linker does, that symbol may point to each member. Any other
//! section is there for a linker script or a loader to find, which is outside code.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::link::{Links, Target};
use super::parse::module::{GlobalKind, Module};
use crate::program::{ObjId, Offsets, Program, Statement};

struct Member {
    object: ObjId,
    /// The size of its elements, which may be 0. A function counts as bytes.
    stride: u64,
    align: u64,
}

/// The entry of [`Links::bounded`] for an end of anything that has escaped.
const OUTSIDE: usize = 0;

/// Turns the targets of the ends into [`Target::Bound`].
pub fn gather(modules: &[Module<'_>], links: &mut Links<'_>, program: &mut Program) {
    let external = Vec::from_iter(program.objects.keys().filter(|&id| program.objects[id].external));
    let mut ends: FxHashMap<String, Vec<ObjId>> = FxHashMap::default();
    for &id in &external {
        section_ended_by(&program.objects[id].label)
            .into_iter()
            .for_each(|it| ends.entry(it).or_default().push(id));
    }
    let is_list = |id: &ObjId| {
        ["init_array_", "fini_array_", "TOR_LIST"].iter().any(|it| program.objects[*id].label.contains(it))
    };
    let sections = members(modules, links, external.iter().any(is_list));
    let (mut bounds, mut has_escaped) = (FxHashMap::default(), false);
    links.bounded.push(vec![(ObjId::UNKNOWN, Offsets::at(0))]);
    for (name, members) in &sections {
        if let Some(ends) = ends.get(name) {
            for &end in ends {
                // It stays exported, so it stands for the members in files that were left out.
                (program.objects[end].external, program.objects[end].period) = (false, 1);
                bounds.insert(end, links.bounded.len());
            }
            let offsets = element_starts(members);
            links.bounded.push(members.iter().map(|it| (it.object, offsets)).collect());
            continue;
        }
        // A debugger's sections are not loaded, and rustc gives every crate one.
        if is_discarded(name.as_bytes()) || name.starts_with(".debug_") {
            continue;
        }
        let is_end = is_end_of_group(name, &sections);
        // Compilers put functions in sections of their own, such as `.text.startup`, only for locality.
        for member in members {
            if program.function_at(member.object).is_none() {
                let src = program.address_of(member.object);
                program.statements.push(Statement::Escape { src });
                bounds.extend((is_end || member.stride == 0).then_some((member.object, OUTSIDE)));
                has_escaped = true;
            }
        }
    }
    // A linker script or assembly may define a symbol as the address of something else.
    let assembly = modules.iter().flat_map(|module| &module.assembly);
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.".contains(byte);
    let words =
        FxHashSet::from_iter(assembly.flat_map(|line| line.split(|byte| !is_in_word(byte))).map(bare));
    for id in external {
        let label = &program.objects[id].label;
        if has_escaped && looks_like_end(label) || words.contains(bare(label.as_bytes())) {
            bounds.entry(id).or_insert(OUTSIDE);
        }
    }
    for target in links.targets.iter_mut().flatten() {
        if let Target::Address(object, _) = *target
            && let Some(&entry) = bounds.get(&object)
        {
            *target = Target::Bound(object, entry);
        }
    }
}

/// Linker scripts drop these sections, which only keep the compiler from dropping what they refer to.
pub fn is_discarded(section: &[u8]) -> bool {
    section.starts_with(b".discard")
}

/// A symbol without the `_` that an assembler may want.
fn bare(symbol: &[u8]) -> &[u8] {
    &symbol[symbol.iter().take_while(|&&byte| byte == b'_').count()..]
}

/// The names that linker scripts give: `_shooks`, `hooks_begin`, `__initcall_end`.
fn looks_like_end(symbol: &str) -> bool {
    let symbol = symbol.to_ascii_lowercase();
    symbol.starts_with('_') && !symbol.starts_with("_z")
        || ["start", "begin", "end", "stop"].iter().any(|it| symbol.contains(it))
}

/// `with_lists` counts the lists of constructors and destructors as a section.
fn members(modules: &[Module<'_>], links: &Links<'_>, with_lists: bool) -> BTreeMap<String, Vec<Member>> {
    let mut sections: BTreeMap<String, Vec<Member>> = BTreeMap::new();
    for &((module, index), object) in &links.definitions {
        let (global, types) = (&modules[module].globals[index], &modules[module].types);
        let list = global.called.filter(|_| with_lists).map(|_| &b".init_array"[..]);
        for name in global.sections.iter().chain(&list) {
            let stride = match &global.kind {
                GlobalKind::Variable { ty, .. } => types.size(ty.innermost()).min(types.size(ty)),
                _ => 1,
            };
            // Mach-O has `SEGMENT,SECTION`, and then attributes.
            let name = Vec::from_iter(
                String::from_utf8_lossy(name).split(',').take(2).map(|it| it.trim().to_owned()),
            );
            sections.entry(name.join(",")).or_default().push(Member { object, stride, align: global.align });
        }
    }
    sections
}

/// The section whose start or end the linker gives this name, in ELF or in Mach-O.
fn section_ended_by(symbol: &str) -> Option<String> {
    let symbol = symbol.trim_start_matches('\u{1}');
    let after = |prefixes: [&str; 2]| prefixes.iter().find_map(|prefix| symbol.strip_prefix(prefix));
    let mach_o = || Some(after(["section$start$", "section$end$"])?.replacen('$', ",", 1));
    after(["__start_", "__stop_"]).map(str::to_owned).or_else(mach_o)
}

/// Fields stay apart only in a section that is one array: elements of one size, and no padding.
fn element_starts(members: &[Member]) -> Offsets {
    let stride = members[0].stride;
    let is_array = members.iter().all(|it| it.stride == stride && stride.is_multiple_of(it.align));
    let stride = u32::try_from(stride).ok().filter(|it| is_array && (1..Offsets::OPEN).contains(it));
    stride.map_or(Offsets::ANY, Offsets::every)
}

/// COFF sorts `name$a`, `name$m` and `name$z` into one section. The first and the last hold its ends.
fn is_end_of_group(name: &str, sections: &BTreeMap<String, Vec<Member>>) -> bool {
    let Some(group) = name.find('$').map(|at| &name[..=at]) else { return false };
    let mut parts = sections.range(group.to_owned()..).map(|it| it.0).take_while(|it| it.starts_with(group));
    parts.next().zip(parts.last()).is_some_and(|(first, last)| first == name || last == name)
}
