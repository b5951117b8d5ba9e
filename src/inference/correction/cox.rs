//! Each subject's influence on a Cox model's coefficients and baseline, times the estimates' gradient in those.

use std::ops::Range;

use super::cells::holding;
use super::jumps::DROPOUT;
use super::knots::EventJump;
use super::model::{Model, add_outer};
use crate::data::Spell;
use crate::nuisance::{CERTAIN, Failure, exact_jump};
use crate::numeric::{Wide, Width, add_scaled, solve_symmetric, vectorised};

/// Running sums lose this share of their largest value to rounding.
const LOST: f64 = 1e-14;
/// A stay's hazard is a difference of running totals. Too few digits remain if those totals, times the
/// subject's risk, exceed this before the stay starts.
const MOST_BEFORE_ENTRY: f64 = 1e9;
/// A covariate that separates spreads the scores by about 30. Only a model that puts nearly every event in
/// its right order spreads them by this much.
const WIDEST_SCORES: f64 = 75.0;

/// One subject who was at risk.
struct Stay {
    subject: usize,
    stratum: usize,
    spell: Spell,
    weight: f64,
    risk: f64,
}

/// One step with events. Vectors have an entry for each column.
#[derive(Default)]
struct Step {
    at: usize,
    jump: f64,
    /// 1 over the derivative of the jump's estimating equation. It is 0 where the event was certain.
    per_slope: f64,
    /// Σ `per_slope` over its cell's steps, through this one.
    in_cell: f64,
    /// The magnitude of the running totals through this step, per unit of risk. It bounds their rounding error.
    magnitude: f64,
    /// Efron's hazard for one who outlasts the step, and for one who fails at it.
    hazards: [f64; 2],
    /// The same, times the risk set's mean.
    weighted_means: [Vec<f64>; 2],
    /// The plain mean over the tied events.
    mean: Vec<f64>,
}

/// One stratum's steps, with running totals from before the first.
struct Stratum {
    stays: Range<usize>,
    steps: Vec<Step>,
    /// Of the hazard, and then of its weighted mean.
    totals: Vec<f64>,
    /// By position on the grid, how many of the steps come before it.
    before: Vec<u32>,
    /// Σ gradient × `per_slope` over the steps before each cell.
    earlier: Vec<Wide>,
}

pub(super) struct CoxInfluence<'a> {
    model: Model<'a>,
    /// The cells of the baseline hazard.
    cells: Vec<Range<usize>>,
    /// The model's rows of the gradient, and the length of one.
    gradient: Vec<Wide>,
    row: usize,
    /// In order of stratum.
    stays: Vec<Stay>,
    /// By subject, the position of its stay, or one past the last.
    positions: Vec<u32>,
    strata: Vec<Stratum>,
    information: Vec<f64>,
    /// The gradient in each coefficient, with the baseline profiled out, times the inverse information.
    slopes: Vec<Vec<Wide>>,
}

impl<'a> CoxInfluence<'a> {
    /// `None` if the model orders its events almost perfectly. In the limit its probabilities are 0 and 1
    /// whatever the weights, so no subject has any influence through it.
    pub fn new(
        model: Model<'a>,
        spells: &[Spell],
        cells: Vec<Range<usize>>,
        gradient: &[Wide],
        width: Width,
    ) -> Option<Self> {
        let (columns, row, mut x) =
            (model.columns.len(), gradient.len() / model.rows(), Vec::new());
        let stay = |subject: usize| {
            let arm = model.cohort.subjects()[subject].arm;
            model.read(subject, arm, &mut x);
            let (weight, risk) = (model.cohort.whole_weights()[subject], model.risk(&x));
            Stay {
                subject,
                stratum: model.stratum(subject, arm),
                spell: spells[subject],
                weight,
                risk,
            }
        };
        let mut stays: Vec<Stay> = (0..spells.len())
            .filter(|&subject| model.was_fitted_to(subject) && !spells[subject].is_empty())
            .map(stay)
            .collect();
        let (least, most) = stays.iter().fold((f64::INFINITY, 0.0_f64), |(least, most), stay| {
            (least.min(stay.risk), most.max(stay.risk))
        });
        if most.ln() - least.ln() > WIDEST_SCORES {
            return None;
        }
        if model.strata > 1 {
            stays.sort_by_key(|stay| stay.stratum);
        }
        let mut positions = vec![stays.len() as u32; spells.len()];
        stays.iter().zip(0..).for_each(|(stay, position)| positions[stay.subject] = position);
        let slopes = gradient.chunks(row).take(columns).map(<[Wide]>::to_vec).collect();
        let (information, strata) = (vec![0.0; columns * columns], Vec::new());
        let mut fit = Self {
            model,
            cells,
            gradient: gradient.to_vec(),
            row,
            stays,
            positions,
            strata,
            information,
            slopes,
        };
        let mut squares = vec![0.0; columns * columns];
        for (stratum, baseline) in
            gradient[columns * row..].chunks(fit.cells.len() * row).enumerate()
        {
            let [first, end] = [stratum, stratum + 1]
                .map(|bound| fit.stays.partition_point(|stay| stay.stratum < bound));
            let found = fit.sum_up(first..end, baseline);
            if !fit.stays[first..end].iter().all(|stay| found.is_precise_for(stay)) {
                return None;
            }
            vectorised!(width, |_span| fit.add_squares(&found, &mut squares));
            fit.strata.push(found);
        }
        let sizes: Vec<f64> = squares.iter().step_by(columns + 1).copied().collect();
        let information =
            squares.iter().zip(&fit.information).map(|(square, means)| square - means).collect();
        solve_symmetric(information, &sizes, &mut fit.slopes);
        Some(fit)
    }

    #[inline(always)]
    fn read(&self, stay: &Stay, x: &mut Vec<f64>) {
        self.model.read(stay.subject, self.model.cohort.subjects()[stay.subject].arm, x);
    }

    /// Goes through a stratum's risk sets. Adds its means' squares to `information`, and its baseline's part to `slopes`.
    fn sum_up(&mut self, positions: Range<usize>, gradient: &[Wide]) -> Stratum {
        let (stays, size, mut x) =
            (&self.stays[positions.clone()], self.model.columns.len() + 1, Vec::new());
        let mut failing: Vec<&Stay> = stays.iter().filter(|stay| stay.spell.event).collect();
        failing.sort_by_key(|stay| stay.spell.end);
        let ties: Vec<&[&Stay]> = failing.chunk_by(|a, b| a.spell.end == b.spell.end).collect();
        let mut before = vec![0; stays.iter().map(|stay| stay.spell.end).max().unwrap_or(0) + 1];
        ties.iter().for_each(|tie| before[tie[0].spell.end] = 1);
        (1..before.len()).for_each(|at| before[at] += before[at - 1]);
        // Σ weight × risk × (1, x) over those who outlast each step, as changes from the last step back.
        let mut outlasting = vec![0.0; (ties.len() + 1) * size];
        for stay in stays {
            let end = stay.spell.end - usize::from(stay.spell.event);
            // The risk of one who outlasts no event may be of any size, and would swamp the sums.
            if before[end] == before[stay.spell.start] {
                continue;
            }
            self.read(stay, &mut x);
            for (at, sign) in [(end, 1.0), (stay.spell.start, -1.0)] {
                add_row(
                    &mut outlasting[before[at] as usize * size..][..size],
                    sign * stay.weight * stay.risk,
                    &x,
                );
            }
        }
        let (mut steps, mut running, mut largest) =
            (Vec::with_capacity(ties.len()), vec![0.0; size], 0.0_f64);
        for (tie, change) in ties.iter().zip(outlasting.chunks(size).skip(1)).rev() {
            running.iter_mut().zip(change).for_each(|(sum, change)| *sum += change);
            largest = largest.max(running[0]);
            let survivors =
                if running[0] > LOST * largest { running.clone() } else { vec![0.0; size] };
            let (step, jump_slopes) = self.step(tie, &survivors, &mut x);
            step.add_squares(&mut self.information);
            let (cell, row) = (holding(&self.cells, step.0.at), self.row);
            for (slopes, &jump_slopes) in
                self.slopes.iter_mut().zip(&jump_slopes).filter(|_| cell < self.cells.len())
            {
                add_scaled(slopes, jump_slopes, &gradient[cell * row..]);
            }
            steps.push(step.0);
        }
        steps.reverse();
        let (mut totals, mut so_far, mut magnitude) = (vec![0.0; size], (usize::MAX, 0.0), 0.0);
        for step in &mut steps {
            let terms = std::iter::once(&step.hazards[0]).chain(&step.weighted_means[0]);
            terms.for_each(|term| totals.push(totals[totals.len() - size] + term));
            let cell = holding(&self.cells, step.at);
            so_far = (cell, step.per_slope + if cell == so_far.0 { so_far.1 } else { 0.0 });
            magnitude += step.magnitude;
            (step.in_cell, step.magnitude) = (so_far.1, magnitude);
        }
        let mut stratum = Stratum {
            stays: positions,
            steps,
            totals,
            before,
            earlier: vec![Wide::ZERO; (self.cells.len() + 1) * self.row],
        };
        for (at, cell) in self.cells.iter().enumerate() {
            let per_slopes = stratum.per_slopes(cell.start..cell.end);
            let (done, next) = stratum.earlier[at * self.row..].split_at_mut(self.row);
            next[..self.row].copy_from_slice(done);
            add_scaled(next, per_slopes, &gradient[at * self.row..][..self.row]);
        }
        stratum
    }

    /// The step of these tied events, and its jump's derivative in each coefficient.
    fn step(&self, tie: &[&Stay], survivors: &[f64], x: &mut Vec<f64>) -> (StepWithSums, Vec<f64>) {
        let failures: Vec<Failure> = tie
            .iter()
            .map(|stay| Failure { step: 0, weight: stay.weight, risk: stay.risk })
            .collect();
        let (jump, size) = (exact_jump(&failures, survivors[0]), survivors.len());
        let (mut failed, mut jump_slopes, mut slope) = (vec![0.0; size], vec![0.0; size], 0.0);
        for stay in tie {
            self.read(stay, x);
            let (odds, weighted_risk) =
                (1.0 / (stay.risk * jump).exp_m1(), stay.weight * stay.risk);
            add_row(&mut failed, weighted_risk, x);
            add_row(
                &mut jump_slopes,
                weighted_risk * odds * (1.0 - stay.risk * jump * (1.0 + odds)),
                x,
            );
            slope += weighted_risk * stay.risk * odds * (1.0 + odds);
        }
        let least = failures.iter().map(|failure| failure.risk).fold(f64::INFINITY, f64::min);
        let is_certain = jump >= CERTAIN / least || !slope.is_normal();
        let per_slope = if is_certain { 0.0 } else { 1.0 / slope };
        let jump_slopes = match tie.iter().min_by(|a, b| a.risk.total_cmp(&b.risk)) {
            // The jump of a certain event is a constant over the least of the risks.
            Some(least) if is_certain => {
                self.read(least, x);
                x.iter().map(|value| -jump * value).collect()
            }
            _ => (1..size)
                .map(|column| (jump_slopes[column] - survivors[column]) * per_slope)
                .collect(),
        };
        // Efron's risk sets hold the survivors and a `part` of the failing. These are Σ part^k / size^j.
        let (count, mut first, mut second) = (tie.len() as f64, [0.0; 2], [0.0; 3]);
        for left in 1..=tie.len() {
            let part = if self.model.fitted.breslow { 1.0 } else { left as f64 / count };
            let per_size = 1.0 / (survivors[0] + part * failed[0]);
            first = [first[0] + per_size, first[1] + part * per_size];
            second = [0, 1, 2]
                .map(|power| second[power] + part.powi(power as i32) * per_size * per_size);
        }
        let each = failures.iter().map(|failure| failure.weight).sum::<f64>() / count;
        let mix = |of_survivors: f64, of_failed: f64| -> Vec<f64> {
            (1..size)
                .map(|column| of_survivors * survivors[column] + of_failed * failed[column])
                .collect()
        };
        let step = Step {
            at: tie[0].spell.end - 1,
            jump,
            per_slope,
            in_cell: 0.0,
            magnitude: each * first[0] + per_slope * least,
            hazards: first.map(|sum| each * sum),
            weighted_means: [0, 1].map(|power| mix(each * second[power], each * second[power + 1])),
            mean: mix(first[0] / count, first[1] / count),
        };
        (StepWithSums(step, [survivors[1..].to_vec(), failed.split_off(1)]), jump_slopes)
    }

    #[inline(always)]
    fn add_squares(&self, stratum: &Stratum, squares: &mut [f64]) {
        let mut x = Vec::new();
        for stay in &self.stays[stratum.stays.clone()] {
            self.read(stay, &mut x);
            add_outer(squares, stay.weight * stay.risk * stratum.hazard(stay, x.len()), &x, &x);
        }
    }

    /// Adds a subject's correction to `total`. Returns the correction's jump at the subject's event, if any.
    #[inline(always)]
    pub fn add(
        &self,
        subject: usize,
        x: &mut Vec<f64>,
        total: &mut [Wide],
    ) -> Option<EventJump<'_>> {
        let stay = self.stays.get(self.positions[subject] as usize)?;
        let (stratum, row, columns) =
            (&self.strata[stay.stratum], self.row, self.model.columns.len());
        self.read(stay, x);
        let (hazard, (first, last), failure) =
            (stratum.hazard(stay, columns), stratum.outlasted(stay), stratum.failure(stay));
        for (column, (&value, slopes)) in x.iter().zip(&self.slopes).enumerate() {
            let mean = |steps: usize| stratum.totals[steps * (columns + 1) + 1 + column];
            let mut score = stay.risk * (mean(last) - mean(first) - value * hazard);
            if let Some(step) = failure {
                score += value - step.mean[column] + stay.risk * step.weighted_means[1][column];
            }
            add_scaled(total, stay.weight * score, slopes);
        }
        let (weighted_risk, mut event_jump) = (stay.weight * stay.risk, None);
        let outlasting = if last > first { weighted_risk } else { 0.0 };
        let end = stay.spell.end - usize::from(stay.spell.event);
        let ends = [(end, -outlasting), (stay.spell.start, outlasting)];
        for (which, (at, sign)) in
            ends.into_iter().enumerate().filter(|&(which, _)| which == 0 || first > 0)
        {
            let cell = holding(&self.cells, at);
            add_scaled(total, sign, &stratum.earlier[cell * row..]);
            let Some(steps) = self.cells.get(cell) else { continue };
            let gradient =
                &self.gradient[(columns + stay.stratum * self.cells.len() + cell) * row..][..row];
            let mut factor = sign * stratum.per_slopes(steps.start..at);
            if let Some(step) = failure.filter(|step| which == 0 && step.per_slope > 0.0) {
                let size = weighted_risk * step.per_slope / (stay.risk * step.jump).exp_m1();
                (factor, event_jump) =
                    (factor + size, Some(EventJump { step: step.at, gradient, size }));
            }
            add_scaled(total, factor, gradient);
        }
        // Dropout affects only later weights, so its correction grows gradually and has no jump.
        event_jump.filter(|_| self.model.hazard < Some(DROPOUT))
    }
}

/// A step, with Σ weight × risk × x over its survivors and over its failures.
struct StepWithSums(Step, [Vec<f64>; 2]);

impl StepWithSums {
    fn add_squares(&self, information: &mut [f64]) {
        for (means, sums) in self.0.weighted_means.iter().zip(&self.1) {
            add_outer(information, 1.0, means, sums);
        }
    }
}

impl Stratum {
    /// Σ `per_slope` over grid `positions`, which start at a cell's first step and stay within that cell.
    #[inline(always)]
    fn per_slopes(&self, positions: Range<usize>) -> f64 {
        let [first, end] =
            [positions.start, positions.end].map(|at| self.before[at.min(self.before.len() - 1)]);
        if end > first { self.steps[end as usize - 1].in_cell } else { 0.0 }
    }

    fn is_precise_for(&self, stay: &Stay) -> bool {
        let (first, last) = self.outlasted(stay);
        let before = first.checked_sub(1).map_or(0.0, |step| self.steps[step].magnitude);
        last == first || stay.risk * before < MOST_BEFORE_ENTRY
    }

    /// The steps that a stay outlasts.
    #[inline(always)]
    fn outlasted(&self, stay: &Stay) -> (usize, usize) {
        (
            self.before[stay.spell.start] as usize,
            self.before[stay.spell.end - usize::from(stay.spell.event)] as usize,
        )
    }

    #[inline(always)]
    fn failure(&self, stay: &Stay) -> Option<&Step> {
        self.steps.get(self.outlasted(stay).1).filter(|_| stay.spell.event)
    }

    /// Efron's cumulative baseline hazard over a stay.
    #[inline(always)]
    fn hazard(&self, stay: &Stay, columns: usize) -> f64 {
        let (first, last) = self.outlasted(stay);
        self.totals[last * (columns + 1)] - self.totals[first * (columns + 1)]
            + self.failure(stay).map_or(0.0, |step| step.hazards[1])
    }
}

/// row ← row + factor × (1, x).
#[inline(always)]
fn add_row(row: &mut [f64], factor: f64, x: &[f64]) {
    row[0] += factor;
    row[1..].iter_mut().zip(x).for_each(|(sum, value)| *sum += factor * value);
}
