//! Bounds on rates that drift with time, over a window that adapts.
//!
//! Candidates come at the bound's rate, and each is kept with the chance rate / bound, which is exact for any window
//! (thinning, after Lewis and Shedler). The width only trades rejected candidates against bounding every centre again.

use super::Walk;
use super::exact::Rates;
use super::sum_tree::SumTree;
use crate::error::{Error, Result};
use crate::formula::{Interval, Stage};
use crate::numeric::rounded;

/// A window this short, as a share of the horizon, is not halved again: its rates are taken as constant.
const NARROWEST: f64 = 1e-13;

/// So many narrowest windows in a row mean that the rates have no bound.
const PATIENCE: u32 = 1000;

pub(super) struct Window {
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

impl Window {
    pub(super) fn new(walk: &Walk) -> Self {
        let width = walk.ensemble.horizon / 16.0;
        Self { start: 0.0, end: 0.0, width, rejections_left: 0, narrowest_in_a_row: 0, registers: Vec::new() }
    }

    /// What is left of the walk's stretch.
    pub(super) fn over_stretch(walk: &Walk) -> Self {
        Self { start: walk.time, end: walk.stretch_end(), ..Self::new(walk) }
    }

    pub(super) fn is_spent(&self, now: f64) -> bool {
        now >= self.end || self.rejections_left == 0
    }

    pub(super) fn note_rejection(&mut self) {
        self.rejections_left = self.rejections_left.saturating_sub(1);
    }

    /// Starts a window at `now`, and puts each centre's bound in `tree`.
    pub(super) fn open(&mut self, walk: &Walk, now: f64, rates: &mut Rates, tree: &mut SumTree) -> Result<()> {
        let (centres, narrowest) = (walk.system.centres, NARROWEST * walk.ensemble.horizon);
        let affordable = 2.0 * centres as f64 + 2.0;
        self.start = now;
        while self.width > narrowest {
            self.end = (now + self.width).min(walk.stretch_end());
            let mut slack = 0.0;
            for centre in 0..centres {
                let bound = self.bound(walk, centre, rates);
                tree.set(centre, bound.high);
                slack += bound.high - bound.low.max(0.0);
                if bound.low < 0.0 {
                    // A negative rate draws no candidates, so it has to be looked for.
                    for share in [0.001, 0.5, 0.999] {
                        rates.evaluate(walk, centre, now + share * (self.end - now))?;
                    }
                }
            }
            let rejections = slack * (self.end - now);
            if rejections <= affordable {
                let can_widen = rejections < 0.25 * affordable && self.width < walk.ensemble.horizon;
                self.width *= if can_widen { 2.0 } else { 1.0 };
                (self.rejections_left, self.narrowest_in_a_row) = (4 * affordable as usize, 0);
                return Ok(());
            }
            self.width *= 0.5;
        }
        self.end = (now + narrowest).min(walk.stretch_end());
        for centre in 0..centres {
            tree.set(centre, rates.evaluate(walk, centre, 0.5 * (now + self.end))?);
        }
        (self.width, self.rejections_left) = (2.0 * narrowest, 1);
        self.narrowest_in_a_row += 1;
        if self.narrowest_in_a_row < PATIENCE {
            return Ok(());
        }
        let error = Error::computation(format!("the rates blow up near time {}", rounded(now, 6)));
        Err(error.help("look for a division by something that comes to zero at that time").at("model.flows"))
    }

    /// Bounds on the total rate in `centre` over the window, with the walk's state. The lower one is negative if any
    /// rate may be.
    pub(super) fn bound(&mut self, walk: &Walk, centre: usize, rates: &Rates) -> Interval {
        let (system, program) = (walk.system, &walk.system.program);
        self.registers.clear();
        self.registers.extend(rates.registers(walk, centre).iter().map(|&[value]| Interval::point(value)));
        for (slot, register) in self.registers[..system.slots].iter_mut().enumerate() {
            *register = Interval::point(walk.state[slot * system.centres + centre]);
        }
        self.registers[program.time_register()] = Interval { low: self.start, high: self.end };
        program.bound(Stage::Step, &mut self.registers);
        let (mut total, mut lowest) = (Interval::point(0.0), 0.0_f64);
        for index in 0..walk.ensemble.transitions.list.len() {
            let low = rates.of(walk, centre, index, |register| self.registers[register].low);
            let high = rates.of(walk, centre, index, |register| self.registers[register].high);
            total = Interval { low: total.low + low, high: total.high + if high < 0.0 { 0.0 } else { high } };
            if high < 0.0 || !high.is_finite() {
                self.rejections_left = 0;
            }
            lowest = lowest.min(low);
        }
        Interval { low: if lowest < 0.0 { lowest } else { total.low }, ..total }
    }
}
