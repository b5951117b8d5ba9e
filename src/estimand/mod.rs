//! What can be estimated. `registry.rs` defines each estimand once, and every later layer reads that.

mod definition;
mod functional;
mod hazard_ratio;
mod pathways;
mod quantile;
pub(crate) mod rate;
mod registry;
mod wins;

pub(crate) use definition::{Comparison, Definition, Parameter, Reading, StateCurve, ValueRange};
pub use definition::{RiskSet, Scale};
pub(crate) use functional::{CurvePoint, FittedCurves, Inverse, Linearised, Partial, Query};
pub use hazard_ratio::Hazard;
pub(crate) use pathways::World;
pub use pathways::{Endpoint, Order, Path};
pub use registry::Estimand;
pub use wins::Win;
