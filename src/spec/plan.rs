//! Options checked against a cohort, and put in terms of its grid.

use std::sync::OnceLock;

use super::checks::check_request;
use super::options::{Method, Options, Scheme, Target};
use crate::conditions::Result;
use crate::data::{Cohort, StepEvents};
use crate::estimand::rate::{DEATH_ILL, FIRST_LANDMARK};
use crate::estimand::{Estimand, Path, World};
use crate::numeric::require_memory;

/// Stands in for a floor of 0, so that nothing is divided by 0.
pub(crate) const SMALLEST_PROBABILITY: f64 = 1e-50;

/// A time to report, which is reached after `steps` steps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Report {
    pub time: f64,
    pub steps: usize,
}

/// One estimate: its estimand's position, its time's position and its arm.
pub(crate) type Cell = (usize, usize, usize);

/// One CIF3 curve: the product limit of `rate` over the steps from `start` on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct IllCurve {
    pub illness_at: f64,
    pub start: usize,
    pub rate: usize,
}

/// Options that have been checked against a cohort.
pub(crate) struct Plan<'a> {
    pub cohort: &'a Cohort,
    pub options: &'a Options,
    pub reports: Vec<Report>,
    /// The steps needed to reach the last report.
    pub steps: usize,
    pub ill_curves: Vec<IllCurve>,
    /// The start of each CIF3 curve that has a rate of its own.
    pub landmarks: Vec<usize>,
    /// Whether any estimand needs the hazard of death from any state.
    pub any_death: bool,
    /// Whether an arm's risk sets are needed at the other arms' events too.
    pub compares_hazards: bool,
    within: OnceLock<StepEvents>,
}

impl<'a> Plan<'a> {
    pub fn new(cohort: &'a Cohort, options: &'a Options) -> Result<Self> {
        check_request(cohort, options)?;
        let grid = cohort.grid();
        let times = options.times.as_deref().unwrap_or(&grid.points()[cohort.first_step()..]);
        let reports: Vec<_> =
            times.iter().map(|&time| Report { time, steps: grid.steps_through(time) }).collect();
        let illness_times = options.estimands.iter().filter_map(|estimand| estimand.illness_at());
        let ill_curves: Vec<_> = (illness_times.zip(FIRST_LANDMARK..))
            .map(|(illness_at, landmark_rate)| IllCurve {
                illness_at,
                start: grid.steps_through(illness_at),
                rate: if options.markov { DEATH_ILL } else { landmark_rate },
            })
            .collect();
        let landmarks = ill_curves.iter().filter(|_| !options.markov).map(|curve| curve.start);
        let plan = Self {
            cohort,
            options,
            steps: reports.last().map_or(0, |report| report.steps),
            reports,
            landmarks: landmarks.collect(),
            ill_curves,
            any_death: options.estimands.iter().copied().any(Estimand::needs_survival),
            compares_hazards: options.estimands.iter().any(|estimand| estimand.hazard().is_some()),
            within: OnceLock::new(),
        };
        plan.check_memory()?;
        Ok(plan)
    }

    /// The events within each step, if the estimates are to use their exact times.
    pub fn within(&self) -> Option<&StepEvents> {
        let needed = self.cohort.grid().is_refined() && self.options.scheme == Scheme::Exact;
        needed.then(|| self.within.get_or_init(|| StepEvents::new(self.cohort)))
    }

    /// When each step's events come: on a refined grid, their mean time.
    pub fn step_times(&self) -> &[f64] {
        self.within().map_or(self.cohort.grid().points(), |within| &within.centres)
    }

    /// The chance that two events of a step are at different times. It is 0 unless the grid is refined.
    pub fn untied_share(&self, step: usize) -> f64 {
        self.within().map_or(0.0, |within| within.untied[step])
    }

    /// The crossed worlds that pathways need.
    pub fn crossed_worlds(&self) -> Vec<World> {
        let mut worlds = Vec::new();
        for &estimand in &self.options.estimands {
            let Estimand::Pathway { path, order, reference, .. } = estimand else { continue };
            let arms = (0..self.cohort.arm_count()).filter(|_| path != Path::Total);
            for world in arms.map(|arm| order.crossed_world(arm, reference)) {
                if world.is_crossed() && !worlds.contains(&world) {
                    worlds.push(world);
                }
            }
        }
        worlds
    }

    /// Whether wins need to know when those who are ill and alive fell ill.
    pub fn ranks_onsets(&self) -> bool {
        let mut estimands = self.options.estimands.iter();
        estimands.any(
            |estimand| matches!(estimand, Estimand::Win { measure, .. } if measure.ranks_onsets()),
        )
    }

    /// Whether the estimates come from a walk through windows, and not from the kernel.
    pub fn has_windows(&self) -> bool {
        self.cohort.history().is_some() && self.options.method != Method::Naive
    }

    /// Whether a crossed world reads the model of death in the step of illness. For stray deaths, that model is a step's
    /// one death over its few illnesses. The doubly robust estimate counts the death without it, and is spared its noise.
    pub fn crosses_fatal_illness(&self) -> bool {
        self.options.method != super::Method::Aipcw
            || !self.within().is_some_and(|within| within.has_strays)
    }

    pub fn uses_events(&self) -> bool {
        self.options.method.uses_events()
    }

    /// The arm whose subjects are the target population, if there is exactly one.
    pub fn focal_arm(&self) -> Option<usize> {
        match self.options.target {
            Target::Arm(arm) => Some(arm),
            Target::NotArm(arm) if self.cohort.arm_count() == 2 => Some(1 - arm),
            _ => None,
        }
    }

    /// The arms whose curves the estimate in `cell` can depend on.
    pub fn arms_read(&self, (estimand, _, arm): Cell) -> std::ops::Range<usize> {
        match self.options.estimands[estimand].is_functional() {
            true => 0..self.cohort.arm_count(),
            false => arm..arm + 1,
        }
    }

    pub fn times(&self) -> Vec<f64> {
        self.reports.iter().map(|report| report.time).collect()
    }

    pub fn rate_count(&self) -> usize {
        FIRST_LANDMARK + self.landmarks.len()
    }

    /// The position in `ill_curves` of the curve for t1 = `illness_at`.
    pub fn ill_curve(&self, illness_at: f64) -> usize {
        self.ill_curves.iter().take_while(|curve| curve.illness_at != illness_at).count()
    }

    /// Estimands, times and arms.
    pub fn shape(&self) -> (usize, usize, usize) {
        (self.options.estimands.len(), self.reports.len(), self.cohort.arm_count())
    }

    pub fn floored_propensity(&self, propensity: f64) -> f64 {
        if self.cohort.arm_count() == 1 {
            return 1.0;
        }
        let floor = self.options.min_propensity.max(SMALLEST_PROBABILITY);
        propensity.clamp(floor, 1.0 - floor)
    }

    pub fn uncensored_floor(&self) -> f64 {
        self.options.min_uncensored.max(SMALLEST_PROBABILITY)
    }

    fn check_memory(&self) -> Result<()> {
        // Several partial sums of each kind are alive at once.
        const COPIES: f64 = 8.0;
        // The passes keep each row's weights and masses, and its stays in the models that the errors count.
        const BYTES_OF_ROW: f64 = 400.0;
        let rows = self.cohort.subjects().len();
        let (what, advice) = (
            format!("the estimates for {rows} subjects"),
            "raise the cap on memory, or use fewer subjects",
        );
        require_memory(BYTES_OF_ROW * rows as f64, &what, advice)?;
        let (estimands, times, arms) = self.shape();
        let covariances = estimands as f64 * times as f64 * arms as f64;
        let sums = 2.0 * self.rate_count() as f64 * self.cohort.grid().points().len() as f64;
        // A functional keeps a few derivatives for every step, in each of two arms.
        let functionals = self.options.estimands.iter().filter(|estimand| estimand.is_functional());
        let gradients = 2.0 * (functionals.count() * times) as f64 * self.steps as f64;
        require_memory(
            8.0 * COPIES * arms as f64 * (covariances + sums + gradients),
            &format!("{estimands} estimands at {times} times in {arms} arms"),
            "ask for fewer times or use a coarser grid",
        )
    }
}
