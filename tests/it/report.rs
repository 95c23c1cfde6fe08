//! The HTML report and the SVG charts, read back as a browser would read them.

use epicover::{EXAMPLES, ErrorKind, Scenario, html_report};
use proptest::prelude::*;

use crate::support::{assert_close, epicover, examples, scenario, seeded};

const TOWN: &str = r#"
title = "A town"
currency = "EUR"
model = { use = "sir" }
parameters = { beta = 0.4, gamma = 0.2 }
initial = { population = 1000, I = 10 }
run = { until = 100 }
policy = { payers = ["S"], interest = 0.001, benefits = { pay = { while_in = "I", amount = 50 } } }
"#;

const TAGS: &str = "svg g rect path circle text title";

/// Checks that `svg` is well-formed XML made only of drawing elements, and gives the text in it.
#[track_caller]
fn texts(svg: &str) -> Vec<String> {
    assert!(!svg.contains(|c: char| (c < ' ' && c != '\n' && c != '\t') || c == '\u{ffff}'), "not XML: {svg:?}");
    assert!(
        svg.split('&').skip(1).all(|rest| ["amp;", "lt;", "gt;", "quot;"].iter().any(|name| rest.starts_with(name)))
    );
    let (mut open, mut texts) = (Vec::new(), Vec::new());
    for piece in svg[svg.find("<svg").unwrap()..].split('<').skip(1) {
        let (tag, text) = piece.split_once('>').unwrap();
        assert!(tag.matches('"').count() % 2 == 0, "{tag}");
        match tag.strip_prefix('/') {
            Some(name) => assert_eq!(open.pop(), Some(name)),
            None => open.extend(tag.split(' ').next()),
        }
        assert!(open.last().is_none_or(|name| TAGS.split(' ').any(|known| known == *name)), "{tag}");
        assert!(!text.split([' ', '\n']).any(|word| ["NaN", "inf", "-inf"].contains(&word)), "{text}");
        texts.push(text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&"));
    }
    assert!(open.is_empty());
    texts.into_iter().filter(|text| !text.trim().is_empty()).collect()
}

fn charts(page: &str) -> Vec<&str> {
    page.match_indices("<svg")
        .map(|(start, _)| &page[start..start + page[start..].find("</svg>").unwrap() + 6])
        .collect()
}

#[track_caller]
fn chart<'a>(page: &'a str, title: &str) -> &'a str {
    let found = charts(page).into_iter().find(|svg| svg.contains(&format!("aria-label=\"{title}")));
    found.unwrap_or_else(|| panic!("there is no chart `{title}`"))
}

fn parse(number: &str) -> f64 {
    number.replace(',', "").parse().unwrap()
}

/// The time and value that hovering gives for the line whose name begins with `name`.
fn hovered(svg: &str, name: &str) -> Vec<(f64, f64)> {
    let read = |text: &String| {
        let value = text.lines().skip(1).find(|line| line.starts_with(name))?.rsplit(' ').next()?;
        Some((parse(text.lines().next()?.strip_prefix("day ")?), parse(value)))
    };
    texts(svg).iter().filter_map(read).collect()
}

/// The points of the first line of that colour.
fn line(svg: &str, colour: &str) -> Vec<[f64; 2]> {
    let before = &svg[..svg.find(&format!("\" fill=\"none\" stroke=\"{colour}\"")).unwrap()];
    let numbers: Vec<f64> = before.rsplit("d=\"M").next().unwrap().split(' ').map(parse).collect();
    numbers.chunks(2).map(|pair| [pair[0], pair[1]]).collect()
}

#[test]
fn every_example_gives_a_whole_page_that_needs_no_other_file() {
    for example in EXAMPLES {
        let scenario = example.scenario().unwrap().with("run.runs", "40").unwrap();
        let page = html_report(&scenario).unwrap();
        assert!(!page.contains("could not be computed"), "{}", example.name);
        assert!(charts(&page).into_iter().map(texts).count() >= 2 && page.len() < 600_000, "{}", example.name);
        assert_eq!(page.matches("://").count(), charts(&page).len() + scenario.to_toml().matches("://").count());
        assert!(!page.contains(" src=") && !page.contains("url("));
        for (section, title) in [
            ("[model]", "How people move"),
            ("[policy]", "The retrospective reserve"),
            ("[allocation]", "The best split"),
            match example.text.contains("[strategies") {
                true => ("[strategies", "The epidemic under each strategy"),
                false => ("[economics", "The benefit by the number of doses"),
            },
            ("[fit]", "The model against the data"),
            ("[centres", "Where and when"),
        ] {
            if example.text.lines().any(|line| line.starts_with(section)) {
                chart(&page, title);
            }
        }
    }
}

#[test]
fn the_page_leads_with_the_commands_figures_and_ends_with_what_reproduces_it() {
    let scenario = scenario(TOWN, &["run.method=gillespie", "run.runs=200", "run.seed=77", "run.every=25"]);
    let (page, price) = (html_report(&scenario).unwrap(), epicover::price(&scenario).unwrap());
    let text = price.to_text();
    let net: Vec<&str> =
        text.lines().find(|line| line.trim().starts_with("Net ")).unwrap().split_whitespace().collect();
    let lead = &page[..page.find("<svg").unwrap()];
    assert!(
        lead.replace("<small>", "").contains(&net[1..4].join(" ")) && lead.contains("EUR per payer per day"),
        "{lead}"
    );
    assert!(lead.contains("200 runs are too few for risk"));
    let marks = texts(chart(&page, "The distribution of the outgo"));
    let mark = |name: &str| parse(marks.iter().find_map(|text| text.strip_prefix(name)).unwrap());
    assert_close(mark("VaR 95%: "), price.risk.as_ref().unwrap().var["0.95"], 1e-4);
    assert_close(mark("TVaR 99.5%: "), price.risk.as_ref().unwrap().tvar["0.995"], 1e-4);
    assert!(chart(&page, "People in each compartment").contains("5% to 95%"));

    let (_, end) = page.split_once("How to reproduce this").unwrap();
    assert!(end.contains(env!("CARGO_PKG_VERSION")) && end.contains("seed 77"));
    let toml = end.split("<code>").last().unwrap().split("</code>").next().unwrap().replace("&quot;", "\"");
    assert_eq!(html_report(&Scenario::from_toml(&toml).unwrap()).unwrap(), page);
}

#[test]
fn a_coarse_scenario_is_drawn_and_hovered_on_the_true_curve() {
    let logistic =
        "model.use = 'logistic'\nparameters = { r = 0.1, K = 1000 }\ninitial.C = 10\nrun = { until = 100, every = 50 }";
    let svg = epicover::simulate(&scenario(logistic, &[])).unwrap().to_svg().unwrap();
    let exact = |time: f64| 1000.0 / (1.0 + 99.0 * (-0.1 * time).exp());
    let values = hovered(&svg, "C:");
    assert!(values.len() > 40);
    values.into_iter().for_each(|(time, value)| assert_close(value, exact(time), 5e-4));
    let drawn = line(&svg, "#0072b2");
    let ([left, first], [right, last]) = (drawn[0], drawn[drawn.len() - 1]);
    for [x, y] in drawn {
        let rise = (exact(100.0 * (x - left) / (right - left)) - 10.0) / (exact(100.0) - 10.0);
        assert!((y - (first + rise * (last - first))).abs() < 0.3, "{x} {y}");
    }
}

#[test]
fn the_reserves_are_those_that_price_gives_at_each_premium() {
    let town = scenario(TOWN, &["policy.opening_reserve=300"]);
    let price = epicover::price(&town).unwrap();
    let svg = price.to_svg().unwrap();
    for (name, premium) in [("net", price.premium.net), ("solvent", price.premium.solvent)] {
        let reserve = epicover::price(&town.with("policy.premium", &premium.unwrap().to_string()).unwrap())
            .unwrap()
            .figures
            .reserve;
        let values = hovered(&svg, name);
        assert_eq!(values.len(), 51);
        values.into_iter().for_each(|(time, value)| assert_close(value, reserve.values[time as usize], 5e-4));
    }
}

#[test]
fn charts_stay_small_for_many_times_and_many_cells() {
    let svg = epicover::simulate(&scenario(TOWN, &["run.every=0.001"])).unwrap().to_svg().unwrap();
    assert!(svg.len() < 60_000, "{}", svg.len());
    let centres: String =
        (0..150).map(|k| format!("c{k} = {{ population = 1000, beta = {} }}\n", 0.3 + 1e-3 * f64::from(k))).collect();
    let page = html_report(&scenario(&format!("{TOWN}\n[centres]\n{centres}"), &["run.every=5"])).unwrap();
    assert!(page.len() < 350_000 && page.contains("The 150 cells are pooled"), "{}", page.len());
    // The cells that spread it fastest peak first.
    assert!(texts(chart(&page, "Where and when"))[1].starts_with("c14"));
}

/// The words of a page, without its charts and its copy of the scenario.
fn words(page: &str) -> String {
    let body = &page[page.find("<main").unwrap()..page.find("How to reproduce this").unwrap()];
    let body = charts(body).into_iter().fold(body.to_owned(), |body, svg| body.replace(svg, ""));
    body.split('<').filter_map(|piece| Some(piece.split_once('>')?.1)).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_question_that_the_scenario_asks_leads_and_risk_leads_where_runs_are_sampled() {
    let headings = |changes: &[&str]| -> Vec<String> {
        let page = html_report(&scenario(TOWN, changes)).unwrap();
        page.split("<h2>").skip(1).map(|rest| rest.split('<').next().unwrap().to_owned()).collect()
    };
    assert_eq!(headings(&[])[..3], ["What the cover costs", "Reserves and cash flows", "How the epidemic runs"]);
    assert_eq!(headings(&["run.method=gillespie", "run.runs=20"])[0], "The insurer's risk");
    assert_eq!(headings(&["vaccination.doses=100", "economics.costs.care.price=9"])[0], "Whether the campaign pays");
}

#[test]
fn people_are_whole_and_a_small_premium_is_also_given_by_the_month() {
    let town = scenario(TOWN, &["initial.population=100000", "policy.benefits.pay.amount=1"]);
    let (page, net) = (words(&html_report(&town).unwrap()), epicover::price(&town).unwrap().premium.net.unwrap());
    let after = |label: &str| page.split_once(label).unwrap().1.split_whitespace().next().unwrap().to_owned();
    assert_eq!(parse(&after("Infections")), epicover::simulate(&town).unwrap().summary.infections.round());
    assert_eq!(after("Net premium"), format!("{net:.5}"));
    assert_close(parse(&after("Net, a month")), net * 365.25 / 12.0, 5e-4);
}

#[test]
fn axes_show_dates_and_zoom_to_the_epidemic() {
    let drawn = |changes: &[&str]| epicover::simulate(&scenario(TOWN, changes)).unwrap().to_svg().unwrap();
    let dated = drawn(&["start_date=2024-02-20", "run.until=90"]);
    let place = |label: &str| {
        let before =
            &dated[..dated.find(&format!(">{label}<")).unwrap_or_else(|| panic!("{label}: {:?}", texts(&dated)))];
        parse(before.rsplit("<text x=\"").next().unwrap().split('"').next().unwrap())
    };
    let curve = line(&dated, "#0072b2");
    let (left, right) = (curve[0][0], curve[curve.len() - 1][0]);
    // 2024 is a leap year, so 1 April is day 41.
    assert!((place("1 Apr") - (left + (right - left) * 41.0 / 90.0)).abs() < 0.2);
    let long = drawn(&["run.until=3000"]);
    let last = hovered(&long, "I:").last().unwrap().0;
    assert!((50.0..150.0).contains(&last) && long.contains("Little changes outside these times"), "{last}");
    assert_eq!(hovered(&drawn(&["run.until=40"]), "I:").last().unwrap().0, 40.0);
}

#[test]
fn a_campaign_is_drawn_beside_the_epidemic_without_it() {
    let (with, without) = (scenario(TOWN, &["vaccination.doses=300"]), scenario(TOWN, &[]));
    let page = html_report(&with).unwrap();
    for (name, scenario) in [("with (", with), ("without (", without)] {
        let fine = epicover::simulate(&scenario.with("run.every", "0.1").unwrap()).unwrap();
        let values = hovered(chart(&page, "The sick, with and without"), name);
        assert!(values.len() > 40);
        values
            .into_iter()
            .for_each(|(time, sick)| assert_close(sick, fine.series["I"][(10.0 * time).round() as usize], 1e-3));
    }
}

#[test]
fn the_resilience_is_the_mean_height_of_its_curve_and_few_cells_each_have_a_line() {
    let towns = scenario(TOWN, &["run.until=40", "centres.north.I=10", "centres.south.I=1"]);
    let (page, simulation) = (html_report(&towns).unwrap(), epicover::simulate(&towns).unwrap());
    let curve = hovered(chart(&page, "The resilience curve"), "alive and well");
    let area: f64 = curve.windows(2).map(|pair| (pair[1].0 - pair[0].0) * (pair[0].1 + pair[1].1) / 2.0).sum();
    assert_close(area / 40.0 / 100.0, simulation.summary.resilience.unwrap(), 1e-4);
    for name in ["north", "south"] {
        let last = hovered(chart(&page, "Where and when"), name).last().unwrap().1;
        assert_close(last, simulation.cells[name]["I"].last().unwrap() / 10.0, 1e-3);
    }
}

#[test]
fn every_path_of_the_phase_portrait_peaks_on_the_nullcline() {
    let page = html_report(&scenario(TOWN, &["parameters.beta=0.8"])).unwrap();
    let plane = chart(&page, "The phase plane");
    let threshold = line(plane, "#d55e00")[0][0];
    let paths: Vec<&str> = plane.split("<path d=\"M").filter(|path| path.contains("stroke-width=\"0.9\"")).collect();
    let peak = |path: &&str| {
        let numbers: Vec<f64> =
            path.split(['"', 'M']).next()?.split(' ').map(|each| each.parse().ok()).collect::<Option<_>>()?;
        let top = numbers.chunks(2).map(|point| point[1]).fold(f64::MAX, f64::min);
        let highest: Vec<f64> = numbers.chunks(2).filter(|point| point[1] == top).map(|point| point[0]).collect();
        (numbers[1] > top + 1.0 && numbers[numbers.len() - 1] > top + 1.0).then(|| highest[highest.len() / 2])
    };
    let peaks: Vec<f64> = paths.iter().filter_map(peak).collect();
    assert!(peaks.len() >= 3 && peaks.iter().all(|peak| (peak - threshold).abs() < 3.0), "{peaks:?} {threshold}");
}

#[test]
fn an_intervention_is_shaded_while_it_is_on() {
    let lockdown = "interventions.lockdown={ start = 20, lasts = 15, multiply = { beta = 0.5 } }";
    let simulation = epicover::simulate(&scenario(TOWN, &[lockdown, "run.until=60", "outputs.beds=0.1 * I"])).unwrap();
    let svg = simulation.to_svg().unwrap();
    let curve = line(&svg, "#0072b2");
    let day = (curve[curve.len() - 1][0] - curve[0][0]) / 60.0;
    let shade = svg.split_once("crispEdges\">").unwrap().1;
    let read = |name: &str| parse(shade.split_once(&format!(" {name}=\"")).unwrap().1.split('"').next().unwrap());
    assert!((read("x") - curve[0][0] - 20.0 * day).abs() < 1.0 && (read("width") - 15.0 * day).abs() < 1.0, "{shade}");
    let text = simulation.to_text();
    let row = text.lines().find(|line| line.trim().starts_with("lockdown")).unwrap();
    assert_eq!(row.split_whitespace().collect::<Vec<_>>(), ["lockdown", "20", "1", "15"]);
    assert!(simulation.to_csv().lines().next().unwrap().ends_with(",outputs.beds,interventions.lockdown.on"));
}

#[test]
fn outbreaks_that_go_on_are_not_given_a_mean_end() {
    let sampled = |until: &str| {
        epicover::simulate(&scenario(TOWN, &["run.method=gillespie", "run.runs=50", "run.keep=3", until])).unwrap()
    };
    let (cut, whole) = (sampled("run.until=30"), sampled("run.until=300"));
    let end = |text: String| text.lines().find(|line| line.contains("Outbreak ends")).unwrap().to_owned();
    assert!(end(cut.to_text()).contains("not known") && cut.to_text().contains("Unfinished"));
    assert!(end(whole.to_text()).contains("days") && !whole.to_text().contains("Unfinished"));
    // Three runs of three compartments, and their key.
    assert_eq!(whole.to_svg().unwrap().matches("stroke-width=\"0.9\"").count(), 10);
    let median = whole.distributions.as_ref().unwrap().final_size.as_ref().unwrap().quantiles["0.5"];
    assert!(whole.to_text().lines().any(|line| line.split_whitespace().take(2).eq(["50%", &median.to_string()])));
}

#[test]
fn check_shows_the_model_as_it_was_written() {
    let changes = [
        "start_date=2024-03-01",
        "model.stages.I=3",
        "strata.risk={ groups = ['low', 'high'], shares = [0.8, 0.2] }",
        "interventions.lockdown={ start = 'I > 50', delay = 2, lasts = 14, multiply = { beta = 0.4 } }",
        "transfers.imported={ at = 2024-03-11, every = 7, from = 'S', to = 'I', people = 5, cell = 'high' }",
    ];
    let outline = epicover::check(&scenario(TOWN, &changes)).unwrap();
    let text = outline.to_text().split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in [
        "I Erlang with 3 stages",
        "risk low, high proportionate",
        "lockdown when I > 50, after a delay of 2 days after 14 days beta \u{d7} 0.4",
        "imported S \u{2192} I 5 people in high at day 10 (2024-03-11), then every 7 days",
    ] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
    assert!(texts(&outline.to_svg().unwrap()).contains(&"infection, imported".to_owned()));
}

#[test]
fn capital_leads_where_runs_are_sampled_and_the_mean_path_is_called_so() {
    let sampled = epicover::price(&scenario(TOWN, &["run.method=gillespie", "run.runs=100"])).unwrap();
    let text = sampled.to_text();
    let first = text.lines().find(|line| line.starts_with("  ")).unwrap();
    let shown: Vec<&str> = first.split_whitespace().collect();
    assert_eq!(shown[..3], ["Capital", "at", "99.5%"]);
    let capital = sampled.risk.as_ref().unwrap().capital["0.995"];
    assert!((parse(shown[3]) - capital).abs() < 0.01 * capital, "{first}");
    assert!(text.contains("Capital for the mean path") && !text.contains("Capital needed"));
    let exact = epicover::price(&scenario(TOWN, &[])).unwrap().to_text();
    assert!(exact.contains("Capital needed") && !exact.contains("mean"));
}

#[test]
fn the_text_tells_convex_at_every_premium_from_at_none() {
    let convex = |text: &str| {
        let text = epicover::price(&scenario(text, &[])).unwrap().to_text();
        text.lines().find(|line| line.trim().starts_with("convex")).unwrap().to_owned()
    };
    // Payers only grow in number and claims only fall, or the other way round.
    let policy = "run.until = 5\npolicy = { payers = ['S'], benefits.pay = { while_in = 'I', amount = 1 } }\n";
    let flow = |rule: &str| {
        format!("{policy}initial = {{ S = 5, I = 5 }}\nmodel = {{ compartments = ['S', 'I'], flows.one = '{rule}' }}")
    };
    assert!(convex(&flow("I -> S: 0.1 * I")).ends_with("at every premium"));
    assert!(convex(&flow("S -> I: 0.1 * S")).ends_with("at no premium"));
}

#[test]
fn a_data_file_has_a_chart() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), "date,cases\n2024-03-01,3\n2024-03-08,11\n2024-03-15,7\n").unwrap();
    assert!(epicover(folder.path(), &["data", "a.csv", "--out", "a.svg"]).status.success());
    let texts = texts(&std::fs::read_to_string(folder.path().join("a.svg")).unwrap());
    assert!(texts.contains(&"day 7 (2024-03-08)\nas read: 11".to_owned()), "{texts:?}");
}

#[test]
fn a_section_that_fails_says_why_and_the_rest_stay() {
    let page = html_report(&scenario(TOWN, &["economics.costs.doctor.price=20"])).unwrap();
    assert!(page.contains("could not be computed") && page.contains("no [vaccination]"));
    chart(&page, "The retrospective reserve");
    chart(&page, "The phase plane");
    let error = html_report(&scenario(TOWN, &["run.method=gillespie", "initial.I=0.5"])).unwrap_err();
    assert_eq!((error.kind(), error.key()), (ErrorKind::Input, Some("initial.population")));
}

#[test]
fn a_cancelled_report_is_no_report() {
    let control = epicover::Control::new();
    control.cancel();
    assert_eq!(html_report(&scenario(TOWN, &[]).with_control(control)).unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_sweep_is_lines_bars_a_heat_map_or_a_tornado() {
    let folder = tempfile::tempdir().unwrap();
    let eyam = examples().join("eyam.toml");
    let drawn = |arguments: &str| {
        let first = ["sweep", eyam.to_str().unwrap(), "--figure", "price.premium.net", "--out", "x.svg"];
        let output = epicover(folder.path(), &first.into_iter().chain(arguments.split(' ')).collect::<Vec<_>>());
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        texts(&std::fs::read_to_string(folder.path().join("x.svg")).unwrap())
    };
    let has = |texts: &[String], wanted: &str| {
        assert!(texts.iter().any(|text| text.starts_with(wanted)), "{wanted}: {texts:?}")
    };
    let lines = drawn("--vary parameters.beta=3:6:7 --vary parameters.gamma=2,3");
    ["gamma = 2", "gamma = 3", "parameters.beta", "premium.net (GBP per payer"]
        .iter()
        .for_each(|text| has(&lines, text));
    has(&drawn("--set run.step=0.1 --vary run.method=ode,rk4"), "rk4\n");
    let map = drawn("--vary parameters.beta=3:6:7 --vary parameters.gamma=1:5:5");
    assert_eq!(map.iter().filter(|text| text.contains(", ") && text.contains(": ")).count(), 35);
    let tornado = drawn("--one-at-a-time --vary parameters.beta=4,5 --vary parameters.gamma=2,3");
    ["beta: 4 to 5", "gamma: 3 to 2"].iter().for_each(|text| has(&tornado, text));
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn any_name_stays_text(noise in "[\\x00-\\x1f<>&\"'\u{202e}\u{ffff}\u{4e2d}a-c ]{0,12}") {
        let name = format!("\"{}\"", format!("</title><script>{noise}x").chars().map(|c| format!("\\u{:04x}", u32::from(c))).collect::<String>());
        let text = TOWN.replace("\"A town\"", &name).replace("\"EUR\"", &name).replace("pay =", &format!("{name} ="));
        let town = scenario(&format!("{text}\n[centres]\n{name} = {{}}\nb = {{}}"), &[]);
        let page = html_report(&town).unwrap();
        prop_assert_eq!(page.matches("<script").count(), 1);
        prop_assert!(texts(chart(&page, "Where and when")).iter().any(|text| text.starts_with("</title><script>")));
        charts(&page).into_iter().for_each(|svg| drop(texts(svg)));
        prop_assert!(texts(&epicover::price(&town).unwrap().to_svg().unwrap())[1].starts_with("</title><script>"));
    }
}
