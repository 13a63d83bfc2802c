//! The readers, against models worked out by hand, files from real writers, and round trips.

mod docs;
mod encodings;
mod first_stage;
mod json;
mod limits;
mod lp;
mod mof;
mod mps;
mod qplib;
mod reformulations;
mod round_trip;
mod smps;
mod support;
mod writers;
