//! How often outbreaks come, and the terms of the treaties.

/// An amount counts as reaching a threshold that it misses by this share, which is rounding.
const ROUNDING: f64 = 1e-11;

#[derive(Debug, Clone)]
pub struct CatastrophePlan {
    /// The mean number of outbreaks in a year; above 0.
    pub frequency: f64,
    /// Rising, and each above 1.
    pub return_periods: Vec<f64>,
    /// How many years with several outbreaks are sampled.
    pub years: usize,
    pub treaties: Vec<Treaty>,
}

#[derive(Debug, Clone)]
pub struct Treaty {
    pub name: String,
    pub layer: Layer,
    pub cover: Cover,
}

#[derive(Debug, Clone)]
pub enum Cover {
    /// On the gross loss of each outbreak: an excess of loss, or a quota share.
    PerEvent,
    /// On the year's total, less what the treaties per event paid: a stop loss.
    PerYear,
    Parametric(Trigger),
}

#[derive(Debug, Clone, Copy)]
pub struct Layer {
    pub attachment: f64,
    /// Infinite where there is none.
    pub limit: f64,
    pub share: f64,
}

impl Layer {
    pub(super) fn payment(self, loss: f64) -> f64 {
        self.share * (loss - self.attachment).clamp(0.0, self.limit)
    }

    pub(super) fn attaches(self, loss: f64) -> bool {
        loss > self.attachment * (1.0 + ROUNDING)
    }

    pub(super) fn is_exhausted(self, loss: f64) -> bool {
        loss >= (self.attachment + self.limit) * (1.0 - ROUNDING)
    }
}

#[derive(Debug, Clone)]
pub struct Trigger {
    /// Its position among the model's indices.
    pub index: usize,
    /// Rising values of the index, each with the share of the limit that is paid there.
    pub points: Vec<[f64; 2]>,
    pub is_linear: bool,
}

impl Trigger {
    /// The share of the limit that is paid; nothing below the first point.
    pub(super) fn payout(&self, index: f64) -> f64 {
        let reached = self.points.partition_point(|point| index >= point[0] - ROUNDING * point[0].abs());
        let Some(&[from, low]) = self.points[..reached].last() else { return 0.0 };
        match self.points.get(reached) {
            Some(&[to, high]) if self.is_linear => low + (high - low) * ((index - from) / (to - from)).max(0.0),
            _ => low,
        }
    }
}
