//! A policy as accumulators, with the model on which they run.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::{
    Accumulator, AccumulatorSource, AccumulatorSpec, AccumulatorTerm, Breakdown, Method, Role, Simulator, StoppingRule,
};
use epicover_model::{Book, Compartment, CompiledModel, ConstExprId, Counting, Flow, Model, Spell};

use super::policy::{BenefitKind, Policy, Portfolio};

/// Each set of flows that pays only once doubles the book's compartments.
const MAX_ONCE_ONLY: usize = 6;

/// The net premium is the side over divided by the side under.
#[derive(Clone)]
pub struct Cover {
    /// That of the scenario, with the book and the spells of the policy compiled in. The model's own compartments,
    /// flows and free parameters keep their numbers.
    pub simulator: Simulator,
    /// With no balance.
    pub spec: AccumulatorSpec,
}

impl Policy {
    pub fn cover(&self, simulator: &Simulator) -> Result<Cover> {
        self.cover_of(simulator, self.portfolio.as_ref())
    }

    pub(super) fn cover_of(&self, simulator: &Simulator, portfolio: Option<&Portfolio>) -> Result<Cover> {
        let starts_in_past = simulator.model().history.as_ref().is_some_and(|history| self.start < history.end());
        if starts_in_past && (portfolio.is_some() || self.spells().next().is_some()) {
            let error = Error::input(
                "the fitted trajectories do not track individual lives or their spells, so this cover cannot start \
                 before the last observation",
            );
            return Err(error.help("write start = \"latest\" in [policy]").at("policy.start"));
        }
        let book = portfolio.map(|portfolio| self.book(simulator, portfolio)).transpose()?;
        let spec = self.spec(simulator, book.as_ref());
        let spells: Vec<Spell> = self
            .spells()
            .map(|spell| Spell { compartments: insured(book.as_ref(), &spell.compartments), ..spell.clone() })
            .collect();
        let model = match book {
            Some(book) => simulator.model().with_book(book)?,
            None if spells.is_empty() => return Ok(Cover { simulator: simulator.clone(), spec }),
            None => simulator.model().clone(),
        };
        let system = CompiledModel::compile(Arc::new(Model { spells, ..model }), simulator.system.params.clone())?;
        Ok(Cover { simulator: Simulator { system: Arc::new(system), ..simulator.clone() }, spec })
    }

    fn spells(&self) -> impl Iterator<Item = &Spell> {
        self.benefits
            .iter()
            .filter_map(|each| if let BenefitKind::Spell(spell) = &each.kind { Some(spell) } else { None })
    }

    fn book(&self, simulator: &Simulator, portfolio: &Portfolio) -> Result<Book> {
        let (model, mut remembered) = (simulator.model(), Vec::new());
        for benefit in &self.benefits {
            if let BenefitKind::On { flows, once: true } = &benefit.kind
                && !remembered.contains(flows)
            {
                remembered.push(flows.clone());
            }
        }
        if remembered.len() > MAX_ONCE_ONLY {
            let error = Error::input(format!("more than {MAX_ONCE_ONLY} different events pay once only"));
            return Err(error.help("price some of these benefits in a policy of their own").at("policy.benefits"));
        }
        let counting = match simulator.run.method {
            Method::Kolmogorov => Counting::OneOf(most_lives(simulator, portfolio, self.start)?),
            method if method.is_stochastic() => Counting::Whole,
            _ => Counting::Fractions,
        };
        Ok(Book {
            payers: self.payers.clone(),
            lives: portfolio.lives.clone(),
            lapse: portfolio.lapse,
            remembered,
            counting,
            compartments: model.compartments.len(),
            flows: model.flows.len(),
        })
    }

    fn spec(&self, simulator: &Simulator, book: Option<&Book>) -> AccumulatorSpec {
        let factor = if let Some(Counting::OneOf(size)) = book.map(|book| book.counting) { size } else { 1.0 };
        let of_lives = |counts: Vec<AccumulatorSource>, amount: ConstExprId, side: Role| {
            let entries = counts.into_iter().map(|count| AccumulatorTerm { count, amount, factor }).collect();
            Accumulator { entries, side }
        };
        let each_of = |compartments: &[Compartment], count: fn(Compartment) -> AccumulatorSource| {
            insured(book, compartments).into_iter().map(count).collect::<Vec<_>>()
        };
        let time_in = |compartments: &[Compartment]| {
            let instalment =
                each_of(if self.opening_instalment { compartments } else { &[] }, AccumulatorSource::AtStart);
            [each_of(compartments, AccumulatorSource::PersonTime), instalment].concat()
        };
        let campaigns = simulator.model().campaigns.iter().enumerate().filter(|_| book.is_none());
        let vaccine = campaigns.flat_map(|(campaign, plan)| {
            [
                AccumulatorTerm { count: AccumulatorSource::Stock(campaign), amount: plan.dose_cost, factor: 1.0 },
                AccumulatorTerm { count: AccumulatorSource::Doses(campaign), amount: plan.dose_price, factor: -1.0 },
            ]
        });
        let mut accumulators = vec![
            of_lives(time_in(&self.payers), ConstExprId::ONE, Role::Denominator),
            of_lives(each_of(&self.payers, AccumulatorSource::AtStart), ConstExprId::ONE, Role::Other),
            Accumulator { entries: vaccine.collect(), side: Role::Numerator },
        ];
        let mut spells = 0..;
        for benefit in &self.benefits {
            let counts = match &benefit.kind {
                BenefitKind::WhileIn(compartments) => time_in(compartments),
                BenefitKind::Spell(_) => spells.next().map(AccumulatorSource::Spell).into_iter().collect(),
                BenefitKind::On { flows, once } => paying_flows(book, flows, *once),
                BenefitKind::AtEnd(compartments) => each_of(compartments, AccumulatorSource::AtEnd),
                BenefitKind::During(intervention) => {
                    let count = AccumulatorSource::During(*intervention);
                    accumulators.push(Accumulator::of([count], benefit.amount, Role::Numerator));
                    continue;
                }
            };
            accumulators.push(of_lives(counts, benefit.amount, Role::Numerator));
        }
        AccumulatorSpec {
            accumulators,
            start: self.start,
            discount: self.force_of_interest,
            term: self.term.unwrap_or(StoppingRule::At(simulator.run.until)),
            balance: None,
            breakdown: Breakdown::default(),
        }
    }
}

/// The compartments that hold the insured while they are in `compartments`.
fn insured(book: Option<&Book>, compartments: &[Compartment]) -> Vec<Compartment> {
    let Some(book) = book else { return compartments.to_vec() };
    (0..book.copies()).flat_map(|claims| compartments.iter().map(move |&each| book.compartment(each, claims))).collect()
}

fn paying_flows(book: Option<&Book>, flows: &[Flow], once: bool) -> Vec<AccumulatorSource> {
    let Some(book) = book else { return flows.iter().copied().map(AccumulatorSource::Flow).collect() };
    let claimed = book.remembered.iter().position(|set| once && set == flows).map_or(0, |bit| 1 << bit);
    let copies = (0..book.copies()).filter(|claims| claims & claimed == 0);
    copies
        .flat_map(|claims| flows.iter().map(move |&flow| AccumulatorSource::Flow(book.flow(Some(flow), claims))))
        .collect()
}

/// A bound on the lives at the start, in whole numbers.
fn most_lives(simulator: &Simulator, portfolio: &Portfolio, start: f64) -> Result<f64> {
    let (system, instance) = (&simulator.system, simulator.instance()?);
    if let Some(sets) = &portfolio.lives {
        return Ok(sets.iter().map(|(_, size)| instance.scalar(*size)).sum::<Result<f64>>()?.ceil().max(1.0));
    }
    let people: f64 = instance.initial[..system.people_states()].iter().sum();
    let mut arrivals = system.channels.iter().filter(|_| start > 0.0).chain(&system.impulses);
    let can_grow = arrivals.any(|channel| channel.from.is_none() && channel.to.is_some());
    Ok(if can_grow { 100.0 * (people + 100.0) } else { people.max(1.0) })
}
