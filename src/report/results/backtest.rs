//! The result of `backtest`: how good past forecasts were, and how past premiums compare with hindsight.

use epicover_methods::forecast::results::{Backtest, ClaimsCheck, Scores};

use super::forecast::when;
use crate::report::chart::forecast::past_forecasts;
use crate::report::document::{Document, Metric, Table, Value};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

const MAX_CHARTS: usize = 8;

impl Render for Backtest {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (scores, errors) = (&self.overall, self.standard_error.as_ref());
        let relative = Value::digits(scores.relative_score, 2).error(errors.and_then(|errors| errors.relative_score));
        let held = Value::percent(scores.coverage_90).error(errors.map(|errors| errors.coverage_90));
        let against = match scores.relative_score {
            Some(ratio) => format!("have a score of {ratio:.2} relative to a flat baseline (below 1 is better)"),
            None => "could not beat a flat baseline, which was perfect".to_owned(),
        };
        document.say(format!(
            "Forecasts from {} past date{} {against}. Their 90% prediction intervals covered {} of the outcomes.",
            self.origins.len(),
            if self.origins.len() == 1 { "" } else { "s" },
            held.about()
        ));
        document.section("Past forecasts against what happened");
        let series = scenario.inputs.fit.iter().flat_map(|plan| &plan.observations).enumerate().take(MAX_CHARTS);
        document.main_charts(|| series.map(|(index, all)| past_forecasts(self, index, all, scenario.inputs.calendar)));
        let half = Value::percent(scores.coverage_50).error(errors.map(|errors| errors.coverage_50));
        let metrics = [
            Metric::new("Weighted interval score", Value::digits(scores.score, 3), "on log(1 + value)"),
            Metric::new(
                "Flat baseline",
                Value::digits(scores.baseline_score, 3),
                "the last value, spread by past changes",
            ),
            Metric::new("Relative score", relative, "below 1 is better than the baseline"),
            Metric::new("Inside the 50% interval", half, ""),
            Metric::new("Inside the 90% interval", held, ""),
        ];
        document.metrics(format!("Scores of {} forecast values", self.forecasts.len()), metrics);
        let row = |(ahead, scores): (u32, &Scores)| {
            let coverage = [scores.coverage_50, scores.coverage_90].map(Value::percent);
            let values = [Some(scores.score), scores.relative_score].map(|value| Value::digits(value, 3));
            [Value::count(f64::from(ahead))].into_iter().chain(values).chain(coverage).collect()
        };
        let header = ["Periods ahead", "Score", "Relative", "Inside 50%", "Inside 90%"];
        document.table(Table::new("By horizon", header, (1..).zip(&self.by_horizon).map(row)));
        if let Some(claims) = &self.claims {
            write_claims(claims, document);
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        #[rustfmt::skip]
        let header = [
            "series", "origin", "horizon", "observed", "median", "lower_50", "upper_50", "lower_90", "upper_90", "score",
            "baseline_score",
        ];
        let calendar = &scenario.inputs.calendar;
        let mut sheet = CsvWriter::timed(calendar, header);
        for each in &self.forecasts {
            let values =
                [[each.origin, each.horizon as f64], [each.observed, each.median], each.interval_50, each.interval_90];
            let values = values.into_iter().flatten().chain([each.score, each.baseline_score]).map(Into::into);
            sheet.timed_row(calendar, each.time, [each.label.as_str().into()].into_iter().chain(values));
        }
        sheet
    }
}

fn write_claims(claims: &[ClaimsCheck], document: &mut Document) {
    let calendar = document.scenario.inputs.calendar;
    let ratio = |actual: f64, expected: f64| Value::digits((expected > 0.0).then(|| actual / expected), 3);
    let row = |check: &ClaimsCheck| {
        vec![
            format!("{} to {}", when(&calendar, check.origin, false), when(&calendar, check.until, true)).into(),
            Value::digits(check.premium, 3),
            Value::money(check.expected).error(check.standard_errors[0]),
            Value::money(check.actual).error(check.standard_errors[1]),
            ratio(check.actual, check.expected),
        ]
    };
    let [expected, actual] =
        claims.iter().fold([0.0; 2], |sums, check| [sums[0] + check.expected, sums[1] + check.actual]);
    let totals = [expected, actual].map(|total| Value::digits(total, 3));
    let total = ["In all".into(), "".into()].into_iter().chain(totals).chain([ratio(actual, expected)]).collect();
    let header = ["Cover", "Net premium", "Expected claims", "Actual claims", "Actual / expected"];
    document.table(Table::new("Claims against those expected", header, claims.iter().map(row).chain([total])));
    document.note(
        "Each premium is based on the data up to its date. The actual claims are those of the fit to all the \
             data.",
    );
}
