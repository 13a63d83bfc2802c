//! Collects a cone program in Clarabel's form: min ½xᵀPx + cᵀx subject to b − Ax ∈ K.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use clarabel::solver::SupportedConeT as Cone;

use super::Affine;

/// An equation or inequality, by which to look up its dual.
#[derive(Clone, Copy, Debug)]
pub struct Row(pub(super) usize);

/// A second-order constraint, by which to look up its dual.
#[derive(Clone, Debug)]
pub struct VectorCone(pub(super) Range<usize>);

/// A semidefinite constraint, by which to look up its dual.
#[derive(Clone, Copy, Debug)]
pub struct MatrixCone {
    pub(super) first_row: usize,
    pub(super) order: usize,
}

/// Variables are free until a constraint says otherwise.
#[derive(Clone, Debug, Default)]
pub struct ConicProgram {
    /// (row, column, value) in the upper triangle of P.
    pub(super) p: Vec<(usize, usize, f64)>,
    pub(super) c: Vec<f64>,
    pub(super) a: Vec<(usize, usize, f64)>,
    pub(super) b: Vec<f64>,
    pub(super) cones: Vec<Cone<f64>>,
}

impl ConicProgram {
    pub fn new() -> Self {
        Self::default()
    }

    /// A new variable with the given linear cost.
    pub fn variable(&mut self, cost: f64) -> usize {
        self.c.push(cost);
        self.c.len() - 1
    }

    /// New variables at no cost.
    pub fn variables(&mut self, count: usize) -> Range<usize> {
        let first = self.c.len();
        self.c.resize(first + count, 0.0);
        first..first + count
    }

    /// Adds cost·xᵢ to the objective.
    pub fn add_cost(&mut self, i: usize, cost: f64) {
        self.c[i] += cost;
    }

    /// Adds cost·xᵢ·xⱼ to the objective, with no hidden ½ or 2. The sum must be convex.
    pub fn add_product_cost(&mut self, i: usize, j: usize, cost: f64) {
        self.p.push((i.min(j), i.max(j), if i == j { 2.0 * cost } else { cost }));
    }

    /// expression = 0.
    pub fn zero(&mut self, expression: Affine) -> Row {
        match self.cones.last_mut() {
            Some(Cone::ZeroConeT(rows)) => *rows += 1,
            _ => self.cones.push(Cone::ZeroConeT(1)),
        }
        self.push(expression)
    }

    /// expression ≥ 0.
    pub fn nonnegative(&mut self, expression: Affine) -> Row {
        match self.cones.last_mut() {
            Some(Cone::NonnegativeConeT(rows)) => *rows += 1,
            _ => self.cones.push(Cone::NonnegativeConeT(1)),
        }
        self.push(expression)
    }

    /// lower ≤ xᵢ ≤ upper, where a side may be infinite.
    pub fn bound(&mut self, i: usize, lower: f64, upper: f64) {
        if lower == upper {
            self.zero(Affine::variable(i) - lower);
            return;
        }
        if lower.is_finite() {
            self.nonnegative(Affine::variable(i) - lower);
        }
        if upper.is_finite() {
            self.nonnegative(-Affine::variable(i) + upper);
        }
    }

    /// ‖entries‖₂ ≤ radius.
    pub fn second_order(&mut self, radius: Affine, entries: impl IntoIterator<Item = Affine>) -> VectorCone {
        let Row(first) = self.push(radius);
        for entry in entries {
            self.push(entry);
        }
        self.cones.push(Cone::SecondOrderConeT(self.b.len() - first));
        VectorCone(first..self.b.len())
    }

    /// M ⪰ 0, for the symmetric M with Mᵢⱼ = `entry(i, j)`. Only i ≤ j is asked for.
    pub fn semidefinite(
        &mut self,
        order: usize,
        mut entry: impl FnMut(usize, usize) -> Affine,
    ) -> MatrixCone {
        let first_row = self.b.len();
        // The upper triangle by columns, scaled so that dot products are trace products.
        for j in 0..order {
            for i in 0..=j {
                self.push(entry(i, j) * if i == j { 1.0 } else { SQRT_2 });
            }
        }
        self.cones.push(Cone::PSDTriangleConeT(order));
        MatrixCone { first_row, order }
    }

    fn push(&mut self, expression: Affine) -> Row {
        let row = self.b.len();
        self.a.extend(expression.terms.iter().filter(|term| term.1 != 0.0).map(|&(i, a)| (row, i, -a)));
        self.b.push(expression.constant);
        Row(row)
    }
}
