//! One series of times and values from a table of any size, read in a stream.

use epicover_base::error::{Error, Result, shorten};

use super::aggregate::{AggregationSpec, Sums};
use super::columns::Shape;
use super::date_conventions::{DateOrder, Weeks};
use super::files::Files;
use super::filter::Filter;
use super::header_detection::{Kind, TableLayout};
use super::header_keywords::{is_missing, is_total, is_whole};
use super::number::Number;
use super::number_format::{ExampleCell, NumberEvidence};
use super::row::{Row, Rows};
use super::source::{self, Preview};
use super::time_axis::{RawTime, TimeEvidence, TimeHints, Times};
use super::time_columns::TimeColumns;

const ONE: Number = Number { point: Some(1.0), comma: Some(1.0) };

/// Which series to read from which file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SeriesRequest {
    pub file: String,
    pub sheet: Option<String>,
    /// Columns and the values that they must hold. Values for the same column are alternatives.
    pub filters: Vec<(String, String)>,
    /// One column, or a year and its parts. Empty if there is only one candidate.
    pub time: Vec<String>,
    pub column: Option<String>,
    /// A column to divide by, after adding up.
    pub per: Option<String>,
    /// Each row is one case.
    pub line_list: bool,
    pub weeks: Weeks,
    pub dates: Option<DateOrder>,
    /// The values are a running total, so a sum that lacks one of its rows is left out.
    pub cumulative: bool,
}

/// At least one value, and one for each time, in order of time.
#[derive(Clone, Debug)]
pub struct Series {
    pub times: Times,
    pub values: Vec<f64>,
    /// The times that have a row but no value.
    pub left_out: Times,
    /// What the values are called.
    pub column: String,
    /// How the file was read.
    pub notes: Vec<String>,
    /// What a user must hear even without asking.
    pub warnings: Vec<String>,
}

/// Reads a series. Matching rows of one time are added up, and empty cells are left out.
pub fn read_series(files: &Files, request: &SeriesRequest) -> Result<Series> {
    let mut relaxed = Vec::new();
    loop {
        let series = source::open(files, &request.file, request.sheet.as_deref(), |head, rest| {
            let filtered = request.filters.iter().map(|(name, _)| name);
            let wanted = filtered.chain(&request.time).chain(&request.column).chain(&request.per);
            let layout = TableLayout::find(head, &wanted.map(String::as_str).collect::<Vec<_>>())?;
            let mut pass = Pass::new(head, &layout, request, Filter::new(head, &layout, &request.filters, &relaxed)?);
            let shape = Shape::choose(head, &layout, request, &pass.filter.columns())?;
            pass.run(&shape, rest)?;
            if relaxed.is_empty() {
                relaxed = pass.filter.to_relax();
                if !relaxed.is_empty() {
                    return Ok(None);
                }
            }
            pass.finish(&shape).map(Some).map_err(|error| error.in_file(&head.file, None))
        })?;
        if let Some(series) = series {
            return Ok(series);
        }
    }
}

/// How many rows of some kind there are, and the line of the first.
#[derive(Default)]
struct Count {
    rows: usize,
    first_line: usize,
}

impl Count {
    fn add(&mut self, row: &Row) {
        if self.rows == 0 {
            self.first_line = row.line;
        }
        self.rows += 1;
    }

    fn describe(&self, what: &str) -> Option<String> {
        match self.rows {
            0 => None,
            1 => Some(format!("line {} is left out: {what}", self.first_line)),
            rows => Some(format!("{rows} rows are left out, from line {} on: {what}", self.first_line)),
        }
    }
}

/// One pass over the rows.
struct Pass<'a> {
    head: &'a Preview,
    layout: &'a TableLayout,
    request: &'a SeriesRequest,
    filter: Filter,
    sums: Sums,
    times: TimeEvidence,
    values: NumberEvidence,
    divisors: NumberEvidence,
    /// Columns of text that no filter fixes.
    labels: Vec<usize>,
    /// A label such as `Total` in a row that was added to others.
    whole: Option<ExampleCell>,
    /// A row with a value and words for a time: a note if no data follows it, and else this error.
    doubtful: Option<(usize, Error)>,
    rows: usize,
    kept: usize,
    remarks: Count,
    undated: Count,
}

impl<'a> Pass<'a> {
    fn new(head: &'a Preview, layout: &'a TableLayout, request: &'a SeriesRequest, filter: Filter) -> Self {
        let fixed = filter.columns();
        let is_label = |column: &usize| layout.kinds[*column] == Kind::Text && !fixed.contains(column);
        Self {
            head,
            layout,
            request,
            filter,
            sums: Sums::default(),
            times: TimeEvidence::default(),
            values: NumberEvidence::default(),
            divisors: NumberEvidence::default(),
            labels: (0..layout.headers.len()).filter(is_label).collect(),
            whole: None,
            doubtful: None,
            rows: 0,
            kept: 0,
            remarks: Count::default(),
            undated: Count::default(),
        }
    }

    fn run(&mut self, shape: &Shape, rest: &mut dyn Rows) -> Result<()> {
        let (head, layout) = (self.head, self.layout);
        match shape {
            &Shape::Long { time, value, per } => {
                head.each_row(layout.body, rest, |row| self.long_row(row, time, value, per))
            }
            Shape::Wide(columns) => {
                let line = layout.header_line.unwrap_or(1);
                let timed = |&column: &usize| Some((column, self.times.observe(&layout.headers[column], line)?));
                let columns: Vec<(usize, RawTime)> = columns.iter().filter_map(timed).collect();
                head.each_row(layout.body, rest, |row| self.wide_row(row, &columns))
            }
        }
    }

    fn long_row(&mut self, row: &Row, time: TimeColumns, value: Option<usize>, per: Option<usize>) -> Result<()> {
        let (head, layout) = (self.head, self.layout);
        self.rows += 1;
        // Rows that the filter drops still show how the columns are written.
        let raw = time.read(row, &mut self.times);
        if !self.filter.keeps(row) {
            for (column, evidence) in [(value, &mut self.values), (per, &mut self.divisors)] {
                column.map(|column| evidence.observe(row.cell(column), row.line));
            }
            return Ok(());
        }
        let Some(raw) = raw else { return self.untimed_row(row, time, value) };
        if let Some((_, error)) = self.doubtful.take() {
            return Err(error);
        }
        layout.check_width(head, row)?;
        let read = |evidence: &mut NumberEvidence, column: Option<usize>| {
            column.map_or(Ok(Some(ONE)), |column| evidence.read(head, row, column, &layout.headers[column]))
        };
        let entry = read(&mut self.values, value)?.zip(read(&mut self.divisors, per)?);
        self.sums.at(raw, row.line).map_err(|error| error.in_file(&head.file, Some(row.line)))?.add(entry);
        self.keep(row);
        Ok(())
    }

    fn untimed_row(&mut self, row: &Row, time: TimeColumns, value: Option<usize>) -> Result<()> {
        let cells: Vec<&str> = time.columns().into_iter().map(|column| row.cell(column)).collect();
        let opens_with_digit = cells[0].starts_with(|c: char| c.is_ascii_digit());
        let has_value = match value {
            Some(column) => Number::parse(row.cell(column)).is_some(),
            None => !row.is_remark() && (row.width() > 1 || self.layout.headers.len() == 1),
        };
        let is_sum = row.is_total() || cells.iter().any(|cell| is_total(cell) || is_whole(cell));
        if !has_value || is_sum || self.layout.is_repeated_header(row) || (row.is_remark() && !opens_with_digit) {
            self.remarks.add(row);
        } else if cells.iter().any(|cell| is_missing(cell)) {
            self.undated.add(row);
        } else if self.doubtful.is_none() {
            let message = format!("`{}` is not a date or a time", shorten(&cells.join(" "), 60));
            let help = "write a date as 2020-03-15, a week as 2020-W11, a month as 2020-03, or a plain number";
            let error = self.head.error(row.line, message).help(help);
            if opens_with_digit || self.kept == 0 {
                return Err(error);
            }
            self.doubtful = Some((row.line, error));
        }
        Ok(())
    }

    fn wide_row(&mut self, row: &Row, columns: &[(usize, RawTime)]) -> Result<()> {
        let (head, layout) = (self.head, self.layout);
        self.rows += 1;
        if !self.filter.keeps(row) {
            for &(column, _) in columns {
                self.values.observe(row.cell(column), row.line);
            }
            return Ok(());
        }
        let has_value = columns.iter().any(|&(column, _)| Number::parse(row.cell(column)).is_some());
        let is_note = !has_value && (row.is_remark() || row.width() == 1);
        let is_sum = head.rows.len() > layout.body + 1 && self.request.filters.is_empty() && row.is_total();
        if is_note || is_sum || layout.is_repeated_header(row) {
            self.remarks.add(row);
            return Ok(());
        }
        layout.check_width(head, row)?;
        for &(column, time) in columns {
            let value = self.values.read(head, row, column, &layout.headers[column])?;
            self.sums.at(time, layout.header_line.unwrap_or(1))?.add(value.map(|value| (value, ONE)));
        }
        self.keep(row);
        Ok(())
    }

    fn keep(&mut self, row: &Row) {
        self.kept += 1;
        if self.whole.is_none() {
            let label = self.labels.iter().map(|&column| row.cell(column)).find(|cell| is_whole(cell));
            self.whole = label.map(|label| ExampleCell::new(label, row.line));
        }
    }

    /// What the times and the values are called.
    fn names(&self, shape: &Shape) -> (String, String) {
        let header = |column: usize| self.layout.headers[column].as_str();
        match *shape {
            Shape::Wide(_) => ("date in the header".to_owned(), "value".to_owned()),
            Shape::Long { time, value, per } => {
                let time: Vec<&str> = time.columns().into_iter().map(header).collect();
                let value = value.map_or("cases", header);
                (time.join(" and "), per.map_or(value.to_owned(), |per| format!("{value} per {}", header(per))))
            }
        }
    }

    fn finish(self, shape: &Shape) -> Result<Series> {
        let (head, request) = (self.head, self.request);
        let (time_name, column) = self.names(shape);
        let mut warnings = self.filter.finish(head, self.kept + self.remarks.rows + self.undated.rows)?;
        let hints = TimeHints { header: &time_name, weeks: request.weeks, order: request.dates };
        let axis = self.times.decide(head, &self.sums.raw_times(), &hints)?;
        let (values, divisors) = (self.values.decide(head)?, self.divisors.decide(head)?);
        let per = request.per.as_ref().map(|_| divisors.decimal);
        let recipe = AggregationSpec {
            value: values.decimal,
            per,
            cumulative: request.cumulative,
            line_list: request.line_list,
        };
        let totals = self.sums.total(axis.times, &recipe)?;
        if totals.values.is_empty() {
            let message = format!("no row has both a time under `{time_name}` and a number for `{column}`");
            let help = "check `time`, `column` and `where` (`--time`, `--column`, `--where`)";
            return Err(head.error(self.layout.header_line, message).help(help));
        }

        let mut notes = vec![
            head.description.clone(),
            self.layout.header_line.map_or("no header".to_owned(), |line| format!("header on line {line}")),
            format!("time: `{time_name}`, read as {}", axis.note),
            format!(
                "values: {}",
                if request.line_list { "rows counted".into() } else { format!("`{column}`; {}", values.note) }
            ),
            format!("{} of {} rows used", self.kept, self.rows),
        ];
        notes.extend(self.remarks.describe("a note, a total or a heading"));
        warnings
            .extend(head.warning.iter().cloned().chain(axis.warnings).chain(values.warnings).chain(divisors.warnings));
        warnings.extend(self.undated.describe("no time is given"));
        warnings.extend(self.doubtful.map(|(line, error)| format!("line {line} is left out: {}", error.message())));
        warnings.extend(totals.warnings.into_iter().chain(shape.warning(self.layout)));
        if totals.most_rows > 1 && !request.line_list {
            notes.push(format!("up to {} rows are added up for each time", totals.most_rows));
            if let Some(ExampleCell { text, line }) = self.whole {
                warnings.push(format!(
                    "rows marked `{text}` (line {line}) are added to others, which may count people twice; \
                     pick rows with `where` / `--where`"
                ));
            } else if request.cumulative && self.labels.is_empty() && matches!(shape, Shape::Long { .. }) {
                warnings.push(
                    "rows of one time are added up; if they restate one running total, keep only the last".into(),
                );
            } else if per.is_none() && totals.values.iter().any(|value| value.fract() != 0.0) {
                warnings
                    .push("rows of one time are added up; if they are rates, pick one with `where` / `--where`".into());
            }
        }
        Ok(Series { times: totals.times, values: totals.values, left_out: totals.left_out, column, notes, warnings })
    }
}
