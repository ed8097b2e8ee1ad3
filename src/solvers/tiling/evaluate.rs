//! What each operation, and so each tile, computes. The checker and the tests of the tiles rest on this.

use super::dag::{Constant, Op, wrap};
use super::tile::{Address, Base, Binding, Pattern};
use smallvec::SmallVec;

/// Gives values to whatever is not arithmetic: addresses, memory and effects.
pub trait World {
    fn symbol(&self, number: u32) -> i64;
    fn frame_object(&self, object: i32) -> i64;
    fn load(&self, address: i64, width: u8) -> i64;
    /// Stands for the outcome of an operation that [has an effect](Op::has_effect).
    fn effect(&self, op: Op, width: u8, arguments: &[i64]) -> i64;
}

/// Applies an operation to arguments, of which the first has the width `from`.
pub fn apply(world: &impl World, op: Op, width: u8, arguments: &[i64], from: u8) -> i64 {
    let unsigned = |value: i64, width: u8| (value as u64) << (64 - width) >> (64 - width);
    let value = match (op, arguments) {
        (Op::Add, &[a, b]) => a.wrapping_add(b),
        (Op::Sub, &[a, b]) => a.wrapping_sub(b),
        (Op::And, &[a, b]) => a & b,
        (Op::Or, &[a, b]) => a | b,
        (Op::Xor, &[a, b]) => a ^ b,
        (Op::Mul, &[a, b]) => a.wrapping_mul(b),
        (Op::Shl, &[a, count]) => a << count,
        (Op::Shr, &[a, count]) => (unsigned(a, width) >> count) as i64,
        (Op::Sar, &[a, count]) => a >> count,
        (Op::Neg, &[a]) => a.wrapping_neg(),
        (Op::Not, &[a]) => !a,
        (Op::ZeroExtend | Op::Widen, &[a]) => unsigned(a, from) as i64,
        (Op::SignExtend | Op::Truncate, &[a]) => a,
        (Op::Load, &[address]) => world.load(address, width),
        _ => return world.effect(op, width, arguments),
    };
    wrap(value, width)
}

pub fn constant(world: &impl World, constant: Constant) -> i64 {
    constant.symbol.map_or(0, |symbol| world.symbol(symbol)).wrapping_add(constant.value)
}

pub fn address(world: &impl World, address: &Address<i64>) -> i64 {
    let base = match address.base {
        Base::None => 0,
        Base::Register(value) => value,
        Base::Frame(object) => world.frame_object(object),
    };
    let index = address.index.map_or(0, |(value, scale)| value.wrapping_mul(scale.into()));
    base.wrapping_add(index).wrapping_add(constant(world, address.displacement))
}

/// A pattern's value, and its width.
pub fn pattern(world: &impl World, shape: &Pattern, binding: &Binding<i64>, pointer_width: u8) -> (i64, u8) {
    let (value, width) = match *shape {
        Pattern::Register(number, width) => (binding.registers[usize::from(number)].unwrap_or_default(), width),
        Pattern::Immediate(width) => (constant(world, binding.immediate), width),
        Pattern::Number(width, value) => (value, width),
        Pattern::Address => (address(world, &binding.address), pointer_width),
        Pattern::Op(op, width, ref arguments) => {
            let (values, widths): (SmallVec<[i64; 2]>, SmallVec<[u8; 2]>) =
                arguments.iter().map(|argument| pattern(world, argument, binding, pointer_width)).unzip();
            return (apply(world, op, width, &values, widths[0]), width);
        }
    };
    (wrap(value, width), width)
}
