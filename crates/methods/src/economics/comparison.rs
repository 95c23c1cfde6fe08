//! Strategies side by side: the incremental analysis, and the choice among them.

use epicover_base::numeric::{ByName, Estimate};
use epicover_engine::Control;

use super::Economics;
use super::decision::{CostAndLoss, Decision};
use super::frontier::Frontier;
use super::psa::{highest_relevant_price, price_grid};
use super::results::{Averted, Comparison, SickCurve, StrategyAcceptability, StrategyOutcome};
use super::sample::{EstimatePart, Sample, columns};
use super::strategy::Strategy;

/// The first of `strategies` is the comparator. `economics` is that of the scenario as written.
pub fn compare(strategies: &[Strategy], economics: Option<&Economics>, control: &Control) -> Comparison {
    for (position, later) in strategies.iter().enumerate() {
        if let Some(earlier) = strategies[..position].iter().find(|earlier| later.is_like(earlier)) {
            let (later, earlier) = (&later.name, &earlier.name);
            control.warn(format!("the strategy `{later}` changes nothing: its results are those of `{earlier}`"));
        }
    }
    let is_sampled = strategies.iter().any(|strategy| strategy.infections.varies());
    let choice = economics.map(|economics| Choice::new(strategies, economics, is_sampled));
    let fill = |pick: EstimatePart| {
        let name = |position: usize| strategies[position].name.clone();
        let (choice, outcome) = (choice.as_ref(), |position| outcome(strategies, position, choice.as_ref(), pick));
        let decision = choice.and_then(|choice| choice.decision.as_ref());
        Comparison {
            strategies: (0..strategies.len()).map(|position| (name(position), outcome(position))).collect(),
            willingness_to_pay: choice.and_then(|choice| choice.price).map(|price| pick.of_exact(price)),
            frontier: choice.map(|choice| choice.frontier.members.iter().copied().map(name).collect()),
            best: decision.map(|decision| name(decision.best)),
            evpi: decision.filter(|_| is_sampled).map(|decision| pick.of(decision.evpi)),
            acceptability: choice.and_then(|choice| choice.acceptability(strategies, pick)),
            standard_error: None,
            per_run: ByName::default(),
        }
    };
    let per_run = strategies.iter().flat_map(|strategy| {
        let samples = [
            ("infections", Some(&strategy.infections)),
            ("deaths", Some(&strategy.deaths)),
            ("cost", choice.as_ref().map(|_| &strategy.cost)),
            ("qalys_lost", choice.as_ref().filter(|choice| choice.counts_qalys).map(|_| &strategy.qalys_lost)),
        ];
        samples.map(|(result, sample)| (format!("{}.{result}", strategy.name), sample))
    });
    let standard_error = is_sampled.then(|| Box::new(fill(EstimatePart::StandardError)));
    Comparison { standard_error, per_run: columns(per_run), ..fill(EstimatePart::Value) }
}

/// The part of a comparison that needs `[economics]`.
struct Choice {
    frontier: Frontier,
    counts_qalys: bool,
    is_sampled: bool,
    price: Option<f64>,
    /// At that price.
    decision: Option<Decision>,
    /// At each price of the acceptability curves.
    decisions: Vec<(f64, Decision)>,
}

impl Choice {
    fn new(strategies: &[Strategy], economics: &Economics, is_sampled: bool) -> Self {
        let runs: Vec<CostAndLoss> = strategies.iter().map(|strategy| [&strategy.cost, &strategy.qalys_lost]).collect();
        let frontier = Frontier::new(&runs.iter().map(|pair| pair.map(Sample::mean)).collect::<Vec<_>>());
        let counts_qalys = strategies.iter().any(|strategy| !strategy.qalys.is_empty());
        let highest = || {
            // Where one strategy dominates on average, single runs may still favour another.
            let mut pairs: Vec<[usize; 2]> = frontier.members.windows(2).map(|pair| [pair[0], pair[1]]).collect();
            if let [only] = frontier.members[..] {
                pairs = (0..runs.len()).map(|other| [other, only]).collect();
            }
            let turning =
                |[a, b]: [usize; 2]| highest_relevant_price(&runs[a][0].less(runs[b][0]), &runs[a][1].less(runs[b][1]));
            pairs.into_iter().map(turning).fold(0.0, f64::max)
        };
        let prices =
            if is_sampled && counts_qalys { price_grid(economics.willingness.as_ref(), highest) } else { Vec::new() };
        let (price, decide) = (economics.qaly_price(), |price| Decision::new(&runs, &frontier, price));
        let (decision, decisions) =
            (price.map(decide), prices.into_iter().map(|price| (price, decide(price))).collect());
        Self { frontier, counts_qalys, is_sampled, price, decision, decisions }
    }

    fn acceptability(&self, strategies: &[Strategy], pick: EstimatePart) -> Option<StrategyAcceptability> {
        let each = self.decisions.iter().map(|(_, decision)| decision);
        let chances = |position: usize| each.clone().map(|decision| pick.of(decision.chances[position])).collect();
        (!self.decisions.is_empty()).then(|| StrategyAcceptability {
            willingness_to_pay: self.decisions.iter().map(|&(price, _)| pick.of_exact(price)).collect(),
            chance: strategies.iter().enumerate().map(|(position, of)| (&of.name, chances(position))).collect(),
            best: each.clone().map(|decision| strategies[decision.best].name.clone()).collect(),
            evpi: each.clone().map(|decision| pick.of(decision.evpi)).collect(),
        })
    }
}

fn outcome(strategies: &[Strategy], position: usize, choice: Option<&Choice>, pick: EstimatePart) -> StrategyOutcome {
    let (this, comparator) = (&strategies[position], &strategies[0]);
    let against = |other: &Strategy| [this.cost.less(&other.cost), other.qalys_lost.less(&this.qalys_lost)];
    let [extra_cost, qalys_gained] = against(comparator);
    let step = choice.and_then(|choice| choice.frontier.before(position)).map(|cheaper| against(&strategies[cheaper]));
    let health = choice.filter(|choice| choice.counts_qalys);
    let by_item = |items: &[(String, Sample)]| -> ByName<f64> {
        items.iter().map(|(name, sample)| (name, pick.of_mean(sample))).collect()
    };
    let sampled = choice.filter(|choice| choice.is_sampled);
    let is_value = matches!(pick, EstimatePart::Value);
    let part = |estimate: Estimate| pick.of(estimate);
    StrategyOutcome {
        cost: choice.map(|_| pick.of_mean(&this.cost)),
        qalys_lost: health.map(|_| pick.of_mean(&this.qalys_lost)),
        costs: by_item(&this.costs),
        qalys: by_item(&this.qalys),
        infections: pick.of_mean(&this.infections),
        deaths: pick.of_mean(&this.deaths),
        peak: this.peak.as_ref().map(|peak| pick.of_mean(peak)),
        averted: Averted {
            infections: pick.of_mean(&comparator.infections.less(&this.infections)),
            deaths: pick.of_mean(&comparator.deaths.less(&this.deaths)),
            peak: comparator.peak.as_ref().zip(this.peak.as_ref()).map(|(theirs, own)| pick.of_mean(&theirs.less(own))),
        },
        premium: this.premium.map(part),
        extra_cost: choice.map(|_| pick.of_mean(&extra_cost)),
        qalys_gained: health.map(|_| pick.of_mean(&qalys_gained)),
        status: choice.map(|choice| choice.frontier.statuses[position]),
        incremental_cost: step.as_ref().map(|[cost, _]| pick.of_mean(cost)),
        incremental_qalys: step.as_ref().map(|[_, qalys]| pick.of_mean(qalys)),
        icer: step.as_ref().and_then(|[cost, qalys]| cost.over(qalys)).map(part),
        net_monetary_benefit: (choice.and_then(|choice| choice.price))
            .map(|price| pick.of_mean(&qalys_gained.with(&extra_cost, |qalys, cost| price * qalys - cost))),
        chance_best: sampled.and_then(|choice| Some(part(choice.decision.as_ref()?.chances[position]))),
        curve: if is_value { this.curve.clone() } else { SickCurve::default() },
    }
}
