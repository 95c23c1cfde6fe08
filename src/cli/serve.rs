//! Not built yet.

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {}
pub(super) fn run(_: &Arguments, _: &crate::engine::Control) -> crate::error::Result<()> {
    Err(crate::error::Error::computation("not built yet"))
}
