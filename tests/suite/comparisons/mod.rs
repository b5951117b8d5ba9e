//! Estimands that compare an arm with a reference: hazard ratios, wins and pathways.

mod cautions;
mod exposures;
mod identities;
mod inference;
mod influence;
mod listed;
mod refusals;
mod truth;

use aipcw::models::{Analysis, Sample, analyse};
use aipcw::{Cohort, Endpoint, Estimand, Fit, Hazard, Options, Order, Path, Subject, Win};
use ndarray::Array2;

const ENDPOINTS: [Endpoint; 6] = [
    Endpoint::Survival,
    Endpoint::Death,
    Endpoint::Cif2,
    Endpoint::TimeHealthy,
    Endpoint::TimeIll,
    Endpoint::TimeAlive,
];
const ORDERS: [Order; 2] = [Order::DirectFirst, Order::IllnessFirst];

/// The hazard ratios, without their trends.
fn ratios(reference: usize) -> Vec<Estimand> {
    Hazard::ALL.map(|of| Estimand::HazardRatio { of, reference }).to_vec()
}

fn ratios_and_wins(reference: usize) -> Vec<Estimand> {
    [ratios(reference), Estimand::wins(reference)].concat()
}

fn pathways(reference: usize) -> Vec<Estimand> {
    let of_endpoint = |endpoint| ORDERS.map(|order| Estimand::pathways(endpoint, order, reference));
    ENDPOINTS.map(of_endpoint).as_flattened().concat()
}

fn all_three(reference: usize) -> Vec<Estimand> {
    [ratios_and_wins(reference), pathways(reference)].concat()
}

/// Eight comparisons that between them read every kind of sum. Counting the models is costly, and takes eight at once.
/// The last four are pathways.
fn sampler(reference: usize) -> Vec<Estimand> {
    let ratio = |of| Estimand::HazardRatio { of, reference };
    let win = |measure| Estimand::Win { measure, reference };
    let part = |endpoint, path, order| Estimand::Pathway { endpoint, path, order, reference };
    vec![
        ratio(Hazard::Illness),
        ratio(Hazard::DeathIll),
        win(Win::Ratio),
        win(Win::TimeInFavour),
        part(Endpoint::Survival, Path::ThroughIllness, Order::DirectFirst),
        part(Endpoint::TimeAlive, Path::ThroughIllness, Order::IllnessFirst),
        part(Endpoint::Cif2, Path::Direct, Order::IllnessFirst),
        part(Endpoint::TimeIll, Path::Direct, Order::DirectFirst),
    ]
}

/// Raw estimates, on one thread.
fn options(estimands: Vec<Estimand>, times: &[f64]) -> Options {
    let mut options = Options::risks(times, &[]);
    (options.estimands, options.monotone, options.threads) = (estimands, false, Some(1));
    options
}

fn fit(cohort: &Cohort, covariates: &Array2<f64>, options: &Options) -> Fit {
    analyse(cohort, covariates.view(), &Analysis::new(options.clone())).unwrap().fit
}

fn fit_without_covariates(subjects: Vec<Subject>, options: &Options) -> Fit {
    let covariates = Array2::zeros((subjects.len(), 0));
    fit(&Sample::new(subjects).cohort(options).unwrap(), &covariates, options)
}

/// One who falls ill at `onset`, if at all, and is followed to `end`.
fn subject(arm: usize, onset: Option<f64>, end: f64, death: bool) -> Subject {
    let illness_time = onset.unwrap_or(end);
    Subject { illness_time, illness: onset.is_some(), death_time: end, death, arm }
}
