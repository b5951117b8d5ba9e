//! Bootstrap replicates, in parallel and the same for any number of threads.

use ndarray::{ArrayView2, Axis};

use super::analyse::Analysis;
use super::fitted::FittedNuisance;
use crate::conditions::{Error, Result};
use crate::data::Cohort;
use crate::inference::{Estimates, Fit, Resample, estimate, too_many_lacking};
use crate::numeric::{Workers, require_memory};
use crate::spec::{Options, Plan};

/// Gives the `fits` of the cohort and of its subgroups their bootstrap errors. Returns why each replicate
/// that was left out failed.
pub(super) fn add_bootstrap_errors(
    fits: &mut [Fit],
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    analysis: &Analysis,
    total: usize,
) -> Result<Vec<Error>> {
    let (mut by_fit, mut failures) = (vec![Vec::new(); fits.len()], Vec::new());
    for replicate in replicates(cohort, covariates, analysis, total)? {
        match replicate {
            Ok(estimates) => by_fit.iter_mut().zip(estimates).for_each(|(all, one)| all.push(one)),
            Err(cause) => failures.push(cause),
        }
    }
    if too_many_lacking(failures.len(), total) {
        return Err(Error::Bootstrap {
            failed: failures.len(),
            total,
            cause: Box::new(failures.swap_remove(0)),
        });
    }
    for (fit, replicates) in fits.iter_mut().zip(by_fit) {
        fit.estimates = fit.estimates.clone().with_bootstrap(&replicates)?;
        fit.cautions.extend(fit.estimates.non_proportional_hazards());
        // Every whole curve has a thin tail.
        fit.cautions
            .extend(fit.estimates.review_bootstrap().filter(|_| analysis.options.times.is_some()));
    }
    Ok(failures)
}

fn replicates(
    cohort: &Cohort,
    covariates: ArrayView2<'_, f64>,
    analysis: &Analysis,
    count: usize,
) -> Result<Vec<Result<Vec<Estimates>>>> {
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
        cluster_correction: false,
        replicate: true,
        threads: Some(1),
        ..analysis.options.clone()
    };
    let subjects = cohort.subjects().len();
    let replicate = |number: usize| {
        let Resample { cohort, rows, seed, updates } =
            Resample::draw(cohort, analysis.seed, number as u64)?;
        let of_updates = updates.iter().map(|update| subjects + update);
        let covariates =
            covariates.select(Axis(0), &Vec::from_iter(rows.iter().copied().chain(of_updates)));
        let known = analysis.known_propensities.as_ref().map(|known| known.select(Axis(0), &rows));
        let nuisance = FittedNuisance::for_method(
            &cohort,
            covariates.view(),
            known,
            analysis,
            options.method,
            seed,
        )?;
        let subgroups = analysis.subgroups(&cohort, rows.iter().copied())?;
        let populations = std::iter::once(&cohort).chain(&subgroups);
        populations.map(|cohort| Ok(estimate(cohort, &nuisance, &options)?.estimates)).collect()
    };
    let workers = Workers::new(analysis.options.threads, f64::INFINITY, || false)?;
    workers.map(&Vec::from_iter(0..count), |&number| Ok(replicate(number)))
}
