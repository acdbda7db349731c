//! `context=auto`: allocators and the code of the standard library are copied for each call that enters them
//! from other code. What they allocate is named by that call.
//!
//! The choice reads only the program's text, so nothing is solved twice. It can never lose a target, as any
//! copy of a function does all that the function does.

mod allocators;
mod code;
mod entries;
mod generic;
mod results;

use serde::{Deserialize, Serialize};

use self::allocators::Allocators;
use self::code::Code;
use super::copy::{self, Plan};
use crate::graph::Groups;
use crate::limits::MOST_COPIED;
use crate::prepare::Passed;
use crate::prepare::sites::{AllocationSite, Sites};
use crate::program::{CallId, FuncId, ObjId, Object, Program, Statement, Units, VarId};

/// The copies that a program gets.
#[derive(Debug, Serialize, Deserialize)]
pub struct Copies {
    plan: Plan,
    pub sites: Vec<Split>,
}

/// A new allocation site.
#[derive(Debug, Serialize, Deserialize)]
pub struct Split {
    pub site: ObjId,
    /// The site in a copied function that it is split from.
    pub original: ObjId,
    /// On each way from the entry to it, the last call that says what type it allocates or that a model makes, or else the entry.
    pub owners: Vec<CallId>,
}

/// A heap block that one instance of a function allocates.
struct Block {
    instance: FuncId,
    object: ObjId,
    /// The call that has entered the copied code.
    entry: CallId,
    owners: Vec<CallId>,
}

/// The program with an object for each new site, which no statement mentions yet. `None` if nothing is copied.
pub fn choose(program: &Program) -> Option<(Program, Copies)> {
    // Facts without control flow do not say which function a statement is in.
    if program.is_hand_written() && program.control.is_none() {
        return None;
    }
    let code = Code::new(program);
    let allocators = allocators::find(&code);
    let (mut plan, blocks) = plan_within(&code, &allocators, MOST_COPIED);
    if plan.copies.is_empty() && blocks.is_empty() {
        return None;
    }
    let (mut split, mut names, mut sites) = (program.clone(), Sites::default(), Vec::new());
    for Block { instance, object, entry, owners } in blocks {
        let call = &program.calls[entry];
        let (callee, size) = (call.through.or(call.direct()), program.objects[object].size);
        let site =
            names.add(&mut split, AllocationSite { caller: call.caller, callee, place: call.place, size });
        split.objects[site].ty = program.objects[object]
            .ty
            .or(call.pointee.filter(|_| allocators.entered_by(call).next().is_some()));
        plan.sites.insert((instance, object), site);
        sites.push(Split { site, original: object, owners });
    }
    Some((split, Copies { plan, sites }))
}

/// In a program that is too large for all its copies, those come first that keep the most types apart.
fn plan_within(code: &Code<'_>, allocators: &Allocators<'_>, limit: usize) -> (Plan, Vec<Block>) {
    let mut generic = generic::find(code);
    let (mut found, mut fewest) = (entries::plan(code, allocators, &generic, limit), 2);
    while found.0.note.is_some() && generic.keep_shared(code, fewest) {
        found = entries::plan(code, allocators, &generic, limit);
        if found.0.note.is_none() {
            let note = "the copies for `context=auto` would not fit, so containers of one type may share their storage";
            found.0.note = Some(note.to_owned());
            break;
        }
        fewest *= 4;
    }
    found
}

impl Copies {
    /// Makes each new site what its original has become in the passes so far.
    pub fn settle_sites(&self, program: &mut Program) {
        for &Split { site, original, .. } in &self.sites {
            let Object { size, period, .. } = program.objects[original];
            let site = &mut program.objects[site];
            (site.size, site.period) = (size, period);
        }
    }

    /// What stands for the copies in the program without them: each allocation gives all the sites split from it.
    pub fn allocations(&self, program: &Program) -> Vec<Statement> {
        let split = Groups::new(program.objects.len(), self.sites.iter().map(|it| (it.original.0, it.site)));
        let of = |(dst, object): (VarId, ObjId)| {
            split.of(object).map(move |object| Statement::Addr { dst, object })
        };
        program.addresses().flat_map(of).collect()
    }

    /// The copy has control flow if `with_control` asks for it.
    pub fn make(&self, program: &Program, with_control: bool) -> Passed {
        copy::copy(program, &Units::new(program), &program.statements, &self.plan, with_control)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Input, Options};

    #[test]
    fn the_code_that_all_types_share_is_the_last_to_lose_its_copies() {
        let mut text =
            "define void @_ZSt4grow(ptr %to, ptr %item) {\nstore ptr %item, ptr %to\nret void\n}\n"
                .to_owned();
        for ty in ["a", "b", "c"] {
            let call = format!("call void @_ZSt5push{ty}(ptr %to, ptr %item)\n");
            text += &format!(
                "define void @_ZSt5push{ty}(ptr %to, ptr %item) {{\ncall void @_ZSt4grow(ptr %to, ptr %item)\nret void\n}}\n"
            );
            text +=
                &format!("define void @use_{ty}(ptr %to, ptr %item) {{\n{}ret void\n}}\n", call.repeat(10));
        }
        let input = Input::Text { name: "a.ll".into(), text };
        let program = crate::Program::read(&[input], &Options::default(), &()).unwrap().inner;
        let code = Code::new(&program);
        let copied = |limit| {
            let (plan, _) = plan_within(&code, &allocators::find(&code), limit);
            (Vec::from_iter(plan.copies.iter().map(|&it| &*program.functions[it].name)), plan.note)
        };
        let (all, note) = copied(1000);
        assert_eq!((all.len(), note), (3 + 2 * 30, None));
        let (few, note) = copied(10);
        assert_eq!(few, ["_ZSt4grow"; 3]);
        assert!(note.unwrap().contains("of one type"));
    }
}
