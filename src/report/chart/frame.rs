//! The axes of a chart, and the place of its values on the canvas.

use std::fmt::Write;

use maud::{Markup, html};

use super::axis::Span;
use super::canvas::{self, Colour, MUTED, WIDTH, arrowhead, fitted, label, px};
use super::curve::Point;

pub(super) const TOP: f64 = 10.0;
pub(super) const BOTTOM: f64 = 260.0;
pub(super) const RIGHT: f64 = WIDTH - 22.0;

/// The room that [`axis_across`] takes.
pub(super) const AXIS_HEIGHT: f64 = 48.0;

/// A level axis at height `y`, with its ticks and label.
pub(super) fn axis_across(span: Span, ends: [f64; 2], y: f64, text: &str) -> Markup {
    let ticks = span.ticks_across(ends[1] - ends[0]);
    let ticks = ticks.into_iter().map(|(value, text)| (span.place(value, ends), text));
    labelled_axis(ticks, ends, y, text)
}

/// A level axis with ticks at the given positions.
pub(super) fn labelled_axis(ticks: impl Iterator<Item = (f64, String)>, ends: [f64; 2], y: f64, text: &str) -> Markup {
    let text = fitted(text, WIDTH - 16.0);
    let inside = |x: f64, text: &str| x.min(WIDTH - 2.0 - canvas::width_of(text) / 2.0);
    html! {
        path d={ "M" (px(ends[0])) " " (px(y)) "H" (px(ends[1])) } stroke=(MUTED) {}
        @for (x, text) in ticks {
            path d={ "M" (px(x)) " " (px(y)) "v5" } stroke=(MUTED) {}
            (label(inside(x, &text), y + 15.0, "middle", &text))
        }
        (label(inside(ends[0].midpoint(ends[1]), &text), y + 37.0, "middle", &text))
    }
}

/// The label of an upright axis between two heights.
pub(super) fn label_up(text: &str, [top, bottom]: [f64; 2]) -> Markup {
    // The unit comes last, so a long label shrinks before it is cut.
    let room = bottom - top + 40.0;
    let shrink = (room / canvas::width_of(text)).clamp(0.75, 1.0);
    let text = fitted(text, room / shrink);
    let middle = top.midpoint(bottom).max(shrink * canvas::width_of(&text) / 2.0);
    html! { g transform="rotate(-90)" font-size=(px(shrink * canvas::FONT)) { (label(-middle, 14.0, "middle", &text)) } }
}

pub(super) struct Frame {
    /// On a log axis, of the logarithms to base 10.
    pub(super) spans: [Span; 2],
    pub(super) is_log: [bool; 2],
    pub(super) left: f64,
}

impl Frame {
    /// On a log axis, zero and all else below the range lie on its edge.
    fn place(&self, axis: usize, value: f64) -> f64 {
        let span = self.spans[axis];
        let value = if self.is_log[axis] { value.log10().max(span.low) } else { value };
        span.place(value, [[self.left, RIGHT], [BOTTOM, TOP]][axis])
    }

    pub(super) fn x(&self, value: f64) -> f64 {
        px(self.place(0, value))
    }

    pub(super) fn y(&self, value: f64) -> f64 {
        px(self.place(1, value))
    }

    pub(super) fn path(&self, points: &[Point]) -> String {
        let mut path = String::new();
        for piece in points.split(|point| !point.iter().all(|value| value.is_finite())) {
            let mut places: Vec<Point> = piece.iter().map(|point| [self.x(point[0]), self.y(point[1])]).collect();
            places.dedup();
            for (index, [x, y]) in places.iter().enumerate() {
                // Writing to a string cannot fail.
                let _ = write!(path, "{}{x} {y}", if index == 0 { "M" } else { " " });
            }
        }
        path
    }

    /// The indices, never 0, of up to 60 points that lie about equally far apart along a line.
    pub(super) fn spaced(&self, points: &[Point]) -> Vec<usize> {
        let length =
            |pair: &[Point]| (self.x(pair[1][0]) - self.x(pair[0][0])).hypot(self.y(pair[1][1]) - self.y(pair[0][1]));
        let gap = (points.windows(2).map(length).sum::<f64>() / 60.0).max(12.0);
        let mut gone = 0.0;
        let is_due = |index: &usize| {
            gone += length(&points[index - 1..]);
            let is_due = gone >= gap;
            gone = if is_due { 0.0 } else { gone };
            is_due
        };
        (1..points.len()).filter(is_due).collect()
    }

    pub(super) fn arrow(&self, from: Point, to: Point, colour: Colour) -> Markup {
        let moved = |axis: usize| self.place(axis, to[axis]) - self.place(axis, from[axis]);
        arrowhead(self.x(to[0]), self.y(to[1]), moved(1).atan2(moved(0)).to_degrees(), colour)
    }
}
