//! Work on many candidates at once.

use epicover_base::error::Result;
use rayon::prelude::*;

/// `task` for each item, in parallel. The error is that of the first item that fails, whatever the threads do.
pub(super) fn for_all<T: Sync, U: Send>(items: &[T], task: impl Fn(&T) -> Result<U> + Sync + Send) -> Result<Vec<U>> {
    items.par_iter().with_max_len(1).map(task).collect::<Vec<_>>().into_iter().collect()
}
