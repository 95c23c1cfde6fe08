//! The commands that a sweep can ask, and the figures that it reads from each.

use epicover_base::error::{Error, Result};
use epicover_engine::Simulator;
use epicover_methods::economics::results::Evaluation;
use epicover_methods::economics::{self};
use epicover_model::{FreeParam, Model};
use serde::Serialize;

use super::results::Datum;
use super::select::seek;
use crate::commands::command::{Command, answer_by};
use crate::commands::listing::Listing;
use crate::commands::table::{self, FromCommand};
use crate::report::Render;
use crate::scenario::{Inputs, Scenario};

/// Takes the value at each path of a command, or `None` where its answer has no such path; and the value's
/// times, which are empty unless it is a series.
pub(super) type OutputSink<'a> = &'a mut dyn FnMut(usize, Option<Datum>, Vec<f64>);

/// One command, with the figures that are wanted of it.
#[derive(Clone)]
pub(super) struct SweptCommand {
    pub(super) name: &'static str,
    /// Each figure's place among the outputs, and its path in the command's answer.
    pub(super) paths: Vec<(usize, String)>,
    pub(super) uses_method: bool,
    pub(super) params: fn(&Model) -> Vec<FreeParam>,
    /// Asks a compiled simulator.
    pub(super) ask: fn(&Self, &Inputs, &Simulator, OutputSink) -> Result<()>,
    /// Asks as the command itself does, and gives the warnings.
    pub(super) answer: fn(&Self, &Scenario, OutputSink) -> Result<Vec<String>>,
}

impl FromCommand for SweptCommand {
    fn of<T: Command + Render>(listing: Listing) -> Self {
        Self::named::<T>(listing.name)
    }
}

impl SweptCommand {
    fn named<T: Command + Serialize>(name: &'static str) -> Self {
        Self {
            name,
            paths: Vec::new(),
            uses_method: T::USES_METHOD,
            params: T::params,
            ask: |this, inputs, simulator, take| {
                T::ask_for(inputs, simulator, &this.wanted()).map(|figures| this.read(&figures, take))
            },
            answer: |this, scenario, take| {
                let answer = answer_by(scenario, |inputs, simulator| T::ask_for(inputs, simulator, &this.wanted()))?;
                this.read(&answer, take);
                Ok(answer.warnings)
            },
        }
    }

    pub(super) fn wanted(&self) -> Vec<&str> {
        self.paths.iter().map(|(_, path)| path.as_str()).collect()
    }

    pub(super) fn read(&self, figures: &impl Serialize, take: OutputSink) {
        for (output, path) in &self.paths {
            let figure = seek(figures, path);
            let times = figure.as_ref().and_then(|figure| times_of(figure, figures, path));
            take(*output, figure, times.unwrap_or_default());
        }
    }
}

/// A series is a list of numbers with as long a list of `times` beside it, or beside a table that holds it.
fn times_of(figure: &Datum, figures: &impl Serialize, path: &str) -> Option<Vec<f64>> {
    let Datum::List(values) = figure else { return None };
    // These lists run over something else, whatever their length.
    let is_not_in_time = |key: &str| ["distribution", "histogram", "summary", "eigenvalues"].contains(&key);
    let has_numbers = values.iter().all(|value| matches!(value, Datum::Number(_) | Datum::Null));
    if !has_numbers || path.split('.').any(is_not_in_time) {
        return None;
    }
    let path = path.trim_start_matches("standard_error.");
    let mut parents = path.rmatch_indices('.').map(|(dot, _)| &path[..=dot]).chain([""]);
    match parents.find_map(|parent| seek(figures, &format!("{parent}times")))? {
        Datum::List(times) if times.len() == values.len() => times.iter().map(Datum::as_number).collect(),
        _ => None,
    }
}

/// The commands that `figures` name, each once.
pub(super) fn commands(figures: &[String]) -> Result<Vec<SweptCommand>> {
    let example = "as in --figure simulate.summary.peak or --figure price.premium.net";
    if figures.is_empty() {
        return Err(Error::input("the sweep has no result to tabulate").help(format!("name one, {example}")));
    }
    let mut commands = table::commands::<SweptCommand>();
    for (output, figure) in figures.iter().enumerate() {
        let unquoted = unquoted(figure);
        let (name, path) = unquoted.split_once('.').unwrap_or((&unquoted, ""));
        let name = if name == "analyze" { "analyse" } else { name };
        let Some(command) = commands.iter_mut().find(|command| command.name == name) else {
            let names = commands.iter().map(|command| command.name);
            return Err(
                Error::unknown("command", name, names).during(&format!("at the start of the result `{figure}`"))
            );
        };
        if path.is_empty() {
            let help = format!("continue with the keys that `epicover {name} --json` prints, {example}");
            return Err(Error::input(format!("`{figure}` is a command, not one of its results")).help(help));
        }
        command.paths.push((output, path.to_owned()));
    }
    commands.retain(|command| !command.paths.is_empty());
    for command in commands.iter_mut().filter(|command| command.name == "evaluate") {
        if !command.paths.iter().any(|(_, path)| EvaluationWithoutSearch::lacks(path)) {
            *command = SweptCommand {
                paths: std::mem::take(&mut command.paths),
                ..SweptCommand::named::<EvaluationWithoutSearch>("evaluate")
            };
        }
    }
    Ok(commands)
}

/// A path without the quotes that may stand round a key with dots.
pub(super) fn unquoted(path: &str) -> String {
    let is_bound = |c: Option<char>| c.is_none_or(|c| c == '.');
    let is_quote = |&(at, c): &(usize, char)| {
        matches!(c, '"' | '\'') && (is_bound(path[..at].chars().next_back()) || is_bound(path[at + 1..].chars().next()))
    };
    path.char_indices().filter(|each| !is_quote(each)).map(|(_, c)| c).collect()
}

/// An evaluation without the search over doses.
#[derive(Serialize)]
#[serde(transparent)]
struct EvaluationWithoutSearch(Evaluation);

impl EvaluationWithoutSearch {
    fn lacks(path: &str) -> bool {
        let path = path.strip_prefix("standard_error.").unwrap_or(path);
        let searched = ["dynamic.best_", "dynamic.break_even_doses", "dynamic.curve"];
        ["dynamic", "standard_error", "warnings"].contains(&path) || searched.iter().any(|head| path.starts_with(head))
    }
}

impl Command for EvaluationWithoutSearch {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        match inputs.economics.as_ref().filter(|_| !simulator.model().campaigns.is_empty()) {
            Some(costs) => economics::evaluate_as_planned(simulator, costs),
            None => Evaluation::ask(inputs, simulator),
        }
        .map(Self)
    }
}
