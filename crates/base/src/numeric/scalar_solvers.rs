//! Roots and maxima of a function of one variable, inside a bracket.

/// Where `function` changes sign between `a` and `b`, at which it is `at_a` and `at_b`; by the Illinois rule.
///
/// The result is on `b`'s side of the change, to within a few units of rounding.
pub fn find_root(
    mut function: impl FnMut(f64) -> f64,
    (mut a, mut at_a): (f64, f64),
    (mut b, mut at_b): (f64, f64),
) -> f64 {
    if at_a == 0.0 {
        return a;
    }
    let a_is_positive = at_a > 0.0;
    let mut kept_a = None;
    for round in 0..300 {
        if at_b == 0.0 || (b - a).abs() <= 4.0 * f64::EPSILON * a.abs().max(b.abs()) {
            break;
        }
        let secant = (a * at_b - b * at_a) / (at_b - at_a);
        // Halving now and then bounds the work on a function that is all but a step.
        let x = if (secant - a) * (b - secant) > 0.0 && round % 4 != 3 { secant } else { 0.5 * (a + b) };
        let value = function(x);
        let keeps_a = value == 0.0 || (value > 0.0) != a_is_positive;
        let damping = if kept_a.replace(keeps_a) == Some(keeps_a) { 0.5 } else { 1.0 };
        if keeps_a {
            (b, at_b, at_a) = (x, value, at_a * damping);
        } else {
            (a, at_a, at_b) = (x, value, at_b * damping);
        }
    }
    b
}

/// Where `holds` turns true between `low`, where it is false, and `high`, where it is true: the result is a place at
/// which it holds, to within a few units of rounding.
pub fn bisect(mut low: f64, mut high: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    let resolution = 2.0 * f64::EPSILON * high.abs().max(low.abs());
    while high - low > resolution {
        let middle = 0.5 * (low + high);
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

/// The place and value of a maximum strictly inside `low..high`, to within `tolerance`; by Brent's method of
/// parabolas with golden sections as the safeguard.
pub fn brent_max(mut function: impl FnMut(f64) -> f64, mut low: f64, mut high: f64, tolerance: f64) -> (f64, f64) {
    const GOLDEN: f64 = 0.381_966_011_250_105_1;
    let start = low + GOLDEN * (high - low);
    let mut best = (start, function(start));
    let (mut second, mut third) = (best, best);
    let (mut step, mut earlier_step) = (0.0_f64, 0.0_f64);
    for _ in 0..200 {
        let x = best.0;
        let least = tolerance + 2.0 * f64::EPSILON * x.abs();
        if (x - low).max(high - x) <= 2.0 * least {
            break;
        }
        let (r, q) = ((x - second.0) * (best.1 - third.1), (x - third.0) * (best.1 - second.1));
        let to_vertex = ((x - third.0) * q - (x - second.0) * r) / (2.0 * (r - q));
        let wider_side = if x - low < high - x { high - x } else { low - x };
        if to_vertex.abs() < 0.5 * earlier_step.abs() && low < x + to_vertex && x + to_vertex < high {
            let is_near_end = (x + to_vertex - low).min(high - x - to_vertex) < 2.0 * least;
            (earlier_step, step) = (step, if is_near_end { least.copysign(wider_side) } else { to_vertex });
        } else {
            (earlier_step, step) = (wider_side, GOLDEN * wider_side);
        }
        let place = x + step.abs().max(least).copysign(step);
        let tried = (place, function(place));
        if tried.1 > best.1 {
            *(if place < x { &mut high } else { &mut low }) = x;
            (best, second, third) = (tried, best, second);
        } else {
            *(if place < x { &mut low } else { &mut high }) = place;
            if tried.1 >= second.1 || second.0 == x {
                (second, third) = (tried, second);
            } else if tried.1 >= third.1 || third.0 == x || third.0 == second.0 {
                third = tried;
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_of_smooth_and_abrupt_functions_are_found() {
        let smooth = |x: f64| x * x - 2.0;
        assert!((find_root(smooth, (0.0, -2.0), (9.0, 79.0)) - 2_f64.sqrt()).abs() < 1e-14);
        let abrupt = |x: f64| if x < 0.3 { 1e-9 } else { -1e9 };
        assert!((find_root(abrupt, (0.0, 1e-9), (1.0, -1e9)) - 0.3).abs() < 1e-14);
    }

    #[test]
    fn a_maximum_is_found_in_few_calls() {
        let mut calls = 0;
        let hump = |x: f64| {
            calls += 1;
            x * (-x).exp()
        };
        let (place, value) = brent_max(hump, 0.0, 5.0, 1e-7);
        assert!((place - 1.0).abs() < 1e-6 && (value - (-1_f64).exp()).abs() < 1e-13);
        assert!(calls < 20, "{calls}");
    }
}
