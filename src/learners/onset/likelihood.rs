//! The onset model's log-likelihood, with its gradient and information.
//!
//! A subject's likelihood is a sum over histories: an onset at each node of a quadrature, or none. Its score is
//! the mean of theirs, and its information is their mean information less the variance of their scores (Louis).

use ndarray::{Array1, Array2};
use rayon::ThreadPool;
use rayon::prelude::*;

use super::baseline::{Baseline, Derivatives, MOST, OnsetBaseline};
use super::records::{Record, Records};
use crate::conditions::Result;
use crate::numeric::{PartialSum, thread_pool};

/// A subject's own parameters are, for each transition, its baseline's and then its linear predictor.
const STRIDE: usize = MOST + 1;
pub(super) const LOCAL: usize = 3 * STRIDE;
/// Subjects are summed in runs of this many, so that the threads do not change the result.
const RUN: usize = 512;

/// The positive nodes of eight-point Gauss–Legendre quadrature on [−1, 1], each with its weight.
const NODES: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];

/// The three hazards, at some values of the parameters.
pub(super) struct Hazards<'a> {
    baselines: [Baseline<'a>; 3],
    coefficients: [Vec<f64>; 3],
    /// The position of each transition's first parameter.
    firsts: [usize; 3],
    pub count: usize,
    is_weibull: bool,
}

/// One subject under those hazards.
pub(super) struct SubjectHazards<'a> {
    hazards: &'a Hazards<'a>,
    pub record: Record,
    x: &'a [f64],
    scores: [f64; 3],
    risks: [f64; 3],
    /// The cumulative baselines at which its stays are fixed: the two of the healthy at entry, and the ill's at its exit.
    ends: [Derivatives; 3],
}

/// One complete history. Each transition has a cumulative hazard over its stay, and perhaps a log hazard at its event.
#[derive(Clone, Copy, Default)]
pub(super) struct History {
    pub log_density: f64,
    stays: [Derivatives; 3],
    events: [Option<Derivatives>; 3],
}

impl Hazards<'_> {
    pub fn of<'a>(&'a self, records: &'a Records, subject: usize) -> SubjectHazards<'a> {
        let (record, columns) = (records.subjects[subject], records.features.ncols());
        let x = &records.features.as_slice().unwrap_or(&[])[subject * columns..][..columns];
        let scores = [0, 1, 2]
            .map(|at| x.iter().zip(&self.coefficients[at]).map(|(x, beta)| x * beta).sum::<f64>());
        let times = [record.entry, record.entry, record.seen.death_time];
        let ends = [0, 1, 2].map(|at| self.baselines[at].cumulative(times[at]));
        SubjectHazards { hazards: self, record, x, scores, risks: scores.map(f64::exp), ends }
    }
}

impl SubjectHazards<'_> {
    /// The history with this `onset`, or with none.
    #[inline]
    pub fn history(&self, onset: Option<f64>) -> History {
        let (baselines, seen, mut history) =
            (&self.hazards.baselines, self.record.seen, History::default());
        for healthy in [0, 1] {
            history.stays[healthy].add(
                self.risks[healthy],
                &baselines[healthy].cumulative(onset.unwrap_or(seen.death_time)),
            );
            history.stays[healthy].add(-self.risks[healthy], &self.ends[healthy]);
        }
        if let Some(onset) = onset {
            history.stays[2].add(self.risks[2], &self.ends[2]);
            history.stays[2].add(-self.risks[2], &baselines[2].cumulative(onset));
            history.events[0] = Some(baselines[0].log_hazard(onset));
        }
        let death = if onset.is_some() { 2 } else { 1 };
        history.events[death] = seen.death.then(|| baselines[death].log_hazard(seen.death_time));
        for at in 0..3 {
            history.log_density += history.events[at]
                .map_or(0.0, |event| event.value + self.scores[at])
                - history.stays[at].value;
        }
        history
    }

    /// What orders subjects with one record. Rounding hides the last digits of the fit.
    pub fn risk_order(&self) -> [i64; 3] {
        self.scores.map(|score| (score * 1e5).round() as i64)
    }

    /// Where a share of the gap, from 0 to 1, puts an onset, and the slope of that. A Weibull hazard may be infinite
    /// at time 0, and squaring the share makes its integral smooth.
    #[inline]
    pub fn onset_at(&self, share: f64) -> (f64, f64) {
        let (since, width) =
            (self.record.last_healthy, self.record.seen.illness_time - self.record.last_healthy);
        match self.hazards.is_weibull && since == 0.0 {
            true => (width * share * share, 2.0 * width * share),
            false => (since + width * share, width),
        }
    }

    /// Lists the histories that the record allows, each with its posterior probability, and gives the log-likelihood.
    /// The history with no illness, if it is allowed, comes last.
    pub fn posterior(&self, histories: &mut Vec<(f64, History)>) -> f64 {
        histories.clear();
        if self.record.has_gap() {
            for (node, weight) in
                NODES.into_iter().flat_map(|(node, weight)| [(-node, weight), (node, weight)])
            {
                let (onset, slope) = self.onset_at(0.5 + node / 2.0);
                histories.push((weight * slope / 2.0, self.history(Some(onset))));
            }
        } else if self.record.seen.illness {
            histories.push((1.0, self.history(Some(self.record.seen.illness_time))));
        }
        if !self.record.seen.illness {
            histories.push((1.0, self.history(None)));
        }
        let largest = histories
            .iter()
            .map(|(_, history)| history.log_density)
            .fold(f64::NEG_INFINITY, f64::max);
        histories
            .iter_mut()
            .for_each(|(weight, history)| *weight *= (history.log_density - largest).exp());
        let total: f64 = histories.iter().map(|(weight, _)| weight).sum();
        histories.iter_mut().for_each(|(weight, _)| *weight /= total);
        largest + total.ln()
    }

    /// For each of the model's parameters in turn: the subject's own parameter that it moves, and by how much.
    #[inline]
    fn chain(&self) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        (0..3).flat_map(move |at| {
            let baseline = (0..self.hazards.baselines[at].parameters.len())
                .map(move |position| (at * STRIDE + position, 1.0));
            baseline.chain(self.x.iter().map(move |&value| (at * STRIDE + MOST, value)))
        })
    }

    /// From a gradient in the subject's own parameters to one in the model's.
    #[inline]
    pub fn expand<'a>(&'a self, local: &'a [f64; LOCAL]) -> impl Iterator<Item = f64> + 'a {
        self.chain().map(|(position, factor)| local[position] * factor)
    }
}

impl History {
    /// The gradient of its log density, in the subject's own parameters.
    #[inline]
    pub fn score(&self) -> [f64; LOCAL] {
        let mut score = [0.0; LOCAL];
        for ((score, stay), event) in
            score.chunks_exact_mut(STRIDE).zip(&self.stays).zip(&self.events)
        {
            let of_event = event.map_or([0.0; MOST], |event| event.gradient);
            (0..MOST).for_each(|at| score[at] = of_event[at] - stay.gradient[at]);
            score[MOST] = f64::from(event.is_some()) - stay.value;
        }
        score
    }
}

fn mean_score(histories: &[(f64, History)]) -> [f64; LOCAL] {
    let mut mean = [0.0; LOCAL];
    for (probability, history) in histories {
        mean.iter_mut().zip(history.score()).for_each(|(mean, score)| *mean += probability * score);
    }
    mean
}

/// A subject's information, in its own parameters. `mean` is its score.
fn local_information(histories: &[(f64, History)], mean: &[f64; LOCAL]) -> [[f64; LOCAL]; LOCAL] {
    let (mut information, mut stays, mut events) =
        ([[0.0; LOCAL]; LOCAL], [Derivatives::default(); 3], [[0.0; MOST]; 3]);
    for (probability, history) in histories {
        let mut deviation = history.score();
        deviation.iter_mut().zip(mean).for_each(|(score, mean)| *score -= mean);
        for (row, &left) in information.iter_mut().zip(&deviation).filter(|(_, left)| **left != 0.0)
        {
            row.iter_mut()
                .zip(&deviation)
                .for_each(|(entry, right)| *entry -= probability * left * right);
        }
        for at in 0..3 {
            stays[at].add(*probability, &history.stays[at]);
            let curvature = history.events[at].map_or([0.0; MOST], |event| event.diagonal);
            events[at]
                .iter_mut()
                .zip(curvature)
                .for_each(|(sum, curvature)| *sum += probability * curvature);
        }
    }
    for (at, (stay, event)) in stays.iter().zip(events).enumerate() {
        let (first, predictor) = (at * STRIDE, at * STRIDE + MOST);
        information[predictor][predictor] += stay.value;
        for (position, row) in (first..predictor).enumerate() {
            information[row][row] += stay.diagonal[position] - event[position];
            for (column, value) in
                [(row + 1, stay.beside[position]), (predictor, stay.gradient[position])]
            {
                information[row][column] += value;
                information[column][row] += value;
            }
        }
    }
    information
}

/// The log-likelihood and its first two derivatives.
pub(super) struct Evaluation {
    pub value: f64,
    pub score: Array1<f64>,
    pub information: Array2<f64>,
}

/// What the fitted model expects of the subjects.
pub(super) struct Expectations {
    pub log_likelihood: f64,
    /// Each one's probability of an illness that was not found.
    pub unseen: Vec<f64>,
    /// For each transition, the gradient of the logarithm of its expected number of events.
    pub rate_gradients: [Array1<f64>; 3],
}

pub(super) struct Likelihood<'a> {
    form: OnsetBaseline,
    pub knots: &'a [Vec<f64>; 3],
    pub records: &'a Records,
    pool: Option<ThreadPool>,
}

impl<'a> Likelihood<'a> {
    pub fn new(
        form: OnsetBaseline,
        knots: &'a [Vec<f64>; 3],
        records: &'a Records,
        threads: Option<usize>,
    ) -> Result<Self> {
        let is_worth_threads = records.subjects.len() > 2 * RUN && threads != Some(1);
        Ok(Self {
            form,
            knots,
            records,
            pool: is_worth_threads.then(|| thread_pool(threads)).transpose()?,
        })
    }

    pub fn hazards(&self, parameters: &Array1<f64>) -> Hazards<'a> {
        let sizes = self.knots.each_ref().map(|knots| self.form.parameter_count(knots));
        let columns = self.records.features.ncols();
        let firsts = [0, sizes[0] + columns, sizes[0] + sizes[1] + 2 * columns];
        let take = |first: usize, count: usize| {
            Vec::from_iter(parameters.iter().skip(first).take(count).copied())
        };
        Hazards {
            baselines: [0, 1, 2]
                .map(|at| Baseline::new(self.form, &self.knots[at], take(firsts[at], sizes[at]))),
            coefficients: [0, 1, 2].map(|at| take(firsts[at] + sizes[at], columns)),
            firsts,
            count: parameters.len(),
            is_weibull: self.form == OnsetBaseline::Weibull,
        }
    }

    /// The position of each spline's first parameter, with its knots.
    pub fn splines(
        &self,
        parameters: &Array1<f64>,
    ) -> impl Iterator<Item = (usize, &'a [f64])> + use<'a> {
        self.hazards(parameters).firsts.into_iter().zip(self.knots.iter().map(Vec::as_slice))
    }

    fn counted(&self, subjects: std::ops::Range<usize>) -> impl Iterator<Item = usize> + '_ {
        subjects.filter(|&subject| self.records.subjects[subject].weight > 0.0)
    }

    pub fn at(&self, parameters: &Array1<f64>) -> Evaluation {
        let (hazards, count, subjects) =
            (self.hazards(parameters), parameters.len(), self.records.subjects.len());
        // The value, the score, and the rows of the information up to its diagonal.
        let sum_run = |run: usize| {
            let (mut sums, mut histories, mut chain) =
                (vec![0.0; 1 + count + count * count], Vec::new(), Vec::new());
            for subject in self.counted(run * RUN..subjects.min((run + 1) * RUN)) {
                let subject = hazards.of(self.records, subject);
                let weight = subject.record.weight;
                sums[0] += weight * subject.posterior(&mut histories);
                let mean = mean_score(&histories);
                let information = local_information(&histories, &mean);
                chain.clear();
                chain.extend(subject.chain());
                for (row, &(local, factor)) in chain.iter().enumerate() {
                    sums[1 + row] += weight * factor * mean[local];
                    let entries = sums[1 + count + row * count..][..=row].iter_mut().zip(&chain);
                    entries.for_each(|(entry, &(other, by))| {
                        *entry += weight * factor * by * information[local][other]
                    });
                }
            }
            sums
        };
        let (mut sums, runs) = (vec![0.0; 1 + count + count * count], subjects.div_ceil(RUN));
        for first in (0..runs).step_by(64) {
            let batch = first..runs.min(first + 64);
            let parts: Vec<_> = match &self.pool {
                Some(pool) => pool.install(|| batch.into_par_iter().map(sum_run).collect()),
                None => batch.map(sum_run).collect(),
            };
            parts.into_iter().for_each(|part| sums.merge(part));
        }
        let information = Array2::from_shape_fn((count, count), |(a, b)| {
            sums[1 + count + a.max(b) * count + a.min(b)]
        });
        Evaluation { value: sums[0], score: sums[1..=count].to_vec().into(), information }
    }

    /// Each subject's score, times its case weight.
    pub fn scores(&self, hazards: &Hazards<'_>) -> Array2<f64> {
        let (mut scores, mut histories) =
            (Array2::zeros((self.records.subjects.len(), hazards.count)), Vec::new());
        for row in self.counted(0..scores.nrows()) {
            let subject = hazards.of(self.records, row);
            subject.posterior(&mut histories);
            let mean = mean_score(&histories);
            scores
                .row_mut(row)
                .iter_mut()
                .zip(subject.expand(&mean))
                .for_each(|(entry, score)| *entry = subject.record.weight * score);
        }
        scores
    }

    pub fn expectations(&self, hazards: &Hazards<'_>) -> Expectations {
        let (mut log_likelihood, mut unseen, mut histories) =
            (0.0, vec![0.0; self.records.subjects.len()], Vec::new());
        let (mut events, mut gradients) =
            ([0.0; 3], [(); 3].map(|()| Array1::<f64>::zeros(hazards.count)));
        for row in self.counted(0..unseen.len()) {
            let subject = hazards.of(self.records, row);
            let Record { weight, seen, .. } = subject.record;
            log_likelihood += weight * subject.posterior(&mut histories);
            unseen[row] = histories
                .last()
                .filter(|_| !seen.illness)
                .map_or(0.0, |(healthy, _)| 1.0 - healthy);
            for at in 0..3 {
                let (mut stay, mut local) = (Derivatives::default(), [0.0; LOCAL]);
                histories.iter().for_each(|(probability, history)| {
                    stay.add(weight * probability, &history.stays[at])
                });
                local[at * STRIDE..][..MOST].copy_from_slice(&stay.gradient);
                (local[at * STRIDE + MOST], events[at]) = (stay.value, events[at] + stay.value);
                gradients[at]
                    .iter_mut()
                    .zip(subject.expand(&local))
                    .for_each(|(sum, slope)| *sum += slope);
            }
        }
        gradients
            .iter_mut()
            .zip(events)
            .for_each(|(gradient, events)| *gradient /= events.max(f64::MIN_POSITIVE));
        Expectations { log_likelihood, unseen, rate_gradients: gradients }
    }
}

#[cfg(test)]
mod tests {
    use approx::{assert_abs_diff_eq, assert_relative_eq};
    use ndarray::Axis;

    use super::*;
    use crate::data::{Subject, simulate_paper};

    /// Dated illnesses and gaps, some from time 0, with late entry and unequal weights.
    fn records() -> Records {
        let (subjects, features) = simulate_paper(60, 1);
        let record = |(row, &seen): (usize, &Subject)| {
            let last_healthy = seen.illness_time * [0.0, 0.4, 0.8, 1.0][row % 4];
            let entry = last_healthy * (row % 3) as f64 / 2.5;
            Record { seen, entry, last_healthy, weight: 0.5 + (row % 5) as f64 }
        };
        let subjects = subjects.iter().enumerate().map(record).collect();
        let features = features.as_standard_layout().into_owned();
        Records { subjects, features, centres: vec![0.0; 2], scales: Vec::new() }
    }

    #[test]
    fn score_and_information_are_the_derivatives() {
        const STEP: f64 = 1e-5;
        let records = records();
        let one = [vec![1.5], vec![2.0], vec![3.0]];
        let several = [vec![0.3, 0.8, 1.5, 2.0, 3.0, 5.0], vec![2.0], vec![1.0, 2.5, 4.0]];
        // A spline that is nearly flat takes its moments from their series.
        for (form, knots, spread) in [
            (OnsetBaseline::Constant, &one, 0.3),
            (OnsetBaseline::Weibull, &one, 0.3),
            (OnsetBaseline::Spline, &several, 0.3),
            (OnsetBaseline::Spline, &several, 0.005),
        ] {
            let likelihood = Likelihood::new(form, knots, &records, Some(1)).unwrap();
            let start = |knots: &Vec<f64>| [form.start(knots, 0.2), vec![0.0; 2]].concat();
            let wobble = |(at, value): (usize, f64)| value + spread * (2.0 * at as f64).sin();
            let theta: Array1<f64> = knots.iter().flat_map(start).enumerate().map(wobble).collect();
            let found = likelihood.at(&theta);
            let by_subject = likelihood.scores(&likelihood.hazards(&theta));
            assert_abs_diff_eq!(by_subject.sum_axis(Axis(0)), found.score, epsilon = 1e-9);
            for at in 0..theta.len() {
                let [above, below] = [STEP, -STEP].map(|by| {
                    let mut moved = theta.clone();
                    moved[at] += by;
                    likelihood.at(&moved)
                });
                let slope = (above.value - below.value) / (2.0 * STEP);
                assert_relative_eq!(found.score[at], slope, epsilon = 1e-5, max_relative = 1e-7);
                let bend = (below.score - above.score) / (2.0 * STEP);
                let row = found.information.row(at);
                assert_relative_eq!(row, bend, epsilon = 1e-5, max_relative = 1e-7);
            }
        }
    }
}
