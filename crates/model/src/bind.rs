//! Binds a compiled model to values of its free parameters, and checks what comes of them.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use crate::bound::BoundModel;
use crate::{Campaign, CampaignChoice, Compartment, CompiledModel, ConstExprId, Evaluator, Model, TotalsEvaluator};

/// Above 2^53, whole numbers are no longer all distinct.
const MAX_PEOPLE: f64 = 9_007_199_254_740_992.0;

impl<'a> BoundModel<'a> {
    /// With `in_whole_people`, stocks of doses are rounded, and so are starting values that hang on a free parameter;
    /// other starting values must be whole.
    pub fn new(
        system: &'a CompiledModel,
        params: Vec<f64>,
        choice: Option<&CampaignChoice>,
        in_whole_people: bool,
    ) -> Result<Self> {
        let [initial, amounts, own_columns, constants] = Default::default();
        let mut this = Self { system, params, initial, campaigns: Vec::new(), amounts, own_columns, constants };
        let mut values = vec![0.0; system.fixed_program.outputs.len() * system.centres];
        Evaluator::new(&this, &system.fixed_program).evaluate(0.0, &[], &mut values);
        let (rest, unaccounted) = values.split_at(values.len() - system.cells());
        this.amounts = rest[system.states()..].to_vec();
        this.initial = system.by_compartment(rest).into_owned();
        crate::split::check_shares(&system.model, |amount| this.amount(ConstExprId(amount)))?;
        this.check_people(unaccounted)?;
        if in_whole_people {
            system.splits.round(&system.model, &mut this.initial);
            this.make_whole()?;
        }
        if let Some(index) = this.amounts.iter().position(|amount| !amount.is_finite()) {
            let error = Error::input("this amount is not a finite number").help("look for a division by zero");
            return Err(error.at(&system.model.amounts[index / system.cells()].key));
        }
        if this.initial.len() < system.states() {
            let mut state = rest[..system.states()].to_vec();
            for (compartment, people) in (0..).map(Compartment).zip(this.initial.chunks(system.cells())) {
                state[system.block(compartment)][..people.len()].copy_from_slice(people);
            }
            this.initial = state;
        }
        if !system.events.is_empty() {
            this.bind_campaigns(choice, in_whole_people)?;
            this.bind_constants()?;
        }
        Ok(this)
    }

    fn bind_campaigns(&mut self, choice: Option<&CampaignChoice>, in_whole_doses: bool) -> Result<()> {
        let (model, population, as_written) = (&self.system.model, self.population(), CampaignChoice::default());
        for (index, plan) in model.campaigns.iter().enumerate() {
            let choice = choice.filter(|choice| choice.campaign == index).unwrap_or(&as_written);
            let campaign = Campaign::new(model, plan, choice, &population, in_whole_doses, |each| self.scalar(each))?;
            for time in [campaign.start, campaign.end.unwrap_or(f64::INFINITY)] {
                self.own_columns.extend(std::iter::repeat_n(time, self.system.centres));
            }
            self.own_columns.extend(&campaign.stock);
            self.campaigns.push(campaign);
        }
        Ok(())
    }

    fn bind_constants(&mut self) -> Result<()> {
        let system = self.system;
        let mut values = vec![0.0; system.domains.len() * system.centres];
        Evaluator::new(self, &system.constants).evaluate(0.0, &[], &mut values);
        for ((key, domain), values) in system.domains.iter().zip(values.chunks(system.centres)) {
            if let Some((value, help)) = values.iter().find_map(|&value| Some((value, domain.objection(value)?))) {
                return Err(Error::input(format!("`{key}` cannot be {}", rounded(value, 6))).help(help).at(key));
            }
        }
        self.constants = values;
        Ok(())
    }

    /// The number infected below which the outbreak is over, where the model has a formula for it.
    pub fn ends_below(&self) -> Result<Option<f64>> {
        let Some(program) = &self.system.ends_below else { return Ok(None) };
        let mut evaluator = TotalsEvaluator::new(self, program);
        evaluator.set_segment_time(0.0);
        match evaluator.evaluate(0.0, &self.initial)[0] {
            level if level > 0.0 && level.is_finite() => Ok(Some(level)),
            level => Err(Error::input(format!("`run.ends_below` cannot be {}", rounded(level, 6)))
                .help("give a number above 0")
                .at("run.ends_below")),
        }
    }

    /// "`I` in north starts at -3", and the scenario key that sets it.
    fn starting_value(&self, index: usize) -> (String, String) {
        let (model, cells) = (&self.system.model, self.system.cells());
        let name = model.compartment_name(Compartment(index / cells));
        let setting = model.settings.get(&format!("initial.{name}")).or(model.settings.get(Model::POPULATION));
        let value = rounded(self.initial[index], 12);
        let key = setting.map_or("initial", |setting| &setting.key).to_owned();
        (format!("`{name}`{} starts at {value}", model.cells.place(index % cells)), key)
    }

    fn check_people(&mut self, unaccounted: &[f64]) -> Result<()> {
        let (model, cells) = (&self.system.model, self.system.cells());
        let everyone: f64 = self.initial.iter().map(|people| people.abs()).sum();
        let rounding = if everyone.is_finite() { 1e-14 * everyone } else { 0.0 };
        if let Some(index) = self.initial.iter().position(|people| !(*people >= -rounding && people.is_finite())) {
            let (fact, key) = self.starting_value(index);
            let is_the_rest = model.susceptible() == Some(Compartment(index / cells));
            return Err(match model.settings.get(Model::POPULATION).filter(|_| is_the_rest) {
                Some(population) => {
                    Error::input(format!("the population is smaller than its other compartments: {fact}"))
                        .help("raise the population, or lower the others")
                        .at(&population.key)
                }
                None => Error::input(format!("a population cannot be negative or infinite, but {fact}"))
                    .help("give a number of people, 0 or more")
                    .at(key),
            });
        }
        if everyone > MAX_PEOPLE {
            let error =
                Error::input(format!("the population, {}, exceeds the limit of 2^53 people", rounded(everyone, 4)));
            return Err(error.help("count in thousands or millions").at("initial"));
        }
        if let Some(cell) = unaccounted.iter().position(|gap| gap.abs() > rounding) {
            let (place, gap) = (model.cells.place(cell), rounded(unaccounted[cell].abs(), 9));
            let error = Error::input(format!("the compartments{place} differ from the population by {gap}"));
            let key = model.settings.get(Model::POPULATION).map_or("initial", |setting| &setting.key);
            return Err(error.help("leave out either `population` or the susceptible, who then take the rest").at(key));
        }
        self.initial.iter_mut().for_each(|people| *people = people.max(0.0));
        Ok(())
    }

    fn make_whole(&mut self) -> Result<()> {
        for index in 0..self.initial.len() {
            let people = self.initial[index];
            let (compartment, cell) = (Compartment(index / self.system.cells()), index % self.system.cells());
            let node = self.system.fixed[(self.system.block(compartment).start + cell) / self.system.centres];
            let is_drawn = self.system.graph.dependence(node).on(crate::formula::Dependence::PARAM);
            if !is_drawn && (people - people.round()).abs() > 1e-12 * people.max(1.0) {
                let (fact, key) = self.starting_value(index);
                let error = Error::input(format!("a stochastic method counts whole people, but {fact}"));
                return Err(error.help("give whole numbers, or use method = \"ode\"").at(key));
            }
            self.initial[index] = people.round();
        }
        Ok(())
    }
}
