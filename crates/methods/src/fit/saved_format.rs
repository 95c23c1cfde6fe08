//! The part of a fit's JSON that lets `fit.saved` use it again. Users keep these files, so a change here needs a new
//! format number, and files of every earlier format must still open.

use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;

/// What `fit.saved` needs beside a fit's results. It is read only through that key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SavedFit {
    pub(super) format: u32,
    pub(super) settings: Vec<String>,
    pub(super) priors: Vec<f64>,
    pub(super) model: Vec<f64>,
    pub(super) warnings: Vec<String>,
    pub(super) draws: Vec<SavedDraw>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SavedDraw {
    /// In the order of the estimates.
    pub(super) values: Vec<f64>,
    pub(super) series: Vec<SavedSeries>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) walk: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct SavedSeries {
    /// None where it is infinite.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) spread: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) weekday: Option<[f64; 7]>,
}
