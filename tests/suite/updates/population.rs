//! On a listed population whose covariate changes, the estimate is the truth if either set of models is right.

use aipcw::models::{Analysis, HazardLearner, HazardModel, HazardTask, Sample, analyse};
use aipcw::{Curve, Estimand, Method, Result, Subject, Target, Update};
use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::means;
use crate::population::{NEVER, Right};

/// Events come at times 1 to 6. Whoever is left is censored at 7.
const LAST: usize = 6;
const MEASURED: [usize; 2] = [2, 4];
/// Within the first window, at its end, and within the second.
const LANDMARKS: [f64; 3] = [1.0, 2.0, 3.0];
const EXACT: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
struct Population {
    arms: usize,
    /// How many values the covariate takes.
    levels: usize,
    deviates: bool,
    /// Whether illness changes dropout.
    ill_dropout: bool,
    /// If not, death depends on the time of illness and on the first covariate, which no event model here sees.
    markov: bool,
    /// Whether the third level has the first's hazards of illness and death, though not its dropout or its future.
    silent: bool,
    target: Target,
}

const PLAIN: Population = Population {
    arms: 2,
    levels: 2,
    deviates: false,
    ill_dropout: false,
    markov: true,
    silent: false,
    target: Target::All,
};

#[derive(Debug, Clone)]
struct Path {
    /// The covariate at the start, and at each measurement.
    values: Vec<usize>,
    onset: usize,
    death: usize,
    dropout: usize,
    deviation: usize,
    chance: f64,
}

impl Path {
    fn end(&self) -> usize {
        self.death.min(self.dropout).min(self.deviation)
    }

    fn value(&self) -> usize {
        self.values[self.values.len() - 1]
    }
}

/// Splits each path that has not ended in two: where `event` happens, with the given `chance`, and where it does not.
fn split(paths: &mut Vec<Path>, chance: impl Fn(&Path) -> f64, event: impl Fn(&mut Path)) {
    for at in 0..paths.len() {
        let chance = if paths[at].end() == NEVER { chance(&paths[at]) } else { 0.0 };
        if chance > 0.0 {
            let mut struck = Path { chance: paths[at].chance * chance, ..paths[at].clone() };
            event(&mut struck);
            paths[at].chance *= 1.0 - chance;
            paths.push(struck);
        }
    }
}

impl Population {
    fn share(self, odds: impl Fn(usize) -> f64, level: usize) -> f64 {
        odds(level) / (0..self.levels).map(odds).sum::<f64>()
    }

    fn propensity(self, level: usize, arm: usize) -> f64 {
        let odds = |arm: usize| 1.0 + 2.0 * ((arm + level) % self.arms) as f64;
        odds(arm) / (0..self.arms).map(odds).sum::<f64>()
    }

    /// Every path in `arm`. Only `as_seen` does anyone drop out or deviate.
    fn paths(self, arm: usize, as_seen: bool) -> Vec<Path> {
        let start = |level| Path {
            values: vec![level],
            onset: NEVER,
            death: NEVER,
            dropout: NEVER,
            deviation: NEVER,
            chance: self.share(|level| 3.0 + 2.0 * level as f64, level),
        };
        let mut paths = Vec::from_iter((0..self.levels).map(start));
        for time in 1..=LAST {
            let of = |by_level: [f64; 3], path: &Path| {
                by_level[path.value()] * (1.0 + 0.2 * arm as f64) * (0.8 + 0.1 * (time % 3) as f64)
            };
            let risk = |[first, second, third]: [f64; 3], path: &Path| {
                of([first, second, if self.silent { first } else { third }], path)
            };
            let falling_ill =
                |path: &Path| f64::from(path.onset > time) * risk([0.08, 0.3, 0.15], path);
            split(&mut paths, falling_ill, |path| path.onset = time);
            let dying = |path: &Path| match path.onset {
                NEVER => risk([0.1, 0.04, 0.2], path),
                onset if onset == time => risk([0.1, 0.25, 0.05], path),
                _ if self.markov => risk([0.07, 0.3, 0.35], path),
                onset => risk([0.07, 0.3, 0.35], path) * (onset + path.values[0]) as f64 / 4.0,
            };
            split(&mut paths, dying, |path| path.death = time);
            let dropping_out = |path: &Path| match self.ill_dropout && path.onset <= time {
                true => of([0.2, 0.06, 0.1], path),
                false => of([0.04, 0.22, 0.1], path),
            };
            let deviating = |path: &Path| match path.onset <= time {
                true => of([0.15, 0.05, 0.1], path),
                false => of([0.03, 0.14, 0.08], path),
            };
            if as_seen {
                split(&mut paths, dropping_out, |path| path.dropout = time);
            }
            if as_seen && self.deviates {
                split(&mut paths, deviating, |path| path.deviation = time);
            }
            if MEASURED.contains(&time) {
                paths = paths.into_iter().flat_map(|path| self.measure(arm, path)).collect();
            }
        }
        paths
    }

    /// The next value depends on the last, the arm and the state.
    fn measure(self, arm: usize, path: Path) -> Vec<Path> {
        if path.end() != NEVER {
            return vec![path];
        }
        let drift = 0.5 + 0.6 * arm as f64 + f64::from(path.onset != NEVER);
        let odds =
            |level: usize| drift.powi(level as i32) * if level == path.value() { 2.5 } else { 1.0 };
        let next = |level| Path {
            values: [&path.values[..], &[level]].concat(),
            chance: path.chance * self.share(odds, level),
            ..path
        };
        (0..self.levels).map(next).collect()
    }

    /// From the `lives` that would be led in one arm.
    fn truth(self, lives: &[Path], estimand: Estimand, t: usize) -> f64 {
        let tilt = |life: &Path| match self.target {
            Target::Arm(arm) => life.chance * self.propensity(life.values[0], arm),
            _ => life.chance,
        };
        let mean = |value: &dyn Fn(usize, usize) -> f64| {
            lives.iter().map(|life| tilt(life) * value(life.onset, life.death)).sum::<f64>()
                / lives.iter().map(tilt).sum::<f64>()
        };
        let chance =
            |event: &dyn Fn(usize, usize) -> bool| mean(&|onset, death| event(onset, death).into());
        match estimand {
            Estimand::Cif1 => chance(&|onset, _| onset <= t),
            Estimand::Cif2 => chance(&|onset, death| onset == NEVER && death <= t),
            Estimand::Cif3 { illness_at } => {
                let t1 = illness_at as usize;
                chance(&|onset, death| onset <= t1 && death > t1 && death <= t)
                    / chance(&|onset, death| onset <= t1 && death > t1)
            }
            Estimand::EventFree => chance(&|onset, death| onset.min(death) > t),
            Estimand::Survival => chance(&|_, death| death > t),
            Estimand::Ill => chance(&|onset, death| onset <= t && death > t),
            Estimand::TimeHealthy => mean(&|onset, death| onset.min(death).min(t) as f64),
            Estimand::TimeIll => mean(&|onset, death| death.min(t).saturating_sub(onset) as f64),
            Estimand::TimeAlive => mean(&|_, death| death.min(t) as f64),
            other => unreachable!("{other} is not asked for"),
        }
    }

    /// By estimand, the largest distance from the truth over times and arms.
    fn gaps(self, method: Method, models: Models) -> Vec<(Estimand, f64)> {
        let seen = |arm| self.paths(arm, true).into_iter().map(move |path| (arm, path));
        let rows = Vec::from_iter((0..self.arms).flat_map(seen));
        let subject = |(arm, path): &(usize, Path)| {
            // One who deviates goes on to fall ill and die, which must not count.
            let (onset, death) = match path.deviation {
                NEVER => (path.onset, path.death),
                time => (path.onset.min(time + 1), time + 2),
            };
            let end = if death == NEVER { path.dropout.min(LAST + 1) } else { death };
            Subject {
                illness_time: onset.min(end) as f64,
                illness: onset <= end,
                death_time: end as f64,
                death: death == end,
                arm: *arm,
            }
        };
        let (mut values, mut updates) =
            (Vec::from_iter(rows.iter().map(|row| row.1.values[0])), Vec::new());
        for (subject, (_, path)) in rows.iter().enumerate() {
            // A value holds until the next, so one that has not changed needs no update.
            for (pair, time) in path.values.windows(2).zip(MEASURED) {
                if pair[0] != pair[1] || subject % 2 == 0 {
                    updates.push(Update { subject, time: time as f64 });
                    values.push(pair[1]);
                }
            }
        }
        let mut options = means(&Vec::from_iter((1..=LAST).map(|time| time as f64)), &LANDMARKS);
        (options.method, options.target, options.standard_errors) = (method, self.target, false);
        (options.min_propensity, options.min_uncensored) = (0.0, 0.0);
        let mut sample = Sample::new(rows.iter().map(subject).collect()).with_updates(&updates);
        if self.deviates {
            let time =
                |row: &(usize, Path)| (row.1.deviation != NEVER).then_some(row.1.deviation as f64);
            sample = sample.with_deviation(&Vec::from_iter(rows.iter().map(time)));
        }
        let weight =
            |(arm, path): &(usize, Path)| path.chance * self.propensity(path.values[0], *arm);
        let cohort = sample
            .cohort(&options)
            .unwrap()
            .with_weights(rows.iter().map(weight).collect())
            .unwrap();

        let learner = |right| Box::new(Cells { population: self, right, dense: models.dense });
        let mut analysis = Analysis::new(options);
        analysis.events = learner(models.events);
        analysis.censoring = learner(models.censoring);
        analysis.deviation = learner(models.deviation);
        if self.ill_dropout {
            analysis.ill_censoring = Some(learner(models.censoring));
        }
        analysis.known_propensities =
            Some(Array2::from_shape_fn((rows.len(), self.arms), |(row, arm)| {
                self.propensity(values[row] + usize::from(!models.treatment), arm)
            }));
        let covariates = Array2::from_shape_fn((values.len(), 1), |(row, _)| values[row] as f64);
        let estimates = analyse(&cohort, covariates.view(), &analysis).unwrap().fit.estimates;

        let lives = Vec::from_iter((0..self.arms).map(|arm| self.paths(arm, false)));
        let gap = |&estimand: &Estimand| {
            let first = estimand.illness_at().map_or(1, |time| time as usize + 1);
            let cells = (0..self.arms).flat_map(|arm| (first..=LAST).map(move |t| (arm, t)));
            let gaps = cells.map(|(arm, t)| {
                (estimates.get(estimand, t as f64, arm).unwrap()
                    - self.truth(&lives[arm], estimand, t))
                .abs()
            });
            (estimand, gaps.max_by(f64::total_cmp).unwrap())
        };
        estimates.estimands().iter().map(gap).collect()
    }

    fn assert_exact(self, method: Method, models: Models) {
        let gaps = self.gaps(method, models);
        assert!(gaps.iter().all(|(_, gap)| *gap < EXACT), "{self:?} with {models:?}: {gaps:?}");
    }
}

/// Which models are right.
#[derive(Debug, Clone, Copy)]
struct Models {
    events: bool,
    treatment: bool,
    censoring: bool,
    deviation: bool,
    dense: bool,
}

impl From<Right> for Models {
    fn from(right: Right) -> Self {
        let (events, weights) = (right == Right::EventModel, right == Right::Weights);
        Self { events, treatment: weights, censoring: weights, deviation: weights, dense: false }
    }
}

/// Each step's share of events in each arm and level, which on the whole population is the true chance. If not
/// `right`, each level is given a multiple of the next one's hazard.
#[derive(Clone, Copy)]
struct Cells {
    population: Population,
    right: bool,
    dense: bool,
}

/// The cumulative hazards, by cell and step.
struct CellHazards(Cells, Array2<f64>);

impl Cells {
    fn of(self, features: ArrayView2<'_, f64>, shift: usize) -> Vec<usize> {
        let Population { arms, levels, .. } = self.population;
        let cell = |row: usize| {
            let arm = (1..arms).find(|arm| features[(row, arm - 1)] == 1.0).unwrap_or(0);
            arm * levels + (features[(row, arms - 1)] as usize + shift) % levels
        };
        (0..features.nrows()).map(cell).collect()
    }
}

impl HazardLearner for Cells {
    fn fit(&self, task: &HazardTask<'_>) -> Result<Box<dyn HazardModel>> {
        let shape = (self.population.arms * self.population.levels, task.grid.len());
        let (mut events, mut at_risk) = (Array2::<f64>::zeros(shape), Array2::<f64>::zeros(shape));
        for ((spell, weight), cell) in
            task.spells.iter().zip(task.weights).zip(self.of(task.features, 0))
        {
            for step in spell.start..spell.end.min(LAST) {
                at_risk[(cell, step)] += weight;
                events[(cell, step)] += weight * f64::from(spell.event && step + 1 == spell.end);
            }
        }
        let factor = if self.right { 1.0 } else { 0.7 };
        let mut hazards = Array2::from_shape_fn(shape, |at| {
            -factor * (-events[at] / at_risk[at].max(f64::MIN_POSITIVE)).ln_1p()
        });
        hazards.accumulate_axis_inplace(Axis(1), |before, now| *now += before);
        Ok(Box::new(CellHazards(*self, hazards)))
    }
}

impl HazardModel for CellHazards {
    fn predict(&self, features: ArrayView2<'_, f64>) -> Result<Curve<'_>> {
        let cells = self.0.of(features, usize::from(!self.0.right));
        Ok(match self.0.dense {
            true => Curve::dense(self.1.select(Axis(0), &cells)),
            false => Curve::stratified(Array1::ones(cells.len()), self.1.clone(), cells),
        })
    }
}

fn populations() -> impl Iterator<Item = Population> {
    let variants = [
        PLAIN,
        Population { ill_dropout: true, ..PLAIN },
        Population { levels: 3, ..PLAIN },
        Population { arms: 3, ..PLAIN },
    ];
    variants
        .into_iter()
        .flat_map(|population| [population, Population { deviates: true, ..population }])
}

#[test]
fn the_event_model_alone_gives_the_truth() {
    populations()
        .for_each(|population| population.assert_exact(Method::Aipcw, Right::EventModel.into()));
}

#[test]
fn the_weights_alone_give_the_truth() {
    for population in populations() {
        population.assert_exact(Method::Aipcw, Right::Weights.into());
        population.assert_exact(Method::Ipw, Right::Weights.into());
    }
}

#[test]
fn the_weights_need_no_markov_assumption() {
    for deviates in [false, true] {
        Population { markov: false, deviates, ..PLAIN }
            .assert_exact(Method::Aipcw, Right::Weights.into());
    }
}

#[test]
fn dense_curves_give_the_truth() {
    for right in [Right::EventModel, Right::Weights] {
        let population = Population { deviates: true, ill_dropout: true, ..PLAIN };
        population.assert_exact(Method::Aipcw, Models { dense: true, ..right.into() });
    }
}

#[test]
fn the_risks_of_the_treated_are_the_truth() {
    for right in [Right::EventModel, Right::Weights] {
        Population { deviates: true, target: Target::Arm(1), ..PLAIN }
            .assert_exact(Method::Aipcw, right.into());
    }
}

#[test]
fn with_both_wrong_every_estimand_is_off() {
    for deviates in [false, true] {
        let gaps = Population { deviates, ..PLAIN }.gaps(Method::Aipcw, Right::Neither.into());
        assert!(gaps.iter().all(|(_, gap)| *gap > 0.01), "{gaps:?}");
    }
}

#[test]
fn a_wrong_event_model_needs_each_model_of_the_weights() {
    let weights = Models::from(Right::Weights);
    for models in [
        Models { treatment: false, ..weights },
        Models { censoring: false, ..weights },
        Models { deviation: false, ..weights },
    ] {
        let gaps = Population { deviates: true, ..PLAIN }.gaps(Method::Aipcw, models);
        assert!(gaps.iter().any(|(_, gap)| *gap > 0.01), "{models:?}: {gaps:?}");
    }
}

/// A limit of the method: a handover tells subjects apart only by the event model's risks.
#[test]
fn a_level_that_changes_no_risk_yet_is_left_to_the_weights() {
    let population = Population { levels: 3, silent: true, ..PLAIN };
    population.assert_exact(Method::Aipcw, Right::Weights.into());
    let gaps = population.gaps(Method::Aipcw, Right::EventModel.into());
    assert!(gaps.iter().any(|(_, gap)| *gap > 1e-4), "{gaps:?}");
}
