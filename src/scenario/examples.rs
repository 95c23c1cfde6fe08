//! The example scenarios, which are compiled into the program.

use epicover_base::error::{Error, Result};

use super::{Scenario, ScenarioBuilder};

/// A commented scenario that comes with the program.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Example {
    /// What `epicover new` calls it.
    pub name: &'static str,
    /// The scenario file.
    pub text: &'static str,
    /// The name and contents of each data file that it reads.
    pub files: &'static [(&'static str, &'static str)],
}

macro_rules! examples {
    ($($folder:literal $name:literal [$($file:literal),*]),* $(,)?) => {
        &[$(Example {
            name: $name,
            text: include_str!(concat!("../../examples/", $folder, $name, ".toml")),
            files: &[$(($file, include_str!(concat!("../../examples/", $folder, $file)))),*],
        }),*]
    };
}

/// Every example, the simplest first.
pub const EXAMPLES: &[Example] = examples![
    "" "serbia" [],
    "" "eyam" [],
    "" "two-towns" [],
    "" "country" ["country-contacts.csv"],
    "" "school-terms" [],
    "" "lockdown" [],
    "" "two-doses" [],
    "" "ring" ["ring-towns.csv", "ring-roads.csv"],
    "" "village-risk" [],
    "" "hospital-cash" [],
    "" "diagnosis-cover" [],
    "" "business-interruption" [],
    "" "scarce-doses" [],
    "" "influenza" [],
    "" "four-strategies" [],
    "" "life-book" [],
    "" "pandemic-bond" [],
    "" "boarding-school" [],
    "" "eyam-fitted" [],
    "" "outbreak" ["outbreak-cases.csv"],
    "models/" "si" [],
    "models/" "sis" [],
    "models/" "sir" [],
    "models/" "sirs" [],
    "models/" "seir" [],
    "models/" "seirs" [],
    "models/" "seird" [],
    "models/" "msir" [],
    "models/" "mseirs" [],
    "models/" "logistic" [],
    "models/" "bernoulli" [],
];

impl Example {
    /// The example of that name.
    pub fn named(name: &str) -> Result<&'static Self> {
        let found = EXAMPLES.iter().find(|example| example.name == name);
        found.ok_or_else(|| Error::unknown("example", name, EXAMPLES.iter().map(|example| example.name)))
    }

    /// Its scenario, with its data files attached.
    pub fn scenario(&self) -> Result<Scenario> {
        let builder = ScenarioBuilder::from_named_text(self.text, &format!("{}.toml", self.name))?;
        self.files.iter().fold(builder, |builder, (name, text)| builder.attach(name, text.as_bytes())).build()
    }

    #[cfg(feature = "cli")]
    pub(crate) fn title(&self) -> &'static str {
        self.text.lines().find_map(|line| line.strip_prefix("title = \"")?.split('"').next()).unwrap_or("")
    }
}
