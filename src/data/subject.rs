//! What is observed of one person.

use crate::conditions::{Fault, Input, Place, Result};

/// What is observed of one person.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Subject {
    /// X1: when the subject fell ill or, with no illness, the same as `death_time`.
    pub illness_time: f64,
    /// δ1: whether illness was seen.
    pub illness: bool,
    /// X2: when the subject died or was censored.
    pub death_time: f64,
    /// δ2: whether death was seen.
    pub death: bool,
    /// A: the arm, numbered from 0. With no treatment, 0 for everyone.
    pub arm: usize,
}

impl Subject {
    pub(crate) fn check(&self, index: usize) -> Result<()> {
        let place = Place::subject(index);
        Input::IllnessTime.check_non_negative(place, self.illness_time)?;
        Input::DeathTime.check_non_negative(place, self.death_time)?;
        let fault = if self.illness_time > self.death_time {
            Fault::AfterDeath
        } else if !self.illness && self.illness_time < self.death_time {
            Fault::Gap
        } else {
            return Ok(());
        };
        Err(Input::IllnessTime.fault(place, self.illness_time, fault))
    }
}

/// A subject's two times as positions on the grid, from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Steps {
    /// k1, the position of the illness time.
    pub illness: usize,
    /// k2, the position of the death time.
    pub death: usize,
}
