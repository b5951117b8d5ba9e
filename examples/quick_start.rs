//! Risks and their differences on the paper's simulated data.

use aipcw::models::{Analysis, analyse};
use aipcw::{Cohort, Contrast, Options, TimeGrid};

fn main() -> aipcw::Result<()> {
    let (subjects, covariates) = aipcw::simulate_paper(2000, 1);
    let grid = TimeGrid::full(&subjects)?;
    let cohort = Cohort::new(subjects, grid)?;

    // CIF1 and CIF2 at time 3, and CIF3 for someone who is ill at time 0.5.
    let analysis = Analysis::new(Options::risks(&[3.0], &[0.5]));
    let estimates = analyse(&cohort, covariates.view(), &analysis)?.fit.estimates;
    println!("{estimates}\n");
    println!("{}", estimates.contrasts(Contrast::Difference, 0, 0.95)?);
    Ok(())
}
