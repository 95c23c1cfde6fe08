//! Runs the commands and puts the workbook's sheets in order.

use epicover_base::error::{ErrorKind, Result};

use super::charts::ChartData;
use super::payments::Payments;
use super::summary::SummarySheet;
use super::writer::{SheetWriter, WorkbookWriter};
use super::{assumptions, cash_flows, documents, series};
use crate::commands::functions;
use crate::commands::listing::Shown;
use crate::report::Units;
use crate::report::document::Medium;
use crate::report::gather::{Gathered, reported};
use crate::scenario::Scenario;

/// Everything that the scenario has sections for, as the bytes of an `.xlsx` file.
///
/// ```
/// let workbook = epicover::workbook_report(&epicover::Example::named("eyam")?.scenario()?)?;
/// assert!(workbook.starts_with(b"PK"));
/// # Ok::<(), epicover::Error>(())
/// ```
pub fn workbook_report(scenario: &Scenario) -> Result<Vec<u8>> {
    // The sheets of series and cash flows have the scenario's own output times, so these two are run as they stand.
    let simulation = functions::simulate(scenario)?;
    let price = scenario.inputs.policy.as_ref().map(|_| functions::price(scenario)).transpose()?;
    let (mut gathered, mut others) = (Gathered::default(), Vec::new());
    for command in reported(scenario, Shown::Report) {
        match (command.listing.name, &price) {
            ("simulate", _) => {
                gathered.push(command.listing, simulation.document(Medium::Workbook), simulation.warnings.clone())
            }
            ("price", Some(price)) => {
                gathered.push(command.listing, price.document(Medium::Workbook), price.warnings.clone())
            }
            _ => others.push(command),
        }
    }
    gathered.add(others, scenario, Medium::Workbook)?;
    let Gathered { documents: mut parts, warnings: mut notes } = gathered;
    let price = price.as_ref().map(|price| &price.figures);
    let payments =
        match scenario.inputs.policy.as_ref().zip(price).map(|(policy, price)| Payments::of(scenario, policy, price)) {
            Some(Err(error)) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Some(Err(error)) => {
                notes.push(format!("the premium is not shown as formulas: {}", error.message()));
                None
            }
            payments => payments.transpose()?,
        };

    let (mut book, mut data) = (WorkbookWriter::new(scenario.title()), ChartData::new()?);
    let mut inputs = SheetWriter::page("Assumptions", "Assumptions")?;
    if let Some(payments) = &payments {
        assumptions::write_inputs(&mut inputs, payments, Units(scenario), &mut book)?;
    }
    let mut sheets = Vec::new();
    for (listing, document) in &mut parts {
        sheets.extend(match listing.name {
            "check" => documents::blocks(&mut inputs, listing.topic, document)?,
            _ => documents::sheets(listing.topic, document, payments.is_some() && listing.uses_policy, &mut data)?,
        });
    }
    sheets.extend(payments.as_ref().map(|payments| cash_flows::sheet(scenario, payments)).transpose()?);
    sheets.extend(series::sheets(scenario, &simulation, &mut notes)?);
    sheets.push(assumptions::source(&scenario.to_toml(), &mut notes)?);
    let sampling = simulation.runs.zip(simulation.seed);
    let summary = SummarySheet { scenario, sampling, price, payments: payments.as_ref(), notes: &notes };
    let summary = summary.write(&mut parts, &mut book, &mut data)?;
    book.finish([summary, inputs].into_iter().chain(sheets).chain([data.sheet]).collect())
}
