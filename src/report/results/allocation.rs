//! The result of `allocate`: the best split of the doses, and what it gains.

use epicover_methods::allocation::results::{Allocation, Baselines, Objective, Profile};

use crate::report::chart::allocation::{against_baselines, doses, measured, measured_in, profiles};
use crate::report::document::{Document, Metric, Table, Value};
use crate::report::text::number_format::number;
use crate::report::{CsvWriter, Render, Units};
use crate::scenario::Scenario;

/// Of more cells than this, those with the most doses are listed.
const MAX_ROWS: usize = 30;

type Baseline = fn(&Baselines) -> Option<f64>;

/// The name in JSON, the name in words, and the value.
const BASELINES: [(&str, &str, Baseline); 3] = [
    ("none", "No doses", |baselines| baselines.none),
    ("by_population", "Shares by population", |baselines| baselines.by_population),
    ("equal", "Equal shares", |baselines| baselines.equal),
];

impl Render for Allocation {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let units = Units(&scenario);
        document.say(in_words(self, units));
        let best = measured(self.minimised, self.objective).error(self.standard_error.as_ref().map(|it| it.objective));
        let label = format!("{} at the best split", capitalised(self.minimised));
        document.headlines([Metric::new(label, best, measured_in(self.minimised, units))]);
        document.section("Where the doses should go");
        document.main_charts(|| [against_baselines(self, &scenario), doses(self)]);
        document.charts(|| profiles(self, &scenario));
        write_cells(self, document, units);
        write_outcome(self, document, units);
        write_baselines(self, document);
        if let (Some(profile), Some((first, _))) = (&self.by_share, self.shares.iter().next()) {
            let percentages: Vec<f64> = profile.at.iter().map(|share| 100.0 * share).collect();
            write_profile(self, document, profile, &percentages, &format!("the share for {first}"), "%");
        }
        if let Some(profile) = &self.by_start {
            write_profile(self, document, profile, &profile.at, "the start", &units.when(None));
        }
    }

    fn sheet(&self, _: &Scenario) -> CsvWriter {
        let errors = self.standard_error.as_ref().map(|errors| &errors.next_dose);
        let headers = ["cell", "share", "doses", "coverage", "next_dose"];
        let mut sheet = CsvWriter::new(headers.into_iter().chain(errors.map(|_| "standard_error.next_dose")));
        for (cell, &share) in self.shares.iter() {
            let figures = [Some(share), Some(self.doses[cell]), self.coverage[cell], self.next_dose[cell]];
            let figures = figures.into_iter().chain(errors.map(|errors| errors[cell]));
            sheet.row([cell.into()].into_iter().chain(figures.map(Into::into)));
        }
        sheet
    }
}

fn capitalised(objective: Objective) -> String {
    let label = objective.label();
    label[..1].to_uppercase() + &label[1..]
}

fn write_cells(allocation: &Allocation, document: &mut Document, units: Units) {
    let label = allocation.minimised.label();
    let mut cells: Vec<(&str, &f64)> = allocation.doses.iter().collect();
    if cells.len() > MAX_ROWS {
        cells.sort_by(|a, b| b.1.total_cmp(a.1));
    }
    let row = |(cell, &doses): (&str, &f64)| {
        let error = allocation.standard_error.as_ref().and_then(|errors| errors.next_dose[cell]);
        let next_dose = Value::digits(allocation.next_dose[cell], 3).error(error).or("full");
        let coverage = Value::percent(allocation.coverage[cell]).or("nobody");
        vec![cell.into(), Value::count(doses), Value::percent(allocation.shares[cell]), coverage, next_dose]
    };
    let (caption, header) =
        (format!("The split that minimises the {label}"), ["Cell", "Doses", "Share", "Coverage", "Next dose"]);
    document.table(Table::new(caption, header, cells.into_iter().map(row)).at_most(MAX_ROWS));
    let unit = measured_in(allocation.minimised, units);
    document.note(format!(
        "Next dose is the marginal benefit: how much one more dose in that cell would lower the {label} ({unit})."
    ));
}

fn write_outcome(allocation: &Allocation, document: &mut Document, units: Units) {
    let errors = allocation.standard_error.as_ref();
    let outcome = |kind: Objective, value: Option<f64>, error: Option<f64>| {
        Metric::new(capitalised(kind), measured(kind, value).error(error), measured_in(kind, units))
    };
    let metrics = [
        Metric::new("Start", Value::digits(allocation.start, 4), units.when(Some(allocation.start))),
        Metric::new("End", Value::digits(allocation.end, 4), units.when(allocation.end)),
        Metric::new("Spare doses", Value::count(allocation.spare_doses), "more than there are people to take them")
            .when(allocation.spare_doses > 0.0),
        outcome(Objective::Premium, allocation.premium, errors.and_then(|errors| errors.premium))
            .or("nobody pays")
            .when(units.0.inputs.policy.is_some()),
        outcome(Objective::SickTime, Some(allocation.sick_time), errors.map(|errors| errors.sick_time)),
        outcome(Objective::Infections, Some(allocation.infections), errors.map(|errors| errors.infections)),
        outcome(Objective::Deaths, allocation.deaths, errors.and_then(|errors| errors.deaths)),
    ];
    document.metrics("With that split", metrics);
    if !document.is_terminal() {
        document.note("The other sections use the scenario's own shares and dates.");
    }
}

fn write_baselines(allocation: &Allocation, document: &mut Document) {
    let errors = allocation.standard_error.as_ref();
    let row = |(_, words, read): (&str, &str, Baseline)| {
        let Some((value, gain)) = read(&allocation.baselines).zip(read(&allocation.gains)) else {
            return vec![words.into(), "nobody pays".into()];
        };
        // A gain is a difference, so it has no more decimals than the results that it comes from.
        let digits = (7.0 + (gain / value).abs().log10().floor()).min(4.0);
        let error = errors.and_then(|errors| read(&errors.gains));
        let gain = if digits >= 1.0 || error.is_some() { gain } else { 0.0 };
        vec![
            words.into(),
            measured(allocation.minimised, value).error(errors.and_then(|errors| read(&errors.baselines))),
            Value::digits(gain, digits.max(1.0) as i32).error(error),
            Value::percent(gain / value.abs()).or(""),
        ]
    };
    let header = ["", &capitalised(allocation.minimised), "Gain", "Relative gain"];
    document.table(Table::new("Against the baselines", header, BASELINES.map(row)));
    for (_, words, _) in BASELINES.iter().filter(|(name, ..)| allocation.within_noise.contains(name)) {
        let words = words.to_lowercase();
        document.note(format!("The gain over {words} is within the Monte Carlo error; more runs may resolve it."));
    }
}

fn write_profile(
    allocation: &Allocation,
    document: &mut Document,
    profile: &Profile,
    places: &[f64],
    choice: &str,
    unit: &str,
) {
    let rise: Vec<f64> = profile.objective.iter().map(|value| value - allocation.objective).collect();
    document.sketch(
        format!("Rise in the {} over the best, by {choice}", allocation.minimised.label()),
        places,
        &rise,
        unit,
    );
}

fn in_words(allocation: &Allocation, units: Units) -> String {
    let mut shares: Vec<(&str, &f64)> = allocation.shares.iter().filter(|(_, share)| **share >= 5e-5).collect();
    shares.sort_by(|a, b| b.1.total_cmp(a.1));
    let mut named: Vec<String> =
        shares.iter().take(3).map(|(name, share)| format!("{} to {name}", Value::percent(**share).about())).collect();
    match shares.len() {
        0..=3 => {}
        4 => named.push(format!("the rest to {}", shares[3].0)),
        count => named.push(format!("the rest to {} other cells", number((count - 3) as f64))),
    }
    let Some(last) = named.pop() else { return String::new() };
    let split = match named.is_empty() {
        true if allocation.shares.len() == 1 => "them all to the one cell".into(),
        true => last,
        false => format!("{} and {last}", named.join(", ")),
    };
    let errors = allocation.standard_error.as_ref();
    let about = |value: f64, error: Option<f64>| measured(allocation.minimised, value).error(error).about();
    let mut words = format!(
        "The best use of the doses gives {split}, starting {}. That brings the {} to {} {}",
        if allocation.start == 0.0 { "at once".into() } else { units.after(allocation.start) },
        allocation.minimised.label(),
        about(allocation.objective, errors.map(|errors| errors.objective)),
        measured_in(allocation.minimised, units),
    );
    if let Some(plain) = allocation.baselines.by_population {
        let plain = about(plain, errors.and_then(|errors| errors.baselines.by_population));
        let doubt = if allocation.within_noise.contains(&"by_population") {
            ", a difference that is within the Monte Carlo error"
        } else {
            ""
        };
        words += &format!(", against {plain} with shares by population{doubt}");
    }
    words + "."
}
