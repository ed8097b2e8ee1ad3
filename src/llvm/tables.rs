//! What the names of opcodes, registers and classes say, worked out once for each architecture.
//!
//! LLVM's headers do not export a target's enumerations, so names are the only stable way to know an opcode. A consumer
//! declares a static [`Table`] with a function that classifies a name, and from then on asks by number.
//!
//! Tables last as long as the process and are shared by its threads. A classifier therefore sees only [`Names`], and
//! nothing that differs between functions, such as features, reserved registers and allocation orders.

use super::mir::{Opcode, Reg, RegClass};
use super::{Architecture, Function};
use rustc_hash::FxHashMap;
use std::sync::{Mutex, OnceLock, PoisonError};

/// More than LLVM has.
const MOST_ARCHITECTURES: usize = 128;
/// Entries are allocated so many at a time, since a module uses few of a target's thousands of opcodes.
const PAGE: usize = 32;

/// An architecture, and its number among those that the process has compiled for.
#[derive(Clone, Copy)]
pub(super) struct Registered {
    pub architecture: Architecture,
    index: usize,
}

impl Registered {
    pub fn new(name: &'static str) -> Registered {
        static SEEN: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());
        let mut seen = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
        let index = seen.iter().position(|&known| known == name).unwrap_or_else(|| {
            seen.push(name);
            seen.len() - 1
        });
        Registered { architecture: Architecture::named(name), index }
    }
}

/// The part of a [`Function`] that is the same throughout its architecture.
#[derive(Clone, Copy)]
pub struct Names<'f>(&'f Function);

impl Names<'_> {
    pub fn architecture(self) -> Architecture {
        self.0.architecture()
    }

    /// LLVM's canonical name for the architecture, such as `thumbeb`.
    pub fn architecture_name(self) -> &'static str {
        self.0.info.architecture
    }

    pub fn opcode(self, name: &str) -> Option<Opcode> {
        self.0.opcode_named(name)
    }

    pub fn register(self, name: &str) -> Option<Reg> {
        self.0.register_named(name)
    }

    pub fn class(self, name: &str) -> Option<RegClass> {
        self.0.class_named(name)
    }
}

/// One value for each architecture, made on first use.
pub struct PerArchitecture<T> {
    make: fn(Names) -> T,
    values: [OnceLock<T>; MOST_ARCHITECTURES],
}

impl<T> PerArchitecture<T> {
    pub const fn new(make: fn(Names) -> T) -> PerArchitecture<T> {
        PerArchitecture { make, values: [const { OnceLock::new() }; _] }
    }

    pub fn get(&self, function: &Function) -> &T {
        self.values[function.registered.index].get_or_init(|| (self.make)(Names(function)))
    }
}

/// What LLVM numbers from zero and gives a name: an opcode, a physical register or a class.
pub trait Key: Copy {
    fn count(function: &Function) -> usize;
    fn from_number(number: usize) -> Self;
    fn number(self) -> usize;
    fn name(self, function: &Function) -> &'static str;
}

type Pages<T> = Box<[OnceLock<Box<[OnceLock<T>; PAGE]>>]>;

/// A value for each opcode, register or class of each architecture, made on first use.
pub struct Table<K, T> {
    classify: fn(Names, &'static str) -> T,
    pages: PerArchitecture<Pages<T>>,
    key: std::marker::PhantomData<K>,
}

impl<K: Key, T> Table<K, T> {
    pub const fn new(classify: fn(Names, &'static str) -> T) -> Table<K, T> {
        let empty = |names: Names| (0..K::count(names.0).div_ceil(PAGE)).map(|_| OnceLock::new()).collect();
        Table { classify, pages: PerArchitecture::new(empty), key: std::marker::PhantomData }
    }

    pub fn get(&self, function: &Function, key: K) -> &T {
        let number = key.number();
        let page = self.pages.get(function)[number / PAGE].get_or_init(|| Box::new([const { OnceLock::new() }; _]));
        page[number % PAGE].get_or_init(|| (self.classify)(Names(function), key.name(function)))
    }
}

fn by_name<K: Key>(Names(function): Names) -> FxHashMap<&'static str, K> {
    (0..K::count(function)).map(K::from_number).map(|key| (key.name(function), key)).collect()
}

impl Function {
    pub fn architecture(&self) -> Architecture {
        self.registered.architecture
    }

    pub fn opcode_named(&self, name: &str) -> Option<Opcode> {
        static OPCODES: PerArchitecture<FxHashMap<&str, Opcode>> = PerArchitecture::new(by_name);
        OPCODES.get(self).get(name).copied()
    }

    pub fn register_named(&self, name: &str) -> Option<Reg> {
        static REGISTERS: PerArchitecture<FxHashMap<&str, Reg>> = PerArchitecture::new(by_name);
        REGISTERS.get(self).get(name).copied()
    }

    pub fn class_named(&self, name: &str) -> Option<RegClass> {
        static CLASSES: PerArchitecture<FxHashMap<&str, RegClass>> = PerArchitecture::new(by_name);
        CLASSES.get(self).get(name).copied()
    }
}
