//! The possible years, each with its probability.
//!
//! The year without an outbreak and the years with one are listed, with their exact Poisson probabilities. Only years
//! with two or more are sampled, so no effort goes to the empty years of a rare peril. A year is kept as three sums,
//! whatever the number of treaties.

use std::ops::Add;

use epicover_base::error::Result;
use epicover_base::numeric::mean;
use epicover_engine::Control;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use rayon::prelude::*;
use statrs::function::factorial::ln_factorial;

use super::influence::Influence;
use super::loss_distribution::LossDistribution;

/// The years of one block share a stream of random numbers, so the result does not depend on the threads.
const BLOCK: usize = 1024;

/// Keeps the streams of the years apart from those of the outbreaks.
const STREAM: u64 = 0x7965_6172_7320_6f66;

/// What an outbreak adds to a year, or the sum over a year's outbreaks.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Losses {
    pub(super) gross: f64,
    /// After the indemnity treaties per event.
    pub(super) retained: f64,
    /// What the parametric treaties pay.
    pub(super) parametric: f64,
}

impl Add for Losses {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            gross: self.gross + other.gross,
            retained: self.retained + other.retained,
            parametric: self.parametric + other.parametric,
        }
    }
}

pub(super) struct Years {
    frequency: f64,
    /// The empty year, a year for each outbreak, and then the sampled years.
    losses: Vec<Losses>,
    first_sampled: usize,
    /// The probability of no outbreak, of one, and of several.
    probabilities: [f64; 3],
    /// The mean number of outbreaks in a year that has several.
    mean_of_several: f64,
}

/// One measure of the year's loss: its distribution, and how the outbreaks bear on it.
pub(super) struct AnnualDistribution {
    pub(super) distribution: LossDistribution,
    pub(super) influence: Influence,
}

impl Years {
    pub(super) fn sample(
        outbreaks: &[Losses],
        frequency: f64,
        count: usize,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let numbers = SeveralOutbreaks::new(frequency);
        let first_sampled = outbreaks.len() + 1;
        let mut losses = vec![Losses::default(); first_sampled + count];
        losses[1..first_sampled].copy_from_slice(outbreaks);
        let first_seed = SplitMix64::seed_from_u64(seed ^ STREAM).next_u64();
        losses[first_sampled..].par_chunks_mut(BLOCK).enumerate().try_for_each(|(block, years)| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(first_seed.wrapping_add(block as u64));
            for year in years {
                for _ in 0..numbers.draw(&mut random) {
                    *year = *year + outbreaks[random.random_range(0..outbreaks.len())];
                }
            }
            control.check_cancelled()
        })?;
        let none = (-frequency).exp();
        let probabilities = [none, frequency * none, numbers.probability];
        Ok(Self { frequency, losses, first_sampled, probabilities, mean_of_several: numbers.mean })
    }

    pub(super) fn outbreaks(&self) -> &[Losses] {
        &self.losses[1..self.first_sampled]
    }

    fn sampled(&self) -> &[Losses] {
        &self.losses[self.first_sampled..]
    }

    /// The probability that one sampled year stands for.
    pub(super) fn resolution(&self) -> f64 {
        self.probabilities[2] / self.sampled().len() as f64
    }

    pub(super) fn distribution(&self, loss: impl Fn(Losses) -> f64) -> AnnualDistribution {
        let outbreaks = self.outbreaks();
        let each = [self.probabilities[0], self.probabilities[1] / outbreaks.len() as f64, self.resolution()];
        let probability = |year: usize| each[usize::from(year > 0) + usize::from(year >= self.first_sampled)];
        let distribution = LossDistribution::new(self.losses.iter().map(|&year| loss(year)), probability);
        let alone = LossDistribution::of_sample(outbreaks.iter().map(|&outbreak| loss(outbreak)));
        let joined = |year: usize, outbreak: usize| loss(self.losses[year] + outbreaks[outbreak]);
        AnnualDistribution { influence: Influence::new(self.frequency, &alone, &distribution, joined), distribution }
    }

    /// E[`function`(year)], and the variance that the sampling of years gives it.
    pub(super) fn mean(&self, function: impl Fn(Losses) -> f64) -> (f64, f64) {
        let values = self.sampled().iter().map(|&year| function(year));
        let several = mean(values.clone());
        let variance = mean(values.map(|value| (value - several).powi(2)));
        (self.weigh(function, several), variance * self.probabilities[2] * self.resolution())
    }

    /// As [`Self::mean`], with the retained loss as a control variate. A payment that is proportional to that loss,
    /// such as a quota share's, then has no error from the years.
    pub(super) fn mean_payment(&self, payment: impl Fn(f64) -> f64) -> (f64, f64) {
        let pairs = self.sampled().iter().map(|year| (year.retained, payment(year.retained)));
        let (loss, paid) = (mean(pairs.clone().map(|pair| pair.0)), mean(pairs.clone().map(|pair| pair.1)));
        let [losses, products, payments] = pairs.fold([0.0; 3], |sums, pair| {
            let (x, y) = (pair.0 - loss, pair.1 - paid);
            [sums[0] + x * x, sums[1] + x * y, sums[2] + y * y]
        });
        let slope = if losses > 0.0 { products / losses } else { 0.0 };
        let expected = self.mean_of_several * mean(self.outbreaks().iter().map(|outbreak| outbreak.retained));
        let several = (paid - slope * (loss - expected)).max(0.0);
        (self.weigh(|year| payment(year.retained), several), (payments - slope * products) * self.resolution().powi(2))
    }

    fn weigh(&self, function: impl Fn(Losses) -> f64, several: f64) -> f64 {
        let [none, one, more] = self.probabilities;
        let single = mean(self.outbreaks().iter().map(|&outbreak| function(outbreak)));
        none * function(Losses::default()) + one * single + more * several
    }

    /// The variance that the sampling of years gives the mean of a `function` that is 0 below the loss `least`.
    pub(super) fn tail_variance(&self, of: &LossDistribution, least: f64, function: impl Fn(f64) -> f64) -> f64 {
        let tail = of.outcomes().map(|(outcome, _)| outcome).take_while(|outcome| outcome.loss >= least);
        let values =
            tail.filter(|outcome| outcome.position >= self.first_sampled).map(|outcome| function(outcome.loss));
        let (sum, squares) = values.fold((0.0, 0.0), |(sum, squares), value| (sum + value, squares + value * value));
        (squares - sum * sum / self.sampled().len() as f64) * self.resolution().powi(2)
    }
}

/// The Poisson distribution, given that the number is 2 or more.
struct SeveralOutbreaks {
    least: u64,
    /// From `least` on; the last is 1.
    cumulative: Vec<f64>,
    probability: f64,
    mean: f64,
}

impl SeveralOutbreaks {
    fn new(frequency: f64) -> Self {
        let reach = 10.0 * frequency.sqrt() + 20.0;
        let numbers = (frequency - reach).max(2.0) as u64..(frequency + reach) as u64;
        let logarithm = |number: u64| number as f64 * frequency.ln() - frequency - ln_factorial(number);
        let top = logarithm((frequency as u64).max(2));
        let (mut cumulative, mut total, mut moment) = (Vec::new(), 0.0, 0.0);
        for number in numbers.clone() {
            let weight = (logarithm(number) - top).exp();
            (total, moment) = (total + weight, moment + number as f64 * weight);
            cumulative.push(total);
        }
        cumulative.iter_mut().for_each(|weight| *weight /= total);
        Self { least: numbers.start, cumulative, probability: (total * top.exp()).min(1.0), mean: moment / total }
    }

    fn draw(&self, random: &mut impl Rng) -> u64 {
        let uniform: f64 = random.random();
        self.least + self.cumulative.partition_point(|&reached| reached <= uniform) as u64
    }
}
