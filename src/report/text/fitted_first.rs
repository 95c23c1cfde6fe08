//! A fit in a few words, for the head of another command's text.

use epicover_methods::fit::results::Fit;

use super::number_format::{number, significant};

/// How the estimates were found, as in "by least squares, from 12 observations".
pub(crate) fn describe_fit(fit: &Fit) -> String {
    let count: usize = fit.fitted.iter().map(|series| series.times.len()).sum();
    let data = format!("{} observation{}", number(count as f64), if count == 1 { "" } else { "s" });
    let noise = fit.noise.unwrap_or_default();
    let noise = if noise == "none" { "no" } else { noise };
    let process = if fit.process == "ode" { String::new() } else { format!(", under `{}`", fit.process) };
    match fit.method {
        _ if fit.estimates.is_empty() => format!("with nothing to estimate, to {data}{process}"),
        "final-size" => "from the final size".to_owned(),
        "least-squares" => format!("by least squares, from {data}"),
        "bayes" => format!("as posterior means, from {data} with {noise} noise{process}"),
        _ => format!("by maximum likelihood, from {data} with {noise} noise{process}"),
    }
}

/// The significant digits of `value` down to about a hundredth of the width of the interval for `name`.
pub(crate) fn estimate_digits(fit: &Fit, name: &str, value: f64) -> i32 {
    match fit.intervals.get(name) {
        Some(&[Some(low), Some(high)]) if high > low && value != 0.0 => {
            ((value.abs().log10().floor() - (high - low).log10().floor()) as i32 + 3).clamp(2, 6)
        }
        _ => 6,
    }
}

/// A line on the method, and the estimates.
pub(super) fn brief(fit: &Fit) -> (String, String) {
    let estimate = |(name, &value): (&str, &f64)| {
        let shown = |value: f64| significant(value, estimate_digits(fit, name, value));
        match fit.intervals.get(name).copied().unwrap_or_default() {
            [None, None] => format!("{name} = {}", shown(value)),
            ends => {
                let [low, high] = ends.map(|end| end.map_or("open".to_owned(), shown));
                format!("{name} = {} (95%: {low} to {high})", shown(value))
            }
        }
    };
    let estimates: Vec<String> = fit.estimates.iter().map(estimate).collect();
    (format!("Fitted first, {}:", describe_fit(fit)), estimates.join("; "))
}
