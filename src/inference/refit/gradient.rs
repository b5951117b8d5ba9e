//! The estimates' gradient in every model's coefficients and baseline.

use std::ops::Range;

use super::life::{DROPOUT, Life, Start};
use super::model::Model;
use super::prices::{Chunk, Prices};
use super::wide::Wide;
use crate::Result;
use crate::estimate::Solved;
use crate::estimate::plan::Plan;
use crate::kernel::dispatch::{Width, vectorised};
use crate::kernel::workers::Tally;
use crate::nuisance::{Block, Role, Stake};

/// A cohort of more than this many is sampled: this many of them, or one in this many.
const SAMPLE: (f64, f64) = (4000.0, 25.0);
/// A subgroup keeps at least this many.
const FEWEST_SAMPLED: f64 = 1000.0;

/// By the models' rows, then by arm and chunk.
pub(super) struct Gradient(pub Vec<Wide>);

impl Tally for Gradient {
    const PARTS: usize = 8;

    fn merge(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(total, part)| *total += part);
    }
}

/// The case weights of the subjects whose slopes are summed. A large cohort is sampled systematically, and
/// in proportion to weight, in an order that does not depend on that of the data.
pub(super) fn sample(solved: &Solved<'_>) -> Vec<f64> {
    let cohort = solved.plan.cohort;
    let count = |weights: &[f64]| weights.iter().filter(|&&own| own > 0.0).count() as f64;
    let (members, all) = (count(cohort.weights()), count(cohort.whole_weights()));
    let wanted = (SAMPLE.0.max(all / SAMPLE.1) * members / all).max(FEWEST_SAMPLED);
    let mut weights = cohort.weights().to_vec();
    if members <= wanted {
        return weights;
    }
    let size = |own: usize| {
        cohort.weights()[own]
            * (solved.masses[own].abs()
                + solved.weights.treatment[own] * solved.weights.censoring[own])
    };
    let key = |own: usize| {
        let (seen, step) = (&cohort.subjects()[own], cohort.steps()[own].illness);
        let kind = 4 * seen.arm + 2 * usize::from(seen.illness) + usize::from(seen.death);
        // Runs of steps are joined, so that the subjects within each are spread over their sizes.
        (
            (kind as u32) << 8 | (32 * step / cohort.grid().points().len()) as u32,
            (size(own) as f32).to_bits(),
            own,
        )
    };
    let mut order: Vec<_> = (0..weights.len()).filter(|&own| weights[own] > 0.0).map(key).collect();
    order.sort_unstable();
    let (per_size, mut due) = (wanted / order.iter().map(|own| size(own.2)).sum::<f64>(), 0.5);
    for (_, _, subject) in order {
        let chance = (size(subject) * per_size).min(1.0);
        due += chance;
        weights[subject] *= if due >= 1.0 && chance > 0.0 { 1.0 / chance } else { 0.0 };
        due = due.fract();
    }
    weights
}

pub(super) struct Walker<'a> {
    pub plan: &'a Plan<'a>,
    pub models: &'a [Model<'a>],
    pub cells: &'a [Range<usize>],
    pub chunks: &'a [Chunk],
    /// By arm, chunk and cell.
    pub prices: Vec<Vec<Vec<Prices>>>,
}

#[derive(Default)]
struct Scratch {
    life: Life,
    slopes: Vec<[Wide; DROPOUT + 1]>,
    /// For each model: the subject's columns, and its risk.
    read: Vec<(Vec<f64>, f64)>,
    /// For each arm but the first, the slopes of v·b and of log w in its log odds.
    tilts: Vec<(f64, f64)>,
}

impl Walker<'_> {
    /// The length of a row of the gradient.
    pub fn width(&self) -> usize {
        self.prices.len() * self.chunks.len()
    }

    pub fn gradient(&self, solved: &Solved<'_>, weights: &[f64]) -> Result<Gradient> {
        let length = self.width() * self.models.iter().map(Model::rows).sum::<usize>();
        let mut total = Gradient(vec![Wide::ZERO; length]);
        solved.feed.for_each_block(|block| {
            let rows: Vec<usize> = (0..block.subjects.len())
                .filter(|&row| weights[block.subjects[row]] > 0.0)
                .collect();
            total.merge(solved.feed.workers.total(&rows, |rows, stop| {
                let (mut part, mut scratch) =
                    (Gradient(vec![Wide::ZERO; length]), Scratch::default());
                scratch.slopes.resize(self.cells.len(), Default::default());
                scratch.read.resize(self.models.len(), Default::default());
                for &row in rows {
                    stop.check()?;
                    let weight = weights[block.subjects[row]];
                    self.tilt(block, row, weight, &mut scratch.tilts);
                    let width = Width::new(self.plan.options.instructions, 0);
                    vectorised!(width, |_span| self.add_subject(
                        block,
                        row,
                        weight,
                        &mut scratch,
                        &mut part.0
                    ));
                }
                Ok(part)
            })?);
            Ok(())
        })?;
        Ok(total)
    }

    /// By central differences, which take in every target and floor.
    fn tilt(&self, block: &Block<'_, '_>, row: usize, weight: f64, tilts: &mut Vec<(f64, f64)>) {
        const NUDGE: f64 = 1e-4;
        let taken = self.plan.cohort.subjects()[block.subjects[row]].arm;
        let of_arm = |nudged: usize| {
            let at = |by: f64| {
                let propensity = |arm: usize| block.arms[arm].propensity[row];
                let total = 1.0 + by * propensity(nudged);
                Stake::new(self.plan, taken, |arm| {
                    propensity(arm) * (1.0 + by * f64::from(arm == nudged)) / total
                })
            };
            let (up, down) = (at(NUDGE), at(-NUDGE));
            let relative =
                (up.weight - down.weight) / (up.weight + down.weight).max(f64::MIN_POSITIVE);
            (weight * (up.mass - down.mass) / (2.0 * NUDGE), relative / NUDGE)
        };
        tilts.clear();
        tilts.extend((1..block.arms.len()).map(of_arm));
    }

    #[inline(always)]
    fn add_subject(
        &self,
        block: &Block<'_, '_>,
        row: usize,
        weight: f64,
        scratch: &mut Scratch,
        total: &mut [Wide],
    ) {
        let subject = block.subjects[row];
        for (arm, prices) in self.prices.iter().enumerate() {
            scratch.life.read(self.plan, block, (row, arm), weight, self.cells);
            if scratch.life.cells_with_slopes() == (0, 0) {
                continue;
            }
            for (model, (x, risk)) in
                self.models.iter().zip(&mut scratch.read).filter(|own| own.0.predicts(subject))
            {
                model.read(subject, arm, x);
                *risk = model.risk(x);
            }
            for (number, (chunk, prices)) in self.chunks.iter().zip(prices).enumerate() {
                if number == 0 || chunk.ill_by != self.chunks[number - 1].ill_by {
                    scratch.life.forward(self.cells, chunk.ill_by);
                }
                let start = scratch.life.backward(prices, chunk.ill_by, &mut scratch.slopes);
                let column = arm * self.chunks.len() + number;
                for (index, model) in
                    self.models.iter().enumerate().filter(|own| own.1.predicts(subject))
                {
                    let rows = &mut total[model.first_row * self.width() + column..];
                    self.add_model(
                        (index, model),
                        (model.design.stratum(subject, arm), prices.len()),
                        &start,
                        scratch,
                        rows,
                    );
                }
            }
        }
    }

    /// `total` starts at the model's first row, in the chunk's column.
    #[inline(always)]
    fn add_model(
        &self,
        (index, model): (usize, &Model<'_>),
        (stratum, priced): (usize, usize),
        start: &Start,
        scratch: &Scratch,
        total: &mut [Wide],
    ) {
        let (width, (x, risk)) = (self.width(), &scratch.read[index]);
        let Some(hazard) = model.hazard() else {
            for (arm, &(mass, weight)) in
                scratch.tilts.iter().enumerate().filter(|_| model.fitted.role == Role::Treatment)
            {
                let slope = start.mass * mass + start.weight * weight;
                for (column, &value) in x.iter().enumerate() {
                    total[(arm * x.len() + column) * width] += slope * value;
                }
            }
            return;
        };
        let (stages, (observed, modelled)) =
            (&scratch.life.stages, scratch.life.cells_with_slopes());
        let (baseline, mut of_score) = (x.len() + stratum * model.cells, Wide::ZERO);
        if let Role::Closing(_, step) = model.fitted.role {
            let cell = self.cells.partition_point(|own| own.end <= step);
            if cell < observed.min(priced) && DROPOUT + stages[cell].curve == hazard {
                total[baseline * width] += scratch.slopes[cell][DROPOUT] * *risk;
                of_score = scratch.slopes[cell][DROPOUT] * stages[cell].closing;
            }
        } else {
            let cells = priced.min(if hazard < DROPOUT { modelled } else { observed });
            for (cell, (stage, slopes)) in stages.iter().zip(&scratch.slopes[..cells]).enumerate() {
                if hazard < DROPOUT || DROPOUT + stage.curve == hazard {
                    let slope = slopes[hazard.min(DROPOUT)];
                    total[(baseline + cell) * width] += slope * *risk;
                    of_score += slope * stage.jumps[hazard];
                }
            }
        }
        for (column, &value) in x.iter().enumerate() {
            total[column * width] += of_score * value;
        }
    }
}
