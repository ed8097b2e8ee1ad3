//! Prices the nodes of a window: exactly, given the places of the other variables.

use super::{Engine, Terms, Window};
use crate::model::problem::{Form, Home, InstId, Lanes, Place, Places, Problem, Transfer, Var};
use crate::solvers::flow::kernel::{Crossing, INFINITE, Jump, Kernel, Link, Row, Stage, Tariff, sum};
use crate::solvers::flow::network::{self, Network, indices};
use crate::solvers::flow::routing::Routing;

#[inline(always)]
fn bytes<R: Row>(transfer: Transfer, scale: i32) -> R {
    let cheap = i32::from(transfer.cost.bytes) * scale;
    let dear = cheap + i32::from(transfer.surcharge) * scale;
    R::splat(dear).select(transfer.dear, R::splat(cheap)).only(transfer.lanes)
}

/// The bytes of a variable's inserted code. `entry` is added for arriving in a lane, and `store` to each store.
#[inline(always)]
pub fn tariff<R: Row>(network: &Network, var: Var, entry: R, store: i32) -> Tariff<R> {
    let variable = &network.problem.variables[var];
    let copy = network.problem.classes[variable.class].copy;
    let scale = network.scale;
    Tariff {
        store: bytes::<R>(variable.store().unwrap_or(Transfer::IMPOSSIBLE), scale).offset(store),
        load: [
            bytes::<R>(variable.load, scale).plus(entry),
            bytes::<R>(variable.load_keeping_flags, scale).plus(entry),
        ],
        arrival: entry.only(copy.lanes),
        can_move: copy.lanes,
        dear: copy.dear,
        surcharge: i32::from(copy.surcharge) * network.scale,
        constant: variable.home == Home::Constant,
    }
}

/// The rest of the prices at a crossbar in a block of this weight, where `open` lanes can be entered.
#[inline(always)]
pub fn crossing(network: &Network, var: Var, weight: u32, open: Lanes, flags_live: bool) -> Crossing {
    let variable = &network.problem.variables[var];
    let time = |transfer: Transfer| i32::from(transfer.cost.time) * weight as i32 * network.scale;
    Crossing {
        loadable: open,
        movable: open,
        flags_live,
        store: variable.store().map_or(0, time),
        load: time(if flags_live { variable.load_keeping_flags } else { variable.load }),
        copy: network.problem.classes[variable.class].copy.cost.at(weight) as i32 * network.scale,
    }
}

/// What an instruction costs beyond its floor for each place of one variable. If the variable is both read and
/// written, these are the costs of staying in place.
pub struct OperandCosts<R> {
    pub registers: R,
    pub home: i32,
}

impl<R: Row> OperandCosts<R> {
    /// `places` has every operand's place, with this variable's open. Ways to change place are added to `jumps`.
    #[inline(always)]
    pub fn new(
        network: &Network,
        places: &[Place],
        (inst, read, written): (InstId, Option<u32>, Option<u32>),
        jumps: &mut Vec<Jump>,
    ) -> Self {
        let problem = network.problem;
        let range = problem.insts[inst].operand_range();
        let own = |operand: Option<u32>| operand.map_or(NONE, |operand| operand as usize - range.start);
        let (read, written) = (own(read), own(written));
        let (places, operands) = (&places[range.clone()], &problem.operands[range.clone()]);
        let allowed = |index: usize| operands.get(index).map_or(Places::ANY, |operand| operand.allowed);
        let mut costs = OperandCosts { registers: R::splat(INFINITE), home: INFINITE };
        for form in problem.forms_of(inst) {
            let Some((from, to, in_place)) = room_in(form, problem, places, read, written) else { continue };
            let (from, to) = (from & allowed(read), to & allowed(written));
            let cost = (form.cost.at(network.weights[inst]) as i32 - network.floors[inst]) * network.scale;
            let both = from & to;
            costs.registers = costs.registers.min(R::splat(cost).only(both.lanes()));
            costs.home = if both.has_home() { costs.home.min(cost) } else { costs.home };
            if !in_place && read != NONE && written != NONE && !from.is_empty() && !to.is_empty() {
                jumps.push(Jump { from, to, cost });
            }
        }
        costs
    }
}

/// Stands for an operand that the variable does not have.
const NONE: usize = usize::MAX;

/// The places that a form leaves for a variable's use and definition, and whether they must be the same.
#[inline(always)]
fn room_in(
    form: &Form,
    problem: &Problem,
    places: &[Place],
    read: usize,
    written: usize,
) -> Option<(Places, Places, bool)> {
    if !form.places.iter().zip(places).all(|(allowed, &place)| place == Place::OPEN || allowed.contains(place)) {
        return None;
    }
    let own = |index: usize| form.places.get(index).copied().unwrap_or(Places::ANY);
    let (mut from, mut to) = (own(read), own(written));
    let (mut in_place, mut presumes) = (false, false);
    for tie in &form.ties {
        let (a, b, map) = (usize::from(tie.a), usize::from(tie.b), &problem.maps[tie.map]);
        let is_own = |index: usize| index == read || index == written;
        let (index, partner, place) = match (is_own(a), is_own(b)) {
            (true, true) => {
                in_place = true;
                continue;
            }
            (true, false) => (a, b, map.backward(places[b])),
            (false, true) => (b, a, map.forward(places[a])),
            (false, false) if places[a] == Place::OPEN || places[b] == Place::OPEN => continue,
            (false, false) if map.forward(places[a]) == places[b] => continue,
            (false, false) => return None,
        };
        if places[partner] == Place::OPEN {
            presumes = true;
        } else if index == read {
            from = from & Places::only(place);
        } else {
            to = to & Places::only(place);
        }
    }
    // Jumping into the register of a variable that has none yet would force that variable's hand.
    let hasty = presumes && !in_place && read != NONE && written != NONE;
    (!hasty).then_some((from, to, in_place))
}

impl<K: Kernel> Engine<K> {
    pub(super) fn price(&mut self, routing: &Routing, window: &Window, terms: &Terms) {
        let chain = &mut self.chain;
        self.kernel.run(
            #[inline(always)]
            || {
                let (network, var) = (routing.network, window.var);
                let tables = network.tables_of(var);
                let entry = K::Row::load(&terms.entry);
                let shares = network.commodities[var].definitions.clamp(1, 8).ilog2();
                let definition = K::Row::load(&terms.entry.map(|cost| cost >> shares));
                let has_slot = network.problem.variables[var].home != Home::Constant;
                let access = if has_slot { terms.access } else { 0 };
                chain.tariff = tariff(network, var, entry.offset(terms.insertion), terms.store + access);
                chain.tariff.load = [chain.tariff.load[0].offset(access), chain.tariff.load[1].offset(access)];
                chain.stages.clear();
                chain.jumps.clear();
                for piece in &network.pieces[indices(&window.pieces)] {
                    let weight = network.problem.blocks[piece.block].weight;
                    let prices = [crossing(network, var, weight, 0, false), crossing(network, var, weight, 0, true)];
                    for node in &network.nodes[indices(&piece.nodes)] {
                        let taken = tables.lanes_with(routing.occupied(tables.file, &node.ticks));
                        let usable = tables.lanes & !(node.barred | terms.banned | taken & !terms.contested);
                        let mut hold = K::Row::splat(terms.contest_cost).select(taken, K::Row::splat(0)).only(usable);
                        if let Some(tolls) = terms.tolls {
                            hold = hold.plus(K::Row::load(&tolls.row(var, &node.ticks)));
                        }
                        let first_jump = chain.jumps.len() as u32;
                        let OperandCosts { registers: mut operand, mut home } = match node.link.operands() {
                            Some(operands) => OperandCosts::new(network, &routing.places, operands, &mut chain.jumps),
                            None => OperandCosts { registers: hold, home: 0 },
                        };
                        if let Some((_, read, written)) = node.link.operands()
                            && let Some(own) = read.or(written)
                            && let Some((registers, at_home)) = routing.concord.pull::<K::Row>(own, terms.pull)
                        {
                            (operand, home) = (operand.plus(registers), sum(home, at_home));
                            let usual = registers.get(0).max(at_home);
                            chain.jumps[first_jump as usize..].iter_mut().for_each(|jump| jump.cost += usual);
                        }
                        let home = sum(home, access);
                        let link = match node.link {
                            network::Link::Enter => Link::Enter,
                            network::Link::Crossbar { held, flags_live, .. } => {
                                let sources = routing.move_sources(tables.file, node.ticks.start);
                                let movable = !held & if sources == 0 { !0 } else { !tables.lanes_with(sources) };
                                Link::Crossbar(Crossing { loadable: !held, movable, ..prices[usize::from(flags_live)] })
                            }
                            network::Link::Use { .. } => Link::Use { home },
                            network::Link::LastUse { .. } => Link::LastUse { home },
                            network::Link::Def { .. } => {
                                operand = operand.plus(definition);
                                Link::Def {
                                    home: sum(home, if chain.tariff.constant { 0 } else { terms.store >> shares }),
                                }
                            }
                            network::Link::Update { .. } => {
                                Link::Update { home, jumps: first_jump..chain.jumps.len() as u32 }
                            }
                        };
                        chain.stages.push(Stage { link, operand, hold });
                    }
                }
            },
        );
    }
}
