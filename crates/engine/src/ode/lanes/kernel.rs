//! One explicit step in every lane, by the same sums in the same order as a lone solution takes.

use epicover_base::numeric::{self, only};
use epicover_model::formula::{Dependence, run_in_rows};
use epicover_model::{Compartment, CompiledModel};
use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::integrands::Integrands;
use super::registers::{ABSOLUTE, AFTER, BEFORE, BatchRegisters, ERROR_WEIGHT, MEAN_DERIVATIVE, ROWS_OF_COMPONENT};
use crate::ode::dop853_step::Dop853Step;
use crate::ode::problem::{CHAIN_SHARE, LEAST_TOLERANCE};
use crate::ode::step_control::{StepSizeController, is_worth_switching};
use crate::ode::tableau::{END, ERROR, STAGES, THIRD_ORDER, TIMES, Weights};
use crate::ode::troughs::{LOW, Troughs};
use crate::ode::validity::BLOW_UP_LIMIT;

/// With more, a small model leaves the nearest cache, and its components lie 4 KB apart, where they evict each other.
const VECTORS: usize = 3;
pub(super) type Row = numeric::LaneVec<VECTORS>;

/// One of the solver's values: a state or a running total.
pub(super) type Component = [Row; ROWS_OF_COMPONENT];

/// A bit for each lane.
pub(super) struct LaneFlags {
    pub(super) notable: u64,
    pub(super) rejected: u64,
    /// At the end of the segment, or stuck.
    pub(super) stopped: u64,
}

pub(super) struct Kernel {
    layout: BatchRegisters,
    slots: usize,
    /// Absent where nothing reads the time.
    time_register: Option<usize>,
    relative: f64,
    /// The slots to watch for a peak, and for the outbreak's end.
    sick: Vec<usize>,
    infected: Vec<usize>,
    /// Each chain of infection, with the absolute tolerance that it has while it is large.
    pub(super) chains: Vec<(Vec<usize>, Row)>,
    /// As the layout has them.
    pub(super) rows: Vec<Row>,
    /// The ends of the step, and of the segment.
    pub(super) time: Row,
    pub(super) reached: Row,
    pub(super) end: Row,
    /// How many times too long the step was.
    error_ratio: Row,
    pub(super) controller: StepSizeController<{ Row::LANES }>,
    /// Where the next step is to land; NaN where there can be none.
    pub(super) next: Row,
    /// A step is notable if it reaches `alarm`, takes the infected below `ends_below`, or anyone below `floor`.
    pub(super) alarm: Row,
    pub(super) ends_below: Row,
    pub(super) floor: Row,
    /// The most that have been sick at the start of a step, and when.
    pub(super) peak: Row,
    pub(super) peak_time: Row,
}

impl Kernel {
    pub(super) fn new(
        system: &CompiledModel,
        relative: f64,
        finds_peak_and_end: bool,
        integrands: Option<Integrands>,
    ) -> Self {
        let reads_time = integrands.is_some() || system.program.dependence.on(Dependence::TIME);
        let (layout, zero) = (BatchRegisters::new(system, integrands), Row::ZERO);
        let slots = |compartments: &[Compartment]| {
            compartments.iter().filter(|_| finds_peak_and_end).flat_map(|&each| system.block(each)).collect()
        };
        Self {
            rows: vec![zero; layout.row(layout.components, 0)],
            layout,
            slots: system.slots,
            time_register: reads_time.then(|| system.program.time_register()),
            relative,
            sick: slots(&system.sick),
            infected: slots(&system.infected),
            chains: Troughs::new(system).chains.iter().map(|chain| (chain.clone(), zero)).collect(),
            time: zero,
            reached: zero,
            end: zero,
            error_ratio: zero,
            controller: StepSizeController::new(),
            next: zero,
            alarm: zero,
            ends_below: zero,
            floor: zero,
            peak: zero,
            peak_time: zero,
        }
    }

    #[inline(always)]
    pub(super) fn components(&self) -> &[Component] {
        self.rows[self.layout.first_component..].as_chunks().0
    }

    #[inline(always)]
    pub(super) fn components_mut(&mut self) -> &mut [Component] {
        self.rows[self.layout.first_component..].as_chunks_mut().0
    }

    /// Hands the lane's last step over to `attempt`.
    pub(super) fn copy_step(&self, lane: usize, attempt: &mut Dop853Step) {
        let components = self.components();
        for (position, (component, &(source, sign))) in components.iter().zip(&self.layout.sources).enumerate() {
            let ends = [component[BEFORE][lane], component[AFTER][lane]];
            attempt.load_component(position, ends, |stage| sign * components[source][stage][lane]);
        }
    }

    pub(super) fn load_weights(&mut self, lane: usize, accumulators: &[crate::Weights]) {
        self.layout.integrands.iter().for_each(|integrands| integrands.load(&mut self.rows, lane, accumulators));
    }

    pub(super) fn finds_peak_and_end(&self) -> bool {
        !(self.sick.is_empty() && self.infected.is_empty())
    }

    /// Makes the step end where it began, so that the next turn starts there again.
    pub(super) fn undo(&mut self, lane: usize) {
        self.reached[lane] = self.time[lane];
        for component in self.components_mut() {
            (component[AFTER][lane], component[END][lane]) = (component[BEFORE][lane], component[0][lane]);
        }
    }

    /// Moves on to the end of the last step, and tries the next.
    #[inline(always)]
    pub(super) fn step_all<S: Simd>(&mut self, simd: S) -> LaneFlags {
        (self.time, self.reached) = (self.reached, self.next);
        let mut step = Row::ZERO;
        for k in 0..VECTORS {
            step.set(k, self.reached.get(simd, k) - self.time.get(simd, k));
        }
        for component in self.components_mut() {
            for k in 0..VECTORS {
                let (value, derivative) = (component[AFTER].get(simd, k), component[END].get(simd, k));
                component[BEFORE].set(k, value);
                component[0].set(k, derivative);
            }
        }
        for stage in 1..END + 1 {
            macro_rules! stage_state {
                ($($stage:literal)*) => {
                    match stage {
                        $($stage => self.stage_state::<S, $stage>(simd, &step),)*
                        _ => self.combine_solution(simd, &step),
                    }
                };
            }
            stage_state!(1 2 3 4 5 6 7 8 9 10 11);
            run_in_rows(simd, &self.layout.stage_programs[stage].operations, &mut self.rows);
            if stage + 1 == END {
                self.tighten_chains(simd);
            }
        }
        let mut outcome = LaneFlags { notable: self.look_over(simd, &step), rejected: 0, stopped: 0 };
        self.judge(&step);
        for k in 0..VECTORS {
            outcome.rejected |= (!self.error_ratio.get(simd, k).simd_le(1.0)).to_bitmask() << (8 * k);
            outcome.stopped |= (!self.next.get(simd, k).simd_ge(0.0)).to_bitmask() << (8 * k);
        }
        outcome
    }

    #[inline(always)]
    fn stage_state<S: Simd, const STAGE: usize>(&mut self, simd: S, step: &Row) {
        let (rows, layout) = (&mut self.rows[..], &self.layout);
        for (slot, &place) in layout.stage_programs[STAGE].people.iter().enumerate() {
            let (source, sign) = layout.sources[slot];
            let mut people = weigh(simd, &rows[layout.row(source, 0)..][..ROWS_OF_COMPONENT], STAGES[STAGE]);
            let before = &rows[layout.row(slot, BEFORE)];
            for (k, people) in people.iter_mut().enumerate() {
                *people = before.get(simd, k) + *people * (step.get(simd, k) * sign);
            }
            rows[place].set_all(people);
        }
        let Some(time) = self.time_register else { return };
        for k in 0..VECTORS {
            rows[time].set(k, self.time.get(simd, k) + step.get(simd, k) * TIMES[STAGE]);
        }
    }

    /// Holds each chain to a share of its size at the start of the step and at its last stage.
    #[inline(always)]
    fn tighten_chains<S: Simd>(&mut self, simd: S) {
        let (rows, layout) = (&mut self.rows[..], &self.layout);
        for (chain, most) in &self.chains {
            for k in 0..VECTORS {
                let mut size = f64x8::splat(simd, 0.0);
                for &slot in chain {
                    let last = rows[layout.stage_programs[END - 1].people[slot]].get(simd, k);
                    size = size.max(rows[layout.row(slot, BEFORE)].get(simd, k).abs()).max(last.abs());
                }
                let own = (size * (CHAIN_SHARE * self.relative))
                    .max(f64x8::splat(simd, LEAST_TOLERANCE))
                    .min(most.get(simd, k));
                for &slot in chain {
                    rows[layout.row(slot, ABSOLUTE)].set(k, own);
                }
            }
        }
    }

    /// Sets the values after the step, and its excess, and aims the last stage.
    #[inline(always)]
    fn combine_solution<S: Simd>(&mut self, simd: S, step: &Row) {
        let (length, relative) = (self.layout.components as f64, self.relative);
        // Four sums of each order, as the lone solution has in the lanes of its vectors.
        let mut squares = [[Row::ZERO; 2]; 4];
        let components: &mut [Component] = self.rows[self.layout.first_component..].as_chunks_mut().0;
        let sources = &self.layout.sources;
        // Each sum of the stages has a loop of its own, or the compiler would spill the rows that two of them share.
        // This one goes backward, since a source comes after those that read it.
        for (position, &(source, sign)) in sources.iter().enumerate().rev() {
            let derivative = match source == position {
                true => weigh(simd, &components[position], STAGES[END]),
                false => components[source][MEAN_DERIVATIVE].vectors(simd),
            };
            let component = &mut components[position];
            for (k, &derivative) in derivative.iter().enumerate() {
                let before = component[BEFORE].get(simd, k);
                let after = before + derivative * (step.get(simd, k) * sign);
                let allowed = component[ABSOLUTE].get(simd, k) + before.abs().max(after.abs()) * relative;
                component[AFTER].set(k, after);
                component[MEAN_DERIVATIVE].set(k, derivative);
                component[ERROR_WEIGHT].set(k, f64x8::splat(simd, 1.0) / allowed);
            }
        }
        for (position, &(source, _)) in sources.iter().enumerate() {
            let (fifth, weight) = (&mut squares[position % 4][0], &components[position][ERROR_WEIGHT]);
            for (k, &error) in weigh(simd, &components[source], ERROR).iter().enumerate() {
                let high = error * weight.get(simd, k);
                fifth.add(k, high * high);
            }
        }
        for (position, &(source, _)) in sources.iter().enumerate() {
            let (third, weight) = (&mut squares[position % 4][1], &components[position][ERROR_WEIGHT]);
            for (k, &rough) in weigh(simd, &components[source], THIRD_ORDER).iter().enumerate() {
                let low = (components[source][MEAN_DERIVATIVE].get(simd, k) - rough) * weight.get(simd, k);
                third.add(k, low * low);
            }
        }
        let [a, b, c, d] = &squares;
        for k in 0..VECTORS {
            let fifth = (a[0].get(simd, k) + b[0].get(simd, k)) + (c[0].get(simd, k) + d[0].get(simd, k));
            let third = (a[1].get(simd, k) + b[1].get(simd, k)) + (c[1].get(simd, k) + d[1].get(simd, k));
            let error = step.get(simd, k) * fifth / ((fifth + third * 0.01) * length).sqrt();
            self.error_ratio.set(k, only(!fifth.simd_eq(0.0), error).sqrt().sqrt().sqrt());
        }
        for (slot, &place) in self.layout.stage_programs[END].people.iter().enumerate() {
            self.rows[place] = self.rows[self.layout.row(slot, AFTER)];
        }
        self.time_register.into_iter().for_each(|time| self.rows[time] = self.reached);
    }

    /// Sets `next`. Any step that is short enough counts as stiff, so the lone solution is the one to tell.
    #[inline(always)]
    fn judge(&mut self, step: &Row) {
        for lane in 0..Row::LANES {
            let (start, reached) = (self.time[lane], self.reached[lane]);
            let left = self.end[lane] - reached;
            let is_accepted = self.controller.accepts(lane, step[lane], self.error_ratio[lane], left);
            self.controller.note_stiffness(lane, is_accepted, is_worth_switching(step[lane], left));
            let time = if is_accepted { reached } else { start };
            self.next[lane] = self.controller.reach(lane, time, self.end[lane]).unwrap_or(f64::NAN);
        }
    }

    /// Notes the peak, and finds every step on which the driver could have anything else to do.
    #[inline(always)]
    fn look_over<S: Simd>(&mut self, simd: S, step: &Row) -> u64 {
        let mut notable = 0;
        for k in 0..VECTORS {
            let [sick, _, sick_derivative, sick_end_derivative] = self.totals(simd, &self.sick, k);
            let (peak, peak_time) = (self.peak.get(simd, k), self.peak_time.get(simd, k));
            self.peak.set(k, peak.max(sick));
            self.peak_time.set(k, peak_time.max(only(sick.simd_gt(peak), self.time.get(simd, k))));
            let has_peak = sick_derivative.simd_ge(0.0) & sick_end_derivative.simd_lt(0.0);
            let [infected, infected_at_end, derivative, end_derivative] = self.totals(simd, &self.infected, k);
            let (floor, ends_below) = (self.floor.get(simd, k), self.ends_below.get(simd, k));
            let has_trough = derivative.simd_lt(0.0) & end_derivative.simd_gt(0.0);
            let may_end = infected.simd_ge(ends_below) & (infected_at_end.simd_lt(ends_below) | has_trough);
            let mut is_plain = self.reached.get(simd, k).simd_lt(self.alarm.get(simd, k)) & !(has_peak | may_end);
            for component in &self.components()[..self.slots] {
                is_plain &=
                    component[AFTER].get(simd, k).simd_ge(floor) & component[AFTER].get(simd, k).simd_lt(BLOW_UP_LIMIT);
            }
            for (chain, _) in &self.chains {
                let [_, size, early, late] = self.totals(simd, chain, k);
                is_plain &= !(early.simd_lt(0.0) ^ late.simd_lt(0.0)) & (size.simd_ge(LOW) | size.simd_eq(0.0));
            }
            for &rate in &self.layout.stage_programs[END].rates {
                is_plain &= (self.rows[rate].get(simd, k) * step.get(simd, k)).simd_ge(floor);
            }
            notable |= (!is_plain).to_bitmask() << (8 * k);
        }
        notable
    }

    /// The people in `slots` at the two ends of the step, and their derivatives there.
    #[inline(always)]
    fn totals<S: Simd>(&self, simd: S, slots: &[usize], k: usize) -> [f64x8<S>; 4] {
        let mut totals = [f64x8::splat(simd, 0.0); 4];
        for &slot in slots {
            for (total, part) in totals.iter_mut().zip([BEFORE, AFTER, 0, END]) {
                *total += self.components()[slot][part].get(simd, k);
            }
        }
        totals
    }
}

#[inline(always)]
fn weigh<S: Simd>(simd: S, derivatives: &[Row], weights: Weights) -> [f64x8<S>; VECTORS] {
    let mut sums = derivatives[weights[0].0].vectors(simd);
    for sum in &mut sums {
        *sum *= weights[0].1;
    }
    // Stage by stage, so that the sums of a row are independent of each other.
    for &(stage, weight) in &weights[1..] {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += derivatives[stage].get(simd, k) * weight;
        }
    }
    sums
}
