//! Narrows down which of many sets may overlap a given one, so that small sets are not tested in all pairs.

use rustc_hash::FxHashMap;

use crate::program::ObjId;

pub struct Neighbours {
    /// The objects of each set. `None` for a wide one, which is tested against all.
    objects: Vec<Option<Vec<ObjId>>>,
    by_object: FxHashMap<ObjId, Vec<usize>>,
    wide: Vec<usize>,
}

impl Neighbours {
    /// `objects` gives `None` for a set that may overlap others without sharing an object.
    pub fn new<I: ExactSizeIterator<Item = ObjId>>(
        count: usize,
        objects: impl Fn(usize) -> Option<I>,
    ) -> Self {
        let mut this = Self { objects: Vec::new(), by_object: FxHashMap::default(), wide: Vec::new() };
        for set in 0..count {
            let objects: Option<Vec<ObjId>> =
                objects(set).filter(|it| it.len() < count).map(Iterator::collect);
            objects.iter().flatten().for_each(|&object| this.by_object.entry(object).or_default().push(set));
            this.wide.extend(objects.is_none().then_some(set));
            this.objects.push(objects);
        }
        this
    }

    /// In order, the sets that may overlap this one, and perhaps more.
    pub fn of(&self, set: usize) -> Vec<usize> {
        let (count, mut found) = (self.objects.len(), self.wide.clone());
        let Some(objects) = &self.objects[set] else { return (0..count).collect() };
        for object in objects {
            found.extend(&self.by_object[object]);
            if found.len() > count {
                return (0..count).collect();
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
