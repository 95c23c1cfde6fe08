//! The net benefit at the numbers of doses that have been tried so far.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::Estimate;
use rayon::prelude::*;

use super::arms::PairedArms;
use super::burden::Burden;
use super::sample::Sample;

/// About how many numbers a search tries, for its progress.
const TRIES: f64 = 70.0;

pub(super) struct Point {
    pub(super) doses: f64,
    pub(super) cases_avoided: Estimate,
    pub(super) savings: f64,
    pub(super) net_benefit: Sample,
    /// The mean of `net_benefit`.
    pub(super) gain: f64,
}

pub(super) struct NetBenefitCurve<'a> {
    pub(super) arms: PairedArms<'a>,
    /// By rising doses, from 0.
    pub(super) points: Vec<Point>,
    pub(super) without: Burden,
    dose_cost: Sample,
    /// What a QALY adds to the savings; 0 for money alone.
    qaly_price: f64,
    has_warned: bool,
    /// Met inside [`NetBenefitCurve::gain_at`].
    failure: Option<Error>,
}

impl<'a> NetBenefitCurve<'a> {
    pub(super) fn new(arms: PairedArms<'a>, dose_cost: &Sample, qaly_price: f64) -> Result<Self> {
        let without = arms.burden(Some(0.0), &arms.simulator.control.without_listeners())?;
        let dose_cost = Sample(dose_cost.values().take(arms.run.runs).collect());
        let mut this =
            Self { arms, points: Vec::new(), without, dose_cost, qaly_price, has_warned: false, failure: None };
        this.points.push(this.point(0.0, &this.without));
        Ok(this)
    }

    pub(super) fn dose_cost(&self) -> f64 {
        self.dose_cost.mean()
    }

    /// Random methods give whole doses.
    pub(super) fn feasible(&self, doses: f64) -> f64 {
        if self.arms.run.method.is_stochastic() { doses.round() } else { doses }
    }

    fn point(&self, doses: f64, with: &Burden) -> Point {
        let avoided = self.without.less(with);
        let savings = avoided.worth(self.qaly_price);
        let net_benefit = savings.with(&self.dose_cost, |savings, cost| savings - cost * doses);
        let (cases_avoided, savings) = (avoided.cases.estimate(), savings.mean());
        Point { doses, cases_avoided, savings, gain: net_benefit.mean(), net_benefit }
    }

    /// Where the point with these doses is, or would go.
    pub(super) fn position(&self, doses: f64) -> usize {
        self.points.partition_point(|point| point.doses < self.feasible(doses) * (1.0 - 1e-13))
    }

    /// Tries each number of doses that has not been tried.
    pub(super) fn add(&mut self, doses: impl IntoIterator<Item = f64>) -> Result<()> {
        let is_new = |&doses: &f64| {
            self.points.get(self.position(doses)).is_none_or(|point| point.doses > doses * (1.0 + 1e-13))
        };
        let mut doses: Vec<f64> = doses.into_iter().map(|doses| self.feasible(doses)).filter(is_new).collect();
        doses.sort_by(f64::total_cmp);
        doses.dedup_by(|later, earlier| *later <= *earlier * (1.0 + 1e-13));
        let control = &self.arms.simulator.control;
        let attempt = |&doses: &f64| {
            control.check_cancelled()?;
            let inner = control.without_listeners();
            Ok((self.point(doses, &self.arms.burden(Some(doses), &inner)?), inner.warnings()))
        };
        // The other methods share out their own work, and may need much memory.
        let is_one_solve = !(self.arms.run.method.is_stochastic() || self.arms.simulator.is_sampled());
        let mut tried: Vec<(Point, Vec<String>)> = Vec::new();
        for batch in doses.chunks(if is_one_solve { usize::MAX } else { 1 }) {
            let outcomes: Vec<Result<_>> = batch.par_iter().map(attempt).collect();
            tried.extend(outcomes.into_iter().collect::<Result<Vec<_>>>()?);
            control.progress("searching over doses", ((self.points.len() + tried.len()) as f64 / TRIES).min(0.99));
        }
        for (point, warnings) in tried {
            let is_unheard = |warning: &&String| !self.has_warned && !control.warnings().contains(warning);
            if let Some(warning) = warnings.iter().find(is_unheard) {
                control.warn(format!("in the search over the number of doses: {warning}"));
                self.has_warned = true;
            }
            self.points.insert(self.position(point.doses), point);
        }
        Ok(())
    }

    /// The net benefit, for a search that cannot stop at an error: see [`NetBenefitCurve::check`].
    pub(super) fn gain_at(&mut self, doses: f64) -> f64 {
        if self.failure.is_none() {
            self.failure = self.add([doses]).err();
        }
        self.points.get(self.position(doses)).map_or(0.0, |point| point.gain)
    }

    pub(super) fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// The point with the greatest net benefit; of equals, the first.
    pub(super) fn top(&self) -> usize {
        (1..self.points.len())
            .fold(0, |top, next| if self.points[next].gain > self.points[top].gain { next } else { top })
    }

    /// The most that the net benefit can be between a point and the next, if savings do not turn between them.
    pub(super) fn ceiling(&self, index: usize) -> f64 {
        let [low, high] = [&self.points[index], &self.points[index + 1]];
        low.gain + (high.savings - low.savings).max(0.0)
    }
}
