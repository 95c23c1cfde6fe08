//! Finds a state at which nothing changes, with the rates held as they are at time 0.
//!
//! Implicit Euler steps lengthen until they are Newton's (pseudo-transient continuation). Like the equations
//! themselves they keep every fixed total, known or not, and they reach unstable and slow equilibria as fast as others.
//!
//! To keep away from the disease-free state, infection is *seeded* from outside, which leaves only an equilibrium with
//! infected people in it. That one is followed as the seeding is turned down to nothing.

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use epicover_model::{BoundModel, Rhs};

use super::jacobian_index::{JacobianIndex, differentiable};
use super::linalg::{CsrMatrix, Entry, SMALL, Solver, largest};

/// At an equilibrium, each net flow is at most this share of the flows that make it up.
const BALANCE: f64 = 1e-12;

/// A population past this is taken to grow for ever.
const UNBOUNDED: f64 = 1e19;

pub(super) struct PseudoTransientSolver<'a> {
    layout: &'a JacobianIndex<'a>,
    drift: Rhs<'a>,
    control: &'a Control,
    state: Vec<f64>,
    /// The slots that seeding takes people from and to.
    seeds: Vec<(Option<usize>, usize)>,
    /// The mean people in a row at the start.
    typical: f64,
    step: f64,
    steps_left: usize,
}

/// The equations at one state, by row.
struct Linearised {
    change: Vec<f64>,
    jacobian: Vec<Entry>,
    /// The people, but never quite 0.
    sizes: Vec<f64>,
    /// The flows in and out, added up without their signs.
    gross_flux: Vec<f64>,
}

impl Linearised {
    fn imbalance(&self, change: impl Iterator<Item = f64>) -> f64 {
        largest(
            change
                .zip(&self.gross_flux)
                .filter(|(_, gross_flux)| **gross_flux != 0.0)
                .map(|(change, gross_flux)| change / gross_flux),
        )
    }
}

impl<'a> PseudoTransientSolver<'a> {
    /// Only the rows of `layout` will move from `start`.
    pub(super) fn new(
        instance: &'a BoundModel,
        layout: &'a JacobianIndex,
        start: &[f64],
        control: &'a Control,
    ) -> Self {
        let system = instance.system;
        let infections = &system.infections;
        let channels = system.channels.iter().filter(|channel| infections.contains(&channel.flow));
        let mut seeds: Vec<_> = channels.filter_map(|channel| Some((channel.from, channel.to?))).collect();
        if seeds.iter().any(|(from, _)| from.is_some()) {
            seeds.retain(|(from, _)| from.is_some());
        }
        let people: f64 = layout.gather(start).iter().sum();
        let typical = if people > 0.0 { people / layout.states() as f64 } else { 1.0 };
        let steps_left = if layout.size() <= SMALL { 2000 } else { 400 };
        let mut this = Self {
            layout,
            drift: Rhs::new(instance),
            control,
            state: start.to_vec(),
            seeds,
            typical,
            step: 0.0,
            steps_left,
        };
        let among_people =
            this.linearise(0.0).jacobian.into_iter().filter(|entry| entry.0 == entry.1 && entry.0 < layout.states());
        let fastest = largest(among_people.map(|entry| entry.2));
        this.step = if fastest > 0.0 { 0.1 / fastest } else { 1.0 };
        this
    }

    /// The equilibrium; None where the population grows without bound. Seeding starts at `seeding` times the
    /// fastest rate, per susceptible person.
    pub(super) fn settle(mut self, mut seeding: f64) -> Result<Option<Vec<f64>>> {
        let fastest = 0.1 / self.step;
        while seeding > 1e-18 {
            if !self.balance(seeding * fastest, 1e-4)? {
                return Ok(None);
            }
            seeding /= 30.0;
        }
        if !self.balance(0.0, BALANCE)? {
            return Ok(None);
        }
        let nobody = 1e-18 * self.typical;
        let people = &mut self.state[..self.layout.system.people_states()];
        people.iter_mut().filter(|people| **people < nobody).for_each(|people| *people = 0.0);
        Ok(Some(self.state))
    }

    /// Steps until the imbalance is within `tolerance`; false if the population grows without bound instead.
    fn balance(&mut self, seeding: f64, tolerance: f64) -> Result<bool> {
        let mut before = f64::INFINITY;
        loop {
            let here = self.linearise(seeding);
            let imbalance = here.imbalance(here.change.iter().copied());
            if imbalance <= tolerance {
                return Ok(true);
            }
            let (moves, share) = self.safe_step(&here)?;
            for (row, moved) in moves[..self.layout.states()].iter().enumerate() {
                let people = &mut self.state[self.layout.index(row)];
                *people = (*people + share * moved).max(0.0);
            }
            if self.state[..self.layout.system.people_states()].iter().sum::<f64>() > UNBOUNDED {
                return Ok(false);
            }
            // A step longer than it need be would magnify rounding into a drift of the fixed totals.
            let held_back = here.imbalance(moves[..self.layout.states()].iter().map(|moved| moved / self.step));
            if held_back > 0.01 * imbalance {
                self.step *= 4.0;
            } else if imbalance >= before {
                self.step /= 4.0;
            }
            before = imbalance;
        }
    }

    /// A step, and the share of it that leaves nobody negative. It is shortened until that is nearly all of it.
    fn safe_step(&mut self, here: &Linearised) -> Result<(Vec<f64>, f64)> {
        while self.steps_left > 0 {
            self.control.check_cancelled()?;
            self.steps_left -= 1;
            if let Ok(moves) = self.implicit_step(here) {
                let falls = moves.iter().zip(&here.sizes).take(self.layout.states()).map(|(moved, size)| -moved / size);
                let share = 0.999 / falls.fold(0.999, f64::max);
                // A step too long for a growing population runs back in time, against every net flow.
                let goes_forward = moves.iter().zip(&here.change).any(|(moved, change)| moved * change > 0.0);
                if share > 0.9 && goes_forward {
                    return Ok((moves, share));
                }
            }
            self.step /= 4.0;
        }
        Err(Error::computation("the search for it did not converge"))
    }

    /// Solves `(1 / step - J) moves = change`, scaled so that a village is as accurate as a city.
    fn implicit_step(&self, here: &Linearised) -> Result<Vec<f64>> {
        let Linearised { change, jacobian, sizes, gross_flux } = here;
        let weights: Vec<f64> =
            gross_flux.iter().zip(sizes).map(|(gross_flux, size)| 1.0 / (gross_flux + size / self.step)).collect();
        let inertia = (0..self.layout.states()).map(|row| (row, row, 1.0 / self.step));
        let entries = jacobian.iter().map(|&(row, column, value)| (row, column, -value)).chain(inertia);
        let scaled = entries.map(|(row, column, value)| (row, column, weights[row] * value * sizes[column]));
        let right_side: Vec<f64> = change.iter().zip(&weights).map(|(change, weight)| change * weight).collect();
        let shares = Solver::new(CsrMatrix::new(sizes.len(), scaled)).solve(&right_side, 1e-13)?;
        Ok(shares.iter().zip(sizes).map(|(share, size)| share * size).collect())
    }

    fn linearise(&mut self, seeding: f64) -> Linearised {
        let (layout, centres) = (self.layout, self.layout.system.centres);
        let mut change = vec![0.0; self.state.len()];
        self.drift.evaluate(0.0, &self.state, &mut change);
        self.drift.linearise(0.0, &differentiable(layout.system, &self.state));
        let (mut change, mut jacobian) = (layout.gather(&change), layout.jacobian(&self.drift.partials));
        for &(from, to) in self.seeds.iter().filter(|_| seeding > 0.0) {
            for centre in 0..centres {
                let source = from.and_then(|slot| layout.row(slot, centre));
                let flow = seeding * source.map_or(self.typical, |row| self.state[layout.index(row)]);
                for (row, sign) in [(source, -1.0), (layout.row(to, centre), 1.0)] {
                    row.into_iter().for_each(|row| change[row] += sign * flow);
                    jacobian.extend(row.zip(source).map(|(row, source)| (row, source, sign * seeding)));
                }
            }
        }
        let mut sizes: Vec<f64> =
            layout.gather(&self.state).iter().map(|people| people + 1e-12 * self.typical).collect();
        for &(hub, column, value) in jacobian.iter().filter(|entry| entry.0 >= layout.states() && entry.0 != entry.1) {
            sizes[hub] += value.abs() * sizes[column];
        }
        let mut gross_flux: Vec<f64> = change.iter().map(|change| change.abs()).collect();
        jacobian.iter().for_each(|&(row, column, value)| gross_flux[row] += value.abs() * sizes[column]);
        Linearised { change, jacobian, sizes, gross_flux }
    }
}
