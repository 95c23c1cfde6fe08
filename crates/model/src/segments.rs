//! Finds the times at which a formula jumps, which cut a run into smooth segments.

use epicover_base::error::{Error, Result};

use crate::BoundModel;
use crate::formula::{Dependence, Interval, Program, Stage};

const MAX_JUMPS: usize = 1_000_000;

/// After this many bounds on one test, short segments whose ends agree are taken to hold no flip. Only a test
/// such as `t - t > 0`, which intervals can never settle, gets so far.
const MAX_ITERATIONS: usize = 200_000;

/// What it takes to bisect down to one flip. These bounds are not counted, so that many real flips hide none.
const BOUNDS_PER_FLIP: usize = 250;

impl BoundModel<'_> {
    /// The ends of the smooth segments up to `until`: every jump in a formula after time 0,
    /// and last `until` itself. Hold the segment time at a segment's middle while inside it.
    pub(crate) fn segments(&self, until: f64) -> Result<Vec<f64>> {
        let jumps = &self.system.jumps;
        let mut times: Vec<f64> = jumps.tables.iter().flat_map(|table| table.times.iter().copied()).collect();

        for test in &jumps.tests {
            let centres = if test.dependence.on(Dependence::COLUMN) { self.system.centres } else { 1 };
            for centre in 0..centres {
                let registers = self.registers(test, centre).iter().map(|&[value]| Interval::point(value)).collect();
                Search { test, registers, bounds: 0 }.find_flips(until, &mut times)?;
            }
        }
        times.retain(|&time| 0.0 < time && time < until);
        times.push(until);
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(times)
    }
}

struct Search<'a> {
    test: &'a Program,
    registers: Vec<Interval>,
    bounds: usize,
}

impl Search<'_> {
    fn over(&mut self, low: f64, high: f64) -> Interval {
        self.bounds += 1;
        self.registers[self.test.segment_time_register()] = Interval { low, high };
        self.test.bound(Stage::Segment, &mut self.registers);
        self.registers[self.test.outputs[0]]
    }

    fn find_flips(mut self, until: f64, times: &mut Vec<f64>) -> Result<()> {
        let mut waiting = vec![(0.0, until)];
        while let Some((low, high)) = waiting.pop() {
            if self.over(low, high).is_point() {
                continue;
            }
            let middle = 0.5 * (low + high);
            let is_narrowest = middle <= low || middle >= high || high < 1e-18 * until;
            let goes_by_ends = is_narrowest || (self.bounds > MAX_ITERATIONS && high - low < 1e-5 * until);
            if goes_by_ends && self.over(low, low) == self.over(high, high) {
                continue;
            }
            if !is_narrowest {
                waiting.extend([(middle, high), (low, middle)]);
            } else if low > 0.0 {
                self.bounds = self.bounds.saturating_sub(BOUNDS_PER_FLIP);
                // Of two neighbouring numbers, the user wrote the rounder.
                times.push(if low.to_bits().trailing_zeros() > high.to_bits().trailing_zeros() { low } else { high });
            }
            if times.len() > MAX_JUMPS {
                let error = Error::input(format!("the rates jump more than {MAX_JUMPS} times"));
                return Err(error
                    .help("shorten the run, or use the average of the rate that switches")
                    .at("run.until"));
            }
        }
        Ok(())
    }
}
