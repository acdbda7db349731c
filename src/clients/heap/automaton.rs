//! Sets of access paths as finite automata, and those as regular expressions.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::graph::{Groups, reachable, sorted};

/// Larger automata and longer expressions cannot be read, so they are widened.
const MOST_STATES: usize = 48;
const LONGEST_EXPRESSION: usize = 160;
/// Up to so many are written out one by one.
const MOST_ALTERNATIVES: usize = 6;
/// What stands for any links, and at least one.
pub const ANY: &str = "->*";

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State {
    pub accepts: bool,
    /// Every longer path is accepted.
    pub is_wild: bool,
    pub edges: Vec<(Rc<str>, usize)>,
}

/// It starts in its first state.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Automaton(pub Vec<State>);

/// Alternatives, each a sequence of factors.
type Expression = Vec<Vec<String>>;

fn group(expression: &Expression) -> String {
    let parts = sorted(expression.iter().filter(|it| !it.is_empty()).map(|it| it.concat()));
    format!("({})", parts.join("|"))
}

/// The same as one alternative, if it has more than these.
fn within(most: usize, expression: &Expression) -> Expression {
    let mark = if expression.contains(&Vec::new()) { "?" } else { "" };
    if expression.len() <= most { expression.clone() } else { vec![vec![group(expression) + mark]] }
}

/// `before (repeated)* after`
fn sequence(before: &[String], repeated: Option<&String>, after: &[String]) -> Vec<String> {
    let mut factors = before.to_vec();
    if let Some(repeated) = repeated {
        let once = factors.pop_if(|it| it == repeated || format!("({it})") == *repeated);
        factors.push(format!("{repeated}{}", if once.is_some() { "+" } else { "*" }));
    }
    [&factors, after].concat()
}

impl Automaton {
    /// `explore` gives whether a state accepts and is wild, and its edges.
    pub fn new<K: Clone + Eq + Hash>(
        start: K,
        mut explore: impl FnMut(&K) -> (bool, bool, Vec<(Rc<str>, K)>),
    ) -> Self {
        let (mut keys, mut states) = (vec![start.clone()], Vec::new());
        let mut numbers = FxHashMap::from_iter([(start, 0)]);
        while let Some(key) = keys.get(states.len()) {
            let (accepts, is_wild, mut edges) = explore(key);
            let is_wild =
                is_wild || keys.len() >= MOST_STATES && edges.iter().any(|it| !numbers.contains_key(&it.1));
            edges.retain(|_| !is_wild);
            let number = |(label, key): (Rc<str>, K)| {
                (
                    label,
                    *numbers.entry(key).or_insert_with_key(|key| {
                        keys.push(key.clone());
                        keys.len() - 1
                    }),
                )
            };
            let edges = edges.into_iter().map(number).collect();
            states.push(State { accepts, is_wild, edges });
        }
        Self(states)
    }

    pub fn size(&self) -> usize {
        self.0.iter().map(|it| it.edges.len()).sum()
    }

    /// The states from which some path leads to one of these.
    fn leading_to(&self, is_end: impl Fn(usize) -> bool) -> FixedBitSet {
        let edges = self
            .0
            .iter()
            .enumerate()
            .flat_map(|(from, state)| state.edges.iter().map(move |it| (it.1 as u32, from)));
        let sources = Groups::new(self.0.len(), edges);
        let before = |to: usize| sources.of(to);
        reachable(self.0.len(), (0..self.0.len()).filter(|&at| is_end(at)), before)
    }

    /// Without the states that accept nothing, and with equivalent ones merged. The start stays apart.
    pub fn minimal(self) -> Self {
        let (states, useful) = (&self.0, self.leading_to(|at| self.0[at].accepts || self.0[at].is_wild));
        let mut classes = Vec::from_iter((0..states.len()).map(|at| at.min(1)));
        loop {
            let (mut numbers, mut merged) = (BTreeMap::new(), Vec::new());
            let refined = Vec::from_iter(states.iter().zip(&classes).map(|(state, &class)| {
                let edges = sorted(
                    state.edges.iter().filter(|it| useful[it.1]).map(|it| (it.0.clone(), classes[it.1])),
                );

                *numbers.entry((class, State { edges, ..*state })).or_insert_with_key(|key| {
                    merged.push(key.1.clone());
                    merged.len() - 1
                })
            }));
            if std::mem::replace(&mut classes, refined) == classes {
                return Self(merged);
            }
        }
    }

    /// The paths that end in a state, by eliminating the others. `None` if that grows too long.
    fn expression(&self, end: usize) -> Option<Vec<String>> {
        let (count, mut edges) = (self.0.len(), BTreeMap::<[usize; 2], Expression>::new());
        let leads = self.leading_to(|at| at == end);
        for (from, state) in self.0.iter().enumerate() {
            state
                .edges
                .iter()
                .filter(|it| leads[it.1])
                .for_each(|it| edges.entry([from, it.1]).or_default().push(vec![it.0.to_string()]));
        }
        edges.insert([end, count], vec![Vec::new()]);
        for state in (1..count).rev() {
            let repeated = edges.remove(&[state, state]).map(|it| group(&it));
            let own = Vec::from_iter(edges.extract_if(.., |pair, _| pair.contains(&state)));
            for ([from, _], before) in own.iter().filter(|it| it.0[1] == state) {
                for ([_, to], after) in own.iter().filter(|it| it.0[0] == state) {
                    let most = if repeated.is_some() { 1 } else { MOST_ALTERNATIVES };
                    for before in within(most, before) {
                        for after in within(MOST_ALTERNATIVES, after) {
                            let factors = sequence(&before, repeated.as_ref(), &after);
                            (factors.concat().len() <= LONGEST_EXPRESSION)
                                .then(|| edges.entry([*from, *to]).or_default().push(factors))?;
                        }
                    }
                }
            }
        }
        Some(edges.get(&[0, count])?.iter().map(|it| it.concat()).collect())
    }

    /// Expressions that together match every path that it accepts, and more only if it had to be widened.
    pub fn expressions(mut self) -> Vec<String> {
        loop {
            self = self.minimal();
            let ends = self.0.iter().enumerate().filter(|it| it.1.accepts || it.1.is_wild);
            let texts = ends.map(|(end, state)| {
                let both = |text: String| {
                    [state.is_wild.then(|| format!("{text}{ANY}")), state.accepts.then_some(text)]
                };
                Some(self.expression(end)?.into_iter().flat_map(both))
            });
            if let Some(texts) = texts.collect::<Option<Vec<_>>>() {
                return texts.into_iter().flatten().flatten().collect();
            }
            // The states are in breadth-first order, so this keeps the shortest paths.
            let kept = self.0.iter().rposition(|it| !it.edges.is_empty()).unwrap_or(0) * 2 / 3;
            let cut = |&at: &usize| {
                let (state, is_cut) = (&self.0[at], at >= kept && !self.0[at].edges.is_empty());
                (state.accepts, state.is_wild || is_cut, state.edges.clone())
            };
            self = Self::new(0, cut);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where an expression over the links `a` and `b` can end in a word, from each of these starts.
    fn ends(expression: &mut &str, word: &str, starts: &[usize]) -> Vec<usize> {
        let (mut all, mut now) = (Vec::new(), starts.to_vec());
        while let Some(next) = expression.chars().next() {
            *expression = &expression[1..];
            match next {
                ')' => break,
                '|' => all.extend(std::mem::replace(&mut now, starts.to_vec())),
                '%' => now = now.iter().flat_map(|at| at + 1..=word.len()).collect(),
                '(' => {
                    let (inside, mut found) = (*expression, ends(expression, word, &now));
                    let mark = expression.chars().next().filter(|it| "*+?".contains(*it));
                    for _ in 0..word.len() * usize::from(matches!(mark, Some('*' | '+'))) {
                        found.extend(ends(&mut { inside }, word, &found));
                        found.sort_unstable();
                        found.dedup();
                    }
                    found.extend(now.iter().filter(|_| matches!(mark, Some('*' | '?'))));
                    (now, *expression) = (found, &expression[usize::from(mark.is_some())..]);
                }
                link => {
                    now = now.iter().filter(|&&at| word[at..].starts_with(link)).map(|at| at + 1).collect()
                }
            }
        }
        [all, now].concat()
    }

    #[test]
    fn expressions_match_what_the_automaton_accepts() {
        for seed in 0..60 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.usize(2..if seed < 56 { 6 } else { 40 });
            let mut state = |at: usize| {
                let edges = ["a", "b"]
                    .map(|link| (random.u32(..4) > 0).then(|| (Rc::from(link), random.usize(1..count))));
                (at > 0 && random.bool(), false, Vec::from_iter(edges.into_iter().flatten()))
            };
            let states = Vec::from_iter((0..count).map(&mut state));
            let expressions = Automaton::new(0, |&at| states[at].clone()).expressions();
            let is_widened = expressions.iter().any(|it| it.ends_with(ANY));
            assert!(count > 5 || !is_widened);
            for bits in 2..64 {
                let word = format!("{bits:b}")[1..].replace('0', "a").replace('1', "b");
                let step = |at: usize, link| Some(states[at].2.iter().find(|it| it.0.starts_with(link))?.1);
                let accepts = word.chars().try_fold(0, step).is_some_and(|at| states[at].0);
                let matches = expressions
                    .iter()
                    .any(|it| ends(&mut &*it.replace(ANY, "%"), &word, &[0]).contains(&word.len()));
                assert!(matches == accepts || matches && is_widened, "seed {seed}, {word}: {expressions:?}");
            }
        }
    }
}
