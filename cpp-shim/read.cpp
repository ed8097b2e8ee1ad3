// Copies blocks and instructions out as plain data.

#include "function.h"

#include "llvm/CodeGen/MachineBlockFrequencyInfo.h"
#include "llvm/CodeGen/MachineLoopInfo.h"
#include "llvm/CodeGen/TargetLowering.h"
#include "llvm/IR/GlobalValue.h"
#include "llvm/MC/MCFixup.h"
#include "llvm/MC/MCInst.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

namespace {

McnfInst *skipDebug(MachineInstr *MI) {
  while (MI && MI->isDebugOrPseudoInstr())
    MI = MI->getNextNode();
  return wrap(MI);
}

void readRegister(McnfFunction &F, const MachineInstr &MI, unsigned Index, McnfOperand &Out) {
  const MachineOperand &Operand = MI.getOperand(Index);
  Out.kind = McnfRegister;
  Out.reg = Operand.getReg();
  Out.sub_register = Operand.getSubReg();
  Out.is_def = Operand.isDef();
  Out.is_implicit = Operand.isImplicit();
  Out.is_undef = Operand.isUndef();
  Out.is_dead = Operand.isDead();
  Out.is_early_clobber = Operand.isEarlyClobber();
  if (Operand.isTied())
    Out.tied = static_cast<int32_t>(MI.findTiedOperandIdx(Index));
  if (Operand.getReg().isVirtual())
    if (const TargetRegisterClass *Class = MI.getRegClassConstraint(Index, &F.TII, &F.TRI))
      Out.constraint = static_cast<int32_t>(Class->getID());
}

// What the operand names, apart from its offset and its flags.
uint64_t identityOf(const MachineOperand &Operand) {
  if (Operand.isGlobal())
    return hash_value(Operand.getGlobal());
  if (Operand.isCPI())
    return hash_combine(Operand.getType(), Operand.getIndex());
  return hash_value(Operand);
}

void readOther(McnfFunction &F, const MachineOperand &Operand, McnfOperand &Out) {
  Out.target_flags = Operand.getTargetFlags();
  Out.is_external = Operand.isSymbol() || Operand.isMCSymbol();
  if (Operand.isImm()) {
    Out.kind = McnfImmediate;
    Out.value = Operand.getImm();
  } else if (Operand.isFI()) {
    Out.kind = McnfFrameObject;
    Out.value = Operand.getIndex();
  } else if (Operand.isMBB()) {
    Out.kind = McnfBlock;
    Out.value = F.Places[Operand.getMBB()->getNumber()];
  } else if (Operand.isRegMask()) {
    Out.kind = McnfRegisterMask;
    Out.mask = Operand.getRegMask();
  } else if (Operand.isGlobal() || Operand.isSymbol() || Operand.isCPI() || Operand.isBlockAddress() ||
             Operand.isMCSymbol()) {
    Out.kind = McnfSymbol;
    Out.value = Operand.getOffset();
    Out.identity = identityOf(Operand);
  } else {
    Out.kind = Operand.isJTI() ? McnfSymbol : McnfOther;
    Out.identity = identityOf(Operand);
  }
}

} // namespace

void mcnf_block_info(McnfFunction *F, uint32_t Index, McnfBlockInfo *Info) {
  MachineBasicBlock &Block = *F->Blocks[Index];
  Info->first = skipDebug(Block.empty() ? nullptr : &Block.instr_front());
  Info->frequency = F->Frequencies ? F->Frequencies->getBlockFreqRelativeToEntryBlock(&Block) : 1;
  Info->loop_depth = F->Loops ? F->Loops->getLoopDepth(&Block) : 0;
  Info->successor_count = Block.succ_size();
  Info->live_in_count = llvm::size(Block.liveins_dbg());
  Info->is_landing_pad = Block.isEHPad();
  Info->is_asm_goto_target = Block.isInlineAsmBrIndirectTarget();
  Info->entry_mask = Block.getBeginClobberMask(&F->TRI);
  Info->unwinder_mask = Block.isEHPad() ? F->TRI.getCustomEHPadPreservedMask(F->MF) : nullptr;
  Info->exit_mask = Block.getEndClobberMask(&F->TRI);
}

bool mcnf_is_return_block(McnfFunction *F, uint32_t Block) { return F->Blocks[Block]->isReturnBlock(); }

uint32_t mcnf_block_successor(McnfFunction *F, uint32_t Block, uint32_t Index) {
  return F->Places[F->Blocks[Block]->succ_begin()[Index]->getNumber()];
}

void mcnf_block_live_ins(McnfFunction *F, uint32_t Block, uint32_t *Registers) {
  for (const auto &LiveIn : F->Blocks[Block]->liveins_dbg())
    *Registers++ = LiveIn.PhysReg;
}

void mcnf_inst_info(McnfFunction *F, McnfInst *Inst, McnfInstInfo *Info) {
  MachineInstr &MI = *unwrap(Inst);
  Info->next = skipDebug(MI.getNextNode());
  Info->opcode = MI.getOpcode();
  Info->operand_count = MI.getNumOperands();
  Info->is_call = MI.isCall();
  Info->is_return = MI.isReturn();
  Info->is_branch = MI.isBranch();
  Info->is_terminator = MI.isTerminator();
  Info->is_label = MI.isPosition();
  Info->is_meta = MI.isMetaInstruction();
  Info->is_pseudo = MI.isPseudo();
  Info->leaves_funclet = MI.isEHScopeReturn();
  Info->is_unspillable = F->TII.isUnspillableTerminator(&MI);
  Info->is_checked_call = MI.getCFIType() != 0;
  Info->is_bundled = MI.isBundledWithPred();
  Info->is_commutable = MI.isCommutable();
  Info->may_load = MI.mayLoad();
  Info->may_store = MI.mayStore();
  Info->can_fold_as_load = MI.canFoldAsLoad();
}

void mcnf_inst_operands(McnfFunction *F, McnfInst *Inst, McnfOperand *Operands) {
  const MachineInstr &MI = *unwrap(Inst);
  for (unsigned Index = 0; Index < MI.getNumOperands(); ++Index) {
    McnfOperand &Out = Operands[Index] = {};
    Out.constraint = Out.tied = -1;
    if (MI.getOperand(Index).isReg())
      readRegister(*F, MI, Index, Out);
    else
      readOther(*F, MI.getOperand(Index), Out);
  }
}

uint32_t mcnf_inst_size(McnfFunction *F, McnfInst *Inst) {
  const unsigned Size = F->TII.getInstSizeInBytes(*unwrap(Inst));
  return Size == ~0U ? 0 : Size;
}

uint64_t mcnf_inst_shape(McnfInst *Inst) {
  hash_code Shape = hash_value(unwrap(Inst)->getOpcode());
  for (const MachineOperand &Operand : unwrap(Inst)->explicit_operands()) {
    if (Operand.isReg() && Operand.getReg().isVirtual())
      Shape = hash_combine(Shape, Operand.getSubReg());
    else if (!Operand.isMBB() && !Operand.isRegMask())
      Shape = hash_combine(Shape, Operand);
  }
  return Shape;
}

bool mcnf_is_rematerializable(McnfFunction *F, McnfInst *Inst) {
  return F->TII.isTriviallyReMaterializable(*unwrap(Inst));
}

bool mcnf_is_recomputable(McnfFunction *F, McnfInst *Inst) { return F->TII.isReMaterializable(*unwrap(Inst)); }

McnfFixedUse mcnf_fixed_use(McnfFunction *F, McnfInst *Inst, uint32_t Index) {
  const MachineOperand &Operand = unwrap(Inst)->getOperand(Index);
  MCRegister Reg = Operand.getReg().asMCReg();
  McnfFixedUse Use;
  Use.is_constant = F->TRI.isConstantPhysReg(Reg) || F->TII.isIgnorableUse(Operand);
  Use.is_unwritten = F->MRI.isConstantPhysReg(Reg);
  Use.is_in_allocatable_class = F->TRI.isInAllocatableClass(Reg);
  Use.is_program_counter = Reg == F->TRI.getProgramCounter();
  const TargetLowering *Lowering = F->MF.getSubtarget().getTargetLowering();
  Use.is_stack_pointer = Operand.getReg() == Lowering->getStackPointerRegisterToSaveRestore();
  return Use;
}

bool mcnf_global_info(McnfFunction *F, McnfInst *Inst, uint32_t Index, McnfGlobalInfo *Info) {
  const MachineOperand &Operand = unwrap(Inst)->getOperand(Index);
  if (!Operand.isGlobal())
    return false;
  const GlobalValue *Global = Operand.getGlobal();
  Info->global = Global;
  Info->is_tls = Global->isThreadLocal();
  Info->is_absolute = Global->isAbsoluteSymbolRef();
  Info->is_large = F->MF.getTarget().isLargeGlobalValue(Global);
  return true;
}

void mcnf_inst_ordering(McnfInst *Inst, McnfOrdering *Ordering) {
  const MachineInstr &MI = *unwrap(Inst);
  Ordering->has_ordered_access = MI.hasOrderedMemoryRef();
  Ordering->has_atomic_access =
      any_of(MI.memoperands(), [](const MachineMemOperand *Access) { return Access->isAtomic(); });
  Ordering->is_load_fold_barrier = MI.isLoadFoldBarrier();
  Ordering->is_label = MI.isPosition();
  Ordering->is_inline_assembly = MI.isInlineAsm();
  Ordering->is_in_bundle = MI.isBundled();
  Ordering->has_symbol_before = MI.getPreInstrSymbol() != nullptr;
  Ordering->has_symbol_after = MI.getPostInstrSymbol() != nullptr;
  Ordering->has_pc_sections = MI.getPCSections() != nullptr;
  Ordering->has_memory_model_tags = MI.getMMRAMetadata() != nullptr;
  Ordering->sets_frame_up = MI.getFlag(MachineInstr::FrameSetup);
  Ordering->takes_frame_down = MI.getFlag(MachineInstr::FrameDestroy);
}

int32_t mcnf_commutes_with(McnfFunction *F, McnfInst *Inst, uint32_t Operand) {
  unsigned First = Operand;
  unsigned Second = TargetInstrInfo::CommuteAnyOperandIndex;
  return F->TII.findCommutedOpIndices(*unwrap(Inst), First, Second) ? static_cast<int32_t>(Second) : -1;
}

void mcnf_unfoldable_operands(McnfFunction *F, McnfInst *Inst, uint32_t *First, uint32_t *End) {
  std::tie(*First, *End) = F->TII.getPatchpointUnfoldableRange(*unwrap(Inst));
}

uint32_t mcnf_encode(McnfFunction *F, uint32_t Opcode, const McnfOperand *Operands, size_t Count,
                     uint8_t Bytes[MCNF_MOST_BYTES]) {
  if (!F->Encoder) {
    // A context of its own, so that a complaint about a trial, such as that it is too long, does not fail the compile.
    const TargetMachine &Machine = F->MF.getTarget();
    F->EncoderContext = std::make_unique<MCContext>(Machine.getTargetTriple(), Machine.getMCAsmInfo(),
                                                    Machine.getMCRegisterInfo(), Machine.getMCSubtargetInfo());
    F->EncoderContext->setDiagnosticHandler([](auto &&...) {});
    F->Encoder.reset(Machine.getTarget().createMCCodeEmitter(F->TII, *F->EncoderContext));
  }
  MCInst Inst;
  Inst.setOpcode(Opcode);
  for (const McnfOperand &Operand : ArrayRef(Operands, Count))
    Inst.addOperand(Operand.kind == McnfRegister ? MCOperand::createReg(Operand.reg)
                                                 : MCOperand::createImm(Operand.value));
  SmallVector<char, MCNF_MOST_BYTES> Encoded;
  SmallVector<MCFixup, 2> Fixups;
  F->Encoder->encodeInstruction(Inst, Encoded, Fixups, F->MF.getSubtarget());
  const size_t Length = std::min<size_t>(Encoded.size(), MCNF_MOST_BYTES);
  std::copy_n(Encoded.begin(), Length, Bytes);
  return Length;
}
