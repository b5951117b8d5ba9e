//! Cox's partial likelihood, summed so that it keeps its digits as a model separates.
//!
//! No sum subtracts those who leave a risk set, and the rows need no order: each is added to its own times.

use std::ops::Range;

use ndarray::{Array1, Array2, s};

use super::event_times::EventTimes;
use super::likelihood::{Likelihood, Objective, range};
use super::standardised::{BLOCK, Squares, Standardised};
use crate::conditions::Result;
use crate::data::Spell;
use crate::nuisance::LARGEST_SCORE;
use crate::numeric::{
    RangeTotals, Workers, add_multiple, covering_nodes, dot, midpoint, require_memory,
};

/// The rows are summed in up to this many runs, each with its own sums by time.
const RUNS: usize = 16;

/// A row's spell over the times of events, which run stratum after stratum.
#[derive(Clone, Copy, Default)]
struct Stay {
    start: u32,
    /// One past the last time that it outlasts. If it has the event, that is at this time.
    outlasted: u32,
    event: bool,
    /// Whether it starts after its stratum's first time.
    is_late: bool,
}

impl Stay {
    fn is_empty(self) -> bool {
        self.start == self.outlasted && !self.event
    }
}

/// One time of events.
#[derive(Clone, Copy, Default)]
struct Tie {
    count: u32,
    weight: f64,
    starts_stratum: bool,
}

pub(super) struct PartialLikelihood<'a> {
    data: &'a Standardised,
    stays: Vec<Stay>,
    ties: Vec<Tie>,
    /// The rows that have an event, and Σ weight × (1, x) over them.
    events: Vec<usize>,
    observed: Vec<f64>,
    has_late: bool,
    breslow: bool,
    runs: Vec<Range<usize>>,
}

impl<'a> PartialLikelihood<'a> {
    pub fn new(
        data: &'a Standardised,
        spells: &[Spell],
        strata: Option<&[usize]>,
        breslow: bool,
    ) -> Result<Self> {
        let stratum = |row: usize| strata.map_or(0, |strata| strata[row]);
        let counts = |row: &usize| !spells[*row].is_empty() && data.weights[*row] > 0.0;
        let events: Vec<usize> =
            (0..spells.len()).filter(|row| counts(row) && spells[*row].event).collect();
        let times = EventTimes::new(
            events.iter().map(|&row| (stratum(row), spells[row].end - 1)),
            spells.len(),
        );
        let mut ties = vec![Tie::default(); times.sorted.len()];
        for (at, tie) in ties.iter_mut().enumerate() {
            tie.starts_stratum = at == 0 || times.sorted[at - 1].0 != times.sorted[at].0;
        }
        let (mut stays, mut observed) =
            (vec![Stay::default(); spells.len()], vec![0.0; data.width()]);
        for row in (0..spells.len()).filter(counts) {
            let Spell { start, end, event } = spells[row];
            let [start, outlasted] =
                [start, end - usize::from(event)].map(|step| times.before(stratum(row), step));
            let is_late = start < outlasted && !ties[start].starts_stratum;
            stays[row] = Stay { start: start as u32, outlasted: outlasted as u32, event, is_late };
            if event {
                ties[outlasted].count += 1;
                ties[outlasted].weight += data.weights[row];
                add_multiple(&mut observed, data.weights[row], data.row(row));
            }
        }
        // Where nearly every event has its own time, a run's sums are as large as its rows.
        let count = (spells.len() / (8 * ties.len() + BLOCK)).clamp(2, RUNS);
        let length = spells.len().div_ceil(count).next_multiple_of(BLOCK);
        let runs = (0..spells.len())
            .step_by(length)
            .map(|first| first..spells.len().min(first + length))
            .collect();
        let bytes = 8.0 * (4 * count + 6) as f64 * (ties.len() * data.width()) as f64;
        require_memory(
            bytes,
            "the Cox model's risk sets",
            "lower `grid_size`, or use fewer strata",
        )?;
        let has_late = stays.iter().any(|stay| stay.is_late);
        Ok(Self { data, stays, ties, events, observed, has_late, breslow, runs })
    }

    /// The lowest and the highest score of those who have an event.
    fn event_scores(&self, coefficients: &Array1<f64>) -> (f64, f64) {
        let coefficients = coefficients.to_vec();
        range(self.events.iter().map(|&row| dot(&self.data.row(row)[1..], &coefficients)))
    }

    /// The standardised covariates at which the risk should be 1. They are 0, unless the bound on the risks
    /// would then come near an event's.
    pub fn centre(&self, coefficients: &Array1<f64>) -> Array1<f64> {
        let (lowest, highest) = self.event_scores(coefficients);
        let is_far = highest.max(-lowest) > LARGEST_SCORE / 2.0;
        coefficients
            * if is_far { midpoint(lowest, highest) / coefficients.dot(coefficients) } else { 0.0 }
    }

    /// A run's weighted risks, and its Σ risk × (1, x) in parts of one row for each time: over those who fail at it, over
    /// those for whom it is the last that they outlast, and in a binary tree over the stays that start late.
    fn sum_run(&self, rows: &Range<usize>, coefficients: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (length, width) = (self.ties.len(), self.data.width());
        let score = |row: usize| dot(self.data.row(row), coefficients);
        let mut risks = Vec::from_iter(rows.clone().map(score));
        let mut sums = vec![0.0; if self.has_late { 4 } else { 2 } * length * width];
        for (row, risk) in rows.clone().zip(&mut risks) {
            let (stay, x) = (self.stays[row], self.data.row(row));
            *risk = if stay.is_empty() { 0.0 } else { self.data.weights[row] * risk.exp() };
            let (start, outlasted) = (stay.start as usize, stay.outlasted as usize);
            let mut add = |place: usize| add_multiple(&mut sums[place * width..], *risk, x);
            if stay.event {
                add(outlasted);
            }
            if stay.is_late {
                covering_nodes(length, start..outlasted, |node| add(2 * length + node));
            } else if start < outlasted {
                add(length + outlasted - 1);
            }
        }
        (risks, sums)
    }

    /// Turns the totals of [`Self::sum_run`] into those of the failing and of the survivors, by time.
    fn risk_sets<'s>(&self, sums: &'s mut [f64]) -> (&'s [f64], &'s [f64]) {
        let (length, width) = (self.ties.len(), self.data.width());
        let (failing, rest) = sums.split_at_mut(length * width);
        let (survivors, tree) = rest.split_at_mut(length * width);
        for time in (1..length).rev().filter(|&time| !self.ties[time].starts_stratum) {
            let (earlier, later) = survivors[(time - 1) * width..].split_at_mut(width);
            add_multiple(earlier, 1.0, &later[..width]);
        }
        if self.has_late {
            for node in 2..2 * length {
                let (above, below) = tree.split_at_mut(node * width);
                add_multiple(below, 1.0, &above[node / 2 * width..][..width]);
            }
            add_multiple(survivors, 1.0, &tree[length * width..]);
        }
        (failing, survivors)
    }

    /// Efron's sums over each time's events.
    fn sum_ties(&self, (failing, survivors): (&[f64], &[f64])) -> TieSums {
        let (length, width) = (self.ties.len(), self.data.width());
        let (mut value, mut hazards) = (0.0, Vec::with_capacity(length));
        // The squares of the risk sets' means are leftᵀ·right.
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for ((tie, failing), survivors) in
            self.ties.iter().zip(failing.chunks(width)).zip(survivors.chunks(width))
        {
            // Breslow's risk set is Efron's first, for all the events at once.
            let (count, whole) =
                (if self.breslow { 1 } else { tie.count }, survivors[0] + failing[0]);
            let (each, mut first, mut second) = (tie.weight / f64::from(count), [0.0; 2], [0.0; 3]);
            for remaining in 1..=count {
                let part = f64::from(remaining) / f64::from(count);
                let size = survivors[0] + part * failing[0];
                let relative = whole / size;
                value -= each * size.ln();
                first = [first[0] + relative, first[1] + part * relative];
                let square = each * relative * relative;
                second = [
                    second[0] + square,
                    second[1] + part * square,
                    second[2] + part * part * square,
                ];
            }
            hazards.push(first.map(|sum| each * sum / whole));
            let mix = |[of_survivors, of_failing]: [f64; 2]| {
                survivors
                    .iter()
                    .zip(failing)
                    .map(move |(a, b)| of_survivors * (a / whole) + of_failing * (b / whole))
            };
            let terms =
                [([1.0, 0.0], [second[0], second[1]]), ([0.0, 1.0], [second[1], second[2]])];
            let alone = [([1.0, 1.0], [each, each])];
            for &(of_left, of_right) in if count == 1 { &alone[..] } else { &terms[..] } {
                left.extend(mix(of_left));
                right.extend(mix(of_right));
            }
        }
        let matrix = |values: Vec<f64>| {
            Array2::from_shape_vec((values.len() / width, width), values).unwrap_or_default()
        };
        let squares = if length == 0 {
            Array2::zeros((width, width))
        } else {
            matrix(left).t().dot(&matrix(right))
        };
        TieSums { value, hazards, squares }
    }
}

struct TieSums {
    value: f64,
    /// By time: the hazard of one who outlasts it, and of one who fails at it.
    hazards: Vec<[f64; 2]>,
    /// Σ weight × mean·meanᵀ over the risk sets.
    squares: Array2<f64>,
}

impl Objective for PartialLikelihood<'_> {
    fn spread(&self, coefficients: &Array1<f64>) -> f64 {
        let (lowest, highest) = self.event_scores(coefficients);
        (highest - lowest).max(0.0)
    }

    fn at(&self, coefficients: &Array1<f64>, workers: &Workers<'_>) -> Result<Likelihood> {
        let (data, stays, width) = (self.data, &self.stays, self.data.width());
        let (lowest, highest) = self.event_scores(coefficients);
        let shift = if lowest <= highest { midpoint(lowest, highest) } else { 0.0 };
        let coefficients =
            Vec::from_iter(std::iter::once(-shift).chain(coefficients.iter().copied()));
        let summed = workers.map(&self.runs, |rows| Ok(self.sum_run(rows, &coefficients)))?;
        let (risks, mut sums): (Vec<_>, Vec<_>) = summed.into_iter().unzip();
        let (total, others) = sums.split_at_mut(1);
        others.iter().for_each(|part| add_multiple(&mut total[0], 1.0, part));
        let TieSums { value, hazards, squares } = self.sum_ties(self.risk_sets(&mut total[0]));

        let late = RangeTotals::new(&Vec::from_iter(hazards.iter().map(|hazard| hazard[0])));
        let so_far = hazards.iter().zip(&self.ties).scan(0.0, |total, (hazard, tie)| {
            *total = hazard[0] + if tie.starts_stratum { 0.0 } else { *total };
            Some(*total)
        });
        let so_far: Vec<f64> = so_far.collect();
        let hazard = |stay: Stay| {
            let (start, end) = (stay.start as usize, stay.outlasted as usize);
            let outlasted = match stay.is_late {
                true => late.over(start, end),
                false if start < end => so_far[end - 1],
                false => 0.0,
            };
            outlasted + if stay.event { hazards[end][1] } else { 0.0 }
        };
        // Σ expected events × (1, x)·(1, x)ᵀ. Its first row is the expected part of the score.
        let parts =
            workers.map(&Vec::from_iter(self.runs.iter().zip(&risks)), |&(rows, risks)| {
                let (mut total, mut squares) = (Array2::zeros((width, width)), Squares::new(width));
                for (first, risks) in rows.clone().step_by(BLOCK).zip(risks.chunks(BLOCK)) {
                    let expected = Vec::from_iter(
                        risks.iter().zip(&stays[first..]).map(|(risk, &stay)| risk * hazard(stay)),
                    );
                    squares.add(
                        data.design.slice(s![first..first + risks.len(), ..]),
                        &expected,
                        &mut total.view_mut(),
                    );
                }
                Ok(total)
            })?;
        let expected = parts.iter().fold(Array2::zeros((width, width)), |total, part| total + part);
        Ok(Likelihood {
            value: value + dot(&self.observed, &coefficients),
            score: Array1::from(self.observed[1..].to_vec()) - expected.slice(s![0, 1..]),
            information: (expected - squares).slice_move(s![1.., 1..]),
        })
    }
}
