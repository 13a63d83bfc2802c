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

/// Floats add and multiply such numbers exactly, and much faster.
fn is_small_integer(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() < 1e7
}

pub(super) fn sum(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 || (is_small_integer(a) && is_small_integer(b)) {
        return a + b;
    }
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
    if a.abs() == 1.0 || b.abs() == 1.0 || (is_small_integer(a) && is_small_integer(b)) {
        return a * b;
    }
    let exact = || {
        let ((a, p), (b, q)) = (decimal(a)?, decimal(b)?);
        nearest(a * b, p + q)
    };
    exact().unwrap_or(a * b)
}
