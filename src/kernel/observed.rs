//! The subjects of a group who are in the arm and under observation, with their weights.

use std::cmp::Reverse;

use pulp::Simd;

use super::group::Group;
use super::observation::{ObservationProbability, Retention};
use super::reader::Levels;
use crate::conditions::{Input, Result};
use crate::data::Move;
use crate::nuisance::Block;
use crate::numeric::{Lanes, Span, Vector, Width, pop_if};
use crate::spec::Plan;

pub(crate) struct Observed<'a> {
    /// v·w / G for the healthy, and 0 for everyone else.
    pub healthy: Lanes,
    /// v·w / G for the ill.
    pub ill: Lanes,
    /// v·b minus the first step's weight: the starting value of the augmentation masses.
    pub initial_mass: Lanes,
    /// (step, move, lane), the next one last.
    moves: Vec<Reverse<(usize, Move, usize)>>,
    weighting: Weighting<'a>,
    floor: f64,
}

enum Weighting<'a> {
    /// By one censoring curve, or by none.
    Shared(Option<Box<Levels<'a>>>),
    ByPath(Box<Paths<'a>>),
}

/// The probability of being under observation, given each subject's path through the states.
struct Paths<'a> {
    /// The curves of the healthy and of the ill, unless the method is naive.
    curves: Option<(ObservationProbability<'a>, Retention<'a>)>,
    ill_probability: Lanes,
    /// Whether the last step's dropout has yet to be applied to `ill_probability`.
    ill_dropout_pending: bool,
    /// v·w in the subject's state: healthy, and ill.
    treatment_weights: [Lanes; 2],
    /// (first step at risk, lane, v·w), the next one last.
    entries: Vec<(usize, usize, f64)>,
}

impl<'a> Observed<'a> {
    pub fn new(plan: &Plan<'_>, block: &'a Block<'_, '_>, group: Group<'a>) -> Self {
        let (cohort, floor) = (plan.cohort, plan.uncensored_floor());
        let (mut healthy, mut initial_mass, mut moves) = (Lanes::ZERO, Lanes::ZERO, Vec::new());
        let (mut treatment_weights, mut entries, first_step) =
            (Lanes::ZERO, Vec::new(), cohort.first_step());
        for (lane, (index, &row)) in group.subjects().zip(group.rows).enumerate() {
            let (case_weight, target) = (cohort.weights()[index], block.start_weights(plan, row));
            if cohort.subjects()[index].arm == group.arm && case_weight * target.weight > 0.0 {
                moves.extend(cohort.moves(index).map(|(step, kind)| Reverse((step, kind, lane))));
                match cohort.entry_step(index) {
                    late if late > first_step => {
                        entries.push((late, lane, case_weight * target.weight));
                    }
                    _ => treatment_weights.0[lane] = case_weight * target.weight,
                }
                healthy.0[lane] = treatment_weights.0[lane]
                    / block.truncation(row).observation_at_start.max(floor);
            }
            initial_mass.0[lane] = case_weight * target.mass - healthy.0[lane];
        }
        moves.sort_unstable();
        entries.sort_unstable_by_key(|entry| Reverse(entry.0));
        let weighting = if block.is_by_state(cohort) {
            let first = group.rows.iter().map(|&row| block.truncation(row).observation_at_start);
            let observation =
                ObservationProbability::new(block, group, first_step, Lanes::from_values(first));
            let with_ill =
                |healthy| (healthy, Retention::new(block.ill_uncensored(group.arm), group));
            Weighting::ByPath(Box::new(Paths {
                curves: observation.map(with_ill),
                ill_probability: Lanes::ONE,
                ill_dropout_pending: false,
                treatment_weights: [treatment_weights, Lanes::ZERO],
                entries,
            }))
        } else {
            let curve = block.arms.get(group.arm).map(|arm| (Input::Uncensored, &arm.uncensored));
            Weighting::Shared(curve.map(|curve| Box::new(Levels::new(curve, group))))
        };
        Self { healthy, ill: Lanes::ZERO, initial_mass, moves, weighting, floor }
    }

    /// v·b. It is to be read before the first step.
    pub fn starting_masses(&self) -> Lanes {
        let pairs = self.initial_mass.0.iter().zip(&self.healthy.0);
        Lanes::from_values(pairs.map(|(mass, weight)| mass + weight))
    }

    /// Whether anyone is under observation, or has yet to be. If not, all weights are 0.
    #[inline(always)]
    pub fn any(&self) -> bool {
        !self.moves.is_empty()
    }

    /// The lanes that are censored at `step`, without applying those moves.
    pub fn censored_at(&self, step: usize) -> impl Iterator<Item = usize> + '_ {
        let due = self.moves.iter().rev().take_while(move |Reverse((at, ..))| *at == step);
        due.filter(|Reverse((_, kind, _))| *kind == Move::Censored).map(|Reverse((.., lane))| *lane)
    }

    /// Applies the next move that is due at `step`. Returns it with its lane and its weight, as
    /// (healthy, ill) before the move.
    #[inline(always)]
    pub fn next_move(&mut self, step: usize) -> Option<(Move, usize, (f64, f64))> {
        let Reverse((_, next, lane)) = pop_if(&mut self.moves, |Reverse((at, ..))| *at == step)?;
        let healthy = std::mem::take(&mut self.healthy.0[lane]);
        let ill = std::mem::take(&mut self.ill.0[lane]);
        if next == Move::FallsIll {
            self.ill.0[lane] = healthy;
        }
        if let Weighting::ByPath(paths) = &mut self.weighting {
            let weight = std::mem::take(&mut paths.treatment_weights[0].0[lane]);
            paths.treatment_weights[1].0[lane] = if next == Move::FallsIll { weight } else { 0.0 };
            paths.ill_probability.0[lane] = paths
                .curves
                .as_ref()
                .map_or(1.0, |(observation, _)| observation.probability.0[lane]);
        }
        Some((next, lane, (healthy, ill)))
    }

    /// Reads the step's censoring and entry, and tells whether any weight has to change.
    #[inline(always)]
    pub fn read_censoring<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<bool> {
        match &mut self.weighting {
            _ if self.moves.is_empty() => Ok(false),
            Weighting::Shared(None) => Ok(false),
            Weighting::Shared(Some(uncensored)) => {
                uncensored.advance(span, step)?;
                Ok(uncensored.moved)
            }
            Weighting::ByPath(paths) => paths.advance(span, step),
        }
    }

    /// Takes the weights past the step's censoring and entry.
    #[inline(always)]
    pub fn reweight<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<()> {
        if self.read_censoring(span, step)? {
            for i in span.vectors() {
                self.grow(span, i);
            }
        }
        Ok(())
    }

    /// Takes the weights to the next step. Returns the growth in those of the healthy and of the
    /// ill and, under one censoring curve, the relative growth.
    #[inline(always)]
    pub fn grow<S: Simd>(&mut self, span: Span<S>, i: usize) -> [Vector<S>; 3] {
        let (healthy, ill) = (span.load(&self.healthy, i), span.load(&self.ill, i));
        match &mut self.weighting {
            Weighting::Shared(None) => [span.splat(0.0); 3],
            Weighting::Shared(Some(uncensored)) => {
                let (now, before) = uncensored.get();
                let now = span.load(now, i).at_least(self.floor);
                let growth = (span.load(before, i).at_least(self.floor) - now) / now;
                (healthy * growth).add_to(&mut self.healthy, i);
                (ill * growth).add_to(&mut self.ill, i);
                [healthy * growth, ill * growth, growth]
            }
            Weighting::ByPath(paths) => {
                let [now_healthy, now_ill] = paths.weights(span, i, self.floor);
                now_healthy.store(&mut self.healthy, i);
                now_ill.store(&mut self.ill, i);
                [now_healthy - healthy, now_ill - ill, span.splat(0.0)]
            }
        }
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        match &mut self.weighting {
            Weighting::Shared(uncensored) => {
                uncensored.as_mut().map_or(Ok(()), |levels| levels.jumps.check_rest(width))
            }
            Weighting::ByPath(paths) => paths.curves.as_mut().map_or(Ok(()), |(healthy, ill)| {
                healthy.check_rest(width).and_then(|()| ill.check_rest(width))
            }),
        }
    }
}

impl Paths<'_> {
    #[inline(always)]
    fn advance<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<bool> {
        let mut moved = false;
        if let Some((healthy, ill)) = &mut self.curves {
            self.ill_dropout_pending = ill.advance(span, step)?;
            moved = healthy.advance(span, step)?.0 || self.ill_dropout_pending;
        }
        while let Some((_, lane, weight)) = pop_if(&mut self.entries, |entry| entry.0 == step + 1) {
            (self.treatment_weights[0].0[lane], moved) = (weight, true);
        }
        Ok(moved)
    }

    #[inline(always)]
    fn weights<S: Simd>(&mut self, span: Span<S>, i: usize, floor: f64) -> [Vector<S>; 2] {
        let (healthy, ill) =
            (span.load(&self.treatment_weights[0], i), span.load(&self.treatment_weights[1], i));
        let Some((observation, retention)) = &self.curves else { return [healthy, ill] };
        let mut probability = span.load(&self.ill_probability, i);
        if self.ill_dropout_pending {
            probability = probability * span.load(&retention.retained, i);
            probability.store(&mut self.ill_probability, i);
        }
        [
            healthy / span.load(&observation.probability, i).at_least(floor),
            ill / probability.at_least(floor),
        ]
    }
}
