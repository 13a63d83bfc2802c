//! The readers, against models worked out by hand, files from real writers, and round trips.

mod agreement;
mod algebra;
mod docs;
mod encodings;
mod enumeration;
mod export;
mod first_stage;
mod json;
mod limits;
mod lp;
mod mof;
mod mps;
mod nl;
mod qplib;
mod reformulations;
mod risk;
mod round_trip;
mod smps;
mod support;
mod writers;
