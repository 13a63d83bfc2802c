//! The first two moments of x, which are all that the mean of a quadratic cut depends on.

use nalgebra::{DMatrix, DVector};

use super::axis::Axis;

#[derive(Clone)]
pub struct Moments {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Moments {
    /// Of the points, with equal weights.
    pub fn of(points: &[Vec<f64>]) -> Self {
        let data = DMatrix::from_fn(points[0].len(), points.len(), |k, i| points[i][k]);
        let mean = data.column_mean();
        let centred = DMatrix::from_fn(data.nrows(), data.ncols(), |k, i| data[(k, i)] - mean[k]);
        Self { covariance: &centred * centred.transpose() / points.len() as f64, mean }
    }

    pub fn of_box(axes: &[Axis]) -> Self {
        let variance = |axis: &Axis| {
            axis.reach.width() * (axis.reach.width() + if axis.integer { 2.0 } else { 0.0 }) / 12.0
        };
        Self {
            mean: DVector::from_iterator(axes.len(), axes.iter().map(|axis| axis.reach.middle())),
            covariance: DMatrix::from_diagonal(&DVector::from_iterator(
                axes.len(),
                axes.iter().map(variance),
            )),
        }
    }
}
