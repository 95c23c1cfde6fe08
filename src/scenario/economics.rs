//! `[economics]`: what costs money and health, and how both are discounted.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::AccumulatorSource;
use epicover_methods::economics::{AttackRate, Bounded, Economics, ValuedItem, WtpGrid};
use epicover_model::formula::Formula;
use epicover_model::{ConstExprId, Model, ParamSpec, Value};

use super::keyed_value::{KeyedValue, Section};
use super::model::{compartments, distinct};
use super::{Reader, life_table};

pub(super) const KEYS: &[&str] =
    &["attack_rate", "qaly_loss", "willingness_to_pay", "costs", "qalys", "discount", "qaly_discount", "campaign"];
pub(super) const COST_KEYS: &[&str] = &["share", "units", "price", "while_in", "on", "during"];
pub(super) const QALY_KEYS: &[&str] = &["share", "units", "loss", "life_table", "quality", "while_in", "on", "during"];

const DAYS_IN_YEAR: f64 = 365.25;

/// Where the scenario `has_strategies`, those may bring all of the items.
pub(super) fn read(item: &KeyedValue, reader: &mut Reader, has_strategies: bool) -> Result<Economics> {
    let section = item.section(KEYS)?;
    let discount = section.optional("discount", |item| force_of_discount(item, reader))?.unwrap_or(0.0);
    let qaly_discount = section.optional("qaly_discount", |item| force_of_discount(item, reader))?.unwrap_or(discount);
    let campaign = section.optional("campaign", |item| {
        let (name, mut names) = (item.text()?, reader.model.campaigns.iter().map(|plan| &plan.name));
        let unknown = Error::unknown("campaign", name, names.clone());
        names.position(|each| each == name).ok_or(unknown)
    })?;
    let campaign = campaign.unwrap_or(0);
    let mut items = ItemReader { reader, bounded: Vec::new() };
    let costs = section.entries_of("costs")?.into_iter().map(|(name, item)| items.cost(name, &item));
    let costs: Vec<ValuedItem> = costs.collect::<Result<_>>()?;
    let mut qalys = Vec::from_iter(section.optional("qaly_loss", |_| {
        let amount = items.amount(&section, "qaly_loss", false)?;
        let sources = infections(&items.reader.model);
        Ok(ValuedItem { name: "qaly_loss".into(), sources, amount, is_per_infection: true })
    })?);
    for (name, item) in section.entries_of("qalys")? {
        qalys.push(items.qaly_loss(name, &item, qaly_discount)?);
    }
    if costs.is_empty() && qalys.is_empty() && !has_strategies {
        let help = "add [economics.costs] with, say, doctor = { share = 0.5, price = 20 }; or give `qaly_loss`";
        return Err(item.error("[economics] does not say what a case costs").help(help));
    }
    let attack_rate =
        section.optional("attack_rate", |_| items.attack_rate(&section, campaign, &costs, &qalys))?.flatten();
    let willingness = section.optional("willingness_to_pay", |item| {
        if qalys.is_empty() && !has_strategies {
            let error = item.error("a willingness to pay for a QALY needs the QALYs that a case loses");
            return Err(error.help("add qaly_loss = 0.01, or an item in [economics.qalys]"));
        }
        willingness(item)
    })?;
    Ok(Economics { costs, qalys, discount, qaly_discount, campaign, attack_rate, willingness, bounded: items.bounded })
}

fn force_of_discount(item: &KeyedValue, reader: &mut Reader) -> Result<f64> {
    let (force, unit) = (super::policy::interest(item, reader)?, reader.calendar.unit);
    let yearly = force * DAYS_IN_YEAR / reader.calendar.days_per_unit;
    if yearly.abs() > 1.0 && item.number().is_ok() {
        reader.warnings.push(format!(
            "`{}` is a force of discount per {unit}, which comes to {} a year; write a yearly rate as \"3% a year\"",
            item.key,
            rounded(yearly, 3)
        ));
    }
    Ok(force)
}

fn infections(model: &Model) -> Vec<AccumulatorSource> {
    model.infections().into_iter().map(AccumulatorSource::Flow).collect()
}

struct ItemReader<'a, 'r> {
    reader: &'a mut Reader<'r>,
    bounded: Vec<Bounded>,
}

impl ItemReader<'_, '_> {
    /// The key's amount, or 1 where it is absent.
    fn amount(&mut self, section: &Section, key: &str, is_share: bool) -> Result<ConstExprId> {
        let limits = Bounded { amount: self.reader.amount(section, key, 1.0)?, is_share };
        let setting = &self.reader.model.amounts[limits.amount.0];
        if setting.shared.iter().any(|value| matches!(value, Value::Schedule(_))) {
            let item = section.require(key, "")?;
            return Err(item.expected("a number or a formula of parameters, which stays the same through a run"));
        }
        limits.check(&self.reader.model, setting.shared.iter().filter_map(Value::as_number))?;
        self.bounded.push(limits);
        Ok(limits.amount)
    }

    fn cost(&mut self, name: &str, item: &KeyedValue) -> Result<ValuedItem> {
        if !item.value.is_table() {
            return Err(item.expected("a table, as in { share = 0.5, units = 2, price = 20 }"));
        }
        let section = item.section(COST_KEYS)?;
        section.require("price", "price = 20")?;
        let price = self.amount(&section, "price", false)?;
        self.item(name, item, &[price])
    }

    fn qaly_loss(&mut self, name: &str, item: &KeyedValue, discount: f64) -> Result<ValuedItem> {
        if !item.value.is_table() {
            return Err(item.expected("a table, as in { on = \"death\", loss = 12 }"));
        }
        let section = item.section(QALY_KEYS)?;
        let factors = match ["loss", "life_table", "quality"].map(|key| section.get(key)) {
            [Some(_), None, None] => vec![self.amount(&section, "loss", false)?],
            [Some(_), None, Some(quality)] => {
                let error = quality.error("`quality` weights the years of a `life_table`, and this item has none");
                return Err(error.help("remove it: `loss` is in QALYs already"));
            }
            [None, Some(table), _] if section.get("while_in").or(section.get("during")).is_some() => {
                let error = table.error("a life table gives the years lost by a death, which happens once");
                return Err(error.help("count it on a flow, as in on = \"death\""));
            }
            [None, Some(table), _] => {
                vec![self.years_lost(&table, discount)?, self.amount(&section, "quality", true)?]
            }
            _ => {
                let error = item.error(format!("the item `{name}` needs exactly one of `loss` and `life_table`"));
                return Err(error.help("write, say, { on = \"death\", loss = 12 }"));
            }
        };
        self.item(name, item, &factors)
    }

    fn years_lost(&mut self, table: &KeyedValue, discount: f64) -> Result<ConstExprId> {
        let yearly = discount * DAYS_IN_YEAR / self.reader.calendar.days_per_unit;
        let (years, model) = (life_table::years_lost(table, self.reader, yearly)?, &mut self.reader.model);
        let values = match years[..] {
            [all] => vec![Value::Number(all)],
            _ => (0..model.cells.ages()).map(|group| Value::Number(years[model.cells.part(group, 0)])).collect(),
        };
        Ok(model.add_amount(ParamSpec::new(&table.key, values)))
    }

    /// The item whose amount is `share` x `units` x `factors`.
    fn item(&mut self, name: &str, item: &KeyedValue, factors: &[ConstExprId]) -> Result<ValuedItem> {
        let section = item.table()?;
        let scales = [self.amount(&section, "share", true)?, self.amount(&section, "units", false)?];
        let model = &mut self.reader.model;
        let sources: Vec<AccumulatorSource> = match ["while_in", "on", "during"].map(|key| section.get(key)) {
            [None, None, None] if model.infections().is_empty() => {
                let key = &item.key;
                self.reader.warnings.push(format!(
                    "`{key}` is counted per infection, and the model has none; give it `on` or `while_in`"
                ));
                Vec::new()
            }
            [None, None, None] => infections(model),
            [Some(places), None, None] => {
                compartments(model, &places)?.into_iter().map(AccumulatorSource::PersonTime).collect()
            }
            [None, Some(names), None] => {
                let flows = distinct(&names, |entry| model.flow(entry.text()?).map_err(|error| error.at(&entry.key)))?;
                flows.into_iter().map(AccumulatorSource::Flow).collect()
            }
            [None, None, Some(names)] => {
                let position = |entry: &KeyedValue| {
                    let (name, known) = (entry.text()?, &model.interventions);
                    known
                        .get_index_of(name)
                        .ok_or_else(|| Error::unknown("intervention", name, known.keys()).at(&entry.key))
                };
                distinct(&names, position)?.into_iter().map(AccumulatorSource::During).collect()
            }
            _ => {
                let error = item.error(format!("the item `{name}` has more than one of `while_in`, `on` and `during`"));
                return Err(error.help("make an item of each"));
            }
        };
        if let Some(empty) = section.entries().find(|(_, value)| value.list().is_ok_and(|list| list.is_empty())) {
            return Err(empty.1.expected("at least one name"));
        }
        let all = infections(model);
        Ok(ValuedItem {
            name: name.to_owned(),
            is_per_infection: sources.len() == all.len() && all.iter().all(|flow| sources.contains(flow)),
            sources,
            amount: product(model, &[&scales, factors].concat(), &item.key)?,
        })
    }

    fn attack_rate(
        &mut self,
        section: &Section,
        campaign: usize,
        costs: &[ValuedItem],
        qalys: &[ValuedItem],
    ) -> Result<Option<AttackRate>> {
        let rate = self.amount(section, "attack_rate", true)?;
        if let Some(other) = costs.iter().chain(qalys).find(|item| !item.is_per_infection) {
            self.reader.warnings.push(format!(
                "there is no static view: `economics.attack_rate` gives cases alone, and the item `{}` is not per infection",
                other.name
            ));
            return Ok(None);
        }
        let (model, key) = (&mut self.reader.model, section.key_of("attack_rate"));
        let efficacy = model.campaigns.get(campaign).map_or(ConstExprId::ONE, |plan| plan.efficacy);
        let mut per_dose = |per_case: ConstExprId| product(model, &[rate, efficacy, per_case], &key);
        Ok(Some(AttackRate {
            rate,
            cases_per_dose: per_dose(ConstExprId::ONE)?,
            savings_per_dose: costs.iter().map(|item| per_dose(item.amount)).collect::<Result<_>>()?,
            qalys_per_dose: qalys.iter().map(|item| per_dose(item.amount)).collect::<Result<_>>()?,
        }))
    }
}

fn willingness(item: &KeyedValue) -> Result<WtpGrid> {
    let Ok(list) = item.list() else { return item.positive().map(WtpGrid::Around) };
    let prices: Vec<f64> = list.iter().map(KeyedValue::not_negative).collect::<Result<_>>()?;
    if prices.is_empty() || !prices.is_sorted_by(|a, b| a < b) {
        return Err(item.expected("one price for a QALY, or a list of increasing prices"));
    }
    Ok(WtpGrid::At(prices))
}

/// Registers the product of `factors` as an amount of its own, so that an engine can count with it.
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
