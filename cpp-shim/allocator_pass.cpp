// The machine-function pass that stands where LLVM's register allocator would, and hands each function to Rust.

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

#include <atomic>

using namespace llvm;

namespace {

class AllocatorPass : public MachineFunctionPass {
public:
  static char ID;
  AllocatorPass() : MachineFunctionPass(ID) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    Usage.setPreservesCFG();
    keep<MachineBlockFrequencyInfoWrapperPass, MachineLoopInfoWrapperPass, SlotIndexesWrapperPass,
         LiveIntervalsWrapperPass, LiveDebugVariablesWrapperLegacy, LiveStacksWrapperLegacy, VirtRegMapWrapperLegacy,
         LiveRegMatrixWrapperLegacy>(Usage);
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  MachineFunctionProperties getRequiredProperties() const override { return MachineFunctionProperties().setNoPHIs(); }
  MachineFunctionProperties getClearedProperties() const override { return MachineFunctionProperties().setIsSSA(); }

  bool doInitialization(llvm::Module &M) override {
    static std::atomic<uint64_t> Modules = 0;
    Module = ++Modules;
    return MachineFunctionPass::doInitialization(M);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    MF.getRegInfo().freezeReservedRegs();
    Classes.runOnMachineFunction(MF);
    McnfFunction F(MF);
    F.Frequencies = &getAnalysis<MachineBlockFrequencyInfoWrapperPass>().getMBFI();
    F.Loops = &getAnalysis<MachineLoopInfoWrapperPass>().getLI();
    F.Module = Module;
    F.Classes = &Classes;
    F.Indexes = &getAnalysis<SlotIndexesWrapperPass>().getSI();
    F.LIS = &getAnalysis<LiveIntervalsWrapperPass>().getLIS();
    F.Stacks = &getAnalysis<LiveStacksWrapperLegacy>().getLS();
    F.DebugVariables = &getAnalysis<LiveDebugVariablesWrapperLegacy>().getLDV();
    F.VRM = &getAnalysis<VirtRegMapWrapperLegacy>().getVRM();
    F.Matrix = &getAnalysis<LiveRegMatrixWrapperLegacy>().getLRM();
    F.VRM->grow();
    mcnf::stopIfWrong(mcnf_rs_allocate(&F));
    return true;
  }

private:
  template <typename... Analyses> static void keep(AnalysisUsage &Usage) {
    (Usage.addRequired<Analyses>(), ...);
    (Usage.addPreserved<Analyses>(), ...);
  }

  RegisterClassInfo Classes;
  uint64_t Module = 0;
};

char AllocatorPass::ID = 0;
const RegisterPass<AllocatorPass> Registration("mcnf-allocate", "mcnf register allocator");

} // namespace

char &mcnf::AllocatorPassID = AllocatorPass::ID;

FunctionPass *mcnf::createAllocatorPass() { return new AllocatorPass(); }
