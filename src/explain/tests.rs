//! On random programs, every fact of a solution is derived, and every derived fact is an instance of its rule.

use super::guide::Guide;
use super::proof::{Fact, FactId, Holder, Rule, Site};
use super::search::Search;
use crate::facts::Loc;
use crate::program::{Body, Callee, Function, ObjId, ObjectKind, Statement, VarId};
use crate::solve::tests::{random, seeds};
use crate::{Input, Options, Program};

/// Checks one fact against the program and its premises, and nothing else.
fn follows(search: &Search<'_>, fact: &Fact) -> bool {
    use Holder::{Carried, Cell, Class, Outside, Read, Shared, Variable};
    let (program, memory) = (&search.guide.program, search.guide.solution.memory());
    let premise = |id: Option<FactId>| id.map(|id| (search.facts[id].holder, search.facts[id].target));
    let (main, side, Fact { holder, target, .. }) = (premise(fact.main), premise(fact.side), *fact);
    let through = |pointer| side.filter(|it| it.0 == Variable(pointer)).map(|it| it.1);
    let passes = |from: Holder, to: Holder| match to {
        Outside => holder == to && main.is_some_and(|it| it.0 == from && Loc::any(it.1.object) == target),
        _ => holder == to && main == Some((from, target)),
    };
    let writes = |from, cell: Loc| match cell.object {
        ObjId::UNKNOWN => passes(from, Outside),
        object => memory.is_writable(object) && passes(from, Cell(cell)),
    };
    let inside = |object: ObjId| match program.objects[object].kind {
        ObjectKind::Function(it) => Some(&program.functions[it]).filter(|it| it.body != Body::Missing),
        _ => None,
    };
    let shared = |address: VarId| {
        program.statements.iter().filter_map(move |statement| match *statement {
            Statement::Field { dst, step, .. } if dst == address && step.within != 0 => Some(Shared(step)),
            _ => None,
        })
    };
    match (fact.rule, fact.site) {
        (rule, site) if matches!(holder, Shared(_)) || matches!(main, Some((Shared(_), _))) => {
            let statement =
                if let Site::Statement(it) = site { Some(program.statements[it as usize]) } else { None };
            match (rule, side, statement) {
                (_, Some((Variable(p), loc)), _) => {
                    shared(p).any(|cell| passes(Read(loc), cell) || writes(cell, loc))
                }
                (Rule::Load, None, Some(Statement::Load { dst, from })) => {
                    shared(from).any(|it| passes(it, Variable(dst)))
                }
                (Rule::Store, None, Some(Statement::Store { to, src })) => {
                    shared(to).any(|it| passes(Variable(src), it))
                }
                _ => false,
            }
        }
        (Rule::Merge, _) => {
            main.zip(side).is_some_and(|(a, b)| a.0 == b.0 && (Class(b.1), a.1) == (holder, target))
        }
        (Rule::Class, _) => match side {
            Some((Class(a), b)) => passes(Read(a), Cell(b)),
            Some((pointer, member)) => passes(Class(member), pointer),
            None => false,
        },
        (Rule::Same, _) => match (main, holder) {
            (Some((from @ Cell(cell), _)), Read(read)) => {
                cell.object == read.object && cell.at.meets(read.at) && passes(from, holder)
            }
            (Some((from @ Variable(it), _)), Cell(cell)) | (Some((from @ Read(cell), _)), Variable(it)) => {
                program.objects[cell.object].variable == Some(it)
                    && cell == memory.start(cell.object)
                    && passes(from, holder)
            }
            _ => false,
        },
        (rule, Site::None) => (rule, holder, target) == (Rule::Unknown, Cell(Loc::UNKNOWN), Loc::UNKNOWN),
        (rule, Site::Statement(index)) => match (rule, program.statements[index as usize]) {
            (Rule::Address | Rule::Unknown, Statement::Addr { dst, object }) => {
                (holder, target) == (Variable(dst), memory.start(object))
            }
            (Rule::Copy, Statement::Copy { dst, src }) => passes(Variable(src), Variable(dst)),
            (Rule::Escape, Statement::Escape { src }) => passes(Variable(src), Outside),
            (Rule::Initial, Statement::Initial { object, at, src }) => {
                passes(Variable(src), Cell(memory.locate(object, at)))
            }
            (Rule::Load, Statement::Load { dst, from }) => {
                through(from).is_some_and(|it| passes(Read(it), Variable(dst)))
            }
            (Rule::Store | Rule::Escape, Statement::Store { to, src }) => {
                through(to).is_some_and(|it| writes(Variable(src), it))
            }
            (Rule::Field, Statement::Field { dst, base, step }) => main.is_some_and(|(from, loc)| {
                let leads_here = |step| memory.step(loc, step) == Some(target);
                (from, holder) == (Variable(base), Variable(dst))
                    && search.guide.steps(index, step).any(leads_here)
            }),
            (Rule::Load, Statement::MemCopy { from, size, .. }) => match (main, through(from)) {
                (Some((Cell(cell), _)), Some(source)) if cell.object == source.object => {
                    let positions = memory.positions_in_copy(source, cell, size);
                    positions.into_iter().any(|at| passes(Cell(cell), Carried(index, at)))
                }
                _ => false,
            },
            (Rule::MemCopy | Rule::Escape, Statement::MemCopy { to, size, .. }) => {
                match (main, through(to)) {
                    (Some((Carried(_, at), _)), Some(to)) => {
                        writes(Carried(index, at), memory.cell_of_copy(to, at, size))
                    }
                    _ => false,
                }
            }
            _ => false,
        },
        (rule, Site::Call(id)) => {
            let call = &program.calls[id];
            let callee = match call.callee {
                Callee::Direct(callee) => Some(program.functions[callee].object),
                // An unknown result comes from the unknown callee.
                Callee::Indirect(pointer) if rule == Rule::Unknown => {
                    main.filter(|it| it.0 == Variable(pointer)).map(|it| it.1.object)
                }
                Callee::Indirect(pointer) => through(pointer).map(|it| it.object),
            };
            let mut arguments =
                call.args.iter().enumerate().filter_map(|(slot, it)| Some((slot, Variable(it.variable()?))));
            let parameter =
                |it: &Function, slot| it.params.get(slot).copied().unwrap_or(it.rest).map(Variable);
            match (rule, callee.map(inside)) {
                (Rule::Escape, Some(None)) => arguments.any(|(_, from)| passes(from, Outside)),
                (Rule::Unknown, Some(None)) => {
                    target == Loc::UNKNOWN && call.results.iter().any(|it| it.map(Variable) == Some(holder))
                }
                (Rule::Argument, Some(Some(it))) => {
                    arguments.any(|(slot, from)| parameter(it, slot).is_some_and(|to| passes(from, to)))
                }
                (Rule::Result, Some(Some(it))) => {
                    let mut slots =
                        it.results.iter().zip(&call.results).filter_map(|(from, to)| from.zip(*to));
                    slots.any(|(from, to)| passes(Variable(from), Variable(to)))
                }
                _ => false,
            }
        }
        (rule, Site::Object(object)) => {
            let (whole, function) = (Loc::any(object), inside(object));
            let is_supplied = main == Some((Outside, whole)) && target == Loc::UNKNOWN;
            let mut parameters =
                function.into_iter().flat_map(|it| it.params.iter().chain([&it.rest])).flatten();
            let results = function.into_iter().flat_map(|it| &it.results).flatten().map(|&it| Variable(it));
            match rule {
                Rule::Overwrite => is_supplied && holder == Cell(whole) && memory.is_writable(object),
                Rule::Callback => is_supplied && parameters.any(|&it| holder == Variable(it)),
                Rule::Reach => {
                    side == Some((Outside, whole))
                        && results.chain([Read(whole)]).any(|it| passes(it, Outside))
                }
                _ => false,
            }
        }
    }
}

fn check(analysis: &str, seeds: std::ops::Range<u64>) {
    let input = Input::Text { name: "empty.pt".into(), text: "skip;".into() };
    let (mut owner, mut rules) = (Program::read(&[input], &Options::default(), &()).unwrap(), Vec::new());
    for seed in seeds {
        owner.inner = random::program(seed).into();
        let solved = owner.solve(&analysis.parse().unwrap(), &()).unwrap();
        let mut search = Search::new(Guide::new(&solved));
        for variable in (0..owner.inner.variables).map(VarId) {
            for target in solved.solution.members(solved.solution.set_of(variable)) {
                let found = search.prove(&[Holder::Variable(variable)], &[target]);
                assert!(
                    found.is_some(),
                    "{analysis}, seed {seed}: no derivation of {variable:?} -> {target:?}"
                );
            }
        }
        for (id, fact) in search.facts.iter_enumerated() {
            assert!(
                [fact.main, fact.side].into_iter().flatten().all(|it| it < id),
                "seed {seed}: {fact:?} is circular"
            );
            assert!(follows(&search, fact), "{analysis}, seed {seed}: {fact:?} does not follow");
            let wrong = Fact { holder: Holder::Class(Loc::UNKNOWN), ..*fact };
            assert!(!follows(&search, &wrong), "the checker accepts {wrong:?}");
            rules.push(fact.rule.name());
        }
    }
    rules.sort_unstable();
    rules.dedup();
    assert!(rules.len() >= 15, "only these rules were met: {rules:?}");
}

#[test]
fn inclusion() {
    check("andersen:engine=bitset", seeds(200));
    check("andersen:engine=bitset:fields=collapsed", seeds(100));
}

#[test]
fn unification() {
    check("steensgaard", seeds(100));
}

#[test]
fn shared_fields() {
    check("field-based:engine=bitset", seeds(100));
}

/// With no candidates to spend, each search is the last resort.
#[test]
fn following_the_target_alone_assumes_only_what_the_solution_has() {
    let input = Input::Text { name: "empty.pt".into(), text: "skip;".into() };
    let mut owner = Program::read(&[input], &Options::default(), &()).unwrap();
    let (mut asked, mut found, mut assumed) = (0, 0, 0);
    for seed in seeds(60) {
        owner.inner = random::program(seed).into();
        let solved = owner.solve(&"andersen:engine=bitset".parse().unwrap(), &()).unwrap();
        let solution = &solved.solution;
        for variable in (0..owner.inner.variables).map(VarId) {
            let Some(target) = solution.members(solution.set_of(variable)).last() else { continue };
            let mut search = Search::new(Guide::new(&solved));
            search.most_candidates = 0;
            asked += 1;
            found += usize::from(search.prove(&[Holder::Variable(variable)], &[target]).is_some());
            for fact in &search.facts {
                assumed += usize::from(fact.rule == Rule::Solved);
                let is_right = match (fact.rule, fact.holder) {
                    (Rule::Solved, Holder::Variable(it)) => {
                        solution.contains(solution.set_of(it), fact.target)
                    }
                    (Rule::Solved, _) => solution.has_escaped(fact.target.object),
                    _ => follows(&search, fact),
                };
                assert!(is_right, "seed {seed}: {fact:?}");
            }
        }
    }
    assert!(assumed > 100 && found * 10 > asked * 9, "{found} of {asked}, with {assumed} assumed");
}
