//! The section on the model: its flow diagram and its rates.

use epicover_base::error::shorten;
use epicover_model::{Compartment, CompiledModel};
use maud::html;

use super::parts::{Section, section};
use crate::report::chart::flows::{arrows, diagram};
use crate::report::text::number_format::number;

const MAX_ROWS: usize = 40;

pub(super) fn part(system: &CompiledModel) -> Section {
    let (model, arrows, diagram) = (&system.model, arrows(system), diagram(system));
    let end = |end: Option<usize>| end.map_or("", |index| model.compartment_name(Compartment(index)));
    let panels = html! {
        @if let Some(diagram) = &diagram { (diagram.figure()) }
        div {
            table {
                caption { "Flows" }
                thead { tr { th scope="col" { "Name" } th scope="col" { "Way" } th scope="col" { "People per time unit" } } }
                @for arrow in arrows.iter().take(MAX_ROWS) {
                    tr {
                        th scope="row" { (arrow.name) }
                        td { (end(arrow.from)) "\u{a0}\u{2192}\u{a0}" (end(arrow.to)) }
                        td { code { (shorten(&arrow.rate, 300)) } }
                    }
                }
            }
            p.note {
                @if diagram.is_none() { "The model is too large for a diagram. " }
                @if arrows.len() > MAX_ROWS { "These are the first " (MAX_ROWS) " of " (arrows.len()) " flows. " }
                @if model.cells.count() > 1 { "These flows happen in each of " (number(model.cells.count() as f64)) " cells. " }
                @if !system.routes.is_empty() { "People also move between centres." }
            }
        }
    };
    Section { sections: section("The model", panels), ..Section::default() }
}
