//! From a TOML file to checked, typed inputs for every question. Each section has a file of its own.

mod ages;
mod allocation;
mod benefits;
mod builder;
mod bundle;
mod calendar;
mod catastrophe;
mod cell_choice;
mod centres;
mod changes;
mod document;
mod economics;
mod examples;
mod fit;
mod forecast;
mod from_data;
mod interventions;
mod keyed_value;
mod life_table;
mod migration;
mod model;
mod outputs;
mod parameters;
mod policy;
mod portfolio;
mod random_walk;
mod run;
mod schedule;
mod series;
mod settled;
mod strata;
mod strategies;
mod strategy_inputs;
mod transfers;
mod uncertain;
mod vaccination;
mod validate;

use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use builder::ScenarioBuilder;
#[cfg(feature = "serve")]
pub(crate) use builder::read_scenario;
pub(crate) use calendar::Calendar;
use epicover_base::error::{Error, Result};
use epicover_engine::{Control, RunConfig};
use epicover_methods::allocation::AllocationPlan;
use epicover_methods::catastrophe::CatastrophePlan;
use epicover_methods::economics::Economics;
use epicover_methods::fit::{FitPlan, Fitted};
use epicover_methods::insurance::Policy;
use epicover_model::Model;
use epicover_tables::Files;
pub use examples::{EXAMPLES, Example};
pub(crate) use from_data::{DataOptions, from_data};
use keyed_value::Section;
use strategies::{Overrides, StrategySpec};
pub(crate) use strategy_inputs::StrategyInputs;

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

/// A scenario that has been read and checked, ready for any question. Clones are cheap.
///
/// ```
/// let scenario = epicover::Scenario::from_toml(
///     r#"
///     model = { use = "sir" }
///     parameters = { beta = 0.3, gamma = 0.1 }
///     initial = { population = 1000, I = 1 }
///     run = { until = 200 }
///     "#,
/// )?;
/// let faster = scenario.with("parameters.beta", "0.5")?;
/// assert!(epicover::simulate(&faster)?.summary.infections > epicover::simulate(&scenario)?.summary.infections);
/// # Ok::<(), epicover::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Scenario {
    pub(crate) inputs: Arc<Inputs>,
    pub(crate) control: Control,
}

#[derive(Debug)]
pub(crate) struct Inputs {
    pub(crate) source: ScenarioBuilder,
    pub(crate) title: Option<String>,
    pub(crate) currency: Option<String>,
    pub(crate) calendar: Calendar,
    pub(crate) model: Arc<Model>,
    pub(crate) run: RunConfig,
    pub(crate) policy: Option<Policy>,
    pub(crate) allocation: Option<AllocationPlan>,
    pub(crate) economics: Option<Economics>,
    pub(crate) catastrophe: Option<CatastrophePlan>,
    pub(crate) strategies: Vec<StrategySpec>,
    pub(crate) fit: Option<FitPlan>,
    pub(crate) forecast: forecast::ForecastPlan,
    /// What the user should hear about how the scenario was read.
    pub(crate) warnings: Vec<String>,
    /// The fit with its warnings, kept so that several questions share it.
    pub(crate) fitted: OnceLock<(Fitted, Vec<String>)>,
}

impl Scenario {
    /// Reads a scenario file. File names in it are relative to its folder.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        ScenarioBuilder::from_path(path)?.build()
    }

    /// Reads a scenario from text. File names in it are relative to the working folder.
    pub fn from_toml(text: &str) -> Result<Self> {
        ScenarioBuilder::from_toml(text)?.build()
    }

    /// A copy with one key changed, as by [`ScenarioBuilder::set`].
    pub fn with(&self, path: &str, value: &str) -> Result<Self> {
        Ok(self.edit().set(path, value)?.build()?.with_control(self.control.clone()))
    }

    /// A builder that starts from this scenario, for changes that are valid only together.
    pub fn edit(&self) -> ScenarioBuilder {
        self.inputs.source.clone()
    }

    /// The same scenario, whose questions report to `control` and stop when it is cancelled.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// The scenario's `title`.
    pub fn title(&self) -> Option<&str> {
        self.inputs.title.as_deref()
    }

    /// The scenario as TOML, with its changes.
    pub fn to_toml(&self) -> String {
        self.inputs.source.document.to_toml()
    }

    /// Adds the file and line to an error that knows only its key.
    pub(crate) fn locate(&self, error: Error) -> Error {
        self.inputs.source.document.locate(error)
    }
}

/// What the readers of the sections share.
struct Reader<'a> {
    files: &'a Files,
    calendar: Calendar,
    model: Model,
    warnings: Vec<String>,
}

fn read(source: &ScenarioBuilder, overrides: &Overrides) -> Result<Inputs> {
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

impl Reader<'_> {
    /// The living in each cell at time 0.
    fn population(&self) -> Result<Vec<f64>> {
        let model = Model { migration: Vec::new(), ..self.model.clone() };
        let system = epicover_model::CompiledModel::compile(Arc::new(model), Vec::new())?;
        Ok(epicover_model::BoundModel::new(&system, Vec::new(), None, false)?.population())
    }
}

#[cfg(test)]
mod tests {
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
