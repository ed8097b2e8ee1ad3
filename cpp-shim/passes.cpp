// The machine-function passes. Each gathers the analyses that its step needs, and hands the function to Rust.

#include "function.h"

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/CodeGen/LiveDebugVariables.h"
#include "llvm/CodeGen/LiveIntervals.h"
#include "llvm/CodeGen/LiveRegMatrix.h"
#include "llvm/CodeGen/LiveStacks.h"
#include "llvm/CodeGen/MachineBlockFrequencyInfo.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/CodeGen/MachineLoopInfo.h"
#include "llvm/CodeGen/RegisterClassInfo.h"
#include "llvm/CodeGen/VirtRegMap.h"
#include "llvm/Pass.h"

using namespace llvm;
using namespace mcnf;

namespace {

class StepPass : public MachineFunctionPass {
public:
  StepPass(char &ID, McnfStep Step) : MachineFunctionPass(ID), Step(Step) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const final {
    Usage.addRequiredID(StatePassID);
    declare(Usage);
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) final {
    McnfFunction F(MF);
    attach(F);
    McnfString Complaint;
    mcnf_rs_run(Step, stateFor(*this), &F, &Complaint);
    if (!Complaint.Text.empty())
      stop(Complaint.Text);
    return true;
  }

protected:
  virtual void declare(AnalysisUsage &Usage) const { Usage.setPreservesCFG(); }
  virtual void attach(McnfFunction &) {}

private:
  McnfStep Step;
};

template <McnfStep Which> struct PassOf : StepPass {
  static inline char ID = 0;
  PassOf() : StepPass(ID, Which) {}
};

// It may split blocks.
struct CallsPass : PassOf<McnfPrepareCalls> {
  void declare(AnalysisUsage &) const override {}
};

struct BindingPass : PassOf<McnfSpreadBindings> {
  void declare(AnalysisUsage &Usage) const override {
    Usage.addRequired<LiveIntervalsWrapperPass>();
    Usage.setPreservesAll();
  }

  void attach(McnfFunction &F) override { F.LIS = &getAnalysis<LiveIntervalsWrapperPass>().getLIS(); }
};

// It stands where LLVM's register allocator would.
struct AllocatorPass : PassOf<McnfAllocate> {
  template <typename... Analyses> static void keep(AnalysisUsage &Usage) {
    (Usage.addRequired<Analyses>(), ...);
    (Usage.addPreserved<Analyses>(), ...);
  }

  void declare(AnalysisUsage &Usage) const override {
    Usage.setPreservesCFG();
    keep<MachineBlockFrequencyInfoWrapperPass, MachineLoopInfoWrapperPass, SlotIndexesWrapperPass,
         LiveIntervalsWrapperPass, LiveDebugVariablesWrapperLegacy, LiveStacksWrapperLegacy, VirtRegMapWrapperLegacy,
         LiveRegMatrixWrapperLegacy>(Usage);
  }

  MachineFunctionProperties getRequiredProperties() const override { return MachineFunctionProperties().setNoPHIs(); }
  MachineFunctionProperties getClearedProperties() const override { return MachineFunctionProperties().setIsSSA(); }

  void attach(McnfFunction &F) override {
    F.MRI.freezeReservedRegs();
    Classes.runOnMachineFunction(F.MF);
    F.Frequencies = &getAnalysis<MachineBlockFrequencyInfoWrapperPass>().getMBFI();
    F.Loops = &getAnalysis<MachineLoopInfoWrapperPass>().getLI();
    F.Classes = &Classes;
    F.Indexes = &getAnalysis<SlotIndexesWrapperPass>().getSI();
    F.LIS = &getAnalysis<LiveIntervalsWrapperPass>().getLIS();
    F.Stacks = &getAnalysis<LiveStacksWrapperLegacy>().getLS();
    F.DebugVariables = &getAnalysis<LiveDebugVariablesWrapperLegacy>().getLDV();
    F.VRM = &getAnalysis<VirtRegMapWrapperLegacy>().getVRM();
    F.Matrix = &getAnalysis<LiveRegMatrixWrapperLegacy>().getLRM();
    F.VRM->grow();
  }

  RegisterClassInfo Classes;
};

struct SparesPass : PassOf<McnfKeepSpares> {
  void declare(AnalysisUsage &Usage) const override { Usage.setPreservesAll(); }
};

struct ValidatorPass : PassOf<McnfValidate> {
  void declare(AnalysisUsage &Usage) const override {
    Usage.addRequired<SlotIndexesWrapperPass>();
    Usage.setPreservesAll();
  }

  void attach(McnfFunction &F) override { F.Indexes = &getAnalysis<SlotIndexesWrapperPass>().getSI(); }
};

// In the order of McnfStep.
const struct {
  RegisterPass<PassOf<McnfSelect>> Select{"mcnf-select", "mcnf instruction selector"};
  RegisterPass<PassOf<McnfPrepareSetjmp>> Setjmp{"mcnf-setjmp", "mcnf preparation for setjmp"};
  RegisterPass<CallsPass> Calls{"mcnf-calls", "mcnf preparation of calls"};
  RegisterPass<PassOf<McnfSetConventions>> Conventions{"mcnf-conventions", "mcnf calling conventions"};
  RegisterPass<BindingPass> Bindings{"mcnf-bindings", "mcnf debug bindings"};
  RegisterPass<AllocatorPass> Allocate{"mcnf-allocate", "mcnf register allocator"};
  RegisterPass<SparesPass> Spares{"mcnf-spares", "mcnf release of spare registers"};
  RegisterPass<ValidatorPass> Validate{"mcnf-validate", "mcnf validator"};
  RegisterPass<PassOf<McnfCheckSavePoints>> SavePoints{"mcnf-save-points", "mcnf check of shrink-wrapping"};
  RegisterPass<PassOf<McnfMeasureFrame>> Frame{"mcnf-frame", "mcnf measurement of the frame"};
  RegisterPass<PassOf<McnfAuditConventions>> Audit{"mcnf-audit", "mcnf audit of calling conventions"};
  RegisterPass<PassOf<McnfRestrainOutliner>> Outliner{"mcnf-outliner", "mcnf restraints on the outliner"};
} Passes;

} // namespace

const PassInfo &mcnf::passOf(McnfStep Step) {
  const std::array<const PassInfo *, McnfStepCount> All = {
      &Passes.Select, &Passes.Setjmp,   &Passes.Calls,      &Passes.Conventions, &Passes.Bindings, &Passes.Allocate,
      &Passes.Spares, &Passes.Validate, &Passes.SavePoints, &Passes.Frame,       &Passes.Audit,    &Passes.Outliner};
  return *All[Step];
}
