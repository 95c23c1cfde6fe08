//! Runs what the README, the docs and the examples' comments show.

use std::fs;
use std::path::{Path, PathBuf};

use epicover::{EXAMPLES, ScenarioBuilder};
use rayon::prelude::*;

use crate::support::{epicover, examples};

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    let root = examples().parent().unwrap();
    let paths = files_in(&root.join("docs")).into_iter().chain([root.join("README.md")]);
    paths
        .filter(|path| path.extension().is_some_and(|kind| kind == "md"))
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// The arguments of a shell line, up to any comment, pipe or redirection.
fn arguments(line: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for c in line.chars() {
        match (c, quote) {
            ('#' | '|' | '>', None) => break,
            ('"' | '\'', None) => quote = Some(c),
            (_, Some(open)) if c == open => quote = None,
            (' ', None) => words.push(String::new()),
            _ => words.last_mut().unwrap().push(c),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// Runs each command among `lines` in a folder that has the examples; gives how many there were.
fn run_all<'a>(lines: impl Iterator<Item = &'a str>, source: &str, prepare: impl Fn(&Path)) -> usize {
    let folder = tempfile::tempdir().unwrap();
    for file in files_in(examples()) {
        let copy = folder.path().join("examples").join(file.strip_prefix(examples()).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(&file, copy).unwrap();
    }
    prepare(folder.path());
    let commands =
        lines.filter_map(|line| line.strip_prefix("epicover ").or(line.strip_prefix("cargo run --release -- ")));
    let run = |command: &str| {
        let arguments = arguments(command);
        let output = epicover(folder.path(), &arguments.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(output.status.success(), "{source}: epicover {command}\n{}", String::from_utf8_lossy(&output.stderr));
    };
    // `serve` does not end by itself, and has tests of its own.
    commands.filter(|command| !command.starts_with("serve")).map(run).count()
}

#[test]
fn the_commands_in_the_docs_run() {
    let run_page = |(path, page): &(PathBuf, String)| {
        let page = page.replace("\\\n", " ");
        run_all(blocks(&page, "sh").flat_map(str::lines), &path.display().to_string(), |_| {})
    };
    assert!(pages().par_iter().map(run_page).sum::<usize>() > 20);
}

#[test]
fn every_example_is_offered_by_new_and_its_commands_run() {
    let scenarios = files_in(examples()).into_iter().filter(|path| path.extension().is_some_and(|kind| kind == "toml"));
    assert_eq!(scenarios.count(), EXAMPLES.len());
    EXAMPLES.par_iter().for_each(|example| {
        let check = format!("epicover check {}.toml", example.name);
        let lines = example.text.lines().map(|line| line.trim_start_matches(['#', ' '])).chain([check.as_str()]);
        run_all(lines, example.name, |folder| assert!(epicover(folder, &["new", example.name]).status.success()));
    });
}

#[test]
fn the_scenarios_in_the_docs_are_valid_and_their_links_lead_somewhere() {
    for (path, page) in pages() {
        for block in blocks(&page, "toml") {
            let builder =
                ScenarioBuilder::from_toml(block).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
            if block.lines().any(|line| line.starts_with("[model]")) {
                let checked = builder.in_folder(examples()).build().and_then(|scenario| epicover::check(&scenario));
                assert!(checked.is_ok(), "{}: {}", path.display(), checked.unwrap_err());
            }
        }
        let links = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for link in links.filter(|link| !link.is_empty() && !link.contains("://")) {
            assert!(path.with_file_name(link).exists(), "{}: {link}", path.display());
        }
    }
}

#[test]
fn the_readme_shows_what_the_program_prints() {
    let readme = fs::read_to_string(examples().with_file_name("README.md")).unwrap();
    let printed = String::from_utf8(epicover(examples(), &["price", "serbia.toml"]).stdout).unwrap();
    for line in blocks(&readme, "text").next().unwrap().lines() {
        assert!(printed.contains(line), "{line}\n{printed}");
    }
}
