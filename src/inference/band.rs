//! Simultaneous bands, by a multiplier bootstrap on the influence values.

use ndarray::{Array1, Array2, Array3, Array4, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::estimates::Estimates;
use super::fit::estimate;
use super::influence::sum_over_influence;
use super::interval::{Contrast, Interval, check_reference};
use super::solved::Solved;
use super::table::{Row, Table};
use crate::conditions::{Error, Result, require};
use crate::data::Cohort;
use crate::diagnostics::Support;
use crate::nuisance::{NuisanceSource, walked_cohort};
use crate::numeric::{PartialSum, critical_value, normal_score, require_memory};
use crate::spec::{Cell, Options, Plan};

/// More units than this are pooled, with random signs, into this many. The pooled totals have the
/// same covariance on average, and the memory no longer grows with the cohort.
const BUCKETS: usize = 1024;
/// A longer curve's largest deviation is taken over this many of its times, evenly spread.
const MOST_TIMES: usize = 500;

/// Settings of the multiplier bootstrap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct BandOptions {
    /// How many sets of normal multipliers to draw. The default is 1,000.
    pub draws: usize,
    /// Their seed. The default is 1.
    pub seed: u64,
}

impl Default for BandOptions {
    fn default() -> Self {
        Self { draws: 1000, seed: 1 }
    }
}

/// Draws of the estimates' errors along whole curves, from which bands and tests are read.
///
/// A band is each time's usual interval, widened by one factor for the whole curve: the `level`
/// quantile of the largest standardised error. That holds where an arm has had at least 10 events
/// and still has an effective 10 at risk. Elsewhere the band is what monotonicity leaves possible.
#[derive(Debug, Clone)]
pub struct Bands {
    estimates: Estimates,
    supported: Array3<bool>,
    /// The positions of the times that were drawn.
    drawn: Vec<usize>,
    /// By estimand, drawn time, arm and draw.
    errors: Array4<f64>,
}

struct Sketch(Vec<f64>);

impl PartialSum for Sketch {
    const PARTS: usize = 8;

    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }
}

/// Draws the errors for simultaneous bands around `estimates`, which must come from the same
/// cohort, source and options. Their standard errors, of whatever kind, set each time's width.
///
/// # Errors
/// As [`estimate`](crate::estimate); if `estimates` has no standard errors or another shape; or if
/// fewer than 100 draws are asked for.
pub fn bands(
    estimates: &Estimates,
    cohort: &Cohort,
    source: &dyn NuisanceSource,
    options: &Options,
    band: BandOptions,
) -> Result<Bands> {
    require(band.draws >= 100, "draws", "must be at least 100")?;
    require(estimates.covariance().is_some(), "estimates", "must have standard errors")?;
    let comparison = options.estimands.iter().find(|estimand| estimand.reference().is_some());
    if let Some(estimand) = comparison {
        return Err(Error::setting("estimands", format!("holds {estimand}, which has no band")));
    }
    let cohort = &*walked_cohort(cohort, source)?;
    let whole = Plan::new(cohort, options)?;
    let same_times = estimates.times().iter().eq(whole.reports.iter().map(|report| &report.time));
    let alike = same_times
        && estimates.estimands() == options.estimands
        && estimates.arm_count() == cohort.arm_count();
    require(alike, "estimates", "must come from the same cohort and options")?;

    let (estimands, all_times, arms) = whole.shape();
    let times = all_times.min(MOST_TIMES);
    let drawn: Vec<usize> = (1..=times).map(|j| j * all_times / times - 1).collect();
    let buckets = cohort.unit_count().min(BUCKETS);
    let outputs = estimands * times * arms;
    let numbers = (outputs + buckets) as f64 * (band.draws as f64 + 6.0 * buckets as f64);
    require_memory(8.0 * numbers, "the bands", "ask for fewer estimands or draws")?;

    let supported = match estimates.support() {
        Some(support) => support.mapv(Support::bears_a_band),
        None => {
            let again =
                estimate(cohort, source, &Options { standard_errors: false, ..options.clone() })?;
            again
                .estimates
                .support()
                .map(|support| support.mapv(Support::bears_a_band))
                .unwrap_or_default()
        }
    };
    let options = Options {
        times: Some(drawn.iter().map(|&time| estimates.times()[time]).collect()),
        ..options.clone()
    };
    let plan = Plan::new(cohort, &options)?;
    let mut random = ChaCha8Rng::seed_from_u64(band.seed);
    let signs: Vec<f64> =
        (0..cohort.unit_count()).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
    let sketch = sum_over_influence(
        &Solved::new(&plan, source)?,
        || Sketch(vec![0.0; outputs * buckets]),
        |sketch, influences| {
            for arm in 0..arms {
                let output = (influences.estimand * times + influences.report) * arms + arm;
                let totals = &mut sketch.0[output * buckets..][..buckets];
                for (units, values) in
                    influences.units.chunks(buckets).zip(influences.arm(arm).chunks(buckets))
                {
                    add_signed(totals, units, values, &signs);
                }
            }
        },
    )?;
    let totals = Array2::from_shape_fn((outputs, buckets), |(output, bucket)| {
        sketch.0[output * buckets + bucket]
    });
    let errors = totals.dot(&Array2::from_shape_simple_fn((buckets, band.draws), || {
        random.sample::<f64, _>(StandardNormal)
    }));
    let by_cell =
        |(estimand, time, arm, draw)| errors[((estimand * times + time) * arms + arm, draw)];
    let errors = Array4::from_shape_fn((estimands, times, arms, band.draws), by_cell);
    Ok(Bands { estimates: estimates.clone(), supported, drawn, errors })
}

/// Adds the `values` of some `units`, no more than there are `totals`, each with its sign.
fn add_signed(totals: &mut [f64], units: &[usize], values: &[f64], signs: &[f64]) {
    let signed = units.iter().zip(values).map(|(&unit, value)| signs[unit] * value);
    if signs.len() <= totals.len() {
        return units.iter().zip(signed).for_each(|(&unit, value)| totals[unit] += value);
    }
    // Units that must share totals take neighbouring ones, which is quicker than each finding its own.
    let (wrapped, first) = totals.split_at_mut(units[0] % totals.len());
    first.iter_mut().zip(signed.clone()).for_each(|(total, value)| *total += value);
    wrapped.iter_mut().zip(signed.skip(first.len())).for_each(|(total, value)| *total += value);
}

impl Bands {
    /// As [`Estimates::table`], with limits that hold at all of a curve's times at once.
    ///
    /// # Errors
    /// If `level` is not between 0 and 1.
    pub fn table(&self, level: f64) -> Result<Table> {
        let (estimands, _, arms) = self.supported.dim();
        let curves = ndarray::indices((estimands, arms))
            .into_iter()
            .map(|(estimand, arm)| self.curve(estimand, arm, level));
        Ok(Table { level, rows: curves.collect::<Result<Vec<_>>>()?.concat() })
    }

    /// As [`Estimates::contrasts`], with simultaneous limits, and p-values that allow for looking at
    /// every time. A curve's smallest p-value tests that the two arms' curves are equal. Where either
    /// arm has too few data there is no p-value, and the limits follow from the two arms' own bands.
    ///
    /// # Errors
    /// As [`Estimates::contrasts`].
    pub fn contrasts(&self, contrast: Contrast, reference: usize, level: f64) -> Result<Table> {
        check_reference(reference, self.estimates.arm_count())?;
        let (estimands, times, arms) = self.supported.dim();
        let mut rows = Vec::new();
        for (estimand, arm) in
            ndarray::indices((estimands, arms)).into_iter().filter(|pair| pair.1 != reference)
        {
            let compared = |time: usize| {
                let both = self.supported[(estimand, time, arm)]
                    && self.supported[(estimand, time, reference)];
                self.estimates.compared((estimand, time, arm), contrast, reference).filter(|_| both)
            };
            let largest = self
                .largest_errors(estimand, [arm, reference], |time| Some(compared(time)?.gradient));
            let critical = quantile(&largest, level)?;
            let (arm_rows, other) =
                (self.curve(estimand, arm, level)?, self.curve(estimand, reference, level)?);
            for time in 0..times {
                let mut row = self.estimates.contrast_row(
                    (estimand, time, arm),
                    contrast,
                    reference,
                    critical,
                );
                let statistic = row.p_value.take().map(normal_score);
                match (
                    compared(time),
                    &mut row.interval,
                    arm_rows[time].interval.zip(other[time].interval),
                ) {
                    (Some(_), Some(_), _) => {
                        row.p_value = statistic.map(|statistic| p_value(&largest, statistic));
                    }
                    (None, Some(interval), Some((of_arm, other))) => {
                        widen_to_arms(interval, contrast, of_arm, other)
                    }
                    _ => {}
                }
                rows.push(row);
            }
        }
        Ok(Table { level, rows })
    }

    fn curve(&self, estimand: usize, arm: usize, level: f64) -> Result<Vec<Row>> {
        let supported = self.supported.slice(s![estimand, .., arm]);
        let largest =
            self.largest_errors(estimand, [arm, arm], |time| supported[time].then_some([1.0, 0.0]));
        let critical = quantile(&largest, level)?;
        let cells = (0..supported.len()).map(|time| -> Cell { (estimand, time, arm) });
        let mut rows: Vec<Row> = cells.map(|cell| self.estimates.row(cell, critical)).collect();
        let rises = self.estimates.estimands()[estimand].rises();
        let knots: Vec<(usize, Interval)> = rows
            .iter()
            .enumerate()
            .filter(|(time, _)| supported[*time])
            .filter_map(|(time, row)| Some((time, row.interval?)))
            .collect();
        for (time, row) in rows.iter_mut().enumerate().filter(|(time, _)| !supported[*time]) {
            let next = knots.partition_point(|(knot, _)| *knot < time);
            let (earlier, later) = (next.checked_sub(1).map(|last| &knots[last]), knots.get(next));
            let (below, above) =
                rises.map_or(
                    (None, None),
                    |rises| if rises { (earlier, later) } else { (later, earlier) },
                );
            // CIF3 is 0 by definition until t1.
            let certain =
                row.estimand.illness_at().is_some_and(|illness_at| row.time <= illness_at);
            if let (Some(interval), false) = (&mut row.interval, certain) {
                interval.low = interval.low.min(below.map_or(0.0, |(_, limits)| limits.low));
                let ceiling = row.estimand.ceiling(row.time - self.estimates.start());
                interval.high = interval
                    .high
                    .max(above.map_or(ceiling, |(_, limits)| limits.high.min(ceiling)));
            }
        }
        Ok(rows)
    }

    /// Each draw's largest standardised error in a weighted sum of two arms, sorted. Times for which
    /// `weights` gives `None` are left out.
    fn largest_errors(
        &self,
        estimand: usize,
        arms: [usize; 2],
        weights: impl Fn(usize) -> Option<[f64; 2]>,
    ) -> Vec<f64> {
        let mut largest = vec![0.0_f64; self.errors.dim().3];
        for (position, &time) in self.drawn.iter().enumerate() {
            let Some(weights) = weights(time) else { continue };
            let [first, second] =
                arms.map(|arm| self.errors.slice(s![estimand, position, arm, ..]));
            let errors: Array1<f64> = &first * weights[0] + &second * weights[1];
            let deviation =
                (errors.dot(&errors) / errors.len() as f64).sqrt().max(f64::MIN_POSITIVE);
            largest
                .iter_mut()
                .zip(&errors)
                .for_each(|(largest, error)| *largest = largest.max(error.abs() / deviation));
        }
        largest.sort_unstable_by(f64::total_cmp);
        largest
    }
}

/// Never below the pointwise value, which chance alone could bring about.
fn quantile(sorted: &[f64], level: f64) -> Result<f64> {
    let pointwise = critical_value(level, f64::INFINITY)?;
    Ok(sorted[((level * sorted.len() as f64) as usize).min(sorted.len() - 1)].max(pointwise))
}

fn p_value(sorted: &[f64], statistic: f64) -> f64 {
    let as_large = sorted.len() - sorted.partition_point(|&draw| draw < statistic);
    (as_large + 1) as f64 / (sorted.len() + 1) as f64
}

fn widen_to_arms(interval: &mut Interval, contrast: Contrast, arm: Interval, other: Interval) {
    let (low, high) = match contrast {
        Contrast::Difference => (arm.low - other.high, arm.high - other.low),
        Contrast::Ratio => (arm.low / other.high, arm.high / other.low),
    };
    (interval.low, interval.high) = (interval.low.min(low), interval.high.max(high));
}
