//! Graphical functions: a table of points, read at the value of an input.

use epicover_base::error::Result;

use crate::exchange::expression::{Expr, Op};
use crate::exchange::system::{Definition, System};
use crate::exchange::xml::{Element, Source};

#[derive(Debug, Clone)]
pub(super) struct GraphicalFunction {
    points: Vec<(f64, f64)>,
    is_discrete: bool,
    extrapolates: bool,
}

impl GraphicalFunction {
    pub fn read(element: &Element, source: Source) -> Result<Self> {
        let list = |name: &str| -> Result<Vec<f64>> {
            let Some(list) = element.child(name) else { return Ok(Vec::new()) };
            let items = list.text.split(list.get("sep").filter(|sep| !sep.is_empty()).unwrap_or(","));
            items.flat_map(str::split_whitespace).map(|item| source.number(list, item)).collect()
        };
        let (mut xs, ys) = (list("xpts")?, list("ypts")?);
        if let Some(scale) = element.child("xscale").filter(|_| xs.is_empty()) {
            let end = |name: &str| source.number(scale, source.require(scale, name)?);
            let (low, high, gaps) = (end("min")?, end("max")?, ys.len().max(2) as f64 - 1.0);
            xs = (0..ys.len()).map(|k| low + (high - low) * k as f64 / gaps).collect();
        }
        let is_finite = xs.iter().chain(&ys).all(|value| value.is_finite());
        if ys.is_empty() || xs.len() != ys.len() || !is_finite || !xs.is_sorted_by(|a, b| a < b) {
            let message = "this graphical function needs as many x as y values, all finite, with x rising";
            return Err(source.error(element, message).help("correct its points"));
        }
        let is = |kind: &str| element.get("type").is_some_and(|each| each.eq_ignore_ascii_case(kind));
        let is_discrete = is("discrete") || element.flag("discrete") == Some(true);
        Ok(Self { points: xs.into_iter().zip(ys).collect(), is_discrete, extrapolates: is("extrapolate") })
    }

    /// A schedule if the input is the time, and otherwise a formula. Any new parameter is named after `owner`.
    pub fn at(&self, input: Expr, owner: &str, system: &mut System) -> Definition {
        if input == Expr::Time + system.start && !self.extrapolates {
            let points = self.points.iter().map(|&(x, y)| (Expr::decimal(x - system.start), y.into())).collect();
            return Definition::Schedule { is_linear: !self.is_discrete, points };
        }
        let x = system.abbreviate(input, &format!("{owner}_input"));
        // Each segment adds the part of its rise that the input has passed, so the formula needs no nesting.
        let mut terms = vec![Expr::from(self.points[0].1)];
        for (index, pair) in self.points.windows(2).enumerate() {
            let ((x0, y0), (x1, y1)) = (pair[0], pair[1]);
            let mut passed = (x.clone() - x0) / Expr::decimal(x1 - x0);
            if !(self.extrapolates && index == 0) {
                passed = Op::Max.of([passed, Expr::ZERO]);
            }
            if !(self.extrapolates && index + 2 == self.points.len()) {
                passed = Op::Min.of([passed, Expr::ONE]);
            }
            let passed = if self.is_discrete { Op::GreaterOrEqual.of([x.clone(), x1.into()]) } else { passed };
            terms.push(Expr::decimal(y1 - y0) * passed);
        }
        // Rounding must not take a table that ends at 0 below it.
        let is_positive = !self.extrapolates && self.points.iter().all(|(_, y)| *y >= 0.0);
        let sum = Op::Sum.of(terms);
        Definition::Formula(if is_positive { Op::AtLeast.of([Expr::ZERO, sum]) } else { sum })
    }
}
