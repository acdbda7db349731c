//! What a call of a modelled function reads and writes.
//!
//! A model says only where pointers go. So a function may read and write all that it can reach, and the
//! library's own variables, unless it is known here to do less.

use rustc_hash::FxHashMap;

use super::cells::CellSet;
use super::regions::{Regions, Width};
use crate::program::{Body, Code, Control, ObjectKind, OpId, OpKind, Operator, Statement, VarId};
use crate::query::Analysis;
use crate::solve::SetId;

/// Which of the objects that its arguments point to a function writes. It reads no other.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Writes {
    Nothing,
    First,
    Last,
    All,
}

/// They do not even set `errno`.
const PURE: &str = "strlen strnlen strcmp strncmp strcasecmp strncasecmp memcmp bcmp memchr memrchr strchr strrchr \
    strstr strspn strcspn strpbrk abs labs llabs fabs floor ceil isalpha isdigit isspace isupper islower tolower \
    toupper errno_location ctype_b_loc ctype_tolower_loc ctype_toupper_loc free _ZdlPv _ZdlPvm _ZdaPv _ZdaPvm";
const NOTHING: &str = "printf puts putchar perror getenv atoi atol atoll atof strdup strndup strcoll strerror malloc \
    calloc realloc _Znwm _Znam fopen fopen64 open open64 close write unlink remove rename access assert_fail abort \
    exit _exit sqrt pow exp log log2 log10 sin cos tan asin acos atan atan2 fmod ldexp rand srand clock";
const FIRST: &str =
    "memset memcpy memmove strcpy strncpy stpcpy strcat strncat sprintf snprintf fprintf time";
const LAST: &str =
    "fputs fputc putc fwrite strtol strtoul strtoll strtoull strtod strtof frexp modf stat fstat lstat";
const ALL: &str = "fread fgets getc fgetc ungetc feof ferror read qsort bsearch sscanf scanf fscanf isoc99_sscanf \
    isoc99_scanf isoc99_fscanf strftime setjmp _setjmp sigsetjmp longjmp _longjmp siglongjmp";

/// What it writes through its arguments, and whether it writes the library's own memory.
fn known(symbol: &str) -> Option<(Writes, bool)> {
    if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
        return Some((if intrinsic.starts_with("mem") { Writes::First } else { Writes::All }, false));
    }
    let name = symbol.strip_prefix("__").map_or(symbol, |name| name.strip_suffix("_chk").unwrap_or(name));
    let lists = [
        (PURE, Writes::Nothing),
        (NOTHING, Writes::Nothing),
        (FIRST, Writes::First),
        (LAST, Writes::Last),
        (ALL, Writes::All),
    ];
    let (list, writes) = lists.into_iter().find(|(list, _)| list.split_whitespace().any(|it| it == name))?;
    Some((writes, list != PURE && !name.starts_with("mem")))
}

/// Which argument is the format, in those of the `printf` family that [`known`] lists.
fn format_position(symbol: &str) -> Option<usize> {
    match symbol {
        "printf" => Some(0),
        "fprintf" | "sprintf" | "__printf_chk" => Some(1),
        "snprintf" | "__fprintf_chk" => Some(2),
        "__sprintf_chk" => Some(3),
        "__snprintf_chk" => Some(4),
        _ => None,
    }
}

/// Whether a value is surely a literal without `%n`, or a choice among such.
fn is_plain_text(code: &Code, value: OpId) -> bool {
    let mut pending = vec![value];
    // A phi may lead back to itself.
    for _ in 0..64 {
        let Some(value) = pending.pop() else { return true };
        match &code.ops[value].kind {
            OpKind::Address(object) if code.plain_texts.contains(object) => {}
            OpKind::Phi(incoming) => pending.extend(incoming.iter().map(|it| it.1)),
            OpKind::Apply { operator: Operator::Select, operands, .. } => pending.extend(&operands[1..]),
            OpKind::Apply { operator: Operator::Convert | Operator::Element(_), operands, .. } => {
                pending.push(operands[0])
            }
            _ => return false,
        }
    }
    false
}

/// The addresses of the program's memory that streams keep, to read and write it in later calls.
pub fn lent_to_streams(analysis: &Analysis<'_>, control: &Control, code: &Code) -> Vec<SetId> {
    let (program, solution) = (analysis.lowered(), analysis.solution());
    let mut kept = FxHashMap::default();
    for op in &code.ops {
        let OpKind::Call { callee: Some(callee), ref arguments, .. } = op.kind else { continue };
        let positions = match program.functions[callee].name.as_str() {
            _ if program.functions[callee].body != Body::Modelled => continue,
            "fmemopen" => 0..1,
            "setbuf" | "setbuffer" | "setvbuf" => 1..2,
            "open_memstream" | "open_wmemstream" => 0..2,
            _ => continue,
        };
        let is_given = |&it: &OpId| !matches!(code.ops[it].kind, OpKind::Null | OpKind::Number(_));
        if arguments.get(positions.start).is_some_and(is_given) {
            kept.insert(op.point, (positions, 0));
        }
    }
    if kept.is_empty() {
        return Vec::new();
    }
    let mut sets = Vec::new();
    for (index, &statement) in program.statements.iter().enumerate() {
        let Some((positions, next)) = control.point_of(index).and_then(|it| kept.get_mut(&it)) else {
            continue;
        };
        match statement {
            // A model has one of these for each argument, in their order.
            Statement::PlainStore { to, .. } => {
                sets.extend(positions.contains(next).then(|| solution.address_of(index, to)));
                *next += 1;
            }
            // The block that `open_memstream` fills.
            Statement::Store { src, .. } if positions.len() == 2 => sets.push(solution.set_of(src)),
            _ => {}
        }
    }
    sets
}

pub struct Library {
    /// The memory that the library owns, or that streams were lent.
    own: CellSet,
    /// That, and the globals that the program only declares.
    visible: CellSet,
}

impl Library {
    pub fn new(regions: &mut Regions<'_>, code: &Code) -> Self {
        let objects = regions.analysis.lowered().objects.iter_enumerated();
        let mut own = regions.wholes(objects.filter(|(_, it)| it.kind == ObjectKind::Library).map(|it| it.0));
        for set in regions.lent.clone() {
            let region = regions.of_set(set, Width::of(None), false);
            own.extend(&regions.all[region].cells);
        }
        let mut visible = regions.wholes(code.external.iter().copied());
        visible.extend(&own);
        Self { own, visible }
    }

    /// What a function may read and write that is given these.
    pub fn reachable(&self, regions: &mut Regions<'_>, given: impl Iterator<Item = VarId>) -> CellSet {
        let (mut cells, solution) = (self.visible.clone(), regions.analysis.solution());
        given.for_each(|variable| cells.extend(regions.reachable(solution.set_of(variable))));
        cells
    }

    /// What is read and what is written by a call whose model has the statements with these indices.
    pub fn of_call(
        &self,
        regions: &mut Regions<'_>,
        code: &Code,
        (symbol, values): (&str, &[OpId]),
        statements: &[usize],
    ) -> [CellSet; 2] {
        let (program, solution) = (regions.analysis.lowered(), regions.analysis.solution());
        let Some((through, sets_errno)) = known(symbol) else {
            let cells =
                self.reachable(regions, statements.iter().flat_map(|&it| program.statements[it].variables()));
            return [cells.clone(), cells];
        };
        let may_count = format_position(symbol)
            .and_then(|it| values.get(it))
            .is_some_and(|&format| !is_plain_text(code, format));
        let through = if may_count { Writes::All } else { through };
        let [mut reads, mut writes] =
            [(); 2].map(|()| if sets_errno { self.own.clone() } else { CellSet::default() });
        let mut add = |cells: &mut CellSet, set, size| {
            let region = regions.of_set(set, Width::of(size), false);
            cells.extend(&regions.all[region].cells);
        };
        let is_argument = |&it: &usize| matches!(program.statements[it], Statement::PlainStore { .. });
        let arguments = Vec::from_iter(statements.iter().copied().filter(is_argument));
        let is_written = |index: usize| match through {
            Writes::First => arguments.first() == Some(&index),
            Writes::Last => arguments.last() == Some(&index),
            _ => through == Writes::All,
        };
        let only_writes = symbol.contains("memset") || symbol == "free";
        for &index in statements {
            match program.statements[index] {
                Statement::Load { from, .. } => add(&mut reads, solution.set_of(from), None),
                Statement::Store { to, .. } => add(&mut writes, solution.set_of(to), None),
                Statement::MemCopy { to, from, size } => {
                    add(&mut reads, solution.set_of(from), size);
                    add(&mut writes, solution.set_of(to), size);
                }
                Statement::PlainStore { to, .. } => {
                    let set = solution.address_of(index, to);
                    [(&mut reads, !only_writes), (&mut writes, is_written(index))]
                        .into_iter()
                        .filter(|it| it.1)
                        .for_each(|it| add(it.0, set, None));
                }
                _ => {}
            }
        }
        [reads, writes]
    }
}
