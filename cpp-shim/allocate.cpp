// Inserts spill code and assigns registers, keeping LLVM's analyses exact for the stock rewriter.

#include "function.h"

#include "llvm/CodeGen/LiveDebugVariables.h"
#include "llvm/CodeGen/LiveIntervals.h"
#include "llvm/CodeGen/LiveRegMatrix.h"
#include "llvm/CodeGen/LiveStacks.h"
#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineInstrBuilder.h"
#include "llvm/CodeGen/VirtRegMap.h"

using namespace llvm;
using namespace mcnf;

namespace {

// Makes each slot that an instruction names live there, even if the value is dead or undefined.
void coverSlots(McnfFunction &F, const MachineInstr &MI) {
  const SlotIndex Index = F.LIS->getInstructionIndex(MI);
  for (const MachineOperand &Operand : MI.operands()) {
    if (!Operand.isFI() || Operand.getIndex() < 0 || !F.Stacks->hasInterval(Operand.getIndex()))
      continue;
    LiveInterval &Stack = F.Stacks->getInterval(Operand.getIndex());
    Stack.addSegment({Index.getBaseIndex(), Index.getDeadSlot(), Stack.getValNumInfo(0)});
  }
}

// Runs Emit at a point and enters whatever it inserted into the analyses. Registers that a target's hook makes for its
// own use get a live range, and stay unassigned.
void insert(McnfFunction &F, McnfPoint At, function_ref<void(MachineBasicBlock &, MachineBasicBlock::iterator)> Emit) {
  MachineBasicBlock &Block = *F.Blocks[At.block];
  const MachineBasicBlock::iterator Before = At.before ? MachineBasicBlock::iterator(unwrap(At.before)) : Block.end();
  const unsigned KnownRegisters = F.MRI.getNumVirtRegs();
  MachineInstrSpan Span(Before, &Block);
  Emit(Block, Before);
  for (MachineInstr &MI : make_range(Span.begin(), Before)) {
    F.LIS->InsertMachineInstrInMaps(MI);
    addDeadResults(F, MI);
    coverSlots(F, MI);
  }
  F.VRM->grow();
  for (unsigned Index = KnownRegisters; Index < F.MRI.getNumVirtRegs(); ++Index)
    F.LIS->createAndComputeVirtRegInterval(Register::index2VirtReg(Index));
}

// Narrows a register's class to what its instructions demand. M68k's own spill code demands what no class can give.
void constrain(McnfFunction &F, Register Reg) {
  const TargetRegisterClass *Class = F.MRI.getRegClass(Reg);
  for (const MachineOperand &Operand : F.MRI.reg_nodbg_operands(Reg))
    if (const auto *Met =
            Operand.getParent()->getRegClassConstraintEffect(Operand.getOperandNo(), Class, &F.TII, &F.TRI))
      Class = Met;
  F.MRI.setRegClass(Reg, Class);
}

} // namespace

uint32_t mcnf_new_register(McnfFunction *F, uint32_t ClassId) {
  const Register Reg = F->MRI.createVirtualRegister(F->TRI.getRegClass(ClassId));
  F->VRM->grow();
  return Reg;
}

int32_t mcnf_give_slot(McnfFunction *F, uint32_t Reg, int32_t Slot, bool IsFinal) {
  if (Slot < 0)
    Slot = F->VRM->assignVirt2StackSlot(Reg);
  else
    F->VRM->assignVirt2StackSlot(Reg, Slot);
  // Stack slot colouring sees only the slots that have a live range.
  if (IsFinal)
    return Slot;
  const TargetRegisterClass *Class = F->TRI.getLargestLegalSuperClass(F->MRI.getRegClass(Reg), F->MF);
  LiveInterval &Stack =
      F->Stacks->getOrCreateInterval(Slot, F->Stacks->hasInterval(Slot) ? F->Stacks->getIntervalRegClass(Slot) : Class);
  if (!Stack.hasAtLeastOneValue())
    Stack.getNextValue(SlotIndex(), F->Stacks->getVNInfoAllocator());
  Stack.MergeSegmentsInAsValue(F->LIS->getInterval(Reg), Stack.getValNumInfo(0));
  return Slot;
}

void mcnf_insert_copy(McnfFunction *F, McnfPoint At, uint32_t To, uint32_t ToSub, uint32_t From, uint32_t FromSub) {
  insert(*F, At, [&](MachineBasicBlock &Block, MachineBasicBlock::iterator Before) {
    BuildMI(Block, Before, DebugLoc(), F->TII.get(TargetOpcode::COPY))
        .addReg(To, RegState::Define | getUndefRegState(ToSub != 0), ToSub)
        .addReg(From, {}, FromSub);
  });
}

void mcnf_insert_load(McnfFunction *F, McnfPoint At, uint32_t To, int32_t Slot, uint32_t ClassId) {
  insert(*F, At, [&](MachineBasicBlock &Block, MachineBasicBlock::iterator Before) {
    F->TII.loadRegFromStackSlot(Block, Before, To, Slot, F->TRI.getRegClass(ClassId), Register());
  });
}

void mcnf_insert_store(McnfFunction *F, McnfPoint At, uint32_t From, int32_t Slot, uint32_t ClassId) {
  insert(*F, At, [&](MachineBasicBlock &Block, MachineBasicBlock::iterator Before) {
    F->TII.storeRegToStackSlot(Block, Before, From, /*isKill=*/false, Slot, F->TRI.getRegClass(ClassId), Register());
  });
}

McnfInst *mcnf_insert_rematerialization(McnfFunction *F, McnfPoint At, uint32_t To, McnfInst *Definition,
                                        bool Verbatim) {
  MachineInstr *Repeated = nullptr;
  insert(*F, At, [&](MachineBasicBlock &Block, MachineBasicBlock::iterator Before) {
    if (Verbatim)
      F->TII.TargetInstrInfo::reMaterialize(Block, Before, To, /*SubIdx=*/0, *unwrap(Definition));
    else
      F->TII.reMaterialize(Block, Before, To, /*SubIdx=*/0, *unwrap(Definition));
    Repeated = &*std::prev(Before);
    Repeated->clearRegisterDeads(To);
    Repeated->setDebugLoc(DebugLoc());
  });
  return wrap(Repeated);
}

McnfInst *mcnf_draft_on_entry(McnfFunction *F, uint32_t Reg) {
  MachineBasicBlock &Entry = F->MF.front();
  return wrap(BuildMI(Entry, Entry.begin(), DebugLoc(), F->TII.get(TargetOpcode::IMPLICIT_DEF), Reg));
}

void mcnf_draft_keep(McnfFunction *F, McnfInst *Draft) { F->LIS->InsertMachineInstrInMaps(*unwrap(Draft)); }

void mcnf_erase(McnfFunction *F, McnfInst *Inst) {
  MachineInstr &MI = *unwrap(Inst);
  if (F->LIS) {
    removeDeadResults(*F, MI);
    F->LIS->RemoveMachineInstrFromMaps(MI);
  }
  MI.eraseFromParent();
}

bool mcnf_assign(McnfFunction *F, uint32_t Reg, uint32_t Physical) {
  const LiveInterval &Range = F->LIS->getInterval(Reg);
  F->Matrix->invalidateVirtRegs();
  constrain(*F, Reg);
  if (!F->MRI.getRegClass(Reg)->contains(Physical) ||
      F->Matrix->checkInterference(Range, Physical) != LiveRegMatrix::IK_Free)
    return false;
  F->Matrix->assign(Range, Physical);
  return true;
}

void mcnf_forget_range(McnfFunction *F, uint32_t Reg) {
  if (F->VRM->hasPhys(Reg))
    F->Matrix->unassign(F->LIS->getInterval(Reg));
  F->LIS->removeInterval(Reg);
}

bool mcnf_assign_parts(McnfFunction *F, uint32_t Original, const uint32_t *Parts, const uint32_t *Registers,
                       size_t Count) {
  bool Assigned = true;
  SmallVector<Register> All;
  for (size_t Index = 0; Index < Count; ++Index) {
    const Register Part = Parts[Index];
    LiveInterval &Range = F->LIS->createAndComputeVirtRegInterval(Part);
    SmallVector<LiveInterval *> Components;
    F->LIS->splitSeparateComponents(Range, Components);
    F->VRM->grow();
    Components.push_back(&Range);
    for (const LiveInterval *Component : Components) {
      Assigned &= mcnf_assign(F, Component->reg(), Registers[Index]);
      All.push_back(Component->reg());
    }
  }
  if (Original) {
    F->DebugVariables->splitRegister(Original, All, *F->LIS);
    F->LIS->removeInterval(Original);
  }
  return Assigned;
}

void mcnf_track_debug_values(McnfFunction *F) { F->MF.setUseDebugInstrRef(true); }

uint32_t mcnf_count_unassigned(McnfFunction *F) {
  return count_if(seq(F->MRI.getNumVirtRegs()), [&](unsigned Index) {
    const Register Reg = Register::index2VirtReg(Index);
    return !F->MRI.reg_nodbg_empty(Reg) && !F->VRM->hasPhys(Reg);
  });
}
