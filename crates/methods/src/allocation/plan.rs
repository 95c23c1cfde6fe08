//! What the user asks of an allocation.

use super::results::Objective;

#[derive(Debug, Clone, Default)]
pub struct AllocationPlan {
    /// If absent, the premium where there is a policy, and else the sick time.
    pub objective: Option<Objective>,
    /// Whether to choose the campaign's start too.
    pub timing: bool,
    /// The position of the campaign whose doses are split.
    pub campaign: usize,
    /// Whether a cell may be sent more doses than it has people, which then go unused.
    pub allows_waste: bool,
}
