// Registers the allocators and options that Rust lists, and fits the passes into each code-generation pipeline.

#include "function.h"

#include "llvm-c/Core.h"
#include "llvm/CodeGen/Passes.h"
#include "llvm/CodeGen/RegAllocRegistry.h"
#include "llvm/CodeGen/TargetPassConfig.h"
#include "llvm/IR/LegacyPassManager.h"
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

[[noreturn]] void refuse(McnfText Complaint) {
  errs() << ("mcnf: error: " + text(Complaint) + "\n").str();
  // Without destructors, which would pull LLVM from under the host's other threads.
  std::_Exit(1);
}

// Passes a command-line option's value on to Rust.
class ForwardedOption : public cl::opt<std::string> {
public:
  explicit ForwardedOption(const McnfName &Name)
      : cl::opt<std::string>(StringRef(Name.name), cl::desc(Name.help), cl::value_desc(Name.value ? Name.value : ""),
                             Name.value ? cl::ValueRequired : cl::ValueOptional) {
    setCallback([this](const std::string &Value) {
      if (const McnfText Complaint = mcnf_rs_set_option(text(ArgStr), text(Value)); Complaint.size)
        refuse(Complaint);
    });
  }
};

// LLVM's choice of allocator is one value for the whole process, while a host may build pipelines for several targets
// and optimisation levels, on several threads. So the choice is a function that asks what this thread is building.
thread_local bool Optimizing = false;
thread_local bool Allocating = false;

FunctionPass *createForThisPipeline() {
  if (Allocating)
    return createAllocatorPass();
  return Optimizing ? createGreedyRegisterAllocator() : createFastRegisterAllocator();
}

// -regalloc= stores only a function's address, so each of our names needs a function of its own.
constexpr size_t MostAllocators = 16;
std::array<const char *, MostAllocators> AllocatorNames;

template <size_t Index> FunctionPass *createNamed() {
  mcnf_rs_set_option(text("regalloc"), text(AllocatorNames[Index]));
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
  mcnf_rs_set_option(text("regalloc"), text(AllocatorNames[Found - Constructors.begin()]));
  Option->reset();
  return true;
}

void configurePipeline(TargetMachine &Machine, legacy::PassManagerBase &Passes, TargetPassConfig *Config) {
  static std::mutex Mutex;
  const std::scoped_lock Lock(Mutex);
  const bool Ours = takeOverRegallocOption();
  Optimizing = Config->getOptimizeRegAlloc();
  const McnfPlan Plan = mcnf_rs_plan(text(Machine.getTargetTriple().str()), Optimizing);
  Allocating = Ours && Plan.allocate;
  if (Plan.survey || (Plan.guard && (Allocating || Plan.select)))
    Passes.add(createGuardPass(Machine));
  // This is the last point in SSA form, after the passes that would merge, hoist or fold what the selector chose.
  if (Plan.select || (Allocating && Plan.select_if_allocating))
    Config->insertPass(&DetectDeadLanesID, createSelectorPass(Allocating));
  if (!Allocating)
    return;
  if (RegisterRegAlloc::getDefault() != createForThisPipeline)
    RegisterRegAlloc::setDefault(createForThisPipeline);
  Config->insertPass(&DetectDeadLanesID, createSetjmpPass());
  Config->insertPass(&DetectDeadLanesID, createMaskPass());
  Config->insertPass(&DetectDeadLanesID, createInvokePass());
  Config->insertPass(&MachineSchedulerID, createBindingPass());
  if (Plan.conventions) {
    // Live intervals, which come soon after, remember each call's mask.
    Config->insertPass(&DetectDeadLanesID, createConventionPass());
    Config->insertPass(&StackMapLivenessID, createAuditPass());
  }
  // Greedy allocates the functions that our pass leaves untouched, and finds nothing to do in the others.
  Config->insertPass(&AllocatorPassID, &RAGreedyLegacyID);
  Config->insertPass(&VirtRegRewriterID, &ValidatorPassID);
  Config->insertPass(&ShrinkWrapID, createSavePointPass());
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
    if (const McnfText Complaint = mcnf_rs_start(text(Version), text(Self.dli_fname)); Complaint.size)
      refuse(Complaint);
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

void mcnf_plugin_info(void *Info) {
  static_assert(sizeof(PassPluginLibraryInfo) == 5 * sizeof(void *), "the Rust side makes room for five words");
  *static_cast<PassPluginLibraryInfo *>(Info) = {LLVM_PLUGIN_API_VERSION, "mcnf", MCNF_VERSION, [](PassBuilder &) {}};
}
