//! `[catastrophe]` and `[treaties]`: how often outbreaks come, and who shares their loss.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_methods::catastrophe::{CatastrophePlan, Cover, Layer, Treaty, Trigger};
use epicover_model::formula::Formula;

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] = &["frequency", "return_periods", "years"];
pub(super) const TREATY_KEYS: &[&str] = &["attachment", "limit", "share", "per", "index", "steps", "linear"];

const RETURN_PERIODS: [f64; 8] = [10.0, 25.0, 50.0, 100.0, 200.0, 250.0, 500.0, 1000.0];
const YEARS: f64 = 1e6;

/// A sampled year takes 48 bytes.
const MAX_YEARS: f64 = 5e7;

/// Sampling this many outbreaks into years takes about a minute.
const MAX_OUTBREAKS: f64 = 1e10;

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<Option<CatastrophePlan>> {
    let treaties = root.entries_of("treaties")?;
    let Some(section) = root.optional("catastrophe", |item| item.section(KEYS))? else {
        let error = Error::input("[treaties] need [catastrophe], which says how often outbreaks come");
        let error = error.help("add [catastrophe] with, say, frequency = 0.05").at("treaties");
        return if treaties.is_empty() { Ok(None) } else { Err(error) };
    };
    let item = section.require("frequency", "frequency = 0.05: the mean number of outbreaks in a year")?;
    let wanted = "a mean number of outbreaks in a year, above 0 and at most 1,000,000";
    let frequency = item.number_where(wanted, |frequency| frequency > 0.0 && frequency <= 1e6)?;
    let years = |item: &KeyedValue| {
        let is_valid = |years: f64| years.fract() == 0.0 && (100.0..=MAX_YEARS).contains(&years);
        item.number_where("a whole number from 100 to 50,000,000", is_valid)
    };
    let years = section.optional("years", years)?.unwrap_or(YEARS);
    if frequency * years > MAX_OUTBREAKS {
        let help = format!("set `years` to at most {}", (MAX_OUTBREAKS / frequency).floor());
        return Err(item.error("`frequency` x `years` exceeds the limit of 10,000,000,000 outbreaks").help(help));
    }
    Ok(Some(CatastrophePlan {
        frequency,
        return_periods: section.optional("return_periods", return_periods)?.unwrap_or(RETURN_PERIODS.into()),
        years: years as usize,
        treaties: treaties.iter().map(|(name, item)| treaty(name, item, reader)).collect::<Result<_>>()?,
    }))
}

fn return_periods(item: &KeyedValue) -> Result<Vec<f64>> {
    let period = |item: &KeyedValue| item.number_where("a number of years above 1, such as 200", |years| years > 1.0);
    let mut periods: Vec<f64> = item.one_or_more().iter().map(period).collect::<Result<_>>()?;
    periods.sort_by(f64::total_cmp);
    periods.dedup();
    if periods.is_empty() { Err(item.expected("at least one return period, such as 200")) } else { Ok(periods) }
}

fn treaty(name: &str, item: &KeyedValue, reader: &mut Reader) -> Result<Treaty> {
    let section = item.section(TREATY_KEYS)?;
    let limit =
        |item: &KeyedValue| item.number_where("a limit above 0, or the treaty can never pay", |most| most > 0.0);
    let share = |item: &KeyedValue| {
        item.number_where("a share above 0 and at most 1: write 90% as 0.9", |share| share > 0.0 && share <= 1.0)
    };
    let layer = Layer {
        attachment: section.optional("attachment", KeyedValue::not_negative)?.unwrap_or(0.0),
        limit: section.optional("limit", limit)?.unwrap_or(f64::INFINITY),
        share: section.optional("share", share)?.unwrap_or(1.0),
    };
    let is_yearly = section.optional("per", |item| item.choice("period", &[("event", false), ("year", true)]))?;
    let is_parametric = ["index", "steps", "linear"].iter().any(|key| section.get(key).is_some());
    let cover = match (is_parametric, is_yearly) {
        (false, Some(true)) => Cover::PerYear,
        (false, _) => Cover::PerEvent,
        (true, Some(true)) => {
            let error = Error::input("a parametric treaty pays by outbreak, so it cannot be `per = \"year\"`");
            return Err(error.help("remove `per`").at(section.key_of("per")));
        }
        (true, _) => Cover::Parametric(trigger(&section, item, reader)?),
    };
    Ok(Treaty { name: name.to_owned(), layer, cover })
}

fn trigger(section: &Section, item: &KeyedValue, reader: &mut Reader) -> Result<Trigger> {
    if let Some(attachment) = section.get("attachment") {
        let error = attachment.error("a parametric treaty pays by its `index`, so it has no `attachment`");
        return Err(error.help("remove it; the first point of `steps` or `linear` says where payment begins"));
    }
    let index = section.require("index", "index = \"cumulative(death)\"")?;
    section.require("limit", "limit = 1e7: the most that it pays for an outbreak")?;
    let (list, is_linear) = match [section.get("steps"), section.get("linear")] {
        [Some(list), None] => (list, false),
        [None, Some(list)] => (list, true),
        _ => {
            let error = item.error("a parametric treaty needs exactly one of `steps` and `linear`");
            return Err(error.help("write, say, steps = [[250, 0.25], [750, 0.5], [2500, 1]]"));
        }
    };
    let mut points: Vec<[f64; 2]> = Vec::new();
    for point in list.list()? {
        let [value, share] = &point.one_or_more()[..] else {
            return Err(point.expected("a pair, [value of the index, share of the limit]"));
        };
        let share = share.number_where("a share of the limit, from 0 to 1", |share| (0.0..=1.0).contains(&share))?;
        let value = value.number()?;
        if points.last().is_some_and(|last| value <= last[0] || share < last[1]) {
            let error = point.error(format!("the points of `{}` must be increasing", list.key));
            return Err(error.help("give each a higher value of the index than the last, and no smaller a share"));
        }
        points.push([value, share]);
    }
    if points.last().is_none_or(|last| last[1] == 0.0) {
        return Err(list
            .error(format!("`{}` has no share above 0, so the treaty can never pay", list.key))
            .help("add a point such as [2500, 1]"));
    }
    reader.model.indices.push(Arc::new(Formula::parse(index.text()?, &index.key)?));
    Ok(Trigger { index: reader.model.indices.len() - 1, points, is_linear })
}
