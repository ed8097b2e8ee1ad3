// The pass that hands each function to the validator after LLVM's rewriter, and what the validator asks about it.

#include "function.h"

#include "llvm/ADT/bit.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/CodeGen/SlotIndexes.h"
#include "llvm/Pass.h"

using namespace llvm;
using namespace mcnf;

namespace {

class ValidatorPass : public MachineFunctionPass {
public:
  static char ID;
  ValidatorPass() : MachineFunctionPass(ID) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    Usage.addRequired<SlotIndexesWrapperPass>();
    Usage.setPreservesAll();
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    // Some targets also run a rewriter for one register file, before allocation.
    if (!MF.getProperties().hasNoVRegs())
      return false;
    McnfFunction F(MF);
    F.Indexes = &getAnalysis<SlotIndexesWrapperPass>().getSI();
    stopIfWrong(mcnf_rs_validate(&F));
    return false;
  }
};

char ValidatorPass::ID = 0;
const RegisterPass<ValidatorPass> Registration("mcnf-validate", "mcnf validator");

// A position is the bits of a slot index, which is a pointer to its entry.
SlotIndex indexAt(uint64_t Position) { return {bit_cast<IndexListEntry *>(static_cast<uintptr_t>(Position)), 0}; }

} // namespace

char &mcnf::ValidatorPassID = ValidatorPass::ID;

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

McnfText mcnf_print_inst(McnfInst *Inst) {
  thread_local std::string Printed;
  Printed.clear();
  raw_string_ostream Stream(Printed);
  unwrap(Inst)->print(Stream, /*IsStandalone=*/true, /*SkipOpers=*/false, /*SkipDebugLoc=*/true, /*AddNewLine=*/false);
  return text(Printed);
}
