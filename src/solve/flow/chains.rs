//! The def-use chains of one region: its versions, and the edges between them.
//!
//! Nodes whose contents must be equal share a version (Barbar, Sui and Chen, CGO 2021). Those are the
//! nodes of a cycle in which no store can replace the region, as a weak store only adds, and the nodes
//! that write nothing and receive the same versions. The walk goes backwards from the accesses, so it
//! sees only the code between them.

use rustc_hash::FxHashMap;

use super::graph::At;
use super::regions::RegionId;
use super::tables::{Input, Tables};

/// The versions that every region has. Its own come after them.
pub const EMPTY: u32 = 0;
pub const INITIAL: u32 = 1;
pub const EVER: u32 = 2;
const FIRST_OWN: u32 = 3;

#[derive(Default)]
pub struct Chains {
    pub versions: u32,
    pub edges: Vec<(u32, u32)>,
    /// A store that may replace the region, and the versions before and after it.
    pub barriers: Vec<(At, u32, u32)>,
    /// The version that each access reads or writes, in the order of `Regions::read_by` and then of
    /// `Regions::written_by`, and within those of `Regions::nodes`.
    pub accessed: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Unseen,
    /// The lowest number on the stack that it is known to reach.
    Open(u32),
    Done(u32),
}

/// Tarjan's algorithm on reversed edges. It is kept from region to region for its arrays.
pub struct Walker<'a> {
    tables: &'a Tables,
    states: Vec<State>,
    is_writer: Vec<bool>,
    touched: Vec<At>,
    /// The inputs of the nodes on the stack, and each such node with the place of its first.
    inputs: Vec<Input>,
    stack: Vec<(At, usize)>,
    merged: FxHashMap<Vec<u32>, u32>,
    chains: Chains,
}

impl<'a> Walker<'a> {
    pub fn new(tables: &'a Tables) -> Self {
        let (count, (touched, inputs, stack, merged, chains)) =
            (tables.graph.nodes.len(), Default::default());
        Self {
            tables,
            states: vec![State::Unseen; count],
            is_writer: vec![false; count],
            touched,
            inputs,
            stack,
            merged,
            chains,
        }
    }

    pub fn chains(&mut self, region: RegionId) -> Chains {
        let Tables { graph, regions, .. } = self.tables;
        self.chains.versions = FIRST_OWN;
        for node in regions.writers(region) {
            self.is_writer[usize::from(node)] = true;
            if regions.may_replace(node, region) {
                let after = self.new_version();
                self.chains.barriers.push((node, EMPTY, after));
                self.set(node, State::Done(after));
            }
        }
        let readers =
            regions.read_by.get(region.0).iter().flat_map(|(footprint, _)| regions.nodes.get(footprint.0));
        for node in readers.map(|&reader| graph.previous(reader)).chain(regions.writers(region)) {
            let version = self.version(node, region);
            self.chains.accessed.push(version);
        }
        for index in 0..self.chains.barriers.len() {
            self.chains.barriers[index].1 =
                self.version(graph.previous(self.chains.barriers[index].0), region);
        }
        for node in self.touched.drain(..).map(usize::from) {
            (self.states[node], self.is_writer[node]) = (State::Unseen, false);
        }
        self.merged.clear();
        std::mem::take(&mut self.chains)
    }

    fn new_version(&mut self) -> u32 {
        self.chains.versions += 1;
        self.chains.versions - 1
    }

    fn set(&mut self, node: At, state: State) {
        self.touched.push(node);
        self.states[usize::from(node)] = state;
    }

    fn version(&mut self, root: At, region: RegionId) -> u32 {
        // Each node on the path, its place on the stack, and the range of its inputs that is left.
        let mut path: Vec<(At, u32, std::ops::Range<usize>)> = Vec::new();
        let mut next = (self.states[usize::from(root)] == State::Unseen).then_some(root);
        loop {
            if let Some(node) = next.take() {
                let (number, first) = (self.stack.len() as u32, self.inputs.len());
                self.set(node, State::Open(number));
                self.stack.push((node, first));
                self.tables.inputs(node, region, self.touched.len(), |input| self.inputs.push(input));
                path.push((node, number, first..self.inputs.len()));
            }
            let Some((node, number, rest)) = path.last_mut() else { break };
            let (node, number) = (*node, *number);
            while rest.start < rest.end && next.is_none() {
                match self.inputs[rest.start] {
                    Input::Node(input) if self.states[usize::from(input)] == State::Unseen => {
                        next = Some(input)
                    }
                    input => {
                        self.lower(node, input);
                        rest.start += 1;
                    }
                }
            }
            if next.is_none() {
                path.pop();
                if self.states[usize::from(node)] == State::Open(number) {
                    self.close(number as usize);
                }
            }
        }
        let State::Done(version) = self.states[usize::from(root)] else {
            unreachable!("the walk closes all")
        };
        version
    }

    fn lower(&mut self, node: At, input: Input) {
        if let Input::Node(input) = input
            && let (State::Open(theirs), State::Open(ours)) =
                (self.states[usize::from(input)], &mut self.states[usize::from(node)])
        {
            *ours = theirs.min(*ours);
        }
    }

    /// Gives one version to the nodes on the stack from this place on.
    fn close(&mut self, first: usize) {
        let inputs = self.inputs.drain(self.stack[first].1..).map(|input| match input {
            Input::Node(node) if let State::Done(version) = self.states[usize::from(node)] => version,
            Input::Node(_) => EMPTY,
            Input::Initial => INITIAL,
            Input::Ever => EVER,
        });
        let mut inputs: smallvec::SmallVec<[u32; 4]> = inputs.filter(|&version| version != EMPTY).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let writes = self.stack[first..].iter().any(|&(node, _)| self.is_writer[usize::from(node)]);
        let version = match inputs[..] {
            [] if !writes => EMPTY,
            [only] if !writes => only,
            _ if !writes && let Some(&known) = self.merged.get(&inputs[..]) => known,
            _ => {
                let version = self.new_version();
                self.chains.edges.extend(inputs.iter().map(|&input| (input, version)));
                self.merged.extend((!writes).then(|| (inputs.to_vec(), version)));
                version
            }
        };
        self.stack.drain(first..).for_each(|(node, _)| self.states[usize::from(node)] = State::Done(version));
    }
}
