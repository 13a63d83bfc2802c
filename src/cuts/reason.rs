//! What to tell a user whose call stalled.

use super::region::{MOST_DENSE_AXES, Obstacle, Region};

pub fn of_stall(region: &Region) -> String {
    let model = &region.block.model;
    let (bounds, name) = (region.oracle.implied_bounds(), |j: usize| &model.variables[j].name);
    let widest =
        || (0..bounds.len()).max_by(|&a, &b| bounds[a].magnitude().total_cmp(&bounds[b].magnitude()));
    let variable = match region.obstacle {
        Some(Obstacle::Ray(j)) => {
            return format!(
                "the cost, less the cut, falls without limit along variable `{}`; bound it",
                name(j)
            );
        }
        Some(Obstacle::Caps) => {
            return "no cut with sane coefficients beats theta, but a steeper one may; branch with `bounds`, \
                or state `max_slope` and `max_curvature`"
                .into();
        }
        Some(Obstacle::ManyAxes) => {
            return format!(
                "with more than {MOST_DENSE_AXES} first-stage variables only the relaxation's affine cut is found; \
                 ask for `kind: affine` or `relax`"
            );
        }
        Some(Obstacle::Range(j)) => Some(j),
        None => widest(),
    };
    match variable.map(|j| (name(j), bounds[j].magnitude())) {
        Some((name, f64::INFINITY)) => {
            format!("the tolerance cannot be proven while variable `{name}` is unbounded; bound it")
        }
        Some((name, size)) => format!(
            "rounding prevents the tolerance; loosen it, or rescale the model, in which variable `{name}` reaches {size:e}"
        ),
        None => "rounding prevents the tolerance; loosen it, or rescale the model".into(),
    }
}
