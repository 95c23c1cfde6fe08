//! What runs write down, and how it is reduced: a [`BlockBuffer`] is sealed into a [`BlockStats`], and blocks add to a [`EnsembleStats`].
//!
//! A run gives a row of numbers at each *stop* in time, and one more row, its *ending*, when it is over.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::quantile_sketch::{QuantileSketch, SortedCounts};
use crate::State;

#[derive(Debug, Clone, Copy, Default)]
pub struct OutputShape {
    pub(super) stops: usize,
    /// The numbers in the row of a stop.
    pub(super) width: usize,
    /// How many of those, from the first, need quantiles.
    pub(super) ranked: usize,
    /// The numbers in an ending.
    pub(super) ending: usize,
    /// How many of those, from the first, are kept run by run.
    pub(super) kept: usize,
    /// The most runs of which they are kept.
    pub(super) kept_runs: usize,
    /// The first runs, whose ranked numbers are kept at every stop.
    pub(super) paths: usize,
}

/// The runs of one block, which may write in any order.
pub(super) struct BlockBuffer {
    shape: OutputShape,
    pub(super) runs: Range<usize>,
    /// The rows so far at each stop.
    rows: Vec<usize>,
    at_stops: Vec<Moments>,
    /// `ranked[(stop * ranked + column) * runs + row]`.
    ranked: Vec<f64>,
    endings: Vec<f64>,
    /// `paths[(run * stops + stop) * ranked + column]`, for this block's runs among the first.
    paths: Vec<f64>,
    /// By run, where runs go from one state to another.
    pub(super) states: Vec<State>,
}
impl BlockBuffer {
    pub(super) fn new(shape: OutputShape, runs: Range<usize>) -> Self {
        Self {
            rows: vec![0; shape.stops],
            at_stops: vec![Moments::default(); shape.stops * shape.width],
            ranked: vec![0.0; shape.stops * shape.ranked * runs.len()],
            endings: vec![0.0; shape.ending * runs.len()],
            paths: vec![0.0; shape.paths.min(runs.end).saturating_sub(runs.start) * shape.stops * shape.ranked],
            states: Vec::new(),
            shape,
            runs,
        }
    }

    /// Adds one run's row at `stop`, given as `parts` end to end. The ranked numbers are the first two parts.
    #[inline(always)]
    pub(super) fn write<const PARTS: usize>(&mut self, [run, stop]: [usize; 2], parts: [&[f64]; PARTS]) {
        let (OutputShape { width, ranked, .. }, row) = (self.shape, self.rows[stop]);
        self.rows[stop] += 1;
        let mut column = stop * ranked;
        for part in parts.iter().take(if ranked > 0 { 2 } else { 0 }) {
            if run < self.shape.paths {
                self.paths[(run - self.runs.start) * self.shape.stops * ranked + column..][..part.len()]
                    .copy_from_slice(part);
            }
            for &value in *part {
                self.ranked[column * self.runs.len() + row] = value;
                column += 1;
            }
        }
        let mut first = stop * width;
        for part in parts {
            let moments = &mut self.at_stops[first..][..part.len()];
            moments.iter_mut().zip(part).for_each(|(moments, &value)| moments.add(value, row == 0));
            first += part.len();
        }
    }

    pub(super) fn end(&mut self, run: usize, ending: impl IntoIterator<Item = f64>) {
        self.ending_mut(run).iter_mut().zip(ending).for_each(|(place, value)| *place = value);
    }

    #[inline(always)]
    pub(super) fn ending_mut(&mut self, run: usize) -> &mut [f64] {
        &mut self.endings[(run - self.runs.start) * self.shape.ending..][..self.shape.ending]
    }

    pub(super) fn finish(mut self) -> BlockStats {
        let batches = self.ranked.chunks_mut(self.runs.len()).map(SortedCounts::new).collect();
        BlockStats { runs: self.runs.len(), at_stops: self.at_stops, batches, endings: self.endings, paths: self.paths }
    }
}

/// All that a block of runs gives. It is a plain value, so it may be computed anywhere.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BlockStats {
    runs: usize,
    at_stops: Vec<Moments>,
    batches: Vec<SortedCounts>,
    pub(super) endings: Vec<f64>,
    paths: Vec<f64>,
}

/// The blocks so far. Added in their order, they give the same bits wherever they were computed.
pub struct EnsembleStats {
    shape: OutputShape,
    pub(super) runs: usize,
    at_stops: Vec<Moments>,
    ranks: Vec<QuantileSketch>,
    pub endings: Vec<Moments>,
    /// `kept[column][run]`.
    pub kept: Vec<Vec<f64>>,
    pub(super) paths: Vec<f64>,
}

impl EnsembleStats {
    pub fn new(shape: OutputShape) -> Self {
        Self {
            shape,
            runs: 0,
            at_stops: Vec::new(),
            ranks: vec![QuantileSketch::default(); shape.stops * shape.ranked],
            endings: vec![Moments::default(); shape.ending],
            kept: vec![Vec::new(); shape.kept],
            paths: Vec::new(),
        }
    }

    pub fn add(&mut self, block: BlockStats) {
        if self.runs == 0 {
            self.at_stops = block.at_stops;
        } else {
            self.at_stops.iter_mut().zip(block.at_stops).for_each(|(total, more)| total.merge(more, block.runs));
        }
        self.ranks.iter_mut().zip(&block.batches).for_each(|(ranks, batch)| ranks.add(batch));
        self.paths.extend(block.paths);
        for ending in block.endings.chunks(self.shape.ending) {
            self.endings.iter_mut().zip(ending).for_each(|(moments, &value)| moments.add(value, self.runs == 0));
            if self.runs < self.shape.kept_runs {
                self.kept.iter_mut().zip(ending).for_each(|(kept, &value)| kept.push(value));
            }
            self.runs += 1;
        }
    }

    pub fn at(&self, stop: usize) -> &[Moments] {
        &self.at_stops[stop * self.shape.width..][..self.shape.width]
    }

    pub(super) fn ranks_at(&self, stop: usize) -> &[QuantileSketch] {
        &self.ranks[stop * self.shape.ranked..][..self.shape.ranked]
    }
}
