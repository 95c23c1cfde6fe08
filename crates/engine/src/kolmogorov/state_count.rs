//! Counts a chain's states without listing them, so that one past the limit is refused at once.
//!
//! People who can reach the same r counts can be spread over them in C(n + r - 1, r - 1) ways. Taking such groups in
//! turn, each over the counts that no earlier group reaches, gives a count that errs on the low side. States that
//! come of births are not foreseen; the lattice counts them as it meets them.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use indexmap::IndexMap;
use statrs::function::gamma::ln_gamma;

use super::ctmc::{Ctmc, TileAxis};
use super::too_large;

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
    let (people, doses) = people_and_doses(chain);
    let outside = people.len() - 1;
    let mut next = vec![Vec::new(); people.len()];
    let undosed = || chain.transitions.iter().filter(|transition| transition.stock.is_none());
    for transition in undosed() {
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
        ln_states += ln_ways_with_doses(members, places, own.iter().map(|&count| doses[count]).sum());
        own.into_iter().for_each(|count| taken[count] = true);
    }
    if ln_states > (MAX_STATES as f64 + 0.5).ln() {
        let states = ln_states.exp();
        let at_least = if states.is_finite() { rounded(states, 2) } else { "1e308".to_owned() };
        return Err(past_the_limit(&format!("about {at_least} or more")));
    }
    let passing = |from: Option<usize>| -> f64 {
        groups.iter().filter(|(reach, _)| from.is_none_or(|from| reach[from])).map(|(_, members)| members).sum()
    };
    let moves = undosed().chain(&chain.transitions).filter(|transition| transition.from != transition.to);
    let busiest = moves.reduce(|best, other| if passing(other.from) > passing(best.from) { other } else { best });
    Ok(match busiest.map(|transition| (transition.from, transition.to)) {
        Some((Some(rising), falling)) => TileAxis { rising, falling },
        Some((None, Some(rising))) => TileAxis { rising, falling: None },
        _ => TileAxis { rising: 0, falling: None },
    })
}

/// By count, with one more for the world outside: the people at the start, and the doses whose effect is uncertain.
fn people_and_doses(chain: &Ctmc) -> (Vec<f64>, Vec<f64>) {
    let mut people = [&chain.instance.initial[..], &[0.0]].concat();
    let mut doses = vec![0.0; people.len()];
    let Some(campaign) = &chain.instance.campaign else { return (people, doses) };
    for (cell, from, to) in chain.dosed().filter(|&(cell, ..)| campaign.efficacy[cell] > 0.0) {
        if campaign.rates.is_some() || campaign.efficacy[cell] < 1.0 {
            doses[from] = campaign.stock[cell];
        } else if campaign.start <= 0.0 {
            let moved = campaign.stock[cell].min(people[from]);
            people[from] -= moved;
            people[to] += moved;
        }
    }
    (people, doses)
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

/// The same where up to `doses` of them may be in one more place.
fn ln_ways_with_doses(people: f64, places: usize, doses: f64) -> f64 {
    let with_any_number = ln_ways(people, places + 1);
    if doses >= people {
        return with_any_number;
    }
    let ln_share_with_more: f64 = (1..=places).map(|k| (-(doses + 1.0) / (people + k as f64)).ln_1p()).sum();
    with_any_number + (-ln_share_with_more.exp_m1()).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ways_agree_with_counting() {
        assert_eq!(ln_ways(1000.0, 3).exp().round(), 501_501.0);
        for doses in 0..12 {
            let counted: u32 = (0..=doses.min(9)).map(|dosed| (11 - dosed) * (10 - dosed) / 2).sum();
            assert_eq!(ln_ways_with_doses(9.0, 3, doses.into()).exp().round(), f64::from(counted));
        }
    }
}
