// Registers the allocators and options that Rust lists, and fits the passes into each code-generation pipeline.

#include "function.h"

#include "llvm-c/Core.h"
#include "llvm/CodeGen/Passes.h"
#include "llvm/CodeGen/RegAllocRegistry.h"
#include "llvm/CodeGen/TargetPassConfig.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/PassInfo.h"
#include "llvm/Plugins/PassPlugin.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/FormatVariadic.h"
#include "llvm/Target/RegisterTargetPassConfigCallback.h"

#include <array>
#include <cstdlib>
#include <deque>
#include <dlfcn.h>
#include <mutex>

// Without this the plugin gets a private copy of LLVM's allocator registry, because rustc hides its symbols.
extern template class llvm::RegisterRegAllocBase<llvm::RegisterRegAlloc>;

using namespace llvm;
using namespace mcnf;

namespace {

void refuseIfAny(const McnfString &Complaint) {
  if (Complaint.Text.empty())
    return;
  errs() << "mcnf: error: " + Complaint.Text + "\n";
  // Without destructors, which would pull LLVM from under the host's other threads.
  std::_Exit(1);
}

void setOption(StringRef Name, StringRef Value) {
  McnfString Complaint;
  mcnf_rs_set_option(text(Name), text(Value), &Complaint);
  refuseIfAny(Complaint);
}

// Passes a command-line option's value on to Rust.
class ForwardedOption : public cl::opt<std::string> {
public:
  explicit ForwardedOption(const McnfName &Name)
      : cl::opt<std::string>(StringRef(Name.name), cl::desc(Name.help), cl::value_desc(Name.value ? Name.value : ""),
                             Name.value ? cl::ValueRequired : cl::ValueOptional) {
    setCallback([this](const std::string &Value) { setOption(ArgStr, Value); });
  }
};

// LLVM's choice of allocator is one value for the whole process, while a host may build pipelines for several targets
// and optimisation levels, on several threads. So the choice is a function that asks what this thread is building.
// LLVM gives neither that function nor the pipeline's callback any context, and this is the plugin's only use of
// thread-local state.
thread_local struct {
  bool IsOptimizing = false;
  bool IsAllocating = false;
  McnfState *Trial = nullptr;
} Building;

FunctionPass *createAllocatorPass() { return static_cast<FunctionPass *>(passOf(McnfAllocate).createPass()); }

FunctionPass *createForThisPipeline() {
  if (Building.IsAllocating)
    return createAllocatorPass();
  return Building.IsOptimizing ? createGreedyRegisterAllocator() : createFastRegisterAllocator();
}

// -regalloc= stores only a function's address, so each of our names needs a function of its own.
constexpr size_t MostAllocators = 16;
std::array<const char *, MostAllocators> AllocatorNames;

template <size_t Index> FunctionPass *createNamed() {
  setOption("regalloc", AllocatorNames[Index]);
  return createAllocatorPass();
}

template <size_t... Indices> constexpr auto namedConstructors(std::index_sequence<Indices...>) {
  return std::array<RegisterRegAlloc::FunctionPassCtor, MostAllocators>{createNamed<Indices>...};
}

constexpr auto Constructors = namedConstructors(std::make_index_sequence<MostAllocators>());

// Any value of -regalloc= makes LLVM refuse -O0 and drop passes that x86 tiles and AArch64 need. So a name of ours is
// noted and the option cleared. Returns false if the option names one of LLVM's allocators.
bool takeOverRegallocOption() {
  using Choice = cl::opt<RegisterRegAlloc::FunctionPassCtor, false, RegisterPassParser<RegisterRegAlloc>>;
  auto *Option = static_cast<Choice *>(cl::getRegisteredOptions().lookup("regalloc"));
  if (!Option || Option->getNumOccurrences() == 0)
    return true;
  const auto *Found = find(Constructors, Option->getValue());
  if (Found == Constructors.end())
    return false;
  setOption("regalloc", AllocatorNames[Found - Constructors.begin()]);
  Option->reset();
  return true;
}

// The pass of LLVM's that a step follows.
AnalysisID predecessorOf(McnfStep Step) {
  switch (Step) {
  case McnfSpreadBindings:
    return &MachineSchedulerID;
  case McnfKeepSpares:
    return &RAGreedyLegacyID;
  case McnfValidate:
    return &VirtRegRewriterID;
  case McnfCheckSavePoints:
    return &ShrinkWrapID;
  case McnfMeasureFrame:
  case McnfAuditConventions:
  case McnfRestrainOutliner:
    return &StackMapLivenessID;
  default:
    // This is after the passes that would merge, hoist or fold what the selector chose, and before live intervals,
    // which remember each call's mask.
    return &DetectDeadLanesID;
  }
}

void configurePipeline(TargetMachine &Machine, legacy::PassManagerBase &Passes, TargetPassConfig *Config) {
  static std::mutex Mutex;
  const std::scoped_lock Lock(Mutex);
  const bool HasLLVMAllocator = !takeOverRegallocOption();
  const McnfPipeline Pipeline{text(Machine.getTargetTriple().str()), Config->getOptimizeRegAlloc(), HasLLVMAllocator};
  const McnfPlan Plan = mcnf_rs_plan(Pipeline, Building.Trial);
  Building.IsOptimizing = Pipeline.is_optimizing;
  Building.IsAllocating = Plan.steps[McnfAllocate];
  if (Plan.trials || is_contained(Plan.steps, true))
    Passes.add(createStatePass(Machine, Plan, Building.Trial));
  for (int Index = 0; Index < McnfStepCount; ++Index)
    if (const auto Step = static_cast<McnfStep>(Index); Plan.steps[Step] && Step != McnfAllocate)
      Config->insertPass(predecessorOf(Step), passOf(Step).getTypeInfo());
  if (!Building.IsAllocating)
    return;
  if (RegisterRegAlloc::getDefault() != createForThisPipeline)
    RegisterRegAlloc::setDefault(createForThisPipeline);
  // Greedy allocates the functions that our pass leaves untouched, and finds nothing to do in the others.
  Config->insertPass(passOf(McnfAllocate).getTypeInfo(), &RAGreedyLegacyID);
}

struct Plugin {
  Plugin() {
    unsigned Major = 0;
    unsigned Minor = 0;
    unsigned Patch = 0;
    LLVMGetVersion(&Major, &Minor, &Patch);
    const std::string Version = formatv("{0}.{1}.{2}", Major, Minor, Patch);
    Dl_info Self{};
    dladdr(&AllocatorNames, &Self);
    McnfString Complaint;
    mcnf_rs_start(text(Version), text(Self.dli_fname), &Complaint);
    refuseIfAny(Complaint);
    McnfName Name;
    for (uint32_t Index = 0; Index < MostAllocators && mcnf_rs_allocator(Index, &Name); ++Index) {
      AllocatorNames[Index] = Name.name;
      Allocators.emplace_back(Name.name, Name.help, Constructors[Index]);
    }
    for (uint32_t Index = 0; mcnf_rs_option(Index, &Name); ++Index)
      Options.emplace_back(Name);
  }

  std::deque<RegisterRegAlloc> Allocators;
  std::deque<ForwardedOption> Options;
  RegisterTargetPassConfigCallback Callback{configurePipeline};
};

// Never destroyed: at exit LLVM's registries may be gone already.
[[maybe_unused]] const Plugin *const Loaded = new Plugin();

} // namespace

void mcnf::setTrial(McnfState *Trial) { Building.Trial = Trial; }

void mcnf_plugin_info(void *Info) {
  static_assert(sizeof(PassPluginLibraryInfo) == 5 * sizeof(void *), "the Rust side makes room for five words");
  *static_cast<PassPluginLibraryInfo *>(Info) = {LLVM_PLUGIN_API_VERSION, "mcnf", MCNF_VERSION, [](PassBuilder &) {}};
}
