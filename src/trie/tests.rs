//! The tries against the standard library's trees.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bits, Trie};

#[test]
fn a_trie_is_a_map_and_its_clones_keep_their_contents() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut all = vec![(Trie::<u8>::default(), BTreeMap::<u32, u8>::new())];
    for _ in 0..4000 {
        let (mut trie, mut map) = all[random.usize(all.len().saturating_sub(20)..all.len())].clone();
        let (other, theirs) = &all[random.usize(..all.len())];
        match random.u8(..12) {
            0 => {
                trie.unite(other, |a, b| *a.max(b));
                theirs.iter().for_each(|(&key, &b)| _ = map.insert(key, b.max(*map.get(&key).unwrap_or(&0))));
            }
            1 => {
                trie.intersect(other, |a, b| (a == b).then_some(*a));
                map.retain(|key, a| theirs.get(key) == Some(a));
            }
            2 => {
                trie.subtract(other, |a, b| (a != b).then_some(*a));
                map.retain(|key, a| theirs.get(key) != Some(a));
            }
            3 => {
                trie.retain(|key, _| key % 3 > 0);
                map.retain(|key, _| key % 3 > 0);
            }
            _ => {
                for _ in 0..5 {
                    let key = random.u32(..40).wrapping_sub(4).rotate_left(random.u32(..2) * 29);
                    let value = random.u8(..4).checked_sub(1);
                    trie.set(key, value);
                    map.remove(&key);
                    map.extend(value.map(|value| (key, value)));
                    assert_eq!(trie.get(key), value.as_ref());
                }
            }
        }
        assert_eq!(trie == *other, map == *theirs);
        all.push((trie, map));
    }
    for (trie, map) in all {
        assert!(trie.iter().eq(map.iter().map(|(&key, value)| (key, value))));
    }
}

#[test]
fn bits_are_a_set() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let [a, b] =
            [(); 2].map(|()| BTreeSet::from_iter((0..random.u8(..40)).map(|_| random.usize(..150) * 21)));
        let [x, y] = [&a, &b].map(|set| Bits::from_iter(set.iter().rev().copied()));
        let after = |change: &dyn Fn(&mut Bits)| {
            let mut bits = x.clone();
            change(&mut bits);
            bits
        };
        assert!(x.iter().eq(a.iter().copied()) && x.len() == a.len());
        assert!(b.iter().all(|it| x.contains(*it) == a.contains(it)));
        assert_eq!(after(&|it| it.union_with(&y)), Bits::from_iter(&a | &b));
        assert_eq!(after(&|it| it.intersect_with(&y)), Bits::from_iter(&a & &b));
        assert_eq!(after(&|it| it.difference_with(&y)), Bits::from_iter(&a - &b));
        assert_eq!(after(&|it| b.iter().for_each(|&number| it.remove(number))), Bits::from_iter(&a - &b));
        assert_eq!(after(&|it| b.iter().for_each(|&number| _ = it.insert(number))), Bits::from_iter(&a | &b));
    }
}

#[test]
fn a_merge_looks_only_at_what_differs() {
    let mut large = Trie::default();
    (0..10_000).for_each(|key| large.set(key, Some(0)));
    let (mut changed, mut compared) = (large.clone(), 0);
    changed.set(77, Some(1));
    large.unite(&changed, |_, &new| {
        compared += 1;
        new
    });
    assert_eq!((compared, large), (1, changed));
}
