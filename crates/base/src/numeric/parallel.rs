//! Shares the passes over a large table, which is stored row by row, among threads.
//!
//! Every pass gives a thread the same columns, since moving them between cores costs about as much as the work on them.
//! Each number is worked out as it would be on one thread, so the bits are the same.

use std::ops::Range;

/// A share with fewer numbers than this costs more to hand over than it saves.
const MIN_SHARE: usize = 4000;

/// A share holds whole windows of this many columns.
pub const WINDOW: usize = 128;

/// How the columns of a table are divided among threads.
#[derive(Debug, Clone, Copy)]
pub struct Partition {
    width: usize,
    /// The columns in a share.
    length: usize,
    /// Whether there could be several shares. Sums are then taken in parts, on any number of threads.
    pub is_large: bool,
}

impl Partition {
    /// One share.
    pub fn whole(width: usize) -> Self {
        Self { width, length: width, is_large: false }
    }

    /// Among the threads of the pool in which it is called.
    pub fn new(height: usize, width: usize) -> Self {
        let most = (height * width / MIN_SHARE).min(width / WINDOW);
        if most < 2 {
            return Self::whole(width);
        }
        let threads = rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads());
        Self { width, length: width.div_ceil(most.min(threads)).next_multiple_of(WINDOW), is_large: true }
    }

    /// Does `work` inside the thread pool if the table is large. From outside, each pass would have to wake the threads.
    pub fn within_pool<T: Send>(height: usize, width: usize, work: impl FnOnce() -> T + Send) -> T {
        let (mut work, mut result) = (Some(work), None);
        let run: &mut (dyn FnMut() + Send) = &mut || result = work.take().map(|work| work());
        let can_share = Self::new(height, width).is_large && rayon::current_num_threads() > 1;
        if can_share {
            rayon::scope(|_| run())
        } else {
            run()
        }
        result.expect("the work has run")
    }

    #[inline]
    pub fn is_shared(self) -> bool {
        self.length < self.width
    }

    /// Gives `work` each share of `table`.
    pub fn columns(self, table: &mut [f64], work: &(dyn Fn(&mut Columns) + Sync)) {
        if !self.is_shared() {
            return work(&mut Columns::all(table, self.width));
        }
        let share = |first: usize| (first..self.width.min(first + self.length), Vec::new());
        let mut shares: Vec<_> = (0..self.width).step_by(self.length).map(share).collect();
        for row in table.chunks_exact_mut(self.width) {
            shares.iter_mut().zip(row.chunks_mut(self.length)).for_each(|((_, rows), part)| rows.push(part));
        }
        each(&mut shares, &|(range, rows)| {
            work(&mut Columns { range: range.clone(), rows: Rows::Parts(std::mem::take(rows)) });
        });
    }

    /// Gives `work` runs of `items`, each with the position of its first. An item stands for `size` numbers of the table,
    /// and goes to the share in which those begin.
    pub fn runs<T: Send>(self, mut items: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
        if !self.is_shared() {
            return work(0, items);
        }
        let mut shares: Vec<Vec<_>> = (0..self.width).step_by(self.length).map(|_| Vec::new()).collect();
        let (mut first, mut row) = (0, 0);
        while !items.is_empty() {
            for (share, runs) in shares.iter_mut().enumerate() {
                let end = (row * self.width + self.width.min((share + 1) * self.length)).div_ceil(size);
                let run;
                (run, items) = items.split_at_mut((end - first).min(items.len()));
                let next = first + run.len();
                runs.push((std::mem::replace(&mut first, next), run));
            }
            row += 1;
        }
        each(&mut shares, &|runs| runs.iter_mut().for_each(|(first, run)| work(*first, run)));
    }

    /// Sets `totals` to the sums, over windows in their order, of what `part` adds for a window's columns.
    pub fn add_up(self, totals: &mut [f64], part: &(dyn Fn(Range<usize>, &mut [f64]) + Sync)) {
        totals.fill(0.0);
        if totals.is_empty() {
            return;
        }
        let mut parts = vec![0.0; self.width.div_ceil(WINDOW) * totals.len()];
        let mut windows: Vec<_> = parts.chunks_mut(totals.len()).collect();
        self.runs(&mut windows, WINDOW, &|first, windows| {
            for (window, sums) in (first..).zip(windows) {
                part(window * WINDOW..self.width.min((window + 1) * WINDOW), sums);
            }
        });
        for sums in windows {
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += *sum);
        }
    }
}

/// The calling thread takes the first share, as it did in the last pass.
fn each<T: Send>(shares: &mut [T], work: &(dyn Fn(&mut T) + Sync)) {
    if let [only] = shares {
        return work(only);
    }
    let (early, late) = shares.split_at_mut(shares.len() / 2);
    rayon::join(|| each(early, work), || each(late, work));
}

/// Some neighbouring columns of a table.
pub struct Columns<'a> {
    pub range: Range<usize>,
    rows: Rows<'a>,
}

enum Rows<'a> {
    Whole(&'a mut [f64]),
    Parts(Vec<&'a mut [f64]>),
}

impl<'a> Columns<'a> {
    #[inline]
    pub fn all(table: &'a mut [f64], width: usize) -> Self {
        Self { range: 0..width, rows: Rows::Whole(table) }
    }

    #[inline]
    pub fn height(&self) -> usize {
        match &self.rows {
            Rows::Whole(table) => table.len() / self.range.end,
            Rows::Parts(rows) => rows.len(),
        }
    }

    /// The row's numbers from the table's column `first` on.
    #[inline(always)]
    pub fn row_from(&mut self, row: usize, first: usize) -> &mut [f64] {
        match &mut self.rows {
            Rows::Whole(table) => &mut table[row * self.range.end + first..],
            Rows::Parts(rows) => &mut rows[row][first - self.range.start..],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_visited_once_and_knows_its_position() {
        for (width, length, size) in [(300, 128, 1), (1001, 256, 4), (257, 128, 128), (640, 384, 128)] {
            let mut items = vec![0; (5 * width + 7) / size];
            let partition = Partition { width, length, is_large: true };
            partition.runs(&mut items, size, &|first, run| (first..).zip(run).for_each(|(at, item)| *item += at + 1));
            assert!(items.iter().copied().eq(1..=items.len()));
            let mut total = [0.0];
            partition.add_up(&mut total, &|columns, sum| sum[0] = columns.sum::<usize>() as f64);
            assert_eq!(total[0], (width * (width - 1) / 2) as f64);
        }
    }
}
