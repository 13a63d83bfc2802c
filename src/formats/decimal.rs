//! Arithmetic on numbers as their author wrote them.
//!
//! In floats 100.1 − 100 is 0.09999999999999432, which is further from 0.1 than the noise that the
//! solver forgives. In decimals it is 0.1.

/// The shortest decimal that reads back as `value`: digits × 10^exponent.
fn decimal(value: f64) -> Option<(i128, i32)> {
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e')?;
    let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    Some((digits.replace('.', "").parse().ok()?, exponent.parse::<i32>().ok()? - places))
}

fn nearest(digits: i128, exponent: i32) -> Option<f64> {
    format!("{digits}e{exponent}").parse().ok()
}

pub(super) fn sum(a: f64, b: f64) -> f64 {
    let exact = || {
        let ((a, p), (b, q)) = (decimal(a)?, decimal(b)?);
        let least = p.min(q);
        let shifted =
            |digits: i128, exponent: i32| digits.checked_mul(10_i128.checked_pow(exponent.abs_diff(least))?);
        nearest(shifted(a, p)?.checked_add(shifted(b, q)?)?, least)
    };
    // Numbers too far apart in size for that cannot cancel.
    exact().unwrap_or(a + b)
}

pub(super) fn product(a: f64, b: f64) -> f64 {
    let exact = || {
        let ((a, p), (b, q)) = (decimal(a)?, decimal(b)?);
        nearest(a * b, p + q)
    };
    exact().unwrap_or(a * b)
}
