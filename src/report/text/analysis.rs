//! `analyse` as text and as a table.

use epicover_methods::analysis::results::{Analysis, Equilibrium};

use super::TextWriter;
use super::number_format::{number, percent, significant};
use crate::report::{CsvWriter, Render};
use crate::scenario::{Calendar, Scenario};

const EIGENVALUES_SHOWN: usize = 6;

impl Render for Analysis {
    fn write(&self, page: &mut TextWriter) {
        if !page.scenario.model().compartments_where(|roles| roles.infected).is_empty() {
            write_spread(self, page);
            write_elasticities(self, page);
            write_path(self, page);
        }
        write_equilibria(self, page);
        if !self.notes.is_empty() {
            page.heading("Notes");
            self.notes.iter().for_each(|note| page.paragraph(note));
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let calendar = &scenario.inputs.calendar;
        let mut sheet = CsvWriter::timed(calendar, ["r_effective"]);
        self.times.iter().zip(&self.r_effective).for_each(|(&time, &r)| sheet.timed_row(calendar, time, [r.into()]));
        sheet
    }
}

fn write_spread(analysis: &Analysis, page: &mut TextWriter) {
    let pace = match analysis.growth_rate {
        Some(rate) if rate != 0.0 => {
            let verb = if rate > 0.0 { "double" } else { "halve" };
            format!(": the infected {verb} every {}", span(page, std::f64::consts::LN_2 / rate.abs()))
        }
        _ => String::new(),
    };
    let growth = format!("per {} at the start{pace}", page.unit());
    // A chance that rounds to certainty is not shown as certain.
    let chance = |chance: f64| if (0.9999..1.0).contains(&chance) { "over 99.99%".into() } else { percent(chance) };
    page.heading("Spread");
    for (label, value, note) in [
        ("r0", analysis.r0.map(number), "infected by one case, with everyone susceptible"),
        ("r at the start", analysis.r_initial.map(number), "the same, in the starting population"),
        ("herd threshold", analysis.herd_threshold.map(percent), "must be immune for the infection to decline"),
        ("growth rate", analysis.growth_rate.map(number), &growth),
        (
            "chance of an outbreak",
            analysis.outbreak_probability.map(chance),
            "that the starting infected set off a major one",
        ),
    ] {
        match value {
            Some(value) => page.figure(label, value, note),
            None => page.figure(label, "none".into(), "see the notes"),
        }
    }
}

fn write_elasticities(analysis: &Analysis, page: &mut TextWriter) {
    let known = analysis.elasticity.iter().filter_map(|(name, value)| Some((name, (*value)?)));
    let mut moving: Vec<_> = known.filter(|(_, value)| *value != 0.0).collect();
    moving.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    if !moving.is_empty() {
        page.heading("Change in r0 when a parameter rises by 1%");
    }
    for (name, value) in moving {
        page.figure(name, format!("{}{}%", if value > 0.0 { "+" } else { "" }, significant(value, 4)), "");
    }
}

fn write_path(analysis: &Analysis, page: &mut TextWriter) {
    let (times, values): (Vec<f64>, Vec<f64>) =
        analysis.times.iter().zip(&analysis.r_effective).filter_map(|(time, r)| Some((*time, (*r)?))).unzip();
    let [_, .., last] = values[..] else { return };
    page.heading("r along the path, at the output times");
    page.plot(&times, &values, &page.when(None));
    if let Some(fall) = values.windows(2).position(|pair| pair[0] >= 1.0 && pair[1] < 1.0) {
        page.figure("first below 1 by", number(times[fall + 1]), &page.when(Some(times[fall + 1])));
    }
    page.figure("at the end", number(last), "");
}

fn write_equilibria(analysis: &Analysis, page: &mut TextWriter) {
    let has_infected = !page.scenario.model().compartments_where(|roles| roles.infected).is_empty();
    let named = [
        (if has_infected { "disease-free" } else { "equilibrium" }, &analysis.disease_free),
        ("endemic", &analysis.endemic),
    ];
    let found: Vec<(&str, &Equilibrium)> =
        named.iter().filter_map(|(name, each)| Some((*name, each.as_ref()?))).collect();
    let Some((_, first)) = found.first() else { return };
    page.heading("Equilibria, in people");
    let header: Vec<&str> = [""].into_iter().chain(found.iter().map(|(name, _)| *name)).collect();
    let row = |(compartment, _): (&str, _)| {
        let people = found.iter().map(|(_, each)| each.state[compartment].map_or("not fixed".into(), number));
        [compartment.to_owned()].into_iter().chain(people).collect()
    };
    page.table(&header, first.state.iter().map(row));
    for (name, equilibrium) in found {
        let subject = if has_infected { format!("The {name} state") } else { "It".into() };
        page.line("");
        page.paragraph(&format!("{subject} is {}.", character(page, equilibrium)));
        if !equilibrium.eigenvalues.is_empty() {
            page.paragraph(&list_eigenvalues(page, &equilibrium.eigenvalues));
        }
    }
}

/// What becomes of a small disturbance, in words.
fn character(page: &TextWriter, equilibrium: &Equilibrium) -> String {
    let values = &equilibrium.eigenvalues;
    let Some(&[leading, frequency]) = values.first() else {
        return if equilibrium.stable.is_some() {
            "neutral: no flow undoes a disturbance"
        } else {
            "of unknown stability"
        }
        .into();
    };
    let period = |frequency: f64| span(page, std::f64::consts::TAU / frequency.abs());
    let halving = |real: f64| span(page, std::f64::consts::LN_2 / real.abs());
    if leading == 0.0 {
        return match frequency == 0.0 {
            true => "on the edge of stability: a disturbance neither grows nor shrinks at first".into(),
            false => format!("a centre: waves every {} neither grow nor fade", period(frequency)),
        };
    }
    if leading > 0.0 && frequency != 0.0 {
        return format!("an unstable focus: waves every {} grow, doubling in {}", period(frequency), halving(leading));
    }
    if leading > 0.0 {
        return format!("unstable: a disturbance doubles every {}", halving(leading));
    }
    // A pair that has all but died away within its first swing makes no wave.
    match values.iter().find(|[real, imaginary]| imaginary.abs() > 0.2 * real.abs()) {
        Some(&[real, imaginary]) => {
            format!("a stable focus: damped waves every {}, which halve in {}", period(imaginary), halving(real))
        }
        None => format!("stable: the slowest disturbance halves every {}", halving(leading)),
    }
}

fn list_eigenvalues(page: &TextWriter, values: &[[f64; 2]]) -> String {
    let written = |&[real, imaginary]: &[f64; 2]| match imaginary == 0.0 {
        true => significant(real, 4),
        false => format!("{} \u{b1} {}i", significant(real, 4), significant(imaginary, 4)),
    };
    let distinct: Vec<_> = values.iter().filter(|value| value[1] >= 0.0).collect();
    let shown: Vec<String> = distinct.iter().copied().take(EIGENVALUES_SHOWN).map(written).collect();
    let rest = if distinct.len() > EIGENVALUES_SHOWN {
        format!("; {} in all", number(values.len() as f64))
    } else {
        String::new()
    };
    let label = if values.len() == 1 { "Leading eigenvalue" } else { "Eigenvalues" };
    format!("{label}, per {}: {}{rest}.", page.unit(), shown.join("; "))
}

/// A length of time in the unit that suits it.
fn span(page: &TextWriter, time: f64) -> String {
    let Calendar { unit, days_per_unit, .. } = page.scenario.inputs.calendar;
    let (length, unit) = match time * days_per_unit {
        days if days >= 547.0 => (days / 365.25, "year"),
        _ if time >= 1.0 => (time, unit),
        days if days >= 1.0 => (days, "day"),
        days => (24.0 * days, "hour"),
    };
    let length = significant(length, 3);
    format!("{length} {unit}{}", if length == "1" { "" } else { "s" })
}
