//! Bootstrap replicates, in parallel and the same for any number of threads.

use ndarray::{ArrayView2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Analysis, FittedNuisance};
use crate::kernel::workers::thread_pool;
use crate::plan::Plan;
use crate::{Cohort, Error, Estimates, Options, Result, estimate, require_memory};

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
    let mut members = vec![Vec::new(); cohort.unit_count()];
    (0..cohort.subjects().len()).for_each(|subject| members[cohort.unit(subject)].push(subject));
    // The replicates already fill the threads.
    let options = Options { standard_errors: false, threads: Some(1), ..analysis.options.clone() };
    let replicate = |number: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(analysis.seed);
        random.set_stream(number as u64 + 1);
        let rows: Vec<usize> = (0..members.len())
            .flat_map(|_| &members[random.random_range(0..members.len())])
            .copied()
            .collect();
        // As one cluster, a subject's copies stay in one fold.
        let origins: Vec<usize> = rows.iter().map(|&row| cohort.unit(row)).collect();
        let resampled = Cohort::new(
            rows.iter().map(|&row| cohort.subjects()[row]).collect(),
            cohort.grid().clone(),
        )?
        .with_weights(rows.iter().map(|&row| cohort.weights()[row]).collect())?
        .with_clusters(&origins)?;
        if resampled.arm_count() < cohort.arm_count() {
            return Err(Error::EmptyArm { arm: resampled.arm_count() });
        }
        let covariates = covariates.select(Axis(0), &rows);
        let nuisance =
            FittedNuisance::with_seed(&resampled, covariates.view(), analysis, random.random())?;
        Ok(estimate(&resampled, &nuisance, &options)?.estimates)
    };
    Ok(thread_pool(analysis.options.threads)?
        .install(|| (0..count).into_par_iter().map(replicate).collect()))
}
