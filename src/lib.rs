//! Valid Benders cuts for nonconvex mixed-integer quadratic subproblems.
//!
//! The product is the `copocut` binary and its HTTP API. The modules are visible only so that the
//! project's own tests, benchmarks and fuzzers can reach them, and are no interface to build on.
//! Each uses only those listed before it.

#![deny(unsafe_code)]

#[doc(hidden)]
pub mod model;

#[doc(hidden)]
pub mod numerics;

#[doc(hidden)]
pub mod formats;

#[doc(hidden)]
pub mod oracle;

#[doc(hidden)]
pub mod cuts;

#[doc(hidden)]
pub mod wire;

#[doc(hidden)]
pub mod master;

#[doc(hidden)]
pub mod service;

#[doc(hidden)]
pub mod http;

#[doc(hidden)]
pub mod cli;
