//! Mod/ref: the cells that each operation and each function may read and write, under any solution.

mod cells;
mod effects;
mod library;
mod regions;

pub use cells::{Cell, CellSet, Position, Region};
pub use effects::Effects;
pub use regions::RegionId;
