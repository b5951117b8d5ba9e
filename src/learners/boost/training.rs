//! Boosting several inner folds side by side, for as long as their held-out subjects gain.

use ndarray::{Array1, Array2};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::bins::{self, BINS};
use super::pairs::Pair;
use super::rows::{Loss, Row, Slopes};
use super::smooth::Basis;
use super::tree::{LEAVES, Tree};
use super::{Boost, Ensemble, Training};
use crate::conditions::Result;
use crate::numeric::Workers;

/// Inner folds, for up to this many subjects. More need only two.
const FOLDS: (usize, usize) = (4, 20_000);
/// Rounds without a gain after which a stage ends.
const PATIENCE: usize = 15;
/// The held-out log-likelihood that a term, or the trees together, must gain.
const LEAST_GAIN: f64 = 1.0;
const MOST_TERMS: usize = 30;
const NEWTON_STEPS: usize = 2;
/// Keeps a factor finite, where covariates all but decide the outcome.
const FACTORS: (f64, f64) = (1e-12, 1e12);

/// One inner fold's model so far. Its rows to learn from come first.
struct Fold {
    loss: Loss,
    rows: Vec<Row>,
    learning: usize,
    /// By row: the bin of each covariate, and the interval.
    bins: Vec<u8>,
    /// The same, a covariate at a time.
    columns: Vec<u8>,
    width: usize,
    /// By row, what the starting hazard or odds are multiplied by.
    factors: Vec<f64>,
    terms: Vec<(usize, Array1<f64>)>,
    trees: Vec<Tree>,
}

/// The mean of the inner folds' models.
pub(super) fn fit(
    boost: &Boost,
    training: &Training<'_>,
    loss: Loss,
    mut rows: Vec<Row>,
) -> Result<Ensemble> {
    // Weights that total their effective number make likelihoods count as subjects do.
    let largest = training.weights.iter().copied().fold(0.0, f64::max);
    let total = |power: i32| {
        training.weights.iter().map(|weight| (weight / largest).powi(power)).sum::<f64>()
    };
    let scale = total(1) / total(2);
    rows.retain(|row| row.weight > 0.0);
    rows.iter_mut().for_each(|row| row.weight = row.weight / largest * scale);

    let (edges, width) = (bins::edges(training.features), training.features.ncols() + 1);
    let bins = bins::assign(&edges, training.features);
    let intervals = rows.iter().map(|row| row.interval + 1).max().unwrap_or(1);
    let columns = training.features.columns().into_iter().enumerate();
    let mut levels: Vec<Vec<f64>> = columns
        .map(|(at, values)| bins::levels(values, bins[at..].iter().step_by(width).copied()))
        .collect();
    let bases: Vec<Basis> = levels
        .iter()
        .enumerate()
        .flat_map(|(at, values)| Basis::all(at, values, intervals))
        .collect();
    levels.push((0..intervals).map(|interval| interval as f64).collect());
    let count = if training.units.len() <= FOLDS.1 { FOLDS.0 } else { 2 };
    let assigned = inner_folds(training.units, count, boost.seed);
    let fold =
        |number: usize| Fold::new(loss, &rows, |row| assigned[row.subject] != number, &bins, width);
    let mut folds: Vec<Fold> = (0..count).map(fold).collect();

    let workers =
        Workers::new(boost.threads.map(|threads| threads.min(count)), f64::INFINITY, || false)?;
    workers.watch(|stop, parallel| {
        let advance = |folds: &mut [Fold], change: &Change<'_>| {
            stop.check().map(|()| advance(folds, change, parallel))
        };
        let level = add_terms(&mut folds, &bases, &levels, advance)?;
        add_trees(&mut folds, boost, level, advance)
    })?;
    let mut tables = Array2::zeros((width - 1, intervals * BINS));
    for (feature, values) in folds.iter().flat_map(|fold| &fold.terms) {
        tables.row_mut(*feature).scaled_add(1.0 / count as f64, values);
    }
    let trees = folds.into_iter().flat_map(|fold| fold.trees);
    let shrunk = |tree: Tree| Tree { leaves: tree.leaves.map(|leaf| leaf / count as f64), ..tree };
    Ok(Ensemble::of(edges, &tables, trees.map(shrunk).collect()))
}

fn inner_folds(units: &[usize], count: usize, seed: u64) -> Vec<usize> {
    let mut labels = units.to_vec();
    labels.sort_unstable();
    labels.dedup();
    let mut folds: Vec<usize> = (0..labels.len()).map(|at| at % count).collect();
    folds.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    units.iter().map(|unit| folds[labels.partition_point(|label| label < unit)]).collect()
}

/// One round's change to an inner fold.
type Change<'a> = dyn Fn(&mut Fold) + Sync + 'a;

/// The held-out log-likelihood after `change`, added up in a fixed order.
fn advance(folds: &mut [Fold], change: &Change<'_>, parallel: bool) -> f64 {
    let changed = |fold: &mut Fold| {
        change(fold);
        let held_out = fold.rows.iter().zip(&fold.factors).skip(fold.learning);
        held_out.map(|(row, &factor)| row.likelihood(fold.loss, factor)).sum::<f64>()
    };
    match parallel {
        true => folds.par_iter_mut().map(changed).collect::<Vec<f64>>().iter().sum(),
        false => folds.iter_mut().map(changed).sum(),
    }
}

/// Gives the held-out log-likelihood that it reaches.
fn add_terms(
    folds: &mut [Fold],
    bases: &[Basis],
    levels: &[Vec<f64>],
    advance: impl Fn(&mut [Fold], &Change<'_>) -> Result<f64>,
) -> Result<f64> {
    let (mut level, mut failed) = (advance(folds, &|_| {})?, [false; 2]);
    for _ in 0..MOST_TERMS {
        // Pairs take their turn once smooth terms have nothing to add.
        let Some(kind) = failed.iter().position(|failed| !failed) else { break };
        let before: Vec<_> = folds
            .iter()
            .map(|fold| (fold.terms.len(), fold.trees.len(), fold.factors.clone()))
            .collect();
        let reached = advance(folds, &|fold| match kind {
            0 => fold.add_term(bases, levels[levels.len() - 1].len()),
            _ => fold.add_pair(levels),
        })?;
        if reached >= level + LEAST_GAIN {
            (level, failed) = (reached, [false; 2]);
            continue;
        }
        failed[kind] = true;
        for (fold, (terms, trees, factors)) in folds.iter_mut().zip(before) {
            fold.terms.truncate(terms);
            fold.trees.truncate(trees);
            fold.factors = factors;
        }
    }
    Ok(level)
}

fn add_trees(
    folds: &mut [Fold],
    boost: &Boost,
    level: f64,
    advance: impl Fn(&mut [Fold], &Change<'_>) -> Result<f64>,
) -> Result<()> {
    let (mut best, before) =
        ((0, level), folds.iter().map(|fold| fold.trees.len()).collect::<Vec<_>>());
    for round in 1..=boost.rounds {
        let reached = advance(folds, &|fold| fold.add_tree(boost.learning_rate))?;
        if reached > best.1 {
            best = (round, reached);
        } else if round >= best.0 + PATIENCE {
            break;
        }
    }
    let kept = if best.1 >= level + LEAST_GAIN { best.0 } else { 0 };
    folds.iter_mut().zip(before).for_each(|(fold, before)| fold.trees.truncate(before + kept));
    Ok(())
}

impl Fold {
    fn new(
        loss: Loss,
        all: &[Row],
        learns: impl Fn(&Row) -> bool,
        by_subject: &[u8],
        width: usize,
    ) -> Self {
        let (mut rows, held_out): (Vec<Row>, Vec<Row>) = all.iter().partition(|row| learns(row));
        let (learning, mut bins) = (rows.len(), Vec::with_capacity(all.len() * width));
        rows.extend(held_out);
        for row in &rows {
            bins.extend(&by_subject[row.subject * width..][..width - 1]);
            bins.push(row.interval as u8);
        }
        Self {
            loss,
            rows,
            learning,
            columns: bins::by_column(&bins, width),
            bins,
            width,
            factors: vec![1.0; all.len()],
            terms: Vec::new(),
            trees: Vec::new(),
        }
    }

    fn slopes(&self) -> Vec<Slopes> {
        let rows = self.rows[..self.learning].iter().zip(&self.factors);
        rows.map(|(row, &factor)| row.slopes(self.loss, factor)).collect()
    }

    fn multiply(&mut self, factor: impl Fn(&[u8]) -> f64) {
        for (current, row) in self.factors.iter_mut().zip(self.bins.chunks_exact(self.width)) {
            *current = (*current * factor(row)).clamp(FACTORS.0, FACTORS.1);
        }
    }

    fn add_tree(&mut self, rate: f64) {
        let tree = Tree::grow(&self.bins, self.width, &self.slopes(), rate);
        let (factors, mut leaves) = (tree.leaves.map(f64::exp), vec![0; self.rows.len()]);
        tree.find_leaves(&self.columns, &mut leaves);
        for (current, leaf) in self.factors.iter_mut().zip(leaves) {
            *current = (*current * factors[usize::from(leaf) % LEAVES]).clamp(FACTORS.0, FACTORS.1);
        }
        self.trees.push(tree);
    }

    fn add_pair(&mut self, levels: &[Vec<f64>]) {
        let Some(pair) = Pair::find(&self.bins, levels, &self.slopes()) else { return };
        for _ in 0..NEWTON_STEPS {
            let Some(step) = pair.step(&self.bins, levels, &self.slopes()) else { return };
            let sloped = |row: &[u8]| {
                step.slopes.iter().map(|(at, by_bin)| by_bin[usize::from(row[*at])]).sum::<f64>()
            };
            self.multiply(|row| (step.corners.leaves[step.corners.leaf(row)] + sloped(row)).exp());
            let (time, cells) = (self.width - 1, levels[self.width - 1].len() * BINS);
            let table = |(at, by_bin): (usize, [f64; BINS])| {
                (at, by_bin.into_iter().cycle().take(cells).collect())
            };
            self.terms
                .extend(step.slopes.into_iter().filter(|&(feature, _)| feature != time).map(table));
            self.trees.push(step.corners);
        }
    }

    /// Fits the most promising of the `bases`.
    fn add_term(&mut self, bases: &[Basis], intervals: usize) {
        let time = self.width - 1;
        let cell =
            |row: &[u8], feature: usize| usize::from(row[time]) * BINS + usize::from(row[feature]);
        let mut candidates: Vec<&Basis> = bases.iter().collect();
        for _ in 0..NEWTON_STEPS {
            let slopes = self.slopes();
            let step = |basis: &Basis| {
                let mut sums = vec![Slopes::default(); intervals * BINS];
                let rows = self.bins.chunks_exact(self.width).zip(&slopes);
                rows.for_each(|(row, &row_slopes)| sums[cell(row, basis.feature)].add(row_slopes));
                basis.step(&sums)
            };
            let steps = candidates.iter().filter_map(|&basis| Some((basis, step(basis)?)));
            let Some((basis, (_, values))) = steps.max_by(|a, b| a.1.0.total_cmp(&b.1.0)) else {
                return;
            };
            let factors = values.exp();
            self.multiply(|row| factors[cell(row, basis.feature)]);
            self.terms.push((basis.feature, values));
            candidates = vec![basis];
        }
    }
}
