//! The exact chain with one run in each SIMD lane.
//!
//! Every lane has a [`Walk`] and takes it through the plain events of a stretch. For all that is rare (a jump, a
//! pulse, the end, a bad rate) the lane hands its numbers back to the walk, and takes them up again afterwards.

mod ceilings;
mod centres;
mod dice;
mod handover;
mod kernel;
mod layout;
mod signs;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use self::centres::Centres;
use self::dice::Dice;
pub(super) use self::layout::Layout;
use super::bookkeeper::LITTLE_INTEREST;
use super::exact::Rates;
use super::sheet::Sheet;
use super::{Ensemble, Request, Setup, Walk};
use crate::engine::{Ledger, Term, Watch};
use crate::error::Result;
use crate::numeric::{InstructionSet, Row, each_lane, with_simd};

/// The lanes of the two kernels. The narrow one costs more for each event, but lets few runs use more cores.
pub(super) const WIDE: usize = 32;
pub(super) const NARROW: usize = 8;

/// The turns between two looks at whether to go on.
const TURNS_BETWEEN_CHECKS: u64 = 1 << 14;

struct Lanes<'a, const N: usize> {
    ensemble: &'a Ensemble<'a>,
    layout: &'a Layout,
    sheet: &'a RefCell<Sheet>,
    ledger: Option<&'a Ledger>,
    watch: Option<Watch>,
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
    walks: Vec<Option<Walk<'a>>>,
    /// For taking up a walk, and the setup that they were made for.
    rates: Option<(Rates, Arc<Setup<'a>>)>,
    /// A bit for each lane that has a run.
    busy: u64,
    /// As the layout has them.
    rows: Vec<Row<N>>,
    /// 0, and the running sums of the events' rates.
    sums: Vec<Row<N>>,
    centres: Option<Centres<N>>,
    dice: Dice<N>,
    time: Row<N>,
    /// The next stop, or the end of the stretch.
    limit: Row<N>,
    /// The lane is attended to when the infected fall to this.
    alarm: Row<N>,
    /// Until the next event; and the same time, discounted.
    wait: Row<N>,
    span: Row<N>,
    /// The event whose running sum first passes this happens; none does where it is NaN.
    target: Row<N>,
    discount_factor: Row<N>,
    annuity: Row<N>,
    /// Of the sick, or of the watch.
    highest: Row<N>,
    peak_time: Row<N>,
}

/// Fills `sheet` with its runs.
pub(super) fn run_block<'a>(
    ensemble: &'a Ensemble<'a>,
    layout: &'a Layout,
    sheet: &'a RefCell<Sheet>,
    set: InstructionSet,
) -> Result<()> {
    let is_narrow = sheet.borrow().runs.len() <= NARROW;
    match is_narrow {
        true => Lanes::<{ NARROW / 8 }>::new(ensemble, layout, sheet).run(set),
        false => Lanes::<{ WIDE / 8 }>::new(ensemble, layout, sheet).run(set),
    }
}

impl<'a, const N: usize> Lanes<'a, N> {
    fn new(ensemble: &'a Ensemble<'a>, layout: &'a Layout, sheet: &'a RefCell<Sheet>) -> Self {
        let ledger = match ensemble.request {
            Request::Paths(_) => None,
            Request::Accounts(ledger) => Some(ledger),
        };
        let (discount, centres) = (ledger.map_or(0.0, |ledger| ledger.discount), ensemble.experiment.system.centres);
        let awaits_outbreak_end =
            ensemble.transitions.has_infected && ledger.is_none_or(|ledger| ledger.term == Term::Outbreak);
        Self {
            ensemble,
            layout,
            sheet,
            ledger,
            watch: ledger.and_then(|ledger| Some(ledger.balance.as_ref()?.watch)),
            discount,
            longest_wait: LITTLE_INTEREST / discount.abs(),
            awaits_outbreak_end,
            alarming: if awaits_outbreak_end && !layout.rests_without_infected { &layout.infected } else { &[] },
            events_may_lower_the_watch: false,
            waiting: sheet.borrow().runs.clone(),
            walks: (0..Row::<N>::LANES).map(|_| None).collect(),
            rates: None,
            busy: 0,
            rows: vec![Row::ZERO; layout.rows],
            sums: vec![Row::ZERO; layout.events.len() + 1],
            centres: (centres > 1).then(|| Centres::new(centres, layout)),
            dice: Dice::new(),
            time: Row::ZERO,
            limit: Row::ZERO,
            alarm: Row::ZERO,
            wait: Row::ZERO,
            span: Row::ZERO,
            target: Row::ZERO,
            discount_factor: Row::ZERO,
            annuity: Row::ZERO,
            highest: Row::ZERO,
            peak_time: Row::ZERO,
        }
    }

    fn run(mut self, set: InstructionSet) -> Result<()> {
        (0..Row::<N>::LANES).try_for_each(|lane| self.take_next_run(lane))?;
        with_simd!(set.level(), simd => self.dice.roll(simd));
        while self.busy != 0 {
            match self.centres.is_none() && self.layout.ceilings.is_none() {
                true => with_simd!(set.level(), simd => self.take_turns::<_, true>(simd, TURNS_BETWEEN_CHECKS))?,
                false => with_simd!(set.level(), simd => self.take_turns::<_, false>(simd, TURNS_BETWEEN_CHECKS))?,
            }
            let time = each_lane(self.busy).map(|lane| self.time[lane]).sum();
            self.ensemble.pace.count(TURNS_BETWEEN_CHECKS * u64::from(self.busy.count_ones()), time);
            self.ensemble.pace.proceed()?;
            each_lane(self.busy).try_for_each(|lane| self.check_for_explosion(lane))?;
        }
        Ok(())
    }
}
