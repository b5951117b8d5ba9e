//! Converts between R's data and the crate's. Positions count from 1 in R, and from 0 here.

mod boosting;
mod cohort;
mod conditions;
mod effects;
mod estimates;
mod features;
mod fields;
mod fitting;
mod onset;
mod output;
mod predictor;
mod regression;
mod solving;
mod source;
mod spells;
mod tasks;

use extendr_api::prelude::{List, Robj, extendr, extendr_module, list};

use fields::Fields;

/// Any operation may copy and sort its vectors. Those that need more than this for each entry ask for it themselves.
const WORKING_BYTES: f64 = 160.0;

/// Runs one operation. An error comes back as data, since extendr would turn an `Err` into a panic.
#[extendr]
fn call_crate(operation: &str, arguments: Robj) -> List {
    match Fields::new(&arguments).and_then(|arguments| run(operation, &arguments)) {
        Ok(value) => list!(value = value),
        Err(error) => list!(error = conditions::error(&error)),
    }
}

fn run(operation: &str, arguments: &Fields) -> aipcw::Result<Robj> {
    let operation = match operation {
        "merge_near_ties" => cohort::merge_near_ties,
        "place_on_grid" => cohort::place_on_grid,
        "snap_to_times" => cohort::snap_to_times,
        "window_times" => cohort::window_times,
        "cut_at_deviation" => cohort::cut_at_deviation,
        "has_late_entry" => cohort::has_late_entry,
        "estimand_registry" => estimates::registry,
        "needed_roles" => tasks::needed_roles,
        "fit_onset" => onset::fit,
        "list_tasks" => tasks::list_tasks,
        "treatment_case_weights" => tasks::treatment_case_weights,
        "expand_curve" => source::expand_curve,
        "assign_folds" => cohort::assign_folds,
        "resample" => cohort::resample,
        "fit_cox" => regression::cox,
        "fit_logistic" => regression::logistic,
        "gather" => features::gather,
        "linear_scores" => features::linear_scores,
        "limits" => fitting::limits,
        "baseline" => spells::baseline,
        "boost_hazard" => boosting::fit_hazard,
        "boosted_risks" => boosting::risks,
        "boost_propensity" => boosting::fit_propensity,
        "boosted_propensities" => boosting::propensities,
        "numbers_at_risk" => spells::numbers_at_risk,
        "follow_up" => spells::follow_up,
        "effective_sample_size" => cohort::effective_sample_size,
        "covariate_balance" => cohort::covariate_balance,
        "require_memory" => fitting::require_memory,
        "check_options" => fitting::check_options,
        "convert_nelson_aalen" => source::convert_nelson_aalen,
        "entry_cautions" => cohort::entry_cautions,
        "estimate" => fitting::estimate,
        "influence" => fitting::influence,
        "paper_states" => fitting::paper_states,
        "table" => estimates::table,
        "least_variances" => estimates::least_variances,
        "mediated_shares" => estimates::mediated_shares,
        "non_proportional_hazards" => estimates::non_proportional_hazards,
        "bands" => estimates::bands,
        "with_bootstrap" => estimates::with_bootstrap,
        "pool" => estimates::pool,
        "summarise_replicates" => estimates::summarise_replicates,
        "covariance_matrix" => estimates::covariance_matrix,
        "bootstrap_covariance" => estimates::bootstrap_covariance,
        "too_many_lacking" => estimates::too_many_lacking,
        "pooled_covariance" => estimates::pooled_covariance,
        "scores" => effects::scores,
        "exposures" => effects::exposures,
        "modifiers" => effects::modifiers,
        "predict" => effects::predict,
        "equal_effects" => effects::equal_effects,
        "sensitivity" => effects::sensitivity,
        "bound_rows" => effects::bound_rows,
        "e_values" => effects::e_values,
        "odds_shifts" => effects::odds_shifts,
        "solve" => solving::solve,
        "solution_with_bootstrap" => solving::with_bootstrap,
        "terms" => solving::terms,
        unknown => return Err(fields::malformed(unknown)),
    };
    aipcw::require_memory(
        WORKING_BYTES * arguments.longest_vector() as f64,
        "working on the cohort",
        "raise the cap on memory, or use fewer subjects",
    )?;
    let (threads, poll) = (arguments.optional("threads", Fields::count)?, arguments.only("poll"));
    let is_interrupted = move || poll.call("poll", Vec::new()).is_err();
    aipcw::with_interrupt(is_interrupted, || {
        aipcw::bridge::with_threads(threads, || operation(arguments))
    })
}

extendr_module! {
    mod aipcw;
    fn call_crate;
}
