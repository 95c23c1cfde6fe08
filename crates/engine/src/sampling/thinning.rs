//! Bounds on rates that drift with time, over a window that adapts.
//!
//! Candidates come at the bound's rate, and each is kept with the probability rate / bound, which is exact for any window
//! (thinning). The width only trades rejected candidates against bounding every centre again.
//!
//! See P. A. W. Lewis and G. S. Shedler (1979), "Simulation of nonhomogeneous Poisson processes by thinning", Naval
//! Research Logistics Quarterly 26, 403-413.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::formula::{Interval, Stage};

use super::Replicate;
use super::propensities::Propensities;
use super::sum_tree::SumTree;

/// A window this short, as a share of the horizon, is not halved again: its rates are taken as constant.
const NARROWEST: f64 = 1e-13;

/// So many narrowest windows in a row mean that the rates have no bound.
const MAX_ITERATIONS: u32 = 1000;

pub(super) struct RateBound {
    start: f64,
    pub(super) end: f64,
    /// What to try first next time.
    width: f64,
    /// The candidates that may still be rejected before a new window is cheaper; 0 also when a bound has failed.
    rejections_left: usize,
    narrowest_in_a_row: u32,
    /// Of the centre that was bounded last.
    pub(super) registers: Vec<Interval>,
}

impl RateBound {
    pub(super) fn new(replicate: &Replicate) -> Self {
        let width = replicate.ensemble.horizon / 16.0;
        Self { start: 0.0, end: 0.0, width, rejections_left: 0, narrowest_in_a_row: 0, registers: Vec::new() }
    }

    /// What is left of the replicate's segment.
    pub(super) fn over_segment(replicate: &Replicate) -> Self {
        Self { start: replicate.time, end: replicate.segment_end(), ..Self::new(replicate) }
    }

    pub(super) fn is_spent(&self, now: f64) -> bool {
        now >= self.end || self.rejections_left == 0
    }

    pub(super) fn note_rejection(&mut self) {
        self.rejections_left = self.rejections_left.saturating_sub(1);
    }

    /// Starts a window at `now`, and puts each centre's bound in `tree`.
    pub(super) fn open(
        &mut self,
        replicate: &Replicate,
        now: f64,
        rates: &mut Propensities,
        tree: &mut SumTree,
    ) -> Result<()> {
        let (centres, narrowest) = (replicate.system.centres, NARROWEST * replicate.ensemble.horizon);
        let affordable = 2.0 * centres as f64 + 2.0;
        self.start = now;
        while self.width > narrowest {
            self.end = (now + self.width).min(replicate.segment_end());
            let mut slack = 0.0;
            for centre in 0..centres {
                let bound = self.bound(replicate, centre, rates);
                tree.set(centre, bound.high);
                slack += bound.high - bound.low.max(0.0);
                if bound.low < 0.0 {
                    // A negative rate draws no candidates, so it has to be looked for.
                    for share in [0.001, 0.5, 0.999] {
                        rates.evaluate(replicate, centre, now + share * (self.end - now))?;
                    }
                }
            }
            let rejections = slack * (self.end - now);
            if rejections <= affordable {
                let can_widen = rejections < 0.25 * affordable && self.width < replicate.ensemble.horizon;
                self.width *= if can_widen { 2.0 } else { 1.0 };
                (self.rejections_left, self.narrowest_in_a_row) = (4 * affordable as usize, 0);
                return Ok(());
            }
            self.width *= 0.5;
        }
        self.end = (now + narrowest).min(replicate.segment_end());
        for centre in 0..centres {
            tree.set(centre, rates.evaluate(replicate, centre, 0.5 * (now + self.end))?);
        }
        (self.width, self.rejections_left) = (2.0 * narrowest, 1);
        self.narrowest_in_a_row += 1;
        if self.narrowest_in_a_row < MAX_ITERATIONS {
            return Ok(());
        }
        let error = Error::computation(format!("the rates blow up near time {}", rounded(now, 6)));
        Err(error.help("look for a division by something that comes to zero at that time").at("model.flows"))
    }

    /// Bounds on the total rate in `centre` over the window, with the replicate's state. The lower one is negative if any
    /// rate may be.
    pub(super) fn bound(&mut self, replicate: &Replicate, centre: usize, rates: &Propensities) -> Interval {
        let (system, program) = (replicate.system, &replicate.system.program);
        self.registers.clear();
        self.registers.extend(rates.registers(replicate, centre).iter().map(|&[value]| Interval::point(value)));
        for (slot, register) in self.registers[..system.slots].iter_mut().enumerate() {
            *register = Interval::point(replicate.state[slot * system.centres + centre]);
        }
        self.registers[program.time_register()] = Interval { low: self.start, high: self.end };
        program.bound(Stage::Step, &mut self.registers);
        let (mut total, mut lowest) = (Interval::point(0.0), 0.0_f64);
        for index in 0..replicate.ensemble.transitions.list.len() {
            let low = rates.of(replicate, centre, index, |register| self.registers[register].low);
            let high = rates.of(replicate, centre, index, |register| self.registers[register].high);
            total = Interval { low: total.low + low, high: total.high + if high < 0.0 { 0.0 } else { high } };
            if high < 0.0 || !high.is_finite() {
                self.rejections_left = 0;
            }
            lowest = lowest.min(low);
        }
        Interval { low: if lowest < 0.0 { lowest } else { total.low }, ..total }
    }
}
