//! The results of the best choice and of the baselines, from runs that the search did not see, and the reasons for it.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{ByName, Estimate, rounded};
use epicover_engine::{self as engine, Simulator};
use epicover_model::CampaignChoice;

use super::caps;
use super::estimate::ObjectiveEstimate;
use super::objective::SampleAverageObjective;
use super::parallel::for_all;
use super::problem::{Candidate, Problem, plain_spec};
use super::results::{Allocation, AllocationErrors, Baselines, Objective, Profile};
use super::timing;

const BASELINES: [&str; 3] = ["none", "by_population", "equal"];

pub(super) fn describe(problem: &Problem, found: Candidate) -> Result<Allocation> {
    let Problem { simulator, stock, control, .. } = problem;
    control.progress("evaluating the best split", 0.0);
    let baselines = baselines(problem)?;
    let (best, score) = no_worse_than(&baselines, problem, found)?;
    let objective = score.estimate().ok_or_else(|| {
        let error = Error::input("nobody is left to pay a premium, however the doses are split");
        error.help("add the vaccinated to `policy.payers`, or choose another objective").at("policy.payers")
    })?;
    let gains = baselines.each_ref().map(|(_, baseline)| score.gain_over(baseline));
    let values = baselines.each_ref().map(|(_, baseline)| baseline.estimate());
    let is_noise = |&baseline: &usize| {
        let fitted = baselines[baseline].0.iter().zip(&stock.caps).map(|(doses, cap)| doses.min(*cap));
        let is_the_answer = best.start == problem.campaign.start && fitted.eq(best.doses.iter().copied());
        let is_small = |gain: Estimate| gain.standard_error.is_some_and(|error| gain.value.abs() <= 2.0 * error);
        !is_the_answer && gains[baseline].is_some_and(is_small)
    };
    let within_noise = (0..BASELINES.len()).filter(is_noise).map(|baseline| BASELINES[baseline]).collect();
    let [premium, sick_time, infections, deaths] = figures(problem, &best, objective)?;
    control.progress("evaluating the best split", 0.5);
    let next_dose = next_dose(problem, &best, &score)?;
    let (by_share, by_start) = (by_share(problem, &best, &score)?, by_start(problem, &best, &score)?);
    warn(problem, &best, &score, gains);
    control.progress("evaluating the best split", 1.0);

    let value = |estimate: Option<Estimate>| estimate.map(|estimate| estimate.value);
    let error = |estimate: Option<Estimate>| estimate.and_then(|estimate| estimate.standard_error);
    let by_baseline = |[none, by_population, equal]: [Option<f64>; 3]| Baselines { none, by_population, equal };
    let everyone: f64 = problem.population.iter().sum();
    let share = |cell: usize| match stock.total > 0.0 {
        true => best.doses[cell] / stock.total,
        false if everyone > 0.0 => problem.population[cell] / everyone,
        false => 1.0 / stock.caps.len() as f64,
    };
    Ok(Allocation {
        minimised: problem.objective,
        shares: by_cell(simulator, share),
        doses: by_cell(simulator, |cell| best.doses[cell]),
        coverage: by_cell(simulator, |cell| {
            (problem.people[cell] > 0.0).then(|| best.doses[cell] / problem.people[cell])
        }),
        next_dose: by_cell(simulator, |cell| value(next_dose[cell])),
        spare_doses: problem.spare_doses(&best),
        start: best.start,
        end: problem.campaign.end.map(|end| end + (best.start - problem.campaign.start)),
        objective: objective.value,
        premium: value(premium),
        sick_time: value(sick_time).unwrap_or(0.0),
        infections: value(infections).unwrap_or(0.0),
        deaths: value(deaths),
        baselines: by_baseline(values.map(value)),
        gains: by_baseline(gains.map(value)),
        within_noise,
        by_share,
        by_start,
        standard_error: objective.standard_error.map(|objective| AllocationErrors {
            next_dose: by_cell(simulator, |cell| error(next_dose[cell])),
            objective,
            premium: error(premium),
            sick_time: error(sick_time).unwrap_or(0.0),
            infections: error(infections).unwrap_or(0.0),
            deaths: error(deaths),
            baselines: by_baseline(values.map(error)),
            gains: by_baseline(gains.map(error)),
        }),
    })
}

fn by_cell<T>(simulator: &Simulator, figure: impl Fn(usize) -> T) -> ByName<T> {
    let cells = &simulator.model().cells;
    cells.in_order().map(|cell| (cells.name(cell), figure(cell))).collect()
}

fn fresh_score(problem: &Problem, choice: &Candidate) -> Result<ObjectiveEstimate> {
    problem.score(choice, problem.simulator.run.runs, problem.simulator.run.seed)
}

/// Each baseline's doses and score, just as the scenario would run with it.
fn baselines(problem: &Problem) -> Result<[(Vec<f64>, ObjectiveEstimate); 3]> {
    let (cells, doses) = (problem.stock.caps.len(), problem.campaign.doses);
    let spec = problem.policy.as_ref().filter(|_| problem.objective == Objective::Premium).unwrap_or(&problem.spec);
    let run = |doses: f64, shares: Option<Vec<f64>>| {
        let choice = Some(CampaignChoice { campaign: problem.index, doses: Some(doses), shares, start: None });
        let simulator = Simulator { choice, ..problem.simulator.clone() };
        let stock = simulator.instance()?.campaigns.swap_remove(problem.index).stock;
        Ok::<_, Error>((stock, ObjectiveEstimate::of(&simulator, spec)?))
    };
    let everyone: f64 = problem.population.iter().sum();
    let by_population = (everyone > 0.0).then(|| problem.population.iter().map(|people| people / everyone).collect());
    Ok([run(0.0, None)?, run(doses, by_population)?, run(doses, Some(vec![1.0 / cells as f64; cells]))?])
}

/// The choice that was found, unless a baseline's split, made to fit the caps, does better on the fresh runs.
fn no_worse_than(
    baselines: &[(Vec<f64>, ObjectiveEstimate)],
    problem: &Problem,
    found: Candidate,
) -> Result<(Candidate, ObjectiveEstimate)> {
    let (stock, mut best) = (&problem.stock, (found.clone(), fresh_score(problem, &found)?));
    for (doses, score) in &baselines[1..] {
        let mut choice = Candidate { doses: doses.clone(), start: problem.campaign.start };
        let mut score = score.clone();
        if score.value < best.1.value && !stock.allows(doses) {
            choice.doses = stock.nearest(doses);
            if problem.simulator.run.method.is_stochastic() {
                choice.doses = stock.in_whole_doses(&choice.doses);
            }
            score = fresh_score(problem, &choice)?;
        }
        if score.value < best.1.value {
            best = (choice, score);
        }
    }
    Ok(best)
}

/// The premium, sick time, infections and deaths, where the scenario has them.
fn figures(problem: &Problem, best: &Candidate, objective: Estimate) -> Result<[Option<Estimate>; 4]> {
    let simulator = problem.with_candidate(best);
    let premium = match problem.premium_spec() {
        Some(_) if problem.objective == Objective::Premium => Some(objective),
        Some(spec) => ObjectiveEstimate::of(&simulator, &spec)?.estimate(),
        None => None,
    };
    let kinds = [Objective::SickTime, Objective::Infections, Objective::Deaths];
    let spec = plain_spec(&simulator, kinds.map(|kind| kind.accumulator(simulator.model())).to_vec());
    let accounts = engine::accounts(&simulator, &spec)?;
    simulator.control.warnings().into_iter().for_each(|warning| problem.control.warn(warning));
    let [sick_time, infections, deaths] = [0, 1, 2].map(|accumulator| {
        let runs = accounts.runs.iter().flat_map(|runs| runs.totals[accumulator].iter().copied());
        let own = (kinds[accumulator] == problem.objective).then_some(objective);
        own.or((!spec.accumulators[accumulator].entries.is_empty())
            .then(|| Estimate::with_influence(accounts.totals[accumulator], runs)))
    });
    Ok([premium, sick_time, infections, deaths])
}

/// What one more dose would gain in each cell that has room for it: minus the gradient, or a whole dose's difference.
fn next_dose(problem: &Problem, best: &Candidate, score: &ObjectiveEstimate) -> Result<Vec<Option<Estimate>>> {
    let (run, caps) = (&problem.simulator.run, &problem.stock.caps);
    let cells = Vec::from_iter(0..caps.len());
    if !run.method.is_stochastic() {
        let draws = (SampleAverageObjective::allowance(&problem.simulator) / 4).max(100);
        let slope = SampleAverageObjective::new(problem, draws, run.seed).slope(best)?;
        let gain = |&cell: &usize| {
            let has_room = best.doses[cell] < caps[cell].min(slope.useful[cell]) * (1.0 - 1e-9);
            has_room.then(|| Estimate { value: 0.0 - slope.by_dose[cell].value, ..slope.by_dose[cell] })
        };
        return Ok(cells.iter().map(gain).collect());
    }
    let runs = (8 * run.runs / caps.len()).max(100).min(run.runs);
    let without = if runs == run.runs { score.clone() } else { problem.score(best, runs, run.seed)? };
    for_all(&cells, |&cell| {
        let mut more = best.clone();
        more.doses[cell] += 1.0;
        let has_room = more.doses[cell] <= caps[cell];
        Ok(if has_room { problem.score(&more, runs, run.seed)?.gain_over(&without) } else { None })
    })
}

/// The steps of a profile: fewer where each takes many runs or the whole chain.
fn profile_steps(problem: &Problem) -> usize {
    if problem.simulator.is_sampled() || problem.simulator.run.method.is_stochastic() { 10 } else { 100 }
}

fn by_share(problem: &Problem, best: &Candidate, score: &ObjectiveEstimate) -> Result<Option<Profile>> {
    let stock = &problem.stock;
    if stock.caps.len() != 2 || !stock.leaves_a_choice() {
        return Ok(None);
    }
    let (least, most, steps) = (stock.total - stock.most(1), stock.most(0), profile_steps(problem));
    let split = |step: usize| {
        let first = least + (most - least) * step as f64 / steps as f64;
        let first = if problem.simulator.run.method.is_stochastic() { first.round() } else { first };
        Candidate { doses: vec![first, (stock.total - first).max(0.0)], ..*best }
    };
    profile(problem, (0..=steps).map(split).collect(), (best, score), |choice| choice.doses[0] / stock.total).map(Some)
}

fn by_start(problem: &Problem, best: &Candidate, score: &ObjectiveEstimate) -> Result<Option<Profile>> {
    let dates = timing::dates(problem, profile_steps(problem)).into_iter();
    let choices = || dates.map(|start| Candidate { start, ..best.clone() }).collect();
    problem.timing.then(|| profile(problem, choices(), (best, score), |choice| choice.start)).transpose()
}

fn profile(
    problem: &Problem,
    mut choices: Vec<Candidate>,
    (best, score): (&Candidate, &ObjectiveEstimate),
    place: impl Fn(&Candidate) -> f64 + Sync,
) -> Result<Profile> {
    choices.dedup();
    choices.retain(|choice| place(choice) != place(best));
    let mut points = for_all(&choices, |choice| Ok((place(choice), fresh_score(problem, choice)?.value)))?;
    points.push((place(best), score.value));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (at, objective) = points.into_iter().filter(|(_, value)| value.is_finite()).unzip();
    Ok(Profile { at, objective })
}

fn warn(problem: &Problem, best: &Candidate, score: &ObjectiveEstimate, gains: [Option<Estimate>; 3]) {
    let (control, label, model) = (problem.control, problem.objective.label(), problem.simulator.model());
    let from = caps::source_name(model, problem.plan);
    let dosed = (0..model.cells.count()).filter(|&cell| caps::dosed_cell(model, problem.plan, cell) == cell);
    if problem.bought == 0.0 {
        control.warn("there are no doses to allocate; raise `vaccination.doses`");
    } else if problem.bought > problem.stock.total {
        let spare = rounded(problem.bought - problem.stock.total, 9);
        control
            .warn(format!("there are more doses than people in `{from}`: every cell is full, and {spare} are spare"));
    } else if dosed.count() == 1 && !problem.timing {
        control.warn("one cell takes every dose; add centres, age groups or strata, or set `allocation.timing = true`");
    }
    if best.start >= problem.horizon() && problem.bought > 0.0 {
        control.warn("the campaign starts only when the run or the term is over, so the split makes no difference");
    }
    if score.unfinished > 1e-9 {
        control.warn("the outbreak has not always ended by `run.until`, which then ends the term; raise `until`");
    }
    let is_loss =
        |gain: &Estimate| gain.value < -(2.0 * gain.standard_error.unwrap_or(0.0)).max(1e-6 * score.value.abs());
    let [none, by_population, equal] = gains.map(|gain| gain.filter(is_loss).is_some());
    if none {
        control.warn(format!("no doses at all would give a lower value for the {label} than any split of this stock"));
    }
    for (_, shares) in [(by_population, "shares by population"), (equal, "equal shares")].iter().filter(|(is, _)| *is) {
        control.warn(format!(
            "{shares} give a lower value for the {label}, but only by sending a cell more doses than it has people \
             in `{from}`; `allocation.use_all = false` allows that"
        ));
    }
}
