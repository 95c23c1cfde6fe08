//! Whole tables, read as a caller reads them.

mod formats;
mod meaning;
mod properties;
mod series;
mod shapes;
mod workbooks;

use epicover_base::error::Result;
use proptest::test_runner::{Config, RngSeed};

use super::files::holding;
use super::{Series, SeriesRequest, TableRequest, Times, read_series};

pub(super) fn seeded() -> Config {
    Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn read(table: impl AsRef<[u8]>, request: SeriesRequest) -> Result<Series> {
    read_series(
        &holding(table),
        &SeriesRequest { table: TableRequest { file: "t".into(), ..request.table }, ..request },
    )
}

fn plain() -> SeriesRequest {
    SeriesRequest::default()
}

fn filtered(name: &str, value: &str) -> SeriesRequest {
    picking(TableRequest { filters: vec![(name.into(), value.into())], ..whole() })
}

fn whole() -> TableRequest {
    TableRequest::of("t")
}

fn picking(table: TableRequest) -> SeriesRequest {
    SeriesRequest { table, ..plain() }
}

/// A series as `time=value time=value`.
fn shown(series: &Series) -> String {
    let times: Vec<String> = match &series.times {
        Times::Numbers(numbers) => numbers.iter().map(f64::to_string).collect(),
        Times::Dates { days, .. } => days.iter().map(ToString::to_string).collect(),
    };
    assert_eq!(times.len(), series.values.len());
    times.iter().zip(&series.values).map(|(time, value)| format!("{time}={value}")).collect::<Vec<_>>().join(" ")
}
