//! The links along which probability flows from one tile of states to another.

use std::ops::Range;

use super::tile::Tile;

/// One transition out of one tile.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) transition: u32,
    pub(super) shift: i8,
    /// A bit for each state of the tile that takes this link, and what follows the transition there.
    pub(super) lanes: u8,
    pub(super) reaction: u16,
    pub(super) target: u32,
    /// The tile that takes the one state which the shift pushes out of `target`.
    pub(super) spill: u32,
}

/// The links of all tiles, borrowed apart from the lattice so that a sweep can keep their addresses in registers.
pub(super) struct Links<'a> {
    pub(super) spans: &'a [Range<u32>],
    pub(super) links: &'a [Link],
    pub(super) rates: &'a [Tile],
}

impl Links<'_> {
    /// Adds to `into` what flows in and out of each state from `amounts` in one open tile, and `kept` to that tile.
    #[inline(always)]
    pub(super) fn spread(&self, tile: u32, amounts: Tile, mut kept: Tile, into: &mut [Tile]) {
        let span = self.spans[tile as usize].start as usize..self.spans[tile as usize].end as usize;
        for (link, rate) in self.links[span.clone()].iter().zip(&self.rates[span]) {
            let mut moving = *rate * amounts;
            kept = kept - moving;
            if link.shift > 0 {
                moving = moving.up(&mut into[link.spill as usize]);
            } else if link.shift < 0 {
                moving = moving.down(&mut into[link.spill as usize]);
            }
            if link.target == tile {
                kept += moving;
            } else {
                into[link.target as usize] += moving;
            }
        }
        into[tile as usize] += kept;
    }
}
