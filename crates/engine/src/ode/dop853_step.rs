//! One Dormand-Prince 8(5,3) step of one solution: its stages, its error, and its dense output of order 7.

use epicover_base::numeric::{InstructionSet, Partition, WINDOW, with_simd};
use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4};

use super::problem::{
    CHAIN_SHARE, Interpolant, LEAST_TOLERANCE, OdeSystem, Problem, SolverError, Step, StepEndpoints, conclude,
};
use super::tableau::{DENSE, END, ERROR, FIRST_WEIGHED, STAGES, THIRD_ORDER, TIMES, Weights};
use super::troughs::largest;

/// Vectors are padded to whole blocks, so that loops over them have no remainder.
const WIDTH: usize = 4;
pub(super) type Block = [f64; WIDTH];

/// The interpolant's error stays below a few thousandths of its highest term. Past this share of a component's size,
/// as when a step is too long for a fast mode that is at rest, a point inside is found by a step of its own.
const MAX_HIGHEST_TERM: f64 = 2e-4;

/// Highest terms below this are noise in a component that is all but empty.
const NEGLIGIBLE_TERM: f64 = 1e-6;

pub(super) fn padded(values: &[f64], padding: f64) -> Vec<Block> {
    let mut blocks = vec![[padding; WIDTH]; values.len().div_ceil(WIDTH)];
    blocks.as_flattened_mut()[..values.len()].copy_from_slice(values);
    blocks
}

pub(super) struct Dop853Step {
    before: Vec<Block>,
    after: Vec<Block>,
    /// The derivatives at both ends, apart from `stages` so that a visitor can read them while it interpolates.
    derivatives: [Vec<Block>; 2],
    stages: Stages,
}

struct Stages {
    level: Level,
    length: usize,
    blocks: usize,
    /// The leading values that the equations read, and the blocks that hold them.
    inputs: usize,
    read: usize,
    partition: Partition,
    /// The two ends of the step.
    times: [f64; 2],
    /// `derivatives[stage * blocks + block]`.
    derivatives: Vec<Block>,
    trial: Vec<Block>,
    dense: Vec<[f64; 8]>,
    /// For the points that the dense output cannot be trusted with.
    shorter: Option<Box<Dop853Step>>,
}

impl Stages {
    #[inline(always)]
    fn step(&self) -> f64 {
        self.times[1] - self.times[0]
    }

    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, weights: Weights, block: usize) -> f64x4<S> {
        let mut sum = f64x4::load_array_ref(simd, &self.derivatives[weights[0].0 * self.blocks + block]) * weights[0].1;
        for &(stage, weight) in &weights[1..] {
            sum += f64x4::load_array_ref(simd, &self.derivatives[stage * self.blocks + block]) * weight;
        }
        sum
    }

    /// Where the stage is taken, in the blocks from `first` on.
    #[inline(always)]
    fn stage_state<S: Simd, const STAGE: usize>(&self, simd: S, before: &[Block], first: usize, trial: &mut [Block]) {
        let step = self.step();
        for (block, (trial, before)) in (first..).zip(trial.iter_mut().zip(&before[first..])) {
            (f64x4::load_array_ref(simd, before) + self.weigh(simd, STAGES[STAGE], block) * step).store_array(trial);
        }
    }

    #[inline(always)]
    fn take<S: Simd, const STAGE: usize>(&mut self, simd: S, equations: &mut dyn OdeSystem, before: &[Block]) {
        let mut trial = std::mem::take(&mut self.trial);
        if self.partition.is_shared() {
            self.partition.runs(&mut trial[..self.read], WIDTH, &|first, trial| {
                simd.vectorize(
                    #[inline(always)]
                    || self.stage_state::<S, STAGE>(simd, before, first, trial),
                );
            });
        } else {
            self.stage_state::<S, STAGE>(simd, before, 0, &mut trial[..self.read]);
        }
        self.trial = trial;
        let time = self.times[0] + TIMES[STAGE] * self.step();
        let derivative = &mut self.derivatives[STAGE * self.blocks..].as_flattened_mut()[..self.length];
        equations.stage_rhs(time, &self.trial.as_flattened()[..self.length], derivative, STAGE >= FIRST_WEIGHED);
    }

    /// Sets the blocks of `after` from `first` on, and gives the sums of the squares of their two estimates of error.
    #[inline(never)]
    fn land(&self, [before, absolute]: [&[Block]; 2], relative: f64, first: usize, after: &mut [Block]) -> [f64; 2] {
        let step = self.step();
        with_simd!(self.level, simd => {
            let [mut fifth, mut third] = [f64x4::splat(simd, 0.0); 2];
            for (block, after) in (first..).zip(&mut *after) {
                let (start, derivative) = (f64x4::load_array_ref(simd, &before[block]), self.weigh(simd, STAGES[END], block));
                let landed = start + derivative * step;
                let size = start.abs().max(landed.abs());
                let weight = f64x4::splat(simd, 1.0) / (f64x4::load_array_ref(simd, &absolute[block]) + size * relative);
                let high = self.weigh(simd, ERROR, block) * weight;
                let low = (derivative - self.weigh(simd, THIRD_ORDER, block)) * weight;
                landed.store_array(after);
                fifth += high * high;
                third += low * low;
            }
            let ([a, b, c, d], [e, f, g, h]) = (fifth.to_array(), third.to_array());
            [(a + b) + (c + d), (e + f) + (g + h)]
        })
    }

    /// As [`Self::land`] for every block, with sums that do not depend on the number of threads.
    fn land_by_window(&self, inputs: [&[Block]; 2], relative: f64, after: &mut [Block]) -> [f64; 2] {
        let mut windows: Vec<_> = after.chunks_mut(WINDOW / WIDTH).map(|blocks| (blocks, [0.0; 2])).collect();
        self.partition.runs(&mut windows, WINDOW, &|first, windows| {
            for (window, (blocks, sums)) in (first..).zip(windows) {
                *sums = self.land(inputs, relative, window * WINDOW / WIDTH, blocks);
            }
        });
        windows.iter().fold([0.0; 2], |[fifth, third], (_, sums)| [fifth + sums[0], third + sums[1]])
    }

    /// Takes the three stages that only the dense output needs, and sets its four highest terms.
    #[inline(always)]
    fn extend<S: Simd>(&mut self, simd: S, equations: &mut dyn OdeSystem, before: &[Block]) {
        self.take::<S, 13>(simd, equations, before);
        self.take::<S, 14>(simd, equations, before);
        self.take::<S, 15>(simd, equations, before);
        for block in 0..self.blocks {
            for (order, weights) in DENSE.into_iter().enumerate() {
                let high = (self.weigh(simd, weights, block) * self.step()).to_array();
                self.dense[block * WIDTH..].iter_mut().zip(high).for_each(|(terms, high)| terms[4 + order] = high);
            }
        }
    }

    fn of(&self, stage: usize) -> &[Block] {
        &self.derivatives[stage * self.blocks..][..self.blocks]
    }
}

impl Dop853Step {
    pub(super) fn new(length: usize) -> Self {
        let blocks = length.div_ceil(WIDTH);
        let zeros = |count: usize| vec![[0.0; WIDTH]; count * blocks];
        Self {
            before: zeros(1),
            after: zeros(1),
            derivatives: [zeros(1), zeros(1)],
            stages: Stages {
                level: InstructionSet::max_allowed().level(),
                length,
                blocks,
                inputs: length,
                read: blocks,
                partition: Partition::whole(1),
                times: [0.0; 2],
                derivatives: zeros(STAGES.len()),
                trial: zeros(1),
                dense: Vec::new(),
                shorter: None,
            },
        }
    }

    /// Starts from `values`, and gives their derivatives.
    pub(super) fn begin(&mut self, equations: &mut dyn OdeSystem, time: f64, values: &[f64]) -> &[f64] {
        let derivatives = self.start_from(equations, values);
        equations.rhs(time, values, derivatives);
        derivatives
    }

    /// Gives the place for the derivatives of `values`.
    fn start_from(&mut self, equations: &dyn OdeSystem, values: &[f64]) -> &mut [f64] {
        self.stages.partition = equations.partition();
        self.stages.inputs = equations.inputs().min(values.len());
        self.stages.read = self.stages.inputs.div_ceil(WIDTH);
        self.before.as_flattened_mut()[..values.len()].copy_from_slice(values);
        &mut self.derivatives[0].as_flattened_mut()[..values.len()]
    }

    pub(super) fn start(&self) -> &[f64] {
        &self.before.as_flattened()[..self.stages.length]
    }

    /// Takes the step between `times`, and gives how many times too long it was for the tolerances.
    pub(super) fn take(
        &mut self,
        equations: &mut dyn OdeSystem,
        times: [f64; 2],
        relative: f64,
        absolute: &mut [Block],
        chains: &[(Vec<usize>, f64)],
    ) -> f64 {
        let Self { stages, before, after, derivatives } = self;
        stages.times = times;
        stages.derivatives[..stages.blocks].copy_from_slice(&derivatives[0]);
        with_simd!(stages.level, simd => {
            macro_rules! take {
                ($($stage:literal)*) => { $(stages.take::<_, $stage>(simd, equations, before);)* };
            }
            take!(1 2 3 4 5 6 7 8 9 10 11);
        });
        for (chain, most) in chains {
            // The last stage is at the end of the step.
            let size = largest(chain, before.as_flattened()).max(largest(chain, stages.trial.as_flattened()));
            let own = (size * (CHAIN_SHARE * relative)).max(LEAST_TOLERANCE).min(*most);
            chain.iter().for_each(|&index| absolute.as_flattened_mut()[index] = own);
        }
        let [fifth, third] = match stages.partition.is_large {
            true => stages.land_by_window([before, absolute], relative, after),
            false => stages.land([before, absolute], relative, 0, after),
        };
        let error = stages.step() * fifth / ((fifth + 0.01 * third) * stages.length as f64).sqrt();
        if fifth == 0.0 { 0.0 } else { error.sqrt().sqrt().sqrt() }
    }

    /// Takes over one component of a step that was taken elsewhere, with its derivative at each stage.
    #[inline(always)]
    pub(super) fn load_component(
        &mut self,
        component: usize,
        [before, after]: [f64; 2],
        derivative: impl Fn(usize) -> f64,
    ) {
        self.before.as_flattened_mut()[component] = before;
        self.after.as_flattened_mut()[component] = after;
        self.derivatives[0].as_flattened_mut()[component] = derivative(0);
        let (derivatives, length) =
            (&mut self.stages.derivatives.as_flattened_mut()[component..], self.stages.blocks * WIDTH);
        derivatives[0] = derivative(0);
        for stage in FIRST_WEIGHED..END {
            derivatives[stage * length] = derivative(stage);
        }
    }

    /// Finds the derivatives at the end of the step between `times`, which has been accepted.
    pub(super) fn finish(&mut self, equations: &mut dyn OdeSystem, times: [f64; 2]) {
        let length = self.stages.length;
        self.stages.times = times;
        equations.rhs(
            times[1],
            &self.after.as_flattened()[..length],
            &mut self.derivatives[1].as_flattened_mut()[..length],
        );
    }

    /// An estimate of the Jacobian's largest eigenvalue, from two derivatives at the end of a finished step.
    pub(super) fn fastest_rate(&self) -> f64 {
        let distance = |a: &[Block], b: &[Block]| -> f64 {
            a.as_flattened()[..self.stages.inputs].iter().zip(b.as_flattened()).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        (distance(&self.derivatives[1], self.stages.of(END - 1)) / distance(&self.after, &self.stages.trial)).sqrt()
    }

    /// As [`conclude`], for a finished step.
    pub(super) fn show(
        &mut self,
        problem: &mut dyn Problem,
        end: f64,
        values: &mut [f64],
    ) -> Result<Option<f64>, SolverError> {
        let [before, after, derivative_before, derivative_after] =
            [&self.before, &self.after, &self.derivatives[0], &self.derivatives[1]]
                .map(|blocks| &blocks.as_flattened()[..values.len()]);
        let ends = StepEndpoints {
            times: self.stages.times,
            values: [before, after],
            derivatives: [derivative_before, derivative_after],
        };
        let mut dense = Dense {
            ends,
            before: &self.before,
            stages: &mut self.stages,
            is_ready: false,
            is_rough: false,
            stepped_to: f64::NAN,
        };
        conclude(problem, Step { ends, inside: &mut dense }, end, values)
    }

    /// The end of this step becomes the start of the next.
    pub(super) fn commit(&mut self) {
        std::mem::swap(&mut self.before, &mut self.after);
        self.derivatives.swap(0, 1);
    }
}

/// The dense output, whose three further stages are taken only when it is first read.
struct Dense<'a> {
    ends: StepEndpoints<'a>,
    before: &'a [Block],
    stages: &'a mut Stages,
    is_ready: bool,
    is_rough: bool,
    /// Where the shorter step last landed.
    stepped_to: f64,
}

impl Dense<'_> {
    fn prepare(&mut self, equations: &mut dyn OdeSystem) {
        let Self { ends, before, stages, .. } = self;
        let (length, step) = (stages.length, stages.step());
        stages.derivatives[END * stages.blocks..].as_flattened_mut()[..length].copy_from_slice(ends.derivatives[1]);
        stages.dense.resize(stages.blocks * WIDTH, [0.0; 8]);
        with_simd!(stages.level, simd => stages.extend(simd, equations, before));
        for (k, terms) in stages.dense[..length].iter_mut().enumerate() {
            let (rise, [first, last]) =
                (ends.values[1][k] - ends.values[0][k], ends.derivatives.map(|derivatives| step * derivatives[k]));
            terms[..4].copy_from_slice(&[ends.values[0][k], rise, first - rise, 2.0 * rise - first - last]);
            let size = ends.values[0][k].abs().max(ends.values[1][k].abs());
            self.is_rough |= terms[7].abs() > MAX_HIGHEST_TERM * size + NEGLIGIBLE_TERM;
        }
        self.is_ready = true;
    }

    fn step_to(&mut self, equations: &mut dyn OdeSystem, time: f64) -> &[f64] {
        let Stages { shorter, length, trial, .. } = self.stages;
        let shorter = shorter.get_or_insert_with(|| Box::new(Dop853Step::new(*length)));
        if std::mem::replace(&mut self.stepped_to, time) != time {
            shorter.start_from(equations, self.ends.values[0]).copy_from_slice(self.ends.derivatives[0]);
            // Its error is not read, so any tolerances do.
            shorter.take(equations, [self.ends.times[0], time], 1.0, trial, &[]);
        }
        shorter.after.as_flattened()
    }
}

impl Interpolant for Dense<'_> {
    fn interpolate(&mut self, equations: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]) {
        if !self.is_ready {
            self.prepare(equations);
        }
        if self.is_rough {
            return values.copy_from_slice(&self.step_to(equations, time)[first..][..values.len()]);
        }
        let x = (time - self.ends.times[0]) / self.stages.step();
        let y = 1.0 - x;
        for (value, c) in values.iter_mut().zip(&self.stages.dense[first..]) {
            *value = c[0] + x * (c[1] + y * (c[2] + x * (c[3] + y * (c[4] + x * (c[5] + y * (c[6] + x * c[7]))))));
        }
    }
}
