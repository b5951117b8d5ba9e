//! Pathways: an effect, split at a world with one arm's hazard of illness and another's hazards of death.

use super::functional::{FittedCurves, Functional, Linearised, Partial, Query};
use super::rate::ILLNESS;
use super::registry::Estimand;

pub(super) const PATHWAY: Functional = Functional { linearise, family: "pathways" };

/// What an effect that is split into pathways is on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Endpoint {
    /// The chance of being alive.
    Survival,
    /// The risk of death, with illness or without.
    Death,
    /// The risk of death without illness.
    Cif2,
    /// The mean time spent healthy.
    TimeHealthy,
    /// The mean time spent ill.
    TimeIll,
    /// The mean time alive.
    TimeAlive,
}

/// A part of an effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Path {
    /// The arm's value less the reference's: the sum of the other two.
    Total,
    /// What changing the hazard of illness does.
    ThroughIllness,
    /// What changing the hazards of death does, for the healthy and for the ill.
    Direct,
}

/// The order in which the reference's hazards are changed into the arm's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Order {
    /// The direct effect is taken with illness as in the reference, and the rest with death as in the arm.
    #[default]
    DirectFirst,
    /// The effect through illness is taken with death as in the reference, and the rest with illness as in the arm.
    IllnessFirst,
}

/// A population with the hazard of illness of one arm and the hazards of death of another, given the covariates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct World {
    pub illness: usize,
    pub death: usize,
}

impl World {
    pub fn of_arm(arm: usize) -> Self {
        Self { illness: arm, death: arm }
    }

    pub fn is_crossed(self) -> bool {
        self.illness != self.death
    }

    pub fn arms(self) -> [usize; 2] {
        [self.illness, self.death]
    }
}

impl Path {
    pub(super) const ALL: [Self; 3] = [Self::Total, Self::ThroughIllness, Self::Direct];
}

impl Order {
    pub(super) const ALL: [Self; 2] = [Self::DirectFirst, Self::IllnessFirst];

    /// The world halfway from the `reference` to the `arm`.
    pub(crate) fn crossed_world(self, arm: usize, reference: usize) -> World {
        match self {
            Self::DirectFirst => World { illness: reference, death: arm },
            Self::IllnessFirst => World { illness: arm, death: reference },
        }
    }
}

/// An endpoint's names, by order and path.
macro_rules! names {
    ($endpoint:literal) => {
        [names!($endpoint, ""), names!($endpoint, "_illness_first")]
    };
    ($endpoint:literal, $order:literal) => {
        [
            concat!($endpoint, "_total", $order),
            concat!($endpoint, "_through_illness", $order),
            concat!($endpoint, "_direct", $order),
        ]
    };
}

impl Endpoint {
    pub(super) const ALL: [Self; 6] = [
        Self::Survival,
        Self::Death,
        Self::Cif2,
        Self::TimeHealthy,
        Self::TimeIll,
        Self::TimeAlive,
    ];

    pub(super) fn name(self, path: Path, order: Order) -> &'static str {
        let names = match self {
            Self::Survival => names!("survival"),
            Self::Death => names!("death"),
            Self::Cif2 => names!("CIF2"),
            Self::TimeHealthy => names!("time_healthy"),
            Self::TimeIll => names!("time_ill"),
            Self::TimeAlive => names!("time_alive"),
        };
        names[order as usize][path as usize]
    }

    /// The estimand whose differences are this endpoint's, and their sign.
    pub(super) fn signed(self) -> (f64, Estimand) {
        match self {
            Self::Survival => (1.0, Estimand::Survival),
            Self::Death => (-1.0, Estimand::Survival),
            Self::Cif2 => (1.0, Estimand::Cif2),
            Self::TimeHealthy => (1.0, Estimand::TimeHealthy),
            Self::TimeIll => (1.0, Estimand::TimeIll),
            Self::TimeAlive => (1.0, Estimand::TimeAlive),
        }
    }
}

fn linearise(curves: &dyn FittedCurves, query: Query) -> Option<Linearised> {
    let Estimand::Pathway { endpoint, path, order, reference } = query.estimand else {
        return None;
    };
    let (own, other) = (World::of_arm(query.arm), World::of_arm(reference));
    let crossed = order.crossed_world(query.arm, reference);
    let has_ill = |arm: usize| curves.event_count(arm, ILLNESS, query.steps) > 0.0;
    // No one would show how the ill die in that world.
    if path != Path::Total && has_ill(crossed.illness) && !has_ill(crossed.death) {
        return None;
    }
    let (to, from) = match (path, order) {
        (Path::Total, _) => (own, other),
        (Path::Direct, Order::DirectFirst) | (Path::ThroughIllness, Order::IllnessFirst) => {
            (crossed, other)
        }
        _ => (own, crossed),
    };
    let (slope, of) = endpoint.signed();
    let mean = |world: World| {
        let value = slope * curves.mean(world, of, query.report);
        Linearised::smooth(value, vec![Partial::Mean { world, of, slope }])
    };
    Some(mean(to).minus(mean(from)))
}
