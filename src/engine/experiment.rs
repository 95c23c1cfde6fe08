//! A compiled model with everything needed to run it. Clones are cheap and share the compiled system, so a search
//! or a sweep changes knobs, the vaccination plan or the run without compiling again.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::{Control, Run};
use crate::error::Result;
use crate::model::{Instance, Knob, Model, System, Vaccination};

#[derive(Debug, Clone)]
pub(crate) struct Experiment {
    pub(crate) system: Arc<System>,
    /// By [`System::knobs`]: those asked for, then the uncertain ones at their central values.
    pub(crate) knobs: Vec<f64>,
    pub(crate) vaccination: Option<Vaccination>,
    pub(crate) run: Run,
    pub(crate) control: Control,
}

impl Experiment {
    /// Compiles `model` with the knobs in `free` left open. Each starts at the model's own value, where that is one
    /// plain number. Every `Knob::Value` must name a setting of the model.
    pub(crate) fn new(model: Arc<Model>, run: Run, free: Vec<Knob>, control: Control) -> Result<Self> {
        let mut knobs = free;
        let joint = model.posterior.iter().flat_map(|posterior| &posterior.names);
        for knob in model.uncertain.keys().chain(joint).map(|name| Knob::Value(name.clone())) {
            if !knobs.contains(&knob) {
                knobs.push(knob);
            }
        }
        let start = |knob: &Knob| match knob {
            Knob::Value(name) => model.settings.get(name).and_then(|setting| setting.as_number()).unwrap_or(0.0),
            Knob::Scale(_) => 1.0,
        };
        Ok(Self {
            knobs: knobs.iter().map(start).collect(),
            vaccination: model.vaccination.clone(),
            system: Arc::new(System::compile(model, knobs)?),
            run,
            control,
        })
    }

    pub(crate) fn model(&self) -> &Model {
        &self.system.model
    }

    /// Whether parameters are drawn afresh for each run.
    pub(crate) fn is_uncertain(&self) -> bool {
        !self.model().uncertain.is_empty() || self.model().posterior.is_some()
    }

    /// Whether figures are means over runs.
    pub(crate) fn is_sampled(&self) -> bool {
        self.run.method != super::Method::Kolmogorov && (self.run.method.is_random() || self.is_uncertain())
    }

    /// The system at the knobs as they stand.
    pub(crate) fn instance(&self) -> Result<Instance<'_>> {
        self.instance_at(self.knobs.clone())
    }

    pub(crate) fn instance_at(&self, knobs: Vec<f64>) -> Result<Instance<'_>> {
        Instance::new(&self.system, knobs, self.vaccination.as_ref(), self.run.method.is_random())
    }

    /// The knobs for one run, with the uncertain ones drawn.
    pub(crate) fn draw_knobs(&self, random: &mut impl Rng) -> Vec<f64> {
        let mut knobs = self.knobs.clone();
        let mut set = |name: &str, value: f64| {
            let position = self.system.knobs.iter().position(|knob| matches!(knob, Knob::Value(of) if of == name));
            position.into_iter().for_each(|position| knobs[position] = value);
        };
        for (name, distribution) in &self.model().uncertain {
            set(name, distribution.draw(random));
        }
        if let Some(posterior) = &self.model().posterior {
            let row = &posterior.rows[random.random_range(0..posterior.rows.len())];
            posterior.names.iter().zip(row).for_each(|(name, &value)| set(name, value));
        }
        knobs
    }
}
