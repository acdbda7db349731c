//! The items of a row as text. A large program has hundreds of millions, so they are written only
//! when their row is printed, and into one buffer.

/// Sorted texts, each of them once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Items {
    text: String,
    ends: Vec<usize>,
}

/// Adds the items that hold at one point, best in order. It keeps the fact, which is far smaller.
pub type Lister<'d> = Box<dyn Fn(&mut Items) + 'd>;

impl Items {
    /// The items in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.text[std::mem::replace(&mut start, end)..end])
    }

    /// All the items with nothing between them, to check their characters at once.
    pub fn concatenated(&self) -> &str {
        &self.text
    }

    /// Adds the item that these parts spell.
    pub(crate) fn push(&mut self, parts: &[&str]) {
        parts.iter().for_each(|part| self.text.push_str(part));
        self.ends.push(self.text.len());
    }

    pub(crate) fn sorted(self) -> Self {
        if self.iter().is_sorted_by(|a, b| a < b) {
            return self;
        }
        let mut items = Vec::from_iter(self.iter());
        // They come in a few sorted runs, which this sort only merges.
        items.sort();
        items.dedup();
        Self::of(items)
    }

    /// The items of both, or else only those that both have.
    pub(crate) fn merged(mut self, other: &Self, is_union: bool) -> Self {
        if is_union {
            other.iter().for_each(|item| self.push(&[item]));
            return self.sorted();
        }
        let theirs = Vec::from_iter(other.iter());
        Self::of(self.iter().filter(|item| theirs.binary_search(item).is_ok()))
    }

    pub(crate) fn of<'t>(items: impl IntoIterator<Item = &'t str>) -> Self {
        let mut all = Self::default();
        items.into_iter().for_each(|item| all.push(&[item]));
        all
    }
}
