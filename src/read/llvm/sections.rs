//! Variables that the linker gathers in a named section, and the symbols at the section's ends.
//!
//! Where the program names an end as the linker does, that symbol may point to each member. Any other
//! section is there for a linker script or a loader to find, which is outside code.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::link::{Links, Target};
use super::parse::module::{Global, GlobalKind, Module};
use crate::program::{ObjId, Offsets, Program, Statement};

struct Member {
    object: ObjId,
    /// The size of its elements, which may be 0.
    stride: u64,
    align: u64,
}

/// Turns the targets of the ends into [`Target::Bound`].
pub fn gather(modules: &[Module<'_>], links: &mut Links<'_>, program: &mut Program) {
    let sections = members(modules, links);
    if sections.is_empty() {
        return;
    }
    let mut bounds = FxHashMap::default();
    let mut ends: FxHashMap<String, Vec<ObjId>> = FxHashMap::default();
    for (id, object) in program.objects.iter_enumerated().filter(|(_, it)| it.external) {
        section_ended_by(&object.label).into_iter().for_each(|it| ends.entry(it).or_default().push(id));
    }
    for (name, members) in &sections {
        let entry = links.bounded.len();
        if let Some(ends) = ends.get(name) {
            let offsets = element_starts(members);
            links.bounded.push(members.iter().map(|it| (it.object, offsets)).collect());
            for &end in ends {
                // It stays exported, so it stands for the members in files that were left out.
                (program.objects[end].external, program.objects[end].period) = (false, 1);
                bounds.insert(end, entry);
            }
            continue;
        }
        links.bounded.push(vec![(ObjId::UNKNOWN, Offsets::at(0))]);
        let is_end = is_end_of_group(name, &sections);
        for member in members {
            let src = program.address_of(member.object);
            program.statements.push(Statement::Escape { src });
            bounds.extend((is_end || member.stride == 0).then_some((member.object, entry)));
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

fn members(modules: &[Module<'_>], links: &Links<'_>) -> BTreeMap<String, Vec<Member>> {
    let mut sections: BTreeMap<String, Vec<Member>> = BTreeMap::new();
    for &((module, index), object) in &links.definitions {
        let Global { section: Some((name, align)), kind: GlobalKind::Variable { ty, .. }, .. } =
            &modules[module].globals[index]
        else {
            continue;
        };
        let types = &modules[module].types;
        let stride = types.size(ty.innermost()).min(types.size(ty));
        // Mach-O has `SEGMENT,SECTION`, and then attributes.
        let name =
            Vec::from_iter(String::from_utf8_lossy(name).split(',').take(2).map(|it| it.trim().to_owned()));
        sections.entry(name.join(",")).or_default().push(Member { object, stride, align: *align });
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
