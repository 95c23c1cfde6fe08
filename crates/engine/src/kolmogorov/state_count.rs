//! Counts a chain's states without listing them, so that one past the limit is refused at once.
//!
//! People who can reach the same r counts can be spread over them in C(n + r - 1, r - 1) ways. Taking such groups in
//! turn, each over the counts that no earlier group reaches, gives a count that errs on the low side. States that
//! come of births are not foreseen; the lattice counts them as it meets them.

use epicover_base::error::{Error, Result};
use epicover_model::{Action, Queue};
use indexmap::IndexMap;
use statrs::function::gamma::ln_gamma;

use super::ctmc::{Ctmc, TileAxis};
use super::limits::too_large;
use crate::events::apply_move;
use crate::moves::Means;

pub(super) const MAX_STATES: usize = 20_000_000;
const MAX_COUNTS: usize = 512;

pub(super) fn past_the_limit(how_many: &str) -> Error {
    too_large(format!("this model has {how_many} states, and the limit of `kolmogorov` is 20,000,000"))
}

pub(super) fn check_counts(counts: usize) -> Result<()> {
    if counts <= MAX_COUNTS {
        return Ok(());
    }
    Err(too_large(format!(
        "compartments x cells come to {counts}; the limit of `kolmogorov` is {MAX_COUNTS}, with 20,000,000 states"
    )))
}

/// Refuses too many states; otherwise gives the axis along which the most people can move.
pub(super) fn check_states(chain: &Ctmc) -> Result<TileAxis> {
    let (people, movable) = people_and_movable(chain);
    let outside = people.len() - 1;
    let mut next = vec![Vec::new(); people.len()];
    let unstocked = || chain.transitions.iter().filter(|transition| transition.stock.is_none());
    for transition in unstocked() {
        transition.from.into_iter().for_each(|from| next[from].push(transition.to.unwrap_or(outside)));
    }
    let mut groups: IndexMap<Vec<bool>, f64> = IndexMap::new();
    for count in (0..outside).filter(|&count| people[count] > 0.0) {
        *groups.entry(reach(&next, count)).or_default() += people[count];
    }
    let size = |reach: &[bool]| reach.iter().filter(|reaches| **reaches).count();
    groups.sort_by(|a, &in_a, b, &in_b| ln_ways(in_b, size(b)).total_cmp(&ln_ways(in_a, size(a))));
    let (mut taken, mut ln_states) = (vec![false; people.len()], 0.0);
    for (reach, &members) in &groups {
        let own: Vec<usize> = (0..people.len()).filter(|&count| reach[count] && !taken[count]).collect();
        let places = own.len() + usize::from(own.len() < size(reach));
        ln_states += ln_ways_with_movable(members, places, own.iter().map(|&count| movable[count]).sum());
        own.into_iter().for_each(|count| taken[count] = true);
    }
    if ln_states > (MAX_STATES as f64 + 0.5).ln() {
        let states = ln_states.exp();
        let at_least = match states {
            ..1e8 => "too many".to_owned(),
            _ => format!("about {:.0e} or more", states.min(1e308)),
        };
        return Err(past_the_limit(&at_least));
    }
    let passing = |from: Option<usize>| -> f64 {
        groups.iter().filter(|(reach, _)| from.is_none_or(|from| reach[from])).map(|(_, members)| members).sum()
    };
    let moves = unstocked().chain(&chain.transitions).filter(|transition| transition.from != transition.to);
    let busiest = moves.reduce(|best, other| if passing(other.from) > passing(best.from) { other } else { best });
    Ok(match busiest.map(|transition| (transition.from, transition.to)) {
        Some((Some(rising), falling)) => TileAxis { rising, falling },
        Some((None, Some(rising))) => TileAxis { rising, falling: None },
        _ => TileAxis { rising: 0, falling: None },
    })
}

/// By count, with one more for the world outside: the people at the start, and how many of them an event or a queue
/// may or may not move.
fn people_and_movable(chain: &Ctmc) -> (Vec<f64>, Vec<f64>) {
    let (instance, system) = (chain.instance, chain.instance.system);
    let mut people = [&instance.initial[..], &[0.0]].concat();
    let mut movable = vec![0.0; people.len()];
    for scheduled in &chain.calendar.events {
        let centres = scheduled.centres(system.centres);
        let Action::Move { moves, is_share } = &system.events[scheduled.event].action else { continue };
        for (centre, (each, size)) in centres.flat_map(|centre| moves.iter().map(move |each| (centre, each))) {
            let (success, from) = (instance.success(each, centre), system.impulses[each.sources[0].0].from);
            if scheduled.time == 0.0 && success == 1.0 && !is_share {
                apply_move(instance, each, (*size, false), centre, &mut people, &mut Means, &mut Vec::new());
            } else if let Some(from) = from.filter(|_| 0.0 < success && success < 1.0) {
                movable[from * system.centres + centre] = instance.constant(*size)[centre];
            }
        }
    }
    for (campaign, stock) in instance.campaigns.iter().zip(&system.layout.stocks) {
        let is_own =
            |queue: &&Queue| Some(queue.stock - queue.service.group) == *stock && campaign.start <= chain.horizon;
        for (queue, centre) in
            system.queues.iter().filter(is_own).flat_map(|queue| (0..system.centres).map(move |c| (queue, c)))
        {
            let from = system.channels[queue.service.sources[0].0].from.unwrap_or(0);
            movable[from * system.centres + centre] = campaign.stock[queue.service.group * system.centres + centre];
        }
    }
    people.iter_mut().for_each(|people| *people = people.floor());
    (people, movable)
}

fn reach(next: &[Vec<usize>], start: usize) -> Vec<bool> {
    let (mut reached, mut waiting) = (vec![false; next.len()], vec![start]);
    while let Some(count) = waiting.pop() {
        if !std::mem::replace(&mut reached[count], true) {
            waiting.extend(next[count].iter().filter(|&&to| !reached[to]));
        }
    }
    reached
}

/// The logarithm of the ways to spread `people` over `places`.
fn ln_ways(people: f64, places: usize) -> f64 {
    (1..places).map(|k| (people + k as f64).ln()).sum::<f64>() - ln_gamma(places.max(1) as f64)
}

/// The same where up to `movable` of them may be in one more place.
fn ln_ways_with_movable(people: f64, places: usize, movable: f64) -> f64 {
    let with_any_number = ln_ways(people, places + 1);
    if movable >= people {
        return with_any_number;
    }
    let ln_share_with_more: f64 = (1..=places).map(|k| (-(movable + 1.0) / (people + k as f64)).ln_1p()).sum();
    with_any_number + (-ln_share_with_more.exp_m1()).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ways_agree_with_counting() {
        assert_eq!(ln_ways(1000.0, 3).exp().round(), 501_501.0);
        for movable in 0..12 {
            let counted: u32 = (0..=movable.min(9)).map(|dosed| (11 - dosed) * (10 - dosed) / 2).sum();
            assert_eq!(ln_ways_with_movable(9.0, 3, movable.into()).exp().round(), f64::from(counted));
        }
    }
}
