//! One subject's masses over one cell, and the step back across it.

use super::estimand_gradient::EstimandGradient;
use super::jumps::Jumps;
use crate::estimand::rate::{ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::nuisance::{Flows, Occupancy, Transition};
use crate::numeric::Wide;

/// What holds over one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellState {
    pub jumps: Jumps,
    pub transition: Transition<f64>,
    /// y, and whether it is above its floor.
    pub weight: f64,
    pub free: bool,
    /// For the last three hazards, the slope of log y in the jump: of this cell's y, and of later ones.
    pub growth: [[f64; 2]; 3],
    /// The shares of the cell that the subject is seen healthy, and ill.
    pub seen: [f64; 2],
    /// The shares of the cell that come before the subject's entry, and after its censoring.
    pub unseen: [f64; 2],
    /// What the masses are given at its start and at its end, for a healthy subject and for an ill one.
    pub given: [[f64; 2]; 2],
    /// Before the cell: r; r2 or r3; and, with r2, the share that is ill, and that is so in time to count.
    pub masses: [f64; 4],
    /// The part of the cell in which an illness is in time to count.
    pub in_time: f64,
    /// With r2, the chances of dying, and of dying ill in time to count.
    pub dying: [f64; 2],
    /// With r2, the slopes of the two shares after the cell in the chances of being so and alive.
    pub per_alive: [f64; 2],
}

/// The slopes in each of a stage's masses.
#[derive(Default)]
pub(super) struct MassGradient {
    healthy: Wide,
    second: Wide,
    share: Wide,
    counted: Wide,
}

impl MassGradient {
    /// That of a unit which an observed subject hands to the masses.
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
        let of_onset = of_share + of_counted * cell.in_time;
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
            of_counted + of_counted_death * transition.death_ill + terms.massed[ILL] * alive;
        let (of_illness, of_death) =
            (events[ILLNESS] - self.healthy, events[DEATH_HEALTHY] - self.healthy);
        slopes.illness += of_illness * healthy;
        slopes.death_healthy += of_death * healthy;
        self.healthy += of_illness * transition.illness
            + of_death * transition.death_healthy
            + terms.massed[HEALTHY];

        self.second = events[DEATH_ILL] * dying_counted
            + terms.delayed * ((1.0 - share) * transition.fatal_illness)
            + terms.massed[ILL] * counted
            + events[ANY_DEATH] * dying
            + terms.massed[ALIVE]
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
        let (events, of_onset) = (&terms.events, self.second * cell.in_time);
        let of_flows = Flows {
            falling_ill: events[ILLNESS] - self.healthy + of_onset,
            dying_healthy: events[DEATH_HEALTHY] + events[ANY_DEATH] - self.healthy,
            fatal: events[ANY_DEATH] + terms.delayed - of_onset,
            dying_ill: events[DEATH_ILL] + events[ANY_DEATH] - self.second,
        };
        let before = Occupancy { healthy: cell.masses[0], ill: cell.masses[1] };
        let (of_states, slopes) = cell.transition.flows_adjoint(before, of_flows);
        self.healthy += of_states.healthy + terms.massed[HEALTHY] + terms.massed[ALIVE];
        self.second += of_states.ill + terms.massed[ILL] + terms.massed[ALIVE];
        slopes
    }
}
