//! Draws a [`Plot`].

use maud::{Markup, html};

use super::axis::Span;
use super::canvas::{self, Drawing, GRID, MUTED, Stroke, label, px};
use super::curve::{Point, height_at, thinned};
use super::frame::{AXIS_HEIGHT, BOTTOM, Frame, RIGHT, TOP, label_up, labelled_axis};
use super::plot::{Mark, Plot, Shape};
use crate::report::text::number_format::significant;

const MAX_POINTS: usize = 900;
const MAX_DOTS: usize = 300;
const HOVER_STRIPS: usize = 50;

/// A log axis shows no more than this many powers of ten below its highest value.
const MAX_DECADES: f64 = 9.0;

impl Plot {
    fn span(&self, axis: usize) -> Span {
        let mut values = self.reach[axis].clone();
        for mark in &self.marks {
            let of = |point: &Point| point[axis];
            match &mark.shape {
                Shape::Line(_, points)
                | Shape::Trace(points)
                | Shape::Orbit(points)
                | Shape::Dots(_, points)
                | Shape::Cloud(points) => values.extend(points.iter().map(of)),
                Shape::Band(edges) => values.extend(edges.iter().flatten().map(of)),
                Shape::Columns(columns) => {
                    values.extend(columns.iter().flat_map(|&[left, right, top]| [[left, right], [0.0, top]][axis]));
                }
                Shape::Rule(_, of, value) => values.extend((*of == axis).then_some(value)),
                Shape::Shade(_) => {}
            }
        }
        if !self.quantities[axis].is_log {
            return if axis == 1 { Span::of(values).rounded(6.0) } else { Span::of(values) };
        }
        let logs = values.into_iter().map(f64::log10).filter(|log| log.is_finite());
        let (low, high) = logs.fold((f64::MAX, f64::MIN), |(low, high), log| (low.min(log), high.max(log)));
        match (low.max(high - MAX_DECADES), high) {
            (low, high) if low > high => Span { low: 0.0, high: 1.0 },
            (low, high) if axis == 0 && high - low >= 1.0 => Span { low, high },
            (low, high) => Span { low: low.floor(), high: high.ceil().max(low.floor() + 1.0) },
        }
    }

    /// The least and the greatest value that an axis shows.
    #[cfg(feature = "workbook")]
    pub(crate) fn extent(&self, axis: usize) -> [f64; 2] {
        let Span { low, high } = self.span(axis);
        let Span { low, high } = match (axis, self.quantities[axis].is_log) {
            (_, true) => Span { low: 10_f64.powf(low), high: 10_f64.powf(high) },
            // Spreadsheets count ticks from the end of the axis, so that must be a round number.
            (1, _) => Span { low, high }.rounded(3.0),
            _ => Span { low, high },
        };
        [low, high]
    }

    pub(super) fn draw(mut self) -> Drawing {
        self.clip();
        // Keys that several marks share follow those of single marks.
        self.keys.sort_by_key(|key| key.colour == MUTED);
        let spans = [self.span(0), self.span(1)];
        let ticks = self.quantities[1].ticks_up(spans[1]);
        let left = 36.0 + ticks.iter().map(|(_, text)| canvas::width_of(text)).fold(0.0, f64::max);
        let frame = Frame { spans, is_log: self.quantities.each_ref().map(|quantity| quantity.is_log), left };
        let (across, across_label) = self.quantities[0].ticks_across(spans[0], RIGHT - left);
        let across = across.into_iter().map(|(value, text)| (frame.x(value), text));
        let layer = |mark: &&Mark| match mark.shape {
            Shape::Shade(_) => 0,
            Shape::Band(_) => 1,
            Shape::Trace(_) | Shape::Cloud(_) => 2,
            Shape::Dots(..) => 4,
            _ => 3,
        };
        let mut marks: Vec<&Mark> = self.marks.iter().collect();
        marks.sort_by_key(layer);
        let (under, over) = marks.split_at(marks.partition_point(|mark| layer(mark) < 4));
        let body = html! {
            @for (value, text) in &ticks {
                @let y = frame.y(*value);
                path d={ "M" (px(left)) " " (y) "H" (RIGHT) } stroke=(if *value == 0.0 { MUTED } else { GRID }) {}
                (label(left - 6.0, y, "end", text))
            }
            (labelled_axis(across, [left, RIGHT], BOTTOM, &across_label))
            (label_up(&self.quantities[1].label, [TOP, BOTTOM]))
            @for mark in under { (self.draw_mark(mark, &frame)) }
            (self.strips(&frame))
            @for mark in over { (self.draw_mark(mark, &frame)) }
        };
        Drawing::new(&self.title, body, BOTTOM + AXIS_HEIGHT, &self.keys)
    }

    fn draw_mark(&self, mark: &Mark, frame: &Frame) -> Markup {
        let colour = mark.colour;
        let says = |[x, y]: Point| format!("{}\n{}\n{}", mark.name, self.quantities[0].at(x), self.quantities[1].at(y));
        let spot =
            |point: Point| canvas::hover([frame.x(point[0]) - 7.0, frame.y(point[1]) - 7.0, 14.0, 14.0], &says(point));
        let is_finite = |point: &Point| point.iter().all(|value| value.is_finite());
        html! {
            @match &mark.shape {
                Shape::Line(stroke, points) => (stroke.draw(&frame.path(&thinned(points, MAX_POINTS)), colour)),
                Shape::Trace(points) => (Stroke::Thin.draw(&frame.path(&thinned(points, MAX_POINTS / 2)), colour)),
                Shape::Orbit(points) => {
                    @let points = thinned(points, 4 * MAX_POINTS);
                    (Stroke::Solid.draw(&frame.path(&points), colour))
                    @for (count, index) in frame.spaced(&points).into_iter().enumerate() {
                        @if count % 10 == 5 { (frame.arrow(points[index - 1], points[index], colour)) }
                        (spot(points[index]))
                    }
                }
                Shape::Band([low, high]) => {
                    @let back = thinned(high, MAX_POINTS).into_iter().rev();
                    @let outline: Vec<Point> = thinned(low, MAX_POINTS).into_iter().chain(back).collect();
                    @if !outline.is_empty() { path d={ (frame.path(&outline)) "z" } fill=(colour) fill-opacity="0.18" {} }
                }
                Shape::Dots(symbol, points) => {
                    @for point in thinned(points, MAX_DOTS).into_iter().filter(is_finite) {
                        @let (x, y) = (frame.x(point[0]), frame.y(point[1]));
                        @if points.len() > 30 { circle cx=(x) cy=(y) r="2.4" fill=(colour) {} }
                        @else { (symbol.draw(x, y, colour)) }
                        (spot(point))
                    }
                }
                Shape::Cloud(points) => g fill=(colour) fill-opacity="0.35" {
                    @for point in points.iter().copied().filter(is_finite) {
                        circle cx=(frame.x(point[0])) cy=(frame.y(point[1])) r="2" {}
                    }
                },
                Shape::Columns(columns) => {
                    @for &[from, to, top] in columns {
                        @let (x, width) = (frame.x(from), (frame.x(to) - frame.x(from)).max(2.0));
                        // A column too low to see would pass for an empty one.
                        @let height = (frame.y(0.0) - frame.y(top)).abs().max(if top != 0.0 { 1.5 } else { 0.0 });
                        @let y = frame.y(0.0) - if top > 0.0 { height } else { 0.0 };
                        rect x=(x) y=(px(y)) width=(px(width - 0.6)) height=(px(height)) fill=(colour) {}
                        @let range = format!("{} to {}", self.quantities[0].at(from), significant(to, 5));
                        (canvas::hover([x, TOP, width, BOTTOM - TOP], &format!("{range}\n{}", self.quantities[1].at(top))))
                    }
                }
                Shape::Rule(stroke, 0, x) => (stroke.draw(&format!("M{} {TOP}V{BOTTOM}", frame.x(*x)), colour)),
                Shape::Rule(stroke, _, y) => (stroke.draw(&format!("M{} {}H{RIGHT}", px(frame.left), frame.y(*y)), colour)),
                Shape::Shade(spans) => g fill=(colour) shape-rendering="crispEdges" {
                    @for &[from, to, depth] in spans {
                        @let [left, right] = [from, to].map(|end| frame.x(end).clamp(px(frame.left), RIGHT));
                        @if right > left {
                            rect x=(left) y=(TOP) width=(px(right - left)) height=(BOTTOM - TOP)
                                fill-opacity=((22.0 * depth).round().max(1.0) / 100.0) {}
                        }
                    }
                },
            }
        }
    }

    /// Vertical strips that give every line's value under the pointer, at points of the longest line.
    fn strips(&self, frame: &Frame) -> Markup {
        if self.marks.iter().any(|mark| matches!(mark.shape, Shape::Orbit(_))) {
            return html! {};
        }
        let lines = self
            .marks
            .iter()
            .filter_map(|mark| if let Shape::Line(_, points) = &mark.shape { Some(points) } else { None });
        let Some(points) = lines.rev().max_by_key(|points| points.len()).filter(|points| !points.is_empty()) else {
            return html! {};
        };
        let last = points.len() - 1;
        let xs: Vec<f64> =
            (0..last).step_by(last.div_ceil(HOVER_STRIPS).max(1)).chain([last]).map(|index| points[index][0]).collect();
        let says = |x: f64| {
            let value = |points| height_at(points, x).map(|y| significant(y, 4));
            let lines = self.marks.iter().filter_map(|mark| match &mark.shape {
                Shape::Line(_, points) => Some(format!("\n{}: {}", mark.name, value(points)?)),
                Shape::Band([low, high]) => Some(format!("\n{}: {} to {}", mark.name, value(low)?, value(high)?)),
                _ => None,
            });
            self.quantities[0].at(x) + &lines.collect::<String>()
        };
        html! {
            @for (index, &x) in xs.iter().enumerate() {
                @let [from, to] = [index.saturating_sub(1), index + 1].map(|next| frame.x(x.midpoint(*xs.get(next).unwrap_or(&x))));
                (canvas::hover([from, TOP, (to - from).max(1.0), BOTTOM - TOP], &says(x)))
            }
        }
    }
}
