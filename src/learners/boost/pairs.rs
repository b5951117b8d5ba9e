//! The interaction of two covariates. A greedy tree misses it once each one's own effect has been fitted.

use ndarray::{Array1, Array2};

use super::bins::BINS;
use super::rows::Slopes;
use super::tree::{LEAST_LEAF, Tree};
use crate::numeric::invert;

/// Cuts are sought among this many runs of bins.
const CELLS: usize = 16;
/// Only this many covariates are paired: those with the most left to explain.
const MOST_PAIRED: usize = 24;

const CORNERS: [[bool; 2]; 4] = [[false, false], [false, true], [true, false], [true, true]];

/// A corner: one side of a cut in each of two covariates, or in one and time.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    cuts: [(usize, u8); 2],
    above: [bool; 2],
}

/// Newton's step in a corner, and in each covariate's slope.
pub(super) struct PairStep {
    pub corners: Tree,
    /// A covariate, and the step by bin.
    pub slopes: [(usize, [f64; BINS]); 2],
}

impl Pair {
    /// The corner that differs most from the rest. `levels` has each covariate's values by bin, and then time's.
    pub fn find(bins: &[u8], levels: &[Vec<f64>], slopes: &[Slopes]) -> Option<Self> {
        let rows = || bins.chunks_exact(levels.len()).zip(slopes);
        let run =
            |feature: usize| levels[feature].len().next_power_of_two().div_ceil(CELLS).ilog2();
        let mut features: Vec<usize> =
            (0..levels.len()).filter(|&feature| levels[feature].len() > 1).collect();
        if features.len() > MOST_PAIRED {
            let unexplained = |feature: usize| {
                let mut sums = [Slopes::default(); CELLS];
                rows().for_each(|(row, &row_slopes)| {
                    sums[usize::from(row[feature] >> run(feature)) % CELLS].add(row_slopes)
                });
                sums.iter()
                    .filter(|Slopes(_, curvature)| *curvature > 0.0)
                    .map(|Slopes(slope, curvature)| slope * slope / curvature - 1.0)
                    .sum::<f64>()
            };
            features.sort_by_cached_key(|&feature| (-1e6 * unexplained(feature)) as i64);
            features.truncate(MOST_PAIRED);
        }
        let mut best: Option<(f64, Self)> = None;
        for (at, &first) in features.iter().enumerate() {
            for &second in &features[..at] {
                let (runs, mut sums) =
                    ([run(first), run(second)], [[Slopes::default(); CELLS]; CELLS]);
                for (row, &row_slopes) in rows() {
                    sums[usize::from(row[first] >> runs[0]) % CELLS]
                        [usize::from(row[second] >> runs[1]) % CELLS]
                        .add(row_slopes);
                }
                let centres = [first, second].map(|feature| {
                    let mut means = levels[feature]
                        .chunks(1 << run(feature))
                        .map(|run| run.iter().sum::<f64>() / run.len() as f64);
                    std::array::from_fn(|_| means.next().unwrap_or(0.0))
                });
                let (gain, cells, above) = best_corner(&sums, centres);
                if gain > best.map_or(0.0, |(best_gain, _)| best_gain) {
                    let top = |side: usize| (((cells[side] + 1) << runs[side]) - 1) as u8;
                    best = Some((gain, Self { cuts: [(first, top(0)), (second, top(1))], above }));
                }
            }
        }
        best.map(|(_, pair)| pair)
    }

    pub fn step(self, bins: &[u8], levels: &[Vec<f64>], slopes: &[Slopes]) -> Option<PairStep> {
        // The starting model's slopes have absorbed part of the interaction, so they are fitted again with it.
        let level = |feature: usize, bin: usize| {
            let sloped = levels[feature].len() > 2 && feature + 1 < levels.len();
            levels[feature].get(bin).copied().filter(|_| sloped).unwrap_or(0.0)
        };
        let (mut score, mut information) = ([0.0; 4], [[0.0; 4]; 4]);
        for (row, Slopes(slope, curvature)) in bins.chunks_exact(levels.len()).zip(slopes) {
            let inside = self.cuts.map(|(feature, top)| row[feature] > top) == self.above;
            let [x, y] = self.cuts.map(|(feature, _)| level(feature, usize::from(row[feature])));
            let columns = [1.0, f64::from(inside), x, y];
            for ((score, sums), column) in score.iter_mut().zip(&mut information).zip(columns) {
                *score += slope * column;
                sums.iter_mut()
                    .zip(columns)
                    .for_each(|(sum, other)| *sum += curvature * column * other);
            }
        }
        let ridged = Array2::from(information.to_vec()) + Array2::<f64>::eye(4) / 10.0;
        let found = invert(&ridged)?.dot(&Array1::from(score.to_vec()));
        let sloped = |side: usize| {
            (
                self.cuts[side].0,
                std::array::from_fn(|bin| {
                    (found[2 + side] * level(self.cuts[side].0, bin)).clamp(-4.0, 4.0)
                }),
            )
        };
        let corners = CORNERS
            .map(|corner| (found[0] + found[1] * f64::from(corner == self.above)).clamp(-4.0, 4.0));
        Some(PairStep {
            corners: Tree::of_corners(self.cuts, corners),
            slopes: [sloped(0), sloped(1)],
        })
    }
}

/// The largest chi-squared of a corner, given both slopes; the last cells below its cuts; and its sides.
fn best_corner(
    sums: &[[Slopes; CELLS]; CELLS],
    centres: [[f64; CELLS]; 2],
) -> (f64, [usize; 2], [bool; 2]) {
    let cells = || {
        ndarray::indices((CELLS, CELLS))
            .into_iter()
            .map(|(row, column)| (sums[row][column], [centres[0][row], centres[1][column]]))
    };
    let total: f64 = cells().map(|(Slopes(_, curvature), _)| curvature).sum();
    let means = [0, 1].map(|side| {
        cells().map(|(Slopes(_, curvature), at)| curvature * at[side]).sum::<f64>() / total
    });
    let spreads = [0, 1].map(|side| {
        cells()
            .map(|(Slopes(_, curvature), at)| curvature * (at[side] - means[side]).powi(2))
            .sum::<f64>()
            + 1e-9
    });
    // The slope, the curvature, and the curvature times each covariate, over all cells before a row and a column.
    let mut before = [[[0.0; 4]; CELLS + 1]; CELLS + 1];
    for (cell, (Slopes(slope, curvature), at)) in cells().enumerate() {
        let (row, column) = (cell / CELLS, cell % CELLS);
        let terms =
            [slope, curvature, curvature * (at[0] - means[0]), curvature * (at[1] - means[1])];
        before[row + 1][column + 1] = std::array::from_fn(|at| {
            terms[at] + before[row][column + 1][at] + before[row + 1][column][at]
                - before[row][column][at]
        });
    }
    let mut best = (0.0, [0, 0], CORNERS[0]);
    for (row, column, corner) in ndarray::indices((CELLS - 1, CELLS - 1, CORNERS.len())) {
        let side = |cut: usize, above: bool| if above { (cut + 1, CELLS) } else { (0, cut + 1) };
        let ((top, bottom), (left, right)) =
            (side(row, CORNERS[corner][0]), side(column, CORNERS[corner][1]));
        let [slope, curvature, first, second] = std::array::from_fn(|at| {
            before[bottom][right][at] - before[top][right][at] - before[bottom][left][at]
                + before[top][left][at]
        });
        let variance = curvature * (1.0 - curvature / total)
            - first * first / spreads[0]
            - second * second / spreads[1];
        let gain = (slope - before[CELLS][CELLS][0] * curvature / total).powi(2) / variance;
        if variance >= LEAST_LEAF / 2.0 && gain > best.0 {
            best = (gain, [row, column], CORNERS[corner]);
        }
    }
    best
}
