//! Estimates with their errors: influence, the fitted models' part, intervals, bands, resamples and pooling.

mod band;
mod clusters;
mod comparisons;
mod correction;
mod estimates;
mod fit;
mod influence;
mod interval;
mod onset;
mod replicates;
mod resample;
mod rows;
mod score;
mod solved;
mod table;
mod variance;

pub use band::{BandOptions, Bands, bands};
pub(crate) use clusters::{Degrees, Leverage};
pub use estimates::Estimates;
pub use fit::{Fit, estimate, influence};
pub use interval::{Contrast, Interval};
pub(crate) use interval::{check_reference, compare};
pub use replicates::{
    ReplicateSummary, bootstrap_covariance, pooled_covariance, replicate_covariance,
    summarise_replicates,
};
pub use resample::{Resample, too_many_lacking};
pub(crate) use solved::Solved;
pub use table::{Row, Table};
pub use variance::covariance_matrix;
pub(crate) use variance::{influence_values, require_room_for_influence};
