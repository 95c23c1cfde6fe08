//! The lanes against the scalar sampler and against themselves, on systems that use every part of both.

use std::io::Write;

use epicover_base::numeric::InstructionSet;
use epicover_engine::sampling::{BlockStats, Ensemble, EnsembleStats, Request, paths_in_groups};
use epicover_engine::{
    Accumulator, AccumulatorSource, AccumulatorSpec, Balance, Control, Role, RunConfig, RunningMax, Simulator,
    StoppingRule,
};
use epicover_model::{Compartment, ConstExprId, Flow};

pub(super) fn simulator(text: &str, runs: usize) -> Simulator {
    let inputs = crate::Scenario::from_toml(text).unwrap().inputs;
    let run = RunConfig { runs, ..inputs.run };
    Simulator::new(inputs.model.clone(), run, Vec::new(), Control::new()).unwrap()
}

const RUN: &str = "[run]\nuntil = 12\nmethod = 'gillespie'\n";

/// One centre with a schedule, an uncertain rate, flows that need their checks, and a pulse.
fn village() -> String {
    let text = "
        [model]
        use = 'sir'
        [model.flows]
        arrival = '-> S: 1.5'
        isolation = 'I -> R: if(S > 20, 0.6, 0.2)'
        loss = 'R -> : 0.1 * (R - 0.5) * sqrt(1 / R)'
        [parameters]
        beta = { steps = [[0, 'b'], [4, 0.4], [6, 1.5]] }
        gamma = 0.4
        [uncertain]
        b = 'uniform(0.8, 1.6)'
        [initial]
        S = 40
        I = 3
        [vaccination]
        doses = 15
        start = 3
        efficacy = 0.7
    ";
    format!("{text}{RUN}")
}

/// Centres of unlike sizes and rates, two age groups, links and moves to everywhere, and doses at a rate.
fn towns(count: usize) -> String {
    let centre = |k: usize| {
        format!(
            "c{k} = {{ S = [{}, 2], I = [{}, 0], gamma = {} }}\n",
            k % 5,
            usize::from(k.is_multiple_of(4)),
            0.3 + 0.1 * (k % 3) as f64
        )
    };
    let text = format!(
        "
        [model]
        use = 'sir'
        [parameters]
        beta = 'if(t < 5, 0.5, 0.9)'
        [ages]
        groups = ['young', 'old']
        contacts = [[2, 1], [1, 1]]
        [centres]
        {}
        [[migration]]
        who = ['S', 'R']
        rate = {}
        [[migration]]
        who = ['S', 'I']
        from = 'c0'
        rate = {}
        [vaccination]
        doses = {}
        start = 1
        end = 7
        efficacy = 0.6
        ",
        (0..count).map(centre).collect::<String>(),
        0.1 / count as f64,
        0.6 / count as f64,
        2 * count
    );
    format!("{text}{RUN}")
}

/// The towns, with infections and recoveries that drift with time, each centre in its own way.
fn seasons(count: usize) -> String {
    towns(count).replace("if(t < 5, 0.5, 0.9)", "if(t < 5, 0.5, 0.9) * (1 + 0.9 * sin(3 * gamma * t))").replace(
        "[parameters]",
        "[model.flows]\nrecovery = 'I -> R: gamma * I * t / 4'\nvisit = '-> R: 0.1 * exp(-t)'\n[parameters]",
    )
}

/// Stages, interventions on conditions, a transfer, an output and a running total, in one centre or in several.
pub(super) fn measures(centres: usize) -> String {
    let text = format!(
        "
        model = {{ use = 'sirs', stages = {{ I = 2 }} }}
        parameters = {{ beta = 1.6, gamma = 0.5, omega = 0.1 }}
        initial = {{ S = {}, I = 1 }}
        centres = {{ {} }}
        migration = [{}]
        outputs = {{ beds = '0.3 * I + 0.01 * R' }}
        interventions.masks = {{ start = 'beds > 2', end = 'I < 3', delay = 0.5, multiply = {{ beta = 0.3 }} }}
        interventions.tracing = {{ start = 'cumulative(infection) > 12', lasts = 2, times = 2, multiply = {{ gamma = 2 }} }}
        transfers.visitors = {{ at = 2, every = 4.5, from = 'S', to = 'I', share = 0.05 }}
        vaccination = {{ doses = 20, start = 1, rate = '0.3 * floor(t)', efficacy = 0.6 }}
        ",
        60 / centres,
        (0..centres).map(|centre| format!("c{centre} = {{}}")).collect::<Vec<_>>().join(", "),
        if centres > 1 { "{ rate = 0.1 }" } else { "" },
    );
    format!("{text}{RUN}")
}

fn spec(term: StoppingRule, discount: f64, watch: RunningMax) -> Request {
    let [susceptible, infected] = [0, 1].map(Compartment);
    let mut refund = Accumulator::of([AccumulatorSource::Doses(0)], ConstExprId::ONE, Role::Numerator);
    refund.entries[0].factor = -0.5;
    let accumulators = vec![
        Accumulator::of(
            [AccumulatorSource::PersonTime(susceptible), AccumulatorSource::AtStart(susceptible)],
            ConstExprId::ONE,
            Role::Denominator,
        ),
        Accumulator::of(
            [
                AccumulatorSource::PersonTime(infected),
                AccumulatorSource::Flow(Flow(0)),
                AccumulatorSource::AtEnd(infected),
            ],
            ConstExprId::ONE,
            Role::Numerator,
        ),
        Accumulator::of([AccumulatorSource::Flow(Flow(1)), AccumulatorSource::Stock(0)], ConstExprId::ONE, Role::Other),
        refund,
    ];
    Request::Accumulators(AccumulatorSpec {
        accumulators,
        start: 0.0,
        discount,
        term,
        balance: Some(Balance { times: vec![0.0, 3.0, 9.0], watch }),
        breakdown: Default::default(),
    })
}

fn requests() -> [Request; 4] {
    [
        Request::Paths(vec![0.0, 3.0, 5.5, 12.0]),
        spec(StoppingRule::At(9.0), 0.05, RunningMax::Ratio { allowance: 1.0 }),
        spec(StoppingRule::Outbreak, 0.0, RunningMax::Deficit { factor: 0.1 }),
        spec(StoppingRule::Outbreak, -0.01, RunningMax::Ratio { allowance: 0.0 }),
    ]
}

/// By the lanes with the instructions of `set`; without one, by the scalar sampler.
fn ensemble<'a>(simulator: &'a Simulator, request: &'a Request, set: Option<InstructionSet>) -> Ensemble<'a> {
    let mut ensemble = Ensemble::new(simulator, request).unwrap();
    let (layout, _) = ensemble.lanes.take().expect("the lanes can run this");
    ensemble.lanes = set.map(|set| (layout, set));
    ensemble
}

fn bytes(ensemble: &Ensemble) -> Vec<Vec<u8>> {
    let mut blocks = Vec::new();
    ensemble.compute(ensemble.blocks(), |block| blocks.push(postcard::to_stdvec(&block).unwrap())).unwrap();
    blocks
}

#[test]
fn the_lanes_agree_with_the_scalar_sampler() {
    let drifting = village().replace("steps", "linear");
    for (text, runs) in [
        (village(), 2000),
        (drifting, 2000),
        (towns(3), 2000),
        (measures(1), 1000),
        (measures(3), 1000),
        (seasons(3), 1000),
        (seasons(21), 100),
        (towns(70), 100),
    ] {
        let simulator = simulator(&text, runs);
        for request in &requests() {
            let samplers = [Some(InstructionSet::Avx512), None].map(|set| ensemble(&simulator, request, set));
            let [lanes, scalar] = samplers.each_ref().map(|ensemble| {
                let total = ensemble.total().unwrap();
                (0..ensemble.stops.len())
                    .flat_map(|stop| total.at(stop))
                    .chain(&total.endings)
                    .copied()
                    .collect::<Vec<_>>()
            });
            for (index, (a, b)) in lanes.into_iter().zip(scalar).enumerate() {
                let (error, means) =
                    (a.standard_error(runs).hypot(b.standard_error(runs)), [a.mean(runs), b.mean(runs)]);
                assert!(
                    (means[0] - means[1]).abs() <= 4.5 * error + 1e-9,
                    "number {index} of {request:?}: {means:?} +- {error}\n{text}"
                );
            }
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    let sets = InstructionSet::present();
    // Written past the test harness, so that the log says what was compared.
    writeln!(std::io::stderr(), "comparing the samplers on {:?}", sets.iter().map(|set| set.0).collect::<Vec<_>>())
        .unwrap();
    for (text, runs) in [(village(), 200), (seasons(3), 72), (towns(70), 5), (measures(1), 72)] {
        let simulator = simulator(&text, runs);
        for request in &requests() {
            let portable = bytes(&ensemble(&simulator, request, Some(sets[0].1)));
            for &(name, set) in &sets[1..] {
                assert!(portable == bytes(&ensemble(&simulator, request, Some(set))), "{name}: {request:?}\n{text}");
            }
        }
    }
}

#[test]
fn a_run_is_the_same_whatever_runs_beside_it() {
    for text in [village(), towns(3), measures(1)] {
        let request = &requests()[1];
        let [few, many] =
            [5, 1100].map(|runs| Ensemble::new(&simulator(&text, runs), request).unwrap().total().unwrap().kept);
        assert!(few.iter().zip(&many).all(|(few, many)| few[..] == many[..5]));
    }
}

#[test]
fn blocks_computed_elsewhere_add_up_to_the_same() {
    let (simulator, request) = (simulator(&village(), 300), &requests()[1]);
    let ensemble = Ensemble::new(&simulator, request).unwrap();
    let mut total = EnsembleStats::new(ensemble.shape);
    for blocks in [0..3, 3..ensemble.blocks().end] {
        let ship = |block: BlockStats| postcard::from_bytes(&postcard::to_stdvec(&block).unwrap()).unwrap();
        Ensemble::new(&simulator, request).unwrap().compute(blocks, |block| total.add(ship(block))).unwrap();
    }
    let whole = ensemble.total().unwrap();
    assert_eq!((total.at(40), &total.endings, &total.kept), (whole.at(40), &whole.endings, &whole.kept));
}

#[test]
fn output_times_in_groups_give_the_same_paths() {
    let times = [0.0, 1.0, 3.0, 3.5, 12.0];
    let uncertain = "
        model = { use = 'si' }
        uncertain = { beta = 'uniform(0.8, 1.6)' }
        initial = { S = 40, I = 3 }
        run = { until = 12 }
    ";
    for text in [towns(3), uncertain.to_owned()] {
        let simulator = simulator(&text, 100);
        let [whole, grouped] =
            [5, 2].map(|size| format!("{:?}", paths_in_groups(&simulator, times.chunks(size)).unwrap()));
        assert_eq!(whole, grouped);
    }
}
