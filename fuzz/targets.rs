//! Fuzz targets for the parsers, through the public interface; `FUZZ_TARGET` picks one. See `fuzz/run`.
//!
//! Whatever the input, reading must give a scenario or an error, with no panic and no hang.

#![no_main]

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use epicover::{Result, Scenario, ScenarioBuilder};

const BASE: &str = r#"
    start_date = 2020-01-01
    model = { use = "sir" }
    parameters = { beta = 0.5, gamma = 0.2 }
    initial = { population = 100, I = 1 }
    run = { until = 2, every = 1, method = "rk4", step = 0.5 }
"#;

static TARGET: LazyLock<String> = LazyLock::new(|| std::env::var("FUZZ_TARGET").unwrap_or_default());

fn with(path: &str, value: &str) -> Result<ScenarioBuilder> {
    ScenarioBuilder::from_toml(BASE)?.set(path, value)
}

/// A schedule read from a table.
fn schedule(table: &[u8]) -> Result<Scenario> {
    with("parameters.beta", "{ file = \"t\" }")?.attach("t", table).build()
}

/// A table with each line of `text` between `before` and `after`, in which `#` stands for the row's number.
fn column(text: &str, before: &str, after: &str) -> Vec<u8> {
    let row = |(row, cell): (usize, &str)| format!("{}\"{cell}\"{after}\n", before.replace('#', &row.to_string()));
    format!("time;value\n{}", text.lines().enumerate().map(row).collect::<String>()).into_bytes()
}

/// An ods workbook whose one sheet holds `rows`.
fn ods(rows: &[u8]) -> zip::result::ZipResult<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    archive.start_file("content.xml", stored)?;
    archive.write_all(&[b"<spreadsheet><table>", rows, b"</table></spreadsheet>"].concat())?;
    Ok(archive.finish()?.into_inner())
}

fn table(bytes: &[u8]) -> Result<Scenario> {
    let towns = "{ a = {}, b = {} }";
    let others = [
        with("centres.file", "t"),
        with("centres", towns)?.set("migration", "{ file = \"t\" }"),
        with("ages", "{ groups = [\"0-4\", \"5+\"], contacts = \"t\" }"),
        with("ages", "{ groups = [\"0-4\", \"5+\"], contacts = [[1, 1], [1, 1]] }")?
            .set("initial.I", "{ file = \"t\" }"),
    ];
    others.into_iter().flatten().for_each(|builder| drop(builder.attach("t", bytes).build()));
    schedule(bytes)
}

fn read(bytes: &[u8]) -> Result<Scenario> {
    let text = String::from_utf8_lossy(bytes);
    match TARGET.as_str() {
        "formulas" => with("parameters.beta", &text)?.build(),
        "flows" => with("model.flows.extra", &text)?.build(),
        "values" => ScenarioBuilder::from_toml(&text)?.in_folder("no such folder").build(),
        "dates" => schedule(&column(&text, "", ";1")),
        "numbers" => schedule(&column(&text, "#;", "")),
        "json" => schedule(bytes),
        "ods" => schedule(&ods(bytes).expect("an archive in memory can be written")),
        "layout" => table(bytes),
        other => panic!("there is no fuzz target `{other}`"),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let shown = read(bytes).and_then(|scenario| match TARGET.as_str() {
        // Four steps of rk4 take a formula through the compiler and the search for jumps.
        "formulas" | "flows" => epicover::simulate(&scenario).map(|answer| answer.to_text()),
        _ => Ok(scenario.to_toml()),
    });
    assert!(!shown.unwrap_or_else(|error| error.to_string()).is_empty() || bytes.is_empty());
});
