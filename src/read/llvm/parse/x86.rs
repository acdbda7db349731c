//! What inline assembly for x86 does with its operands, as far as its text in AT&T's syntax shows.

/// In these lists a mnemonic may also have the suffix of a size.
const MOVES: &str = "mov movzb movzw movsb movsw movsl movabs movnti";
/// They swap values between their operands, and the accumulator.
const EXCHANGES: &str = "xchg cmpxchg";
/// They write their last operand. `xadd` writes both.
const ARITHMETIC: &str = "add adc sub sbb and or xor not neg inc dec shl shr sal sar rol ror shld shrd bswap xadd \
    imul bsf bsr tzcnt lzcnt popcnt";
/// They write a flag or a bit, which is no pointer.
const SETTERS: &str = "bts btr btc";
/// They write only flags, and the registers that the constraints name.
const READERS: &str = "bt cmp test mul div idiv";
/// They move nothing that could be a pointer, and leave the program's memory as it is.
const IDLE: &str = "cli sti clac stac cld clc stc nop pause hlt ud2 mfence lfence sfence cpuid rdtsc rdtscp rdpmc in out \
    verw wbinvd invlpg clflush clflushopt clwb prefetchw prefetchnta prefetcht0 prefetcht1 prefetcht2";
const PREFIXES: &str = "lock rep repe repz repne repnz cs ds notrack";
/// Directives that put nothing but padding into the code.
const PADDING: &str =
    ".skip .balign .align .p2align .macro .endm .set .irp .endr .ifc .if .endif .error .purgem";

/// An operand of an instruction that is one of the statement's.
#[derive(Clone, Copy)]
pub struct Mention {
    /// Its place among the constraints.
    pub number: usize,
    /// It is printed as an address, as by `${1:P}`.
    pub is_address: bool,
    pub is_read: bool,
    pub is_written: bool,
    /// What the instruction reads or writes there may be a pointer.
    pub moves: bool,
}

/// Assembly that touches nothing but its operands, and stays in its function.
#[derive(Default)]
pub struct Plain {
    pub mentions: Vec<Mention>,
    /// Without an instruction, an output is whatever its register has held.
    pub has_instruction: bool,
    /// It may move a pointer to another offset.
    pub computes: bool,
    /// It addresses an operand in the segment `%fs` or `%gs`.
    pub has_segment: bool,
    /// What it puts into tables in other sections, and the operands in that.
    pub tables: String,
    pub listed: Vec<usize>,
}

/// Where assembly may call or jump to, besides its own labels and the symbols that it names.
#[derive(Default)]
pub struct Transfers {
    pub operands: Vec<usize>,
    /// The operands of all other instructions and directives.
    pub others: Vec<usize>,
    /// To an address in a register or in memory that is no operand.
    pub is_open: bool,
}

fn is_in(list: &str, mnemonic: &str) -> bool {
    let bare = mnemonic.strip_suffix(['b', 'w', 'l', 'q']);
    list.split(' ').any(|it| it == mnemonic || Some(it) == bare)
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let first = parts.next().into_iter();
    let text = String::from_iter(first.chain(parts.map(|it| it.split_once("*/").map_or("", |it| it.1))));
    Vec::from_iter(text.lines().map(|line| line.split('#').next().unwrap_or_default())).join(";")
}

/// The mnemonic or directive of each statement, without labels and prefixes, and its operands.
fn statements(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split(';').filter_map(|mut rest| {
        loop {
            rest = rest.trim();
            let (word, after) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            // The colon in `${:uid}` ends no label.
            let label = word
                .match_indices(':')
                .find(|it| word[..it.0].matches('{').count() == word[..it.0].matches('}').count());
            match label {
                Some((end, _)) => rest = &rest[end + 1..],
                None if PREFIXES.split(' ').any(|it| it == word) => rest = after,
                None => return (!word.is_empty()).then_some((word, after.trim())),
            }
        }
    })
}

/// The number and the modifier of `$1` or `${1:k}`, and the text after it.
fn reference(text: &str) -> Option<(usize, &str, &str)> {
    let text = text.strip_prefix('$')?;
    if let Some((inside, rest)) = text.strip_prefix('{').and_then(|it| it.split_once('}')) {
        let (number, modifier) = inside.split_once(':').unwrap_or((inside, ""));
        return Some((number.parse().ok()?, modifier, rest));
    }
    let rest = text.trim_start_matches(|it: char| it.is_ascii_digit());
    Some((text[..text.len() - rest.len()].parse().ok()?, "", rest))
}

/// The operands that a text refers to. `$$` starts a number.
fn references(text: &str) -> impl Iterator<Item = usize> {
    text.split("$$")
        .flat_map(|part| part.match_indices('$').filter_map(|it| Some(reference(&part[it.0..])?.0)))
}

fn is_own_label(target: &str) -> bool {
    let is_numbered = target.strip_suffix(['f', 'b']).is_some_and(|it| it.parse::<u32>().is_ok());
    is_numbered || target.starts_with(".L") || matches!(reference(target), Some((_, "l", "")))
}

fn is_transfer(mnemonic: &str) -> bool {
    mnemonic.starts_with('j') || is_in("call lcall ljmp", mnemonic)
}

pub fn transfers(text: &str) -> Transfers {
    let (text, mut found) = (without_comments(text), Transfers::default());
    for (mnemonic, target) in statements(&text) {
        if !is_transfer(mnemonic) || is_own_label(target) {
            found.others.extend(references(mnemonic).chain(references(target)));
            continue;
        }
        let operand = reference(target.trim_start_matches('*')).filter(|it| it.2.is_empty());
        found.is_open |= operand.is_none() && target.contains(['*', '%', '(']);
        found.operands.extend(references(target));
    }
    found
}

/// `None` for anything that is not understood.
pub fn plain(text: &str) -> Option<Plain> {
    let (text, mut plain) = (without_comments(text), Plain::default());
    // Whether each section that was entered holds code.
    let (mut sections, mut statements) = (Vec::new(), statements(&text).peekable());
    while let Some((word, rest)) = statements.next() {
        plain.has_instruction |= !word.starts_with('.');
        match word {
            ".pushsection" => sections.push(rest.split(',').nth(1).is_none_or(|flags| flags.contains('x'))),
            ".popsection" => drop(sections.pop()?),
            _ if sections.last() == Some(&false) => {
                plain.tables.extend([word, " ", rest, "\n"]);
                plain.listed.extend(references(rest));
            }
            _ if PADDING.split(' ').any(|it| it == word) || is_in(IDLE, word) => {}
            _ if word.starts_with('j') && is_own_label(rest) => {}
            // The flags go by way of the stack.
            _ if is_in("pushf", word) => plain.add("set", statements.next_if(|it| is_in("pop", it.0))?.1)?,
            _ if is_in("push", word) => {
                plain.add("test", statements.next_if(|it| is_in("popf", it.0)).map(|_| rest)?)?
            }
            _ => plain.add(word, rest)?,
        }
    }
    Some(plain)
}

impl Plain {
    fn add(&mut self, mnemonic: &str, operands: &str) -> Option<()> {
        let (is_move, is_exchange) = (is_in(MOVES, mnemonic), is_in(EXCHANGES, mnemonic));
        let (is_reader, computes) = (is_in(READERS, mnemonic), is_in(ARITHMETIC, mnemonic));
        let moves = is_move || is_exchange || computes || mnemonic.starts_with("cmov");
        let is_known = moves || is_reader || is_in(SETTERS, mnemonic) || mnemonic.starts_with("set");
        is_known.then_some(())?;
        self.computes |= computes || is_in("mul div idiv", mnemonic);
        let (count, writes_all) = (operands.split(',').count(), is_exchange || is_in("xadd", mnemonic));
        for (position, operand) in (1..).zip(operands.split(',').map(str::trim)) {
            if operand
                .strip_prefix("$$")
                .is_some_and(|it| it.trim_start_matches('-').starts_with(char::is_numeric))
            {
                continue;
            }
            let in_segment = operand.strip_prefix("%gs:").or_else(|| operand.strip_prefix("%fs:"));
            self.has_segment |= in_segment.is_some();
            let (number, modifier, _) =
                reference(in_segment.unwrap_or(operand)).filter(|it| it.2.is_empty())?;
            let is_address = matches!(modifier, "P" | "p" | "a" | "c");
            (is_address || matches!(modifier, "" | "b" | "h" | "w" | "k" | "q")).then_some(())?;
            let is_written = !is_reader && (position == count || writes_all);
            self.mentions.push(Mention {
                number,
                is_address,
                is_read: !(is_move && is_written),
                is_written,
                moves,
            });
        }
        Some(())
    }
}
