//! Wins: a subject of one arm against an independent one of another.
//!
//! The one who lives longer wins. If both are alive at the reported time, the one who fell ill later wins. All of it
//! is a sum over steps of the two arms' curves, so no pair of subjects is formed.

use super::definition::{Comparison, StateCurve};
use super::functional::{FittedCurves, Functional, Linearised, Partial, Query};
use super::rate::{DEATH_HEALTHY, ILLNESS};
use super::registry::Estimand;

/// If no one shows when an arm's ill survivors fell ill, up to this share of all pairs is split evenly.
const MOST_UNRANKED: f64 = 0.01;

pub(super) const WINS: Functional = Functional { linearise, family: "wins" };

/// A measure of how often, or for how long, an arm does better than the reference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Win {
    /// Wins over losses.
    Ratio,
    /// The same, with half of the ties added to each.
    Odds,
    /// Wins less losses, as a share of all pairs.
    NetBenefit,
    /// Its part from the pairs that death decides.
    NetBenefitDeath,
    /// Its part from the pairs that illness decides.
    NetBenefitIllness,
    /// The mean time spent in a better state than the other subject, less that spent in a worse one.
    TimeInFavour,
    /// Its part from being alive while the other is dead.
    TimeInFavourDeath,
    /// Its part from being healthy while the other is ill.
    TimeInFavourIllness,
    /// The share of pairs that the arm wins.
    Wins,
    /// The share that it loses.
    Losses,
}

impl Win {
    pub(super) const ALL: [Self; 10] = [
        Self::Ratio,
        Self::Odds,
        Self::NetBenefit,
        Self::NetBenefitDeath,
        Self::NetBenefitIllness,
        Self::TimeInFavour,
        Self::TimeInFavourDeath,
        Self::TimeInFavourIllness,
        Self::Wins,
        Self::Losses,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ratio => "win_ratio",
            Self::Odds => "win_odds",
            Self::NetBenefit => "net_benefit",
            Self::NetBenefitDeath => "net_benefit_death",
            Self::NetBenefitIllness => "net_benefit_illness",
            Self::TimeInFavour => "time_in_favour",
            Self::TimeInFavourDeath => "time_in_favour_death",
            Self::TimeInFavourIllness => "time_in_favour_illness",
            Self::Wins => "wins",
            Self::Losses => "losses",
        }
    }

    pub(super) fn comparison(self) -> Comparison {
        match self {
            Self::Ratio | Self::Odds => Comparison::Ratio,
            Self::Wins | Self::Losses => Comparison::Share,
            _ => Comparison::Difference,
        }
    }

    /// Whether it reads survival alone, and so is still known once no one is seen healthy.
    pub(super) fn is_of_death(self) -> bool {
        matches!(self, Self::NetBenefitDeath | Self::TimeInFavourDeath)
    }

    /// Whether it needs to know when those who are ill and alive fell ill.
    pub(crate) fn ranks_onsets(self) -> bool {
        use Win::{NetBenefitDeath, TimeInFavour, TimeInFavourDeath, TimeInFavourIllness};
        !matches!(self, NetBenefitDeath | TimeInFavour | TimeInFavourDeath | TimeInFavourIllness)
    }
}

/// A subject of the arm `winner` against one of the arm `loser`.
#[derive(Clone, Copy)]
struct Match<'a> {
    curves: &'a dyn FittedCurves,
    query: Query,
    winner: usize,
    loser: usize,
}

fn linearise(curves: &dyn FittedCurves, query: Query) -> Option<Linearised> {
    let Estimand::Win { measure, reference } = query.estimand else { return None };
    let won = Match { curves, query, winner: query.arm, loser: reference };
    let lost = Match { winner: reference, loser: query.arm, ..won };
    let net_benefit = || Some(won.on_either()?.minus(lost.on_either()?));
    let ahead_of = |curve| won.time_ahead(curve).minus(lost.time_ahead(curve));
    Some(match measure {
        Win::Wins => won.on_either()?,
        Win::Losses => lost.on_either()?,
        Win::Ratio => {
            let (wins, losses) = (won.on_either()?, lost.on_either()?);
            if wins.value.min(losses.value) <= 0.0
                || !won.loser_has_event()
                || !lost.loser_has_event()
            {
                return None;
            }
            let ratio = wins.value / losses.value;
            Linearised::composed(
                ratio,
                [(1.0 / losses.value, wins), (-ratio / losses.value, losses)],
            )
        }
        Win::Odds => {
            let net = net_benefit().filter(|net| net.value.abs() < 1.0)?;
            let against = 1.0 - net.value;
            Linearised::composed((1.0 + net.value) / against, [(2.0 / against / against, net)])
        }
        Win::NetBenefit => net_benefit()?,
        Win::NetBenefitDeath => won.on_death().minus(lost.on_death()),
        Win::NetBenefitIllness => won.on_illness()?.minus(lost.on_illness()?),
        Win::TimeInFavour => ahead_of(StateCurve::Alive).plus(ahead_of(StateCurve::Healthy)),
        Win::TimeInFavourDeath => ahead_of(StateCurve::Alive),
        Win::TimeInFavourIllness => ahead_of(StateCurve::Healthy),
    })
}

impl Match<'_> {
    fn loser_has_event(self) -> bool {
        let count = |rate| self.curves.event_count(self.loser, rate, self.query.steps);
        count(ILLNESS) + count(DEATH_HEALTHY) > 0.0
    }

    fn on_either(self) -> Option<Linearised> {
        Some(self.on_death().plus(self.on_illness()?))
    }

    /// The chance that the loser dies first, by the reported time.
    fn on_death(self) -> Linearised {
        let (arms, curve, steps) = ([self.winner, self.loser], StateCurve::Alive, self.query.steps);
        let alive = arms.map(|arm| self.curves.levels(arm, curve));
        let (value, slopes) = self.outlasts([&alive[0][..=steps], &alive[1][..=steps]]);
        let partials = arms.into_iter().zip(slopes);
        Linearised::smooth(
            value,
            partials.map(|(arm, slopes)| Partial::Levels { arm, curve, slopes }).collect(),
        )
    }

    /// The chance that the second of two survival curves ends first, and its derivatives in their values.
    fn outlasts(self, [winner, loser]: [&[f64]; 2]) -> (f64, [Vec<f64>; 2]) {
        let (mut value, mut slopes) = (0.0, [vec![0.0; winner.len()], vec![0.0; winner.len()]]);
        for step in 0..winner.len() - 1 {
            // Half of the pairs that only a coarse grid ties are won.
            let won = self.curves.untied_share(step) / 2.0;
            let left = won * winner[step] + (1.0 - won) * winner[step + 1];
            let ending = loser[step] - loser[step + 1];
            value += left * ending;
            slopes[0][step] += won * ending;
            slopes[0][step + 1] += (1.0 - won) * ending;
            slopes[1][step] += left;
            slopes[1][step + 1] -= left;
        }
        (value, slopes)
    }

    /// The chance that both are alive at the reported time, and that the loser fell ill first.
    fn on_illness(self) -> Option<Linearised> {
        let (healthy, ill) = (self.level(self.winner, StateCurve::Healthy), self.ill(self.winner));
        let loser_ill = self.ill(self.loser);
        let later = self.falls_ill_later().or_else(|| {
            (ill.value * loser_ill.value <= MOST_UNRANKED)
                .then(|| Linearised::smooth(0.5, Vec::new()))
        })?;
        let (ahead, loser) = (healthy.value + ill.value * later.value, loser_ill.value);
        let (per_ill, per_later) = (loser * later.value, loser * ill.value);
        let parts = [(ahead, loser_ill), (loser, healthy), (per_ill, ill), (per_later, later)];
        Some(Linearised::composed(loser * ahead, parts))
    }

    fn level(self, arm: usize, curve: StateCurve) -> Linearised {
        let mut slopes = vec![0.0; self.query.steps + 1];
        slopes[self.query.steps] = 1.0;
        let value = self.curves.levels(arm, curve)[self.query.steps];
        Linearised::smooth(value, vec![Partial::Levels { arm, curve, slopes }])
    }

    fn ill(self, arm: usize) -> Linearised {
        self.level(arm, StateCurve::Alive).minus(self.level(arm, StateCurve::Healthy))
    }

    /// If both are ill and alive, the chance that the winner fell ill later. Only the shape of each arm's onsets is
    /// read, so that wins, losses and ties add up with the arms' own curves.
    fn falls_ill_later(self) -> Option<Linearised> {
        let arms = [self.winner, self.loser];
        let onsets = arms.map(|arm| self.curves.ill_survivors(arm, self.query.report));
        let totals = onsets.map(|weights| weights.iter().sum::<f64>());
        // Augmented weights can be negative. A total that they nearly cancel gives no shape.
        let has_shape = |side: usize| {
            let size: f64 = onsets[side].iter().map(|weight| weight.abs()).sum();
            totals[side] > 0.1 * size
        };
        if !has_shape(0) || !has_shape(1) {
            return None;
        }
        let yet_to_fall_ill = [0, 1].map(|side| {
            let left = onsets[side].iter().scan(1.0, |left, weight| {
                *left -= weight / totals[side];
                Some(*left)
            });
            Vec::from_iter(std::iter::once(1.0).chain(left))
        });
        let (value, slopes) = self.outlasts([&yet_to_fall_ill[0], &yet_to_fall_ill[1]]);
        let partial = |side: usize| {
            // An onset at a step adds to the share yet to fall ill before it, and to the total.
            let pairs = slopes[side].iter().zip(&yet_to_fall_ill[side]);
            let through_total: f64 = pairs.map(|(slope, left)| slope * left).sum();
            let of_steps = slopes[side][..self.query.steps].iter().scan(0.0, |earlier, slope| {
                *earlier += slope;
                Some((*earlier - through_total) / totals[side])
            });
            Partial::IllSurvivors { arm: arms[side], slopes: of_steps.collect() }
        };
        Some(Linearised::smooth(value.clamp(0.0, 1.0), vec![partial(0), partial(1)]))
    }

    /// The mean time for which the winner is alive, or healthy, and the loser is not. Time in which the loser is dead
    /// counts for death alone. Terms that are the same for both arms are left out, since they cancel.
    fn time_ahead(self, curve: StateCurve) -> Linearised {
        let durations = self.curves.durations(self.query.report);
        let times = |levels: &[f64]| {
            Vec::from_iter(durations.iter().zip(levels).map(|(duration, level)| duration * level))
        };
        let own = times(&self.curves.levels(self.winner, curve));
        if curve == StateCurve::Alive {
            let partial = Partial::Levels { arm: self.winner, curve, slopes: durations };
            return Linearised::smooth(own.iter().sum(), vec![partial]);
        }
        let alive = self.curves.levels(self.loser, StateCurve::Alive);
        let value = own.iter().zip(alive.iter()).map(|(time, alive)| time * alive).sum();
        let partials = vec![
            Partial::Levels { arm: self.winner, curve, slopes: times(&alive) },
            Partial::Levels { arm: self.loser, curve: StateCurve::Alive, slopes: own },
        ];
        Linearised::smooth(value, partials)
    }
}
