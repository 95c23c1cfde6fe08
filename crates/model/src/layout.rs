//! What each slot of a centre's state holds, and how the running totals are numbered.
//!
//! People come first. A compartment is one or more *parts* in a row, each with a slot for every group: one part for
//! each Erlang stage and each combination of marks, where a *mark* says that a campaign's dose has failed in someone.
//! Then come the slots that flows change (running totals, stocks), and last those that only events change.

use std::ops::Range;

use epicover_base::error::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::event_spec::Recipients;
use crate::formula::cumulated_flow;
use crate::ids::{Compartment, Flow};
use crate::spec::Model;

const MAX_SLOTS: usize = 1_000_000;
const MAX_MARKS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub compartment: Compartment,
    pub stage: usize,
    /// A bit for each campaign that must not dose these people again.
    pub marks: u32,
}

/// The slots of one intervention.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Switch {
    pub on: usize,
    /// 1 from the first start on.
    pub started: usize,
    /// The starts so far, where more than one are allowed but not any number.
    pub starts: Option<usize>,
    /// 1 while it waits out its delay, and the time at which the delay or its length runs out.
    pub timer: Option<[usize; 2]>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StateLayout {
    pub groups: usize,
    pub parts: Vec<Part>,
    /// By compartment, and one more.
    first_parts: Vec<usize>,
    /// By campaign: its mark, or 0 where no dose fails or nobody could be dosed twice.
    pub marks: Vec<u32>,
    pub people_slots: usize,
    /// The slots of people before those of a book. Each copy in the book has as many again.
    pub population_slots: usize,
    /// The flows whose running total is kept in the state, each with its first slot.
    pub counters: Vec<(Flow, usize)>,
    /// By campaign: the first slot of its stock, where doses go at a rate.
    pub stocks: Vec<Option<usize>>,
    /// From here on, slots change only at events.
    pub first_discrete: usize,
    pub switches: Vec<Switch>,
    /// The first slot of each random walk.
    pub walks: Vec<usize>,
    pub slots: usize,
    /// The slots that are added up over time: each compartment, each switch, and whether each has started.
    pub series: Vec<Range<usize>>,
    own_flows: usize,
    /// The running totals: the model's flows, each campaign's doses, each intervention's starts, and where there are
    /// any, the moves between stages and groups.
    pub flows: usize,
}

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

    #[inline]
    pub fn parts_of(&self, compartment: Compartment) -> Range<usize> {
        self.first_parts[compartment.0]..self.first_parts[compartment.0 + 1]
    }

    #[inline]
    pub fn slots_of(&self, compartment: Compartment) -> Range<usize> {
        let parts = self.parts_of(compartment);
        parts.start * self.groups..parts.end * self.groups
    }

    #[inline]
    pub fn slot(&self, part: usize, group: usize) -> usize {
        part * self.groups + group
    }

    /// The part for someone with `marks` in that stage, without the marks that the compartment does not keep.
    pub fn part(&self, compartment: Compartment, stage: usize, marks: u32) -> usize {
        let parts = self.parts_of(compartment);
        let possible = self.parts[parts.end - 1].marks;
        let first = parts.start + (stage << possible.count_ones());
        first + self.parts[first..].iter().take_while(|part| part.marks != marks & possible).count()
    }

    /// Whether every compartment is a single part.
    #[inline]
    pub fn is_undivided(&self) -> bool {
        self.parts.len() + 1 == self.first_parts.len()
    }

    /// The first of the slots, one for each group, that hold the flow's running total.
    pub fn counter(&self, flow: Flow) -> Option<usize> {
        self.counters.iter().find(|(counted, _)| *counted == flow).map(|&(_, slot)| slot)
    }

    pub fn doses(&self, campaign: usize) -> Flow {
        Flow(self.own_flows + campaign)
    }

    pub fn starts(&self, intervention: usize) -> Flow {
        Flow(self.own_flows + self.marks.len() + intervention)
    }

    /// The moves between stages and between groups.
    pub fn inner_moves(&self) -> Flow {
        self.starts(self.switches.len())
    }
}

impl Model {
    /// The same model with a running total of every flow and of every campaign's doses in its state.
    pub fn with_all_counted(&self) -> Self {
        Self { counted_flows: (0..self.flows.len() + self.campaigns.len()).map(Flow).collect(), ..self.clone() }
    }
}
