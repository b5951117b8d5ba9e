//! What to estimate, and how.

use super::plan::Plan;
use crate::conditions::Result;
use crate::data::Cohort;
use crate::estimand::Estimand;
use crate::numeric::InstructionSet;

/// Which estimator.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Doubly robust: right if the event model is, or both the propensity and censoring models are.
    #[default]
    Aipcw,
    /// Inverse probability weighting, with no event model.
    Ipw,
    /// No adjustment: Aalen–Johansen within each arm. It reads no nuisance.
    Naive,
    /// The g-formula: the event model alone. It reads no censoring curve, and no propensity but for
    /// [`Target::Overlap`]. It has no standard errors that hold the event model fixed.
    Gcomp,
}

/// Whose risks are estimated, under each arm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Everyone's.
    #[default]
    All,
    /// Of those who took this arm, such as the treated.
    Arm(usize),
    /// Of those who took any other arm than this.
    NotArm(usize),
    /// Of those who could have taken any arm: each counts by 1 / Σ (1 / π) over the arms. The
    /// propensity model defines this population, so it must be right.
    Overlap,
}

/// How the estimating equations are put on the grid.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// The equations solved in discrete time. It stays right when times are tied.
    #[default]
    Exact,
    /// The paper's continuous-time closed forms, as causalDR computes them. It is biased when times
    /// are heavily tied, and has neither landmarks nor the estimands that the paper lacks.
    Paper,
}

impl Scheme {
    /// Whether an event at step k is weighted by G(k), and not by G(k − 1).
    pub(crate) fn is_right_continuous(self) -> bool {
        self == Self::Paper
    }
}

impl Method {
    /// Whether it weights subjects by their propensity and their censoring curve.
    pub(crate) fn uses_weights(self) -> bool {
        matches!(self, Self::Aipcw | Self::Ipw)
    }

    pub(crate) fn uses_events(self) -> bool {
        matches!(self, Self::Aipcw | Self::Gcomp)
    }
}

/// What to estimate, and how. Start from [`Options::risks`] or the default, then set fields.
///
/// ```
/// use aipcw::{Estimand, Options};
///
/// let mut options = Options::risks(&[3.0, 5.0], &[1.0]);
/// options.estimands.push(Estimand::Survival);
/// options.threads = Some(1);
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Increasing times to report. `None`, the default, gives whole curves: every grid point.
    pub times: Option<Vec<f64>>,
    /// What to report. The default is CIF1 and CIF2.
    pub estimands: Vec<Estimand>,
    /// Which estimator.
    pub method: Method,
    /// Which scheme.
    pub scheme: Scheme,
    /// Whose risks. The default is everyone's.
    pub target: Target,
    /// `true`, the default, estimates CIF3 from Λ3. `false` gives the landmark estimate of
    /// P(T2 ≤ t | T1 ≤ t1 < T2), which needs no Markov assumption.
    pub markov: bool,
    /// Whether risks are made monotone by a running maximum (the default). The states form a
    /// distribution either way, and standard errors are those of the raw curve.
    pub monotone: bool,
    /// Propensities are kept at least this far from 0 and 1. The default is 0.01.
    pub min_propensity: f64,
    /// The floor of the censoring curve. The default is 0.01.
    pub min_uncensored: f64,
    /// Whether to compute influence-function standard errors (the default).
    pub standard_errors: bool,
    /// Whether errors and intervals allow for an arm with under an effective 50 clusters, or whose
    /// case weights are very unequal (the default).
    pub cluster_correction: bool,
    /// Whether standard errors count the [fitting](crate::NuisanceSource::fitting) of Cox and logistic models,
    /// as they do by default. The paper's scheme holds every model fixed.
    pub count_models: bool,
    /// Whether an estimate that no data bear on, such as one past an arm's follow-up, is reported
    /// as the formulas give it. By default it is `None`.
    pub carry_forward: bool,
    /// Whether the cohort is a bootstrap resample. An estimate is then reported after its risk set empties,
    /// while its arm is followed: leaving such replicates out would drop the extreme ones.
    pub replicate: bool,
    /// How many threads to use. `None` takes every core. Results do not depend on it.
    pub threads: Option<usize>,
    /// Which vector instructions to use. The default is the best that the machine has.
    pub instructions: InstructionSet,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            times: None,
            estimands: vec![Estimand::Cif1, Estimand::Cif2],
            method: Method::default(),
            scheme: Scheme::default(),
            target: Target::default(),
            markov: true,
            monotone: true,
            min_propensity: 0.01,
            min_uncensored: 0.01,
            standard_errors: true,
            cluster_correction: true,
            count_models: true,
            carry_forward: false,
            replicate: false,
            threads: None,
            instructions: InstructionSet::default(),
        }
    }
}

impl Options {
    /// CIF1, CIF2, and CIF3 for each t1 in `illness_at`, at `times`.
    pub fn risks(times: &[f64], illness_at: &[f64]) -> Self {
        let mut options = Self { times: Some(times.to_vec()), ..Self::default() };
        options
            .estimands
            .extend(illness_at.iter().map(|&illness_at| Estimand::Cif3 { illness_at }));
        options
    }

    /// Checks the options against `cohort` at once, so that no model is fitted in vain.
    ///
    /// # Errors
    /// If an option is out of range or does not go with another, or the result would not fit in
    /// memory.
    pub fn check(&self, cohort: &Cohort) -> Result<()> {
        Plan::new(cohort, self).map(drop)
    }
}
