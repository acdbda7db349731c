//! The allocation sites that completion adds: one for each call that allocates.

use rustc_hash::FxHashMap;

use crate::program::{FuncId, ObjId, Object, ObjectKind, Place, Program};

/// Where a block is allocated.
#[derive(Clone, Copy, Debug)]
pub struct AllocationSite {
    pub caller: Option<FuncId>,
    pub callee: Option<FuncId>,
    pub place: Option<Place>,
    pub size: Option<u32>,
}

#[derive(Debug, Default)]
pub struct Sites {
    /// The function that each block is allocated in.
    callers: FxHashMap<ObjId, Option<FuncId>>,
    labels: FxHashMap<[Option<FuncId>; 2], u32>,
}

impl Sites {
    pub fn add(&mut self, program: &mut Program, site: AllocationSite) -> ObjId {
        let label = if site.place.is_some() { String::new() } else { self.label(program, site) };
        let object = Object { size: site.size, place: site.place, ..Object::new(ObjectKind::Heap, label) };
        let object = program.objects.push_and_get_key(object);
        self.callers.insert(object, site.caller);
        object
    }

    /// `heap@CALLER:CALLEE`, numbered from the second on.
    fn label(&mut self, program: &Program, site: AllocationSite) -> String {
        let functions = [site.caller, site.callee];
        let names: Vec<&str> = functions.iter().flatten().map(|&id| &*program.functions[id].name).collect();
        let count = self.labels.entry(functions).and_modify(|count| *count += 1).or_insert(1);
        let suffix = if *count > 1 { format!(":{count}") } else { String::new() };
        format!("heap@{}{suffix}", names.join(":"))
    }

    pub fn is_in(&self, object: ObjId, function: FuncId) -> bool {
        self.callers.get(&object) == Some(&Some(function))
    }

    pub fn is_empty(&self) -> bool {
        self.callers.is_empty()
    }
}
