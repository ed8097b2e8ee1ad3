// Builds variants of an instruction, either to look at or to keep.

#include "function.h"

#include "llvm/CodeGen/LiveIntervals.h"
#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/TargetFrameLowering.h"

using namespace llvm;
using namespace mcnf;

namespace {

MachineOperand operandOf(const McnfPiece &Piece) {
  if (Piece.from)
    return unwrap(Piece.from)->getOperand(Piece.index);
  const McnfOperand &Literal = Piece.literal;
  if (Literal.kind != McnfRegister)
    return MachineOperand::CreateImm(Literal.value);
  return MachineOperand::CreateReg(Literal.reg, Literal.is_def, Literal.is_implicit, /*isKill=*/false, Literal.is_dead,
                                   Literal.is_undef, Literal.is_early_clobber, Literal.sub_register);
}

// Points the debug references to Old's results at New's. A first result that is no longer in a register is in memory.
void moveDebugNumber(MachineFunction &MF, const MachineInstr &Old, MachineInstr &New) {
  const unsigned Number = Old.peekDebugInstrNum();
  if (!Number)
    return;
  for (const MachineOperand &Result : Old.all_defs()) {
    const unsigned From = Result.getOperandNo();
    const int To = New.findRegisterDefOperandIdx(Result.getReg(), /*TRI=*/nullptr);
    if (To >= 0)
      MF.makeDebugValueSubstitution({Number, From}, {New.getDebugInstrNum(), To});
    else if (From == 0 && New.mayStore())
      MF.makeDebugValueSubstitution({Number, From}, {New.getDebugInstrNum(), MachineFunction::DebugOperandMemNumber});
  }
}

} // namespace

void mcnf::addDeadResults(McnfFunction &F, const MachineInstr &MI) {
  for (const MachineOperand &Result : MI.all_defs()) {
    if (!Result.getReg().isPhysical() || !Result.isDead())
      continue;
    const SlotIndex Index = F.LIS->getInstructionIndex(MI).getRegSlot(Result.isEarlyClobber());
    for (const MCRegUnit Unit : F.TRI.regunits(Result.getReg()))
      if (LiveRange *Range = F.LIS->getCachedRegUnit(Unit))
        Range->createDeadDef(Index, F.LIS->getVNInfoAllocator());
  }
}

void mcnf::removeDeadResults(McnfFunction &F, const MachineInstr &MI) {
  for (const MachineOperand &Result : MI.all_defs()) {
    if (!Result.getReg().isPhysical() || !Result.isDead())
      continue;
    const SlotIndex Index = F.LIS->getInstructionIndex(MI).getRegSlot(Result.isEarlyClobber());
    for (const MCRegUnit Unit : F.TRI.regunits(Result.getReg())) {
      LiveRange *Range = F.LIS->getCachedRegUnit(Unit);
      if (Range && Range->Query(Index).isDeadDef())
        Range->removeValNo(Range->getVNInfoAt(Index));
    }
  }
}

McnfInst *mcnf_draft_copy_of(McnfFunction *F, McnfInst *Inst) {
  MachineInstr *Draft = F->MF.CloneMachineInstr(unwrap(Inst));
  unwrap(Inst)->getParent()->insert(unwrap(Inst), Draft);
  return wrap(Draft);
}

McnfInst *mcnf_draft_new(McnfFunction *F, McnfInst *ModelInst, uint32_t Opcode, const McnfPiece *Pieces, size_t Count) {
  MachineInstr &Model = *unwrap(ModelInst);
  MachineInstr *Draft = F->MF.CreateMachineInstr(F->TII.get(Opcode), Model.getDebugLoc());
  Model.getParent()->insert(&Model, Draft);
  for (const McnfPiece &Piece : ArrayRef(Pieces, Count))
    Draft->addOperand(F->MF, operandOf(Piece));
  for (MachineOperand &Result : Draft->all_defs())
    if (Result.isImplicit() && Model.registerDefIsDead(Result.getReg(), /*TRI=*/nullptr))
      Result.setIsDead();
  Draft->setFlags(Model.getFlags());
  Draft->cloneMemRefs(F->MF, Model);
  Draft->cloneInstrSymbols(F->MF, Model);
  return wrap(Draft);
}

bool mcnf_draft_commute(McnfFunction *F, McnfInst *Draft, uint32_t First, uint32_t Second) {
  return F->TII.commuteInstruction(*unwrap(Draft), /*NewMI=*/false, First, Second) != nullptr;
}

void mcnf_draft_untie(McnfInst *Draft, uint32_t Index) { unwrap(Draft)->untieRegOperand(Index); }

McnfInst *mcnf_draft_fold(McnfFunction *F, McnfInst *Draft, const uint32_t *Operands, size_t Count, int32_t Slot,
                          McnfInst *Load) {
  MachineInstr &MI = *unwrap(Draft);
  const ArrayRef<unsigned> Folded(Operands, Count);
  return wrap(Load ? F->TII.foldMemoryOperand(MI, Folded, *unwrap(Load)) : F->TII.foldMemoryOperand(MI, Folded, Slot));
}

void mcnf_draft_discard(McnfInst *Draft) { unwrap(Draft)->eraseFromParent(); }

void mcnf_draft_replace(McnfFunction *F, McnfInst *Inst, McnfInst *Draft) {
  MachineInstr &Old = *unwrap(Inst);
  MachineInstr &New = *unwrap(Draft);
  if (F->LIS) {
    removeDeadResults(*F, Old);
    F->LIS->ReplaceMachineInstrInMaps(Old, New);
    addDeadResults(*F, New);
  }
  if (Old.isCandidateForAdditionalCallInfo())
    F->MF.moveAdditionalCallInfo(&Old, &New);
  New.setCFIType(F->MF, Old.getCFIType());
  New.setFlags(New.getFlags() | (Old.getFlags() & (MachineInstr::NoMerge | MachineInstr::Unpredictable)));
  moveDebugNumber(F->MF, Old, New);
  Old.eraseFromParent();
}

int32_t mcnf_trial_slot(McnfFunction *F, uint32_t ClassId) {
  const TargetRegisterClass &Class = *F->TRI.getRegClass(ClassId);
  MachineFrameInfo &Frame = F->MF.getFrameInfo();
  const Align Stack = F->MF.getSubtarget().getFrameLowering()->getStackAlign();
  const int Slot = Frame.CreateStackObject(F->TRI.getSpillSize(Class), std::min(F->TRI.getSpillAlign(Class), Stack),
                                           /*isSpillSlot=*/true, /*Alloca=*/nullptr, TargetStackID::NoAlloc);
  Frame.setStackID(Slot, TargetStackID::Default);
  return Slot;
}

void mcnf_remove_slot(McnfFunction *F, int32_t Slot) { F->MF.getFrameInfo().RemoveStackObject(Slot); }

void mcnf_feign_spill(McnfFunction *F, uint32_t ClassId) {
  const TargetRegisterClass *Class = F->TRI.getRegClass(ClassId);
  MachineBasicBlock &Entry = F->MF.front();
  const MachineBasicBlock::iterator First = Entry.begin();
  const int Slot = mcnf_trial_slot(F, ClassId);
  F->TII.storeRegToStackSlot(Entry, First, Class->getRegister(0), /*isKill=*/false, Slot, Class, Register());
  Entry.erase(Entry.begin(), First);
  mcnf_remove_slot(F, Slot);
}

void mcnf_set_class(McnfFunction *F, uint32_t Reg, uint32_t ClassId) {
  F->MRI.setRegClass(Reg, F->TRI.getRegClass(ClassId));
}

void mcnf_set_register(McnfInst *Inst, uint32_t Index, uint32_t Reg, uint32_t SubRegister) {
  MachineOperand &Operand = unwrap(Inst)->getOperand(Index);
  Operand.setReg(Reg);
  Operand.setSubReg(SubRegister);
  if (Operand.isUse())
    Operand.setIsKill(false);
}
