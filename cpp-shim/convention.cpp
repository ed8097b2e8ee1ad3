// Reads and changes which registers a function and its calls preserve, in one pass before allocation and one after.

#include "function.h"

#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/IR/Function.h"
#include "llvm/Pass.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

namespace {

template <void (*Run)(McnfFunction *)> class ConventionPass : public MachineFunctionPass {
public:
  static inline char ID = 0;
  ConventionPass() : MachineFunctionPass(ID) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    Usage.setPreservesCFG();
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    McnfFunction F(MF);
    Run(&F);
    return true;
  }
};

using SetPass = ConventionPass<mcnf_rs_set_conventions>;
using AuditPass = ConventionPass<mcnf_rs_audit_conventions>;
const RegisterPass<SetPass> SetRegistration("mcnf-conventions", "mcnf calling conventions");
const RegisterPass<AuditPass> AuditRegistration("mcnf-audit", "mcnf audit of calling conventions");

} // namespace

Pass *mcnf::createConventionPass() { return new SetPass(); }

Pass *mcnf::createAuditPass() { return new AuditPass(); }

void mcnf_linkage_info(McnfFunction *F, McnfLinkageInfo *Info) {
  const MachineFunction &MF = F->MF;
  const Function &IR = MF.getFunction();
  const std::optional<Function::ProfileCount> Count = IR.getEntryCount();
  Info->entry_count = Count ? static_cast<double>(Count->getCount()) : -1;
  Info->is_local = IR.hasLocalLinkage();
  Info->is_address_taken = IR.hasLocalLinkage() && IR.hasAddressTaken();
  Info->has_plain_convention = IR.getCallingConv() == CallingConv::C || IR.getCallingConv() == CallingConv::Fast;
  Info->has_run_time_support = IR.hasGC() || IR.hasPrologueData() || MF.hasEHFunclets() || MF.callsEHReturn() ||
                               MF.callsUnwindInit() || MF.getFrameInfo().hasStackMap() ||
                               MF.getFrameInfo().hasPatchPoint();
  Info->is_elf = MF.getTarget().getTargetTriple().isOSBinFormatELF();
  Info->uses_llvm_ipra = MF.getTarget().Options.EnableIPRA;
}

McnfText mcnf_local_function(McnfInst *Inst, uint32_t Index, bool *IsCertain) {
  const MachineOperand &Operand = unwrap(Inst)->getOperand(Index);
  *IsCertain = Operand.isGlobal();
  if (Operand.isSymbol())
    return text(Operand.getSymbolName());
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

bool mcnf_is_saved(McnfFunction *F, uint32_t Reg) {
  return any_of(F->MF.getFrameInfo().getCalleeSavedInfo(),
                [&](const CalleeSavedInfo &Saved) { return Saved.getReg() == Reg && Saved.isRestored(); });
}
