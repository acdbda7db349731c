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

fn demangle(symbol: &str, options: &DemangleOptions) -> Option<String> {
    // Rust's older scheme is also valid C++ mangling; its trailing hash gives it away.
    let is_rust = symbol.starts_with("_R") || (symbol.starts_with("_ZN") && symbol.contains("17h"));
    if is_rust && let Ok(name) = rustc_demangle::try_demangle(symbol) {
        return Some(format!("{name:#}"));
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
