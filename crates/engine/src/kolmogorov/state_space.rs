//! The states that hold probability, in *tiles*: a few states in a row along the chain's axis.
//!
//! A transition takes a tile to another one, shifted by at most one state, so a sweep is vector arithmetic with no
//! index for each state. Only *open* tiles are swept. The tiles that they lead to are the *fringe*, which collects
//! probability and opens as soon as it holds enough; a tile that has run empty closes again.

use std::cell::RefCell;
use std::ops::Range;

use epicover_base::error::Result;
use epicover_base::numeric::vectorized;
use epicover_model::TotalsEvaluator;
use indexmap::IndexSet;

use super::ctmc::{Ctmc, RateSource};
use super::limits::{TOLERANCE, too_large};
use super::links::{Link, Links};
use super::rates::Rates;
use super::reactions::Reactions;
use super::state_count::{MAX_STATES, past_the_limit};
use super::tile::{LANES, Tile};

/// A number for each state, by tile. It is 0 in every tile that is neither open nor in the fringe.
pub(super) type ProbabilityVector = Vec<Tile>;

const UNLINKED: Range<u32> = u32::MAX..u32::MAX;

const MAX_BYTES: usize = 4_000_000_000;

/// A rate no further below 0 than this is a rounding error.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Idle,
    Boundary,
    Open,
}

/// A state with a rate that is negative or not finite. Nothing leaves it, and it is an error to get there.
struct Fault {
    tile: usize,
    lane: usize,
    cause: RateSource,
    value: f64,
}

pub(super) struct TruncatedStateSpace<'a> {
    pub(super) chain: &'a Ctmc<'a>,
    /// Whether a path stops for good once nobody is infected.
    pub(super) stops: bool,
    /// The first state of each tile.
    corners: IndexSet<Box<[i64]>>,
    status: Vec<Status>,
    /// Each tile's part of `links`, from when it first opens.
    spans: Vec<Range<u32>>,
    links: Vec<Link>,
    /// By link; up to date in open tiles.
    link_rates: Vec<Tile>,
    rates: Rates<'a>,
    pub(super) reactions: Reactions<'a>,
    /// The model's outputs, where their means are wanted.
    pub(super) outputs: Option<RefCell<TotalsEvaluator<'a>>>,
    pub(super) time: f64,
    faults: Vec<Fault>,
    states: usize,
    /// The tiles that have opened since they were last put in order.
    out_of_order: usize,
    pub(super) open: Vec<u32>,
    pub(super) boundary: Vec<u32>,
    /// A bound on the probability that has been dropped or held back.
    pub(super) lost: f64,
}

impl<'a> TruncatedStateSpace<'a> {
    pub(super) fn new(chain: &'a Ctmc<'a>) -> Self {
        Self {
            chain,
            stops: false,
            reactions: Reactions::new(chain),
            outputs: None,
            time: 0.0,
            corners: IndexSet::new(),
            status: Vec::new(),
            spans: Vec::new(),
            links: Vec::new(),
            link_rates: Vec::new(),
            rates: Rates::new(chain),
            faults: Vec::new(),
            states: 0,
            out_of_order: 0,
            open: Vec::new(),
            boundary: Vec::new(),
            lost: 0.0,
        }
    }

    #[inline(always)]
    pub(super) fn corner(&self, tile: u32) -> &[i64] {
        &self.corners[tile as usize]
    }

    #[inline(always)]
    fn span(&self, tile: u32) -> Range<usize> {
        self.spans[tile as usize].start as usize..self.spans[tile as usize].end as usize
    }

    /// The transitions out of an open tile, with their rates.
    #[inline(always)]
    pub(super) fn links(&self, tile: u32) -> impl Iterator<Item = (&Link, &Tile)> {
        let span = self.span(tile);
        self.links[span.clone()].iter().zip(&self.link_rates[span])
    }

    /// The rate at which each state of an open tile is left.
    pub(super) fn exit_rates(&self, tile: u32) -> Tile {
        self.links(tile).fold(Tile::ZERO, |sum, (_, rate)| sum + *rate)
    }

    /// The open tiles and the fringe.
    pub(super) fn listed(&self) -> impl Iterator<Item = usize> {
        self.open.iter().chain(&self.boundary).map(|&tile| tile as usize)
    }

    /// Lengthens `field` to all the tiles that there are.
    pub(super) fn fit(&self, field: &mut ProbabilityVector) {
        field.resize(self.status.len(), Tile::ZERO);
    }

    pub(super) fn clear(&self, field: &mut ProbabilityVector) {
        self.fit(field);
        self.listed().for_each(|tile| field[tile] = Tile::ZERO);
    }

    /// Adds `probability` to `state`.
    pub(super) fn deposit(&mut self, field: &mut ProbabilityVector, state: &[i64], probability: f64) -> Result<()> {
        let lane = state[self.chain.axis.rising] % LANES as i64;
        let corner = state.iter().enumerate().map(|(count, people)| people - lane * self.chain.axis.step(count));
        let tile = self.tile_at(corner.collect());
        self.enlist(tile);
        self.fit(field);
        field[tile as usize].0[lane as usize] += probability;
        self.check_size()
    }

    #[inline(always)]
    pub(super) fn all_links(&self) -> Links<'_> {
        Links { spans: &self.spans, links: &self.links, rates: &self.link_rates[..self.links.len()] }
    }

    /// The count off the axis in which the open tiles differ most.
    pub(super) fn widest_count(&self) -> Option<usize> {
        let width = |&count: &usize| {
            let values = self.open.iter().map(|&tile| self.corner(tile)[count]);
            values.clone().max().unwrap_or(0) - values.min().unwrap_or(0)
        };
        (0..self.chain.start.len()).filter(|&count| self.chain.axis.step(count) == 0).max_by_key(width)
    }

    /// The probability at which a tile opens. It falls as the lattice grows and the tolerance is used up.
    pub(super) fn threshold(&self) -> f64 {
        ((0.2 * TOLERANCE - self.lost) / (50.0 * self.open.len().max(1) as f64)).clamp(1e-20, 2e-15)
            * self.chain.depth()
    }

    /// Opens the fringe tiles where `field`, times `weight`, passes the threshold. They join the end of `open`.
    pub(super) fn expand(&mut self, field: &[Tile], weight: f64) -> Result<()> {
        let threshold = self.threshold();
        let first_new = self.open.len();
        let is_full = |tile: &mut u32| field[*tile as usize].abs().sum() * weight > threshold;
        self.open.extend(self.boundary.extract_if(.., is_full));
        for position in first_new..self.open.len() {
            let tile = self.open[position];
            self.status[tile as usize] = Status::Open;
            if self.spans[tile as usize] == UNLINKED {
                self.link(tile);
                self.check_size()?;
            }
            self.enlist_targets(tile);
            self.evaluate(tile);
            self.lost += threshold;
            self.out_of_order += 1;
        }
        Ok(())
    }

    /// Drops the probability in the fringe and in tiles that have run empty, and scales the rest to 1.
    /// Every other field must be clear.
    pub(super) fn prune(&mut self, probabilities: &mut ProbabilityVector) {
        self.fit(probabilities);
        let least = 0.05 * self.threshold();
        let is_empty = |tile: &mut u32| probabilities[*tile as usize].sum() < least;
        self.boundary.extend(self.open.extract_if(.., is_empty));
        for tile in self.boundary.drain(..) {
            (self.status[tile as usize], probabilities[tile as usize]) = (Status::Idle, Tile::ZERO);
        }
        if self.out_of_order > 256 + self.open.len() / 16 {
            self.put_in_order(probabilities);
        }
        let total = self.open.iter().fold(Tile::ZERO, |sum, &tile| sum + probabilities[tile as usize]).sum();
        self.lost += (1.0 - total).abs();
        for position in 0..self.open.len() {
            let tile = self.open[position];
            let scaled = probabilities[tile as usize] * total.recip();
            probabilities[tile as usize] = scaled.only_where(scaled, |probability| probability > 1e-8 * least);
            self.enlist_targets(tile);
        }
        self.faults.retain(|fault| self.status[fault.tile] == Status::Open);
    }

    /// Makes the next [`Self::prune`] work out every link afresh.
    pub(super) fn forget_links(&mut self) {
        self.out_of_order = usize::MAX / 2;
    }

    /// Forgets all but the open tiles, and numbers those line by line, so that a sweep reads memory in order.
    fn put_in_order(&mut self, probabilities: &mut ProbabilityVector) {
        let (axis, layer) = (self.chain.axis, self.widest_count());
        let place = |tile: u32| {
            let corner = self.corner(tile);
            let line = (0..corner.len()).map(move |count| corner[count] - corner[axis.rising] * axis.step(count));
            layer.map(|count| corner[count]).into_iter().chain(line).chain([corner[axis.rising]])
        };
        let mut order = self.open.clone();
        order.sort_by(|&a, &b| place(a).cmp(place(b)));
        *probabilities = order.iter().map(|&tile| probabilities[tile as usize]).collect();
        self.corners = order.iter().map(|&tile| self.corner(tile).into()).collect();
        (self.status, self.spans) = (vec![Status::Open; order.len()], vec![UNLINKED; order.len()]);
        (self.open, self.states, self.out_of_order) = ((0..order.len() as u32).collect(), 0, 0);
        self.links.clear();
        self.faults.clear();
        for tile in 0..order.len() as u32 {
            self.link(tile);
            self.evaluate(tile);
        }
        self.fit(probabilities);
    }

    /// Brings the rates of the open tiles, and of those that open later, to `time`.
    pub(super) fn set_time(&mut self, time: f64, segment_time: f64) {
        self.time = time;
        self.rates.set_time(time, segment_time);
        self.faults.clear();
        vectorized(
            #[inline(always)]
            || {
                for position in 0..self.open.len() {
                    self.evaluate(self.open[position]);
                }
            },
        );
    }

    pub(super) fn set_outputs_time(&mut self, segment_time: f64) {
        self.outputs.iter_mut().for_each(|outputs| outputs.get_mut().set_segment_time(segment_time));
    }

    /// Gives `visit` the outputs in each state of an open tile, with its number in `field` where that is not 0.
    pub(super) fn each_output(&self, field: &[Tile], time: f64, mut visit: impl FnMut(&[f64], f64)) {
        let Some(mut outputs) = self.outputs.as_ref().map(RefCell::borrow_mut) else { return };
        for &tile in &self.open {
            for (lane, weight) in field[tile as usize].0.into_iter().enumerate().filter(|(_, weight)| *weight != 0.0) {
                visit(outputs.evaluate(time, &self.chain.state_in(self.corner(tile), lane)), weight);
            }
        }
    }

    /// Fails if `probabilities` has reached a state with a bad rate.
    pub(super) fn check_rates(&self, probabilities: &[Tile], time: f64) -> Result<()> {
        match self.faults.iter().find(|fault| probabilities[fault.tile].0[fault.lane] > 0.01 * TOLERANCE) {
            Some(&Fault { cause: RateSource { index, centre, .. }, value, .. }) => {
                Err(self.chain.instance.system.bad_rate(index, centre, value, time))
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn evaluate(&mut self, tile: u32) {
        let (chain, corner, span) = (self.chain, &self.corners[tile as usize], self.span(tile));
        self.rates.set_tile(corner);
        let mut moves = Tile([1.0; LANES]);
        if let Some(falling) = chain.axis.falling {
            moves = moves.only_where(chain.along(corner, falling), |people| people >= 0.0);
        }
        if self.stops {
            moves = moves.only_where(chain.infected_along(corner), |infected| infected > 0.0);
        }
        let first_fault = self.faults.len();
        for (link, kept) in self.links[span.clone()].iter().zip(&mut self.link_rates[span.clone()]) {
            let transition = &chain.transitions[link.transition as usize];
            let mut rate = self.rates.of(transition).only_where(moves, |moves| moves > 0.0);
            if link.lanes != u8::MAX {
                rate = rate.only_where(Tile::from_fn(|lane| f64::from(link.lanes >> lane & 1)), |takes| takes > 0.0);
            }
            if let Some(from) = transition.from {
                rate = rate.only_where(chain.along(corner, from), |people| people > 0.0);
            }
            *kept = rate.only_where(rate, |rate| rate > 0.0 && rate < f64::INFINITY);
            if (rate - *kept).sum() != 0.0 {
                let bad = rate.0.into_iter().enumerate().filter(|(_, rate)| !(-ROUNDING..f64::INFINITY).contains(rate));
                let tile = tile as usize;
                self.faults.extend(bad.map(|(lane, value)| Fault { tile, lane, cause: transition.cause, value }));
            }
        }
        for fault in &self.faults[first_fault..] {
            self.link_rates[span.clone()].iter_mut().for_each(|rate| rate.0[fault.lane] = 0.0);
        }
    }

    fn link(&mut self, tile: u32) {
        let (chain, corner, first) = (self.chain, self.corners[tile as usize].clone(), self.links.len());
        for (index, transition) in chain.transitions.iter().enumerate() {
            if transition.from.is_some_and(|from| corner[from] == 0 && from != chain.axis.rising) {
                continue;
            }
            for (reaction, lanes) in self.reactions.after(chain, &corner, transition, self.time) {
                let follows: Vec<i64> =
                    (0..corner.len()).map(|count| self.reactions.known[usize::from(reaction)].change(count)).collect();
                let shift = transition.change(chain.axis.rising);
                let mut tile_moved_by = |lanes: i64| {
                    let moved = |count: usize| {
                        corner[count] + transition.change(count) + follows[count] + lanes * chain.axis.step(count)
                    };
                    (0..corner.len())
                        .all(|count| moved(count) >= 0)
                        .then(|| self.tile_at((0..corner.len()).map(moved).collect()))
                };
                let target = tile_moved_by(-shift);
                let spill = if shift == 0 { None } else { tile_moved_by(shift * (LANES as i64 - 1)) };
                // Nothing flows toward a tile that cannot exist, so the other one can stand in for it.
                if let Some((target, spill)) = target.or(spill).zip(spill.or(target)) {
                    self.links.push(Link {
                        transition: index as u32,
                        shift: shift as i8,
                        lanes,
                        reaction,
                        target,
                        spill,
                    });
                }
            }
        }
        self.link_rates.resize(self.links.len(), Tile::ZERO);
        self.spans[tile as usize] = first as u32..self.links.len() as u32;
        self.states += chain.axis.falling.map_or(LANES, |falling| LANES.min(corner[falling] as usize + 1));
    }

    fn tile_at(&mut self, corner: Box<[i64]>) -> u32 {
        let (tile, is_new) = self.corners.insert_full(corner);
        if is_new {
            self.status.push(Status::Idle);
            self.spans.push(UNLINKED);
        }
        tile as u32
    }

    fn enlist_targets(&mut self, tile: u32) {
        for index in self.span(tile) {
            self.enlist(self.links[index].target);
            self.enlist(self.links[index].spill);
        }
    }

    fn enlist(&mut self, tile: u32) {
        if self.status[tile as usize] == Status::Idle {
            self.status[tile as usize] = Status::Boundary;
            self.boundary.push(tile);
        }
    }

    fn check_size(&self) -> Result<()> {
        self.reactions.failure.clone().map_or(Ok(()), Err)?;
        if self.states > MAX_STATES {
            return Err(past_the_limit("more than 20,000,000"));
        }
        let per_tile = 8 * self.chain.start.len() + 7 * size_of::<Tile>();
        if self.status.len() * per_tile + self.links.len() * (size_of::<Link>() + size_of::<Tile>()) > MAX_BYTES {
            return Err(too_large(
                "the states of this model take more than 4 GB, the limit of `kolmogorov`".to_owned(),
            ));
        }
        Ok(())
    }
}
