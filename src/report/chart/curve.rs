//! Curves as lists of points, and their thinning to what a chart can show.

pub(crate) type Point = [f64; 2];

pub(crate) fn points(xs: &[f64], ys: &[f64]) -> Vec<Point> {
    xs.iter().zip(ys).map(|(&x, &y)| [x, y]).collect()
}

/// At most about `most` points: the ends, and the lowest and highest of each segment, so that no spike is lost.
pub(crate) fn thinned(points: &[Point], most: usize) -> Vec<Point> {
    if points.len() <= most {
        return points.to_vec();
    }
    let segment = points.len().div_ceil(most / 2);
    let mut kept = vec![0, points.len() - 1];
    for first in (0..points.len()).step_by(segment) {
        let indices = first..points.len().min(first + segment);
        let by_height = |a: &usize, b: &usize| points[*a][1].total_cmp(&points[*b][1]);
        kept.extend(indices.clone().min_by(by_height).into_iter().chain(indices.max_by(by_height)));
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|index| points[index]).collect()
}

/// The part between two places of a curve that runs from left to right.
pub(crate) fn clipped(points: &[Point], [from, to]: [f64; 2]) -> Vec<Point> {
    let edge = |x: f64| height_at(points, x).map(|y| [x, y]);
    let inside = points.iter().copied().filter(|point| from < point[0] && point[0] < to);
    edge(from).into_iter().chain(inside).chain(edge(to)).collect()
}

/// The height at `x` of a curve that runs from left to right, if it reaches there.
pub(crate) fn height_at(points: &[Point], x: f64) -> Option<f64> {
    let after = points.partition_point(|point| point[0] < x);
    let [x1, y1] = *points.get(after)?;
    if x1 == x {
        return Some(y1).filter(|y| y.is_finite());
    }
    let [x0, y0] = points[after.checked_sub(1)?];
    Some(y0 + (y1 - y0) * (x - x0) / (x1 - x0)).filter(|y| y.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_ends_and_a_lone_spike() {
        let curve: Vec<Point> = (0..100_001).map(|k| [k.into(), if k == 31_415 { 9.0 } else { 1.0 }]).collect();
        let thin = thinned(&curve, 800);
        assert!(thin.len() <= 802 && thin.contains(&[31_415.0, 9.0]));
        assert_eq!([thin[0][0], thin[thin.len() - 1][0]], [0.0, 100_000.0]);
        assert_eq!([31_414.5, -1.0, 2e5].map(|x| height_at(&curve, x)), [Some(5.0), None, None]);
    }
}
