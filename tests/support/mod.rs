//! Inputs and the plain reference, shared by the tests and the benchmarks.

pub mod reference;
pub mod scenario;
