//! The result of `analyse`: thresholds, elasticities and equilibria.

use epicover_methods::analysis::results::{Analysis, Equilibrium};

use crate::report::chart::analysis::{elasticities, reproduction};
use crate::report::chart::phase::phase_plane;
use crate::report::document::{Document, Medium, Metric, Table, Value};
use crate::report::text::number_format::{number, significant};
use crate::report::{CsvWriter, Render, Units};
use crate::scenario::{Calendar, Scenario};

const EIGENVALUES_SHOWN: usize = 6;

impl Render for Analysis {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let has_infected = scenario.model().compartments.values().any(|roles| roles.infected);
        document.section("Thresholds and equilibria");
        document.say(in_words(self));
        document.main_charts(|| reproduction(self, &scenario));
        document.charts(|| [phase_plane(self, &scenario), elasticities(self)].into_iter().flatten());
        if has_infected {
            write_spread(self, document, &scenario.inputs.calendar);
            write_elasticities(self, document);
            write_path(self, document, Units(&scenario));
        }
        write_equilibria(self, document, has_infected);
        if document.is_terminal() {
            document.section("Notes");
        }
        self.notes.iter().for_each(|note| document.note(note));
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let calendar = &scenario.inputs.calendar;
        let mut sheet = CsvWriter::timed(calendar, ["r_effective"]);
        self.times.iter().zip(&self.r_effective).for_each(|(&time, &r)| sheet.timed_row(calendar, time, [r.into()]));
        sheet
    }
}

fn in_words(analysis: &Analysis) -> String {
    let Some(r0) = analysis.r0 else { return String::new() };
    let herd = analysis.herd_threshold.filter(|share| *share > 0.0);
    let outcome = herd.map_or("too few to keep the infection going at the starting rates".into(), |share| {
        format!("so the infection declines once {} of people are immune", Value::percent(share).about())
    });
    format!("Among the fully susceptible, one case causes {} new ones, {outcome}.", Value::number(r0).about())
}

fn write_spread(analysis: &Analysis, document: &mut Document, calendar: &Calendar) {
    let pace = analysis.growth_rate.filter(|rate| *rate != 0.0).map_or(String::new(), |rate| {
        let verb = if rate > 0.0 { "double" } else { "halve" };
        format!(": the infected {verb} every {}", span(calendar, std::f64::consts::LN_2 / rate.abs()))
    });
    let r0 = Metric::new(
        "R0",
        Value::number(analysis.r0),
        "basic reproduction number: new cases per case, with everyone susceptible",
    );
    document.headlines([r0.clone()]);
    let metrics = [
        r0,
        Metric::new("R at the start", Value::number(analysis.r_initial), "the same, in the starting population"),
        Metric::new(
            "Herd immunity threshold",
            Value::percent(analysis.herd_threshold),
            "must be immune for the infection to decline",
        ),
        Metric::new(
            "Growth rate",
            Value::number(analysis.growth_rate),
            format!("per {} at the start{pace}", calendar.unit),
        ),
        Metric::new(
            "Major outbreak",
            Value::percent(analysis.outbreak_probability),
            "its probability, from the starting infected",
        ),
    ];
    document.metrics("Spread", metrics.map(|metric| metric.or("see the notes")));
}

/// The page has them as a chart.
fn write_elasticities(analysis: &Analysis, document: &mut Document) {
    let known = analysis.elasticity.iter().filter_map(|(name, value)| Some((name, (*value)?)));
    let mut moving: Vec<_> = known.filter(|(_, value)| *value != 0.0 && document.medium != Medium::Page).collect();
    moving.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let metric = |(name, value): (&str, f64)| Metric::new(name, Value::percent(value / 100.0), "");
    document.metrics("Change in R0 when a parameter rises by 1%", moving.into_iter().map(metric));
}

fn write_path(analysis: &Analysis, document: &mut Document, units: Units) {
    let (times, values): (Vec<f64>, Vec<f64>) =
        analysis.times.iter().zip(&analysis.r_effective).filter_map(|(time, r)| Some((*time, (*r)?))).unzip();
    let ([_, .., last], true) = (&values[..], document.is_terminal()) else { return };
    document.sketch("The effective reproduction number, at the output times", &times, &values, &units.when(None));
    let fall = values.windows(2).position(|pair| pair[0] >= 1.0 && pair[1] < 1.0).map(|fall| times[fall + 1]);
    let first = Metric::new("First below 1 by", Value::number(fall), units.when(fall));
    document.metrics("", [first, Metric::new("At the end", Value::number(*last), "")]);
}

fn write_equilibria(analysis: &Analysis, document: &mut Document, has_infected: bool) {
    let calendar = document.scenario.inputs.calendar;
    let named = [
        (if has_infected { "Disease-free" } else { "Equilibrium" }, &analysis.disease_free),
        ("Endemic", &analysis.endemic),
    ];
    let found: Vec<(&str, &Equilibrium)> =
        named.iter().filter_map(|(name, each)| Some((*name, each.as_ref()?))).collect();
    let Some((_, first)) = found.first() else { return };
    let row = |(compartment, _): (&str, _)| {
        let people = found.iter().map(|(_, each)| Value::count(each.state[compartment]).or("not fixed"));
        [compartment.into()].into_iter().chain(people).collect()
    };
    let header = [""].into_iter().chain(found.iter().map(|(name, _)| *name));
    document.table(Table::new("Equilibria, in people", header, first.state.iter().map(row)).at_most(60));
    for (name, equilibrium) in found {
        let subject = if has_infected { format!("The {} state", name.to_lowercase()) } else { "It".into() };
        let values = Some(&equilibrium.eigenvalues).filter(|values| !values.is_empty());
        let values = values.map_or(String::new(), |values| list_eigenvalues(&calendar, values));
        document.note(format!("{subject} is {}. {values}", character(&calendar, equilibrium)));
    }
}

/// What becomes of a small disturbance, in words.
fn character(calendar: &Calendar, equilibrium: &Equilibrium) -> String {
    let values = &equilibrium.eigenvalues;
    let Some(&[leading, frequency]) = values.first() else {
        return if equilibrium.stable.is_some() {
            "neutral: no flow undoes a disturbance"
        } else {
            "of unknown stability"
        }
        .into();
    };
    let period = |frequency: f64| span(calendar, std::f64::consts::TAU / frequency.abs());
    let halving = |real: f64| span(calendar, std::f64::consts::LN_2 / real.abs());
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

fn list_eigenvalues(calendar: &Calendar, values: &[[f64; 2]]) -> String {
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
    format!("{label}, per {}: {}{rest}.", calendar.unit, shown.join("; "))
}

/// A length of time in the unit that suits it.
fn span(calendar: &Calendar, time: f64) -> String {
    let Calendar { unit, days_per_unit, .. } = *calendar;
    let (length, unit) = match time * days_per_unit {
        days if days >= 547.0 => (days / 365.25, "year"),
        _ if time >= 1.0 => (time, unit),
        days if days >= 1.0 => (days, "day"),
        days => (24.0 * days, "hour"),
    };
    let length = significant(length, 3);
    format!("{length} {unit}{}", if length == "1" { "" } else { "s" })
}
