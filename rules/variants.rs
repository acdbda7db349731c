//! The registry of rule variants. Each line gives `-a` a name, and `compare` a row.

use crate::facts::Facts;
use crate::solve::Solved;
use crate::variant::Engine;

macro_rules! variants {
    ($($name:literal => $file:ident,)*) => {
        $(mod $file;)*
        pub const RULE_VARIANTS: &[&str] = &[$($name),*];
        pub(super) const RULES: &[fn(Facts, Engine) -> Solved] = &[$($file::solve),*];
    };
}

variants! {
    "field-based" => field_based,
}
