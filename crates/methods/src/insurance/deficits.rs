//! Each sampled run's deepest deficit, D(p) = max over t of B(t) - p A(t), at a net premium p that is known only once
//! all the runs are made.
//!
//! The runs are made at a trial premium q, which a pilot sample gives. As A rises from 0 to its last value, D(p) lies
//! between D(q) and D(q) - (p - q) A. Only the runs whose bounds leave a result in doubt are then made again at p, so
//! the results are those of a second pass over all of them.

use epicover_base::error::Result;
use epicover_base::numeric::quantile_of_sorted;
use epicover_engine::{self as engine, AccumulatorResults, AccumulatorSpec, Balance, RunningMax, Runs, Simulator};

use super::policy::Policy;
use super::risk::sorted;

/// How much is wanted of the runs' deepest deficits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Deficits {
    None,
    /// Enough for the capital and the ruin probability.
    Tail,
    OfEachRun,
}

/// The runs that give the trial premium. More of them leave fewer in doubt, and this many balances the two costs.
pub(super) fn pilot(simulator: &Simulator, wanted: Deficits) -> Simulator {
    let runs = simulator.run.runs;
    let enough = ((runs as f64 / 4.0).powf(2.0 / 3.0) as usize).next_multiple_of(32);
    let count = if wanted == Deficits::OfEachRun || runs < 4 * enough { runs } else { enough };
    Simulator { run: engine::RunConfig { runs: count, ..simulator.run }, ..simulator.clone() }
}

/// By the equivalence principle; 0 where nobody pays.
pub(super) fn net_premium(spec: &AccumulatorSpec, accounts: &AccumulatorResults) -> f64 {
    let [outgo, time] = spec.sides(&accounts.totals);
    if time > 0.0 { outgo / time } else { 0.0 }
}

/// Takes the deficits of `runs` from the premium in `spec` to `premium`. Afterwards their quantiles at `levels` are
/// exact, and so is each one's side of the level of ruin.
pub(super) fn revalue(
    simulator: &Simulator,
    policy: &Policy,
    spec: &AccumulatorSpec,
    runs: &mut Runs,
    premium: f64,
    levels: &[[f64; 2]],
) -> Result<()> {
    let Some(Balance { times, watch: RunningMax::Deficit { factor: trial } }) = &spec.balance else { return Ok(()) };
    if *trial == premium {
        return Ok(());
    }
    let (mut lows, mut highs, mut ruin_levels) = (Vec::new(), Vec::new(), Vec::new());
    let mut totals = vec![0.0; runs.totals.len()];
    for (run, &deficit) in runs.highest.iter().enumerate() {
        totals.iter_mut().zip(&runs.totals).for_each(|(total, by_run)| *total = by_run[run]);
        let [outgo, time] = spec.sides(&totals);
        let (shift, rounding) = ((trial - premium) * time, 1e-13 * (outgo.abs() + (trial * time).abs()));
        // The deficit at the end of the term is a lower bound too.
        lows.push(((deficit + shift.min(0.0)).max(outgo - premium * time) - rounding).max(0.0));
        highs.push((deficit + shift.max(0.0) + rounding).max(0.0));
        ruin_levels.push(policy.ruin_level(outgo));
    }
    let [sorted_lows, sorted_highs] = [lows.clone(), highs.clone()].map(sorted);
    let range =
        |&[low, high]: &[f64; 2]| [quantile_of_sorted(&sorted_lows, low), quantile_of_sorted(&sorted_highs, high)];
    let ranges: Vec<[f64; 2]> = levels.iter().map(range).collect();
    let is_in_doubt = |&run: &usize| {
        let (low, high) = (lows[run], highs[run]);
        (low..high).contains(&ruin_levels[run])
            || (low < high && ranges.iter().any(|&[from, to]| from <= high && low <= to))
    };
    let in_doubt: Vec<usize> = (0..lows.len()).filter(is_in_doubt).collect();
    runs.highest = lows;
    if !in_doubt.is_empty() {
        let balance = Some(Balance { times: times.clone(), watch: RunningMax::Deficit { factor: premium } });
        let mut spec = AccumulatorSpec { balance, ..spec.clone() };
        spec.breakdown.by_cell.clear();
        let again = engine::accounts(&simulator.with_runs(in_doubt.clone()), &spec)?.runs.unwrap_or_default();
        in_doubt.into_iter().zip(again.highest).for_each(|(run, deficit)| runs.highest[run] = deficit);
    }
    Ok(())
}
