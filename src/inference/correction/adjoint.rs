//! One subject's way through the cells in one arm, and back again.
//!
//! Going back, V is what a unit of mass in each state will yet add to the estimates. A chance then moves
//! them by the mass times the jump in V, and a chance of dropout by the later weighted residuals.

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

/// With a smaller chance than this of outliving a cell, death is certain, and the ill's share of those
/// who outlive it says nothing.
const LEAST_SURVIVAL: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Adjoint {
    /// One for each cell that has a price, and one for the end.
    pub stages: Vec<CellState>,
    /// The cells in which the subject is observed; the one in which it falls ill, and its step of illness.
    observed: Range<usize>,
    onset: Option<(usize, usize)>,
    last: Option<Move>,
    /// v·b.
    mass: f64,
    by_state: bool,
    augmented: bool,
    from_survival: bool,
}

/// The slopes of eight estimates in a subject's starting mass, in the logarithm of its weight, and
/// under delayed entry in log N.
pub(super) struct Start {
    pub mass: Wide,
    pub weight: Wide,
    pub normaliser: Wide,
}

impl Adjoint {
    /// Reads a row's curves. `case_weight` stands in for its own, and `log_start` is log ρ at the first step.
    #[inline(always)]
    pub fn read(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        (row, arm): (usize, usize),
        (case_weight, log_start): (f64, f64),
        cells: &[Range<usize>],
    ) {
        let (cohort, subject, stake) =
            (plan.cohort, block.subjects[row], block.start_weights(plan, row));
        let model = block.event_model(arm).filter(|_| plan.uses_events());
        let cells = &cells[..holding(cells, plan.steps)];
        self.stages.clear();
        self.stages.resize(cells.len() + 1, CellState::default());
        (self.mass, self.by_state) = (case_weight * stake.mass, block.is_by_state(cohort));
        (self.augmented, self.from_survival) =
            (model.is_some(), model.is_some_and(|own| own.is_from_survival()));
        if let Some(model) = model {
            let mut before = model.hazards(row, cohort.first_step());
            for (stage, cell) in self.stages.iter_mut().zip(cells) {
                let after = model.hazards(row, cell.end);
                let jumps = [
                    after[0] - before[0],
                    after[1] - before[1],
                    after[2] - before[2],
                    after[3] - before[3],
                ];
                stage.jumps.hazards[..DROPOUT].copy_from_slice(&jumps);
                (stage.transition, before) = (model.transition(jumps), after);
            }
        }
        (self.observed, self.onset, self.last) = (0..0, None, None);
        let is_seen = stake.weight > 0.0 && cohort.entry_step(subject) < plan.steps;
        if cohort.subjects()[subject].arm == arm && is_seen {
            self.observe(plan, subject, cells);
            self.weigh(plan, block, (row, arm), (case_weight * stake.weight, log_start), cells);
            self.hand_over();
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
        self.last = cohort.moves(subject).last().map(|own| own.1).filter(|_| exit < cells.len());
        for at in self.observed.clone() {
            let [early, healthy, alive] = [entry, steps.illness + 1, steps.death + 1]
                .map(|step| share_before(&cells[at], step));
            self.stages[at].seen = [healthy - early, alive - healthy];
            self.stages[at].unseen = [early, 1.0 - alive];
        }
    }

    /// Finds y at each cell's mean step, from the chance of having been observed along the subject's path.
    #[inline(always)]
    fn weigh(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        place: (usize, usize),
        (stake, log_start): (f64, f64),
        cells: &[Range<usize>],
    ) {
        let (floor, mut log_chance) = (plan.uncensored_floor(), log_start);
        let of_ill = if block.has_ill_censoring() { ILL_DROPOUT } else { DROPOUT };
        for (at, cell) in cells[..self.observed.end].iter().enumerate() {
            let (stage, mut log_mean) = (&mut self.stages[at], log_chance);
            let healthy = self.onset.map_or(1.0, |own| share_before(cell, own.1));
            let middle = mean_share_before(cell);
            let mut shares = [[0.0; 2]; 3];
            shares[ENTRY - DROPOUT] = [middle.min(healthy), healthy];
            shares[0] = shares[ENTRY - DROPOUT];
            shares[of_ill - DROPOUT][0] += (middle - healthy).max(0.0);
            shares[of_ill - DROPOUT][1] += 1.0 - healthy;
            // In its last cell, a subject's hazard after it has gone may be of any size.
            let is_last = self.last.is_some() && at + 1 == self.observed.end;
            for (hazard, shares) in (DROPOUT..HAZARDS).zip(shares) {
                if is_last || shares[1] == 0.0 {
                    continue;
                }
                let (jump, moving) = stage.jumps.read(hazard, block, place, cell);
                let sign = if hazard == ENTRY { -1.0 } else { 1.0 };
                log_mean -= sign * shares[0] * jump;
                log_chance -= sign * shares[1] * jump;
                stage.growth[hazard - DROPOUT] = shares.map(|own| sign * own * f64::from(moving));
            }
            if at >= self.observed.start {
                let chance = log_mean.exp();
                (stage.weight, stage.free) = (stake / chance.max(floor), chance > floor);
            }
        }
    }

    /// Every change in y that is no event is taken from the masses, or given to them. An entry or a
    /// censoring within a cell is shared between its two ends.
    #[inline(always)]
    fn hand_over(&mut self) {
        for at in self.observed.clone() {
            let (next, state) = (self.stages[at + 1].weight, usize::from(self.is_ill_after(at)));
            let stage = &mut self.stages[at];
            let (weight, [early, late]) = (stage.weight, stage.unseen);
            if at == self.observed.start {
                stage.given[0][0] -= weight * (1.0 - early);
                stage.given[1][0] -= weight * early;
            }
            if at + 1 < self.observed.end {
                stage.given[1][state] += weight - next;
            } else if self.last == Some(Move::Censored) {
                stage.given[0][state] += weight * late;
                stage.given[1][state] += weight * (1.0 - late);
            }
        }
    }

    #[inline(always)]
    fn is_ill_after(&self, cell: usize) -> bool {
        self.onset.is_some_and(|own| own.0 <= cell)
    }

    /// 1 if the subject's own illness counts.
    #[inline(always)]
    fn member(&self, ill_by: usize) -> f64 {
        f64::from(self.onset.is_some_and(|own| own.1 < ill_by))
    }

    /// Carries the masses forward, for estimates that count the illnesses of the steps before `ill_by`.
    #[inline(always)]
    pub fn forward(&mut self, cells: &[Range<usize>], ill_by: usize) {
        let (member, by_state, priced) =
            (self.member(ill_by), self.by_state, self.stages.len() - 1);
        let give = |masses: &mut [f64; 4], [healthy, ill]: [f64; 2]| {
            masses[0] += healthy;
            masses[1] += if by_state { member * ill } else { healthy + ill };
        };
        let mut masses = [0.0; 4];
        give(&mut masses, [self.mass, 0.0]);
        for (stage, cell) in
            self.stages[..priced].iter_mut().zip(cells).take_while(|_| self.augmented)
        {
            give(&mut masses, stage.given[0]);
            (stage.in_time, stage.masses) = (share_before(cell, ill_by), masses);
            let [healthy, second, share, counted] = masses;
            let before = Occupancy { healthy, ill: second };
            let flows = stage.transition.flows(Possible::ALL, before);
            masses[0] = before.after(Possible::ALL, flows).healthy;
            if by_state {
                masses[1] =
                    second - flows.dying_ill + stage.in_time * (flows.falling_ill - flows.fatal);
            } else {
                let possible = Possible { from_survival: self.from_survival, ..Possible::ALL };
                let flows = stage.transition.flows(possible, Occupancy::alive(share));
                let after = Occupancy::alive(share).after(possible, flows);
                let dying_counted = match self.from_survival {
                    true => flows.dying_ill * if share > 0.0 { counted / share } else { 1.0 },
                    false => counted * stage.transition.death_ill,
                };
                stage.dying = [flows.deaths(possible), dying_counted];
                let alive = 1.0 - stage.dying[0];
                let counted =
                    counted - dying_counted + stage.in_time * (flows.falling_ill - flows.fatal);
                let counted_share = (counted / alive.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
                masses = [masses[0], second * alive, after.ill_share(), counted_share];
                // A share that is held at 0 does not move.
                let slope =
                    |ill: f64| if alive > LEAST_SURVIVAL && ill >= 0.0 { 1.0 / alive } else { 0.0 };
                stage.per_alive = [slope(after.ill), slope(counted)];
            }
            give(&mut masses, stage.given[1]);
        }
        self.stages[priced].masses = masses;
    }

    /// Writes the slope in each of each cell's jumps to `slopes`.
    #[inline(always)]
    pub fn backward(
        &self,
        prices: &[EstimandGradient],
        ill_by: usize,
        slopes: &mut [[Wide; HAZARDS]],
    ) -> Start {
        let (mut worth, member) = (MassGradient::default(), self.member(ill_by));
        // Σ y × residual over later cells: all of them, and those whose weights are above the floor.
        let (mut all, mut free) = (Wide::ZERO, Wide::ZERO);
        let cells = if self.augmented { prices.len() } else { self.observed.end.min(prices.len()) };
        for at in (0..cells).rev() {
            let (stage, prices, slopes) = (&self.stages[at], &prices[at], &mut slopes[at]);
            let (is_observed, is_ill) = (self.observed.contains(&at), self.is_ill_after(at));
            let ([early, late], mut residual) = (stage.unseen, Wide::ZERO);
            let outlives =
                at + 1 < self.observed.end || self.last.is_none_or(|own| own == Move::Censored);
            let unit = |worth: &MassGradient, ill: bool| worth.of_unit(self.by_state, ill, member);
            if is_observed {
                residual = self.observed_terms(at, prices, member) - unit(&worth, false) * early;
                residual += unit(&worth, is_ill) * (f64::from(outlives) * (1.0 - late));
            }
            if self.augmented {
                let by_chance = match self.by_state {
                    true => worth.back_by_state(stage, prices),
                    false => worth.back(stage, &self.stages[at + 1], prices),
                };
                slopes[..DROPOUT].copy_from_slice(&stage.transition.jumps_adjoint(by_chance));
            }
            if is_observed {
                let was_ill = at > 0 && self.is_ill_after(at - 1);
                residual += unit(&worth, is_ill) * (f64::from(outlives) * late);
                residual = (residual - unit(&worth, was_ill) * (1.0 - early)) * stage.weight;
                all += residual;
                residual = residual * f64::from(stage.free);
            }
            if at < self.observed.end {
                for (slope, [own, later]) in slopes[DROPOUT..].iter_mut().zip(stage.growth) {
                    *slope = residual * own + free * later;
                }
                free += residual;
            }
        }
        Start { mass: worth.of_unit(self.by_state, false, member), weight: all, normaliser: free }
    }

    /// The cells that have a slope in dropout and entry, and in the events.
    pub fn cells_with_slopes(&self) -> (usize, usize) {
        (self.observed.end, if self.augmented { self.stages.len() - 1 } else { 0 })
    }

    /// What a unit of observed weight adds in a cell.
    #[inline(always)]
    fn observed_terms(&self, cell: usize, prices: &EstimandGradient, member: f64) -> Wide {
        let [healthy, ill] = self.stages[cell].seen;
        let mut terms = prices.at_risk[HEALTHY] * healthy
            + prices.at_risk[ILL] * (ill * member)
            + prices.at_risk[ALIVE] * (healthy + ill);
        if self.onset.is_some_and(|own| own.0 == cell) {
            terms += prices.events[ILLNESS];
        }
        match self.last.filter(|_| cell + 1 == self.observed.end) {
            Some(Move::DiesHealthy) => {
                terms + prices.events[DEATH_HEALTHY] + prices.events[ANY_DEATH]
            }
            Some(Move::DiesIll) => {
                terms + prices.events[DEATH_ILL] * member + prices.events[ANY_DEATH]
            }
            Some(Move::DiesOnFallingIll) => terms + prices.events[ANY_DEATH],
            _ => terms,
        }
    }
}
