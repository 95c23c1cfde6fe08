//! Stops a run whose events come ever faster.

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_base::numeric::rounded;

use super::progress::{MAX_EVENTS, expected_events};
use super::{Ensemble, Replicate};
use crate::Method;

impl Replicate<'_> {
    /// Fails if the run cannot reach its end event by event. It has come to `time` and to this many `people`, by
    /// `events` since the last look.
    pub(super) fn check_for_explosion(&mut self, time: f64, people: f64, events: u64) -> Result<()> {
        let Ensemble { simulator, horizon, .. } = *self.ensemble;
        let has_stalled = time - self.guard.time <= 1e-14 * time * events as f64;
        let mut is_hopeless = false;
        self.guard.time = time;
        if people > self.guard.population_limit && simulator.run.method == Method::Gillespie {
            self.guard.population_limit = f64::INFINITY;
            is_hopeless = match expected_events(simulator, &self.setup.instance, horizon) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                // The ODE may also fail for reasons of its own, such as a rate that is negative for half a person.
                Err(_) => false,
                Ok(events) => events > MAX_EVENTS,
            };
        }
        if !(has_stalled || is_hopeless) {
            return Ok(());
        }
        let (people, time) = (rounded(people, 3), rounded(time, 6));
        let error = Error::computation(format!(
            "the process blows up: at time {time} there are {people} people, and events come too fast to reach the end one by one"
        ));
        let help =
            "look for a flow that grows without limit, or shorten the run; for growth that is meant, use `tau-leap`";
        Err(error.help(help).at("model.flows"))
    }
}
