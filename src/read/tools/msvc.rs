//! The flags of `cl` and `clang-cl` in the spelling of `clang`, to be judged like any others.

use super::flags::is_in;

/// Each with its other spelling. The value is joined to it, or is the next word.
const WITH_VALUE: [(&str, &str); 7] = [
    ("D", "-D"),
    ("U", "-U"),
    ("I", "-I"),
    ("FI", "-include"),
    ("external:I", "-isystem"),
    ("imsvc", "-isystem"),
    ("isystem", "-isystem"),
];

const RESPELT: [(&str, &str); 15] = [
    ("std:c++latest", "-std=c++2b"),
    ("std:c++23preview", "-std=c++2b"),
    ("std:clatest", "-std=c2x"),
    ("GR", "-frtti"),
    ("GR-", "-fno-rtti"),
    ("J", "-funsigned-char"),
    ("Zp", "-fpack-struct=1"),
    ("X", "-nostdlibinc"),
    ("u", "-undef"),
    ("arch:AVX", "-mavx"),
    ("arch:AVX2", "-mavx2"),
    ("arch:AVX512", "-march=skylake-avx512"),
    ("Zc:char8_t", "-fchar8_t"),
    ("Zc:char8_t-", "-fno-char8_t"),
    ("Zc:trigraphs", "-trigraphs"),
];

/// They pick outputs, warnings, optimisations, hardening or libraries.
const IDLE: &str = "c nologo bigobj showIncludes* utf-8 sdl* FS FC Fa* FA* Fd* Fe* Fi* Fo* Fp* Fr* FR* MD MDd MT MTd \
    MP* LD LDd O* W* w* Z7 Zi ZI Zf Zo* Zl Zm* RTC* EH* GS* GL* GF* Gd Gm* Gw* Gy* JMC* Y* guard:* diagnostics:* \
    errorReport* external:W* external:anglebrackets analyze* permissive* fp:precise Zc:inline Zc:forScope \
    Zc:wchar_t Zc:__cplusplus";

/// The next word is their file.
const IDLE_WITH_VALUE: &str = "o Fa: Fd: Fe: Fi: Fo: Fp: sourceDependencies scanDependencies";

/// Flags start with `/` or `-`, so only `is_source` can tell a path from one. What has no other spelling
/// goes to `dropped`.
pub fn translate(
    words: &[String],
    is_source: &dyn Fn(&str) -> bool,
    dropped: &mut Vec<String>,
) -> Vec<String> {
    let (mut flags, mut sources) = (vec!["-fms-extensions".to_owned()], Vec::new());
    let (mut words, mut language) = (words.iter(), "none");
    while let Some(word) = words.next() {
        let Some(flag) = word.strip_prefix(['/', '-']).filter(|_| !is_source(word)) else { continue };
        let mut value_of = |name: &str| match flag.strip_prefix(name)? {
            "" => words.next().cloned(),
            joined => Some(joined.to_owned()),
        };
        if matches!(flag, "link" | "-") {
            break;
        } else if let Some((other, value)) = WITH_VALUE.iter().find_map(|it| Some((it.1, value_of(it.0)?))) {
            flags.extend([other.to_owned(), value_for(other, value)]);
        } else if let Some((own, file)) =
            [("Tc", "c"), ("Tp", "c++")].iter().find_map(|it| Some((it.1, value_of(it.0)?)))
        {
            sources.extend(is_source(&file).then_some(own));
        } else if matches!(flag, "TC" | "TP") {
            language = if flag == "TC" { "c" } else { "c++" };
        } else if let Some((_, other)) = RESPELT.iter().find(|it| it.0 == flag) {
            flags.push((*other).to_owned());
        } else if let Some(standard) = flag.strip_prefix("std:") {
            flags.push(format!("-std={standard}"));
        } else if let Some(bytes) = flag.strip_prefix("Zp") {
            flags.push(format!("-fpack-struct={bytes}"));
        } else if let Some(passed) = flag.strip_prefix("clang:") {
            flags.push(passed.to_owned());
        } else if is_in("Xclang target mllvm", flag) {
            flags.push(format!("-{flag}"));
            flags.extend(words.next().cloned());
        } else if is_in(IDLE_WITH_VALUE, flag) {
            words.next();
        } else if is_in(IDLE, flag) {
        } else if word.starts_with('-') && is_in("-* f* m* g* std=*", flag) {
            // clang-cl takes these as clang does.
            flags.push(word.clone());
        } else {
            dropped.push(word.clone());
        }
    }
    // Unlike `-x`, these hold wherever they stand.
    let language = sources.pop().unwrap_or(language);
    [vec!["-x".to_owned(), language.to_owned()], flags].concat()
}

fn value_for(flag: &str, value: String) -> String {
    match flag {
        // `NAME#VALUE` is for shells that cannot pass `=`.
        "-D" if value.find('#').is_some_and(|at| !value[..at].contains('=')) => value.replacen('#', "=", 1),
        "-D" | "-U" => value,
        _ => value.replace('\\', "/"),
    }
}
