//! Which values in a variable's range matter, and so how a split divides it.

use crate::numerics::Interval;

#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    All,
    Whole,
    Ends,
}

impl Values {
    /// `two_valued` is that of [`super::stationarity::Stationarity`].
    #[inline(always)]
    pub fn of(range: Interval, integer: bool, two_valued: bool) -> Self {
        match (two_valued || (integer && range.width() <= 1.0), integer) {
            (true, _) => Self::Ends,
            (false, true) => Self::Whole,
            (false, false) => Self::All,
        }
    }

    /// The parts below and above a point of the range.
    #[inline(always)]
    pub fn split(self, range: Interval, point: f64) -> [Interval; 2] {
        let (end, start) = match self {
            Self::All => (point, point),
            Self::Whole => {
                let end = point.floor().min(range.upper - 1.0);
                (end, end + 1.0)
            }
            Self::Ends => (range.lower, range.upper),
        };
        [Interval::new(range.lower, end), Interval::new(start, range.upper)]
    }
}
