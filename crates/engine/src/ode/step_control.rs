//! How long the explicit method's next step is to be, in each of `LANES` solutions.
//!
//! What runs at every step chooses between values rather than paths, so that a loop over lanes becomes vectors.
//!
//! See K. Gustafsson (1994), "Control-theoretic techniques for stepsize selection in implicit Runge-Kutta methods", ACM
//! Transactions on Mathematical Software 20, 496-517.

/// The eighth root of 0.01: errors below that say little about how they are growing.
const MIN_ERROR_RATIO: f64 = 0.562_341_325_190_349_1;

const MAX_GROWTH: f64 = 6.0;

/// Stiffness is worth an implicit solver only if this many explicit steps lie ahead.
const STEPS_WORTH_SWITCHING: f64 = 20_000.0;
const MAX_STIFF_STEPS: f64 = 15.0;

pub(super) struct StepSizeController<const LANES: usize> {
    longest: [f64; LANES],
    /// 0 before the first step.
    next: [f64; LANES],
    most_growth: [f64; LANES],
    /// The last accepted step's length over its excess; 0 before there is one.
    earlier_fit: [f64; LANES],
    stiff_steps: [f64; LANES],
}

impl<const LANES: usize> StepSizeController<LANES> {
    pub(super) fn new() -> Self {
        let zeros = [0.0; LANES];
        Self { longest: zeros, next: zeros, most_growth: zeros, earlier_fit: zeros, stiff_steps: zeros }
    }

    /// Lets the next segment choose its first step afresh.
    pub(super) fn forget(&mut self, lane: usize) {
        self.next[lane] = 0.0;
    }

    /// Starts a segment of length `span`. The very first step is a tenth of the time in which the fastest component
    /// that is not empty would change by its own size.
    pub(super) fn begin(&mut self, lane: usize, [values, derivatives]: [&[f64]; 2], span: f64, longest: f64) {
        if self.next[lane] == 0.0 {
            let pairs = values.iter().zip(derivatives).filter(|(value, _)| **value != 0.0);
            let time = pairs.map(|(value, derivative)| (value / derivative).abs()).fold(span, f64::min);
            self.next[lane] = (0.1 * time).max(1e-6 * span);
        }
        (self.longest[lane], self.most_growth[lane]) = (longest, MAX_GROWTH);
        (self.earlier_fit[lane], self.stiff_steps[lane]) = (0.0, 0.0);
    }

    /// Where the step from `time` is to land; nothing where steps have shrunk to nothing or proved stiff.
    #[inline(always)]
    pub(super) fn reach(&self, lane: usize, time: f64, end: f64) -> Option<f64> {
        let wanted = self.next[lane].min(self.longest[lane]);
        let reached = if time + 1.05 * wanted >= end { end } else { time + wanted };
        let step = reached - time;
        let is_short = (step <= 8.0 * f64::EPSILON * time.abs()) | (step < 1e-200);
        (!(is_short | (self.stiff_steps[lane] > MAX_STIFF_STEPS))).then_some(reached)
    }

    /// Judges a step that was `error_ratio` times as long as the tolerance allows, with `left` to go after it.
    #[inline(always)]
    pub(super) fn accepts(&mut self, lane: usize, step: f64, error_ratio: f64, left: f64) -> bool {
        let (is_accepted, factor, earlier_fit) = (error_ratio <= 1.0, 0.9 / error_ratio, self.earlier_fit[lane]);
        // Gustafsson's rule: where errors are growing, shrink ahead of them and save the rejected steps.
        let growth = (factor * (step / (error_ratio * earlier_fit)).min(1.0)).max(0.3).min(self.most_growth[lane]);
        let onward = if left > 0.0 { step * growth } else { self.next[lane] };
        let fit = step / error_ratio.max(MIN_ERROR_RATIO);
        self.next[lane] = if is_accepted { onward } else { step * factor.max(0.2) };
        self.most_growth[lane] = if is_accepted { MAX_GROWTH } else { 1.0 };
        // A choice would become a masked store, which is very slow on some processors.
        self.earlier_fit[lane] = f64::from(is_accepted) * fit + f64::from(!is_accepted) * earlier_fit;
        is_accepted
    }

    /// Counts a step toward stiffness or against it, if it was accepted.
    #[inline(always)]
    pub(super) fn note_stiffness(&mut self, lane: usize, is_accepted: bool, is_stiff: bool) {
        let change = f64::from(is_accepted) * if is_stiff { 1.0 } else { -1.0 };
        self.stiff_steps[lane] = (self.stiff_steps[lane] + change).max(0.0);
    }
}

/// Whether a step is so short that stiffness would matter, with `left` to go after it.
#[inline(always)]
pub(super) fn is_worth_switching(step: f64, left: f64) -> bool {
    left > STEPS_WORTH_SWITCHING * step
}
