//! What a campaign does at an instant: a pulse of doses, and the end of the stock that was left.

use epicover_base::error::Result;

use super::pmf::Pmf;
use super::solver::MasterEquationSolver;
use super::state_space::ProbabilityVector;

/// Of a state's probability times that of an outcome, less than this is dropped.
const NEGLIGIBLE: f64 = 1e-21;

impl MasterEquationSolver<'_, '_> {
    pub(super) fn vaccinate(&mut self) -> Result<()> {
        let chain = self.space.chain;
        let Some(campaign) = &chain.instance.campaign else { return Ok(()) };
        if campaign.rates.is_some() && self.time == campaign.end {
            // States that differ only in unused doses become one.
            return self.move_states(|state, probability, place| {
                state[chain.instance.initial.len()..].fill(0);
                place(state, probability)
            });
        }
        if campaign.rates.is_some() || self.time != campaign.start {
            return Ok(());
        }
        let [stopped_before, _] = self.people_stopped_and_all();
        // An outbreak can end no sooner than after a pulse at time 0.
        let spares_the_stopped = self.space.stops && self.time > 0.0;
        let mut doses = vec![0.0; campaign.stock.len()];
        for (cell, from, to) in chain.dosed() {
            self.move_states(|state, probability, place| {
                if spares_the_stopped && chain.infected.iter().all(|&count| state[count] == 0) {
                    return place(state, probability);
                }
                let given = state[from].min(campaign.stock[cell] as i64);
                doses[cell] += probability * given as f64;
                let outcomes = Pmf::binomial(given as usize, campaign.efficacy[cell]);
                let mut moved = 0;
                for (taken, share) in (outcomes.first as i64..).zip(outcomes.values) {
                    state[from] -= taken - moved;
                    state[to] += taken - moved;
                    moved = taken;
                    place(state, probability * share)?;
                }
                Ok(())
            })?;
        }
        self.elapsed.doses.iter_mut().zip(&doses).for_each(|(sum, doses)| *sum += doses);
        let [stopped_after, _] = self.people_stopped_and_all();
        let newly = |(after, before): (&f64, f64)| if spares_the_stopped { after - before } else { 0.0 };
        let stopped: Vec<f64> = stopped_after.iter().zip(stopped_before).map(newly).collect();
        self.expected.iter_mut().for_each(|expected| expected.add_pulse(self.time, &doses, &stopped));
        Ok(())
    }

    /// Replaces the probabilities with those that `rule` places for each state and its probability.
    fn move_states(
        &mut self,
        mut rule: impl FnMut(&mut [i64], f64, &mut dyn FnMut(&[i64], f64) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (space, mut moved) = (&mut self.space, ProbabilityVector::new());
        let axis = space.chain.axis;
        for tile in space.open.clone() {
            self.control.check_cancelled()?;
            for (lane, probability) in
                (0..).zip(self.probabilities[tile as usize].0).filter(|(_, probability)| *probability > 0.0)
            {
                let counts = space.corner(tile).iter().enumerate();
                let mut state: Vec<i64> = counts.map(|(count, people)| people + lane * axis.step(count)).collect();
                rule(&mut state, probability, &mut |state, probability| {
                    if probability > NEGLIGIBLE { space.deposit(&mut moved, state, probability) } else { Ok(()) }
                })?;
            }
        }
        self.probabilities = moved;
        self.settle()
    }
}
