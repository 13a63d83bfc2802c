//! Second-order cones, which are convex though their quadratic form is not.
//!
//! Σ (fₖᵀz + oₖ)² ≤ c·u·v with u, v of one sign, and perhaps u = v, is Σ (fₖᵀz + oₖ)²/u ≤ c·v. Each ratio gets
//! a column and tangents of its own, after Vielma, Dunning, Huchette and Lubin.

use super::Relaxation;
use super::lift::squared_norm;
use super::term::{Ratio, Shape, Sides};
use crate::model::Expression;
use crate::model::written::NOISE;
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::numerics::lp::Form;
use crate::oracle::problem::components::{Component, components};
use crate::oracle::problem::enclosure::Enclosure;

/// weight·(entries·z + offset)²
struct Square {
    weight: f64,
    entries: Vec<(usize, f64)>,
    offset: f64,
}

impl Relaxation {
    /// A linear function of the columns that is at most 0 just where `body` ≤ 0, if that is a cone.
    pub(super) fn lift_cone(&mut self, body: &Expression) -> Option<Enclosure> {
        let mut parts = components(&body.quadratic);
        let is_apex = |part: &Component| matches!(part.terms[..], [(_, _, c)] if c < 0.0);
        let (u, v, c) = parts.swap_remove(parts.iter().position(is_apex)?).terms[0];
        if self.bounds[u].lower < 0.0 || self.bounds[v].lower < 0.0 {
            return None;
        }
        let squares = self.as_squares(&parts, body)?;
        let mut sum = Enclosure { linear: vec![(v, Interval::point(c))], ..Enclosure::default() };
        for Square { weight, entries, offset } in squares {
            // This scale makes the column, and the slope of its tangents, about 1.
            let scale = power_of_two((weight / -c).sqrt());
            let form = if entries.is_empty() {
                Form::ZERO
            } else {
                self.forms.add(entries.iter().map(|&(j, a)| (j, a * scale)))
            };
            let shape = Shape::Ratio(Ratio { form, offset: offset * scale, over: u });
            let weight = weight / (scale * scale);
            let most = (self.bounds[v] * -c).over(weight).upper * (1.0 + NOISE);
            let column = self.add_term(shape, Interval::new(0.0, most), Sides { low: true, high: false });
            sum.linear.push((column, Interval::point(weight)));
        }
        Some(sum)
    }

    /// The parts, with the linear terms and the constant of `body`, as a sum of squares that is no higher.
    fn as_squares(&self, parts: &[Component], body: &Expression) -> Option<Vec<Square>> {
        let (mut squares, mut rest, mut absorbed) = (Vec::new(), Interval::point(body.constant), 0);
        for part in parts {
            if let [(j, _, weight)] = part.terms[..] {
                (part.variables.len() == 1 && weight > 0.0).then_some(())?;
                let offset = body.coefficient(j) / (2.0 * weight);
                absorbed += usize::from(offset != 0.0);
                rest += Interval::point(offset).square() * -weight;
                squares.push(Square { weight, entries: vec![(j, 1.0)], offset });
                continue;
            }
            let own = self.convex_squares(part, 1.0).filter(|own| own.diagonal.iter().all(|&d| d >= 0.0))?;
            let entries = |form: &[(usize, f64)]| form.iter().map(|&(k, f)| (part.variables[k], f)).collect();
            squares.extend(own.forms.iter().map(|form| Square {
                weight: 1.0,
                entries: entries(form),
                offset: 0.0,
            }));
            let largest = own.forms.iter().map(|form| squared_norm(form)).fold(0.0, f64::max);
            let diagonal = part.variables.iter().zip(own.diagonal).filter(|(_, d)| *d > 1e-9 * largest);
            squares.extend(diagonal.map(|(&j, weight)| Square {
                weight,
                entries: vec![(j, 1.0)],
                offset: 0.0,
            }));
        }
        // A constant that only the noise in the decimals leaves is none.
        let noise = 4.0 * NOISE * body.constant.abs();
        if rest.lower > noise {
            squares.push(Square { weight: rest.lower, entries: Vec::new(), offset: 1.0 });
        }
        (absorbed == body.linear.len() && rest.lower >= -noise && !squares.is_empty()).then_some(squares)
    }
}
