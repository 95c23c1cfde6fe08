//! The interface to other machines, which a caller implements.

/// Other machines, to which [`Control::with_cluster`] sends the runs of an ensemble and other independent tasks.
pub trait Cluster: Send + Sync {
    /// Cuts `0..blocks` into ranges, has `compute_blocks` called on `task` for each, and passes the replies to
    /// `take` in order, until that gives `false`. A failure of the machines themselves is returned as its message.
    fn compute(&self, task: &[u8], blocks: usize, take: &mut dyn FnMut(&[u8]) -> bool) -> Result<(), String>;
}
