//! Two estimands that have no closed form, by the general recipe.

use aipcw::general::{EstimatingFunction, Path, Settled, Solution, SolveOptions, solve};
use aipcw::models::{Analysis, FittedNuisance};
use aipcw::ndarray::ArrayView1;
use aipcw::{Cohort, Contrast, Options, TimeGrid};

/// Among those who fall ill by time 3, the chance of living a year beyond the illness.
struct YearBeyondIllness;

impl EstimatingFunction for YearBeyondIllness {
    fn value(&self, theta: &[f64], path: &Path, value: &mut [f64]) {
        if path.illness_time <= 3.0 {
            value[0] = f64::from(path.death_time > path.illness_time + 1.0) - theta[0];
        }
    }
}

/// The least-squares line of the time alive and healthy, up to time 3, on a covariate.
struct HealthyTimeOn<'a>(ArrayView1<'a, f64>);

impl EstimatingFunction for HealthyTimeOn<'_> {
    fn value(&self, theta: &[f64], path: &Path, value: &mut [f64]) {
        let covariate = self.0[path.subject];
        let healthy_time = path.illness_time.min(path.death_time).min(3.0);
        let residual = healthy_time - theta[0] - theta[1] * covariate;
        value.copy_from_slice(&[residual, residual * covariate]);
    }

    fn settled(&self) -> Settled {
        Settled::AtFirstEvent
    }
}

fn report(names: &[&str], solution: &Solution) -> aipcw::Result<()> {
    let differences = solution.contrasts(Contrast::Difference, 0, 0.95)?;
    for (suffix, terms) in [("", solution.terms(0.95)?), (" - arm 0", differences)] {
        for term in terms {
            if let Some((estimate, interval)) = term.estimate.zip(term.interval) {
                let (name, arm, low, high) =
                    (names[term.parameter], term.arm, interval.low, interval.high);
                println!("{name}, arm {arm}{suffix}: {estimate:.3} ({low:.3} to {high:.3})");
            }
        }
    }
    Ok(())
}

fn main() -> aipcw::Result<()> {
    let (subjects, covariates) = aipcw::simulate_paper(2000, 1);
    let grid = TimeGrid::full(&subjects)?;
    let cohort = Cohort::new(subjects, grid)?;
    let nuisance =
        FittedNuisance::new(&cohort, covariates.view(), &Analysis::new(Options::default()))?;

    // Illness by 3 and one more year: paths are followed to time 4.
    let (solution, _) =
        solve(&cohort, &nuisance, &YearBeyondIllness, &SolveOptions::new(&[0.5], 4.0))?;
    report(&["a year beyond illness"], &solution)?;

    let line = HealthyTimeOn(covariates.column(0));
    let (solution, _) = solve(&cohort, &nuisance, &line, &SolveOptions::new(&[0.0, 0.0], 3.0))?;
    report(&["intercept", "slope"], &solution)
}
