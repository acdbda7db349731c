//! Which of a build's flags reach clang: only those known to shape the program and to do nothing else.

use std::path::Path;

use super::database::absolute;
use super::{msvc, words};
use crate::error::Result;

// In these lists a last `*` stands for any ending.

/// Kept, with a macro or a path that is joined to them or is the next word.
const KEPT_WITH_VALUE: &str = "-D -U -I -F -isystem -iquote -idirafter -imacros -isysroot -iprefix \
    -iwithprefixbefore -iwithprefix -iframework -cxx-isystem --sysroot";

/// Kept, with a path after their `=`.
const KEPT_WITH_PATH: [&str; 2] = ["--gcc-toolchain=", "--gcc-install-dir="];

/// Flags with a value in the next word, or after `=`, and how they are spelt as one word.
const JOINED: [(&str, &str); 2] = [("-target", "--target="), ("--std", "-std=")];

/// Kept if they are [plain](is_plain), as are the next three lists.
const KEPT: &str = "-std=* -stdlib=* --target=* -ansi -pthread -undef -trigraphs -nostdinc -nostdinc++ \
    -nostdlibinc -m16 -m32 -m64 -mx32 -marm -march=* -mcpu=* -mfpu=* -mabi=* -mfloat-abi=* \
    -mmacosx-version-min=* -ffreestanding -fhosted -fno-builtin-* -fpack-struct=* -fvisibility=* \
    -ftemplate-depth* -fconstexpr-depth* -fbracket-depth=* -faligned-new=*";

/// Kept as `-mNAME` and as `-mno-NAME`.
const KEPT_EXTENSIONS: &str = "thumb ms-bitfields mmx sse sse2 sse3 ssse3 sse4 sse4.1 sse4.2 sse4a avx avx2 avx512f \
    avx512bw avx512cd avx512dq avx512vl avx512vbmi avx512vbmi2 avx512ifma avx512vnni avx512bitalg avx512bf16 \
    avx512fp16 avx512vpopcntdq avx512vp2intersect fma f16c bmi bmi2 aes vaes sha pclmul vpclmulqdq gfni popcnt \
    lzcnt crc32 adx cx16 rdrnd rdseed xsave rtm altivec vsx simd128";

/// Kept as `-fNAME` and as `-fno-NAME`.
const KEPT_FEATURES: &str = "exceptions cxx-exceptions rtti common builtin signed-char unsigned-char short-enums \
    short-wchar pack-struct ms-extensions ms-compatibility declspec gnu89-inline gnu-keywords asm blocks char8_t \
    coroutines sized-deallocation aligned-new aligned-allocation operator-names access-control threadsafe-statics \
    dollars-in-identifiers visibility-inlines-hidden fast-math wrapv";

/// Negations that only gcc has, and what clang calls them.
const NEGATIONS: [(&str, &str); 2] = [("-fno-freestanding", "-fhosted"), ("-fno-hosted", "-ffreestanding")];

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
    -momit-leaf-frame-pointer -mno-red-zone -mbranch-protection=* --driver-mode=*";
const IDLE_FEATURES: &str = "PIC pic PIE pie plt lto* fat-lto-objects omit-frame-pointer strict-* stack-* \
    cf-protection* sanitize* diagnostics-* color-diagnostics message-length=* max-errors=* error-limit=* \
    function-sections data-sections unwind-tables asynchronous-unwind-tables inline* unroll-* tree-* ipa-* \
    align-* profile-* test-coverage coverage-* debug-* file-prefix-map=* macro-prefix-map=* use-ld=* \
    semantic-interposition math-errno fp-contract=* delete-null-pointer-checks var-tracking* time-trace* dump-* \
    pch-* trivial-auto-var-init=* optimize-sibling-calls ident";
/// These would stop clang before it writes IR.
const WITHOUT_IR: &str = "-E -M -MM -fsyntax-only";
const WRAPPERS: &str = "ccache sccache distcc icecc buildcache gomacc env time nice";

pub fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|item| item.strip_suffix('*').map_or(item == word, |start| word.starts_with(start)))
}

/// Whether the word turns one of a list on or off, as `-fNAME` and `-fno-NAME` do for the prefix `-f`.
fn is_switch(prefix: &str, list: &str, word: &str) -> bool {
    word.strip_prefix(prefix).is_some_and(|name| is_in(list, name.strip_prefix("no-").unwrap_or(name)))
}

/// Clang hands the value of a flag on as a word of its own, in which `@FILE` is read as flags. It also looks
/// for a configuration file that is named after the target. A plain word names no file.
fn is_plain(word: &str) -> bool {
    word.chars().all(|c| c.is_ascii_alphanumeric() || "-_+.,=".contains(c))
}

/// The compiler's name in lower case, without its folder and `.exe`, and the words after it.
fn compiler(command: &[String]) -> (String, &[String]) {
    let name = |word: &str| {
        let name = word.rsplit(['/', '\\']).next().unwrap_or_default().to_ascii_lowercase();
        name.trim_end_matches(".exe").to_owned()
    };
    let is_wrapper =
        |word: &&String| is_in(WRAPPERS, &name(word)) || (word.contains('=') && !word.starts_with('-'));
    match &command[command.iter().take_while(is_wrapper).count()..] {
        [first, rest @ ..] if !first.starts_with('-') => (name(first), rest),
        flags => (String::new(), flags),
    }
}

/// Whether the command has the flags of `cl`.
pub fn is_msvc(command: &[String]) -> bool {
    let (name, words) = compiler(command);
    is_in("cl clang-cl*", &name) || words.iter().any(|word| word == "--driver-mode=cl")
}

/// What a compiler's command line comes to.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub kept: Vec<String>,
    /// The dropped flags that could have changed the program.
    pub dropped: Vec<String>,
    /// The value of the last `-x` before the source.
    pub language: Option<String>,
    /// The compiler, such as `g++`, takes `.c` files for C++.
    pub is_cpp_driver: bool,
}

impl Flags {
    /// `is_source` tells whether a word names the file that is compiled.
    pub fn of(command: &[String], is_source: &dyn Fn(&str) -> bool) -> Self {
        let (name, mut words) = compiler(command);
        let is_cpp_driver = name.contains("++") || words.iter().any(|word| word == "--driver-mode=g++");
        let mut flags = Self { is_cpp_driver, ..Self::default() };
        let translated;
        if is_msvc(command) {
            translated = msvc::translate(words, is_source, &mut flags.dropped);
            words = &translated;
        }
        let mut words = words.iter().flat_map(|word| unwrapped(word));
        // A command that spells its source in some other way most likely has it as its last file.
        let (mut of_source, mut of_last) = (None, None);
        while let Some(word) = words.next() {
            if word.starts_with('-') {
                flags.sort(word, &mut words);
            } else if of_source.is_none() {
                of_last = Some(flags.language.clone());
                of_source = of_last.clone().filter(|_| is_source(&word));
            }
        }
        Self { language: of_source.or(of_last).unwrap_or(flags.language), ..flags }
    }

    /// The kept flags that clang takes for one language. Gcc only warns of the others.
    pub fn for_language(&self, is_cpp: bool) -> Vec<String> {
        let fits = |flag: &&String| fits_standard(flag, is_cpp) && !(is_cpp && *flag == "-fgnu89-inline");
        self.kept.iter().filter(fits).cloned().collect()
    }

    fn sort(&mut self, word: String, rest: &mut impl Iterator<Item = String>) {
        if let Some(joined) =
            JOINED.iter().find_map(|it| Some(it.1.to_owned() + &value_of(it.0, &word, rest)?))
        {
            self.sort(joined, rest);
        } else if let Some((_, other)) = NEGATIONS.iter().find(|it| it.0 == word) {
            self.kept.push((*other).to_owned());
        } else if is_in(IDLE_WITH_VALUE, &word) {
            rest.next();
        } else if is_in(NOTED_WITH_VALUE, &word) || word.starts_with("-plugin-arg") {
            self.dropped.push(format!("{word} {}", rest.next().unwrap_or_default()));
        } else if let Some(header) =
            value_of("-include", &word, rest).or_else(|| value_of("--include", &word, rest))
        {
            // The driver would look for the build's precompiled header, which this clang cannot read.
            self.kept.extend(["-Xclang", "-include", "-Xclang", &as_path(header)].map(str::to_owned));
        } else if let Some(language) =
            value_of("-x", &word, rest).or_else(|| value_of("--language", &word, rest))
        {
            self.language = Some(language).filter(|language| language != "none");
        } else if is_in(KEPT, &word)
            || is_switch("-f", KEPT_FEATURES, &word)
            || is_switch("-m", KEPT_EXTENSIONS, &word)
        {
            if is_plain(&word) { &mut self.kept } else { &mut self.dropped }.push(word);
        } else if let Some(flag) = KEPT_WITH_PATH.iter().find(|flag| word.starts_with(*flag)) {
            self.kept.push(format!("{flag}{}", as_path(word[flag.len()..].to_owned())));
        } else if let Some((flag, value)) =
            KEPT_WITH_VALUE.split(' ').find_map(|flag| Some((flag, value_of(flag, &word, rest)?)))
        {
            if matches!(flag, "-D" | "-U") && value.starts_with(['@', '-']) {
                self.dropped.push(format!("{flag}{value}"));
            } else {
                self.kept.extend([flag.to_owned(), as_path(value)]);
            }
        } else if !is_in(IDLE, &word) && !is_switch("-f", IDLE_FEATURES, &word) {
            self.dropped.push(word);
        }
    }
}

/// The value of `flag`, if `word` is that flag.
fn value_of(flag: &str, word: &str, rest: &mut impl Iterator<Item = String>) -> Option<String> {
    match word.strip_prefix(flag)? {
        "" => rest.next(),
        joined if flag.starts_with("--") => joined.strip_prefix('=').map(str::to_owned),
        joined => Some(joined.to_owned()),
    }
}

/// Clang reads `@FILE` as flags wherever it stands, and looks for some flags even among values. After a `=`
/// it puts the system root, which may be empty.
fn as_path(path: String) -> String {
    if path.trim_start_matches('=').starts_with(['@', '-']) { format!("./{path}") } else { path }
}

/// Flags that are passed through to a stage of the compiler are judged like any others.
fn unwrapped(word: &str) -> Vec<String> {
    match word.strip_prefix("-Wp,") {
        Some(list) => list.split(',').map(str::to_owned).collect(),
        None if is_in("-Xclang -Xpreprocessor", word) => Vec::new(),
        None => vec![word.to_owned()],
    }
}

fn fits_standard(flag: &str, is_cpp: bool) -> bool {
    !flag.starts_with("-std=") || flag.contains("++") == is_cpp
}

/// The user's flags for one source, with paths that hold in any folder and no other language's standard.
pub fn for_source(flags: &[String], is_cpp: bool, from: Option<&Path>) -> Vec<String> {
    let has_language = flags.iter().any(|flag| flag.starts_with("-x"));
    let fits = |flag: &String| has_language || fits_standard(flag, is_cpp);
    let words = flags.iter().filter(|&flag| fits(flag) && !is_in(WITHOUT_IR, flag)).cloned();
    match from {
        Some(from) => anchored(words, from),
        None => words.collect(),
    }
}

/// Splits flags for clang that come from a file in `folder`, and not from the user, as those of a compilation
/// database are split. The first list has those that only shape the program, with paths that hold in any folder.
/// The second has those that are dropped although they might have changed it.
pub fn harmless_flags(flags: &[String], folder: &Path) -> Result<(Vec<String>, Vec<String>)> {
    let folder = absolute(folder);
    let command =
        [vec!["cc".to_owned()], anchored(words::expand(flags, &folder)?.into_iter(), &folder)].concat();
    let Flags { kept, mut dropped, language, .. } = Flags::of(&command, &|_| false);
    dropped.extend(language.map(|it| format!("-x {it}")));
    Ok((kept, dropped))
}

fn anchored(mut words: impl Iterator<Item = String>, from: &Path) -> Vec<String> {
    let mut anchored = Vec::new();
    while let Some(word) = words.next() {
        if word == "-Xclang" {
            anchored.extend([word].into_iter().chain(words.next()));
            continue;
        }

        let mut takers = "-I -isystem -iquote -idirafter -imacros -include -isysroot --sysroot".split(' ');
        match takers.find_map(|flag| Some((flag, value_of(flag, &word, &mut words)?))) {
            Some((flag, path)) if from.join(&path).exists() => {
                anchored.extend([flag.to_owned(), from.join(path).display().to_string()]);
            }
            Some((flag, path)) => anchored.extend([flag.to_owned(), as_path(path)]),
            None => anchored.push(word),
        }
    }
    anchored
}

#[cfg(test)]
mod tests {
    use super::Flags;

    fn of(command: &str) -> Flags {
        Flags::of(&shlex::split(command).unwrap(), &|word| matches!(word, "a.c" | "/Users/a.c"))
    }

    fn flags(command: &str) -> (String, String) {
        let flags = of(command);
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
    fn no_value_names_a_file_of_flags() {
        let starts = [
            super::KEPT,
            super::KEPT_WITH_VALUE,
            "-target --std -include --include= --sysroot= --gcc-toolchain=",
        ];
        for start in starts.iter().flat_map(|list| list.split(' ')).map(|it| it.trim_end_matches('*')) {
            for value in ["@f", " @f", "=@f", " --driver-mode=x", " --config=f"] {
                for command in [format!("cc {start}{value} a.c"), format!("cl /clang:{start}{value} a.c")] {
                    let is_safe = |it: &String| {
                        it.contains("./")
                            || !it.contains('@') && !it.starts_with("--driver") && !it.starts_with("--config")
                    };
                    assert!(of(&command).kept.iter().all(is_safe), "{command}");
                }
            }
        }
        assert_eq!(
            flags("cc --target=a/b -target ../c -target arm-eabi a.c"),
            ("--target=arm-eabi".into(), "--target=a/b --target=../c".into())
        );
    }

    #[test]
    fn only_negations_that_clang_has_are_kept() {
        let command = "gcc -fno-freestanding -fno-hosted -fbuiltin-puts -fno-builtin-puts -mavx -mno-avx -mavx5124fmaps a.c";
        let kept = "-fhosted -ffreestanding -fno-builtin-puts -mavx -mno-avx";
        assert_eq!(flags(command), (kept.into(), "-fbuiltin-puts -mavx5124fmaps".into()));
    }

    #[test]
    fn the_language_is_the_one_in_force_at_the_source() {
        for (command, language) in [
            ("cc -x c++ a.c -x c b.c", Some("c++")),
            ("cc a.c -x c++ b.c", None),
            ("cc -c a.c -xc++", None),
            ("cc -xc++ b.c -x none a.c", None),
            ("cc -xc++ -o x other.c -x none", Some("c++")),
            ("cl /c a.c /TP", Some("c++")),
            ("cl /TP /Tca.c", Some("c")),
            ("cl /Tp b.c a.c", None),
        ] {
            assert_eq!(of(command).language.as_deref(), language, "{command}");
        }
    }

    #[test]
    fn the_flags_of_cl_are_respelt() {
        let command = r"'C:\VS\CL.EXE' /nologo -MT /DA#1 -D B /UC '/Ia\b' /FIh.h -external:I e /std:c++latest /GR- /EHsc \
/Zp4 /Fo: /Dx.obj /clang:-DE -m32 /Gz /c /Users/a.c /link /DEBUG";
        let kept = "-fms-extensions -D A=1 -D B -U C -I a/b -Xclang -include -Xclang h.h -isystem e -std=c++2b -fno-rtti \
            -fpack-struct=4 -D E -m32";
        assert_eq!(flags(command), (kept.into(), "/Gz".into()));
    }

    #[test]
    fn a_precompiled_header_is_read_as_its_source() {
        let command = "clang -Xclang -include-pch -Xclang h.pch -Xclang -include -Xclang h.h -c a.c";
        assert_eq!(flags(command).0, "-Xclang -include -Xclang h.h");
    }
}
