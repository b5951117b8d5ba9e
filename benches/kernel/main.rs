//! The kernel beside the plain reference, in nanoseconds per subject, time and arm.

#[allow(dead_code)]
#[path = "../../tests/support/mod.rs"]
mod support;

mod check;
mod clock;
mod inputs;

use std::hint::black_box;

use aipcw::{Estimand, InstructionSet, Nuisance, Options, Scheme, estimate};
use ndarray::Array2;

use clock::Session;
use support::reference::increments;
use support::scenario::{Form, Scenario};

/// The three risks at time 3, where they can be checked, and at the last, so that every step is taken.
fn risks(scenario: &Scenario, threads: Option<usize>) -> Options {
    let mut options =
        Options::risks(&[3.0, scenario.cohort.grid().points().last().unwrap() + 1.0], &[0.5]);
    (options.threads, options.standard_errors) = (threads, false);
    options
}

fn kernel(
    session: &mut Session,
    name: &str,
    scenario: &Scenario,
    nuisance: &Nuisance<'_>,
    options: &Options,
) {
    let work = || estimate(&scenario.cohort, nuisance, options).unwrap().estimates;
    session.time(name, scenario, work, |found| check::kernel(&found, scenario, options));
}

fn factored(session: &mut Session) {
    let scenario = inputs::continuous(2000);
    let (nuisance, base) = (scenario.nuisance(Form::Factored), risks(&scenario, Some(1)));
    let work = || [0, 1].map(|arm| increments(&scenario, arm, &base, usize::MAX));
    session.time("reference", &scenario, work, |found| check::reference(&found, &scenario));
    let mut variant = |name: &str, change: &dyn Fn(&mut Options)| {
        let mut options = base.clone();
        change(&mut options);
        kernel(session, name, &scenario, &nuisance, &options);
    };
    variant("factored", &|_| {});
    variant("factored, all threads", &|options| options.threads = None);
    variant("factored, paper scheme", &|options| options.scheme = Scheme::Paper);
    variant("factored, every estimand", &|options| options.estimands = Estimand::all(&[0.5]));
    variant("factored, standard errors", &|options| options.standard_errors = true);
    for set in
        InstructionSet::available().into_iter().filter(|set| *set != InstructionSet::default())
    {
        variant(&format!("factored, {}", set.name()), &|options| options.instructions = set);
    }
}

fn dense(session: &mut Session) {
    let scenario = inputs::continuous(2000);
    let columns = scenario.nuisance(Form::ColumnMajor);
    kernel(session, "dense", &scenario, &columns, &risks(&scenario, Some(1)));
    kernel(session, "dense, all threads", &scenario, &columns, &risks(&scenario, None));
    kernel(
        session,
        "dense, row-major",
        &scenario,
        &scenario.nuisance(Form::RowMajor),
        &risks(&scenario, Some(1)),
    );
    let curves =
        scenario.arms.iter().flat_map(|arm| [&arm.censoring, &arm.illness, &arm.death, &arm.third]);
    let expected: f64 = curves.clone().map(|curve| curve.risk.sum() * curve.baseline.sum()).sum();
    let arrays: Vec<Array2<f64>> = curves.map(|curve| curve.expand(false, true)).collect();
    let work = || black_box(&arrays).iter().map(|array| array.sum()).sum::<f64>();
    session.time("sum of the dense arrays", &scenario, work, |found| {
        approx::assert_relative_eq!(found, expected, max_relative = 1e-9);
    });
}

fn threads(session: &mut Session) {
    let scenario = inputs::continuous(8000);
    let nuisance = scenario.nuisance(Form::Factored);
    for (name, threads) in [("n = 8,000, one thread", 1), ("n = 8,000, two threads", 2)] {
        kernel(session, name, &scenario, &nuisance, &risks(&scenario, Some(threads)));
    }
}

fn main() {
    let mut session = Session::from_arguments();
    factored(&mut session);
    dense(&mut session);
    threads(&mut session);
    println!("Ratios of median times, with {}:", InstructionSet::default().name());
    session.print_ratio("reference", "factored");
    session.print_ratio("dense", "sum of the dense arrays");
    session.print_ratio("dense, row-major", "sum of the dense arrays");
    session.print_ratio("n = 8,000, one thread", "n = 8,000, two threads");
    session.print_ratio("factored, every estimand", "factored");
}
