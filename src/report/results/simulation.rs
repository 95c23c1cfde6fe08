//! The result of `simulate`.

use epicover_base::numeric::ByName;
use epicover_model::{FlowRule, Model};

use super::single_runs::write_distributions;
use crate::commands::simulation::{Simulation, Summary};
use crate::report::chart::epidemic::{Epidemic, total};
use crate::report::document::{Document, Estimates, Medium, Metric, Table, Value};
use crate::report::text::number_format::number;
use crate::report::{Cell, CsvWriter, Render, Units};
use crate::scenario::Scenario;

const ROWS_SHOWN: usize = 11;
const COLUMNS_SHOWN: usize = 10;

/// Where more outbreaks than this go on past the end of the run, their mean end is not shown.
const MAX_UNFINISHED: f64 = 0.01;

impl Render for Simulation {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        let (model, units) = (scenario.model(), Units(&scenario));
        document.section("How the epidemic runs");
        if !document.is_terminal() {
            let charts = Epidemic::new(self, &scenario);
            document.main_charts(|| charts.compartments().into_iter().chain(charts.counters()));
            document.charts(|| charts.campaign().into_iter().chain(charts.infected()).chain(charts.cells()));
            document.charts(|| charts.outputs());
            document.charts(|| charts.extinction().into_iter().chain(charts.resilience()));
        }
        self.write_summary(document, &scenario);
        self.write_interventions(document, units);
        self.write_outputs(document, units);
        if document.is_terminal() {
            let first = || self.series.iter().next().map(|(name, curve)| (name, curve.clone())).unwrap_or_default();
            let (name, curve) = sick(model, &self.series).map_or_else(first, |curve| ("Sick", curve));
            document.sketch(format!("{name}, at the output times"), &self.times, &curve, &units.when(None));
            self.write_series(document, units);
        }
        if self.cells.len() > 1 && document.medium != Medium::Svg {
            self.write_cells(document, &scenario);
        }
        write_distributions(self, document, units);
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
        columns.extend(prefixed("outputs.".into(), &self.outputs));
        columns.extend(
            self.standard_error.iter().flat_map(|errors| prefixed("standard_error.outputs.".into(), &errors.outputs)),
        );
        columns.extend(self.interventions.iter().map(|(name, each)| (format!("interventions.{name}.on"), &each.on)));
        for (run, path) in self.paths.iter().enumerate() {
            columns.extend(prefixed(format!("paths.{run}.series."), &path.series));
            columns.extend(prefixed(format!("paths.{run}.outputs."), &path.outputs));
        }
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
    total(model, series, |roles| roles.sick)
}

impl Simulation {
    fn columns(prefix: String, series: &ByName<Vec<f64>>) -> Vec<(String, &Vec<f64>)> {
        series.iter().map(|(name, values)| (format!("{prefix}{name}"), values)).collect()
    }

    fn estimates(&self) -> (Estimates<'_, Self>, Estimates<'_, Summary>) {
        let errors = self.standard_error.as_deref();
        (Estimates(self, errors), Estimates(&self.summary, errors.map(|errors| &errors.summary)))
    }

    fn write_summary(&self, document: &mut Document, scenario: &Scenario) {
        let (model, units, (whole, summary)) = (scenario.model(), Units(scenario), self.estimates());
        let has_sick = model.compartments.values().any(|roles| roles.sick);
        let has_infected = model.compartments.values().any(|roles| roles.infected);
        let at_once = if self.sd.is_some() { "sick at once, at each run's own peak" } else { "sick at once" };
        let infections = Metric::new("Infections", summary.count(|it| it.infections), "over the whole run");
        let peak = Metric::new("Peak", summary.count(|it| it.peak), at_once);
        let others = || self.series.iter().take(if has_infected { 0 } else { COLUMNS_SHOWN }).map(|(name, _)| name);
        let at_end = |name: &str| {
            Metric::new(format!("{name} at the end"), whole.count(|it| it.series[name].last().copied()), "people")
        };
        let time_in = |name: &str| {
            Metric::new(format!("Time in {name}"), summary.count(|it| it.person_time[name]), units.person_time())
        };
        document.headlines([infections.clone().when(has_infected), peak.clone().when(has_sick)]);
        document.headlines(others().take(3).map(at_end));
        document.say(if has_infected { self.outbreak_in_words(units) } else { self.end_in_words(units) });
        // Runs that go on count as ending with the run, so their mean is then no estimate of the end.
        let is_often_unfinished = self.summary.unfinished.is_some_and(|share| share > MAX_UNFINISHED);
        let end = match is_often_unfinished && self.summary.outbreak_end.is_some() {
            true => Metric::new("Outbreak ends", "not known", "raise run.until to find the mean end"),
            false => Metric::new(
                "Outbreak ends",
                summary.number(|it| it.outbreak_end),
                units.when(self.summary.outbreak_end),
            )
            .or("not within this run"),
        };
        let is_arrival = |flow: &FlowRule| flow.from.is_none() && flow.to.is_some_and(|to| model.roles(to).is_living());
        let has_arrivals = model
            .flows
            .values()
            .zip(self.flows.iter())
            .any(|(flow, (_, so_far))| is_arrival(flow) && so_far.last() > Some(&0.0));
        let resilience = match has_arrivals {
            true => {
                "the time lived alive and well, over what the starting population alone could have lived; births add to it"
            }
            false => "the share of time lived alive and well",
        };
        let campaign = |(name, _): (&str, _)| {
            Metric::new(format!("Doses of {name}"), whole.count(|it| Some(it.vaccination.get(name)?.doses_given)), "")
                .when(self.vaccination.len() > 1)
        };
        let metrics = [
            infections.when(has_infected),
            peak.or("this method does not give it").when(has_sick),
            Metric::new("Peak time", summary.number(|it| it.peak_time), units.when(self.summary.peak_time))
                .when(has_sick),
            end.when(has_infected),
            Metric::new("Unfinished", summary.percent(|it| it.unfinished), "of outbreaks go on when the run ends")
                .when(is_often_unfinished && self.summary.outbreak_end.is_some()),
            Metric::new("Sick time", summary.count(|it| it.sick_time), units.person_time()).when(has_sick),
            Metric::new("Resilience", summary.number(|it| it.resilience), resilience),
            Metric::new("Doses given", summary.count(|it| it.doses_given), "").when(!model.campaigns.is_empty()),
            Metric::new(
                "Extinct",
                whole.percent(|it| it.extinct.as_ref()?.last().copied()),
                "the probability that nobody is infected at the end",
            ),
        ];
        document.metrics(
            "The run as a whole",
            others()
                .map(at_end)
                .chain(others().map(time_in))
                .chain(metrics)
                .chain(self.vaccination.iter().map(campaign)),
        );
    }

    fn write_interventions(&self, document: &mut Document, units: Units) {
        let (whole, is_local) = (self.estimates().0, units.0.model().interventions.values().any(|each| each.is_local));
        let is_certain = self.interventions.iter().all(|(_, each)| each.chance == 0.0 || each.chance == 1.0);
        let row = |(name, _): (&str, _)| {
            let each = whole.part(|it| it.interventions.get(name))?;
            let date = each.0.first_start.and_then(|time| units.0.inputs.calendar.date_of(time));
            let first =
                date.filter(|_| each.1.is_none()).map_or(each.number(|it| it.first_start).or("never"), Value::Date);
            let row = [name.into(), first, each.number(|it| it.starts), each.number(|it| it.time_on)];
            Some(row.into_iter().chain((!is_certain).then(|| each.percent(|it| it.chance))).collect())
        };
        let is_dated = units.0.inputs.calendar.start.is_some() && self.standard_error.is_none();
        let first = if is_dated { "First start".to_owned() } else { format!("First start ({})", units.time()) };
        let header = ["Name", &first, "Starts", &format!("Time on ({})", units.when(None)), "Starts at all"];
        let header = header.into_iter().take(if is_certain { 4 } else { 5 });
        document.table(Table::new("Interventions", header, self.interventions.iter().filter_map(row)));
        if is_local {
            document.note("For a local intervention, each is the mean over centres.");
        }
    }

    fn write_outputs(&self, document: &mut Document, units: Units) {
        let summary = self.estimates().1;
        let row = |(name, _): (&str, _)| {
            let each = summary.part(|it| it.outputs.get(name))?;
            Some(vec![
                name.into(),
                each.number(|it| it.peak),
                each.number(|it| it.peak_time),
                each.number(|it| it.total),
            ])
        };
        let header = ["Name", "Peak", &format!("At {}", units.time()), "Integral over time"];
        document.table(Table::new("Outputs", header, self.summary.outputs.iter().filter_map(row)));
    }

    fn outbreak_in_words(&self, units: Units) -> String {
        let ((whole, summary), run) = (self.estimates(), units.0.inputs.run);
        let lead = if self.sd.is_some() { "On average the" } else { "The" };
        let mut words = format!("{lead} epidemic brings {} infections", summary.count(|it| it.infections).about());
        if let Some(time) = self.summary.peak.and(self.summary.peak_time) {
            let peak = summary.count(|it| it.peak).about();
            words += &match time < run.until {
                true => format!(", and peaks {} with {peak} people sick at once", units.after(time)),
                false => format!(", and the sick reach {peak} without having peaked"),
            };
        }
        let (until, extinct) = (units.after(run.until), whole.percent(|it| it.extinct.as_ref()?.last().copied()));
        words
            + &match self.summary.outbreak_end {
                Some(_) if self.summary.unfinished.is_some_and(|share| share > MAX_UNFINISHED) => {
                    let unfinished = summary.percent(|it| it.unfinished).about();
                    format!(". With a probability of {unfinished} it is not over when the run ends, {until}.")
                }
                _ if extinct.is_number() => {
                    format!(". The probability that it is over {until} is {}.", extinct.about())
                }
                Some(end) if self.standard_error.is_none() => format!(". It is over {}.", units.after(end)),
                None if self.summary.peak.is_some_and(|peak| peak > run.ends_below) => {
                    format!(". It is not over when the run ends, {until}.")
                }
                _ => ".".into(),
            }
    }

    /// For a model without infection.
    fn end_in_words(&self, units: Units) -> String {
        let people =
            |(name, values): (&str, &Vec<f64>)| format!("{} in {name}", Value::count(values.last().copied()).about());
        let people: Vec<String> = self.series.iter().take(6).map(people).collect();
        format!("When the run ends, {}, there are {}.", units.after(units.0.inputs.run.until), people.join("; "))
    }

    fn write_series(&self, document: &mut Document, units: Units) {
        let last = self.times.len() - 1;
        let stride = last.div_ceil(ROWS_SHOWN - 1).max(1);
        let shown = || self.series.iter().take(COLUMNS_SHOWN);
        // Small remainders are shown to the same place as whole people, since their last digits are not known.
        let largest = shown().flat_map(|(_, values)| values).fold(0.0, |most: f64, value| most.max(*value));
        let floor = 10_f64.powi(largest.min(1e3).log10().floor().max(-300.0) as i32 - 7);
        let row = |index: usize| {
            let people = |(name, values): (&str, &Vec<f64>)| {
                let value = values[index];
                let value = if value < 1e6 * floor { (value / floor).round() * floor } else { value };
                Value::count(value).error(self.standard_error.as_ref().map(|errors| errors.series[name][index]))
            };
            [Value::number(self.times[index])].into_iter().chain(shown().map(people)).collect()
        };
        let is_all = stride == 1 && self.series.len() <= COLUMNS_SHOWN;
        let caption = if is_all { "People" } else { "People (--out FILE.csv has every time and compartment)" };
        let header = [units.time()].into_iter().chain(shown().map(|(name, _)| name));
        document.table(Table::new(caption, header, (0..last).step_by(stride).chain([last]).map(row)));
    }

    fn write_cells(&self, document: &mut Document, scenario: &Scenario) {
        let (model, units) = (scenario.model(), Units(scenario));
        let hit = |(name, series): (&'_ str, &ByName<Vec<f64>>)| {
            let people = total(model, series, |roles| roles.is_living())?[0];
            let highest = |top: (f64, f64), (&time, sick): (&f64, f64)| if sick > top.1 { (time, sick) } else { top };
            let (time, most) = self.times.iter().zip(sick(model, series)?).fold((0.0, 0.0), highest);
            Some((name.to_owned(), people, most, time, if people > 0.0 { most / people } else { 0.0 }))
        };
        let mut cells: Vec<_> = self.cells.iter().filter_map(hit).collect();
        cells.sort_by(|a, b| b.4.total_cmp(&a.4));
        let row = |(name, people, most, time, share): (String, f64, f64, f64, f64)| {
            vec![name.into(), Value::count(people), Value::digits(most, 3), Value::percent(share), Value::number(time)]
        };
        let caption = format!("The {} cells at the output times, the worst hit first", number(cells.len() as f64));
        let header = ["Cell", "People", "Most sick", "Share", &format!("At {}", units.time())];
        document.table(Table::new(caption, header, cells.into_iter().map(row)).at_most(ROWS_SHOWN));
    }
}
