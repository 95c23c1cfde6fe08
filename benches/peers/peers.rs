//! The Rust peers, each compiled for its one model. Prints for each: workload, name, seconds a run, and the answer.

use std::hint::black_box;
use std::time::Instant;

use diffsol::{NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};
use ode_solvers::{Dop853, Dopri5, OutputType, System, Vector4};
use rebop::rand::rngs::SmallRng;
use rebop::rand::{RngExt, SeedableRng};

const TOLERANCE: f64 = 1e-8;
const START: [f64; 4] = [999_990.0, 0.0, 10.0, 0.0];

/// The best of ten passes over `runs` runs, and the mean of their answers.
fn report(workload: &str, name: &str, runs: u64, run: impl Fn(u64) -> f64) {
    let pass = |_| {
        let start = Instant::now();
        let answer = (0..runs).map(|number| run(black_box(number))).sum::<f64>() / runs as f64;
        (start.elapsed().as_secs_f64() / runs as f64, answer)
    };
    let (seconds, answer) = (0..10).map(pass).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    println!("{workload}\t{name}\t{seconds}\t{answer}");
}

rebop::define_system! {
    beta gamma;
    Town { susceptible, infected, recovered }
    infection: susceptible + infected => 2 infected @ beta
    recovery: infected => recovered @ gamma
}

fn by_rebop(seed: u64) -> f64 {
    let mut town = Town::with_parameters(0.3 / 10_000.0, 0.1);
    town.seed(seed);
    (town.susceptible, town.infected) = (9990, 10);
    town.advance_until(400.0);
    town.recovered as f64
}

fn by_direct_method(seed: u64) -> f64 {
    let mut random = SmallRng::seed_from_u64(seed);
    let (mut susceptible, mut infected, mut time) = (9990.0, 10.0, 0.0);
    while infected > 0.0 {
        let infection = 0.3 / 10_000.0 * susceptible * infected;
        let total = infection + 0.1 * infected;
        time += random.sample::<f64, _>(rebop::rand_distr::Exp1) / total;
        if time > 400.0 {
            break;
        }
        let infects = f64::from(random.random::<f64>() * total < infection);
        susceptible -= infects;
        infected += 2.0 * infects - 1.0;
    }
    10_000.0 - susceptible - infected
}

struct Seir {
    beta: f64,
}

impl Seir {
    const SOLVES: u64 = 10_000;

    fn number(solve: u64) -> Self {
        Self { beta: 0.15 + 0.45 * solve as f64 / (Self::SOLVES - 1) as f64 }
    }

    #[inline(always)]
    fn slope(&self, y: &[f64]) -> [f64; 4] {
        let (infection, onset, recovery) = (self.beta * 1e-6 * y[0] * y[2], 0.2 * y[1], 0.1 * y[2]);
        [-infection, infection - onset, onset - recovery, recovery]
    }
}

impl System<f64, Vector4<f64>> for Seir {
    fn system(&self, _: f64, y: &Vector4<f64>, slope: &mut Vector4<f64>) {
        *slope = self.slope(y.as_slice()).into();
    }
}

/// Infections by one of the two solvers of `ode_solvers`, which share no trait.
macro_rules! by_ode_solvers {
    ($solver:ident, $beta:expr, $shrink:expr, $grow:expr) => {
        |solve| {
            let (model, start, out) = (Seir::number(solve), START.into(), OutputType::Sparse);
            let mut solver = $solver::from_param(
                model, 0.0, 365.0, 365.0, start, TOLERANCE, TOLERANCE, 0.9, $beta, $shrink, $grow, 365.0, 0.0, 100_000,
                1000, out,
            );
            solver.integrate().map_or(f64::NAN, |_| solver.y_out().last().map_or(f64::NAN, |last| START[0] - last[0]))
        }
    };
}

fn by_diffsol(solve: u64) -> Result<f64, diffsol::DiffsolError> {
    let model = Seir::number(solve);
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(TOLERANCE)
        .atol([TOLERANCE])
        .rhs(|y, _, _, slope| slope.copy_from_slice(&model.slope(y)))
        .init(|_, _, y| y.copy_from_slice(&START), 4)
        .build()?;
    let mut solver = problem.tsit45()?;
    solver.set_stop_time(365.0)?;
    while !matches!(solver.step()?, OdeSolverStopReason::TstopReached) {}
    Ok(START[0] - diffsol::Vector::get_index(solver.state().y, 0))
}

/// The log-likelihood of the boarding school's counts, by a bootstrap filter with systematic resampling.
fn by_particle_filter(seed: u64) -> f64 {
    const PARTICLES: usize = 10_000;
    const IN_BED: [u32; 14] = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4];
    let mut random = SmallRng::seed_from_u64(seed);
    let (mut particles, mut resampled) = (vec![[762.0_f64, 1.0]; PARTICLES], Vec::with_capacity(PARTICLES));
    let (mut weights, mut log_likelihood) = (vec![0.0; PARTICLES], 0.0);
    for seen in IN_BED {
        let log_factorial: f64 = (1..=seen).map(|count| f64::from(count).ln()).sum();
        for (particle, weight) in particles.iter_mut().zip(&mut weights) {
            let ([mut susceptible, mut infected], mut time) = (*particle, 0.0);
            while infected > 0.0 {
                let infection = 1.9 / 763.0 * susceptible * infected;
                let total = infection + 0.5 * infected;
                time += random.sample::<f64, _>(rebop::rand_distr::Exp1) / total;
                if time > 1.0 {
                    break;
                }
                let infects = f64::from(random.random::<f64>() * total < infection);
                susceptible -= infects;
                infected += 2.0 * infects - 1.0;
            }
            *particle = [susceptible, infected];
            *weight = (f64::from(seen) * infected.ln() - infected - log_factorial).exp();
        }
        let mean = weights.iter().sum::<f64>() / PARTICLES as f64;
        log_likelihood += mean.ln();
        let mut sum = random.random::<f64>();
        resampled.clear();
        for (particle, weight) in particles.iter().zip(&weights) {
            sum += weight / mean;
            resampled.resize((sum as usize).min(PARTICLES), *particle);
        }
        std::mem::swap(&mut particles, &mut resampled);
    }
    log_likelihood
}

fn main() {
    let wanted = |workload: &str| std::env::args().any(|argument| argument == workload);
    if wanted("W1") {
        report("W1", "rebop, compiled by its macro", 2000, by_rebop);
        report("W1", "direct method in Rust", 2000, by_direct_method);
    }
    if wanted("W6") {
        report("W6", "bootstrap filter in Rust", 3, by_particle_filter);
    }
    if wanted("W3") {
        report("W3", "ode_solvers Dopri5", Seir::SOLVES, by_ode_solvers!(Dopri5, 0.04, 0.2, 10.0));
        report("W3", "ode_solvers Dop853", Seir::SOLVES, by_ode_solvers!(Dop853, 0.0, 0.333, 6.0));
        report("W3", "diffsol tsit45", Seir::SOLVES, |solve| by_diffsol(solve).unwrap_or(f64::NAN));
    }
}
