//! The command line: arguments in, exit code out.

mod arguments;
mod data;
mod interrupt;
mod new;
mod output;
mod serve;
mod sweep;
mod terminal;

use std::ffi::OsString;

use arguments::{Arguments, Command, CommonArgs};
use clap::{CommandFactory, Parser};
use epicover_base::error::{Error, ErrorKind, Result};
use terminal::Terminal;

use crate::commands::{self, Answer};
use crate::report::{self, Render};
use crate::scenario::Scenario;

/// Runs the `epicover` command with `arguments`, the first of which is the program's name, and gives its exit code:
/// 0 when done, 2 where the input is at fault, 1 where the computation failed, and 130 after Ctrl-C.
pub fn run_command_line(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments.command,
        Err(error) => {
            // Nothing more can be said where even this cannot be printed.
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    let terminal = Terminal::new();
    let Err(error) = run(&command, &terminal) else { return 0 };
    terminal.say(&format!("error: {error}"));
    match error.kind() {
        ErrorKind::Input => 2,
        ErrorKind::Cancelled => 130,
        _ => 1,
    }
}

fn run(command: &Command, terminal: &Terminal) -> Result<()> {
    match command {
        Command::New { name, folder } => new::run(name.as_deref(), folder),
        Command::Check(question) => ask(question, terminal, &["mmd", "dot", "tex", "svg"], commands::check),
        Command::Simulate(question) => ask(question, terminal, &["svg"], commands::simulate),
        Command::Analyse(question) => ask(question, terminal, &["svg"], commands::analyse),
        Command::Price(question) => ask(question, terminal, &["svg"], commands::price),
        Command::Allocate(question) => ask(question, terminal, &["svg"], commands::allocate),
        Command::Evaluate(question) => ask(question, terminal, &["svg"], commands::evaluate),
        Command::Fit(question) => ask(question, terminal, &["svg"], commands::fit),
        Command::Sweep { question, sweep } => {
            let plan = sweep.plan()?;
            ask(question, terminal, &["svg"], |scenario| commands::sweep::sweep(scenario, &plan))
        }
        Command::Data(arguments) => data::run(arguments, terminal),
        Command::Report(question) => write_report(question, terminal),
        Command::Serve(arguments) => serve::run(arguments, &terminal.control()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "epicover", &mut script);
            output::print(&String::from_utf8_lossy(&script))
        }
        Command::Schema => output::print(include_str!("../../scenario.schema.json")),
    }
}

/// Answers one question. `further_kinds` are the extensions that it can write beside JSON, CSV and text.
fn ask<T: Render>(
    question: &CommonArgs,
    terminal: &Terminal,
    further_kinds: &[&str],
    answer: impl FnOnce(&Scenario) -> Result<Answer<T>> + Send,
) -> Result<()>
where
    Answer<T>: Send,
{
    let out = question
        .out
        .as_deref()
        .map(|path| output::Target::new(path, &[&["json", "csv", "txt"], further_kinds].concat()))
        .transpose()?;
    let answer = question.work(terminal, answer)?;
    if let Some(out) = out {
        let contents = match out.kind.as_str() {
            "json" => Some(answer.to_json() + "\n"),
            "csv" => Some(answer.to_csv()),
            "txt" => Some(answer.to_text()),
            "svg" => answer.to_svg(),
            kind => answer.figures.export(&answer.scenario, kind),
        };
        let nothing =
            || Error::input(format!("this answer has nothing to write as .{}", out.kind)).help("write .json or .csv");
        out.write(contents.ok_or_else(nothing)?.as_bytes())?;
    }
    if question.json && answer.fit.is_some() {
        terminal.say("note: the scenario has [fit], so it was fitted first; the estimates are under `fit`");
    }
    output::print(&if question.json { answer.to_json() + "\n" } else { answer.to_text() })
}

fn write_report(question: &CommonArgs, terminal: &Terminal) -> Result<()> {
    let missing = || Error::input("a report needs a file to go to").help("add --out report.html or --out report.xlsx");
    let out = output::Target::new(question.out.as_deref().ok_or_else(missing)?, &["html", "xlsx"])?;
    let contents = question.work(terminal, |scenario| match out.kind.as_str() {
        "html" => report::html_report(scenario).map(String::into_bytes),
        _ => report::workbook_report(scenario),
    })?;
    out.write(&contents)?;
    output::print(&match question.json {
        true => format!("{}\n", serde_json::json!({ "written": out.name() })),
        false => format!("Wrote {}\n", epicover_base::error::printable(&out.name())),
    })
}
