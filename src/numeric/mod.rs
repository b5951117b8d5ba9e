//! Numerical tools that know nothing of cohorts: vectors, threads, linear algebra and distributions.

mod backports;
mod dispatch;
mod distributions;
mod exponential;
mod linear;
mod memory;
mod ranges;
mod real;
mod simd;
mod supervision;
mod threads;
mod wide;
mod workers;

pub(crate) use backports::{midpoint, pop_if};
pub use dispatch::InstructionSet;
pub(crate) use dispatch::{Width, once, vectorised};
pub(crate) use distributions::{critical_value, normal_score, p_value, student_quantile};
pub(crate) use exponential::{AnySize, Exponential, HazardLink};
pub(crate) use linear::{Cholesky, add_multiple, dot, invert};
pub use memory::require_memory;
pub(crate) use memory::zeros;
pub(crate) use ranges::{RangeSums, RangeTotals, covering_nodes};
pub(crate) use real::Real;
pub(crate) use simd::{GROUP, Lanes, Span, Vector, WIDEST};
pub(crate) use supervision::check_interrupt;
pub use supervision::{with_interrupt, with_threads};
pub(crate) use threads::{PartialSum, Stop, thread_pool};
pub(crate) use wide::{WIDE, Wide, add_scaled, solve_symmetric};
pub(crate) use workers::Workers;
