//! Reads the function being compiled, and the target's tables.

use super::info::Info;
use super::tables::{Key, Registered};
use super::{InstHandle, MaskHandle, Table, borrow, lend, sys, table_text};
use crate::llvm::mir::{
    Block, BlockNumber, Class, FrameObject, Inst, Kind, Opcode, Operand, Reg, RegClass, Register, Standard, Traits,
};
use smallvec::SmallVec;
use std::cell::{OnceCell, RefCell};
use std::ops::Range;

pub struct Function {
    pub(super) raw: *mut sys::McnfFunction,
    pub info: Info,
    registers: Vec<OnceCell<Box<Register>>>,
    classes: Vec<OnceCell<Box<Class>>>,
    pub(super) registered: Registered,
    pub(super) entry_drafts: RefCell<Vec<InstHandle>>,
}

impl Drop for Function {
    fn drop(&mut self) {
        self.discard_entry_drafts();
    }
}

impl Function {
    /// # Safety
    ///
    /// `raw` must stay valid for as long as the result lives.
    pub unsafe fn new(raw: *mut sys::McnfFunction) -> Function {
        // SAFETY: the caller's promise.
        let info = unsafe { Info::read(raw) };
        Function {
            raw,
            registers: vec![OnceCell::new(); info.register_count],
            classes: vec![OnceCell::new(); info.class_count],
            registered: Registered::new(info.architecture),
            entry_drafts: RefCell::default(),
            info,
        }
    }

    /// The same function, in which these registers are no longer reserved.
    pub fn releasing(&self, registers: &[Reg]) -> Function {
        assert!(registers.iter().all(|reg| reg.is_physical() && reg.index() < self.registers.len()));
        // SAFETY: the registers exist, and the function stays live until the pass ends.
        unsafe {
            registers.iter().for_each(|reg| sys::mcnf_release_register(self.raw, reg.0));
            Function::new(self.raw)
        }
    }

    /// Takes a name such as `thumb2`. False if the target has no such feature.
    pub fn has_feature(&self, name: &str) -> bool {
        // SAFETY: the function is live and the text outlives the call.
        unsafe { sys::mcnf_has_feature(self.raw, lend(name)) }
    }

    /// Describes a physical register.
    pub fn register(&self, reg: Reg) -> &Register {
        self.registers[reg.0 as usize].get_or_init(|| {
            let mut info = sys::McnfRegisterInfo::default();
            // SAFETY: the indexing above shows that the register exists. Its name is in a static table.
            let name = unsafe {
                sys::mcnf_register_info(self.raw, reg.0, &mut info);
                table_text(info.name)
            };
            let units = info.units[..info.unit_count as usize].into();
            Box::new(Register { name, encoding: info.encoding, reserved: info.reserved, units })
        })
    }

    /// Whether two physical registers have a unit in common.
    pub fn overlap(&self, a: Reg, b: Reg) -> bool {
        let theirs = &self.register(b).units;
        self.register(a).units.iter().any(|unit| theirs.contains(unit))
    }

    pub fn class(&self, id: RegClass) -> &Class {
        self.classes[id.0 as usize].get_or_init(|| {
            let mut info = sys::McnfClassInfo::default();
            // SAFETY: the indexing above shows that the class exists. The name and the members are in static tables,
            // and the order is copied before LLVM can change it.
            let (name, members, order) = unsafe {
                sys::mcnf_class_info(self.raw, id.0, &mut info);
                (table_text(info.name), borrow(info.members, info.member_count), borrow(info.order, info.order_count))
            };
            let order = order.iter().map(|&reg| Reg(reg.into())).collect();
            // SAFETY: the target's order is in a static table.
            let full_order = unsafe { borrow(info.full_order, info.full_order_count) };
            Box::new(Class {
                id,
                name,
                members,
                order,
                full_order,
                spill_bytes: info.spill_bytes,
                widest: RegClass(info.widest),
            })
        })
    }

    /// The class of a virtual register.
    pub fn class_of(&self, reg: Reg) -> RegClass {
        assert!(reg.is_virtual());
        // SAFETY: virtual registers come only from this function.
        RegClass(unsafe { sys::mcnf_class_of(self.raw, reg.0) })
    }

    /// The physical register that a virtual one has been given, by this pass or by an earlier one.
    pub fn assigned_register(&self, reg: Reg) -> Option<Reg> {
        assert!(reg.is_virtual());
        // SAFETY: virtual registers come only from this function.
        Some(Reg(unsafe { sys::mcnf_assigned_register(self.raw, reg.0) })).filter(|reg| reg.is_physical())
    }

    pub fn is_assigned(&self, reg: Reg) -> bool {
        self.assigned_register(reg).is_some()
    }

    /// Whether the function's own instructions write a physical register.
    pub fn is_modified(&self, reg: Reg) -> bool {
        assert!(reg.index() < self.registers.len());
        // SAFETY: the register exists.
        unsafe { sys::mcnf_is_modified(self.raw, reg.0) }
    }

    /// A part of a physical register: the whole for index zero, [`Reg::NONE`] if it has no such part.
    pub fn sub_register(&self, reg: Reg, index: u16) -> Reg {
        assert!(reg.index() < self.registers.len());
        // SAFETY: the register exists, and an index is only compared with the register's own.
        if index == 0 { reg } else { Reg(unsafe { sys::mcnf_sub_register(self.raw, reg.0, index.into()) }) }
    }

    /// Whether one physical register is a proper part of another.
    pub fn is_sub_register(&self, part: Reg, whole: Reg) -> bool {
        assert!(part.index() < self.registers.len() && whole.index() < self.registers.len());
        // SAFETY: both registers exist.
        unsafe { sys::mcnf_is_sub_register(self.raw, part.0, whole.0) }
    }

    /// The bit of its register at which a sub-register starts.
    pub fn sub_register_offset(&self, index: u16) -> u32 {
        // SAFETY: the index was read from an instruction.
        if index == 0 { 0 } else { unsafe { sys::mcnf_sub_register_offset(self.raw, index.into()) } }
    }

    /// The width of a virtual register operand.
    pub fn operand_bytes(&self, operand: &Operand) -> u32 {
        match operand.sub_register {
            0 => self.class(self.class_of(operand.reg)).spill_bytes,
            // SAFETY: the index was read from an instruction.
            index => (unsafe { sys::mcnf_sub_register_bits(self.raw, index.into()) }) / 8,
        }
    }

    pub fn preserves(&self, mask: MaskHandle, reg: Reg) -> bool {
        assert!(reg.index() < self.registers.len());
        // SAFETY: a mask has a bit for every register, and lives as long as the function.
        unsafe { *mask.0.add(reg.index() / 32) >> (reg.index() % 32) & 1 != 0 }
    }

    /// `None` if the object is dead or its size varies.
    pub fn frame_object(&self, object: i32) -> Option<FrameObject> {
        assert!(self.info.frame_objects.contains(&object));
        let mut info = sys::McnfObjectInfo::default();
        // SAFETY: the object exists.
        unsafe { sys::mcnf_object_info(self.raw, object, &mut info) };
        Some(FrameObject { bytes: info.size.try_into().ok()?, offset: info.offset, alignment: info.alignment })
    }

    /// The opcode's name, and which of LLVM's target-independent ones it is.
    pub fn describe_opcode(&self, opcode: Opcode) -> (&'static str, Standard) {
        static OPCODES: Table<Opcode, (&str, Standard)> = Table::new(|_, name| (name, Standard::named(name)));
        *OPCODES.get(self, opcode)
    }

    fn opcode_name(&self, opcode: u32) -> &'static str {
        assert!(opcode < self.info.opcode_count);
        // SAFETY: the opcode exists, and its name is in a static table.
        unsafe { table_text(sys::mcnf_opcode_name(self.raw, opcode)) }
    }

    /// The class that an operand of this opcode must be in.
    pub fn opcode_class(&self, Opcode(opcode): Opcode, operand: usize) -> Option<RegClass> {
        assert!(opcode < self.info.opcode_count);
        // SAFETY: the opcode exists, and LLVM checks the operand's number.
        unsafe { sys::mcnf_opcode_class(self.raw, opcode, operand as u32) }.try_into().ok().map(RegClass)
    }

    /// The result that a source operand of this opcode is tied to.
    pub fn opcode_tie(&self, Opcode(opcode): Opcode, operand: usize) -> Option<u32> {
        assert!(opcode < self.info.opcode_count);
        // SAFETY: the opcode exists, and LLVM checks the operand's number.
        unsafe { sys::mcnf_opcode_tie(self.raw, opcode, operand as u32) }.try_into().ok()
    }

    /// Every block, in layout order, without debug instructions.
    pub fn blocks(&self) -> Vec<Block> {
        (0..self.info.block_count).map(|index| self.block(BlockNumber(index))).collect()
    }

    /// The blocks that end in a return or a tail call, which may be conditional.
    pub fn return_blocks(&self) -> impl Iterator<Item = BlockNumber> {
        // SAFETY: the function is live, and the block exists.
        let returns = |&block: &u32| unsafe { sys::mcnf_is_return_block(self.raw, block) };
        (0..self.info.block_count).filter(returns).map(BlockNumber)
    }

    pub fn block(&self, BlockNumber(index): BlockNumber) -> Block {
        assert!(index < self.info.block_count);
        let mut info = sys::McnfBlockInfo::default();
        // SAFETY: the block exists, the buffer has the length that the shim asked for, and so do the successors.
        let (live_ins, successors) = unsafe {
            sys::mcnf_block_info(self.raw, index, &mut info);
            let mut live_ins = vec![0; info.live_in_count as usize];
            sys::mcnf_block_live_ins(self.raw, index, live_ins.as_mut_ptr());
            let successors = (0..info.successor_count).map(|at| sys::mcnf_block_successor(self.raw, index, at));
            (live_ins, successors.map(BlockNumber).collect())
        };
        let mut insts = Vec::new();
        let mut next = info.first;
        while !next.is_null() {
            let (inst, following) = self.read(InstHandle(next));
            insts.push(inst);
            next = following;
        }
        let mask = |mask: *const u32| (!mask.is_null()).then_some(MaskHandle(mask));
        Block {
            insts,
            successors,
            live_ins: live_ins.into_iter().map(Reg).collect(),
            frequency: info.frequency,
            loop_depth: info.loop_depth,
            is_landing_pad: info.is_landing_pad,
            entry_masks: [info.entry_mask, info.unwinder_mask].into_iter().filter_map(mask).collect(),
            exit_mask: mask(info.exit_mask),
        }
    }

    pub fn inst(&self, handle: InstHandle) -> Inst {
        self.read(handle).0
    }

    pub(super) fn next(&self, handle: InstHandle) -> Option<InstHandle> {
        Some(self.read(handle).1).filter(|next| !next.is_null()).map(InstHandle)
    }

    fn read(&self, handle: InstHandle) -> (Inst, *mut sys::McnfInst) {
        let mut info = sys::McnfInstInfo::default();
        // SAFETY: the handle is live, and the buffer has the length that the shim asked for.
        let operands = unsafe {
            sys::mcnf_inst_info(self.raw, handle.0, &mut info);
            let mut operands: SmallVec<[sys::McnfOperand; 8]> =
                SmallVec::from_elem(sys::McnfOperand::default(), info.operand_count as usize);
            sys::mcnf_inst_operands(self.raw, handle.0, operands.as_mut_ptr());
            operands
        };
        let traits = Traits {
            is_call: info.is_call,
            is_return: info.is_return,
            is_branch: info.is_branch,
            is_terminator: info.is_terminator,
            is_label: info.is_label,
            is_meta: info.is_meta,
            is_pseudo: info.is_pseudo,
            leaves_funclet: info.leaves_funclet,
            is_unspillable: info.is_unspillable,
            is_checked_call: info.is_checked_call,
            is_bundled: info.is_bundled,
            is_commutable: info.is_commutable,
            may_load: info.may_load,
            may_store: info.may_store,
            can_fold_as_load: info.can_fold_as_load,
            is_recomputation: false,
        };
        let operands = operands.iter().map(Operand::from).collect();
        let opcode = Opcode(info.opcode);
        let (name, standard) = self.describe_opcode(opcode);
        (Inst { handle, opcode, standard, name, traits, operands }, info.next)
    }

    /// The target's own estimate in bytes; zero if it has none.
    pub fn estimated_size(&self, inst: InstHandle) -> u32 {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_inst_size(self.raw, inst.0) }
    }

    /// A hash of everything in an instruction but its virtual registers and the blocks that it names.
    pub fn shape_of(&self, inst: InstHandle) -> u64 {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_inst_shape(inst.0) }
    }

    /// Whether LLVM holds that the instruction can be repeated anywhere.
    pub fn is_rematerializable(&self, inst: InstHandle) -> bool {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_is_rematerializable(self.raw, inst.0) }
    }

    /// The same, anywhere that the virtual registers which it reads have the same values.
    pub fn is_recomputable(&self, inst: InstHandle) -> bool {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_is_recomputable(self.raw, inst.0) }
    }

    /// Whether the physical register that an operand reads has one value throughout the function.
    pub fn never_changes(&self, inst: &Inst, operand: usize) -> bool {
        let read = self.fixed_use(inst, operand);
        read.is_constant || read.is_unwritten && !self.may_be_register_variable(inst, operand)
    }

    /// Whether the physical register that an operand reads may be a global register variable. A callee can change one,
    /// although LLVM takes it for a constant in a function that does not write it.
    pub fn may_be_register_variable(&self, inst: &Inst, operand: usize) -> bool {
        let read = self.fixed_use(inst, operand);
        let has_own_role = read.is_constant || read.is_program_counter || read.is_stack_pointer;
        self.register(inst.operands[operand].reg).reserved && read.is_in_allocatable_class && !has_own_role
    }

    fn fixed_use(&self, inst: &Inst, operand: usize) -> sys::McnfFixedUse {
        assert!(inst.operands[operand].reg.is_physical());
        // SAFETY: the handle is live, and that operand is a physical register.
        unsafe { sys::mcnf_fixed_use(self.raw, inst.handle.0, operand as u32) }
    }

    /// The linker rewrites such an instruction, and expects to find one that LLVM's selector would have made.
    pub fn names_tls(&self, inst: &Inst) -> bool {
        (0..inst.operands.len()).any(|operand| self.global_info(inst, operand).is_some_and(|info| info.is_tls))
    }

    /// Whether the address that an operand names is below 2 GiB, as x86-64's small code model promises of most.
    pub fn is_low_address(&self, inst: &Inst, operand: usize) -> bool {
        // The model leaves 16 MiB clear above the last symbol.
        let is_near = (0..1 << 24).contains(&inst.operands[operand].value);
        let is_unbounded = self.global_info(inst, operand).is_some_and(|info| info.is_absolute || info.is_large);
        self.info.small_code_model && is_near && !is_unbounded
    }

    /// `None` unless the operand names a global.
    pub(super) fn global_info(&self, inst: &Inst, operand: usize) -> Option<sys::McnfGlobalInfo> {
        assert!(operand < inst.operands.len());
        let mut info = sys::McnfGlobalInfo::default();
        // SAFETY: the handle is live and has this operand.
        unsafe { sys::mcnf_global_info(self.raw, inst.handle.0, operand as u32, &mut info) }.then_some(info)
    }

    /// The operand that can change places with this one.
    pub fn commutes_with(&self, inst: &Inst, operand: usize) -> Option<usize> {
        assert!(operand < inst.operands.len());
        // SAFETY: the handle is live and has this operand.
        unsafe { sys::mcnf_commutes_with(self.raw, inst.handle.0, operand as u32) }.try_into().ok()
    }

    /// The operands of a stack map that must be in registers.
    pub fn unfoldable_operands(&self, inst: &Inst) -> Range<usize> {
        assert!(inst.is_stack_map());
        let (mut first, mut end) = (0, 0);
        // SAFETY: the handle is live and of a kind that LLVM answers this for.
        unsafe { sys::mcnf_unfoldable_operands(self.raw, inst.handle.0, &mut first, &mut end) };
        first as usize..end as usize
    }

    /// The machine code of an opcode with all its explicit operands, given as physical registers and immediates.
    pub fn encode(&self, Opcode(opcode): Opcode, operands: &[Operand]) -> SmallVec<[u8; 32]> {
        assert!(opcode < self.info.opcode_count && operands.iter().all(|operand| !operand.reg.is_virtual()));
        let operands: SmallVec<[sys::McnfOperand; 8]> = operands.iter().map(Into::into).collect();
        let mut bytes = [0; sys::MCNF_MOST_BYTES as usize];
        // SAFETY: both buffers have the stated lengths.
        let length =
            unsafe { sys::mcnf_encode(self.raw, opcode, operands.as_ptr(), operands.len(), bytes.as_mut_ptr()) };
        bytes[..length as usize].into()
    }
}

impl Key for Opcode {
    fn count(function: &Function) -> usize {
        function.info.opcode_count as usize
    }

    fn from_number(number: usize) -> Opcode {
        Opcode(number as u32)
    }

    fn number(self) -> usize {
        self.0 as usize
    }

    fn name(self, function: &Function) -> &'static str {
        function.opcode_name(self.0)
    }
}

impl Key for Reg {
    fn count(function: &Function) -> usize {
        function.registers.len()
    }

    fn from_number(number: usize) -> Reg {
        Reg(number as u32)
    }

    fn number(self) -> usize {
        self.0 as usize
    }

    fn name(self, function: &Function) -> &'static str {
        if self == Reg::NONE {
            return "";
        }
        assert!(self.number() < function.registers.len());
        let mut info = sys::McnfRegisterInfo::default();
        // SAFETY: the register exists, and its name is in a static table.
        unsafe {
            sys::mcnf_register_info(function.raw, self.0, &mut info);
            table_text(info.name)
        }
    }
}

impl Key for RegClass {
    fn count(function: &Function) -> usize {
        function.classes.len()
    }

    fn from_number(number: usize) -> RegClass {
        RegClass(number as u32)
    }

    fn number(self) -> usize {
        self.0 as usize
    }

    fn name(self, function: &Function) -> &'static str {
        function.class(self).name
    }
}

impl From<&sys::McnfOperand> for Operand {
    fn from(raw: &sys::McnfOperand) -> Operand {
        use sys::McnfOperandKind as Raw;
        Operand {
            kind: match raw.kind {
                Raw::McnfRegister => Kind::Register,
                Raw::McnfImmediate => Kind::Immediate,
                Raw::McnfFrameObject => Kind::FrameObject,
                Raw::McnfSymbol => Kind::Symbol,
                Raw::McnfBlock => Kind::Block,
                Raw::McnfRegisterMask => Kind::Mask(MaskHandle(raw.mask)),
                _ => Kind::Other,
            },
            reg: Reg(raw.reg),
            sub_register: raw.sub_register,
            value: raw.value,
            identity: raw.identity,
            target_flags: raw.target_flags,
            constraint: raw.constraint.try_into().ok().map(RegClass),
            tied: raw.tied.try_into().ok(),
            is_def: raw.is_def,
            is_implicit: raw.is_implicit,
            is_undef: raw.is_undef,
            is_dead: raw.is_dead,
            is_early_clobber: raw.is_early_clobber,
            is_external: raw.is_external,
        }
    }
}

/// A register stays a register, and anything else becomes its value as an immediate.
impl From<&Operand> for sys::McnfOperand {
    fn from(operand: &Operand) -> sys::McnfOperand {
        use sys::McnfOperandKind as Raw;
        sys::McnfOperand {
            kind: if operand.kind == Kind::Register { Raw::McnfRegister } else { Raw::McnfImmediate },
            reg: operand.reg.0,
            value: operand.value,
            sub_register: operand.sub_register,
            is_def: operand.is_def,
            is_implicit: operand.is_implicit,
            is_undef: operand.is_undef,
            is_dead: operand.is_dead,
            is_early_clobber: operand.is_early_clobber,
            ..sys::McnfOperand::default()
        }
    }
}
