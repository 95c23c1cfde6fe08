//! A compiled system with a number on every free parameter: its starting state, its amounts and its campaigns.

use epicover_base::error::{Error, Result};

use super::{Campaign, CompiledModel, ConstExprId, EventConstant, Model, Scalar};
use crate::formula::{Input, Program, Stage};
use crate::parameter::FreeParam;

#[derive(Debug, Clone)]
pub struct BoundModel<'a> {
    pub system: &'a CompiledModel,
    pub params: Vec<f64>,
    /// The state at time 0, before any event at that time.
    pub initial: Vec<f64>,
    pub campaigns: Vec<Campaign>,
    pub(crate) amounts: Vec<f64>,
    /// The first columns, which hold the campaigns' numbers: `[column * centres + centre]`.
    pub(crate) own_columns: Vec<f64>,
    pub(crate) constants: Vec<f64>,
}

impl<'a> BoundModel<'a> {
    /// Its value in each centre.
    #[inline]
    pub fn constant(&self, constant: EventConstant) -> &[f64] {
        &self.constants[constant.0 * self.system.centres..][..self.system.centres]
    }

    /// The probability that the move succeeds for one person.
    pub fn success(&self, each: &crate::Move, centre: usize) -> f64 {
        each.success.map_or(1.0, |success| self.constant(success)[centre])
    }

    pub fn scalar(&self, scalar: Scalar) -> Result<f64> {
        let amount = match scalar {
            Scalar::Number(number) => return Ok(number),
            Scalar::Formula(amount) => amount,
        };
        if self.amount(amount).windows(2).all(|pair| pair[0] == pair[1]) {
            return Ok(self.amount(amount)[0]);
        }
        let error = Error::input("this value differs between cells, but it is one number for all of them");
        Err(error.help("use parameters that have one value").at(&self.system.model.amounts[amount.0].key))
    }

    /// The number of the path in the model's history that this run follows, if any.
    pub fn recorded_path(&self) -> Option<usize> {
        self.system.model.history.as_ref()?;
        let is_path = |param: &FreeParam| matches!(param, FreeParam::Value(name) if name == Model::PATH);
        (self.params[self.system.params.iter().position(is_path)?] as usize).checked_sub(1)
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
            Input::Column(column) => *self
                .own_columns
                .get(column * self.system.centres + centre)
                .unwrap_or(&self.system.columns[column][centre]),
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
}
