// What a McnfFunction handle stands for, and conversions shared by the shim's files.
#ifndef MCNF_FUNCTION_H
#define MCNF_FUNCTION_H

#include "mcnf.h"

#include "llvm/CodeGen/MachineFunction.h"
#include "llvm/CodeGen/MachineRegisterInfo.h"
#include "llvm/CodeGen/TargetInstrInfo.h"
#include "llvm/CodeGen/TargetRegisterInfo.h"
#include "llvm/CodeGen/TargetSubtargetInfo.h"
#include "llvm/MC/MCCodeEmitter.h"
#include "llvm/MC/MCContext.h"

#include <memory>
#include <string>
#include <vector>

namespace llvm {
class LiveDebugVariables;
class LiveIntervals;
class LiveRegMatrix;
class LiveStacks;
class MachineBlockFrequencyInfo;
class MachineLoopInfo;
class PassInfo;
class RegisterClassInfo;
class SlotIndexes;
class VirtRegMap;
} // namespace llvm

struct McnfFunction {
  explicit McnfFunction(llvm::MachineFunction &MF);

  llvm::MachineFunction &MF;
  llvm::MachineRegisterInfo &MRI;
  const llvm::TargetInstrInfo &TII;
  const llvm::TargetRegisterInfo &TRI;
  // The blocks in layout order, and each one's place in it by LLVM's number.
  std::vector<llvm::MachineBasicBlock *> Blocks;
  std::vector<uint32_t> Places;
  std::unique_ptr<llvm::MCContext> EncoderContext;
  std::unique_ptr<llvm::MCCodeEmitter> Encoder;
  std::string Printed;

  // Each is null in a pass that does not have it.
  const llvm::MachineBlockFrequencyInfo *Frequencies = nullptr;
  const llvm::MachineLoopInfo *Loops = nullptr;
  llvm::RegisterClassInfo *Classes = nullptr;
  llvm::SlotIndexes *Indexes = nullptr;
  llvm::LiveIntervals *LIS = nullptr;
  llvm::LiveStacks *Stacks = nullptr;
  llvm::LiveDebugVariables *DebugVariables = nullptr;
  llvm::VirtRegMap *VRM = nullptr;
  llvm::LiveRegMatrix *Matrix = nullptr;
};

struct McnfString {
  std::string Text;
};

namespace mcnf {

inline llvm::MachineInstr *unwrap(McnfInst *Inst) { return reinterpret_cast<llvm::MachineInstr *>(Inst); }
inline McnfInst *wrap(llvm::MachineInstr *MI) { return reinterpret_cast<McnfInst *>(MI); }
inline McnfText text(llvm::StringRef Text) { return {Text.data(), Text.size()}; }
inline llvm::StringRef text(McnfText Text) { return {Text.data, Text.size}; }

// Keep the cached live ranges of physical registers in step with an instruction's dead results.
void addDeadResults(McnfFunction &F, const llvm::MachineInstr &MI);
void removeDeadResults(McnfFunction &F, const llvm::MachineInstr &MI);

void diagnose(llvm::LLVMContext &Context, McnfText Message, bool IsError);
// Ends the compile: no later pass may see code that is wrong or half written.
[[noreturn]] void stop(llvm::StringRef Complaint);

const llvm::PassInfo &passOf(McnfStep Step);

// The pass that holds a module's state for the others. It borrows a trial's, and otherwise has Rust make one.
llvm::Pass *createStatePass(const llvm::TargetMachine &Machine, McnfPlan Plan, McnfState *Trial);
extern char &StatePassID;
McnfState *stateFor(const llvm::Pass &User);

// The pipelines that this thread builds from now on are those of this trial, or of none.
void setTrial(McnfState *Trial);

} // namespace mcnf
#endif
