//! `epicover new`: writes a scenario for a file of cases, or an example, or lists the examples.

use std::path::{Path, PathBuf};

use epicover_base::error::{Error, Result, printable};
use epicover_tables::{Files, SeriesRequest};

use super::data::SeriesArgs;
use super::output::{Target, print};
use crate::scenario::{DataOptions, EXAMPLES, Example, from_data};

#[derive(Debug, clap::Args)]
pub(super) struct NewArgs {
    /// The example; or with --data, a name for the new scenario
    name: Option<String>,
    /// Where to write it
    #[arg(default_value = ".", value_name = "DIR")]
    folder: PathBuf,
    /// A file of new cases by day or by week, as it was downloaded
    #[arg(long, value_name = "FILE", requires = "population", requires = "name")]
    data: Option<String>,
    /// The number of people whom the data cover
    #[arg(long, value_name = "N", requires = "data")]
    population: Option<f64>,
    /// The mean time from infection to being infectious [default: 3]
    #[arg(long, value_name = "DAYS", requires = "data")]
    latent: Option<f64>,
    /// The mean time for which a case is infectious [default: 4]
    #[arg(long, value_name = "DAYS", requires = "data")]
    infectious: Option<f64>,
    /// The share of all cases that is in the data, such as 0.4 [default: estimated]
    #[arg(long, value_name = "SHARE", requires = "data")]
    reporting: Option<f64>,
    /// The values are a running total
    #[arg(long, requires = "data")]
    cumulative: bool,
    #[command(flatten)]
    series: SeriesArgs,
}

pub(super) fn run(arguments: &NewArgs) -> Result<()> {
    match (&arguments.name, &arguments.data, arguments.population) {
        (Some(name), Some(file), Some(population)) => write_for_data(arguments, name, file, population),
        _ if arguments.series.request("")? != SeriesRequest::default() => {
            Err(Error::input("these flags select a series from a data file, but no file is given")
                .help("add --data FILE"))
        }
        (name, ..) => write_example(name.as_deref(), &arguments.folder),
    }
}

fn write_for_data(arguments: &NewArgs, name: &str, file: &str, population: f64) -> Result<()> {
    let &NewArgs { latent, infectious, reporting, cumulative, .. } = arguments;
    let name = format!("{}.toml", name.strip_suffix(".toml").unwrap_or(name));
    let path = if arguments.folder == Path::new(".") { PathBuf::from(name) } else { arguments.folder.join(name) };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    // A scenario finds its files from its own folder.
    let absolute = folder.and_then(|_| std::path::absolute(file).ok()).map(|file| file.display().to_string());
    let request = SeriesRequest { cumulative, ..arguments.series.request(absolute.as_deref().unwrap_or(file))? };
    let options = DataOptions { population, latent, infectious, reporting };
    let text = from_data(&Files::in_folder(PathBuf::new()), &request, &options)?;
    if would_be_lost(&path, &text) {
        let error = Error::input(format!("`{}` already exists, and would be overwritten", path.display()));
        return Err(error.help("move it, or choose another name"));
    }
    folder.map(make_folder).transpose()?;
    Target::new(&path, &["toml"])?.write(text.as_bytes())?;
    let path = printable(&path.display().to_string());
    let assumed = [(latent, "a latent period of 3 days (--latent)"), (infectious, "4 infectious days (--infectious)")];
    let mut assumed: Vec<&str> = assumed.iter().filter(|(given, _)| given.is_none()).map(|(_, text)| *text).collect();
    assumed.extend(reporting.is_none().then_some("that the share of cases reported is unknown (--reporting)"));
    let assumed = if assumed.is_empty() { String::new() } else { format!("It assumes {}.\n", assumed.join(", and ")) };
    print(&format!("Wrote {path}\n{assumed}Next: epicover forecast {path}\n"))
}

fn would_be_lost(path: &Path, text: &str) -> bool {
    path.exists() && std::fs::read(path).ok().is_none_or(|bytes| bytes != text.as_bytes())
}

fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(format!("cannot make the folder `{}`: {cause}", folder.display())).help("choose another place")
    })
}

fn write_example(name: Option<&str>, folder: &Path) -> Result<()> {
    let Some(name) = name else {
        let width = EXAMPLES.iter().map(|example| example.name.len()).max().unwrap_or(0);
        let lines: String =
            EXAMPLES.iter().map(|example| format!("  {:<width$}  {}\n", example.name, example.title())).collect();
        return print(&format!("Examples; write one with `epicover new NAME [DIR]`\n{lines}"));
    };
    let example = Example::named(name.strip_suffix(".toml").unwrap_or(name))?;
    let scenario = format!("{}.toml", example.name);
    let files: Vec<_> = [(scenario.as_str(), example.text)]
        .into_iter()
        .chain(example.files.iter().copied())
        .map(|(name, text)| (folder.join(name), text))
        .collect();
    if let Some((path, _)) = files.iter().find(|(path, text)| would_be_lost(path, text)) {
        let error = Error::input(format!("`{}` already exists, and would be overwritten", path.display()));
        return Err(error.help(format!("move it, or name another folder: epicover new {} DIR", example.name)));
    }
    make_folder(folder)?;
    let mut said = String::new();
    for (path, text) in &files {
        Target::new(path, &["toml", "csv"])?.write(text.as_bytes())?;
        said += &format!("Wrote {}\n", printable(&path.display().to_string()));
    }
    let commands = [
        ("[catastrophe]", "catastrophe"),
        ("[strategies", "compare"),
        ("[allocation]", "allocate"),
        ("[economics]", "evaluate"),
        ("[policy]", "price"),
    ];
    let command = commands.into_iter().find(|(section, _)| example.text.lines().any(|line| line.starts_with(section)));
    let command = command.map_or("simulate", |(_, command)| command);
    print(&format!("{said}Next: epicover {command} {}\n", printable(&files[0].0.display().to_string())))
}
