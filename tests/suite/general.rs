//! The recipe for any estimating function.

use aipcw::general::{EstimatingFunction, Path, Settled, Solution, SolveOptions, solve};
use aipcw::{Error, Estimand, Nuisance, Result};
use approx::assert_abs_diff_eq;

use crate::population::{LAST, Population, Right};
use crate::random::{estimates, everything, reweigh, scenario};
use crate::support::scenario::{Form, Scenario};

struct Function<F>(Settled, F);

impl<F: Fn(&[f64], &Path, &mut [f64])> EstimatingFunction for Function<F> {
    fn value(&self, theta: &[f64], path: &Path, value: &mut [f64]) {
        self.1(theta, path, value);
    }

    fn settled(&self) -> Settled {
        self.0
    }
}

fn solved(
    scenario: &Scenario,
    nuisance: &Nuisance<'_>,
    settled: Settled,
    options: &SolveOptions,
    function: impl Fn(&[f64], &Path, &mut [f64]),
) -> Result<Solution> {
    Ok(solve(&scenario.cohort, nuisance, &Function(settled, function), options)?.0)
}

#[test]
fn the_recipe_is_doubly_robust() {
    let cases = [(true, Right::EventModel), (true, Right::Weights), (false, Right::Weights)];
    for (arms, (markov, right)) in
        [1, 3].into_iter().flat_map(|arms| cases.map(|case| (arms, case)))
    {
        let population = Population { arms, markov };
        let (scenario, strata) = population.observe(right);
        // Living over a year beyond an early illness, on the logit scale; and a regression of time healthy.
        let function = |theta: &[f64], path: &Path, value: &mut [f64]| {
            let lives_on = f64::from(path.death_time > path.illness_time + 1.0);
            value[0] =
                f64::from(path.illness_time <= 2.0) * (lives_on - 1.0 / (1.0 + (-theta[0]).exp()));
            let covariate = strata[path.subject] as f64;
            value[1] = path.illness_time.min(path.death_time).min(LAST as f64)
                - theta[1]
                - theta[2] * covariate;
            value[2] = covariate * value[1];
        };
        for nuisance in population.nuisances(&scenario, &strata) {
            let solution = solved(
                &scenario,
                &nuisance,
                Settled::AtDeath,
                &SolveOptions::new(&[3.0, 0.0, 0.0], LAST as f64),
                function,
            )
            .unwrap();
            for arm in 0..arms {
                let early = |lives_on: bool| {
                    population.mean(arm, |_, onset, death| {
                        f64::from(onset <= 2 && (death > onset + 1) == lives_on)
                    })
                };
                let healthy = |stratum: usize| {
                    let total = population.mean(arm, |z, onset, death| {
                        f64::from(z == stratum) * onset.min(death).min(LAST) as f64
                    });
                    total / population.mean(arm, |z, _, _| f64::from(z == stratum))
                };
                let truth = ndarray::array![
                    (early(true) / early(false)).ln(),
                    healthy(0),
                    healthy(1) - healthy(0)
                ];
                assert_abs_diff_eq!(solution.theta().row(arm), truth.view(), epsilon = 1e-13);
            }
        }
    }
}

#[test]
fn each_subjects_paths_weigh_one() {
    let base = scenario(1, 40, 30, 2, 1.5);
    let total: f64 = base.cohort.weights().iter().sum();
    let mut options = SolveOptions::new(&[0.0], 20.0);
    options.path_times = 7;
    for (subject, settled) in
        (0..40).zip([Settled::AtDeath, Settled::AtFirstEvent].into_iter().cycle())
    {
        let function = |theta: &[f64], path: &Path, value: &mut [f64]| {
            value[0] = f64::from(path.subject == subject) - theta[0]
        };
        for theta in solved(&base, &base.nuisance(Form::Factored), settled, &options, function)
            .unwrap()
            .theta()
        {
            assert_abs_diff_eq!(*theta, base.cohort.weights()[subject] / total, epsilon = 1e-13);
        }
    }
}

fn ill_by_six(theta: &[f64], path: &Path, value: &mut [f64]) {
    value[0] = f64::from(path.illness_time <= 6.0) - theta[0];
}

#[test]
fn the_recipe_gives_the_closed_form_risk_however_it_is_settled() {
    let base = scenario(2, 300, 10, 2, 0.5);
    let closed = estimates(&base, Form::Factored, &everything(1.0));
    for settled in [Settled::AtDeath, Settled::AtFirstEvent] {
        let solution = solved(
            &base,
            &base.nuisance(Form::RowMajor),
            settled,
            &SolveOptions::new(&[0.5], 6.0),
            ill_by_six,
        )
        .unwrap();
        for arm in 0..2 {
            assert_abs_diff_eq!(
                solution.theta()[(arm, 0)],
                closed.get(Estimand::Cif1, 6.0, arm).unwrap(),
                epsilon = 1e-12
            );
        }
        let expected =
            closed.covariance().unwrap().slice(ndarray::s![0, 5, .., ..]).mapv(Option::unwrap);
        assert_abs_diff_eq!(solution.covariance(), expected.view(), epsilon = 1e-10);
    }
}

#[test]
fn the_sandwich_is_the_sum_of_squared_derivatives() {
    let base = scenario(4, 30, 6, 1, 0.5);
    let function = |theta: &[f64], path: &Path, value: &mut [f64]| {
        let covariate = 100.0 * (path.subject % 3) as f64;
        value[0] = path.death_time.min(5.0) - (theta[0] + theta[1] * covariate).exp();
        value[1] = covariate * value[0];
    };
    let fit = |scenario: &Scenario| {
        solved(
            scenario,
            &scenario.nuisance(Form::Factored),
            Settled::AtDeath,
            &SolveOptions::new(&[0.0, 0.0], 5.0),
            function,
        )
        .unwrap()
    };
    let (central, mut expected) = (fit(&base), ndarray::Array2::zeros((2, 2)));
    for subject in 0..30 {
        let mut weights = base.cohort.weights().to_vec();
        weights[subject] *= 1.0 + 1e-5;
        let derivative = (&fit(&reweigh(&base, weights)).theta() - &central.theta()) / 1e-5;
        expected += &derivative.t().dot(&derivative);
    }
    approx::assert_relative_eq!(
        central.covariance(),
        expected.view(),
        epsilon = 0.0,
        max_relative = 1e-3
    );
}

#[test]
fn an_equation_with_no_root_reports_its_residual() {
    let base = scenario(0, 30, 6, 1, 0.5);
    let function =
        |theta: &[f64], _: &Path, value: &mut [f64]| value[0] = 1.0 + theta[0] * theta[0];
    let error = solved(
        &base,
        &base.nuisance(Form::Factored),
        Settled::AtDeath,
        &SolveOptions::new(&[2.0], 5.0),
        function,
    )
    .unwrap_err();
    assert!(
        matches!(&error, Error::NotConverged { residual, .. } if (residual[0] - 1.0).abs() < 1e-3),
        "{error}"
    );
}
