// The pass that holds the plugin's state for a module, and offers Rust trial compiles before the host's own begins.

#include "function.h"

#include "llvm/Analysis/RuntimeLibcallInfo.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/CodeGen/TargetPassConfig.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/IR/Module.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Pass.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

struct McnfModule {
  Module &M;
  const TargetMachine &Machine;
  const TargetOptions &Options;
  SmallString<0> Bitcode;
  SmallString<0> Object;
};

namespace {

// An immutable pass is initialised before every other, in every host. A pass plugin's callback is not called by all.
class StatePass : public ImmutablePass {
public:
  static char ID;
  // LLVM makes one with no arguments for a pass of ours that runs alone, as under llc's -run-pass.
  explicit StatePass(const TargetMachine *Machine = nullptr, McnfPlan Plan = {}, McnfState *Trial = nullptr)
      : ImmutablePass(ID), Machine(Machine), Options(Machine ? Machine->Options : TargetOptions()), Plan(Plan),
        Trial(Trial) {}

  bool doInitialization(Module &M) override {
    if (Trial)
      return false;
    std::optional<McnfModule> Handle;
    if (Machine)
      Handle.emplace(McnfModule{M, *Machine, Options, {}, {}});
    Own.reset(mcnf_rs_start_module(Handle ? &*Handle : nullptr, Plan));
    return false;
  }

  bool doFinalization(Module &) override {
    Own.reset();
    return false;
  }

  McnfState *state() const { return Trial ? Trial : Own.get(); }

private:
  const TargetMachine *Machine;
  // As the host set them, before a pipeline changed any.
  TargetOptions Options;
  McnfPlan Plan;
  McnfState *Trial;
  std::unique_ptr<McnfState, void (*)(McnfState *)> Own{nullptr, mcnf_rs_end_module};
};

char StatePass::ID = 0;
const RegisterPass<StatePass> Registration("mcnf-trials", "mcnf state and trial compiles", false, true);

struct Silence : DiagnosticHandler {
  bool handleDiagnostics(const DiagnosticInfo &) override { return true; }
};

// The host's machine cannot be borrowed: it keeps pointers into the state of the compile that last used it.
std::unique_ptr<TargetMachine> copyMachine(const McnfModule &Handle) {
  const TargetMachine &Host = Handle.Machine;
  std::unique_ptr<TargetMachine> Copy(Host.getTarget().createTargetMachine(
      Host.getTargetTriple(), Host.getTargetCPU(), Host.getTargetFeatureString(), Handle.Options,
      Host.getRelocationModel(), Host.getCodeModel(), Host.getOptLevel()));
  Copy->Options = Handle.Options;
  Copy->Options.StackUsageOutput.clear();
  Copy->setPGOOption(Host.getPGOOption());
  if (const std::optional<uint64_t> Threshold = Handle.M.getLargeDataThreshold())
    Copy->setLargeDataThreshold(*Threshold);
  return Copy;
}

// Through bitcode, because a clone would lose the order of uses, which code generation depends on.
std::unique_ptr<Module> copyModule(McnfModule &Handle, LLVMContext &Context) {
  if (Handle.Bitcode.empty()) {
    raw_svector_ostream Stream(Handle.Bitcode);
    WriteBitcodeToFile(Handle.M, Stream, /*ShouldPreserveUseListOrder=*/true);
  }
  auto Copy = expectedToOptional(parseBitcodeFile({Handle.Bitcode, Handle.M.getModuleIdentifier()}, Context));
  if (!Copy)
    return nullptr;
  // A private function has no symbol to carry its size.
  for (Function &F : **Copy)
    if (F.hasPrivateLinkage())
      F.setLinkage(GlobalValue::InternalLinkage);
  return std::move(*Copy);
}

} // namespace

char &mcnf::StatePassID = StatePass::ID;

Pass *mcnf::createStatePass(const TargetMachine &Machine, McnfPlan Plan, McnfState *Trial) {
  return new StatePass(&Machine, Plan, Trial);
}

McnfState *mcnf::stateFor(const Pass &User) { return User.getAnalysis<StatePass>().state(); }

bool mcnf_pipeline_is_partial() { return TargetPassConfig::hasLimitedCodeGenPipeline(); }

McnfText mcnf_trial_compile(McnfModule *Handle, McnfState *State) {
  // A context of its own keeps the trial's diagnostics and remarks from the host.
  LLVMContext Context;
  Context.setDiagnosticHandler(std::make_unique<Silence>());
  const std::unique_ptr<Module> Copy = copyModule(*Handle, Context);
  if (!Copy)
    return {};
  const std::unique_ptr<TargetMachine> Machine = copyMachine(*Handle);
  const Triple &Target = Machine->getTargetTriple();
  const TargetOptions &Options = Machine->Options;
  Handle->Object.clear();
  raw_svector_ostream Stream(Handle->Object);
  legacy::PassManager Passes;
  Passes.add(new TargetLibraryInfoWrapperPass(TargetLibraryInfoImpl(Target, Options.VecLib)));
  Passes.add(new RuntimeLibraryInfoWrapper(Target, Options.ExceptionModel, Options.FloatABIType, Options.EABIVersion,
                                           Options.MCOptions.ABIName, Options.VecLib));
  setTrial(State);
  const bool Failed = Machine->addPassesToEmitFile(Passes, Stream, nullptr, CodeGenFileType::ObjectFile);
  setTrial(nullptr);
  if (Failed)
    return {};
  Passes.run(*Copy);
  return Context.getDiagHandlerPtr()->HasErrors ? McnfText{} : text(Handle->Object);
}

McnfText mcnf_module_triple(McnfModule *Handle) { return text(Handle->Machine.getTargetTriple().str()); }

void mcnf_module_diagnostic(McnfModule *Handle, McnfText Message, bool IsError) {
  diagnose(Handle->M.getContext(), Message, IsError);
}
