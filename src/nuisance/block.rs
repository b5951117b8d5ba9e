//! Taking blocks from a source, and checking that they fit the cohort.

use super::curve::Curve;
use super::event_model::EventModel;
use super::target_weights::TruncationWeights;
use super::{AfterIllness, ArmNuisance, Nuisance, NuisanceSource};
use crate::conditions::{Error, Fault, Input, Place, Result, require};
use crate::data::Cohort;
use crate::spec::{Method, Plan, Scheme};

/// Subjects whose curves have the right shapes. The naive estimator's block has no curves.
pub(crate) struct Block<'a, 'curves> {
    /// The subject in each row.
    pub subjects: Vec<usize>,
    pub arms: &'a [ArmNuisance<'curves>],
    /// Λ0, by arm.
    pub fatal_illness: Option<&'a [Curve<'curves>]>,
    ill_uncensored: Option<&'a [Curve<'curves>]>,
    entry: Option<&'a [Curve<'curves>]>,
    deviation: &'a [Option<Vec<Curve<'curves>>>; 2],
    /// By row, if anyone enters late.
    pub truncations: Vec<TruncationWeights>,
    pub dropout_is_shared: bool,
    pub illness_first: bool,
    pub extrapolates: bool,
}

/// Visits blocks that hold each subject once and each cluster whole.
pub(crate) fn for_each_block(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    method: Method,
    mut visit: impl FnMut(&mut Block<'_, '_>) -> Result<()>,
) -> Result<()> {
    let count = cohort.subjects().len();
    if method == Method::Naive {
        return visit(&mut Block::new((0..count).collect(), &Nuisance::new(Vec::new())));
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
        let mut block = Block::new(subjects, nuisance);
        block.check(cohort, method)?;
        visit(&mut block)
    })?;
    match seen.iter().position(|seen| !seen) {
        Some(subject) => Err(Error::Block { subject, reason: "has no nuisance curves" }),
        None => Ok(()),
    }
}

impl<'a, 'curves> Block<'a, 'curves> {
    pub(super) fn new(subjects: Vec<usize>, nuisance: &'a Nuisance<'curves>) -> Self {
        let Nuisance { dropout_is_shared, illness_first, extrapolates, .. } = *nuisance;
        let (arms, fatal_illness) = (&nuisance.arms, nuisance.fatal_illness.as_deref());
        let (ill_uncensored, entry) =
            (nuisance.ill_uncensored.as_deref(), nuisance.entry.as_deref());
        let truncations = Vec::new();
        Self {
            subjects,
            arms,
            fatal_illness,
            ill_uncensored,
            entry,
            deviation: &nuisance.deviation,
            truncations,
            dropout_is_shared,
            illness_first,
            extrapolates,
        }
    }

    /// Whether the ill have a separate augmentation mass r3. See "Masses by state" in docs/method.md.
    pub fn is_by_state(&self, cohort: &Cohort) -> bool {
        self.has_ill_censoring() || cohort.entry().is_some()
    }

    pub fn has_ill_censoring(&self) -> bool {
        self.ill_uncensored.is_some()
    }

    /// The censoring curve that holds for the ill in `arm`.
    pub fn ill_uncensored(&self, arm: usize) -> (Input, &Curve<'curves>) {
        match self.ill_uncensored {
            Some(curves) => (Input::IllUncensored, &curves[arm]),
            None => (Input::Uncensored, &self.arms[arm].uncensored),
        }
    }

    pub fn entry(&self, arm: usize) -> Option<(Input, &Curve<'curves>)> {
        Some((Input::EntryHazard, &self.entry?[arm]))
    }

    /// Λ0 in `arm`, with the name that errors give it.
    pub fn fatal(&self, arm: usize) -> Option<(Input, &Curve<'curves>)> {
        Some((Input::FatalIllnessHazard, &self.fatal_illness?[arm]))
    }

    pub fn event_model(&self, arm: usize) -> Option<EventModel<'_, 'curves>> {
        let (curves, fatal) =
            (self.arms.get(arm)?.events.as_ref()?, self.fatal(arm).map(|(_, curve)| curve));
        Some(EventModel { curves, fatal, illness_first: self.illness_first })
    }

    /// Every curve in `arm`.
    pub fn curves(&self, arm: usize) -> impl Iterator<Item = (Input, &Curve<'curves>)> {
        let ill_censoring = self.has_ill_censoring().then(|| self.ill_uncensored(arm));
        self.arms[arm]
            .curves()
            .chain(self.fatal(arm))
            .chain(ill_censoring)
            .chain(self.entry(arm))
            .chain(
                self.deviation.iter().flatten().map(move |curves| (Input::Deviation, &curves[arm])),
            )
    }

    /// Refuses curves that the scheme, or the cohort's kind of entry, cannot use.
    pub fn check_scheme(&self, plan: &Plan<'_>) -> Result<()> {
        let (cohort, exact) = (plan.cohort, plan.options.scheme == Scheme::Exact);
        let for_ties = self.fatal_illness.is_some() || self.illness_first;
        let reason = "must be exact for curves of fatal illness, or with illness first";
        require(exact || !for_ties, "scheme", reason)?;
        if !self.is_by_state(cohort) || self.arms.is_empty() {
            return require(self.entry.is_none(), "entry", "curves need a cohort with entry times");
        }
        require(exact, "scheme", "must be exact for dropout after illness")?;
        let fits = if cohort.entry().is_some() {
            self.entry.is_some() || plan.options.method == Method::Gcomp || !cohort.has_late_entry()
        } else {
            self.entry.is_none()
        };
        require(fits, "entry", "curves must be given if, and only if, the cohort has entry times")?;
        let mut events = self.arms.iter().filter_map(|nuisance| nuisance.events.as_ref());
        require(
            events.all(|curves| matches!(curves.after_illness, AfterIllness::Hazard(_))),
            "events",
            "must give Lambda3, not S2, with delayed entry or with dropout after illness",
        )
    }

    pub fn check(&self, cohort: &Cohort, method: Method) -> Result<()> {
        for (input, curves) in [
            (Input::FatalIllnessHazard, self.fatal_illness),
            (Input::IllUncensored, self.ill_uncensored),
            (Input::EntryHazard, self.entry),
        ] {
            let found = curves.map_or(cohort.arm_count(), <[_]>::len);
            input.check_count(Place::default(), "arms", found, cohort.arm_count())?;
        }
        Input::Nuisance.check_count(
            Place::default(),
            "arms",
            self.arms.len(),
            cohort.arm_count(),
        )?;
        for (arm, nuisance) in self.arms.iter().enumerate() {
            let enough = method == Method::Ipw || nuisance.events.is_some();
            require(
                enough,
                "events",
                "must hold curves for the doubly robust method, and for the g-formula",
            )?;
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
