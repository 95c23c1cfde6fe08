//! Ranges of values, their round ticks, and the map from values to positions.

use super::canvas::width_of;
use crate::report::text::number_format::significant;

/// A range of values that is never empty.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Span {
    /// The least that holds the finite `values`.
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
        let (low, high) = finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let size = low.abs().max(high.abs());
        if low > high || size < 1e-290 {
            Self { low: 0.0, high: 1.0 }
        } else if high - low < 1e-9 * size {
            Self { low: low - 0.1 * size, high: high + 0.1 * size }
        } else {
            // A range that all but starts at zero starts there; what lies just below is a solver's error.
            Self { low: if (-1e-6 * high..0.02 * high).contains(&low) { 0.0 } else { low }, high }
        }
    }

    /// 1, 2 or 5 times a power of ten, that cuts the span into at most `parts`.
    pub(crate) fn step(self, parts: f64) -> f64 {
        let least = (self.high - self.low) / parts;
        let power = 10_f64.powf(least.log10().floor());
        power * [1.0, 2.0, 5.0].into_iter().find(|each| each * power >= least * (1.0 - 1e-9)).unwrap_or(10.0)
    }

    /// Widened to half steps, so that no value lies far beyond the last tick or is cut off.
    pub(crate) fn rounded(self, parts: f64) -> Self {
        let step = self.step(parts) / 2.0;
        Self { low: (self.low / step + 1e-6).floor() * step, high: (self.high / step - 1e-6).ceil() * step }
    }

    /// The round values in the span, with their labels.
    pub(crate) fn ticks(self, parts: f64) -> Vec<(f64, String)> {
        let (step, size) = (self.step(parts), self.low.abs().max(self.high.abs()));
        let (unit, suffix) = [(1e15, 1.0, ""), (1e12, 1e12, "T"), (1e9, 1e9, "B"), (1e6, 1e6, "M"), (1e4, 1e3, "k")]
            .into_iter()
            .find(|(from, ..)| size >= *from)
            .map_or((1.0, ""), |(_, unit, suffix)| (unit, suffix));
        let tick = |count: i64| match count {
            0 => (0.0, "0".to_owned()),
            _ => (count as f64 * step, significant(count as f64 * step / unit, 12) + suffix),
        };
        ((self.low / step - 1e-6).ceil() as i64..=(self.high / step + 1e-6).floor() as i64).map(tick).collect()
    }

    /// As many ticks as fit side by side in `width`.
    pub(crate) fn ticks_across(self, width: f64) -> Vec<(f64, String)> {
        let fit = |ticks: &Vec<(f64, String)>| {
            ticks.iter().all(|(_, text)| (width_of(text) + 14.0) * ticks.len() as f64 <= width)
        };
        [7.0, 5.0, 3.0].into_iter().map(|parts| self.ticks(parts)).find(fit).unwrap_or_else(|| self.ticks(2.0))
    }

    /// Where `value` lies when the span is drawn from `from` to `to`.
    pub(crate) fn place(self, value: f64, [from, to]: [f64; 2]) -> f64 {
        from + (value - self.low) / (self.high - self.low) * (to - from)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn ticks_are_round_and_short() {
        let labels = |low, high| Span { low, high }.ticks(5.0).into_iter().map(|tick| tick.1).collect::<Vec<_>>();
        assert_eq!(labels(0.0, 0.45), ["0", "0.1", "0.2", "0.3", "0.4"]);
        assert_eq!(labels(-6e5, 1.6e6), ["-0.5M", "0", "0.5M", "1M", "1.5M"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn any_values_get_a_few_distinct_ticks(value in proptest::num::f64::ANY, gap in -17..3, sign in -1..=1) {
            let span = Span::of([value, value * (1.0 + f64::from(sign) * 10_f64.powi(gap))]).rounded(6.0);
            let ticks = span.ticks(6.0);
            prop_assert!(span.low < span.high && (2..=8).contains(&ticks.len()), "{span:?} {ticks:?}");
            prop_assert!(ticks.windows(2).all(|pair| pair[0].1 != pair[1].1), "{ticks:?}");
        }
    }
}
