//! Errors and cautions. Each is a kind with fields, so that a front end can put it in its own words.

mod caution;
mod error;
mod wording;

pub use caution::Caution;
pub(crate) use error::require;
pub use error::{Error, Fault, Input, Place, Result};
pub use wording::Wording;
