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
mod round_trip;
mod support;
mod writers;
