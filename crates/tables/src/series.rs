//! One series of times and values from a table of any size, read in a stream.

use epicover_base::error::{Error, Result, shorten};

use super::aggregate::{AggregationSpec, Entry, Sums, Totals};
use super::columns::{Shape, age_in_header};
use super::combining::Combined;
use super::date::time_of_day;
use super::double_counting::Labels;
use super::files::Files;
use super::filter::{Filter, ways_to_pick};
use super::header_detection::TableLayout;
use super::header_keywords::{ColumnRole, Dated, is_total, is_whole};
use super::kind::NO_RESULT;
use super::number::{Decimal, Number};
use super::number_format::NumberEvidence;
use super::preview::{Orientation, Preview};
use super::raw_time::RawTime;
use super::request::{Combine, SeriesRequest};
use super::row::{Row, Rows};
use super::time_axis::{TimeEvidence, TimeHints, Times};
use super::time_columns::TimeColumns;
use super::{source, time_order};

const ONE: Number = Number { point: Some(1.0), comma: Some(1.0) };

/// At least one value, and one for each time, in order of time.
#[derive(Clone, Debug)]
pub struct Series {
    pub times: Times,
    pub values: Vec<f64>,
    /// The times that have a row but no value.
    pub left_out: Times,
    /// What the values are called.
    pub column: String,
    /// The end of its period that each time marks, where the header says so.
    pub dated: Option<Dated>,
    /// Whether the header calls the times weeks.
    pub is_weekly: bool,
    /// How the file was read.
    pub notes: Vec<String>,
    /// What a user must hear even without asking.
    pub warnings: Vec<String>,
}

/// Reads a series. Matching rows of one time are combined, and empty cells are left out.
pub fn read_series(files: &Files, request: &SeriesRequest) -> Result<Series> {
    let mut relaxed = Vec::new();
    loop {
        let (series, warnings) = source::open(files, &request.table, |head, rest| {
            let named = request.time.iter().chain(&request.column).chain(&request.per).map(String::as_str);
            let layout = TableLayout::find(head, &request.table.filtered_columns().chain(named).collect::<Vec<_>>())?;
            let filter = Filter::new(head, &layout, &request.table, &relaxed)?;
            let shape = Shape::choose(head, &layout, request, &filter.columns())?;
            let mut pass = Pass::new(head, &layout, request, filter, &shape);
            pass.run(&shape, rest)?;
            if relaxed.is_empty() {
                relaxed = pass.filter.to_relax();
                if !relaxed.is_empty() {
                    return Ok(None);
                }
            }
            pass.finish(&shape).map(Some).map_err(|error| error.in_file(&head.file, None))
        })?;
        if let Some(mut series) = series {
            series.warnings.splice(0..0, warnings);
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
    labels: Labels,
    /// The column of dates, if they have a time of day.
    clock_column: Option<usize>,
    /// Columns among the times of a header that are not one, and the first of them that held a number.
    strays: (Vec<usize>, Option<usize>),
    /// A row with a value and words for a time: a note if no data follows it, and else this error.
    doubtful: Option<(usize, Error)>,
    rows: usize,
    kept: usize,
    remarks: Count,
    undated: Count,
}

impl<'a> Pass<'a> {
    fn new(
        head: &'a Preview,
        layout: &'a TableLayout,
        request: &'a SeriesRequest,
        filter: Filter,
        shape: &Shape,
    ) -> Self {
        let has_clock = |column: &usize| head.rows[layout.body..].iter().any(|row| row.cell(*column).contains(':'));
        let clock_column = match *shape {
            Shape::Long { time: TimeColumns::One(column), .. } => Some(column).filter(has_clock),
            _ => None,
        };
        let labels =
            Labels::new(if request.line_list { Vec::new() } else { shape.label_columns(layout, &filter, request) });
        Self {
            head,
            layout,
            request,
            filter,
            sums: Sums::new(request.combine),
            times: TimeEvidence::default(),
            values: NumberEvidence::default(),
            divisors: NumberEvidence::default(),
            labels,
            clock_column,
            strays: (shape.stray_columns(layout), None),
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
                let timed = |&column: &usize| {
                    let header = &layout.headers[column];
                    Some((
                        column,
                        if self.request.by_age { age_in_header(header) } else { self.times.observe(header, line) }?,
                    ))
                };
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
        let clock = match (raw, self.clock_column) {
            // Serial dates and Unix times carry their time of day in their value.
            (RawTime::Number(bits, _), _) => f64::from_bits(bits),
            (_, column) => column.map_or(0.0, |column| time_of_day(row.cell(column))),
        };
        let group = self.labels.group_of(row);
        self.kept += 1;
        self.add(raw, (row.line, group), entry.map(|(value, per)| Entry { value, per, clock, line: row.line }))
    }

    /// `place` is the line on which the time stands, and the row's group of labels.
    fn add(&mut self, time: RawTime, place: (usize, usize), entry: Option<Entry>) -> Result<()> {
        let index = self.sums.add(time, place, entry).map_err(|error| error.in_file(&self.head.file, Some(place.0)))?;
        if let Some(entry) = entry {
            self.labels.add(place.1, index, entry.clock, entry.value);
        }
        Ok(())
    }

    fn untimed_row(&mut self, row: &Row, time: TimeColumns, value: Option<usize>) -> Result<()> {
        let cells: Vec<&str> = time.columns().into_iter().map(|column| row.cell(column)).collect();
        if cells.contains(&NO_RESULT) {
            return Err(self.head.error(row.line, "the time is a formula that has no result"));
        }
        let opens_with_digit = cells[0].starts_with(|c: char| c.is_ascii_digit());
        let has_value = match value {
            Some(column) => Number::parse(row.cell(column)).is_some(),
            None => !row.is_remark() && (row.width() > 1 || self.layout.headers.len() == 1),
        };
        let is_sum = row.is_total() || cells.iter().any(|cell| is_total(cell) || is_whole(cell));
        if !has_value || is_sum || self.layout.is_repeated_header(row) || (row.is_remark() && !opens_with_digit) {
            self.remarks.add(row);
        } else if cells.iter().any(|cell| self.head.is_missing(cell)) {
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
        let is_sum = head.rows.len() > layout.body + 1 && self.request.table.filters.is_empty() && row.is_total();
        if is_note || is_sum || layout.is_repeated_header(row) {
            self.remarks.add(row);
            return Ok(());
        }
        layout.check_width(head, row)?;
        let (group, line) = (self.labels.group_of(row), layout.header_line.unwrap_or(1));
        for &(column, time) in columns {
            let value = self.values.read(head, row, column, &layout.headers[column])?;
            self.add(time, (line, group), value.map(|value| Entry { value, per: ONE, clock: 0.0, line: row.line }))?;
        }
        let (strays, filled) = &mut self.strays;
        *filled = filled.or_else(|| {
            strays.iter().copied().find(|&column| {
                Number::parse(row.cell(column)).is_some_and(|number| number.value(Decimal::Point) != 0.0)
            })
        });
        self.kept += 1;
        Ok(())
    }

    /// What the times and the values are called.
    fn names(&self, shape: &Shape) -> (String, String) {
        let header = |column: usize| self.layout.headers[column].as_str();
        match *shape {
            Shape::Wide(_) => {
                let time = match &self.head.orientation {
                    Orientation::Across(label) => label,
                    _ if self.request.by_age => "age in the header",
                    _ if ColumnRole::Week.is_in(header(0)) && Dated::of(header(0)).is_some() => header(0),
                    _ => "date in the header",
                };
                (time.to_owned(), "value".to_owned())
            }
            Shape::Long { time, value, per } => {
                let time: Vec<&str> = time.columns().into_iter().map(header).collect();
                let value = value.map_or("cases", header);
                (time.join(" and "), per.map_or(value.to_owned(), |per| format!("{value} per {}", header(per))))
            }
        }
    }

    fn finish(mut self, shape: &Shape) -> Result<Series> {
        let (head, request) = (self.head, self.request);
        let (time_name, column) = self.names(shape);
        let mut warnings = self.filter.finish(head, self.kept + self.remarks.rows + self.undated.rows)?;
        let hints =
            TimeHints { header: &time_name, weeks: request.weeks, order: request.dates, origin: request.origin };
        let axis = self.times.decide(head, &self.sums.raw_times(), &hints)?;
        if let (Times::Numbers(times), false) = (&axis.times, request.line_list || request.by_age) {
            time_order::refuse_new_year(head, times, &self.sums.first_rows(), &time_name)?;
        }
        if request.by_age {
            self.refuse_several_years()?;
        }
        let (values, divisors) = (self.values.decide(head)?, self.divisors.decide(head)?);
        let per = request.per.as_ref().map(|_| divisors.decimal);
        let recipe = AggregationSpec {
            value: values.decimal,
            per,
            cumulative: request.cumulative,
            line_list: request.line_list,
            combine: request.combine,
        };
        let are_copies = self.sums.rows_are_copies();
        let totals = std::mem::replace(&mut self.sums, Sums::new(None)).total(axis.times, &recipe)?;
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
        warnings.extend(axis.warnings.into_iter().chain(values.warnings).chain(divisors.warnings));
        warnings.extend(self.undated.describe("no time is given"));
        warnings.extend(
            self.doubtful.as_ref().map(|(line, error)| format!("line {line} is left out: {}", error.message())),
        );
        warnings.extend(totals.warnings.iter().cloned());
        if let Some(header) = self.strays.1.map(|column| &self.layout.headers[column]) {
            warnings.push(format!("the column `{header}` is left out, since its header is not a time"));
        }
        if totals.most_rows > 1 && !request.line_list {
            notes.push(match request.combine {
                None | Some(Combine::Sum) => format!("up to {} rows are added up for each time", totals.most_rows),
                Some(Combine::Last) => format!("the last of up to {} rows is taken for each time", totals.most_rows),
                Some(Combine::Mean) => format!("the mean of up to {} rows is taken for each time", totals.most_rows),
            });
            let (headers, labels, decimal) = (&self.layout.headers[..], &self.labels, values.decimal);
            warnings.extend(Combined { request, headers, shape, labels, totals: &totals, decimal, are_copies }.doubt());
        }
        let (dated, is_weekly) = (Dated::of(&time_name), ColumnRole::Week.is_in(&time_name));
        let Totals { times, values, left_out, .. } = totals;
        Ok(Series { times, values, left_out, column, dated, is_weekly, notes, warnings })
    }

    /// The people of several years must not be added up.
    fn refuse_several_years(&self) -> Result<()> {
        let Some((column, [first, second])) =
            self.labels.varying().find(|(column, _)| self.layout.holds_years(*column))
        else {
            return Ok(());
        };
        let header = &self.layout.headers[column];
        let error = self.head.error(None, format!("the table has rows for both {first} and {second} under `{header}`"));
        Err(error.help(ways_to_pick(header, first)))
    }
}
