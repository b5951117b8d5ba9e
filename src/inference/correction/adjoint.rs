//! The forward and adjoint (backward) recursions of one subject in one arm, over cells of steps.
//!
//! V is the estimates' gradient in each state's mass. Their gradient in a transition probability is the
//! mass times the change in V, and in a dropout hazard it is the sum of the later weighted residuals.

use std::ops::Range;

use super::adjoint_step::{CellState, MassGradient};
use super::cells::{holding, mean_share_before, share_before};
use super::estimand_gradient::EstimandGradient;
use super::jumps::{DROPOUT, ENTRY, HAZARDS, ILL_DROPOUT};
use crate::data::Move;
use crate::estimand::rate::{ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::nuisance::{Block, Occupancy, Possible};
use crate::numeric::Wide;
use crate::spec::Plan;

/// Below this probability of surviving a cell, the share of the survivors who are ill is undefined.
const LEAST_SURVIVAL: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Adjoint {
    /// One for each cell up to the last reported time, and one for the end.
    pub states: Vec<CellState>,
    /// The cells in which the subject is observed; the one in which it falls ill, and its step of illness.
    pub observed: Range<usize>,
    pub onset: Option<(usize, usize)>,
    pub last: Option<Move>,
    /// The case weight times the starting mass, v·b.
    pub mass: f64,
    by_state: bool,
    pub augmented: bool,
    from_survival: bool,
}

/// The slopes of eight estimates in a subject's starting mass, in the logarithm of its weight, and
/// under delayed entry in log N.
pub(super) struct StartGradient {
    pub mass: Wide,
    pub weight: Wide,
    pub normaliser: Wide,
}

impl Adjoint {
    /// Reads a row's curves. `case_weight` replaces the cohort's, and `log_start` is log ρ at the first step.
    #[inline(always)]
    pub fn read(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        (row, arm): (usize, usize),
        (case_weight, log_start): (f64, f64),
        cells: &[Range<usize>],
    ) {
        let (cohort, subject, target_weights) =
            (plan.cohort, block.subjects[row], block.start_weights(plan, row));
        let model = block.event_model(arm).filter(|_| plan.uses_events());
        let cells = &cells[..holding(cells, plan.steps)];
        self.states.clear();
        self.states.resize(cells.len() + 1, CellState::default());
        (self.mass, self.by_state) = (case_weight * target_weights.mass, block.is_by_state(cohort));
        (self.augmented, self.from_survival) =
            (model.is_some(), model.is_some_and(|model| model.is_from_survival()));
        if let Some(model) = model {
            let mut before = model.hazards(row, cohort.first_step());
            for (cell_state, cell) in self.states.iter_mut().zip(cells) {
                let after = model.hazards(row, cell.end);
                let jumps = [
                    after[0] - before[0],
                    after[1] - before[1],
                    after[2] - before[2],
                    after[3] - before[3],
                ];
                cell_state.jumps.hazards[..DROPOUT].copy_from_slice(&jumps);
                (cell_state.transition, before) = (model.transition(jumps), after);
            }
        }
        (self.observed, self.onset, self.last) = (0..0, None, None);
        let is_seen = target_weights.weight > 0.0 && cohort.entry_step(subject) < plan.steps;
        if cohort.subjects()[subject].arm == arm && is_seen {
            self.observe(plan, subject, cells);
            self.find_weights(
                plan,
                block,
                (row, arm),
                (case_weight * target_weights.weight, log_start),
                cells,
            );
            self.transfer_to_masses();
        }
    }

    /// Finds when the subject is seen, and in which state.
    #[inline(always)]
    fn observe(&mut self, plan: &Plan<'_>, subject: usize, cells: &[Range<usize>]) {
        let (cohort, entry) = (plan.cohort, plan.cohort.entry_step(subject));
        let (steps, exit) =
            (cohort.steps()[subject], holding(cells, cohort.steps()[subject].death));
        self.observed = holding(cells, entry)..cells.len().min(exit + 1);
        self.onset = cohort.subjects()[subject]
            .illness
            .then(|| (holding(cells, steps.illness), steps.illness));
        self.last =
            cohort.moves(subject).last().map(|(_, made)| made).filter(|_| exit < cells.len());
        for at in self.observed.clone() {
            let [early, healthy, alive] = [entry, steps.illness + 1, steps.death + 1]
                .map(|step| share_before(&cells[at], step));
            self.states[at].seen = [healthy - early, alive - healthy];
            self.states[at].unseen = [early, 1.0 - alive];
        }
    }

    /// Finds the weight y at each cell's mean step, from the observation probability along the subject's path.
    #[inline(always)]
    fn find_weights(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        place: (usize, usize),
        (start_weight, log_start): (f64, f64),
        cells: &[Range<usize>],
    ) {
        let (floor, mut log_probability) = (plan.uncensored_floor(), log_start);
        let of_ill = if block.has_ill_censoring() { ILL_DROPOUT } else { DROPOUT };
        for (at, cell) in cells[..self.observed.end].iter().enumerate() {
            let (cell_state, mut log_mean) = (&mut self.states[at], log_probability);
            let healthy = self.onset.map_or(1.0, |(_, onset_step)| share_before(cell, onset_step));
            let middle = mean_share_before(cell);
            let mut shares = [[0.0; 2]; 3];
            shares[ENTRY - DROPOUT] = [middle.min(healthy), healthy];
            shares[0] = shares[ENTRY - DROPOUT];
            shares[of_ill - DROPOUT][0] += (middle - healthy).max(0.0);
            shares[of_ill - DROPOUT][1] += 1.0 - healthy;
            // The last cell is skipped: the hazard after the subject has left may be arbitrarily large.
            let is_last = self.last.is_some() && at + 1 == self.observed.end;
            for (hazard, shares) in (DROPOUT..HAZARDS).zip(shares) {
                if is_last || shares[1] == 0.0 {
                    continue;
                }
                let (jump, moving) = cell_state.jumps.read(hazard, block, place, cell);
                let sign = if hazard == ENTRY { -1.0 } else { 1.0 };
                log_mean -= sign * shares[0] * jump;
                log_probability -= sign * shares[1] * jump;
                cell_state.log_weight_slopes[hazard - DROPOUT] =
                    shares.map(|share| sign * share * f64::from(moving));
            }
            if at >= self.observed.start {
                let probability = log_mean.exp();
                (cell_state.weight, cell_state.above_floor) =
                    (start_weight / probability.max(floor), probability > floor);
            }
        }
    }

    /// Balances each change in y that is not an event by the opposite change in the model's masses. An
    /// entry or a censoring within a cell is split between the cell's two ends.
    #[inline(always)]
    fn transfer_to_masses(&mut self) {
        for at in self.observed.clone() {
            let (next, state) = (self.states[at + 1].weight, usize::from(self.is_ill_after(at)));
            let cell_state = &mut self.states[at];
            let (weight, [early, late]) = (cell_state.weight, cell_state.unseen);
            if at == self.observed.start {
                cell_state.transfers[0][0] -= weight * (1.0 - early);
                cell_state.transfers[1][0] -= weight * early;
            }
            if at + 1 < self.observed.end {
                cell_state.transfers[1][state] += weight - next;
            } else if self.last == Some(Move::Censored) {
                cell_state.transfers[0][state] += weight * late;
                cell_state.transfers[1][state] += weight * (1.0 - late);
            }
        }
    }

    #[inline(always)]
    fn is_ill_after(&self, cell: usize) -> bool {
        self.onset.is_some_and(|(onset_cell, _)| onset_cell <= cell)
    }

    /// 1 if the subject is seen to fall ill before step `ill_by`, and otherwise 0.
    #[inline(always)]
    fn member(&self, ill_by: usize) -> f64 {
        f64::from(self.onset.is_some_and(|(_, onset_step)| onset_step < ill_by))
    }

    /// Runs the masses forward, for estimates that count the illnesses of the steps before `ill_by`.
    #[inline(always)]
    pub fn forward(&mut self, cells: &[Range<usize>], ill_by: usize) {
        let (member, by_state, cell_count) =
            (self.member(ill_by), self.by_state, self.states.len() - 1);
        let give = |masses: &mut [f64; 4], [healthy, ill]: [f64; 2]| {
            masses[0] += healthy;
            masses[1] += if by_state { member * ill } else { healthy + ill };
        };
        let mut masses = [0.0; 4];
        give(&mut masses, [self.mass, 0.0]);
        for (cell_state, cell) in
            self.states[..cell_count].iter_mut().zip(cells).take_while(|_| self.augmented)
        {
            give(&mut masses, cell_state.transfers[0]);
            (cell_state.before_landmark, cell_state.masses) = (share_before(cell, ill_by), masses);
            let [healthy, second, share, counted] = masses;
            let before = Occupancy { healthy, ill: second };
            let flows = cell_state.transition.flows(Possible::ALL, before);
            masses[0] = before.after(Possible::ALL, flows).healthy;
            if by_state {
                masses[1] = second - flows.dying_ill
                    + cell_state.before_landmark * (flows.falling_ill - flows.fatal);
            } else {
                let possible = Possible { from_survival: self.from_survival, ..Possible::ALL };
                let flows = cell_state.transition.flows(possible, Occupancy::alive(share));
                let after = Occupancy::alive(share).after(possible, flows);
                let dying_counted = match self.from_survival {
                    true => flows.dying_ill * if share > 0.0 { counted / share } else { 1.0 },
                    false => counted * cell_state.transition.death_ill,
                };
                cell_state.dying = [flows.deaths(possible), dying_counted];
                let alive = 1.0 - cell_state.dying[0];
                let counted = counted - dying_counted
                    + cell_state.before_landmark * (flows.falling_ill - flows.fatal);
                let counted_share = (counted / alive.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
                masses = [masses[0], second * alive, after.ill_share(), counted_share];
                // A share that is clamped at 0 has no derivative.
                let slope =
                    |ill: f64| if alive > LEAST_SURVIVAL && ill >= 0.0 { 1.0 / alive } else { 0.0 };
                cell_state.per_alive = [slope(after.ill), slope(counted)];
            }
            give(&mut masses, cell_state.transfers[1]);
        }
        self.states[cell_count].masses = masses;
    }

    /// The adjoint recursion. Writes the estimates' gradient in each cell's hazard jumps to `slopes`.
    #[inline(always)]
    pub fn backward(
        &self,
        gradient: &[EstimandGradient],
        ill_by: usize,
        slopes: &mut [[Wide; HAZARDS]],
    ) -> StartGradient {
        let (mut mass_gradient, member) = (MassGradient::default(), self.member(ill_by));
        // Σ y × residual over later cells: all of them, and those whose weights are above the floor.
        let (mut all, mut unfloored) = (Wide::ZERO, Wide::ZERO);
        let cells =
            if self.augmented { gradient.len() } else { self.observed.end.min(gradient.len()) };
        for at in (0..cells).rev() {
            let (cell_state, gradient, slopes) = (&self.states[at], &gradient[at], &mut slopes[at]);
            let (is_observed, is_ill) = (self.observed.contains(&at), self.is_ill_after(at));
            let ([early, late], mut residual) = (cell_state.unseen, Wide::ZERO);
            let outlives =
                at + 1 < self.observed.end || self.last.is_none_or(|made| made == Move::Censored);
            let unit = |mass_gradient: &MassGradient, ill: bool| {
                mass_gradient.of_unit(self.by_state, ill, member)
            };
            if is_observed {
                residual =
                    self.observed_terms(at, gradient, member) - unit(&mass_gradient, false) * early;
                residual += unit(&mass_gradient, is_ill) * (f64::from(outlives) * (1.0 - late));
            }
            if self.augmented {
                let by_probability = match self.by_state {
                    true => mass_gradient.back_by_state(cell_state, gradient),
                    false => mass_gradient.back(cell_state, &self.states[at + 1], gradient),
                };
                slopes[..DROPOUT]
                    .copy_from_slice(&cell_state.transition.jumps_adjoint(by_probability));
            }
            if is_observed {
                let was_ill = at > 0 && self.is_ill_after(at - 1);
                residual += unit(&mass_gradient, is_ill) * (f64::from(outlives) * late);
                residual =
                    (residual - unit(&mass_gradient, was_ill) * (1.0 - early)) * cell_state.weight;
                all += residual;
                residual = residual * f64::from(cell_state.above_floor);
            }
            if at < self.observed.end {
                for (slope, [current, later]) in
                    slopes[DROPOUT..].iter_mut().zip(cell_state.log_weight_slopes)
                {
                    *slope = residual * current + unfloored * later;
                }
                unfloored += residual;
            }
        }
        StartGradient {
            mass: mass_gradient.of_unit(self.by_state, false, member),
            weight: all,
            normaliser: unfloored,
        }
    }

    /// How many leading cells have a gradient: in the dropout and entry hazards, and in the event hazards.
    pub fn cells_with_slopes(&self) -> (usize, usize) {
        (self.observed.end, if self.augmented { self.states.len() - 1 } else { 0 })
    }

    /// What one unit of the observed weight y adds to the estimates in a cell.
    #[inline(always)]
    fn observed_terms(&self, cell: usize, gradient: &EstimandGradient, member: f64) -> Wide {
        let [healthy, ill] = self.states[cell].seen;
        let mut terms = gradient.at_risk[HEALTHY] * healthy
            + gradient.at_risk[ILL] * (ill * member)
            + gradient.at_risk[ALIVE] * (healthy + ill);
        if self.onset.is_some_and(|(onset_cell, _)| onset_cell == cell) {
            terms += gradient.events[ILLNESS];
        }
        match self.last.filter(|_| cell + 1 == self.observed.end) {
            Some(Move::DiesHealthy) => {
                terms + gradient.events[DEATH_HEALTHY] + gradient.events[ANY_DEATH]
            }
            Some(Move::DiesIll) => {
                terms + gradient.events[DEATH_ILL] * member + gradient.events[ANY_DEATH]
            }
            Some(Move::DiesOnFallingIll) => terms + gradient.events[ANY_DEATH],
            _ => terms,
        }
    }
}
