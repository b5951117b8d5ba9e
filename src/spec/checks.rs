//! What a request must satisfy, by itself and against its cohort.

use super::limits::{MOST_ILLNESS_TIMES, require_at_most};
use super::options::{Method, Options, Scheme, Target};
use crate::conditions::{Error, Result, require};
use crate::data::Cohort;
use crate::estimand::{Estimand, Parameter};

/// A functional's influence is summed separately for each reported time.
const MAX_FUNCTIONAL_TIMES: usize = 100;

pub(super) fn check_request(cohort: &Cohort, options: &Options) -> Result<()> {
    check_options(options)?;
    if options.standard_errors && options.cluster_correction && !cohort.is_subgroup() {
        cohort.check_clusters()?;
    }
    check_entry(cohort, options)?;
    check_history(cohort, options)?;
    if options.scheme == Scheme::Paper {
        cohort.refuse_visits("the paper's scheme")?;
    }
    check_target(cohort, options)?;
    check_comparisons(cohort, options)
}

fn check_target(cohort: &Cohort, options: &Options) -> Result<()> {
    let exact = options.scheme == Scheme::Exact;
    require(exact || options.method != Method::Gcomp, "scheme", "must be exact for the g-formula")?;
    let focal = match options.target {
        Target::All => return Ok(()),
        Target::Arm(arm) | Target::NotArm(arm) => arm,
        Target::Overlap => 0,
    };
    require(cohort.arm_count() > 1, "target", "needs two or more arms")?;
    require(focal < cohort.arm_count(), "target", "must name one of the arms")?;
    require(options.method != Method::Naive, "target", "has no effect on the naive method")
}

fn check_comparisons(cohort: &Cohort, options: &Options) -> Result<()> {
    for estimand in &options.estimands {
        let Some(reference) = estimand.reference() else { continue };
        require(
            cohort.arm_count() > 1,
            "estimands",
            &format!("holds {estimand}, which needs two or more arms"),
        )?;
        require(reference < cohort.arm_count(), "reference", "must be one of the arms")?;
        require(
            options.method.uses_events() || !matches!(estimand, Estimand::Pathway { .. }),
            "method",
            "must be doubly robust or the g-formula for pathways, which need the event model",
        )?;
        // Those who fell ill early are the likeliest to be missing, and nothing would make up for them.
        require(
            options.method != Method::Naive
                || !cohort.has_late_entry()
                || !matches!(estimand, Estimand::Win { .. }),
            "method",
            "cannot be naive for wins under delayed entry",
        )?;
    }
    Ok(())
}

/// With covariates that change, only what is the mean of a subject's outcome can be read from the windows.
fn check_history(cohort: &Cohort, options: &Options) -> Result<()> {
    if cohort.history().is_none() || options.method == Method::Naive {
        return Ok(());
    }
    let beyond = options.estimands.iter().find(|estimand| {
        !estimand.is_a_mean() && (options.markov || estimand.illness_at().is_none())
    });
    match beyond {
        _ if options.scheme == Scheme::Paper => cohort.refuse_history("the paper's scheme"),
        _ if options.method == Method::Gcomp => {
            cohort.refuse_history("the g-formula, which needs a model of the covariates too")
        }
        Some(estimand) if estimand.illness_at().is_some() => {
            cohort.refuse_history("the Markov CIF3. Take the landmark CIF3, with `markov` false")
        }
        Some(estimand) => match estimand.functional() {
            Some(functional) => cohort.refuse_history(functional.family),
            None => cohort.refuse_history(&format!("the estimand {estimand}")),
        },
        None => Ok(()),
    }
}

fn check_entry(cohort: &Cohort, options: &Options) -> Result<()> {
    let Some(entry) = cohort.entry() else { return Ok(()) };
    require(options.scheme == Scheme::Exact, "scheme", "must be exact for delayed entry")?;
    let reason = format!("cannot be before `from`, which is {}", entry.from);
    require(options.times.iter().flatten().all(|&time| time >= entry.from), "times", &reason)?;
    let mut illness_times = options.estimands.iter().filter_map(|estimand| estimand.illness_at());
    require(illness_times.all(|time| time >= entry.from), "illness_at", &reason)
}

fn check_options(options: &Options) -> Result<()> {
    let is_time = |time: f64| time.is_finite() && time >= 0.0;
    if let Some(times) = &options.times {
        require(!times.is_empty(), "times", "needs at least one time")?;
        require(times.iter().copied().all(is_time), "times", "must be finite and not negative")?;
        require(times.is_sorted_by(|a, b| a < b), "times", "must be increasing")?;
    }
    require(!options.estimands.is_empty(), "estimands", "needs at least one estimand")?;
    let illness_times =
        options.estimands.iter().filter_map(|estimand| estimand.illness_at()).count();
    require_at_most(
        "illness_at",
        illness_times,
        MOST_ILLNESS_TIMES,
        "CIF3 changes slowly with that time, so ask for a few",
    )?;
    for (position, estimand) in options.estimands.iter().enumerate() {
        require(
            estimand.illness_at().is_none_or(is_time),
            "illness_at",
            "must be finite and not negative",
        )?;
        match estimand.definition().parameter {
            Some(Parameter::Probability(share)) => {
                require(share > 0.0 && share < 1.0, "probability", "must be between 0 and 1")?;
            }
            Some(Parameter::Utility(value)) => {
                require((0.0..=1.0).contains(&value), "utility", "must be from 0 to 1")?;
            }
            _ => {}
        }
        if estimand.is_functional() {
            let few =
                options.times.as_ref().is_some_and(|times| times.len() <= MAX_FUNCTIONAL_TIMES);
            require(
                few,
                "times",
                &format!("must be given for {estimand}, and be at most {MAX_FUNCTIONAL_TIMES}"),
            )?;
        }
        require(!options.estimands[..position].contains(estimand), "estimands", "must not repeat")?;
        let defined = options.scheme == Scheme::Exact || estimand.is_in_paper();
        require(defined, "scheme", &format!("must be exact for the estimand {estimand}"))?;
    }
    require(
        options.markov || options.scheme == Scheme::Exact,
        "scheme",
        "must be exact for the landmark CIF3",
    )?;
    require(
        (0.0..=0.5).contains(&options.min_propensity),
        "min_propensity",
        "must be from 0 to 0.5",
    )?;
    require(
        (0.0..=1.0).contains(&options.min_uncensored),
        "min_uncensored",
        "must be from 0 to 1",
    )?;
    require(options.threads != Some(0), "threads", "must be at least 1")
}

/// Refuses functionals of the curves, which have no per-subject result such as `what`.
pub(crate) fn refuse_functionals(options: &Options, what: &str) -> Result<()> {
    match options.estimands.iter().find(|estimand| estimand.is_functional()) {
        Some(estimand) => {
            Err(Error::setting("estimands", format!("holds {estimand}, which has no {what}")))
        }
        None => Ok(()),
    }
}
