//! A chart of level bars, each under its own label so that long names have room.

use maud::html;

use super::axis::Span;
use super::canvas::{Colour, Drawing, GRID, INK, Key, WIDTH, fitted, hover, label, px, width_of};
use super::frame::{AXIS_HEIGHT, axis_across};

const ENDS: [f64; 2] = [30.0, WIDTH - 30.0];
const ROW_HEIGHT: f64 = 42.0;
const MAX_ROWS: usize = 12;

pub(crate) struct Bar {
    pub(crate) label: String,
    /// Its value in words.
    pub(crate) value: String,
    /// Where each part ends; all begin at the chart's origin.
    pub(crate) parts: Vec<(f64, Colour)>,
}

impl Bar {
    /// A bar from the chart's origin to `end`.
    pub(crate) fn new(label: impl Into<String>, value: impl Into<String>, end: f64, colour: Colour) -> Self {
        Self { label: label.into(), value: value.into(), parts: vec![(end, colour)] }
    }
}

pub(crate) struct Bars {
    pub(crate) title: String,
    /// With its unit.
    pub(crate) measure: String,
    pub(crate) origin: f64,
    /// The most important first, since only the first few are drawn.
    pub(crate) bars: Vec<Bar>,
    pub(crate) keys: Vec<Key>,
}

impl Bars {
    /// Bars from 0, which their labels tell apart.
    pub(crate) fn new(title: impl Into<String>, measure: impl Into<String>, bars: Vec<Bar>) -> Self {
        Self { title: title.into(), measure: measure.into(), origin: 0.0, bars, keys: Vec::new() }
    }

    pub(crate) fn draw(&self) -> Drawing {
        let shown = &self.bars[..self.bars.len().min(MAX_ROWS)];
        let ends = shown.iter().flat_map(|bar| &bar.parts).map(|part| part.0);
        let span = Span::of(ends.chain([self.origin])).rounded(6.0);
        let x = |value: f64| px(span.place(value, ENDS));
        let bottom = ROW_HEIGHT * shown.len() as f64 + 8.0;
        let body = html! {
            @for (row, bar) in shown.iter().enumerate() {
                @let top = ROW_HEIGHT * row as f64;
                @let value = fitted(&bar.value, 250.0);
                (label(ENDS[0], top + 12.0, "start", &fitted(&bar.label, ENDS[1] - ENDS[0] - width_of(&value) - 10.0)))
                g fill=(INK) { (label(ENDS[1], top + 12.0, "end", &value)) }
                rect x=(ENDS[0]) y=(top + 23.0) width=(ENDS[1] - ENDS[0]) height="15" fill=(GRID) fill-opacity="0.5" {}
                @for &(end, colour) in &bar.parts {
                    rect x=(x(end.min(self.origin))) y=(top + 23.0) width=(px((x(end) - x(self.origin)).abs()))
                        height="15" fill=(colour) {}
                }
                path d={ "M" (x(self.origin)) " " (top + 21.0) "v19" } stroke=(INK) {}
                (hover([0.0, top, WIDTH, ROW_HEIGHT], &format!("{}\n{}", fitted(&bar.label, 2.0 * WIDTH), bar.value)))
            }
            (axis_across(span, ENDS, bottom, &self.measure))
        };
        let chart = Drawing::new(&self.title, body, bottom + AXIS_HEIGHT, &self.keys);
        match self.bars.len() > MAX_ROWS {
            true => chart.noting(&format!("The first {MAX_ROWS} of {}.", self.bars.len())),
            false => chart,
        }
    }
}
