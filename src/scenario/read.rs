//! Reads the sections of a scenario, each after those that it needs.

use std::sync::{Arc, OnceLock};

use epicover_base::error::Result;
use epicover_model::Model;

use super::builder::ScenarioBuilder;
use super::calendar::Calendar;
use super::inputs::Inputs;
use super::keyed_value::Section;
use super::reader::Reader;
use super::strategies::Overrides;
use super::{
    ages, allocation, catastrophe, centres, changes, economics, fit, forecast, interventions, migration, model,
    outputs, parameters, policy, run, settled, strata, strategies, transfers, uncertain, vaccination, validate,
};

/// The newest format of scenario file that this version reads.
const FORMAT: f64 = 1.0;

#[rustfmt::skip]
const KEYS: &[&str] = &[
    "format", "title", "time_unit", "start_date", "currency", "model", "parameters", "uncertain", "initial", "centres",
    "ages", "migration", "vaccination", "run", "policy", "allocation", "economics", "observations", "fit",
    "interventions", "transfers", "outputs",
    "correlations", "catastrophe", "treaties", "strategies", "strata", "portfolio",
    "forecast", "backtest",
];

pub(super) fn read(source: &ScenarioBuilder, overrides: &Overrides) -> Result<Inputs> {
    let root = Section::root(&source.document.table);
    if let Some(item) = root.get("format").filter(|item| !matches!(item.number(), Ok(FORMAT))) {
        let message = format!("the scenario is in format {}, and this version reads format {FORMAT}", item.number()?);
        return Err(item.error(message).help("a higher format needs a newer epicover"));
    }
    root.allow(KEYS)?;
    let label = |key: &str| root.optional(key, |item| item.text().map(str::to_owned));
    let calendar = Calendar::read(&root)?;
    let mut reader = Reader { files: &source.files, calendar, model: Model::new(), warnings: Vec::new() };
    reader.model.origin = calendar.origin();
    let defaults = model::read(&root, &mut reader)?;
    ages::read(&root, &mut reader)?;
    strata::read(&root, &mut reader)?;
    let centres = centres::Centres::read_names(&root, &mut reader)?;
    strata::read_shares(&root, &mut reader)?;
    ages::read_contacts(&root, &mut reader)?;
    parameters::read(&root, &mut reader, &defaults)?;
    uncertain::read_correlations(&root, &mut reader)?;
    centres.read_typed_values(&mut reader)?;
    migration::read(&root, &mut reader)?;
    outputs::read(&root, &mut reader)?;
    interventions::read(&root, &mut reader)?;
    transfers::read(&root, &mut reader)?;
    vaccination::read(&root, &mut reader)?;
    let run = run::read(&root, &mut reader)?;
    let catastrophe = catastrophe::read(&root, &mut reader)?;
    let strategies = strategies::read(&root)?;
    let economics = root.optional("economics", |item| economics::read(item, &mut reader, !strategies.is_empty()))?;
    let allocation =
        root.optional("allocation", |item| allocation::read(item, &reader, root.get("policy").is_some()))?;
    let fit = fit::read(&root, &mut reader)?;
    let policy = policy::read(&root, &mut reader, &run, fit.as_ref())?;
    centres.read_table_values(&mut reader)?;
    overrides.apply(&mut reader)?;
    validate::check(&overrides.with_other_uses(&reader.model, &strategies))?;
    settled::check(&root, &reader.model)?;
    ages::warn_unless_reciprocal(&mut reader);
    let estimated: Vec<&str> = fit.iter().flat_map(|plan| &plan.unknowns).map(|each| each.name.as_str()).collect();
    reader.warnings.extend(changes::overridden(&source.document, &reader.model, &estimated));
    Ok(Inputs {
        source: source.clone(),
        title: label("title")?,
        currency: label("currency")?,
        calendar,
        model: Arc::new(reader.model),
        run,
        policy,
        allocation,
        economics,
        catastrophe,
        strategies,
        fit,
        forecast: forecast::read(&root, &calendar)?,
        warnings: reader.warnings,
        fitted: OnceLock::new(),
    })
}

#[cfg(test)]
mod tests {
    use super::super::{benefits, portfolio, random_walk, series};
    use super::*;

    #[test]
    fn the_schema_has_the_keys_that_are_read() {
        let schema: serde_json::Value = serde_json::from_str(include_str!("../../scenario.schema.json")).unwrap();
        let observations = [series::KEYS, fit::OBSERVATION_KEYS].concat();
        let sections: [(&str, &[&str]); _] = [
            ("", KEYS),
            ("/properties/model", model::KEYS),
            ("/properties/centres", centres::TABLE_KEYS),
            ("/properties/ages", ages::KEYS),
            ("/properties/ages/properties/contacts/additionalProperties", ages::SETTING_KEYS),
            ("/properties/strata/additionalProperties", strata::KEYS),
            ("/properties/migration/anyOf/0", migration::KEYS),
            ("/properties/vaccination/anyOf/0", vaccination::KEYS),
            ("/properties/interventions/additionalProperties", interventions::KEYS),
            ("/properties/transfers/additionalProperties", transfers::KEYS),
            ("/properties/run", run::KEYS),
            ("/properties/policy", policy::KEYS),
            ("/properties/policy/properties/benefits/additionalProperties", benefits::KEYS),
            ("/properties/policy/properties/expenses", policy::EXPENSE_KEYS),
            ("/properties/portfolio", portfolio::KEYS),
            ("/properties/policy/properties/risk", policy::RISK_KEYS),
            ("/properties/allocation", allocation::KEYS),
            ("/properties/economics", economics::KEYS),
            ("/properties/economics/properties/costs/additionalProperties", economics::COST_KEYS),
            ("/properties/economics/properties/qalys/additionalProperties", economics::QALY_KEYS),
            ("/properties/catastrophe", catastrophe::KEYS),
            ("/properties/treaties/additionalProperties", catastrophe::TREATY_KEYS),
            ("/properties/observations/anyOf/0", &observations),
            ("/properties/fit", fit::KEYS),
            ("/properties/parameters/additionalProperties/anyOf/1", random_walk::KEYS),
            ("/properties/forecast", forecast::KEYS),
            ("/properties/backtest", forecast::BACKTEST_KEYS),
        ];
        for (pointer, keys) in sections {
            let listed = schema.pointer(pointer).unwrap()["properties"].as_object().unwrap();
            let listed: std::collections::BTreeSet<&str> = listed.keys().map(String::as_str).collect();
            assert_eq!(listed, keys.iter().copied().collect(), "{pointer}");
        }
    }
}
