// What the validator asks about a function, and the marks that keep later passes from changing it wrongly.

#include "function.h"

#include "llvm/ADT/bit.h"
#include "llvm/CodeGen/MachineInstrBuilder.h"
#include "llvm/CodeGen/SlotIndexes.h"

using namespace llvm;
using namespace mcnf;

namespace {

// A position is the bits of a slot index, which is a pointer to its entry.
SlotIndex indexAt(uint64_t Position) { return {bit_cast<IndexListEntry *>(static_cast<uintptr_t>(Position)), 0}; }

} // namespace

uint64_t mcnf_position_of(McnfFunction *F, McnfInst *Inst) {
  const MachineInstr &MI = *unwrap(Inst);
  return F->Indexes->hasIndex(MI) ? bit_cast<uintptr_t>(F->Indexes->getInstructionIndex(MI, /*IgnoreBundle=*/true)) : 0;
}

uint32_t mcnf_position_rank(McnfFunction *F, uint64_t Position) {
  return F->Indexes->getZeroIndex().distance(indexAt(Position));
}

McnfInst *mcnf_inst_at(McnfFunction *F, uint64_t Position) {
  return wrap(F->Indexes->getInstructionFromIndex(indexAt(Position)));
}

bool mcnf_slot_access(McnfFunction *F, McnfInst *Inst, McnfSlotAccess *Access) {
  int Slot = 0;
  TypeSize Bytes = TypeSize::getZero();
  Access->reg = F->TII.isLoadFromStackSlot(*unwrap(Inst), Slot, Bytes);
  if (!Access->reg)
    Access->reg = F->TII.isStoreToStackSlot(*unwrap(Inst), Slot, Bytes);
  Access->bytes = Bytes.getKnownMinValue();
  return Access->reg != 0;
}

void mcnf_forbid_renaming(McnfInst *Inst, uint32_t Index) { unwrap(Inst)->getOperand(Index).setIsRenamable(false); }

void mcnf_add_undefined_use(McnfFunction *F, McnfInst *Inst, uint32_t Reg) {
  unwrap(Inst)->addOperand(F->MF, MachineOperand::CreateReg(Reg, /*isDef=*/false, /*isImp=*/true, /*isKill=*/false,
                                                            /*isDead=*/false, /*isUndef=*/true));
}

void mcnf_insert_label(McnfFunction *F, McnfInst *Before) {
  MachineInstr &MI = *unwrap(Before);
  // This is the one kind of label that every pass knows to have no size.
  BuildMI(*MI.getParent(), MI, DebugLoc(), F->TII.get(TargetOpcode::GC_LABEL))
      .addSym(F->MF.getContext().createTempSymbol());
}

void mcnf_remove_operand(McnfInst *Inst, uint32_t Index) { unwrap(Inst)->removeOperand(Index); }

void mcnf_insert_kill(McnfFunction *F, McnfInst *After, const uint32_t *Parts, size_t Count, uint32_t Whole) {
  MachineInstr &MI = *unwrap(After);
  const MachineInstrBuilder Kill =
      BuildMI(*MI.getParent(), std::next(MI.getIterator()), DebugLoc(), F->TII.get(TargetOpcode::KILL), Whole);
  for (const uint32_t Part : ArrayRef(Parts, Count))
    Kill.addReg(Part);
  F->Indexes->insertMachineInstrInMaps(*Kill);
}

McnfText mcnf_print_inst(McnfFunction *F, McnfInst *Inst) {
  F->Printed.clear();
  raw_string_ostream Stream(F->Printed);
  unwrap(Inst)->print(Stream, /*IsStandalone=*/true, /*SkipOpers=*/false, /*SkipDebugLoc=*/true, /*AddNewLine=*/false);
  return text(F->Printed);
}
