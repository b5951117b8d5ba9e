//! Taking blocks from a source, and checking that they fit the cohort.

use super::{ArmNuisance, Curve, Nuisance, NuisanceSource};
use crate::error::require;
use crate::{Cohort, Error, Fault, Input, Method, Place, Result};

/// Subjects whose curves have the right shapes. The naive estimator's block has no curves.
pub(crate) struct Block<'a, 'curves> {
    /// The subject in each row.
    pub subjects: Vec<usize>,
    pub arms: &'a [ArmNuisance<'curves>],
    /// Λ0, by arm.
    pub fatal_illness: Option<&'a [Curve<'curves>]>,
    pub illness_first: bool,
    pub extrapolates: bool,
}

/// Visits blocks that hold each subject once and each cluster whole.
pub(crate) fn for_each_block(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    method: Method,
    mut visit: impl FnMut(&Block<'_, '_>) -> Result<()>,
) -> Result<()> {
    let count = cohort.subjects().len();
    if method == Method::Naive {
        return visit(&Block::new((0..count).collect(), &Nuisance::new(Vec::new())));
    }
    let mut seen = vec![false; count];
    let mut unit_closed = vec![false; cohort.unit_count()];
    source.visit_blocks(&mut |nuisance: &Nuisance<'_>| {
        let subjects = nuisance.subjects.clone().unwrap_or_else(|| (0..count).collect());
        for &subject in &subjects {
            let reason = match seen.get_mut(subject).map(|seen| std::mem::replace(seen, true)) {
                None => "is not in the cohort",
                Some(true) => "has curves in more than one row",
                Some(false) if unit_closed[cohort.unit(subject)] => {
                    "is in another block than the rest of its cluster"
                }
                Some(false) => continue,
            };
            return Err(Error::Block { subject, reason });
        }
        subjects.iter().for_each(|&subject| unit_closed[cohort.unit(subject)] = true);
        let block = Block::new(subjects, nuisance);
        block.check(cohort, method)?;
        visit(&block)
    })?;
    match seen.iter().position(|seen| !seen) {
        Some(subject) => Err(Error::Block { subject, reason: "has no nuisance curves" }),
        None => Ok(()),
    }
}

impl<'a, 'curves> Block<'a, 'curves> {
    fn new(subjects: Vec<usize>, nuisance: &'a Nuisance<'curves>) -> Self {
        let Nuisance { illness_first, extrapolates, .. } = *nuisance;
        let (arms, fatal_illness) = (&nuisance.arms, nuisance.fatal_illness.as_deref());
        Self { subjects, arms, fatal_illness, illness_first, extrapolates }
    }

    /// Λ0 in `arm`, with the name that errors give it.
    pub fn fatal(&self, arm: usize) -> Option<(Input, &Curve<'curves>)> {
        Some((Input::FatalIllnessHazard, &self.fatal_illness?[arm]))
    }

    /// Every curve in `arm`.
    pub fn curves(&self, arm: usize) -> impl Iterator<Item = (Input, &Curve<'curves>)> {
        self.arms[arm].curves().chain(self.fatal(arm))
    }

    fn check(&self, cohort: &Cohort, method: Method) -> Result<()> {
        if let Some(curves) = self.fatal_illness {
            let (input, place) = (Input::FatalIllnessHazard, Place::default());
            input.check_count(place, "arms", curves.len(), cohort.arm_count())?;
        }
        Input::Nuisance.check_count(
            Place::default(),
            "arms",
            self.arms.len(),
            cohort.arm_count(),
        )?;
        for (arm, nuisance) in self.arms.iter().enumerate() {
            let enough = method != Method::Aipcw || nuisance.events.is_some();
            require(enough, "events", "must hold curves for the doubly robust method")?;
            let place = Place::arm(arm);
            Input::Propensity.check_count(
                place,
                "entries",
                nuisance.propensity.len(),
                self.subjects.len(),
            )?;
            for (&propensity, &subject) in nuisance.propensity.iter().zip(&self.subjects) {
                Input::Propensity.check_probability(place.of(subject), propensity)?;
                if self.arms.len() == 1 && propensity != 1.0 {
                    return Err(Input::Propensity.fault(
                        place.of(subject),
                        propensity,
                        Fault::NotOne,
                    ));
                }
            }
            for (input, curve) in self.curves(arm) {
                curve.check(input, arm, &self.subjects, cohort.grid().points())?;
            }
        }
        Ok(())
    }
}
