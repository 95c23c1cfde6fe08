//! Shares an ensemble among machines. The whole model travels in the task, so a worker needs no files.
//!
//! Workers compute the same blocks of runs that threads would, and they are merged here in the same order, so the
//! result is that of one machine to the last bit.

use std::ops::Range;
use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{CampaignChoice, CompiledModel, FreeParam, Model};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::sampling::{BlockStats, Ensemble, Request};
use super::{Control, RunConfig, Simulator};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
struct Task {
    model: Arc<Model>,
    open: Vec<FreeParam>,
    params: Vec<f64>,
    choice: Option<CampaignChoice>,
    run: RunConfig,
    chosen_runs: Option<Arc<Vec<usize>>>,
    request: Request,
}

#[derive(Serialize, Deserialize)]
struct Reply {
    blocks: Vec<BlockStats>,
    warnings: Vec<String>,
}

/// A worker's reply to the task of an ensemble.
pub(crate) fn compute_blocks(task: &[u8], blocks: Range<usize>, control: &Control) -> Vec<u8> {
    let compute = || {
        let task: Task = decode(task)?;
        let system = Arc::new(CompiledModel::compile(task.model, task.open)?);
        let simulator = Simulator {
            system,
            params: task.params,
            choice: task.choice,
            run: task.run,
            chosen_runs: task.chosen_runs,
            control: control.without_warnings(),
        };
        let ensemble = Ensemble::new(&simulator, &task.request)?;
        let mut computed = Vec::new();
        ensemble.compute(blocks.start..blocks.end.min(ensemble.blocks().end), |block| computed.push(block))?;
        Ok::<_, Error>(Reply { blocks: computed, warnings: simulator.control.warnings() })
    };
    encode(&compute().map_err(Error::into_details))
}

/// Hands every block to `take` in order: from the control's cluster, or without one, from this machine.
pub(crate) fn compute(
    ensemble: &Ensemble,
    simulator: &Simulator,
    request: &Request,
    mut take: impl FnMut(BlockStats) + Send,
) -> Result<()> {
    let control = &simulator.control;
    let Some(cluster) = &control.cluster else { return ensemble.compute(ensemble.blocks(), take) };
    let task = Task {
        model: simulator.system.model.clone(),
        open: simulator.system.params.clone(),
        params: simulator.params.clone(),
        choice: simulator.choice.clone(),
        run: simulator.run,
        chosen_runs: simulator.chosen_runs.clone(),
        request: request.clone(),
    };
    let (wanted, mut received, mut outcome) = (ensemble.blocks().len(), 0, Ok(()));
    let sent = cluster.compute(&encode(&task), wanted, &mut |reply| {
        let reply = decode::<Result<Reply, _>>(reply).and_then(|reply| reply.map_err(Error::from_details));
        outcome = control.check_cancelled().and(reply).map(|Reply { blocks, warnings }| {
            warnings.into_iter().for_each(|warning| control.warn(warning));
            received += blocks.len();
            blocks.into_iter().for_each(&mut take);
            control.progress("sampling", received as f64 / wanted as f64);
        });
        outcome.is_ok()
    });
    control.check_cancelled().and(outcome)?;
    check_complete(sent, received, wanted)
}

/// Fails where the machines did, or where they left out some of the blocks.
pub(crate) fn check_complete(sent: Result<(), String>, received: usize, wanted: usize) -> Result<()> {
    let fault = sent.err().or((received != wanted).then(|| format!("{received} of {wanted} blocks of work came back")));
    fault.map_or(Ok(()), |cause| {
        Err(Error::computation(format!("the cluster failed: {cause}")).help("check its workers, and ask again"))
    })
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    // Writing these types to memory cannot fail, and an empty message would be refused by `decode`.
    postcard::to_stdvec(&(VERSION, value)).unwrap_or_default()
}

pub(crate) fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<T> {
    let body = postcard::take_from_bytes::<&str>(message).ok().filter(|(version, _)| *version == VERSION);
    body.and_then(|(_, body)| postcard::from_bytes(body).ok()).ok_or_else(|| {
        Error::computation("a message between machines cannot be read")
            .help(format!("install epicover {VERSION} on every worker"))
    })
}
