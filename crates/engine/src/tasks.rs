//! Shares independent tasks, such as Markov chains or the dates of a backtest, among threads or machines.
//!
//! Results and warnings are taken in the order of the tasks, and of several failures the first counts. So the outcome
//! is the same wherever the tasks were run.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use epicover_base::error::{Details, Error, Result};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Control;
use super::distributed::{check_complete, compute_blocks, decode, encode};

/// Tells a message of tasks from that of an ensemble.
const MARK: &[u8] = b"tasks\n";

/// Numbered tasks that do not depend on each other, with all the input that they need.
///
/// Both the input and the output travel as `postcard`, which cannot carry fields that are flattened, untagged or
/// sometimes skipped.
pub trait Tasks: Serialize + DeserializeOwned + Sync {
    /// The name by which a worker finds this type among its [`TaskKind`]s.
    const NAME: &'static str;

    type Output: Serialize + DeserializeOwned + Send;

    /// The result must depend on `self` and `number` alone. Warnings given to `control` reach the caller.
    fn run(&self, number: usize, control: &Control) -> Result<Self::Output>;
}

/// One type of [`Tasks`] that a worker can run.
pub struct TaskKind {
    name: &'static str,
    reply: fn(&[u8], Range<usize>, &Control) -> Vec<u8>,
}

impl TaskKind {
    pub const fn of<T: Tasks>() -> Self {
        Self { name: T::NAME, reply: reply::<T> }
    }
}

/// The output of each task, with its warnings.
type Outputs<T> = Vec<(<T as Tasks>::Output, Vec<String>)>;

/// Runs the tasks `0..count` on the control's cluster, or without one, on this machine's threads. Progress is reported
/// under the name `activity`.
pub fn run_tasks<T: Tasks>(tasks: &T, count: usize, activity: &str, control: &Control) -> Result<Vec<T::Output>> {
    let report = |finished: usize| control.progress(activity, finished as f64 / count as f64);
    let outputs = match &control.cluster {
        None => run_here(tasks, 0..count, control, report)?,
        Some(cluster) => {
            let message = [MARK, &encode(&(T::NAME, encode(tasks)))].concat();
            let (mut outputs, mut outcome) = (Outputs::<T>::new(), Ok(()));
            let sent = cluster.compute(&message, count, &mut |reply| {
                let reply = decode::<Result<Outputs<T>, Details>>(reply);
                let reply = reply.and_then(|reply| reply.map_err(Error::from_details));
                outcome = control.check_cancelled().and(reply).map(|more| outputs.extend(more));
                report(outputs.len());
                outcome.is_ok()
            });
            control.check_cancelled().and(outcome)?;
            check_complete(sent, outputs.len(), count)?;
            outputs
        }
    };
    let (outputs, warnings): (Vec<_>, Vec<_>) = outputs.into_iter().unzip();
    warnings.into_iter().flatten().for_each(|warning| control.warn(warning));
    Ok(outputs)
}

fn run_here<T: Tasks>(
    tasks: &T,
    numbers: Range<usize>,
    control: &Control,
    report: impl Fn(usize) + Sync,
) -> Result<Outputs<T>> {
    let (finished, first_failure) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    let run = |number: usize| {
        control.check_cancelled()?;
        if number > first_failure.load(Ordering::Relaxed) {
            return Err(Error::cancelled());
        }
        let own = control.without_listeners();
        let output = tasks.run(number, &own).inspect_err(|_| {
            first_failure.fetch_min(number, Ordering::Relaxed);
        })?;
        report(finished.fetch_add(1, Ordering::Relaxed) + 1);
        Ok((output, own.warnings()))
    };
    numbers.into_par_iter().with_max_len(1).map(run).collect::<Vec<_>>().into_iter().collect()
}

fn reply<T: Tasks>(input: &[u8], numbers: Range<usize>, control: &Control) -> Vec<u8> {
    let outputs = decode::<T>(input).and_then(|tasks| run_here(&tasks, numbers, control, |_| {}));
    encode(&outputs.map_err(Error::into_details))
}

/// A worker's reply to `message`, which holds an ensemble or tasks of one of the `kinds`.
pub fn answer_cluster(kinds: &[TaskKind], message: &[u8], numbers: Range<usize>, control: &Control) -> Vec<u8> {
    let Some(message) = message.strip_prefix(MARK) else { return compute_blocks(message, numbers, control) };
    let answer = decode::<(String, Vec<u8>)>(message).and_then(|(name, input)| {
        let kind = kinds.iter().find(|kind| kind.name == name);
        let kind = kind.ok_or_else(|| Error::computation(format!("a worker cannot run the tasks `{name}`")))?;
        Ok((kind.reply)(&input, numbers, control))
    });
    answer.unwrap_or_else(|error| encode(&Err::<(), _>(error.into_details())))
}
