//! A group's way through the grid, in one arm.

use super::Group;
use super::dispatch::{Width, vectorised};
use super::exact::Exact;
use super::law::Law;
use super::observed::Observed;
use super::paper::Paper;
use super::reader::EventReaders;
use super::terms::Terms;
use super::wanted::Wanted;
use crate::nuisance::Block;
use crate::plan::Plan;
use crate::{Method, Result, Scheme};

enum Stepper<'a> {
    Exact(Box<Exact<'a>>),
    Paper(Box<Paper<'a>>),
}

pub(crate) struct Walk<'a> {
    pub width: Width,
    /// The terms of the step last taken.
    pub terms: Terms,
    observed: Observed<'a>,
    stepper: Stepper<'a>,
    /// Event curves that the method does not use, kept only to be checked.
    unused: Option<Box<EventReaders<'a>>>,
}

impl<'a> Walk<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        block: &'a Block<'_, '_>,
        rows: &'a [usize],
        arm: usize,
    ) -> Box<Self> {
        let group = Group::new(plan, block, rows, arm);
        let nuisance = block.arms.get(arm);
        let observed = Observed::new(plan, nuisance, group);
        let readers = EventReaders::new(block, group);
        let (used, unused) = match plan.options.method {
            Method::Aipcw => (readers, None),
            Method::Ipw | Method::Naive => (None, readers.map(Box::new)),
        };
        // The naive risk sets are the same in both schemes.
        let stepper =
            if plan.options.scheme == Scheme::Paper && plan.options.method != Method::Naive {
                Stepper::Paper(Box::new(Paper::new(used, &observed)))
            } else {
                Stepper::Exact(Box::new(Exact::new(used.map(Law::new), &observed, plan)))
            };
        let terms = Terms::new(plan.landmarks.len(), plan.any_death);
        let width = Width::new(plan.options.instructions, rows.len());
        Box::new(Self { width, terms, observed, stepper, unused })
    }

    /// Whether every term from here on is 0.
    pub fn is_spent(&self) -> bool {
        let augmented = match &self.stepper {
            Stepper::Exact(exact) => exact.augmentation.is_some(),
            Stepper::Paper(paper) => paper.states.is_some(),
        };
        !augmented && !self.observed.any()
    }

    /// Takes `step`. Steps must be taken in order, from 0.
    pub fn step(&mut self, step: usize, wanted: Wanted) -> Result<()> {
        let Self { observed, terms, .. } = self;
        terms.wanted = wanted;
        match &mut self.stepper {
            Stepper::Exact(exact) => {
                vectorised!(self.width, |span| exact.step(span, step, observed, terms))
            }
            Stepper::Paper(paper) => {
                vectorised!(self.width, |span| paper.step(span, step, observed, terms))
            }
        }
    }

    /// Checks the values of dense curves that no step has read.
    pub fn check_rest(&mut self) -> Result<()> {
        self.observed.check_rest(self.width)?;
        let used = match &mut self.stepper {
            Stepper::Exact(exact) => exact.augmentation.as_mut().map(|used| &mut used.law.readers),
            Stepper::Paper(paper) => paper.states.as_mut().map(|used| &mut used.readers),
        };
        match (used, &mut self.unused) {
            (Some(readers), _) => readers.check_rest(self.width),
            (_, Some(readers)) => readers.check_rest(self.width),
            _ => Ok(()),
        }
    }
}
