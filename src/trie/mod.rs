//! Persistent maps and sets of numbers, as Patricia tries (Okasaki and Gill, 1998).
//!
//! A data-flow analysis keeps a fact for each point, and neighbours differ little. A clone of a trie
//! shares all its nodes, and an operation on two tries skips what they share. So a fact costs time and
//! memory only for how it differs from the one that it was made from.

mod bits;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use smallvec::SmallVec;

pub use self::bits::Bits;

#[derive(Clone, Debug)]
pub struct Trie<V>(Option<Link<V>>);

type Link<V> = Arc<Node<V>>;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Node<V> {
    Leaf(u32, V),
    /// Its keys agree above one bit, which tells the half. The number is those upper bits, and that bit.
    Branch(u32, [Link<V>; 2]),
}

/// How two tries become one.
struct Merge<F> {
    /// Whether the keys stay that only the first has, and those that only the second has.
    keeps: [bool; 2],
    /// Whether the nodes stay that they share.
    keeps_shared: bool,
    both: F,
}

impl<V> Default for Trie<V> {
    fn default() -> Self {
        Self(None)
    }
}

// `Arc` compares addresses first only where its content is `Eq`.
impl<V: Eq> PartialEq for Trie<V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V: Eq> Eq for Trie<V> {}

fn lowest_bit(number: u32) -> u32 {
    number & number.wrapping_neg()
}

impl<V> Node<V> {
    /// A key that agrees with its own above the bit that it branches on, and that bit. A leaf's is 0.
    fn span(&self) -> (u32, u32) {
        match *self {
            Self::Leaf(key, _) => (key, 0),
            Self::Branch(middle, _) => (middle, lowest_bit(middle)),
        }
    }
}

/// The half of a branch in which a key belongs, if it belongs under the branch.
fn half(middle: u32, key: u32) -> Option<usize> {
    ((key ^ middle) >> 1 < lowest_bit(middle)).then_some(usize::from(key >= middle))
}

/// A branch over two nodes of which neither belongs under the other.
fn pair<V>(a: Link<V>, b: Link<V>) -> Link<V> {
    let (first, second) = (a.span().0, b.span().0);
    let bit = 1 << (first ^ second).ilog2();
    Arc::new(Node::Branch((first | bit) & !(bit - 1), if first < second { [a, b] } else { [b, a] }))
}

/// A branch like `old` with these halves. It is `old` itself if they are its own.
fn rebuilt<V>(old: &Link<V>, halves: [Option<Link<V>>; 2]) -> Option<Link<V>> {
    match (&**old, halves) {
        (Node::Branch(_, [a, b]), [Some(low), Some(high)])
            if Arc::ptr_eq(a, &low) && Arc::ptr_eq(b, &high) =>
        {
            Some(old.clone())
        }
        (_, [Some(low), Some(high)]) => Some(Arc::new(Node::Branch(old.span().0, [low, high]))),
        (_, [low, high]) => low.or(high),
    }
}

impl<F> Merge<F> {
    fn nodes<V: Eq>(&mut self, a: &Link<V>, b: &Link<V>) -> Option<Link<V>>
    where
        F: FnMut(&V, &V) -> Option<V>,
    {
        if Arc::ptr_eq(a, b) {
            return self.keeps_shared.then(|| a.clone());
        }
        let ((a_key, a_bit), (b_key, b_bit), keeps) = (a.span(), b.span(), self.keeps);
        match (&**a, &**b) {
            (Node::Leaf(_, x), Node::Leaf(_, y)) if a_key == b_key => match (self.both)(x, y)? {
                value if value == *x => Some(a.clone()),
                value if value == *y => Some(b.clone()),
                value => Some(Arc::new(Node::Leaf(a_key, value))),
            },
            (Node::Branch(_, x), Node::Branch(_, y)) if a_key == b_key => {
                let halves = [self.nodes(&x[0], &y[0]), self.nodes(&x[1], &y[1])];
                let is_second =
                    (0..2).all(|at| halves[at].as_ref().is_some_and(|it| Arc::ptr_eq(it, &y[at])));
                let is_first = (0..2).all(|at| Arc::ptr_eq(&x[at], &y[at]));
                rebuilt(if is_second && !is_first { b } else { a }, halves)
            }
            (Node::Branch(_, x), _)
                if a_bit > b_bit
                    && let Some(side) = half(a_key, b_key) =>
            {
                let merged = |at: usize| {
                    if at == side { self.nodes(&x[at], b) } else { keeps[0].then(|| x[at].clone()) }
                };
                rebuilt(a, [0, 1].map(merged))
            }
            (_, Node::Branch(_, y))
                if b_bit > a_bit
                    && let Some(side) = half(b_key, a_key) =>
            {
                let merged = |at: usize| {
                    if at == side { self.nodes(a, &y[at]) } else { keeps[1].then(|| y[at].clone()) }
                };
                rebuilt(b, [0, 1].map(merged))
            }
            _ if keeps == [true; 2] => Some(pair(a.clone(), b.clone())),
            _ => keeps[0].then(|| a.clone()),
        }
    }
}

fn insert<V: Clone>(link: &mut Link<V>, key: u32, value: V) {
    let is_inside = match **link {
        Node::Leaf(own, _) => own == key,
        Node::Branch(middle, _) => half(middle, key).is_some(),
    };
    if !is_inside {
        return *link = pair(link.clone(), Arc::new(Node::Leaf(key, value)));
    }
    match Arc::make_mut(link) {
        Node::Leaf(_, old) => *old = value,
        Node::Branch(middle, halves) => insert(&mut halves[usize::from(key >= *middle)], key, value),
    }
}

/// Takes out a key that is there. Tells whether that leaves nothing.
fn remove<V: Clone>(link: &mut Link<V>, key: u32) -> bool {
    if let Node::Leaf(..) = **link {
        return true;
    }
    if let Node::Branch(middle, halves) = Arc::make_mut(link)
        && let side = usize::from(key >= *middle)
        && remove(&mut halves[side], key)
    {
        *link = halves[1 - side].clone();
    }
    false
}

fn retain<V>(link: &Link<V>, keep: &mut impl FnMut(u32, &V) -> bool) -> Option<Link<V>> {
    match &**link {
        Node::Leaf(key, value) => keep(*key, value).then(|| link.clone()),
        Node::Branch(_, [low, high]) => rebuilt(link, [retain(low, keep), retain(high, keep)]),
    }
}

impl<V: Clone + Eq> Trie<V> {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn get(&self, key: u32) -> Option<&V> {
        let mut node = self.0.as_deref()?;
        loop {
            match node {
                Node::Leaf(own, value) => return (*own == key).then_some(value),
                Node::Branch(middle, halves) => node = &halves[usize::from(key >= *middle)],
            }
        }
    }

    /// `None` takes the key out.
    pub fn set(&mut self, key: u32, value: Option<V>) {
        if self.get(key) == value.as_ref() {
            return;
        }
        match (&mut self.0, value) {
            (Some(root), Some(value)) => insert(root, key, value),
            (Some(root), None) => self.0 = if remove(root, key) { None } else { self.0.take() },
            (None, value) => self.0 = value.map(|value| Arc::new(Node::Leaf(key, value))),
        }
    }

    /// In the order of the keys.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &V)> {
        let mut pending = SmallVec::<[&Node<V>; 16]>::from_iter(self.0.as_deref());
        std::iter::from_fn(move || {
            let mut node = pending.pop()?;
            loop {
                match node {
                    Node::Leaf(key, value) => return Some((*key, value)),
                    Node::Branch(_, [low, high]) => {
                        pending.push(high);
                        node = low;
                    }
                }
            }
        })
    }

    pub fn retain(&mut self, mut keep: impl FnMut(u32, &V) -> bool) {
        self.0 = self.0.as_ref().and_then(|root| retain(root, &mut keep));
    }

    fn merge(&mut self, other: &Self, mut how: Merge<impl FnMut(&V, &V) -> Option<V>>) {
        self.0 = match (self.0.take(), &other.0) {
            (Some(a), Some(b)) => how.nodes(&a, b),
            (a, b) => a.filter(|_| how.keeps[0]).or_else(|| b.clone().filter(|_| how.keeps[1])),
        };
    }

    /// Adds the other's keys. `both` joins two values, and must leave equal ones as they are.
    pub fn unite(&mut self, other: &Self, mut both: impl FnMut(&V, &V) -> V) {
        self.merge(
            other,
            Merge { keeps: [true; 2], keeps_shared: true, both: |a: &V, b: &V| Some(both(a, b)) },
        );
    }

    /// Keeps the keys for which `both` has a value. It must leave equal values as they are.
    pub fn intersect(&mut self, other: &Self, both: impl FnMut(&V, &V) -> Option<V>) {
        self.merge(other, Merge { keeps: [false; 2], keeps_shared: true, both });
    }

    /// Keeps of the other's keys only those for which `both` has a value. It must have none for equal values.
    pub fn subtract(&mut self, other: &Self, both: impl FnMut(&V, &V) -> Option<V>) {
        self.merge(other, Merge { keeps: [true, false], keeps_shared: false, both });
    }
}
