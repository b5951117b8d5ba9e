//! The cautions that a fit's diagnostics call for.

use ndarray::{ArrayView2, ArrayView3, Axis};

use super::comparisons::review_comparisons;
use super::dropout::IllDropout;
use super::entry::{few_at_start, stands_for_many};
use super::positivity::Positivity;
use super::support::Support;
use crate::conditions::Caution;
use crate::data::Subject;
use crate::estimand::{Estimand, RiskSet, Scale};
use crate::pass::FirstPass;
use crate::spec::{Cell, Method, Plan};

/// From this share of the population on, an estimate leans on the event model.
const LEANING: f64 = 0.05;
/// A probability that clipping or monotonicity moved this far gets a caution.
const FAR: f64 = 0.05;
/// A whole curve's tail gets no cautions, since its intervals show the uncertainty. It starts where fewer
/// are at risk than the first number, or than the second as a share of the largest risk set.
const THIN: (f64, f64) = (10.0, 0.1);
/// Reported times under this share of the follow-up, and of the events, suggest a mistaken unit of time.
const EARLY: f64 = 0.01;

/// `support` is indexed by estimand, time and arm.
pub(crate) fn review(
    pass: &FirstPass<'_>,
    positivity: &Positivity,
    support: ArrayView3<'_, Support>,
    ill_dropout: Option<IllDropout>,
) -> Vec<Caution> {
    let (plan, weights) = (pass.plan, &pass.weights);
    // `carry_forward` asks for values beyond the data, so the cautions about those are dropped.
    let (strict, whole) = (!plan.options.carry_forward, plan.options.times.is_none());
    let has_members = plan.cohort.weights().iter().any(|&weight| weight > 0.0);
    if has_members && !positivity.has_population() {
        return vec![Caution::NoTarget];
    }
    let mut cautions: Vec<Caution> = too_early(plan).filter(|_| strict).into_iter().collect();
    if plan.options.method == Method::Gcomp && !plan.landmarks.is_empty() {
        cautions.push(Caution::MarkovModel);
    }
    let beyond_illness =
        plan.options.estimands.iter().any(|estimand| estimand.risk_set() != RiskSet::Healthy);
    let followed_ill = !strict || !plan.cohort.ends_at_illness();
    cautions.extend((beyond_illness && !followed_ill).then_some(Caution::EndsAtIllness));
    cautions.extend(few_at_start(plan.cohort.of_subjects()));
    if plan.cohort.has_late_entry() && plan.uses_events() {
        cautions.extend(stands_for_many(plan.cohort, &pass.masses));
    }
    // IPW has no event model, so dropout that depends on illness biases even the risks of the healthy.
    let exposed = match plan.options.method {
        Method::Aipcw => beyond_illness,
        other => other == Method::Ipw,
    };
    let assumed = !pass.ill_censoring || pass.dropout_is_shared;
    if let Some(test) = ill_dropout.filter(|test| test.is_marked() && exposed && strict && assumed)
    {
        cautions.push(Caution::IllDropout { hazard_ratio: test.hazard_ratio });
    }
    for (arm, support) in support.axis_iter(Axis(2)).enumerate() {
        if plan.cohort.members(arm).next().is_none() {
            cautions.push(Caution::NoSubjects { arm });
            continue;
        }
        let review = ArmReview { pass, positivity, plan, arm, support, followed_ill };
        cautions.extend(review.absent_events());
        cautions.extend(review.nobody_ill().filter(|_| followed_ill));
        cautions.extend(review.empty_risk_sets().into_iter().filter(|_| !whole));
        if strict {
            cautions.extend(
                [
                    review.unknown(),
                    review.leaning().filter(|_| plan.options.method != Method::Gcomp),
                    review.moved(),
                ]
                .into_iter()
                .flatten(),
            );
        }
    }
    if positivity.separated > 0 && plan.options.method != Method::Gcomp {
        cautions.push(Caution::Separated { subjects: positivity.separated });
    }
    let count = |floored: &[bool]| {
        plan.cohort.subjects_of((0..floored.len()).filter(|&row| floored[row])).len()
    };
    let propensity = count(&weights.treatment_floored);
    let uncensored = if whole { 0 } else { count(&weights.censoring_floored) };
    if strict && propensity + uncensored > 0 {
        cautions.push(Caution::Floored { propensity, uncensored });
    }
    cautions.extend(review_comparisons(pass));
    cautions
}

/// A caution for each arm in which a probability has an error that no probability can have. `variance` gives
/// that of an estimate, if there is one.
pub(crate) fn review_errors(
    plan: &Plan<'_>,
    support: ArrayView3<'_, Support>,
    variance: impl Fn(Cell) -> Option<f64>,
) -> Vec<Caution> {
    const WIDEST: f64 = 0.5;
    let of_arm = |(arm, support)| {
        let cells = reviewed_cells(plan, support).filter(|cell| is_probability(cell.0));
        let errors = cells.filter_map(|(estimand, at, _)| {
            let index = plan.options.estimands.iter().position(|&other| other == estimand)?;
            Some((estimand, at, variance((index, at, arm))?.sqrt()))
        });
        let (estimand, at, std_error) =
            errors.filter(|error| error.2 > WIDEST).min_by_key(|error| error.1)?;
        Some(Caution::Erratic { arm, estimand, time: plan.reports[at].time, std_error })
    };
    support.axis_iter(Axis(2)).enumerate().filter_map(of_arm).collect()
}

/// One arm's estimands, times and support, but for quantiles and for the tails of whole curves.
fn reviewed_cells<'a>(
    plan: &'a Plan<'_>,
    support: ArrayView2<'a, Support>,
) -> impl Iterator<Item = (Estimand, usize, Support)> + 'a {
    let options = plan.options;
    let curves = options.estimands.iter().zip(support.into_outer_iter());
    let rests_on_its_time =
        |estimand: &Estimand| !estimand.is_functional() || estimand.reference().is_some();
    curves.filter(move |(estimand, _)| rests_on_its_time(estimand)).flat_map(
        move |(&estimand, curve)| {
            let most = curve.fold(0.0, |most: f64, support| most.max(support.at_risk));
            let thin = options.times.as_ref().map_or(THIN.0.max(THIN.1 * most), |_| 0.0);
            let cells =
                curve.into_iter().enumerate().map(move |(at, &support)| (estimand, at, support));
            cells.filter(move |cell| cell.2.at_risk > thin && !cell.2.is_definite())
        },
    )
}

fn is_probability(estimand: Estimand) -> bool {
    estimand.scale() == Scale::LogLog
}

fn too_early(plan: &Plan<'_>) -> Option<Caution> {
    let time = *plan.options.times.as_ref()?.last()?;
    let subjects = || {
        let all =
            plan.cohort.of_subjects().subjects().iter().zip(plan.cohort.of_subjects().weights());
        all.filter(|(_, weight)| **weight > 0.0).map(|(seen, _)| seen)
    };
    // An event at time 0 has come by any time, in any unit.
    let with_event =
        || subjects().filter(|seen| (seen.illness || seen.death) && seen.illness_time > 0.0);
    let (events, all) =
        (with_event().filter(|seen| seen.illness_time <= time).count(), with_event().count());
    if time == 0.0 || plan.cohort.start() > 0.0 || events as f64 >= EARLY * all as f64 {
        return None;
    }
    let mut ends: Vec<f64> = subjects().map(|seen| seen.death_time).collect();
    let middle = ends.len() / 2;
    let follow_up = *ends.select_nth_unstable_by(middle, f64::total_cmp).1;
    (events == 0 || time < EARLY * follow_up).then_some(Caution::TooEarly {
        time,
        events,
        follow_up,
    })
}

struct ArmReview<'a> {
    pass: &'a FirstPass<'a>,
    positivity: &'a Positivity,
    plan: &'a Plan<'a>,
    arm: usize,
    /// By estimand and time.
    support: ArrayView2<'a, Support>,
    followed_ill: bool,
}

impl<'a> ArmReview<'a> {
    fn members(&self) -> impl Iterator<Item = &Subject> {
        self.plan.cohort.members(self.arm).map(|subject| &self.plan.cohort.subjects()[subject])
    }

    /// With no illness anywhere, the analysis is one of survival alone.
    fn absent_events(&self) -> Vec<Caution> {
        let any = |has: fn(&Subject) -> bool| self.members().any(has);
        let anyone_ill = (0..self.plan.cohort.arm_count())
            .flat_map(|arm| self.plan.cohort.members(arm))
            .any(|subject| self.plan.cohort.subjects()[subject].illness);
        let cif3 = self
            .plan
            .options
            .estimands
            .iter()
            .copied()
            .find(|estimand| estimand.illness_at().is_some());
        let absent = [
            Some(Estimand::Cif1).filter(|_| anyone_ill && !any(|seen| seen.illness)),
            Some(Estimand::Cif2).filter(|_| !any(|seen| seen.death && !seen.illness)),
            cif3.filter(|_| {
                self.followed_ill
                    && any(|seen| seen.illness)
                    && !any(|seen| seen.illness && seen.death)
            }),
        ];
        absent
            .into_iter()
            .flatten()
            .map(|estimand| Caution::NoEvent { arm: self.arm, estimand })
            .collect()
    }

    fn has_ill_at(&self, time: f64) -> bool {
        self.members()
            .any(|seen| seen.illness && seen.illness_time <= time && time < seen.death_time)
    }

    fn nobody_ill(&self) -> impl Iterator<Item = Caution> + use<'_, 'a> {
        let (arm, markov) = (self.arm, self.plan.options.markov);
        let times = self.plan.ill_curves.iter().map(|curve| curve.illness_at);
        times.filter(|&time| !self.has_ill_at(time)).map(move |illness_at| Caution::NobodyIll {
            arm,
            illness_at,
            markov,
        })
    }

    /// One caution for each risk set, unless the end of all follow-up explains it.
    fn empty_risk_sets(&self) -> Vec<Caution> {
        let Self { plan, arm, .. } = *self;
        let (follow_up, carried) = (plan.cohort.follow_up(arm), plan.options.carry_forward);
        let mut cautions = Vec::new();
        let empty = |set, time, last| Caution::NobodyAtRisk { arm, set, time, last, carried };
        let is_reviewed =
            |set: &RiskSet| !carried && (self.followed_ill || *set == RiskSet::Healthy);
        for set in [RiskSet::Healthy, RiskSet::Ill].into_iter().filter(is_reviewed) {
            let speaks_for_set = |estimand: Estimand| match estimand.illness_at() {
                Some(time) => plan.options.markov || self.has_ill_at(time),
                None if estimand.hazard().is_some() => false,
                // Λ3 is in every default request and often has gaps, which would hide the others.
                None => estimand != Estimand::Lambda3 || plan.options.estimands.len() == 1,
            };
            let gaps = self.support.indexed_iter().filter_map(|((index, at), support)| {
                let (estimand, time) = (plan.options.estimands[index], plan.reports[at].time);
                let is_gap = support.at_risk == 0.0 && !support.is_definite() && time <= follow_up;
                (is_gap && estimand.risk_set() == set && speaks_for_set(estimand))
                    .then_some((estimand, time))
            });
            if let Some((estimand, time)) = gaps.min_by(|a, b| a.1.total_cmp(&b.1)) {
                cautions.push(empty(set, time, self.last_at_risk(estimand, time)));
            }
        }
        let late = plan.reports.iter().find(|report| report.time > follow_up);
        cautions.extend(late.map(|report| empty(RiskSet::Alive, report.time, Some(follow_up))));
        cautions
    }

    fn last_at_risk(&self, estimand: Estimand, before: f64) -> Option<f64> {
        let ill_by = estimand.illness_at().filter(|_| !self.plan.options.markov).unwrap_or(before);
        let exit = |seen: &Subject| match estimand.risk_set() {
            RiskSet::Ill => (seen.illness_time <= ill_by && seen.illness_time < seen.death_time)
                .then_some(seen.death_time),
            _ => Some(seen.illness_time),
        };
        self.members().filter_map(exit).filter(|&exit| exit < before).max_by(f64::total_cmp)
    }

    fn unknown(&self) -> Option<Caution> {
        let Self { pass, positivity, plan, arm, .. } = *self;
        let (estimand, at, support) = reviewed_cells(self.plan, self.support.view())
            .filter(|cell| cell.2.is_unknown())
            .min_by_key(|cell| cell.1)?;
        let shares = positivity.shares(plan, arm, &pass.arms[arm]);
        if let Some(caution) =
            self.long_ill(estimand, at, support.unknown).filter(|_| !plan.uses_events())
        {
            return Some(caution);
        }
        let is_known = |&steps: &usize| {
            !Support { unknown: shares.at(plan, estimand, steps).1, ..support }.is_unknown()
        };
        let known = (1..plan.reports[at].steps).take_while(is_known).last();
        Some(Caution::Unknown {
            arm,
            last: known.map_or(plan.cohort.start(), |steps| plan.cohort.grid().points()[steps - 1]),
            share: support.unknown,
            subjects: plan.cohort.subjects_of(positivity.subjects(
                arm,
                known.unwrap_or(0) + 1,
                true,
            )),
        })
    }

    /// The caution for a `share` that is beyond the data, if the long ill are most of it.
    fn long_ill(&self, estimand: Estimand, at: usize, share: f64) -> Option<Caution> {
        let Self { pass, positivity, plan, arm, .. } = *self;
        let report = plan.reports[at];
        let shares = positivity.shares(plan, arm, &pass.arms[arm]).long_ill;
        let long_ill_share = shares.at(plan, estimand, report.steps);
        (2.0 * long_ill_share > share).then_some(Caution::LongIll {
            arm,
            time: report.time,
            share: long_ill_share,
            of: estimand.risk_set(),
            modelled: plan.uses_events(),
        })
    }

    /// Among the estimands that `counts` accepts, the one with the largest `amount`, if that reaches `least`.
    fn worst(
        &self,
        counts: fn(Estimand) -> bool,
        amount: fn(Support) -> f64,
        least: f64,
    ) -> Option<(Estimand, usize, f64)> {
        let cells = reviewed_cells(self.plan, self.support.view())
            .filter(|cell| cell.2.bears_an_estimate());
        let amounts = cells.map(|(estimand, at, support)| (estimand, at, amount(support)));
        let amounts = amounts.filter(|cell| counts(cell.0) && cell.2 >= least);
        amounts.max_by(|a, b| a.2.total_cmp(&b.2))
    }

    fn leaning(&self) -> Option<Caution> {
        let counts =
            |estimand: Estimand| is_probability(estimand) || estimand.reference().is_some();
        let (estimand, at, share) = self.worst(counts, |support| support.modelled, LEANING)?;
        if let Some(caution) = self.long_ill(estimand, at, share) {
            return Some(caution);
        }
        let (arm, report) = (self.arm, self.plan.reports[at]);
        let subjects = self.positivity.subjects(arm, report.steps, false);
        let untreatable = 2 * self.positivity.subjects(arm, 1, false).len() > subjects.len();
        let subjects = self.plan.cohort.subjects_of(subjects);
        Some(Caution::LeansOnModel { arm, time: report.time, share, subjects, untreatable })
    }

    fn moved(&self) -> Option<Caution> {
        let (estimand, at, by) =
            self.worst(is_probability, |support| support.moved.abs().max(support.clipped), FAR)?;
        Some(Caution::Moved { arm: self.arm, estimand, time: self.plan.reports[at].time, by })
    }
}
