// A plugin for the tests that puts one fault into a function just after LLVM's rewriter, as a broken write-back might.
//
// Loaded before mcnf, its pass runs before the validator, which must refuse the fault. Loaded after, it makes the same
// fault behind the validator's back, so that the program can be run to see whether the fault matters.

#include "llvm/CodeGen/LivePhysRegs.h"
#include "llvm/CodeGen/MachineFrameInfo.h"
#include "llvm/CodeGen/MachineFunctionPass.h"
#include "llvm/CodeGen/Passes.h"
#include "llvm/CodeGen/SlotIndexes.h"
#include "llvm/CodeGen/TargetInstrInfo.h"
#include "llvm/CodeGen/TargetPassConfig.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Target/RegisterTargetPassConfigCallback.h"

#include <random>

using namespace llvm;

namespace {

cl::opt<std::string> Kind("fault", cl::desc("register, slot, drop, misplace, fold or flags"));
cl::opt<unsigned> Seed("fault-seed");
cl::opt<std::string> Victim("fault-function");

class Seeder {
public:
  Seeder(MachineFunction &MF, SlotIndexes &Indexes)
      : MF(MF), TII(*MF.getSubtarget().getInstrInfo()), TRI(*MF.getSubtarget().getRegisterInfo()), Indexes(Indexes),
        Random(Seed) {
    for (MachineBasicBlock &Block : MF)
      for (MachineInstr &MI : Block)
        if (!MI.isMetaInstruction())
          Code.push_back(&MI);
    for (const int Object : seq(MF.getFrameInfo().getObjectIndexEnd()))
      if (isSlot(Object) && !MF.getFrameInfo().isDeadObjectIndex(Object))
        Slots.push_back(Object);
  }

  // Tries instructions at random until one takes the fault, and says what was done.
  void run() {
    const StringMap<bool (Seeder::*)(MachineInstr &)> Faults = {
        {"register", &Seeder::wrongRegister}, {"slot", &Seeder::wrongSlot}, {"drop", &Seeder::drop},
        {"misplace", &Seeder::misplace},      {"fold", &Seeder::wrongFold}, {"flags", &Seeder::clobberFlags}};
    for (size_t Try = 0; Try < 20 * Code.size(); ++Try) {
      MachineInstr &MI = *pick(Code);
      std::string Before;
      raw_string_ostream(Before) << "bb." << MI.getParent()->getNumber() << ": " << MI;
      if ((this->*Faults.at(Kind))(MI)) {
        errs() << "seeded at " << Before;
        return;
      }
    }
  }

private:
  template <typename List> auto pick(const List &Items) -> typename List::value_type {
    return Items[Random() % Items.size()];
  }

  bool isSlot(int Object) const { return Object >= 0 && MF.getFrameInfo().isSpillSlotObjectIndex(Object); }

  MachineOperand *slotOf(MachineInstr &MI) const {
    auto *Found = find_if(MI.operands(), [&](const MachineOperand &MO) { return MO.isFI() && isSlot(MO.getIndex()); });
    return Found == MI.operands_end() ? nullptr : Found;
  }

  bool isSpillCode(const MachineInstr &MI) const {
    int Slot = 0;
    return MI.isCopy() || ((TII.isLoadFromStackSlot(MI, Slot) || TII.isStoreToStackSlot(MI, Slot)) && isSlot(Slot));
  }

  // The allocatable registers that the instruction could encode in an operand.
  std::vector<MCPhysReg> alternatives(const MachineInstr &MI, unsigned Index) const {
    const TargetRegisterClass *Class = MI.getRegClassConstraint(Index, &TII, &TRI);
    if (MI.isCopy())
      for (const TargetRegisterClass *Other : TRI.regclasses())
        if (Other->isAllocatable() && Other->contains(MI.getOperand(0).getReg(), MI.getOperand(1).getReg()))
          Class = Class ? Class : Other;
    std::vector<MCPhysReg> Registers;
    if (Class)
      copy_if(Class->getRawAllocationOrder(MF), back_inserter(Registers),
              [&](MCPhysReg Reg) { return !MF.getRegInfo().isReserved(Reg); });
    return Registers;
  }

  bool wrongRegister(MachineInstr &MI) {
    const unsigned Index = Random() % std::max(MI.getNumExplicitOperands(), 1U);
    if (Index >= MI.getNumOperands() || !MI.getOperand(Index).isReg() || !MI.getOperand(Index).getReg().isPhysical() ||
        !MI.getOperand(Index).isRenamable())
      return false;
    const std::vector<MCPhysReg> Registers = alternatives(MI, Index);
    const Register Wrong = Registers.empty() ? Register() : Register(pick(Registers));
    if (!Wrong || Wrong == MI.getOperand(Index).getReg())
      return false;
    MI.getOperand(Index).setReg(Wrong);
    if (MI.getOperand(Index).isTied())
      MI.getOperand(MI.findTiedOperandIdx(Index)).setReg(Wrong);
    return true;
  }

  bool wrongSlot(MachineInstr &MI) {
    MachineOperand *Slot = slotOf(MI);
    if (!Slot)
      return false;
    const int Wrong = pick(Slots);
    const MachineFrameInfo &Frame = MF.getFrameInfo();
    if (Wrong == Slot->getIndex() || Frame.getObjectSize(Wrong) != Frame.getObjectSize(Slot->getIndex()))
      return false;
    Slot->setIndex(Wrong);
    MI.dropMemRefs(MF);
    return true;
  }

  bool drop(MachineInstr &MI) {
    if (!isSpillCode(MI))
      return false;
    Indexes.removeMachineInstrFromMaps(MI);
    MI.eraseFromParent();
    return true;
  }

  bool misplace(MachineInstr &MI) {
    MachineBasicBlock &Block = *MI.getParent();
    const ptrdiff_t From = std::distance(Block.begin(), MachineBasicBlock::iterator(MI));
    const ptrdiff_t To = From + pick(std::array{-4, -3, -2, -1, 2, 3, 4, 5});
    if (!isSpillCode(MI) || To < 0 || To > std::distance(Block.begin(), Block.getFirstTerminator()))
      return false;
    Indexes.removeMachineInstrFromMaps(MI);
    Block.splice(std::next(Block.begin(), To), &Block, MI);
    Indexes.insertMachineInstrInMaps(MI);
    return true;
  }

  // Shifts the offset of a folded slot, or folds a slot in where a register was right.
  bool wrongFold(MachineInstr &MI) {
    if (isSpillCode(MI) || Slots.empty() || !MF.getTarget().getTargetTriple().isX86())
      return false;
    if (const MachineOperand *Slot = slotOf(MI)) {
      MI.getOperand(Slot->getOperandNo() + 3).setImm(1);
      return true;
    }
    const unsigned Index = MI.getNumExplicitOperands() - 1;
    if (MI.mayLoadOrStore() || Index >= MI.getNumOperands() || !MI.getOperand(Index).isReg() ||
        !MI.getOperand(Index).getReg() || MI.getOperand(Index).isDef() || MI.getOperand(Index).isTied())
      return false;
    MachineInstr *Folded = TII.foldMemoryOperand(MI, Index, pick(Slots));
    if (!Folded)
      return false;
    Indexes.replaceMachineInstrInMaps(MI, *Folded);
    MI.eraseFromParent();
    return true;
  }

  // Repeats a constant that writes the flags, into a free register, just before an instruction that reads them.
  bool clobberFlags(MachineInstr &MI) {
    const auto IsFlags = [&](const MachineOperand &MO) {
      return MO.isReg() && MO.getReg() && is_contained({"EFLAGS", "CPSR"}, StringRef(TRI.getName(MO.getReg())));
    };
    const auto IsConstant = [&](const MachineInstr *Other) {
      return is_contained({"MOV32r0", "tMOVi8"}, TII.getName(Other->getOpcode())) && Other->getNumOperands() <= 5;
    };
    const auto Constant = find_if(Code, IsConstant);
    if (none_of(MI.all_uses(), IsFlags) || Constant == Code.end())
      return false;
    LivePhysRegs Live(TRI);
    Live.addLiveOuts(*MI.getParent());
    for (const MachineInstr &Later : reverse(make_range(MachineBasicBlock::iterator(MI), MI.getParent()->end())))
      Live.stepBackward(Later);
    const MCPhysReg Free = pick(alternatives(**Constant, 0));
    if (!Live.available(MF.getRegInfo(), Free))
      return false;
    MachineInstr *Repeat = MF.CloneMachineInstr(*Constant);
    while (!IsFlags(Repeat->getOperand(Repeat->getNumOperands() - 1)) && Repeat->hasImplicitDef())
      Repeat->removeOperand(Repeat->getNumOperands() - 1);
    Repeat->getOperand(0).setReg(Free);
    MI.getParent()->insert(MI, Repeat);
    // Later passes would delete it again if they took its results for dead.
    for (MachineOperand &Result : Repeat->all_defs())
      Result.setIsDead(false);
    Indexes.insertMachineInstrInMaps(*Repeat);
    return true;
  }

  MachineFunction &MF;
  const TargetInstrInfo &TII;
  const TargetRegisterInfo &TRI;
  SlotIndexes &Indexes;
  std::mt19937 Random;
  std::vector<MachineInstr *> Code;
  std::vector<int> Slots;
};

struct SeedPass : MachineFunctionPass {
  static char ID;
  SeedPass() : MachineFunctionPass(ID) {}

  void getAnalysisUsage(AnalysisUsage &Usage) const override {
    Usage.addRequired<SlotIndexesWrapperPass>();
    Usage.setPreservesAll();
    MachineFunctionPass::getAnalysisUsage(Usage);
  }

  bool runOnMachineFunction(MachineFunction &MF) override {
    // RISC-V runs a rewriter for its vectors first.
    if (MF.getName() == Victim && MF.getProperties().hasNoVRegs())
      Seeder(MF, getAnalysis<SlotIndexesWrapperPass>().getSI()).run();
    return true;
  }
};

char SeedPass::ID = 0;
const RegisterPass<SeedPass> Registration("seed-fault", "Seeds a fault");
[[maybe_unused]] const auto *const Callback =
    new RegisterTargetPassConfigCallback([](TargetMachine &, legacy::PassManagerBase &, TargetPassConfig *Config) {
      Config->insertPass(&VirtRegRewriterID, &SeedPass::ID);
    });

} // namespace
