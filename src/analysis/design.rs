//! Which covariates each model reads, and the matrices that follow.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, CowArray, Ix2, concatenate};

use crate::conditions::{Fault, Input, Place, Result, require};
use crate::data::Outcome;
use crate::nuisance::{Design, Role};

/// The covariates of one model, by their column. The default is all of them, each on its own.
///
/// ```
/// use aipcw::models::Formula;
///
/// // In R: ~ x0 + x1 + x1:arm + strata(x2)
/// let formula = Formula::columns(&[0, 1]).with_arm_interactions(&[1]).with_strata(2);
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Formula {
    columns: Option<Vec<usize>>,
    arm_interactions: Vec<usize>,
    strata: Option<usize>,
}

impl Formula {
    /// These columns alone.
    pub fn columns(columns: &[usize]) -> Self {
        Self { columns: Some(columns.to_vec()), ..Self::default() }
    }

    /// Gives each of these columns a further coefficient in each arm but the first. For hazard models.
    #[must_use]
    pub fn with_arm_interactions(self, columns: &[usize]) -> Self {
        Self { arm_interactions: columns.to_vec(), ..self }
    }

    /// Gives each value of this column a baseline hazard of its own. For [`Cox`](crate::models::Cox) models.
    #[must_use]
    pub fn with_strata(self, column: usize) -> Self {
        Self { strata: Some(column), ..self }
    }

    fn reads(&self, column: usize) -> bool {
        self.columns.as_ref().is_none_or(|columns| columns.contains(&column))
            || self.arm_interactions.contains(&column)
            || self.strata == Some(column)
    }

    pub(super) fn is_plain(&self) -> bool {
        self.arm_interactions.is_empty() && self.strata.is_none()
    }
}

/// A [`Formula`] on some subjects.
pub(super) struct ModelDesign<'a> {
    formula: Formula,
    arms: usize,
    pub common: CowArray<'a, f64, Ix2>,
    /// The interactions, as if in each arm. It is empty if there are none.
    by_arm: Vec<Array2<f64>>,
    /// Each subject's stratum, and the value that each stratum stands for.
    strata: Option<(Vec<usize>, Vec<f64>)>,
}

impl<'a> ModelDesign<'a> {
    pub fn new(covariates: ArrayView2<'a, f64>, formula: &Formula, arms: usize) -> Result<Self> {
        let Formula { columns, arm_interactions, strata } = formula;
        let mut named = columns.iter().flatten().chain(arm_interactions).chain(strata);
        require(
            named.all(|&column| column < covariates.ncols()),
            "formula",
            "names a column that the covariates lack",
        )?;
        require(
            arms > 1 || arm_interactions.is_empty(),
            "formula",
            "has interactions with the arm, but there is one arm",
        )?;
        let levels = strata.map(|column| {
            let mut levels = covariates.column(column).to_vec();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            levels
        });
        Self::with_levels(covariates, formula, arms, levels)
    }

    /// The same design on new subjects. A stratum in which all these subjects' `weights` are 0 has no
    /// baseline, and is refused like one that was never seen.
    pub fn on<'new>(
        &self,
        covariates: ArrayView2<'new, f64>,
        weights: &[f64],
    ) -> Result<ModelDesign<'new>> {
        let levels = self.strata.as_ref().map(|(_, levels)| levels.clone());
        let new = ModelDesign::with_levels(covariates, &self.formula, self.arms, levels)?;
        if let (Some((strata, levels)), Some((new_strata, _))) = (&self.strata, &new.strata) {
            let mut is_fitted = vec![false; levels.len()];
            for (&stratum, &weight) in strata.iter().zip(weights) {
                is_fitted[stratum] |= weight > 0.0;
            }
            if let Some(row) = new_strata.iter().position(|&stratum| !is_fitted[stratum]) {
                let value = levels[new_strata[row]];
                return Err(Input::Covariates.fault(
                    Place::subject(row),
                    value,
                    Fault::NoSuchStratum,
                ));
            }
        }
        Ok(new)
    }

    /// Whether it uses this column of the covariates in any way.
    pub fn reads(&self, column: usize) -> bool {
        self.formula.reads(column)
    }

    fn with_levels(
        covariates: ArrayView2<'a, f64>,
        formula: &Formula,
        arms: usize,
        levels: Option<Vec<f64>>,
    ) -> Result<Self> {
        let common = match (&formula.columns, formula.strata) {
            (Some(columns), _) => covariates.select(Axis(1), columns).into(),
            (None, Some(strata)) => covariates
                .select(
                    Axis(1),
                    &Vec::from_iter((0..covariates.ncols()).filter(|&column| column != strata)),
                )
                .into(),
            (None, None) => covariates.into(),
        };
        let interacting = &formula.arm_interactions;
        let in_arm = |arm: usize| {
            Array2::from_shape_fn(
                (covariates.nrows(), (arms - 1) * interacting.len()),
                |(row, column)| {
                    f64::from(arm == 1 + column / interacting.len())
                        * covariates[(row, interacting[column % interacting.len()])]
                },
            )
        };
        let strata = formula.strata.zip(levels).map(|(column, levels)| {
            let stratum = |(row, &value): (usize, &f64)| {
                let found =
                    levels.binary_search_by(|level| (level + 0.0).total_cmp(&(value + 0.0)));
                found.map_err(|_| {
                    Input::Covariates.fault(Place::subject(row), value, Fault::NoSuchStratum)
                })
            };
            Ok((
                covariates.column(column).iter().enumerate().map(stratum).collect::<Result<_>>()?,
                levels,
            ))
        });
        let by_arm = (0..arms).filter(|_| !interacting.is_empty()).map(in_arm).collect();
        Ok(Self { formula: formula.clone(), arms, common, by_arm, strata: strata.transpose()? })
    }

    /// Adds the time of entry, which the model of the ill's dropout needs, as the last common column.
    pub fn with_entry_times(self, times: &[f64]) -> Self {
        let common =
            concatenate![Axis(1), self.common, ArrayView1::from(times).insert_axis(Axis(1))].into();
        Self { common, ..self }
    }

    /// How many columns a hazard model has.
    pub fn width(&self) -> usize {
        self.arms - 1 + self.common.ncols() + self.by_arm.first().map_or(0, Array2::ncols)
    }

    /// What a hazard model sees of `subjects`, each as if in the `arm` given for its position.
    pub fn features(&self, subjects: &[usize], arm: impl Fn(usize) -> usize) -> Array2<f64> {
        let (design, layout) =
            (self.view_without_strata(), (Role::Hazard(Outcome::Illness), self.arms));
        let (mut features, mut x) = (Array2::zeros((subjects.len(), self.width())), Vec::new());
        for (position, mut row) in features.rows_mut().into_iter().enumerate() {
            design.read(layout, subjects[position], arm(position), &mut x);
            row.iter_mut().zip(&x).for_each(|(entry, value)| *entry = *value);
        }
        features
    }

    /// The strata of `subjects`, and how many there are in all.
    pub fn strata(&self, subjects: &[usize]) -> Option<(Vec<usize>, usize)> {
        let (strata, levels) = self.strata.as_ref()?;
        Some((subjects.iter().map(|&subject| strata[subject]).collect(), levels.len()))
    }

    pub fn view(&self) -> Design<'_> {
        let in_each_arm = |(strata, _): &(Vec<usize>, _)| {
            Array2::from_shape_fn((strata.len(), self.arms), |at| strata[at.0])
        };
        Design { strata: self.strata.as_ref().map(in_each_arm), ..self.view_without_strata() }
    }

    fn view_without_strata(&self) -> Design<'_> {
        Design {
            common: self.common.view(),
            by_arm: self.by_arm.iter().map(|columns| columns.view()).collect(),
            strata: None,
        }
    }
}
