//! One function of time for each subject.

use ndarray::{Array2, ArrayView2, Axis, CowArray, Ix1, Ix2};

use crate::conditions::{Fault, Input, Place, Result, require};

/// A relative move in the wrong direction up to this size is taken as rounding error.
const ROUNDING: f64 = 1e-12;
/// Leaves room to add and weight hazards.
const LARGEST_HAZARD: f64 = 1e150;

/// One function of time for each subject, on the cohort's grid. Views are not copied.
///
/// A dense curve holds the values of whatever it stands for: a cumulative hazard or a survival
/// probability. A factored curve is always a cumulative hazard, risk × baseline; where a survival
/// curve is wanted it stands for exp(−risk × baseline).
#[derive(Debug, Clone)]
pub struct Curve<'a> {
    pub(crate) form: Form<'a>,
    /// Each closing day's step, and each subject's probability of remaining uncensored on it.
    pub(crate) closing: Vec<(usize, CowArray<'a, f64, Ix1>)>,
}

#[derive(Debug, Clone)]
pub(crate) enum Form<'a> {
    Dense(CowArray<'a, f64, Ix2>),
    Factored {
        /// By row and piece of time.
        risk: CowArray<'a, f64, Ix2>,
        /// The first step of each piece but the first.
        starts: Vec<usize>,
        baselines: CowArray<'a, f64, Ix2>,
        strata: Option<Vec<usize>>,
    },
}

/// Which way a dense curve runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Hazard,
    Survival,
}

impl Kind {
    pub fn of(input: Input) -> Self {
        match input {
            Input::Uncensored | Input::IllUncensored | Input::Survival => Self::Survival,
            _ => Self::Hazard,
        }
    }

    /// The value before the first step.
    pub fn start(self) -> f64 {
        match self {
            Self::Hazard => 0.0,
            Self::Survival => 1.0,
        }
    }

    /// The lowest and highest value that may follow x, each as (factor, offset) in factor·x + offset.
    pub fn limits(self) -> [(f64, f64); 2] {
        match self {
            Self::Hazard => [(1.0 - ROUNDING, 0.0), (0.0, LARGEST_HAZARD)],
            Self::Survival => [(0.0, 0.0), (1.0 + ROUNDING, 0.0)],
        }
    }

    #[inline]
    pub fn check(self, input: Input, place: Place, before: f64, value: f64) -> Result<()> {
        let [lowest, highest] = self.limits().map(|(factor, offset)| factor * before + offset);
        if (lowest..=highest).contains(&value) {
            return Ok(());
        }
        let fault = match self {
            _ if !value.is_finite() => Fault::NotFinite,
            Self::Hazard if value < 0.0 => Fault::Negative,
            Self::Hazard if value > highest => Fault::Overflows,
            Self::Hazard => Fault::Falls,
            Self::Survival if !(0.0..=1.0).contains(&value) => Fault::NotProbability,
            Self::Survival => Fault::Rises,
        };
        Err(input.fault(place, value, fault))
    }
}

impl<'a> Curve<'a> {
    /// A subject-by-time array, in either memory order. Column-major is read fastest.
    pub fn dense(values: impl Into<CowArray<'a, f64, Ix2>>) -> Self {
        Self::of(Form::Dense(values.into()))
    }

    /// Λᵢ(tₖ) = `risk[i]` × `baseline[k]`. It is never expanded into an array.
    pub fn factored(
        risk: impl Into<CowArray<'a, f64, Ix1>>,
        baseline: impl Into<CowArray<'a, f64, Ix1>>,
    ) -> Self {
        let baselines = baseline.into().insert_axis(Axis(0));
        Self::of(Form::Factored {
            risk: risk.into().insert_axis(Axis(1)),
            starts: Vec::new(),
            baselines,
            strata: None,
        })
    }

    /// Λᵢ(tₖ) = `risk[i]` × `baselines[[strata[i], k]]`, with one baseline for each fold or stratum.
    pub fn stratified(
        risk: impl Into<CowArray<'a, f64, Ix1>>,
        baselines: impl Into<CowArray<'a, f64, Ix2>>,
        strata: Vec<usize>,
    ) -> Self {
        Self::of(Form::Factored {
            risk: risk.into().insert_axis(Axis(1)),
            starts: Vec::new(),
            baselines: baselines.into(),
            strata: Some(strata),
        })
    }

    /// A hazard that is proportional within each piece of time: ΔΛᵢ = `risk[[i, piece]]` × Δ`baseline`.
    /// `starts` holds the first grid position of each piece but the first. It is never expanded into an array.
    pub fn piecewise(
        risk: impl Into<CowArray<'a, f64, Ix2>>,
        starts: Vec<usize>,
        baseline: impl Into<CowArray<'a, f64, Ix1>>,
    ) -> Self {
        let baselines = baseline.into().insert_axis(Axis(0));
        Self::of(Form::Factored { risk: risk.into(), starts, baselines, strata: None })
    }

    /// Multiplies a censoring curve, from the grid position `step` on, by each subject's chance of
    /// remaining uncensored on that closing day, `retention`. Add several days in order of time.
    #[must_use]
    pub fn with_closing_day(
        mut self,
        step: usize,
        retention: impl Into<CowArray<'a, f64, Ix1>>,
    ) -> Self {
        self.closing.push((step, retention.into()));
        self
    }

    /// Turns a cumulative hazard that was fitted to [`Outcome::Entry`](crate::Outcome::Entry), in
    /// reverse time, into one with the same jumps at the grid's own times.
    #[must_use]
    pub fn turned(mut self) -> Self {
        let (Form::Dense(values) | Form::Factored { baselines: values, .. }) = &mut self.form;
        *values = turn_entry_hazard(values.view()).into();
        let last = values.ncols().saturating_sub(1);
        if let Form::Factored { risk, starts, .. } = &mut self.form {
            risk.invert_axis(Axis(1));
            *starts = starts.iter().rev().map(|&start| last.saturating_sub(start)).collect();
        }
        self
    }

    pub(crate) fn to_static(&self) -> Curve<'static> {
        let form = match &self.form {
            Form::Dense(values) => Form::Dense(values.to_owned().into()),
            Form::Factored { risk, starts, baselines, strata } => Form::Factored {
                risk: risk.to_owned().into(),
                starts: starts.clone(),
                baselines: baselines.to_owned().into(),
                strata: strata.clone(),
            },
        };
        Curve {
            form,
            closing: self
                .closing
                .iter()
                .map(|(step, retention)| (*step, retention.to_owned().into()))
                .collect(),
        }
    }

    fn of(form: Form<'a>) -> Self {
        Self { form, closing: Vec::new() }
    }

    pub(crate) fn is_dense(&self) -> bool {
        matches!(self.form, Form::Dense(_))
    }

    /// Whether any subject's curve could move at `step`. A dense one is not read to find out.
    pub(crate) fn may_jump(&self, step: usize) -> bool {
        let Form::Factored { baselines, .. } = &self.form else { return true };
        let before = |row: usize| step.checked_sub(1).map_or(0.0, |last| baselines[[row, last]]);
        (0..baselines.nrows()).any(|row| baselines[[row, step]] > before(row))
    }

    pub(crate) fn strata(&self) -> Option<&[usize]> {
        match &self.form {
            Form::Dense(_) => None,
            Form::Factored { strata, .. } => strata.as_deref(),
        }
    }

    #[inline(always)]
    pub(crate) fn stratum(&self, row: usize) -> usize {
        self.strata().map_or(0, |strata| strata[row])
    }

    /// The value of a cumulative hazard after `steps` steps.
    #[inline(always)]
    pub(crate) fn hazard(&self, row: usize, steps: usize) -> f64 {
        match (&self.form, steps.checked_sub(1)) {
            (_, None) => 0.0,
            (Form::Dense(values), Some(step)) => values[[row, step]],
            (Form::Factored { risk, starts, baselines, .. }, Some(step)) => {
                let (stratum, mut passed, mut before, mut piece) = (self.stratum(row), 0.0, 0.0, 0);
                while let Some(&start) = starts.get(piece).filter(|&&start| start <= step) {
                    let level = start.checked_sub(1).map_or(0.0, |last| baselines[[stratum, last]]);
                    (passed, before, piece) =
                        (passed + risk[[row, piece]] * (level - before), level, piece + 1);
                }
                passed + risk[[row, piece]] * (baselines[[stratum, step]] - before)
            }
        }
    }

    /// Whether a row's curve, which stands for `input`, ever changes after `steps` steps.
    pub(crate) fn moves(&self, input: Input, row: usize, steps: usize) -> bool {
        let (Form::Dense(values) | Form::Factored { baselines: values, .. }) = &self.form;
        let read = if Kind::of(input) == Kind::Hazard { Self::hazard } else { Self::survival };
        read(self, row, steps) != read(self, row, values.ncols())
    }

    /// For each baseline, the number of steps up to and including its last jump.
    pub(crate) fn steps_to_last_jumps(&self) -> Vec<usize> {
        let Form::Factored { baselines, .. } = &self.form else { return Vec::new() };
        let steps = |baseline: ndarray::ArrayView1<'_, f64>| {
            let last = baseline[baseline.len() - 1];
            baseline.iter().take_while(|&&value| value < last).count() + usize::from(last > 0.0)
        };
        baselines.rows().into_iter().map(steps).collect()
    }

    /// The number of steps up to and including the last at which any subject's curve could jump.
    pub(crate) fn steps_to_last_jump(&self) -> usize {
        match &self.form {
            Form::Dense(values) => values.ncols(),
            Form::Factored { .. } => self.steps_to_last_jumps().into_iter().max().unwrap_or(0),
        }
    }

    /// The cumulative hazard of a survival curve after `steps` steps, without its closing days.
    #[inline(always)]
    pub(crate) fn dropout_hazard(&self, row: usize, steps: usize) -> f64 {
        match self.is_dense() && steps > 0 {
            true => -self.hazard(row, steps).max(f64::MIN_POSITIVE).ln(),
            false => self.hazard(row, steps),
        }
    }

    /// A survival curve's probability of surviving `steps`, given survival up to them.
    pub(crate) fn conditional_survival(&self, row: usize, steps: std::ops::Range<usize>) -> f64 {
        let passed = self.closing.iter().filter(|(step, _)| steps.contains(step));
        passed.map(|(_, retention)| retention[row]).product::<f64>()
            * (self.dropout_hazard(row, steps.start) - self.dropout_hazard(row, steps.end)).exp()
    }

    /// The value of a survival curve after `steps` steps.
    pub(crate) fn survival(&self, row: usize, steps: usize) -> f64 {
        let passed = self.closing.iter().filter(|(step, _)| *step < steps);
        let retained: f64 = passed.map(|(_, retention)| retention[row]).product();
        retained
            * match (&self.form, steps.checked_sub(1)) {
                (_, None) => 1.0,
                (Form::Dense(values), Some(step)) => values[[row, step]],
                (Form::Factored { .. }, _) => (-self.hazard(row, steps)).exp(),
            }
    }

    /// Checks all but the values of a dense curve, which are checked as the kernel reads them.
    pub(crate) fn check(
        &self,
        input: Input,
        arm: usize,
        subjects: &[usize],
        grid: &[f64],
    ) -> Result<()> {
        let place = Place::arm(arm);
        self.check_closing(input, place, subjects, grid)?;
        let (risk, baselines, strata) = match &self.form {
            Form::Dense(values) => {
                input.check_count(place, "rows", values.nrows(), subjects.len())?;
                return input.check_count(place, "columns", values.ncols(), grid.len());
            }
            Form::Factored { risk, starts, baselines, strata } => {
                input.check_count(place, "pieces", risk.ncols(), starts.len() + 1)?;
                require(
                    starts.is_sorted() && starts.last() < Some(&grid.len()),
                    "pieces",
                    "must start at positions on the grid, in order",
                )?;
                (risk, baselines, strata)
            }
        };
        input.check_count(place, "risk scores", risk.nrows(), subjects.len())?;
        input.check_count(place, "baseline values", baselines.ncols(), grid.len())?;
        if let Some(strata) = strata {
            input.check_count(place, "strata", strata.len(), subjects.len())?;
        }
        for baseline in baselines.rows() {
            let mut before = 0.0;
            for (&value, &time) in baseline.iter().zip(grid) {
                Kind::Hazard.check(input, place.at(time), before, value)?;
                before = value;
            }
        }
        for ((row, _), &risk) in risk.indexed_iter() {
            let (place, stratum) = (place.of(subjects[row]), self.stratum(row));
            input.check_non_negative(place, risk)?;
            let Some(last) = baselines.get([stratum, grid.len() - 1]) else {
                return Err(input.fault(place, stratum as f64, Fault::NoSuchStratum));
            };
            if risk * last > LARGEST_HAZARD {
                return Err(input.fault(place, risk * last, Fault::Overflows));
            }
        }
        Ok(())
    }

    /// Checks the values of a dense curve that the kernel will not read.
    pub(crate) fn check_values(&self, input: Input, arm: usize, grid: &[f64]) -> Result<()> {
        let Form::Dense(values) = &self.form else { return Ok(()) };
        let kind = Kind::of(input);
        values.indexed_iter().try_for_each(|((row, step), &value)| {
            let before = step.checked_sub(1).map_or(kind.start(), |last| values[[row, last]]);
            kind.check(input, Place::arm(arm).of(row).at(grid[step]), before, value)
        })
    }

    fn check_closing(
        &self,
        input: Input,
        place: Place,
        subjects: &[usize],
        grid: &[f64],
    ) -> Result<()> {
        let in_order = self.closing.is_sorted_by(|a, b| a.0 < b.0);
        for (step, retention) in &self.closing {
            let censoring = matches!(input, Input::Uncensored | Input::IllUncensored);
            require(censoring, "closing days", "belong to the censoring curve")?;
            let reason = "must be increasing positions on the grid";
            require(in_order && *step < grid.len(), "closing days", reason)?;
            Input::ClosingDays.check_count(place, "entries", retention.len(), subjects.len())?;
            for (&probability, &subject) in retention.iter().zip(subjects) {
                Input::ClosingDays
                    .check_probability(place.of(subject).at(grid[*step]), probability)?;
            }
        }
        Ok(())
    }
}

/// What [`Curve::turned`](crate::Curve::turned) does to each row.
pub fn turn_entry_hazard(reversed: ArrayView2<'_, f64>) -> Array2<f64> {
    let mut turned = reversed.to_owned();
    for (mut turned, given) in turned.rows_mut().into_iter().zip(reversed.rows()) {
        let mut total = 0.0;
        for (step, value) in turned.iter_mut().enumerate() {
            let at = |back: usize| {
                given.len().checked_sub(step + back).map_or(0.0, |position| given[position])
            };
            total += at(2) - at(3);
            *value = total;
        }
    }
    turned
}
