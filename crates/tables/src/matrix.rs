//! A contact matrix as published: with or without a header row and a column of labels.

use epicover_base::error::Result;
use indexmap::IndexSet;

use super::direction;
use super::header_detection::usual;
use super::header_keywords::{is_total, is_unit};
use super::kind::Kind;
use super::number::Number;
use super::number_format::NumberEvidence;
use super::preview::Preview;
use super::row::Row;

/// Rows of equal length, with a number in every place.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    pub(crate) rows: Vec<Vec<f64>>,
    pub(crate) row_labels: Option<Vec<String>>,
    pub(crate) column_labels: Option<Vec<String>>,
}

impl Matrix {
    /// The matrix among the rows of a file. Labels that are numbers are known by the rest being square.
    pub(crate) fn find(head: &Preview, rows: &[Row]) -> Result<Self> {
        let block = Block::find(head, rows)?;
        let matrix = block.read(head)?.in_order_of_rows();
        let corner = block.header.zip(block.label_column).map_or("", |(header, column)| header.cell(column));
        let (down, across) = direction::of_corner(corner, direction::of_contact);
        Ok(if down < 0 && across > 0 { matrix.transposed() } else { matrix })
    }

    fn transposed(self) -> Self {
        let width = self.rows.first().map_or(0, Vec::len);
        let rows = (0..width).map(|column| self.rows.iter().map(|row| row[column]).collect()).collect();
        Self { rows, row_labels: self.column_labels, column_labels: self.row_labels }
    }

    /// Where the columns have the rows' labels in another order, puts them in that of the rows.
    fn in_order_of_rows(mut self) -> Self {
        let (Some(down), Some(across)) = (&self.row_labels, &self.column_labels) else { return self };
        let order: IndexSet<usize> =
            down.iter().filter_map(|label| across.iter().position(|other| other == label)).collect();
        if order.len() == down.len() && order.len() == across.len() {
            self.rows = self.rows.iter().map(|row| order.iter().map(|&column| row[column]).collect()).collect();
            self.column_labels = self.row_labels.clone();
        }
        self
    }
}

/// The numbers of a matrix among the rows of its file.
struct Block<'a> {
    header: Option<&'a Row>,
    body: Vec<&'a Row>,
    label_column: Option<usize>,
    columns: std::ops::Range<usize>,
    /// How far a row may reach, with a column of totals.
    width: usize,
}

impl<'a> Block<'a> {
    fn find(head: &Preview, rows: &'a [Row]) -> Result<Self> {
        let numbers = |row: &Row| row.filled().filter(|cell| Kind::of(cell) == Kind::Number).count();
        let full = usual(rows.iter().map(numbers));
        let is_body = |row: &Row| numbers(row) * 2 > full && !row.is_remark();
        let (Some(first), Some(last)) = (rows.iter().position(is_body), rows.iter().rposition(is_body)) else {
            let error = head.error(None, "the file holds no matrix of numbers");
            return Err(error.help("give a square table, with a row and a column for each group"));
        };
        let is_damaged = |row: &&Row| !row.follows_blank && numbers(row) > 0;
        let last = last + rows[last + 1..].iter().take_while(is_damaged).count();
        let mut body: Vec<&Row> = rows[first..=last].iter().filter(|row| !row.is_remark()).collect();
        body.pop_if(|row| row.is_total());
        let width = usual(body.iter().map(|row| row.width()));
        let left = (0..width).find(|&column| body.iter().any(|row| !row.cell(column).is_empty())).unwrap_or(0);
        let above = rows[..first].iter().filter(|row| row.filled().count() + 1 >= width - left && !row.is_remark());
        let is_names = |row: &&Row| row.filled().count() > 1 || width - left == 1;
        let header = above.filter(is_names).max_by_key(|row| !row.filled().all(is_unit));
        let right =
            width - usize::from(header.is_some_and(|header| width > left + 1 && is_total(header.cell(width - 1))));
        let mut block = Self { header, body, label_column: None, columns: left..right, width };
        block.split_off_words();
        block.split_off_labels();
        Ok(block)
    }

    /// Columns of words on the right are remarks, or labels if there are none on the left.
    fn split_off_words(&mut self) {
        let is_words =
            |column| self.body.len() > 1 && self.body.iter().all(|row| Kind::of(row.cell(column)) == Kind::Text);
        while self.columns.len() > 1 && is_words(self.columns.end - 1) {
            self.columns.end -= 1;
            self.label_column = Some(self.columns.end);
        }
    }

    fn split_off_labels(&mut self) {
        let left = self.columns.start;
        let worded = self.body.iter().filter(|row| Kind::of(row.cell(left)) != Kind::Number).count();
        let (height, width) = (self.body.len(), self.columns.len());
        let below_corner = || self.body.iter().skip(1).map(|row| row.cell(left));
        let numbered_both_ways = self.header.is_none()
            && (height, worded) == (width, 1)
            && Kind::of(self.body[0].cell(left)) != Kind::Number
            && rises(below_corner())
            && rises(self.body[0].cells().skip(left + 1));
        let numbered_rows = width == height + 1 && rises(self.body.iter().map(|row| row.cell(left)));
        if width > 1 && (worded * 2 > height || numbered_both_ways || numbered_rows || (worded > 0 && width > height)) {
            self.label_column = Some(left);
            self.columns.start += 1;
        }
        let is_tall = height == self.columns.len() + 1;
        if self.header.is_none() && is_tall && rises(self.body[0].cells().skip(self.columns.start)) {
            self.header = Some(self.body.remove(0));
        }
    }

    fn read(&self, head: &Preview) -> Result<Matrix> {
        let column_labels: Option<Vec<String>> = self.header.map(|header| {
            // R leaves out the corner, so that the header is one cell short.
            let shift = usize::from(self.columns.start > 0 && header.width() + 1 == self.width);
            self.columns.clone().map(|column| header.cell(column - shift).to_owned()).collect()
        });
        let mut evidence = NumberEvidence::default();
        let mut numbers: Vec<Vec<Number>> = Vec::new();
        for row in &self.body {
            let help = "every row needs a number for each group; write 0 for no contact";
            if row.width() > self.width {
                let message = format!("the row has {} cells, but others have {}", row.width(), self.width);
                return Err(head.error(row.line, message).help(help));
            }
            let read = |column: usize| {
                let name = format!("column {}", column + 1);
                let number = evidence.read(head, row, column, &name)?;
                number.ok_or_else(|| head.error(row.line, format!("the matrix has no number in {name}")).help(help))
            };
            numbers.push(self.columns.clone().map(read).collect::<Result<_>>()?);
        }
        let cells = self.body.iter().flat_map(|row| self.columns.clone().map(|column| row.cell(column)));
        let decimal = evidence.of_small_numbers(head, cells)?;
        let rows = numbers.iter().map(|row| row.iter().map(|number| number.value(decimal)).collect()).collect();
        let row_labels =
            self.label_column.map(|column| self.body.iter().map(|row| row.cell(column).to_owned()).collect());
        Ok(Matrix { rows, row_labels, column_labels })
    }
}

/// Whether cells are whole numbers that rise, as ages and row numbers do.
fn rises<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<u32>> = cells.map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
}
