//! One shallow tree, grown a level at a time from histograms.

use super::bins::BINS;
use super::rows::Slopes;

pub(super) const DEPTH: usize = 3;
pub(super) const LEAVES: usize = 1 << DEPTH;
/// A leaf holds at least this much information: about as many events.
pub(super) const LEAST_LEAF: f64 = 8.0;
/// Below the root, a split must gain this chi-squared, which noise seldom does.
const LEAST_GAIN: f64 = 9.0;
/// A split that sends every row to the left.
const NO_SPLIT: (usize, u8) = (0, u8::MAX);

/// Node k has the children 2k + 1 and 2k + 2. A row goes right if its bin is above the split's.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Tree {
    pub splits: [(usize, u8); LEAVES - 1],
    pub leaves: [f64; LEAVES],
}

impl Tree {
    /// `bins` has `width` entries for each row of `slopes`. The leaves are Newton's steps times `rate`.
    pub fn grow(bins: &[u8], width: usize, slopes: &[Slopes], rate: f64) -> Self {
        let mut tree = Self { splits: [NO_SPLIT; LEAVES - 1], leaves: [0.0; LEAVES] };
        let (mut nodes, mut totals) = (vec![0_u8; slopes.len()], [Slopes::default(); LEAVES]);
        for level in 0..DEPTH {
            let first = (1 << level) - 1;
            let mut histograms = vec![[Slopes::default(); BINS]; width << level];
            for ((row, &row_slopes), node) in bins.chunks_exact(width).zip(slopes).zip(&mut nodes) {
                if level > 0 {
                    *node = tree.child(usize::from(*node), row) as u8;
                }
                let of_node = &mut histograms[(usize::from(*node) - first) * width..][..width];
                of_node
                    .iter_mut()
                    .zip(row)
                    .for_each(|(sums, &bin)| sums[usize::from(bin) % BINS].add(row_slopes));
            }
            for (node, histograms) in histograms.chunks(width).enumerate() {
                let (split, sides) =
                    best_split(histograms, if level == 0 { 0.0 } else { LEAST_GAIN });
                tree.splits[first + node] = split;
                totals[2 * node..][..2].copy_from_slice(&sides);
            }
            // If no node splits, the next level would hold the same rows.
            if level == DEPTH - 2 && tree.splits[first..].iter().all(|&split| split == NO_SPLIT) {
                totals = std::array::from_fn(|leaf| {
                    if leaf % 2 == 0 { totals[leaf / 2] } else { Slopes::default() }
                });
                break;
            }
        }
        tree.leaves = totals
            .map(|Slopes(slope, curvature)| rate * (slope / (curvature + 1.0)).clamp(-2.0, 2.0));
        tree
    }

    /// The tree of two cuts, with its values for below both, above the second, above the first and above both.
    pub fn of_corners([first, second]: [(usize, u8); 2], corners: [f64; 4]) -> Self {
        let mut splits = [NO_SPLIT; LEAVES - 1];
        splits[..3].copy_from_slice(&[first, second, second]);
        Self { splits, leaves: std::array::from_fn(|leaf| corners[4 * leaf / LEAVES]) }
    }

    #[inline]
    fn child(&self, node: usize, row: &[u8]) -> usize {
        let (feature, bin) = self.splits[node];
        2 * node + 1 + usize::from(row[feature] > bin)
    }

    #[inline]
    pub fn leaf(&self, row: &[u8]) -> usize {
        (0..DEPTH).fold(0, |node, _| self.child(node, row)) - (LEAVES - 1)
    }

    /// Writes the leaf of each row. `columns` holds the bins a covariate at a time, so that many rows go in one instruction.
    pub fn find_leaves(&self, columns: &[u8], leaves: &mut [u8]) {
        let count = leaves.len();
        let [a, b, c, d, e, f, g] =
            self.splits.map(|(feature, bin)| (&columns[feature * count..][..count], bin));
        for (row, leaf) in leaves.iter_mut().enumerate() {
            let is_right = |(column, bin): (&[u8], u8)| u8::from(column[row] > bin);
            let pick = |side: u8, left: u8, right: u8| (left & !side) | (right & side);
            let first = is_right(a);
            let second = pick(first, is_right(b), is_right(c));
            let third = pick(
                first,
                pick(second, is_right(d), is_right(e)),
                pick(second, is_right(f), is_right(g)),
            );
            *leaf = 4 * first + 2 * second + third;
        }
    }

    pub fn reads(&self, feature: usize) -> bool {
        self.splits.iter().any(|&split| split != NO_SPLIT && split.0 == feature)
    }
}

/// A node's split, and the totals on its two sides.
fn best_split(histograms: &[[Slopes; BINS]], least_gain: f64) -> ((usize, u8), [Slopes; 2]) {
    let mut all = Slopes::default();
    histograms[0].iter().for_each(|&sum| all.add(sum));
    let gain = |Slopes(slope, curvature)| slope * slope / (curvature + 1.0);
    let (mut best, mut found) = (gain(all) + least_gain, (NO_SPLIT, [all, Slopes::default()]));
    for (feature, sums) in histograms.iter().enumerate() {
        let mut left = Slopes::default();
        for (bin, &sum) in sums.iter().enumerate().filter(|(_, sum)| sum.1 > 0.0) {
            left.add(sum);
            let right = Slopes(all.0 - left.0, all.1 - left.1);
            if left.1.min(right.1) >= LEAST_LEAF && gain(left) + gain(right) > best {
                (best, found) = (gain(left) + gain(right), ((feature, bin as u8), [left, right]));
            }
        }
    }
    found
}
