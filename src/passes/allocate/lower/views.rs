//! The registers and lanes that operands can name, each worked out once for a function.

use super::registers::{Registers, View};
use crate::llvm::Function;
use crate::llvm::mir::RegClass;
use crate::model::problem::{ClassId, Lanes};
use crate::target::Target;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A variable's class, and the sub-register index of an operand.
pub type ViewKey = (ClassId, u16);

pub struct Views<'a> {
    function: &'a Function,
    target: &'a dyn Target,
    registers: &'a Registers,
    views: FxHashMap<ViewKey, Rc<View>>,
    constrained: FxHashMap<(ViewKey, RegClass), Lanes>,
    offered: FxHashMap<(ClassId, RegClass), Lanes>,
}

impl<'a> Views<'a> {
    pub fn new(function: &'a Function, target: &'a dyn Target, registers: &'a Registers) -> Views<'a> {
        let (views, constrained, offered) = Default::default();
        Views { function, target, registers, views, constrained, offered }
    }

    pub fn get(&mut self, key: ViewKey) -> Rc<View> {
        let new = || Rc::new(View::new(self.function, self.target, &self.registers.classes[key.0], key.1));
        self.views.entry(key).or_insert_with(new).clone()
    }

    /// The lanes in which an operand's register exists and is in the class that the instruction demands.
    pub fn legal(&mut self, key: ViewKey, constraint: Option<RegClass>) -> Lanes {
        let view = self.get(key);
        let Some(constraint) = constraint else { return view.lanes };
        let class = self.function.class(constraint);
        *self.constrained.entry((key, constraint)).or_insert_with(|| view.lanes_where(|reg| class.contains(reg)))
    }

    /// The lanes of a class that either of two of LLVM's offers.
    pub fn offered(&mut self, class: ClassId, offering: [RegClass; 2]) -> Lanes {
        let view = self.get((class, 0));
        offering.into_iter().fold(0, |lanes, llvm| {
            let find = || view.lanes_where(|reg| self.function.class(llvm).offers(reg));
            lanes | *self.offered.entry((class, llvm)).or_insert_with(find)
        })
    }
}
