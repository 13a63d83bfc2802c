//! A quadratic form as a sum of forms on disjoint sets of variables.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

/// A connected set of quadratic terms.
#[derive(Default)]
pub struct Component {
    /// Ascending.
    pub variables: Vec<usize>,
    pub terms: Vec<(usize, usize, f64)>,
}

impl Component {
    /// The symmetric Q with zᵀQz = sign·Σ terms.
    pub fn matrix(&self, sign: f64) -> DMatrix<f64> {
        let position = |j: usize| self.variables.partition_point(|&v| v < j);
        let mut q = DMatrix::zeros(self.variables.len(), self.variables.len());
        for &(i, j, c) in &self.terms {
            q[(position(i), position(j))] += sign * c / 2.0;
            q[(position(j), position(i))] += sign * c / 2.0;
        }
        q
    }

    /// Whether every variable has a square of this sign, which convexity needs.
    pub fn has_diagonal(&self, sign: f64) -> bool {
        self.terms.iter().filter(|&&(i, j, c)| i == j && sign * c > 0.0).count() == self.variables.len()
    }
}

pub fn components(terms: &[(usize, usize, f64)]) -> Vec<Component> {
    let mut variables: Vec<usize> = terms.iter().flat_map(|&(i, j, _)| [i, j]).collect();
    variables.sort_unstable();
    variables.dedup();
    let position = |j: usize| variables.partition_point(|&v| v < j);
    let mut parent: Vec<usize> = (0..variables.len()).collect();
    let root = |parent: &mut [usize], mut k: usize| {
        while parent[k] != k {
            parent[k] = parent[parent[k]];
            k = parent[k];
        }
        k
    };
    for &(i, j, _) in terms {
        let (a, b) = (root(&mut parent, position(i)), root(&mut parent, position(j)));
        parent[a.max(b)] = a.min(b);
    }
    let mut found: BTreeMap<usize, Component> = BTreeMap::new();
    for (k, &j) in variables.iter().enumerate() {
        found.entry(root(&mut parent, k)).or_default().variables.push(j);
    }
    for &term in terms {
        found.entry(root(&mut parent, position(term.0))).or_default().terms.push(term);
    }
    found.into_values().collect()
}
