//! Interventions on a condition, transfers and pulses of doses, as events.

use epicover_base::error::Result;
use epicover_model::{Intervention, Moment, Transfer};
use indexmap::IndexMap;

use super::formulas::sum;
use super::network::{Extent, Network, too_large};
use crate::exchange::expression::{Expr, Op};
use crate::exchange::ranges::Ranges;
use crate::exchange::system::Definition;

const MAX_REPEATS: f64 = 10_000.0;

/// The new amounts after some moves that happen together.
#[derive(Default)]
struct Moves(IndexMap<String, Vec<Expr>>);

impl Moves {
    fn add(&mut self, from: Option<&String>, to: Option<&String>, people: &Expr) {
        for (end, change) in [(from, -people.clone()), (to, people.clone())] {
            if let Some(end) = end.filter(|_| *people != Expr::ZERO) {
                self.0.entry(end.clone()).or_insert_with(|| vec![Expr::name(end)]).push(change);
            }
        }
    }

    fn assignments(self) -> Vec<(String, Expr)> {
        self.0.into_iter().map(|(species, terms)| (species, sum(terms))).collect()
    }
}

fn has_reached(time: Expr) -> Expr {
    Op::GreaterOrEqual.of([Expr::Time, time])
}

impl Network<'_> {
    /// A trigger includes the switch's own state, so that it fires whenever the intervention is free to act.
    pub fn add_intervention(&mut self, name: &str, plan: &Intervention) -> Result<()> {
        let switches = self.meaning(name, Extent::Cell)?;
        if plan.is_scheduled() || !plan.is_enabled {
            return Ok(());
        }
        let extent = if plan.is_local { Extent::Centre } else { Extent::Everywhere };
        let [start, end] = [Some(&plan.start), plan.end.as_ref()]
            .map(|moment| moment.and_then(Moment::condition).map(|test| self.formula(test, extent)).transpose());
        let [end_time, delay, lasts] =
            [plan.end.as_ref().and_then(Moment::time), plan.delay.as_ref(), plan.lasts.as_ref()]
                .map(|value| value.map(|value| self.value(value, Extent::Cell)).transpose());
        let (all, periods) = ([start?, end?, end_time?, delay?, lasts?], self.periods(plan)?);
        for centre in 0..if plan.is_local { self.model.cells.centres() } else { 1 } {
            let cell = self.model.cells.at(centre, 0);
            let [start, end, end_time, delay, lasts] =
                all.each_ref().map(|each| each.as_ref().map(|by_cell| by_cell[cell].clone()));
            let (start, end_time, delay, lasts, times) = match start {
                Some(start) => (start, end_time, delay.filter(|delay| *delay != Expr::ZERO), lasts, plan.times),
                None => (has_reached(periods[cell].0.clone()), periods[cell].1.clone(), None, None, Some(1.0)),
            };
            let start = Op::And.of([start, end_time.clone().map_or(Expr::ONE, |end| has_reached(end).negation())]);
            let end = Op::Or.of(end.into_iter().chain(end_time.map(has_reached)).collect::<Vec<_>>());
            self.add_switch(switches[cell].as_name().unwrap_or(name), [start, end], [delay, lasts], times)?;
        }
        Ok(())
    }

    fn add_switch(
        &mut self,
        on: &str,
        [start, end]: [Expr; 2],
        [delay, lasts]: [Option<Expr>; 2],
        times: Option<f64>,
    ) -> Result<()> {
        let is = |name: &str, value: f64| Op::Equal.of([Expr::name(name), value.into()]);
        let set = |name: &str, value: f64| (name.to_owned(), Expr::from(value));
        let (mut tests, mut assignments) = (vec![is(on, 0.0), start], Vec::new());
        if let Some(times) = times {
            let starts = self.add(&format!("{on} starts"), Definition::Discrete(Expr::ZERO));
            tests.push(Op::Less.of([Expr::name(&starts), times.into()]));
            assignments.push((starts.clone(), Expr::name(&starts) + 1.0));
        }
        if delay.is_some() {
            let waiting = self.add(&format!("{on} waiting"), Definition::Discrete(Expr::ZERO));
            tests.push(is(&waiting, 0.0));
            assignments.push(set(&waiting, 1.0));
            self.add_event(&format!("{on} trigger"), Op::And.of(tests), None, assignments)?;
            self.add_event(&format!("{on} start"), is(&waiting, 1.0), delay, vec![set(on, 1.0), set(&waiting, 0.0)])?;
        } else {
            assignments.push(set(on, 1.0));
            self.add_event(&format!("{on} start"), Op::And.of(tests), None, assignments)?;
        }
        if end != Expr::ZERO {
            self.add_event(&format!("{on} end"), Op::And.of([is(on, 1.0), end]), None, vec![set(on, 0.0)])?;
        }
        if lasts.is_some() {
            self.add_event(&format!("{on} expiry"), is(on, 1.0), lasts, vec![set(on, 0.0)])?;
        }
        Ok(())
    }

    /// The share of `wanted` people that comes from `source`, one of `sources`, as far as there are any.
    fn taken(&self, wanted: &Expr, source: &str, sources: &Expr) -> Expr {
        self.divide(Op::Min.of([wanted.clone(), sources.clone()]) * Expr::name(source), sources.clone())
    }

    pub fn add_transfer(&mut self, transfer: &Transfer) -> Result<()> {
        let (model, layout) = (self.model, self.layout);
        let (name, rule) = (model.flow_name(transfer.flow), &model.flows[transfer.flow.0]);
        let (sizes, times) = (self.setting(&transfer.size, Extent::Cell)?, self.values(&transfer.at, Extent::Cell)?);
        let every = transfer.every.as_ref().map(|every| self.value(every, Extent::Cell)).transpose()?;
        // Centres whose times are alike share their events.
        let mut schedules: Vec<(Vec<Expr>, Option<Expr>, Moves)> = Vec::new();
        for cell in transfer.cells.clone().unwrap_or_else(|| (0..self.cells()).collect()) {
            let own: Vec<Expr> = times.iter().map(|time| time[cell].clone()).collect();
            let gap = every.as_ref().map(|every| every[cell].clone());
            let position = schedules
                .iter()
                .position(|(times, every, _)| *times == own && *every == gap)
                .unwrap_or(schedules.len());
            schedules.extend((position == schedules.len()).then(|| (own, gap, Moves::default())));
            let parts: Vec<Option<usize>> =
                rule.from.map_or(vec![None], |from| layout.parts_of(from).map(Some).collect());
            let everyone = sum(parts.iter().flatten().map(|&part| Expr::name(&self.species[part][cell])));
            for part in parts {
                let from = part.map(|part| &self.species[part][cell]);
                let people = match from {
                    None => sizes[cell].clone(),
                    Some(from) if transfer.is_share => sizes[cell].clone() * Expr::name(from),
                    Some(from) => self.taken(&sizes[cell], from, &everyone),
                };
                let to = rule
                    .to
                    .map(|to| &self.species[layout.part(to, 0, part.map_or(0, |part| layout.parts[part].marks))][cell]);
                schedules[position].2.add(from, to, &people);
                schedules[position].2.add(None, self.counter(transfer.flow, cell).as_ref(), &people);
            }
        }
        let ranges = Ranges::new(&self.system)?;
        for (times, every, moves) in schedules {
            let assignments = moves.assignments();
            for first in times {
                let number = |expr: &Expr| ranges.value(expr).unwrap_or(f64::NAN);
                let repeats =
                    every.as_ref().map_or(0.0, |every| ((self.until - number(&first)) / number(every) + 1e-9).max(0.0));
                if repeats > MAX_REPEATS {
                    return Err(too_large("a transfer that repeats more than 10,000 times").at(&transfer.key));
                }
                for count in 0..=repeats as u32 {
                    let time = first.clone() + Expr::from(f64::from(count)) * every.clone().unwrap_or(Expr::ZERO);
                    self.add_event(name, has_reached(time), None, assignments.clone())?;
                }
            }
        }
        if every.is_some() {
            self.system.warn(format!(
                "the transfer `{name}` is written out up to `run.until`, and does not repeat after that"
            ));
        }
        Ok(())
    }

    pub fn add_pulse(&mut self, index: usize) -> Result<()> {
        let (plan, campaign) = (&self.model.campaigns[index], &self.bound.campaigns[index]);
        let efficacies = self.setting(&self.model.amounts[plan.efficacy.0], Extent::Cell)?;
        let mut moves = Moves::default();
        for (cell, &doses) in campaign.stock.iter().enumerate().filter(|(_, doses)| **doses > 0.0) {
            let recipients = self.recipients(index, cell);
            let everyone = sum(recipients.iter().map(|each| Expr::name(&each.from)));
            for each in &recipients {
                let protected = efficacies[cell].clone() * self.taken(&doses.into(), &each.from, &everyone);
                moves.add(Some(&each.from), Some(&each.protected), &protected);
            }
        }
        self.add_event(&plan.name, has_reached(campaign.start.into()), None, moves.assignments())
    }
}
