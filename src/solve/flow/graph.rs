//! The program in the form that the flow rules read: a graph with one effect on memory at each node.
//!
//! Source variables become memory, which is read and written through their addresses. What is left
//! in variables are temporaries and parameters, each of which has one set wherever it is used.

use typed_index_collections::TiVec;

use crate::facts::Loc;
use crate::graph::Groups;
use crate::ids::id_type;
use crate::program::{CallId, FuncId, ObjId, Offsets, PointId, VarId};
use crate::solve::SetId;

id_type!(
    /// A node of the flow graph. As a time, it means just after the node.
    At
);
id_type!(
    /// A call node's entry in [`Graph::sites`].
    CallNodeId
);

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub function: FuncId,
    pub effect: Effect,
}

/// Every node has one predecessor, but for the first three kinds.
#[derive(Clone, Copy, Debug)]
pub enum Effect {
    /// The start of the program.
    Start,
    /// The start of its function.
    Entry,
    /// Paths meet.
    Join,
    Load {
        dst: VarId,
        from: Address,
    },
    /// Without `src` it only ends what was there. It surely overwrites `replaces` bytes.
    Store {
        to: Address,
        src: Option<VarId>,
        spread: Spread,
        replaces: u32,
    },
    Copy {
        to: Address,
        from: Address,
        size: Option<u32>,
        replaces: u32,
    },
    Call(CallNodeId),
    /// The function has run in some way that no path shows, as before an exception or a `longjmp`.
    Resume(FuncId),
    /// A temporary gets its value. Only must analysis has these.
    Assign(VarId, Value),
}

/// A pointer, and all that Andersen's analysis lets it point to.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub variable: VarId,
    pub reach: Reach,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    Set(SetId),
    /// The cell of a source variable.
    Cell(Loc),
}

/// Which cells a store writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Spread {
    /// The one that it points to.
    Word,
    /// It writes no pointer, and so can only spoil the single cells within so many bytes, or anywhere.
    Plain(Option<u32>),
}

#[derive(Clone, Copy, Debug)]
pub enum Value {
    Variable(VarId),
    Address(ObjId),
    /// It is not known to equal anything.
    Fresh,
}

#[derive(Clone, Debug)]
pub struct CallNode {
    pub node: At,
    /// `None` for the call of `main`.
    pub call: Option<CallId>,
    pub callees: Vec<FuncId>,
    /// It may also reach code that has no nodes.
    pub has_other: bool,
}

/// The variables in which values cross a call, by slot.
#[derive(Clone, Debug, Default)]
pub struct Slots {
    pub inputs: Vec<Option<VarId>>,
    pub outputs: Vec<Option<VarId>>,
}

#[derive(Debug, Default)]
pub struct Graph {
    /// The variable has this set from Andersen's analysis, as it gets its value at no point.
    pub given: Vec<(VarId, SetId)>,
    /// `(u, p)`: `u` points to `<unknown>` if `p` does.
    pub if_unknown: Vec<(VarId, VarId)>,
    /// What globals hold at the start.
    pub initial: Vec<(ObjId, Offsets, SetId)>,
    /// What null and every other plain value points to, in must analysis.
    pub null: Option<ObjId>,

    pub nodes: TiVec<At, Node>,
    pub predecessors: Groups<At>,
    pub sites: TiVec<CallNodeId, CallNode>,
    /// The entry and the exit of each function that can run.
    pub ends: TiVec<FuncId, Option<(At, At)>>,
    /// The node after which each point that can be reached starts.
    pub before: TiVec<PointId, Option<At>>,

    /// The objects that are written at no point.
    pub volatile: Vec<ObjId>,
    /// The program's variables whose values outlast a frame.
    pub lasting: Vec<VarId>,
    /// By statement, the variable that holds the address that it accesses.
    pub addresses: Vec<Option<VarId>>,
    /// The operands of each marker that can be reached.
    pub markers: Vec<Option<[Option<VarId>; 2]>>,
    /// Only must analysis has these two.
    pub function_slots: TiVec<FuncId, Slots>,
    pub call_slots: TiVec<CallId, Slots>,
}

impl Graph {
    /// The one predecessor of a node that has an effect.
    pub fn previous(&self, node: At) -> At {
        self.predecessors.get(node.0)[0]
    }

    pub fn function(&self, node: At) -> FuncId {
        self.nodes[node].function
    }

    pub fn exit(&self, function: FuncId) -> At {
        self.ends[function].expect("a function that is called can run").1
    }
}
