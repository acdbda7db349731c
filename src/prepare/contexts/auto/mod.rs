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

use self::code::Code;
use super::copy::{self, Plan};
use crate::graph::Groups;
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
    let (mut plan, blocks) = entries::plan(&code, &allocators, &generic::find(&code));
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
