//! The scenarios on each page are valid, and its links lead somewhere.

use epicover::ScenarioBuilder;

use super::page::{Page, root};
use crate::support::examples;

#[test]
fn the_scenarios_in_the_docs_are_valid() {
    for page in Page::all() {
        for block in page.blocks_in("toml") {
            let builder = ScenarioBuilder::from_toml(block).unwrap_or_else(|error| panic!("{}: {error}", page.name));
            if block.lines().any(|line| line.starts_with("[model]") || line.starts_with("model =")) {
                let checked = builder.in_folder(examples()).build().and_then(|scenario| epicover::check(&scenario));
                assert!(checked.is_ok(), "{}: {}", page.name, checked.unwrap_err());
            }
        }
    }
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
}

#[test]
fn the_links_in_the_docs_lead_to_a_file_and_a_heading() {
    for page in Page::all() {
        let links = page.text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let here = root().join(&page.name);
            let target = if file.is_empty() { here } else { here.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.name);
            if !heading.is_empty() {
                let text = std::fs::read_to_string(target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|line| anchor(line) == heading), "{}: {link}", page.name);
            }
        }
    }
}
