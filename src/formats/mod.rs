//! Turns the bytes that users send into models: the JSON form, and LP, MPS, QPLIB, MathOptFormat,
//! .nl and SMPS files. Writes a model as LP or MPS.
//!
//! Every reader takes time and memory linear in its input and output, and either keeps the whole meaning of a file
//! or refuses it with the cause and the place.

mod agreement;
mod algebra;
mod block;
mod body;
mod builder;
mod construct;
mod decimal;
mod decode;
mod detect;
mod error;
mod escape;
mod first_stage;
mod format;
pub mod json;
mod limits;
mod lines;
mod lp;
mod mishap;
mod mof;
mod mps;
mod names;
mod nl;
mod qplib;
mod read;
mod reformulate;
pub mod smps;
mod write;

pub use agreement::Agreement;
pub use block::{BlockOptions, StatedBlock};
pub use body::parse_json;
pub use decode::decode_file;
pub use error::{Fault, FormatError};
pub use first_stage::Missing;
pub use format::Format;
pub use limits::{INFINITE, Limits, widened};
pub use names::row_label;
pub use read::read_model;
pub use write::{write_lp, write_mps};
