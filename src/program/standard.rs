//! Which code belongs to the standard library of C++ or of Rust.

use super::mangling::{is_rust, qualified_parts, rust_name};
use super::{FuncId, Place, Program};

pub fn is_standard_file(path: &str) -> bool {
    path.contains("/include/c++/")
        || ["/rustc/", "/rust/deps/"].iter().any(|it| path.starts_with(it))
        || path.contains("/rustlib/src/rust/library/")
}

/// Whether a function's own name, without its scope, is that of calling a function object in C++ or Rust.
pub fn is_call_operator(name: &str) -> bool {
    matches!(name.split('<').next(), Some("operator()" | "call" | "call_mut" | "call_once"))
}

/// Whether a function is a part of the standard library of C++ or Rust, by the namespace of its symbol.
pub fn is_standard_symbol(symbol: &str) -> bool {
    // Most of Rust's symbols start with their crate, and demangling is slow.
    if is_rust(symbol) && ["_ZN4core", "_ZN5alloc", "_ZN3std"].iter().any(|it| symbol.starts_with(it)) {
        return true;
    } else if let Some(name) = rust_name(symbol) {
        return is_standard_rust(&name);
    }
    let Some(mangled) = symbol.strip_prefix("_Z") else { return symbol.starts_with("__clang_") };
    // Past the marks of a local or a nested name and the qualifiers of a member; `St` is `std::`, and the
    // others are its abbreviated classes. The placement forms of `new` are the library's too.
    let name = mangled.trim_start_matches(['Z', 'N', 'L', 'r', 'V', 'K', 'R', 'O']);
    ["St", "Sa", "Sb", "Ss", "Si", "So", "Sd", "9__gnu_cxx"].iter().any(|it| name.starts_with(it))
        || matches!(mangled.as_bytes(), [b'n', b'w' | b'a', _, b'P', b'v'])
}

/// Whether a function is of the parts of Rust's library that own raw memory. A generic one allocates only values of
/// its type `T`, and any other allocates for its caller.
pub fn is_rust_allocation(symbol: &str) -> bool {
    const PARTS: [&str; 7] = [
        "alloc::alloc::",
        "alloc::boxed::",
        "alloc::raw_vec::",
        "alloc::vec::",
        "hashbrown::raw::",
        "__rustc::__rust_",
        "__rust_",
    ];
    // Demangling is slow.
    (symbol.contains("alloc") || symbol.contains("hashbrown")) && {
        let name = rust_name(symbol);
        let name = name.as_deref().unwrap_or(symbol).trim_start_matches('<');
        PARTS.iter().any(|it| name.starts_with(it))
            && (name.starts_with("__rust") || is_standard_symbol(symbol))
    }
}

/// Whether a function is of Rust's vectors, slices or strings, which copy only their own elements.
pub fn is_rust_sequence(symbol: &str) -> bool {
    const PARTS: [&str; 6] =
        ["alloc::vec::", "alloc::slice::", "alloc::str", "core::slice::", "core::str::", "[u8]"];
    // A method of a trait is in the trait's module if its type has none.
    let is_in_part = |name: String| {
        let (own, implemented) = qualified_parts(&name).map_or((&*name, None), |it| (it.0, it.1));
        [own].into_iter().chain(implemented).any(|path| PARTS.iter().any(|it| path.starts_with(it)))
    };
    is_standard_symbol(symbol) && rust_name(symbol).is_some_and(is_in_part)
}

/// In `<Type as Trait>::method`, neither may be of another crate. A type parameter or a primitive is of none.
fn is_standard_rust(name: &str) -> bool {
    let is_standard = |path: &str| {
        let words = path.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        let first = words.into_iter().find(|it| !matches!(*it, "" | "mut" | "const" | "dyn"));
        first
            .and_then(|it| it.split_once("::"))
            .is_none_or(|it| ["core", "alloc", "std", "hashbrown"].contains(&it.0))
    };
    is_standard(name) && qualified_parts(name).and_then(|it| it.1).is_none_or(is_standard)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_library_is_known_by_its_namespaces() {
        for symbol in
            ["_ZNKSt6vectorIiSaIiEE4sizeEv", "_ZSt4moveIRiEvOT_", "_ZZNSt1a1fEvENKUlvE_clEv", "_ZnwmPv"]
        {
            assert!(is_standard_symbol(symbol), "{symbol}");
        }
        for symbol in ["main", "_ZN5Stack4pushESt6vectorIiSaIiEE", "_Znwm", "_ZN4core4pushEv"] {
            assert!(!is_standard_symbol(symbol), "{symbol}");
        }
        for name in
            ["alloc::vec::Vec<T,A>::push", "<&mut T as core::fmt::Debug>::fmt", "core::ptr::drop<a::B>"]
        {
            assert!(is_standard_rust(name), "{name}");
        }
        for name in
            ["a::main", "<a::B as core::clone::Clone>::clone", "<alloc::vec::Vec<fn() -> u8> as a::T>::f"]
        {
            assert!(!is_standard_rust(name), "{name}");
        }
    }
}
