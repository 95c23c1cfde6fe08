//! One solution's accumulators, and their course through time where a balance is asked for.

use epicover_base::error::Result;
use epicover_model::BoundModel;

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{Observer, OdeDriver, StopCondition};
use super::integrator::Step;
use super::levels::Levels;
use crate::{
    AccumulatorResults, AccumulatorSpec, BalancePath, BalancePoint, BalanceResolution, Method, PiecewisePolynomial,
    Simulator, StoppingRule,
};

/// Solves `instance` over the accumulator spec's term, with the run settings and control of `simulator`.
pub fn accounts(instance: &BoundModel, simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    let weights = spec.weights(instance);
    let dynamics = AugmentedSystem::new(instance, Integrals::Accumulators { weights, discount: spec.discount });
    let observer = AccumulatorObserver {
        spec,
        has_fixed_step: simulator.run.method == Method::Rk4,
        track: PiecewisePolynomial::default(),
        at_times: Vec::new(),
        indices: (instance.system.indices.as_ref()).map(|program| Levels::new(instance, program, f64::INFINITY)),
        values: vec![0.0; dynamics.length],
        scratch: vec![0.0; dynamics.length],
    };
    let stops_with_outbreak = spec.term == StoppingRule::Outbreak;
    let goal = StopCondition { until: spec.horizon(simulator.run.until), stops_with_outbreak };
    let mut driver = OdeDriver::new(dynamics, &simulator.run, goal, observer)?;
    driver.open_at(spec.start);
    let last = driver.go(simulator)?;
    let OdeDriver { mut dynamics, mut observer, .. } = driver;
    let totals = last.totals(&dynamics);
    let peaks = observer.indices.as_mut().map_or_else(Vec::new, |indices| {
        indices.read(&dynamics, last.time, &last.values);
        indices.so_far.iter().map(|level| level.peak).collect()
    });
    let course = spec.balance.as_ref().map(|balance| {
        if observer.track.times.is_empty() {
            observer.track.begin_piece();
            observer.track.push(last.time, dynamics.readings(last.time, &last.values, &mut observer.scratch));
        }
        let last = balance.times[observer.at_times.len()..].iter().take_while(|&&time| time <= last.time);
        observer.at_times.extend(last.map(|&time| BalancePoint::exact(time, spec.sides(&totals))));
        BalancePath { at_times: observer.at_times, detail: BalanceResolution::Exact(observer.track) }
    });
    let unfinished = f64::from(stops_with_outbreak && last.outbreak_end.is_none());
    Ok(AccumulatorResults { term: last.time, unfinished, totals, peaks, runs: None, course })
}

struct AccumulatorObserver<'a> {
    spec: &'a AccumulatorSpec,
    has_fixed_step: bool,
    track: PiecewisePolynomial,
    at_times: Vec<BalancePoint>,
    indices: Option<Levels<'a>>,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl Observer for AccumulatorObserver<'_> {
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool) {
        let start = step.ends.times[0];
        if start < self.spec.start {
            return;
        }
        self.indices.iter_mut().for_each(|indices| indices.step(dynamics, step, end));
        let Some(balance) = self.spec.balance.as_ref().filter(|_| end > start) else { return };
        while let Some(&time) = balance.times.get(self.at_times.len()).filter(|&&time| time < end) {
            let first = dynamics.first_integral;
            let totals = &mut self.values[first..];
            step.at(dynamics, time.max(start), first, totals);
            self.at_times.push(BalancePoint::exact(time, self.spec.sides(totals)));
        }
        // An adaptive step is a piece by itself; fixed steps are short, so several make one.
        let parts = if self.has_fixed_step { 1 } else { PiecewisePolynomial::POINTS - 1 };
        let begins_piece = follows_jump || self.track.points_in_last_piece() + parts > PiecewisePolynomial::POINTS;
        if begins_piece {
            self.track.begin_piece();
        }
        for part in usize::from(!begins_piece)..=parts {
            let time = if part == parts { end } else { start + (end - start) * part as f64 / parts as f64 };
            step.at(dynamics, time, 0, &mut self.values);
            self.track.push(time, dynamics.readings(time, &self.values, &mut self.scratch));
        }
    }
}
