//! Numbers as their author wrote them: in decimals, or with noise in the last digits.

/// The share of its size by which a number may differ from what was meant, as 0.0999999999999999 does.
pub const NOISE: f64 = 64.0 * f64::EPSILON;

/// How far a number may be from what was meant. Integers and short dyadic numbers are meant as they are.
pub fn noise_in(value: f64) -> f64 {
    let short = value.to_bits().trailing_zeros() >= 20;
    if short || value.fract() == 0.0 { 0.0 } else { NOISE * value.abs() }
}

/// The sum of repeated terms, added without rounding. What only the decimals leave, as in 0.1 + 0.2 − 0.3, is 0.
pub(super) fn total(terms: impl Iterator<Item = f64>) -> f64 {
    // Shewchuk's expansion: floats that do not overlap, the smallest first, whose sum is exact.
    let (mut parts, mut rounding) = (Vec::<f64>::new(), 0.0);
    for mut term in terms {
        rounding += noise_in(term) * (f64::EPSILON / NOISE);
        parts.retain_mut(|part| {
            let sum = term + *part;
            let from_part = sum - term;
            (*part, term) = ((term - (sum - from_part)) + (*part - from_part), sum);
            *part != 0.0 && sum.is_finite()
        });
        parts.push(term);
    }
    let sum: f64 = parts.iter().sum();
    if sum.abs() <= rounding { 0.0 } else { sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_term_vanishes_and_none_appears() {
        assert_eq!(total([1e17, 1.0, -1e17].into_iter()), 1.0);
        assert_eq!(total([1e17, 0.1, 3.0, -1e17].into_iter()), 3.1);
        assert_eq!(total([0.1, 0.2, -0.3].into_iter()), 0.0);
        assert_eq!(total([f64::MAX, f64::MAX].into_iter()), f64::INFINITY);
    }
}
