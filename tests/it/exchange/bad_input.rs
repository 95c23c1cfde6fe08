//! Files that are broken, huge or odd, and the command itself.

use std::fs;

use proptest::prelude::*;

use super::support::*;
use super::xmile::total_of;
use crate::support::{epicover, seeded};

fn decay() -> String {
    sbml(&[&species("A", 1.0), &parameter("k", 0.5), &reaction("decay", "A ->", "(times k A)")])
}

#[test]
fn broken_deep_and_swollen_files_are_refused() {
    let doubling = (1..40).map(|n| {
        format!(
            r#"<functionDefinition id="F{n}">{{(lambda (bvar x) (plus (F{0} x) (F{0} x)))}}</functionDefinition>"#,
            n - 1
        )
    });
    let doubling =
        doubling.collect::<String>() + r#"<functionDefinition id="F0">{(lambda (bvar x) x)}</functionDefinition>"#;
    let recursive = r#"<functionDefinition id="F39">{(lambda (bvar x) (F39 x))}</functionDefinition>"#;
    let calling = |functions: &str| sbml(&[functions, &species("A", 1.0), &reaction("r", "A ->", "(F39 A)")]);
    for (xml, cause) in [
        (String::new(), "not well-formed"),
        (decay()[..200].to_owned(), "not well-formed"),
        (decay().replace("</model>", "</other>"), "not well-formed"),
        ("<html/>".into(), "neither SBML nor XMILE"),
        (format!(r#"<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]>{}"#, decay()), "DOCTYPE"),
        (decay().replace("<model>", "<model>&e;"), "entity `&e;`"),
        ("<a>".repeat(100_000), "nested more than"),
        (" ".repeat(65 << 20), "64 MB"),
        (calling(&doubling), "too long"),
        (calling(recursive), "calls itself"),
        (total_of(&"(".repeat(100_000), ""), "nested more than"),
        (total_of(&["TIME"; 1000].join(" MOD "), ""), "limit"),
    ] {
        assert_refused(&xml, cause);
    }
}

#[test]
fn names_and_notes_stay_text() {
    let odd = r#"x&#10;[policy]&#13;&quot;\ &#27;[31m &#x202e;"#;
    let xml = decay().replace("<model>", &format!(r#"<model name="{odd}"><notes>{odd}</notes>"#));
    let imported = import(&xml.replace(r#"id="k""#, &format!(r#"id="k" name="{odd}""#)));
    assert!(imported.scenario().unwrap().title().unwrap().contains("[policy] \"\\"));
    assert!(!imported.toml.contains(['\u{1b}', '\u{202e}', '\r']) && !imported.toml.contains("\n[policy]"));
}

#[test]
fn the_command_writes_a_scenario_or_exits_with_2_and_writes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let utf16: Vec<u8> = format!("\u{feff}{}", decay()).encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("good.xml"), utf16).unwrap();
    fs::write(folder.path().join("bad.xml"), decay().replace("times", "curl")).unwrap();
    let run = |arguments: &[&str]| epicover(folder.path(), arguments);
    let refused = run(&["import", "bad.xml", "--out", "a.toml"]);
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("bad.xml:") && !folder.path().join("a.toml").exists());
    assert!(run(&["import", "good.xml", "--out", "a.toml"]).status.success());
    assert_eq!(run(&["import", "good.xml"]).stdout, fs::read(folder.path().join("a.toml")).unwrap());
    assert!(run(&["check", "a.toml", "--out", "a.sbml"]).status.success());
    let again = import(&fs::read_to_string(folder.path().join("a.sbml")).unwrap());
    Solution::until(&again, 2.0).assert_follows("A", 1e-8, |t| (-0.5 * t).exp());
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_damaged_file_gives_a_valid_scenario_or_an_input_error(
        is_sbml: bool,
        place in 0.0..1.0,
        length in 0_usize..12,
        insert in "[<>/\"()a-z0-9 é*^.-]{0,3}",
    ) {
        let mut xml = if is_sbml { decay() } else { total_of("IF TIME > 2 THEN SMTH1(total, 2) ELSE 1.5e0 ^ 2", "") };
        let start = (place * xml.len() as f64) as usize;
        xml.replace_range(start..(start + length).min(xml.len()), &insert);
        match epicover::import_model_text(&xml, "model.xml") {
            Ok(imported) => prop_assert!(imported.scenario().is_ok()),
            Err(error) => prop_assert_eq!(error.kind(), epicover::ErrorKind::Input),
        }
    }
}
