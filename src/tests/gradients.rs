//! Sensitivities and the adjoint pass through events: both are held to finite differences.

use epicover_engine::ode::adjoint::differentiate;
use epicover_engine::ode::sensitivity::{ObservationOperator, ObservationSpec, Quantity};
use epicover_engine::{
    Accumulator, AccumulatorSource, AccumulatorSpec, Control, Role, Simulator, StoppingRule, accounts,
};
use epicover_model::{CampaignChoice, Compartment, ConstExprId, Flow, FreeParam};

const EVENTS: &str = "
    model = { use = 'sirs', stages = { I = 2 } }
    parameters = { beta = 0.4, gamma = 0.15, omega = 0.01, seeds = 30, treated = 0.3, day = 12 }
    initial = { S = 9000, I = 5 }
    centres = { a = {}, b = { I = 0 } }
    migration = { rate = 0.01 }
    interventions.pause = { start = 20, lasts = 9, multiply = { beta = 0.5 } }
    transfers.imported = { at = 'day', from = 'S', to = 'I', people = 'seeds' }
    transfers.treatment = { at = 18, every = 15, from = 'I', to = 'R', share = 'treated' }
    transfers.isolation = { at = 27, from = 'I', to = 'R', people = 60 }
    run = { until = 70, tolerance = 1e-10 }
";

fn simulator(campaigns: &str, free: &[&str]) -> Simulator {
    let inputs = crate::Scenario::from_toml(&format!("{EVENTS}vaccination = [{campaigns}]")).unwrap().inputs;
    let free = free.iter().map(|&name| FreeParam::Value(name.into())).collect();
    Simulator::new(inputs.model.clone(), inputs.run, free, Control::new()).unwrap()
}

#[test]
fn sensitivities_pass_through_transfers_and_pulses() {
    let simulator = simulator("{ doses = 3000, start = 15, efficacy = 0.8 }", &["beta", "seeds", "treated", "day"]);
    let flows = vec![Flow(0), simulator.model().flow("treatment").unwrap()];
    let quantity = Quantity::Incidence { flows, since: vec![0.0, 18.0, 40.0] };
    let cases =
        ObservationSpec { quantity, reporting: ConstExprId::ONE, cells: vec![0, 1], times: vec![18.0, 40.0, 63.0] };
    let (operator, values) = (ObservationOperator::new(&simulator, vec![&cases], 4), &simulator.params);
    let exact = operator.read_with_sensitivities(values, values).unwrap().sensitivities;
    assert!(exact[3].is_none(), "a parameter that moves an event is left to finite differences");
    for (param, exact) in exact.iter().enumerate().take(3) {
        let [low, high] = [0.9999, 1.0001].map(|factor| {
            let mut values = values.clone();
            values[param] *= factor;
            operator.read(&values).unwrap()
        });
        for (row, exact) in exact.as_ref().unwrap().iter().enumerate() {
            let differenced = (high[row] - low[row]) / 2e-4;
            assert!(
                (exact - differenced).abs() < 1e-4 * exact.abs() + 1e-3,
                "{param}, {row}: {exact} against {differenced}"
            );
        }
    }
}

#[test]
fn the_adjoint_passes_through_transfers_and_other_campaigns() {
    let booster = "{ name = 'booster', from = 'R', to = 'W', doses = 900, start = 10, rate = 20, efficacy = 0.7 }";
    for timing in ["start = 5", "start = 5, end = 30", "start = 0, rate = 60"] {
        let simulator =
            simulator(&format!("{{ name = 'first', doses = 3000, efficacy = 0.8, {timing} }}, {booster}"), &[]);
        let counts = [
            AccumulatorSource::PersonTime(Compartment(1)),
            AccumulatorSource::Doses(1),
            AccumulatorSource::AtStart(Compartment(0)),
        ];
        let accumulators = vec![Accumulator::of(counts, ConstExprId::ONE, Role::Numerator)];
        let spec = AccumulatorSpec {
            accumulators,
            start: 8.0,
            discount: 0.01,
            term: StoppingRule::At(70.0),
            balance: None,
            breakdown: Default::default(),
        };
        let (_, gradient) = differentiate(&simulator.instance().unwrap(), &simulator, &spec, |_| vec![1.0]).unwrap();
        for (cell, exact) in gradient.unwrap().by_stock.into_iter().enumerate() {
            let [low, high] = [-1.0, 1.0].map(|more| {
                let mut shares = vec![1500.0 / (3000.0 + more); 2];
                shares[cell] += more / (3000.0 + more);
                let choice =
                    CampaignChoice { doses: Some(3000.0 + more), shares: Some(shares), ..CampaignChoice::default() };
                accounts(&Simulator { choice: Some(choice), ..simulator.clone() }, &spec).unwrap().totals[0]
            });
            assert!(
                (exact - 0.5 * (high - low)).abs() < 1e-4 * exact.abs(),
                "{timing}: {exact} against {}",
                0.5 * (high - low)
            );
        }
    }
}
