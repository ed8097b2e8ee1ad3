// Sends warnings, errors, optimisation remarks and times through the host's own channels.

#include "function.h"

#include "llvm/CodeGen/MachineOptimizationRemarkEmitter.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/Function.h"
#include "llvm/Pass.h"
#include "llvm/Support/CrashRecoveryContext.h"
#include "llvm/Support/Timer.h"

#include <dlfcn.h>

using namespace llvm;
using namespace mcnf;

static constexpr const char *RemarkPass = "mcnf";

void mcnf::diagnose(LLVMContext &Context, McnfText Message, bool IsError) {
  const DiagnosticSeverity Severity = IsError ? DS_Error : DS_Warning;
  // rustc drops generic diagnostics, errors too. It does pass on those of inline assembly, at their severity.
  static const bool InRustc = dlsym(RTLD_DEFAULT, "LLVMRustStringWriteImpl") != nullptr;
  if (InRustc)
    Context.diagnose(DiagnosticInfoInlineAsm(/*LocCookie=*/0, text(Message), Severity));
  else
    Context.diagnose(DiagnosticInfoGeneric(text(Message), Severity));
}

void mcnf::stop(StringRef Complaint) {
  // Clang would follow the line with a stack dump, and a request to report the bug to LLVM.
  if (CrashRecoveryContext *Recovery = CrashRecoveryContext::GetCurrent())
    Recovery->DumpStackAndCleanupOnFailure = false;
  reportFatalUsageError("mcnf: " + Complaint);
}

void mcnf_warning(McnfFunction *F, McnfText Message) { diagnose(F->MF.getFunction().getContext(), Message, false); }

void mcnf_error(McnfFunction *F, McnfText Message) { diagnose(F->MF.getFunction().getContext(), Message, true); }

bool mcnf_wants_remarks(McnfFunction *F) {
  return MachineOptimizationRemarkEmitter(F->MF, nullptr).allowExtraAnalysis(RemarkPass);
}

void mcnf_remark(McnfFunction *F, const McnfField *Fields, size_t Count) {
  MachineOptimizationRemark Remark(RemarkPass, "Allocated", F->MF.getFunction().getSubprogram(), &F->MF.front());
  for (const McnfField &Field : ArrayRef(Fields, Count)) {
    if (Field.key.size)
      Remark << MachineOptimizationRemark::Argument(text(Field.key), text(Field.value));
    else
      Remark << text(Field.value);
  }
  MachineOptimizationRemarkEmitter(F->MF, nullptr).emit(Remark);
}

void mcnf_set_string(McnfString *String, McnfText Text) { String->Text = text(Text); }

struct McnfTimer : NamedRegionTimer {
  explicit McnfTimer(StringRef Name) : NamedRegionTimer(Name, Name, "mcnf", "mcnf phases") {}
};

McnfTimer *mcnf_start_timer(McnfText Name) { return TimePassesIsEnabled ? new McnfTimer(text(Name)) : nullptr; }

void mcnf_stop_timer(McnfTimer *Timer) { delete Timer; }
