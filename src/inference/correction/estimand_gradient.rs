//! The estimates' gradient in each term of the estimating equations, over cells of steps.

use std::ops::Range;

use crate::estimand::rate::{DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, risk_set};
use crate::numeric::{WIDE, Wide};
use crate::pass::{FirstPass, reading_slopes};
use crate::spec::Plan;

/// Up to eight estimates that share the steps in which illness counts towards them.
pub(super) struct Chunk {
    /// The steps through t1 for a landmark, and otherwise all.
    pub ill_by: usize,
    pub lanes: Vec<Lane>,
}

/// One estimate of a chunk.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    /// The position of its estimand, and of its time among the knots.
    pub estimand: usize,
    pub knot: usize,
    /// For a functional, which may depend on every arm's increments, the arm of the estimate. `None`
    /// means the arm being differentiated.
    pub arm: Option<usize>,
}

pub(super) fn chunks(plan: &Plan<'_>, knots: usize) -> Vec<Chunk> {
    let ill_by = |estimand: usize| {
        let curve = plan.options.estimands[estimand]
            .illness_at()
            .map(|time| plan.ill_curves[plan.ill_curve(time)]);
        curve.filter(|curve| curve.rate >= FIRST_LANDMARK).map_or(usize::MAX, |curve| curve.start)
    };
    let mut all = Vec::new();
    for (estimand, knot) in ndarray::indices((plan.options.estimands.len(), knots)) {
        let reference = plan.options.estimands[estimand].reference();
        let arms = (0..plan.cohort.arm_count()).filter(|&arm| Some(arm) != reference);
        match plan.options.estimands[estimand].is_functional() {
            true => all.extend(arms.map(|arm| Lane { estimand, knot, arm: Some(arm) })),
            false => all.push(Lane { estimand, knot, arm: None }),
        }
    }
    all.sort_by_key(|lane| (ill_by(lane.estimand), lane.knot));
    let alike = all
        .chunk_by(|a, b| ill_by(a.estimand) == ill_by(b.estimand))
        .flat_map(|lanes| lanes.chunks(WIDE));
    alike.map(|lanes| Chunk { ill_by: ill_by(lanes[0].estimand), lanes: lanes.to_vec() }).collect()
}

/// A chunk's gradient in the terms of one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct EstimandGradient {
    /// In an event, by rate. A landmark's rate takes the place of death after illness.
    pub events: [Wide; 4],
    /// In a fatal illness, which counts as a death of the ill on a refined grid.
    pub delayed: Wide,
    /// In being at risk throughout the cell: healthy, ill and alive.
    pub at_risk: [Wide; 3],
    /// The same for a model's mass, which the cell's hazards deplete as it goes.
    pub per_mass: [Wide; 3],
}

/// A chunk's gradient in the terms of `arm`, for each cell. `knots` are positions among the reported times.
pub(super) fn by_cell(
    pass: &FirstPass<'_>,
    arm: usize,
    chunk: &Chunk,
    knots: &[usize],
    cells: &[Range<usize>],
) -> Vec<EstimandGradient> {
    let (plan, curves) = (pass.plan, &pass.arms[arm]);
    // Later cells have no gradient, and are not walked.
    let steps =
        chunk.lanes.iter().map(|lane| plan.reports[knots[lane.knot]].steps).max().unwrap_or(0);
    let mut gradient =
        vec![EstimandGradient::default(); cells.partition_point(|cell| cell.start < steps)];
    for (lane, &Lane { estimand, knot, arm: of_arm }) in chunk.lanes.iter().enumerate() {
        let by_rate = match of_arm {
            None => reading_slopes(
                plan,
                curves,
                plan.options.estimands[estimand].definition(),
                plan.reports[knots[knot]],
            ),
            Some(of_arm) => {
                let found = pass
                    .functionals
                    .in_arm(arm)
                    .find(|found| found.cell == (estimand, knots[knot], of_arm));
                found.map_or_else(Vec::new, |found| found.slopes.clone())
            }
        };
        for (rate, slopes) in by_rate {
            let (slot, increments) =
                (if rate >= FIRST_LANDMARK { DEATH_ILL } else { rate }, &curves.increments[rate]);
            let set = risk_set(slot);
            for (gradient, steps) in gradient.iter_mut().zip(cells) {
                let [mut event, mut at_risk, mut weight, mut hazard, mut squares, mut delayed] =
                    [0.0; 6];
                for step in steps.clone() {
                    let (increment, [per_event, per_at_risk]) =
                        (increments[step], slopes.get(step).copied().unwrap_or([0.0; 2]));
                    let counts = if steps.len() == 1 { 1.0 } else { increment.value.abs() };
                    event += counts * per_event;
                    delayed += counts
                        * per_event
                        * plan.within().map_or(0.0, |within| within.delayed[step]);
                    (at_risk, weight) = (at_risk + per_at_risk, weight + counts);
                    let competing = if rate <= DEATH_HEALTHY {
                        curves.increments[1 - rate][step].value
                    } else {
                        0.0
                    };
                    (hazard, squares) = (
                        hazard + increment.value + competing,
                        squares + (increment.value + competing).powi(2),
                    );
                }
                let per_weight = if weight > 0.0 { 1.0 / weight } else { 0.0 };
                gradient.events[slot].0[lane] += event * per_weight;
                if rate == DEATH_ILL {
                    gradient.delayed.0[lane] += delayed * per_weight;
                }
                // A step's events leave only the risk sets of later steps.
                let spread =
                    if hazard == 0.0 { 0.0 } else { (1.0 - squares / (hazard * hazard)).max(0.0) };
                let mean_left = 1.0 - 0.5 * hazard.clamp(-1.0, 1.0) * spread;
                gradient.at_risk[set].0[lane] += at_risk;
                gradient.per_mass[set].0[lane] += at_risk * mean_left;
            }
        }
    }
    gradient
}
