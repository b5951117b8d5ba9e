//! The paper's general recipe: a doubly robust solution of any estimating equation.
//!
//! You state U(θ) for a full path (T1, T2), with mean 0 at the true θ. Each subject is then
//! replaced by weighted paths: the one observed, weighted by w / G, and those that the event model
//! deems possible for the weight that the subject leaves unexplained. The weights sum to 1 for every
//! subject, and [`solve`] finds the θ at which the weighted sum of U is 0, in each arm.
//!
//! `examples/own_estimand.rs` has two worked cases.

mod cells;
mod masses;
mod newton;
mod paths;
mod solution;

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use crate::conditions::{Caution, Error, Result, require};
use crate::data::Cohort;
use crate::estimand::Estimand;
use crate::inference::{Fit, Leverage, covariance_matrix, estimate};
use crate::nuisance::{NuisanceSource, Weights};
use crate::spec::{Options, Plan, Target};
use masses::ArmPaths;
pub use solution::{Solution, Term};

/// One way that a subject's life could go up to the horizon, had it taken `arm`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// The subject's position in the cohort, for looking up covariates.
    pub subject: usize,
    /// The arm being solved for.
    pub arm: usize,
    /// T1. Infinite if illness never came, or came after the horizon.
    pub illness_time: f64,
    /// T2. Infinite if death came after the horizon, or after the value was settled.
    pub death_time: f64,
}

/// When the value of an estimating function is known, if that is before the horizon.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Settled {
    /// At death. This is always right.
    #[default]
    AtDeath,
    /// At illness or death, whichever is first. It needs far fewer paths.
    AtFirstEvent,
}

/// U(θ) for a full path.
pub trait EstimatingFunction {
    /// Writes U(θ) to `value`, which is as long as `theta`. It must be smooth in θ.
    fn value(&self, theta: &[f64], path: &Path, value: &mut [f64]);

    /// When the value is known.
    fn settled(&self) -> Settled {
        Settled::AtDeath
    }
}

/// An [`EstimatingFunction`] that is worth calling on many paths at once, or that can fail.
pub trait BatchFunction {
    /// U(θ) for each row of `thetas`, indexed by that row, parameter and path.
    ///
    /// # Errors
    /// The function's own, as [`Error::External`].
    fn values(&self, thetas: ArrayView2<'_, f64>, paths: &[Path]) -> Result<Array3<f64>>;

    /// When the value is known.
    fn settled_at(&self) -> Settled;
}

impl<F: EstimatingFunction> BatchFunction for F {
    fn values(&self, thetas: ArrayView2<'_, f64>, paths: &[Path]) -> Result<Array3<f64>> {
        let mut values = Array3::zeros((thetas.nrows(), thetas.ncols(), paths.len()));
        let mut value = vec![0.0; thetas.ncols()];
        for (theta, mut values) in thetas.rows().into_iter().zip(values.outer_iter_mut()) {
            let theta = theta.to_vec();
            for (path, mut column) in paths.iter().zip(values.columns_mut()) {
                value.fill(0.0);
                self.value(&theta, path, &mut value);
                column.iter_mut().zip(&value).for_each(|(slot, &value)| *slot = value);
            }
        }
        Ok(values)
    }

    fn settled_at(&self) -> Settled {
        self.settled()
    }
}

/// Settings of [`solve`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SolveOptions {
    /// The first guess at θ. Its length is the number of parameters.
    pub start: Vec<f64>,
    /// The time up to which paths are followed.
    pub horizon: f64,
    /// Time is cut into this many cells (50 by default), and the event model's paths of a subject
    /// take one drawn time in each. More cells add less noise, and no number adds bias. The work
    /// grows with its square.
    pub path_times: usize,
    /// The most Newton steps. The default is 50.
    pub max_iterations: usize,
    /// As in [`Options`].
    pub min_propensity: f64,
    /// As in [`Options`].
    pub min_uncensored: f64,
    /// As in [`Options`].
    pub threads: Option<usize>,
    /// As in [`Options`].
    pub cluster_correction: bool,
    /// As in [`Options`].
    pub target: Target,
}

impl SolveOptions {
    /// The defaults, with the two settings that have none.
    pub fn new(start: &[f64], horizon: f64) -> Self {
        let Options { min_propensity, min_uncensored, threads, .. } = Options::default();
        Self {
            start: start.to_vec(),
            horizon,
            path_times: 50,
            max_iterations: 50,
            min_propensity,
            min_uncensored,
            threads,
            cluster_correction: true,
            target: Target::All,
        }
    }
}

/// Solves Σ weight × U(θ) = 0 in each arm, by Newton's method, with sandwich standard errors that
/// hold the nuisances fixed. Also returns the weights of the observed paths.
///
/// # Errors
/// As [`estimate`]; if the horizon is past an arm's follow-up, or so late that part
/// of the population has neither observations nor a model; if U is not finite
/// at the start; and [`Error::NotConverged`], with the last residual.
///
/// ```
/// use aipcw::general::{EstimatingFunction, Path, SolveOptions, solve};
/// use aipcw::ndarray::{Array1, array};
/// use aipcw::{AfterIllness, ArmNuisance, Cohort, Curve, EventCurves, Nuisance, Subject, TimeGrid};
///
/// struct MeanLifetime;
/// impl EstimatingFunction for MeanLifetime {
///     fn value(&self, theta: &[f64], path: &Path, value: &mut [f64]) {
///         value[0] = path.death_time.min(3.0) - theta[0];
///     }
/// }
///
/// let dies_at = |time| Subject { illness_time: time, illness: false, death_time: time, death: true, arm: 0 };
/// let cohort = Cohort::new(vec![dies_at(1.0), dies_at(4.0)], TimeGrid::new(vec![1.0, 4.0])?)?;
/// let flat = || Curve::factored(array![1.0, 1.0], array![0.0, 0.0]);
/// let events = EventCurves { illness: flat(), death: flat(), after_illness: AfterIllness::Hazard(flat()) };
/// let arm = ArmNuisance { propensity: Array1::ones(2).into(), uncensored: flat(), events: Some(events) };
/// let (solution, _) = solve(&cohort, &Nuisance::new(vec![arm]), &MeanLifetime, &SolveOptions::new(&[0.0], 3.0))?;
/// assert!((solution.theta()[[0, 0]] - 2.0).abs() < 1e-9);
/// # Ok::<(), aipcw::Error>(())
/// ```
pub fn solve(
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    function: &dyn BatchFunction,
    settings: &SolveOptions,
) -> Result<(Solution, Weights)> {
    let SolveOptions { start, horizon, min_propensity, min_uncensored, threads, .. } =
        settings.clone();
    require(
        !start.is_empty() && start.iter().all(|value| value.is_finite()),
        "start",
        "needs one finite number for each parameter",
    )?;
    cohort.refuse_visits("an estimating function of one's own")?;
    cohort.refuse_history("an estimating function of one's own")?;
    require(settings.path_times > 0, "path_times", "must be at least 1")?;
    if let Some(arm) = (0..cohort.arm_count()).find(|&arm| cohort.members(arm).next().is_none()) {
        return Err(Error::EmptyArm { arm });
    }
    if settings.cluster_correction {
        cohort.check_clusters()?;
    }
    let follow_up =
        (0..cohort.arm_count()).map(|arm| cohort.follow_up(arm)).fold(f64::INFINITY, f64::min);
    require(
        (cohort.start()..=follow_up).contains(&horizon),
        "horizon",
        &format!("must be from {} to {follow_up}, where an arm's follow-up ends", cohort.start()),
    )?;
    let on_grid = !cohort.grid().is_coarse() || cohort.grid().points().contains(&horizon);
    require(on_grid, "horizon", "must be a point of a coarse grid")?;

    let settled_early = function.settled_at() == Settled::AtFirstEvent;
    let options = Options {
        times: Some(vec![horizon]),
        estimands: vec![if settled_early { Estimand::EventFree } else { Estimand::Survival }],
        min_propensity,
        min_uncensored,
        threads,
        cluster_correction: settings.cluster_correction,
        target: settings.target,
        ..Options::default()
    };
    let plan = Plan::new(cohort, &options)?;
    let Fit { weights, mut cautions, .. } =
        estimate(cohort, source, &Options { standard_errors: false, ..options.clone() })?;
    if let Some(unknown) = cautions
        .iter()
        .find(|caution| matches!(caution, Caution::Unknown { .. } | Caution::EndsAtIllness))
    {
        return Err(Error::Unsupported(Box::new(unknown.clone())));
    }
    // These cautions are about estimands that the caller did not ask for.
    cautions.retain(|caution| {
        !matches!(
            caution,
            Caution::NoEvent { .. } | Caution::NobodyAtRisk { .. } | Caution::Moved { .. }
        )
    });
    let masses = ArmPaths::by_arm(&plan, source, settings.path_times)?;
    let leverage = Leverage::new(cohort, &weights).filter(|_| settings.cluster_correction);
    let (arms, parameters) = (masses.len(), start.len());
    let mut theta = Array2::zeros((arms, parameters));
    let mut influence = Array2::zeros((cohort.unit_count(), arms * parameters));
    for (arm, masses) in masses.iter().enumerate() {
        let equation = paths::Equation { cohort, masses, function, source };
        let mut root = newton::find_root(&equation, &start, settings.max_iterations)?;
        if let Some(leverage) = &leverage {
            root.influence
                .indexed_iter_mut()
                .for_each(|((unit, _), value)| *value *= leverage.factor(arm, unit));
        }
        theta.index_axis_mut(Axis(0), arm).assign(&root.theta);
        influence
            .slice_mut(s![.., arm * parameters..(arm + 1) * parameters])
            .assign(&root.influence);
    }
    let mut solution = Solution::new(theta, covariance_matrix(influence.view())?)?;
    if let Some(leverage) = leverage {
        solution = solution.with_degrees(leverage.degrees().0.view())?;
    }
    solution.cautions = cautions;
    Ok((solution, weights))
}
