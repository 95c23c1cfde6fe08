//! The command line: arguments in, exit code out.

mod arguments;
mod data;
mod import;
mod interrupt;
mod new;
mod output;
mod serve;
mod sweep;
mod terminal;

use std::ffi::OsString;

use arguments::{Arguments, Command, CommonArgs, ListedCommand};
use clap::{CommandFactory, Parser};
use epicover_base::error::{Error, ErrorKind, Result};
use terminal::Terminal;

use crate::commands;
use crate::commands::by_name::run_command;
use crate::report::{self, AnyAnswer};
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
        Command::New(arguments) => new::run(arguments),
        Command::Import(arguments) => import::run(arguments, terminal),
        Command::Listed(command) => run_listed(command, terminal),
        Command::Sweep { question, sweep } => {
            let plan = sweep.plan()?;
            ask(question, terminal, &[], |scenario| Ok(Box::new(commands::sweep::sweep(scenario, &plan)?)))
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

fn run_listed(ListedCommand { listing, flags }: &ListedCommand, terminal: &Terminal) -> Result<()> {
    let per_run = flags.per_run.as_deref().map(|path| output::Target::new(path, &["csv"])).transpose()?;
    ask(&flags.common, terminal, listing.exports, |scenario| {
        let Some(per_run) = per_run else { return run_command(listing.name, scenario, None) };
        let mut table = Vec::new();
        let answer = run_command(listing.name, scenario, Some(&mut table))?;
        scenario.control.check_cancelled()?;
        per_run.write(&table).map(|()| answer)
    })
}

/// Answers one question. `exports` are the extensions that it can write beside JSON, CSV, text and SVG.
fn ask(
    question: &CommonArgs,
    terminal: &Terminal,
    exports: &[&str],
    answer: impl FnOnce(&Scenario) -> Result<Box<dyn AnyAnswer>> + Send,
) -> Result<()> {
    let kinds = [&["json", "csv", "txt", "svg"], exports].concat();
    let out = question.out.as_deref().map(|path| output::Target::new(path, &kinds)).transpose()?;
    let wants_sbml = out.as_ref().is_some_and(|out| out.kind == "sbml");
    let (answer, exported) = question.work(terminal, |scenario| {
        Ok((answer(scenario)?, wants_sbml.then(|| crate::exchange::export_sbml(scenario)).transpose()?))
    })?;
    exported.iter().flat_map(|model| &model.warnings).for_each(|warning| terminal.warn(warning));
    let render = |kind: &str| {
        let nothing = || Error::input(format!("this result cannot be written as .{kind}")).help("write .json or .csv");
        answer.render(kind).map(|text| if kind == "json" { text + "\n" } else { text }).ok_or_else(nothing)
    };
    if let Some(out) = out {
        out.write(exported.map_or_else(|| render(&out.kind), |model| Ok(model.sbml))?.as_bytes())?;
    }
    if question.json && answer.was_fitted_first() {
        terminal.say("note: the scenario has [fit], so it was fitted first; the estimates are under `fit`");
    }
    output::print(&render(if question.json { "json" } else { "txt" })?)
}

fn write_report(question: &CommonArgs, terminal: &Terminal) -> Result<()> {
    let missing = || Error::input("a report needs an output file").help("add --out report.html or --out report.xlsx");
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
