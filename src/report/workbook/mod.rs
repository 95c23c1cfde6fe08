//! The workbook: a scenario's assumptions, series and cash flows, with the premium as formulas that can be followed.

mod assumptions;
mod cash_flows;
mod figures;
mod payments;
mod series;
mod summary;
mod writer;

use epicover_base::error::{ErrorKind, Result};
use payments::Payments;
use serde::Serialize;
use writer::{SheetWriter, WorkbookWriter};

use crate::commands::{Answer, functions as commands};
use crate::scenario::Scenario;

/// Everything that the scenario has sections for, as the bytes of an `.xlsx` file.
///
/// ```
/// let workbook = epicover::workbook_report(&epicover::Example::named("eyam")?.scenario()?)?;
/// assert!(workbook.starts_with(b"PK"));
/// # Ok::<(), epicover::Error>(())
/// ```
pub fn workbook_report(scenario: &Scenario) -> Result<Vec<u8>> {
    let inputs = &scenario.inputs;
    let simulation = commands::simulate(scenario)?;
    let mut sections = Sections { tabs: Vec::new(), notes: simulation.warnings.clone() };
    let priced = match &inputs.policy {
        Some(policy) => {
            let price = commands::price(scenario)?;
            sections.add("Price", &price)?;
            Some((Payments::of(scenario, policy, &price).map_err(|error| scenario.locate(error))?, price))
        }
        None => None,
    };
    sections.add_others(scenario)?;

    let payments = priced.as_ref().map(|(payments, _)| payments);
    let mut book = WorkbookWriter::new(scenario.title());
    let mut tabs = vec![assumptions::tab(scenario, payments, &mut book)?];
    tabs.extend(payments.map(|payments| cash_flows::tab(scenario, payments)).transpose()?);
    tabs.extend(series::tabs(scenario, &simulation, &mut sections.notes)?);
    tabs.extend(sections.tabs);
    tabs.push(assumptions::source(scenario, &mut sections.notes)?);
    let priced = priced.as_ref().map(|(payments, price)| (payments, &price.figures));
    tabs.insert(0, summary::tab(scenario, &simulation, priced, &sections.notes, &mut book)?);
    book.finish(tabs)
}

/// The sheets of plain figures, one for each question, and what their reader should know.
struct Sections {
    tabs: Vec<SheetWriter>,
    notes: Vec<String>,
}

impl Sections {
    fn add<T: Serialize>(&mut self, name: &str, answer: &Answer<T>) -> Result<()> {
        for warning in &answer.warnings {
            if !self.notes.contains(warning) {
                self.notes.push(warning.clone());
            }
        }
        self.tabs.push(figures::tab(name, &answer.figures, &mut self.notes)?);
        Ok(())
    }

    fn add_others(&mut self, scenario: &Scenario) -> Result<()> {
        let inputs = &scenario.inputs;
        match commands::analyse(scenario) {
            Ok(analysis) => self.add("Analysis", &analysis)?,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // No section asked for it, so the rest is still worth having.
            Err(error) => self.notes.push(format!("there is no Analysis sheet: {}", error.message())),
        }
        if inputs.fit.is_some() {
            self.add("Fit", &commands::fit(scenario)?)?;
        }
        if inputs.allocation.is_some() {
            self.add("Allocation", &commands::allocate(scenario)?)?;
        }
        if inputs.economics.is_some() {
            self.add("Economics", &commands::evaluate(scenario)?)?;
        }
        Ok(())
    }
}
