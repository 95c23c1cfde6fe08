//! Runs each command that a scenario has sections for, and gathers the documents, warnings and failures.

use epicover_base::error::{ErrorKind, Result};

use super::chart::refine_grid;
use super::document::{Block, Document, Medium};
use super::render::Render;
use crate::commands::command::Command;
use crate::commands::listing::{Listing, Shown};
use crate::commands::table::{FromCommand, commands};
use crate::scenario::Scenario;

/// A document, with the warnings of its command.
type Written = (Document, Vec<String>);

pub(super) struct ReportedCommand {
    pub(super) listing: Listing,
    uses_method: bool,
    write: fn(&Scenario, Medium) -> Result<Written>,
}

impl FromCommand for ReportedCommand {
    fn of<T: Command + Render>(listing: Listing) -> Self {
        let write = |scenario: &Scenario, medium| {
            let (results, warnings) = refine_grid::ask::<T>(scenario)?;
            let mut document = Document::new(scenario, medium);
            results.write(&mut document);
            Ok((document, warnings))
        };
        Self { listing, uses_method: T::USES_METHOD, write }
    }
}

/// The commands that are shown at least as widely as `least`, with the one that leads first.
pub(super) fn reported(scenario: &Scenario, least: Shown) -> Vec<ReportedCommand> {
    let mut commands = commands::<ReportedCommand>();
    commands.retain(|command| (command.listing.shown)(scenario) >= least);
    commands.sort_by_key(|command| command.listing.rank);
    commands
}

#[derive(Default)]
pub(super) struct Gathered {
    pub(super) documents: Vec<(Listing, Document)>,
    pub(super) warnings: Vec<String>,
}

impl Gathered {
    /// A command that fails has a document that says why. It is an error only where the model cannot be run at all.
    pub(super) fn add(&mut self, commands: Vec<ReportedCommand>, scenario: &Scenario, medium: Medium) -> Result<()> {
        let (mut has_run, mut failure) = (!self.documents.is_empty(), None);
        for ReportedCommand { listing, uses_method, write } in commands {
            let (document, warnings) = match write(scenario, medium) {
                Ok(written) => {
                    has_run |= uses_method;
                    written
                }
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => {
                    let (topic, cause) = (listing.topic, error.message());
                    let warning = format!("the section \u{201c}{topic}\u{201d} could not be computed: {cause}");
                    scenario.control.notice(&warning);
                    let mut document = Document::new(scenario, medium);
                    document.section(topic);
                    document.push(Block::Failure(error.to_string()));
                    // The simulation's own failure is the plainest account of a model that cannot be run.
                    failure = if listing.name == "simulate" { Some(error) } else { failure.or(Some(error)) };
                    (document, vec![warning])
                }
            };
            self.push(listing, document, warnings);
        }
        scenario.control.check_cancelled()?;
        failure.filter(|_| !has_run).map_or(Ok(()), Err)
    }

    pub(super) fn push(&mut self, listing: Listing, document: Document, warnings: Vec<String>) {
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        let place = self.documents.partition_point(|(earlier, _)| earlier.rank <= listing.rank);
        self.documents.insert(place, (listing, document));
    }
}
