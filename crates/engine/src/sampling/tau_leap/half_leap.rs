//! Half a leap: draws its events so that nobody goes below zero, and records them as spread evenly over its time.
//!
//! Leaps do not stop at output times, so a run is the same whatever `every` is. A row inside a leap takes a binomial
//! share of its events, drawn from a stream of its own.

use epicover_base::error::Result;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use super::propensities::LeapPropensities;
use super::small_outbreaks::SmallOutbreaks;

use crate::moves::{self, Size};
use crate::sampling::replicate::Recorder;
use crate::sampling::transitions::Transition;
use crate::sampling::{Replicate, accumulators, trajectories};
use crate::variates::{Generator, binomial, poisson};

/// `count` people who move between two places of the state vector.
#[derive(Clone, Copy)]
struct Firing {
    kind: Kind,
    from: Option<usize>,
    to: Option<usize>,
    count: f64,
}

impl Firing {
    /// The place of the running total that it adds to.
    fn counter(&self, system: &epicover_model::CompiledModel) -> Option<usize> {
        let Kind::Flow { channel, centre } = self.kind else { return None };
        system.channels[channel].counter.map(|slot| slot * system.centres + centre)
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Flow { channel: usize, centre: usize },
    Migration,
}

#[derive(Default)]
pub(super) struct HalfLeap {
    batches: Vec<Firing>,
    counts: Vec<f64>,
    /// The state that the batches lead to, but for the queues.
    pub(super) after: Vec<f64>,
    /// The state, the people by compartment and the flows so far, for rows inside the half leap.
    row: [Vec<f64>; 3],
}

impl HalfLeap {
    /// Draws a count for each of the `means`. Only those who are in a compartment at the start can leave it.
    /// Where there are `small` outbreaks, they are followed exactly to the given time.
    pub(super) fn draw(
        &mut self,
        replicate: &mut Replicate,
        propensities: &LeapPropensities,
        means: &mut [f64],
        small: Option<(&mut SmallOutbreaks, f64)>,
    ) {
        let centres = propensities.centres;
        let mut is_busy = vec![false; if small.is_some() { centres } else { 0 }];
        for (place, _) in
            small.iter().flat_map(|(small, _)| &small.is_exact).enumerate().filter(|(_, is_exact)| **is_exact)
        {
            is_busy[place % centres] |= std::mem::take(&mut means[place]) > 0.0;
        }
        self.counts.clear();
        self.counts.extend(means.iter().map(|&mean| poisson(&mut replicate.rng, mean)));
        self.after.clone_from(&replicate.state);
        if self.take_out(propensities) {
            self.share_out_the_overdrawn(replicate, propensities, means);
        }
        self.batches.clear();
        self.add_batches(replicate, propensities);
        let Some((small, end)) = small else { return };
        let leapt = std::mem::replace(&mut self.counts, vec![0.0; means.len()]);
        for (centre, is_busy) in is_busy.into_iter().enumerate() {
            small.draw(replicate, centre, [replicate.time, end], &self.after, &mut self.counts, is_busy);
        }
        self.take_out(propensities);
        self.add_batches(replicate, propensities);
        self.counts = leapt;
    }

    /// Takes those who leave by `counts` out of `after`, and gives whether that leaves anyone below zero.
    fn take_out(&mut self, propensities: &LeapPropensities) -> bool {
        let (centres, mut is_overdrawn) = (propensities.centres, false);
        for (transition, counts) in propensities.transitions.iter().zip(self.counts.chunks(centres)) {
            let Some(slot) = source_of_flow(*transition) else { continue };
            for (left, count) in self.after[slot * centres..].iter_mut().zip(counts) {
                *left -= count;
                is_overdrawn |= *left < 0.0;
            }
        }
        is_overdrawn
    }

    /// Turns `counts` into batches, and adds their arrivals to `after`.
    fn add_batches(&mut self, replicate: &mut Replicate, propensities: &LeapPropensities) {
        let (centres, first) = (propensities.centres, self.batches.len());
        for (index, &transition) in propensities.transitions.iter().enumerate() {
            for centre in 0..centres {
                let (count, at) = (self.counts[index * centres + centre], |slot: usize| slot * centres + centre);
                let (kind, from, to) = match transition {
                    _ if count == 0.0 => continue,
                    Transition::Flow { from, to } => (Kind::Flow { channel: index, centre }, from, to),
                    Transition::Service { .. } => continue,
                    Transition::Departure { route, slot } => {
                        self.scatter(replicate, route, slot, centre, count);
                        continue;
                    }
                };
                self.batches.push(Firing { kind, from: from.map(at), to: to.map(at), count });
            }
        }
        for batch in &self.batches[first..] {
            batch.to.into_iter().chain(batch.counter(replicate.system)).for_each(|to| self.after[to] += batch.count);
        }
    }

    /// Where more were drawn to leave than there are, all leave, each by an exit in proportion to its mean.
    fn share_out_the_overdrawn(&mut self, replicate: &mut Replicate, propensities: &LeapPropensities, means: &[f64]) {
        let centres = propensities.centres;
        for (source, after) in self.after.iter_mut().enumerate().filter(|(_, left)| **left < 0.0) {
            let is_exit = |index: &usize| source_of_flow(propensities.transitions[*index]) == Some(source / centres);
            let exits =
                (0..propensities.transitions.len()).filter(is_exit).map(|index| index * centres + source % centres);
            let mut left = replicate.state[source];
            for (done, place) in exits.clone().enumerate().filter(|(_, place)| means[*place] > 0.0) {
                let of_the_rest: f64 = exits.clone().skip(done).map(|place| means[place]).sum();
                self.counts[place] = binomial(&mut replicate.rng, left, means[place] / of_the_rest);
                left -= self.counts[place];
            }
            *after = 0.0;
        }
    }

    /// Finds destinations for `count` migrants: one by one where they are few, and otherwise link by link.
    fn scatter(&mut self, replicate: &mut Replicate, route: usize, slot: usize, origin: usize, mut count: f64) {
        let (centres, destinations) = (replicate.system.centres, &replicate.ensemble.transitions.destinations[route]);
        let mut send = |destination: usize, count: f64| {
            let [from, to] = [origin, destination].map(|centre| Some(slot * centres + centre));
            self.batches.extend((count > 0.0).then_some(Firing { kind: Kind::Migration, from, to, count }));
        };
        let links = destinations.links(origin);
        let others = if destinations.to_everywhere > 0.0 { centres - 1 } else { 0 };
        if count <= 2.0 * (links.len() + others) as f64 {
            return (0..count as usize).for_each(|_| send(destinations.pick(origin, replicate.rng.random()), 1.0));
        }
        let (total, mut passed) = (links.last().map_or(0.0, |link| link.1) + destinations.to_everywhere, 0.0);
        for &(destination, so_far) in links {
            let going = binomial(&mut replicate.rng, count, (so_far - passed) / (total - passed));
            send(destination, going);
            (count, passed) = (count - going, so_far);
        }
        for other in 0..others {
            let going = binomial(&mut replicate.rng, count, 1.0 / (others - other) as f64);
            send(other + usize::from(other >= origin), going);
            count -= going;
        }
    }

    /// Takes the replicate to `end` with the batches that were drawn. The result is that of [`Replicate::settle`].
    pub(super) fn commit(&mut self, replicate: &mut Replicate, end: f64) -> Result<bool> {
        let (begin, first_stop, sick) = (replicate.time, replicate.stop, replicate.sick);
        let stops = first_stop
            ..first_stop + replicate.ensemble.stops[first_stop..].iter().take_while(|&&stop| stop < end).count();
        let (mut sides_before, mut highest) = ([0.0; 2], 0.0);
        match &replicate.recorder {
            Recorder::Accumulators(observer) => {
                (sides_before, highest) = (observer.spec.sides(&observer.totals), observer.highest)
            }
            Recorder::State(_) => {}
            Recorder::Paths(_) if stops.is_empty() => {}
            Recorder::Paths(trajectories) => {
                let now = [&replicate.state, &replicate.people, &trajectories.flows];
                self.row.iter_mut().zip(now).for_each(|(kept, now)| kept.clone_from(now));
            }
        }
        // With every event at the middle, person-time is that of the trapezoid. The replicate's own rows and watch would
        // see a stair there, so both are set aside.
        replicate.stop = stops.end;
        replicate.pass_to(0.5 * (begin + end));
        let falling_sick = self.fire(replicate);
        replicate.read_levels();
        replicate.pass_to(end);
        // Drawn whatever is recorded, so that paths and accounts are of the same runs.
        let (rows_seed, excursion) = (replicate.rng.random(), replicate.rng.sample::<f64, _>(Exp1));
        match &mut replicate.recorder {
            Recorder::State(_) => {}
            Recorder::Accumulators(observer) => {
                observer.highest = highest;
                let sides = observer.spec.sides(&observer.totals);
                for stop in stops {
                    let share = (replicate.ensemble.stops[stop] - begin) / (end - begin);
                    let between = [0, 1].map(|side| sides_before[side] + share * (sides[side] - sides_before[side]));
                    let buffer = &mut replicate.buffer.borrow_mut();
                    accumulators::write_row(replicate.ensemble, buffer, [replicate.run, stop], between);
                }
            }
            Recorder::Paths(trajectories) => {
                let top = sick + highest_of_bridge(falling_sick, replicate.sick - sick, excursion);
                if top > replicate.sick {
                    trajectories.note_sick(top, 0.5 * (begin + end));
                }
                if !stops.is_empty() {
                    self.write_rows(replicate, begin, stops, &mut Generator::seed_from_u64(rows_seed));
                }
            }
        }
        replicate.settle()
    }

    /// Gives the number who fall sick.
    fn fire(&mut self, replicate: &mut Replicate) -> f64 {
        let (centres, mut falling_sick) = (replicate.system.centres, 0.0);
        for batch in &self.batches {
            let sick = replicate.sick;
            match (batch.kind, batch.from, batch.to) {
                (Kind::Flow { channel, centre }, ..) => replicate.fire(channel, centre, batch.count),
                (Kind::Migration, Some(from), Some(to)) => {
                    replicate.migrate(from / centres, from % centres, to % centres, batch.count)
                }

                _ => {}
            }
            falling_sick += (replicate.sick - sick).max(0.0);
        }
        self.serve_queues(replicate);
        falling_sick
    }

    /// Queues are served last, so they reach those who have just arrived.
    fn serve_queues(&mut self, replicate: &mut Replicate) {
        let (system, centres) = (replicate.system, replicate.system.centres);
        for (queue, centre) in system.queues.iter().flat_map(|queue| (0..centres).map(move |centre| (queue, centre))) {
            let at = |position: usize| position * centres + centre;
            let channels = queue.service.sources.iter().flat_map(|&(taken, failed)| [taken].into_iter().chain(failed));
            let offered =
                channels.map(|channel| self.counts[at(channel)]).sum::<f64>().min(replicate.state[at(queue.stock)]);
            let terms = (Size::People(offered), replicate.setup.instance.success(&queue.service, centre));
            let people = |slot: usize| replicate.state[at(slot)];
            for (channel, count) in moves::counts(&queue.service, &system.channels, terms, people, &mut replicate.rng) {
                replicate.fire(channel, centre, count);
                let [from, to] = [system.channels[channel].from, system.channels[channel].to].map(|slot| slot.map(at));
                self.batches.push(Firing { kind: Kind::Flow { channel, centre }, from, to, count });
            }
        }
    }

    fn write_rows(
        &mut self,
        replicate: &mut Replicate,
        mut time: f64,
        stops: std::ops::Range<usize>,
        rng: &mut Generator,
    ) {
        let (system, [state, people, flows]) = (replicate.system, &mut self.row);
        for stop in stops {
            let share = (replicate.ensemble.stops[stop] - time) / (replicate.time - time);
            time = replicate.ensemble.stops[stop];
            for batch in &mut self.batches {
                let count = binomial(rng, batch.count, share).min(batch.from.map_or(f64::INFINITY, |from| state[from]));
                batch.count -= count;
                for (place, change) in [(batch.from, -count), (batch.to, count)] {
                    let Some(place) = place else { continue };
                    state[place] += change;
                    people[system.compartment_of(place / system.centres).0] += change;
                }
                batch.counter(system).into_iter().for_each(|place| state[place] += count);
                if let Kind::Flow { channel, .. } = batch.kind {
                    flows[system.channels[channel].flow.0] += count;
                }
            }
            let is_extinct = system
                .model
                .compartments
                .values()
                .zip(&*people)
                .all(|(roles, people)| !roles.infected || *people == 0.0);
            let outputs = replicate.levels.as_mut().map_or(&[][..], |levels| levels.evaluator.evaluate(time, state));
            let (buffer, row) = (&mut *replicate.buffer.borrow_mut(), [&state[..], people, outputs, flows]);
            trajectories::write_row(buffer, system, [replicate.run, stop], row, is_extinct);
        }
        replicate.mark_all_changed();
    }
}

/// The slot that a flow or a migrant leaves.
fn source_of_flow(transition: Transition) -> Option<usize> {
    transition.source().filter(|_| !matches!(transition, Transition::Service { .. }))
}

/// The highest that a replicate of `ups` steps up, in random order with others down, gets on its way to `net`; for a
/// standard exponential `draw`. As for a Brownian bridge, it reaches m with the probability exp(-2 m (m - net) / steps).
fn highest_of_bridge(ups: f64, net: f64, draw: f64) -> f64 {
    let steps = 2.0 * ups - net;
    (0.5 * (net + (net * net + 2.0 * steps * draw).sqrt())).floor().min(ups)
}
