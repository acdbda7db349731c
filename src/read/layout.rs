//! Where named fields lie, for statements and facts alike.
//!
//! A field that no struct declares gets one offset of its own in the *implicit struct*, past the
//! end of every declared struct. One that holds other fields needs room for them, so the implicit
//! struct has levels: level 0 has the plain fields, and each further level extends the one below by
//! fields that are as large as it. Where a limit cuts that short, steps widen to "any offset".

use rustc_hash::FxHashMap;

use crate::program::{Member, Offsets, Program, Step, Type, TypeId, TypeKind};

const HIGHEST_LEVEL: usize = 4;
/// No struct is larger, which keeps all offsets below [`Offsets::OPEN`].
pub const LARGEST_STRUCT: u32 = 1 << 28;
/// The most inner structs that are recorded for one struct.
const MOST_EMBEDS: usize = 1 << 14;

/// The field names that a program uses, and which of them hold others.
#[derive(Debug, Default)]
pub struct FieldUses<'a> {
    /// In order of first use, with the least level of each.
    names: Vec<(&'a str, usize)>,
    ids: FxHashMap<&'a str, usize>,
    nests: Vec<(usize, usize)>,
    /// The fields that are arrays, with their dimensions.
    ranks: FxHashMap<&'a str, u32>,
}

impl<'a> FieldUses<'a> {
    pub fn add(&mut self, name: &'a str) -> usize {
        *self.ids.entry(name).or_insert_with(|| {
            self.names.push((name, 0));
            self.names.len() - 1
        })
    }

    /// The field may be used as a struct.
    pub fn add_roomy(&mut self, name: &'a str) {
        let id = self.add(name);
        self.names[id].1 = 1;
    }

    pub fn set_rank(&mut self, name: &'a str, rank: u32) {
        self.ranks.insert(name, rank);
    }

    /// `inner` is used as a field of `outer`.
    pub fn add_nested(&mut self, outer: &'a str, inner: &'a str) {
        let nest = (self.add(outer), self.add(inner));
        self.nests.push(nest);
    }

    /// The undeclared names, by level.
    fn levels(&self, is_declared: impl Fn(&str) -> bool) -> Vec<Vec<&'a str>> {
        let declared: Vec<bool> = self.names.iter().map(|&(name, _)| is_declared(name)).collect();
        let mut level: Vec<usize> = self.names.iter().map(|&(_, level)| level).collect();
        for _ in 0..HIGHEST_LEVEL {
            for &(outer, inner) in &self.nests {
                let below = if declared[inner] || inner == outer { 0 } else { level[inner] };
                level[outer] = level[outer].max(below + 1).min(HIGHEST_LEVEL);
            }
        }
        let mut levels = vec![Vec::new(); HIGHEST_LEVEL + 1];
        for id in (0..self.names.len()).filter(|&id| !declared[id]) {
            levels[level[id]].push(self.names[id].0);
        }
        levels
    }
}

/// A field of some struct.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub step: Step,
    pub ty: Option<TypeId>,
}

/// The step to `offset` in a struct of `size` bytes.
pub fn field_step(offset: u32, size: u32) -> Step {
    Step { within: size, ..Step::bytes(offset.min(Offsets::OPEN) as i32) }
}

/// Every field of a program's structs, by name.
#[derive(Debug, Default)]
pub struct Fields {
    by_name: FxHashMap<String, Vec<Field>>,
}

impl Fields {
    pub fn of(program: &Program) -> Self {
        let mut by_name: FxHashMap<String, Vec<Field>> = FxHashMap::default();
        for ty in program.types.iter() {
            let TypeKind::Struct(members) = &ty.kind else { continue };
            for member in members.iter().filter(|member| !member.name.is_empty()) {
                let step = field_step(member.offset, ty.size.unwrap_or(0));
                by_name.entry(member.name.clone()).or_default().push(Field { step, ty: member.ty });
            }
        }
        for fields in by_name.values_mut() {
            fields.sort_by_key(|field| field.step);
            fields.dedup_by_key(|field| field.step);
        }
        Self { by_name }
    }

    /// Where a field of this name may be, if nothing is known about the struct.
    pub fn named(&self, name: &str) -> &[Field] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }
}

/// Fills [`Program::embeds`].
#[derive(Debug, Default)]
pub struct Embeds {
    inside: FxHashMap<TypeId, Vec<(u32, u32)>>,
}

impl Embeds {
    /// Records the structs inside `ty`. Those must have been added before.
    pub fn add(&mut self, program: &mut Program, ty: TypeId) {
        let TypeKind::Struct(members) = &program.types[ty].kind else { return };
        let structs = members.iter().filter_map(|member| {
            let mut ty = member.ty?;
            while let TypeKind::Array(element) = program.types[ty].kind {
                ty = element?;
            }
            Some((program.types[ty].size?, member.offset, self.inside.get(&ty)?))
        });
        let direct = structs.clone().map(|(size, offset, _)| (size, offset));
        let deeper =
            structs.flat_map(|(_, at, inner)| inner.iter().map(move |&(size, offset)| (size, at + offset)));
        let all: Vec<(u32, u32)> = direct.chain(deeper).take(MOST_EMBEDS).collect();
        program.embeds.extend(all.iter().filter(|&&(_, offset)| offset != 0));
        self.inside.insert(ty, all);
    }
}

/// The fields of a whole program, declared or not.
#[derive(Debug)]
pub struct Layout {
    pub fields: Fields,
    /// Enough bytes for any struct but for the implicit struct's upper levels. 0 without structs.
    pub flat_size: u32,
    /// Enough bytes for any struct.
    pub whole_size: u32,
    /// Whether any field is used at all. If not, an object without a type needs no parts.
    pub has_fields: bool,
}

impl Layout {
    /// Gives offsets to the fields that the program's structs lack.
    pub fn complete(program: &mut Program, uses: &FieldUses<'_>, has_offsets: bool) -> Self {
        let declared = Fields::of(program);
        let structs = program.types.iter().filter(|ty| matches!(ty.kind, TypeKind::Struct(_)));
        let mut sizes: Vec<u32> = structs.filter_map(|ty| ty.size).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let largest = sizes.last().map_or(0, |&size| size.min(LARGEST_STRUCT));
        let mut layout = Self {
            fields: Fields::default(),
            flat_size: largest,
            whole_size: largest,
            has_fields: has_offsets || !uses.names.is_empty(),
        };
        let levels = uses.levels(|name| !declared.named(name).is_empty());
        if levels.iter().any(|names| !names.is_empty()) {
            layout.add_implicit_struct(program, uses, levels, &sizes);
        }
        Self { fields: Fields::of(program), ..layout }
    }

    fn add_implicit_struct(
        &mut self,
        program: &mut Program,
        uses: &FieldUses<'_>,
        mut levels: Vec<Vec<&str>>,
        declared: &[u32],
    ) {
        let word = program.word;
        let start = self.flat_size.max(word).next_multiple_of(word);
        let size = |levels: &[Vec<&str>]| {
            let flat = u64::from(start) + u64::from(word) * levels[0].len() as u64;
            levels[1..].iter().fold(flat, |size, names| size.saturating_mul(1 + names.len() as u64))
        };
        while levels.len() > 1 && size(&levels) > LARGEST_STRUCT.into() {
            let highest = levels.pop().unwrap_or_default();
            let below = levels.len() - 1;
            levels[below].extend(highest);
        }

        let mut embeds = Embeds::default();
        let mut end = start;
        for (level, names) in
            levels.iter().enumerate().filter(|(level, names)| *level == 0 || !names.is_empty())
        {
            let below = program.implicit_struct;
            let (width, ty) = if level == 0 { (word, None) } else { (end, below) };
            let base = below.map(|below| Member { name: String::new(), offset: 0, ty: Some(below) });
            let mut members = Vec::from_iter(base);
            for &name in names {
                let array_of = |element, _| {
                    let array = Type::unnamed(Some(width), TypeKind::Array(element));
                    Some(program.types.push_and_get_key(array))
                };
                let ty = (0..uses.ranks.get(name).copied().unwrap_or(0)).fold(ty, array_of);
                members.push(Member { name: name.to_owned(), offset: end, ty });
                if level > 0 {
                    program.embeds.extend(declared.iter().map(|&size| (size, end)));
                }
                end += width;
            }
            let ty = Type::unnamed(Some(end), TypeKind::Struct(members.into()));
            let ty = program.types.push_and_get_key(ty);
            embeds.add(program, ty);
            program.implicit_struct = Some(ty);
            if level == 0 {
                self.flat_size = end;
            }
        }
        self.whole_size = end;
    }

    /// The [`period`](crate::program::Object::period) of a variable whose type is not known.
    pub fn untyped_period(&self) -> u32 {
        u32::from(!self.has_fields)
    }
}
