//! One subject's masses over one cell, and the step back across it.

use super::jumps::{HAZARDS, Jumps};
use super::prices::Prices;
use super::wide::Wide;
use crate::data::rate::{ALIVE, ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, HEALTHY, ILL, ILLNESS};
use crate::nuisance::Moves;

/// What holds over one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct Stage {
    pub jumps: Jumps,
    pub moves: Moves,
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

impl Stage {
    /// From the slopes in h1, h2, h1·h0 and h3 to those in the hazards' jumps.
    ///
    /// A model that separates has risk scores of any size, which multiply these slopes. So a chance that
    /// is certain, or held at a bound, must have a slope of exactly 0.
    #[inline(always)]
    pub fn write_slopes(&self, by_chance: [Wide; 4], slopes: &mut [Wide; HAZARDS]) {
        let (
            Moves { illness, death, fatal, third },
            [of_illness, mut of_death, of_fatal, of_third],
        ) = (self.moves, by_chance);
        let is_bounded = fatal >= 1.0 - death;
        if is_bounded {
            of_death = of_death - of_fatal;
        }
        let spared = 1.0 - illness;
        slopes[0] = of_illness * spared - of_death * death;
        slopes[1] = of_death * (spared - death);
        slopes[2] = of_fatal * if is_bounded { 0.0 } else { 1.0 - fatal };
        slopes[3] = of_third * (1.0 - third);
    }
}

/// The slopes in each of a stage's masses.
#[derive(Default)]
pub(super) struct Worth {
    healthy: Wide,
    second: Wide,
    share: Wide,
    counted: Wide,
}

impl Worth {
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

    /// Goes back over a cell of the exact scheme. Gives the slopes in h1, h2, h1·h0 and h3.
    #[inline(always)]
    pub fn back(&mut self, stage: &Stage, next: &Stage, prices: &Prices) -> [Wide; 4] {
        let (Moves { illness, death, fatal, third }, [healthy, alive, share, counted]) =
            (stage.moves, stage.masses);
        let (events, [dying, dying_counted]) = (&prices.events, stage.dying);
        let (of_share, of_counted) =
            (self.share * stage.per_alive[0], self.counted * stage.per_alive[1]);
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
    pub fn back_by_state(&mut self, stage: &Stage, prices: &Prices) -> [Wide; 4] {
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
