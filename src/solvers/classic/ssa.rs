//! Allocation on SSA form (Hack, Grund and Goos 2006; Pereira 2008, section 3).
//!
//! Spilling comes first and alone: it lowers the pressure at every point to the number of registers. The variables
//! are then renamed into SSA values, whose interference graph is chordal, so colouring them in dominance order needs no
//! graph and no further spill. Where the values of a φ got different registers, [`super::rewrite`] resolves the
//! parallel copy. Fixed registers can leave a value no one colour; it then moves when its register is wanted.

use super::colouring::{Colours, preference};
use super::costs::Charges;
use super::lifetimes::{Lifetimes, Point, Seg, Span, touch};
use super::occupancy::Occupancy;
use super::partition::Partition;
use super::plan::Plan;
use super::ranges::{RangeId, Ranges};
use super::tuning::{UNDECIDED_PARTS, ssa as tuning};
use crate::model::allocation::Allocation;
use crate::model::problem::{Class, Lanes, Place, lanes_of};
use crate::solvers::failure::Failure;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    let (webs, values) = (Ranges::whole(lives), rename(lives));
    let spilled = spill(lives, &webs);
    Plan::of_ranges(lives, &values, &colour(lives, &webs, &values, &spilled)).rewrite()
}

/// One range for each SSA value. Every live-in starts as a φ, and those that merge only one value are removed.
pub fn rename(lives: &Lifetimes) -> Ranges {
    let mut values = Partition::new(lives.segments.len());
    let mut phis: Vec<&[(Seg, Seg)]> = lives.flows.chunk_by(|a, b| a.1 == b.1).collect();
    loop {
        let before = phis.len();
        phis.retain(|flows| {
            let phi = values.find(flows[0].1);
            let mut inputs = flows.iter().map(|&(from, _)| values.find(from)).filter(|&input| input != phi);
            let Some(first) = inputs.next() else { return false };
            let merges = inputs.any(|input| input != first);
            if !merges {
                values.join(phi, first);
            }
            merges
        });
        if phis.len() == before {
            return Ranges::new(lives, values);
        }
    }
}

/// A claim on a register at one point: a live web, or the operand of a spilled one.
struct Claim<'a> {
    web: Option<RangeId>,
    class: &'a Class,
    lanes: Lanes,
}

/// Spills φ-related values together, so that no φ copies memory. The cheapest for the length left to it goes first.
pub fn spill(lives: &Lifetimes, webs: &Ranges) -> EntitySet<RangeId> {
    let cost = |web: RangeId| webs.ranges[web].prices.spill_cost(webs.ranges[web].lanes);
    let mut spilled = EntitySet::new();
    spilled.extend(webs.ranges.keys().filter(|&web| cost(web) < 0 || webs.ranges[web].lanes == 0));
    let mut length: SecondaryMap<RangeId, usize> = SecondaryMap::new();
    lives.segments.iter().for_each(|(seg, segment)| length[webs.of[seg]] += segment.span.len());
    let rank = |web: RangeId| cost(web) as f64 / length[web] as f64;

    let mut live: Vec<Seg> = Vec::new();
    let mut upcoming = lives.segments.iter().peekable();
    for point in points_of_pressure(lives) {
        live.extend(std::iter::from_fn(|| upcoming.next_if(|(_, next)| next.span.start <= point)).map(|(seg, _)| seg));
        live.retain(|&seg| lives.segments[seg].span.end > point);
        loop {
            let mut claims: Vec<Claim> =
                live.iter().filter_map(|&seg| claim(lives, webs, &spilled, seg, point)).collect();
            let Some((file, units)) = shortage(&mut claims) else { break };
            let competitors = claims.iter().filter(|c| c.class.file == file && c.class.units_of(c.lanes) & !units == 0);
            let relieves =
                |&web: &RangeId| !live.iter().any(|&seg| webs.of[seg] == web && needs(lives, seg, point).is_some());
            match competitors
                .filter_map(|claim| claim.web)
                .filter(relieves)
                .min_by(|&a, &b| rank(a).total_cmp(&rank(b)))
            {
                Some(web) => spilled.insert(web),
                None => break,
            };
        }
    }
    spilled
}

/// The points at which register pressure can rise, which are those of the operands.
fn points_of_pressure(lives: &Lifetimes) -> Vec<Point> {
    let mentions = lives.segments.values().flat_map(|segment| &segment.mentions);
    let mut points: Vec<Point> =
        mentions.map(|m| touch(m.point, lives.problem.operands[m.operand as usize].role).start).collect();
    points.sort_unstable();
    points.dedup();
    points
}

/// The registers of which an operand needs one at this point, even if its value is spilled.
fn needs(lives: &Lifetimes, seg: Seg, point: Point) -> Option<Lanes> {
    let mentions = &lives.segments[seg].mentions;
    let mention = mentions[..mentions.partition_point(|mention| mention.point <= point)].last()?;
    let operand = lives.problem.operands[mention.operand as usize];
    let span: Span = touch(mention.point, operand.role);
    (span.contains(&point) && !operand.allowed.has_home())
        .then(|| operand.allowed.lanes() & !lives.blocked_within(seg, span))
}

fn claim<'a>(
    lives: &Lifetimes<'a>,
    webs: &Ranges,
    spilled: &EntitySet<RangeId>,
    seg: Seg,
    point: Point,
) -> Option<Claim<'a>> {
    let web = Some(webs.of[seg]).filter(|&web| !spilled.contains(web));
    let lanes = web.map(|web| webs.ranges[web].lanes).or_else(|| needs(lives, seg, point))?;
    Some(Claim { web, class: lives.class(seg), lanes })
}

/// Packs the claims into registers, starting with those that have the fewest to choose from. If one is left out,
/// returns the file and the units that are too few.
fn shortage(claims: &mut [Claim]) -> Option<(u8, u64)> {
    claims.sort_by_key(|claim| (claim.class.file, claim.lanes.count_ones()));
    claims.chunk_by(|a, b| a.class.file == b.class.file).find_map(|claims| {
        let (mut taken, mut packed) = (0, Vec::new());
        for claim in claims.iter().filter(|claim| claim.lanes != 0) {
            let Some(lane) = lanes_of(claim.lanes).find(|&lane| claim.class.units(lane) & taken == 0) else {
                let wanted = claim.class.units_of(claim.lanes);
                let holders = packed.iter().filter(|&&(units, _)| units & wanted != 0);
                return Some((
                    claim.class.file,
                    holders.fold(wanted, |all, &(_, c): &(u64, &Claim)| all | c.class.units_of(c.lanes)),
                ));
            };
            taken |= claim.class.units(lane);
            packed.push((claim.class.units(lane), claim));
        }
        None
    })
}

/// Values are numbered in reverse postorder of their definitions, so each comes after all that dominate it.
///
/// The choice among the free registers is guided by the whole web's preferences (Braun, Mallon and Hack 2010).
pub fn colour(lives: &Lifetimes, webs: &Ranges, values: &Ranges, spilled: &EntitySet<RangeId>) -> Colours {
    let (mut colours, affinities) = (Colours::with_default(Place::HOME), values.affinities_by_range());
    let (mut taken, mut charges) = (Occupancy::new(lives), Charges::new(lives.problem));
    let mut latest: SecondaryMap<RangeId, Option<u8>> = SecondaryMap::new();
    for (id, value) in &values.ranges {
        let (first, class) = (value.segments[0], &lives.problem.classes[value.class]);
        let (web, start) = (webs.of[first], lives.segments[first].span.start);
        if spilled.contains(web) {
            continue;
        }
        let mut prices = webs.ranges[web].prices.clone();
        charges.add_to(value.class, &mut prices);
        prices.add_lanes(class.lanes() & !webs.ranges[web].lanes, tuning::MOVES_OUTSIDE_WEB * lives.move_price(first));
        prices.add_lanes(latest[web].map_or(0, |lane| 1 << lane), -lives.move_price(first));
        for affinity in &affinities[id] {
            let theirs = colours[affinity.other(id)].lane().and_then(|l| affinity.matching(lives, id, Place(l)).lane());
            prices.add_lanes(theirs.map_or(0, |lane| 1 << lane), -affinity.price);
        }
        for later in values.ranges.values().skip(id.index() + 1).take(tuning::LOOKAHEAD) {
            let (seg, theirs) = (later.segments[0], &lives.problem.classes[later.class]);
            let meets = lives.segments[seg].span.start < lives.segments[first].span.end && theirs.file == class.file;
            if let Some((lane, gain)) = preference(&later.prices, later.lanes).filter(|_| meets) {
                prices.add_lanes(class.lanes_touching(theirs.units(lane)), gain / UNDECIDED_PARTS);
            }
        }
        colours[id] = prices.cheapest(value.lanes & !taken.taken(class, &(start..start + 1))).unwrap_or(Place::OPEN);
        if let Some(lane) = colours[id].lane() {
            value.segments.iter().for_each(|&seg| taken.take(class, lane, &lives.segments[seg].span));
            charges.pay(value.class, Place(lane));
            latest[web] = Some(lane);
        }
    }
    colours
}
