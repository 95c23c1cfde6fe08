//! `simulate` as text and as a table.

use epicover_base::numeric::ByName;
use epicover_model::Model;

use super::TextWriter;
use super::number_format::{number, percent, significant, with_error};
use crate::commands::simulation::{Simulation, Summary};
use crate::report::{Cell, CsvWriter, Render};
use crate::scenario::Scenario;

const ROWS_SHOWN: usize = 11;
const COLUMNS_SHOWN: usize = 10;

impl Render for Simulation {
    fn write(&self, page: &mut TextWriter) {
        let model = page.scenario.model().clone();
        self.write_summary(page, &model);
        let (name, curve) = match sick(&model, &self.series) {
            Some(curve) => ("Sick", curve),
            None => self.series.iter().next().map(|(name, curve)| (name, curve.clone())).unwrap_or_default(),
        };
        page.heading(&format!("{name}, at the output times"));
        page.plot(&self.times, &curve, &page.when(None));
        self.write_series(page);
        if self.cells.len() > 1 {
            self.write_cells(page, &model);
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let calendar = &scenario.inputs.calendar;
        let prefixed = |prefix: String, series| Self::columns(prefix, series);
        let mut columns: Vec<(String, &Vec<f64>)> = prefixed(String::new(), &self.series);
        columns.extend(prefixed("flows.".into(), &self.flows));
        columns.extend(self.sd.iter().flat_map(|sd| prefixed("sd.".into(), sd)));
        columns.extend(
            self.quantiles
                .iter()
                .flat_map(ByName::iter)
                .flat_map(|(level, series)| prefixed(format!("quantiles.{level}."), series)),
        );
        columns
            .extend(self.standard_error.iter().flat_map(|errors| prefixed("standard_error.".into(), &errors.series)));
        columns.extend(self.extinct.iter().map(|chances| ("extinct".to_owned(), chances)));
        // With cells, each time has a row of totals, whose cell is empty, and then a row for each cell.
        let cell_column = (!self.cells.is_empty()).then_some("cell");
        let mut sheet =
            CsvWriter::timed(calendar, cell_column.into_iter().chain(columns.iter().map(|(name, _)| name.as_str())));
        for (index, &time) in self.times.iter().enumerate() {
            let totals = columns.iter().map(|(_, values)| values[index].into());
            sheet.timed_row(calendar, time, cell_column.map(|_| Cell::Empty).into_iter().chain(totals));
            for (name, series) in self.cells.iter() {
                let values =
                    series.iter().map(|(_, values)| values[index].into()).chain(std::iter::repeat_with(|| Cell::Empty));
                sheet.timed_row(calendar, time, [name.into()].into_iter().chain(values.take(columns.len())));
            }
        }
        sheet
    }
}

/// The sum of the series that count as sick, if the model has any.
fn sick(model: &Model, series: &ByName<Vec<f64>>) -> Option<Vec<f64>> {
    let curves = series
        .iter()
        .zip(model.compartments.values())
        .filter(|(_, roles)| roles.sick)
        .map(|((_, curve), _)| curve.clone());
    curves.reduce(|sum, curve| sum.iter().zip(curve).map(|(a, b)| a + b).collect())
}

impl Simulation {
    fn columns(prefix: String, series: &ByName<Vec<f64>>) -> Vec<(String, &Vec<f64>)> {
        series.iter().map(|(name, values)| (format!("{prefix}{name}"), values)).collect()
    }

    fn write_summary(&self, page: &mut TextWriter, model: &Model) {
        let errors = self.standard_error.as_ref().map(|errors| &errors.summary);
        let show =
            |page: &mut TextWriter, label: &str, figure: fn(&Summary) -> Option<f64>, note: &str, why_not: &str| {
                page.estimate(label, figure(&self.summary), errors.and_then(figure), note, why_not);
            };
        let person_time = format!("person-{}s", page.unit());
        page.heading("The epidemic");
        if model.compartments.values().any(|roles| roles.sick) {
            show(page, "peak", |summary| summary.peak, "sick at once", "this method does not give it");
            show(page, "peak time", |summary| summary.peak_time, &page.when(self.summary.peak_time), "");
            show(page, "sick time", |summary| Some(summary.sick_time), &person_time, "");
        }
        if model.compartments.values().any(|roles| roles.infected) {
            show(page, "infections", |summary| Some(summary.infections), "people", "");
            show(
                page,
                "outbreak ends",
                |summary| summary.outbreak_end,
                &page.when(self.summary.outbreak_end),
                "not within this run",
            );
        } else {
            for (name, time) in self.summary.person_time.iter().take(COLUMNS_SHOWN) {
                page.estimate(
                    &format!("time in {name}"),
                    Some(*time),
                    errors.map(|errors| errors.person_time[name]),
                    &person_time,
                    "",
                );
            }
        }
        show(
            page,
            "resilience",
            |summary| summary.resilience,
            "the share of time lived alive and well",
            "nobody is alive at the start",
        );
        if model.vaccination.is_some() {
            show(page, "doses given", |summary| Some(summary.doses_given), "", "");
        }
        let last = |simulation: &Simulation| simulation.extinct.as_ref()?.last().copied();
        if let Some(chance) = last(self) {
            let error = self.standard_error.as_deref().and_then(last);
            page.figure("extinct", with_error(chance, error), "the chance that nobody is infected at the end");
        }
    }

    fn write_series(&self, page: &mut TextWriter) {
        let last = self.times.len() - 1;
        let stride = last.div_ceil(ROWS_SHOWN - 1).max(1);
        let shown = || self.series.iter().take(COLUMNS_SHOWN);
        // Small remainders are shown to the same place as whole people, since their last digits are not known.
        let largest = shown().flat_map(|(_, values)| values).fold(0.0, |most: f64, value| most.max(*value));
        let floor = 10_f64.powi(largest.min(1e3).log10().floor() as i32 - 7);
        let row = |index: usize| {
            let people = |(name, values): (&str, &Vec<f64>)| {
                let error = self.standard_error.as_ref().map(|errors| errors.series[name][index]);
                with_error(
                    if floor > 0.0 && values[index] < 1e6 * floor {
                        (values[index] / floor).round() * floor
                    } else {
                        values[index]
                    },
                    error,
                )
            };
            [number(self.times[index])].into_iter().chain(shown().map(people)).collect()
        };
        let is_all = stride == 1 && self.series.len() <= COLUMNS_SHOWN;
        page.heading(if is_all { "People" } else { "People (--out FILE.csv has every time and compartment)" });
        let header: Vec<&str> = [page.unit()].into_iter().chain(shown().map(|(name, _)| name)).collect();
        page.table(&header, (0..last).step_by(stride).chain([last]).map(row));
    }

    fn write_cells(&self, page: &mut TextWriter, model: &Model) {
        let hit = |(name, series): (&'_ str, &ByName<Vec<f64>>)| {
            let people: f64 = series
                .iter()
                .zip(model.compartments.values())
                .filter(|(_, roles)| !roles.dead)
                .map(|((_, curve), _)| curve[0])
                .sum();
            let (time, most) = self
                .times
                .iter()
                .zip(sick(model, series)?)
                .fold((0.0, 0.0), |top, (&time, sick)| if sick > top.1 { (time, sick) } else { top });
            Some((name.to_owned(), people, most, time, if people > 0.0 { most / people } else { 0.0 }))
        };
        let mut cells: Vec<_> = self.cells.iter().filter_map(hit).collect();
        if cells.is_empty() {
            return;
        }
        cells.sort_by(|a, b| b.4.total_cmp(&a.4));
        let count = number(cells.len() as f64);
        page.heading(&match cells.len() > ROWS_SHOWN {
            true => format!("The worst hit of {count} cells, at the output times (--out FILE.csv has them all)"),
            false => "Cells, the worst hit first, at the output times".to_owned(),
        });
        let row = |(name, people, most, time, share)| {
            vec![name, number(people), significant(most, 3), percent(share), number(time)]
        };
        page.table(
            &["cell", "people", "most sick", "share", &format!("at {}", page.unit())],
            cells.into_iter().take(ROWS_SHOWN).map(row),
        );
    }
}
