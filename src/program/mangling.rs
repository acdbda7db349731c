//! C++ and Rust symbol names in source spelling.

use cpp_demangle::DemangleOptions;

/// The qualified name alone, such as `Pipe::sink`. `None` if the symbol is not mangled.
pub fn source_name(symbol: &str) -> Option<String> {
    demangle(symbol, &DemangleOptions::new().no_params().no_return_type())
}

/// The name with a C++ function's parameters, which tell overloads apart: `Pipe::put(int)`.
pub fn source_name_with_parameters(symbol: &str) -> Option<String> {
    demangle(symbol, &DemangleOptions::new().no_return_type())
}

/// The C function that a compiler or a header has turned into this one: `memcpy` for `llvm.memcpy.p0.p0.i64`.
pub fn library_name(symbol: &str) -> &str {
    if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
        return intrinsic.split('.').next().unwrap_or(intrinsic);
    }
    let name = ["__isoc99_", "__isoc23_"].iter().find_map(|it| symbol.strip_prefix(it)).unwrap_or(symbol);
    let checked = name.strip_prefix("__").and_then(|it| it.strip_suffix("_chk").or(it.strip_suffix("_2")));
    let name = checked.unwrap_or(name);
    name.strip_suffix("64").or(name.strip_suffix("_unlocked")).unwrap_or(name)
}

/// How many arguments a checked form of `printf` has added before the format: a flag, and the size of a buffer.
pub fn added_arguments(symbol: &str) -> u32 {
    let has_buffer = ["sprintf", "snprintf"].contains(&library_name(symbol).trim_start_matches('v'));
    if symbol.ends_with("_chk") { 1 + u32::from(has_buffer) } else { 0 }
}

/// Rust's older scheme is also valid C++ mangling; its trailing hash gives it away.
pub fn is_rust(symbol: &str) -> bool {
    symbol.starts_with("_R") || (symbol.starts_with("_ZN") && symbol.contains("17h"))
}

pub(super) fn rust_name(symbol: &str) -> Option<String> {
    is_rust(symbol).then(|| rustc_demangle::try_demangle(symbol).ok())?.map(|name| format!("{name:#}"))
}

fn demangle(symbol: &str, options: &DemangleOptions) -> Option<String> {
    if let Some(name) = rust_name(symbol) {
        return Some(name);
    }
    if !symbol.starts_with("_Z") {
        return None;
    }
    cpp_demangle::Symbol::new(symbol).ok()?.demangle_with_options(options).ok()
}

pub fn is_destructor(symbol: &str) -> bool {
    ["D0Ev", "D1Ev", "D2Ev"].iter().any(|it| symbol.ends_with(it))
        && source_name(symbol).is_some_and(|name| name.contains("::~"))
}

/// The type, the trait and what follows, in Rust's `<Type as Trait>::method` or `<Type>::method`.
pub fn qualified_parts(name: &str) -> Option<(&str, Option<&str>, &str)> {
    let (name, mut depth, mut with_trait) = (name.strip_prefix('<')?, 1, None);
    let (end, _) = name.char_indices().find(|&(at, c)| {
        depth += i32::from(c == '<') - i32::from(c == '>' && !name[..at].ends_with('-'));
        with_trait = with_trait.or((depth == 1 && name[at..].starts_with(" as ")).then_some(at));
        depth == 0
    })?;
    Some((&name[..with_trait.unwrap_or(end)], with_trait.map(|at| &name[at + 4..end]), &name[end + 1..]))
}
