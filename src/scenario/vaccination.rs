//! `[vaccination]`: the stock, its timing, and its split among cells.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::{CampaignSpec, Cells};

use super::Reader;
use super::cell_choice::CellIndex;
use super::keyed_value::{KeyedValue, Section};
use super::model::compartment;

pub(super) const KEYS: &[&str] =
    &["doses", "from", "to", "start", "end", "rate", "efficacy", "shares", "dose_cost", "dose_price"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<()> {
    let Some(section) = root.optional("vaccination", |item| item.section(KEYS))? else { return Ok(()) };
    let model = &reader.model;
    let from = section.optional("from", |item| compartment(model, item))?.or(model.susceptible()).ok_or_else(|| {
        Error::input("the model has no susceptible compartment to vaccinate")
            .help("name one with `from`")
            .at("vaccination")
    })?;
    let to = section.optional("to", |item| compartment(model, item))?.map_or_else(|| model.compartment("W"), Ok)?;
    if from == to {
        return Err(Error::input("doses move nobody, as `from` and `to` are the same")
            .help("change one")
            .at("vaccination.to"));
    }
    let time_after = |item: &KeyedValue, test: &dyn Fn(f64) -> bool, wanted: &str| {
        Some(reader.calendar.time(item)?).filter(|&time| test(time)).ok_or_else(|| item.expected(wanted))
    };
    let start =
        section.optional("start", |item| time_after(item, &|time| time >= 0.0, "time 0 or later"))?.unwrap_or(0.0);
    let end = section.optional("end", |item| time_after(item, &|time| time > start, "a time after `start`"))?;
    let rates = section.optional("rate", |item| {
        let mut rates = vec![0.0; model.cells.count()];
        by_cells(item, &model.cells)?
            .into_iter()
            .for_each(|(cells, rate)| cells.iter().for_each(|&cell| rates[cell] = rate));
        Ok(rates)
    })?;
    let doses = section
        .require("doses", "doses = 1000")?
        .number_where("from 0 to 2^53 doses", |doses| (0.0..=2_f64.powi(53)).contains(&doses))?;
    let [efficacy, dose_cost, dose_price] = [("efficacy", 1.0), ("dose_cost", 0.0), ("dose_price", 0.0)]
        .map(|(key, default)| reader.amount(&section, key, default));
    reader.model.vaccination = Some(CampaignSpec {
        doses,
        from,
        to,
        start,
        end,
        rates,
        shares: None,
        efficacy: efficacy?,
        dose_cost: dose_cost?,
        dose_price: dose_price?,
    });
    Ok(())
}

/// A share for a whole centre or age group is split by population, so this waits until that is known.
pub(super) fn read_shares(root: &Section, reader: &mut Reader) -> Result<()> {
    let Some(item) = root.optional("vaccination", KeyedValue::table)?.and_then(|section| section.get("shares")) else {
        return Ok(());
    };
    let groups = by_cells(&item, &reader.model.cells)?;
    let total: f64 = groups.iter().map(|(_, share)| share).sum();
    // Thirds are typed as 0.333.
    if (total - 1.0).abs() > 1.5e-3 {
        let error = item.error(format!("the shares add up to {}", rounded(total, 6)));
        return Err(error.help("make them add up to 1; a cell that is left out gets none"));
    }
    let mut shares = vec![0.0; reader.model.cells.count()];
    let population =
        if groups.iter().any(|(cells, _)| cells.len() > 1) { reader.population()? } else { shares.clone() };
    for (cells, share) in groups {
        let people: f64 = cells.iter().map(|&cell| population[cell]).sum();
        for &cell in &cells {
            shares[cell] +=
                share / total * if people > 0.0 { population[cell] / people } else { 1.0 / cells.len() as f64 };
        }
    }
    if let Some(plan) = &mut reader.model.vaccination {
        plan.shares = Some(shares);
    }
    Ok(())
}

/// Groups of cells, each with its number: from one number for all, a list in the order of the cells, or a table
/// whose keys name a cell, a centre or an age group.
fn by_cells(item: &KeyedValue, cells: &Cells) -> Result<Vec<(Vec<usize>, f64)>> {
    if let Ok(list) = item.list() {
        if list.len() != cells.count() {
            return Err(item.expected(&format!("a list of {}, one for each cell; or a table by cell", cells.count())));
        }
        return cells.in_order().zip(list).map(|(cell, entry)| Ok((vec![cell], entry.not_negative()?))).collect();
    }
    let Ok(table) = item.table() else { return Ok(vec![((0..cells.count()).collect(), item.not_negative()?)]) };
    let index = CellIndex::new(cells);
    let named = |(name, entry): (&str, KeyedValue)| {
        Ok((index.find(name).map_err(|error| error.at(&entry.key))?, entry.not_negative()?))
    };
    table.entries().map(named).collect()
}
