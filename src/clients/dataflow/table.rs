//! The result of a client, line by line.

use super::items::{Items, Lister};

/// What holds just before a line or a label.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// Its label, or else its line.
    pub point: String,
    /// Where it is in the source.
    pub position: Option<crate::Place>,
    /// The source line, where its file can be read.
    pub text: Option<String>,
    /// Sorted. `None` if no path leads there. For [`Kind::Redundant`](super::Kind::Redundant), what the line computes again.
    pub items: Option<Vec<String>>,
    /// For [`Kind::Redundant`](super::Kind::Redundant), each partly redundant computation with an edge on which to compute it.
    pub partly: Vec<[String; 3]>,
}

/// Rows whose items are written out on demand, as all of them together may not fit in memory.
pub struct Table<'d> {
    pub(crate) rows: Vec<Row>,
    /// By row, one for each of its points that a path leads to.
    listers: Vec<Vec<std::rc::Rc<Lister<'d>>>>,
    /// An item holds in a row if it does at any of its points, rather than at all of them.
    is_may: bool,
}

impl<'d> Table<'d> {
    pub(crate) fn new(rows: Vec<Row>, is_may: bool) -> Self {
        Self { listers: vec![Vec::new(); rows.len()], rows, is_may }
    }

    /// Adds a point to some rows.
    pub(crate) fn add(&mut self, rows: impl IntoIterator<Item = usize>, lister: Lister<'d>) {
        let lister = std::rc::Rc::new(lister);
        rows.into_iter().for_each(|row| self.listers[row].push(lister.clone()));
    }

    /// The rows in the order of the source, without their items.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Whether a path leads to the row with this index.
    pub fn is_reached(&self, row: usize) -> bool {
        !self.listers[row].is_empty()
    }

    /// The items of the row with this index. `None` if no path leads there.
    pub fn items(&self, row: usize) -> Option<Items> {
        let each = self.listers[row].iter().map(|list| {
            let mut items = Items::default();
            list(&mut items);
            items.sorted()
        });
        each.reduce(|all, more| all.merged(&more, self.is_may))
    }

    /// Each name of a point, in order, with the items of all the rows that have that name.
    pub fn by_name(&self) -> impl Iterator<Item = (&str, Items)> {
        let names =
            crate::graph::sorted(self.rows.iter().enumerate().map(|(index, row)| (&*row.point, index)));
        let mut names = names.into_iter().peekable();
        std::iter::from_fn(move || {
            let name = names.peek()?.0;
            let rows = std::iter::from_fn(|| names.next_if(|it| it.0 == name));
            let items = rows.filter_map(|it| self.items(it.1)).reduce(|all, more| all.merged(&more, true));
            Some((name, items.unwrap_or_default()))
        })
    }

    /// The rows with all their items.
    pub fn to_rows(&self) -> Vec<Row> {
        let items = |index| Some(self.items(index)?.iter().map(str::to_owned).collect());
        self.rows.iter().enumerate().map(|(index, row)| Row { items: items(index), ..row.clone() }).collect()
    }
}
