//! One step of the illness–death model.
//!
//! The kernel, its adjoint, predictions and the general solver all use it, for one subject or for a
//! vector of them. docs/method.md derives it.

use crate::numeric::{HazardLink, Real, Wide};

/// In a step with one event, a right model of fatal illness can exceed that of illness by the ratio of a subject's
/// fatality to the average, so h1 cannot bound it. A jump beyond this ratio, and above 2, comes from a model that has
/// separated: it would kill the healthy outright. The chance of illness then takes its place.
const MOST_FATAL_RATIO: f64 = 1000.0;

/// Which transitions a step can have. Terms of the others are not computed, which is most of the kernel's speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Possible {
    pub illness: bool,
    pub death_healthy: bool,
    pub death_ill: bool,
    pub fatal_illness: bool,
    /// Whether the event model gives overall survival S2, and not Λ3.
    pub from_survival: bool,
}

impl Possible {
    pub const NONE: Self = Self {
        illness: false,
        death_healthy: false,
        death_ill: false,
        fatal_illness: false,
        from_survival: false,
    };
    pub const ALL: Self = Self {
        illness: true,
        death_healthy: true,
        death_ill: true,
        fatal_illness: true,
        ..Self::NONE
    };

    #[inline(always)]
    pub fn any_death(self) -> bool {
        self.death_healthy || self.death_ill || self.fatal_illness
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.illness || self.any_death()
    }
}

/// The transition probabilities of one step.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Transition<T> {
    /// h1: of falling ill, if healthy.
    pub illness: T,
    /// h2: of dying, if healthy.
    pub death_healthy: T,
    /// h1·h0: of falling ill and dying, if healthy. It is fitted apart from h1, and so may exceed it.
    pub fatal_illness: T,
    /// h3: of dying, if ill. From S2 it is the probability of dying if alive.
    pub death_ill: T,
}

/// How much is in each state. The estimator's augmentation masses may be negative.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Occupancy<T> {
    pub healthy: T,
    pub ill: T,
}

/// How much makes each transition in one step.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Flows<T> {
    /// It includes `fatal`.
    pub falling_ill: T,
    pub dying_healthy: T,
    pub fatal: T,
    /// From S2 it may be negative.
    pub dying_ill: T,
}

impl<T: Real> Transition<T> {
    /// From the jumps in Λ1, Λ2 and Λ0, and the probability `death_ill`.
    ///
    /// With `illness_first`, Λ2 is the hazard among those whom illness spares. Otherwise the probability of
    /// leaving health is shared as ΔΛ1 to ΔΛ2.
    #[inline(always)]
    pub fn new(
        possible: Possible,
        link: impl HazardLink<T>,
        illness_first: bool,
        [to_illness, to_death, to_fatal]: [T; 3],
        death_ill: T,
    ) -> Self {
        let (zero, one) = (death_ill.constant(0.0), death_ill.constant(1.0));
        let (illness, death_healthy) = match (possible.illness, possible.death_healthy) {
            (false, false) => (zero, zero),
            (true, false) => (link.probability(to_illness), zero),
            (false, true) => (zero, link.probability(to_death)),
            (true, true) if illness_first => {
                let illness = link.probability(to_illness);
                (illness, (one - illness) * link.probability(to_death))
            }
            (true, true) => {
                let factor = link.probability_per_hazard(to_illness + to_death);
                (to_illness * factor, to_death * factor)
            }
        };
        let fatal_illness = match (possible.fatal_illness, link.is_small()) {
            (false, _) => zero,
            (true, true) => link.probability(to_fatal),
            (true, false) => {
                let credible = illness * one.constant(MOST_FATAL_RATIO) + one + one;
                let ceiling = illness + (credible - to_fatal).larger(zero);
                link.probability(to_fatal).smaller(one - death_healthy).smaller(ceiling)
            }
        };
        Self { illness, death_healthy, fatal_illness, death_ill }
    }

    /// g2: the probability of dying, for the healthy whom illness spares.
    #[inline(always)]
    pub fn death_if_spared(self) -> T {
        let one = self.illness.constant(1.0);
        self.death_healthy.divided_by(one - self.illness).smaller(one)
    }

    /// h0: the probability of dying in the same step, for those whom illness strikes.
    #[inline(always)]
    pub fn death_if_struck(self) -> T {
        self.fatal_illness.smaller(self.illness).divided_by(self.illness)
    }

    /// Unless it is `kept`, no one dies in the step of its illness.
    #[inline(always)]
    pub fn keeping_fatal_illness(self, kept: bool) -> Self {
        if kept { self } else { Self { fatal_illness: self.illness.constant(0.0), ..self } }
    }

    /// What moves out of `before` in this step.
    #[inline(always)]
    pub fn flows(self, possible: Possible, before: Occupancy<T>) -> Flows<T> {
        let (Occupancy { healthy, ill }, zero) = (before, before.healthy.constant(0.0));
        let dying_healthy =
            if possible.death_healthy { healthy * self.death_healthy } else { zero };
        let fatal = if possible.fatal_illness { healthy * self.fatal_illness } else { zero };
        let dying_ill = match (possible.death_ill, possible.from_survival) {
            (false, _) => zero,
            (true, false) => ill * self.death_ill,
            // S2 gives all the deaths. Those of the ill are what the healthy do not account for.
            (true, true) => (healthy + ill) * self.death_ill - (dying_healthy + fatal),
        };
        let falling_ill = if possible.illness { healthy * self.illness } else { zero };
        Flows { falling_ill, dying_healthy, fatal, dying_ill }
    }
}

impl<T: Real> Flows<T> {
    /// The deaths from either state.
    #[inline(always)]
    pub fn deaths(self, possible: Possible) -> T {
        let before_fatal = match (possible.death_healthy, possible.death_ill) {
            (true, true) => self.dying_healthy + self.dying_ill,
            (true, false) => self.dying_healthy,
            (false, _) => self.dying_ill,
        };
        if possible.fatal_illness { before_fatal + self.fatal } else { before_fatal }
    }
}

impl<T: Real> Occupancy<T> {
    /// One living person, who is ill with probability `share`.
    #[inline(always)]
    pub fn alive(share: T) -> Self {
        Self { healthy: share.constant(1.0) - share, ill: share }
    }

    /// A mass that is all healthy.
    #[inline(always)]
    pub fn healthy(mass: T) -> Self {
        Self { healthy: mass, ill: mass.constant(0.0) }
    }

    /// The states once `flows` have moved.
    #[inline(always)]
    pub fn after(self, possible: Possible, flows: Flows<T>) -> Self {
        let Self { mut healthy, mut ill } = self;
        if possible.death_ill {
            ill = ill - flows.dying_ill;
        }
        if possible.illness {
            (healthy, ill) = (healthy - flows.falling_ill, ill + flows.falling_ill);
        }
        if possible.death_healthy {
            healthy = healthy - flows.dying_healthy;
        }
        if possible.fatal_illness {
            ill = ill - flows.fatal;
        }
        Self { healthy, ill }
    }

    /// For probabilities, which rounding or a separate model of fatal illness can take below 0.
    #[inline(always)]
    pub fn non_negative(self) -> Self {
        let zero = self.healthy.constant(0.0);
        Self { healthy: self.healthy.larger(zero), ill: self.ill.larger(zero) }
    }

    /// The probability of being ill, if alive. Where death is certain it is 0.
    #[inline(always)]
    pub fn ill_share(self) -> T {
        let Self { healthy, ill } = self.non_negative();
        ill.divided_by(ill + healthy)
    }
}

impl Transition<f64> {
    /// The adjoint of [`Self::flows`] from Λ3. From some estimates' gradient in the flows, it gives that in
    /// the states `before` the step, and that in the transition probabilities.
    #[inline(always)]
    pub fn flows_adjoint(
        self,
        before: Occupancy<f64>,
        gradient: Flows<Wide>,
    ) -> (Occupancy<Wide>, Transition<Wide>) {
        let in_states = Occupancy {
            healthy: gradient.falling_ill * self.illness
                + gradient.dying_healthy * self.death_healthy
                + gradient.fatal * self.fatal_illness,
            ill: gradient.dying_ill * self.death_ill,
        };
        let in_probabilities = Transition {
            illness: gradient.falling_ill * before.healthy,
            death_healthy: gradient.dying_healthy * before.healthy,
            fatal_illness: gradient.fatal * before.healthy,
            death_ill: gradient.dying_ill * before.ill,
        };
        (in_states, in_probabilities)
    }

    /// The adjoint of [`Self::new`] with illness first: from a gradient in the probabilities to that in the
    /// jumps of Λ1, Λ2, Λ0 and Λ3.
    ///
    /// Under separation the risk scores that multiply these slopes can be of any size. So a probability that
    /// is certain, or held at a bound, must have a slope of exactly 0.
    #[inline(always)]
    pub fn jumps_adjoint(self, gradient: Transition<Wide>) -> [Wide; 4] {
        let is_bounded = self.fatal_illness >= 1.0 - self.death_healthy;
        let of_death = match is_bounded {
            true => gradient.death_healthy - gradient.fatal_illness,
            false => gradient.death_healthy,
        };
        let is_illness = !is_bounded && self.illness > 0.0 && self.fatal_illness == self.illness;
        let of_illness = gradient.illness + gradient.fatal_illness * f64::from(is_illness);
        let spared = 1.0 - self.illness;
        [
            of_illness * spared - of_death * self.death_healthy,
            of_death * (spared - self.death_healthy),
            gradient.fatal_illness
                * if is_bounded || is_illness { 0.0 } else { 1.0 - self.fatal_illness },
            gradient.death_ill * (1.0 - self.death_ill),
        ]
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::numeric::AnySize;

    fn step(jumps: [f64; 4], before: Occupancy<f64>) -> Flows<f64> {
        let [illness, death, fatal, ill] = jumps;
        Transition::new(
            Possible::ALL,
            AnySize,
            true,
            [illness, death, fatal],
            AnySize.probability(ill),
        )
        .flows(Possible::ALL, before)
    }

    #[test]
    fn a_step_moves_what_hand_calculation_does() {
        // Probabilities 1/2 of illness, 1/4 of death if spared, 1/10 of fatal illness and 1/5 if ill.
        let jumps = [0.5_f64, 0.75, 0.9, 0.8].map(|keep| -keep.ln());
        let before = Occupancy { healthy: 80.0, ill: 20.0 };
        let flows = step(jumps, before);
        let after = before.after(Possible::ALL, flows);
        assert_abs_diff_eq!(flows.deaths(Possible::ALL), 10.0 + 8.0 + 4.0, epsilon = 1e-12);
        assert_abs_diff_eq!(after.healthy, 30.0, epsilon = 1e-12);
        assert_abs_diff_eq!(after.ill, 48.0, epsilon = 1e-12);
    }

    #[test]
    fn no_one_is_ill_after_a_certain_death() {
        let before = Occupancy::alive(0.3);
        let after = before.after(Possible::ALL, step([0.0, 800.0, 0.0, 800.0], before));
        assert_eq!(after.ill_share(), 0.0);
    }

    #[test]
    fn a_separated_model_of_fatal_illness_kills_only_those_who_fall_ill() {
        let fatal = |jumps| step(jumps, Occupancy::healthy(1.0)).fatal;
        let chance = |jump: f64| -(-jump).exp_m1();
        assert_abs_diff_eq!(fatal([0.01, 0.0, 1e9, 0.0]), chance(0.01), epsilon = 1e-12);
        assert_abs_diff_eq!(fatal([0.01, 0.0, 0.2, 0.0]), chance(0.2), epsilon = 1e-12);
        assert_abs_diff_eq!(fatal([800.0, 0.0, 1e9, 0.0]), 1.0, epsilon = 1e-12);
    }

    #[test]
    fn the_adjoint_is_the_numerical_derivative() {
        check_adjoint([0.3, 0.2, 0.05, 0.4]);
        check_adjoint([0.3, 0.2, 1e6, 0.4]);
    }

    fn check_adjoint(jumps: [f64; 4]) {
        let before = Occupancy { healthy: 0.7, ill: -0.2 };
        let weights = [1.0, -2.0, 3.0, 0.5];
        let total = |jumps| {
            let Flows { falling_ill, dying_healthy, fatal, dying_ill } = step(jumps, before);
            let flows = [falling_ill, dying_healthy, fatal, dying_ill];
            flows.iter().zip(weights).map(|(flow, weight)| flow * weight).sum::<f64>()
        };
        let [falling_ill, dying_healthy, fatal, dying_ill] =
            weights.map(|weight| Wide([weight; 8]));
        let transition = Transition::new(
            Possible::ALL,
            AnySize,
            true,
            [jumps[0], jumps[1], jumps[2]],
            AnySize.probability(jumps[3]),
        );
        let gradient = Flows { falling_ill, dying_healthy, fatal, dying_ill };
        let slopes = transition.jumps_adjoint(transition.flows_adjoint(before, gradient).1);
        for (hazard, slope) in slopes.iter().enumerate() {
            let nudged =
                |by: f64| total(std::array::from_fn(|at| jumps[at] + by * f64::from(at == hazard)));
            assert_abs_diff_eq!(slope.0[0], (nudged(1e-6) - nudged(-1e-6)) / 2e-6, epsilon = 1e-8);
        }
    }
}
