//! Under delayed entry, the derivatives of a subject's truncation weights in the hazards of its arm.
//!
//! The weights are N, B and the treatment model's case weight, as docs/method.md defines them and
//! `kernel::truncation` computes them. Here they are taken over cells of steps.

use std::ops::Range;

use super::cells::{holding, mean_share_before, share_before};
use super::jumps::{DROPOUT, ENTRY, HAZARDS, Jumps};
use crate::kernel::StepShares;
use crate::nuisance::Block;
use crate::numeric::{AnySize, HazardLink};
use crate::spec::Plan;

/// A number's slope in each hazard's jump, by cell.
pub(super) type Slopes = Vec<[f64; HAZARDS]>;

/// A cell's observation probabilities, for a subject who stays healthy.
#[derive(Clone, Copy, Default)]
struct Observation {
    /// ρ, at the cell's mean step.
    probability: f64,
    /// The chance of entering in the cell, and its slope in the jump of entry.
    entering: f64,
    entering_slope: f64,
    /// The chance of not yet having entered, at the cell's mean step.
    late: f64,
    /// Whether the jumps of dropout and of entry are under their cap, and so have derivatives.
    moving: [bool; 2],
}

#[derive(Default)]
pub(super) struct Truncation {
    /// By cell.
    pub jumps: Vec<Jumps>,
    observation: Vec<Observation>,
    /// log ρ at the first step, which is −log N.
    pub log_start: f64,
    /// By cell, the current weight's derivatives in log ρ and in the probability of not yet having entered.
    adjoints: Vec<[f64; 2]>,
}

/// A subject in its own arm.
#[derive(Clone, Copy)]
pub(super) struct SubjectInArm<'a, 'curves> {
    pub plan: &'a Plan<'a>,
    pub block: &'a Block<'a, 'curves>,
    pub row: usize,
    pub cells: &'a [Range<usize>],
}

impl SubjectInArm<'_, '_> {
    fn arm(self) -> usize {
        self.plan.cohort.subjects()[self.block.subjects[self.row]].arm
    }

    /// The steps at which it is observed healthy, and whether an event ends them.
    fn stay(self) -> (Range<usize>, bool) {
        let (cohort, subject) = (self.plan.cohort, self.block.subjects[self.row]);
        let seen = &cohort.subjects()[subject];
        (
            cohort.entry_step(subject)..cohort.steps()[subject].illness + 1,
            seen.illness || seen.death,
        )
    }

    fn cells_of(self, steps: &Range<usize>) -> Range<usize> {
        holding(self.cells, steps.start)..holding(self.cells, steps.end - 1) + 1
    }
}

impl Truncation {
    /// Reads the hazards of dropout and entry. Without `weighted`, the subject is seen throughout.
    pub fn read(&mut self, in_arm: SubjectInArm<'_, '_>, weighted: bool) {
        let (SubjectInArm { block, row, cells, .. }, arm) = (in_arm, in_arm.arm());
        self.jumps.clear();
        self.jumps.resize(cells.len(), Jumps::default());
        self.observation.clear();
        self.observation
            .resize(cells.len(), Observation { probability: 1.0, ..Observation::default() });
        self.log_start = 0.0;
        if !weighted {
            return;
        }
        // Until N is known, the probabilities are kept as logarithms: they may span hundreds of powers of e.
        let (mut level, mut highest) = (0.0_f64, 0.0_f64);
        for ((cell, jumps), observed) in
            cells.iter().zip(&mut self.jumps).zip(&mut self.observation)
        {
            let [dropout, entry] =
                [DROPOUT, ENTRY].map(|hazard| jumps.read(hazard, block, (row, arm), cell));
            let middle = mean_share_before(cell);
            *observed = Observation {
                probability: level + middle * (entry.0 - dropout.0),
                entering: AnySize.probability(entry.0),
                entering_slope: level + entry.0 - (1.0 - middle) * dropout.0,
                late: 0.0,
                moving: [dropout.1, entry.1],
            };
            (level, highest) = (level + entry.0 - dropout.0, highest.max(observed.entering_slope));
        }
        let mut total = (-highest).exp();
        for observed in &mut self.observation {
            observed.entering_slope = (observed.entering_slope - highest).exp();
            observed.entering *= observed.entering_slope;
            total += observed.entering;
        }
        self.log_start = -highest - total.ln();
        let mut later = 0.0;
        for (observed, cell) in self.observation.iter_mut().zip(cells).rev() {
            observed.probability = (observed.probability + self.log_start).exp();
            (observed.entering, observed.entering_slope) =
                (observed.entering / total, observed.entering_slope / total);
            observed.late = later + observed.entering * (1.0 - mean_share_before(cell));
            later += observed.entering;
        }
    }

    /// The slopes of log N.
    pub fn of_normaliser(&mut self, cells: &[Range<usize>], slopes: &mut Slopes) {
        self.start(slopes);
        self.through_observation(cells, 1.0, slopes);
    }

    /// The slopes of B. It also reads the hazards of leaving health.
    ///
    /// With u = 1 / s, B is u at entry, plus late / ρ times the fall in u over each step that the subject
    /// outlasts, or times u before the step of its event.
    pub fn of_mass(&mut self, in_arm: SubjectInArm<'_, '_>, slopes: &mut Slopes) {
        self.start(slopes);
        let SubjectInArm { plan, block, row, cells } = in_arm;
        let Some(model) = block.event_model(in_arm.arm()) else { return };
        let ((stay, has_event), floor) = (in_arm.stay(), plan.uncensored_floor());
        let (observed, mut passed) = (in_arm.cells_of(&stay), 0.0);
        // Each cell's terms move with its own jump in part, and with earlier cells' jumps in full.
        let mut in_full = vec![0.0; observed.end];
        for (at, cell) in cells[..observed.end].iter().enumerate() {
            let jumps = model.jumps(row, cell.clone());
            self.jumps[at].hazards[..DROPOUT].copy_from_slice(&jumps);
            let (before, jump) = (passed, jumps[0] + jumps[1]);
            passed += jump;
            if at < observed.start {
                continue;
            }
            let mut term = |step: usize, factor: f64| {
                let share = share_before(cell, step);
                let healthy = (-before - share * jump).exp();
                let moving = if healthy > floor { factor / healthy } else { 0.0 };
                in_full[at] += moving;
                slopes[at][0] += moving * share;
                1.0 / healthy.max(floor)
            };
            let Observation { probability, late, .. } = self.observation[at];
            let odds = late / probability.max(floor);
            let mut fall = term(stay.start, odds + f64::from(at == observed.start));
            if !has_event || at + 1 < observed.end {
                fall -= term(stay.end, -odds);
            }
            self.adjoints[at] =
                [-odds * fall * f64::from(probability > floor), fall / probability.max(floor)];
        }
        let mut later = 0.0;
        for (slopes, direct) in slopes.iter_mut().zip(in_full).rev() {
            slopes[0] += later;
            (slopes[1], later) = (slopes[0], later + direct);
        }
        self.through_observation(cells, 0.0, slopes);
    }

    /// The slopes of the number of people that the subject stands for in the treatment model.
    pub fn of_people(
        &mut self,
        in_arm: SubjectInArm<'_, '_>,
        shares: &StepShares,
        slopes: &mut Slopes,
    ) {
        self.start(slopes);
        let ((stay, has_event), cells) = (in_arm.stay(), in_arm.cells);
        for at in in_arm.cells_of(&stay) {
            let (start, end) = (cells[at].start.max(stay.start), cells[at].end.min(stay.end));
            let later = if has_event && end == stay.end { 0.0 } else { shares.onward(end) };
            let probability = self.observation[at].probability;
            if probability > in_arm.plan.uncensored_floor() {
                self.adjoints[at][0] = (later - shares.onward(start)) / probability;
            }
        }
        self.through_observation(cells, 0.0, slopes);
    }

    fn start(&mut self, slopes: &mut Slopes) {
        self.adjoints.clear();
        self.adjoints.resize(self.jumps.len(), [0.0; 2]);
        slopes.clear();
        slopes.resize(self.jumps.len(), [0.0; HAZARDS]);
    }

    /// The chain rule from `adjoints`, and a slope in log N, back to the jumps of dropout and entry.
    fn through_observation(&mut self, cells: &[Range<usize>], in_log_n: f64, slopes: &mut Slopes) {
        // Entering in a cell adds to the chance of being late at every earlier one.
        let (mut in_late, mut in_scale) = (0.0, 0.0);
        for ((adjoints, observed), cell) in
            self.adjoints.iter_mut().zip(&self.observation).zip(cells)
        {
            in_late += adjoints[1];
            adjoints[1] = in_late - mean_share_before(cell) * adjoints[1];
            in_scale += adjoints[0] + adjoints[1] * observed.entering;
        }
        // Every probability is divided by N, the sum of the entry probabilities.
        let mut later = 0.0;
        for (at, observed) in self.observation.iter().enumerate().rev() {
            let ([in_probability, in_entering], middle) =
                (self.adjoints[at], mean_share_before(&cells[at]));
            let (in_entering, in_level) =
                (in_entering + in_log_n - in_scale, later + middle * in_probability);
            let dropout = -in_level - (1.0 - middle) * in_entering * observed.entering;
            let entry = in_level + in_entering * observed.entering_slope;
            slopes[at][DROPOUT] = dropout * f64::from(observed.moving[0]);
            slopes[at][ENTRY] = entry * f64::from(observed.moving[1]);
            later += in_probability + in_entering * observed.entering;
        }
    }
}
