//! Takes a run along the path that a fit recorded, up to the last observation.

use epicover_base::error::Result;

use super::replicate::{Recorder, Replicate};
use crate::events::Fired;
use crate::recorded::{RecordedPath, round_people};

impl Replicate<'_> {
    /// Goes along `path` from where the accumulators open to its end. People move half-way between its times.
    pub(super) fn follow(&mut self, path: &RecordedPath) -> Result<()> {
        let from = if let Recorder::Accumulators(observer) = &self.recorder { observer.spec.start } else { 0.0 };
        let (times, mut earlier, mut counts) = (path.times(from, self.ensemble.horizon), Vec::new(), Vec::new());
        let mut before = Vec::new();
        for (number, &time) in times.iter().enumerate() {
            let is_first = number == 0;
            self.pass_to(if is_first { time } else { 0.5 * (self.time + time) });
            before.clone_from(&self.state);
            path.read(time, &mut self.state, &mut counts);
            if !is_first {
                if let Recorder::Accumulators(observer) = &mut self.recorder {
                    let changes = self.state.iter().zip(&before).map(|(now, before)| now - before);
                    let changes = changes.take(self.system.people_states()).enumerate();
                    changes.for_each(|(index, change)| observer.add_people(&self.setup, index, change));
                }
                self.count_recorded(path, counts.iter().zip(&earlier).map(|(now, before)| now - before));
                self.count_events();
                self.mark_all_changed();
                self.read_levels();
                self.pass_to(time);
            }
            path.read_discrete(self.system, time, &mut self.state, |flow, starts| {
                if let Recorder::Paths(trajectories) = &mut self.recorder {
                    trajectories.flows[flow.0] += starts;
                }
            });
            if number + 1 == times.len() {
                round_people(&self.setup.instance, &mut self.state, &mut self.rng);
            }
            self.count_events();
            self.driver.resume_at(time);
            self.handle_instant()?;
            if time == 0.0 {
                self.count_recorded(path, counts.iter().copied());
            }
            if self.is_over() {
                break;
            }
            std::mem::swap(&mut earlier, &mut counts);
        }
        Ok(())
    }

    fn count_recorded(&mut self, path: &RecordedPath, counts: impl Iterator<Item = f64>) {
        for (total, count) in path.totals.iter().zip(counts) {
            match &mut self.recorder {
                Recorder::Paths(trajectories) => trajectories.flows[total.flow.0] += count,
                Recorder::Accumulators(observer) if total.is_impulse => {
                    let (impulse, centre) =
                        (total.position / self.system.centres, total.position % self.system.centres);
                    observer.count_impulse(&self.setup, self.time, Fired { impulse, centre, count });
                    // The people have been moved already.
                    observer.expose_move(&self.system.impulses[impulse], self.system.centres, centre, -count);
                }
                Recorder::Accumulators(observer) => observer.count_flow(&self.setup, total.position, count),
                Recorder::State(_) => {}
            }
        }
    }
}
