//! The irreducible blocks of a matrix: the strongly connected components of its graph.
//!
//! A matrix has the eigenvalues of its blocks, so centres that nobody moves between are never solved together.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::sparse::CsrMatrix;

pub struct StrongComponents {
    /// The rows of each block, rising.
    pub members: Vec<Vec<usize>>,
    /// For each row: its block, and its place among that block's members.
    places: Vec<(usize, usize)>,
}

impl StrongComponents {
    pub fn of(matrix: &CsrMatrix) -> Self {
        let mut graph = DiGraph::<(), ()>::with_capacity(matrix.size(), 0);
        (0..matrix.size()).for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(matrix.entries().map(|(row, column, _)| (row as u32, column as u32)));
        let mut blocks = Self { members: Vec::new(), places: vec![(0, 0); matrix.size()] };
        // Tarjan's method in petgraph recurses, which a long chain of centres would take past the end of the stack.
        for members in kosaraju_scc(&graph) {
            blocks.add(members.into_iter().map(NodeIndex::index).collect());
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
