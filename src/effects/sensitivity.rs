//! Bounds under Tan's marginal sensitivity model, from the scores of Dorn, Guo and Kallus.

use ndarray::{Array2, Array3, Array4, s};

use super::bounds::{Bounds, check_gamma};
use super::scores::{Scores, scores};
use crate::conditions::{Result, require};
use crate::data::Cohort;
use crate::estimand::{Estimand, Scale};
use crate::inference::{Estimates, Leverage, estimate};
use crate::nuisance::{NuisanceSource, for_each_block};
use crate::spec::{Method, Options, Plan, Scheme, Target};

/// No tipping point is sought beyond this γ.
const FARTHEST: f64 = 100.0;
const BISECTIONS: usize = 16;

/// One subject's scores in one arm. Each array is by outcome: the event; eligible for it (for a landmark,
/// ill at t1) without having it; and not eligible.
#[derive(Debug, Clone, Copy, Default)]
struct Parts {
    /// The event model's probabilities.
    probabilities: [f64; 3],
    /// The part of the scores that represents those who took the arm, times the case weight.
    seen: [f64; 3],
    /// The part that represents those who did not, which hidden confounding can bias.
    rest: [f64; 3],
}

impl Parts {
    /// The upper score for the values 1 − θ, −θ and 0 is A − θ·C. Gives A and C, for the `event` or
    /// else for its absence.
    #[inline]
    fn upper(&self, gamma: f64, event: bool) -> (f64, f64) {
        let (high, low) = if event { (0, 1) } else { (1, 0) };
        let (inverse, tail) = (1.0 / gamma, 1.0 / (1.0 + gamma));
        let shrunk = 1.0 - inverse;
        let (seen, rest) = (self.seen, self.rest);
        // R is x / γ + (1 − 1/γ)·Q below the quantile Q, and γ·x − (γ − 1)·Q above it.
        let (top, members) = if self.probabilities[high] >= tail {
            let top = rest[high] + shrunk * (rest[low] + rest[2]);
            (top, top + inverse * rest[low])
        } else if self.probabilities[high] + self.probabilities[2] >= tail {
            (gamma * rest[high], gamma * rest[high] + inverse * rest[low])
        } else {
            (gamma * rest[high], rest[high] + rest[low] - (gamma - 1.0) * rest[2])
        };
        (seen[high] + top, seen[high] + seen[low] + members)
    }

    /// The same at γ = 1.
    fn plain(&self, event: bool) -> (f64, f64) {
        let whole = |value: usize| self.seen[value] + self.rest[value];
        (whole(usize::from(!event)), whole(0) + whole(1))
    }
}

/// One fit, prepared for bounds. A hidden variable may change the odds of each arm by a factor of up to
/// γ, given the covariates. Standard errors hold the models fixed.
#[derive(Debug, Clone)]
pub struct Sensitivity {
    estimates: Estimates,
    /// By estimand, time and arm, and then by subject of positive weight.
    parts: Array3<Vec<Parts>>,
    /// Those subjects' units.
    units: Vec<usize>,
    /// By arm and unit, what allows for few clusters.
    factors: Array2<f64>,
}

/// The γ at which the bounds of a difference first hold 0. Each is infinite if that is beyond 100.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Tipping {
    /// For the bounds themselves.
    pub bound: Option<f64>,
    /// For their limits.
    pub interval: Option<f64>,
}

fn check(cohort: &Cohort, options: &Options) -> Result<()> {
    cohort.refuse_visits("bounds")?;
    cohort.refuse_history("bounds")?;
    require(
        cohort.arm_count() > 1,
        "treatment",
        "needs two or more arms, or nothing is confounded",
    )?;
    require(options.method == Method::Aipcw, "method", "must be the doubly robust one for bounds")?;
    require(options.scheme == Scheme::Exact, "scheme", "must be exact for bounds")?;
    let reason =
        "must be everyone, or one of two arms: a hidden variable would change who is in any other";
    let of_two = cohort.arm_count() == 2 && options.target != Target::Overlap;
    require(options.target == Target::All || of_two, "target", reason)?;
    for estimand in &options.estimands {
        let reason = match estimand {
            Estimand::Cif3 { .. } if options.markov => {
                "is the Markov CIF3, which has no bound. Take the landmark CIF3, with `markov` false".to_owned()
            }
            _ if estimand.scale() == Scale::LogLog => continue,
            _ => format!("is {estimand}, which has no bound. Take the risks and the states' chances"),
        };
        return require(false, "estimand", &reason);
    }
    require(options.times.is_some(), "times", "must be given for bounds")
}

impl Sensitivity {
    /// Prepares bounds for the `options`' estimands, at their times and for their target.
    ///
    /// # Errors
    /// As [`scores`]; and if an estimand has no bound, the method is not the doubly robust one, there
    /// are no `times`, or the target is neither everyone nor one of two arms.
    pub fn new(cohort: &Cohort, source: &dyn NuisanceSource, options: &Options) -> Result<Self> {
        check(cohort, options)?;
        let focal = Plan::new(cohort, options)?.focal_arm();
        let fit = estimate(cohort, source, &Options { standard_errors: false, ..options.clone() })?;
        let wide = widened(options);
        let robust = scores(cohort, source, &wide)?;
        let modelled = scores(cohort, source, &Options { method: Method::Gcomp, ..wide.clone() })?;
        let (plan, mut propensities) = (
            Plan::new(cohort, &wide)?,
            Array2::zeros((cohort.arm_count(), cohort.subjects().len())),
        );
        for_each_block(cohort, source, Method::Ipw, |block| {
            for (arm, nuisance) in block.arms.iter().enumerate() {
                let rows = block.subjects.iter().zip(&nuisance.propensity);
                rows.for_each(|(&subject, &propensity)| propensities[(arm, subject)] = propensity);
            }
            Ok(())
        })?;
        let subjects: Vec<usize> = (0..cohort.subjects().len())
            .filter(|&subject| cohort.weights()[subject] > 0.0)
            .collect();
        let of_cell = |(estimand, time, arm): (usize, usize, usize)| {
            let time = fit.estimates.times()[time];
            let [robust_values, modelled_values] =
                [&robust, &modelled].map(|scores| by_value(scores, estimand, time, arm));
            let of_subject = |&subject: &usize| {
                let (weight, mass) = (cohort.weights()[subject], robust.masses[subject]);
                let probabilities =
                    modelled_values[subject].map(|score| score / modelled.masses[subject]);
                let part = |took: bool, probability: f64| {
                    let counts = focal.is_none_or(|focal| (focal == arm) == took);
                    let indicator = f64::from((cohort.subjects()[subject].arm == arm) == took);
                    std::array::from_fn(|value| {
                        let expected = mass * probabilities[value];
                        weight
                            * f64::from(counts)
                            * (indicator * expected
                                + probability * (robust_values[subject][value] - expected))
                    })
                };
                let (given, floored) = (
                    propensities[(arm, subject)],
                    plan.floored_propensity(propensities[(arm, subject)]),
                );
                // A target's tilt has no floor.
                let other = 1.0 - if focal.is_some() { given } else { floored };
                Parts { probabilities, seen: part(true, floored), rest: part(false, other) }
            };
            subjects.iter().map(of_subject).collect()
        };
        let leverage = Leverage::new(cohort, &fit.weights).filter(|_| options.cluster_correction);
        let factor =
            |(arm, unit)| leverage.as_ref().map_or(1.0, |leverage| leverage.factor(arm, unit));
        Ok(Self {
            parts: Array3::from_shape_fn(fit.estimates.values().dim(), of_cell),
            units: subjects.iter().map(|&subject| cohort.unit(subject)).collect(),
            factors: Array2::from_shape_fn((cohort.arm_count(), cohort.unit_count()), factor),
            estimates: fit.estimates,
        })
    }

    /// The estimates that are bounded, with the errors of the bounds at γ = 1.
    ///
    /// # Errors
    /// As [`Self::bounds`].
    pub fn estimates(fits: &[Self]) -> Result<Estimates> {
        Ok(Self::bounds(fits, 1.0)?.ends().every_other_arm())
    }

    /// The bounds at `gamma`: of one fit, or pooled over several to imputed data.
    ///
    /// # Errors
    /// If `gamma` is below 1, there is no fit, or the fits differ in shape.
    pub fn bounds(fits: &[Self], gamma: f64) -> Result<Bounds> {
        Self::bounds_of(fits, gamma, None)
    }

    /// For each difference from `reference`, in the order of [`Bounds::rows`], where it could be 0.
    ///
    /// # Errors
    /// As [`Self::bounds`] and [`Bounds::rows`].
    pub fn tipping(fits: &[Self], reference: usize, level: f64) -> Result<Vec<Tipping>> {
        let (estimands, times, ends) = Self::bounds(fits, 1.0)?.ends().values().dim();
        let mut found = Vec::new();
        for (estimand, other, time) in ndarray::indices((estimands, ends / 2 - 1, times)) {
            let tipping_point = |of_limits: bool| {
                let holds_zero = |gamma: f64| {
                    let row = Self::bounds_of(fits, gamma, Some((estimand, time)))?
                        .rows(Some(reference), level)?[other];
                    Ok(if of_limits { row.limits } else { row.bounds }
                        .map(|(low, high)| low <= 0.0 && high >= 0.0))
                };
                first_gamma(holds_zero)
            };
            found.push(Tipping { bound: tipping_point(false)?, interval: tipping_point(true)? });
        }
        Ok(found)
    }

    fn bounds_of(fits: &[Self], gamma: f64, only: Option<(usize, usize)>) -> Result<Bounds> {
        check_gamma(gamma)?;
        let alike = fits.iter().all(|fit| fit.parts.dim() == fits[0].parts.dim());
        require(alike, "fits", "must have the same estimands, times and arms")?;
        let mut each: Vec<Estimates> =
            fits.iter().map(|fit| fit.ends(gamma, only)).collect::<Result<_>>()?;
        Bounds::new(gamma, if each.len() == 1 { each.remove(0) } else { Estimates::pool(&each)? })
    }

    fn ends(&self, gamma: f64, only: Option<(usize, usize)>) -> Result<Estimates> {
        let (estimands, times, arms) = self.parts.dim();
        let (first, (estimands, times)) =
            only.map_or(((0, 0), (estimands, times)), |cell| (cell, (1, 1)));
        let source_cell = |(estimand, time, end): (usize, usize, usize)| {
            (first.0 + estimand, first.1 + time, end / 2)
        };
        let mut values = Array3::from_elem((estimands, times, 2 * arms), None);
        let mut covariance = Array4::from_elem((estimands, times, 2 * arms, 2 * arms), None);
        let mut influences = Array2::zeros((2 * arms, self.factors.ncols()));
        for (estimand, time) in ndarray::indices((estimands, times)) {
            influences.fill(0.0);
            for (end, mut influence) in influences.rows_mut().into_iter().enumerate() {
                let cell = source_cell((estimand, time, end));
                values[(estimand, time, end)] =
                    self.end(cell, gamma, end % 2 == 1, |unit, value| influence[unit] += value);
                influence *= &self.factors.row(end / 2);
            }
            for ((a, b), entry) in
                covariance.slice_mut(s![estimand, time, .., ..]).indexed_iter_mut()
            {
                *entry = Some(influences.row(a).dot(&influences.row(b)))
                    .filter(|value| value.is_finite());
            }
        }
        let (names, at) = (self.estimates.estimands(), self.estimates.times());
        let shape = values.dim();
        let mut ends = Estimates::new(
            names[first.0..][..estimands].to_vec(),
            at[first.1..][..times].to_vec(),
            values,
        )?;
        if let Some(support) = self.estimates.support() {
            ends =
                ends.with_support(Array3::from_shape_fn(shape, |cell| support[source_cell(cell)]))?;
        }
        if let Some(degrees) = self.estimates.degrees() {
            ends = ends.with_degrees(
                Array2::from_shape_fn((2 * arms, 2 * arms), |(a, b)| degrees[(a / 2, b / 2)])
                    .view(),
            )?;
        }
        ends.with_covariance(covariance)
    }

    /// One bound. Each subject's influence on it goes to `add`, with its unit.
    fn end(
        &self,
        cell: (usize, usize, usize),
        gamma: f64,
        upper: bool,
        mut add: impl FnMut(usize, f64),
    ) -> Option<f64> {
        let (estimate, parts) = (self.estimates.values()[cell]?, &self.parts[cell]);
        if self.estimates.support().is_some_and(|support| support[cell].is_definite()) {
            return Some(estimate);
        }
        let (mut bounded, mut plain) = ((0.0, 0.0), (0.0, 0.0));
        for part in parts {
            let ((top, all), (event, members)) = (part.upper(gamma, upper), part.plain(upper));
            (bounded, plain) =
                ((bounded.0 + top, bounded.1 + all), (plain.0 + event, plain.1 + members));
        }
        let (root, sign) = (bounded.0 / bounded.1, if upper { 1.0 } else { -1.0 });
        // The estimate may have been made monotone, so a bound keeps its distance from that.
        let distance = Some(root - plain.0 / plain.1)
            .filter(|distance| distance.is_finite() && bounded.1 > 0.0)?;
        for (part, &unit) in parts.iter().zip(&self.units) {
            let (top, all) = part.upper(gamma, upper);
            add(unit, sign / bounded.1 * (top - root * all));
        }
        Some((estimate + sign * distance.max(0.0)).clamp(0.0, 1.0))
    }
}

/// The options for the whole population, plus what landmarks need: the probability of being ill at each t1.
fn widened(options: &Options) -> Options {
    let mut wide =
        Options { target: Target::All, carry_forward: true, monotone: false, ..options.clone() };
    let landmarks: Vec<f64> =
        options.estimands.iter().filter_map(|estimand| estimand.illness_at()).collect();
    if !landmarks.is_empty() && !wide.estimands.contains(&Estimand::Ill) {
        wide.estimands.push(Estimand::Ill);
    }
    if let Some(times) = &mut wide.times {
        times.extend(landmarks);
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
    }
    wide
}

/// Each subject's scores for the three values of [`Parts`].
fn by_value(scores: &Scores, estimand: usize, time: f64, arm: usize) -> Vec<[f64; 3]> {
    let (estimates, masses) = (&scores.estimates, &scores.masses);
    let at = |estimand: usize, time: f64| {
        let time = estimates.times().partition_point(|&other| other < time);
        (
            estimates.values()[(estimand, time, arm)].unwrap_or(f64::NAN),
            scores.values.slice(s![estimand, time, arm, ..]),
        )
    };
    let (risk, risk_scores) = at(estimand, time);
    let ill = estimates.estimands().iter().position(|&other| other == Estimand::Ill);
    let landmark =
        ill.zip(estimates.estimands()[estimand].illness_at()).map(|(ill, time)| at(ill, time));
    let of_subject = |(subject, &mass): (usize, &f64)| match &landmark {
        None => [risk_scores[subject], mass - risk_scores[subject], 0.0],
        Some((share, members)) => {
            let event = risk * members[subject] + share * (risk_scores[subject] - risk * mass);
            [event, members[subject] - event, mass - members[subject]]
        }
    };
    masses.iter().enumerate().map(of_subject).collect()
}

fn first_gamma(holds: impl Fn(f64) -> Result<Option<bool>>) -> Result<Option<f64>> {
    match (holds(1.0)?, holds(FARTHEST)?) {
        (None, _) => return Ok(None),
        (Some(true), _) => return Ok(Some(1.0)),
        (_, Some(false)) => return Ok(Some(f64::INFINITY)),
        _ => {}
    }
    let (mut low, mut high) = (1.0, FARTHEST);
    for _ in 0..BISECTIONS {
        let middle = f64::sqrt(low * high);
        *(if holds(middle)? == Some(false) { &mut low } else { &mut high }) = middle;
    }
    Ok(Some(high))
}
