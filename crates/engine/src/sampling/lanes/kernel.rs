//! One turn of all lanes: an event in each, with no branch on what happens.
//!
//! Only sums, products and quotients are used, never fused, so every instruction set gives the same bits.

use epicover_base::error::Result;
use epicover_base::numeric::{each_lane, only, spoil, sum_of_rows};
use epicover_model::formula::run_in_rows;
use fearless_simd::prelude::*;
use fearless_simd::{f64x8, i64x8, mask64x8};
use rand::RngExt;

use super::SimdDirectMethod;
use super::register_map::{Increment, Rate};
use crate::RunningMax;
use crate::sampling::accumulators::DiscountSeries;
use crate::sampling::replicate::Recorder;

impl<const N: usize> SimdDirectMethod<'_, N> {
    /// Takes `most` turns, or as many as it takes for all lanes to fall idle. `PLAIN` promises one centre and rates
    /// that do not drift.
    #[inline(always)]
    pub(super) fn take_turns<S: Simd, const PLAIN: bool>(&mut self, simd: S, most: u64) -> Result<()> {
        for _ in 0..most {
            let totals = match &mut self.centres {
                _ if PLAIN => self.add_up_rates_inline::<S, true>(simd),
                Some(centres) => centres.total(simd),
                None => {
                    self.add_up_rates::<S, false>(simd);
                    self.total.vectors(simd)
                }
            };
            let troubled = self.draw(simd, totals);
            if troubled != 0 {
                self.handle_boundary(troubled)?;
                if self.busy == 0 {
                    break;
                }
            }
            self.pass_time(simd);
            if !PLAIN {
                if let Some(centres) = &mut self.centres {
                    centres.pick(simd, &mut self.target);
                    centres.fetch(simd, self.layout, &mut self.rows);
                }
                match self.layout.bounds {
                    Some(_) => self.add_up_drifting_rates(simd)?,
                    None => self.add_up_rates::<S, true>(simd),
                }
            }
            self.fire::<S, PLAIN>(simd);
            if !PLAIN && self.exposes_one_by_one() {
                self.expose_events();
            }

            if !PLAIN {
                self.put_back(simd);
            }
            self.settle(simd);
            self.rng.advance(simd);
        }
        Ok(())
    }

    /// Sets the running sums at the candidate's time. A target beyond them is rejected.
    #[inline(always)]
    fn add_up_drifting_rates<S: Simd>(&mut self, simd: S) -> Result<()> {
        self.rows[self.ensemble.simulator.system.program.time_register()] = self.time;
        let mut faulty = 0;
        self.add_up_rates::<S, true>(simd);
        for k in 0..N {
            let total = self.total.get(simd, k);
            faulty |= (self.target.get(simd, k).simd_ge(0.0) & !total.simd_lt(f64::INFINITY)).to_bitmask() << (8 * k);
        }
        each_lane(faulty & self.busy).next().map_or(Ok(()), |lane| Err(self.fault(lane)))
    }

    /// Sets the total rate of the centre in the rows, which is NaN where a rate is negative or the condition of an event holds.
    /// Without the running sums, it is the bound on rates that drift.
    #[inline(never)]
    fn add_up_rates<S: Simd, const WITH_SUMS: bool>(&mut self, simd: S) {
        // One copy for its several callers, since this is most of the kernel's code.
        simd.vectorize(
            #[inline(always)]
            || {
                let totals = self.add_up_rates_inline::<S, WITH_SUMS>(simd);
                self.total.set_all(totals);
            },
        );
    }

    #[inline(always)]
    fn add_up_rates_inline<S: Simd, const WITH_SUMS: bool>(&mut self, simd: S) -> [f64x8<S>; N] {
        let (rows, layout) = (&mut self.rows[..], self.layout);
        let bounds = layout.bounds.as_ref().filter(|_| !WITH_SUMS);
        run_in_rows(simd, bounds.map_or(&layout.operations, |bounds| &bounds.operations), rows);
        let mut totals = [f64x8::splat(simd, 0.0); N];
        for (event, sums) in layout.events.iter().zip(&mut self.sums[1..]) {
            macro_rules! add {
                (|$($row:ident),+| $value:expr) => {{
                    $(let $row = &rows[$row];)+
                    for (k, total) in totals.iter_mut().enumerate() {
                        $(let $row = $row.get(simd, k);)+
                        *total += $value;
                        if WITH_SUMS {
                            sums.set(k, *total);
                        }
                    }
                }};
            }
            match event.rate {
                Rate::One(a) => add!(|a| a),
                Rate::Two(a, b) => add!(|a, b| a * b),
                Rate::Three(a, b, c) => add!(|a, b, c| a * b * c),
                Rate::Four(a, b, c, d) => add!(|a, b, c, d| a * b * c * d),
                Rate::Checked { rate, factor, source, stock } => {
                    add!(|rate, factor, source, stock| checked(rate * factor, source * stock))
                }
            }
        }
        if layout.trigger.is_some() || layout.levels.is_some() {
            run_in_rows(simd, &layout.watched_operations, rows);
            for (k, total) in totals.iter_mut().enumerate() {
                let Some(trigger) = &layout.trigger else { break };
                *total = spoil(!rows[trigger.outputs[0]].get(simd, k).simd_eq(0.0), *total);
            }
        }
        totals
    }

    /// Sets each lane's wait and target, and gives the busy lanes that cannot simply go on.
    #[inline(always)]
    fn draw<S: Simd>(&mut self, simd: S, totals: [f64x8<S>; N]) -> u64 {
        let (mut clear, mut shortest) = (mask64x8::splat(simd, true), f64x8::splat(simd, 1.0));
        for (k, &total) in totals.iter().enumerate() {
            let wait = self.rng.wait().get(simd, k) / total;
            self.wait.set(k, wait);
            self.target.set(k, self.rng.share().get(simd, k) * total);
            clear &= (self.time.get(simd, k) + wait).simd_lt(self.limit.get(simd, k));
            shortest = shortest.min(wait);
        }
        clear &= shortest.simd_gt(0.0);
        for k in (0..N).filter(|_| !self.alarming.is_empty()) {
            clear &= self.is_unalarmed(simd, k);
        }
        if self.discount != 0.0 {
            let series = DiscountSeries::new(self.discount);
            for k in 0..N {
                let wait = self.wait.get(simd, k);
                self.span.set(k, self.discount_factor.get(simd, k) * wait * series.average(wait));
                clear &= wait.simd_lt(self.longest_wait);
            }
        }
        if clear.all_true() { 0 } else { self.troubled_lanes(simd) }
    }

    /// Out of line, or the compiler would spill every test of [`Self::draw`] in order to use it again here.
    #[inline(never)]
    fn troubled_lanes<S: Simd>(&self, simd: S) -> u64 {
        simd.vectorize(
            #[inline(always)]
            || {
                let mut troubled = self.busy;
                for k in 0..N {
                    let clear = self.is_in_time(simd, k) & self.wait.get(simd, k).simd_lt(self.longest_wait);
                    let clear = if self.alarming.is_empty() { clear } else { clear & self.is_unalarmed(simd, k) };
                    troubled &= !(clear.to_bitmask() << (8 * k));
                }
                troubled
            },
        )
    }

    /// A total rate that is not finite leaves a wait of 0 or NaN, which is not in time.
    #[inline(always)]
    fn is_in_time<S: Simd>(&self, simd: S, k: usize) -> mask64x8<S> {
        let wait = self.wait.get(simd, k);
        wait.simd_gt(0.0) & (self.time.get(simd, k) + wait).simd_lt(self.limit.get(simd, k))
    }

    #[inline(always)]
    fn is_unalarmed<S: Simd>(&self, simd: S, k: usize) -> mask64x8<S> {
        let mut infected = f64x8::splat(simd, 0.0);
        for &row in self.alarming {
            infected += self.rows[row].get(simd, k);
        }
        infected.simd_gt(self.alarm.get(simd, k))
    }

    #[inline(always)]
    fn pass_time<S: Simd>(&mut self, simd: S) {
        let rows = &mut self.rows[..];
        for &[value, peak, peak_time, total] in &self.layout.level_rows {
            for k in 0..N {
                let (value, highest) = (rows[value].get(simd, k), rows[peak].get(simd, k));
                let when = rows[peak_time].get(simd, k);
                rows[peak].set(k, highest.max(value));
                rows[peak_time].set(k, when.max(only(value.simd_gt(highest), self.time.get(simd, k))));
                rows[total].add(k, value * self.wait.get(simd, k));
            }
        }
        let span = if self.discount == 0.0 { &self.wait } else { &self.span }.vectors(simd);
        for k in 0..N {
            self.time.add(k, self.wait.get(simd, k));
        }
        if self.discount != 0.0 {
            for (k, &span) in span.iter().enumerate() {
                self.discount_factor.add(k, span * -self.discount);
                self.annuity.add(k, span);
            }
        }
        for &(people, sum) in &self.layout.person_time {
            for (k, &span) in span.iter().enumerate() {
                let gain = rows[people].get(simd, k) * span;
                rows[sum].add(k, gain);
            }
        }
        for &(people, Increment { sum, weight }) in &self.layout.time_gains {
            for (k, &span) in span.iter().enumerate() {
                let gain = rows[weight].get(simd, k) * rows[people].get(simd, k) * span;
                rows[sum].add(k, gain);
            }
        }
        if self.events_may_lower_the_watch {
            self.settle(simd);
        }
    }

    /// Makes the event that holds the target happen.
    #[inline(always)]
    fn fire<S: Simd, const PLAIN: bool>(&mut self, simd: S) {
        let (rows, one) = (&mut self.rows[..], f64x8::splat(simd, 1.0));
        // Only a share of a centre's rate, or of a bound, can lie past the last sum.
        let last = self.layout.events.len() + usize::from(!PLAIN);
        for (position, (event, sums)) in self.layout.events.iter().zip(self.sums.windows(2)).enumerate() {
            let mut fired = [one; N];
            macro_rules! fire_where {
                (|$k:ident, $target:ident| $test:expr) => {
                    for ($k, fired) in fired.iter_mut().enumerate() {
                        let $target = self.target.get(simd, $k);
                        *fired = only($test, one);
                    }
                };
            }
            if position == 0 {
                fire_where!(|k, target| target.simd_lt(sums[1].get(simd, k)));
            } else if position + 1 == last {
                fire_where!(|k, target| sums[0].get(simd, k).simd_le(target));
            } else {
                fire_where!(|k, target| sums[0].get(simd, k).simd_le(target) & target.simd_lt(sums[1].get(simd, k)));
            }
            for &row in &event.loses_one {
                let row = &mut rows[row];
                for (k, &fired) in fired.iter().enumerate() {
                    row.set(k, row.get(simd, k) - fired);
                }
            }
            for &row in &event.gains_one {
                for (k, &fired) in fired.iter().enumerate() {
                    rows[row].add(k, fired);
                }
            }
            for &Increment { sum, weight } in &event.gains {
                for (k, &fired) in fired.iter().enumerate() {
                    let gain = fired * rows[weight].get(simd, k) * self.discount_factor.get(simd, k);
                    rows[sum].add(k, gain);
                }
            }
        }
    }

    /// Returns each lane's centre to its place, and brings those who have left it to their destinations.
    #[inline(always)]
    fn put_back<S: Simd>(&mut self, simd: S) {
        if self.centres.is_none() {
            return;
        }
        self.add_up_rates::<S, false>(simd);
        let Some(centres) = &mut self.centres else { return };
        centres.put_back(simd, self.layout, &self.rows, &self.total);
        let departures = &self.layout.departures;
        let [first, later @ .., last] = &self.sums[departures.start..=departures.end] else { return };
        let (mut leaving, mut routes) = (0, [[0; 8]; N]);
        for (k, routes) in routes.iter_mut().enumerate() {
            let (target, mut route) = (self.target.get(simd, k), i64x8::splat(simd, 0));
            leaving |= (first.get(simd, k).simd_le(target) & target.simd_lt(last.get(simd, k))).to_bitmask() << (8 * k);
            for sums in later {
                route -= sums.get(simd, k).simd_le(target).to_vector();
            }
            route.store_array(routes);
        }
        if leaving == 0 {
            return;
        }
        let (system, destinations) = (&*self.ensemble.simulator.system, &self.ensemble.transitions.destinations);
        for lane in each_lane(leaving) {
            let Some(replicate) = &mut self.replicates[lane] else { continue };
            let (route, current) =
                (routes.as_flattened()[lane] as usize, &mut centres.current.as_flattened_mut()[lane]);
            *current = destinations[route].pick(*current, replicate.rng.random());
            if let Recorder::Accumulators(observer) = &mut replicate.recorder {
                observer.expose_arrival(system.routes[route].slot * system.centres + *current, 1.0);
            }
        }
        // A loop of its own, so that no store waits for a destination to be drawn.
        for lane in each_lane(leaving) {
            centres.arrive(lane, system.routes[routes.as_flattened()[lane] as usize].slot);
        }
        centres.fetch(simd, self.layout, &mut self.rows);
        self.add_up_rates::<S, false>(simd);
        let Some(centres) = &mut self.centres else { return };
        for lane in each_lane(leaving) {
            centres.set_rate(lane, centres.current.as_flattened()[lane], self.total[lane]);
        }
    }

    /// Notes the peak of the sick, or the highest value of the watch.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S) {
        if self.spec.is_none() && !self.layout.sick.is_empty() {
            for (k, sick) in sum_of_rows(simd, &self.rows, &self.layout.sick).into_iter().enumerate() {
                // Maxima, since a choice would become a masked store, which is very slow on some processors.
                let (peak, peak_time) = (self.highest.get(simd, k), self.peak_time.get(simd, k));
                self.highest.set(k, peak.max(sick));
                self.peak_time.set(k, peak_time.max(only(sick.simd_gt(peak), self.time.get(simd, k))));
            }
        }
        let Some(watch) = self.watch else { return };
        let mut values = sum_of_rows(simd, &self.rows, &self.layout.sides[0]);
        match (watch, &self.layout.sides[1][..]) {
            // The usual case, which needs few registers.
            (RunningMax::Deficit { factor }, &[under]) => {
                for (k, &over) in values.iter().enumerate() {
                    let value = over - self.rows[under].get(simd, k) * factor;
                    self.highest.set(k, value.max(self.highest.get(simd, k)));
                }
            }
            (_, under) => {
                let under = sum_of_rows(simd, &self.rows, under);
                for (k, value) in values.iter_mut().enumerate() {
                    *value = match watch {
                        // Over nothing, the quotient is infinite with the right sign, or NaN, which does not count.
                        RunningMax::Ratio { allowance } => (*value - allowance) / only(under[k].simd_gt(0.0), under[k]),
                        RunningMax::Deficit { factor } => *value - under[k] * factor,
                    };
                    let highest = self.highest.get(simd, k);
                    self.highest.set(k, highest.max(value.simd_gt(highest).select(*value, highest)));
                }
            }
        }
    }
}

/// `rate`, but 0 where there is no `supply`, and otherwise NaN where it is negative.
#[inline(always)]
fn checked<S: Simd>(rate: f64x8<S>, supply: f64x8<S>) -> f64x8<S> {
    only(supply.simd_gt(0.0), spoil(rate.simd_lt(0.0), rate))
}
