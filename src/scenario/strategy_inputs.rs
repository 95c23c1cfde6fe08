//! The scenario as each strategy changes it, with the draws of uncertain parameters kept in step between them.

use std::sync::Arc;

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_engine::Control;
use epicover_model::{Copula, History, JointDraws, Model, ParamSpec};
use indexmap::IndexSet;

use super::Inputs;
use super::strategies::{Change, Overrides, StrategySpec};

pub(crate) struct StrategyInputs<'a> {
    base: &'a Inputs,
    spec: &'a StrategySpec,
    pub(crate) inputs: Inputs,
    /// The drawn or fitted settings to which the strategy gives a value of its own.
    replaced: Vec<String>,
}

impl<'a> StrategyInputs<'a> {
    /// Reads every strategy of `base`, and warns of what only a strategy brings about.
    pub(crate) fn read_all(base: &'a Inputs, control: &Control) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = base.strategies.iter().map(|spec| Self::read(base, spec)).collect::<Result<_>>()?;
        for this in &all {
            let own = this.inputs.warnings.iter().filter(|warning| !base.warnings.contains(warning));
            own.for_each(|warning| control.warn(this.about(warning)));
            let is_as_written =
                this.replaced.is_empty() && this.inputs.source.document.table == base.source.document.table;
            if is_as_written && !this.spec.changes.is_empty() {
                let name = this.name();
                control.warn(format!("the strategy `{name}` changes nothing: the scenario has those values already"));
            }
        }
        share_draws(&mut all, &base.model);
        Ok(all)
    }

    fn read(base: &'a Inputs, spec: &'a StrategySpec) -> Result<Self> {
        let is_fitted =
            |name: &str| base.fit.iter().flat_map(|plan| &plan.unknowns).any(|unknown| unknown.name == name);
        let is_open = |change: &Change| {
            change.setting().is_some_and(|name| base.model.uncertain.contains_key(&name) || is_fitted(&name))
        };
        let (fixed, others): (Vec<Change>, Vec<Change>) = spec.changes.iter().cloned().partition(is_open);
        let mut source = base.source.clone();
        for change in &others {
            let set = source.document.set(&change.quoted_path(), &change.value.to_string());
            set.map_err(|error| base.source.document.locate_as(error, Some(&change.key)))?;
        }
        let replaced = fixed.iter().filter_map(Change::setting).collect();
        let overrides = Overrides { fixed, optional: base.model.parameters().map(|(name, _)| name.clone()).collect() };
        let inputs = super::read::read(&source, &overrides).map_err(|error| locate(base, spec, error, 0))?;
        Ok(Self { base, spec, inputs, replaced })
    }

    pub(crate) fn name(&self) -> &str {
        &self.spec.name
    }

    /// The strategy's model, with the estimates of `fitted`, the scenario as written, that it does not replace.
    pub(crate) fn model(&self, fitted: &Model) -> Arc<Model> {
        let Some(plan) = &self.base.fit else { return self.inputs.model.clone() };
        let mut model = Model::clone(&self.inputs.model);
        let new_name = |name: &String| if self.replaced.contains(name) { unused_name(name) } else { name.clone() };
        for name in plan.unknowns.iter().map(|unknown| &unknown.name) {
            if let Some(estimate) = fitted.settings.get(name).and_then(ParamSpec::as_number) {
                model.set(&new_name(name), estimate);
            }
        }
        model.fitted_starts = fitted.fitted_starts.iter().map(new_name).collect();
        model.posterior = (fitted.posterior.as_ref()).map(|joint| {
            Arc::new(JointDraws { names: joint.names.iter().map(new_name).collect(), rows: joint.rows.clone() })
        });
        model.history = (fitted.history.as_ref()).map(|history| {
            Arc::new(History { names: history.names.iter().map(new_name).collect(), ..History::clone(history) })
        });
        Arc::new(model)
    }

    /// Whether a drawn parameter has any effect under this strategy.
    pub(crate) fn uses(&self, drawn: &str) -> bool {
        self.replaced.iter().all(|name| unused_name(name) != drawn)
    }

    pub(crate) fn about(&self, warning: &str) -> String {
        format!("under the strategy `{}`: {warning}", self.name())
    }

    /// Names the strategy in an error from running it, and points at its change of the key at fault, if it has one.
    pub(crate) fn locate(&self, error: Error) -> Error {
        locate(self.base, self.spec, error, 2)
    }
}

/// Points at the change whose path has the most keys in common with the error's, if it has `least_shared` of them.
fn locate(base: &Inputs, spec: &StrategySpec, error: Error, least_shared: usize) -> Error {
    if error.kind() == ErrorKind::Cancelled {
        return error;
    }
    let (key, own) = (error.key().unwrap_or_default().to_owned(), format!("strategies.{}", spec.name));
    let shared =
        |change: &Change| change.path.join(".").split('.').zip(key.split('.')).take_while(|(a, b)| a == b).count();
    let nearest = spec.changes.iter().max_by_key(|change| shared(change));
    let place = match nearest {
        _ if key.starts_with(&own) => &key,
        Some(change) if shared(change) >= least_shared.max(1) => &change.key,
        Some(change) if least_shared == 0 && spec.changes.len() == 1 => &change.key,
        _ if least_shared == 0 || key.is_empty() => &own,
        _ => &key,
    };
    base.source.document.locate_as(error.during(&format!("in the strategy `{}`", spec.name)), Some(place))
}

/// The name under which a replaced setting is still drawn, so that the draws after it stay as they were.
fn unused_name(setting: &str) -> String {
    format!("(unused) {setting}")
}

/// Makes run k take the same random numbers for each parameter under every strategy.
///
/// Samplers use different amounts of random numbers. So where a strategy changes a distribution or a correlation, all
/// parameters are drawn by inversion, and each has the same rank in run k under every strategy.
fn share_draws(all: &mut [StrategyInputs], base: &Model) {
    let is_as_base = |model: &Model| model.uncertain.iter().eq(&base.uncertain) && model.copula == base.copula;
    let differs = !all.iter().all(|each| is_as_base(&each.inputs.model));
    let names: IndexSet<String> = all.iter().flat_map(|each| each.inputs.model.uncertain.keys().cloned()).collect();
    for StrategyInputs { inputs, replaced, .. } in all {
        let model = Arc::make_mut(&mut inputs.model);
        if differs && let Ok(joint) = Copula::new(names.iter().cloned().collect(), |a, b| model.copula.rank(a, b)) {
            model.copula = joint;
        }
        for name in replaced.iter() {
            let Some((position, _, marginal)) = model.uncertain.shift_remove_full(name) else { continue };
            let unused = unused_name(name);
            model.copula.rename(name, &unused);
            model.set(&unused, marginal.mean());
            model.uncertain.shift_insert(position, unused, marginal);
        }
    }
}
