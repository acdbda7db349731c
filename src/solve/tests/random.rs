//! Seeded random programs with every kind of statement.

use fastrand::Rng;

use crate::program::{
    Body, Call, Callee, ChoiceId, FuncId, Member, Narrowing, ObjId, Object, ObjectKind, Offsets, Operand,
    Program, Role, Signature, Statement, Step, Type, TypeId, TypeKind, Typing, VarId,
};

pub const OBJECT_SIZE: u32 = 64;

pub fn program(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let mut program = Program { variables: rng.u32(4..24), ..Program::default() };
    program.embeds.extend([(16, 8), (16, 16), (24, 8)]);
    let open = rng.u8(0..4) == 0;
    for _ in 0..rng.u32(2..9) {
        let object = object(&mut rng, &program);
        program.objects.push(object);
    }
    for _ in 0..rng.u32(0..4) {
        add_function(&mut rng, &mut program, open);
    }
    for _ in 0..rng.u32(program.variables..program.variables * 3) {
        let statement = statement(&mut rng, &program, open);
        program.statements.push(statement);
    }
    for _ in 0..rng.u32(0..4) {
        let call = call(&mut rng, &program);
        program.calls.push(call);
    }
    program
}

/// The same program with a guard on some of its copies and steps.
pub fn guarded_program(seed: u64) -> Program {
    let (mut program, mut rng) = (program(seed), Rng::with_seed(!seed));
    for _ in 0..3 {
        let objects = program.objects.keys().skip(1).map(|it| (it, [0, 0, 8][rng.usize(0..3)], rng.bool()));
        let points = objects.filter(|it| it.2).map(|it| (it.0, it.1)).collect();
        program.guards.push(points);
    }
    for statement in &mut program.statements {
        let (dst, base, step) = match *statement {
            Statement::Field { dst, base, step } => (dst, base, step),
            Statement::Copy { dst, src } => (dst, src, Step::bytes(0)),
            _ => continue,
        };
        let kinds = [Narrowing::None, Narrowing::Holds(rng.u16(0..3)), Narrowing::HoldsOther(rng.u16(0..3))];
        *statement = Statement::Field { dst, base, step: Step { narrowing: kinds[rng.usize(0..3)], ..step } };
    }
    program
}

/// The same program with source types for some objects and steps, as `types=checked` leaves it.
pub fn typed_program(seed: u64) -> Program {
    typed_program_within(seed, usize::MAX)
}

pub fn typed_program_within(seed: u64, most_apart: usize) -> Program {
    let (mut program, mut rng, mut typing) = (program(seed), Rng::with_seed(!seed), Typing::default());
    let record = |members: &[(u32, u32)]| {
        let member = |&(offset, ty)| Member { name: format!("m{offset}"), offset, ty: Some(TypeId(ty)) };
        TypeKind::Struct(members.iter().map(member).collect())
    };
    // A pointer, a byte, an array of each, a pair, a union, and two structs of those.
    let types = [
        (8, TypeKind::Pointer(None)),
        (1, TypeKind::Scalar),
        (16, TypeKind::Array(Some(TypeId(0)))),
        (32, TypeKind::Array(Some(TypeId(1)))),
        (16, record(&[(0, 0), (8, 0)])),
        (16, record(&[(0, 2), (0, 4)])),
        (OBJECT_SIZE, record(&[(0, 0), (8, 4), (24, 0), (32, 3)])),
        (OBJECT_SIZE, record(&[(0, 5), (16, 0), (24, 2), (40, 4), (56, 0)])),
    ];
    program.types.extend(types.map(|(size, kind)| Type::unnamed(Some(size), kind)));
    typing.choices.extend((4..8).map(|ty| vec![TypeId(ty)]));
    typing.functions.push((program.new_function("typed"), Typing::ERASED));
    for (id, object) in program.objects.iter_mut_enumerated().filter(|it| it.1.kind == ObjectKind::Global) {
        match rng.u8(0..3) {
            0 => object.kind = ObjectKind::Heap,
            _ => typing.objects.push((id, ChoiceId(rng.u32(2..4)))),
        }
    }
    // Under types a function holds nothing, so it can have no initialiser.
    let is_function = |it: ObjId| matches!(program.objects[it].kind, ObjectKind::Function(_));
    program.statements.retain(|it| !matches!(*it, Statement::Initial { object, .. } if is_function(object)));
    for statement in &program.statements {
        let Statement::Field { dst, step, .. } = *statement else { continue };
        let field = Role::Field(ChoiceId(rng.u32(0..4)), step.by.start.max(0) as u32);
        typing.roles.push((dst, [field, field, field, Role::Indexed, Role::Follows][rng.usize(0..5)]));
    }
    for address in program.statements.iter().filter_map(|it| it.address()) {
        let roles =
            [Role::PointerAt, Role::PointerAt, Role::NumberAt(8), Role::NumberAt(1), Role::BytesAt(8)];
        typing.roles.push((address, roles[rng.usize(0..5)]));
    }
    program.typing = Some(typing.into());
    let solve =
        |program: &_, constraints: &_| crate::solve::bounds(program, constraints, &Default::default(), &());
    crate::prepare::types::check_types(&program, &[], most_apart, &solve).unwrap().program
}

fn variable(rng: &mut Rng, program: &Program) -> VarId {
    VarId(rng.u32(0..program.variables))
}

fn object(rng: &mut Rng, program: &Program) -> Object {
    Object {
        size: rng.bool().then_some(OBJECT_SIZE),
        period: [0, 0, 0, 1, 16][rng.usize(0..5)],
        constant: rng.u8(0..8) == 0,
        variable: (rng.u8(0..6) == 0).then(|| variable(rng, program)),
        ..Object::new(ObjectKind::Global, "")
    }
}

fn add_function(rng: &mut Rng, program: &mut Program, open: bool) {
    let id = program.new_function("f");
    let params: Vec<_> = (0..rng.usize(0..3)).map(|_| Some(variable(rng, program))).collect();
    let rest = (rng.u8(0..4) == 0).then(|| variable(rng, program));
    let results = vec![Some(variable(rng, program))];
    let function = &mut program.functions[id];
    function.body = if open && rng.u8(0..3) == 0 { Body::Missing } else { Body::Defined };
    function.signature = Signature { variadic: rest.is_some(), ..Signature::words(params.len()) };
    function.cast = rng.u8(0..4) == 0;
    (function.params, function.rest, function.results) = (params, rest, results);
}

fn offsets(rng: &mut Rng) -> Offsets {
    let start = Offsets::at([0, 8, 8, 8, 16, 16, 24, -8, 4][rng.usize(0..9)]);
    match rng.u8(0..10) {
        0 => Offsets::ANY,
        1 => start.plus(Offsets::every(8 * rng.u32(1..4))),
        2 | 3 => start.plus(Offsets::elements(8 * rng.u32(1..3), [None, Some(2), Some(3)][rng.usize(0..3)])),
        _ => start,
    }
}

fn statement(rng: &mut Rng, program: &Program, open: bool) -> Statement {
    let (a, b) = (variable(rng, program), variable(rng, program));
    let object = ObjId::from(rng.usize(usize::from(!open)..program.objects.len()));
    match rng.u8(0..20) {
        0..5 => Statement::Addr { dst: a, object },
        5..7 => Statement::Copy { dst: a, src: b },
        7..10 => Statement::Load { dst: a, from: b },
        10..13 => Statement::Store { to: a, src: b },
        13..16 => {
            let step = Step { by: offsets(rng), within: [0, 16, 24][rng.usize(0..3)], ..Step::ANY };
            Statement::Field { dst: a, base: b, step }
        }
        16..18 => {
            Statement::MemCopy { to: a, from: b, size: [None, Some(8), Some(16), Some(40)][rng.usize(0..4)] }
        }
        18 if open => Statement::Escape { src: a },
        _ if object == ObjId::UNKNOWN => Statement::Addr { dst: a, object },
        _ => Statement::Initial { object, at: Offsets::at(8 * rng.i32(0..4)), src: b },
    }
}

fn call(rng: &mut Rng, program: &Program) -> Call {
    let callee = if program.functions.is_empty() || rng.u8(0..3) > 0 {
        Callee::Indirect(variable(rng, program))
    } else {
        Callee::Direct(FuncId::from(rng.usize(0..program.functions.len())))
    };
    let count = rng.usize(0..3);
    Call {
        args: (0..count).map(|_| Operand::Variable(variable(rng, program))).collect(),
        results: [Some(variable(rng, program))].into(),
        signature: Signature::words(count),
        cast: rng.u8(0..4) == 0,
        ..Call::new(None, callee)
    }
}
