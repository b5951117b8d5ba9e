//! How long a cohort was followed.

use super::cohort::Cohort;

/// The follow-up of a cohort, or of one of its arms. Subjects count alike, whatever their case weights.
///
/// Each subject's time counts from its entry, and ends at deviation if there is a protocol.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FollowUp {
    /// The subjects with a weight above 0.
    pub subjects: usize,
    /// Their total time under observation.
    pub person_time: f64,
    /// The quartiles of how long they would have been followed had no one died, by the reverse
    /// Kaplan-Meier method. One is `None` if too few were censored to reach it.
    pub quartiles: [Option<f64>; 3],
    /// The longest time under observation.
    pub longest: f64,
}

impl Cohort {
    /// The follow-up of `arm`, or of everyone.
    ///
    /// ```
    /// use aipcw::{Cohort, Subject, TimeGrid};
    ///
    /// let subjects = [(1.0, true), (2.0, false), (3.0, false), (4.0, false)]
    ///     .map(|(time, death)| Subject { illness_time: time, illness: false, death_time: time, death, arm: 0 });
    /// let cohort = Cohort::new(subjects.to_vec(), TimeGrid::full(&subjects)?)?;
    /// assert_eq!(cohort.describe_follow_up(None).quartiles[1], Some(3.0));
    /// assert_eq!(cohort.describe_follow_up(None).person_time, 10.0);
    /// # Ok::<(), aipcw::Error>(())
    /// ```
    pub fn describe_follow_up(&self, arm: Option<usize>) -> FollowUp {
        let arms = (0..self.arm_count()).filter(|&own| arm.is_none_or(|arm| arm == own));
        let members: Vec<usize> = arms.flat_map(|arm| self.members(arm)).collect();
        let entry = |subject: usize| self.entry_times().map_or(0.0, |times| times[subject]);
        let span = |&subject: &usize| self.subjects()[subject].death_time - entry(subject);
        let mut spans: Vec<f64> = members.iter().map(span).collect();
        // Differences of ages that are equal on paper differ by rounding error.
        super::merge_near_ties(&mut spans);
        let censored = members.iter().map(|&subject| !self.subjects()[subject].death);
        let mut exits: Vec<(f64, bool)> = spans.into_iter().zip(censored).collect();
        exits.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let curve = still_followed(&exits);
        let longest = exits.last().map_or(0.0, |exit| exit.0);
        FollowUp {
            subjects: exits.len(),
            person_time: exits.iter().map(|exit| exit.0).sum(),
            quartiles: [0.75, 0.5, 0.25].map(|level| crossing(&curve, level, longest)),
            longest,
        }
    }
}

/// The reverse Kaplan-Meier curve at each time of censoring, from sorted times and whether each is one.
fn still_followed(exits: &[(f64, bool)]) -> Vec<(f64, f64)> {
    let (mut at_risk, mut share, mut curve) = (exits.len(), 1.0, Vec::new());
    for tied in exits.chunk_by(|a, b| a.0 == b.0) {
        let censored = tied.iter().filter(|exit| exit.1).count();
        if censored > 0 {
            share *= 1.0 - censored as f64 / at_risk as f64;
            curve.push((tied[0].0, share));
        }
        at_risk -= tied.len();
    }
    curve
}

/// When `curve` falls to `level`. Where it rests on that level, the middle of the stretch, as in R's survival.
fn crossing(curve: &[(f64, f64)], level: f64, end: f64) -> Option<f64> {
    let tolerance = f64::EPSILON.sqrt();
    let reached = curve.iter().find(|point| point.1 <= level + tolerance)?.0;
    let passed =
        curve.iter().find(|point| point.1 < level - tolerance).map_or(end, |point| point.0);
    Some((reached + passed) / 2.0)
}

#[cfg(test)]
mod tests {
    use crate::data::{Cohort, Subject, TimeGrid};

    fn cohort(rows: &[(f64, bool, usize)]) -> Cohort {
        let subject = |&(time, death, arm): &(f64, bool, usize)| Subject {
            illness_time: time,
            illness: false,
            death_time: time,
            death,
            arm,
        };
        let subjects: Vec<Subject> = rows.iter().map(subject).collect();
        let grid = TimeGrid::full(&subjects).unwrap();
        Cohort::new(subjects, grid).unwrap()
    }

    #[test]
    fn quartiles_are_those_of_hand_calculation() {
        // The curve is 3/4 from time 2, 1/2 from time 4, and stays there until the last death.
        let rows =
            [(1.0, true, 0), (2.0, false, 1), (4.0, false, 0), (5.0, true, 1), (8.0, true, 0)];
        let found = cohort(&rows).describe_follow_up(None);
        assert_eq!(found.quartiles, [Some(3.0), Some(6.0), None]);
        assert_eq!((found.subjects, found.person_time, found.longest), (5, 20.0, 8.0));
        assert_eq!(cohort(&rows).describe_follow_up(Some(1)).person_time, 7.0);
        assert_eq!(cohort(&rows).describe_follow_up(Some(2)).subjects, 0);
    }

    #[test]
    fn time_counts_from_entry_and_only_for_those_with_weight() {
        let rows = [(70.0, false, 0), (75.0, false, 0), (62.0, true, 0), (90.0, false, 0)];
        let late = cohort(&rows).with_entry(&[60.0, 72.0, 60.0, 80.0], 65.0).unwrap();
        let found = late.with_weights(vec![1.0, 9.0, 1.0, 0.0]).unwrap().describe_follow_up(None);
        assert_eq!((found.subjects, found.person_time), (2, 5.0 + 3.0));
    }
}
