//! What must hold exactly in any sample.

use aipcw::models::{
    Analysis, FittedNuisance, HazardLearner, HazardModel, HazardTask, Sample, analyse,
};
use aipcw::{
    Cohort, Curve, Estimand, Estimates, Method, Result, Subject, Target, estimate, influence,
};
use approx::assert_abs_diff_eq;
use ndarray::{Array1, Array2, ArrayView2, s};

use super::{Followed, TIMES, WINDOWS, analysis, followed, with_errors};

/// A constant hazard of `rate` × exp(`slope` × marker), whatever the data.
#[derive(Clone, Copy)]
struct Fixed {
    rate: f64,
    slope: f64,
}

struct FixedModel(f64, Array1<f64>);

const DROPOUT: Fixed = Fixed { rate: 0.1, slope: 0.8 };
const DEVIATION: Fixed = Fixed { rate: 0.07, slope: -0.5 };

impl HazardLearner for Fixed {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        Ok(Box::new(FixedModel(
            self.slope,
            task.grid.iter().map(|time| self.rate * time).collect(),
        )))
    }
}

impl HazardModel for FixedModel {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        Ok(Curve::factored(
            features.column(1).mapv(|marker| (self.0 * marker).exp()),
            self.1.view(),
        ))
    }
}

fn propensity(data: &Followed, subject: usize, arm: usize) -> f64 {
    0.5 + [0.2, -0.2][arm] * data.covariates[(subject, 0)]
}

fn with_fixed_models(data: &Followed) -> Analysis {
    let mut analysis = analysis();
    analysis.events = Box::new(Fixed { rate: 0.2, slope: 0.5 });
    (analysis.censoring, analysis.deviation) = (Box::new(DROPOUT), Box::new(DEVIATION));
    analysis.known_propensities =
        Some(Array2::from_shape_fn((data.subjects.len(), 2), |(subject, arm)| {
            propensity(data, subject, arm)
        }));
    analysis
}

#[track_caller]
fn assert_same(first: &Estimates, second: &Estimates, epsilon: f64) {
    for (first, second) in with_errors(first).into_iter().zip(with_errors(second)) {
        assert_abs_diff_eq!(first.0, second.0, epsilon = epsilon);
        assert_abs_diff_eq!(first.1, second.1, epsilon = epsilon);
    }
}

/// The plain fit keeps its masses by state only if the ill have a dropout model. Otherwise it shares them out by the
/// event model, which is another estimator of what follows illness.
#[test]
fn a_protocol_that_no_one_leaves_gives_the_plain_fit_with_its_models_fixed() {
    use Estimand::{Cif1, Cif2, EventFree, TimeHealthy};
    let data = followed(200, 2);
    for (method, target, has_ill_model) in [
        (Method::Aipcw, Target::All, false),
        (Method::Aipcw, Target::All, true),
        (Method::Aipcw, Target::Arm(1), true),
        (Method::Aipcw, Target::Overlap, true),
        (Method::Ipw, Target::All, true),
        (Method::Ipw, Target::Arm(0), false),
    ] {
        let mut analysis = analysis();
        (analysis.options.method, analysis.options.target) = (method, target);
        analysis.options.count_models = false;
        analysis.ill_censoring = has_ill_model.then(|| Box::new(DROPOUT) as _);
        if method == Method::Aipcw && !has_ill_model {
            analysis.options.estimands = vec![Cif1, Cif2, EventFree, TimeHealthy];
        }
        for grid_size in [15, 1000] {
            let plain = Sample::new(data.subjects.clone()).with_grid_size(grid_size);
            let [plain, kept] = [plain.clone(), plain.with_deviation(&[None; 200])].map(|sample| {
                let cohort = sample.cohort(&analysis.options).unwrap();
                analyse(&cohort, data.covariates.slice(s![..200, ..]), &analysis).unwrap().fit
            });
            assert_same(&plain.estimates, &kept.estimates, 1e-12);
        }
    }
}

#[test]
fn weights_alone_give_the_weighted_aalen_johansen_and_kaplan_meier_estimates() {
    let data = followed(200, 2);
    let mut analysis = with_fixed_models(&data);
    analysis.options.method = Method::Ipw;
    let cohort = data.cohort();
    let (estimates, points) = (data.fit(&cohort, &analysis).estimates, cohort.grid().points());
    // The last value from before `time`: the weights do not wait for a window.
    let marker = |subject: usize, time: f64| {
        let last =
            data.updates.iter().rposition(|update| update.subject == subject && update.time < time);
        data.covariates[(last.map_or(subject, |position| 200 + position), 0)]
    };
    for arm in 0..2 {
        let mut weights = Vec::from_iter((0..200).map(|subject| {
            f64::from(data.subjects[subject].arm == arm) / propensity(&data, subject, arm)
        }));
        let (mut healthy, mut cif1, mut cif2, mut alive, mut landmark) = (1.0, 0.0, 0.0, 1.0, 1.0);
        let (mut before, mut reports) = (0.0, TIMES.into_iter().peekable());
        for (&time, &next) in points.iter().zip(&points[1..]) {
            let total = |counts: &dyn Fn(&Subject) -> bool| {
                let keeps =
                    |subject: usize| data.deviation[subject].is_none_or(|stops| stops >= time);
                let members =
                    (0..200).filter(|&subject| keeps(subject) && counts(&data.subjects[subject]));
                members.map(|subject| weights[subject]).sum::<f64>()
            };
            let dies = |seen: &Subject| seen.death && seen.death_time == time;
            let at_risk = total(&|seen| seen.illness_time >= time);
            let falling_ill = total(&|seen| seen.illness && seen.illness_time == time) / at_risk;
            let dying = total(&|seen| !seen.illness && dies(seen)) / at_risk;
            (cif1, cif2) = (cif1 + healthy * falling_ill, cif2 + healthy * dying);
            let dying_of = |counts: &dyn Fn(&Subject) -> bool| {
                total(&|seen| counts(seen) && dies(seen))
                    / total(&|seen| counts(seen) && seen.death_time >= time).max(f64::MIN_POSITIVE)
            };
            alive *= 1.0 - dying_of(&|_| true);
            healthy *= 1.0 - falling_ill - dying;
            landmark *=
                1.0 - dying_of(&|seen| time > 1.5 && seen.illness && seen.illness_time <= 1.5);
            if let Some(time) = reports.next_if(|&report| report < next) {
                let cif3 = (Estimand::Cif3 { illness_at: 1.5 }, 1.0 - landmark);
                let states = [
                    (Estimand::Cif1, cif1),
                    (Estimand::Cif2, cif2),
                    (Estimand::EventFree, healthy),
                    (Estimand::Survival, alive),
                ];
                for (estimand, by_hand) in states.into_iter().chain((time > 1.5).then_some(cif3)) {
                    let estimate = estimates.get(estimand, time, arm).unwrap();
                    assert!(
                        (estimate - by_hand).abs() < 1e-12,
                        "{estimand} at {time}: {estimate}, not {by_hand}"
                    );
                }
            }
            for (subject, weight) in weights.iter_mut().enumerate() {
                let rates = [DROPOUT, DEVIATION]
                    .map(|model| model.rate * (model.slope * marker(subject, time)).exp());
                *weight *= ((rates[0] + rates[1]) * (time - before)).exp();
            }
            before = time;
        }
        assert_eq!(reports.next(), None);
    }
}

#[test]
fn an_influence_is_the_derivative_in_the_case_weight() {
    use Estimand::{Cif2, Ill, Survival, TimeAlive, TimeHealthy, TimeIll};
    // Of 40 subjects, too few are ill to take their state's mass.
    for (count, method, target, grid_size) in [
        (160, Method::Aipcw, Target::All, 1000),
        (160, Method::Aipcw, Target::Arm(1), 15),
        (160, Method::Ipw, Target::All, 1000),
        (160, Method::Ipw, Target::Arm(0), 15),
        (160, Method::Aipcw, Target::Overlap, 1000),
        (40, Method::Aipcw, Target::All, 1000),
    ] {
        let (data, mut analysis) = (followed(count, 2), analysis());
        let options = &mut analysis.options;
        (options.method, options.target, options.cluster_correction) = (method, target, false);
        let weights = Vec::from_iter((0..count).map(|subject| 0.5 + (subject % 3) as f64));
        let unweighted = data.per_protocol().with_grid_size(grid_size).cohort(options).unwrap();
        let cohort = unweighted.clone().with_weights(weights.clone()).unwrap();
        let fitted = FittedNuisance::new(&cohort, data.covariates.view(), &analysis).unwrap();
        let influence = influence(&cohort, &fitted, &analysis.options).unwrap();
        analysis.options.standard_errors = false;
        for subject in (0..count).step_by(count / 12) {
            let [up, down] = [1.0 + 1e-5, 1.0 - 1e-5].map(|factor| {
                let mut weights = weights.clone();
                weights[subject] *= factor;
                let nudged = unweighted.clone().with_weights(weights).unwrap();
                estimate(&nudged, &fitted, &analysis.options).unwrap().estimates
            });
            for ((index, time, arm), value) in up.values().indexed_iter() {
                let gap = |time: usize| {
                    let [up, down] =
                        [&up, &down].map(|fit| fit.values()[(index, time, arm)].unwrap());
                    influence[(index, time, arm, subject)] - (up - down) / 2e-5
                };
                let (estimand, at) =
                    (up.estimands()[index], |other| up.get(other, TIMES[time], arm).unwrap());
                // The influence is that of the raw curves, but the reported ones are kept in range, which can bind
                // early on. In the steps of a refined grid, it takes events to come at their mean time.
                let gap = match estimand {
                    _ if value.is_none() => continue,
                    Survival | Ill if time == 0 && at(Survival) == 1.0 - at(Cif2) => continue,
                    TimeHealthy | TimeIll | TimeAlive if grid_size < count => continue,
                    TimeHealthy | TimeIll | TimeAlive => gap(time) - gap(0),
                    _ => gap(time),
                };
                assert!(
                    gap.abs() < 1e-8,
                    "{count}, {method:?}, {target:?}, {grid_size}: {estimand} is off by {gap} at {:?}",
                    (time, arm, subject)
                );
            }
        }
    }
}

/// A handover's number of features goes by rows, so each state needs enough of them for all three. Cox models would
/// see the copies as tied, so the models are fixed.
#[test]
fn whole_number_weights_are_clusters_of_repeated_subjects() {
    let fit = |data: &Followed, cohort: Result<Cohort>| {
        let mut analysis = with_fixed_models(data);
        analysis.options.cluster_correction = false;
        data.fit(&cohort.unwrap(), &analysis).estimates
    };
    let (data, copies) = (followed(400, 2), |subject: usize| 1 + subject % 3);
    let weights = (0..400).map(|subject| copies(subject) as f64).collect();
    let weighted = fit(&data, data.cohort().with_weights(weights));
    let rows = Vec::from_iter((0..400).flat_map(|subject| vec![subject; copies(subject)]));
    let data = data.select(&rows);
    assert_same(&weighted, &fit(&data, data.cohort().with_clusters(&rows)), 1e-12);
}

#[test]
fn the_order_of_subjects_and_of_updates_does_not_matter() {
    let data = followed(200, 2);
    let shuffled = data.select(&Vec::from_iter((0..200).map(|row| row * 77 % 200)));
    let [first, second] = [data, shuffled].map(|data| {
        let sample = data.sample().with_deviation(&data.deviation);
        data.fit(&sample.cohort(&analysis().options).unwrap(), &analysis()).estimates
    });
    assert_same(&first, &second, 1e-10);
}

#[test]
fn the_number_of_threads_does_not_matter() {
    let data = followed(1500, 2);
    let cohort = data.per_protocol().with_grid_size(40).cohort(&analysis().options).unwrap();
    for method in [Method::Aipcw, Method::Ipw] {
        let [one, three] = [1, 3].map(|threads| {
            let mut analysis = analysis();
            (analysis.options.method, analysis.options.threads) = (method, Some(threads));
            data.fit(&cohort, &analysis)
        });
        assert_eq!(one, three);
    }
}

#[test]
fn an_update_changes_nothing_before_it() {
    let mut data = followed(200, 2);
    data.updates.iter_mut().for_each(|update| update.time = update.time.ceil());
    let mut changed = data.clone();
    for (position, _) in
        data.updates.iter().enumerate().filter(|(_, update)| update.time > WINDOWS[0])
    {
        changed.covariates[(200 + position, 0)] += (position % 4) as f64 - 1.5;
    }
    for method in [Method::Aipcw, Method::Ipw] {
        let mut analysis = with_fixed_models(&data);
        analysis.options.method = method;
        let [first, second] = [&data, &changed]
            .map(|data| data.fit(&data.cohort(), &analysis).estimates.table(0.95).unwrap().rows);
        for (first, second) in first.iter().zip(&second) {
            assert_eq!(first == second, first.time <= WINDOWS[1], "{first:?} and {second:?}");
        }
    }
}
