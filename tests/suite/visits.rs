//! Illness that is only found at visits.

use aipcw::effects::{Sensitivity, scores};
use aipcw::models::{
    Analysis, Cox, FittedNuisance, Formula, Onset, OnsetBaseline, Sample, analyse,
};
use aipcw::{Caution, Cohort, Error, Estimand, Method, Options, Scheme, Subject, influence};
use approx::assert_abs_diff_eq;
use ndarray::{Array2, Axis, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const BASELINES: [OnsetBaseline; 3] =
    [OnsetBaseline::Spline, OnsetBaseline::Weibull, OnsetBaseline::Constant];

struct Examined {
    subjects: Vec<Subject>,
    last_healthy: Vec<f64>,
    covariates: Array2<f64>,
}

/// Constant hazards, with visits about two years apart. Every tenth subject is watched throughout.
fn examined(count: usize) -> Examined {
    examined_from(count, 1)
}

fn examined_from(count: usize, seed: u64) -> Examined {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let covariates = Array2::from_shape_fn((count, 1), |_| random.random_range(-1.0..1.0));
    let draw = |(row, &z): (usize, &f64)| {
        let arm = usize::from(random.random_bool(0.5 + 0.25 * z));
        let [onset, death, stay, lost] = [0.2, 0.08, 0.3 + 0.2 * arm as f64, 0.06]
            .map(|rate| -random.random::<f64>().ln() / (rate * (0.6 * z).exp()));
        let (onset, death) =
            if onset < death { (onset, onset + stay) } else { (f64::INFINITY, death) };
        let (end, every) = (death.min(lost).min(9.0), random.random_range(1.5..2.5));
        let before = (onset.min(end) / every).floor() * every;
        let (seen, found) =
            if row % 10 == 0 { (onset.min(end), onset) } else { (before, before + every) };
        let (illness_time, illness) = (found.min(end), found <= end);
        (Subject { illness_time, illness, death_time: end, death: death == end, arm }, seen)
    };
    let (subjects, last_healthy) = covariates.iter().enumerate().map(draw).unzip();
    Examined { subjects, last_healthy, covariates }
}

impl Examined {
    fn sample(&self) -> Sample {
        Sample::new(self.subjects.clone()).with_visits(&self.last_healthy)
    }

    fn cohort(&self) -> Cohort {
        self.sample().cohort(&risks()).unwrap()
    }
}

fn risks() -> Options {
    Options::risks(&[4.0], &[])
}

fn onset(baseline: OnsetBaseline) -> Onset {
    let mut onset = Onset::default();
    onset.baseline = baseline;
    onset
}

/// Under constant `rates`: the densities of a record with an illness, and with none.
fn closed_form(seen: Subject, entry: f64, since: f64, [h1, h2, h3]: [f64; 3]) -> (f64, f64) {
    let dying = |rate: f64| if seen.death { rate } else { 1.0 };
    let healthy = |time: f64| (-(h1 + h2) * (time - entry)).exp();
    let onset_at =
        |time: f64| healthy(time) * h1 * (-h3 * (seen.death_time - time)).exp() * dying(h3);
    let ill = if seen.illness && since == seen.illness_time {
        onset_at(since)
    } else {
        (onset_at(seen.illness_time) - onset_at(since)) / (h3 - h1 - h2)
    };
    (ill, if seen.illness { 0.0 } else { healthy(seen.death_time) * dying(h2) })
}

#[test]
fn with_constant_hazards_the_likelihood_is_the_closed_form_at_its_maximum() {
    let data = examined(200);
    let entry = Vec::from_iter((0..200).map(|row| data.last_healthy[row] * (row % 3) as f64 / 4.0));
    let weights = Vec::from_iter((0..200).map(|row| 0.5 + (row % 4) as f64));
    let cohort = data.sample().with_entry(&entry, 0.0).cohort(&risks()).unwrap();
    let cohort = cohort.with_weights(weights.clone()).unwrap();
    let fit = onset(OnsetBaseline::Constant).fit(&cohort, data.covariates.view(), Some(1)).unwrap();
    let densities = |theta: &[f64], row: usize| {
        let z = data.covariates[(row, 0)] - fit.centres[0];
        let rates = [0, 2, 4].map(|at| (theta[at] + theta[at + 1] * z).exp());
        closed_form(data.subjects[row], entry[row], data.last_healthy[row], rates)
    };
    let log_likelihood = |theta: &[f64]| -> f64 {
        let of_row = |row| (weights[row], densities(theta, row));
        (0..200).map(of_row).map(|(weight, (ill, never))| weight * (ill + never).ln()).sum()
    };
    let summary = fit.summary(&cohort, data.covariates.view()).unwrap();
    assert_abs_diff_eq!(summary.log_likelihood, log_likelihood(&fit.parameters), epsilon = 1e-8);
    for (row, &unseen) in summary.unseen.iter().enumerate() {
        let (ill, never) = densities(&fit.parameters, row);
        let expected = if data.subjects[row].illness { 0.0 } else { ill / (ill + never) };
        assert_abs_diff_eq!(unseen, expected, epsilon = 1e-10);
    }
    for at in 0..6 {
        let moved = |by: f64| {
            let mut theta = fit.parameters.clone();
            theta[at] += by;
            log_likelihood(&theta)
        };
        // The ridge leaves a slope of about 1e-5.
        assert_abs_diff_eq!((moved(1e-4) - moved(-1e-4)) / 2e-4, 0.0, epsilon = 2e-4);
    }
}

/// A refit moves each onset within its gap, where the influence moves weight between three fixed onsets. The two agree
/// only on average over subjects. So the estimands are smooth, the grid is refined so that onsets move freely, and the
/// match is to a tenth of the influence, which would move a standard error by less than that. Leaving out the onset
/// model's part misses by about a third.
#[test]
fn influence_counts_the_onset_model() {
    const COUNT: usize = 400;
    let (data, mut options) = (examined(COUNT), risks());
    options.estimands = vec![Estimand::TimeHealthy, Estimand::TimeIll];
    let cohort = data.sample().with_grid_size(40).cohort(&options).unwrap();
    let covariates = data.covariates.view();
    for (baseline, method) in BASELINES.into_iter().zip([Method::Aipcw, Method::Ipw, Method::Aipcw])
    {
        let mut analysis = Analysis::new(options.clone());
        (analysis.onset, analysis.options.method) = (onset(baseline), method);
        let fitted = FittedNuisance::new(&cohort, covariates, &analysis).unwrap();
        let counted = influence(&cohort, &fitted, &analysis.options).unwrap();
        analysis.options.standard_errors = false;
        let (mut size, mut missed) = (0.0, 0.0);
        for subject in (0..COUNT).step_by(33) {
            let at = |weight: f64| {
                let weights = (0..COUNT).map(|row| if row == subject { weight } else { 1.0 });
                let cohort = cohort.clone().with_weights(weights.collect()).unwrap();
                let fit = analyse(&cohort, covariates, &analysis).unwrap().fit;
                fit.estimates.values().mapv(Option::unwrap)
            };
            let slopes = (at(1.001) - at(0.999)) / 0.002;
            size += slopes.pow2().sum();
            missed += (slopes - counted.index_axis(Axis(3), subject)).pow2().sum();
        }
        assert!((missed / size).sqrt() < 0.1, "{baseline:?}: {missed} of {size}");
    }
}

#[test]
fn dated_illness_gives_the_plain_fit() {
    let data = examined(200);
    let dates = Vec::from_iter(data.subjects.iter().map(|seen| seen.illness_time));
    let plain = Sample::new(data.subjects.clone());
    let [dated, plain] = [plain.clone().with_visits(&dates), plain].map(|sample| {
        let cohort = sample.cohort(&risks()).unwrap();
        analyse(&cohort, data.covariates.view(), &Analysis::new(risks())).unwrap()
    });
    assert_eq!(dated.fit, plain.fit);
    assert!(dated.onset.is_none());
}

#[test]
fn each_subjects_paths_fit_its_record_and_add_up_to_one() {
    let data = examined(200);
    let (cohort, features) = (data.cohort(), data.covariates.view());
    for (baseline, odds) in BASELINES.into_iter().zip([1.0, 0.0, 3.0]) {
        let mut fit = onset(baseline).fit(&cohort, features, Some(1)).unwrap();
        let unseen = fit.summary(&cohort, features).unwrap().unseen;
        fit.onset.unseen_odds = odds;
        let paths = fit.paths(&cohort, features, false).unwrap().paths;
        for (row, seen) in data.subjects.iter().enumerate() {
            let own = || paths.iter().filter(|path| path.subject == row);
            assert_abs_diff_eq!(own().map(|path| path.share).sum::<f64>(), 1.0, epsilon = 1e-8);
            let gap = data.last_healthy[row]..=seen.illness_time;
            assert!(own().filter_map(|path| path.onset).all(|onset| gap.contains(&onset)));
            let ill: f64 = own().filter(|path| path.onset.is_some()).map(|path| path.share).sum();
            let odds = odds * unseen[row] / (1.0 - unseen[row]);
            let expected = if seen.illness { 1.0 } else { odds / (1.0 + odds) };
            assert_abs_diff_eq!(ill, expected, epsilon = 1e-8);
        }
    }
}

#[test]
fn results_count_subjects_and_not_paths() {
    let (data, mut options) = (examined(200), risks());
    (options.method, options.estimands) = (Method::Naive, vec![Estimand::Cif1]);
    let (cohort, analysis) = (data.cohort(), Analysis::new(options));
    let found = analyse(&cohort, data.covariates.view(), &analysis).unwrap();
    assert_eq!(found.fit.weights.treatment.len(), 200);
    assert_eq!(found.fit.weights.censoring.len(), 200);
    assert_eq!(found.propensities.nrows(), 200);
    let fitted = FittedNuisance::new(&cohort, data.covariates.view(), &analysis).unwrap();
    assert_eq!(influence(&cohort, &fitted, &analysis.options).unwrap().len_of(Axis(3)), 200);
    let (model, _) = found.onset.unwrap();
    let features = Array2::from_shape_fn((200, 2), |(row, column)| {
        if column == 0 { data.subjects[row].arm as f64 } else { data.covariates[(row, 0)] }
    });
    let paths = model.paths(&cohort, features.view(), false).unwrap().paths;
    assert!(paths.len() > 400);
    for (arm, support) in found.fit.estimates.support().unwrap().iter().enumerate() {
        let in_arm = || paths.iter().filter(|path| data.subjects[path.subject].arm == arm);
        let ill_by_then = in_arm().filter(|path| path.onset.is_some_and(|onset| onset <= 4.0));
        let expected: f64 = ill_by_then.map(|path| path.share).sum();
        assert_abs_diff_eq!(support.events, expected, epsilon = 1e-9);
        let followed = |seen: &&Subject| seen.arm == arm && seen.illness_time >= 4.0;
        assert!(support.at_risk <= data.subjects.iter().filter(followed).count() as f64);
    }
}

#[test]
fn the_fit_is_the_same_in_days_and_on_the_age_scale() {
    let data = examined(300);
    let ratios = |baseline, start: f64, unit: f64| {
        let time = |time: f64| (start + time) * unit;
        let moved = |seen: &Subject| Subject {
            illness_time: time(seen.illness_time),
            death_time: time(seen.death_time),
            ..*seen
        };
        let cohort = Sample::new(data.subjects.iter().map(moved).collect())
            .with_visits(&Vec::from_iter(data.last_healthy.iter().map(|&seen| time(seen))))
            .with_entry(&[time(0.0); 300], time(0.0))
            .cohort(&Options::default())
            .unwrap();
        onset(baseline).fit(&cohort, data.covariates.view(), Some(1)).unwrap().coefficients()
    };
    for baseline in BASELINES {
        for start in [0.0, 70.0] {
            // A power of age is another model than a power of time since entry.
            let origin = if baseline == OnsetBaseline::Weibull { start } else { 0.0 };
            let (found, expected) =
                (ratios(baseline, start, 365.25), ratios(baseline, origin, 1.0));
            assert_abs_diff_eq!(found, expected, epsilon = 1e-6);
        }
    }
}

#[test]
fn the_fit_converges_in_small_cohorts_and_where_a_kind_of_death_is_never_seen() {
    // Whether the deaths are kept, of the undiagnosed and of the diagnosed.
    let kinds = [[true, true], [true, false], [false, true], [false, false]];
    let mut failed = Vec::new();
    for (seed, kept) in (0..16).flat_map(|seed| kinds.map(|kept| (seed, kept))) {
        let mut data = examined_from(50, seed);
        data.subjects.iter_mut().for_each(|seen| seen.death &= kept[usize::from(seen.illness)]);
        let cohort = data.cohort();
        for baseline in BASELINES {
            if onset(baseline).fit(&cohort, data.covariates.view(), Some(1)).is_err() {
                failed.push((seed, kept, baseline));
            }
        }
    }
    assert_eq!(failed, []);
}

#[test]
fn what_cannot_be_right_is_refused_by_name() {
    let data = examined(100);
    let (cohort, covariates) = (data.cohort(), data.covariates.view());
    let refused = |error: Option<Error>, words: &str| {
        let text = error.expect(words).to_string();
        assert!(text.contains(words), "{text}");
    };
    let with = |change: fn(&mut Analysis)| {
        let mut analysis = Analysis::new(risks());
        change(&mut analysis);
        analyse(&cohort, covariates, &analysis).err()
    };
    refused(with(|it| it.options.scheme = Scheme::Paper), "the paper's scheme");
    refused(with(|it| it.ill_censoring = Some(Box::new(Cox::default()))), "dropout after illness");
    refused(with(|it| it.formulas.onset = Formula::default().with_strata(0)), "strata");
    refused(with(|it| it.onset.unseen_odds = -1.0), "unseen_odds");
    let fitted = FittedNuisance::new(&cohort, covariates, &Analysis::new(risks())).unwrap();
    refused(scores(&cohort, &fitted, &risks()).err(), "with scores");
    refused(Sensitivity::new(&cohort, &fitted, &risks()).err(), "with bounds");
    refused(Onset::default().fit(&cohort, covariates.slice(s![1.., ..]), None).err(), "rows");
    for last_healthy in [vec![99.0; 100], vec![-1.0; 100], vec![f64::NAN; 100], vec![0.0; 99]] {
        let sample = Sample::new(data.subjects.clone()).with_visits(&last_healthy);
        refused(sample.cohort(&risks()).err(), "last");
    }
}

#[test]
fn follow_up_that_ends_at_the_diagnosis_is_refused() {
    let mut data = examined(100);
    for seen in data.subjects.iter_mut().filter(|seen| seen.illness) {
        (seen.death_time, seen.death) = (seen.illness_time, false);
    }
    let found = analyse(&data.cohort(), data.covariates.view(), &Analysis::new(risks()));
    assert!(matches!(found, Err(Error::Unsupported(why)) if *why == Caution::OnsetUnknown));
}
