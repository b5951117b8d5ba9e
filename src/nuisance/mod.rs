//! Nuisance curves, dense or factored, behind one interface.

mod baseline;
mod block;
mod curve;
mod event_model;
mod fitting;
mod nelson_aalen;
mod onset_paths;
mod onset_ratio;
mod target_weights;
mod transition;
mod weights;

pub(crate) use baseline::{CERTAIN, Failure, LARGEST_SCORE, exact_jump};
pub use baseline::{efron_baseline, exact_baseline};
pub(crate) use block::{Block, for_each_block};
pub use curve::{Curve, turn_entry_hazard};
pub(crate) use curve::{Form, Kind};
pub(crate) use event_model::EventModel;
pub use fitting::{Design, FittedModel, Fitting, Role};
pub use nelson_aalen::{convert_illness_first, convert_nelson_aalen};
pub use onset_paths::OnsetPaths;
pub(crate) use onset_paths::{sum_by_subject, walked_cohort};
pub(crate) use onset_ratio::{LARGEST_RATIO, OnsetSpans};
pub(crate) use target_weights::{TargetWeights, TruncationWeights};
pub(crate) use transition::{Flows, Occupancy, Possible, Transition};
pub(crate) use weights::MIN_OBSERVABLE;
pub use weights::{Weights, effective_sample_size};

use ndarray::{CowArray, Ix1};

use crate::conditions::{Error, Input, Result};

/// How the event model describes death after illness.
#[derive(Debug, Clone)]
pub enum AfterIllness<'a> {
    /// Λ3, the cumulative hazard of death among the ill.
    Hazard(Curve<'a>),
    /// S2(t) = P(T2 > t), the chance of being alive, ill or not.
    Survival(Curve<'a>),
}

/// The event model's curves, predicted as if in one arm.
///
/// A step's chance of leaving health, 1 − exp(−ΔΛ1 − ΔΛ2), is shared between illness and death as
/// ΔΛ1 to ΔΛ2. For tied times, see [`Nuisance::with_fatal_illness`] and
/// [`Nuisance::with_illness_first`].
#[derive(Debug, Clone)]
pub struct EventCurves<'a> {
    /// Λ1, the cumulative hazard of illness.
    pub illness: Curve<'a>,
    /// Λ2, the cumulative hazard of death without illness.
    pub death: Curve<'a>,
    /// Λ3 or S2.
    pub after_illness: AfterIllness<'a>,
}

/// The nuisances of some subjects, all predicted as if in one arm.
#[derive(Debug, Clone)]
pub struct ArmNuisance<'a> {
    /// π, the probability of this arm. With no treatment, 1.
    pub propensity: CowArray<'a, f64, Ix1>,
    /// G(t) = P(C > t), the chance of being uncensored.
    pub uncensored: Curve<'a>,
    /// The event model. Only [`Method::Ipw`](crate::Method::Ipw) can do without it.
    pub events: Option<EventCurves<'a>>,
}

impl<'a> ArmNuisance<'a> {
    /// Every curve, with the name that errors give it.
    pub(crate) fn curves(&self) -> impl Iterator<Item = (Input, &Curve<'a>)> {
        let events = self.events.iter().flat_map(EventCurves::named);
        std::iter::once((Input::Uncensored, &self.uncensored)).chain(events)
    }
}

impl<'a> EventCurves<'a> {
    pub(crate) fn named(&self) -> [(Input, &Curve<'a>); 3] {
        let after_illness = match &self.after_illness {
            AfterIllness::Hazard(curve) => (Input::IllDeathHazard, curve),
            AfterIllness::Survival(curve) => (Input::Survival, curve),
        };
        [(Input::IllnessHazard, &self.illness), (Input::DeathHazard, &self.death), after_illness]
    }
}

/// The nuisances of the whole cohort, or of one block of it, in every arm.
#[derive(Debug, Clone)]
pub struct Nuisance<'a> {
    subjects: Option<Vec<usize>>,
    arms: Vec<ArmNuisance<'a>>,
    fatal_illness: Option<Vec<Curve<'a>>>,
    ill_uncensored: Option<Vec<Curve<'a>>>,
    dropout_is_shared: bool,
    entry: Option<Vec<Curve<'a>>>,
    /// The cumulative hazard of deviation: of the healthy and of the ill, and then by arm.
    deviation: [Option<Vec<Curve<'a>>>; 2],
    illness_first: bool,
    extrapolates: bool,
}

impl<'a> Nuisance<'a> {
    /// Curves for the whole cohort: row i is subject i. There is one entry for each arm.
    pub fn new(arms: Vec<ArmNuisance<'a>>) -> Self {
        Self {
            subjects: None,
            arms,
            fatal_illness: None,
            ill_uncensored: None,
            dropout_is_shared: false,
            entry: None,
            deviation: [None, None],
            illness_first: false,
            extrapolates: true,
        }
    }

    /// Curves for a block: row i is subject `subjects[i]`.
    pub fn for_subjects(subjects: Vec<usize>, arms: Vec<ArmNuisance<'a>>) -> Self {
        Self { subjects: Some(subjects), ..Self::new(arms) }
    }

    /// Adds Λ0 for each arm: a healthy subject falls ill and dies in one step with the chance
    /// 1 − exp(−ΔΛ0). That is a part of its chance of illness, and is otherwise taken to be 0.
    ///
    /// Where such deaths are seen, as on yearly visits, the event model cannot be right without it.
    /// Fit it to [`Outcome::FatalIllness`](crate::Outcome::FatalIllness).
    #[must_use]
    pub fn with_fatal_illness(self, by_arm: Vec<Curve<'a>>) -> Self {
        Self { fatal_illness: Some(by_arm), ..self }
    }

    /// Gives the ill their own censoring curve in each arm, of which only the steps from the illness
    /// on are read. Fit it to [`Outcome::CensoringIll`](crate::Outcome::CensoringIll), and `uncensored` to
    /// [`Outcome::CensoringHealthy`](crate::Outcome::CensoringHealthy). The event model must give Λ3.
    #[must_use]
    pub fn with_ill_censoring(self, by_arm: Vec<Curve<'a>>) -> Self {
        Self { ill_uncensored: Some(by_arm), ..self }
    }

    /// Says that the [ill's censoring curve](Self::with_ill_censoring) was fitted to everyone's
    /// [`Outcome::Censoring`](crate::Outcome::Censoring), so that it assumes that illness does not change dropout.
    ///
    /// Under delayed entry that curve should depend on the time of entry, and that of the healthy should not.
    #[must_use]
    pub fn with_shared_dropout(self) -> Self {
        Self { dropout_is_shared: true, ..self }
    }

    /// Adds the cumulative hazard of entry in each arm, for a cohort with
    /// [delayed entry](crate::Cohort::with_entry). At each time, 1 − exp(−jump) is α: the chance of having
    /// entered since then, among the healthy under observation at the next. See [`Curve::turned`].
    ///
    /// The event model must give Λ3, and the propensity be fitted with the
    /// [`entry_weights`](crate::entry_weights).
    #[must_use]
    pub fn with_entry(self, by_arm: Vec<Curve<'a>>) -> Self {
        Self { entry: Some(by_arm), ..self }
    }

    /// Says that Λ2 was fitted to [`Outcome::DeathIfSpared`](crate::Outcome::DeathIfSpared). A step's
    /// chance of illness is then 1 − exp(−ΔΛ1), and 1 − exp(−ΔΛ2) is that of death among the rest.
    #[must_use]
    pub fn with_illness_first(self) -> Self {
        Self { illness_first: true, ..self }
    }

    /// Says that the event model, like a forest, knows nothing of times at which no one like the
    /// subject is observed. Those subjects then count as [unknown](crate::Support::unknown).
    #[must_use]
    pub fn without_extrapolation(self) -> Self {
        Self { extrapolates: false, ..self }
    }

    pub(crate) fn with_deviation(self, deviation: [Option<Vec<Curve<'a>>>; 2]) -> Self {
        Self { deviation, ..self }
    }

    pub(crate) fn rows(&self) -> Option<&[usize]> {
        self.subjects.as_deref()
    }

    pub(crate) fn event_model(&self, arm: usize) -> Option<EventModel<'_, 'a>> {
        let fatal = self.fatal_illness.as_ref().map(|curves| &curves[arm]);
        Some(EventModel {
            curves: self.arms[arm].events.as_ref()?,
            fatal,
            illness_first: self.illness_first,
        })
    }

    /// The curves of dropout and of any deviation that hold in one state.
    pub(crate) fn censoring(&self, arm: usize, is_ill: bool) -> (&Curve<'a>, Option<&Curve<'a>>) {
        let of_ill = self.ill_uncensored.as_ref().filter(|_| is_ill);
        let dropout = of_ill.map_or(&self.arms[arm].uncensored, |curves| &curves[arm]);
        (dropout, self.deviation[usize::from(is_ill)].as_ref().map(|curves| &curves[arm]))
    }

    /// A copy that borrows nothing.
    pub(crate) fn to_static(&self) -> Nuisance<'static> {
        let all = |curves: &Option<Vec<Curve<'_>>>| {
            curves.as_ref().map(|curves| curves.iter().map(Curve::to_static).collect())
        };
        let of_arm = |arm: &ArmNuisance<'_>| ArmNuisance {
            propensity: arm.propensity.to_owned().into(),
            uncensored: arm.uncensored.to_static(),
            events: arm.events.as_ref().map(|events| EventCurves {
                illness: events.illness.to_static(),
                death: events.death.to_static(),
                after_illness: match &events.after_illness {
                    AfterIllness::Hazard(curve) => AfterIllness::Hazard(curve.to_static()),
                    AfterIllness::Survival(curve) => AfterIllness::Survival(curve.to_static()),
                },
            }),
        };
        Nuisance {
            subjects: self.subjects.clone(),
            arms: self.arms.iter().map(of_arm).collect(),
            fatal_illness: all(&self.fatal_illness),
            ill_uncensored: all(&self.ill_uncensored),
            entry: all(&self.entry),
            deviation: self.deviation.each_ref().map(all),
            dropout_is_shared: self.dropout_is_shared,
            illness_first: self.illness_first,
            extrapolates: self.extrapolates,
        }
    }

    /// Its rows as a block, with row i standing for subject i.
    pub(crate) fn as_block(&self) -> Block<'_, 'a> {
        Block::new((0..self.arms.first().map_or(0, |arm| arm.propensity.len())).collect(), self)
    }
}

/// Hands nuisance curves to the estimator, a block of subjects at a time.
///
/// [`Nuisance`] and a `Vec` of them are sources. Implement this to predict each block only when it
/// is needed. `()` is a source of nothing, for [`Method::Naive`](crate::Method::Naive).
pub trait NuisanceSource {
    /// Calls `visit` on blocks that together hold each subject once, and each cluster whole.
    ///
    /// This is called once for the estimates and again for their standard errors, and must give the
    /// same curves each time.
    ///
    /// # Errors
    /// Any error of `visit`, or the source's own as [`Error::External`](crate::Error::External).
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()>;

    /// The Cox and logistic models that the curves come from, for standard errors to count. By default
    /// there are none, and the curves are held fixed.
    ///
    /// # Errors
    /// The source's own.
    fn fitting(&self) -> Result<Option<Fitting<'_>>> {
        Ok(None)
    }

    /// For a cohort with updates or a protocol: as [`Self::visit_blocks`], with a row for each stretch over which a
    /// subject's covariates are fixed. The crate's fitted models give these.
    ///
    /// # Errors
    /// By default, always.
    fn visit_stretches(&self, _visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        Err(Error::setting(
            "updates",
            "need fitted models, since curves alone do not say how covariates change",
        ))
    }

    /// For a cohort whose illness is found at visits, the paths that its curves are of. By default there are none.
    fn onset_paths(&self) -> Option<&OnsetPaths> {
        None
    }

    /// Polled on the calling thread during long runs. `true` ends the run with
    /// [`Error::Interrupted`](crate::Error::Interrupted).
    fn interrupted(&self) -> bool {
        false
    }
}

impl NuisanceSource for Nuisance<'_> {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        visit(self)
    }
}

impl NuisanceSource for Vec<Nuisance<'_>> {
    fn visit_blocks(&self, visit: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        self.iter().try_for_each(visit)
    }
}

impl NuisanceSource for () {
    fn visit_blocks(&self, _: &mut dyn FnMut(&Nuisance<'_>) -> Result<()>) -> Result<()> {
        Ok(())
    }
}
