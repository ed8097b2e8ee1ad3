// The instruction selector's edits on a function in SSA form, and a target's on finished code.

#include "function.h"

#include "llvm/CodeGen/MachineInstrBuilder.h"
#include "llvm/IR/Function.h"
#include "llvm/IR/GlobalValue.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

namespace {

MachineOperand operandOf(const McnfNewOperand &Operand) {
  switch (Operand.kind) {
  case McnfRegister:
    return MachineOperand::CreateReg(Operand.reg, Operand.is_def);
  case McnfFrameObject:
    return MachineOperand::CreateFI(static_cast<int>(Operand.value));
  case McnfSymbol:
    return MachineOperand::CreateGA(static_cast<const GlobalValue *>(Operand.global), Operand.value);
  default:
    return MachineOperand::CreateImm(Operand.value);
  }
}

// Narrows the classes of an instruction's registers to what it demands. One that cannot be narrowed is copied.
void constrainOperands(McnfFunction &F, MachineInstr &MI) {
  for (MachineOperand &Operand : MI.explicit_operands()) {
    if (!Operand.isReg() || !Operand.getReg().isVirtual())
      continue;
    const TargetRegisterClass *Class = MI.getRegClassConstraint(Operand.getOperandNo(), &F.TII, &F.TRI);
    const Register Old = Operand.getReg();
    if (!Class || F.MRI.constrainRegClass(Old, Class))
      continue;
    const Register New = F.MRI.createVirtualRegister(F.TRI.getAllocatableClass(Class));
    const bool IsDef = Operand.isDef();
    BuildMI(*MI.getParent(), std::next(MI.getIterator(), IsDef ? 1 : 0), MI.getDebugLoc(),
            F.TII.get(TargetOpcode::COPY), IsDef ? Old : New)
        .addReg(IsDef ? New : Old);
    Operand.setReg(New);
  }
}

} // namespace

bool mcnf_has_attribute(McnfFunction *F, McnfText Name) {
  const Function &IR = F->MF.getFunction();
  const Attribute::AttrKind Kind = Attribute::getAttrKindFromName(text(Name));
  return Kind == Attribute::None ? IR.hasFnAttribute(text(Name)) : IR.hasFnAttribute(Kind);
}

bool mcnf_is_position_independent(McnfFunction *F) { return F->MF.getTarget().getRelocationModel() != Reloc::Static; }

uint32_t mcnf_new_ssa_register(McnfFunction *F, uint32_t ClassId) {
  return F->MRI.createVirtualRegister(F->TRI.getRegClass(ClassId));
}

McnfInst *mcnf_insert_new(McnfFunction *F, const McnfNewInst *New) {
  MachineInstr &Before = *unwrap(New->before);
  MachineInstr &MI = *F->MF.CreateMachineInstr(F->TII.get(New->opcode), unwrap(New->located_at)->getDebugLoc());
  Before.getParent()->insert(&Before, &MI);
  for (const McnfNewOperand &Operand : ArrayRef(New->operands, New->operand_count))
    MI.addOperand(F->MF, operandOf(Operand));
  for (MachineOperand &Result : MI.all_defs())
    Result.setIsDead(Result.getReg() == New->dead);
  for (McnfInst *Source : ArrayRef(New->accesses, New->access_count))
    for (MachineMemOperand *Access : unwrap(Source)->memoperands())
      if ((!Access->isLoad() || MI.mayLoad()) && (!Access->isStore() || MI.mayStore()))
        MI.addMemOperand(F->MF, Access);
  constrainOperands(*F, MI);
  return wrap(&MI);
}

void mcnf_rename_use(McnfFunction *F, McnfInst *Inst, uint32_t From, uint32_t To) {
  unwrap(Inst)->substituteRegister(From, To, /*SubIdx=*/0, F->TRI);
}

void mcnf_finish_edits(McnfFunction *F) {
  for (MachineBasicBlock &Block : F->MF)
    for (MachineInstr &MI : Block.instrs())
      for (MachineOperand &Operand : MI.operands()) {
        if (!Operand.isReg() || !Operand.getReg().isVirtual())
          continue;
        if (Operand.isDef())
          Operand.setIsDead(Operand.isDead() && F->MRI.use_nodbg_empty(Operand.getReg()));
        else if (MI.isDebugValue() && F->MRI.def_empty(Operand.getReg()))
          MI.setDebugValueUndef();
        else if (Operand.isKill())
          Operand.setIsKill(false);
      }
}

void mcnf_retarget(McnfInst *Branch, McnfInst *TargetInst) {
  MachineInstr &Target = *unwrap(TargetInst);
  MachineBasicBlock *Block = Target.getParent();
  // A split leaves every edge with the second part, and so hides which blocks the first part names.
  for (MachineBasicBlock *Successor : Block->successors())
    Successor->setLabelMustBeEmitted();
  if (Block->getFirstNonDebugInstr() != Target.getIterator())
    Block = Block->splitAt(*Target.getPrevNode(), /*UpdateLiveIns=*/false);
  Block->setLabelMustBeEmitted();
  MachineInstr &MI = *unwrap(Branch);
  for (MachineOperand &Operand : MI.operands())
    if (Operand.isMBB())
      Operand.setMBB(Block);
  if (!MI.getParent()->isSuccessor(Block))
    MI.getParent()->addSuccessorWithoutProb(Block);
}

void mcnf_give_up_exactness(McnfFunction *F) { F->MF.getProperties().setFailsVerification(); }
