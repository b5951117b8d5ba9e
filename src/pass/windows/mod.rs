//! The estimator for covariates that change, and for the per-protocol effect.
//!
//! Within a window each subject's covariates are fixed, and its weight flows as in the kernel's step by state. The
//! masses stand for people whose next covariates are unknown. So at each window's end they are handed on to those who are
//! still observed in the same state. docs/updates.md derives this, and the scores that come from reading it backwards.

mod cautions;
mod course;
mod curves;
mod handover;
mod run;
mod scores;
mod weighted;

use crate::conditions::Result;
use crate::data::Subject;
use crate::estimand::rate::{ANY_DEATH, DEATH_HEALTHY, DEATH_ILL, FIRST_LANDMARK, ILLNESS};
use crate::estimand::{Definition, StateCurve};
use crate::kernel::Sums;
use crate::nuisance::{Curve, Possible, Weights};
use crate::numeric::Wide;
use crate::pass::BlockStream;
use crate::spec::{IllCurve, Plan, Report};
use course::Setting;
use curves::StretchCurves;
use run::Run;
use scores::{DEAD_HEALTHY, DEAD_ILL, HEALTHY_NOW, ILL_NOW, ScoreReader, TIME_HEALTHY, TIME_ILL};
use weighted::WeightedReader;

/// Every arm's way through the windows.
pub(crate) struct Windows {
    curves: StretchCurves,
    /// By arm: the run of everyone, and then one for each landmark.
    runs: Vec<Vec<Run>>,
    /// Each subject's v·b.
    masses: Vec<f64>,
}

/// A run's scores, with an event model or with weights alone.
enum Reader<'a> {
    Augmented(ScoreReader<'a>),
    Weighted(WeightedReader<'a>),
}

impl Reader<'_> {
    fn at(&mut self, report: Report) -> Result<Vec<Wide>> {
        match self {
            Self::Augmented(reader) => reader.at(report),
            Self::Weighted(reader) => reader.at(report),
        }
    }
}

impl Windows {
    /// `weights` has the treatment weights, and gains those of censoring. `masses` are the subjects' b.
    pub fn new(blocks: &BlockStream<'_>, weights: &mut Weights, masses: &[f64]) -> Result<Self> {
        let (plan, cohort) = (blocks.plan, blocks.plan.cohort);
        let curves = StretchCurves::new(plan, blocks.source)?;
        let masses =
            Vec::from_iter(masses.iter().zip(cohort.weights()).map(|(mass, weight)| mass * weight));
        let of_arm = |arm: usize| {
            let ill_by = [usize::MAX].into_iter().chain(plan.landmarks.iter().copied());
            ill_by
                .map(|ill_by| {
                    Run::new(
                        plan,
                        &blocks.workers,
                        &curves,
                        (arm, ill_by),
                        &weights.treatment,
                        &masses,
                    )
                })
                .collect()
        };
        let runs: Vec<Vec<Run>> = (0..cohort.arm_count()).map(of_arm).collect::<Result<_>>()?;
        for (arm, runs) in runs.iter().enumerate() {
            for subject in cohort.members(arm) {
                let uncensored = runs[0].uncensored[subject][1];
                weights.censoring[subject] = 1.0 / uncensored.max(plan.uncensored_floor());
                weights.censoring_floored[subject] = uncensored < plan.uncensored_floor();
            }
        }
        Ok(Self { curves, runs, masses })
    }

    pub fn sums(&self, plan: &Plan<'_>, arm: usize) -> Sums {
        let mut sums = Sums::new(plan);
        for (step, totals) in self.runs[arm][0].totals.iter().enumerate() {
            let (flows, before) = (totals.flows, totals.before);
            sums.set(step, ILLNESS, flows.falling_ill, before.healthy);
            sums.set(step, DEATH_HEALTHY, flows.dying_healthy, before.healthy);
            sums.set(step, DEATH_ILL, flows.dying_ill, before.ill);
            sums.set(step, ANY_DEATH, flows.deaths(Possible::ALL), before.healthy + before.ill);
        }
        for ((run, &start), rate) in
            self.runs[arm][1..].iter().zip(&plan.landmarks).zip(FIRST_LANDMARK..)
        {
            for (step, totals) in run.totals.iter().enumerate().skip(start) {
                sums.set(step, rate, totals.flows.dying_ill, totals.before.ill);
            }
        }
        sums
    }

    /// The healthy's curve of dropout in `arm`, and the row of it that is of `stretch`.
    pub fn dropout_curve(&self, stretch: usize, arm: usize) -> (&Curve<'static>, usize) {
        let curves = self.curves.of(stretch, arm);
        (curves.censoring[0].0, curves.row)
    }

    /// Each subject's whole weight on falling ill, and on leaving.
    pub fn event_weights(&self, plan: &Plan<'_>) -> Vec<[f64; 2]> {
        let of_subject =
            |(subject, seen): (usize, &Subject)| self.runs[seen.arm][0].event_weights[subject];
        plan.cohort.subjects().iter().enumerate().map(of_subject).collect()
    }

    /// Gives `take` each subject's influence, by arm and subject, on each estimand at each reported time.
    pub fn for_each_influence(
        &self,
        blocks: &BlockStream<'_>,
        mut take: impl FnMut(usize, usize, &[Vec<f64>]),
    ) -> Result<()> {
        let (plan, population) =
            (blocks.plan, self.masses.iter().sum::<f64>().max(f64::MIN_POSITIVE));
        let reader = |run| {
            let &Run { arm, ill_by, .. } = run;
            let (setting, workers) =
                (Setting { plan, curves: &self.curves, arm, ill_by }, &blocks.workers);
            match plan.uses_events() {
                true => Reader::Augmented(ScoreReader::new(setting, workers, run)),
                false => Reader::Weighted(WeightedReader::new(setting, workers, run, &self.masses)),
            }
        };
        let mut readers: Vec<Vec<Reader<'_>>> =
            self.runs.iter().map(|runs| runs.iter().map(reader).collect()).collect();
        // By arm and landmark, each subject's score for being ill at t1.
        let mut ill_at_landmark = Vec::new();
        for readers in &mut readers {
            let at_landmark = |(reader, curve): (&mut Reader<'_>, &IllCurve)| {
                let scores = reader
                    .at(Report { time: curve.illness_at, steps: curve.start.min(plan.steps) })?;
                Ok(Vec::from_iter(scores.iter().map(|score| score.0[ILL_NOW])))
            };
            ill_at_landmark.push(
                readers[1..]
                    .iter_mut()
                    .zip(&plan.ill_curves)
                    .map(at_landmark)
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        for (at, &report) in plan.reports.iter().enumerate() {
            let scores = readers
                .iter_mut()
                .map(|readers| readers[0].at(report))
                .collect::<Result<Vec<_>>>()?;
            for (index, estimand) in plan.options.estimands.iter().enumerate() {
                let of_arm =
                    |arm: usize| match estimand.illness_at().map(|time| plan.ill_curve(time)) {
                        None => {
                            let outcome = outcome_weights(estimand.definition());
                            let scores = Vec::from_iter(scores[arm].iter().map(|score| {
                                score
                                    .0
                                    .iter()
                                    .zip(outcome.0)
                                    .map(|(score, weight)| score * weight)
                                    .sum()
                            }));
                            Ok(ratio_influence(&scores, &self.masses, 1.0 / population))
                        }
                        Some(landmark) if report.steps <= plan.landmarks[landmark] => {
                            Ok(vec![0.0; self.masses.len()])
                        }
                        Some(landmark) => {
                            let alive = Vec::from_iter(
                                readers[arm][1 + landmark]
                                    .at(report)?
                                    .iter()
                                    .map(|score| score.0[ILL_NOW]),
                            );
                            let (members, total) = (
                                &ill_at_landmark[arm][landmark],
                                ill_at_landmark[arm][landmark].iter().sum::<f64>(),
                            );
                            Ok(ratio_influence(
                                &alive,
                                members,
                                if total > 0.0 { -1.0 / total } else { 0.0 },
                            ))
                        }
                    };
                take(
                    index,
                    at,
                    &(0..plan.cohort.arm_count()).map(of_arm).collect::<Result<Vec<_>>>()?,
                );
            }
        }
        Ok(())
    }
}

/// The influence on Σ `numerators` / Σ `denominators`, where `scale` is ±1 over the second sum.
fn ratio_influence(numerators: &[f64], denominators: &[f64], scale: f64) -> Vec<f64> {
    let ratio = numerators.iter().sum::<f64>() * scale.abs();
    numerators
        .iter()
        .zip(denominators)
        .map(|(numerator, denominator)| scale * (numerator - ratio * denominator))
        .collect()
}

/// A state's probability or mean time, as weights on the lanes of a score.
fn outcome_weights(definition: Definition) -> Wide {
    let mut weights = Wide::ZERO;
    let (healthy, ill) =
        if definition.is_area() { (TIME_HEALTHY, TIME_ILL) } else { (HEALTHY_NOW, ILL_NOW) };
    for (sign, curve) in definition.terms() {
        let lanes: &[usize] = match curve {
            StateCurve::Incidence(ILLNESS) => &[ILL_NOW, DEAD_ILL],
            StateCurve::Incidence(_) => &[DEAD_HEALTHY],
            StateCurve::Healthy => &[healthy],
            _ => &[healthy, ill],
        };
        lanes.iter().for_each(|&lane| weights.0[lane] += sign);
    }
    weights
}
