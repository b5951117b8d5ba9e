//! Covariates that change, and the per-protocol effect.

mod analyses;
mod identities;
mod population;
mod refusals;

use aipcw::models::{Analysis, Sample, analyse};
use aipcw::{Cohort, Estimand, Estimates, Fit, Options, Subject, Update};
use ndarray::{Array2, Axis};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const TIMES: [f64; 3] = [0.7, 2.0, 2.8];
const WINDOWS: [f64; 2] = [1.0, 2.0];
const CLOSES: f64 = 3.0;

/// Every estimand that updates allow.
fn means(times: &[f64], illness_at: &[f64]) -> Options {
    use Estimand::{EventFree, Ill, Survival, TimeAlive, TimeHealthy, TimeIll};
    let mut options = Options::risks(times, illness_at);
    options.estimands.extend([EventFree, Survival, Ill, TimeHealthy, TimeIll, TimeAlive]);
    (options.markov, options.monotone) = (false, false);
    options
}

fn analysis() -> Analysis {
    Analysis::new(means(&TIMES, &[1.5]))
}

#[derive(Clone)]
struct Followed {
    subjects: Vec<Subject>,
    updates: Vec<Update>,
    deviation: Vec<Option<f64>>,
    /// One column: the subjects' rows, and then the updates'.
    covariates: Array2<f64>,
}

/// A marker that moves once a year, and is measured shortly before. Every hazard depends on it.
fn followed(count: usize, arms: usize) -> Followed {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut subjects, mut updates, mut deviation) = (Vec::new(), Vec::new(), Vec::new());
    let (mut first, mut later) = (Vec::new(), Vec::new());
    for subject in 0..count {
        let mut marker: f64 = random.random_range(-1.0..1.0);
        let arm =
            if random.random_bool(0.3 + 0.2 * marker) { 0 } else { random.random_range(0..arms) };
        let arm = if random.random_bool(0.25) { arms - 1 } else { arm };
        first.push(marker);
        let [mut onset, mut death, mut lost, mut stops] = [f64::INFINITY; 4];
        for start in [0.0, 1.0, 2.0] {
            let mut draw = |from: f64, rate: f64| {
                let time = from - random.random::<f64>().ln() / (rate * (0.6 * marker).exp());
                if time < start + 1.0 { time } else { f64::INFINITY }
            };
            onset = onset.min(draw(start, 0.35));
            let of_healthy = draw(start, 0.08);
            death = if of_healthy < onset { of_healthy } else { draw(onset.max(start), 0.2) };
            (lost, stops) = (draw(start, 0.08), stops.min(draw(start, 0.08)));
            if death.min(lost).is_finite() || start + 1.0 == CLOSES {
                break;
            }
            marker = 0.6 * marker + random.random_range(-0.7..0.7) - 0.2 * arm as f64;
            updates.push(Update { subject, time: start + random.random_range(0.8..1.0) });
            later.push(marker);
        }
        let end = death.min(lost).min(CLOSES);
        let (illness_time, illness) = (onset.min(end), onset < end);
        subjects.push(Subject { illness_time, illness, death_time: end, death: death == end, arm });
        deviation.push((stops < end).then_some(stops));
    }
    first.extend(later);
    let covariates = Array2::from_shape_vec((first.len(), 1), first).unwrap();
    Followed { subjects, updates, deviation, covariates }
}

impl Followed {
    /// With the updates alone, and the default windows.
    fn sample(&self) -> Sample {
        Sample::new(self.subjects.clone()).with_updates(&self.updates)
    }

    fn per_protocol(&self) -> Sample {
        self.sample().with_windows(&WINDOWS).with_deviation(&self.deviation)
    }

    fn cohort(&self) -> Cohort {
        self.per_protocol().cohort(&analysis().options).unwrap()
    }

    fn fit(&self, cohort: &Cohort, analysis: &Analysis) -> Fit {
        analyse(cohort, self.covariates.view(), analysis).unwrap().fit
    }

    /// These subjects, each with its own updates, latest first.
    fn select(&self, rows: &[usize]) -> Self {
        let (mut updates, mut of_covariates) = (Vec::new(), rows.to_vec());
        for (position, update) in self.updates.iter().enumerate().rev() {
            for subject in (0..rows.len()).filter(|&at| rows[at] == update.subject) {
                updates.push(Update { subject, ..*update });
                of_covariates.push(self.subjects.len() + position);
            }
        }
        Self {
            subjects: rows.iter().map(|&row| self.subjects[row]).collect(),
            updates,
            deviation: rows.iter().map(|&row| self.deviation[row]).collect(),
            covariates: self.covariates.select(Axis(0), &of_covariates),
        }
    }
}

/// Each estimate that there is, with its standard error.
fn with_errors(estimates: &Estimates) -> Vec<(f64, f64)> {
    let rows = estimates.table(0.95).unwrap().rows;
    let pairs = Vec::from_iter(
        rows.iter().filter_map(|row| Some((row.estimate?, row.interval.unwrap().std_error))),
    );
    // Only CIF3 before its landmark may be missing.
    assert!(
        rows.iter().all(|row| row.estimate.is_some() || row.estimand.illness_at() > Some(row.time))
    );
    pairs
}
