// Reads and repeats the instructions that bind source variables to registers.

#include "function.h"

#include "llvm/CodeGen/LiveIntervals.h"
#include "llvm/IR/DebugInfoMetadata.h"

using namespace llvm;
using namespace mcnf;

namespace {

McnfBinding describe(MachineInstr &MI, uint32_t Position) {
  const auto Fragment = MI.getDebugExpression()->getFragmentInfo();
  const MachineOperand &Place = MI.getOperand(0);
  const bool IsSimple = MI.isNonListDebugValue() && Place.isReg() && Place.getReg().isVirtual();
  McnfBinding Binding{};
  Binding.inst = wrap(&MI);
  Binding.position = Position;
  Binding.variable = MI.getDebugVariable();
  Binding.inlined_at = MI.getDebugLoc()->getInlinedAt();
  Binding.first_bit = Fragment ? Fragment->startInBits() : 0;
  Binding.end_bit = Fragment ? Fragment->endInBits() : UINT64_MAX;
  Binding.expression = MI.getDebugExpression();
  Binding.reg = IsSimple ? Place.getReg().id() : 0;
  Binding.sub_register = IsSimple ? Place.getSubReg() : 0;
  Binding.is_indirect = MI.isIndirectDebugValue();
  return Binding;
}

} // namespace

size_t mcnf_block_bindings(McnfFunction *F, uint32_t Block, McnfBinding *Bindings, size_t Room) {
  size_t Count = 0;
  uint32_t Position = 0;
  for (MachineInstr &MI : F->Blocks[Block]->instrs()) {
    if (MI.isDebugValue() && Count++ < Room)
      Bindings[Count - 1] = describe(MI, Position);
    Position += !MI.isDebugOrPseudoInstr();
  }
  return Count;
}

McnfText mcnf_variable_name(McnfInst *Binding) { return text(unwrap(Binding)->getDebugVariable()->getName()); }

bool mcnf_is_live_in(McnfFunction *F, uint32_t Reg, uint32_t Block) {
  return F->LIS->hasInterval(Reg) && F->LIS->isLiveInToMBB(F->LIS->getInterval(Reg), F->Blocks[Block]);
}

void mcnf_repeat_binding(McnfFunction *F, uint32_t Index, McnfInst *Binding) {
  MachineBasicBlock &Block = *F->Blocks[Index];
  Block.insert(Block.SkipPHIsAndLabels(Block.begin()), F->MF.CloneMachineInstr(unwrap(Binding)));
}
