//! An instruction's forms, taken apart into *tie groups*: sets of operands that ties make choose their places together.
//!
//! Within one form each group chooses independently of the others. That makes a form's cheapest use a sum of minima,
//! and its linear program exact.

use crate::model::problem::{Form, FormsId, InstId, Place, Places, Problem};
use cranelift_entity::PrimaryMap;
use smallvec::SmallVec;

index_types! {
    /// Names a [`TieGroup`] among those of one list of forms.
    pub TieGroupId "group";
}

#[derive(PartialEq)]
pub struct TieGroup {
    /// Positions among the instruction's operands.
    pub operands: SmallVec<[usize; 2]>,
    /// The places that the first operand can have.
    pub places: Places,
    /// For each of those places, the places of all the operands. It is empty if they always have the same place.
    mapped: Vec<SmallVec<[Place; 2]>>,
}

/// The tie groups of one list of forms. Forms often share a group, so each is kept once.
#[derive(Default)]
pub struct TieGroups {
    pub groups: PrimaryMap<TieGroupId, TieGroup>,
    /// The groups of each form.
    pub forms: Vec<SmallVec<[TieGroupId; 4]>>,
}

impl TieGroup {
    pub fn is_aligned(&self) -> bool {
        self.mapped.is_empty()
    }

    /// The place of the group's `member`th operand when the first has `place`, which is one of [`TieGroup::places`].
    pub fn place_of(&self, member: usize, place: Place) -> Place {
        let rank = (self.places.0 & ((1 << place.0) - 1)).count_ones() as usize;
        self.mapped.get(rank).map_or(place, |places| places[member])
    }

    /// Whether operand `read` of `inst` is a member, and a definition among the members always overlaps its register.
    fn overwrites(&self, problem: &Problem, inst: InstId, read: usize) -> bool {
        let operands = problem.operands_of(inst);
        let Some(own) = self.operands.iter().position(|&operand| operand == read) else { return false };
        let register = |member: usize, place: Place| {
            let class = problem.class_of(operands[self.operands[member]].var);
            Some((class.file, class.registers.get(usize::from(self.place_of(member, place).0))?.units))
        };
        let overlap = |(a, b): ((u8, u64), (u8, u64))| a.0 == b.0 && a.1 & b.1 != 0;
        let is_missing = |place: Place| place.lane().is_some() && register(0, place).is_none();
        self.operands.iter().enumerate().any(|(other, &operand)| {
            let mut places = self.places.iter().filter(|&place| !is_missing(place));
            operands[operand].role.is_def()
                && places.all(|place| register(own, place).zip(register(other, place)).is_some_and(overlap))
        })
    }

    fn around(problem: &Problem, form: &Form, first: usize) -> TieGroup {
        let mut operands: SmallVec<[usize; 2]> = SmallVec::from_slice(&[first]);
        // The tie that brought in each later operand, and the member at its other end.
        let mut joins = Vec::new();
        let mut member = 0;
        while let Some(&known) = operands.get(member) {
            for tie in &form.ties {
                let (a, b) = (usize::from(tie.a), usize::from(tie.b));
                if (a == known || b == known) && !operands.contains(&(a ^ b ^ known)) {
                    operands.push(a ^ b ^ known);
                    joins.push((member, &problem.maps[tie.map], a == known));
                }
            }
            member += 1;
        }
        let (mut places, mut mapped) = (Places::NONE, Vec::new());
        for place in form.places[first].iter().filter(|&place| place <= Place::HOME) {
            let mut chosen: SmallVec<[Place; 2]> = SmallVec::from_slice(&[place]);
            for &(member, map, forward) in &joins {
                chosen.push(if forward { map.forward(chosen[member]) } else { map.backward(chosen[member]) });
            }
            let of =
                |operand: u16| operands.iter().position(|&o| o == usize::from(operand)).map(|member| chosen[member]);
            let fits = |(&operand, &place): (&usize, &Place)| (form.places[operand] & Places::ANY).contains(place);
            if operands.iter().zip(&chosen).all(fits)
                && form.ties.iter().all(|tie| of(tie.a).map(|a| problem.maps[tie.map].forward(a)) == of(tie.b))
            {
                places = places | Places::only(place);
                mapped.push(chosen);
            }
        }
        if mapped.iter().all(|chosen| chosen.iter().all(|&place| place == chosen[0])) {
            mapped = Vec::new();
        }
        TieGroup { operands, places, mapped }
    }
}

impl TieGroups {
    /// The forms of `inst` that write another variable over the register that operand `read` is in. The variable that
    /// is read cannot then stay in a register, which capacity alone does not show of a fractional flow.
    pub fn overwriting(&self, problem: &Problem, inst: InstId, read: usize) -> SmallVec<[usize; 4]> {
        let has_one =
            |form: &usize| self.forms[*form].iter().any(|&group| self.groups[group].overwrites(problem, inst, read));
        (0..self.forms.len()).filter(has_one).collect()
    }

    pub fn new(problem: &Problem, forms: FormsId) -> TieGroups {
        let mut all = TieGroups::default();
        for form in &problem.forms[forms] {
            let mut own: SmallVec<[TieGroupId; 4]> = SmallVec::new();
            for operand in 0..form.places.len() {
                if own.iter().any(|&group| all.groups[group].operands.contains(&operand)) {
                    continue;
                }
                let group = TieGroup::around(problem, form, operand);
                let known = all.groups.keys().find(|&known| all.groups[known] == group);
                own.push(known.unwrap_or_else(|| all.groups.push(group)));
            }
            all.forms.push(own);
        }
        all
    }
}
