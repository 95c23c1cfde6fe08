//! A chart with two number axes: lines, bands, dots, columns and rules.

use std::fmt::Write;

use maud::{Markup, html};

use super::axis::{Quantity, Span};
use super::canvas::{self, Chart, Colour, GRID, Key, MUTED, Stroke, Symbol, WIDTH, arrowhead, fitted, label, px};
use super::curve::{Point, height_at, thinned};
use crate::report::text::number_format::significant;

const TOP: f64 = 10.0;
const BOTTOM: f64 = 260.0;
const RIGHT: f64 = WIDTH - 22.0;
const MAX_POINTS: usize = 900;
const MAX_DOTS: usize = 300;
const HOVER_STRIPS: usize = 50;

enum Shape {
    /// A point that is not finite breaks it.
    Line(Stroke, Vec<Point>),
    /// A line in any direction, with arrows along it.
    Orbit(Vec<Point>),
    Band([Vec<Point>; 2]),
    Dots(Symbol, Vec<Point>),
    /// Left, right and height.
    Columns(Vec<[f64; 3]>),
    /// Right across the plot, where the coordinate of that axis (0 or 1) has the value.
    Rule(Stroke, usize, f64),
}

struct Mark {
    name: String,
    colour: Colour,
    shape: Shape,
}

pub(super) struct Plot {
    title: String,
    quantities: [Quantity; 2],
    marks: Vec<Mark>,
    keys: Vec<Key>,
    /// Values that each axis must reach, beside those of the marks.
    reach: [Vec<f64>; 2],
}

impl Plot {
    /// The upright axis reaches 0 unless the plot is made [`Plot::floating`].
    pub(super) fn new(title: impl Into<String>, across: Quantity, up: impl Into<String>) -> Self {
        let (quantities, reach) = ([across, Quantity::new(up)], [Vec::new(), vec![0.0]]);
        Self { title: title.into(), quantities, marks: Vec::new(), keys: Vec::new(), reach }
    }

    pub(super) fn floating(mut self) -> Self {
        self.reach[1].clear();
        self
    }

    pub(super) fn reach(&mut self, point: Point) {
        self.reach.iter_mut().zip(point).for_each(|(values, value)| values.push(value));
    }

    pub(super) fn line(&mut self, name: &str, colour: Colour, stroke: Stroke, points: Vec<Point>) {
        self.key(name, colour, Symbol::Line(stroke));
        self.mark(name, colour, Shape::Line(stroke, points));
    }

    /// A line with its points marked where they are few, so that one between two gaps still shows.
    pub(super) fn joined_dots(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        if points.len() <= HOVER_STRIPS {
            self.mark(name, colour, Shape::Dots(Symbol::Dot, points.clone()));
        }
        self.line(name, colour, Stroke::Solid, points);
    }

    /// A dashed line from an earlier result. All such lines share one key.
    pub(super) fn pinned(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        self.key("pinned", MUTED, Symbol::Line(Stroke::Dashed));
        self.mark(&format!("{name}, pinned"), colour, Shape::Line(Stroke::Dashed, points));
    }

    pub(super) fn orbit(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        self.key(name, colour, Symbol::Line(Stroke::Solid));
        self.mark(name, colour, Shape::Orbit(points));
    }

    /// A band round the line `name`. Bands of one `meaning` share a key.
    pub(super) fn band(&mut self, name: &str, meaning: &str, colour: Colour, edges: [Vec<Point>; 2]) {
        self.key(meaning, MUTED, Symbol::Band);
        self.mark(&format!("{name}, {meaning}"), colour, Shape::Band(edges));
    }

    pub(super) fn dots(&mut self, name: &str, colour: Colour, symbol: Symbol, points: Vec<Point>) {
        self.key(name, colour, symbol);
        self.mark(name, colour, Shape::Dots(symbol, points));
    }

    pub(super) fn columns(&mut self, name: &str, colour: Colour, columns: Vec<[f64; 3]>) {
        self.key(name, colour, Symbol::Block);
        self.mark(name, colour, Shape::Columns(columns));
    }

    pub(super) fn upright_rule(&mut self, name: &str, colour: Colour, stroke: Stroke, x: f64) {
        self.key(name, colour, Symbol::Line(stroke));
        self.mark(name, colour, Shape::Rule(stroke, 0, x));
    }

    pub(super) fn level_rule(&mut self, name: &str, colour: Colour, y: f64) {
        self.key(name, colour, Symbol::Line(Stroke::Dotted));
        self.mark(name, colour, Shape::Rule(Stroke::Dotted, 1, y));
    }

    fn key(&mut self, name: &str, colour: Colour, symbol: Symbol) {
        let key = Key { name: name.to_owned(), colour, symbol };
        if !self.keys.contains(&key) {
            self.keys.push(key);
        }
    }

    fn mark(&mut self, name: &str, colour: Colour, shape: Shape) {
        self.marks.push(Mark { name: fitted(name, WIDTH), colour, shape });
    }

    fn span(&self, axis: usize) -> Span {
        let mut values = self.reach[axis].clone();
        for mark in &self.marks {
            let of = |point: &Point| point[axis];
            match &mark.shape {
                Shape::Line(_, points) | Shape::Orbit(points) | Shape::Dots(_, points) => {
                    values.extend(points.iter().map(of));
                }
                Shape::Band(edges) => values.extend(edges.iter().flatten().map(of)),
                Shape::Columns(columns) => {
                    values.extend(columns.iter().flat_map(|&[left, right, top]| [[left, right], [0.0, top]][axis]));
                }
                Shape::Rule(_, of, value) => values.extend((*of == axis).then_some(value)),
            }
        }
        Span::of(values)
    }

    pub(super) fn draw(mut self) -> Chart {
        // Keys that several marks share follow those of single marks.
        self.keys.sort_by_key(|key| key.colour == MUTED);
        let spans = [self.span(0), self.span(1).rounded(6.0)];
        let ticks = spans[1].ticks(6.0);
        let left = 36.0 + ticks.iter().map(|(_, text)| canvas::width_of(text)).fold(0.0, f64::max);
        let frame = Frame { spans, left };
        let is = |test: fn(&Shape) -> bool| self.marks.iter().filter(move |mark| test(&mark.shape));
        let body = html! {
            @for (value, text) in &ticks {
                @let y = frame.y(*value);
                path d={ "M" (px(left)) " " (y) "H" (RIGHT) } stroke=(if *value == 0.0 { MUTED } else { GRID }) {}
                (label(left - 6.0, y, "end", text))
            }
            (axis_across(spans[0], [left, RIGHT], BOTTOM, &self.quantities[0].label))
            (label_up(&self.quantities[1].label, [TOP, BOTTOM]))
            @for mark in is(|shape| matches!(shape, Shape::Band(_))) { (self.draw_mark(mark, &frame)) }
            @for mark in is(|shape| !matches!(shape, Shape::Band(_) | Shape::Dots(..))) { (self.draw_mark(mark, &frame)) }
            (self.strips(&frame))
            @for mark in is(|shape| matches!(shape, Shape::Dots(..))) { (self.draw_mark(mark, &frame)) }
        };
        Chart::new(&self.title, body, BOTTOM + AXIS_HEIGHT, &self.keys)
    }

    fn draw_mark(&self, mark: &Mark, frame: &Frame) -> Markup {
        let colour = mark.colour;
        let says = |[x, y]: Point| format!("{}\n{}\n{}", mark.name, self.quantities[0].at(x), self.quantities[1].at(y));
        let spot =
            |point: Point| canvas::hover([frame.x(point[0]) - 7.0, frame.y(point[1]) - 7.0, 14.0, 14.0], &says(point));
        html! {
            @match &mark.shape {
                Shape::Line(stroke, points) => (stroke.draw(&frame.path(&thinned(points, MAX_POINTS)), colour)),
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
                    path d={ (frame.path(&outline)) "z" } fill=(colour) fill-opacity="0.18" {}
                }
                Shape::Dots(symbol, points) => {
                    @for point in thinned(points, MAX_DOTS).into_iter().filter(is_finite) {
                        @let (x, y) = (frame.x(point[0]), frame.y(point[1]));
                        @if points.len() > 30 { circle cx=(x) cy=(y) r="2.4" fill=(colour) {} }
                        @else { (symbol.draw(x, y, colour)) }
                        (spot(point))
                    }
                }
                Shape::Columns(columns) => {
                    @for &[from, to, top] in columns {
                        @let (x, width) = (frame.x(from), (frame.x(to) - frame.x(from)).max(2.0));
                        // A column too low to see would pass for an empty one.
                        @let height = (frame.y(0.0) - frame.y(top)).max(if top > 0.0 { 1.5 } else { 0.0 });
                        rect x=(x) y=(px(frame.y(0.0) - height)) width=(px(width - 0.6)) height=(px(height)) fill=(colour) {}
                        @let range = format!("{} to {}", self.quantities[0].at(from), significant(to, 5));
                        (canvas::hover([x, TOP, width, BOTTOM - TOP], &format!("{range}\n{}", self.quantities[1].at(top))))
                    }
                }
                Shape::Rule(stroke, 0, x) => (stroke.draw(&format!("M{} {TOP}V{BOTTOM}", frame.x(*x)), colour)),
                Shape::Rule(stroke, _, y) => (stroke.draw(&format!("M{} {}H{RIGHT}", px(frame.left), frame.y(*y)), colour)),
            }
        }
    }

    /// Upright strips that give every line's value under the pointer, at points of the first line.
    fn strips(&self, frame: &Frame) -> Markup {
        let first = self.marks.iter().find_map(|mark| match &mark.shape {
            Shape::Line(_, points) => Some(Some(points)),
            Shape::Orbit(_) => Some(None),
            _ => None,
        });
        let Some(points) = first.flatten().filter(|points| !points.is_empty()) else { return html! {} };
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

fn is_finite(point: &Point) -> bool {
    point.iter().all(|value| value.is_finite())
}

/// The place of the plot's values on the canvas.
struct Frame {
    spans: [Span; 2],
    left: f64,
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        px(self.spans[0].place(value, [self.left, RIGHT]))
    }

    fn y(&self, value: f64) -> f64 {
        px(self.spans[1].place(value, [BOTTOM, TOP]))
    }

    fn path(&self, points: &[Point]) -> String {
        let mut path = String::new();
        for piece in points.split(|point| !is_finite(point)) {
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
    fn spaced(&self, points: &[Point]) -> Vec<usize> {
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

    fn arrow(&self, from: Point, to: Point, colour: Colour) -> Markup {
        let moved =
            |axis: usize, ends| self.spans[axis].place(to[axis], ends) - self.spans[axis].place(from[axis], ends);
        let angle = moved(1, [BOTTOM, TOP]).atan2(moved(0, [self.left, RIGHT]));
        arrowhead(self.x(to[0]), self.y(to[1]), angle.to_degrees(), colour)
    }
}
