//! The expression DAG (Koes 2009, section 7.1). A node's arguments come before it, so index order is topological.

use cranelift_entity::{PrimaryMap, entity_impl};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "n");

/// A primitive operation. Arithmetic wraps at the node's width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The result of an instruction that was not lifted.
    Input,
    /// The node's value.
    Constant,
    /// The address of the global, or of the frame object, that the node's value numbers.
    Symbol,
    Frame,
    /// The argument plus the node's value.
    Offset,
    Add,
    Sub,
    And,
    Or,
    Xor,
    Mul,
    Shl,
    Shr,
    Sar,
    Neg,
    Not,
    ZeroExtend,
    SignExtend,
    Truncate,
    /// A constant below 2^31 seen as 64 bits.
    Widen,
    /// The node's value numbers the state of memory that it reads.
    Load,
    /// Address, then value.
    Store,
    Push,
    /// The flags of a subtraction, and those of an `and`.
    Compare,
    Test,
    /// The named instruction's access to memory, of which only the address can change.
    Access(&'static str),
}

impl Op {
    pub fn commutes(self) -> bool {
        matches!(self, Op::Add | Op::And | Op::Or | Op::Xor | Op::Mul | Op::Test)
    }

    /// It is needed even if nothing uses its value.
    pub fn has_effect(self) -> bool {
        matches!(self, Op::Store | Op::Push | Op::Compare | Op::Test | Op::Access(_))
    }
}

/// A number, or a global's address plus a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Constant {
    pub symbol: Option<u32>,
    pub value: i64,
}

impl Constant {
    pub fn number(value: i64) -> Constant {
        Constant { symbol: None, value }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    /// In bits. Zero for a shift count and for whatever is not an integer.
    pub width: u8,
    pub arguments: SmallVec<[NodeId; 2]>,
    pub value: i64,
}

impl Node {
    pub fn new(op: Op, width: u8, arguments: &[NodeId], value: i64) -> Node {
        Node { op, width, arguments: SmallVec::from_slice(arguments), value }
    }
}

#[derive(Default)]
pub struct Dag {
    pub nodes: PrimaryMap<NodeId, Node>,
    constants: PrimaryMap<NodeId, Option<Constant>>,
}

impl Dag {
    pub fn add(&mut self, node: Node) -> NodeId {
        let first = || self.constants[node.arguments[0]];
        let constant = match node.op {
            Op::Constant => Some(Constant::number(node.value)),
            Op::Symbol => Some(Constant { symbol: Some(node.value as u32), value: 0 }),
            Op::Offset => first().map(|c| Constant { value: wrap(c.value.wrapping_add(node.value), node.width), ..c }),
            Op::Widen => first(),
            _ => None,
        };
        self.constants.push(constant);
        self.nodes.push(node)
    }

    pub fn constant(&self, node: NodeId) -> Option<Constant> {
        self.constants[node]
    }

    pub fn number(&self, node: NodeId) -> Option<i64> {
        self.constant(node).filter(|constant| constant.symbol.is_none()).map(|constant| constant.value)
    }

    /// The node as another one plus a number.
    pub fn as_offset(&self, id: NodeId) -> Option<(NodeId, i64)> {
        let node = &self.nodes[id];
        match node.op {
            Op::Offset => Some((node.arguments[0], node.value)),
            Op::Add => Some((node.arguments[0], self.number(node.arguments[1])?)),
            _ => None,
        }
    }
}

/// Sign-extends the low `width` bits, which is how all numbers are kept.
pub fn wrap(value: i64, width: u8) -> i64 {
    let unused = (64 - u32::from(width)) % 64;
    value << unused >> unused
}
