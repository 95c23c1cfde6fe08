//! The exact chain with one run in each SIMD lane.
//!
//! Every lane has a [`Replicate`] and takes it through the plain events of a segment. For all that is rare (a jump, an
//! event, the end, a bad rate) the lane hands its numbers back to the replicate, and takes them up again afterwards.

mod centres;
mod exposures;
mod kernel;
mod next_state;
mod rate_bounds;
mod register_map;
mod rng;
mod sign_analysis;
mod slow_path;
mod watched;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use epicover_base::error::Result;
use epicover_base::numeric::{InstructionSet, LaneVec, each_lane, with_simd};

use self::centres::Centres;
pub(super) use self::register_map::RegisterMap;
use self::rng::SimdRng;
use super::accumulators::TAYLOR_THRESHOLD;
use super::propensities::Propensities;
use super::reduce::BlockBuffer;
use super::{Ensemble, Replicate, ReplicateInputs, Request};
use crate::{AccumulatorSpec, RunningMax, StoppingRule};

/// The lanes of the two kernels. The narrow one costs more for each event, but lets few runs use more cores.
pub(super) const WIDE: usize = 32;
pub(super) const NARROW: usize = 8;

/// The turns between two looks at whether to go on.
const TURNS_BETWEEN_CHECKS: u64 = 1 << 14;

struct SimdDirectMethod<'a, const N: usize> {
    ensemble: &'a Ensemble<'a>,
    layout: &'a RegisterMap,
    buffer: &'a RefCell<BlockBuffer>,
    spec: Option<&'a AccumulatorSpec>,
    watch: Option<RunningMax>,
    discount: f64,
    /// Beyond it, the discount needs an exponential.
    longest_wait: f64,
    awaits_outbreak_end: bool,
    /// The rows to compare with `alarm`; none where the outbreak's end would show as a wait without end.
    alarming: &'a [usize],
    /// If none can, the watch is highest just after an event and need not be read just before it.
    events_may_lower_the_watch: bool,
    /// The runs that have no lane yet.
    waiting: Range<usize>,
    replicates: Vec<Option<Replicate<'a>>>,
    /// For taking up a replicate, and the setup that they were made for.
    rates: Option<(Propensities, Arc<ReplicateInputs<'a>>)>,
    /// A bit for each lane that has a run.
    busy: u64,
    /// As the layout has them.
    rows: Vec<LaneVec<N>>,
    /// 0, and the running sums of the events' rates.
    sums: Vec<LaneVec<N>>,
    /// The total rate of the centre in the rows.
    total: LaneVec<N>,
    centres: Option<Centres<N>>,
    rng: SimdRng<N>,
    time: LaneVec<N>,
    /// The next stop, or the end of the segment.
    limit: LaneVec<N>,
    /// The lane is attended to when the infected fall to this.
    alarm: LaneVec<N>,
    /// Until the next event; and the same time, discounted.
    wait: LaneVec<N>,
    span: LaneVec<N>,
    /// The event whose running sum first passes this happens; none does where it is NaN.
    target: LaneVec<N>,
    discount_factor: LaneVec<N>,
    annuity: LaneVec<N>,
    /// Of the sick, or of the watch.
    highest: LaneVec<N>,
    peak_time: LaneVec<N>,
}

/// Fills `buffer` with its runs.
pub(super) fn run_block<'a>(
    ensemble: &'a Ensemble<'a>,
    layout: &'a RegisterMap,
    buffer: &'a RefCell<BlockBuffer>,
    set: InstructionSet,
) -> Result<()> {
    let is_narrow = buffer.borrow().runs.len() <= NARROW;
    match is_narrow {
        true => SimdDirectMethod::<{ NARROW / 8 }>::new(ensemble, layout, buffer).run(set),
        false => SimdDirectMethod::<{ WIDE / 8 }>::new(ensemble, layout, buffer).run(set),
    }
}

impl<'a, const N: usize> SimdDirectMethod<'a, N> {
    fn new(ensemble: &'a Ensemble<'a>, layout: &'a RegisterMap, buffer: &'a RefCell<BlockBuffer>) -> Self {
        let spec = match ensemble.request {
            Request::Paths(_) | Request::States(_) => None,
            Request::Accumulators(spec) => Some(spec),
        };
        let (discount, centres) = (spec.map_or(0.0, |spec| spec.discount), ensemble.simulator.system.centres);
        let awaits_outbreak_end = ensemble.transitions.has_infected
            && !matches!(ensemble.request, Request::States(_))
            && spec.is_none_or(|spec| spec.term == StoppingRule::Outbreak);
        Self {
            ensemble,
            layout,
            buffer,
            spec,
            watch: spec.and_then(|spec| Some(spec.balance.as_ref()?.watch)),
            discount,
            longest_wait: TAYLOR_THRESHOLD / discount.abs(),
            awaits_outbreak_end,
            alarming: if awaits_outbreak_end && !layout.rests_without_infected { &layout.infected } else { &[] },
            events_may_lower_the_watch: false,
            waiting: buffer.borrow().runs.clone(),
            replicates: (0..LaneVec::<N>::LANES).map(|_| None).collect(),
            rates: None,
            busy: 0,
            rows: vec![LaneVec::ZERO; layout.rows],
            sums: vec![LaneVec::ZERO; layout.events.len() + 1],
            centres: (centres > 1).then(|| Centres::new(centres, layout)),
            rng: SimdRng::new(),
            total: LaneVec::ZERO,
            time: LaneVec::ZERO,
            limit: LaneVec::ZERO,
            alarm: LaneVec::ZERO,
            wait: LaneVec::ZERO,
            span: LaneVec::ZERO,
            target: LaneVec::ZERO,
            discount_factor: LaneVec::ZERO,
            annuity: LaneVec::ZERO,
            highest: LaneVec::ZERO,
            peak_time: LaneVec::ZERO,
        }
    }

    fn run(mut self, set: InstructionSet) -> Result<()> {
        (0..LaneVec::<N>::LANES).try_for_each(|lane| self.take_next_run(lane))?;
        with_simd!(set.level(), simd => self.rng.advance(simd));
        while self.busy != 0 {
            match self.centres.is_none() && self.layout.bounds.is_none() {
                true => with_simd!(set.level(), simd => self.take_turns::<_, true>(simd, TURNS_BETWEEN_CHECKS))?,
                false => with_simd!(set.level(), simd => self.take_turns::<_, false>(simd, TURNS_BETWEEN_CHECKS))?,
            }
            let time = each_lane(self.busy).map(|lane| self.time[lane]).sum();
            self.ensemble.progress.count(TURNS_BETWEEN_CHECKS * u64::from(self.busy.count_ones()), time);
            self.ensemble.progress.check_cancelled()?;
            each_lane(self.busy).try_for_each(|lane| self.check_for_explosion(lane))?;
        }
        Ok(())
    }
}
