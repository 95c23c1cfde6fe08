//! Labels whose rows repeat others: a national row among its regions, or one area listed at two levels.
//!
//! The values of each group of labels are reduced, as they stream past, to their sum and three sums with
//! pseudo-random weights that depend on the time alone. This sketch is linear. So two groups with the same values
//! have the same sketch, and a group that is the sum of others has the sum of their sketches.

use std::hash::{BuildHasher, Hasher};

use epicover_base::error::shorten;
use foldhash::fast::{FixedState, RandomState};
use indexmap::IndexMap;

use super::filter::ways_to_drop;
use super::header_keywords::{is_total, is_whole};
use super::number::{Decimal, Number};
use super::row::Row;

const MAX_COLUMNS: usize = 8;
const MAX_GROUPS: usize = 100_000;
/// Labels are told apart by so many bytes.
const LABEL_BYTES: usize = 120;

#[derive(Clone, Copy, Default)]
struct Sketch {
    sums: [f64; 4],
    /// How many values were not 0.
    filled: usize,
}

impl Sketch {
    fn plus(mut self, other: &Self) -> Self {
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, more)| *sum += more);
        Self { filled: self.filled + other.filled, ..self }
    }

    /// Whether `other` is this sketch so many `times` over.
    fn is_part_of(&self, other: &Self, times: f64, tolerance: f64) -> bool {
        let size = |sums: [f64; 3]| sums.iter().map(|sum| sum.abs()).sum::<f64>();
        let gaps: [f64; 4] = std::array::from_fn(|index| times * self.sums[index] - other.sums[index]);
        let ([total, weighted @ ..], [gap, weighted_gaps @ ..]) = (self.sums, gaps);
        gap.abs() <= tolerance * total.abs() && size(weighted_gaps) <= tolerance * size(weighted)
    }

    /// Whether a match among so many `groups` is more than chance, which it is not for a few small counts.
    fn is_telling(&self, groups: usize) -> bool {
        let total = self.sums[0].abs();
        match groups {
            _ if total.fract() != 0.0 => self.filled >= 2,
            ..=5 => (self.filled >= 2 && total >= 8.0) || (groups > 2 && total >= 100.0),
            _ => self.filled >= 3 && total >= 30.0,
        }
    }
}

/// The rows that have the same labels.
struct Group {
    labels: Vec<String>,
    line: usize,
    /// Under a decimal point and under a decimal comma.
    sketches: [Sketch; 2],
    /// The index of the latest row's time, and its time of day.
    latest: (usize, f64),
}

pub(crate) struct Labels {
    columns: Vec<usize>,
    /// By a hash of the labels.
    groups: IndexMap<u64, Group, RandomState>,
    /// Whether two rows with the same labels have the same day but not the same time of day.
    pub(crate) has_several_reports: bool,
}

fn clipped(label: &str) -> &str {
    if label.len() <= LABEL_BYTES { label } else { &label[..label.floor_char_boundary(LABEL_BYTES)] }
}

fn hash<'a>(labels: impl Iterator<Item = &'a str>) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    for label in labels {
        hasher.write(label.as_bytes());
        hasher.write_usize(label.len());
    }
    hasher.finish()
}

/// A weight of 1, and three between -1 and 1 from the finaliser of SplitMix64.
fn weights(time: usize) -> [f64; 4] {
    let mut bits = (time as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    let weight = |shift: u32| f64::from((bits >> shift) as i16) / 32_768.0;
    [1.0, weight(16), weight(32), weight(48)]
}

impl Labels {
    pub(crate) fn new(mut columns: Vec<usize>) -> Self {
        columns.truncate(MAX_COLUMNS);
        Self { columns, groups: IndexMap::default(), has_several_reports: false }
    }

    /// The index of the group to which a row belongs.
    pub(crate) fn group_of(&mut self, row: &Row) -> usize {
        if self.groups.len() >= MAX_GROUPS {
            self.forget_finest_column();
        }
        let labels = || self.columns.iter().map(|&column| clipped(row.cell(column)));
        let entry = self.groups.entry(hash(labels()));
        let index = entry.index();
        entry.or_insert_with(|| Group {
            labels: labels().map(str::to_owned).collect(),
            line: row.line,
            sketches: Default::default(),
            latest: (usize::MAX, 0.0),
        });
        index
    }

    /// Adds a group's value at the time with this index.
    pub(crate) fn add(&mut self, group: usize, time: usize, clock: f64, value: Number) {
        let group = &mut self.groups[group];
        self.has_several_reports |= group.latest.0 == time && group.latest.1 != clock;
        group.latest = (time, clock);
        let weights = weights(time);
        for (sketch, decimal) in group.sketches.iter_mut().zip([Decimal::Point, Decimal::Comma]) {
            let value = value.value(decimal);
            sketch.filled += usize::from(value != 0.0);
            for (sum, weight) in sketch.sums.iter_mut().zip(weights) {
                *sum += weight * value;
            }
        }
    }

    /// Keeps memory bounded where a column has a new label in nearly every row, as an identifier has.
    fn forget_finest_column(&mut self) {
        let Some(finest) = (0..self.columns.len()).max_by_key(|&at| self.by_label(at, Decimal::Point).len()) else {
            return;
        };
        self.columns.remove(finest);
        for mut group in std::mem::take(&mut self.groups).into_values() {
            group.labels.remove(finest);
            let key = hash(group.labels.iter().map(String::as_str));
            match self.groups.get_mut(&key) {
                Some(kept) => kept.sketches = [0, 1].map(|mark| kept.sketches[mark].plus(&group.sketches[mark])),
                None => _ = self.groups.insert(key, group),
            }
        }
    }

    /// For each label of one column, its sketch and its first line.
    fn by_label(&self, at: usize, decimal: Decimal) -> IndexMap<&str, (Sketch, usize), RandomState> {
        let mut labels: IndexMap<_, (Sketch, usize), _> = IndexMap::default();
        for group in self.groups.values() {
            let (sketch, _) = labels.entry(group.labels[at].as_str()).or_insert((Sketch::default(), group.line));
            *sketch = sketch.plus(&group.sketches[decimal as usize]);
        }
        labels
    }

    /// The columns that have more than one label, each with its first two.
    pub(crate) fn varying(&self) -> impl Iterator<Item = (usize, [&str; 2])> {
        self.columns.iter().enumerate().filter_map(|(at, &column)| {
            let mut labels = self.groups.values().map(|group| group.labels[at].as_str());
            let first = labels.next()?;
            Some((column, [first, labels.find(|label| *label != first)?]))
        })
    }

    /// Names a label that seems to be counted twice when the rows of each time are added up.
    pub(crate) fn warning(&self, headers: &[String], decimal: Decimal) -> Option<String> {
        let columns: Vec<(&str, _)> = (0..self.columns.len())
            .map(|at| (headers[self.columns[at]].as_str(), self.by_label(at, decimal)))
            .collect();
        let columns = || columns.iter().filter(|(_, labels)| labels.len() > 1);
        let say = |header: &str, label: &str, line: usize, what: &str| {
            let shown = if label.is_empty() { "nothing".to_owned() } else { format!("`{}`", shorten(label, 60)) };
            format!(
                "the rows with {shown} under `{header}` (line {line}) {what}, so adding them to the others may count \
                 people twice; {}",
                ways_to_drop(header, label)
            )
        };
        let same_as = |other: &str| format!("have the same values as those with `{}`", shorten(other, 60));
        let by_values = columns().find_map(|(header, labels)| {
            let sketches: Vec<Sketch> = labels.values().map(|entry| entry.0).collect();
            let label = |index: usize| labels.get_index(index).map(|(label, entry)| (*label, entry.1));
            let (index, what) = match sum_of_rest(&sketches) {
                Some(index) => (index, "equal the sum of the rest".to_owned()),
                None => twins(&sketches).and_then(|(first, second)| Some((second, same_as(label(first)?.0))))?,
            };
            label(index).map(|(label, line)| say(header, label, line, &what))
        });
        // One area at two levels shows only in its own rows, when other areas stand at one level.
        let by_group = || {
            let sketches: Vec<Sketch> = self.groups.values().map(|group| group.sketches[decimal as usize]).collect();
            let (first, second) =
                twins(&sketches).map(|(first, second)| (&self.groups[first], &self.groups[second]))?;
            let differing = (0..self.columns.len()).filter(|&at| first.labels[at] != second.labels[at]);
            let at = differing.min_by_key(|&at| self.by_label(at, decimal).len())?;
            let what = format!("repeat, for `{}`, those with `{}`", second.labels.join(", "), first.labels[at]);
            Some(say(&headers[self.columns[at]], &second.labels[at], second.line, &what))
        };
        let by_name = || {
            columns().find_map(|(header, labels)| {
                let largest = labels.values().map(|entry| entry.0.sums[0]).fold(f64::MIN, f64::max);
                let opens_as_total = |label: &str| {
                    label
                        .split([' ', ','])
                        .next()
                        .is_some_and(|word| is_total(word) || word.eq_ignore_ascii_case("all"))
                };
                let (label, (_, line)) = labels
                    .iter()
                    .find(|(label, entry)| is_whole(label) || (opens_as_total(label) && entry.0.sums[0] == largest))?;
                Some(say(header, label, *line, "are named as a total"))
            })
        };
        by_values.or_else(by_name).or_else(by_group)
    }
}

/// The sketch that is the sum of the others, which may list the same people at up to three levels.
fn sum_of_rest(sketches: &[Sketch]) -> Option<usize> {
    let all = sketches.iter().fold(Sketch::default(), Sketch::plus);
    let filled = sketches.iter().filter(|sketch| sketch.filled > 0).count();
    let index = (0..sketches.len()).max_by(|&a, &b| sketches[a].sums[0].total_cmp(&sketches[b].sums[0]))?;
    let sketch = &sketches[index];
    // A published total may hold a few cases that belong to no region, or be rounded.
    let tolerance = if sketch.filled >= 5 && sketch.sums[0] >= 1000.0 { 0.005 } else { 1e-9 };
    let is_sum = sketch.is_part_of(&all, 2.0, tolerance)
        || [3, 4].iter().any(|&levels| filled >= 2 * levels && sketch.is_part_of(&all, levels as f64, 1e-9));
    (filled >= 3 && is_sum && sketch.is_telling(filled.min(5))).then_some(index)
}

/// Two sketches that are the same, in the order of the file.
fn twins(sketches: &[Sketch]) -> Option<(usize, usize)> {
    let mut order: Vec<usize> =
        (0..sketches.len()).filter(|&index| sketches[index].is_telling(sketches.len())).collect();
    order.retain(|&index| sketches[index].filled >= 2);
    order.sort_by(|&a, &b| sketches[a].sums[1].total_cmp(&sketches[b].sums[1]));
    let pairs = order.windows(2).filter(|pair| sketches[pair[0]].is_part_of(&sketches[pair[1]], 1.0, 1e-9));
    pairs.map(|pair| (pair[0].min(pair[1]), pair[0].max(pair[1]))).min()
}
