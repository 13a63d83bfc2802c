//! The relaxations that a search can branch on.

pub mod barrier;
pub mod lp;
pub mod sdp_admm;
pub mod sdp_box;
pub mod sdp_dual;

/// Whether a relaxation is worth a search on some problem.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Fit {
    /// It cannot state the problem, or would not fit in memory.
    None,
    /// It is valid, but the LP is quicker.
    Poor,
    Good,
}

impl Fit {
    fn of(applies: bool, pays: impl FnOnce() -> bool) -> Self {
        match applies.then(pays) {
            None => Self::None,
            Some(false) => Self::Poor,
            Some(true) => Self::Good,
        }
    }
}
