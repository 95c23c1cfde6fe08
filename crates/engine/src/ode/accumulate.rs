//! One solution's accumulators, and their course through time where a balance is asked for.

use epicover_base::error::Result;
use epicover_base::numeric::Partition;
use epicover_model::BoundModel;

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{FinalState, Observer, OdeDriver, StopCondition};
use super::levels::Levels;
use super::problem::{OdeSystem, Step};
use crate::events::Fired;
use crate::exposure::Exposures;
use crate::reweight::GAUSS;
use crate::{
    AccumulatorResults, AccumulatorSpec, BalancePath, BalancePoint, BalanceResolution, Control, Method,
    PiecewisePolynomial, Simulator, StoppingRule,
};

/// Solves `instance` over the accumulator spec's term, with the run settings and control of `simulator`.
pub fn accounts(instance: &BoundModel, simulator: &Simulator, spec: &AccumulatorSpec) -> Result<AccumulatorResults> {
    Partition::within_pool(instance.system.slots, instance.system.centres, || {
        let mut driver = driver(instance, simulator, spec)?;
        let last = driver.go(simulator)?;
        Ok(results(driver, &last, &simulator.control))
    })
}

pub(super) fn driver<'a>(
    instance: &'a BoundModel,
    simulator: &Simulator,
    spec: &'a AccumulatorSpec,
) -> Result<OdeDriver<'a, AccumulatorObserver<'a>>> {
    let weights = spec.weights(instance, simulator.run.until)?;
    let (count, exposures) = (spec.accumulators.len(), Exposures::new(instance.system, spec, &weights));
    let timed = weights[count..].to_vec();
    let dynamics = AugmentedSystem::new(instance, Integrals::Accumulators { weights, discount: spec.discount });
    let observer = AccumulatorObserver {
        spec,
        has_fixed_step: simulator.run.method == Method::Rk4,
        has_track: spec.balance.is_some() || !timed.is_empty(),
        exposures,
        track: PiecewisePolynomial::default(),
        at_times: Vec::new(),
        indices: (instance.system.indices.as_ref()).map(|program| Levels::new(instance, program, f64::INFINITY)),
        follows_indices: !instance.system.model.indices_never_fall(),
        values: vec![0.0; dynamics.length],
        scratch: vec![0.0; dynamics.length],
    };
    let stops_with_outbreak = spec.term == StoppingRule::Outbreak;
    let goal = StopCondition { until: spec.horizon(simulator.run.until), stops_with_outbreak };
    let mut driver = OdeDriver::new(dynamics, &simulator.run, goal, observer)?;
    driver.open_at(spec.start);
    driver.cut_at_profiles(&timed);
    Ok(driver)
}

/// Of a driver that has arrived at `last`.
pub(super) fn results(
    driver: OdeDriver<AccumulatorObserver>,
    last: &FinalState,
    control: &Control,
) -> AccumulatorResults {
    let OdeDriver { mut dynamics, mut observer, goal: StopCondition { stops_with_outbreak, .. }, .. } = driver;
    let (spec, count) = (observer.spec, observer.spec.accumulators.len());
    let mut totals = last.totals(&dynamics);
    let peaks = observer.indices.as_mut().map_or_else(Vec::new, |indices| {
        indices.read(&dynamics, last.time, &last.values);
        indices.so_far.iter().map(|level| level.peak).collect()
    });
    if observer.has_track && observer.track.times.is_empty() {
        observer.track.begin_piece();
        observer.track.push(last.time, dynamics.readings(last.time, &last.values, &mut observer.scratch));
    }
    let (mut track, mut at_times, weights) = (observer.track, observer.at_times, dynamics.accumulators());
    if weights.len() > count {
        track = track.with_profiles(weights, &mut totals, last.time, count);
        totals.truncate(count);
        at_times =
            track.sides_at(spec, &at_times.iter().map(|point| point.time).collect::<Vec<_>>(), &totals, last.time);
    }
    let course = spec.balance.as_ref().map(|balance| {
        let rest = balance.times[at_times.len()..].iter().take_while(|&&time| time <= last.time);
        at_times.extend(rest.map(|&time| BalancePoint::exact(time, spec.sides(&totals))));
        BalancePath {
            at_times,
            periods: track.by_period(spec, &totals, last.time),
            detail: BalanceResolution::Exact(track),
        }
    });
    dynamics.troughs.warning.iter().for_each(|&warning| control.warn(warning));
    AccumulatorResults {
        term: last.time,
        unfinished: f64::from(stops_with_outbreak && last.outbreak_end.is_none()),
        totals,
        peaks,
        runs: None,
        by_cell: observer.exposures.map_or_else(Vec::new, |mut all| all.close(weights, last.time, &last.values)),
        variances_by_cell: Vec::new(),
        course,
    }
}

pub(super) struct AccumulatorObserver<'a> {
    spec: &'a AccumulatorSpec,
    has_fixed_step: bool,
    has_track: bool,
    exposures: Option<Exposures<'a>>,
    track: PiecewisePolynomial,
    at_times: Vec<BalancePoint>,
    indices: Option<Levels<'a>>,
    /// False where they are highest at the end.
    follows_indices: bool,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl AccumulatorObserver<'_> {
    pub(super) fn needs_every_step(&self) -> bool {
        self.has_track || self.follows_indices || self.exposures.is_some()
    }

    /// Adds the step to the exposures, by quadrature over the solver's own interpolant.
    fn expose(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64) {
        let (Some(exposures), start) = (&mut self.exposures, step.ends.times[0]) else { return };
        for (place, share) in GAUSS {
            let time = start + place * (end - start);
            step.at(dynamics, time, 0, &mut self.values);
            dynamics.rhs(time, &self.values, &mut self.scratch);
            for exposure in &mut exposures.all {
                let length = share * (end - start) * exposure.factor(time, dynamics.discount_factor(time));
                exposure.add_time(&self.values, length);
                exposure.flows.iter_mut().zip(&dynamics.drift.rates).for_each(|(count, rate)| *count += length * rate);
            }
        }
    }
}

impl Observer for AccumulatorObserver<'_> {
    fn instant(&mut self, time: f64, fired: &[Fired], opening: Option<&[f64]>) {
        let Some(exposures) = &mut self.exposures else { return };
        fired.iter().for_each(|&fired| exposures.count(time, fired));
        opening.into_iter().for_each(|state| exposures.open(state));
    }

    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool) {
        let start = step.ends.times[0];
        if start < self.spec.start {
            return;
        }
        if let Some(indices) = self.indices.as_mut().filter(|_| self.follows_indices) {
            indices.step(dynamics, step, end);
        }
        self.expose(dynamics, step, end);
        if !self.has_track || end <= start {
            return;
        }
        let times = self.spec.balance.as_ref().map_or(&[][..], |balance| &balance.times);
        while let Some(&time) = times.get(self.at_times.len()).filter(|&&time| time < end) {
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
