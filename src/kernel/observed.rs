//! The subjects of a group who are in the arm and under observation, with their weights.

use std::cmp::Reverse;

use pulp::Simd;

use super::Group;
use super::dispatch::Width;
use super::reader::Levels;
use super::simd::{Lanes, Span, Vector};
use crate::data::Move;
use crate::plan::Plan;
use crate::{ArmNuisance, Input, Result};

pub(crate) struct Observed<'a> {
    /// v·w / G for the healthy, and 0 for everyone else.
    pub healthy: Lanes,
    /// v·w / G for the ill.
    pub ill: Lanes,
    /// v·(1 − w), where the augmentation masses start.
    pub unexplained: Lanes,
    /// (step, move, lane), the next one last.
    moves: Vec<Reverse<(usize, Move, usize)>>,
    uncensored: Option<Levels<'a>>,
    floor: f64,
}

impl<'a> Observed<'a> {
    pub fn new(plan: &Plan<'_>, nuisance: Option<&'a ArmNuisance<'_>>, group: Group<'a>) -> Self {
        let cohort = plan.cohort;
        let (mut healthy, mut unexplained, mut moves) = (Lanes::ZERO, Lanes::ZERO, Vec::new());
        for (lane, (index, &row)) in group.subjects().zip(group.rows).enumerate() {
            if cohort.subjects()[index].arm == group.arm {
                let propensity = nuisance
                    .map_or(1.0, |nuisance| plan.floored_propensity(nuisance.propensity[row]));
                healthy.0[lane] = cohort.weights()[index] / propensity;
                moves.extend(cohort.moves(index).map(|(step, made)| Reverse((step, made, lane))));
            }
            unexplained.0[lane] = cohort.weights()[index] - healthy.0[lane];
        }
        moves.sort_unstable();
        let uncensored =
            nuisance.map(|nuisance| Levels::new((Input::Uncensored, &nuisance.uncensored), group));
        Self {
            healthy,
            ill: Lanes::ZERO,
            unexplained,
            moves,
            uncensored,
            floor: plan.uncensored_floor(),
        }
    }

    /// Whether anyone is still under observation. If not, all weights are 0.
    #[inline(always)]
    pub fn any(&self) -> bool {
        !self.moves.is_empty()
    }

    /// The lanes that are censored at `step`, left in place.
    pub fn censored_at(&self, step: usize) -> impl Iterator<Item = usize> {
        let due = self.moves.iter().rev().take_while(move |next| next.0.0 == step);
        due.filter(|next| next.0.1 == Move::Censored).map(|next| next.0.2)
    }

    /// Makes the next move that is due at `step`. Returns it with its lane and its weight, as
    /// (healthy, ill) before the move.
    #[inline(always)]
    pub fn next_move(&mut self, step: usize) -> Option<(Move, usize, (f64, f64))> {
        let Reverse((_, next, lane)) = self.moves.pop_if(|next| next.0.0 == step)?;
        let healthy = std::mem::take(&mut self.healthy.0[lane]);
        let ill = std::mem::take(&mut self.ill.0[lane]);
        if next == Move::FallsIll {
            self.ill.0[lane] = healthy;
        }
        Some((next, lane, (healthy, ill)))
    }

    /// Reads the censoring curve at `step`, and tells whether any weight has to grow.
    #[inline(always)]
    pub fn read_censoring<S: Simd>(&mut self, span: Span<S>, step: usize) -> Result<bool> {
        match &mut self.uncensored {
            Some(uncensored) if !self.moves.is_empty() => {
                uncensored.advance(span, step)?;
                Ok(uncensored.moved)
            }
            _ => Ok(false),
        }
    }

    /// Takes the weights from 1 / G(k−1) to 1 / G(k). Returns the growth in the weights of the
    /// healthy and of the ill, and the relative growth.
    #[inline(always)]
    pub fn grow<S: Simd>(&mut self, span: Span<S>, i: usize) -> [Vector<S>; 3] {
        let Some(uncensored) = &self.uncensored else { return [span.splat(0.0); 3] };
        let (now, before) = uncensored.get();
        let now = span.load(now, i).at_least(self.floor);
        let growth = (span.load(before, i).at_least(self.floor) - now) / now;
        let (healthy, ill) =
            (span.load(&self.healthy, i) * growth, span.load(&self.ill, i) * growth);
        healthy.add_to(&mut self.healthy, i);
        ill.add_to(&mut self.ill, i);
        [healthy, ill, growth]
    }

    pub fn check_rest(&mut self, width: Width) -> Result<()> {
        self.uncensored.as_mut().map_or(Ok(()), |uncensored| uncensored.jumps.check_rest(width))
    }
}
