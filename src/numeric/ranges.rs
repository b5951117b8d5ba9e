//! Sums over ranges, in a binary tree. Running totals would subtract the risk of those who leave,
//! and lose all precision when separation spreads a model's risk scores widely.

use std::ops::Range;

/// Visits the few nodes that together cover a `range`, in a tree over `length` positions. Node k is above 2k and 2k + 1,
/// and the positions are the nodes from `length` on.
#[inline(always)]
pub(crate) fn covering_nodes(length: usize, range: Range<usize>, mut visit: impl FnMut(usize)) {
    let (mut left, mut right) = (range.start + length, range.end + length);
    while left < right {
        if left % 2 == 1 {
            visit(left);
        }
        if right % 2 == 1 {
            visit(right - 1);
        }
        (left, right) = (left.div_ceil(2), right / 2);
    }
}

/// Values that are each added over a range of positions.
pub(crate) struct RangeSums(Vec<f64>);

impl RangeSums {
    pub fn new(length: usize) -> Self {
        Self(vec![0.0; 2 * length])
    }

    pub fn add(&mut self, start: usize, end: usize, value: f64) {
        let length = self.0.len() / 2;
        let (mut left, mut right) = (start + length, end + length);
        while left < right {
            // Multiplying by the low bit spares a branch that cannot be predicted.
            self.0[left] += value * (left & 1) as f64;
            self.0[right - 1] += value * (right & 1) as f64;
            (left, right) = (left.div_ceil(2), right / 2);
        }
    }

    pub fn totals(mut self) -> Vec<f64> {
        for node in 2..self.0.len() {
            self.0[node] += self.0[node / 2];
        }
        self.0.split_off(self.0.len() / 2)
    }
}

/// Values by position, to be summed over ranges.
pub(crate) struct RangeTotals(Vec<f64>);

impl RangeTotals {
    pub fn new(values: &[f64]) -> Self {
        let mut tree = [values, values].concat();
        (1..values.len()).rev().for_each(|node| tree[node] = tree[2 * node] + tree[2 * node + 1]);
        Self(tree)
    }

    pub fn over(&self, start: usize, end: usize) -> f64 {
        let length = self.0.len() / 2;
        let (mut left, mut right, mut total) = (start + length, end + length, 0.0);
        while left < right {
            total += self.0[left] * (left & 1) as f64 + self.0[right - 1] * (right & 1) as f64;
            (left, right) = (left.div_ceil(2), right / 2);
        }
        total
    }
}
