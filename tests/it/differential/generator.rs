//! Makes up scenarios in which the features of the model language meet.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub struct Generated {
    pub text: String,
    /// Whether `kolmogorov` can follow all of it.
    pub is_a_small_chain: bool,
}

struct Choices(Xoshiro256PlusPlus);

impl Choices {
    fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        (self.0.random_range(low..high) * 1000.0).round() / 1000.0
    }

    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.0.random_range(0..options.len())]
    }
}

/// A scenario with about `people` in each cell, on which a policy pays for each infection and for the time in `I`.
pub fn generate(seed: u64, people: f64, until: f64) -> Generated {
    let pick = &mut Choices(Xoshiro256PlusPlus::seed_from_u64(seed));
    // The forward equations need few states, so a tiny population gets fewer features at once.
    let often = if people < 50.0 { 0.2 } else { 0.35 };
    let (gamma, r0) = (pick.between(0.1, 0.5), pick.between(0.6, 4.0));
    let mut lines =
        vec![format!("parameters.gamma = {gamma}"), format!("run = {{ until = {until}, every = {} }}", until / 4.0)];
    let mut add = |line: String| lines.push(line);
    let mut is_a_small_chain = true;

    let kind = pick.one_of(&["sir", "sirs", "seir", "sis", "written"]);
    match kind {
        "written" => add("model.compartments = ['S', 'I', 'R', 'D']\nmodel.infected = ['I']\nmodel.dead = ['D']
            model.flows.infection = 'S -> I: beta * S * contact(I)'\nmodel.flows.recovery = 'I -> R: gamma * I'
            model.flows.death = 'I -> D: 0.02 * I'"
            .to_owned()),
        _ => add(format!("model.use = '{kind}'")),
    }
    match kind {
        "sirs" => add(format!("parameters.omega = {}", pick.between(0.002, 0.05))),
        "seir" => add(format!("parameters.sigma = {}", pick.between(0.2, 1.0))),
        _ => {}
    }
    if kind != "written" && pick.chance(often) {
        add(format!("parameters.mu = {}", pick.between(0.001, 0.02)));
    }
    let (beta, level) = (r0 * gamma, (people * pick.between(0.02, 0.15)).floor() + 2.5);
    add(match pick.one_of(&[0, 0, 0, 1, 2, 3]) {
        0 => format!("parameters.beta = {beta}"),
        1 => format!("parameters.beta = '{beta} * (1 + 0.4 * cos(2 * pi * t / {}))'", pick.between(20.0, 365.0)),
        2 => format!("parameters.beta = {{ steps = [[0, {beta}], [{}, {}]] }}", pick.between(3.0, 30.0), 0.5 * beta),
        _ => format!("parameters.beta = 'if(I > {level}, {}, {beta})'", pick.between(0.1, 0.9) * beta),
    });
    add(format!("initial = {{ S = {people}, I = {} }}", (people / 500.0).clamp(1.0, 50.0).round()));
    if pick.chance(often) {
        add(format!("model.stages.I = {}", pick.one_of(&[2, 3])));
    }
    let cells = if pick.chance(often) { pick.one_of(&["centres", "ages", "strata"]) } else { "" };
    match cells {
        "centres" => add("centres = { a = {}, b = { I = 0 } }\nmigration = { rate = 0.02 }".to_owned()),
        "ages" => add("ages = { groups = ['young', 'old'], contacts = [[0.8, 0.3], [0.3, 0.5]] }
            migration = { from = 'young', to = 'old', rate = 0.01 }"
            .to_owned()),
        "strata" => add("strata.status.groups = ['none', 'dosed']".to_owned()),
        _ => {}
    }
    is_a_small_chain &= ["", "strata"].contains(&cells);
    if pick.chance(often) || cells == "strata" {
        let (doses, start) = ((people * pick.between(0.1, 1.5)).ceil(), pick.one_of(&[0.0, 4.0, 11.5]));
        let timing = [String::new(), format!(", end = {}", start + 9.0), format!(", rate = {}", doses / 6.0)];
        let ends = if cells == "strata" { "from = 'none', to = 'dosed'" } else { "from = 'S'" };
        let (timing, efficacy) = (&timing[pick.one_of(&[0, 1, 2])], pick.one_of(&[1.0, 0.6]));
        add(format!("vaccination = {{ {ends}, doses = {doses}, start = {start}, efficacy = {efficacy}{timing} }}"));
    }
    if pick.chance(2.0 * often) {
        let forms = [
            format!("start = {}, lasts = 12", pick.between(0.0, 20.0)),
            format!("start = 'I > {}', end = 'I < {}'", 0.8 * level + 0.01, 0.3 * level + 0.51),
            format!("start = 'cumulative(infection) > {level}', end = 25"),
            format!("start = 'I > {}', delay = 2, lasts = 7, times = 3", 0.9 * level + 0.01),
        ];
        let form = pick.one_of(&[0, 1, 1, 2, 3]);
        is_a_small_chain &= form < 2;
        let (form, local) = (&forms[form], pick.chance(0.5));
        add(format!("interventions.lockdown = {{ {form}, local = {local}, multiply = {{ beta = 0.3 }} }}"));
    }
    if pick.chance(often) {
        add(pick
            .one_of(&[
                "transfers.imported = { at = 14, from = 'S', to = 'I', people = 2 }",
                "transfers.treated = { at = 6, every = 9, from = 'I', to = 'S', share = 0.3 }",
            ])
            .to_owned());
    }
    if pick.chance(often) {
        add("outputs.beds = '0.1 * I'".to_owned());
    }
    add("policy = { payers = ['S'], benefits = { case = { on = 'infection', amount = 3 }, stay = { while_in = 'I', amount = 2 } } }"
        .to_owned());
    Generated { text: lines.join("\n"), is_a_small_chain }
}
