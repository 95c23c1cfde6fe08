//! Gives each compartment, stage, counter and switch of a model its slots in the state.

use epicover_base::error::{Error, Result};

use crate::event_spec::Recipients;
use crate::formula::cumulated_flow;
use crate::ids::{Compartment, Flow};
use crate::layout::{Part, StateLayout, Switch};
use crate::spec::Model;

const MAX_SLOTS: usize = 1_000_000;

const MAX_MARKS: usize = 8;

impl StateLayout {
    pub fn new(model: &Model) -> Result<Self> {
        let groups = model.cells.ages();
        let mut this = Self { groups, own_flows: model.flows.len(), ..Self::default() };
        this.add_parts(model)?;
        this.people_slots = this.parts.len() * groups;
        this.slots = this.people_slots;
        this.population_slots = this.people_slots / model.book.as_ref().map_or(1, |book| 1 + book.copies());
        let named = model.all_formulas().flat_map(|formula| formula.names()).filter_map(cumulated_flow);
        let mut counted: Vec<Flow> = named.filter_map(|name| model.flow(name).ok()).collect();
        counted.extend(&model.counted_flows);
        counted.sort_unstable();
        counted.dedup();
        this.counters = counted.into_iter().map(|flow| (flow, this.take(groups))).collect();
        this.stocks = model.campaigns.iter().map(|plan| (!plan.is_pulse()).then(|| this.take(groups))).collect();
        this.first_discrete = this.slots;
        for plan in model.interventions.values() {
            let can_repeat = plan.start.condition().is_some();
            let switch = Switch {
                on: this.take(1),
                started: this.take(1),
                starts: (can_repeat && plan.times.is_some_and(|times| times > 1.0)).then(|| this.take(1)),
                timer: (can_repeat && (plan.delay.is_some() || plan.lasts.is_some()))
                    .then(|| [this.take(1), this.take(1)]),
            };
            this.switches.push(switch);
        }
        this.walks = model.random_walks.keys().map(|_| this.take(groups)).collect();
        let compartments = (0..model.compartments.len()).map(|each| this.slots_of(Compartment(each)));
        let switches = this.switches.iter().map(|each| each.on).chain(this.switches.iter().map(|each| each.started));
        this.series = compartments.chain(switches.map(|slot| slot..slot + 1)).collect();
        let has_inner_moves = !model.stages.is_empty() || !model.group_moves.is_empty();
        this.flows = this.inner_moves().0 + usize::from(has_inner_moves);
        Ok(this)
    }

    fn add_parts(&mut self, model: &Model) -> Result<()> {
        let mut possible = vec![0_u32; model.compartments.len()];
        for plan in &model.campaigns {
            let can_fail = model.amounts[plan.efficacy.0].as_number() != Some(1.0) && !plan.is_pulse();
            let taken = self.marks.iter().filter(|mark| **mark != 0).count();
            if can_fail && taken == MAX_MARKS {
                let error = Error::input(format!("more than {MAX_MARKS} campaigns at a rate have doses that can fail"));
                return Err(error.help("merge some, with a `rate` that changes with time").at(&plan.key));
            }
            let mark = u32::from(can_fail) << taken;
            self.marks.push(mark);
            match plan.recipients {
                Recipients::Compartments { from, .. } => possible[from.0] |= mark,
                // They stay in their group as they fall ill and recover.
                Recipients::Groups { .. } => model.living().iter().for_each(|each| possible[each.0] |= mark),
            }
        }
        let own = model.book.as_ref().map_or(possible.len(), |book| book.compartments);
        (own..possible.len()).for_each(|copy| possible[copy] = possible[copy % own]);
        for (compartment, possible) in (0..).map(Compartment).zip(possible) {
            self.first_parts.push(self.parts.len());
            for stage in 0..model.stage_count(compartment) {
                let combinations = (0..=possible).filter(|marks| marks & !possible == 0);
                self.parts.extend(combinations.map(|marks| Part { compartment, stage, marks }));
            }
            if self.parts.len() * self.groups > MAX_SLOTS {
                let error = Error::input("compartments x stages x groups come to more than the limit of 1,000,000");
                return Err(error.help("use fewer stages or groups").at("model"));
            }
        }
        self.first_parts.push(self.parts.len());
        Ok(())
    }

    fn take(&mut self, count: usize) -> usize {
        self.slots += count;
        self.slots - count
    }
}

impl Model {
    /// The same model with a running total of every flow and of every campaign's doses in its state.
    pub fn with_all_counted(&self) -> Self {
        Self { counted_flows: (0..self.flows.len() + self.campaigns.len()).map(Flow).collect(), ..self.clone() }
    }
}
