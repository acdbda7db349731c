//! The kind of an input, from its first bytes and then from its name.

use std::path::Path;

use super::{Format, atoms};

pub fn is_bitcode(head: &[u8]) -> bool {
    head.starts_with(b"BC\xC0\xDE") || head.starts_with(b"\xDE\xC0\x17\x0B")
}

pub fn is_binary(head: &[u8]) -> bool {
    let controls = head.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    head.contains(&0) || controls.count() > 4 + head.len() / 32
}

/// `None` for a name that says nothing.
pub fn by_extension(path: &Path) -> Option<Format> {
    let extension = path.extension()?.to_str()?;
    Some(match extension.to_ascii_lowercase().as_str() {
        _ if extension == "C" => Format::Cpp,
        "pt" => Format::Statements,
        "facts" | "csv" | "tsv" => Format::Facts,
        "ll" => Format::LlvmText,
        "bc" => Format::Bitcode,
        "c" | "i" | "h" => Format::C,
        "cc" | "cpp" | "cxx" | "c++" | "cp" | "ii" | "hpp" | "hh" => Format::Cpp,
        "json" => Format::CompileCommands,
        _ => return None,
    })
}

/// Whether a file is named as source code is. The headers of C++ have no extension, but lie under `include`.
pub fn is_source_code(path: &Path) -> bool {
    const OTHERS: &str = "rs hxx h++ inc inl ipp tcc tpp txx def cppm ixx m mm cu cuh cl s asm y l yy";
    match path.extension() {
        Some(extension) => {
            matches!(by_extension(path), Some(Format::C | Format::Cpp | Format::Statements))
                || OTHERS.split(' ').any(|it| extension.eq_ignore_ascii_case(it))
        }
        None => path.iter().any(|folder| folder == "include"),
    }
}

/// Whether a file is named as source code or as an input, and not as any output is.
pub fn is_source_or_input(path: &Path) -> bool {
    let is_input = |extension| ["facts", "ll", "bc", "models", "rsp"].iter().any(|it| extension == *it);
    is_source_code(path)
        || path.extension().is_some_and(is_input)
        || path.ends_with("compile_commands.json")
        || path.ends_with("Cargo.toml")
        || path.ends_with("pointsto.toml")
}

/// The kind of a text input.
pub fn format(name: &str, head: &[u8]) -> Format {
    let text = String::from_utf8_lossy(head);
    let named = by_extension(Path::new(name));
    if atoms::holds_rows(name, head) {
        return Format::Facts;
    }
    if Path::new(name).ends_with("Cargo.toml") {
        return Format::Cargo;
    }
    if is_ir(&text) {
        return Format::LlvmText;
    }
    if text.trim_start().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', ']'])) {
        return Format::CompileCommands;
    }
    // What `clang -MJ` writes.
    if text.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\"directory\""))
    {
        return Format::CompileCommands;
    }
    // C is close to both of our languages, so only its name can tell.
    if let Some(source @ (Format::C | Format::Cpp)) = named {
        return source;
    }
    match (atoms::looks_like_facts(&text), named) {
        (Some(true), _) => Format::Facts,
        (Some(false), Some(Format::Facts)) => Format::Statements,
        // As statements it would be a call of outside code, and the slip would pass unseen.
        (None, None)
            if !text.contains(['=', '{'])
                && text.lines().any(|it| atoms::misspelt_relation(it).is_some()) =>
        {
            Format::Facts
        }
        _ => named.unwrap_or(Format::Statements),
    }
}

fn is_ir(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with(';') || line.starts_with("; ModuleID"));
    let Some(line) = first else { return false };
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| line.starts_with(prefix));
    starts(&[
        "; ModuleID",
        "source_filename = \"",
        "target datalayout",
        "target triple",
        "module asm",
        "attributes #",
    ]) || (starts(&["define ", "declare "]) && line.contains('@'))
        || (starts(&["@", "!"]) && line.contains(" = "))
        || (starts(&["%"])
            && [" = type {", " = type <{", " = type opaque"].iter().any(|body| line.contains(body)))
        || (starts(&["$"]) && line.contains(" = comdat "))
}
