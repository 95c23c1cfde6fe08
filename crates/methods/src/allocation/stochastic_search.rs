//! The search under a stochastic method: whole doses, and the same random numbers for every choice.
//!
//! The local minima of the differential equations are only a guide, as randomness can change which cell is best.
//! They are compared with other splits, and then doses are moved between cells while that gains more than the noise.

use epicover_base::error::Result;
use epicover_engine::Method;

use super::estimate::ObjectiveEstimate;
use super::feasible_set::Stock;
use super::parallel::for_all;
use super::problem::{Candidate, Problem};
use super::{deterministic_search, starts, timing};

/// Up to this many splits, every one is tried.
const FEW_SPLITS: usize = 40;

/// Up to this many cells, doses are moved between every pair.
const FEW_CELLS: usize = 4;

/// The fewest runs on which a choice is dropped.
const MIN_RUNS: usize = 200;

pub(super) fn search(problem: &Problem) -> Result<Candidate> {
    let (stock, control) = (&problem.stock, problem.control);
    let every_split = every_split(stock);
    let is_exhaustive = every_split.is_some() && !problem.timing;
    let mut choices = candidates(problem, every_split)?;
    if choices.len() == 1 {
        return Ok(choices.swap_remove(0));
    }
    control.progress("comparing splits", 0.0);
    let mut best = race(problem, choices)?;
    // Sampling cannot tell splits apart that differ by less.
    let finest = if problem.simulator.is_sampled() { 7 } else { (stock.total.log2() as i32 + 1).max(14) };
    for level in (2..=finest).filter(|_| !is_exhaustive) {
        control.progress("comparing splits", f64::from(level - 1) / f64::from(finest));
        let share = 0.5_f64.powi(level);
        let amount = if level > 2 && 2.0 * share * stock.total <= 1.0 { 0.0 } else { (share * stock.total).ceil() };
        for _ in 0..(2 * stock.caps.len()).min(12) {
            let mut moves = moves(problem, &best.0, amount)?;
            for shift in [-0.5, 0.5].into_iter().filter(|_| problem.timing) {
                let start = (best.0.start + shift * share * problem.horizon()).clamp(0.0, problem.horizon());
                moves.extend((start != best.0.start).then(|| Candidate { start, ..best.0.clone() }));
            }
            if moves.is_empty() {
                break;
            }
            let rival = race(problem, moves)?;
            let gains = rival.1.gain_over(&best.1).map_or(rival.1.value < best.1.value, |gain| {
                gain.value > gain.standard_error.unwrap_or(0.0).max(1e-9 * best.1.value.abs())
            });
            if !gains {
                break;
            }
            best = rival;
        }
    }
    control.progress("comparing splits", 1.0);
    Ok(best.0)
}

/// Every split in whole doses, if there are few.
fn every_split(stock: &Stock) -> Option<Vec<Vec<f64>>> {
    let mut splits = vec![(Vec::new(), stock.total)];
    let mut room_after: f64 = stock.caps.iter().sum();
    for cap in &stock.caps {
        room_after -= cap;
        let extend = |(doses, left): &(Vec<f64>, f64)| {
            let (doses, left) = (doses.clone(), *left);
            let amounts = (left - room_after).max(0.0) as u64..=left.min(*cap) as u64;
            amounts.map(move |amount| ([&doses[..], &[amount as f64]].concat(), left - amount as f64))
        };
        splits = splits.iter().flat_map(extend).take(FEW_SPLITS + 1).collect();
        if splits.len() > FEW_SPLITS {
            return None;
        }
    }
    Some(splits.into_iter().map(|(doses, _)| doses).collect())
}

/// The choices that the search starts from; never none.
fn candidates(problem: &Problem, every_split: Option<Vec<Vec<f64>>>) -> Result<Vec<Candidate>> {
    let (stock, own_start) = (&problem.stock, problem.campaign.start);
    let mut choices = Vec::new();
    if every_split.is_none() || problem.timing {
        let mut guide = problem.clone();
        guide.simulator.run.method = Method::Ode;
        // The equations may fail where the chain does not, as when a flow drains an empty compartment.
        choices.extend(
            deterministic_search::local_minima(&guide)
                .unwrap_or_default()
                .into_iter()
                .take(6)
                .map(|point| point.choice),
        );
        problem.control.check_cancelled()?;
    }
    let splits = every_split.unwrap_or_else(|| {
        let halves: Vec<f64> = stock.caps.iter().map(|cap| 0.5 * cap).collect();
        [problem.plain_splits(), starts::scattered(stock, &halves, 24)].concat()
    });
    if problem.timing {
        let first = choices.first().cloned().unwrap_or(Candidate { doses: splits[0].clone(), start: own_start });
        choices.extend(timing::dates(problem, 12).into_iter().map(|start| Candidate { start, ..first.clone() }));
        choices.extend(splits.iter().map(|doses| Candidate { doses: doses.clone(), ..first }));
    }
    choices.extend(splits.into_iter().map(|doses| Candidate { doses, start: own_start }));
    let mut candidates: Vec<Candidate> = Vec::new();
    for choice in choices {
        let whole = Candidate { doses: stock.in_whole_doses(&choice.doses), ..choice };
        if !candidates.contains(&whole) {
            candidates.push(whole);
        }
    }
    Ok(candidates)
}

/// The best of `choices`, which are not none, with its score over all the runs. Those that lag on a few runs are
/// dropped before more are spent on them.
fn race(problem: &Problem, mut choices: Vec<Candidate>) -> Result<(Candidate, ObjectiveEstimate)> {
    let (runs, seed) = (problem.simulator.run.runs, problem.search_seed());
    let ranked = |choices: Vec<Candidate>, runs: usize| -> Result<Vec<(Candidate, ObjectiveEstimate)>> {
        let scores = for_all(&choices, |choice| problem.score(choice, runs, seed))?;
        let mut ranked: Vec<_> = choices.into_iter().zip(scores).collect();
        ranked.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        Ok(ranked)
    };
    for (runs, most) in [(runs / 16, 12), (runs / 4, 4)] {
        if problem.simulator.is_sampled() && runs >= MIN_RUNS && choices.len() > 1 {
            let ranked = ranked(choices, runs)?;
            let leader = ranked[0].1.clone();
            let keeps_up = |(_, score): &(Candidate, ObjectiveEstimate)| {
                leader.gain_over(score).is_none_or(|lag| lag.value <= 3.0 * lag.standard_error.unwrap_or(0.0))
            };
            choices = ranked.into_iter().filter(keeps_up).take(most).map(|(choice, _)| choice).collect();
        }
    }
    Ok(ranked(choices, runs)?.swap_remove(0))
}

/// `choice` with `amount` doses moved: between every pair of a few cells, or else from the cells that would miss them
/// least to those that would gain the most.
fn moves(problem: &Problem, choice: &Candidate, amount: f64) -> Result<Vec<Candidate>> {
    let stock = &problem.stock;
    let (mut donors, mut takers) = (stock.open_cells(), stock.open_cells());
    if donors.len() > FEW_CELLS && amount > 0.0 {
        let runs = problem.simulator.run.runs;
        let runs = (runs / donors.len()).max(MIN_RUNS).min(runs);
        let here = problem.score(choice, runs, problem.search_seed())?.value;
        for (cells, change) in [(&mut donors, -amount), (&mut takers, amount)] {
            let changed = |cell: usize| (choice.doses[cell] + change).clamp(0.0, stock.caps[cell]);
            cells.retain(|&cell| changed(cell) != choice.doses[cell]);
            let mut costs = for_all(cells, |&cell| {
                let mut probe = choice.clone();
                probe.doses[cell] = changed(cell);
                let rise = problem.score(&probe, runs, problem.search_seed())?.value - here;
                Ok((rise / (changed(cell) - choice.doses[cell]).abs(), cell))
            })?;
            costs.sort_by(|a, b| a.0.total_cmp(&b.0));
            *cells = costs.into_iter().take(3).map(|(_, cell)| cell).collect();
        }
    }
    let pairs = donors.iter().flat_map(|&from| takers.iter().map(move |&to| [from, to])).filter(|_| amount > 0.0);
    let splits = pairs.filter_map(|pair| stock.moved(&choice.doses, pair, amount));
    Ok(splits.map(|doses| Candidate { doses, ..*choice }).collect())
}
