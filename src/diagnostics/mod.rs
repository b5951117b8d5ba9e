//! What each estimate rests on, and the cautions that follow. Missing values, intervals and bands all read it.

mod balance;
mod comparisons;
mod dropout;
mod entry;
mod long_ill;
mod positivity;
mod review;
mod support;

pub use balance::{Balance, covariate_balance, standardised_differences};
pub(crate) use dropout::DropoutScores;
pub use dropout::IllDropout;
pub use entry::entry_cautions;
pub(crate) use positivity::Positivity;
pub(crate) use review::{review, review_errors};
pub(crate) use support::ArmSupport;
pub use support::Support;
