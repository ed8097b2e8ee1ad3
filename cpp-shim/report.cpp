// Sends warnings, errors and optimisation remarks through the host's own channels.

#include "function.h"

#include "llvm/CodeGen/MachineOptimizationRemarkEmitter.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/Function.h"

using namespace llvm;
using namespace mcnf;

static constexpr const char *RemarkPass = "mcnf";

void mcnf_warning(McnfFunction *F, McnfText Message) {
  F->MF.getFunction().getContext().diagnose(DiagnosticInfoGeneric(text(Message), DS_Warning));
}

void mcnf_error(McnfFunction *F, McnfText Message) {
  F->MF.getFunction().getContext().diagnose(DiagnosticInfoGeneric(text(Message), DS_Error));
}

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
