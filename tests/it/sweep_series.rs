//! Sweeps of a series, and of keys that are stepped together.

use epicover::{SweepPlan, simulate, sweep};

use crate::support::{assert_close, epicover, scenario};

const TOWN: &str = r#"
    start_date = 2024-01-01
    model = { use = "sir" }
    parameters = { beta = 0.4, gamma = 0.2 }
    initial = { population = 1000, I = 10 }
    run = { until = 20, every = 10 }
"#;

#[test]
fn keys_that_are_swept_together_step_side_by_side() {
    let town = scenario(TOWN, &[]);
    let plan = SweepPlan::new().vary("parameters.beta", "0.2:0.4:3").together().figure("simulate.summary.infections");
    let rows = sweep(&town, &plan.clone().vary("run.until", "10,20,40")).unwrap().figures.rows;
    let alone = simulate(&scenario(TOWN, &["parameters.beta=0.3", "run.until=20"])).unwrap().summary.infections;
    assert_eq!(rows.len(), 3);
    assert_close(rows[1].outputs[0].as_number().unwrap(), alone, 1e-7);
    assert!(sweep(&town, &plan.clone().vary("run.until", "10,20")).unwrap_err().message().contains("has 2"));
    assert!(sweep(&town, &plan.one_at_a_time()).unwrap_err().message().contains("both together"));
}

#[test]
fn a_swept_series_gives_a_line_for_each_point_and_time_and_a_curve_for_each_point() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("town.toml"), TOWN).unwrap();
    let written = |file: &str| {
        let command = "sweep town.toml --together --vary parameters.beta=0.3,0.5,-1 --vary run.until=10,20,20 \
                       --figure simulate.series.I --figure analyse.r0 --out";
        let output = epicover(folder.path(), &command.split_whitespace().chain([file]).collect::<Vec<_>>());
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        std::fs::read_to_string(folder.path().join(file)).unwrap()
    };
    let csv = written("curves.csv");
    let lines: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(lines[0][..6], ["parameters.beta", "run.until", "time", "date", "simulate.series.I", "analyse.r0"]);
    assert_eq!((lines.len(), &lines[5][..4], lines[6][2]), (7, &["0.5", "20", "20", "2024-01-21"][..], ""));
    let alone = simulate(&scenario(TOWN, &["parameters.beta=0.5"])).unwrap();
    assert_close(lines[5][4].parse().unwrap(), alone.series["I"][2], 1e-7);
    assert_close(lines[5][5].parse().unwrap(), 2.5, 1e-12);
    let svg = written("curves.svg");
    assert!(svg.contains("beta = 0.3, run.until = 10") && svg.contains("beta = 0.5, run.until = 20"));
}
