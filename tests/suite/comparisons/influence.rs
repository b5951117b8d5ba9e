//! Influence against central differences in the case weights.

use aipcw::models::{Analysis, Cox, FittedNuisance, Formula, analyse};
use aipcw::{Cohort, Estimand, Estimates, Method, Options, Target, estimate, influence};
use ndarray::{Array2, Array4, Axis, s};

use super::{all_three, options, ratios_and_wins, sampler};
use crate::pipeline::{GROUP, SHAPES, Shape, data, set_hazards};
use crate::random::scenario;
use crate::support::scenario::Form;

const STEP: f64 = 1e-4;
const TIMES: [f64; 1] = [2.0];

/// Each estimate's slope in the log weight of each set of rows, by estimand, time, arm and set.
fn slopes(
    cohort: &Cohort,
    sets: &[Vec<usize>],
    refit: impl Fn(&Cohort) -> Estimates,
) -> Array4<f64> {
    let slopes = Vec::from_iter(sets.iter().map(|rows| {
        let [up, down] = [1.0 + STEP, 1.0 - STEP].map(|factor| {
            let mut weights = cohort.weights().to_vec();
            rows.iter().for_each(|&row| weights[row] *= factor);
            refit(&cohort.clone().with_weights(weights).unwrap())
                .values()
                .mapv(|value| value.unwrap_or(f64::NAN))
        });
        (up - down) / (2.0 * STEP)
    }));
    ndarray::stack(Axis(3), &Vec::from_iter(slopes.iter().map(|slope| slope.view()))).unwrap()
}

/// The rows, dealt into `count` sets.
fn sets(cohort: &Cohort, count: usize) -> Vec<Vec<usize>> {
    (0..count).map(|first| (first..cohort.subjects().len()).step_by(count).collect()).collect()
}

fn totals(influence: &Array4<f64>, sets: &[Vec<usize>]) -> Array4<f64> {
    let (estimands, times, arms, _) = influence.dim();
    Array4::from_shape_fn((estimands, times, arms, sets.len()), |(estimand, time, arm, set)| {
        sets[set].iter().map(|&row| influence[(estimand, time, arm, row)]).sum()
    })
}

/// Keeping an arm's states in order can move its mean times, and the influence is that of the curves before it. So
/// where the reference's mean time was estimated too, it is added back to the pathway, which leaves the crossed world.
fn crossed_alone(options: &Options, all: &Array4<f64>) -> Array4<f64> {
    let mut crossed = all.clone();
    let position = |wanted| options.estimands.iter().position(|&other| other == wanted);
    for (part, plain) in [(sampler(0)[5], Estimand::TimeAlive), (sampler(0)[7], Estimand::TimeIll)]
    {
        if let Some((part, plain)) = position(part).zip(position(plain)) {
            crossed
                .slice_mut(s![part, .., 1, ..])
                .scaled_add(1.0, &all.slice(s![plain, .., 0, ..]));
        }
    }
    crossed
}

/// The largest gap over the estimates, relative to the length of the slopes, and where it is.
fn worst(options: &Options, found: &Array4<f64>, slopes: &Array4<f64>) -> (f64, String) {
    let (estimands, times, arms, _) = found.dim();
    let [found, slopes] = &[found, slopes].map(|all| crossed_alone(options, all));
    let cells = ndarray::indices((estimands, times, arms)).into_iter();
    let gaps = cells
        .filter(|cell| {
            options.estimands[cell.0].reference().is_some_and(|reference| reference != cell.2)
        })
        .map(|(index, at, arm)| {
            let [found, slopes] = [found, slopes].map(|all| all.slice(s![index, at, arm, ..]));
            let distance = (&found - &slopes).pow2().sum().sqrt();
            let place = format!("{} at report {at} in arm {arm}", options.estimands[index]);
            (distance / slopes.dot(&slopes).sqrt(), place)
        });
    gaps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

fn check_fixed(cohort: &Cohort, source: &dyn aipcw::NuisanceSource, mut options: Options) {
    options.count_models = false;
    let sets = sets(cohort, 3);
    let found = totals(&influence(cohort, source, &options).unwrap(), &sets);
    options.standard_errors = false;
    let slopes =
        slopes(cohort, &sets, |cohort| estimate(cohort, source, &options).unwrap().estimates);
    let (gap, place) = worst(&options, &found, &slopes);
    println!("{gap:.1e} for {place}");
    assert!(gap < 1e-6, "{place} is off by {gap:e}");
}

fn estimands(method: Method, reference: usize) -> Vec<Estimand> {
    if matches!(method, Method::Ipw | Method::Naive) {
        ratios_and_wins(reference)
    } else {
        all_three(reference)
    }
}

#[test]
fn with_arbitrary_curves_held_fixed_the_influence_is_the_slope() {
    let scenario = scenario(2, 900, 8, 3, 0.6);
    let cases = [
        (Method::Aipcw, Target::All),
        (Method::Aipcw, Target::Arm(2)),
        (Method::Aipcw, Target::Overlap),
        (Method::Ipw, Target::All),
        (Method::Naive, Target::All),
    ];
    for (method, target) in cases {
        let mut options = options(estimands(method, 1), &[3.0, 5.5]);
        (options.method, options.target, options.cluster_correction) = (method, target, false);
        check_fixed(&scenario.cohort, &scenario.nuisance(Form::Factored), options);
    }
}

/// The hazards read one covariate that matters and one that does not, and the propensity misses one.
fn wrong_models(method: Method) -> Analysis {
    let mut analysis = Analysis::new(options(sampler(0), &TIMES));
    analysis.options.estimands.truncate(if method == Method::Ipw { 4 } else { 8 });
    analysis.options.estimands.extend([Estimand::TimeAlive, Estimand::TimeIll]);
    set_hazards(&mut analysis, &Formula::columns(&[1, GROUP]));
    (analysis.options.method, analysis.formulas.treatment) = (method, Formula::columns(&[0]));
    analysis
}

#[test]
fn with_fitted_models_held_fixed_the_influence_is_the_slope() {
    for shape in SHAPES {
        let ((cohort, covariates), analysis) = (data(100, shape), wrong_models(Method::Aipcw));
        let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
        let mut options = analysis.options.clone();
        // Wins read both arms' ordered states at every step, so they are exact only where ordering moves nothing.
        options
            .estimands
            .retain(|estimand| shape == Shape::Tied || !matches!(estimand, Estimand::Win { .. }));
        check_fixed(&cohort, &fitted, options);
    }
}

/// Holds the influence that counts the models to the slopes with every model refitted.
fn check_refitted((cohort, covariates): (Cohort, Array2<f64>), mut analysis: Analysis) {
    let (count, limit) = (3, 0.003);
    let (sets, mut options) = (sets(&cohort, count), analysis.options.clone());
    let fitted = FittedNuisance::new(&cohort, covariates.view(), &analysis).unwrap();
    let counted = totals(&influence(&cohort, &fitted, &options).unwrap(), &sets);
    analysis.options.standard_errors = false;
    let refit =
        |cohort: &Cohort| analyse(cohort, covariates.view(), &analysis).unwrap().fit.estimates;
    let slopes = slopes(&cohort, &sets, refit);
    let (found, place) = worst(&options, &counted, &slopes);
    println!("{found:.1e} for {place}");
    assert!(found < limit, "{place} is off by {found:e}");
    // Otherwise the test would not show the models' part. The g-formula has no other.
    if options.method != Method::Gcomp {
        options.count_models = false;
        let held = totals(&influence(&cohort, &fitted, &options).unwrap(), &sets);
        assert!(worst(&options, &held, &slopes).0 > 2.0 * limit);
    }
}

fn check_small(shape: Shape, method: Method, change: impl FnOnce(&mut Analysis)) {
    let mut analysis = wrong_models(method);
    change(&mut analysis);
    check_refitted(data(100, shape), analysis);
}

macro_rules! cases {
    ($($name:ident: $check:expr;)*) => {$(
        #[test]
        fn $name() {
            $check
        }
    )*};
}

fn by_arm(analysis: &mut Analysis) {
    let formula = Formula::columns(&[1]).with_arm_interactions(&[1]).with_strata(GROUP);
    set_hazards(analysis, &formula);
}

/// Tied times have few steps, so every comparison is affordable, at two times.
fn check_tied() {
    let mut analysis = wrong_models(Method::Aipcw);
    analysis.options = options(all_three(0), &[2.0, 3.0]);
    check_refitted(data(200, Shape::Tied), analysis);
}

/// Each arm's subjects have their own baselines, which jump only at that arm's events.
fn check_strata_by_arm(shape: Shape) {
    let ((cohort, mut covariates), mut analysis) = (data(100, shape), wrong_models(Method::Aipcw));
    for (value, subject) in covariates.column_mut(GROUP).into_iter().zip(cohort.subjects()) {
        *value = subject.arm as f64;
    }
    set_hazards(&mut analysis, &Formula::columns(&[1]).with_strata(GROUP));
    check_refitted((cohort, covariates), analysis);
}

cases! {
    errors_count_the_models: check_small(Shape::Plain, Method::Aipcw, |_| {});
    errors_count_the_models_on_tied_times: check_tied();
    errors_count_the_models_on_a_closing_day: check_small(Shape::Closing, Method::Aipcw, |_| {});
    errors_count_the_models_under_delayed_entry: check_small(Shape::Entry, Method::Aipcw, |_| {});
    errors_count_the_weights: check_small(Shape::Plain, Method::Ipw, |_| {});
    errors_count_the_weights_on_tied_times: check_small(Shape::Tied, Method::Ipw, |_| {});
    errors_count_the_weights_under_delayed_entry: check_small(Shape::Entry, Method::Ipw, |_| {});
    errors_count_the_g_formula: check_small(Shape::Plain, Method::Gcomp, |_| {});
    errors_count_the_g_formula_on_tied_times: check_small(Shape::Tied, Method::Gcomp, |_| {});
    errors_count_the_g_formula_under_delayed_entry: check_small(Shape::Entry, Method::Gcomp, |_| {});
    errors_count_strata_and_interactions: check_small(Shape::Plain, Method::Aipcw, by_arm);
    errors_count_strata_by_arm: check_strata_by_arm(Shape::Plain);
    errors_count_strata_by_arm_on_tied_times: check_strata_by_arm(Shape::Tied);
    errors_count_folds: check_small(Shape::Plain, Method::Aipcw, |it| it.folds = 2);
    errors_count_folds_on_tied_times: check_small(Shape::Tied, Method::Aipcw, |it| it.folds = 2);
    errors_count_the_models_for_the_treated: check_small(Shape::Plain, Method::Aipcw, |it| it.options.target = Target::Arm(1));
    errors_count_the_models_for_the_overlap: check_small(Shape::Plain, Method::Aipcw, |it| it.options.target = Target::Overlap);
    errors_count_the_dropout_of_the_ill: check_small(Shape::Plain, Method::Aipcw, |it| it.ill_censoring = Some(Box::new(Cox::default())));
}
