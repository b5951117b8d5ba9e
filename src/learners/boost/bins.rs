//! Covariates cut at their quantiles, so that a split is sought over a histogram.

use crate::numeric::midpoint;

use ndarray::{Array2, ArrayView1, ArrayView2};

pub(super) const BINS: usize = 64;
/// Quantiles are taken from about this many subjects at most.
const SAMPLE: usize = 20_000;

/// By covariate, the upper ends of all bins but the last. Unused ones are infinite.
pub(super) fn edges(features: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut edges = Array2::from_elem((features.ncols(), BINS - 1), f64::INFINITY);
    for (mut edges, column) in edges.rows_mut().into_iter().zip(features.columns()) {
        edges.iter_mut().zip(edges_of(column)).for_each(|(edge, value)| *edge = value);
    }
    edges
}

fn edges_of(column: ArrayView1<'_, f64>) -> Vec<f64> {
    let mut values: Vec<f64> = column.iter().step_by(1 + column.len() / SAMPLE).copied().collect();
    values.sort_unstable_by(f64::total_cmp);
    let mut tops: Vec<f64> = (1..BINS).map(|bin| values[bin * values.len() / BINS]).collect();
    values.dedup();
    if values.len() <= BINS {
        tops.clone_from(&values);
    }
    tops.dedup();
    let next = |top: f64| values.get(values.partition_point(|&value| value <= top));
    tops.into_iter().filter_map(|top| Some(midpoint(top, *next(top)?))).collect()
}

/// By subject, the bin of each covariate, and then a place for the interval of time.
pub(super) fn assign(edges: &Array2<f64>, features: ArrayView2<'_, f64>) -> Vec<u8> {
    let width = edges.nrows() + 1;
    let mut bins = vec![0; features.nrows() * width];
    for (feature, (edges, column)) in edges.rows().into_iter().zip(features.columns()).enumerate() {
        let edges = edges.to_vec();
        for (subject, &value) in column.iter().enumerate() {
            bins[subject * width + feature] = edges.partition_point(|&edge| edge < value) as u8;
        }
    }
    bins
}

/// A covariate's mean in each of its bins, less their middle and over their spread.
pub(super) fn levels(values: ArrayView1<'_, f64>, bins: impl Iterator<Item = u8>) -> Vec<f64> {
    let (mut means, mut counts) = (vec![0.0; BINS], [0.0; BINS]);
    for (bin, value) in bins.map(usize::from).zip(values) {
        counts[bin] += 1.0;
        means[bin] += (value - means[bin]) / counts[bin];
    }
    means.truncate(counts.iter().rposition(|&count| count > 0.0).map_or(1, |last| last + 1));
    let at = |share: f64| means[(share * means.len() as f64) as usize];
    let (middle, spread) = (at(0.5), (at(0.95) - at(0.05)).max(f64::MIN_POSITIVE));
    means.iter().map(|mean| (mean - middle) / spread).collect()
}

/// The same `bins` a covariate at a time.
pub(super) fn by_column(bins: &[u8], width: usize) -> Vec<u8> {
    (0..width).flat_map(|feature| bins.iter().skip(feature).step_by(width).copied()).collect()
}
