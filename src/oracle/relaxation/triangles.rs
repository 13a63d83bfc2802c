//! Padberg's triangle inequalities, on three variables whose three products all have columns.
//!
//! With each variable as a share y of its range, y₁ + y₂ + y₃ − y₁y₂ − y₁y₃ − y₂y₃ ≤ 1 all over the
//! cube, as it does at the corners. Replacing one y by 1 − y gives the other three. They close most
//! of the gap that McCormick's rows leave on a dense quadratic form.

use super::Relaxation;
use super::term::{Shape, Sides};
use crate::numerics::Interval;
use crate::oracle::enclosure::Enclosure;

const LEAST_VIOLATION: f64 = 1e-3;
const SIGNS: [[f64; 3]; 4] = [[1.0, 1.0, 1.0], [-1.0, 1.0, 1.0], [1.0, -1.0, 1.0], [1.0, 1.0, -1.0]];
const CUTS_PER_PRODUCT: usize = 2;

/// products[k] is the column of the two variables other than variables[k].
#[derive(Clone, Copy)]
struct Triangle {
    variables: [usize; 3],
    products: [usize; 3],
    signs: [f64; 3],
}

impl Relaxation {
    /// Adds the most violated at `x`, no more than a few on any one product.
    pub(super) fn separate_triangles(&mut self, x: &[f64]) {
        let mut violated = self.violated_triangles(x);
        violated.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut uses = vec![0; self.bounds.len()];
        for (_, triangle) in violated {
            if triangle.products.iter().all(|&column| uses[column] < CUTS_PER_PRODUCT) {
                triangle.products.iter().for_each(|&column| uses[column] += 1);
                self.add_triangle(triangle);
            }
        }
    }

    /// In u = 2y − 1 the inequality reads −Σ sᵢsⱼ·uᵢuⱼ ≤ 1.
    fn violated_triangles(&self, x: &[f64]) -> Vec<(f64, Triangle)> {
        let mut later = vec![Vec::new(); self.variables()];
        for term in &self.terms {
            let Shape::Product(i, j) = term.shape else { continue };
            let (a, b) = (self.bounds[i], self.bounds[j]);
            let centred = x[term.column] - a.middle() * x[j] - b.middle() * x[i] + a.middle() * b.middle();
            let product = 4.0 * centred / (a.width() * b.width());
            if product.is_finite() {
                later[i.min(j)].push((i.max(j), term.column, product));
            }
        }
        let mut violated = Vec::new();
        let mut with_first = vec![None; self.variables()];
        for (i, neighbours) in later.iter().enumerate() {
            neighbours.iter().for_each(|&(k, column, product)| with_first[k] = Some((column, product)));
            for &(j, ij, u_ij) in neighbours {
                for &(k, jk, u_jk) in &later[j] {
                    let Some((ik, u_ik)) = with_first[k] else { continue };
                    for signs @ [a, b, c] in SIGNS {
                        let violation = -(a * b * u_ij + a * c * u_ik + b * c * u_jk) - 1.0;
                        if violation > LEAST_VIOLATION {
                            violated.push((
                                violation,
                                Triangle { variables: [i, j, k], products: [jk, ik, ij], signs },
                            ));
                        }
                    }
                }
            }
            neighbours.iter().for_each(|&(k, ..)| with_first[k] = None);
        }
        violated
    }

    fn add_triangle(&mut self, Triangle { variables, products, signs }: Triangle) {
        // u = slope·z + offset. Any such map is right as long as it keeps u within [−1, 1].
        let maps = [0, 1, 2].map(|k| {
            let range = self.bounds[variables[k]];
            let radius = (range + -range.middle()).magnitude();
            let slope = Interval::point(signs[k]).over(radius);
            (slope, slope * -range.middle())
        });
        let mut sum = Enclosure::default();
        for (k, a, b) in [(0, 1, 2), (1, 0, 2), (2, 0, 1)] {
            let ((slope_a, offset_a), (slope_b, offset_b)) = (maps[a], maps[b]);
            sum.constant += offset_a * offset_b;
            sum.linear.extend([
                (products[k], slope_a * slope_b),
                (variables[a], slope_a * offset_b),
                (variables[b], slope_b * offset_a),
            ]);
            self.terms[products[k] - self.integer.len()].guarded = Sides::BOTH;
        }
        let cut = self.row(sum, Interval::new(-1.0, f64::INFINITY));
        self.cuts.push(cut);
    }
}
