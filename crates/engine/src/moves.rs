//! How many people a [`Move`] takes along each of its channels: on average, or by chance.

use epicover_model::{Channel, Move};

use crate::variates::{Generator, binomial, hypergeometric};

/// Decides whatever is left to chance at an event.
pub(crate) trait Outcomes {
    /// `people`, in the form in which the method counts them.
    fn whole(&self, people: f64) -> f64 {
        people.round()
    }

    fn binomial(&mut self, trials: f64, probability: f64) -> f64;

    fn hypergeometric(&mut self, total: f64, marked: f64, draws: f64) -> f64;
}

/// The outcomes of a deterministic method.
pub(crate) struct Means;

impl Outcomes for Means {
    fn whole(&self, people: f64) -> f64 {
        people
    }

    fn binomial(&mut self, trials: f64, probability: f64) -> f64 {
        trials * probability
    }

    fn hypergeometric(&mut self, total: f64, marked: f64, draws: f64) -> f64 {
        draws * (marked / total)
    }
}

impl Outcomes for Generator {
    fn binomial(&mut self, trials: f64, probability: f64) -> f64 {
        binomial(self, trials, probability)
    }

    fn hypergeometric(&mut self, total: f64, marked: f64, draws: f64) -> f64 {
        hypergeometric(self, total, marked, draws)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Size {
    /// As far as there are any.
    People(f64),
    Share(f64),
}

impl Size {
    pub(crate) fn new(size: f64, is_share: bool) -> Self {
        if is_share { Self::Share(size) } else { Self::People(size) }
    }
}

/// The probability that the move takes any one person. Where nobody is there, it is that of someone who is alone.
pub(crate) fn share(
    each: &Move,
    channels: &[Channel],
    size: Size,
    people: impl Fn(usize) -> f64,
    outcomes: &dyn Outcomes,
) -> f64 {
    let waiting: f64 =
        each.sources.iter().filter_map(|&(channel, _)| channels[channel].from).map(|slot| people(slot).max(0.0)).sum();
    match size {
        Size::Share(share) => share,
        Size::People(wanted) => (outcomes.whole(wanted) / if waiting > 0.0 { waiting } else { 1.0 }).min(1.0),
    }
}

/// Each of `channels` that the move uses, also for the lives that follow it, with its count. `people` gives the people in a slot.
pub(crate) fn counts(
    each: &Move,
    channels: &[Channel],
    (size, success): (Size, f64),
    people: impl Fn(usize) -> f64,
    outcomes: &mut dyn Outcomes,
) -> Vec<(usize, f64)> {
    let waiting = |channel: usize| channels[channel].from.map_or(f64::INFINITY, |slot| people(slot).max(0.0));
    let mut rest: f64 = each.sources.iter().map(|&(channel, _)| waiting(channel)).sum();
    let mut left = if let Size::People(wanted) = size { outcomes.whole(wanted) } else { 0.0 };
    let mut counts = Vec::new();
    let of_lives = (!each.followers.is_empty()).then(|| Size::Share(share(each, channels, size, &people, outcomes)));
    let followers = each.followers.iter().zip(of_lives.into_iter().cycle());
    for (&(channel, failure), size) in each.sources.iter().zip(std::iter::repeat(size)).chain(followers) {
        let here = waiting(channel);
        let taken = match size {
            _ if here == 0.0 => continue,
            Size::Share(share) => outcomes.binomial(here, share),
            Size::People(_) if left >= rest => here,
            Size::People(_) if here >= rest || left <= 0.0 => left.clamp(0.0, here),
            Size::People(_) => outcomes.hypergeometric(rest, here, left),
        };
        (rest, left) = (rest - here, left - taken);
        let succeeded = if success < 1.0 && taken > 0.0 { outcomes.binomial(taken, success) } else { taken };
        counts.push((channel, succeeded));
        counts.extend(failure.map(|failure| (failure, taken - succeeded)));
    }
    counts.retain(|&(_, count)| count > 0.0);
    counts
}
