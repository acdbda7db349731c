//! What differs between targets beyond sizes: the spelling of symbols, and variable arguments.

use std::borrow::Cow;

use super::lexer::unescape;

/// Darwin's headers pick among versions of a function with these endings. All move pointers alike.
const DARWIN_VERSIONS: [&str; 6] = ["UNIX2003", "INODE64", "DARWIN_EXTSN", "NOCANCEL", "1050", "LDBL128"];

pub struct Platform<'a> {
    /// Empty if the module states none.
    pub triple: Cow<'a, str>,
    /// The assembler knows the C name `f` as `_f`.
    pub has_underscore: bool,
}

impl<'a> Platform<'a> {
    pub fn new(triple: &'a [u8], layout: &[u8]) -> Self {
        let triple = unescape(triple);
        let mut rules = layout.split(|&byte| byte == b'-');
        let has_underscore = rules.any(|rule| matches!(rule, b"m:o" | b"m:x")) || triple.contains("-apple-");
        Self { triple, has_underscore }
    }

    /// The name that a global links by. After `\01` stands the assembler's spelling, as `asm("_f")` gives it.
    pub fn symbol(&self, raw: &'a [u8]) -> Cow<'a, str> {
        let name = unescape(raw);
        let Some(mut plain) = name.strip_prefix(if self.has_underscore { "\u{1}_" } else { "\u{1}" }) else {
            return name;
        };
        while let Some((rest, _)) = plain.rsplit_once('$').filter(|it| DARWIN_VERSIONS.contains(&it.1)) {
            plain = rest;
        }
        plain.to_owned().into()
    }

    /// Whether `va_arg` is known to find a `byval` struct itself among the arguments, and never its address.
    pub fn passes_structs_in_place(&self) -> bool {
        let architectures = ["x86_64", "i386", "i486", "i586", "i686", "arm", "thumb", "powerpc64", "mips"];
        architectures.iter().any(|it| self.triple.starts_with(it))
    }

    pub fn is_x86(&self) -> bool {
        ["x86_64", "i386", "i486", "i586", "i686"].iter().any(|it| self.triple.starts_with(it))
    }

    /// A `va_list` keeps its pointers in at most this many leading words.
    pub fn list_words(&self) -> u64 {
        if self.triple.starts_with("s390x") { 4 } else { 3 }
    }
}
