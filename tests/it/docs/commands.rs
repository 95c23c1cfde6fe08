//! The commands on each page run, and print what the page shows.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use epicover::{EXAMPLES, Example};
use rayon::prelude::*;

use super::page::{Page, files_in, single_spaced};
use super::results;
use super::shell::Shell;
use crate::support::examples;

/// Asserts that the lines of `shown` are among those of `whole`, in the same order, whatever their comments.
fn assert_is_excerpt(page: &Page, shown: &str, whole: &str) {
    let lines = |text: &str| -> Vec<String> {
        let bare = text.lines().map(|line| single_spaced(line.split('#').next().unwrap()));
        bare.filter(|line| !line.is_empty()).collect()
    };
    let mut rest = lines(whole).into_iter();
    for line in lines(shown) {
        assert!(rest.any(|its| its == line), "{} shows\n{line}\nwhich is not at its place in\n{whole}", page.name);
    }
}

/// Threads of the calling test's own. A panic in rayon's shared pool is printed with whichever test started the pool.
fn own_threads() -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().build().unwrap()
}

fn follow(page: &Page) -> Shell {
    let shell = if page.is_tutorial() { Shell::in_empty_folder() } else { Shell::beside_examples() };
    let mut printed = String::new();
    for (language, block) in page.blocks() {
        match language {
            "sh" => printed = shell.follow(block.replace("\\\n", " ").lines()),
            "text" => assert_is_excerpt(page, block, &printed),
            "toml" | "csv" if page.is_tutorial() => assert_is_excerpt(page, block, &shell.read_all(language)),
            _ => {}
        }
    }
    shell
}

#[test]
fn the_commands_in_the_docs_give_what_the_pages_say() {
    let check = |page: &Page| {
        let shell = follow(page);
        let quoted = results::BY_PAGE.iter().filter(|(name, _)| *name == page.name);
        (quoted.map(|(_, check)| check(page, &shell)).count(), shell.commands_followed())
    };
    let (with_results, commands): (Vec<_>, Vec<_>) =
        own_threads().install(|| Page::all().par_iter().map(check).unzip());
    assert_eq!(with_results.iter().sum::<usize>(), results::BY_PAGE.len());
    assert!(commands.iter().sum::<usize>() > 40);
}

#[test]
fn every_example_is_offered_by_new_and_its_commands_run() {
    let scenarios = files_in(examples()).into_iter().filter(|path| path.extension().is_some_and(|kind| kind == "toml"));
    assert_eq!(scenarios.count(), EXAMPLES.len());
    let follow = |example: &Example| {
        let shell = Shell::in_empty_folder();
        shell.output(&format!("new {}", example.name));
        shell.follow(example.text.lines().map(|line| line.trim_start_matches(['#', ' '])));
        shell.output(&format!("check {}.toml", example.name));
    };
    own_threads().install(|| EXAMPLES.par_iter().for_each(follow));
}

#[test]
fn the_server_announces_itself_as_shown() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_epicover"));
    let mut server = command.args(["serve", "--port", "0"]).stdout(Stdio::piped()).spawn().unwrap();
    let said = BufReader::new(server.stdout.take().unwrap()).lines().next();
    server.kill().unwrap();
    server.wait().unwrap();
    let without_digits = |line: &str| line.replace(|c: char| c.is_ascii_digit(), "");
    let page = Page::named("docs/serve.md");
    let shown = page.blocks_in("console").next().unwrap().lines().last().unwrap();
    assert_eq!(without_digits(shown), without_digits(&said.unwrap().unwrap()));
}
