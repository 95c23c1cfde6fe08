//! The command as a newcomer and a script use it: files, pipes and exit codes.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{assert_close, epicover, examples};

#[test]
fn a_newcomer_writes_an_example_and_prices_it() {
    let folder = tempfile::tempdir().unwrap();
    let list = String::from_utf8(epicover(folder.path(), &["new"]).stdout).unwrap();
    assert!(list.contains("serbia") && list.contains("The plague in Eyam"));
    assert!(epicover(folder.path(), &["new", "serbia", "here"]).status.success());
    let price: Value =
        serde_json::from_slice(&epicover(folder.path(), &["price", "here/serbia.toml", "--json"]).stdout).unwrap();
    let (everyone, first, last) = (6_797_708.0_f64, 6_434_601.0_f64, 5_544_159.0);
    assert_close(
        price["fit"]["estimates"]["beta"].as_f64().unwrap(),
        2.0 * (first / last).ln() / (1.0 - last / everyone),
        1e-12,
    );
    assert_close(price["premium"]["solvent"].as_f64().unwrap(), 363_107.0 / first, 1e-9);

    fs::write(folder.path().join("here/serbia.toml"), "mine").unwrap();
    assert_eq!(epicover(folder.path(), &["new", "serbia", "here"]).status.code(), Some(2));
    assert_eq!(fs::read_to_string(folder.path().join("here/serbia.toml")).unwrap(), "mine");
}

#[test]
fn a_new_example_names_the_command_that_it_is_for() {
    let folder = tempfile::tempdir().unwrap();
    for (example, command) in [("life-book", "catastrophe"), ("four-strategies", "compare"), ("eyam", "price")] {
        let said = String::from_utf8(epicover(folder.path(), &["new", example]).stdout).unwrap();
        assert!(said.contains(&format!("Next: epicover {command} ")), "{said}");
    }
}

#[test]
fn files_saved_on_windows_give_the_same_answer() {
    let folder = tempfile::tempdir().unwrap();
    let text = format!("\u{feff}{}", fs::read_to_string(examples().join("eyam.toml")).unwrap().replace('\n', "\r\n"));
    let expected = epicover(examples(), &["price", "eyam.toml", "--json"]).stdout;
    assert!(!expected.is_empty());
    for bytes in [
        text.clone().into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        fs::write(folder.path().join("saved.toml"), bytes).unwrap();
        assert_eq!(epicover(folder.path(), &["price", "saved.toml", "--json"]).stdout, expected);
    }
}

#[test]
fn a_failure_prints_nothing_and_leaves_the_earlier_file_whole() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("paths.csv");
    let run = |change: &str| {
        epicover(examples(), &["simulate", "eyam.toml", "--set", change, "--out", out.to_str().unwrap()])
    };
    assert!(run("run.every=2.5").status.success());
    let written = fs::read_to_string(&out).unwrap();
    assert!(
        written.starts_with("time,date,S,I,R,flows.infection,") && written.contains("\n0,1666-06-18,254,7,0,0,"),
        "{written}"
    );
    for (change, code) in [("run.evry=1", 2), ("model.flows.growth=-> R: (1 + R)^2", 1)] {
        let failed = run(change);
        assert_eq!((failed.status.code(), failed.stdout.len()), (Some(code), 0));
        assert!(String::from_utf8_lossy(&failed.stderr).contains("eyam.toml"));
        assert_eq!(fs::read_to_string(&out).unwrap(), written);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn users_text_cannot_steer_the_terminal() {
    let output = epicover(
        examples(),
        &["price", "eyam.toml", "--set", "title=\"\\u001b[2Jgone\"", "--set", "currency=\"\\u0007\""],
    );
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("gone") && !text.contains(['\u{1b}', '\u{7}']));
}

fn started(arguments: &[&str]) -> std::process::Child {
    crate::support::allow_interrupts();
    let mut command = Command::new(env!("CARGO_BIN_EXE_epicover"));
    command.current_dir(examples()).args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn a_closed_pipe_is_no_fault() {
    let mut child = started(&["simulate", "eyam.toml", "--json", "--set", "run.every=0.0005"]);
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_a_long_run_cleanly() {
    use std::io::BufRead;
    // Without `until` there is a warning, which shows that the work has begun.
    let mut child =
        started(&["simulate", "serbia.toml", "--set", "run={}", "--method", "gillespie", "--runs", "1000000"]);
    let mut messages = std::io::BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(messages.next().unwrap().unwrap().starts_with("warning"));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(130), 0));
    assert!(messages.any(|line| line.unwrap().contains("stopped")));
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(String::from_utf8(epicover(examples(), &["completions", shell]).stdout).unwrap().contains("allocate"));
    }
}
