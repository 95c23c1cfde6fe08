//! `epicover data`: shows what is read from a data file, and how.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use epicover_base::error::{Result, printable};
use epicover_tables::{
    Combine, DateOrder, Files, Origin, Series, SeriesRequest, TableRequest, Times, Weeks, read_series,
};

use super::output::{Target, print};
use super::terminal::Terminal;
use crate::report::text::number_format::{number, significant};
use crate::report::{Cell, CsvWriter};

/// How many rows are shown at each end.
const SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
pub(super) struct DataArgs {
    /// A CSV, TSV, JSON or workbook file, as it was downloaded; it may be packed with gzip or zip
    file: String,
    #[command(flatten)]
    series: SeriesArgs,
    /// Print JSON instead of the text report
    #[arg(long)]
    json: bool,
    /// Also write the series to a .json or .csv file, or its chart to an .svg file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

/// The flags that pick a series out of a file.
#[derive(Debug, clap::Args)]
pub(super) struct SeriesArgs {
    /// Keep the rows that match, or with != drop them; those of one time are added up; repeatable
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    filters: Vec<String>,
    /// The column of times; twice for two columns, such as year and week
    #[arg(long, value_name = "COLUMN")]
    time: Vec<String>,
    /// The column of values
    #[arg(long)]
    column: Option<String>,
    /// Divide by this column, as for test positivity
    #[arg(long, value_name = "COLUMN")]
    per: Option<String>,
    /// The sheet of a workbook
    #[arg(long)]
    sheet: Option<String>,
    /// How weeks are numbered
    #[arg(long, value_parser = ["iso", "mmwr"], default_value = "iso")]
    weeks: String,
    /// Whether the day or the month comes first, where the file is ambiguous
    #[arg(long, value_parser = ["dmy", "mdy"])]
    dates: Option<String>,
    /// Each row is one case; count them by day
    #[arg(long)]
    line_list: bool,
    /// The year from which serial dates count: Excel's two, that of SAS and Stata, or R's
    #[arg(long, value_name = "YEAR", value_parser = Origin::NAMED.map(|(name, _)| name))]
    origin: Option<String>,
    /// How to combine several rows with the same time [default: sum]
    #[arg(long, value_parser = Combine::NAMED.map(|(name, _)| name))]
    combine: Option<String>,
    /// Another marker of a missing value, such as "<5"; repeatable
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    missing: Vec<String>,
    /// Which of several tables in the file, from 1
    #[arg(long, value_name = "NUMBER")]
    table: Option<NonZeroUsize>,
    /// The encoding of a text file, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl SeriesArgs {
    pub(super) fn request(&self, file: &str) -> Result<SeriesRequest> {
        let mut table = TableRequest {
            sheet: self.sheet.clone(),
            table: self.table.map(NonZeroUsize::get),
            encoding: self.encoding.clone(),
            missing: self.missing.clone(),
            ..TableRequest::of(file)
        };
        self.filters.iter().try_for_each(|text| table.add_filter(text))?;
        Ok(SeriesRequest {
            table,
            time: self.time.clone(),
            column: self.column.clone(),
            per: self.per.clone(),
            line_list: self.line_list,
            weeks: if self.weeks == "mmwr" { Weeks::Mmwr } else { Weeks::Iso },
            dates: chosen(&self.dates, &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)]),
            origin: chosen(&self.origin, &Origin::NAMED),
            combine: chosen(&self.combine, &Combine::NAMED),
            ..SeriesRequest::default()
        })
    }
}

fn chosen<T: Copy>(flag: &Option<String>, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|(name, _)| Some(*name) == flag.as_deref()).map(|&(_, choice)| choice)
}

pub(super) fn run(arguments: &DataArgs, terminal: &Terminal) -> Result<()> {
    let out = arguments.out.as_deref().map(|path| Target::new(path, &["json", "csv", "svg"])).transpose()?;
    let series = read_series(&Files::in_folder(PathBuf::new()), &arguments.series.request(&arguments.file)?)?;
    series.warnings.iter().for_each(|warning| terminal.warn(warning));
    if let Some(out) = out {
        let contents = match out.kind.as_str() {
            "json" => to_json(&series),
            "svg" => crate::report::chart::observed::series_svg(&series, &arguments.file).unwrap_or_default(),
            _ => to_csv(&series),
        };
        out.write(contents.as_bytes())?;
    }
    print(&if arguments.json { to_json(&series) } else { to_text(&series) })
}

fn to_json(series: &Series) -> String {
    let times = match &series.times {
        Times::Numbers(times) => serde_json::json!(times),
        Times::Dates { days, .. } => days.iter().map(ToString::to_string).collect(),
    };
    let Series { values, column, notes, warnings, .. } = series;
    format!(
        "{}\n",
        serde_json::json!({ "times": times, "values": values, "column": column, "notes": notes, "warnings": warnings })
    )
}

fn time_at(series: &Series, row: usize) -> Cell {
    match &series.times {
        Times::Numbers(times) => times[row].into(),
        Times::Dates { days, .. } => days[row].to_string().into(),
    }
}

fn to_csv(series: &Series) -> String {
    let mut sheet = CsvWriter::new(["time", &series.column]);
    series.values.iter().enumerate().for_each(|(row, &value)| sheet.row([time_at(series, row), value.into()]));
    sheet.into_csv()
}

fn to_text(series: &Series) -> String {
    let count = series.values.len();
    let mut text = String::from("How it was read\n");
    series.notes.iter().for_each(|note| text += &format!("  {}\n", printable(note)));
    let total = number(series.values.iter().sum());
    text += &format!("\n{} values of `{}`, adding up to {total}\n", number(count as f64), printable(&series.column));
    for row in (0..count).filter(|&row| row <= SHOWN || row + SHOWN >= count) {
        let time = match time_at(series, row) {
            Cell::Number(time) => time.to_string(),
            Cell::Text(date) => date,
            Cell::Empty => String::new(),
        };
        let is_gap = row == SHOWN && count > 2 * SHOWN + 1;
        text += &if is_gap {
            "  ...\n".to_owned()
        } else {
            format!("  {time:<10}  {:>14}\n", significant(series.values[row], 9))
        };
    }
    text
}
