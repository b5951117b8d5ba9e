//! The Rust side of `validation/parity.R`: analyses the cohort in a JSON file, and prints the results as CSV.
//!
//! This file is not `main.rs`, which Cargo would also take for a test.

use std::error::Error;

use aipcw::models::{Analysis, Cox, Formula, OnsetBaseline, Sample, analyse};
use aipcw::{Caution, Cohort, Estimand, Fit, Method, Options, Scheme, Subject, Target, Update};
use ndarray::Array2;
use serde_json::Value;

fn list<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    let item = |item| read(item).unwrap_or_else(|| panic!("cannot read {item}"));
    Some(value.as_array()?.iter().map(item).collect())
}

fn numbers(value: &Value) -> Option<Vec<f64>> {
    list(value, Value::as_f64)
}

fn indices(value: &Value) -> Option<Vec<usize>> {
    list(value, |item| item.as_u64()?.try_into().ok())
}

/// As in R, a scalar is a vector of one.
fn index(value: &Value) -> Option<usize> {
    Some(indices(value)?[0])
}

fn matrix(value: &Value) -> Option<Array2<f64>> {
    let columns = list(value, numbers)?;
    Some(Array2::from_shape_fn((columns[0].len(), columns.len()), |at| columns[at.1][at.0]))
}

fn formula(value: &Value) -> Formula {
    let Some(columns) = indices(&value["columns"]) else { return Formula::default() };
    let interactions = indices(&value["arm_interactions"]).unwrap_or_default();
    let formula = Formula::columns(&columns).with_arm_interactions(&interactions);
    index(&value["strata"]).into_iter().fold(formula, Formula::with_strata)
}

fn options(request: &Value, method: &str) -> Options {
    let mut options = Options::default();
    options.times = numbers(&request["times"]);
    options.method = match method {
        "aipcw" => Method::Aipcw,
        "ipw" => Method::Ipw,
        "gcomp" => Method::Gcomp,
        "naive" => Method::Naive,
        _ => panic!("no method is called {method}"),
    };
    let illness_at = request["illness_at"][0].as_f64().unwrap_or(f64::NAN);
    let estimand = |name: &Value| Estimand::named(name.as_str()?, illness_at);
    options.estimands = list(&request["estimands"], estimand).expect("estimands");
    options.scheme = if request["scheme"][0] == "paper" { Scheme::Paper } else { Scheme::Exact };
    let focal = || index(&request["focal"]).expect("a focal arm");
    // R applies the target to every method but the naive one.
    options.target = match request["target"][0].as_str().filter(|_| method != "naive") {
        Some("arm") => Target::Arm(focal()),
        Some("not_arm") => Target::NotArm(focal()),
        Some("overlap") => Target::Overlap,
        _ => Target::All,
    };
    options.markov = request["markov"][0] == true;
    options.standard_errors = request["se"][0] != "none";
    options.count_models = request["se"][0] == "influence";
    options.threads = Some(1);
    options
}

fn cohort(request: &Value, options: &Options) -> aipcw::Result<Cohort> {
    let outcome = matrix(&request["outcome"]).expect("an outcome");
    let subject = |(row, arm)| Subject {
        illness_time: outcome[(row, 0)],
        illness: outcome[(row, 1)] == 1.0,
        death_time: outcome[(row, 2)],
        death: outcome[(row, 3)] == 1.0,
        arm,
    };
    let arms = indices(&request["arm"]).expect("arms");
    let mut sample = Sample::new(arms.into_iter().enumerate().map(subject).collect());
    if let Some(entry) = numbers(&request["entry"]) {
        sample = sample.with_entry(&entry, request["from"][0].as_f64().expect("a start"));
    }
    if let Some(last_healthy) = numbers(&request["last_healthy"]) {
        sample = sample.with_visits(&last_healthy);
    }
    if let Some(subjects) = indices(&request["updated"]) {
        let times = numbers(&request["update_times"]).expect("the updates' times");
        let update = |(subject, time)| Update { subject, time };
        sample = sample.with_updates(&Vec::from_iter(subjects.into_iter().zip(times).map(update)));
    }
    if let Some(times) = numbers(&request["windows"]) {
        sample = sample.with_windows(&times);
    }
    if let Some(times) = numbers(&request["deviation"]) {
        let if_ever = |time: f64| (time >= 0.0).then_some(time);
        sample = sample.with_deviation(&Vec::from_iter(times.into_iter().map(if_ever)));
    }
    if let Some(size) = index(&request["grid_size"]) {
        sample = sample.with_grid_size(size);
    }
    let mut cohort = sample.cohort(options)?;
    if let Some(weights) = numbers(&request["weights"]) {
        cohort = cohort.with_weights(weights)?;
    }
    if let Some(clusters) = indices(&request["cluster"]) {
        cohort = cohort.with_clusters(&clusters)?;
    }
    Ok(cohort)
}

fn analysis(request: &Value, options: Options) -> Analysis {
    let mut analysis = Analysis::new(options);
    analysis.formulas.events = formula(&request["event_model"]);
    analysis.formulas.censoring = formula(&request["censor_model"]);
    analysis.formulas.treatment = formula(&request["treatment_model"]);
    analysis.formulas.deviation = formula(&request["deviation_model"]);
    analysis.formulas.entry = formula(&request["main_formula"]);
    if !request["last_healthy"].is_null() {
        analysis.formulas.onset = formula(&request["main_formula"]);
        analysis.onset.baseline = match request["onset_model"][0].as_str() {
            Some("weibull") => OnsetBaseline::Weibull,
            Some("constant") => OnsetBaseline::Constant,
            _ => OnsetBaseline::Spline,
        };
    }
    if request["ill_censoring"][0] == true {
        analysis.formulas.ill_censoring = formula(&request["main_formula"]);
        analysis.ill_censoring = Some(Box::new(Cox::default()));
    }
    analysis.known_propensities = matrix(&request["known"]);
    analysis.by = indices(&request["by"]);
    analysis.folds = index(&request["folds"]).unwrap_or(1);
    analysis.seed = request["seed"][0].as_u64().expect("a seed");
    analysis
}

fn cell(value: Option<impl ToString>) -> String {
    value.map_or("NA".to_owned(), |value| value.to_string())
}

fn print_caution(method: &str, group: Option<usize>, caution: &Caution) {
    let arm = match caution {
        Caution::NoEvent { arm, .. }
        | Caution::NobodyIll { arm, .. }
        | Caution::NobodyAtRisk { arm, .. }
        | Caution::Unknown { arm, .. }
        | Caution::LeansOnModel { arm, .. }
        | Caution::Moved { arm, .. }
        | Caution::FewAtStart { arm, .. }
        | Caution::NoSubjects { arm, .. }
        | Caution::OneCluster { arm, .. }
        | Caution::LongIll { arm, .. }
        | Caution::FewToFollow { arm, .. }
        | Caution::WeightsCollapse { arm, .. }
        | Caution::Erratic { arm, .. } => Some(arm),
        _ => None,
    };
    println!("caution,{method},{},{},{},NA,NA,NA,NA,NA", cell(group), cell(arm), caution.kind());
}

fn print_fit(method: &str, group: Option<usize>, fit: &Fit) -> aipcw::Result<()> {
    for row in fit.estimates.table(0.95)?.rows {
        let interval = row.interval.map(|found| [found.std_error, found.low, found.high]);
        let errors = [0, 1, 2].map(|at| cell(interval.map(|parts| parts[at]))).join(",");
        let (group, name, estimate) = (cell(group), row.estimand.name(), cell(row.estimate));
        println!("estimate,{method},{group},{},{name},{},{estimate},{errors}", row.arm, row.time);
    }
    fit.cautions.iter().for_each(|caution| print_caution(method, group, caution));
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("Usage: parity REQUEST.json")?;
    let request: Value = serde_json::from_str(&std::fs::read_to_string(path)?)?;
    let covariates = matrix(&request["covariates"]).ok_or("no covariates")?;
    println!("record,method,group,arm,name,time,estimate,std.error,conf.low,conf.high");
    for method in
        list(&request["methods"], |name| name.as_str().map(str::to_owned)).ok_or("no methods")?
    {
        let options = options(&request, &method);
        let cohort = cohort(&request, &options)?;
        let found = analyse(&cohort, covariates.view(), &analysis(&request, options))?;
        if found.subgroups.is_empty() {
            print_fit(&method, None, &found.fit)?;
            continue;
        }
        // With subgroups, R reports nothing of the whole cohort but its cautions about the covariates and the onset model.
        let of_covariates = |caution: &&Caution| {
            matches!(caution, Caution::FixesEntry { .. } | Caution::OnsetUnclear { .. })
        };
        for caution in found.fit.cautions.iter().filter(of_covariates) {
            print_caution(&method, None, caution);
        }
        for (group, fit) in found.subgroups.iter().enumerate() {
            print_fit(&method, Some(group), fit)?;
        }
    }
    Ok(())
}
