//! Arithmetic on plain vectors.

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums, so that one addition need not wait for the last.
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1], sums[2] + a[2] * b[2], sums[3] + a[3] * b[3]];
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b).chain(sums).sum()
}

/// The largest absolute value; NaN if any is.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.abs() > most || value.is_nan() { value.abs() } else { most })
}

pub(super) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

pub(super) fn axpy(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += factor * value);
}

/// Scales `vector` to length 1, unless it is zero, and gives the length that it had.
pub(super) fn normalise(vector: &mut [f64]) -> f64 {
    let length = length(vector);
    if length > 0.0 {
        vector.iter_mut().for_each(|value| *value /= length);
    }
    length
}

/// Takes out of `vector` its part along each of the orthonormal `basis`, and gives the sizes of those parts.
pub(super) fn project_out(vector: &mut [f64], basis: &[Vec<f64>]) -> Vec<f64> {
    let take = |direction: &Vec<f64>| {
        let part = dot(vector, direction);
        axpy(vector, -part, direction);
        part
    };
    basis.iter().map(take).collect()
}

pub(super) fn combination(weights: &[f64], basis: &[Vec<f64>]) -> Vec<f64> {
    let mut sum = vec![0.0; basis[0].len()];
    weights.iter().zip(basis).for_each(|(&weight, direction)| axpy(&mut sum, weight, direction));
    sum
}
