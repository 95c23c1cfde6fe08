//! Charts, the same for a file, the report and the live page.
//!
//! The private modules hold the kinds of chart and draw them as SVG. The others know what a result means.

pub(super) mod allocation;
pub(super) mod analysis;
mod axis;
mod bars;
mod canvas;
pub(super) mod catastrophe;
mod cells;
pub(super) mod comparison;
mod curve;
pub(super) mod economics;
pub(super) mod epidemic;
mod figure;
pub(super) mod fit;
pub(super) mod flows;
pub(super) mod forecast;
mod frame;
mod heat;
pub(super) mod insurance;
#[cfg(feature = "cli")]
pub(crate) mod observed;
pub(super) mod phase;
mod plot;
mod plot_svg;
mod quantity;
pub(super) mod refine_grid;
pub(super) mod sweep;
mod sweep_series;

#[cfg(feature = "workbook")]
pub(crate) use {
    bars::Bars,
    canvas::{BLUE, Colour},
    curve::{Point, thinned},
    plot::Shape,
    quantity::Quantity,
};
pub(crate) use {
    canvas::{INK, SKY, Stroke, legible},
    figure::{Chart, Graphic, svg_file},
    plot::{PinnedCurve, Plot},
};
