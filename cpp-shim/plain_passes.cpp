// The passes that need no analysis, and only hand each function to Rust.

#include "function.h"

#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/Pass.h"

using namespace llvm;
using namespace mcnf;

namespace {

template <void (*Run)(McnfFunction *), bool KeepsEdges = true> class PlainPass : public MachineFunctionPass {
public:
  static inline char ID = 0;
  PlainPass() : MachineFunctionPass(ID) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    if (KeepsEdges)
      Usage.setPreservesCFG();
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    McnfFunction F(MF);
    Run(&F);
    return true;
  }
};

void offerIfSetjmp(McnfFunction *F) {
  if (callsSetjmp(F->MF))
    mcnf_rs_prepare_setjmp(F);
}

void offerIfInvoking(McnfFunction *F) {
  if (F->MF.getFunction().hasPersonalityFn())
    mcnf_rs_prepare_invokes(F);
}

void offerIfShrinkWrapped(McnfFunction *F) {
  if (!F->MF.getFrameInfo().getSavePoints().empty())
    mcnf_rs_check_save_points(F);
}

using SavePointPass = PlainPass<offerIfShrinkWrapped>;
using InvokePass = PlainPass<offerIfInvoking, /*KeepsEdges=*/false>;
using SetjmpPass = PlainPass<offerIfSetjmp>;
using MaskPass = PlainPass<mcnf_rs_mend_masks>;
using SetPass = PlainPass<mcnf_rs_set_conventions>;
using AuditPass = PlainPass<mcnf_rs_audit_conventions>;
const RegisterPass<SetjmpPass> SetjmpRegistration("mcnf-setjmp", "mcnf preparation for setjmp");
const RegisterPass<InvokePass> InvokeRegistration("mcnf-invokes", "mcnf preparation for exceptions");
const RegisterPass<SavePointPass> SavePointRegistration("mcnf-save-points", "mcnf check of shrink-wrapping");
const RegisterPass<MaskPass> MaskRegistration("mcnf-masks", "mcnf repair of call masks");
const RegisterPass<SetPass> SetRegistration("mcnf-conventions", "mcnf calling conventions");
const RegisterPass<AuditPass> AuditRegistration("mcnf-audit", "mcnf audit of calling conventions");

} // namespace

Pass *mcnf::createSetjmpPass() { return new SetjmpPass(); }

Pass *mcnf::createInvokePass() { return new InvokePass(); }

Pass *mcnf::createMaskPass() { return new MaskPass(); }

Pass *mcnf::createSavePointPass() { return new SavePointPass(); }

Pass *mcnf::createConventionPass() { return new SetPass(); }

Pass *mcnf::createAuditPass() { return new AuditPass(); }
