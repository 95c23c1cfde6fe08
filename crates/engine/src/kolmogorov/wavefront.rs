//! An order of sweeping that takes several steps in one pass over memory.
//!
//! Tiles lie in *layers* by one count, which no transition changes by more than 1. A layer can take its next step as
//! soon as its neighbours have taken this one, so a band of layers moves through the lattice and stays in the cache.

use std::collections::BTreeMap;

use super::state_space::TruncatedStateSpace;

/// The tiles that fit in a core's own cache, with room to spare.
const CACHED_TILES: usize = 700;
const MAX_STEPS: usize = 16;

pub(super) struct Wavefront {
    /// Absent where all tiles make one layer.
    count: Option<usize>,
    layers: BTreeMap<i64, Vec<u32>>,
    tiles: usize,
}

impl Wavefront {
    pub(super) fn new(space: &TruncatedStateSpace) -> Self {
        let count = if space.open.len() > CACHED_TILES { space.widest_count() } else { None };
        let mut this = Self { count, layers: BTreeMap::new(), tiles: 0 };
        this.add_opened(space);
        this
    }

    /// Takes in the tiles that have opened since the last call.
    pub(super) fn add_opened(&mut self, space: &TruncatedStateSpace) {
        for &tile in &space.open[self.tiles..] {
            let layer = self.count.map_or(0, |count| space.corner(tile)[count]);
            self.layers.entry(layer).or_default().push(tile);
        }
        self.tiles = space.open.len();
    }

    /// The most steps that are worth taking in one pass.
    pub(super) fn most_steps(&self) -> usize {
        match self.count {
            Some(_) => (CACHED_TILES * self.layers.len() / self.tiles).clamp(1, MAX_STEPS),
            None => 1,
        }
    }

    /// Visits each layer once for each of `steps`, in an order that gives what step after step would.
    #[inline(always)]
    pub(super) fn pass(&self, steps: usize, mut visit: impl FnMut(usize, &[u32])) {
        let mut band: [&[u32]; MAX_STEPS] = [&[]; MAX_STEPS];
        let mut layers = self.layers.values();
        for _ in 1..self.layers.len() + steps {
            band.copy_within(..steps - 1, 1);
            band[0] = layers.next().map_or(&[], Vec::as_slice);
            for (step, layer) in band[..steps].iter().enumerate() {
                visit(step, layer);
            }
        }
    }
}
