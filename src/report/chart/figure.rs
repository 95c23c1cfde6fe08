//! A chart of any kind with its note, before it is drawn.

use super::bars::Bars;
use super::canvas::{self, Drawing};
use super::heat::HeatMap;
use super::plot::Plot;

pub(crate) enum Graphic {
    Plot(Plot),
    Bars(Bars),
    HeatMap(HeatMap),
    Drawing(Drawing),
}

pub(crate) struct Chart {
    pub(crate) graphic: Graphic,
    /// How to read it, or what it leaves out.
    note: String,
}

impl Chart {
    /// Adds a sentence to the note under the chart.
    pub(crate) fn noting(mut self, sentence: &str) -> Self {
        self.note = format!("{} {sentence}", self.note).trim().to_owned();
        self
    }

    pub(crate) fn draw(self) -> Drawing {
        let drawing = match self.graphic {
            Graphic::Plot(plot) => plot.draw(),
            Graphic::Bars(bars) => bars.draw(),
            Graphic::HeatMap(map) => map.draw(),
            Graphic::Drawing(drawing) => drawing,
        };
        drawing.noting(&self.note)
    }
}

macro_rules! kinds {
    ($($kind:ident),*) => {$(
        impl From<$kind> for Chart {
            fn from(graphic: $kind) -> Self {
                Self { graphic: Graphic::$kind(graphic), note: String::new() }
            }
        }
    )*};
}

kinds!(Plot, Bars, HeatMap, Drawing);

/// A whole file with the charts under one another, below `heading`; none without a chart.
pub(crate) fn svg_file(charts: impl IntoIterator<Item = Chart>, heading: Option<&str>) -> Option<String> {
    canvas::file(&charts.into_iter().map(Chart::draw).collect::<Vec<_>>(), heading)
}
