//! The best split of a stock of doses, and the reasons for it. Where runs are sampled, results are means over runs
//! that the search did not use.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// The answer of `allocate`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Allocation {
    /// What `objective` measures.
    pub minimised: Objective,
    /// Each cell's share of the doses that are handed out; they add up to 1.
    pub shares: ByName<f64>,
    /// Each cell's doses; whole numbers under a stochastic method.
    pub doses: ByName<f64>,
    /// Each cell's doses over its people in `vaccination.from`, at time 0 or at the start if they are more; absent where there are none.
    pub coverage: ByName<Option<f64>>,
    /// How far the objective would fall with one more dose in each cell; absent where the cell is full.
    pub next_dose: ByName<Option<f64>>,
    /// The doses that are left when every cell is full; with `use_all = false`, those sent to cells beyond their people.
    pub spare_doses: f64,
    /// When the campaign starts.
    pub start: f64,
    /// When it ends, if it has an end.
    pub end: Option<f64>,
    /// The least value of the objective that was found.
    pub objective: f64,
    /// The net premium; absent without a policy, or where nobody pays.
    pub premium: Option<f64>,
    /// The time spent sick, over everyone.
    pub sick_time: f64,
    /// All infections over the run.
    pub infections: f64,
    /// The dead at the end of the run; absent where the model has no `dead` compartments.
    pub deaths: Option<f64>,
    /// The objective under each baseline, on the scenario's own dates.
    pub baselines: Baselines,
    /// How far the objective is below each baseline.
    pub gains: Baselines,
    /// The baselines, by their names in JSON, over which the gain is within two standard errors of 0.
    pub within_noise: Vec<&'static str>,
    /// With two cells, the objective against the first cell's share, over every share that fits.
    pub by_share: Option<Profile>,
    /// With `timing`, the objective against the start, at the best shares.
    pub by_start: Option<Profile>,
    /// Where results are sampled, the standard error of each.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<AllocationErrors>,
}

/// What an allocation minimises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Objective {
    /// The policy's net premium.
    Premium,
    /// The time spent sick, over everyone.
    SickTime,
    /// All infections over the run.
    Infections,
    /// The people in the `dead` compartments at the end of the run.
    Deaths,
}

impl Objective {
    /// In words: "net premium", "sick time", "infections" or "deaths".
    pub fn label(self) -> &'static str {
        match self {
            Self::Premium => "net premium",
            Self::SickTime => "sick time",
            Self::Infections => "infections",
            Self::Deaths => "deaths",
        }
    }
}

/// One result for each plain way to hand out the stock. It is absent for a premium that nobody pays.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Baselines {
    /// With no doses, and so no cost of doses.
    pub none: Option<f64>,
    /// With shares by starting population.
    pub by_population: Option<f64>,
    /// With the same share for every cell.
    pub equal: Option<f64>,
}

/// The objective as one choice varies and the others stay as they are.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// The values of the choice, rising; the best is among them.
    pub at: Vec<f64>,
    /// The objective at each.
    pub objective: Vec<f64>,
}

/// The standard errors of an [`Allocation`]'s sampled results, under the same names.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct AllocationErrors {
    /// Of what one more dose would gain in each cell.
    pub next_dose: ByName<Option<f64>>,
    /// Of the objective.
    pub objective: f64,
    /// Of the net premium.
    pub premium: Option<f64>,
    /// Of the sick time.
    pub sick_time: f64,
    /// Of the infections.
    pub infections: f64,
    /// Of the deaths.
    pub deaths: Option<f64>,
    /// Of the objective under each baseline.
    pub baselines: Baselines,
    /// Of the gain over each baseline, from runs paired by their random numbers.
    pub gains: Baselines,
}
