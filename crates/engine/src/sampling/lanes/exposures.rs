//! The exposures of runs in lanes. With one centre they have rows of their own. With several, each event is handed to
//! its run, since rows for every centre would not stay in the cache.

use epicover_base::numeric::each_lane;

use super::SimdDirectMethod;
use super::register_map::RegisterMap;
use crate::sampling::Replicate;
use crate::sampling::accumulator_observer::AccumulatorObserver;
use crate::sampling::replicate::Recorder;

impl<const N: usize> SimdDirectMethod<'_, N> {
    #[inline(always)]
    pub(super) fn exposes_one_by_one(&self) -> bool {
        self.centres.is_some() && self.spec.is_some_and(|spec| !spec.breakdown.by_cell.is_empty())
    }

    /// Notes the event that has just happened in each lane, but for a migrant's arrival.
    #[inline(never)]
    pub(super) fn expose_events(&mut self) {
        let (system, Some(centres)) = (&*self.ensemble.simulator.system, &self.centres) else { return };
        for lane in each_lane(self.busy) {
            let (target, centre) = (self.target[lane], centres.current.as_flattened()[lane]);
            let recorder = self.replicates[lane].as_mut().filter(|_| !target.is_nan()).map(|each| &mut each.recorder);
            let Some(Recorder::Accumulators(observer)) = recorder else { continue };
            observer.annuity = if self.discount == 0.0 { self.time[lane] } else { self.annuity[lane] };
            observer.discount_factor = self.discount_factor[lane];
            let event = self.sums[1..].iter().filter(|sums| sums[lane] <= target).count();
            if let Some(channel) = system.channels.get(event) {
                observer.expose_flow(event * system.centres + centre, 1.0);
                observer.expose_move(channel, system.centres, centre, 1.0);
            } else if let Some(route) = system.routes.get(event - system.channels.len()) {
                observer.expose_arrival(route.slot * system.centres + centre, -1.0);
            }
        }
    }

    /// Completes the replicate's sum by parts, since the rows add up person-time directly.
    pub(super) fn load_exposures(&mut self, lane: usize, replicate: &mut Replicate) {
        let [times, counts] = &self.layout.exposures;
        if let Recorder::Accumulators(observer) = &mut replicate.recorder
            && !times.is_empty()
        {
            observer.expose_all(&replicate.state, 1.0);
            times.iter().chain(counts).for_each(|&row| self.rows[row][lane] = 0.0);
        }
    }
}

/// Adds a lane's rows to the exposures of its `observer`, which has been brought up to `state`.
pub(super) fn store(
    layout: &RegisterMap,
    row: impl Fn(usize) -> f64,
    observer: &mut AccumulatorObserver,
    state: &[f64],
) {
    let [times, counts] = &layout.exposures;
    let Some(exposures) = observer.exposures.as_mut().filter(|_| !times.is_empty()) else { return };
    let fixed = &mut exposures.all[0];
    let pairs = fixed.time_in.iter_mut().zip(times).chain(fixed.flows.iter_mut().zip(counts));
    pairs.for_each(|(sum, &own)| *sum += row(own));
    observer.expose_all(state, -1.0);
}
