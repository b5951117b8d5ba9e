//! How a source's Cox and logistic models were fitted, so that standard errors can count that.

use std::ops::Range;

use ndarray::{Array2, ArrayBase, Ix2, ViewRepr};

use crate::conditions::{Result, require};
use crate::data::{Cohort, Outcome, Spell, closing_spells, dropout_spells};

/// An `ArrayView2`, spelled out so that its lifetime can shrink.
type Columns<'a> = ArrayBase<ViewRepr<&'a f64>, Ix2, f64>;

/// The covariates of some models, for every subject.
///
/// A hazard model's columns are an indicator for each arm but the first, then `common`, then `by_arm`.
/// The treatment model's are an intercept, then `common`.
#[derive(Debug, Clone)]
pub struct Design<'a> {
    /// Subject by column.
    pub common: Columns<'a>,
    /// For each arm, the columns that depend on the treatment. It may be empty.
    pub by_arm: Vec<Columns<'a>>,
    /// Each subject's stratum, as if in each arm.
    pub strata: Option<Array2<usize>>,
}

/// What a model predicts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The treatment, by logistic regression.
    Treatment,
    /// An event, entry, or dropout at any time but a closing one, by Cox's with the
    /// [`exact_baseline`](crate::exact_baseline).
    Hazard(Outcome),
    /// A censoring outcome in the [closing period](crate::Cohort::closing_periods) that ends at this position.
    Closing(Outcome, usize),
}

/// One fitted model.
#[derive(Debug, Clone)]
pub struct FittedModel {
    /// What it predicts.
    pub role: Role,
    /// The position of its design.
    pub design: usize,
    /// By column, and NaN for one that was left out. For the treatment, each arm but the first in turn.
    pub coefficients: Vec<f64>,
    /// The fold that it predicts and was not fitted to. With `None` it is for everyone.
    pub fold: Option<usize>,
    /// Whether ties were Breslow's, and not Efron's.
    pub breslow: bool,
}

/// The Cox and logistic models behind a source's curves. Any others are held fixed.
#[derive(Debug, Clone, Default)]
pub struct Fitting<'a> {
    /// The designs.
    pub designs: Vec<Design<'a>>,
    /// The models.
    pub models: Vec<FittedModel>,
    /// Each subject's fold.
    pub folds: Vec<usize>,
}

impl Design<'_> {
    pub(crate) fn width(&self, role: Role, arms: usize) -> usize {
        match role {
            Role::Treatment => 1 + self.common.ncols(),
            _ => {
                arms - 1
                    + self.common.ncols()
                    + self.by_arm.first().map_or(0, |columns| columns.ncols())
            }
        }
    }

    /// Writes the columns of a model in `role`, as if the subject were in `arm`.
    #[inline(always)]
    pub(crate) fn read(
        &self,
        (role, arms): (Role, usize),
        subject: usize,
        arm: usize,
        x: &mut Vec<f64>,
    ) {
        let append = |x: &mut Vec<f64>, columns: &Columns<'_>| {
            let row = columns.row(subject);
            x.extend((0..row.len()).map(|column| row[column]));
        };
        x.clear();
        if role == Role::Treatment {
            x.push(1.0);
            return append(x, &self.common);
        }
        x.extend((1..arms).map(|other| f64::from(arm == other)));
        append(x, &self.common);
        if let Some(columns) = self.by_arm.get(arm) {
            append(x, columns);
        }
    }

    pub(crate) fn stratum_count(&self) -> usize {
        self.strata.iter().flatten().max().map_or(1, |last| last + 1)
    }

    pub(crate) fn stratum(&self, subject: usize, arm: usize) -> usize {
        self.strata.as_ref().map_or(0, |strata| strata[(subject, arm)])
    }
}

impl Role {
    /// Each subject's spell at risk, given the `closing` periods.
    pub(crate) fn spells(self, cohort: &Cohort, closing: &[Range<usize>]) -> Vec<Spell> {
        match self {
            Self::Treatment => Vec::new(),
            Self::Closing(outcome, step) => {
                let period = closing.iter().find(|period| period.end == step + 1);
                closing_spells(cohort, outcome, period.unwrap_or(&(step..step + 1)))
            }
            Self::Hazard(
                outcome @ (Outcome::Censoring | Outcome::CensoringHealthy | Outcome::CensoringIll),
            ) => dropout_spells(cohort, outcome, closing),
            Self::Hazard(outcome) => cohort.spells(outcome),
        }
    }
}

impl Fitting<'_> {
    /// The closing periods left out of the dropout models: single days, if the source modelled no longer ones.
    pub(crate) fn closing(&self, cohort: &Cohort) -> Vec<Range<usize>> {
        let has_model = |period: &Range<usize>| {
            let mut roles = self.models.iter().map(|model| model.role);
            roles.any(|role| matches!(role, Role::Closing(_, step) if step + 1 == period.end))
        };
        let periods = cohort.closing_periods();
        match periods.iter().all(|period| period.len() == 1 || has_model(period)) {
            true => periods,
            false => cohort.closing_steps().into_iter().map(|day| day..day + 1).collect(),
        }
    }

    pub(crate) fn check(&self, cohort: &Cohort) -> Result<()> {
        let (count, arms) = (cohort.of_subjects().subjects().len(), cohort.arm_count());
        let fits = |design: &Design<'_>| {
            design.common.nrows() == count
                && [0, arms].contains(&design.by_arm.len())
                && design
                    .by_arm
                    .iter()
                    .all(|columns| columns.dim() == (count, design.by_arm[0].ncols()))
                && design.strata.as_ref().is_none_or(|strata| {
                    strata.dim() == (count, arms) && strata.iter().all(|&at| at < count * arms)
                })
        };
        require(
            self.folds.len() == count && self.designs.iter().all(fits),
            "fitting",
            "must have a row for each subject",
        )?;
        let is_complete = |model: &FittedModel| {
            let sets = if model.role == Role::Treatment { arms - 1 } else { 1 };
            self.designs.get(model.design).is_some_and(|design| {
                sets * design.width(model.role, arms) == model.coefficients.len()
            })
        };
        require(
            self.models.iter().all(is_complete),
            "fitting",
            "must have a coefficient for each column of a design",
        )
    }
}
