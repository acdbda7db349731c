//! Which code belongs to the standard library of C++ or of Rust.

use super::{FuncId, Place, Program, source_name};

pub fn is_standard_file(path: &str) -> bool {
    path.contains("/include/c++/")
        || ["/rustc/", "/rust/deps/"].iter().any(|it| path.starts_with(it))
        || path.contains("/rustlib/src/rust/library/")
}

/// Whether a function's own name, without its scope, is that of calling a function object in C++ or Rust.
pub fn is_call_operator(name: &str) -> bool {
    matches!(name.split('<').next(), Some("operator()" | "call" | "call_mut" | "call_once"))
}

fn is_standard_symbol(symbol: &str) -> bool {
    // A function's local classes have its name before their own.
    let nested = symbol.strip_prefix("_Z").map(|it| it.trim_start_matches(['Z', 'N', 'K', 'V', 'R', 'O']));
    symbol.starts_with("__clang_")
        || nested.is_some_and(|it| it.starts_with('S') || it.starts_with("9__gnu_cxx"))
        || source_name(symbol).is_some_and(|name| {
            let path = name.trim_start_matches(['<', '&']);
            (symbol.starts_with("_R") || symbol.contains("17h"))
                && ["std::", "core::", "alloc::"].iter().any(|it| path.starts_with(it))
        })
}

impl Program {
    /// `None` if the place has no line.
    pub fn is_standard_place(&self, place: Option<Place>) -> Option<bool> {
        let place = place.filter(|it| it.line > 0)?;
        Some(place.file.is_some_and(|file| is_standard_file(&self.files[file])))
    }

    /// Its file decides, as a user may specialise a template of the library. Without one, its name does.
    pub fn is_standard(&self, function: FuncId) -> bool {
        let function = &self.functions[function];
        self.is_standard_place(self.objects[function.object].place)
            .unwrap_or_else(|| is_standard_symbol(&function.name))
    }
}
