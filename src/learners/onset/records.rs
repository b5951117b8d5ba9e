//! What the onset model reads of each subject.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::conditions::{Error, Input, Place, Result};
use crate::data::{Cohort, Subject};
use crate::learners::check_features;
use crate::numeric::{Cholesky, midpoint};

/// A standardised column that adds less variance than this to those before it is aliased.
const ALIASED: f64 = 1e-9;

/// One subject's record. Any onset lies after `last_healthy`, and by the subject's `illness_time`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Record {
    pub seen: Subject,
    pub entry: f64,
    pub last_healthy: f64,
    pub weight: f64,
}

impl Record {
    pub fn has_gap(&self) -> bool {
        self.last_healthy < self.seen.illness_time
    }

    pub fn may_have_died_ill_unseen(&self) -> bool {
        self.weight > 0.0 && self.seen.death && !self.seen.illness && self.has_gap()
    }

    /// The middle of a diagnosed illness's gap, or else the end of follow-up.
    fn rough_exit(&self) -> f64 {
        if self.seen.illness {
            midpoint(self.last_healthy, self.seen.illness_time)
        } else {
            self.seen.death_time
        }
    }

    /// With illness at its rough time: the time at risk of a transition, and when the subject made it.
    fn rough_stay(&self, transition: usize) -> (f64, Option<f64>) {
        let Subject { illness, death, death_time, .. } = self.seen;
        match transition {
            0 => (self.rough_exit() - self.entry, illness.then(|| self.rough_exit())),
            1 => (self.rough_exit() - self.entry, (death && !illness).then_some(death_time)),
            _ => (death_time - self.rough_exit(), (death && illness).then_some(death_time)),
        }
    }
}

pub(super) struct Records {
    pub subjects: Vec<Record>,
    /// Less their centres, in row order.
    pub features: Array2<f64>,
    pub centres: Vec<f64>,
    /// Each column's standard deviation, or 0 if it is aliased. Empty if the centres were given.
    pub scales: Vec<f64>,
}

impl Records {
    pub fn new(
        cohort: &Cohort,
        features: ArrayView2<'_, f64>,
        centres: Option<&[f64]>,
    ) -> Result<Self> {
        let visits = cohort
            .visits()
            .ok_or(Error::setting("last_healthy", "is needed for an onset model"))?;
        Input::Covariates.check_count(
            Place::default(),
            "rows",
            features.nrows(),
            cohort.subjects().len(),
        )?;
        check_features(features, centres.map_or(features.ncols(), <[f64]>::len))?;
        let record = |(subject, &seen): (usize, &Subject)| {
            let entry = cohort.entry().map(|entry| entry.given[subject]);
            let counts = entry.is_none_or(|entry| seen.is_healthy_after(entry));
            let (entry, weight) =
                (entry.unwrap_or(0.0), visits.weights[subject] * f64::from(counts));
            Record { seen, entry, last_healthy: visits.last_healthy[subject].max(entry), weight }
        };
        let subjects: Vec<Record> = cohort.subjects().iter().enumerate().map(record).collect();
        let mut shares: Array1<f64> = subjects.iter().map(|record| record.weight).collect();
        shares /= shares.sum();
        // Shifting by one row first makes a constant column exactly 0.
        let first = features.row(shares.iter().position(|&share| share > 0.0).unwrap_or(0));
        let means = centres.map_or_else(
            || shares.dot(&(&features - &first)) + first,
            |given| given.to_vec().into(),
        );
        let features = (&features - &means).as_standard_layout().into_owned();
        let scales =
            if centres.is_none() { estimable_scales(&features, &shares) } else { Vec::new() };
        Ok(Self { subjects, features, centres: means.to_vec(), scales })
    }

    fn counted(&self) -> impl Iterator<Item = &Record> {
        self.subjects.iter().filter(|record| record.weight > 0.0)
    }

    /// Whether anyone is observed after a diagnosis. Nothing else shows how fast the ill die.
    pub fn follows_the_ill(&self) -> bool {
        self.counted()
            .any(|record| record.seen.illness && record.seen.illness_time < record.seen.death_time)
    }

    /// The rough times of a transition's events after time 0, in order.
    pub fn event_times(&self, transition: usize) -> Vec<f64> {
        let times = self.counted().filter_map(|record| record.rough_stay(transition).1);
        let mut times: Vec<f64> = times.filter(|&time| time > 0.0).collect();
        times.sort_unstable_by(f64::total_cmp);
        times
    }

    /// Events over time at risk, with half an event added.
    pub fn crude_rate(&self, transition: usize) -> f64 {
        let (mut events, mut time) = (0.5 * self.mean_weight(), 0.0);
        for record in self.counted() {
            let (stay, event) = record.rough_stay(transition);
            (events, time) =
                (events + record.weight * f64::from(event.is_some()), time + record.weight * stay);
        }
        if time > 0.0 { events / time } else { 1.0 }
    }

    pub fn mean_weight(&self) -> f64 {
        self.counted().map(|record| record.weight).sum::<f64>() / self.counted().count() as f64
    }
}

fn estimable_scales(centred: &Array2<f64>, shares: &Array1<f64>) -> Vec<f64> {
    let covariance = centred.t().dot(&(centred * &shares.view().insert_axis(Axis(1))));
    let scales = covariance.diag().sqrt();
    let divisors = scales.mapv(|scale| if scale > 0.0 { scale } else { 1.0 });
    let correlation = covariance / &divisors / divisors.view().insert_axis(Axis(1));
    let kept = Cholesky::new(&correlation, &Vec::from_iter(0..scales.len()), 0.0, ALIASED).kept;
    (0..scales.len()).map(|column| scales[column] * f64::from(kept.contains(&column))).collect()
}
