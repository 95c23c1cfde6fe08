//! `allocate` as text and as a table.

use epicover_methods::allocation::results::{Allocation, Baselines, Objective, Profile};

use super::TextWriter;
use super::number_format::{number, percent, significant, with_error};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

/// Of more cells than this, those with the most doses are listed.
const MAX_ROWS: usize = 60;

type Baseline = fn(&Baselines) -> Option<f64>;

/// The name in JSON, the name in words, and the figure.
const BASELINES: [(&str, &str, Baseline); 3] = [
    ("none", "no doses", |baselines| baselines.none),
    ("by_population", "shares by population", |baselines| baselines.by_population),
    ("equal", "equal shares", |baselines| baselines.equal),
];

impl Render for Allocation {
    fn write(&self, page: &mut TextWriter) {
        write_cells(self, page);
        write_outcome(self, page);
        write_baselines(self, page);
        if let (Some(profile), Some((first, _))) = (&self.by_share, self.shares.iter().next()) {
            let percentages: Vec<f64> = profile.at.iter().map(|share| 100.0 * share).collect();
            write_profile(self, page, profile, &percentages, &format!("the share for {first}"), "%");
        }
        if let Some(profile) = &self.by_start {
            write_profile(self, page, profile, &profile.at, "the start", &page.when(None));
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

fn unit(objective: Objective, page: &TextWriter) -> String {
    match objective {
        Objective::Premium => page.money(&format!("per payer per {}", page.unit())),
        Objective::SickTime => format!("person-{}s", page.unit()),
        _ => "people".into(),
    }
}

fn write_cells(allocation: &Allocation, page: &mut TextWriter) {
    let label = allocation.minimised.label();
    page.heading(&format!("The split that minimises the {label}"));
    let mut cells: Vec<(&str, &f64)> = allocation.doses.iter().collect();
    if cells.len() > MAX_ROWS {
        cells.sort_by(|a, b| b.1.total_cmp(a.1));
    }
    let row = |&(cell, &doses): &(&str, &f64)| {
        let error = allocation.standard_error.as_ref().and_then(|errors| errors.next_dose[cell]);
        let next_dose = match (allocation.next_dose[cell], error) {
            (None, _) => "full".into(),
            (Some(gain), None) => significant(gain, 3),
            (Some(gain), error) => with_error(gain, error),
        };
        let coverage = allocation.coverage[cell].map_or("nobody".into(), percent);
        vec![cell.into(), significant(doses, 4), percent(allocation.shares[cell]), coverage, next_dose]
    };
    page.table(&["cell", "doses", "share", "coverage", "next dose"], cells.iter().take(MAX_ROWS).map(row));
    if cells.len() > MAX_ROWS {
        let rest = number((cells.len() - MAX_ROWS) as f64);
        page.paragraph(&format!("The other {rest} cells get fewer doses; --out FILE.csv lists them all."));
    }
    let unit = unit(allocation.minimised, page);
    page.paragraph(&format!("Next dose: what one more dose there would take off the {label} ({unit})."));
}

fn write_outcome(allocation: &Allocation, page: &mut TextWriter) {
    page.heading("With that split");
    page.figure("start", significant(allocation.start, 4), &page.when(Some(allocation.start)));
    if let Some(end) = allocation.end {
        page.figure("end", significant(end, 4), &page.when(Some(end)));
    }
    if allocation.spare_doses > 0.0 {
        page.figure("spare doses", number(allocation.spare_doses), "more than there are people to take them");
    }
    let errors = allocation.standard_error.as_ref();
    for (kind, value, error) in [
        (Objective::Premium, allocation.premium, errors.and_then(|errors| errors.premium)),
        (Objective::SickTime, Some(allocation.sick_time), errors.map(|errors| errors.sick_time)),
        (Objective::Infections, Some(allocation.infections), errors.map(|errors| errors.infections)),
        (Objective::Deaths, allocation.deaths, errors.and_then(|errors| errors.deaths)),
    ] {
        if value.is_some() || (kind == Objective::Premium && page.scenario.inputs.policy.is_some()) {
            page.estimate(kind.label(), value, error, &unit(kind, page), "nobody pays");
        }
    }
}

fn write_baselines(allocation: &Allocation, page: &mut TextWriter) {
    page.heading("Against the baselines");
    let errors = allocation.standard_error.as_ref();
    let row = |(_, words, figure): (&str, &str, Baseline)| {
        let Some((value, gain)) = figure(&allocation.baselines).zip(figure(&allocation.gains)) else {
            return vec![words.into(), "nobody pays".into()];
        };
        // A gain is a difference, so it has no more decimals than the figures that it comes from.
        let digits = (7.0 + (gain / value).abs().log10().floor()).min(6.0);
        let (gain, shown) = match errors.and_then(|errors| figure(&errors.gains)) {
            Some(error) => (gain, with_error(gain, Some(error))),
            None if digits >= 1.0 => (gain, significant(gain, digits as i32)),
            None => (0.0, "0".into()),
        };
        let share = if value == 0.0 { String::new() } else { significant(100.0 * gain / value.abs(), 3) + "%" };
        vec![words.into(), with_error(value, errors.and_then(|errors| figure(&errors.baselines))), shown, share]
    };
    page.table(&["", allocation.minimised.label(), "gain", ""], BASELINES.map(row));
    for (_, words, _) in BASELINES.iter().filter(|(name, ..)| allocation.within_noise.contains(name)) {
        page.paragraph(&format!("The gain over {words} is within the noise; more runs may tell them apart."));
    }
}

fn write_profile(
    allocation: &Allocation,
    page: &mut TextWriter,
    profile: &Profile,
    places: &[f64],
    choice: &str,
    unit: &str,
) {
    page.heading(&format!("Rise in the {} over the best, by {choice}", allocation.minimised.label()));
    let rise: Vec<f64> = profile.objective.iter().map(|value| value - allocation.objective).collect();
    page.plot(places, &rise, unit);
}
