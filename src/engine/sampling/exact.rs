//! The exact Markov chain, one event at a time, for any system.
//!
//! A sum tree picks the centre and a scan picks what happens there, so an event costs the formulas of one centre, or
//! of two for a migrant. Where rates drift with time, the tree holds bounds on them, and candidates are thinned.

use rand::RngExt;
use rand_distr::Exp1;

use super::Walk;
use super::sum_tree::SumTree;
use super::thinning::Window;
use super::transitions::Transition;
use super::walk::Recorder;
use crate::error::Result;
use crate::formula::Stage;

/// The draws between two looks at whether to go on.
const DRAWS_BETWEEN_CHECKS: u64 = 1 << 16;

/// The rate of every transition in every centre.
pub(super) struct Rates {
    /// Of the system's program, centre after centre.
    registers: Vec<[f64; 1]>,
    /// The running sum of the rates in each centre, as last evaluated.
    sums: Vec<f64>,
    /// By cell; empty where no doses are given in this stretch.
    dose_rates: Vec<f64>,
}

impl Rates {
    pub(super) fn new(walk: &Walk) -> Self {
        let system = walk.system;
        let mut registers = walk.setup.instance.registers(&system.program, 0);
        (1..system.centres).for_each(|centre| registers.extend(walk.setup.instance.registers(&system.program, centre)));
        Self {
            registers,
            sums: vec![0.0; system.centres * walk.ensemble.transitions.list.len()],
            dose_rates: Vec::new(),
        }
    }

    /// Settles all that stays fixed during the walk's stretch.
    pub(super) fn enter_stretch(&mut self, walk: &Walk) {
        let program = &walk.system.program;
        for registers in self.registers.chunks_mut(program.constants.len()) {
            registers[program.clock_register()] = [walk.clock()];
            program.run(Stage::Clock, registers);
        }
        self.dose_rates.clear();
        self.dose_rates.extend(walk.dose_rates().unwrap_or_default());
    }

    pub(super) fn registers(&self, walk: &Walk, centre: usize) -> &[[f64; 1]] {
        let count = walk.system.program.constants.len();
        &self.registers[centre * count..][..count]
    }

    /// The rate of transition number `index`, where `output` gives the value of a register of the program.
    #[inline(always)]
    pub(super) fn of(&self, walk: &Walk, centre: usize, index: usize, output: impl Fn(usize) -> f64) -> f64 {
        let (system, transition) = (walk.system, walk.ensemble.transitions.list[index]);
        if transition.source().is_some_and(|slot| walk.state[slot * system.centres + centre] <= 0.0) {
            return 0.0;
        }
        match transition {
            Transition::Flow { .. } => output(system.program.outputs[index]),
            Transition::Departure { route, .. } => {
                output(system.program.outputs[index]) * system.routes[route].network.outflow[centre]
            }
            Transition::Dose { age, .. } => {
                let cell = age * system.centres + centre;
                self.dose_rates.get(cell).filter(|_| walk.stock[cell] > 0.0).copied().unwrap_or(0.0)
            }
        }
    }

    /// The total rate in `centre` at `time`, with the walk's state.
    #[inline]
    pub(super) fn evaluate(&mut self, walk: &Walk, centre: usize, time: f64) -> Result<f64> {
        let (system, program, transitions) = (walk.system, &walk.system.program, walk.ensemble.transitions.list.len());
        let first = centre * program.constants.len();
        let registers = &mut self.registers[first..][..program.constants.len()];
        for (slot, register) in registers[..system.slots].iter_mut().enumerate() {
            *register = [walk.state[slot * system.centres + centre]];
        }
        registers[program.time_register()] = [time];
        program.run(Stage::Step, registers);
        let mut sum = 0.0;
        for index in 0..transitions {
            let rate = self.of(walk, centre, index, |register| self.registers[first + register][0]);
            sum += rate;
            if !(rate >= 0.0 && sum < f64::INFINITY) {
                let value = if rate < 0.0 { rate } else { sum };
                return Err(system.bad_rate(index.min(system.rates.len().saturating_sub(1)), centre, value, time));
            }
            self.sums[centre * transitions + index] = sum;
        }
        Ok(sum)
    }

    #[inline]
    fn sums(&self, walk: &Walk, centre: usize) -> &[f64] {
        let transitions = walk.ensemble.transitions.list.len();
        &self.sums[centre * transitions..][..transitions]
    }
}

/// Tells the books of a walk at time 0 the rates of its events, for the opening rates.
pub(super) fn expect_opening_events(walk: &mut Walk) -> Result<()> {
    let counts_events =
        walk.setup.weights.iter().any(|weights| !(weights.flows.is_empty() && weights.doses.is_empty()));
    if !counts_events || walk.ensemble.stops.is_empty() || walk.is_over() {
        return Ok(());
    }
    let (mut rates, centres) = (Rates::new(walk), walk.system.centres);
    rates.enter_stretch(walk);
    for centre in 0..centres {
        rates.evaluate(walk, centre, 0.0)?;
        for (index, transition) in walk.ensemble.transitions.list.iter().enumerate() {
            let rate = rates.of(walk, centre, index, |register| rates.registers(walk, centre)[register][0]);
            let Recorder::Accounts(books) = &mut walk.recorder else { continue };
            match transition {
                Transition::Flow { .. } => {
                    books.expect(&walk.setup, |each| &each.flows, index * centres + centre, rate)
                }
                Transition::Dose { age, .. } => {
                    books.expect(&walk.setup, |each| &each.doses, age * centres + centre, rate)
                }
                Transition::Departure { .. } => {}
            }
        }
    }
    Ok(())
}

/// Moves one walk. It may be left at any event and taken up again, also after another stepper has moved the walk.
pub(super) struct Exact {
    rates: Rates,
    /// By centre: the total rate, or a bound on it over the window.
    tree: SumTree,
    /// Where rates drift with time.
    window: Option<Window>,
    draws: u64,
}

impl Exact {
    pub(super) fn new(walk: &Walk) -> Self {
        let window = walk.system.drifts_with_time().then(|| Window::new(walk));
        Self { rates: Rates::new(walk), tree: SumTree::new(walk.system.centres), window, draws: 0 }
    }

    pub(super) fn run_to_the_end(&mut self, walk: &mut Walk) -> Result<()> {
        while !walk.is_over() {
            self.resume(walk)?;
            self.run(walk, walk.stretch_end(), u64::MAX)?;
            if !walk.is_over() {
                walk.cross();
            }
        }
        walk.ensemble.pace.count_quietly(self.draws);
        Ok(())
    }

    /// Computes the rates of all centres. It is due at the start of a stretch, and after any other stepper.
    pub(super) fn resume(&mut self, walk: &Walk) -> Result<()> {
        self.rates.enter_stretch(walk);
        match &mut self.window {
            Some(window) => window.open(walk, walk.time, &mut self.rates, &mut self.tree),
            None => (0..walk.system.centres).try_for_each(|centre| self.refresh(walk, centre)),
        }
    }

    /// Goes on until `end`, which lies in the stretch; or until the walk is over, or `most` events have happened.
    pub(super) fn run(&mut self, walk: &mut Walk, end: f64, mut most: u64) -> Result<()> {
        let mut now = walk.time;
        while most > 0 && !walk.is_over() {
            self.draws += 1;
            if self.draws == DRAWS_BETWEEN_CHECKS {
                self.draws = 0;
                walk.ensemble.pace.count(DRAWS_BETWEEN_CHECKS, now);
                walk.ensemble.pace.proceed()?;
                walk.check_for_explosion(now, walk.people.iter().sum(), DRAWS_BETWEEN_CHECKS)?;
            }
            let mut limit = end;
            if let Some(window) = &mut self.window {
                if window.is_spent(now) {
                    window.open(walk, now, &mut self.rates, &mut self.tree)?;
                }
                limit = limit.min(window.end);
            }
            let total = self.tree.total();
            let next = now + walk.random.sample::<f64, _>(Exp1) / total;
            now = next.min(limit);
            if now == end {
                walk.pass_to(end);
                break;
            }
            if next < limit {
                let target = walk.random.random::<f64>() * total;
                most -= u64::from(self.try_event(walk, now, target)?);
            }
        }
        Ok(())
    }

    /// Makes the event that `target` falls in happen at `time`; none does where it falls between a rate and its bound.
    #[inline]
    fn try_event(&mut self, walk: &mut Walk, time: f64, target: f64) -> Result<bool> {
        let (centre, target) = self.tree.find(target);
        if self.window.is_some() {
            self.rates.evaluate(walk, centre, time)?;
        }
        let index = self.rates.sums(walk, centre).iter().filter(|&&sum| sum <= target).count();
        let Some(&transition) = walk.ensemble.transitions.list.get(index) else {
            self.window.iter_mut().for_each(Window::note_rejection);
            return Ok(false);
        };
        walk.pass_to(time);
        match transition {
            Transition::Flow { .. } => walk.fire(index, centre, 1.0),
            Transition::Dose { age, .. } => walk.give_doses(age * walk.system.centres + centre, 1.0),
            Transition::Departure { route, slot } => {
                let destination = walk.ensemble.transitions.destinations[route].pick(centre, walk.random.random());
                walk.migrate(slot, centre, destination, 1.0);
                self.refresh(walk, destination)?;
            }
        }
        walk.settle();
        self.refresh(walk, centre)?;
        Ok(true)
    }

    #[inline]
    fn refresh(&mut self, walk: &Walk, centre: usize) -> Result<()> {
        let total = match &mut self.window {
            Some(window) => window.bound(walk, centre, &self.rates).high,
            None => self.rates.evaluate(walk, centre, walk.time)?,
        };
        self.tree.set(centre, total);
        Ok(())
    }
}
