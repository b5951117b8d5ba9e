//! What boosting adds to a starting model's score, as plain data.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};

use super::bins::{self, BINS};
use super::tree::{LEAVES, Tree};
use crate::conditions::{Input, Place, Result, require};
use crate::numeric::check_interrupt;

/// Rows that go through the trees together.
const BLOCK: usize = 2048;

/// Smooth terms and trees. An empty one leaves the starting model as it is.
#[derive(Debug, Clone, PartialEq)]
pub struct Ensemble {
    edges: Array2<f64>,
    /// A covariate, and the sum of its smooth terms by interval and bin.
    tables: Vec<(usize, Vec<f64>)>,
    trees: Vec<Tree>,
}

impl Ensemble {
    pub(super) fn of(edges: Array2<f64>, tables: &Array2<f64>, trees: Vec<Tree>) -> Self {
        let used = tables
            .rows()
            .into_iter()
            .enumerate()
            .filter(|(_, values)| values.iter().any(|&value| value != 0.0));
        Self {
            edges,
            tables: used.map(|(feature, values)| (feature, values.to_vec())).collect(),
            trees,
        }
    }

    /// How many covariates have a smooth term, and how many trees there are over all inner folds.
    pub fn size(&self) -> (usize, usize) {
        (self.tables.len(), self.trees.len())
    }

    /// By subject and interval.
    pub(super) fn scores(
        &self,
        features: ArrayView2<'_, f64>,
        intervals: usize,
    ) -> Result<Array2<f64>> {
        let time = self.edges.nrows();
        Input::Covariates.check_count(Place::default(), "columns", features.ncols(), time)?;
        super::check_features(features)?;
        let mut scores = Array2::zeros((features.nrows(), intervals));
        if self.size() == (0, 0) {
            return Ok(scores);
        }
        let (timed, steady): (Vec<&Tree>, Vec<&Tree>) =
            self.trees.iter().partition(|tree| tree.reads(time));
        let add_trees = |trees: &[&Tree], columns: &[u8], totals: &mut [f64]| {
            let mut leaves = vec![0; totals.len()];
            for tree in trees {
                tree.find_leaves(columns, &mut leaves);
                let pairs = totals.iter_mut().zip(&leaves);
                pairs.for_each(|(total, &leaf)| *total += tree.leaves[usize::from(leaf) % LEAVES]);
            }
        };
        let bins = bins::assign(&self.edges, features);
        for (rows, mut scores) in
            bins.chunks(BLOCK * (time + 1)).zip(scores.axis_chunks_iter_mut(Axis(0), BLOCK))
        {
            check_interrupt()?;
            let (count, mut columns) = (scores.nrows(), bins::by_column(rows, time + 1));
            let mut shared = vec![0.0; count];
            add_trees(&steady, &columns, &mut shared);
            for (interval, mut scores) in scores.columns_mut().into_iter().enumerate() {
                let mut totals = shared.clone();
                columns[time * count..].fill(interval as u8);
                add_trees(&timed, &columns, &mut totals);
                for (feature, values) in &self.tables {
                    for (total, &bin) in totals.iter_mut().zip(&columns[feature * count..]) {
                        *total += values.get(interval * BINS + usize::from(bin)).unwrap_or(&0.0);
                    }
                }
                scores.assign(&ArrayView1::from(&totals));
            }
        }
        Ok(scores)
    }

    /// Three arrays to store. Their rows are each covariate's bin edges; each table, after its covariate;
    /// and each tree's covariates, bins and leaves.
    pub fn to_arrays(&self) -> [Array2<f64>; 3] {
        let length = self.tables.first().map_or(0, |(_, values)| values.len());
        let table = |(row, at): (usize, usize)| {
            at.checked_sub(1).map_or(self.tables[row].0 as f64, |at| self.tables[row].1[at])
        };
        let tree = |(row, at): (usize, usize)| match (at / (LEAVES - 1), &self.trees[row]) {
            (0, tree) => tree.splits[at].0 as f64,
            (1, tree) => f64::from(tree.splits[at - (LEAVES - 1)].1),
            (_, tree) => tree.leaves[at - 2 * (LEAVES - 1)],
        };
        [
            self.edges.clone(),
            Array2::from_shape_fn((self.tables.len(), 1 + length), table),
            Array2::from_shape_fn((self.trees.len(), 3 * LEAVES - 2), tree),
        ]
    }

    /// Reads what [`Self::to_arrays`] gave.
    ///
    /// # Errors
    /// If they are not such arrays.
    pub fn from_arrays([edges, tables, trees]: [ArrayView2<'_, f64>; 3]) -> Result<Self> {
        let shaped =
            edges.ncols() == BINS - 1 && tables.ncols() > 0 && trees.ncols() == 3 * LEAVES - 2;
        let sound = shaped
            && tables.iter().chain(&trees).all(|value| value.is_finite())
            && tables.column(0).iter().all(|&feature| (feature as usize) < edges.nrows())
            && trees
                .slice(s![.., ..LEAVES - 1])
                .iter()
                .all(|&feature| feature as usize <= edges.nrows());
        require(sound, "ensemble", "is damaged")?;
        let tables =
            tables.rows().into_iter().map(|row| (row[0] as usize, row.slice(s![1..]).to_vec()));
        let trees = trees.rows().into_iter().map(|row| Tree {
            splits: std::array::from_fn(|at| (row[at] as usize, row[LEAVES - 1 + at] as u8)),
            leaves: std::array::from_fn(|at| row[2 * (LEAVES - 1) + at]),
        });
        Ok(Self { edges: edges.to_owned(), tables: tables.collect(), trees: trees.collect() })
    }
}
