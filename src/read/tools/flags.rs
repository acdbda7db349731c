//! Which of a build's flags reach clang: only those known to shape the program and to do nothing else.

use std::path::Path;

use crate::error::{Error, Result};
use crate::read::bytes::Bytes;

/// The most response files that one command may read, which ends cycles.
const MOST_RESPONSE_FILES: usize = 256;

// In these lists a last `*` stands for any ending.

/// Kept, with a value that is joined to them or is the next word.
const KEPT_WITH_VALUE: &str = "-D -U -I -F -isystem -iquote -idirafter -imacros -isysroot -iprefix \
    -iwithprefixbefore -iwithprefix -iframework -cxx-isystem -target --sysroot --std";
const KEPT: &str = "-std=* -stdlib=* --target=* --gcc-toolchain=* --gcc-install-dir=* -ansi -pthread -undef \
    -trigraphs -nostdinc -nostdinc++ -nostdlibinc -m16 -m32 -m64 -mx32 -marm -mthumb -march=* -mcpu=* -mfpu=* \
    -mabi=* -mfloat-abi=* -mms-bitfields -mmmx -msse -msse2 -msse3 -mssse3 -msse4* -mavx -mavx2 -mavx512* -mfma \
    -mf16c -mbmi -mbmi2 -maes -mvaes -msha -mpclmul -mvpclmulqdq -mgfni -mpopcnt -mlzcnt -mcrc32 -madx -mcx16 \
    -mrdrnd -mrdseed -mxsave -mrtm -mmacosx-version-min=*";
/// Kept as `-fNAME` and as `-fno-NAME`.
const KEPT_FEATURES: &str = "exceptions cxx-exceptions rtti common builtin builtin-* freestanding hosted \
    signed-char unsigned-char short-enums short-wchar pack-struct* ms-extensions ms-compatibility declspec \
    gnu89-inline gnu-keywords asm blocks char8_t coroutines sized-deallocation aligned-new aligned-allocation \
    operator-names access-control threadsafe-statics dollars-in-identifiers visibility=* \
    visibility-inlines-hidden template-depth* constexpr-depth* bracket-depth=* fast-math wrapv";
/// Dropped without a note, with the next word.
const IDLE_WITH_VALUE: &str = "-o -MF -MT -MQ -MJ -L -l -T -u -z -Xlinker -Xassembler --param -include-pch \
    --serialize-diagnostics -dumpdir -dumpbase -dumpbase-ext -aux-info";
/// Dropped with a note, with the next word.
const NOTED_WITH_VALUE: &str =
    "-mllvm -load -plugin -add-plugin -B -arch -wrapper -specs --config -ivfsoverlay";
/// Dropped without a note: they pick outputs, warnings, optimisations, hardening or linking.
const IDLE: &str = "-- -c -S -E -v -w -s -pg -pipe -o* -O* -g* -W* -M* -L* -l* -pedantic* -Qunused-arguments \
    -save-temps* --save-temps* --coverage --param=* -shared -static* -pie -no-pie -rdynamic -nostdlib \
    -nostartfiles -nodefaultlibs -no-canonical-prefixes -mtune=* -mno-omit-leaf-frame-pointer \
    -momit-leaf-frame-pointer -mno-red-zone -mbranch-protection=*";
const IDLE_FEATURES: &str = "PIC pic PIE pie plt lto* fat-lto-objects omit-frame-pointer strict-* stack-* \
    cf-protection* sanitize* diagnostics-* color-diagnostics message-length=* max-errors=* error-limit=* \
    function-sections data-sections unwind-tables asynchronous-unwind-tables inline* unroll-* tree-* ipa-* \
    align-* profile-* test-coverage coverage-* debug-* file-prefix-map=* macro-prefix-map=* use-ld=* \
    semantic-interposition math-errno fp-contract=* delete-null-pointer-checks var-tracking* time-trace* dump-* \
    pch-* trivial-auto-var-init=* optimize-sibling-calls ident";
/// These would stop clang before it writes IR.
const WITHOUT_IR: &str = "-E -M -MM -fsyntax-only";
const WRAPPERS: &str = "ccache sccache distcc icecc buildcache gomacc env time nice";

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|item| item.strip_suffix('*').map_or(item == word, |start| word.starts_with(start)))
}

fn is_feature(list: &str, word: &str) -> bool {
    word.strip_prefix("-fno-").or(word.strip_prefix("-f")).is_some_and(|name| is_in(list, name))
}

/// What a compiler's command line comes to.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub kept: Vec<String>,
    /// The dropped flags that could have changed the program.
    pub dropped: Vec<String>,
    /// The value of `-x`.
    pub language: Option<String>,
    /// The compiler, such as `g++`, takes `.c` files for C++.
    pub is_cpp_driver: bool,
}

impl Flags {
    pub fn of(command: &[String]) -> Self {
        let stem =
            |word: &str| Path::new(word).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let is_wrapper =
            |word: &&String| is_in(WRAPPERS, &stem(word)) || (word.contains('=') && !word.starts_with('-'));
        let mut words = command.iter().skip_while(is_wrapper).peekable();
        let compiler =
            words.next_if(|word| !word.starts_with('-')).map(|word| stem(word)).unwrap_or_default();
        let is_msvc = is_in("cl clang-cl", &compiler);
        let mut words = words.flat_map(|word| unwrapped(word, is_msvc));
        let mut flags = Self { is_cpp_driver: compiler.contains("++"), ..Self::default() };
        while let Some(word) = words.next() {
            flags.sort(word, &mut words);
        }
        flags
    }

    fn sort(&mut self, word: String, rest: &mut impl Iterator<Item = String>) {
        if !word.starts_with('-') {
            // A source or an object file.
        } else if is_in(IDLE_WITH_VALUE, &word) {
            rest.next();
        } else if is_in(NOTED_WITH_VALUE, &word) || word.starts_with("-plugin-arg") {
            self.dropped.push(format!("{word} {}", rest.next().unwrap_or_default()));
        } else if let Some(header) =
            value_of("-include", &word, rest).or_else(|| value_of("--include", &word, rest))
        {
            // The driver would look for the build's precompiled header, which this clang cannot read.
            self.kept.extend(["-Xclang", "-include", "-Xclang", &header].map(str::to_owned));
        } else if let Some(language) = value_of("-x", &word, rest) {
            self.language = Some(language).filter(|language| language != "none");
        } else if is_in(KEPT, &word) || is_feature(KEPT_FEATURES, &word) {
            self.kept.push(word);
        } else if let Some((flag, value)) =
            KEPT_WITH_VALUE.split(' ').find_map(|flag| Some((flag, value_of(flag, &word, rest)?)))
        {
            self.kept.extend([flag.to_owned(), value]);
        } else if !is_in(IDLE, &word) && !is_feature(IDLE_FEATURES, &word) {
            self.dropped.push(word);
        }
    }
}

/// The value of `flag`, if `word` is that flag. Clang would read a value that starts with `@` as flags.
fn value_of(flag: &str, word: &str, rest: &mut impl Iterator<Item = String>) -> Option<String> {
    let value = match word.strip_prefix(flag)? {
        "" => rest.next()?,
        joined if flag.starts_with("--") => joined.strip_prefix('=')?.to_owned(),
        joined => joined.to_owned(),
    };
    Some(if value.starts_with('@') { format!("./{value}") } else { value })
}

/// Flags that are passed through to a stage of the compiler are judged like any others.
fn unwrapped(word: &str, is_msvc: bool) -> Vec<String> {
    if let Some(list) = word.strip_prefix("-Wp,") {
        return list.split(',').map(str::to_owned).collect();
    }
    match word.strip_prefix('/').filter(|_| is_msvc) {
        Some(flag) if flag.starts_with(['D', 'U', 'I']) => vec![format!("-{flag}")],
        Some(flag) if flag.starts_with("std:") => vec![format!("-{}", flag.replace(':', "="))],
        _ if is_in("-Xclang -Xpreprocessor", word) => Vec::new(),
        _ => vec![word.to_owned()],
    }
}

/// Replaces each `@FILE` by the words in that file.
pub fn expand(words: &[String], directory: &Path) -> Result<Vec<String>> {
    let mut pending: Vec<String> = words.iter().rev().cloned().collect();
    let (mut expanded, mut files) = (Vec::new(), 0);
    while let Some(word) = pending.pop() {
        // `@rpath` and its like are the linker's.
        let is_file = |name: &&str| !is_in("rpath* loader_path* executable_path*", name);
        let Some(path) = word.strip_prefix('@').filter(is_file).map(|name| directory.join(name)) else {
            expanded.push(word);
            continue;
        };
        let refuse = |cause: &str| Error::input(format!("the response file {} {cause}", path.display()));
        files += 1;
        if files > MOST_RESPONSE_FILES {
            return Err(refuse("includes itself"));
        }
        let text = Bytes::of_file(&path)?.decoded().into_text();
        let words =
            shlex::split(&String::from_utf8_lossy(&text)).ok_or_else(|| refuse("has an open quote"))?;
        pending.extend(words.into_iter().rev());
    }
    Ok(expanded)
}

/// The user's flags for one source, with paths that hold in any folder and no other language's standard.
pub fn for_source(flags: &[String], is_cpp: bool, from: Option<&Path>) -> Vec<String> {
    let has_language = flags.iter().any(|flag| flag.starts_with("-x"));
    let fits = |flag: &String| has_language || !flag.starts_with("-std=") || flag.contains("++") == is_cpp;
    let mut words = flags.iter().filter(|&flag| fits(flag) && !is_in(WITHOUT_IR, flag)).cloned();
    let Some(from) = from else { return words.collect() };
    let mut anchored = Vec::new();
    while let Some(word) = words.next() {
        let mut takers = "-I -isystem -iquote -idirafter -imacros -include -isysroot --sysroot".split(' ');
        match takers.find_map(|flag| Some((flag, value_of(flag, &word, &mut words)?))) {
            Some((flag, path)) if from.join(&path).exists() => {
                anchored.extend([flag.to_owned(), from.join(path).display().to_string()]);
            }
            Some((flag, path)) => anchored.extend([flag.to_owned(), path]),
            None => anchored.push(word),
        }
    }
    anchored
}

#[cfg(test)]
mod tests {
    use super::Flags;

    fn flags(command: &str) -> (String, String) {
        let flags = Flags::of(&shlex::split(command).unwrap());
        (flags.kept.join(" "), flags.dropped.join(" "))
    }

    #[test]
    fn keeps_what_shapes_the_program() {
        let command = "CCACHE_DIR=/c ccache gcc -O2 -Wall -DA=1 -D B -Iinc -isystem sys -std=gnu11 -fno-common \
                       -Wp,-DC,-MD,a.d -MF a.d --sysroot=/s -o a.o -c a.c";
        let kept = "-D A=1 -D B -I inc -isystem sys -std=gnu11 -fno-common -D C --sysroot /s";
        assert_eq!(flags(command), (kept.to_owned(), String::new()));
    }

    #[test]
    fn names_what_it_drops_unless_that_cannot_matter() {
        let command = "cc -fplugin=p.so -Xclang -load -Xclang q.so -fconserve-stack -save-temps -fPIC a.c";
        assert_eq!(flags(command), (String::new(), "-fplugin=p.so -load q.so -fconserve-stack".to_owned()));
    }

    #[test]
    fn a_precompiled_header_is_read_as_its_source() {
        let command = "clang -Xclang -include-pch -Xclang h.pch -Xclang -include -Xclang h.h -c a.c";
        assert_eq!(flags(command).0, "-Xclang -include -Xclang h.h");
    }
}
