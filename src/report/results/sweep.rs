//! The result of `sweep`.

use epicover_base::error::shorten;

use crate::commands::sweep::results::{Datum, Row, Sweep, Tornado};
use crate::report::chart::sweep::charts;
use crate::report::document::{Document, Table, Value};
use crate::report::text::number_format::{number, significant};
use crate::report::{Cell, CsvWriter, Render};
use crate::scenario::Scenario;

/// A longer table is shown by rows that are evenly spread over it.
const MAX_ROWS: usize = 200;
const MAX_FAILURES: usize = 10;

/// The characters across a tornado.
const BAR_WIDTH: f64 = 24.0;

impl Render for Sweep {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        document.main_charts(|| charts(self, &scenario));
        match self.tornadoes.is_empty() {
            true => self.write_rows(document),
            false => self.tornadoes.iter().for_each(|tornado| write_tornado(document, tornado)),
        }
        self.write_failures(document);
    }

    /// A line for each point; or where a result is a series, for each point and time.
    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let has_failures = self.rows.iter().any(|row| row.error.is_some());
        let has_times = self.rows.iter().any(|row| !times_of(row).is_empty());
        let calendar = scenario.inputs.calendar;
        let has_dates = has_times && calendar.start.is_some() && self.keeps_calendar();
        let when = has_times.then_some("time").into_iter().chain(has_dates.then_some("date"));
        let paths = self.inputs.iter().map(String::as_str).chain(when).chain(self.outputs.iter().map(String::as_str));
        let mut sheet = CsvWriter::new(paths.chain(has_failures.then_some("error")));
        let cell = |datum: &Datum| match datum {
            Datum::Null => Cell::Empty,
            Datum::Number(number) => Cell::Number(*number),
            other => Cell::Text(other.to_string()),
        };
        for row in &self.rows {
            let mut series: Vec<_> =
                (0..row.outputs.len()).map(|output| row.series(output).map(Iterator::peekable)).collect();
            let times = times_of(row);
            for time in times.iter().copied().map(Some).chain(times.is_empty().then_some(None)) {
                let date = time.and_then(|time| calendar.date_of(time)).map(|date| date.to_string());
                let when = has_times.then(|| time.into()).into_iter().chain(has_dates.then(|| date.into()));
                let outputs = row.outputs.iter().zip(&mut series).map(|(datum, series)| match series {
                    Some(series) => series.next_if(|(at, _)| Some(*at) == time).and_then(|(_, value)| value).into(),
                    None => cell(datum),
                });
                let error = has_failures.then(|| row.error.as_deref().into());
                sheet.row(row.inputs.iter().map(cell).chain(when).chain(outputs).chain(error));
            }
        }
        sheet
    }
}

/// The times of all the row's series, rising.
fn times_of(row: &Row) -> Vec<f64> {
    let series = (0..row.outputs.len()).filter_map(|output| row.series(output));
    let mut times: Vec<f64> = series.flatten().map(|(time, _)| time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

impl Sweep {
    fn write_rows(&self, document: &mut Document) {
        let (count, kept) = (self.rows.len(), self.rows.len().min(MAX_ROWS));
        let caption = format!("Sweep of {} point{}", number(count as f64), if count == 1 { "" } else { "s" });
        let header: Vec<&str> = self.inputs.iter().chain(&self.outputs).map(String::as_str).collect();
        let rows = (0..kept).map(|index| &self.rows[index * (count - 1) / (kept - 1).max(1)]).map(|row| {
            let has_failed = |datum: &Datum| row.error.is_some() && *datum == Datum::Null;
            let outputs =
                row.outputs.iter().map(|datum| if has_failed(datum) { "failed".into() } else { cell(datum, 6) });
            row.inputs.iter().map(|datum| cell(datum, 10)).chain(outputs).collect()
        });
        document.table(Table::new(caption, header, rows));
        if kept < count {
            document.note(format!("These are {kept} rows, evenly spread; --out FILE.csv or --json gives all."));
        }
        if self.rows.iter().any(|row| !times_of(row).is_empty()) {
            document.note(
                "For a series, --out FILE.svg draws a curve for each point, and FILE.csv has a line for each time.",
            );
        }
        if let [input] = &self.inputs[..] {
            self.outputs.iter().enumerate().for_each(|(output, path)| self.plot(document, input, output, path));
        }
    }

    /// Draws a result that is a number all along an input that rises.
    fn plot(&self, document: &mut Document, input: &str, output: usize, path: &str) {
        let point = |row: &Row| row.inputs[0].as_number().zip(row.outputs[output].as_number());
        let points: Option<(Vec<f64>, Vec<f64>)> = self.rows.iter().map(point).collect();
        if let Some((places, values)) =
            points.filter(|(places, _)| places.len() >= 8 && places.is_sorted_by(|a, b| a < b))
        {
            document.sketch(path, &places, &values, input);
        }
    }

    fn write_failures(&self, document: &mut Document) {
        let failures: Vec<(&Row, &String)> =
            self.rows.iter().filter_map(|row| Some((row, row.error.as_ref()?))).collect();
        if !failures.is_empty() {
            document.section("Points that failed");
        }
        for (row, reason) in failures.iter().take(MAX_FAILURES) {
            // One at a time, a point is known by the input that differs from the first row's.
            let is_telling =
                |&index: &usize| self.tornadoes.is_empty() || row.inputs[index] != self.rows[0].inputs[index];
            let place = |index: usize| format!("{} = {}", self.inputs[index], shown(&row.inputs[index], 10));
            let places: Vec<String> = (0..self.inputs.len()).filter(is_telling).map(place).collect();
            let places = if places.is_empty() { "the base case".into() } else { places.join(", ") };
            document.note(format!("{places}: {reason}"));
        }
        if failures.len() > MAX_FAILURES {
            document.note(format!("and {} more", number((failures.len() - MAX_FAILURES) as f64)));
        }
    }
}

fn write_tornado(document: &mut Document, tornado: &Tornado) {
    let baseline = tornado.baseline.map_or("none".into(), number);
    document.section(format!("Sensitivity of {}, which is {baseline} in the base case", tornado.output));
    if tornado.bars.is_empty() {
        return document.note("No point gives it as a number.");
    }
    let least = tornado.bars.iter().map(|bar| bar.low).fold(f64::INFINITY, f64::min);
    let most = tornado.bars.iter().map(|bar| bar.high).fold(least, f64::max);
    let column = |value: f64| ((value - least) / (most - least).max(f64::MIN_POSITIVE) * BAR_WIDTH).round() as usize;
    let rows = tornado.bars.iter().map(|bar| {
        let glyph = |place: usize| match tornado.baseline.map(column) == Some(place) {
            true => '\u{2502}',
            false if (column(bar.low)..=column(bar.high)).contains(&place) => '\u{2588}',
            false => ' ',
        };
        let at = |datum: &Datum| if *datum == Datum::Null { "default".into() } else { cell(datum, 6) };
        let drawing = Value::Code((0..=BAR_WIDTH as usize).map(glyph).collect());
        let [low, high] = [bar.low, bar.high].map(Value::number);
        vec![bar.input.as_str().into(), at(&bar.low_at), low, drawing, high, at(&bar.high_at)]
    });
    document.table(Table::new("", ["", "At", "Lowest", "", "Highest", "At"], rows));
}

fn cell(datum: &Datum, digits: i32) -> Value {
    datum.as_number().map_or_else(|| shown(datum, digits).into(), |value| Value::digits(value, digits))
}

fn shown(datum: &Datum, digits: i32) -> String {
    match datum {
        Datum::Null => "none".into(),
        Datum::Number(value) => significant(*value, digits),
        Datum::List(list) => {
            let entries: Vec<String> = list.iter().take(30).map(|entry| shown(entry, digits)).collect();
            shorten(&format!("[{}]", entries.join("; ")), 60)
        }
        other => shorten(&other.to_string(), 60),
    }
}
