//! Whether probabilities that do not add up to 1 were rounded, or one of them is lost or mistyped.

use super::source::Source;
use crate::formats::error::{Result, invalid};
use crate::formats::lines::number;

/// No rounding is taken to explain a sum further from 1 than this, which three times 0.33 are.
pub(super) const MOST_ROUNDING: f64 = 0.0101;
/// A sum this near to 1 may come from single precision, however many digits were printed.
const LEAST_ROUNDING: f64 = 1e-6;
/// A sum this near to 1 is exact but for the arithmetic.
const EXACT: f64 = 1e-9;

/// The probabilities of one distribution as they are written, and where it begins.
pub(super) struct Distribution<'a> {
    pub place: &'a str,
    pub probabilities: Vec<&'a str>,
}

/// The decimal places and the significant digits of a number as it is written.
fn precision(field: &str) -> (i32, i32) {
    let (mantissa, exponent) = field.split_once(['e', 'E', 'd', 'D']).unwrap_or((field, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    let digits = mantissa.bytes().filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0').count();
    (places.saturating_sub(exponent.parse().unwrap_or(0)), digits as i32)
}

impl Distribution<'_> {
    fn values(&self) -> impl Iterator<Item = f64> {
        self.probabilities.iter().filter_map(|field| number(field).ok())
    }

    fn error(&self) -> f64 {
        (self.values().sum::<f64>() - 1.0).abs()
    }

    /// One unit in the last place of each. The longest shows how many places or digits the writer keeps,
    /// since it may drop zeros from the others.
    fn rounding(&self) -> f64 {
        let precisions = self.probabilities.iter().map(|field| precision(field));
        let (places, digits) = precisions.fold((0, 0), |most, own| (most.0.max(own.0), most.1.max(own.1)));
        let unit =
            |p: f64| 10_f64.powf((p.log10().floor() + 1.0 - f64::from(digits)).max(-f64::from(places)));
        self.values().map(unit).sum::<f64>().clamp(LEAST_ROUNDING, MOST_ROUNDING)
    }
}

/// Refuses the first sum that rounding does not explain, or warns of those that it does.
pub(super) fn check_sums(distributions: &[Distribution<'_>], source: Source<'_>) -> Result<Option<String>> {
    let describe = |distribution: &Distribution<'_>| {
        let sum = (distribution.values().sum::<f64>() * 1e10).round() / 1e10;
        let message = format!("the probabilities that begin here add up to {sum}, not 1");
        source.at(distribution.place, invalid(message))
    };
    let inexact: Vec<_> = distributions.iter().filter(|distribution| distribution.error() > EXACT).collect();
    if let Some(far) = inexact.iter().find(|distribution| distribution.error() > distribution.rounding()) {
        return Err(describe(far).with_hint("no rounding explains that; is an outcome lost or mistyped?"));
    }
    Ok(inexact.split_first().map(|(first, others)| match others.len() {
        0 => format!("{}; they were normalised", describe(first)),
        more => format!("{}; they were normalised, as were {more} more sets", describe(first)),
    }))
}
