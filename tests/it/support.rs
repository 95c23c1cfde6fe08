//! What the tests share.

use std::path::Path;
use std::process::Output;

use epicover::{Cluster, Control, Scenario, ScenarioBuilder, compute_blocks};

/// The scenario in `text`, with each change given as `path=value`.
pub fn try_scenario(text: &str, changes: &[&str]) -> epicover::Result<Scenario> {
    let mut builder = ScenarioBuilder::from_toml(text)?;
    for change in changes {
        let (path, value) = change.split_once('=').unwrap();
        builder = builder.set(path, value)?;
    }
    builder.build()
}

#[track_caller]
pub fn scenario(text: &str, changes: &[&str]) -> Scenario {
    match try_scenario(text, changes) {
        Ok(scenario) => scenario,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, relative: f64) {
    assert!((got - expected).abs() <= relative * expected.abs(), "got {got}, expected {expected} to {relative}");
}

/// Lets the programs that a test starts be interrupted. A shell starts a background job with SIGINT ignored, and they
/// would inherit that; a handler is not inherited.
pub fn allow_interrupts() {
    static HANDLER: std::sync::Once = std::sync::Once::new();
    HANDLER.call_once(|| ctrlc::set_handler(|| std::process::exit(130)).unwrap());
}

/// Runs the command in `folder`.
pub fn epicover(folder: &Path, arguments: &[&str]) -> Output {
    std::process::Command::new(env!("CARGO_BIN_EXE_epicover")).current_dir(folder).args(arguments).output().unwrap()
}

pub fn examples() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"))
}

/// Settings for a property test that is quick and always draws the same cases.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

/// Asks for one block at a time, as if each went to another machine.
pub struct OneByOne;

impl Cluster for OneByOne {
    fn compute(&self, task: &[u8], blocks: usize, take: &mut dyn FnMut(&[u8]) -> bool) -> Result<(), String> {
        let all_taken = (0..blocks).all(|block| take(&compute_blocks(task, block..block + 1, &Control::new())));
        if all_taken { Ok(()) } else { Err("a reply was refused".into()) }
    }
}
