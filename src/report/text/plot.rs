//! A small line plot in Braille dots, two across and four down to a character.

use super::number_format::significant;

const COLUMNS: usize = 60;
const ROWS: usize = 8;

/// Plots `values` against `places`, which rise; the range takes in 0. `unit` labels the horizontal axis.
pub(super) fn plot(places: &[f64], values: &[f64], unit: &str) -> Vec<String> {
    let (Some(&first), Some(&last)) = (places.first(), places.last()) else { return Vec::new() };
    let (low, high) = values.iter().fold((0.0, 0.0), |(low, high), &value| (value.min(low), value.max(high)));
    if last <= first || high <= low {
        return vec!["  0 throughout".into()];
    }
    let across = |place: f64| (place - first) / (last - first) * (2 * COLUMNS - 1) as f64;
    let down = |value: f64| (high - value) / (high - low) * (4 * ROWS - 1) as f64;
    let mut dots = [[0_u8; COLUMNS]; ROWS];
    let mut mark = |x: f64, y: f64| {
        let (x, y) = ((x.round() as usize).min(2 * COLUMNS - 1), (y.round() as usize).min(4 * ROWS - 1));
        dots[y / 4][x / 2] |= [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]][x % 2][y % 4];
    };
    for (places, values) in places.windows(2).zip(values.windows(2)) {
        let (x, y) = (across(places[0]), down(values[0]));
        let (run, fall) = (across(places[1]) - x, down(values[1]) - y);
        let parts = run.max(fall.abs()).ceil().max(1.0);
        (0..=parts as usize).for_each(|part| mark(x + run * part as f64 / parts, y + fall * part as f64 / parts));
    }
    let mut labels = vec![String::new(); ROWS];
    labels[(down(0.0).round() as usize / 4).min(ROWS - 1)] = "0".into();
    (labels[0], labels[ROWS - 1]) = (significant(high, 3), significant(low, 3));
    let margin = labels.iter().map(String::len).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (label, row) in labels.iter().zip(dots) {
        let glyph = |&bits: &u8| char::from_u32(0x2800 + u32::from(bits)).filter(|_| bits != 0).unwrap_or(' ');
        let axis = if label.is_empty() { '\u{2502}' } else { '\u{2524}' };
        lines.push(format!("  {label:>margin$} {axis}{}", row.iter().map(glyph).collect::<String>()));
    }
    let (start, end) = (significant(first, 4), format!("{} {unit}", significant(last, 4)));
    lines.push(format!("  {:margin$} \u{2514}{}", "", "\u{2500}".repeat(COLUMNS)));
    lines.push(format!("  {:margin$}  {start}{end:>width$}", "", width = COLUMNS.saturating_sub(start.len())));
    lines
}
