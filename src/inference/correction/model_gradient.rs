//! The estimates' gradient in every model's coefficients and baseline.

use std::ops::Range;

use super::adjoint::{Adjoint, StartGradient};
use super::cells::holding;
use super::estimand_gradient::{Chunk, EstimandGradient};
use super::jumps::{DROPOUT, ENTRY, HAZARDS, Jumps};
use super::logistic;
use super::model::Model;
use super::path_adjoint::{PathAdjoint, PathPayoffs, SubjectInWorld};
use super::truncation::{Slopes, SubjectInArm, Truncation};
use crate::conditions::Result;
use crate::inference::Solved;
use crate::kernel::StepShares;
use crate::nuisance::{Block, Role, TargetWeights};
use crate::numeric::{PartialSum, Wide, Width, vectorised};
use crate::pass::PathSums;
use crate::spec::{Method, Plan};

/// By the models' rows, then by arm and chunk.
pub(super) struct Gradient(pub Vec<Wide>);

impl PartialSum for Gradient {
    const PARTS: usize = 8;

    fn merge(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(total, part)| *total += part);
    }
}

pub(super) struct GradientPass<'a> {
    pub plan: &'a Plan<'a>,
    pub models: &'a [Model<'a>],
    pub cells: &'a [Range<usize>],
    pub chunks: &'a [Chunk],
    /// By arm, chunk and cell.
    pub estimand_gradient: Vec<Vec<Vec<EstimandGradient>>>,
    pub paths: &'a PathSums,
    pub path_payoffs: Vec<PathPayoffs>,
}

/// A subject's covariates, risk and stratum under one model, in one arm.
#[derive(Clone, Default)]
struct Features {
    x: Vec<f64>,
    risk: f64,
    stratum: usize,
}

#[derive(Default)]
struct Scratch {
    /// By arm.
    adjoints: Vec<Adjoint>,
    slopes: Vec<[Wide; HAZARDS]>,
    path_adjoint: PathAdjoint,
    /// By arm and model, as if the subject were in that arm.
    features: Vec<Vec<Features>>,
    /// For each arm but the first, the slopes of v·b and of log w in its log odds.
    target_slopes: Vec<(f64, f64)>,
    truncation: Truncation,
    /// The slopes of log N and of B. In `through_treatment`, the first is of the treatment model's weight.
    entry_slopes: [Slopes; 2],
}

impl GradientPass<'_> {
    /// The length of a row of the gradient.
    pub fn width(&self) -> usize {
        self.estimand_gradient.len() * self.chunks.len()
    }

    /// Summed over the subjects with these case `weights`.
    pub fn gradient(&self, solved: &Solved<'_>, weights: &[f64]) -> Result<Gradient> {
        let (width, late) =
            (Width::new(self.plan.options.instructions, 0), self.plan.cohort.has_late_entry());
        self.sum(solved, weights, |block, row, scratch, total| {
            let weight = weights[block.subjects[row]];
            self.differentiate_target(block, row, weight, &mut scratch.target_slopes);
            if late {
                self.read_truncation(block, row, scratch);
            }
            vectorised!(width, |_span| {
                self.add_subject(block, (row, weight), late, scratch, total);
                self.add_paths(block, (row, weight), late, scratch, total);
            });
        })
    }

    /// Under delayed entry, the part that comes through the weights of the `treatments` models.
    pub fn through_treatment(
        &self,
        solved: &Solved<'_>,
        weights: &[f64],
        treatments: &[logistic::LogisticInfluence<'_>],
    ) -> Result<Gradient> {
        let shares = StepShares::new(self.plan.cohort);
        self.sum(solved, weights, |block, row, scratch, total| {
            let (subject, mut per_person) = (block.subjects[row], vec![Wide::ZERO; self.width()]);
            for fit in treatments {
                fit.add(subject, weights[subject], &mut Default::default(), &mut per_person);
            }
            let in_arm = SubjectInArm { plan: self.plan, block, row, cells: self.cells };
            scratch.truncation.read(in_arm, true);
            scratch.truncation.of_people(in_arm, &shares, &mut scratch.entry_slopes[0]);
            let arm = self.plan.cohort.subjects()[subject].arm;
            self.read(subject, arm, &mut scratch.features[arm]);
            for (column, &factor) in per_person.iter().enumerate() {
                self.add_truncation((subject, column), [factor], scratch, total);
            }
        })
    }

    fn sum(
        &self,
        solved: &Solved<'_>,
        weights: &[f64],
        add: impl Fn(&Block<'_, '_>, usize, &mut Scratch, &mut [Wide]) + Sync,
    ) -> Result<Gradient> {
        let (width, length) = (self.width(), self.width() * self.row_count());
        let mut total = Gradient(vec![Wide::ZERO; length]);
        solved.pass.blocks.for_each_block(|block| {
            let rows: Vec<usize> = (0..block.subjects.len())
                .filter(|&row| weights[block.subjects[row]] > 0.0)
                .collect();
            total.merge(solved.pass.blocks.workers.total(&rows, |rows, stop| {
                let (mut part, mut scratch) =
                    (Gradient(vec![Wide::ZERO; length]), Scratch::default());
                scratch.slopes.resize(self.cells.len(), Default::default());
                scratch.features =
                    vec![vec![Features::default(); self.models.len()]; block.arms.len()];
                scratch.adjoints.resize_with(block.arms.len(), Adjoint::default);
                for &row in rows {
                    stop.check()?;
                    add(block, row, &mut scratch, &mut part.0);
                }
                Ok(part)
            })?);
            Ok(())
        })?;
        Ok(Gradient(
            (0..length).map(|at| total.0[at % width * self.row_count() + at / width]).collect(),
        ))
    }

    #[inline(always)]
    fn row_count(&self) -> usize {
        self.models.last().map_or(0, |last| last.first_row + last.rows())
    }

    /// A model's rows in one column. Sums are kept by column while they are made, since each subject runs down those.
    #[inline(always)]
    fn rows_of<'t>(
        &self,
        model: &Model<'_>,
        column: usize,
        total: &'t mut [Wide],
    ) -> &'t mut [Wide] {
        &mut total[column * self.row_count() + model.first_row..][..model.rows()]
    }

    /// Differentiates the target weights by central differences, which cover every target and floor.
    fn differentiate_target(
        &self,
        block: &Block<'_, '_>,
        row: usize,
        weight: f64,
        target_slopes: &mut Vec<(f64, f64)>,
    ) {
        const NUDGE: f64 = 1e-4;
        let taken = self.plan.cohort.subjects()[block.subjects[row]].arm;
        let of_arm = |nudged: usize| {
            let at = |by: f64| {
                let propensity = |arm: usize| block.arms[arm].propensity[row];
                let total = 1.0 + by * propensity(nudged);
                TargetWeights::new(self.plan, taken, |arm| {
                    propensity(arm) * (1.0 + by * f64::from(arm == nudged)) / total
                })
            };
            let (up, down) = (at(NUDGE), at(-NUDGE));
            let relative =
                (up.weight - down.weight) / (up.weight + down.weight).max(f64::MIN_POSITIVE);
            let people = weight * block.truncation(row).mass;
            (people * (up.mass - down.mass) / (2.0 * NUDGE), relative / NUDGE)
        };
        target_slopes.clear();
        target_slopes.extend((1..block.arms.len()).map(of_arm));
    }

    fn read_truncation(&self, block: &Block<'_, '_>, row: usize, scratch: &mut Scratch) {
        let (subject, [normaliser, mass]) = (block.subjects[row], &mut scratch.entry_slopes);
        let in_arm = SubjectInArm { plan: self.plan, block, row, cells: self.cells };
        scratch.truncation.read(in_arm, self.plan.options.method != Method::Gcomp);
        scratch.truncation.of_normaliser(self.cells, normaliser);
        scratch.truncation.of_mass(in_arm, mass);
        let arm = self.plan.cohort.subjects()[subject].arm;
        self.read(subject, arm, &mut scratch.features[arm]);
    }

    #[inline(always)]
    fn read(&self, subject: usize, arm: usize, features: &mut [Features]) {
        for (model, feature) in
            self.models.iter().zip(features).filter(|(model, _)| model.predicts(subject))
        {
            model.read(subject, arm, &mut feature.x);
            (feature.risk, feature.stratum) = (model.risk(&feature.x), model.stratum(subject, arm));
        }
    }

    #[inline(always)]
    fn add_subject(
        &self,
        block: &Block<'_, '_>,
        (row, weight): (usize, f64),
        late: bool,
        scratch: &mut Scratch,
        total: &mut [Wide],
    ) {
        let (subject, log_start) = (block.subjects[row], scratch.truncation.log_start);
        for (arm, estimand_gradient) in self.estimand_gradient.iter().enumerate() {
            scratch.adjoints[arm].read(
                self.plan,
                block,
                (row, arm),
                (weight, log_start),
                self.cells,
            );
            if scratch.adjoints[arm].cells_with_slopes() == (0, 0) {
                continue;
            }
            self.read(subject, arm, &mut scratch.features[arm]);
            for (number, (chunk, estimand_gradient)) in
                self.chunks.iter().zip(estimand_gradient).enumerate()
            {
                let adjoint = &mut scratch.adjoints[arm];
                if number == 0 || chunk.ill_by != self.chunks[number - 1].ill_by {
                    adjoint.forward(self.cells, chunk.ill_by);
                }
                let start = adjoint.backward(estimand_gradient, chunk.ill_by, &mut scratch.slopes);
                let (place, slopes) = ((arm, number), &scratch.slopes[..estimand_gradient.len()]);
                self.add_hazards(subject, place, slopes, scratch, total);
                self.add_start((block, row, weight), (place, late), &start, scratch, total);
            }
        }
    }

    /// Adds the part of wins and pathways that comes through the path sums. It follows [`Self::add_subject`].
    #[inline(always)]
    fn add_paths(
        &self,
        block: &Block<'_, '_>,
        (row, weight): (usize, f64),
        late: bool,
        scratch: &mut Scratch,
        total: &mut [Wide],
    ) {
        for payoffs in &self.path_payoffs {
            let PathPayoffs { chunk, world, .. } = *payoffs;
            if scratch.adjoints[world.death].cells_with_slopes() == (0, 0) {
                continue;
            }
            let subject = SubjectInWorld::new(
                (self.plan, self.paths),
                (block, row),
                (world, &scratch.adjoints),
                self.cells,
            );
            let start = scratch.path_adjoint.differentiate(subject, payoffs);
            let sides = world.arms().into_iter().zip(&scratch.path_adjoint.slopes);
            for (arm, slopes) in sides.take(1 + usize::from(world.is_crossed())) {
                self.add_hazards(block.subjects[row], (arm, chunk), slopes, scratch, total);
            }
            self.add_start(
                (block, row, weight),
                ((world.death, chunk), late),
                &start,
                scratch,
                total,
            );
        }
    }

    /// Adds a chunk's `slopes` in one arm's jumps, by cell, to the rows of each hazard's model.
    #[inline(always)]
    fn add_hazards(
        &self,
        subject: usize,
        (arm, chunk): (usize, usize),
        slopes: &[[Wide; HAZARDS]],
        scratch: &Scratch,
        total: &mut [Wide],
    ) {
        let (adjoint, models) =
            (&scratch.adjoints[arm], self.models.iter().zip(&scratch.features[arm]));
        let (observed, modelled) = adjoint.cells_with_slopes();
        for (model, features) in models.filter(|(model, _)| model.predicts(subject)) {
            let Some(hazard) = model.hazard else { continue };
            let rows = self.rows_of(model, arm * self.chunks.len() + chunk, total);
            let cells = slopes.len().min(if hazard < DROPOUT { modelled } else { observed });
            let of_cell = |cell: usize| (slopes[cell][hazard], &adjoint.states[cell].jumps);
            self.add_hazard((model, hazard), features, cells, of_cell, rows);
        }
    }

    /// Adds a chunk's slopes in a subject's starting mass and weight, to the rows of the models that make those.
    #[inline(always)]
    fn add_start(
        &self,
        (block, row, weight): (&Block<'_, '_>, usize, f64),
        ((arm, chunk), late): ((usize, usize), bool),
        start: &StartGradient,
        scratch: &Scratch,
        total: &mut [Wide],
    ) {
        let (subject, column) = (block.subjects[row], arm * self.chunks.len() + chunk);
        let models = self.models.iter().zip(&scratch.features[arm]);
        for (model, features) in
            models.filter(|(model, _)| model.hazard.is_none() && model.predicts(subject))
        {
            let rows = self.rows_of(model, column, total);
            self.add_treatment(&features.x, start, &scratch.target_slopes, rows);
        }
        if late {
            let per_mass = weight * block.target_weights(self.plan, row).mass;
            self.add_truncation(
                (subject, column),
                [start.normaliser, start.mass * per_mass],
                scratch,
                total,
            );
        }
    }

    /// The chain rule through truncation: adds each of `entry_slopes` times its entry of `factors`.
    #[inline(always)]
    fn add_truncation<const N: usize>(
        &self,
        (subject, column): (usize, usize),
        factors: [Wide; N],
        scratch: &Scratch,
        total: &mut [Wide],
    ) {
        let models =
            self.models.iter().zip(&scratch.features[self.plan.cohort.subjects()[subject].arm]);
        for (model, features) in models.filter(|(model, _)| model.predicts(subject)) {
            // Truncation depends on the hazards of the healthy alone.
            let Some(hazard @ (0 | 1 | DROPOUT | ENTRY)) = model.hazard else { continue };
            let of_cell = |cell: usize| {
                let mut slope = Wide::ZERO;
                for (&factor, slopes) in factors.iter().zip(&scratch.entry_slopes) {
                    slope += factor * slopes[cell][hazard];
                }
                (slope, &scratch.truncation.jumps[cell])
            };
            let rows = self.rows_of(model, column, total);
            self.add_hazard((model, hazard), features, self.cells.len(), of_cell, rows);
        }
    }

    /// `total` holds the model's rows, in the chunk's column.
    #[inline(always)]
    fn add_treatment(
        &self,
        x: &[f64],
        start: &StartGradient,
        target_slopes: &[(f64, f64)],
        total: &mut [Wide],
    ) {
        for (arm, &(mass, weight)) in target_slopes.iter().enumerate() {
            let slope = start.mass * mass + start.weight * weight;
            for (column, &value) in x.iter().enumerate() {
                total[arm * x.len() + column] += slope * value;
            }
        }
    }

    /// The same for a hazard. `of_cell` gives its slope and the jumps, for each of the first `cells`.
    #[inline(always)]
    fn add_hazard<'j>(
        &self,
        (model, hazard): (&Model<'_>, usize),
        Features { x, risk, stratum }: &Features,
        cells: usize,
        of_cell: impl Fn(usize) -> (Wide, &'j Jumps),
        total: &mut [Wide],
    ) {
        let baseline = x.len() + stratum * model.cells;
        let mut of_score = Wide::ZERO;
        if let Role::Closing(_, step) = model.fitted.role {
            let cell = holding(self.cells, step);
            if cell < cells {
                let (slope, jumps) = of_cell(cell);
                total[baseline] += slope * *risk;
                of_score = slope * jumps.closing[hazard - DROPOUT];
            }
        } else {
            for cell in 0..cells {
                let (slope, jumps) = of_cell(cell);
                let place = if hazard == ENTRY { model.cells - 1 - cell } else { cell };
                total[baseline + place] += slope * *risk;
                of_score += slope * jumps.hazards[hazard];
            }
        }
        for (column, &value) in x.iter().enumerate() {
            total[column] += of_score * value;
        }
    }
}
