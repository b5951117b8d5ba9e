//! An estimand that compares arms, through the whole pipeline.

use approx::assert_relative_eq;

use super::analyse::{Analysis, analyse};
use super::sample::Sample;
use crate::conditions::Result;
use crate::data::simulate_paper;
use crate::estimand::Estimand;
use crate::inference::Contrast;
use crate::spec::Options;

#[test]
fn a_functional_of_two_arms_has_the_error_of_their_contrast() -> Result<()> {
    let (subjects, covariates) = simulate_paper(200, 1);
    let mut options = Options::risks(&[2.0, 3.0], &[]);
    options.estimands = vec![Estimand::Survival, Estimand::SurvivalGap];
    let cohort = Sample::new(subjects)
        .cohort(&options)?
        .with_clusters(&Vec::from_iter((0..200).map(|row| row % 150)))?;
    let fit = analyse(&cohort, covariates.view(), &Analysis::new(options))?.fit;
    assert!(fit.counts_models);
    let (contrasts, table) =
        (fit.estimates.contrasts(Contrast::Difference, 0, 0.95)?, fit.estimates.table(0.95)?);
    for (contrast, gap) in contrasts.rows[..2].iter().zip(&table.rows[6..]) {
        assert_relative_eq!(contrast.estimate.unwrap(), gap.estimate.unwrap(), epsilon = 1e-12);
        assert_relative_eq!(
            contrast.interval.unwrap().std_error,
            gap.interval.unwrap().std_error,
            epsilon = 1e-10
        );
    }
    Ok(())
}
