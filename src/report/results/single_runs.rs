//! How the final size, the peak and the duration of an epidemic differ between runs.

use crate::commands::simulation::Simulation;
use crate::commands::single_runs::RunDistribution;
use crate::report::Units;
use crate::report::chart::{INK, Plot, SKY, Stroke};
use crate::report::document::{Document, Precision, Table, Value};
use crate::report::text::number_format::percent;

/// One result of a whole run, with its distribution.
struct Outcome<'a> {
    label: &'static str,
    unit: String,
    distribution: &'a RunDistribution,
    style: fn(f64) -> Value,
}

pub(super) fn write_distributions(simulation: &Simulation, document: &mut Document, units: Units) {
    let Some(all) = &simulation.distributions else { return };
    let outcomes = [
        all.final_size.as_ref().map(|distribution| Outcome {
            label: "Final size",
            unit: "infections".into(),
            distribution,
            style: Value::count,
        }),
        all.peak.as_ref().map(|distribution| Outcome {
            label: "Peak",
            unit: "sick at once".into(),
            distribution,
            style: Value::count,
        }),
        all.duration.as_ref().map(|distribution| Outcome {
            label: "Duration",
            unit: units.when(None),
            distribution,
            style: |time| Value::digits(time, 3),
        }),
    ];
    let outcomes: Vec<Outcome> = outcomes.into_iter().flatten().collect();
    let Some(first) = outcomes.first() else { return };
    document.section("How outbreaks differ");
    document.charts(|| outcomes.iter().map(histogram));
    let levels = first.distribution.quantiles.iter().map(|(level, _)| level);
    let row = |level: &str| {
        let quantiles = outcomes
            .iter()
            .map(|it| it.distribution.quantiles.get(level).map_or(Value::Missing, |&value| (it.style)(value)));
        [level.parse().map_or(level.to_owned(), percent).into()].into_iter().chain(quantiles).collect()
    };
    let header =
        ["Quantile".to_owned()].into_iter().chain(outcomes.iter().map(|it| format!("{} ({})", it.label, it.unit)));
    document.table(Table::new("Quantiles of single outbreaks", header, levels.map(row)));
    if all.duration.is_some() && simulation.summary.unfinished.is_some_and(|share| share > 0.0) {
        document.note(
            "An outbreak that is not over when the run ends counts as ending then, so it lasts longer than shown.",
        );
    }
}

fn histogram(outcome: &Outcome) -> Plot {
    let Outcome { label, unit, distribution, style } = outcome;
    let title = format!("The distribution of the {}", label.to_lowercase());
    let mut plot = Plot::new(title, format!("{label} ({unit})"), "Probability (%)");
    plot.histogram("outbreaks", SKY, &distribution.edges, &distribution.shares);
    if let Some(&median) = distribution.quantiles.get("0.5") {
        plot.upright_rule(&format!("median: {}", style(median).show(Precision::Brief)), INK, Stroke::Dashed, median);
    }
    plot
}
