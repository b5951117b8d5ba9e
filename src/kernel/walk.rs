//! A group's pass over the grid, in one arm.

use super::active::ActiveRiskSets;
use super::by_state::ByState;
use super::exact::Exact;
use super::group::Group;
use super::observed::Observed;
use super::paper::Paper;
use super::reader::EventReaders;
use super::terms::Terms;
use super::transitions::TransitionReader;
use crate::conditions::Result;
use crate::nuisance::Block;
use crate::numeric::Width;
use crate::spec::{Method, Plan, Scheme};

/// A scheme's step: it writes each subject's terms, and moves the weights on.
pub(super) trait Stepper {
    fn step(
        &mut self,
        width: Width,
        step: usize,
        observed: &mut Observed<'_>,
        terms: &mut Terms,
    ) -> Result<()>;

    /// Whether an event model adds terms once no one is observed.
    fn is_augmented(&self) -> bool;

    /// Checks the values of the event model's dense curves that no step has read.
    fn check_rest(&mut self, width: Width) -> Result<()>;
}

pub(crate) struct Walk<'a> {
    pub width: Width,
    /// The terms of the step last taken.
    pub terms: Terms,
    observed: Observed<'a>,
    stepper: Box<dyn Stepper + 'a>,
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
        let (observed, readers) =
            (Observed::new(plan, block, group), EventReaders::new(block, group));
        let (used, unused) =
            if plan.uses_events() { (readers, None) } else { (None, readers.map(Box::new)) };
        // The naive risk sets are the same in both schemes.
        let stepper: Box<dyn Stepper> =
            if plan.options.scheme == Scheme::Paper && plan.options.method != Method::Naive {
                Box::new(Paper::new(used, &observed))
            } else if block.is_by_state(plan.cohort) {
                Box::new(ByState::new(used, &observed, plan))
            } else {
                Box::new(Exact::new(used.map(TransitionReader::new), &observed, plan))
            };
        let terms = Terms::new(plan.landmarks.len(), plan.any_death);
        let width = Width::new(plan.options.instructions, rows.len());
        Box::new(Self { width, terms, observed, stepper, unused })
    }

    /// Whether every term from here on is 0.
    pub fn is_finished(&self) -> bool {
        !self.observed.any() && !self.stepper.is_augmented()
    }

    /// Takes `step`. Steps must be taken in order, from 0.
    pub fn step(&mut self, step: usize, active: ActiveRiskSets) -> Result<()> {
        self.terms.active = active;
        self.stepper.step(self.width, step, &mut self.observed, &mut self.terms)
    }

    /// Checks the values of dense curves that no step has read.
    pub fn check_rest(&mut self) -> Result<()> {
        self.observed.check_rest(self.width)?;
        self.stepper.check_rest(self.width)?;
        self.unused.as_mut().map_or(Ok(()), |readers| readers.check_rest(self.width))
    }
}
