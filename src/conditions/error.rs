//! The crate's one error type.

use std::fmt;

use super::caution::Caution;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call was refused or did not finish.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input has the wrong number of entries.
    #[error("{input}{place} has {found} {unit}, but needs {expected}")]
    Shape {
        /// Which input.
        input: Input,
        /// Whose input, if it belongs to an arm.
        place: Place,
        /// What was counted, such as rows or columns.
        unit: &'static str,
        /// How many are needed.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// An input holds a value that it must not.
    #[error("{input}{place} is {value}, which {fault}")]
    Value {
        /// Which input.
        input: Input,
        /// Where in it.
        place: Place,
        /// The value found.
        value: f64,
        /// What is wrong with it.
        fault: Fault,
    },
    /// Arms are numbered from 0 without gaps, and each needs a subject of positive weight.
    #[error("arm {arm} has no subject with a positive weight")]
    EmptyArm {
        /// The arm's number.
        arm: usize,
    },
    /// A variance needs two clusters or more in each arm.
    #[error(
        "there is only one cluster in arm {arm}, so no variance can be estimated; each arm needs two clusters or more"
    )]
    OneCluster {
        /// The arm's number.
        arm: usize,
    },
    /// The data cannot bear what was asked, and there is no missing value to give instead.
    #[error("{0}")]
    Unsupported(Box<Caution>),
    /// A setting is out of range, or does not go with another.
    #[error("`{name}` {reason}")]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// What it must be.
        reason: String,
    },
    /// Blocks of curves must hold each subject once, and each cluster whole.
    #[error("subject {subject} {reason}")]
    Block {
        /// The subject's position in the cohort, from 0.
        subject: usize,
        /// What is wrong.
        reason: &'static str,
    },
    /// The request needs more memory than the machine, or a cap on it, leaves.
    #[error("{what} would need {:.2} GB, more memory than is free; {advice}", bytes / 1e9)]
    TooLarge {
        /// What was asked for.
        what: String,
        /// The memory that it needs.
        bytes: f64,
        /// What to change.
        advice: String,
    },
    /// An iterative solver gave up.
    #[error(
        "{what} did not converge after {iterations} iterations: {reason}. The last residual was {residual:?}"
    )]
    NotConverged {
        /// What was being solved.
        what: String,
        /// How many steps were taken.
        iterations: usize,
        /// Why it stopped.
        reason: &'static str,
        /// The equation's last value, by parameter.
        residual: Vec<f64>,
    },
    /// A learner failed.
    #[error("the {role} model failed in fold {fold}: {cause}")]
    Learner {
        /// Which nuisance it was to model.
        role: &'static str,
        /// The fold, from 0.
        fold: usize,
        /// Its own error.
        cause: Box<Error>,
    },
    /// More than a tenth of the bootstrap replicates failed.
    #[error("{failed} of {total} bootstrap replicates failed; the first: {cause}")]
    Bootstrap {
        /// How many failed.
        failed: usize,
        /// How many were run.
        total: usize,
        /// The first failure.
        cause: Box<Error>,
    },
    /// [`NuisanceSource::interrupted`](crate::NuisanceSource::interrupted) or [`with_interrupt`](crate::with_interrupt) asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// The caller's own code, or the operating system, failed.
    #[error("{0}")]
    External(String),
}

impl Error {
    pub(crate) fn setting(name: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Setting { name, reason }
    }
}

/// Refuses the setting `name` unless `holds`.
pub(crate) fn require(holds: bool, name: &'static str, reason: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::setting(name, reason)) }
}

macro_rules! described {
    ($(#[$doc:meta])* $name:ident { $($variant:ident => $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("Reads `", $text, "`.")] $variant,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $text,)* })
            }
        }
    };
}

described! {
    /// The input that an [`Error`] is about.
    Input {
        IllnessTime => "the illness time",
        DeathTime => "the death time",
        EntryTime => "the entry time",
        LastHealthy => "the last healthy visit",
        UpdateTime => "the time of an update",
        DeviationTime => "the time of deviation",
        Deviation => "the cumulative hazard of deviation",
        ExitTime => "the exit time",
        Outcome => "the outcome",
        Weights => "the case weight",
        Clusters => "the cluster",
        Grid => "the time grid",
        Nuisance => "the nuisance",
        Propensity => "the propensity",
        Uncensored => "the censoring curve S_c",
        IllUncensored => "the censoring curve of the ill S_c_ill",
        EntryHazard => "the cumulative hazard of entry Lambda_entry",
        IllnessHazard => "the cumulative hazard Lambda1",
        DeathHazard => "the cumulative hazard Lambda2",
        IllDeathHazard => "the cumulative hazard Lambda3",
        FatalIllnessHazard => "the cumulative hazard Lambda0",
        ClosingDays => "the chance of outstaying a closing day",
        Survival => "the survival curve S2",
        CumulativeHazard => "the cumulative hazard",
        RiskScore => "the risk score",
        Covariates => "the covariate",
        Estimates => "the table of estimates",
        EstimatingFunction => "the estimating function",
    }
}

described! {
    /// What is wrong with a value.
    Fault {
        NotFinite => "is not a finite number",
        Negative => "is negative",
        NotProbability => "is outside [0, 1]",
        NotIncreasing => "is not above the value before it",
        Falls => "is below the value before it, though a cumulative hazard cannot fall",
        Rises => "is above the value before it, though a survival curve cannot rise",
        AfterDeath => "is after the death time",
        AfterExit => "is after the diagnosis, or after the end of follow-up",
        NotAfterStart => "is not after time 0",
        Repeated => "is that of another update too",
        NotBeforeExit => "is not before the exit time",
        Gap => "is before the death time though no illness was seen; set the two equal",
        OffGrid => "is not a point of the time grid",
        NoSuchStratum => "is not the number of a baseline",
        Overflows => "is too large to compute with",
        InfiniteWeight => "gives an infinite weight",
        NotOne => "is not 1, though there is only one arm",
    }
}

/// Where in an input an [`Error`] lies.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Place {
    /// The arm, from 0.
    pub arm: Option<usize>,
    /// The subject's position in the cohort, from 0.
    pub subject: Option<usize>,
    /// The time on the grid.
    pub time: Option<f64>,
}

impl Place {
    pub(crate) fn arm(arm: usize) -> Self {
        Self { arm: Some(arm), ..Self::default() }
    }

    pub(crate) fn subject(subject: usize) -> Self {
        Self::default().of(subject)
    }

    pub(crate) fn of(self, subject: usize) -> Self {
        Self { subject: Some(subject), ..self }
    }

    pub(crate) fn at(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(subject) = self.subject {
            write!(f, " of subject {subject}")?;
        }
        if let Some(arm) = self.arm {
            write!(f, " in arm {arm}")?;
        }
        self.time.map_or(Ok(()), |time| write!(f, " at time {time}"))
    }
}

impl Input {
    pub(crate) fn fault(self, place: Place, value: f64, fault: Fault) -> Error {
        Error::Value { input: self, place, value, fault }
    }

    pub(crate) fn check_count(
        self,
        place: Place,
        unit: &'static str,
        found: usize,
        expected: usize,
    ) -> Result<()> {
        if found == expected {
            return Ok(());
        }
        Err(Error::Shape { input: self, place, unit, expected, found })
    }

    pub(crate) fn check_length(self, found: usize, expected: usize) -> Result<()> {
        self.check_count(Place::default(), "entries", found, expected)
    }

    #[inline]
    pub(crate) fn check_finite(self, place: Place, value: f64) -> Result<()> {
        if value.is_finite() {
            return Ok(());
        }
        Err(self.fault(place, value, Fault::NotFinite))
    }

    #[inline]
    pub(crate) fn check_non_negative(self, place: Place, value: f64) -> Result<()> {
        self.check_finite(place, value)?;
        if value < 0.0 {
            return Err(self.fault(place, value, Fault::Negative));
        }
        Ok(())
    }

    /// Checks one non-negative number for each of `count` subjects.
    pub(crate) fn check_each_non_negative(self, values: &[f64], count: usize) -> Result<()> {
        self.check_length(values.len(), count)?;
        let mut values = values.iter().enumerate();
        values.try_for_each(|(subject, &value)| {
            self.check_non_negative(Place::subject(subject), value)
        })
    }

    #[inline]
    pub(crate) fn check_probability(self, place: Place, value: f64) -> Result<()> {
        self.check_finite(place, value)?;
        if !(0.0..=1.0).contains(&value) {
            return Err(self.fault(place, value, Fault::NotProbability));
        }
        Ok(())
    }
}
