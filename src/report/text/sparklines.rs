//! Several curves on one scale, each as a line of bars.

use super::number_format::significant;

const COLUMNS: usize = 60;
const BARS: [char; 9] =
    [' ', '\u{2581}', '\u{2582}', '\u{2583}', '\u{2584}', '\u{2585}', '\u{2586}', '\u{2587}', '\u{2588}'];

/// The axis ends where every curve has fallen below this share of the highest peak.
const VISIBLE: f64 = 0.01;

/// Each of `curves` is its name, its times from 0, and its values. There are no lines where nothing is above 0.
pub(crate) fn sparklines(curves: &[(&str, &[f64], &[f64])], unit: &str) -> Vec<String> {
    let points = || curves.iter().flat_map(|(_, times, values)| times.iter().zip(*values));
    let top = points().fold(0.0, |top, (_, &value)| value.max(top));
    let end = points().filter(|(_, value)| **value > VISIBLE * top).fold(0.0, |end, (&time, _)| time.max(end));
    if top <= 0.0 || end <= 0.0 {
        return Vec::new();
    }
    let margin = curves.iter().map(|curve| curve.0.chars().count()).max().unwrap_or(0);
    let line = |&(name, times, values): &(&str, &[f64], &[f64])| {
        let bar = |column: usize| {
            let [from, to] = [column, column + 1].map(|edge| end * edge as f64 / COLUMNS as f64);
            let first = times.partition_point(|&time| time <= from).saturating_sub(1);
            let within = times.iter().zip(values).skip(first).take_while(|(time, _)| **time < to);
            let highest = within.fold(0.0, |highest, (_, &value)| value.max(highest));
            BARS[(8.0 * highest / top + 0.9) as usize]
        };
        format!("{name:margin$}  {}", (0..COLUMNS).map(bar).collect::<String>())
    };
    let axis = format!("{:margin$}  0{:>width$}", "", format!("{} {unit}", significant(end, 4)), width = COLUMNS - 1);
    curves.iter().map(line).chain([axis]).collect()
}
