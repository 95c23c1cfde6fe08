//! What a worker of a cluster can compute.

use std::ops::Range;

use epicover_engine::{Control, TaskKind, answer_cluster};

/// Every type that is given to [`epicover_engine::run_tasks`].
const TASK_KINDS: &[TaskKind] = &[
    TaskKind::of::<epicover_methods::fit::NutsChains>(),
    TaskKind::of::<epicover_methods::fit::MetropolisRound>(),
    TaskKind::of::<super::forecast::PastForecasts>(),
];

/// A worker's part of [`Cluster::compute`](crate::Cluster::compute). A failure is in the reply, and comes out where the
/// question was asked.
pub fn compute_blocks(task: &[u8], blocks: Range<usize>, control: &Control) -> Vec<u8> {
    answer_cluster(TASK_KINDS, task, blocks, control)
}
