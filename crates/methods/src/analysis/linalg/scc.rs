//! The irreducible blocks of a matrix: the strongly connected parts of its graph, by Tarjan's method.
//!
//! A matrix has the eigenvalues of its blocks, so centres that nobody moves between are never solved together.

use super::CsrMatrix;

pub struct StrongComponents {
    /// The rows of each block, rising.
    pub members: Vec<Vec<usize>>,
    /// For each row: its block, and its place among that block's members.
    places: Vec<(usize, usize)>,
}

const NONE: usize = usize::MAX;

impl StrongComponents {
    pub fn of(matrix: &CsrMatrix) -> Self {
        let size = matrix.size();
        let mut blocks = Self { members: Vec::new(), places: vec![(NONE, 0); size] };
        // A row's depth is its place in `open`, and its reach the least depth that it leads back to.
        let (mut depth, mut reach) = (vec![NONE; size], vec![NONE; size]);
        let (mut open, mut path) = (Vec::new(), Vec::new());
        for find_root in 0..size {
            path.extend((depth[find_root] == NONE).then_some((find_root, 0)));
            while let Some((row, tried)) = path.pop() {
                if tried == 0 {
                    (depth[row], reach[row]) = (open.len(), open.len());
                    open.push(row);
                }
                let columns = matrix.columns_in(row);
                if let Some(skipped) = columns[tried..].iter().position(|&next| depth[next as usize] == NONE) {
                    path.extend([(row, tried + skipped + 1), (columns[tried + skipped] as usize, 0)]);
                    continue;
                }
                let still_open =
                    columns.iter().map(|&next| next as usize).filter(|&next| blocks.block_of(next) == NONE);
                reach[row] = still_open.map(|next| reach[next]).fold(reach[row], usize::min);
                if reach[row] == depth[row] {
                    blocks.add(open.split_off(depth[row]));
                }
            }
        }
        blocks
    }

    fn add(&mut self, mut members: Vec<usize>) {
        members.sort_unstable();
        members.iter().enumerate().for_each(|(place, &row)| self.places[row] = (self.members.len(), place));
        self.members.push(members);
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    pub fn block_of(&self, row: usize) -> usize {
        self.places[row].0
    }

    /// How many of a block's rows come before `row`.
    pub fn count_before(&self, block: usize, row: usize) -> usize {
        self.members[block].partition_point(|&member| member < row)
    }

    /// The rows and columns of `matrix` that lie in `block`.
    pub fn cut(&self, matrix: &CsrMatrix, block: usize) -> CsrMatrix {
        let mut part = CsrMatrix::empty();
        for &row in &self.members[block] {
            let inside = matrix.row(row).filter(|&(column, _)| self.block_of(column) == block);
            part.push_row(inside.map(|(column, value)| (self.places[column].1, value)));
        }
        part
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn rows_share_a_block_when_each_leads_to_the_other() {
        const SIZE: usize = 12;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..200 {
            let entries: Vec<_> =
                (0..18).map(|_| (random.random_range(0..SIZE), random.random_range(0..SIZE), 1.0)).collect();
            let mut leads: [[bool; SIZE]; SIZE] = std::array::from_fn(|from| std::array::from_fn(|to| from == to));
            entries.iter().for_each(|&(from, to, _)| leads[from][to] = true);
            let pairs = || (0..SIZE).flat_map(|from| (0..SIZE).map(move |to| (from, to)));
            for via in 0..SIZE {
                pairs().for_each(|(from, to)| leads[from][to] |= leads[from][via] && leads[via][to]);
            }
            let blocks = StrongComponents::of(&CsrMatrix::new(SIZE, entries.into_iter()));
            for (a, b) in pairs() {
                assert_eq!(blocks.block_of(a) == blocks.block_of(b), leads[a][b] && leads[b][a]);
            }
        }
    }
}
