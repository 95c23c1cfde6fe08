//! The result of `forecast`: the next values of each series with their intervals, and the reproduction number.

use epicover_methods::forecast::results::{Forecast, ReproductionBand, SeriesForecast};

use crate::report::chart::forecast::{fan, reproduction};
use crate::report::document::{Document, Metric, Table, Value};
use crate::report::text::number_format::significant;
use crate::report::{Cell, CsvWriter, Render, Units};
use crate::scenario::{Calendar, Scenario};

const MAX_CHARTS: usize = 8;

/// A time as its date, where there is a start date. A count that ends at midnight belongs to the day before.
pub(super) fn when(calendar: &Calendar, time: f64, is_count: bool) -> String {
    calendar.day_of(time, is_count).map_or_else(|| significant(time, 6), |date| date.to_string())
}

/// A flow's name is seldom a noun, so it is quoted.
fn quantity_of(series: &SeriesForecast) -> String {
    format!("the {} of \"{}\"", if series.since.is_some() { "count" } else { "level" }, series.label)
}

impl Render for Forecast {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (calendar, first) = (&scenario.inputs.calendar, &self.forecasts[0]);
        let past = scenario.inputs.fit.iter().flat_map(|plan| &plan.observations);
        let last = first.times.len() - 1;
        let at = |level: &str| Value::count(first.quantiles[level][last]);
        let moment = match (&first.dates, first.since.is_some()) {
            (Some(dates), true) => format!("In the period that ends on {}", dates[last]),
            (Some(dates), false) => format!("On {}", dates[last]),
            (None, true) => format!("In the period up to {} {}", calendar.unit, significant(first.times[last], 6)),
            (None, false) => format!("At {} {}", calendar.unit, significant(first.times[last], 6)),
        };
        let interval = format!("90% prediction interval of {} to {}", at("0.05").about(), at("0.95").about());
        document.say(format!(
            "{moment}, the forecast of {} is {}, with a {interval}.",
            quantity_of(first),
            at("0.5").about()
        ));
        document.headlines([Metric::new(
            format!("Forecast of {}", quantity_of(first)),
            at("0.5"),
            format!("{moment}; {interval}"),
        )]);
        document.section("The forecast");
        let series = self.forecasts.iter().zip(past).take(MAX_CHARTS);
        document.main_charts(|| series.map(|(series, past)| fan(series, past, *calendar)));
        self.forecasts.iter().for_each(|series| write_series(series, document));
        document.note(
            "The intervals include the noise of the observations. The backtest command shows how often they have \
             covered the outcome.",
        );
        if let Some(band) = &self.r_effective {
            write_reproduction(band, document);
        }
    }

    /// The model output format of the hubverse.
    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let header =
            ["reference_date", "target", "horizon", "target_end_date", "output_type", "output_type_id", "value"];
        let (mut sheet, calendar) = (CsvWriter::new(header), &scenario.inputs.calendar);
        let date =
            |time: f64, is_count| calendar.day_of(time, is_count).map_or(time.into(), |day| day.to_string().into());
        for series in &self.forecasts {
            let is_count = series.since.is_some();
            for (row, &time) in series.times.iter().enumerate() {
                let quantiles = series.quantiles.iter().map(|(level, values)| ("quantile", level, values[row]));
                for (kind, level, value) in quantiles.chain([("mean", "NA", series.mean[row])]) {
                    let level: Cell = level.parse::<f64>().map_or(level.into(), Cell::from);
                    let [origin, end] = [self.origin, time].map(|time| date(time, is_count));
                    let (target, horizon) = (series.label.as_str().into(), (row as f64 + 1.0).into());
                    sheet.row([origin, target, horizon, end, kind.into(), level, value.into()]);
                }
            }
        }
        sheet
    }
}

fn write_series(series: &SeriesForecast, document: &mut Document) {
    let (calendar, is_count) = (document.scenario.inputs.calendar, series.since.is_some());
    let row = |(row, &time): (usize, &f64)| {
        let values = ["0.5", "0.25", "0.75", "0.05", "0.95"].map(|level| series.quantiles[level][row]);
        let values = values.into_iter().chain([series.mean[row]]).map(|value| Value::digits(value, 3));
        [when(&calendar, time, is_count).into()].into_iter().chain(values).collect()
    };
    let heading = match (is_count, calendar.start) {
        (true, Some(_)) => "Last day".to_owned(),
        (false, Some(_)) => "Date".to_owned(),
        (true, None) => format!("Up to {}", calendar.unit),
        (false, None) => calendar.unit.to_owned(),
    };
    let header = [heading.as_str(), "Median", "50% from", "to", "90% from", "to", "Mean"];
    let caption = format!("Forecast {} of {}", if is_count { "counts" } else { "levels" }, series.label);
    document.table(Table::new(caption, header, series.times.iter().enumerate().map(row)));
}

fn write_reproduction(band: &ReproductionBand, document: &mut Document) {
    let (calendar, last) = (document.scenario.inputs.calendar, band.times.len() - 1);
    let [low, median, high] = ["0.05", "0.5", "0.95"].map(|level| band.quantiles[level][last]);
    document.main_charts(|| [reproduction(band, calendar)]);
    let unit = Units(&document.scenario).when(Some(band.times[last]));
    document.sketch("The effective reproduction number", &band.times, &band.quantiles["0.5"], &unit);
    let note = match high > low {
        true => format!("90% credible interval of {} to {}", significant(low, 3), significant(high, 3)),
        false => "at the estimates".to_owned(),
    };
    let caption = if document.is_terminal() { "" } else { "The effective reproduction number" };
    document.metrics(caption, [Metric::new("R at the last observation", Value::digits(median, 3), note)]);
}
