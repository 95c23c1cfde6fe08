//! The explicit Dormand-Prince 8(5,3) method, with dense output of order 7 and a test for stiffness.
//!
//! The library's explicit pair is of order 5 and takes several times the steps at our tolerance; see the benchmark.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4};

use super::integrator::{Accuracy, Ends, Equations, Halt, Interpolant, Pace, Problem, Step, conclude};
use super::tableau::{DENSE, ERRORS, Row, STAGES, TIMES};
use crate::numeric::{InstructionSet, with_simd};

/// Vectors are padded to whole blocks, so that loops over them have no remainder.
const WIDTH: usize = 4;
type Block = [f64; WIDTH];

/// Stiffness is worth an implicit solver only if this many explicit steps lie ahead.
const STEPS_WORTH_SWITCHING: f64 = 20_000.0;

pub(super) struct Explicit {
    length: usize,
    relative: f64,
    longest_step: f64,
    absolute: Vec<Block>,
    before: Vec<Block>,
    after: Vec<Block>,
    /// The slopes at both ends, apart from `stages` so that a visitor can read them while it interpolates.
    slopes: [Vec<Block>; 2],
    stages: Stages,
    /// The length to try next; 0 before the first step.
    next_step: f64,
}

struct Stages {
    level: Level,
    blocks: usize,
    /// The leading blocks that the equations read.
    read: usize,
    /// `slopes[stage * blocks + block]`.
    slopes: Vec<Block>,
    trial: Vec<Block>,
    dense: Vec<[f64; 8]>,
}

impl Stages {
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, row: Row, block: usize) -> f64x4<S> {
        let mut sum = f64x4::splat(simd, 0.0);
        for &(stage, weight) in row {
            sum += f64x4::load_array_ref(simd, &self.slopes[stage * self.blocks + block]) * weight;
        }
        sum
    }

    /// Where the stage is taken, in one block.
    #[inline(always)]
    fn aim<S: Simd, const STAGE: usize>(&self, simd: S, before: &[Block], block: usize, step: f64) -> f64x4<S> {
        f64x4::load_array_ref(simd, &before[block]) + self.weigh(simd, STAGES[STAGE], block) * step
    }

    #[inline(always)]
    fn take<S: Simd, const STAGE: usize>(
        &mut self,
        simd: S,
        equations: &mut dyn Equations,
        before: &[Block],
        length: usize,
        [time, step]: [f64; 2],
    ) {
        for block in 0..self.read {
            self.trial[block] = self.aim::<S, STAGE>(simd, before, block, step).to_array();
        }
        let slope = self.slopes[STAGE * self.blocks..].as_flattened_mut();
        equations.slope(time + TIMES[STAGE] * step, &self.trial.as_flattened()[..length], &mut slope[..length]);
    }

    /// Takes the three stages that only the dense output needs, and sets its four highest terms.
    #[inline(always)]
    fn extend<S: Simd>(
        &mut self,
        simd: S,
        equations: &mut dyn Equations,
        before: &[Block],
        length: usize,
        [time, step]: [f64; 2],
    ) {
        self.take::<S, 13>(simd, equations, before, length, [time, step]);
        self.take::<S, 14>(simd, equations, before, length, [time, step]);
        self.take::<S, 15>(simd, equations, before, length, [time, step]);
        for block in 0..self.blocks {
            for (order, row) in DENSE.into_iter().enumerate() {
                let high = (self.weigh(simd, row, block) * step).to_array();
                self.dense[block * WIDTH..].iter_mut().zip(high).for_each(|(terms, high)| terms[4 + order] = high);
            }
        }
    }

    fn of(&self, stage: usize) -> &[Block] {
        &self.slopes[stage * self.blocks..][..self.blocks]
    }
}

impl Explicit {
    pub(super) fn new(accuracy: &Accuracy) -> Self {
        let length = accuracy.absolute.len();
        let blocks = length.div_ceil(WIDTH);
        let zeros = |count: usize| vec![[0.0; WIDTH]; count * blocks];
        let mut absolute = vec![[1.0; WIDTH]; blocks];
        absolute.as_flattened_mut()[..length].copy_from_slice(&accuracy.absolute);
        Self {
            length,
            relative: accuracy.relative,
            longest_step: accuracy.longest_step,
            absolute,
            before: zeros(1),
            after: zeros(1),
            slopes: [zeros(1), zeros(1)],
            stages: Stages {
                level: InstructionSet::ceiling().level(),
                blocks,
                read: blocks,
                slopes: zeros(STAGES.len()),
                trial: zeros(1),
                dense: Vec::new(),
            },
            next_step: 0.0,
        }
    }

    /// As [`Integrator::advance`](super::integrator::Integrator::advance); stiffness counts as being stuck.
    pub(super) fn advance(
        &mut self,
        problem: &mut dyn Problem,
        values: &mut [f64],
        [mut time, end]: [f64; 2],
        pace: &mut Pace,
    ) -> Result<f64, Halt> {
        let length = self.length;
        self.stages.read = problem.inputs().min(length).div_ceil(WIDTH);
        self.before.as_flattened_mut()[..length].copy_from_slice(values);
        problem.slope(time, values, &mut self.slopes[0].as_flattened_mut()[..length]);
        if self.next_step == 0.0 {
            self.next_step = self.first_step(end - time);
        }
        let (mut most_growth, mut stiff_steps, mut last_error) = (6.0, 0_u32, None);
        loop {
            let wanted = self.next_step.min(self.longest_step);
            let reached = if time + 1.05 * wanted >= end { end } else { time + wanted };
            let step = reached - time;
            let halt = match pace.count(time, end) {
                Ok(()) if step <= 8.0 * f64::EPSILON * time.abs() || step < 1e-200 || stiff_steps > 15 => {
                    Err(Halt::Stuck { time })
                }
                counted => counted,
            };
            if let Err(halt) = halt {
                self.next_step = 0.0;
                values.copy_from_slice(&self.before.as_flattened()[..length]);
                return Err(halt);
            }
            let error = with_simd!(self.stages.level, simd => self.attempt(simd, problem, time, step));
            let mut factor = 0.9 / error.sqrt().sqrt().sqrt();
            if error.is_nan() || error > 1.0 {
                self.next_step = step * factor.max(0.2);
                most_growth = 1.0;
                continue;
            }
            // Gustafsson's rule: where errors are growing, shrink ahead of them and save the rejected steps.
            if let Some((earlier_step, earlier_error)) = last_error.replace((step, error.max(1e-2))) {
                factor *= (step / earlier_step * f64::sqrt(earlier_error / error).sqrt().sqrt()).min(1.0);
            }
            if reached < end {
                self.next_step = step * factor.clamp(0.3, most_growth);
            }
            most_growth = 6.0;
            let after = &self.after.as_flattened()[..length];
            problem.slope(reached, after, &mut self.slopes[1].as_flattened_mut()[..length]);
            let is_stiff = end - reached > STEPS_WORTH_SWITCHING * step && step * self.fastest_rate() > 1.0;
            stiff_steps = if is_stiff { stiff_steps + 1 } else { stiff_steps.saturating_sub(1) };
            let [before, after, slope_before, slope_after] =
                [&self.before, &self.after, &self.slopes[0], &self.slopes[1]]
                    .map(|blocks| &blocks.as_flattened()[..length]);
            let ends = Ends { times: [time, reached], values: [before, after], slopes: [slope_before, slope_after] };
            let mut dense = Dense { ends, before: &self.before, stages: &mut self.stages, is_ready: false };
            if let Some(stop) = conclude(problem, Step { ends, inside: &mut dense }, end, values)? {
                return Ok(stop);
            }
            time = reached;
            std::mem::swap(&mut self.before, &mut self.after);
            self.slopes.swap(0, 1);
        }
    }

    /// A tenth of the time in which the fastest component that is not empty would change by its own size.
    fn first_step(&self, span: f64) -> f64 {
        let pairs = self.before.as_flattened().iter().zip(self.slopes[0].as_flattened());
        let times = pairs.filter(|(value, _)| **value != 0.0).map(|(value, slope)| (value / slope).abs());
        (0.1 * times.fold(span, f64::min)).max(1e-6 * span)
    }

    /// Sets `after`, and gives the error in units of the tolerance.
    #[inline(always)]
    fn attempt<S: Simd>(&mut self, simd: S, equations: &mut dyn Equations, time: f64, step: f64) -> f64 {
        let Self { stages, before, length, .. } = self;
        stages.slopes[..stages.blocks].copy_from_slice(&self.slopes[0]);
        macro_rules! take {
            ($($stage:literal)*) => { $(stages.take::<S, $stage>(simd, equations, before, *length, [time, step]);)* };
        }
        take!(1 2 3 4 5 6 7 8 9 10 11);
        let [mut fifth, mut third] = [f64x4::splat(simd, 0.0); 2];
        for block in 0..stages.blocks {
            let after = stages.aim::<S, 12>(simd, before, block, step);
            self.after[block] = after.to_array();
            let size = f64x4::load_array_ref(simd, &before[block]).abs().max(after.abs());
            let weight =
                f64x4::splat(simd, 1.0) / (f64x4::load_array_ref(simd, &self.absolute[block]) + size * self.relative);
            let (high, low) =
                (stages.weigh(simd, ERRORS[0], block) * weight, stages.weigh(simd, ERRORS[1], block) * weight);
            fifth += high * high;
            third += low * low;
        }
        let [fifth, third] = [fifth.to_array(), third.to_array()].map(|[a, b, c, d]| (a + b) + (c + d));
        if fifth == 0.0 { 0.0 } else { step * fifth / ((fifth + 0.01 * third) * *length as f64).sqrt() }
    }

    /// An estimate of the Jacobian's largest eigenvalue, from two slopes at the step's end.
    fn fastest_rate(&self) -> f64 {
        let distance = |a: &[Block], b: &[Block]| -> f64 {
            a[..self.stages.read].as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        (distance(&self.slopes[1], self.stages.of(11)) / distance(&self.after, &self.stages.trial)).sqrt()
    }
}

/// The dense output, whose three further stages are taken only when it is first read.
struct Dense<'a> {
    ends: Ends<'a>,
    before: &'a [Block],
    stages: &'a mut Stages,
    is_ready: bool,
}

impl Dense<'_> {
    fn prepare(&mut self, equations: &mut dyn Equations) {
        let Self { ends, before, stages, .. } = self;
        let (length, time, step) = (ends.values[0].len(), ends.times[0], ends.times[1] - ends.times[0]);
        stages.slopes[12 * stages.blocks..].as_flattened_mut()[..length].copy_from_slice(ends.slopes[1]);
        stages.dense.resize(stages.blocks * WIDTH, [0.0; 8]);
        with_simd!(stages.level, simd => stages.extend(simd, equations, before, length, [time, step]));
        for (k, terms) in stages.dense[..length].iter_mut().enumerate() {
            let (rise, [first, last]) =
                (ends.values[1][k] - ends.values[0][k], ends.slopes.map(|slopes| step * slopes[k]));
            terms[..4].copy_from_slice(&[ends.values[0][k], rise, first - rise, 2.0 * rise - first - last]);
        }
        self.is_ready = true;
    }
}

impl Interpolant for Dense<'_> {
    fn interpolate(&mut self, equations: &mut dyn Equations, time: f64, first: usize, values: &mut [f64]) {
        if !self.is_ready {
            self.prepare(equations);
        }
        let x = (time - self.ends.times[0]) / (self.ends.times[1] - self.ends.times[0]);
        let y = 1.0 - x;
        for (value, c) in values.iter_mut().zip(&self.stages.dense[first..]) {
            *value = c[0] + x * (c[1] + y * (c[2] + x * (c[3] + y * (c[4] + x * (c[5] + y * (c[6] + x * c[7]))))));
        }
    }
}
