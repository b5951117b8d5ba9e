//! What can be estimated. `registry.rs` defines each estimand once, and every later layer reads that.

mod definition;
mod functional;
mod quantile;
pub(crate) mod rate;
mod registry;

pub(crate) use definition::{Definition, Reading, StateCurve, ValueRange};
pub use definition::{RiskSet, Scale};
pub(crate) use functional::{
    CurvePoint, FittedCurves, Inverse, Linearised, PartialDerivative, Query,
};
pub use registry::Estimand;
