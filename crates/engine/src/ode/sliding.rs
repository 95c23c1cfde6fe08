//! Rates that jump as the state crosses a threshold: each side is solved as a smooth system, and where both sides push
//! toward the threshold, the solution slides along it.
//!
//! On the surface g(y, t) = 0, the rates are r = (1 - w) r_below + w r_above, with the weight w for which g' = 0. See
//! A. F. Filippov (1988), "Differential Equations with Discontinuous Righthand Sides", Kluwer, section 4.
//!
//! Where the jump reaches only g'', as with a latent stage, the solution spirals in on the surface ever faster. Once it
//! is that close, w is chosen so that g'' + 2 k g' + k^2 g = 0: a sliding mode of second order.

use epicover_model::{BoundModel, Evaluator, Rhs, SwitchedRates};

use super::queues::{Queues, apply_rates};

/// Within this share of the size of its sides, the state is on a surface.
const ON_SURFACE: f64 = 1e-7;

/// The largest swing about a surface, as such a share, that gives way to sliding of second order.
const SMALL_SWING: f64 = 1e-6;

/// How far a weight may leave 0..1 before sliding ends.
const WEIGHT_SLACK: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mode {
    /// It ends when g, times this sign, falls below `floor`. The floor lets a solution that has just left go.
    Side { sign: f64, floor: f64 },
    /// The two sides are equal and stay so.
    Equal,
    /// With the rate k of second order, or 0 for the first.
    Sliding { rate: f64 },
}

/// What [`Surfaces`] needs to turn rates into the change of the state.
pub(super) struct Equations<'s, 'a> {
    pub(super) drift: &'s mut Rhs<'a>,
    pub(super) queues: &'s mut Option<Queues<'a>>,
}

/// The rates with some choice of sides, and g' and g'' under them.
#[derive(Default)]
struct Response {
    rates: Vec<f64>,
    speeds: Vec<[f64; 2]>,
}

/// Every list is by surface and then by centre, unless it says otherwise.
pub(super) struct Surfaces<'a> {
    instance: &'a BoundModel<'a>,
    switched: &'a SwitchedRates,
    rates: Evaluator<'a>,
    sides: Evaluator<'a>,
    modes: Vec<Mode>,
    /// The state, and then the truth of each comparison.
    inputs: Vec<f64>,
    /// The outputs of `sides`.
    readings: Vec<f64>,
    /// As last solved for, where the solution slides.
    weights: Vec<f64>,
    /// With every sliding surface taken from below; and by surface, with that one taken from above.
    base: Response,
    flipped: Vec<Response>,
}

impl<'a> Surfaces<'a> {
    pub(super) fn new(instance: &'a BoundModel<'a>) -> Option<Self> {
        let (switched, centres) = (instance.system.switched.as_ref()?, instance.system.centres);
        Some(Self {
            instance,
            switched,
            rates: Evaluator::new(instance, &switched.rates),
            sides: Evaluator::new(instance, &switched.sides),
            modes: vec![Mode::Equal; switched.surfaces * centres],
            inputs: vec![0.0; switched.rates.slots * centres],
            readings: vec![0.0; switched.sides.outputs.len() * centres],
            weights: vec![0.0; switched.surfaces * centres],
            base: Response::default(),
            flipped: (0..switched.surfaces).map(|_| Response::default()).collect(),
        })
    }

    pub(super) fn set_segment_time(&mut self, segment_time: f64) {
        self.rates.set_segment_time(segment_time);
        self.sides.set_segment_time(segment_time);
    }

    /// g, and the size of its sides.
    fn margin(&self, place: usize) -> [f64; 2] {
        let centres = self.instance.system.centres;
        let [a, b] = [0, 1].map(|side| self.readings[(2 * (place / centres) + side) * centres + place % centres]);
        [a - b, a.abs().max(b.abs()).max(1e-6)]
    }

    /// Sets the inputs, with the sliding surfaces from below but for `flipped`.
    fn load(&mut self, values: &[f64], flipped: Option<usize>) {
        let system = self.instance.system;
        let (state, truths) = self.inputs.split_at_mut(system.states());
        state
            .iter_mut()
            .zip(values)
            .for_each(|(input, &value)| *input = if system.needs_clamping { value.max(0.0) } else { value });
        for (place, mode) in self.modes.iter().enumerate() {
            let (surface, centre) = (place / system.centres, place % system.centres);
            let is_above = match *mode {
                Mode::Side { sign, .. } => sign > 0.0,
                Mode::Equal => false,
                Mode::Sliding { .. } => flipped == Some(surface),
            };
            truths[2 * surface * system.centres + centre] = f64::from(is_above);
            truths[(2 * surface + 1) * system.centres + centre] = f64::from(is_above || *mode == Mode::Equal);
        }
    }

    fn read_sides(&mut self, time: f64, values: &[f64]) {
        self.load(values, None);
        self.sides.evaluate(time, &self.inputs, &mut self.readings);
    }

    fn is_sliding(&self, surface: usize) -> bool {
        let centres = self.instance.system.centres;
        self.modes[surface * centres..][..centres].iter().any(|mode| matches!(mode, Mode::Sliding { .. }))
    }

    /// Sets the rates in `drift`.
    pub(super) fn set_rates(&mut self, equations: &mut Equations, time: f64, values: &[f64]) {
        if !(0..self.switched.surfaces).any(|surface| self.is_sliding(surface)) {
            self.load(values, None);
            return self.rates.evaluate(time, &self.inputs, &mut equations.drift.rates);
        }
        let has_second_order = self.modes.iter().any(|mode| matches!(mode, Mode::Sliding { rate } if *rate > 0.0));
        self.probe(equations, time, values, has_second_order);
        self.solve_weights([-1.0, 2.0]);
        let (centres, rates) = (self.instance.system.centres, &mut equations.drift.rates);
        rates.copy_from_slice(&self.base.rates);
        for surface in (0..self.switched.surfaces).filter(|&surface| self.is_sliding(surface)) {
            let weights = self.weights[surface * centres..][..centres].iter().cycle();
            let jumps = self.flipped[surface].rates.iter().zip(&self.base.rates).map(|(above, below)| above - below);
            rates.iter_mut().zip(jumps.zip(weights)).for_each(|(rate, (jump, weight))| *rate += weight * jump);
        }
    }

    /// Sets `base` and `flipped`.
    fn probe(&mut self, equations: &mut Equations, time: f64, values: &[f64], with_second_order: bool) {
        self.read_sides(time, values);
        if with_second_order {
            equations.drift.linearise(time, values);
        }
        self.base = self.respond(equations, time, values, None, with_second_order);
        for surface in 0..self.switched.surfaces {
            if self.is_sliding(surface) {
                self.flipped[surface] = self.respond(equations, time, values, Some(surface), with_second_order);
            }
        }
    }

    fn respond(
        &mut self,
        equations: &mut Equations,
        time: f64,
        values: &[f64],
        flipped: Option<usize>,
        twice: bool,
    ) -> Response {
        let (system, drift) = (self.instance.system, &mut *equations.drift);
        self.load(values, flipped);
        self.rates.evaluate(time, &self.inputs, &mut drift.rates);
        let (rates, mut changes) = (drift.rates.clone(), [(); 2].map(|()| vec![0.0; system.states()]));
        apply_rates(drift, equations.queues, &mut changes[0]);
        if twice {
            let mut rate_changes = vec![0.0; rates.len()];
            drift.rates_along(&changes[0], 1.0, &mut rate_changes);
            drift.change_from(&rate_changes, &mut changes[1]);
        }
        let mut speeds = vec![[0.0; 2]; self.modes.len()];
        let partials = self.readings.chunks(system.centres).skip(2 * self.switched.surfaces);
        for (&(surface, slot), partials) in self.switched.gradients.iter().zip(partials) {
            for (centre, partial) in partials.iter().enumerate().filter(|(_, partial)| partial.is_finite()) {
                let moves = slot
                    .map_or([1.0, 0.0], |slot| changes.each_ref().map(|change| change[slot * system.centres + centre]));
                (0..2).for_each(|order| speeds[surface * system.centres + centre][order] += partial * moves[order]);
            }
        }
        Response { rates, speeds }
    }

    /// What must come to 0 at `place` for the solution to slide there, under `response`.
    fn residual(&self, response: &Response, place: usize) -> f64 {
        let [speed, acceleration] = response.speeds[place];
        match self.modes[place] {
            Mode::Sliding { rate } if rate > 0.0 => {
                acceleration + 2.0 * rate * speed + rate * rate * self.margin(place)[0]
            }
            _ => speed,
        }
    }

    /// By Gauss-Seidel sweeps over the surfaces of each centre, with each weight kept within `limits`.
    fn solve_weights(&mut self, [least, most]: [f64; 2]) {
        let centres = self.instance.system.centres;
        self.weights.fill(0.0);
        for centre in 0..centres {
            let is_sliding = |place: &usize| matches!(self.modes[*place], Mode::Sliding { .. });
            let places: Vec<usize> = (centre..self.modes.len()).step_by(centres).filter(is_sliding).collect();
            for _ in 0..if places.len() > 1 { 200 } else { 1 } {
                let mut change = 0.0_f64;
                for &place in &places {
                    let below = self.residual(&self.base, place);
                    let effect = |of: usize| self.residual(&self.flipped[of / centres], place) - below;
                    let residual = below + places.iter().map(|&of| self.weights[of] * effect(of)).sum::<f64>();
                    // Where the jump does not push back, the sign of the residual picks a side.
                    let wanted = if effect(place) < 0.0 {
                        self.weights[place] - residual / effect(place)
                    } else {
                        4.0_f64.copysign(residual)
                    };
                    let weight = wanted.clamp(least, most);
                    change = change.max((weight - std::mem::replace(&mut self.weights[place], weight)).abs());
                }
                if change < 1e-15 {
                    break;
                }
            }
        }
    }

    /// Chooses each surface's mode for the segment ahead.
    pub(super) fn update_modes(&mut self, equations: &mut Equations, time: f64, values: &[f64]) {
        let (centres, before) = (self.instance.system.centres, self.modes.clone());
        let side =
            |sign: f64, [margin, size]: [f64; 2]| Mode::Side { sign, floor: (sign * margin).min(0.0) - 1e-13 * size };
        // A comparison may stand inside another.
        for _ in 0..self.switched.surfaces.min(8) {
            self.read_sides(time, values);
            for (place, before) in before.iter().enumerate() {
                let [margin, size] = self.margin(place);
                let reach = if matches!(before, Mode::Sliding { .. }) { 100.0 * SMALL_SWING } else { ON_SURFACE };
                let is_near = margin.abs() <= reach * size;
                self.modes[place] =
                    if is_near { Mode::Sliding { rate: 0.0 } } else { side(margin.signum(), [margin, size]) };
            }
        }
        let near: Vec<usize> =
            (0..self.modes.len()).filter(|&place| self.modes[place] == Mode::Sliding { rate: 0.0 }).collect();
        if near.is_empty() {
            return;
        }
        self.probe(equations, time, values, true);
        for &place in &near {
            let ([speed, below], [speed_above, above]) =
                (self.base.speeds[place], self.flipped[place / centres].speeds[place]);
            let (pull, swing) = (below.min(-above), SMALL_SWING * self.margin(place)[1]);
            if speed == speed_above && pull > 0.0 && speed * speed <= 2.0 * pull * swing {
                self.modes[place] = Mode::Sliding { rate: (pull / (64.0 * swing)).sqrt() };
            } else if speed == speed_above
                && let Mode::Sliding { rate } = before[place]
            {
                self.modes[place] = Mode::Sliding { rate };
            }
        }
        self.solve_weights([0.0, 1.0]);
        for place in near {
            let ([margin, size], weight) = (self.margin(place), self.weights[place]);
            let [below, above] =
                [&self.base, &self.flipped[place / centres]].map(|response| self.residual(response, place));
            self.modes[place] = match weight {
                _ if margin == 0.0 && (below == 0.0 || above == 0.0) && before[place] == Mode::Equal => Mode::Equal,
                _ if below <= 0.0 && above >= 0.0 && margin != 0.0 => side(margin.signum(), [margin, size]),
                0.0 => side(-1.0, [margin, size]),
                1.0 => side(1.0, [margin, size]),
                _ => self.modes[place],
            };
        }
    }

    /// For each place, a number that turns negative when its mode ends.
    pub(super) fn room(&mut self, equations: &mut Equations, time: f64, values: &[f64], room: &mut Vec<f64>) {
        match (0..self.switched.surfaces).any(|surface| self.is_sliding(surface)) {
            true => self.set_rates(equations, time, values),
            false => self.read_sides(time, values),
        }
        room.extend(self.modes.iter().enumerate().map(|(place, mode)| match (*mode, self.margin(place)) {
            (Mode::Side { sign, floor }, [margin, _]) => sign * margin - floor,
            (Mode::Equal, [margin, size]) => 1e-13 * size - margin.abs(),
            (Mode::Sliding { .. }, _) => self.weights[place].min(1.0 - self.weights[place]) + WEIGHT_SLACK,
        }));
    }
}
