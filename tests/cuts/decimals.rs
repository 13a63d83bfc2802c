//! Models written in tenths, judged as they were written: in whole numbers and rationals, with no tolerance.

use copocut::cuts::{CutRequest, CutType, Status};
use copocut::model::Expression;
use num_rational::BigRational as Rational;

use crate::blocks::*;
use crate::exact::exact;
use crate::random::{Draw, seeds};

/// (i, j, tenths) for zᵢ·zⱼ, and (i, None, tenths) for zᵢ.
struct Tenths(Vec<(usize, Option<usize>, i64)>);

impl Tenths {
    fn draw(draw: &mut Draw, n: usize, products: f64) -> Self {
        let term = |_| {
            let [i, j] = [0; 2].map(|_| draw.whole(0, n as i32 - 1) as usize);
            (i, draw.chance(products).then_some(j), draw.pick(&[10, -10, 10, 1, -3, 7, -11]))
        };
        Self((0..3).map(term).collect())
    }

    /// At a point in tenths.
    fn thousandths(&self, point: &[i64]) -> i64 {
        self.0.iter().map(|&(i, j, a)| a * point[i] * j.map_or(10, |j| point[j])).sum()
    }

    fn written(&self) -> Expression {
        let mut expression = Expression::default();
        for &(i, j, a) in &self.0 {
            match j {
                Some(j) => expression.quadratic.push((i, j, a as f64 / 10.0)),
                None => expression.linear.push((i, a as f64 / 10.0)),
            }
        }
        expression.normalised()
    }
}

fn fraction(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator.into(), denominator.into())
}

/// Every row is tight at one point, which is on a bound in most variables, so floats alone would often lose it.
#[test]
fn cuts_hold_at_every_point_that_the_decimals_allow() {
    for seed in seeds(300) {
        let mut draw = Draw::new(seed);
        let n = draw.pick(&[3, 4]);
        let witness: Vec<i64> = (0..n).map(|_| draw.pick(&[0, 0, 1, 3, 11, -7])).collect();
        let ranges: Vec<_> =
            witness.iter().map(|&z| draw.pick(&[(z, z + 4), (z - 4, z), (z - 1, z + 2)])).collect();
        let (cost, mut rows) = (Tenths::draw(&mut draw, n, 0.3), Vec::new());
        for _ in 0..draw.pick(&[1, 2, 3]) {
            let body = Tenths::draw(&mut draw, n, 0.25);
            let side = body.thousandths(&witness);
            rows.push((body, side, draw.chance(0.7)));
        }
        let stated = |(body, side, equal): &(Tenths, i64, bool)| {
            (if *equal { *side as f64 / 1e3 } else { -INF }, body.written(), *side as f64 / 1e3)
        };
        let bounds: Vec<_> =
            ranges.iter().map(|&(lower, upper)| (lower as f64 / 10.0, upper as f64 / 10.0)).collect();
        let block = block(1, &bounds, cost.written(), &rows.iter().map(stated).collect::<Vec<_>>());

        let mut points = ranges.iter().fold(vec![Vec::new()], |points, &(lower, upper)| {
            points
                .iter()
                .flat_map(|point| (lower..=upper).map(move |z| [&point[..], &[z]].concat()))
                .collect()
        });
        points.retain(|point| {
            let holds = |(body, side, equal): &(Tenths, i64, bool)| {
                body.thousandths(point) == *side || (!equal && body.thousandths(point) < *side)
            };
            rows.iter().all(holds)
        });
        let x = (witness[0] as f64 + draw.pick(&[0.0, 0.0, 1.0, -2.0])) / 10.0;
        let outcome = solve(&block, &CutRequest { kind: draw.pick(&KINDS), ..CutRequest::at(vec![x]) });
        assert_ne!(outcome.status, Status::Empty, "seed {seed}");
        for (cut, point) in outcome.cuts.iter().flat_map(|cut| points.iter().map(move |point| (cut, point))) {
            let (c, x) = (cut.expression(), fraction(point[0], 10));
            let curvature = c.quadratic.first().map_or(0.0, |term| term.2);
            let value = exact(c.constant) + (exact(c.coefficient(0)) + exact(curvature) * &x) * &x;
            let limit = if cut.cut_type() == CutType::Optimality { cost.thousandths(point) } else { 0 };
            assert!(value <= fraction(limit, 1000), "seed {seed} at {point:?}: {cut:?}");
        }
    }
}

#[test]
fn what_the_decimals_cancel_switches_nothing_off() {
    // x ≥ 1.1, x − y = 1 and y − z = 0.1 allow z = 0, and so w = 10.
    let rows = [
        (1.0, linear(&[(0, 1.0), (1, -1.0)]), 1.0),
        (0.1, linear(&[(1, 1.0), (2, -1.0)]), 0.1),
        (0.0, quadratic(&[], &[(2, 3, 1.0)]), 0.0),
    ];
    let block =
        block(1, &[(1.1, 2.0), (0.0, 5.0), (0.0, 5.0), (0.0, 10.0)], linear(&[(0, 1.0), (3, -1.0)]), &rows);
    assert_close(optimality(&solve(&block, &CutRequest::at(vec![1.1]))).value(), -8.9);
}
