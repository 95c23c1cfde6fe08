//! Every result of `price` with its standard error, from which the values and the errors are laid out alike.

use epicover_base::numeric::{ByName, Estimate};
use epicover_model::Cells;

use super::cash_flows::CashFlowEstimates;
use super::rate_book::CellEstimates;
use super::reserve::ReserveEstimates;
use super::results::{CashFlows, CellPremiums, CellPrice, CellReserve, Premiums, Price, Reserve, Risk};
use super::risk::RiskEstimates;

pub(super) struct PriceEstimates<'a> {
    pub(super) start: Estimate,
    pub(super) term: Estimate,
    pub(super) lives: Estimate,
    pub(super) benefits: Vec<(&'a str, Estimate)>,
    pub(super) vaccine_cost: Estimate,
    pub(super) outgo: Estimate,
    pub(super) expenses: Estimate,
    pub(super) payer_time: Estimate,
    pub(super) net: Option<Estimate>,
    pub(super) gross: Option<Estimate>,
    pub(super) single: Option<Estimate>,
    /// Those at which the reserve and the cash flows are shown.
    pub(super) premium: Estimate,
    pub(super) charged: Estimate,
    /// The people among whom the final reserve is shared.
    pub(super) population: f64,
    pub(super) reserve: ReserveEstimates,
    pub(super) risk: Option<RiskEstimates>,
    pub(super) cells: Vec<CellEstimates>,
    pub(super) cash_flows: CashFlowEstimates,
}

impl PriceEstimates<'_> {
    /// The same part of every result: its value, or its standard error. `by_state` is by cell, or empty.
    pub(super) fn view(&self, cells: &Cells, by_state: Vec<ByName<Vec<f64>>>, part: fn(Estimate) -> f64) -> Price {
        let (reserve, risk, flows) = (&self.reserve, self.risk.as_ref(), &self.cash_flows);
        let all = |estimates: &[Estimate]| estimates.iter().copied().map(part).collect();
        let some = |estimate: Option<Estimate>| estimate.map(part).filter(|figure| figure.is_finite());
        let of_risk = |figure: fn(&RiskEstimates) -> Option<Estimate>| some(risk.and_then(figure));
        let by_level = |levels: &[(f64, Estimate)]| {
            levels.iter().map(|&(level, figure)| (level.to_string(), part(figure))).collect::<ByName<f64>>()
        };
        let mut by_state: Vec<_> = by_state.into_iter().map(Some).collect();
        let mut by_state_in = |cell: usize| by_state.get_mut(cell)?.take();
        let of_cell = |cell: usize| {
            let own = &self.cells[cell];
            let price = CellPrice {
                outgo: part(own.outgo),
                payer_time: part(own.payer_time),
                premium: CellPremiums { net: some(own.net), gross: some(own.gross) },
                reserve: CellReserve { by_state: by_state_in(cell) },
            };
            (cells.name(cell), price)
        };
        Price {
            cells: (!self.cells.is_empty()).then(|| cells.in_order().map(of_cell).collect()),
            start: part(self.start),
            term: part(self.term),
            lives: part(self.lives),
            benefits: self.benefits.iter().map(|&(name, cost)| (name, part(cost))).collect(),
            vaccine_cost: part(self.vaccine_cost),
            outgo: part(self.outgo),
            expenses: part(self.expenses),
            payer_time: part(self.payer_time),
            premium: Premiums {
                net: some(self.net),
                gross: some(self.gross),
                solvent: some(reserve.solvent),
                single: some(self.single),
                loading: of_risk(|risk| risk.loading),
                variance: of_risk(|risk| risk.variance),
                deviation: of_risk(|risk| risk.deviation),
                esscher: of_risk(|risk| risk.esscher),
                ruin_target: of_risk(|risk| risk.target_premium),
            },
            reserve: Reserve {
                premium: part(self.premium),
                times: reserve.times.clone(),
                values: all(&reserve.values),
                outgo: all(&reserve.outgo),
                payer_time: all(&reserve.payer_time),
                final_value: some(reserve.last),
                final_per_person: some(reserve.last)
                    .filter(|_| self.population > 0.0)
                    .map(|value| value / self.population),
                capital_needed: part(reserve.capital_needed),
                shape: None,
                ruin_target: of_risk(|risk| risk.target_reserve),
                by_state: by_state_in(0),
            },
            thresholds: None,
            risk: risk.map(|risk| Risk {
                sd: some(risk.sd),
                var: by_level(&risk.var),
                tvar: by_level(&risk.tvar),
                capital: by_level(&risk.capital),
                ruin_probability: part(risk.ruin_probability),
                layer: some(risk.layer),
                histogram: None,
            }),
            cash_flows: CashFlows {
                premium: part(self.charged),
                start: flows.start.clone(),
                end: flows.end.clone(),
                premiums: all(&flows.premiums),
                claims: all(&flows.claims),
                expenses: all(&flows.expenses),
                loss_ratio: flows.loss_ratio.iter().copied().map(some).collect(),
            },
            standard_error: None,
        }
    }
}
