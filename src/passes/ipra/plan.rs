//! Turns the surveyed functions into a call graph, and its cheapest allocation into a level for each function.
//!
//! A function is two procedures: its interface, whose free registers are its level, and its body. The spills between
//! them are its callee saves. A function that keeps the platform's convention has the platform for its interface. Every
//! rule that correctness needs is an edge on which spills are forbidden.

use super::Form;
use super::facts::{Facts, Site};
use super::survey::RegisterDemand;
use super::tuning::{MARGIN, PRECISION};
use crate::solvers::call_graph::frequency::{self, Activity};
use crate::solvers::call_graph::{Call, CallGraph, Procedure, ProcedureId};
use crate::target::conventions::RegisterOrder;
use crate::target::time;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// A push and a pop.
const SAVE: f64 = time::SAVE as f64;

pub struct Surveyed {
    pub facts: Facts,
    /// Only this module can call it, and only by name.
    pub is_private: bool,
    pub entry_count: Option<f64>,
    /// `None` if it was not measured. It is then treated as an unusual function is.
    pub demand: Option<RegisterDemand>,
}

/// The functions whose level is not the platform's.
pub type Levels = FxHashMap<String, u32>;

struct Builder<'a> {
    order: &'a RegisterOrder,
    form: Form,
    graph: CallGraph,
    platform: ProcedureId,
    interfaces: FxHashMap<&'a str, ProcedureId>,
}

pub fn levels(functions: &IndexMap<String, Surveyed>, order: &RegisterOrder, form: Form) -> Levels {
    let mut graph = CallGraph::default();
    let platform = graph.add_platform(order.platform);
    let mut builder = Builder { order, form, graph, platform, interfaces: FxHashMap::default() };
    let (counts, is_changeable) = (counts(functions), is_changeable(functions));
    for ((name, function), &count) in functions.iter().zip(&counts).filter(|((name, _), _)| is_changeable(name)) {
        builder.add_interface(name, function, count);
    }
    for ((name, function), &count) in functions.iter().zip(&counts) {
        builder.add_function(name, function, count);
    }
    let solution = builder.graph.solve().expect("the platform's convention for every function breaks no rule");
    let level = |(&name, &interface): (&&str, &ProcedureId)| (name.to_owned(), solution.shares[interface].free);
    builder.interfaces.iter().map(level).filter(|&(_, level)| level != order.platform).collect()
}

/// Tells the functions whose every caller is known, and can be told of another convention.
fn is_changeable(functions: &IndexMap<String, Surveyed>) -> impl Fn(&str) -> bool {
    let facts = || functions.values().map(|function| &function.facts);
    let mentioned: FxHashSet<&str> = facts().flat_map(|facts| &facts.mentions).map(String::as_str).collect();
    let called: FxHashSet<&str> = facts().flat_map(|facts| &facts.sites).filter_map(|s| s.callee.as_deref()).collect();
    move |name| {
        let function = &functions[name];
        function.is_private && function.measured().is_some() && called.contains(name) && !mentioned.contains(name)
    }
}

/// How often each function runs. Without a profile, one that can be called from outside runs once.
fn counts(functions: &IndexMap<String, Surveyed>) -> Vec<f64> {
    let activity = |function: &Surveyed| {
        let call = |site: &Site| Some((functions.get_index_of(site.callee.as_ref()?)?, site.frequency));
        // A function that the profile never saw counts as run once, as in the paper's section 9.
        let given = function.entry_count.or((!function.is_private).then_some(1.0)).map(|count| count.max(1.0));
        Activity { given, calls: function.facts.sites.iter().filter_map(call).collect() }
    };
    frequency::counts(&functions.values().map(activity).collect::<Vec<_>>())
}

fn integer(cost: f64) -> i64 {
    (cost * PRECISION).round() as i64
}

impl Surveyed {
    fn measured(&self) -> Option<&RegisterDemand> {
        self.demand.as_ref().filter(|_| !self.facts.is_unusual)
    }
}

impl<'a> Builder<'a> {
    fn edge(&mut self, caller: ProcedureId, callee: ProcedureId, spill_cost: Option<i64>) {
        self.graph.calls.push(Call { caller, callee, crossing: 0, spill_cost });
    }

    fn interface(&self, name: Option<&str>) -> ProcedureId {
        name.and_then(|name| self.interfaces.get(name)).copied().unwrap_or(self.platform)
    }

    fn add_interface(&mut self, name: &'a str, function: &Surveyed, count: f64) {
        // A fast path saves nothing, so the registers that it has a use for must be free.
        let has_fast_path = function.measured().filter(|demand| demand.framed_share < 1.0);
        let wanted = has_fast_path.map_or(0, |own| own.benefits.iter().filter(|&&benefit| benefit >= 1.0).count());
        let free = function.facts.least_level.max(self.order.platform.min(wanted as u32))..=self.order.count() - 1;
        let interface = self.graph.procedures.push(Procedure { benefits: Vec::new(), free });
        self.interfaces.insert(name, interface);
        // Ties go to the platform's level.
        self.edge(self.platform, interface, Some(1 + integer(count * SAVE * MARGIN)));
        self.edge(interface, self.platform, Some(1));
    }

    fn add_function(&mut self, name: &str, function: &Surveyed, count: f64) {
        let Some(demand) = function.measured() else {
            for site in &function.facts.sites {
                self.edge(self.platform, self.interface(site.callee.as_deref()), None);
            }
            return;
        };
        let benefits = demand.benefits.iter().map(|benefit| integer(benefit * count)).collect();
        let free = function.facts.written_level.min(self.order.platform)..=self.order.count();
        let (interface, body) = (self.interface(Some(name)), self.graph.procedures.push(Procedure { benefits, free }));
        let may_save = self.form == Form::Spilling || interface == self.platform;
        self.edge(interface, body, may_save.then(|| integer(count * SAVE * demand.framed_share)));

        // For each callee, how often a first, second, ... value crosses a call to it.
        let mut crossings: BTreeMap<ProcedureId, Vec<f64>> = BTreeMap::new();
        for site in &function.facts.sites {
            let callee = self.interface(site.callee.as_deref());
            if site.is_tail {
                // The callee returns to this function's caller, and has to keep this function's promise.
                self.edge(interface, callee, None);
                continue;
            }
            let values = demand.crossing.get(&site.handle).copied().unwrap_or(0);
            for callee in
                [callee].into_iter().chain((site.may_land && callee != self.platform).then_some(self.platform))
            {
                let ranks = crossings.entry(callee).or_insert_with(|| vec![0.0; demand.crossing_benefits.len()]);
                ranks.iter_mut().take(values).for_each(|frequency| *frequency += site.frequency);
            }
        }
        for (callee, frequencies) in crossings {
            self.add_calls(body, callee, &frequencies, demand, count);
        }
    }

    /// Later candidates cross fewer of the calls, so the calls to one callee are parallel edges, one for each rank.
    fn add_calls(
        &mut self,
        body: ProcedureId,
        callee: ProcedureId,
        frequencies: &[f64],
        own: &RegisterDemand,
        count: f64,
    ) {
        // What the callee destroys, the prologue saves if the level says so.
        self.edge(body, callee, None);
        let may_spill = self.form == Form::Spilling || callee == self.platform;
        let mut later = 0;
        for (rank, (frequency, benefit)) in frequencies.iter().zip(&own.crossing_benefits).enumerate().rev() {
            let cost = integer(count * benefit.min(frequency * SAVE));
            if cost > later {
                let spill_cost = may_spill.then_some(cost - later);
                self.graph.calls.push(Call { caller: body, callee, crossing: rank + 1, spill_cost });
                later = cost;
            }
        }
    }
}
