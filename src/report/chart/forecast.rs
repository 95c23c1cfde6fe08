//! Fan charts of forecasts, of the reproduction number, and of past forecasts against the outcomes.

use epicover_base::numeric::ByName;
use epicover_methods::fit::Observations;
use epicover_methods::forecast::results::{Backtest, ReproductionBand, ScoredForecast, SeriesForecast};

use super::canvas::{BLUE, GREY, INK, ORANGE, Stroke, Symbol};
use super::curve::points;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::scenario::Calendar;

const WIDE: &str = "90% interval";
const NARROW: &str = "50% interval";

/// A forecast is drawn after this many of the last observations, or four times its own length if that is more.
const RECENT: usize = 26;

fn axis_of(series: &Observations) -> &'static str {
    if series.since.is_some() { "Count in each period" } else { "People" }
}

fn draw_fan(plot: &mut Plot, name: &str, times: &[f64], quantiles: &ByName<Vec<f64>>) {
    for (meaning, levels) in [(WIDE, ["0.05", "0.95"]), (NARROW, ["0.25", "0.75"])] {
        plot.band(name, meaning, BLUE, levels.map(|level| points(times, &quantiles[level])));
    }
    plot.line(name, BLUE, Stroke::Solid, points(times, &quantiles["0.5"]));
}

pub(crate) fn fan(forecast: &SeriesForecast, past: &Observations, calendar: Calendar) -> Chart {
    let mut plot =
        Plot::new(format!("The forecast of \"{}\"", forecast.label), Quantity::time(calendar), axis_of(past));
    let (first, last) = (past.times.len().saturating_sub(RECENT.max(4 * forecast.times.len())), past.times.len() - 1);
    // The fan opens from the last observation, so that a single period has a width too.
    let from_last = |values: &[f64]| [&past.values[last..], values].concat();
    let quantiles = forecast.quantiles.iter().map(|(level, values)| (level, from_last(values))).collect();
    draw_fan(&mut plot, "median", &[&past.times[last..], &forecast.times].concat(), &quantiles);
    plot.dots("observed", INK, Symbol::Dot, points(&past.times[first..], &past.values[first..]));
    Chart::from(plot).noting(if past.since.is_some() { "A count stands at the end of its period." } else { "" })
}

pub(crate) fn reproduction(band: &ReproductionBand, calendar: Calendar) -> Chart {
    let mut plot = Plot::new("The effective reproduction number", Quantity::time(calendar), "R").floating();
    draw_fan(&mut plot, "median", &band.times, &band.quantiles);
    plot.level_rule("R = 1", GREY, 1.0);
    plot.into()
}

/// Of series number `index`, whose rows are `all`.
pub(crate) fn past_forecasts(backtest: &Backtest, index: usize, all: &Observations, calendar: Calendar) -> Chart {
    let forecasts: Vec<&ScoredForecast> = backtest.forecasts.iter().filter(|each| each.series == index).collect();
    let is_positive =
        all.values.iter().chain(forecasts.iter().map(|each| &each.interval_90[0])).all(|value| *value > 0.0);
    let up = Quantity { is_log: is_positive, ..Quantity::new(axis_of(all)) };
    let mut plot = Plot::new(format!("Past forecasts of \"{}\"", all.label), Quantity::time(calendar), up);
    for group in forecasts.chunk_by(|a, b| a.origin == b.origin) {
        let known = all.times.partition_point(|&time| time <= group[0].origin).saturating_sub(1);
        let curve = |of: &dyn Fn(&ScoredForecast) -> f64| {
            let ahead = group.iter().map(|each| (each.time, of(each)));
            let (times, values): (Vec<f64>, Vec<f64>) =
                [(all.times[known], all.values[known])].into_iter().chain(ahead).unzip();
            points(&times, &values)
        };
        plot.band("median", WIDE, ORANGE, [0, 1].map(|side| curve(&|each| each.interval_90[side])));
        plot.band("median", NARROW, ORANGE, [0, 1].map(|side| curve(&|each| each.interval_50[side])));
        plot.trace("median", ORANGE, curve(&|each| each.median));
    }
    plot.dots("observed", INK, Symbol::Dot, points(&all.times, &all.values));
    plot.into()
}
