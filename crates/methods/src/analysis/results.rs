//! What `analyse` and `check` give.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// What can be said of the deterministic model. A result that does not exist is `None`, and `notes` says why.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The basic reproduction number: with everyone susceptible, no intervention, and the rates of time 0.
    pub r0: Option<f64>,
    /// The reproduction number at the state at time 0.
    pub r_initial: Option<f64>,
    /// The share of people who must be immune for the infection to decline: max(0, 1 - 1/r0).
    pub herd_threshold: Option<f64>,
    /// The exponential rate of growth of the infected at time 0, per time unit.
    pub growth_rate: Option<f64>,
    /// The probability that the starting infected set off a major outbreak.
    pub outbreak_probability: Option<f64>,
    /// For each parameter, the percentage by which r0 moves when it rises by 1% in every cell.
    pub elasticity: ByName<Option<f64>>,
    /// The output times.
    pub times: Vec<f64>,
    /// The reproduction number at each of `times`, along the deterministic path.
    pub r_effective: Vec<Option<f64>>,
    /// The equilibrium in which the infection persists.
    pub endemic: Option<Equilibrium>,
    /// Where the population settles without the infection.
    pub disease_free: Option<Equilibrium>,
    /// Why results are missing, and what they assume.
    pub notes: Vec<String>,
}

/// A state at which nothing changes, with the rates of time 0.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Equilibrium {
    /// People by compartment, over all cells; `None` for a counter or a count of the dead that the equilibrium does not fix.
    pub state: ByName<Option<f64>>,
    /// The same for each cell, where cells have names.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub cells: ByName<ByName<Option<f64>>>,
    /// Whether every eigenvalue has a negative real part; `None` where they could not be found.
    pub stable: Option<bool>,
    /// Real and imaginary parts, by falling real part, without the zeros that fixed totals bring.
    /// Above 2,000 states, only the leading one.
    pub eigenvalues: Vec<[f64; 2]>,
}

/// A model as it was understood.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// The names of the compartments.
    pub compartments: Vec<String>,
    /// The names of the flows.
    pub flows: Vec<String>,
    /// The names of the cells; `all` where there are no centres, age groups or strata.
    pub cells: Vec<String>,
    /// The compartments that carry the infection.
    pub infected: Vec<String>,
    /// The compartments that count toward the peak and the sick time.
    pub sick: Vec<String>,
    /// The compartments that are left out of N.
    pub dead: Vec<String>,
    /// The flows that count as infections.
    pub infections: Vec<String>,
    /// Each parameter at time 0; `None` where it differs from cell to cell.
    pub parameters: ByName<Option<f64>>,
    /// The least and the greatest value at time 0 of each parameter that differs from cell to cell.
    pub parameter_ranges: ByName<[f64; 2]>,
    /// People by compartment at the start, over all cells and before any dose.
    pub initial: ByName<f64>,
    /// Everyone alive at the start.
    pub population: f64,
}
