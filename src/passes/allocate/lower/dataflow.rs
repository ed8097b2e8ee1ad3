//! Where each virtual register is written and read, and what follows from that along the paths of a function.

use crate::llvm::Function;
use crate::llvm::mir::{self, Block, BlockNumber, Reg};
use crate::support::Cfg;
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

/// An instruction: its block, and its index there.
pub type Point = (BlockNumber, usize);

/// Where a virtual register is written and read, in layout order.
#[derive(Clone, Default)]
pub struct Mentions {
    pub writes: SmallVec<[Point; 1]>,
    pub reads: SmallVec<[Point; 2]>,
    /// An operand names it without needing its value.
    pub has_undefined_use: bool,
}

pub struct Dataflow<'a> {
    code: &'a [Block],
    cfg: Cfg<BlockNumber>,
    /// By the index of the register.
    pub mentions: Vec<Mentions>,
    /// For each block, the number of the last walk that passed it.
    visited: SecondaryMap<BlockNumber, u32>,
    walks: u32,
}

impl<'a> Dataflow<'a> {
    pub fn new(function: &Function, code: &'a [Block]) -> Dataflow<'a> {
        let mut mentions = vec![Mentions::default(); function.info.virtual_register_count];
        for (number, block) in mir::numbered(code) {
            for (at, inst) in block.insts.iter().enumerate() {
                for operand in inst.operands.iter().filter(|operand| operand.reg.is_virtual()) {
                    let Mentions { writes, reads, has_undefined_use } = &mut mentions[operand.reg.index()];
                    writes.extend(operand.is_def.then_some((number, at)));
                    let keeps_rest = operand.is_def && operand.sub_register != 0 && !operand.is_undef;
                    reads.extend((operand.reads() || keeps_rest).then_some((number, at)));
                    *has_undefined_use |= !operand.is_def && !operand.reads();
                }
            }
        }
        Dataflow { code, cfg: mir::cfg(code), mentions, visited: SecondaryMap::new(), walks: 0 }
    }

    /// The last write to a register that is in this block and before this index.
    pub fn write_before(&self, reg: Reg, (block, at): Point) -> Option<usize> {
        let writes = &self.mentions[reg.index()].writes;
        let last = writes[..writes.partition_point(|&write| write < (block, at))].last()?;
        (last.0 == block).then_some(last.1)
    }

    /// The end of each block that leads to this one.
    pub fn ends_before(&self, block: BlockNumber) -> impl Iterator<Item = Point> {
        self.cfg.predecessors()[block].iter().map(|&earlier| (earlier, self.code[earlier].insts.len()))
    }

    /// The blocks that a register is live into on its way to these points.
    fn live_in(&mut self, reg: Reg, reads: &[Point]) -> Vec<BlockNumber> {
        self.walks += 1;
        let (mut pending, mut found) = (reads.to_vec(), Vec::new());
        while let Some(point @ (block, _)) = pending.pop() {
            if self.visited[block] != self.walks && self.write_before(reg, point).is_none() {
                self.visited[block] = self.walks;
                found.push(block);
                pending.extend(self.ends_before(block));
            }
        }
        found
    }

    /// A test of whether the register is live just before a point.
    pub fn liveness(&mut self, reg: Reg) -> impl Fn(Point) -> bool {
        self.live_in(reg, &self.mentions[reg.index()].reads.clone());
        let this = &*self;
        move |point @ (block, _)| {
            let (reads, Block { insts, successors, .. }) = (&this.mentions[reg.index()].reads, &this.code[block]);
            let next = reads.get(reads.partition_point(|&read| read < point)).filter(|read| read.0 == block);
            let is_live_out = || successors.iter().any(|&next| this.visited[next] == this.walks);
            let needed_at = next.copied().or_else(|| is_live_out().then_some((block, insts.len())));
            needed_at.is_some_and(|later| this.write_before(reg, later) == this.write_before(reg, point))
        }
    }

    /// Whether every path back from these points meets a write to `value` before it meets one to `source`.
    pub fn is_unchanged_since(&mut self, source: Reg, value: Reg, points: &[Point]) -> bool {
        let blocks = self.live_in(value, points);
        let ends = blocks.iter().flat_map(|&block| self.ends_before(block));
        let is_unchanged = |point: Point| self.write_before(source, point) <= self.write_before(value, point);
        !blocks.contains(&BlockNumber::ENTRY) && points.iter().copied().chain(ends).all(is_unchanged)
    }
}
