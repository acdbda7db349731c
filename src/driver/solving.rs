//! Runs a variant. Whatever needs names or types is worked out here, as the solvers know neither.

use crate::rule_files::{Evaluated, Evaluator};
use std::sync::Arc;

use super::by_type;
use crate::error::{Error, Result};
use crate::prepare::Prepared;
use crate::program::Storage;
use crate::progress::Progress;
use crate::query::analysis::Analysis;
use crate::query::names::Entity;
use crate::query::program::Program;
use crate::query::{expression, scope};
use crate::read::Detail;
use crate::solve::{self, Baseline, Categories, Roots, Solution, Wanted};
use crate::variant::{Kind, Variant};

/// What will be asked of a flow-sensitive analysis. The default is any question about what may hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Question {
    /// Whether to find out what must hold, too.
    pub must: bool,
    /// If there are any, only what these expressions depend on is solved by flow. Answers about
    /// anything else are sound, but may be no better than Andersen's.
    pub expressions: Vec<String>,
    /// The engine of an analysis that is a rule file, unless it is the embedded one.
    pub differential: Option<crate::datalog::Differential>,
}

impl Program {
    /// Runs an analysis. It fails if the variant names something that the program lacks, or needs
    /// more than was read: see [`Variant::needs_names`] and [`Variant::needs_control`].
    pub fn solve(&self, variant: &Variant, progress: &dyn Progress) -> Result<Analysis<'_>> {
        self.solve_for(variant, &Question::default(), progress)
    }

    fn wanted(&self, question: &Question) -> Result<Wanted> {
        let mut roots = Roots::default();
        for text in &question.expressions {
            // Which of its namesakes a name means depends on the point, and a place means what the source says.
            let (names, mut entities) = (self.names(), Vec::new());
            let parsed = expression::parse_with(&self.inner, names, text, |name| {
                entities = [names.matches(&self.inner, name), names.namesakes(&self.inner, name)].concat();
                Ok(entities.first().copied())
            });
            if parsed.is_err() && scope::split_place(text).is_some() {
                return Ok(Wanted { must: question.must, roots: None });
            }
            let expression = parsed?;
            let storage = entities.into_iter().flat_map(|entity| match entity {
                Entity::Symbol(symbol) => self.inner.symbols[symbol].storage.to_vec(),
                Entity::Object(object) => vec![Storage::Object(object)],
            });
            let mut depth = expression.operators.len();
            for kept in storage {
                match kept {
                    Storage::Object(object) | Storage::Address(object) => roots.objects.push(object),
                    Storage::Value { variable, .. } => roots.variables.push(variable),
                    Storage::Behind { address } => {
                        roots.variables.push(address);
                        depth = expression.operators.len() + 1;
                    }
                    Storage::Plain => {}
                }
            }
            roots.depth = roots.depth.max(depth);
        }
        Ok(Wanted { must: question.must, roots: (!question.expressions.is_empty()).then_some(roots) })
    }

    /// As [`Self::solve`], for more or for fewer questions.
    pub fn solve_for(
        &self,
        variant: &Variant,
        question: &Question,
        progress: &dyn Progress,
    ) -> Result<Analysis<'_>> {
        if variant.needs_names() && self.detail != Detail::Named {
            return Err(Error::variant(format!("`{variant}` needs a program that was read with its names")));
        }
        if question.differential.is_some() && variant.rules.is_none() {
            return Err(Error::variant(format!(
                "the engine `differential` evaluates rule files, and `{variant}` is none\n\
                 `pointsto rules andersen > andersen.dl` prints one for `-a andersen.dl`."
            )));
        }
        if variant.needs_types() && !self.has_asked_for_types {
            return Err(Error::variant(format!(
                "`{variant}` needs a program that was read with its source types"
            )));
        }
        if variant.needs_control() {
            self.control()?;
        }
        if let Some(analysis) = self.kept_analysis(variant) {
            return Ok(analysis);
        }
        let program = self.for_variant(variant);
        program.cached_analysis(variant, progress, |prepared| {
            program.solution(prepared, variant, question, progress)
        })
    }

    fn solution(
        &self,
        prepared: &Arc<Prepared>,
        variant: &Variant,
        question: &Question,
        progress: &dyn Progress,
    ) -> Result<Solution> {
        let program = prepared.program();
        Ok(match variant.kind {
            _ if let Some(file) = &variant.rules => {
                let evaluator =
                    question.differential.as_ref().map_or(Evaluator::Embedded, Evaluator::Differential);
                Evaluated::new(self, &prepared.clone().into(), (variant, file), evaluator, progress)?
                    .solution()
            }
            Kind::Trivial => solve::baseline(program, variant, &Baseline::trivial(program)),
            Kind::AddressTaken => solve::baseline(program, variant, &Baseline::address_taken(program)),
            Kind::Type => solve::baseline(program, variant, &by_type::narrowed(self, program)),
            Kind::Steensgaard | Kind::ShapiroHorwitz => {
                // Its locations are those that the other runs have to tell apart.
                let (coarsest, targets) = solve::unify(program, variant, &Categories::one(), progress)?;
                if !variant.needs_categories() {
                    return Ok(coarsest);
                }
                let coarsest = Analysis::new(self, variant, prepared.clone(), Arc::new(coarsest));
                match coarsest.categories(variant, targets)? {
                    Some(categories) => solve::unify(program, variant, &categories, progress)?.0,
                    None => solve::solve(program, variant, progress)?,
                }
            }
            Kind::Andersen | Kind::Flow | Kind::Rules(_) | Kind::File => {
                let wanted = if variant.needs_control() { self.wanted(question)? } else { Wanted::default() };
                solve::solve_prepared(prepared, variant, &wanted, progress)?
            }
        })
    }
}
