//! The phase plane: the susceptible against the infected, with the path, the nullclines and the equilibria.
//!
//! A point of the plane does not fix the other compartments. The infected are split among theirs, and the rest of the
//! living among theirs, as in the endemic equilibrium, or failing that as at the peak of the path.

use epicover_base::numeric::find_root;
use epicover_engine::Method;
use epicover_engine::ode::trajectory;
use epicover_methods::analysis::results::{Analysis, Equilibrium};
use epicover_model::{BoundModel, Compartment, Model, Rhs};

use super::axis::Span;
use super::canvas::{BLUE, GREEN, INK, MUTED, RED, Stroke, Symbol};
use super::curve::Point;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::scenario::Scenario;

const GRID_LINES: u32 = 80;

/// Above this many states, another run costs more than the plane of totals is worth.
const MAX_STATES: usize = 500;

/// Other paths start with these shares of the susceptible at the plane's right edge, and of the infected at its top.
const OTHER_STARTS: [Point; 5] = [[0.8, 0.03], [0.6, 0.03], [0.4, 0.03], [0.55, 0.5], [0.25, 0.7]];

/// The paths are those of the differential equations, at the central values of uncertain parameters.
pub(crate) fn phase_plane(analysis: &Analysis, scenario: &Scenario) -> Option<Chart> {
    let model = scenario.model();
    let susceptible = model.susceptible().filter(|_| model.cells.count() * model.compartments.len() <= MAX_STATES)?;
    let mut simulator =
        scenario.clone().with_control(scenario.control.without_listeners()).simulator(Vec::new()).ok()?;
    simulator.run.method = Method::Ode;
    let (name, infected) = (model.compartment_name(susceptible), model.compartments_where(|roles| roles.infected));
    let times: Vec<f64> = (0..=2000).map(|step| simulator.run.until * f64::from(step) / 2000.0).collect();
    let solve = |instance: &BoundModel| trajectory(instance, &simulator, &times).ok().map(|solved| solved.series);
    let in_plane = |series: &[Vec<f64>]| -> Vec<Point> {
        let point = |time: usize| [series[susceptible.0][time], infected.iter().map(|each| series[each.0][time]).sum()];
        (0..times.len()).map(point).collect()
    };
    let instance = simulator.instance().ok()?;
    let series = solve(&instance)?;
    let path = in_plane(&series);
    let names: Vec<&str> = infected.iter().map(|&each| model.compartment_name(each)).collect();
    let up =
        if names.len() > 2 { "Infected (people)".into() } else { format!("Infected, {} (people)", names.join(" + ")) };
    let mut plot = Plot::new("The phase plane", Quantity::new(format!("Susceptible, {name} (people)")), up);

    let people = |equilibrium: &Equilibrium| -> Vec<f64> {
        model.compartments.keys().map(|name| equilibrium.state.get(name).copied().flatten().unwrap_or(0.0)).collect()
    };
    let place = |state: &[f64]| [state[susceptible.0], infected.iter().map(|each| state[each.0]).sum()];
    let equilibria = [("disease-free", INK, &analysis.disease_free), ("endemic", GREEN, &analysis.endemic)];
    let equilibria = equilibria.into_iter().filter_map(|(kind, colour, found)| Some((kind, colour, found.as_ref()?)));
    let places: Vec<Point> = equilibria.clone().map(|(.., each)| place(&people(each))).collect();
    let window = window(&path, &places);
    plot.reach(window.map(|span| span.low));
    plot.reach(window.map(|span| span.high));

    let peak = (0..path.len()).max_by(|&a, &b| path[a][1].total_cmp(&path[b][1]))?;
    let pattern = analysis.endemic.as_ref().map_or_else(|| series.iter().map(|values| values[peak]).collect(), people);
    plot.orbit("path", INK, path);
    let mut note = String::from("Summed over cells, where nullclines have no meaning.");
    if model.cells.count() == 1 {
        let mut field = Field::new(&instance, susceptible, pattern);
        for shares in OTHER_STARTS {
            let start = [0, 1].map(|axis| window[axis].low + shares[axis] * (window[axis].high - window[axis].low));
            let other = field.state(start).and_then(|initial| {
                let mut other = instance.clone();
                other.initial = initial;
                solve(&other)
            });
            if let Some(series) = other {
                let is_inside =
                    |point: Point| (0..2).all(|axis| (window[axis].low..=window[axis].high).contains(&point[axis]));
                let inside =
                    in_plane(&series).into_iter().map(|point| if is_inside(point) { point } else { [f64::NAN; 2] });
                plot.trace("from other starts", MUTED, inside.collect());
            }
        }
        note = "No nullcline crosses this part of the plane.".into();
        for (axis, what, colour) in [(0, name, BLUE), (1, "infected", RED)] {
            let nullcline = field.nullcline(axis, window);
            if nullcline.iter().any(|point| point[1 - axis].is_finite()) {
                plot.line(&format!("{what} steady"), colour, Stroke::Dashed, nullcline);
                note = field.assumptions(model);
            }
        }
    }
    for ((kind, colour, equilibrium), place) in equilibria.zip(places) {
        if !(window[0].low..=window[0].high).contains(&place[0]) {
            note += &format!(" The {kind} equilibrium lies outside this view.");
            continue;
        }
        let (symbol, stability) = match equilibrium.stable {
            Some(true) => (Symbol::Dot, ", stable"),
            Some(false) => (Symbol::Ring, ", unstable"),
            None => (Symbol::Ring, ""),
        };
        plot.dots(&format!("{kind} equilibrium{stability}"), colour, symbol, vec![place]);
    }
    Some(Chart::from(plot).noting(&note))
}

/// From the origin to beyond the path and the equilibria; or round the path alone, where it would be a mere sliver.
fn window(path: &[Point], equilibria: &[Point]) -> [Span; 2] {
    let whole = [0, 1].map(|axis| {
        let high = Span::of(path.iter().chain(equilibria).map(|point| point[axis]).chain([0.0])).high;
        Span { low: 0.0, high: 1.04 * high }
    });
    let own = Span::of(path.iter().map(|point| point[0]));
    let width = own.high - own.low;
    let near = Span { low: (own.low - width / 4.0).max(0.0), high: own.high + width / 4.0 };
    [if width < 0.08 * whole[0].high { near } else { whole[0] }, whole[1]]
}

/// How fast the susceptible and the infected change at each point of the plane, in a model of one cell.
struct Field<'a> {
    instance: &'a BoundModel<'a>,
    drift: Rhs<'a>,
    /// The susceptible, the infected, and the rest of the living.
    groups: [Vec<usize>; 3],
    /// The people in each compartment, whose proportions are kept within each group.
    pattern: Vec<f64>,
}

impl<'a> Field<'a> {
    fn new(instance: &'a BoundModel<'a>, susceptible: Compartment, pattern: Vec<f64>) -> Self {
        let model = &instance.system.model;
        let others = |compartments_where: Vec<Compartment>| {
            compartments_where.into_iter().filter(|&each| each != susceptible).map(|each| each.0).collect()
        };
        let (infected, rest) = (
            model.compartments_where(|roles| roles.infected),
            model.compartments_where(|roles| !roles.infected && roles.is_living()),
        );
        Self {
            instance,
            drift: Rhs::new(instance),
            groups: [vec![susceptible.0], others(infected), others(rest)],
            pattern,
        }
    }

    /// The state at a point of the plane, unless there are not so many people.
    fn state(&self, [susceptible, infected]: Point) -> Option<Vec<f64>> {
        let living: f64 = self.groups.iter().map(|group| sum(group, &self.pattern)).sum();
        let rest = living - susceptible - infected;
        if rest < -1e-9 * living && !self.groups[2].is_empty() {
            return None;
        }
        let mut state = self.pattern.clone();
        for (group, people) in self.groups.iter().zip([susceptible, infected, rest.max(0.0)]) {
            let whole = sum(group, &self.pattern);
            for &each in group {
                state[each] = people * if whole > 0.0 { self.pattern[each] / whole } else { 1.0 / group.len() as f64 };
            }
        }
        // A compartment's people are spread evenly over its stages, and no dose has failed in any of them.
        let (system, mut slots) = (self.instance.system, self.instance.initial.clone());
        for (slot, part) in slots.iter_mut().zip(&system.layout.parts) {
            let stages = system.model.stage_count(part.compartment) as f64;
            *slot = if part.marks == 0 { state[part.compartment.0] / stages } else { 0.0 };
        }
        Some(slots)
    }

    /// The rate of change of the susceptible (`axis` 0) or the infected (1); NaN where there are not so many people.
    fn change(&mut self, axis: usize, point: Point) -> f64 {
        let Some(state) = self.state(point) else { return f64::NAN };
        let mut change = vec![0.0; state.len()];
        self.drift.evaluate(0.0, &state, &mut change);
        sum(&self.groups[axis], &self.instance.system.by_compartment(&change))
    }

    /// Where the change along `axis` first turns sign on each grid line, off the axes of the plane. The infected's
    /// nullcline is upright and the susceptible's level, so each is sought across the other's grid lines.
    fn nullcline(&mut self, axis: usize, window: [Span; 2]) -> Vec<Point> {
        let grid = |axis: usize| {
            (0..=GRID_LINES).map(move |line| {
                window[axis].low
                    + (window[axis].high - window[axis].low) * (f64::from(line) / f64::from(GRID_LINES)).max(1e-9)
            })
        };
        let on_line = |fixed: f64| {
            let point = |free: f64| if axis == 0 { [fixed, free] } else { [free, fixed] };
            let values: Vec<(f64, f64)> = grid(1 - axis).map(|free| (free, self.change(axis, point(free)))).collect();
            let turn = values.windows(2).find(|pair| pair[0].1 * pair[1].1 <= 0.0 && pair[0].1 != 0.0);
            point(turn.map_or(f64::NAN, |pair| find_root(|free| self.change(axis, point(free)), pair[0], pair[1])))
        };
        grid(axis).map(on_line).collect()
    }

    fn assumptions(&self, model: &Model) -> String {
        let doses = if !model.campaigns.is_empty() { " and no doses" } else { "" };
        let split = match self.groups.iter().any(|group| group.len() > 1) {
            true => ", and with the other compartments in fixed proportions",
            false => "",
        };
        let off = if model.interventions.is_empty() { "" } else { " Interventions that start on a condition are off." };
        format!("Nullclines (dashed) are drawn with the rates of time 0{doses}{split}.{off}")
    }
}

fn sum(group: &[usize], values: &[f64]) -> f64 {
    group.iter().map(|&each| values[each]).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nullclines_of_sirs_are_those_of_the_closed_form() {
        let text = "model = { use = 'sirs' }\nparameters = { beta = 0.4, gamma = 0.1, omega = 0.02 }\n\
                    initial = { S = 990, I = 10 }\nrun = { until = 10 }";
        let simulator = Scenario::from_toml(text).unwrap().simulator(Vec::new()).unwrap();
        let instance = simulator.instance().unwrap();
        let mut field = Field::new(&instance, Compartment(0), instance.initial.clone());
        let mut found = |axis| {
            let points = field
                .nullcline(axis, [1000.0, 400.0].map(|high| Span { low: 0.0, high }))
                .into_iter()
                .filter(|[s, i]| (s + i).is_finite());
            Some(points.collect::<Vec<_>>()).filter(|points| points.len() > 50).unwrap()
        };
        for [s, i] in found(0) {
            assert!((i - 0.02 * (1000.0 - s) / (0.4 * s / 1000.0 + 0.02)).abs() < 1e-9, "{s} {i}");
        }
        assert!(found(1).iter().all(|[s, _]| (s - 250.0).abs() < 1e-9));
    }
}
