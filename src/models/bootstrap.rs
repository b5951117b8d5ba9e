//! Bootstrap replicates, in parallel and the same for any number of threads.

use ndarray::{ArrayView2, Axis};
use rayon::prelude::*;

use super::{Analysis, FittedNuisance};
use crate::estimate::plan::Plan;
use crate::kernel::workers::thread_pool;
use crate::{Cohort, Estimates, Options, Resample, Result, estimate, require_memory};

pub(super) fn replicates(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    analysis: &Analysis,
    count: usize,
) -> Result<Vec<Result<Estimates>>> {
    let (estimands, times, arms) = Plan::new(cohort, &analysis.options)?.shape();
    let bytes = count as f64 * (16 * estimands * times * arms + 256) as f64;
    require_memory(
        bytes,
        &format!("{count} bootstrap replicates"),
        "ask for fewer replicates or times",
    )?;
    // The replicates already fill the threads.
    let options = Options {
        standard_errors: false,
        replicate: true,
        threads: Some(1),
        ..analysis.options.clone()
    };
    let replicate = |number: usize| {
        let Resample { cohort, rows, seed } = Resample::draw(cohort, analysis.seed, number as u64)?;
        let covariates = covariates.select(Axis(0), &rows);
        let nuisance = FittedNuisance::with_seed(&cohort, covariates.view(), analysis, seed)?;
        Ok(estimate(&cohort, &nuisance, &options)?.estimates)
    };
    Ok(thread_pool(analysis.options.threads)?
        .install(|| (0..count).into_par_iter().map(replicate).collect()))
}
