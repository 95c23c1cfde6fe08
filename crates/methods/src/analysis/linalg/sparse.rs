//! A square matrix stored by rows.
//!
//! faer's `SparseRowMat` is not used, as it took 1.2 to 1.5 times as long to assemble and to multiply by a vector, on
//! random matrices of 600 and 9,000 rows. It keeps each row sorted, which nothing here needs.

/// Row, column and value.
pub type Entry = (usize, usize, f64);

#[derive(Debug, Clone)]
pub struct CsrMatrix {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl CsrMatrix {
    /// With no rows yet; see [`CsrMatrix::push_row`].
    pub(super) fn empty() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// Entries in the same place add up, and zeros are left out.
    pub fn new(size: usize, entries: impl Iterator<Item = Entry> + Clone) -> Self {
        let mut ends = vec![0; size + 1];
        entries.clone().for_each(|(row, ..)| ends[row + 1] += 1);
        (0..size).for_each(|row| ends[row + 1] += ends[row]);
        let mut by_row = vec![(0, 0.0); ends[size]];
        entries.for_each(|(row, column, value)| {
            by_row[ends[row]] = (column, value);
            ends[row] += 1;
        });
        let mut matrix = Self::empty();
        matrix.columns.reserve(by_row.len());
        matrix.values.reserve(by_row.len());
        let (mut sums, mut start) = (vec![0.0; size], 0);
        for &end in &ends[..size] {
            let row = &by_row[std::mem::replace(&mut start, end)..end];
            row.iter().for_each(|&(column, value)| sums[column] += value);
            matrix.push_row(row.iter().map(|&(column, _)| (column, std::mem::take(&mut sums[column]))));
        }
        matrix
    }

    /// Ones on the first `ones` places of the diagonal.
    pub fn identity(size: usize, ones: usize) -> Self {
        Self::new(size, (0..ones).map(|index| (index, index, 1.0)))
    }

    pub(super) fn push_row(&mut self, row: impl Iterator<Item = (usize, f64)>) {
        for (column, value) in row.filter(|(_, value)| *value != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_zero(&self) -> bool {
        self.values.is_empty()
    }

    /// Columns and values, in no special order.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let range = self.starts[row]..self.starts[row + 1];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> + Clone {
        (0..self.size()).flat_map(|row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    #[inline]
    pub(super) fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        let range = self.starts[row]..self.starts[row + 1];
        let (columns, last_column) = self.columns[range.clone()].as_chunks::<2>();
        let (values, last_value) = self.values[range].as_chunks::<2>();
        let (mut even, mut odd) = (0.0, 0.0);
        for (columns, values) in columns.iter().zip(values) {
            even += values[0] * vector[columns[0] as usize];
            odd += values[1] * vector[columns[1] as usize];
        }
        if let ([column], [value]) = (last_column, last_value) {
            even += value * vector[*column as usize];
        }
        even + odd
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.size()).map(|row| self.row_times(row, vector)).collect()
    }

    pub fn transposed(&self) -> Self {
        Self::new(self.size(), self.entries().map(|(row, column, value)| (column, row, value)))
    }

    /// `factor` times this, less `other`.
    pub fn scale_sub(&self, factor: f64, other: &Self) -> Self {
        let scaled = self.entries().map(move |(row, column, value)| (row, column, factor * value));
        Self::new(self.size(), scaled.chain(other.entries().map(|(row, column, value)| (row, column, -value))))
    }

    /// For each column, the sum of `term` over its entries.
    pub fn column_sums(&self, term: impl Fn(Entry) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.size()];
        self.entries().for_each(|entry| sums[entry.1] += term(entry));
        sums
    }

    pub fn largest_entry(&self) -> f64 {
        super::vector::largest(self.values.iter().copied())
    }
}
