//! Doses given at a rate: in which cells they flow, and the events that change that.

use epicover_base::numeric::find_root;
use epicover_model::{BoundModel, Campaign};

use super::integrator::{OdeSystem, Step};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    /// Outside the campaign, or out of stock.
    Off,
    Full,
    /// Nobody is waiting, so only those who arrive are dosed.
    DemandLimited,
}

/// The doses given so far in each cell follow the states in the solver's values.
pub(super) struct Dosing<'a> {
    pub(super) campaign: &'a Campaign,
    pub(super) full_rates: &'a [f64],
    /// Where the cells of `from`, of `to` and of the doses given begin.
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) given: usize,
    pub(super) supply: Vec<Supply>,
}

/// A component that crosses a level at which a cell's supply changes.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub(super) component: usize,
    pub(super) level: f64,
}

impl<'a> Dosing<'a> {
    pub(super) fn new(instance: &'a BoundModel) -> Option<Self> {
        let (system, campaign) = (instance.system, instance.campaign.as_ref()?);
        Some(Self {
            campaign,
            full_rates: campaign.rates.as_deref()?,
            from: system.block(campaign.from).start,
            to: system.block(campaign.to).start,
            given: system.states(),
            supply: vec![Supply::Off; system.cells()],
        })
    }

    /// Sets each cell's supply for a segment, and rounds what has all but run out to exactly that.
    pub(super) fn settle(&mut self, segment_time: f64, values: &mut [f64]) {
        let is_open = self.campaign.start <= segment_time && segment_time < self.campaign.end;
        for (cell, supply) in self.supply.iter_mut().enumerate() {
            let (stock, given) = (self.campaign.stock[cell], values[self.given + cell]);
            let is_spent = given >= stock * (1.0 - 1e-12);
            let is_empty = values[self.from + cell] <= 1e-13 * given;
            values[self.given + cell] = if is_spent { stock } else { given };
            *supply = match (is_open && !is_spent && self.full_rates[cell] > 0.0, is_empty) {
                (false, _) => Supply::Off,
                (true, false) => Supply::Full,
                (true, true) => Supply::DemandLimited,
            };
            if *supply == Supply::DemandLimited {
                values[self.to + cell] += std::mem::take(&mut values[self.from + cell]);
            }
        }
    }

    /// Adds the doses to `derivative`, which holds every other change.
    pub(super) fn add_to(&self, derivative: &mut [f64]) {
        for (cell, supply) in self.supply.iter().enumerate() {
            let (full, efficacy) = (self.full_rates[cell], self.campaign.efficacy[cell]);
            let arriving = derivative[self.from + cell].max(0.0);
            let (doses, protected) = match supply {
                Supply::Off => (0.0, 0.0),
                Supply::DemandLimited if arriving == 0.0 => (0.0, 0.0),
                Supply::DemandLimited if arriving < efficacy * full => (arriving / efficacy, arriving),
                Supply::Full | Supply::DemandLimited => (full, efficacy * full),
            };
            derivative[self.from + cell] -= protected;
            derivative[self.to + cell] += protected;
            derivative[self.given + cell] = doses;
        }
    }

    /// The levels that `values`, at the end of a step, have gone past.
    pub(super) fn crossings(&self, values: &[f64]) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for (cell, &supply) in self.supply.iter().enumerate().filter(|(_, supply)| **supply != Supply::Off) {
            let (stock, given, waiting) =
                (self.campaign.stock[cell], values[self.given + cell], values[self.from + cell]);
            if given > stock * (1.0 + 1e-12) {
                crossings.push(Crossing { component: self.given + cell, level: stock });
            }
            match supply {
                Supply::Full if waiting < 0.0 => crossings.push(Crossing { component: self.from + cell, level: 0.0 }),
                // A queue is forming again. The level is far enough above 0 for `settle` to see it.
                Supply::DemandLimited if waiting > 1e-11 * stock => {
                    crossings.push(Crossing { component: self.from + cell, level: 1e-11 * stock });
                }
                _ => {}
            }
        }
        crossings
    }
}

/// When the first of `crossings` happens in `step`.
pub(super) fn first_crossing(crossings: &[Crossing], step: &mut Step, equations: &mut dyn OdeSystem) -> Option<f64> {
    let [start, end] = step.ends.times;
    let mut first = None;
    for &Crossing { component, level } in crossings {
        let mut gap = |time: f64| {
            let mut value = [0.0];
            step.at(equations, time, component, &mut value);
            value[0] - level
        };
        let latest = first.unwrap_or(end);
        let (early, late) = (gap(start), gap(latest));
        if (early > 0.0) != (late > 0.0) {
            first = Some(find_root(gap, (start, early), (latest, late)));
        }
    }
    first.or((!crossings.is_empty()).then_some(end))
}
