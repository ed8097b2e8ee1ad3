// Answers questions about the target, the frame and the registers.

#include "function.h"

#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/RegisterClassInfo.h"
#include "llvm/CodeGen/TargetFrameLowering.h"
#include "llvm/CodeGen/VirtRegMap.h"
#include "llvm/IR/Function.h"
#include "llvm/IR/Instruction.h"
#include "llvm/IR/Module.h"
#include "llvm/MC/MCAsmInfo.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace mcnf;

McnfFunction::McnfFunction(MachineFunction &MF)
    : MF(MF), MRI(MF.getRegInfo()), TII(*MF.getSubtarget().getInstrInfo()), TRI(*MF.getSubtarget().getRegisterInfo()),
      Places(MF.getNumBlockIDs()) {
  for (MachineBasicBlock &Block : MF) {
    Places[Block.getNumber()] = Blocks.size();
    Blocks.push_back(&Block);
  }
}

static bool callsBuiltinSetjmp(const Function &IR) {
  const Function *Builtin = IR.getParent()->getFunction("llvm.eh.sjlj.setjmp");
  const auto IsHere = [&](const User *Call) { return cast<Instruction>(Call)->getFunction() == &IR; };
  return Builtin && any_of(Builtin->users(), IsHere);
}

bool mcnf_calls_returns_twice(McnfFunction *F) { return F->MF.getFunction().callsFunctionThatReturnsTwice(); }

void mcnf_function_info(McnfFunction *F, McnfFunctionInfo *Info) {
  const MachineFunction &MF = F->MF;
  const MachineFrameInfo &Frame = MF.getFrameInfo();
  const TargetFrameLowering &Lowering = *MF.getSubtarget().getFrameLowering();
  const Triple &Target = MF.getTarget().getTargetTriple();
  Info->name = text(MF.getName());
  Info->triple = text(Target.str());
  Info->architecture = text(Triple::getArchTypeName(Target.getArch()));
  Info->block_count = F->Blocks.size();
  Info->virtual_register_count = F->MRI.getNumVirtRegs();
  Info->opcode_count = F->TII.getNumOpcodes();
  Info->register_count = F->TRI.getNumRegs();
  Info->class_count = F->TRI.getNumRegClasses();
  Info->frame_register = F->TRI.getFrameRegister(MF);
  Info->optimize_size = MF.getFunction().hasOptSize();
  Info->minimize_size = MF.getFunction().hasMinSize();
  const TargetOptions &Options = MF.getTarget().Options;
  Info->is_ssa = F->MRI.isSSA();
  Info->has_virtual_registers = !MF.getProperties().hasNoVRegs();
  Info->used_global_isel = MF.getProperties().hasSelected();
  Info->outliner_is_enabled = Options.EnableMachineOutliner;
  Info->has_outlining_rule = Options.SupportsDefaultOutlining;
  Info->meets_outlining_rule = F->TII.shouldOutlineFromFunctionByDefault(F->MF);
  Info->exposes_returns_twice = MF.exposesReturnsTwice();
  Info->calls_builtin_setjmp = callsBuiltinSetjmp(MF.getFunction());
  Info->has_personality = MF.getFunction().hasPersonalityFn();
  Info->has_debug_info = MF.getFunction().getSubprogram() != nullptr;
  Info->tracks_debug_values = MF.useDebugInstrRef();
  Info->exposes_registers = Options.EnableIPRA;
  Info->has_aligned_blocks = any_of(MF, [](const MachineBasicBlock &Block) { return Block.getAlignment() > 1; });
  Info->has_fake_uses = MF.hasFakeUses();
  Info->needs_unwind_entry = MF.getFunction().needsUnwindTableEntry();
  Info->unwinds_by_dwarf = MF.getTarget().getMCAsmInfo()->getExceptionHandlingType() == ExceptionHandling::DwarfCFI;
  Info->pointer_bytes = MF.getDataLayout().getPointerSize();
  Info->stack_bytes = Frame.getStackSize() + Frame.getUnsafeStackSize();
  Info->is_shrink_wrapped = !Frame.getSavePoints().empty();
  Info->has_sjlj_exceptions = MF.getTarget().getMCAsmInfo()->getExceptionHandlingType() == ExceptionHandling::SjLj;
  Info->module_is_asynchronous = MF.getFunction().getParent()->getModuleFlag("eh-asynch") != nullptr;
  Info->tracks_sub_registers = F->MRI.subRegLivenessEnabled();
  Info->has_calls = Frame.hasCalls();
  Info->has_frame_pointer = Lowering.hasFP(MF);
  Info->reserves_call_frame = Lowering.hasReservedCallFrame(MF);
  Info->small_code_model = MF.getTarget().getCodeModel() == CodeModel::Small;
  Info->stack_alignment = Lowering.getStackAlign().value();
  Info->first_object = Frame.getObjectIndexBegin();
  Info->end_object = Frame.getObjectIndexEnd();
  Info->callee_saved = F->MRI.getCalleeSavedRegs();
  Info->platform_mask = F->Classes ? F->TRI.getCallPreservedMask(MF, CallingConv::C) : nullptr;
}

void mcnf_object_info(McnfFunction *F, int32_t Object, McnfObjectInfo *Info) {
  const MachineFrameInfo &Frame = F->MF.getFrameInfo();
  const bool Sized = !Frame.isDeadObjectIndex(Object) && !Frame.isVariableSizedObjectIndex(Object);
  Info->size = Sized ? Frame.getObjectSize(Object) : -1;
  Info->offset = Sized ? Frame.getObjectOffset(Object) : 0;
  Info->alignment = Frame.getObjectAlign(Object).value();
}

void mcnf_register_info(McnfFunction *F, uint32_t Reg, McnfRegisterInfo *Info) {
  Info->name = text(F->TRI.getName(Reg));
  Info->encoding = F->TRI.getEncodingValue(Reg);
  Info->reserved = F->MRI.isReserved(Reg);
  Info->unit_count = 0;
  for (const MCRegUnit Unit : F->TRI.regunits(Reg)) {
    if (Info->unit_count < MCNF_MOST_UNITS)
      Info->units[Info->unit_count] = static_cast<uint32_t>(Unit);
    ++Info->unit_count;
  }
}

void mcnf_class_info(McnfFunction *F, uint32_t Id, McnfClassInfo *Info) {
  const TargetRegisterClass *Class = F->TRI.getRegClass(Id);
  const ArrayRef<MCPhysReg> Order = F->Classes ? F->Classes->getOrder(Class) : ArrayRef<MCPhysReg>();
  Info->name = text(F->TRI.getRegClassName(Class));
  Info->members = Class->begin();
  Info->member_count = Class->getNumRegs();
  Info->order = Order.data();
  Info->order_count = Order.size();
  const ArrayRef<MCPhysReg> FullOrder = Class->getRawAllocationOrder(F->MF);
  Info->full_order = FullOrder.data();
  Info->full_order_count = FullOrder.size();
  Info->spill_bytes = F->TRI.getSpillSize(*Class);
  Info->widest = Class->isAllocatable() ? F->TRI.getLargestLegalSuperClass(Class, F->MF)->getID() : Id;
}

bool mcnf_has_feature(McnfFunction *F, McnfText Feature) {
  // checkFeatures() aborts on a name that the target does not have.
  const MCSubtargetInfo &Subtarget = F->MF.getSubtarget();
  const ArrayRef<SubtargetFeatureKV> Known = Subtarget.getAllProcessorFeatures();
  const auto *Found = lower_bound(Known, text(Feature));
  return Found != Known.end() && Found->Key == text(Feature) && Subtarget.hasFeature(Found->Value);
}

uint32_t mcnf_sub_register(McnfFunction *F, uint32_t Reg, uint32_t Index) { return F->TRI.getSubReg(Reg, Index); }

bool mcnf_is_sub_register(McnfFunction *F, uint32_t Part, uint32_t Whole) { return F->TRI.isSubRegister(Whole, Part); }

uint32_t mcnf_sub_register_bits(McnfFunction *F, uint32_t Index) { return F->TRI.getSubRegIdxSize(Index); }

uint32_t mcnf_sub_register_offset(McnfFunction *F, uint32_t Index) { return F->TRI.getSubRegIdxOffset(Index); }

bool mcnf_is_modified(McnfFunction *F, uint32_t Reg) { return F->MRI.isPhysRegModified(Reg); }

void mcnf_release_register(McnfFunction *F, uint32_t Reg) {
  // LLVM has a way to reserve one more register, and none to do the opposite.
  const_cast<BitVector &>(F->MRI.getReservedRegs()).reset(Reg);
  if (F->Classes)
    F->Classes->runOnMachineFunction(F->MF);
}

uint32_t mcnf_class_of(McnfFunction *F, uint32_t Reg) { return F->MRI.getRegClass(Reg)->getID(); }

uint32_t mcnf_assigned_register(McnfFunction *F, uint32_t Reg) { return F->VRM->getPhys(Reg); }

McnfText mcnf_opcode_name(McnfFunction *F, uint32_t Opcode) { return text(F->TII.getName(Opcode)); }

int32_t mcnf_opcode_class(McnfFunction *F, uint32_t Opcode, uint32_t Operand) {
  const TargetRegisterClass *Class = F->TII.getRegClass(F->TII.get(Opcode), Operand);
  return Class ? static_cast<int32_t>(Class->getID()) : -1;
}

int32_t mcnf_opcode_tie(McnfFunction *F, uint32_t Opcode, uint32_t Operand) {
  return F->TII.get(Opcode).getOperandConstraint(Operand, MCOI::TIED_TO);
}
