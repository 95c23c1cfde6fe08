//! What a chart with two number axes holds: lines, bands, points, columns, marked levels and shaded spans.

use super::canvas::{Colour, Key, MUTED, Stroke, Symbol, WIDTH, fitted};
use super::curve::{Point, clipped, thinned};
use super::quantity::Quantity;

/// A line of an earlier result: its chart's title, its name and its points.
pub(crate) type PinnedCurve = (String, String, Vec<Point>);

pub(crate) enum Shape {
    /// A point that is not finite breaks it.
    Line(Stroke, Vec<Point>),
    /// A thin line in the background, as for one of many runs.
    Trace(Vec<Point>),
    /// A line in any direction, with arrows along it.
    Orbit(Vec<Point>),
    Band([Vec<Point>; 2]),
    Dots(Symbol, Vec<Point>),
    /// Many faint points in no order.
    Cloud(Vec<Point>),
    /// Left, right and height.
    Columns(Vec<[f64; 3]>),
    /// Right across the plot, where the coordinate of that axis (0 or 1) has the value.
    Rule(Stroke, usize, f64),
    /// Left, right, and the depth of the shade from 0 to 1.
    Shade(Vec<[f64; 3]>),
}

pub(crate) struct Mark {
    pub(crate) name: String,
    pub(crate) colour: Colour,
    pub(crate) shape: Shape,
}

pub(crate) struct Plot {
    pub(crate) title: String,
    pub(crate) quantities: [Quantity; 2],
    pub(crate) marks: Vec<Mark>,
    pub(super) keys: Vec<Key>,
    /// Values that each axis must reach, beside those of the marks.
    pub(super) reach: [Vec<f64>; 2],
    /// The part of the horizontal axis to show.
    window: Option<[f64; 2]>,
    is_pinnable: bool,
}

impl Plot {
    /// The vertical axis reaches 0 unless the plot is made [`Plot::floating`]. Either axis may be a [`Quantity::log`].
    pub(crate) fn new(title: impl Into<String>, across: impl Into<Quantity>, up: impl Into<Quantity>) -> Self {
        Self {
            title: title.into(),
            quantities: [across.into(), up.into()],
            marks: Vec::new(),
            keys: Vec::new(),
            reach: [Vec::new(), vec![0.0]],
            window: None,
            is_pinnable: false,
        }
    }

    pub(crate) fn floating(mut self) -> Self {
        self.reach[1].clear();
        self
    }

    /// Shows lines, bands and shades only between two places on the horizontal axis.
    pub(crate) fn zoomed(self, window: impl Into<Option<[f64; 2]>>) -> Self {
        Self { window: window.into(), ..self }
    }

    /// Lets the live page draw the lines of a pinned result beside these.
    pub(crate) fn pinnable(self) -> Self {
        Self { is_pinnable: true, ..self }
    }

    /// Widens the axes to take in `point`. A coordinate that is NaN leaves its axis as it is.
    pub(crate) fn reach(&mut self, point: Point) {
        self.reach.iter_mut().zip(point).for_each(|(values, value)| values.push(value));
    }

    /// A line from left to right.
    pub(crate) fn line(&mut self, name: &str, colour: Colour, stroke: Stroke, points: Vec<Point>) {
        self.key(name, colour, Symbol::Line(stroke));
        self.mark(name, colour, Shape::Line(stroke, points));
    }

    /// A line with its points marked where they are few, so that one between two gaps still shows.
    pub(crate) fn joined_dots(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        if points.len() <= 50 {
            self.mark(name, colour, Shape::Dots(Symbol::Dot, points.clone()));
        }
        self.line(name, colour, Stroke::Solid, points);
    }

    /// A thin line behind the others. Those of one name and colour share a key.
    pub(crate) fn trace(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        self.key(name, colour, Symbol::Line(Stroke::Thin));
        self.mark(name, colour, Shape::Trace(points));
    }

    /// One sampled run behind its mean. All such lines share one key.
    pub(crate) fn single_run(&mut self, colour: Colour, points: Vec<Point>) {
        self.key("single runs", MUTED, Symbol::Line(Stroke::Thin));
        self.mark("single runs", colour, Shape::Trace(points));
    }

    /// A path in any direction, with arrows.
    pub(crate) fn orbit(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        self.key(name, colour, Symbol::Line(Stroke::Solid));
        self.mark(name, colour, Shape::Orbit(points));
    }

    /// A band round the line `name`, from its lower to its upper edge. Bands of one `meaning` share a key. For a fan
    /// chart, give the widest band first: the shade deepens where they overlap.
    pub(crate) fn band(&mut self, name: &str, meaning: &str, colour: Colour, edges: [Vec<Point>; 2]) {
        let name = format!("{name}, ");
        let is_under = |mark: &&Mark| matches!(mark.shape, Shape::Band(_)) && mark.name.starts_with(&name);
        let depth = self.marks.iter().filter(is_under).count() as u8;
        self.key(meaning, MUTED, Symbol::Band(depth));
        self.mark(&(name + meaning), colour, Shape::Band(edges));
    }

    /// Points that show their values under the pointer.
    pub(crate) fn dots(&mut self, name: &str, colour: Colour, symbol: Symbol, points: Vec<Point>) {
        self.key(name, colour, symbol);
        self.mark(name, colour, Shape::Dots(symbol, points));
    }

    /// A scatter plot of up to 1,000 of the points, taken evenly from the list.
    pub(crate) fn scatter(&mut self, name: &str, colour: Colour, points: Vec<Point>) {
        let stride = points.len().div_ceil(1000).max(1);
        self.key(name, colour, Symbol::Dot);
        self.mark(name, colour, Shape::Cloud(points.into_iter().step_by(stride).collect()));
    }

    /// Each column is its left, its right and its height.
    pub(crate) fn columns(&mut self, name: &str, colour: Colour, columns: Vec<[f64; 3]>) {
        self.key(name, colour, Symbol::Block);
        self.mark(name, colour, Shape::Columns(columns));
    }

    /// The `shares` of the bins between `edges`, as percentages.
    pub(crate) fn histogram(&mut self, name: &str, colour: Colour, edges: &[f64], shares: &[f64]) {
        let column = |(edges, share): (&[f64], &f64)| [edges[0], edges[1], 100.0 * share];
        self.columns(name, colour, edges.windows(2).zip(shares).map(column).collect());
    }

    /// Marks a place on the horizontal axis.
    pub(crate) fn upright_rule(&mut self, name: &str, colour: Colour, stroke: Stroke, x: f64) {
        self.key(name, colour, Symbol::Line(stroke));
        self.mark(name, colour, Shape::Rule(stroke, 0, x));
    }

    /// Marks a level on the vertical axis.
    pub(crate) fn level_rule(&mut self, name: &str, colour: Colour, y: f64) {
        self.key(name, colour, Symbol::Line(Stroke::Dotted));
        self.mark(name, colour, Shape::Rule(Stroke::Dotted, 1, y));
    }

    /// Shades spans of the horizontal axis. Each is its left, its right, and the depth of its shade from 0 to 1.
    pub(crate) fn shade(&mut self, name: &str, colour: Colour, spans: Vec<[f64; 3]>) {
        if !spans.is_empty() {
            self.key(name, colour, Symbol::Band(0));
            self.mark(name, colour, Shape::Shade(spans));
        }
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

    /// Draws the `earlier` lines of this chart dashed, and gives the present ones to keep.
    pub(crate) fn pin(&mut self, earlier: &[PinnedCurve]) -> Vec<PinnedCurve> {
        let mut kept = Vec::new();
        let mut dashed = Vec::new();
        for mark in self.marks.iter().filter(|_| self.is_pinnable) {
            let Shape::Line(Stroke::Solid, points) = &mark.shape else { continue };
            // What follows the name in brackets is a value, which differs between results.
            let name = mark.name.split(" (").next().unwrap_or_default();
            let mut points = self.window.map_or_else(|| points.clone(), |window| clipped(points, window));
            points.retain(|point| point[1].is_finite());
            kept.push((self.title.clone(), name.to_owned(), thinned(&points, 600)));
            let same = earlier.iter().find(|(title, of, _)| *title == self.title && of == name);
            dashed.extend(same.map(|(_, _, points)| (format!("{name}, pinned"), mark.colour, points.clone())));
        }
        for (name, colour, points) in dashed {
            if let (Some([from, to]), Some(first), Some(last)) = (self.window, points.first(), points.last()) {
                self.window = Some([from.min(first[0]), to.max(last[0])]);
            }
            self.key("pinned", MUTED, Symbol::Line(Stroke::Dashed));
            self.mark(&name, colour, Shape::Line(Stroke::Dashed, points));
        }
        kept
    }

    /// Cuts the marks to the window, if there is one.
    pub(crate) fn clip(&mut self) {
        let Some(window @ [from, to]) = self.window.take() else { return };
        self.marks.retain(|mark| !matches!(mark.shape, Shape::Rule(_, 0, x) if !(from..=to).contains(&x)));
        for mark in &mut self.marks {
            match &mut mark.shape {
                Shape::Line(_, points) | Shape::Trace(points) => *points = clipped(points, window),
                Shape::Band(edges) => edges.iter_mut().for_each(|edge| *edge = clipped(edge, window)),
                Shape::Dots(_, points) => points.retain(|point| (from..=to).contains(&point[0])),
                _ => {}
            }
        }
    }
}
