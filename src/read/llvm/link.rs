//! Resolves the symbols of all modules as a linker would, and makes an object for each.

use rustc_hash::FxHashMap;

use super::parse::lexer::Cursor;
use super::parse::metadata::{LONGEST_CHAIN, NodeId};
use super::parse::module::{Global, GlobalKind, Header, Linkage, Module};
use super::parse::types::{Shape, Ty};
use crate::error::{Error, Result};
use crate::program::{Body, ObjId, Object, ObjectKind, Offsets, Program, Signature};

/// A module's index, and a global's index in it.
pub type GlobalRef = (usize, usize);

/// What the name of a global stands for.
#[derive(Clone, Copy)]
pub enum Target {
    Address(ObjId, Offsets),
    /// An `ifunc`: whatever this function returns.
    Resolver(ObjId),
    /// A symbol at an end of a section: its own object, and its entry in [`Links::bounded`].
    Bound(ObjId, usize),
}

pub struct Links<'m> {
    /// For each module, the target of each global.
    pub targets: Vec<Vec<Target>>,
    /// The variables and functions whose definitions count, in the order of the input.
    pub definitions: Vec<(GlobalRef, ObjId)>,
    /// The module and the debug node of each global object that has one.
    pub debug: FxHashMap<ObjId, (usize, NodeId)>,
    /// What the program may reach from each bound of a section.
    pub bounded: Vec<Vec<(ObjId, Offsets)>>,
    /// The global that each external name stands for.
    pub by_name: FxHashMap<&'m str, GlobalRef>,
}

pub fn link<'m>(modules: &'m [Module<'_>], program: &mut Program) -> Result<Links<'m>> {
    let all =
        || modules.iter().enumerate().flat_map(|(m, module)| (0..module.globals.len()).map(move |g| (m, g)));
    let linker = Linker::new(modules, all(), program)?;
    let mut objects = FxHashMap::default();
    for at in all().filter(|&at| linker.winner(at) == at) {
        objects.extend(new_object(&modules[at.0], linker.global(at), program).map(|object| (at, object)));
    }
    let mut links = Links {
        targets: vec![Vec::new(); modules.len()],
        definitions: Vec::new(),
        debug: FxHashMap::default(),
        bounded: Vec::new(),
        by_name: FxHashMap::default(),
    };
    for at in all() {
        let (global, target) = (linker.global(at), linker.resolve(at, &objects)?);
        links.targets[at.0].push(target);
        let Target::Address(object, _) = target else { continue };
        program.objects[object].exported |= global.linkage != Linkage::Local;
        if global.linkage != Linkage::Local && linker.winner(at) == at && !objects.contains_key(&at) {
            program.aliases.push((global.name.to_string(), object));
        }
        if let ObjectKind::Function(id) = program.objects[object].kind {
            program.functions[id].optional &= global.linkage == Linkage::Weak;
        }
        let counts = linker.winner(at) == at || global.linkage == Linkage::Strong;
        if counts
            && global.definition.is_some()
            && matches!(global.kind, GlobalKind::Variable { .. } | GlobalKind::Function(_))
        {
            links.definitions.push((at, object));
            let node = global.debug.first().and_then(|&number| modules[at.0].metadata.numbered(number));
            links.debug.extend(node.map(|node| (object, (at.0, node))));
        }
    }
    links.by_name = linker.winners;

    Ok(links)
}

struct Linker<'m, 'a> {
    modules: &'m [Module<'a>],
    /// The definition, else the first declaration, that each external name resolves to.
    winners: FxHashMap<&'m str, GlobalRef>,
}

impl<'m, 'a> Linker<'m, 'a> {
    fn new(
        modules: &'m [Module<'a>],
        all: impl Iterator<Item = GlobalRef>,
        program: &mut Program,
    ) -> Result<Self> {
        let mut linker = Self { modules, winners: FxHashMap::default() };
        // Of two `common` symbols the larger wins.
        let claim = |(module, index): GlobalRef| {
            let global = &modules[module].globals[index];
            let size = match &global.kind {
                GlobalKind::Variable { ty, .. } if global.linkage == Linkage::Common => {
                    modules[module].types.size(ty)
                }
                _ => 0,
            };
            global.definition.map(|_| (global.linkage, size))
        };
        let mut clashes = Vec::new();
        for at in all {
            let global = linker.global(at);
            if global.linkage == Linkage::Local {
                continue;
            }
            let winner = *linker.winners.entry(&global.name).or_insert(at);
            if claim(at) > claim(winner) {
                linker.winners.insert(&global.name, at);
            } else if winner != at && matches!(claim(at), Some((Linkage::Strong, _))) {
                if global.name == "main" {
                    return Err(two_mains(modules[winner.0].source.name, modules[at.0].source.name));
                }
                clashes.push(&*global.name);
            }
        }
        program.notes.extend(clash_note(clashes));
        Ok(linker)
    }

    fn global(&self, at: GlobalRef) -> &'m Global<'a> {
        &self.modules[at.0].globals[at.1]
    }

    fn winner(&self, at: GlobalRef) -> GlobalRef {
        let global = self.global(at);
        if global.linkage == Linkage::Local { at } else { self.winners[&*global.name] }
    }

    /// Follows aliases to an object.
    fn resolve(&self, start: GlobalRef, objects: &FxHashMap<GlobalRef, ObjId>) -> Result<Target> {
        let (mut at, mut offsets, mut indirect) = (start, Offsets::at(0), false);
        for _ in 0..LONGEST_CHAIN {
            at = self.winner(at);
            if let Some(&object) = objects.get(&at) {
                return Ok(if indirect {
                    Target::Resolver(object)
                } else {
                    Target::Address(object, offsets)
                });
            }
            let (module, alias) = (&self.modules[at.0], self.global(at));
            let mut atoms = Vec::new();
            module.typed_constant(
                &mut Cursor::new(module.source, alias.definition.unwrap_or(0)),
                0,
                &mut atoms,
            )?;
            let Some((next, atom)) = atoms.first().and_then(|atom| Some((atom.global?, atom))) else {
                return Ok(Target::Address(ObjId::UNKNOWN, Offsets::at(0)));
            };
            indirect |= matches!(alias.kind, GlobalKind::IndirectFunction);
            (at, offsets) = ((at.0, next as usize), offsets.plus(atom.offsets));
        }
        let (module, alias) = (&self.modules[start.0], self.global(start));
        Err(Cursor::new(module.source, alias.definition.unwrap_or(0))
            .error(format!("the alias @{} leads back to itself", alias.name)))
    }
}

pub fn two_mains(first: &str, second: &str) -> Error {
    Error::input(format!(
        "`main` is defined in both {first} and {second}, so the inputs are more than one program\n\
         to choose one, name only its files, or leave the other out with `--exclude {second}`"
    ))
}

fn clash_note(mut names: Vec<&str>) -> Option<String> {
    names.sort_unstable();
    names.dedup();
    let others = match names.len().checked_sub(1)? {
        0 => " is".to_owned(),
        more => format!(" and {more} more are"),
    };
    Some(format!("`{}`{others} defined in several files; the answer covers every definition", names[0]))
}

/// The object of a variable or a function. An alias has none of its own.
fn new_object(module: &Module<'_>, global: &Global<'_>, program: &mut Program) -> Option<ObjId> {
    let defined = global.definition.is_some();
    match &global.kind {
        GlobalKind::Variable { ty, constant } => {
            let object = shaped(module, ty, Object::new(ObjectKind::Global, &*global.name));
            // Outside code initialises what is only declared, so that cannot count as constant.
            let size = object.size.filter(|_| defined);
            Some(program.objects.push_and_get_key(Object {
                constant: *constant && defined,
                external: !defined,
                size,
                ..object
            }))
        }
        GlobalKind::Function(header) => {
            let id = program.new_function(&global.name);
            program.functions[id].optional = !defined;
            program.functions[id].replaceable = global.linkage != Linkage::Strong;
            let function = &mut program.functions[id];
            function.signature = signature(module, header);
            function.body = if defined { Body::Defined } else { Body::Missing };
            Some(function.object)
        }
        GlobalKind::Alias | GlobalKind::IndirectFunction => None,
    }
}

fn signature(module: &Module<'_>, header: &Header<'_>) -> Signature {
    Signature {
        classes: header.params.iter().map(|param| module.types.class(&param.ty)).collect(),
        variadic: header.variadic,
        ..Signature::default()
    }
}

/// Gives an object the size and the period of its type.
pub fn shaped(module: &Module<'_>, ty: &Ty, object: Object) -> Object {
    let bytes =
        |ty| u32::try_from(module.types.size(ty)).ok().filter(|&size| (1..Offsets::OPEN).contains(&size));
    let is_array = matches!(ty.shape(), Some(Shape::Array(..)));
    let period = match ty.innermost().shape() {
        Some(_) if is_array => bytes(ty.innermost()).unwrap_or(1),
        Some(_) => 0,
        None if module.from_rustc && !object.constant && module.types.size(ty) > module.types.word => 0,
        None => 1,
    };
    Object { size: bytes(ty), period, ..object }
}
