//! The cone programs, the instance generator and the reference master.

mod command;
#[path = "../common/mod.rs"]
mod common;
mod conic;
mod generate;
mod linear;
mod options;
mod prove;
mod remote;
mod solve;
mod support;
mod units;

#[track_caller]
fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance * wanted.abs().max(1.0), "found {found}, wanted {wanted}");
}
