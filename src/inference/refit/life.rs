//! One subject's way through the cells in one arm, and back again.
//!
//! Going back, V is what a unit of mass in each state will yet add to the estimates. A chance then moves
//! them by the mass times the jump in V, and a chance of dropout by the later weighted residuals.

use std::ops::Range;

use super::prices::Prices;
use super::wide::Wide;
use crate::data::Move;
use crate::data::rate::{ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::estimate::plan::Plan;
use crate::nuisance::{Block, Moves};

/// The hazards whose jumps the estimates move with: Λ1, Λ2, Λ0, Λ3, and dropout by state.
pub(super) const HAZARDS: usize = 6;
pub(super) const DROPOUT: usize = 4;

/// What holds over one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct Stage {
    pub jumps: [f64; HAZARDS],
    /// The further jump of a closing day at its end.
    pub closing: f64,
    moves: Moves,
    /// y, and whether it is above its floor.
    weight: f64,
    free: bool,
    /// The shares of the cell that the subject is seen healthy, and ill.
    seen: [f64; 2],
    /// The censoring curve that holds after its events: 0 for that of the healthy, and 1 for the other.
    pub curve: usize,
    /// What the masses are given at its end.
    given: f64,
    /// Before the cell: r; r2 or r3; and, with r2, the share that is ill, and that is so in time to count.
    masses: [f64; 4],
    /// The part of the cell in which an illness is in time to count.
    in_time: f64,
    /// With r2, the chances of dying, and of dying ill in time to count.
    dying: [f64; 2],
}

#[derive(Default)]
pub(super) struct Life {
    /// One for each cell, and one for the end.
    pub stages: Vec<Stage>,
    /// How many cells the subject is observed in; the one in which it falls ill; and its step of illness.
    observed: usize,
    onset: Option<(usize, usize)>,
    last: Option<Move>,
    /// v·b.
    mass: f64,
    by_state: bool,
    augmented: bool,
    from_survival: bool,
}

/// The slopes of eight estimates in a subject's starting mass, and in the logarithm of its weight.
pub(super) struct Start {
    pub mass: Wide,
    pub weight: Wide,
}

impl Life {
    /// Reads a row's curves. `case_weight` stands in for its own.
    #[inline(always)]
    pub fn read(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        (row, arm): (usize, usize),
        case_weight: f64,
        cells: &[Range<usize>],
    ) {
        let (cohort, subject, stake) = (plan.cohort, block.subjects[row], block.stake(plan, row));
        let model = block.event_model(arm).filter(|_| plan.uses_events());
        self.stages.clear();
        self.stages.resize(cells.len() + 1, Stage::default());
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
                stage.jumps[..DROPOUT].copy_from_slice(&jumps);
                (stage.moves, before) = (model.moves(jumps), after);
            }
        }
        (self.observed, self.onset, self.last) = (0, None, None);
        if cohort.subjects()[subject].arm == arm && stake.weight > 0.0 {
            self.observe(plan, block, (row, arm), case_weight * stake.weight, cells);
        }
    }

    #[inline(always)]
    fn observe(
        &mut self,
        plan: &Plan<'_>,
        block: &Block<'_, '_>,
        (row, arm): (usize, usize),
        stake: f64,
        cells: &[Range<usize>],
    ) {
        let (subject, floor) = (block.subjects[row], plan.uncensored_floor());
        let (steps, cell_of) = (plan.cohort.steps()[subject], |step: usize| {
            cells.partition_point(|own| own.end <= step)
        });
        let exit = cell_of(steps.death);
        self.observed = cells.len().min(exit + 1);
        self.onset = plan.cohort.subjects()[subject]
            .illness
            .then(|| (cell_of(steps.illness), steps.illness));
        self.last =
            plan.cohort.moves(subject).last().map(|own| own.1).filter(|_| exit < cells.len());
        let (curves, mut chance) =
            ([&block.arms[arm].uncensored, block.ill_uncensored(arm).1], 1.0);
        self.stages[0].weight = stake;
        for (at, cell) in cells[..self.observed].iter().enumerate() {
            let stage = &mut self.stages[at];
            let through = |step: usize| {
                ((step + 1).clamp(cell.start, cell.end) - cell.start) as f64 / cell.len() as f64
            };
            stage.seen = [through(steps.illness), through(steps.death) - through(steps.illness)];
            if at == exit {
                stage.given = if self.last == Some(Move::Censored) { stage.weight } else { 0.0 };
                break;
            }
            stage.curve =
                usize::from(block.has_ill_censoring() && self.onset.is_some_and(|own| own.0 <= at));
            let curve = curves[stage.curve];
            let jump = curve.dropout_hazard(row, cell.end) - curve.dropout_hazard(row, cell.start);
            stage.jumps[DROPOUT + stage.curve] = jump;
            if let Some((_, staying)) = curve.closing.iter().find(|day| day.0 + 1 == cell.end) {
                stage.closing = -staying[row].max(f64::MIN_POSITIVE).ln();
            }
            chance *= 1.0 - crate::nuisance::chance(jump + stage.closing);
            let weight = stake / chance.max(floor);
            stage.given = stage.weight - weight;
            (self.stages[at + 1].weight, self.stages[at + 1].free) = (weight, chance > floor);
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
        let (start, member) = (self.mass - self.stages[0].weight, self.member(ill_by));
        let mut masses = [start, if self.by_state { 0.0 } else { start }, 0.0, 0.0];
        for (at, cell) in cells.iter().enumerate().take_while(|_| self.augmented) {
            let (is_ill, stage) = (self.is_ill_after(at), &mut self.stages[at]);
            let (Moves { illness, death, fatal, third }, [healthy, second, share, counted]) =
                (stage.moves, masses);
            stage.in_time = if ill_by >= cell.end {
                1.0
            } else {
                ill_by.saturating_sub(cell.start) as f64 / cell.len() as f64
            };
            stage.masses = masses;
            masses[0] = healthy * (1.0 - illness - death) + if is_ill { 0.0 } else { stage.given };
            if self.by_state {
                let given = if is_ill { member * stage.given } else { 0.0 };
                masses[1] =
                    second * (1.0 - third) + stage.in_time * healthy * (illness - fatal) + given;
                continue;
            }
            let (dying_healthy, onsets) =
                ((1.0 - share) * (death + fatal), (1.0 - share) * (illness - fatal));
            let (dying_ill, dying_counted) = match self.from_survival {
                true => (
                    third - dying_healthy,
                    (third - dying_healthy) * if share > 0.0 { counted / share } else { 1.0 },
                ),
                false => (share * third, counted * third),
            };
            stage.dying = [dying_healthy + dying_ill, dying_counted];
            let per_alive = 1.0 / (1.0 - stage.dying[0]).max(1e-12);
            masses[1] = second * (1.0 - stage.dying[0]) + stage.given;
            masses[2] = ((share - dying_ill + onsets) * per_alive).clamp(0.0, 1.0);
            masses[3] =
                ((counted - dying_counted + stage.in_time * onsets) * per_alive).clamp(0.0, 1.0);
        }
        self.stages[cells.len()].masses = masses;
    }

    /// Writes the slope in each of each cell's jumps to `slopes`; that of dropout goes to the first of its two.
    #[inline(always)]
    pub fn backward(
        &self,
        prices: &[Prices],
        ill_by: usize,
        slopes: &mut [[Wide; DROPOUT + 1]],
    ) -> Start {
        let (mut worth, member) = (Worth::default(), self.member(ill_by));
        // Σ y × residual over later cells: all of them, and those whose weights are above the floor.
        let (mut all, mut free) = (Wide::ZERO, Wide::ZERO);
        let cells = if self.augmented { prices.len() } else { self.observed.min(prices.len()) };
        for at in (0..cells).rev() {
            let (stage, prices) = (&self.stages[at], &prices[at]);
            let mut residual = Wide::ZERO;
            if at < self.observed {
                slopes[at][DROPOUT] = free;
                residual = self.observed_terms(at, prices, member);
                if at + 1 < self.observed || self.last.is_none_or(|last| last == Move::Censored) {
                    residual += worth.of_unit(self.by_state, self.is_ill_after(at), member);
                }
            }
            if self.augmented {
                let by_chance = match self.by_state {
                    true => worth.back_by_state(stage, prices),
                    false => worth.back(stage, &self.stages[at + 1], prices),
                };
                let Moves { illness, death, fatal, third } = stage.moves;
                slopes[at][0] = by_chance[0] * (1.0 - illness) - by_chance[1] * death;
                slopes[at][1] = by_chance[1] * (1.0 - illness - death);
                slopes[at][2] = by_chance[2] * (1.0 - fatal);
                slopes[at][3] = by_chance[3] * (1.0 - third);
            }
            if at < self.observed {
                let was_ill = at > 0 && self.is_ill_after(at - 1);
                residual =
                    (residual - worth.of_unit(self.by_state, was_ill, member)) * stage.weight;
                all += residual;
                free += residual * f64::from(stage.free);
            }
        }
        Start { mass: worth.of_unit(self.by_state, false, member), weight: all }
    }

    /// The cells that have a slope in dropout, and in the events.
    pub fn cells_with_slopes(&self) -> (usize, usize) {
        (self.observed, if self.augmented { self.stages.len() - 1 } else { 0 })
    }

    /// What a unit of observed weight adds in a cell.
    #[inline(always)]
    fn observed_terms(&self, cell: usize, prices: &Prices, member: f64) -> Wide {
        let [healthy, ill] = self.stages[cell].seen;
        let mut terms = prices.at_risk[HEALTHY] * healthy
            + prices.at_risk[ILL] * (ill * member)
            + prices.at_risk[ALIVE] * (healthy + ill);
        if self.onset.is_some_and(|own| own.0 == cell) {
            terms += prices.events[ILLNESS];
        }
        match self.last.filter(|_| cell + 1 == self.observed) {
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

/// The slopes in each of a stage's masses.
#[derive(Default)]
struct Worth {
    healthy: Wide,
    second: Wide,
    share: Wide,
    counted: Wide,
}

impl Worth {
    /// That of a unit which an observed subject hands to the masses.
    #[inline(always)]
    fn of_unit(&self, by_state: bool, ill: bool, member: f64) -> Wide {
        match (by_state, ill) {
            (true, true) => self.second * member,
            (true, false) => self.healthy,
            (false, true) => self.second,
            (false, false) => self.healthy + self.second,
        }
    }

    /// Goes back over a cell of the exact scheme. Gives the slopes in h1, h2, h1·h0 and h3.
    #[inline(always)]
    fn back(&mut self, stage: &Stage, next: &Stage, prices: &Prices) -> [Wide; 4] {
        let (Moves { illness, death, fatal, third }, [healthy, alive, share, counted]) =
            (stage.moves, stage.masses);
        let (events, [dying, dying_counted]) = (&prices.events, stage.dying);
        let per_alive = 1.0 / (1.0 - dying).max(1e-12);
        let (of_share, of_counted) = (self.share * per_alive, self.counted * per_alive);
        let on_dying = (events[ANY_DEATH] - self.second) * alive
            + of_share * next.masses[2]
            + of_counted * next.masses[3];
        let (on_onset, on_fatal) = (of_share + of_counted * stage.in_time, prices.delayed * alive);
        let slopes = [
            (events[ILLNESS] - self.healthy) * healthy + on_onset * (1.0 - share),
            (events[DEATH_HEALTHY] - self.healthy) * healthy + on_dying * (1.0 - share),
            (on_dying - on_onset + on_fatal) * (1.0 - share),
            (on_dying - of_share) * share + (events[DEATH_ILL] * alive - of_counted) * counted,
        ];
        self.share = on_dying * (third - death - fatal) + of_share * (1.0 - third)
            - on_onset * (illness - fatal)
            - on_fatal * fatal;
        self.counted =
            (events[DEATH_ILL] * third + prices.massed[ILL]) * alive + of_counted * (1.0 - third);
        self.healthy = self.healthy_terms(stage, prices);
        self.second = events[DEATH_ILL] * dying_counted
            + prices.delayed * ((1.0 - share) * fatal)
            + prices.massed[ILL] * counted
            + events[ANY_DEATH] * dying
            + prices.massed[ALIVE]
            + self.second * (1.0 - dying);
        slopes
    }

    /// The same with masses by state.
    #[inline(always)]
    fn back_by_state(&mut self, stage: &Stage, prices: &Prices) -> [Wide; 4] {
        let (Moves { illness, death, fatal, third }, [healthy, ill, ..]) =
            (stage.moves, stage.masses);
        let (events, on_onset) = (&prices.events, self.second * stage.in_time);
        let (on_fatal, on_death_ill) = (
            events[ANY_DEATH] + prices.delayed - on_onset,
            events[DEATH_ILL] + events[ANY_DEATH] - self.second,
        );
        let slopes = [
            (events[ILLNESS] - self.healthy + on_onset) * healthy,
            (events[DEATH_HEALTHY] + events[ANY_DEATH] - self.healthy) * healthy,
            on_fatal * healthy,
            on_death_ill * ill,
        ];
        self.healthy = self.healthy_terms(stage, prices)
            + prices.massed[ALIVE]
            + events[ANY_DEATH] * death
            + on_onset * illness
            + on_fatal * fatal;
        self.second += on_death_ill * third + prices.massed[ILL] + prices.massed[ALIVE];
        slopes
    }

    #[inline(always)]
    fn healthy_terms(&self, stage: &Stage, prices: &Prices) -> Wide {
        let Moves { illness, death, .. } = stage.moves;
        prices.events[ILLNESS] * illness
            + prices.events[DEATH_HEALTHY] * death
            + prices.massed[HEALTHY]
            + self.healthy * (1.0 - illness - death)
    }
}
