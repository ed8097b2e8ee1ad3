// Reads and changes which registers a function and its calls preserve.

#include "function.h"

#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/IR/Function.h"
#include "llvm/MC/MCSymbol.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

void mcnf_linkage_info(McnfFunction *F, McnfLinkageInfo *Info) {
  const MachineFunction &MF = F->MF;
  const Function &IR = MF.getFunction();
  const std::optional<Function::ProfileCount> Count = IR.getEntryCount();
  Info->entry_count = Count ? static_cast<double>(Count->getCount()) : -1;
  Info->is_local = IR.hasLocalLinkage();
  Info->is_address_taken = IR.hasLocalLinkage() && IR.hasAddressTaken();
  Info->convention = IR.getCallingConv();
  Info->has_collector = IR.hasGC();
  Info->has_prologue_data = IR.hasPrologueData();
  Info->has_funclets = MF.hasEHFunclets();
  Info->calls_eh_return = MF.callsEHReturn();
  Info->calls_unwind_init = MF.callsUnwindInit();
  Info->has_stack_map = MF.getFrameInfo().hasStackMap();
  Info->has_patch_point = MF.getFrameInfo().hasPatchPoint();
  Info->is_elf = MF.getTarget().getTargetTriple().isOSBinFormatELF();
  Info->uses_llvm_ipra = MF.getTarget().Options.EnableIPRA;
}

McnfText mcnf_local_function(McnfInst *Inst, uint32_t Index, bool *IsCertain) {
  const MachineOperand &Operand = unwrap(Inst)->getOperand(Index);
  *IsCertain = Operand.isGlobal();
  if (Operand.isSymbol())
    return text(Operand.getSymbolName());
  if (Operand.isMCSymbol())
    return text(Operand.getMCSymbol()->getName());
  const auto *Named = Operand.isGlobal() ? dyn_cast<Function>(Operand.getGlobal()) : nullptr;
  return Named && Named->hasLocalLinkage() ? text(Named->getName()) : McnfText{};
}

void mcnf_set_callee_saved(McnfFunction *F, const uint16_t *Registers, size_t Count) {
  F->MRI.setCalleeSavedRegs(ArrayRef(Registers, Count));
}

void mcnf_change_mask(McnfFunction *F, McnfInst *Inst, const uint16_t *Registers, size_t Count, size_t Destroyed) {
  for (MachineOperand &Operand : unwrap(Inst)->operands()) {
    if (!Operand.isRegMask())
      continue;
    uint32_t *Mask = F->MF.allocateRegMask();
    std::copy_n(Operand.getRegMask(), MachineOperand::getRegMaskSize(F->TRI.getNumRegs()), Mask);
    for (size_t Index = 0; Index < Count; ++Index) {
      for (const MCPhysReg Part : F->TRI.subregs_inclusive(Registers[Index])) {
        const uint32_t Bit = 1U << (Part % 32);
        Mask[Part / 32] = Index < Destroyed ? Mask[Part / 32] & ~Bit : Mask[Part / 32] | Bit;
      }
    }
    Operand.setRegMask(Mask);
  }
}

bool mcnf_has_custom_masks(McnfFunction *F) {
  const auto IsCustom = [&](const MachineOperand &Operand) {
    return Operand.isRegMask() && !is_contained(F->TRI.getRegMasks(), Operand.getRegMask());
  };
  return any_of(F->MF, [&](const MachineBasicBlock &Block) {
    return any_of(Block, [&](const MachineInstr &MI) { return MI.isCall() && any_of(MI.operands(), IsCustom); });
  });
}

bool mcnf_is_saved(McnfFunction *F, uint32_t Reg) {
  return any_of(F->MF.getFrameInfo().getCalleeSavedInfo(),
                [&](const CalleeSavedInfo &Saved) { return Saved.getReg() == Reg && Saved.isRestored(); });
}

void mcnf_mark_returns_twice(McnfFunction *F) { F->MF.setExposesReturnsTwice(true); }

void mcnf_add_result(McnfFunction *F, McnfInst *Inst, uint32_t Reg, bool IsDead, bool IsEarly) {
  unwrap(Inst)->addOperand(F->MF, MachineOperand::CreateReg(Reg, /*isDef=*/true, /*isImp=*/true, /*isKill=*/false,
                                                            IsDead, /*isUndef=*/false, IsEarly));
}

void mcnf_split_after(McnfInst *Inst) {
  MachineBasicBlock &Head = *unwrap(Inst)->getParent();
  MachineBasicBlock &Tail = *Head.splitAt(*unwrap(Inst), /*UpdateLiveIns=*/false);
  BranchProbability Returning = BranchProbability::getOne();
  for (MachineBasicBlock *Pad : SmallVector<MachineBasicBlock *>(Tail.successors())) {
    if (!Pad->isEHPad())
      continue;
    const BranchProbability Throwing = Tail.getSuccProbability(find(Tail.successors(), Pad));
    Tail.removeSuccessor(Pad);
    Head.addSuccessor(Pad, Throwing);
    Pad->replacePhiUsesWith(&Tail, &Head);
    Returning -= Throwing;
  }
  Head.setSuccProbability(Head.succ_begin(), Returning);
  Tail.normalizeSuccProbs();
}

bool mcnf_is_save_point(McnfFunction *F, uint32_t Block) {
  return F->MF.getFrameInfo().getSavePoints().contains(F->Blocks[Block]);
}

bool mcnf_is_restore_point(McnfFunction *F, uint32_t Block) {
  return F->MF.getFrameInfo().getRestorePoints().contains(F->Blocks[Block]);
}

void mcnf_undo_shrink_wrapping(McnfFunction *F) {
  F->MF.getFrameInfo().clearSavePoints();
  F->MF.getFrameInfo().clearRestorePoints();
}
