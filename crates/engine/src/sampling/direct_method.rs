//! The exact Markov chain, one event at a time, for any system.
//!
//! A sum tree picks the centre and a scan picks what happens there, so an event costs the formulas of one centre, or
//! of two for a migrant. Where rates drift with time, the tree holds bounds on them, and candidates are thinned.

use epicover_base::error::Result;
use epicover_base::numeric::bisect;
use epicover_model::formula::Stage;
use rand::RngExt;
use rand_distr::Exp1;

use super::Replicate;
use super::replicate::Recorder;
use super::sum_tree::SumTree;
use super::thinning::RateBound;
use super::transitions::Transition;

/// The draws between two looks at whether to go on.
const DRAWS_BETWEEN_CHECKS: u64 = 1 << 16;

/// A condition that changes smoothly with time is tested at least this many times in a run.
const CONDITION_TESTS: f64 = 2000.0;

/// The rate of every transition in every centre.
pub(super) struct Propensities {
    /// Of the system's program, centre after centre.
    registers: Vec<[f64; 1]>,
    /// The running sum of the rates in each centre, as last evaluated.
    sums: Vec<f64>,
}

impl Propensities {
    pub(super) fn new(replicate: &Replicate) -> Self {
        let system = replicate.system;
        let mut registers = replicate.setup.instance.registers(&system.program, 0);
        (1..system.centres)
            .for_each(|centre| registers.extend(replicate.setup.instance.registers(&system.program, centre)));
        Self { registers, sums: vec![0.0; system.centres * replicate.ensemble.transitions.list.len()] }
    }

    /// Settles all that stays fixed during the replicate's segment.
    pub(super) fn enter_segment(&mut self, replicate: &Replicate) {
        let program = &replicate.system.program;
        for registers in self.registers.chunks_mut(program.constants.len()) {
            registers[program.segment_time_register()] = [replicate.segment_time()];
            program.run(Stage::Segment, registers);
        }
    }

    pub(super) fn registers(&self, replicate: &Replicate, centre: usize) -> &[[f64; 1]] {
        let count = replicate.system.program.constants.len();
        &self.registers[centre * count..][..count]
    }

    pub(super) fn registers_mut(&mut self, replicate: &Replicate, centre: usize) -> &mut [[f64; 1]] {
        let count = replicate.system.program.constants.len();
        &mut self.registers[centre * count..][..count]
    }

    /// The rate of transition number `index`, where `output` gives the value of a register of the program.
    #[inline(always)]
    pub(super) fn of(&self, replicate: &Replicate, centre: usize, index: usize, output: impl Fn(usize) -> f64) -> f64 {
        let (system, transition) = (replicate.system, replicate.ensemble.transitions.list[index]);
        if transition.source().is_some_and(|slot| replicate.state[slot * system.centres + centre] <= 0.0) {
            return 0.0;
        }
        match transition {
            Transition::Flow { .. } => output(system.program.outputs[index]),
            Transition::Departure { route, .. } => {
                output(system.program.outputs[index]) * system.routes[route].network.outflow[centre]
            }
            Transition::Service { stock, .. } if replicate.state[stock * system.centres + centre] <= 0.0 => 0.0,
            Transition::Service { .. } => output(system.program.outputs[index]),
        }
    }

    /// The total rate in `centre` at `time`, with the replicate's state.
    #[inline]
    pub(super) fn evaluate(&mut self, replicate: &Replicate, centre: usize, time: f64) -> Result<f64> {
        let (system, program, transitions) =
            (replicate.system, &replicate.system.program, replicate.ensemble.transitions.list.len());
        let first = centre * program.constants.len();
        let registers = &mut self.registers[first..][..program.constants.len()];
        for (slot, register) in registers[..system.slots].iter_mut().enumerate() {
            *register = [replicate.state[slot * system.centres + centre]];
        }
        registers[program.time_register()] = [time];
        program.run(Stage::Step, registers);
        let mut sum = 0.0;
        for index in 0..transitions {
            let rate = self.of(replicate, centre, index, |register| self.registers[first + register][0]);
            sum += rate;
            if !(rate >= 0.0 && sum < f64::INFINITY) {
                let value = if rate < 0.0 { rate } else { sum };
                return Err(system.bad_rate(index, centre, value, time));
            }
            self.sums[centre * transitions + index] = sum;
        }
        Ok(sum)
    }

    #[inline]
    fn sums(&self, replicate: &Replicate, centre: usize) -> &[f64] {
        let transitions = replicate.ensemble.transitions.list.len();
        &self.sums[centre * transitions..][..transitions]
    }
}

/// Tells the accumulators of a replicate, as they open, the rates of its events, for the opening rates.
pub(super) fn expect_opening_events(replicate: &mut Replicate) -> Result<()> {
    let counts_events = replicate.setup.weights.iter().any(|weights| !weights.flows.is_empty());
    if !counts_events || replicate.ensemble.stops.is_empty() || replicate.is_over() {
        return Ok(());
    }
    let (mut rates, centres) = (Propensities::new(replicate), replicate.system.centres);
    rates.enter_segment(replicate);
    for centre in 0..centres {
        rates.evaluate(replicate, centre, replicate.time)?;
        for index in 0..replicate.system.channels.len() {
            let rate = rates.of(replicate, centre, index, |register| rates.registers(replicate, centre)[register][0]);
            let Recorder::Accumulators(observer) = &mut replicate.recorder else { continue };
            observer.expect(&replicate.setup, index * centres + centre, rate);
        }
    }
    Ok(())
}

enum Candidate {
    Rejected,
    Accepted,
    SetOffAnEvent,
}

/// Moves one replicate. It may be left at any event and taken up again, also after another stepper has moved the replicate.
pub(super) struct DirectMethod {
    rates: Propensities,
    /// By centre: the total rate, or a bound on it over the window.
    tree: SumTree,
    /// Where rates drift with time.
    window: Option<RateBound>,
    draws: u64,
}

impl DirectMethod {
    pub(super) fn new(replicate: &Replicate) -> Self {
        let window = replicate.system.is_time_varying().then(|| RateBound::new(replicate));
        Self { rates: Propensities::new(replicate), tree: SumTree::new(replicate.system.centres), window, draws: 0 }
    }

    pub(super) fn run_to_the_end(&mut self, replicate: &mut Replicate) -> Result<()> {
        while !replicate.is_over() {
            self.resume(replicate)?;
            self.run(replicate, replicate.segment_end(), u64::MAX)?;
            if !replicate.is_over() && replicate.time >= replicate.segment_end() {
                replicate.cross()?;
            }
        }
        replicate.ensemble.progress.count_quietly(self.draws);
        Ok(())
    }

    /// Computes the rates of all centres. It is due at the start of a segment, and after any other stepper.
    pub(super) fn resume(&mut self, replicate: &Replicate) -> Result<()> {
        self.rates.enter_segment(replicate);
        match &mut self.window {
            Some(window) => window.open(replicate, replicate.time, &mut self.rates, &mut self.tree),
            None => (0..replicate.system.centres).try_for_each(|centre| self.refresh(replicate, centre)),
        }
    }

    /// Goes on until `end`, which lies in the segment; or until the replicate is over, `most` transitions have happened,
    /// or a condition has set off an event.
    pub(super) fn run(&mut self, replicate: &mut Replicate, end: f64, mut most: u64) -> Result<()> {
        let mut now = replicate.time;
        let has_timed_conditions = replicate.driver.events.conditions_vary_with_time();
        while most > 0 && !replicate.is_over() {
            self.draws += 1;
            if self.draws == DRAWS_BETWEEN_CHECKS {
                self.draws = 0;
                replicate.ensemble.progress.count(DRAWS_BETWEEN_CHECKS, now);
                replicate.ensemble.progress.check_cancelled()?;
                replicate.check_for_explosion(now, replicate.people.iter().sum(), DRAWS_BETWEEN_CHECKS)?;
            }
            let mut limit = end;
            if let Some(window) = &mut self.window {
                if window.is_spent(now) {
                    window.open(replicate, now, &mut self.rates, &mut self.tree)?;
                }
                limit = limit.min(window.end);
            }
            if has_timed_conditions {
                limit = limit.min(now + replicate.ensemble.horizon / CONDITION_TESTS);
            }
            let total = self.tree.total();
            let next = now + replicate.rng.sample::<f64, _>(Exp1) / total;
            let before = std::mem::replace(&mut now, next.min(limit));
            if has_timed_conditions && replicate.driver.events.is_triggered(now, &replicate.state) {
                let time = bisect(before, now, |time| replicate.driver.events.is_triggered(time, &replicate.state));
                replicate.pass_to(time);
                return replicate.settle().map(drop);
            }
            if now == end {
                replicate.pass_to(end);
                break;
            }
            if next < limit {
                let target = replicate.rng.random::<f64>() * total;
                match self.try_event(replicate, now, target)? {
                    Candidate::Rejected => {}
                    Candidate::Accepted => most -= 1,
                    Candidate::SetOffAnEvent => break,
                }
            }
        }
        Ok(())
    }

    /// Makes the event that `target` falls in happen at `time`; none does where it falls between a rate and its bound.
    #[inline]
    fn try_event(&mut self, replicate: &mut Replicate, time: f64, target: f64) -> Result<Candidate> {
        let (centre, target) = self.tree.find(target);
        if self.window.is_some() {
            self.rates.evaluate(replicate, centre, time)?;
        }
        let index = self.rates.sums(replicate, centre).iter().filter(|&&sum| sum <= target).count();
        let Some(&transition) = replicate.ensemble.transitions.list.get(index) else {
            self.window.iter_mut().for_each(RateBound::note_rejection);
            return Ok(Candidate::Rejected);
        };
        replicate.pass_to(time);
        match transition {
            Transition::Flow { .. } | Transition::Service { .. } => replicate.fire(index, centre, 1.0),
            Transition::Departure { route, slot } => {
                let destination =
                    replicate.ensemble.transitions.destinations[route].pick(centre, replicate.rng.random());
                replicate.migrate(slot, centre, destination, 1.0);
                self.refresh(replicate, destination)?;
            }
        }
        if replicate.settle()? {
            return Ok(Candidate::SetOffAnEvent);
        }
        self.refresh(replicate, centre)?;
        Ok(Candidate::Accepted)
    }

    #[inline]
    fn refresh(&mut self, replicate: &Replicate, centre: usize) -> Result<()> {
        let total = match &mut self.window {
            Some(window) => window.bound(replicate, centre, &self.rates).high,
            None => self.rates.evaluate(replicate, centre, replicate.time)?,
        };
        self.tree.set(centre, total);
        Ok(())
    }
}
