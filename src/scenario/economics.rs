//! `[economics]`: what a case costs, in money and in health.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_methods::economics::{AttackRate, Bounded, Economics, WtpGrid};
use epicover_model::formula::Formula;
use epicover_model::{ConstExprId, Model, ParamSpec, Value};

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["attack_rate", "qaly_loss", "willingness_to_pay", "costs"];
pub(super) const COST_KEYS: &[&str] = &["share", "units", "price"];

pub(super) fn read(item: &KeyedValue, reader: &mut Reader) -> Result<Economics> {
    let section = item.section(KEYS)?;
    let mut bounded = Vec::new();
    let mut amount = |reader: &mut Reader, section: &Section, key: &str, is_share: bool| -> Result<ConstExprId> {
        let limits = Bounded { amount: reader.amount(section, key, 1.0)?, is_share };
        let setting = &reader.model.amounts[limits.amount.0];
        if setting.shared.iter().any(|value| matches!(value, Value::Schedule(_))) {
            let item = section.require(key, "")?;
            return Err(item.expected("a number or a formula of parameters, which stays the same through a run"));
        }
        limits.check(&reader.model, setting.shared.iter().filter_map(Value::as_number))?;
        bounded.push(limits);
        Ok(limits.amount)
    };
    let mut costs = Vec::new();
    for (name, item) in section.entries_of("costs")? {
        if !item.value.is_table() {
            return Err(item.expected("a table, as in { share = 0.5, units = 2, price = 20 }"));
        }
        let cost = item.section(COST_KEYS)?;
        cost.require("price", "price = 20")?;
        let factors: Vec<ConstExprId> =
            COST_KEYS.iter().map(|&key| amount(reader, &cost, key, key == "share")).collect::<Result<_>>()?;
        costs.push((name.to_owned(), product(&mut reader.model, &factors, &item.key)?));
    }
    let qaly_loss = section.optional("qaly_loss", |_| amount(reader, &section, "qaly_loss", false))?;
    if costs.is_empty() && qaly_loss.is_none() {
        let help = "add [economics.costs] with, say, doctor = { share = 0.5, price = 20 }; or give `qaly_loss`";
        return Err(item.error("[economics] does not say what a case costs").help(help));
    }
    let attack_rate = section.optional("attack_rate", |item| {
        let rate = amount(reader, &section, "attack_rate", true)?;
        let model = &mut reader.model;
        let efficacy = model.campaigns.first().map_or(ConstExprId::ONE, |plan| plan.efficacy);
        let mut per_dose = |per_case: ConstExprId| product(model, &[rate, efficacy, per_case], &item.key);
        Ok(AttackRate {
            rate,
            cases_per_dose: per_dose(ConstExprId::ONE)?,
            savings_per_dose: costs.iter().map(|&(_, cost)| per_dose(cost)).collect::<Result<_>>()?,
            qalys_per_dose: qaly_loss.map(per_dose).transpose()?,
        })
    })?;
    let willingness = section.optional("willingness_to_pay", |item| match qaly_loss {
        Some(_) => willingness(item),
        None => Err(item.error("a price for QALYs needs the QALYs that a case loses").help("add qaly_loss = 0.01")),
    })?;
    Ok(Economics { costs, qaly_loss, attack_rate, willingness, bounded })
}

fn willingness(item: &KeyedValue) -> Result<WtpGrid> {
    let Ok(list) = item.list() else { return item.positive().map(WtpGrid::Around) };
    let prices: Vec<f64> = list.iter().map(KeyedValue::not_negative).collect::<Result<_>>()?;
    if prices.is_empty() || !prices.is_sorted_by(|a, b| a < b) {
        return Err(item.expected("one price for a QALY, or a list of prices that rise"));
    }
    Ok(WtpGrid::At(prices))
}

/// Registers the product of `factors` as an amount of its own, so that an engine can accumulator it.
fn product(model: &mut Model, factors: &[ConstExprId], key: &str) -> Result<ConstExprId> {
    let factors: Vec<&[Value]> = factors.iter().map(|factor| &model.amounts[factor.0].shared[..]).collect();
    let in_group = |age: usize| {
        let (mut number, mut text) = (1.0, String::new());
        for values in &factors {
            match &values[age % values.len()] {
                Value::Number(factor) => number *= factor,
                Value::Formula(formula) => text += &format!("({}) * ", formula.text),
                // Only the efficacy can be one, and it is refused as an amount of its own.
                Value::Schedule(_) | Value::ByGroup(_) => {}
            }
        }
        if text.is_empty() || !number.is_finite() {
            return Ok(Value::Number(number));
        }
        Ok(Value::Formula(Arc::new(Formula::parse(&format!("{text}{number:e}"), key)?)))
    };
    let groups = factors.iter().map(|values| values.len()).max().unwrap_or(1);
    let values = (0..groups).map(in_group).collect::<Result<_>>()?;
    Ok(model.add_amount(ParamSpec::new(key, values)))
}
