//! The bases of C++ classes, from the debug information of all modules.
//!
//! A module may only declare a class that another defines, so classes go by their qualified names.

use std::hash::{BuildHasher, Hash, Hasher};
use std::iter::successors;
use std::sync::OnceLock;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet, FxHasher};

use super::debug::path_of;
use super::parse::metadata::{LONGEST_CHAIN, NodeId};
use super::parse::module::Module;
use crate::graph::sorted;
use crate::program::{ClassKey, Method, is_standard_file};

/// No walk visits more parts of a class.
const MOST_PARTS: usize = 4096;

/// Another class, and the offset of the base in the derived one. That of a virtual base is not constant.
type Edge = (ClassKey, Option<i64>);

#[derive(Default)]
pub struct Hierarchy {
    bases: FxHashMap<ClassKey, Vec<Edge>>,
    derived: FxHashMap<ClassKey, Vec<Edge>>,
    /// For each defined class with a vtable, the base that brings its vtable pointer.
    holders: FxHashMap<ClassKey, ClassKey>,
    /// Where each class that has a vtable, has a base or is one is defined, if it is.
    definitions: FxHashMap<ClassKey, (usize, NodeId)>,
    /// Those of them that the standard library declares.
    standard: FxHashSet<ClassKey>,
    /// The definition of every other class, by the hash of its mangled name. Made when a declaration first asks.
    identified: OnceLock<FxHashMap<u64, (usize, NodeId)>>,
}

/// `None` unless the type is a class. Clang gives no mangled name to most classes with a vtable.
pub fn key_of(modules: &[Module<'_>], module: usize, id: NodeId) -> Option<ClassKey> {
    let metadata = &modules[module].metadata;
    let (id, class) = metadata.unqualified(id).filter(|it| it.1.is_record())?;
    let (mut hasher, mut is_local) = (FxHasher::default(), false);
    let scopes = successors(Some(metadata.get(id)), |it| Some(metadata.get(it.node("scope")?)));
    for scope in scopes.take(LONGEST_CHAIN).take_while(|it| !matches!(it.kind, b"DIFile" | b"DICompileUnit"))
    {
        scope.text("name").hash(&mut hasher);
        is_local |= scope.text("name").is_empty() || scope.kind == b"DISubprogram";
    }
    is_local.then(|| class.number("line")).hash(&mut hasher);
    Some(hasher.finish())
}

impl Hierarchy {
    pub fn new(modules: &[Module<'_>]) -> Self {
        let (mut all, mut seen) = (Self::default(), FxHashSet::default());
        for (index, Module { metadata, .. }) in modules.iter().enumerate() {
            let key = |id: Option<NodeId>| key_of(modules, index, id?);
            for node in metadata.all_with(b"tag: DW_TAG_inheritance").map(|id| metadata.get(id)) {
                let offset = node.member_offset().map(|it| it as i64);
                let ends = [node.node("scope"), node.node("baseType")];
                let [Some(class), Some(base)] = ends.map(key) else { continue };
                for (key, id) in [class, base].into_iter().zip(ends.into_iter().flatten()) {
                    if !all.definitions.contains_key(&key)
                        && metadata.unqualified(id).is_some_and(|it| !it.1.is_declaration())
                    {
                        all.definitions.insert(key, (index, id));
                    }
                }
                if seen.insert((class, base)) {
                    all.bases.entry(class).or_default().push((base, offset));
                    all.derived.entry(base).or_default().push((class, offset));
                }
            }
            for id in metadata.all_with(b"vtableHolder: ") {
                let node = metadata.get(id);
                let Some((class, holder)) = key(Some(id)).zip(key(node.node("vtableHolder"))) else {
                    continue;
                };
                all.holders.insert(class, holder);
                all.definitions.entry(class).or_insert((index, id));
                all.standard
                    .extend(is_standard_file(&path_of(&metadata.follow(&node, "file"))).then_some(class));
            }
        }
        all
    }

    pub fn has_vtable(&self, class: ClassKey) -> bool {
        self.holders.contains_key(&class)
    }

    pub fn has_standard(&self, classes: &[ClassKey]) -> bool {
        classes.iter().any(|it| self.standard.contains(it))
    }

    /// Where a class that a module only declares is defined.
    pub fn definition_of(
        &self,
        modules: &[Module<'_>],
        module: usize,
        id: NodeId,
    ) -> Option<(usize, NodeId)> {
        let identifier = modules[module].metadata.get(id).text("identifier");
        if identifier.is_empty() {
            return self.definitions.get(&key_of(modules, module, id)?).copied();
        }
        let identified = self.identified.get_or_init(|| {
            let mut all = FxHashMap::default();
            for (index, module) in modules.iter().enumerate() {
                for (name, id) in module.metadata.identified_definitions() {
                    all.entry(FxBuildHasher.hash_one(name)).or_insert((index, id));
                }
            }
            all
        });
        identified.get(&FxBuildHasher.hash_one(identifier)).copied()
    }

    /// A class that is defined, what derives from it, and all their bases. `None` unless those are defined too.
    pub fn relatives(&self, class: ClassKey) -> Option<Vec<ClassKey>> {
        let mut found = vec![class];
        for edges in [&self.derived, &self.bases] {
            let (mut seen, mut next) = (FxHashSet::from_iter(found.iter().copied()), 0);
            while let Some(known) = found.get(next) {
                found.extend(
                    edges.get(known).into_iter().flatten().map(|it| it.0).filter(|&it| seen.insert(it)),
                );
                next += 1;
            }
        }
        found[1..].iter().all(|it| self.definitions.contains_key(it)).then(|| sorted(found))
    }

    /// A class and then its bases. Empty unless all that may share its vtable pointer are known.
    pub fn lineage(&self, class: ClassKey) -> Vec<ClassKey> {
        let (mut found, mut next, mut is_known) = (vec![class], 0, true);
        while let Some(&derived) = found.get(next).filter(|_| next < LONGEST_CHAIN) {
            for &(base, offset) in self.bases.get(&derived).into_iter().flatten() {
                // A virtual base that has nothing but a vtable pointer is shared without being the holder.
                is_known &= offset.is_some() || self.has_vtable(base);
                found.extend((!found.contains(&base)).then_some(base));
            }
            next += 1;
        }
        is_known &= next == found.len()
            && self.holders.get(&class).is_some_and(|&it| found.contains(&it) && self.has_vtable(it));
        found.extend(
            self.holders.get(&class).filter(|it| self.standard.contains(it)).map(|_| Method::STANDARD),
        );
        if is_known { found } else { Vec::new() }
    }

    /// The distances from a class to the other bases of whatever it is a base of.
    pub fn distances_from(&self, class: ClassKey) -> Option<Vec<i64>> {
        let wholes = walk(&self.derived, vec![(class, 0)], -1)?;
        Some(sorted(walk(&self.bases, wholes, 1)?.into_iter().map(|it| it.1)))
    }
}

/// Adds all that edges with constant offsets lead to, each with its distance.
fn walk(
    edges: &FxHashMap<ClassKey, Vec<Edge>>,
    mut found: Vec<(ClassKey, i64)>,
    sign: i64,
) -> Option<Vec<(ClassKey, i64)>> {
    let mut seen = FxHashSet::from_iter(found.iter().copied());
    for next in 0..MOST_PARTS {
        let Some(&(class, at)) = found.get(next) else { return Some(found) };
        let reached = edges.get(&class).into_iter().flatten();
        let reached = reached.filter_map(|&(other, offset)| Some((other, at.saturating_add(sign * offset?))));
        found.extend(reached.filter(|&it| seen.insert(it)));
    }
    None
}
