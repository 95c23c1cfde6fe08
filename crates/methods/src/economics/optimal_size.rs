//! The best and the break-even number of doses.
//!
//! Net benefit is not concave: it can fall, rise as herd immunity nears, and fall again. No campaign pays that costs
//! more than all the costs and QALYs that it could save, which bounds the search. A grid covers that range at every scale, the gaps that could
//! hide a better point or one that pays are halved, and each peak that is left is then climbed.

use epicover_base::error::Result;
use epicover_base::numeric::{Estimate, brent_max, find_root};
use epicover_engine::Method;

use super::arms::{PairedArms, UnitCosts};
use super::net_benefit_curve::{NetBenefitCurve, Point};
use super::results::DoseCurve;
use super::sample::EstimatePart;

/// Where runs are sampled the search takes one in this many, but at least [`MIN_RUNS`] if there are as many.
const THINNING: usize = 8;
const MIN_RUNS: usize = 1000;

/// Free doses are tried up to this many for each person.
const MAX_FREE_DOSES: f64 = 64.0;

/// Under a stochastic method, a gain counts if it is this many standard errors above 0.
const SIGNIFICANT: f64 = 2.5;

#[derive(Default)]
pub(super) struct OptimalSize {
    /// The doses and their net benefit.
    pub(super) best: Option<(Estimate, Estimate)>,
    pub(super) break_even: Option<Estimate>,
    points: Vec<Point>,
}

impl OptimalSize {
    pub(super) fn curve(&self, pick: EstimatePart) -> DoseCurve {
        let column = |figure: &dyn Fn(&Point) -> f64| self.points.iter().map(figure).collect();
        DoseCurve {
            doses: column(&|point| pick.of_exact(point.doses)),
            cases_avoided: column(&|point| pick.of(point.cases_avoided)),
            net_benefit: column(&|point| pick.of_mean(&point.net_benefit)),
        }
    }
}

/// Each QALY gained counts as a saving of `qaly_price`.
pub(super) fn search(arms: &PairedArms, prices: &UnitCosts, qaly_price: f64) -> Result<OptimalSize> {
    let mut arms = arms.clone();
    arms.run.runs = arms.run.runs.min((arms.run.runs / THINNING).max(MIN_RUNS));
    let (planned, is_sampled) = (arms.doses, arms.simulator.is_sampled());
    let is_stochastic = arms.run.method.is_stochastic();
    let profile = NetBenefitCurve::new(arms, &prices.dose, qaly_price)?;
    let (cost_of_all, dose_cost) = (profile.without.worth(qaly_price).mean(), profile.dose_cost());
    let mut search = Search {
        noise: 3.0 * profile.arms.run.tolerance * cost_of_all,
        is_cheap: !(is_sampled || is_stochastic),
        is_rough: is_sampled && is_stochastic,
        profile,
    };
    let is_free = dose_cost <= 0.0;
    let most = if is_free { MAX_FREE_DOSES * prices.population } else { 1.001 * cost_of_all / dose_cost };
    let most = most.clamp(0.0, 2_f64.powi(53)).ceil();
    search.survey(most, prices.population)?;
    let shown = if is_free { prices.population } else { search.reach() };
    let shown = Some(shown.max(1.25 * planned)).filter(|shown| *shown > 0.0).unwrap_or(most.min(prices.population));
    search.profile.add(evenly(shown, if search.is_cheap { 40 } else { 14 }).chain([planned]))?;
    let (best, break_even) = if is_free { (search.enough()?, None) } else { search.best_and_break_even()? };
    let mut points = search.profile.points;
    let marked = [best.map(|(doses, _)| doses), break_even].map(|doses| doses.map_or(0.0, |doses| doses.value));
    let end = shown.max(marked[0]).max(marked[1]).ceil();
    points.retain(|point| point.doses <= end);
    // The last steps of a climb are too close together to be worth showing.
    let mut last = f64::NEG_INFINITY;
    points.retain(|point| {
        let is_shown = point.doses - last > 1e-3 * end || point.doses == planned || marked.contains(&point.doses);
        last = if is_shown { point.doses } else { last };
        is_shown
    });
    Ok(OptimalSize { best, break_even, points })
}

fn evenly(most: f64, steps: u32) -> impl Iterator<Item = f64> {
    (1..=steps).map(move |step| most * f64::from(step) / f64::from(steps))
}

/// The best doses with their net benefit.
type Best = (Estimate, Estimate);

const NO_DOSES: Estimate = Estimate { value: 0.0, standard_error: None };

struct Search<'a> {
    profile: NetBenefitCurve<'a>,
    /// The solver's error in a net benefit.
    noise: f64,
    /// A try is a single solution of the ODE.
    is_cheap: bool,
    /// Sampling noise makes the net benefit jagged.
    is_rough: bool,
}

impl Search<'_> {
    fn survey(&mut self, most: f64, population: f64) -> Result<()> {
        let (ratio, smallest, steps) = if self.is_cheap { (3.0, 1e-5, 8) } else { (4.0, 4e-3, 3) };
        let least = (smallest * most.min(population)).max(1e-15 * most);
        let falling = std::iter::successors(Some(most), |doses| Some(doses / ratio)).take_while(|&doses| doses > least);
        self.profile.add(falling.chain(evenly(most, steps)))
    }

    /// By how much a point's net benefit must be above 0 to count.
    fn doubt(&self, point: &Point) -> f64 {
        if self.is_rough { SIGNIFICANT * point.net_benefit.error() } else { self.noise }
    }

    /// The doses past which nothing pays: a campaign that costs more than any of about its size saves.
    fn reach(&self) -> f64 {
        let points = &self.profile.points;
        let last = (0..points.len() - 1).rev().find(|&index| self.profile.ceiling(index) > self.noise);
        last.map_or(0.0, |index| {
            let paid_for = points[index].doses + 1.1 * self.profile.ceiling(index) / self.profile.dose_cost();
            paid_for.min(1.1 * points[index + 1].doses)
        })
    }

    /// What the net benefit must beat to matter, after the point `index`: the best so far, or 0 past all that pay.
    fn bar(&self, index: usize) -> f64 {
        let points = &self.profile.points;
        let pays_later = points[index..].iter().any(|point| point.gain > self.noise);
        self.noise + if pays_later { points[self.profile.top()].gain } else { 0.0 }
    }

    fn halve_promising_gaps(&mut self) -> Result<()> {
        let (rounds, at_once) = if self.is_cheap { (3, 8) } else { (3, 3) };
        for _ in 0..rounds {
            let points = &self.profile.points;
            let promise = |index: usize| (self.profile.ceiling(index) - self.bar(index), index);
            let mut gaps: Vec<_> = (0..points.len() - 1).map(promise).filter(|(promise, _)| *promise > 0.0).collect();
            gaps.sort_by(|a, b| b.0.total_cmp(&a.0));
            let middle = |&(_, index): &(f64, usize)| 0.5 * (points[index].doses + points[index + 1].doses);
            let middles: Vec<f64> = gaps.iter().take(at_once).map(middle).collect();
            self.profile.add(middles)?;
        }
        Ok(())
    }

    fn climb_peaks(&mut self) -> Result<()> {
        let points = &self.profile.points;
        let is_peak = |&index: &usize| {
            let ceiling = self.profile.ceiling(index - 1).max(self.profile.ceiling(index));
            let [before, peak, after] = [index - 1, index, index + 1].map(|index| points[index].gain);
            peak > before && peak >= after && ceiling > self.bar(index)
        };
        let mut peaks: Vec<usize> = (1..points.len() - 1).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| points[b].gain.total_cmp(&points[a].gain));
        let brackets: Vec<_> =
            peaks.iter().take(4).map(|&peak| [peak - 1, peak + 1].map(|at| points[at].doses)).collect();
        let is_whole = self.profile.arms.run.method == Method::Kolmogorov;
        for [low, high] in brackets {
            let tolerance = if is_whole { 0.5 } else { high * if self.is_cheap { 1e-7 } else { 2e-3 } };
            let (mut doses, _) = brent_max(|doses| self.profile.gain_at(doses), low, high, tolerance);
            for step in [-1.0, 1.0].into_iter().filter(|_| is_whole) {
                while doses + step > low && self.profile.gain_at(doses + step) > self.profile.gain_at(doses) {
                    doses += step;
                }
            }
        }
        self.profile.check()
    }

    fn best_and_break_even(&mut self) -> Result<(Option<Best>, Option<Estimate>)> {
        self.halve_promising_gaps()?;
        if !self.is_rough && self.profile.points.len() > 2 {
            self.climb_peaks()?;
        }
        let points = &self.profile.points;
        let Some(last_paying) = points.iter().rposition(|point| point.gain > self.doubt(point)) else {
            if self.is_rough && points.iter().any(|point| point.gain > point.net_benefit.error()) {
                let warning = "there are too few runs to tell whether some other number of doses pays; raise `runs`";
                self.profile.arms.simulator.control.warn(warning);
            }
            return Ok((Some((NO_DOSES, NO_DOSES)), Some(NO_DOSES)));
        };
        let last_paying = points[last_paying].doses;
        Ok((Some(self.best()?), Some(self.break_even(last_paying)?)))
    }

    /// Under sampling, the error is that of the top of a parabola through the best point and the nearest on each
    /// side that are clearly worse. Where the net benefit is jagged, that top is also the better estimate.
    fn best(&mut self) -> Result<Best> {
        let (points, at) = (&self.profile.points, self.profile.top());
        let top = &points[at];
        let is_clearly_worse = |point: &&Point| {
            let drop = top.net_benefit.less(&point.net_benefit);
            drop.mean() > 2.0 * drop.error() + self.noise
        };
        let sides = points[..at].iter().rev().find(is_clearly_worse).or(points.first());
        let sides = sides.zip(points[at + 1..].iter().find(is_clearly_worse).or(points[at + 1..].last()));
        let mut doses = Estimate::exact(top.doses);
        if let Some((left, right)) = sides.filter(|_| top.net_benefit.varies()) {
            // The slope of a parabola halfway between two points is that of their chord.
            let chord =
                |a: &Point, b: &Point| b.net_benefit.less(&a.net_benefit).map(|rise| rise / (b.doses - a.doses));
            let (rising, falling) = (chord(left, top), chord(top, right));
            if let Some(share) = rising.over(&rising.less(&falling)) {
                let (first, span) = (0.5 * (left.doses + top.doses), 0.5 * (right.doses - left.doses));
                doses.standard_error = share.standard_error.map(|error| error * span);
                if self.is_rough {
                    doses.value = self.profile.feasible(first + share.value * span);
                }
            }
        }
        self.profile.add([doses.value])?;
        Ok((doses, self.profile.points[self.profile.position(doses.value)].net_benefit.estimate()))
    }

    /// Where the net benefit falls through 0 after the doses `paying`.
    fn break_even(&mut self, paying: f64) -> Result<Estimate> {
        let (points, from) = (&self.profile.points, self.profile.position(paying));
        let Some(losing) = (from..points.len()).find(|&index| points[index].gain < 0.0) else {
            return Ok(Estimate::exact(points[points.len() - 1].doses));
        };
        let [low, high] = [losing - 1, losing].map(|index| (points[index].doses, points[index].gain));
        let error = points[losing - 1].net_benefit.error().min(points[losing].net_benefit.error());
        let clearly_losing = points[losing..].iter().find(|point| point.gain < -self.doubt(point));
        let far = clearly_losing.unwrap_or(&points[losing]);
        let slope = (points[from].gain - far.gain) / (far.doses - paying);
        let close_enough = (0.1 * self.noise).max(error * if self.is_rough { 0.7 } else { 0.05 });
        let gain =
            |doses: f64| Some(self.profile.gain_at(doses)).filter(|gain| gain.abs() > close_enough).unwrap_or(0.0);
        let doses = find_root(gain, high, low);
        self.profile.check()?;
        let point = &self.profile.points[self.profile.position(doses)];
        let standard_error = point.net_benefit.estimate().standard_error.map(|error| error / slope);
        Ok(Estimate { value: point.doses, standard_error })
    }

    /// Where doses are free: the fewest that save all there is to save, unless more always save more.
    fn enough(&mut self) -> Result<Option<Best>> {
        let points = &self.profile.points;
        let top = &points[self.profile.top()];
        if top.gain <= self.doubt(top) {
            return Ok(Some((NO_DOSES, NO_DOSES)));
        }
        let (net_benefit, goal) = (top.net_benefit.estimate(), top.gain - 10.0 * self.noise);
        let first = points.iter().position(|point| point.gain >= goal).unwrap_or(0).max(1);
        if top.net_benefit.varies() || first + 1 == points.len() {
            return Ok(None);
        }
        let (mut short, mut enough) = (points[first - 1].doses, points[first].doses);
        while enough - short > 1e-6 * enough {
            let middle = 0.5 * (short + enough);
            *(if self.profile.gain_at(middle) >= goal { &mut enough } else { &mut short }) = middle;
        }
        self.profile.check()?;
        Ok(Some((Estimate::exact(self.profile.feasible(enough)), net_benefit)))
    }
}
