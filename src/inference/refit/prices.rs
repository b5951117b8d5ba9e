//! What a unit of each term of the estimating equations adds to each estimate, over cells of steps.

use std::ops::Range;

use super::wide::{WIDE, Wide};
use crate::Estimand;
use crate::data::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};
use crate::estimand::{ArmCurves, Limit};
use crate::estimate::plan::{Plan, Report};

/// Up to eight estimates that share the steps in which illness counts towards them.
pub(super) struct Chunk {
    /// The steps through t1 for a landmark, and otherwise all.
    pub ill_by: usize,
    /// The position of each one's estimand, and of its time among the anchors.
    pub estimates: Vec<(usize, usize)>,
}

pub(super) fn chunks(plan: &Plan<'_>, anchors: usize) -> Vec<Chunk> {
    let ill_by = |estimand: usize| {
        let curve = plan.options.estimands[estimand]
            .illness_at()
            .map(|time| plan.ill_curves[plan.ill_curve(time)]);
        curve.filter(|own| own.rate >= FIRST_LANDMARK).map_or(usize::MAX, |own| own.start)
    };
    let mut all: Vec<(usize, usize)> =
        ndarray::indices((plan.options.estimands.len(), anchors)).into_iter().collect();
    all.sort_by_key(|&(estimand, anchor)| (ill_by(estimand), anchor));
    let alike = all.chunk_by(|a, b| ill_by(a.0) == ill_by(b.0)).flat_map(|own| own.chunks(WIDE));
    alike.map(|own| Chunk { ill_by: ill_by(own[0].0), estimates: own.to_vec() }).collect()
}

/// One cell's prices.
#[derive(Clone, Copy, Default)]
pub(super) struct Prices {
    /// Of an event, by rate. For a landmark, its own stands in for that of death after illness.
    pub events: [Wide; 4],
    /// Of a fatal illness, as a death of the ill on a refined grid.
    pub delayed: Wide,
    /// Of being at risk throughout: healthy, ill and alive.
    pub at_risk: [Wide; 3],
    /// The same for a mass, which has the cell's hazards taken as one chance.
    pub massed: [Wide; 3],
}

pub(super) fn prices(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    chunk: &Chunk,
    anchors: &[Report],
    cells: &[Range<usize>],
) -> Vec<Prices> {
    // Later cells have no price, and are not walked.
    let steps = chunk.estimates.iter().map(|own| anchors[own.1].steps).max().unwrap_or(0);
    let mut prices = vec![Prices::default(); cells.partition_point(|cell| cell.start < steps)];
    for (lane, &(estimand, anchor)) in chunk.estimates.iter().enumerate() {
        for (rate, slopes) in
            slopes(plan, curves, plan.options.estimands[estimand], anchors[anchor])
        {
            let (slot, increments) =
                (if rate >= FIRST_LANDMARK { DEATH_ILL } else { rate }, &curves.increments[rate]);
            let set = crate::data::rate::risk_set(slot);
            for (prices, steps) in prices.iter_mut().zip(cells) {
                let [mut event, mut at_risk, mut weight, mut hazard, mut squares, mut delayed] =
                    [0.0; 6];
                for step in steps.clone() {
                    let (own, slope) = (increments[step], slopes.get(step).copied().unwrap_or(0.0));
                    let counts = if steps.len() == 1 { 1.0 } else { own.value.abs() };
                    event += counts * slope * own.per_event;
                    delayed += counts
                        * slope
                        * own.per_event
                        * plan.within().map_or(0.0, |within| within.delayed[step]);
                    (at_risk, weight) = (at_risk + slope * own.per_at_risk, weight + counts);
                    let rival = if rate <= DEATH_HEALTHY {
                        curves.increments[1 - rate][step].value
                    } else {
                        0.0
                    };
                    (hazard, squares) =
                        (hazard + own.value + rival, squares + (own.value + rival).powi(2));
                }
                let per_weight = if weight > 0.0 { 1.0 / weight } else { 0.0 };
                prices.events[slot].0[lane] += event * per_weight;
                if rate == DEATH_ILL {
                    prices.delayed.0[lane] += delayed * per_weight;
                }
                // What passes in a step does not thin that step's own risk set.
                let spread =
                    if hazard == 0.0 { 0.0 } else { (1.0 - squares / (hazard * hazard)).max(0.0) };
                let mean_left = 1.0 - 0.5 * hazard.clamp(-1.0, 1.0) * spread;
                prices.at_risk[set].0[lane] += at_risk;
                prices.massed[set].0[lane] += at_risk * mean_left;
            }
        }
    }
    prices
}

/// The estimate's derivative in each increment of each rate that moves it.
fn slopes(
    plan: &Plan<'_>,
    curves: &ArmCurves,
    estimand: Estimand,
    at: Report,
) -> Vec<(usize, Vec<f64>)> {
    let times = plan.within().map_or(plan.cohort.grid().points(), |within| &within.centres);
    // Back through a product limit, to which the estimate gives these weights: its level, its area and its `gain`s.
    let back = |limits: &[Limit], (level, area): (f64, f64), gain: &dyn Fn(usize) -> f64| {
        let (mut slopes, mut worth, mut until) = (vec![0.0; at.steps], level, at.time);
        for step in (0..at.steps).rev() {
            worth += area * (std::mem::replace(&mut until, times[step]) - times[step]);
            slopes[step] = -limits[step].base * worth;
            worth = worth * limits[step].carried + gain(step);
        }
        slopes
    };
    let healthy = |weights| {
        let slopes = back(&curves.healthy, weights, &|_| 0.0);
        vec![(ILLNESS, slopes.clone()), (DEATH_HEALTHY, slopes)]
    };
    let alive = |weights| vec![(ANY_DEATH, back(&curves.alive, weights, &|_| 0.0))];
    let incidence = |rate: usize| {
        let rival = back(&curves.healthy, (0.0, 0.0), &|step| curves.taken(rate, step));
        let own =
            rival.iter().zip(&curves.healthy).map(|(slope, limit)| slope + limit.base).collect();
        vec![(rate, own), (1 - rate, rival)]
    };
    match estimand {
        Estimand::Cif1 => incidence(ILLNESS),
        Estimand::Cif2 => incidence(DEATH_HEALTHY),
        Estimand::Cif3 { illness_at } => {
            let (curve, limits) = (
                plan.ill_curves[plan.ill_curve(illness_at)],
                &curves.ill[plan.ill_curve(illness_at)],
            );
            let slopes = back(limits, (-1.0, 0.0), &|_| 0.0)
                .into_iter()
                .zip(&curves.increments[curve.rate])
                .enumerate();
            let damped = slopes.map(|(step, (slope, own))| {
                f64::from(step >= curve.start) * slope * (1.0 - own.damping)
            });
            vec![(curve.rate, damped.collect())]
        }
        Estimand::Lambda1 => vec![(ILLNESS, vec![1.0; at.steps])],
        Estimand::Lambda2 => vec![(DEATH_HEALTHY, vec![1.0; at.steps])],
        Estimand::Lambda3 => vec![(DEATH_ILL, vec![1.0; at.steps])],
        Estimand::EventFree => healthy((1.0, 0.0)),
        Estimand::Survival => alive((1.0, 0.0)),
        Estimand::Ill => [alive((1.0, 0.0)), healthy((-1.0, 0.0))].concat(),
        Estimand::TimeHealthy => healthy((0.0, 1.0)),
        Estimand::TimeAlive => alive((0.0, 1.0)),
        Estimand::TimeIll => [alive((0.0, 1.0)), healthy((0.0, -1.0))].concat(),
    }
}
