//! The table that a sweep gives, and the parts that it can be made in.

use std::fmt;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::ByName;
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

/// The answer of [`sweep`](crate::sweep). In JSON a row is one object, keyed by the paths of inputs and outputs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sweep {
    /// The paths of the keys that were varied.
    pub inputs: Vec<String>,
    /// The paths of the figures.
    pub outputs: Vec<String>,
    /// Every combination, the last input changing fastest. One at a time: the scenario as it stands, and then each
    /// input's values in turn. Together: the first value of each input, then the second of each, and so on.
    pub rows: Vec<Row>,
    /// One at a time: a tornado for each output. Otherwise empty.
    pub tornadoes: Vec<Tornado>,
}

/// One point of a sweep.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The value of each of [`Sweep::inputs`].
    pub inputs: Vec<Datum>,
    /// The value of each of [`Sweep::outputs`].
    pub outputs: Vec<Datum>,
    /// Why the point failed, if it did.
    pub error: Option<String>,
    /// What the reader of this point's figures should know.
    pub warnings: Vec<String>,
    /// The position of each output that is a series, with its times.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) times: Vec<(usize, Vec<f64>)>,
}

impl Row {
    pub(super) fn set(&mut self, output: usize, figure: Datum, times: Vec<f64>) {
        self.outputs[output] = figure;
        if !times.is_empty() {
            self.times.push((output, times));
        }
    }

    /// Each time with its value, if the output at this position is a series.
    pub fn series(&self, output: usize) -> Option<impl Iterator<Item = (f64, Option<f64>)>> {
        let (_, times) = self.times.iter().find(|(position, _)| *position == output)?;
        let Datum::List(values) = self.outputs.get(output)? else { return None };
        Some(times.iter().copied().zip(values.iter().map(Datum::as_number)))
    }
}

impl Sweep {
    /// Whether a time stands for the same date in every row.
    pub(crate) fn keeps_calendar(&self) -> bool {
        !self.inputs.iter().any(|path| path == "start_date" || path == "time_unit")
    }
}

/// The inputs ranked by their effect on one figure.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Tornado {
    /// The figure's path.
    pub output: String,
    /// The figure in the scenario as it stands.
    pub baseline: Option<f64>,
    /// The greatest swing first. An input that gave the figure no number has no bar.
    pub bars: Vec<Bar>,
}

/// The range of a figure over one input's values and the baseline.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Bar {
    /// The input's path.
    pub input: String,
    /// The figure at its lowest.
    pub low: f64,
    /// The figure at its highest.
    pub high: f64,
    /// The input's value where the figure is lowest.
    pub low_at: Datum,
    /// The input's value where the figure is highest.
    pub high_at: Datum,
    /// `high` less `low`.
    pub swing: f64,
}

/// A value of a key or of a figure, as in JSON. `Display` gives text as it is, and all else as JSON.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Datum {
    /// It does not exist.
    #[default]
    Null,
    /// A finite number.
    Number(f64),
    /// True or false.
    Flag(bool),
    /// A word, a date or a formula.
    Text(String),
    /// A list, such as an interval.
    List(Vec<Datum>),
    /// Several values by name.
    Table(ByName<Datum>),
}

/// Some of a sweep's rows, from [`SweepPlan::part`](crate::SweepPlan::part).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SweepPart {
    pub(super) first: usize,
    pub(super) points: Vec<Point>,
}

/// A row, with what became of each of its figures.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) row: Row,
    /// By output; empty where all were found.
    pub(super) gaps: Vec<Option<Gap>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Gap {
    /// The command failed, with this message.
    Failed(String),
    /// Its answer has no such path.
    Absent,
}

impl SweepPart {
    /// The part as JSON, to be sent elsewhere. Every number comes back exactly.
    pub fn to_json(&self) -> String {
        // It holds only finite numbers, text and maps with text for keys, which always serialise.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Reads what [`SweepPart::to_json`] wrote.
    pub fn from_json(text: &str) -> Result<Self> {
        serde_json::from_str(text).map_err(|cause| {
            Error::input(format!("this is not a part of a sweep: {cause}"))
                .help("make and join the parts with the same version of epicover")
        })
    }
}

impl Datum {
    /// The number, if it is one.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    pub(super) fn from_json(value: Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Number(number) => number.as_f64().map_or(Self::Null, Self::Number),
            Value::Bool(flag) => Self::Flag(flag),
            Value::String(text) => Self::Text(text),
            Value::Array(list) => Self::List(list.into_iter().map(Self::from_json).collect()),
            Value::Object(table) => {
                Self::Table(table.into_iter().map(|(name, value)| (name, Self::from_json(value))).collect())
            }
        }
    }
}

impl<'de> Deserialize<'de> for Datum {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Value::deserialize(deserializer).map(Self::from_json)
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Number(number) => write!(f, "{number}"),
            other => f.write_str(&serde_json::to_string(other).map_err(|_| fmt::Error)?),
        }
    }
}

impl Serialize for Sweep {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("inputs", &self.inputs)?;
        map.serialize_entry("outputs", &self.outputs)?;
        map.serialize_entry("rows", &self.rows.iter().map(|row| KeyedRow(self, row)).collect::<Vec<_>>())?;
        if !self.tornadoes.is_empty() {
            map.serialize_entry("tornadoes", &self.tornadoes)?;
        }
        map.end()
    }
}

struct KeyedRow<'a>(&'a Sweep, &'a Row);

impl Serialize for KeyedRow<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(sweep, row) = self;
        let mut map = serializer.serialize_map(None)?;
        for (path, value) in sweep.inputs.iter().zip(&row.inputs).chain(sweep.outputs.iter().zip(&row.outputs)) {
            map.serialize_entry(path, value)?;
        }
        if let Some(error) = &row.error {
            map.serialize_entry("error", error)?;
        }
        if !row.warnings.is_empty() {
            map.serialize_entry("warnings", &row.warnings)?;
        }
        map.end()
    }
}
