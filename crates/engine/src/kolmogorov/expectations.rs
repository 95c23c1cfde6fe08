//! The expectations that every figure and accumulator is a sum of. They are linear in the probabilities, so the moments of a
//! time integral of the probabilities are person-time and counts of events.

use epicover_base::numeric::vectorized;

use super::ctmc::{Ctmc, RateSource};
use super::state_space::TruncatedStateSpace;
use super::tile::Tile;

/// Where paths stop with the outbreak, those that have stopped count only in `without_infected`.
#[derive(Debug, Clone)]
pub(super) struct Expectations {
    /// As a state vector.
    pub(super) people: Vec<f64>,
    /// Rates: `flows[channel * centres + centre]`.
    pub(super) flows: Vec<f64>,
    /// Rates of the impulses that follow transitions: `impulses[impulse * centres + centre]`.
    pub(super) impulses: Vec<f64>,
    /// Of the model's outputs, where the state space has them.
    pub(super) outputs: Vec<f64>,
    /// The rate at which paths stop, times the people that they then have; as a state vector.
    pub(super) stopping: Vec<f64>,
    pub(super) with_infected: f64,
    without_infected: f64,
}

impl Expectations {
    pub(super) fn zero(chain: &Ctmc) -> Self {
        let system = chain.instance.system;
        Self {
            people: vec![0.0; system.states()],
            flows: vec![0.0; system.channels.len() * system.centres],
            impulses: vec![0.0; system.impulses.len() * system.centres],
            outputs: vec![0.0; system.model.outputs.len()],
            stopping: vec![0.0; system.states()],
            with_infected: 0.0,
            without_infected: 0.0,
        }
    }

    pub(super) fn of(space: &TruncatedStateSpace, field: &[Tile]) -> Self {
        let chain = space.chain;
        let mut this = Self::zero(chain);
        let mut people = vec![Tile::ZERO; this.people.len()];
        let mut events = vec![Tile::ZERO; chain.transitions.len()];
        let (mut counted, mut with_infected, mut without_infected) = (Tile::ZERO, Tile::ZERO, Tile::ZERO);
        vectorized(
            #[inline(always)]
            || {
                for &tile in &space.open {
                    let (corner, all) = (space.corner(tile), field[tile as usize]);
                    let infected = chain.infected_along(corner);
                    let ongoing = all.only_where(infected, |infected| infected > 0.0);
                    with_infected += ongoing;
                    without_infected += all - ongoing;
                    let probabilities = if space.stops { ongoing } else { all };
                    counted += probabilities;
                    for (sum, &first) in people.iter_mut().zip(corner) {
                        *sum += probabilities * first as f64;
                    }
                    for (link, rate) in space.links(tile) {
                        events[link.transition as usize] += probabilities * *rate;
                        if link.reaction != 0 {
                            let impulses = &space.reactions.known[usize::from(link.reaction)].impulses;
                            impulses
                                .iter()
                                .for_each(|&impulse| this.impulses[impulse] += (probabilities * *rate).sum());
                        }
                    }
                    if space.stops && infected.0.contains(&1.0) {
                        this.add_stopping(space, tile, probabilities.only_where(infected, |infected| infected == 1.0));
                    }
                }
            },
        );
        let along_axis = (counted * Tile::ramp(0.0, 1.0)).sum();
        for (count, (mean, at_corners)) in this.people.iter_mut().zip(people).enumerate() {
            *mean = at_corners.sum() + chain.axis.step(count) as f64 * along_axis;
        }
        let system = chain.instance.system;
        for (transition, rate) in chain.transitions.iter().zip(events) {
            let RateSource { index, centre, .. } = transition.cause;
            this.flows.get_mut(index * system.centres + centre).into_iter().for_each(|flow| *flow += rate.sum());
        }
        space.each_output(field, space.time, |values, probability| {
            this.outputs.iter_mut().zip(values).for_each(|(mean, value)| *mean += probability * value);
        });
        Self { with_infected: with_infected.sum(), without_infected: without_infected.sum(), ..this }
    }

    /// `probabilities` are those of the states in `tile` with one person infected.
    fn add_stopping(&mut self, space: &TruncatedStateSpace, tile: u32, probabilities: Tile) {
        let chain = space.chain;
        for (link, rate) in space.links(tile) {
            let transition = &chain.transitions[link.transition as usize];
            if chain.change_in_infected(transition) < 0 {
                let stopping = probabilities * *rate;
                for (count, sum) in self.stopping.iter_mut().enumerate() {
                    let before = (stopping * chain.along(space.corner(tile), count)).sum();
                    *sum += before + stopping.sum() * transition.change(count) as f64;
                }
            }
        }
    }

    pub(super) fn add(&mut self, factor: f64, other: &Self) {
        let sums = [&mut self.people, &mut self.flows, &mut self.impulses, &mut self.outputs, &mut self.stopping];
        for (sums, values) in
            sums.into_iter().zip([&other.people, &other.flows, &other.impulses, &other.outputs, &other.stopping])
        {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
        }
        self.with_infected += factor * other.with_infected;
        self.without_infected += factor * other.without_infected;
    }

    pub(super) fn probability_of_none_infected(&self) -> f64 {
        self.without_infected / (self.with_infected + self.without_infected)
    }
}
