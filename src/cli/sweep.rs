//! Not built yet.

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {}
impl Arguments {
    pub(super) fn plan(&self) -> crate::error::Result<crate::study::sweep::SweepPlan> {
        Err(crate::error::Error::computation("not built yet"))
    }
}
