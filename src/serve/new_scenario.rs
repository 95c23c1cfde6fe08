//! The page's form for a data file, whose fields are flags of `new --data`.

use epicover_base::error::Result;
use epicover_tables::{DateOrder, Files, SeriesRequest, TableRequest};
use serde::Deserialize;

use crate::scenario::{DataOptions, from_data};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DataForm {
    population: f64,
    latent: Option<f64>,
    infectious: Option<f64>,
    reporting: Option<f64>,
    column: Option<String>,
    #[serde(default)]
    time: Vec<String>,
    #[serde(default, rename = "where")]
    filters: Vec<String>,
    sheet: Option<String>,
    dates: Option<Dates>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Dates {
    Dmy,
    Mdy,
}

impl DataForm {
    /// The text of a scenario for the series in `file`.
    pub(super) fn scenario(&self, files: &Files, file: &str) -> Result<String> {
        let Self { population, latent, infectious, reporting, .. } = *self;
        from_data(files, &self.series(file)?, &DataOptions { population, latent, infectious, reporting })
    }

    fn series(&self, file: &str) -> Result<SeriesRequest> {
        let mut table = TableRequest { sheet: self.sheet.clone(), ..TableRequest::of(file) };
        self.filters.iter().try_for_each(|text| table.add_filter(text))?;
        let dates = self.dates.map(|order| match order {
            Dates::Dmy => DateOrder::DayFirst,
            Dates::Mdy => DateOrder::MonthFirst,
        });
        Ok(SeriesRequest { table, time: self.time.clone(), column: self.column.clone(), dates, ..Default::default() })
    }
}
