//! The first pass: each step's numerators and denominators, summed over subjects.

use pulp::Simd;

use super::active::{ActiveRiskSets, active_risk_sets};
use super::terms::Terms;
use super::walk::Walk;
use crate::conditions::Result;
use crate::estimand::rate::{DEATH_HEALTHY, risk_set};
use crate::nuisance::Block;
use crate::numeric::{PartialSum, Span, Stop, Workers, vectorised};
use crate::spec::Plan;

/// One arm's sums: for each step, the events by rate and then the numbers at risk by risk set.
pub(crate) struct Sums {
    values: Vec<f64>,
    rates: usize,
}

impl Sums {
    pub fn new(plan: &Plan<'_>) -> Self {
        let rates = plan.rate_count();
        Self { values: vec![0.0; plan.steps * (rates + risk_set(rates))], rates }
    }

    fn stride(&self) -> usize {
        self.rates + risk_set(self.rates)
    }

    /// The events and the number at risk. Where there is no event, the second may be left at 0.
    pub fn get(&self, step: usize, rate: usize) -> (f64, f64) {
        let row = &self.values[step * self.stride()..];
        (row[rate], row[self.rates + risk_set(rate)])
    }

    pub fn set(&mut self, step: usize, rate: usize, events: f64, at_risk: f64) {
        let first = step * self.stride();
        (self.values[first + rate], self.values[first + self.rates + risk_set(rate)]) =
            (events, at_risk);
    }

    pub fn add_block(
        &mut self,
        plan: &Plan<'_>,
        workers: &Workers<'_>,
        block: &Block<'_, '_>,
        groups: &[Vec<usize>],
        arm: usize,
    ) -> Result<()> {
        let active = active_risk_sets(plan, block, arm);
        let part = workers.total(groups, |groups, stop| {
            let mut part = Self::new(plan);
            for rows in groups {
                part.add_walk(&mut Walk::new(plan, block, rows, arm), &active, stop)?;
            }
            Ok(part.values)
        })?;
        self.values.merge(part);
        Ok(())
    }

    fn add_walk(
        &mut self,
        walk: &mut Walk<'_>,
        active: &[ActiveRiskSets],
        stop: &Stop,
    ) -> Result<()> {
        let (stride, rates) = (self.stride(), self.rates);
        for (step, row) in self.values.chunks_exact_mut(stride).enumerate() {
            if walk.is_finished() {
                break;
            }
            stop.check()?;
            walk.step(step, active[step])?;
            vectorised!(walk.width, |span| add_terms(span, &walk.terms, row, rates));
        }
        walk.check_rest()
    }
}

#[inline(always)]
fn add_terms<S: Simd>(span: Span<S>, terms: &Terms, row: &mut [f64], rates: usize) {
    for rate in 0..rates {
        if let Some(events) = terms.events(rate) {
            row[rate] += events.sum(span);
        }
        if rate != DEATH_HEALTHY && terms.active.get(risk_set(rate)).is_none_or(|&active| active) {
            row[rates + risk_set(rate)] += terms.at_risk(rate).sum(span);
        }
    }
}
