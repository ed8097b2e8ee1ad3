//! LLVM's register classes as the problem's classes, files and units.

use super::LowerError;
use crate::llvm::Function;
use crate::llvm::mir::{Reg, RegClass};
use crate::model::problem::{self, ClassId, Cost, Lanes, MAX_LANES, Transfer};
use crate::target::known::Copies;
use crate::target::safety::{self, Handling, Widening};
use crate::target::{EVERY, Numbers, Price, Target, time};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;

pub struct Class {
    /// LLVM's class that has every lane.
    pub llvm: RegClass,
    /// LLVM's class for spills, reloads and real instructions. It lacks the lanes where a value can only be parked.
    pub spill_class: RegClass,
    pub copies: Copies,
    pub may_spill: bool,
    pub lanes: Vec<Reg>,
    /// Registers that LLVM offers, and that must never become lanes.
    withheld: Vec<Reg>,
    pub file: u8,
    pub units: Vec<u64>,
}

impl Class {
    /// The lane of this class whose register can be written without harm to anything but `lane` of `other`.
    pub fn lane_within(&self, other: &Class, lane: u8) -> Option<u8> {
        let is_within = |&units: &u64| self.file == other.file && units & !other.units[usize::from(lane)] == 0;
        self.units.iter().position(is_within).map(|found| found as u8)
    }
}

#[derive(Default)]
pub struct Registers {
    pub classes: PrimaryMap<ClassId, Class>,
    by_llvm_class: FxHashMap<RegClass, ClassId>,
    /// For each of LLVM's units, the lanes that contain it.
    lanes_by_unit: BTreeMap<u32, SmallVec<[(ClassId, Lanes); 4]>>,
}

/// The registers that an operand names when its variable is in each lane.
pub struct View {
    /// [`Reg::NONE`] where the lane lacks the sub-register.
    pub regs: SmallVec<[Reg; MAX_LANES]>,
    numbers: [u8; MAX_LANES],
    pub lanes: Lanes,
}

impl View {
    pub fn new(function: &Function, target: &dyn Target, class: &Class, sub_register: u16) -> View {
        let regs: SmallVec<_> = class.lanes.iter().map(|&lane| function.sub_register(lane, sub_register)).collect();
        // On i386 the low byte of ESI has a name, but is reserved.
        let exists = |reg: Reg| reg.is_physical() && !function.register(reg).reserved;
        let mut view = View { regs, numbers: [0; _], lanes: 0 };
        for (lane, &reg) in view.regs.iter().enumerate().filter(|&(_, &reg)| exists(reg)) {
            view.numbers[lane] = target.number(function, reg);
            view.lanes |= 1 << lane;
        }
        view
    }

    pub fn lanes_where(&self, wanted: impl Fn(Reg) -> bool) -> Lanes {
        self.regs.iter().enumerate().fold(0, |set, (lane, &reg)| set | Lanes::from(wanted(reg)) << lane) & self.lanes
    }

    pub fn numbered(&self, numbers: Numbers) -> Lanes {
        if numbers == EVERY {
            return self.lanes;
        }
        let lanes = self.numbers[..self.regs.len()].iter().enumerate();
        lanes.fold(0, |set, (lane, number)| set | ((numbers >> number) as Lanes & 1) << lane) & self.lanes
    }

    pub fn number(&self, lane: u8) -> u8 {
        self.numbers[usize::from(lane)]
    }

    pub fn transfer(&self, price: Price, time: u16) -> Transfer {
        let lanes = self.numbered(price.possible);
        let dear = lanes & !self.numbered(price.cheap);
        Transfer { lanes, cost: Cost::new(price.bytes, time), dear, surcharge: price.surcharge }
    }
}

impl Registers {
    /// The class for variables of one of LLVM's classes. It is as wide as is known to be safe: what each instruction
    /// demands is a limit on that operand alone.
    pub fn class_for(
        &mut self,
        function: &Function,
        target: &dyn Target,
        own: RegClass,
    ) -> Result<ClassId, LowerError> {
        if let Some(&known) = self.by_llvm_class.get(&own) {
            return Ok(known);
        }
        let Handling { widening, copies, may_spill, withheld } = safety::handling(function, target, own);
        let Widening { class: llvm, spill_class, registers: mut lanes } = widening;
        lanes.truncate(MAX_LANES);
        let is_alike = |class: &Class| {
            (class.llvm, class.spill_class, class.copies, class.may_spill) == (llvm, spill_class, copies, may_spill)
        };
        let id = self.classes.iter().find(|(_, class)| is_alike(class)).map(|(id, _)| id).unwrap_or_else(|| {
            self.classes.push(Class {
                llvm,
                spill_class,
                copies,
                may_spill,
                lanes,
                withheld,
                file: 0,
                units: Vec::new(),
            })
        });
        if self.classes[id].lanes.is_empty() {
            return Err(LowerError::EmptyClass { class: function.class(own).name });
        }
        self.by_llvm_class.insert(own, id);
        Ok(id)
    }

    /// Under `-stress-regalloc` a class can lack the registers that arguments are in, and arguments can fill all the
    /// rest. So a register that a variable is copied to or from is given back to its class.
    pub fn restore_register(&mut self, function: &Function, id: ClassId, reg: Reg) {
        let class = &mut self.classes[id];
        let llvm = function.class(class.spill_class);
        let is_usable = llvm.offers(reg) && !function.register(reg).reserved && !class.withheld.contains(&reg);
        if is_usable && !llvm.order.contains(&reg) && !class.lanes.contains(&reg) && class.lanes.len() < MAX_LANES {
            class.lanes.push(reg);
        }
    }

    /// Gives every class back all that `-stress-regalloc` has taken from it.
    pub fn restore_all(&mut self, function: &Function) {
        for id in self.classes.keys() {
            let offered = function.class(self.classes[id].spill_class).offered();
            offered.for_each(|reg| self.restore_register(function, id, reg));
        }
    }

    /// Once every class is known: groups them into files, and numbers the units that decide a conflict.
    pub fn find_units(&mut self, function: &Function) -> Result<(), LowerError> {
        for (id, class) in &self.classes {
            for (lane, &reg) in class.lanes.iter().enumerate() {
                for &unit in &function.register(reg).units {
                    let holders = self.lanes_by_unit.entry(unit).or_default();
                    match holders.last_mut() {
                        Some((last, lanes)) if *last == id => *lanes |= 1 << lane,
                        _ => holders.push((id, 1 << lane)),
                    }
                }
            }
        }
        let files = self.files();
        for (class, &file) in self.classes.values_mut().zip(&files) {
            class.file = file;
            class.units = vec![0; class.lanes.len()];
        }
        let mut used = vec![0; files.len()];
        for (&unit, holders) in &self.lanes_by_unit {
            let (class, lanes) = holders[0];
            let reg = self.classes[class].lanes[lanes.trailing_zeros() as usize];
            if function.register(reg).units.iter().any(|&other| self.makes_redundant(other, unit)) {
                continue;
            }
            let count = &mut used[usize::from(self.classes[class].file)];
            let bit = 1u64.checked_shl(*count).ok_or(LowerError::TooManyUnits)?;
            *count += 1;
            for &(class, lanes) in holders {
                problem::lanes_of(lanes).for_each(|lane| self.classes[class].units[usize::from(lane)] |= bit);
            }
        }
        Ok(())
    }

    /// Whether every register with `unit` also has `other`. Of two equal units the lower one stays.
    fn makes_redundant(&self, other: u32, unit: u32) -> bool {
        let (wide, narrow) = (&self.lanes_by_unit[&other], &self.lanes_by_unit[&unit]);
        let within = |&(class, lanes): &(ClassId, Lanes)| wide.iter().any(|&(c, l)| c == class && lanes & !l == 0);
        narrow.iter().all(within) && (other < unit || wide != narrow)
    }

    /// Numbers the groups of classes that are connected through shared units.
    fn files(&self) -> Vec<u8> {
        let mut group: Vec<u32> = (0..self.classes.len() as u32).collect();
        for holders in self.lanes_by_unit.values() {
            for pair in holders.windows(2) {
                let [a, b] = [pair[0].0, pair[1].0].map(|class| group[class.as_u32() as usize]);
                if a != b {
                    group.iter_mut().filter(|member| **member == a.max(b)).for_each(|member| *member = a.min(b));
                }
            }
        }
        let leaders_before = |leader: u32| (0..leader).filter(|&class| group[class as usize] == class).count() as u8;
        group.iter().map(|&leader| leaders_before(leader)).collect()
    }

    pub fn has_unit(&self, unit: u32) -> bool {
        self.lanes_by_unit.contains_key(&unit)
    }

    /// For each class, the lanes that contain one of LLVM's units.
    pub fn lanes_with(&self, units: impl IntoIterator<Item = u32>) -> Vec<Lanes> {
        let mut set = vec![0; self.classes.len()];
        for &(class, lanes) in units.into_iter().filter_map(|unit| self.lanes_by_unit.get(&unit)).flatten() {
            set[class.as_u32() as usize] |= lanes;
        }
        set
    }

    /// Adds to a set, which has a mask for each class, the lanes of the registers that are wanted.
    pub fn add_lanes(&self, set: &mut [Lanes], wanted: impl Fn(Reg) -> bool) {
        for (lanes, class) in set.iter_mut().zip(self.classes.values()) {
            for (lane, &reg) in class.lanes.iter().enumerate() {
                *lanes |= Lanes::from(wanted(reg)) << lane;
            }
        }
    }

    pub fn problem_classes(&self, function: &Function, target: &dyn Target) -> PrimaryMap<ClassId, problem::Class> {
        let describe = |class: &Class| {
            let llvm = function.class(class.llvm);
            let register = |(&reg, &units)| problem::Register { name: function.register(reg).name.into(), units };
            let copy = target.copy(llvm, llvm.spill_bytes);
            let copy = if class.copies == Copies::All { copy } else { Price { possible: 0, ..copy } };
            problem::Class {
                name: llvm.name.into(),
                file: class.file,
                registers: class.lanes.iter().zip(&class.units).map(register).collect(),
                copy: View::new(function, target, class, 0).transfer(copy, time::INSTRUCTION),
                slot_bytes: llvm.spill_bytes,
            }
        };
        self.classes.values().map(describe).collect()
    }
}
