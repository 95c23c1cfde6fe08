//! One line of the table of commands: a command's name, its help, and its place in reports.

use crate::scenario::Scenario;

/// Where a command's results appear without being asked for by name.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Shown {
    Nowhere,
    /// In the HTML report and the workbook.
    Report,
    /// On the live page too, since it is quick enough to follow a slider.
    Live,
}

impl Shown {
    pub(crate) fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::Nowhere }
    }
}

#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct Listing {
    pub(crate) name: &'static str,
    pub(crate) alias: Option<&'static str>,
    /// Its line in `--help`.
    pub(crate) about: &'static str,
    /// The extensions that `Render::export` writes.
    pub(crate) exports: &'static [&'static str],
    /// The lowest rank leads a report.
    pub(crate) rank: u8,
    /// The name of its sheet, and of its section where that fails.
    pub(crate) topic: &'static str,
    /// Whether its results depend on `[policy]`, so that changing the workbook's inputs makes them stale.
    pub(crate) uses_policy: bool,
    pub(crate) shown: fn(&Scenario) -> Shown,
}

impl Listing {
    pub(super) fn new(name: &'static str, about: &'static str) -> Self {
        Self {
            name,
            alias: None,
            about,
            exports: &[],
            rank: u8::MAX,
            topic: name,
            uses_policy: false,
            shown: |_| Shown::Nowhere,
        }
    }

    pub(super) fn alias(self, alias: &'static str) -> Self {
        Self { alias: Some(alias), ..self }
    }

    pub(super) fn using_policy(self) -> Self {
        Self { uses_policy: true, ..self }
    }

    pub(super) fn exporting(self, exports: &'static [&'static str]) -> Self {
        Self { exports, ..self }
    }

    pub(super) fn reported(self, rank: u8, topic: &'static str, shown: fn(&Scenario) -> Shown) -> Self {
        Self { rank, topic, shown, ..self }
    }
}
