//! A particle filter takes many like states over one short span. A lane can then turn from one state to the next by
//! exchanging the numbers that events change, and keep its replicate and all its other rows.

use super::SimdDirectMethod;
use crate::sampling::progress::ExplosionGuard;
use crate::sampling::replicate::Recorder;

impl<const N: usize> SimdDirectMethod<'_, N> {
    /// For a lane that has reached the end of its segment. Gives false, with nothing changed, unless that is the
    /// horizon, nothing happens there, and the next state starts in the same segment with the same parameters.
    #[inline]
    pub(super) fn exchange_state(&mut self, lane: usize) -> bool {
        let (layout, horizon, number) = (self.layout, self.ensemble.horizon, self.waiting.start);
        let Some(replicate) = &mut self.replicates[lane] else { return false };
        let Recorder::State(params) = &mut replicate.recorder else { return false };
        if self.waiting.is_empty() || self.centres.is_some() || layout.bounds.is_some() || layout.trigger.is_some() {
            return false;
        }
        let states = &mut self.buffer.borrow_mut().states;
        let Ok([done, next]) = states.get_disjoint_mut([replicate.run, number]) else { return false };
        let (driver, changing) = (&replicate.driver, replicate.system.layout.first_discrete);
        let is_alike = driver.segment_end() == horizon
            && (driver.segment_start()..horizon).contains(&next.time)
            && driver.calendar.events.last().is_none_or(|last| next.has_begun && last.time <= next.time)
            && next.params == *params
            && next.values.get(changing..) == Some(&replicate.state[changing..]);
        if !is_alike {
            return false;
        }
        let mut people = 0.0;
        for (slot, row) in self.rows[..changing].iter_mut().enumerate() {
            replicate.state[slot] = std::mem::replace(&mut row[lane], next.values[slot]);
            people += if slot < replicate.system.layout.people_slots { row[lane] } else { 0.0 };
        }
        done.values = std::mem::replace(&mut replicate.state, std::mem::take(&mut next.values));
        done.params = std::mem::take(&mut next.params);
        done.rng = std::mem::replace(&mut replicate.rng, next.rng.clone());
        (done.time, done.has_begun) = (horizon, true);
        (replicate.run, replicate.time, replicate.guard) = (number, next.time, ExplosionGuard::new(people));
        self.waiting.start += 1;
        self.rng.seed(lane, &mut replicate.rng);
        (self.time[lane], self.wait[lane], self.span[lane], self.target[lane]) = (next.time, 0.0, 0.0, f64::NAN);
        true
    }
}
