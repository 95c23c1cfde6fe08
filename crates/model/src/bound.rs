//! A compiled system with a number on every free parameter: its starting state, its amounts and its campaign.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use super::{Campaign, CampaignSpec, Compartment, CompiledModel, ConstExprId, Evaluator, Model};
use crate::formula::{Input, Program, Stage};

/// Above 2^53, whole numbers are no longer all distinct.
const MAX_PEOPLE: f64 = 9_007_199_254_740_992.0;

#[derive(Debug, Clone)]
pub struct BoundModel<'a> {
    pub system: &'a CompiledModel,
    pub params: Vec<f64>,
    /// The state at time 0, before any pulse of doses.
    pub initial: Vec<f64>,
    pub campaign: Option<Campaign>,
    amounts: Vec<f64>,
}

impl<'a> BoundModel<'a> {
    /// With `in_whole_people`, stocks of doses are rounded, and so are starting values that hang on a free parameter;
    /// other starting values must be whole.
    pub fn new(
        system: &'a CompiledModel,
        params: Vec<f64>,
        vaccination: Option<&CampaignSpec>,
        in_whole_people: bool,
    ) -> Result<Self> {
        let mut this = Self { system, params, initial: Vec::new(), campaign: None, amounts: Vec::new() };
        let mut values = vec![0.0; system.fixed_program.outputs.len() * system.centres];
        Evaluator::new(&this, &system.fixed_program).evaluate(0.0, &[], &mut values);
        let (rest, unaccounted) = values.split_at(values.len() - system.cells());
        this.amounts = rest[system.states()..].to_vec();
        this.initial = rest[..system.states()].to_vec();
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
        if let Some(plan) = vaccination {
            let efficacy = this.amount(plan.efficacy);
            if let Some(wrong) = efficacy.iter().find(|probability| !(0.0..=1.0).contains(*probability)) {
                let error = Error::input(format!("the efficacy is {}", rounded(*wrong, 6)));
                return Err(error.help("it is a chance, from 0 to 1: write 67% as 0.67").at("vaccination.efficacy"));
            }
            this.campaign = Some(plan.campaign(&this.population(), efficacy, in_whole_people));
        }
        Ok(this)
    }

    /// The amount's value in each cell.
    #[inline]
    pub fn amount(&self, amount: ConstExprId) -> &[f64] {
        &self.amounts[amount.0 * self.system.cells()..][..self.system.cells()]
    }

    /// The living in each cell at time 0.
    pub fn population(&self) -> Vec<f64> {
        let mut population = vec![0.0; self.system.cells()];
        for &compartment in &self.system.living {
            population.iter_mut().zip(&self.initial[self.system.block(compartment)]).for_each(|(sum, x)| *sum += x);
        }
        population
    }

    /// The value of a free parameter or a column in one centre.
    pub fn setting(&self, input: Input, centre: usize) -> f64 {
        match input {
            Input::FreeParam(param) => self.params[param],
            Input::Column(column) => self.system.columns[column][centre],
            Input::State(_) | Input::Time | Input::SegmentTime => 0.0,
        }
    }

    /// Registers of `program` for one centre, with the setup stage run.
    pub fn registers(&self, program: &Program, centre: usize) -> Vec<[f64; 1]> {
        let mut registers = program.registers();
        program.settings.iter().for_each(|&(input, register)| registers[register] = [self.setting(input, centre)]);
        program.run(Stage::Setup, &mut registers);
        registers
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
                Error::input(format!("the population, {}, is past the limit of 2^53 people", rounded(everyone, 4)));
            return Err(error.help("count in thousands or millions").at("initial"));
        }
        if let Some(cell) = unaccounted.iter().position(|gap| gap.abs() > rounding) {
            let (place, gap) = (model.cells.place(cell), rounded(unaccounted[cell].abs(), 9));
            let error = Error::input(format!("the compartments{place} miss the population by {gap}"));
            let key = model.settings.get(Model::POPULATION).map_or("initial", |setting| &setting.key);
            return Err(error.help("leave out either `population` or the susceptible, who then take the rest").at(key));
        }
        self.initial.iter_mut().for_each(|people| *people = people.max(0.0));
        Ok(())
    }

    fn make_whole(&mut self) -> Result<()> {
        for index in 0..self.initial.len() {
            let people = self.initial[index];
            let node = self.system.fixed[index / self.system.centres];
            let is_drawn = self.system.graph.dependence(node).on(crate::formula::Dependence::PARAM);
            if !is_drawn && (people - people.round()).abs() > 1e-12 * people.max(1.0) {
                let (fact, key) = self.starting_value(index);
                let error = Error::input(format!("a random method counts whole people, but {fact}"));
                return Err(error.help("give whole numbers, or use method = \"ode\"").at(key));
            }
            self.initial[index] = people.round();
        }
        Ok(())
    }
}
