//! What a campaign does at an instant: a pulse of doses, and the end of the stock that was left.

use super::forward::Forward;
use super::lattice::Field;
use super::weights::Chances;
use crate::error::Result;

/// Of a state's chance times that of an outcome, less than this is dropped.
const NEGLIGIBLE: f64 = 1e-21;

impl Forward<'_, '_> {
    pub(super) fn vaccinate(&mut self) -> Result<()> {
        let chain = self.lattice.chain;
        let Some(campaign) = &chain.instance.campaign else { return Ok(()) };
        if campaign.rates.is_some() && self.time == campaign.end {
            // States that differ only in unused doses become one.
            return self.move_states(|state, chance, place| {
                state[chain.instance.initial.len()..].fill(0);
                place(state, chance)
            });
        }
        if campaign.rates.is_some() || self.time != campaign.start {
            return Ok(());
        }
        let [stopped_before, _] = self.people_stopped_and_all();
        // An outbreak can end no sooner than after a pulse at time 0.
        let spares_the_stopped = self.lattice.stops && self.time > 0.0;
        let mut doses = vec![0.0; campaign.stock.len()];
        for (cell, from, to) in chain.dosed() {
            self.move_states(|state, chance, place| {
                if spares_the_stopped && chain.infected.iter().all(|&count| state[count] == 0) {
                    return place(state, chance);
                }
                let given = state[from].min(campaign.stock[cell] as i64);
                doses[cell] += chance * given as f64;
                let outcomes = Chances::binomial(given as usize, campaign.efficacy[cell]);
                let mut moved = 0;
                for (taken, share) in (outcomes.first as i64..).zip(outcomes.values) {
                    state[from] -= taken - moved;
                    state[to] += taken - moved;
                    moved = taken;
                    place(state, chance * share)?;
                }
                Ok(())
            })?;
        }
        self.elapsed.doses.iter_mut().zip(&doses).for_each(|(sum, doses)| *sum += doses);
        let [stopped_after, _] = self.people_stopped_and_all();
        let newly = |(after, before): (&f64, f64)| if spares_the_stopped { after - before } else { 0.0 };
        let stopped: Vec<f64> = stopped_after.iter().zip(stopped_before).map(newly).collect();
        self.book.iter_mut().for_each(|book| book.add_pulse(self.time, &doses, &stopped));
        Ok(())
    }

    /// Replaces the chances with those that `rule` places for each state and its chance.
    fn move_states(
        &mut self,
        mut rule: impl FnMut(&mut [i64], f64, &mut dyn FnMut(&[i64], f64) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (lattice, mut moved) = (&mut self.lattice, Field::new());
        let axis = lattice.chain.axis;
        for tile in lattice.open.clone() {
            self.control.proceed()?;
            for (lane, chance) in (0..).zip(self.chances[tile as usize].0).filter(|(_, chance)| *chance > 0.0) {
                let counts = lattice.corner(tile).iter().enumerate();
                let mut state: Vec<i64> = counts.map(|(count, people)| people + lane * axis.step(count)).collect();
                rule(&mut state, chance, &mut |state, chance| {
                    if chance > NEGLIGIBLE { lattice.deposit(&mut moved, state, chance) } else { Ok(()) }
                })?;
            }
        }
        self.chances = moved;
        self.settle()
    }
}
