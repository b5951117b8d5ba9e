//! The true comparisons of a listed population, by enumerating its lives.

use aipcw::{Endpoint, Estimand, Hazard, Order, Path, Win};

use crate::population::{LAST, Life, NEVER, Population};

/// A population whose strata are tilted, as by a target or a subgroup.
#[derive(Clone, Copy)]
pub struct Truth {
    pub population: Population,
    pub tilt: [f64; 2],
}

/// The chances h1, g2, h0 and h3 at time `t` in one stratum of an arm's `lives`.
pub fn chances(lives: &[Life], stratum: usize, t: usize) -> [f64; 4] {
    let given = |event: &dyn Fn(usize, usize) -> bool, at_risk: &dyn Fn(usize, usize) -> bool| {
        let at_risk = lives.iter().filter(|life| life.0 == stratum && at_risk(life.1, life.2));
        let all: f64 = at_risk.clone().map(|life| life.3).sum();
        let events: f64 = at_risk.filter(|life| event(life.1, life.2)).map(|life| life.3).sum();
        if all > 0.0 { events / all } else { 0.0 }
    };
    let dies = |_, death| death == t;
    [
        given(&|onset, _| onset == t, &|onset, death| onset.min(death) >= t),
        given(&dies, &|onset, death| onset > t && death >= t),
        given(&dies, &|onset, _| onset == t),
        given(&dies, &|onset, death| onset < t && death >= t),
    ]
}

fn mean(lives: &[Life], value: impl Fn(usize, usize) -> f64) -> f64 {
    lives.iter().map(|&(_, onset, death, chance)| chance * value(onset, death)).sum()
}

impl Truth {
    pub fn of(population: Population) -> Self {
        Self { population, tilt: [1.0; 2] }
    }

    pub fn value(self, estimand: Estimand, t: usize, arm: usize) -> f64 {
        match estimand {
            Estimand::HazardRatio { of, reference } => self.hazard_ratio(of, t, [arm, reference]),
            Estimand::Win { measure, reference } => self.win(measure, t, [arm, reference]),
            Estimand::Pathway { endpoint, path, order, reference } => {
                let of = |lives: Vec<Life>| {
                    mean(&lives, |onset, death| outcome(endpoint, t, onset, death))
                };
                let (own, other) = (of(self.lives(arm)), of(self.lives(reference)));
                match (path, order) {
                    (Path::Total, _) => own - other,
                    (Path::Direct, Order::DirectFirst) => of(self.crossed(reference, arm)) - other,
                    (_, Order::DirectFirst) => own - of(self.crossed(reference, arm)),
                    (Path::Direct, _) => own - of(self.crossed(arm, reference)),
                    _ => of(self.crossed(arm, reference)) - other,
                }
            }
            other => panic!("{other} is no comparison"),
        }
    }

    fn lives(self, arm: usize) -> Vec<Life> {
        let total = self.population.mean(arm, |stratum, _, _| self.tilt[stratum]);
        let tilted = |life: Life| (life.0, life.1, life.2, life.3 * self.tilt[life.0] / total);
        self.population.lives(arm).into_iter().map(tilted).collect()
    }

    /// The lives of the arm `deaths`, each reweighted to fall ill, or not, as in the arm `illnesses`.
    fn crossed(self, illnesses: usize, deaths: usize) -> Vec<Life> {
        let arms = [illnesses, deaths].map(|arm| self.population.lives(arm));
        let of_illness = |side: usize, stratum: usize| {
            Vec::from_iter((1..=LAST).map(|t| chances(&arms[side], stratum, t)[0]))
        };
        let of_illness = [0, 1].map(|side| [0, 1].map(|stratum| of_illness(side, stratum)));
        let reweighted = |(stratum, onset, death, chance): Life| {
            let ratio = |t: usize| {
                let [to, from] = [0, 1].map(|side| of_illness[side][stratum][t - 1]);
                if t == onset { to / from } else { (1.0 - to) / (1.0 - from) }
            };
            let ratio: f64 = (1..=onset.min(death).min(LAST)).map(ratio).product();
            (stratum, onset, death, chance * ratio)
        };
        self.lives(deaths).into_iter().map(reweighted).collect()
    }

    /// The root of Cox's score with Breslow's ties, by bisection.
    fn hazard_ratio(self, of: Hazard, t: usize, arms: [usize; 2]) -> f64 {
        let sums = |lives: &[Life], k: usize| {
            let at_risk = |onset: usize, death: usize| match of {
                Hazard::Illness | Hazard::DeathHealthy => onset.min(death) >= k,
                Hazard::DeathIll => onset < k && death >= k,
                _ => death >= k,
            };
            let event = |onset: usize, death: usize| match of {
                Hazard::Illness => onset == k,
                Hazard::DeathHealthy => death == k && onset == NEVER,
                _ => death == k,
            };
            let events =
                mean(lives, |onset, death| f64::from(at_risk(onset, death) && event(onset, death)));
            (events, mean(lives, |onset, death| f64::from(at_risk(onset, death))))
        };
        let lives = arms.map(|arm| self.lives(arm));
        let steps = Vec::from_iter((1..=t).map(|k| [sums(&lives[0], k), sums(&lives[1], k)]));
        let (mut low, mut high) = (0.0_f64, 100.0);
        for _ in 0..80 {
            let ratio = (low + high) / 2.0;
            let term = |[own, other]: &[(f64, f64); 2]| {
                own.0 - (own.0 + other.0) * own.1 * ratio / (own.1 * ratio + other.1)
            };
            let score: f64 = steps.iter().filter(|step| step[0].1 > 0.0).map(term).sum();
            *(if score > 0.0 { &mut low } else { &mut high }) = ratio;
        }
        low
    }

    fn win(self, measure: Win, t: usize, arms: [usize; 2]) -> f64 {
        let lives = arms.map(|arm| self.lives(arm));
        let [won, lost] = [(0, 1), (1, 0)].map(|(winner, loser)| {
            let mut totals = [0.0; 4];
            for own in &lives[winner] {
                for other in &lives[loser] {
                    let pair = advantages(t, (own.1, own.2), (other.1, other.2));
                    totals
                        .iter_mut()
                        .zip(pair)
                        .for_each(|(total, part)| *total += own.3 * other.3 * part);
                }
            }
            totals
        });
        let (wins, losses, net) =
            (won[0] + won[1], lost[0] + lost[1], |kind: usize| won[kind] - lost[kind]);
        let half_ties = (1.0 - wins - losses) / 2.0;
        match measure {
            Win::Wins => wins,
            Win::Losses => losses,
            Win::Ratio => wins / losses,
            Win::Odds => (wins + half_ties) / (losses + half_ties),
            Win::NetBenefit => wins - losses,
            Win::NetBenefitDeath => net(0),
            Win::NetBenefitIllness => net(1),
            Win::TimeInFavour => net(2) + net(3),
            Win::TimeInFavourDeath => net(2),
            Win::TimeInFavourIllness => net(3),
            other => panic!("{other:?} has no truth"),
        }
    }
}

/// Whether one life beats another by `t` on death and on illness, and for how long it is ahead on each.
pub fn advantages(t: usize, own: (usize, usize), other: (usize, usize)) -> [f64; 4] {
    let time = |ahead: &dyn Fn(usize) -> bool| (0..t).filter(|&now| ahead(now)).count() as f64;
    [
        f64::from(other.1 <= t && own.1 > other.1),
        f64::from(own.1.min(other.1) > t && other.0 <= t && own.0 > other.0),
        time(&|now| own.1 > now && other.1 <= now),
        time(&|now| own.0.min(own.1) > now && other.0 <= now && other.1 > now),
    ]
}

fn outcome(endpoint: Endpoint, t: usize, onset: usize, death: usize) -> f64 {
    let (healthy, alive) = (onset.min(death).min(t) as f64, death.min(t) as f64);
    match endpoint {
        Endpoint::Survival => f64::from(death > t),
        Endpoint::Death => f64::from(death <= t),
        Endpoint::Cif2 => f64::from(death <= t && onset == NEVER),
        Endpoint::TimeHealthy => healthy,
        Endpoint::TimeIll => alive - healthy,
        Endpoint::TimeAlive => alive,
        other => panic!("{other:?} has no truth"),
    }
}
