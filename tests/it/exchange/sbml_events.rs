//! SBML's events, as schedules, transfers and interventions.

use super::support::*;

fn event(id: &str, trigger: &str, assignments: &[(&str, &str)]) -> String {
    let assignment = |(target, value): &(&str, &str)| {
        format!(r#"<eventAssignment variable="{target}">{{{value}}}</eventAssignment>"#)
    };
    let assignments: String = assignments.iter().map(assignment).collect();
    format!(
        r#"<event id="{id}"><trigger>{{{trigger}}}</trigger><listOfEventAssignments>{assignments}</listOfEventAssignments></event>"#
    )
}

fn delayed(event: String, delay: f64) -> String {
    event.replace("</trigger>", &format!("</trigger><delay>{{{delay}}}</delay>"))
}

/// `A` starts at 1 and grows at the rate `k`, which starts at 1.
fn growth(more: &[&str]) -> String {
    let own = [species("A", 1.0), parameter("k", 1.0), reaction("growth", "-> A", "k")];
    sbml(&own.iter().map(String::as_str).chain(more.iter().copied()).collect::<Vec<_>>())
}

#[test]
fn events_at_times_become_a_schedule_that_follows_its_parameters() {
    let imported = import(&growth(&[
        &parameter("day", 2.0),
        &delayed(event("later", "(lt 2.5 time)", &[("k", "(times k time)")]), 0.5),
        &delayed(event("sooner", "(geq time day)", &[("k", "(times k 2)")]), 0.0),
        &event("never", "(geq time 0)", &[("k", "9")]),
    ]));
    assert!(imported.toml.contains(r#"k = { steps = [[0, 1], ["day", 2], "#), "{}", imported.toml);
    assert_warns(&imported, "`never` never fires");
    Solution::until(&imported, 5.0)
        .assert_follows("A", 1e-9, |t| 1.0 + t + (t - 2.0).max(0.0) + 3.0 * (t - 3.0).max(0.0));
}

#[test]
fn priorities_and_lapsed_triggers_are_honoured() {
    let ranked = |id, value, priority: u32| {
        event(id, "(geq time 1)", &[("k", value)])
            .replace("</trigger>", &format!("</trigger><priority>{{{priority}}}</priority>"))
    };
    let lapsing = delayed(event("brief", "(and (gt time 2) (lt time 3))", &[("k", "50")]), 1.5);
    let lapsing = lapsing.replace("<trigger>", r#"<trigger persistent="false">"#);
    let imported = import(&growth(&[&ranked("last", "3", 1), &ranked("first", "7", 2), &lapsing]));
    Solution::until(&imported, 5.0).assert_follows("A", 1e-9, |t| 1.0 + t + 2.0 * (t - 1.0).max(0.0));
}

#[test]
fn events_that_set_species_at_a_time_become_transfers() {
    let imported = import(&growth(&[
        &species("B", 0.0),
        &event("seeding", "(geq time 1)", &[("A", "(plus A 10)")]),
        &event("moving", "(geq time 2)", &[("B", "(plus B (times 0.5 A))"), ("A", "(minus A (times 0.5 A))")]),
        &event("reset", "(geq time 3)", &[("A", "4")]),
    ]));
    let solution = Solution::until(&imported, 4.0);
    solution.assert_follows("A", 1e-9, |t| t + [1.0, 11.0, 4.5, 1.0, 1.0][t as usize]);
    solution.assert_follows("B", 1e-9, |t| if t < 2.0 { 0.0 } else { 6.5 });
}

#[test]
fn an_event_on_a_condition_becomes_an_intervention() {
    let imported = import(&growth(&[&delayed(event("boost", "(gt A 3)", &[("k", "4")]), 1.0)]));
    assert!(imported.toml.contains("[interventions.boost]\nstart = \"A > 3\"\ndelay = 1"), "{}", imported.toml);
    Solution::until(&imported, 5.0).assert_follows("A", 1e-7, |t| 1.0 + t + 3.0 * (t - 3.0).max(0.0));
}

#[test]
fn two_events_switch_back_and_forth() {
    let (down, up) = (event("down", "(gt A 3)", &[("k", "-1")]), |k| event("up", "(lt A 2)", &[("k", k)]));
    let wave = |t: f64| if t < 1.0 { 1.0 + t } else { 3.0 - ((t - 1.0) % 2.0 - 1.0).abs() };
    Solution::until(&import(&growth(&[&down, &up("1")])), 7.0).assert_follows("A", 1e-6, wave);
    // `up` holds at the start, but fires only after it has lapsed.
    let uneven = |t: f64| if t < 3.0 { wave(t) } else { (2.0 + 2.0 * (t - 3.0)).min(6.5 - t) };
    Solution::until(&import(&growth(&[&down, &up("2")])), 4.5).assert_follows("A", 1e-6, uneven);
}

#[test]
fn an_event_that_affects_no_compartment_is_left_out_with_what_it_feeds() {
    let imported = import(&growth(&[
        &parameter("when", 0.0),
        &parameter("twice", 0.0),
        &rule("assignment", "twice", "(times 2 when)"),
        &event("record", "(gt A 3)", &[("when", "time")]),
    ]));
    assert_warns(&imported, "`record` cannot affect any compartment");
    assert_warns(&imported, "left out: twice");
    assert!(!imported.toml.contains("[outputs]"));
}

#[test]
fn other_events_are_refused_by_name() {
    for (assignment, trigger) in
        [(("A", "1"), "(gt A 3)"), (("k", "(divide k 2)"), "(gt A 3)"), (("k", "A"), "(gt time 3)")]
    {
        assert_refused(&growth(&[&event("odd", trigger, &[assignment])]), "the event `odd` cannot be imported");
    }
    let overlapping = [event("on", "(gt A 3)", &[("k", "2")]), event("off", "(gt time 10)", &[("k", "1")])];
    assert_refused(&growth(&[&overlapping[0], &overlapping[1]]), "hold together");
}
