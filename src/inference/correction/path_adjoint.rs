//! The gradient of one subject's path scores, for wins and pathways, in its hazards' jumps over cells of steps.
//!
//! It follows `kernel/crossed.rs`, with each cell taken as one step. An arm's ill survivors are the same walk in that
//! arm's own world, with each illness weighted by its step.

use std::ops::Range;

use super::adjoint::{Adjoint, StartGradient};
use super::cells::{holding, mean_share_before};
use super::estimand_gradient::Chunk;
use super::jumps::{DROPOUT, HAZARDS};
use crate::data::Move;
use crate::estimand::World;
use crate::nuisance::{Block, LARGEST_RATIO};
use crate::numeric::{Wide, add_scaled};
use crate::pass::{FirstPass, PathSlopes, PathSums};
use crate::spec::Plan;

/// Positions among a cell's jumps.
const ILLNESS: usize = 0;
const DEATH_HEALTHY: usize = 1;
const FATAL: usize = 2;
const DEATH_ILL: usize = 3;

/// What a unit of mass adds to eight estimates by its state after a cell.
#[derive(Clone, Copy, Default)]
struct Payoff {
    healthy: Wide,
    ill: Wide,
    dead_healthy: Wide,
    /// What an illness in the cell is multiplied by from then on.
    onset: Wide,
}

/// How a chunk's estimates read the path sums of one world.
pub(super) struct PathPayoffs {
    pub chunk: usize,
    pub world: World,
    by_cell: Vec<Payoff>,
    per_mass: Wide,
}

impl PathPayoffs {
    pub fn all(
        pass: &FirstPass<'_>,
        chunks: &[Chunk],
        knots: &[usize],
        cells: &[Range<usize>],
    ) -> Vec<Self> {
        let (plan, mut all) = (pass.plan, Vec::<Self>::new());
        let mean = |values: &[f64], cell: &Range<usize>| {
            values[cell.clone()].iter().sum::<f64>() / cell.len() as f64
        };
        for (number, chunk) in chunks.iter().enumerate() {
            for (lane, of) in chunk.lanes.iter().enumerate() {
                let report = plan.reports[knots[of.knot]];
                let cells = &cells[..cells.partition_point(|cell| cell.end <= report.steps)];
                let cell = of.arm.map(|arm| (of.estimand, knots[of.knot], arm));
                let gradients = pass.functionals.path_gradients.iter();
                for gradient in gradients.filter(|own| Some(own.cell) == cell && !cells.is_empty())
                {
                    let world = gradient.world;
                    let position =
                        all.iter().position(|own| (own.chunk, own.world) == (number, world));
                    let position = position.unwrap_or_else(|| {
                        all.push(Self {
                            chunk: number,
                            world,
                            by_cell: Vec::new(),
                            per_mass: Wide::ZERO,
                        });
                        all.len() - 1
                    });
                    let Self { by_cell, per_mass, .. } = &mut all[position];
                    by_cell.resize(by_cell.len().max(cells.len()), Payoff::default());
                    let time = |at: usize| {
                        cells.get(at).map_or(report.time, |cell| mean(plan.step_times(), cell))
                    };
                    for (at, (payoff, cell)) in by_cell.iter_mut().zip(cells).enumerate() {
                        let at_end = f64::from(at + 1 == cells.len());
                        match &gradient.slopes {
                            PathSlopes::IllSurvivors(slopes) => {
                                (payoff.onset.0[lane], payoff.ill.0[lane]) =
                                    (mean(slopes, cell), at_end);
                            }
                            &PathSlopes::Crossed {
                                states: [healthy, ill, dead, time_healthy, time_ill],
                                mass,
                            } => {
                                let duration = time(at + 1) - time(at);
                                payoff.healthy.0[lane] = at_end * healthy + duration * time_healthy;
                                payoff.ill.0[lane] = at_end * ill + duration * time_ill;
                                (payoff.dead_healthy.0[lane], payoff.onset.0[lane]) =
                                    (at_end * dead, 1.0);
                                per_mass.0[lane] =
                                    mass + (time(0) - plan.cohort.start()) * time_healthy;
                            }
                        }
                    }
                }
            }
        }
        all
    }
}

/// One cell of a subject's walk.
#[derive(Clone, Copy, Default)]
struct Passage {
    /// The probabilities h1, g2, h0 and h3 of the world.
    chances: [f64; 4],
    /// For each of those, the mass at risk less the observed weight at risk. The last is by estimate, and kept apart.
    unexplained: [f64; 3],
    unexplained_ill: Wide,
    /// For each, the observed weight times the event less its chance.
    residuals: [f64; 4],
}

#[derive(Default)]
pub(super) struct PathAdjoint {
    passages: Vec<Passage>,
    /// For the arm that gives the illnesses, and for the one that gives the deaths: by cell and hazard.
    pub slopes: [Vec<[Wide; HAZARDS]>; 2],
}

/// A subject in a world. `arms` have read its curves and its weights in the world's two arms.
#[derive(Clone, Copy)]
pub(super) struct SubjectInWorld<'a> {
    pub arms: [&'a Adjoint; 2],
    pub cells: &'a [Range<usize>],
    /// If it falls ill in the arm that gives the deaths of a crossed world.
    onset_ratio: Option<OnsetRatio>,
    reads_fatal_illness: bool,
}

/// The ratio between arms of a subject's chance of falling ill when it did.
#[derive(Clone, Copy)]
struct OnsetRatio {
    value: f64,
    /// The cell of the illness.
    cell: usize,
    /// The first cell that the ratio is read from, and one past the last.
    span: (usize, usize),
    /// In the ratio of the span's hazards, and in the jump at the illness.
    elasticities: [f64; 2],
}

impl<'a> SubjectInWorld<'a> {
    pub fn new(
        (plan, paths): (&Plan<'_>, &PathSums),
        (block, row): (&Block<'_, '_>, usize),
        (world, adjoints): (World, &'a [Adjoint]),
        cells: &'a [Range<usize>],
    ) -> Self {
        let arms = world.arms().map(|arm| &adjoints[arm]);
        let onset_ratio = || {
            let (spans, (cell, step)) = (paths.spans(world)?, arms[1].onset?);
            let models = [block.event_model(world.illness)?, block.event_model(world.death)?];
            let span = spans.span(models, row, step);
            Some(OnsetRatio {
                value: spans.ratio(models, row, step),
                cell,
                span: (holding(cells, span.start), holding(cells, span.end - 1) + 1),
                elasticities: spans.elasticities(models, row, step),
            })
        };
        let reads_fatal_illness = world.illness == world.death || plan.crosses_fatal_illness();
        Self { arms, cells, onset_ratio: onset_ratio(), reads_fatal_illness }
    }

    /// With no event model, whoever is not observed is taken to die at once, and so counts for nothing.
    #[inline(always)]
    fn chances(&self, at: usize) -> [f64; 4] {
        if !self.arms[1].augmented {
            return [0.0, 0.0, 1.0, 1.0];
        }
        let [own, other] = self.arms.map(|arm| arm.states[at].transition);
        let other = other.keeping_fatal_illness(self.reads_fatal_illness);
        // Those who fall ill within a run of steps are ill for a part of it.
        let (fatal, rest) = (other.death_if_struck(), mean_share_before(&self.cells[at]));
        [
            own.illness,
            other.death_if_spared(),
            fatal + (1.0 - fatal) * rest * other.death_ill,
            other.death_ill,
        ]
    }
}

/// What a subject is seen to do in a cell, under its weight y.
#[derive(Clone, Copy, Default)]
struct Sighting {
    healthy: f64,
    falls_ill: f64,
    dies_healthy: f64,
    dies_at_onset: f64,
    ill: f64,
    dies_ill: f64,
}

impl Sighting {
    /// One who has an event counts as at risk for the whole cell, as in a single step.
    #[inline(always)]
    fn new(arm: &Adjoint, at: usize) -> Self {
        if !arm.observed.contains(&at) {
            return Self::default();
        }
        let (state, onset) = (&arm.states[at], arm.onset.map_or(usize::MAX, |onset| onset.0));
        let dies =
            at + 1 == arm.observed.end && arm.last.is_some_and(|made| made != Move::Censored);
        let (y, death) = (state.weight, state.weight * f64::from(dies));
        let whole = y * (1.0 - state.unseen[0]);
        match at.cmp(&onset) {
            std::cmp::Ordering::Less => Self {
                healthy: if dies { whole } else { y * state.seen[0] },
                dies_healthy: death,
                ..Self::default()
            },
            std::cmp::Ordering::Equal => {
                Self { healthy: whole, falls_ill: y, dies_at_onset: death, ..Self::default() }
            }
            std::cmp::Ordering::Greater => Self {
                ill: if dies { y } else { y * state.seen[1] },
                dies_ill: death,
                ..Self::default()
            },
        }
    }
}

impl PathAdjoint {
    /// Writes `slopes`. In an arm's own world the first holds both.
    #[inline(always)]
    pub fn differentiate(
        &mut self,
        subject: SubjectInWorld<'_>,
        payoffs: &PathPayoffs,
    ) -> StartGradient {
        let onset = subject.arms[1].onset.and_then(|(cell, _)| payoffs.by_cell.get(cell));
        let of_onset = onset.map_or(Wide::ZERO, |payoff| payoff.onset);
        self.forward(subject, &payoffs.by_cell, of_onset);
        let start = self.backward(subject, payoffs, of_onset);
        if !payoffs.world.is_crossed() {
            let [first, second] = &mut self.slopes;
            add_scaled(first.as_flattened_mut(), 1.0, second.as_flattened());
        }
        start
    }

    #[inline(always)]
    fn forward(&mut self, subject: SubjectInWorld<'_>, payoffs: &[Payoff], of_onset: Wide) {
        let (mut healthy, mut ill) = (subject.arms[0].mass, Wide::ZERO);
        let (mut ratios, mut ill_ratio) = ([1.0_f64; 2], 1.0);
        let ratio =
            |above: f64, below: f64| (above / below.max(f64::MIN_POSITIVE)).min(LARGEST_RATIO);
        self.passages.clear();
        for (at, payoff) in payoffs.iter().enumerate() {
            let (chances, [first, second]) =
                (subject.chances(at), subject.arms.map(|arm| Sighting::new(arm, at)));
            let [own, other] = subject.arms.map(|arm| arm.states[at].transition);
            if second.falls_ill != 0.0 {
                ill_ratio =
                    ratio(ratios[1] * subject.onset_ratio.map_or(1.0, |onset| onset.value), 1.0);
            }
            ratios[1] = ratio(ratios[1] * (1.0 - own.illness), 1.0 - other.illness);
            let spared = if second.falls_ill == 0.0 { second.healthy } else { 0.0 };
            let at_risk = [
                first.healthy * ratios[0],
                spared * ratios[1],
                second.falls_ill * ill_ratio,
                second.ill * ill_ratio,
            ];
            let events = [
                first.falls_ill * ratios[0],
                second.dies_healthy * ratios[1],
                second.dies_at_onset * ill_ratio,
                second.dies_ill * ill_ratio,
            ];
            ratios[0] = ratio(ratios[0] * (1.0 - chances[1]), 1.0 - own.death_if_spared());
            let residuals: [f64; 4] =
                std::array::from_fn(|kind| events[kind] - at_risk[kind] * chances[kind]);
            let falling_ill = healthy * chances[ILLNESS] + residuals[ILLNESS];
            let masses = [healthy, healthy - falling_ill, falling_ill];
            self.passages.push(Passage {
                chances,
                unexplained: std::array::from_fn(|kind| masses[kind] - at_risk[kind]),
                unexplained_ill: ill - of_onset * at_risk[DEATH_ILL],
                residuals,
            });
            healthy = masses[1] * (1.0 - chances[DEATH_HEALTHY]) - residuals[DEATH_HEALTHY];
            ill = ill * (1.0 - chances[DEATH_ILL]) - of_onset * residuals[DEATH_ILL]
                + payoff.onset * (falling_ill * (1.0 - chances[FATAL]) - residuals[FATAL]);
        }
    }

    #[inline(always)]
    fn backward(
        &mut self,
        subject: SubjectInWorld<'_>,
        payoffs: &PathPayoffs,
        of_onset: Wide,
    ) -> StartGradient {
        for slopes in &mut self.slopes {
            slopes.clear();
            slopes.resize(self.passages.len(), [Wide::ZERO; HAZARDS]);
        }
        let (mut healthy, mut ill, mut dead) = (Wide::ZERO, Wide::ZERO, Wide::ZERO);
        // The residuals of later cells: of illness, of death, and of both where the weight is above its floor.
        let (mut later, mut unfloored, mut from_onset) = ([Wide::ZERO; 2], Wide::ZERO, Wide::ZERO);
        let own_side = usize::from(subject.arms[0].observed.is_empty());
        let (own, onset) =
            (subject.arms[own_side], subject.arms[1].onset.map_or(usize::MAX, |onset| onset.0));
        for (at, (passage, payoff)) in self.passages.iter().zip(&payoffs.by_cell).enumerate().rev()
        {
            (healthy, ill, dead) =
                (healthy + payoff.healthy, ill + payoff.ill, dead + payoff.dead_healthy);
            let [h1, g2, h0, h3] = passage.chances;
            let (newly_ill, spared) = (ill * payoff.onset, healthy * (1.0 - g2) + dead * g2);
            // What each kind of event changes.
            let changes = [newly_ill * (1.0 - h0) - spared, dead - healthy, newly_ill * -1.0];
            let [of_h1, of_g2, of_h0] =
                [0, 1, 2].map(|kind| changes[kind] * passage.unexplained[kind]);
            let of_illness = changes[ILLNESS] * passage.residuals[ILLNESS];
            let of_death = changes[DEATH_HEALTHY] * passage.residuals[DEATH_HEALTHY]
                + changes[FATAL] * passage.residuals[FATAL]
                - ill * of_onset * passage.residuals[DEATH_ILL];
            later[1] += of_death;
            from_onset = if at == onset { later[1] } else { from_onset };

            // Each ratio between arms is the exponential of a difference of jumps.
            let sparing = if at < onset { later[1] } else { Wide::ZERO };
            let (other, rest) =
                (subject.arms[1].states[at].transition, mean_share_before(&subject.cells[at]));
            let fatal = other.keeping_fatal_illness(subject.reads_fatal_illness).death_if_struck();
            let is_free = subject.reads_fatal_illness && other.fatal_illness < other.illness;
            let of_fatal = of_h0 * if is_free { (1.0 - rest * h3) / other.illness } else { 0.0 };
            let [first, second] = &mut self.slopes;
            first[at][ILLNESS] = of_h1 * (1.0 - h1) - sparing;
            first[at][DEATH_HEALTHY] = later[0];
            second[at][ILLNESS] = sparing - of_fatal * (fatal * (1.0 - other.illness));
            second[at][DEATH_HEALTHY] = of_g2 * (1.0 - g2) - later[0];
            second[at][FATAL] = of_fatal * (1.0 - other.fatal_illness);
            second[at][DEATH_ILL] =
                (of_h0 * ((1.0 - fatal) * rest) - ill * passage.unexplained_ill) * (1.0 - h3);
            later[0] += of_illness;

            let residual = (of_illness + of_death) * f64::from(own.states[at].above_floor);
            let of_weights = self.slopes[own_side][at][DROPOUT..].iter_mut();
            for (slope, [current, after]) in of_weights.zip(own.states[at].log_weight_slopes) {
                *slope = residual * current + unfloored * after;
            }
            unfloored += residual;
            (healthy, ill) = (spared + changes[ILLNESS] * h1, ill * (1.0 - h3));
        }
        self.add_onset_ratio(subject, from_onset);
        StartGradient {
            mass: healthy + payoffs.per_mass,
            weight: later[0] + later[1],
            normaliser: unfloored,
        }
    }

    /// The ratio at a subject's illness multiplies all its `residuals` of death from then on.
    #[inline(always)]
    fn add_onset_ratio(&mut self, subject: SubjectInWorld<'_>, residuals: Wide) {
        let Some(OnsetRatio { span, cell, elasticities: [of_span, of_step], .. }) =
            subject.onset_ratio
        else {
            return;
        };
        let reached = self.passages.len();
        for (side, (first, end), elasticity) in
            [(0, span, of_span), (1, span, -of_span), (1, (cell, cell + 1), of_step)]
        {
            let cells = first.min(reached)..end.min(reached);
            let states = subject.arms[side].states[cells.clone()].iter();
            let per_hazard =
                elasticity / states.map(|state| state.jumps.hazards[ILLNESS]).sum::<f64>();
            for slopes in self.slopes[side][cells].iter_mut().filter(|_| per_hazard.is_finite()) {
                slopes[ILLNESS] += residuals * per_hazard;
            }
        }
    }
}
