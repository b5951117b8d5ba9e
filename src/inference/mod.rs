//! Influence, standard errors, intervals and bands.

mod band;
mod carry;
mod clusters;
mod estimates;
mod interval;
pub(crate) mod linear;
mod pass;
mod refit;
mod replicates;
mod resample;
mod rows;
mod score;
mod table;
mod variance;

pub use band::{BandOptions, Bands, bands};
pub(crate) use clusters::{Degrees, Leverage, check_clusters, has_one_cluster};
pub use estimates::Estimates;
pub(crate) use interval::{Compared, check_reference, compare, critical_value, p_value, stretch};
pub use interval::{Contrast, Interval, Scale};
pub(crate) use refit::counted;
pub use replicates::{
    ReplicateSummary, bootstrap_covariance, pooled_covariance, replicate_covariance,
    summarise_replicates,
};
pub use resample::{Resample, too_many_lacking};
pub use table::{Row, Table};
pub use variance::covariance_matrix;
pub(crate) use variance::{covariance, influence_values, require_room_for_influence};
