//! The events of the calendar, which move probability from each state to every state that they can lead to.

use epicover_base::error::Result;
use epicover_model::Action;

use super::pmf::Pmf;
use super::solver::MasterEquationSolver;
use super::state_space::ProbabilityVector;
use crate::events::{EventProcessor, apply_move};
use crate::moves::Outcomes;

/// Of a state's probability times that of an outcome, less than this is dropped.
const NEGLIGIBLE: f64 = 1e-21;

/// Goes through every outcome of a rule that draws several times, by running the rule once for each.
#[derive(Default)]
struct EveryOutcome {
    /// For each draw so far, its distribution and the position that is being tried.
    draws: Vec<(Pmf, usize)>,
    next: usize,
}

impl EveryOutcome {
    fn draw(&mut self, law: impl FnOnce() -> Pmf) -> f64 {
        if self.next == self.draws.len() {
            self.draws.push((law(), 0));
        }
        let (law, position) = &self.draws[self.next];
        self.next += 1;
        (law.first + position) as f64
    }

    fn probability(&self) -> f64 {
        self.draws.iter().map(|(law, position)| law.values[*position]).product()
    }

    /// Turns to the next outcome, and gives whether there is one.
    fn turn(&mut self) -> bool {
        self.next = 0;
        while self.draws.pop_if(|(law, position)| *position + 1 == law.values.len()).is_some() {}
        self.draws.last_mut().map(|(_, position)| *position += 1).is_some()
    }
}

impl Outcomes for EveryOutcome {
    fn binomial(&mut self, trials: f64, probability: f64) -> f64 {
        self.draw(|| Pmf::binomial(trials as usize, probability))
    }

    fn hypergeometric(&mut self, total: f64, marked: f64, draws: f64) -> f64 {
        self.draw(|| Pmf::hypergeometric(total, marked, draws))
    }
}

impl<'a> MasterEquationSolver<'a, '_> {
    /// Lets all that is due happen, in the order of [`Driver::handle`](crate::driver::Driver::handle), and gives the
    /// expected count of each impulse.
    pub(super) fn handle_events(&mut self) -> Result<Vec<f64>> {
        let (instance, time) = (self.space.chain.instance, self.time);
        let (system, calendar, due) = (instance.system, self.driver.calendar.clone(), self.driver.arrive(self.time));
        self.space.reactions.events.set_segment_time(self.driver.segment_time());
        let (mut counts, mut has_moved) = (vec![0.0; system.impulses.len() * system.centres], false);
        let react = |this: &mut Self, counts: &mut [f64]| match system.trigger {
            Some(_) => this.move_states(counts, |events, state, _| events.react(instance, time, state).map(drop)),
            None => Ok(()),
        };
        for scheduled in &calendar.events[due] {
            let Action::Move { moves, is_share } = &system.events[scheduled.event].action else {
                self.move_states(&mut counts, |events, state, all| {
                    events.happen_as_scheduled(instance, scheduled, state, all)
                })?;
                continue;
            };
            if !std::mem::replace(&mut has_moved, true) {
                react(self, &mut counts)?;
            }
            // One move at a time, so that states merge before the outcomes of the next multiply them.
            for (centre, (each, size)) in
                scheduled.centres(system.centres).flat_map(|c| moves.iter().map(move |m| (c, m)))
            {
                self.move_states(&mut counts, |events, state, all| {
                    apply_move(instance, each, (*size, *is_share), centre, state, all, &mut events.fired);
                    Ok(())
                })?;
            }
        }
        react(self, &mut counts)?;
        Ok(counts)
    }

    /// Replaces each state by those that `rule` makes of it, and adds the impulses that it fires to `counts`. A path that
    /// has stopped stays as it is.
    pub(super) fn move_states(
        &mut self,
        counts: &mut [f64],
        mut rule: impl FnMut(&mut EventProcessor<'a>, &mut [f64], &mut dyn Outcomes) -> Result<()>,
    ) -> Result<()> {
        let (space, events, mut moved) = (&mut self.space, &mut self.driver.events, ProbabilityVector::new());
        let (chain, mut outcomes, mut state, mut whole) =
            (space.chain, EveryOutcome::default(), Vec::new(), Vec::new());
        for tile in space.open.clone() {
            self.control.check_cancelled()?;
            for (lane, probability) in
                self.probabilities[tile as usize].0.into_iter().enumerate().filter(|(_, p)| *p > 0.0)
            {
                let before = chain.state_in(space.corner(tile), lane);
                let has_stopped = space.stops && chain.infected.iter().all(|&count| before[count] == 0.0);
                loop {
                    state.clone_from(&before);
                    events.start_afresh();
                    if !has_stopped {
                        rule(events, &mut state, &mut outcomes)?;
                    }
                    let probability = probability * outcomes.probability();
                    for fired in events.fired.drain(..) {
                        counts[fired.impulse * chain.instance.system.centres + fired.centre] +=
                            probability * fired.count;
                    }
                    if probability > NEGLIGIBLE * chain.depth() {
                        whole.clear();
                        whole.extend(state.iter().map(|&count| count as i64));
                        space.deposit(&mut moved, &whole, probability)?;
                    }
                    if !outcomes.turn() {
                        break;
                    }
                }
            }
        }
        self.probabilities = moved;
        self.settle()
    }
}
