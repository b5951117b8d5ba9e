//! One subject's state over one cell, and the adjoint step back across it.

use super::estimand_gradient::EstimandGradient;
use super::jumps::Jumps;
use crate::estimand::rate::{ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::nuisance::{Flows, Occupancy, Transition};
use crate::numeric::Wide;

/// One subject's hazards, weight and masses over one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellState {
    pub jumps: Jumps,
    pub transition: Transition<f64>,
    /// The observed weight y, and whether its observation probability is above the floor.
    pub weight: f64,
    pub above_floor: bool,
    /// For dropout, dropout when ill and entry: ∂ log y / ∂ jump, for this cell's y and for later ones.
    pub log_weight_slopes: [[f64; 2]; 3],
    /// The shares of the cell that the subject is seen healthy, and ill.
    pub seen: [f64; 2],
    /// The shares of the cell that come before the subject's entry, and after its censoring.
    pub unseen: [f64; 2],
    /// Weight moved to the masses at the cell's start and at its end: while healthy, and while ill.
    pub transfers: [[f64; 2]; 2],
    /// At the cell's start: r; r2 or r3; and, with r2, its shares that are ill, and ill by the landmark.
    pub masses: [f64; 4],
    /// The share of the cell that comes before the landmark, so that an illness in it counts.
    pub before_landmark: f64,
    /// With r2, the probabilities of dying, and of dying after an illness that counts.
    pub dying: [f64; 2],
    /// With r2, each share's derivative in its numerator: 1 / P(surviving the cell), or 0 if it is clamped.
    pub per_alive: [f64; 2],
}

/// The estimates' gradient in each of [`CellState::masses`].
#[derive(Default)]
pub(super) struct MassGradient {
    healthy: Wide,
    second: Wide,
    share: Wide,
    counted: Wide,
}

impl MassGradient {
    /// The gradient in a unit of weight that an observed subject transfers to the masses.
    #[inline(always)]
    pub fn of_unit(&self, by_state: bool, ill: bool, member: f64) -> Wide {
        match (by_state, ill) {
            (true, true) => self.second * member,
            (true, false) => self.healthy,
            (false, true) => self.second,
            (false, false) => self.healthy + self.second,
        }
    }

    /// Goes back over a cell with the masses r and r2. Gives the gradient in its transition probabilities.
    #[inline(always)]
    pub fn back(
        &mut self,
        cell: &CellState,
        next: &CellState,
        terms: &EstimandGradient,
    ) -> Transition<Wide> {
        let (transition, [healthy, alive, share, counted]) = (cell.transition, cell.masses);
        let (events, [dying, dying_counted]) = (&terms.events, cell.dying);
        let (of_share, of_counted) =
            (self.share * cell.per_alive[0], self.counted * cell.per_alive[1]);
        let of_dying = (events[ANY_DEATH] - self.second) * alive
            + of_share * next.masses[2]
            + of_counted * next.masses[3];
        let of_onset = of_share + of_counted * cell.before_landmark;
        let of_flows = Flows {
            falling_ill: of_onset,
            dying_healthy: of_dying,
            fatal: of_dying - of_onset + terms.delayed * alive,
            dying_ill: of_dying - of_share,
        };
        let (of_states, mut slopes) = transition.flows_adjoint(Occupancy::alive(share), of_flows);
        self.share = of_share + of_states.ill - of_states.healthy;

        // The ill who count towards a landmark can only die, and the mass r can only leave health.
        let of_counted_death = events[DEATH_ILL] * alive - of_counted;
        slopes.death_ill += of_counted_death * counted;
        self.counted =
            of_counted + of_counted_death * transition.death_ill + terms.per_mass[ILL] * alive;
        let (of_illness, of_death) =
            (events[ILLNESS] - self.healthy, events[DEATH_HEALTHY] - self.healthy);
        slopes.illness += of_illness * healthy;
        slopes.death_healthy += of_death * healthy;
        self.healthy += of_illness * transition.illness
            + of_death * transition.death_healthy
            + terms.per_mass[HEALTHY];

        self.second = events[DEATH_ILL] * dying_counted
            + terms.delayed * ((1.0 - share) * transition.fatal_illness)
            + terms.per_mass[ILL] * counted
            + events[ANY_DEATH] * dying
            + terms.per_mass[ALIVE]
            + self.second * (1.0 - dying);
        slopes
    }

    /// The same with the masses r and r3.
    #[inline(always)]
    pub fn back_by_state(
        &mut self,
        cell: &CellState,
        terms: &EstimandGradient,
    ) -> Transition<Wide> {
        let (events, of_onset) = (&terms.events, self.second * cell.before_landmark);
        let of_flows = Flows {
            falling_ill: events[ILLNESS] - self.healthy + of_onset,
            dying_healthy: events[DEATH_HEALTHY] + events[ANY_DEATH] - self.healthy,
            fatal: events[ANY_DEATH] + terms.delayed - of_onset,
            dying_ill: events[DEATH_ILL] + events[ANY_DEATH] - self.second,
        };
        let before = Occupancy { healthy: cell.masses[0], ill: cell.masses[1] };
        let (of_states, slopes) = cell.transition.flows_adjoint(before, of_flows);
        self.healthy += of_states.healthy + terms.per_mass[HEALTHY] + terms.per_mass[ALIVE];
        self.second += of_states.ill + terms.per_mass[ILL] + terms.per_mass[ALIVE];
        slopes
    }
}
