//! Linear blocks in natural units, on an unbounded first stage. Simulated schedules are their independent truth.

use copocut::cuts::{CutRequest, CutType, Status};
use copocut::model::Block;

use crate::blocks::{INF, block, find, linear, never, prepare};
use crate::random::{Draw, seeds};

/// The first stage: the capacities of wind, gas and a store's power and energy, and its first and last levels.
const FIRST_STAGE: usize = 6;
/// In dollars for each unit of gas, and of demand that is not met.
const PRICES: (f64, f64) = (38_325.0, 2_737_500.0);

struct Season {
    unit: f64,
    /// For each hour: the demand, and the share of the wind's capacity that blows.
    hours: Vec<(f64, f64)>,
}

impl Season {
    fn new(draw: &mut Draw) -> Self {
        let unit = draw.pick(&[1.0, 10.0, 1e3, 1e5]);
        let hours = (0..draw.pick(&[2, 3, 5])).map(|_| (draw.whole(5, 10) * unit, draw.whole(5, 90) / 100.0));
        Self { unit, hours: hours.collect() }
    }

    fn block(&self) -> Block {
        let (mut rows, mut cost, mut before) = (Vec::new(), Vec::new(), 4);
        for (hour, &(demand, blows)) in self.hours.iter().enumerate() {
            let [wind, gas, charge, draw, held, lost] = std::array::from_fn(|k| FIRST_STAGE + 6 * hour + k);
            cost.extend([(gas, PRICES.0), (lost, PRICES.1)]);
            let supply = linear(&[(wind, 1.0), (gas, 1.0), (draw, 1.0), (charge, -1.0), (lost, 1.0)]);
            rows.push((demand, supply, demand));
            rows.push((0.0, linear(&[(held, 1.0), (before, -0.99), (charge, -0.9), (draw, 1.1)]), 0.0));
            let limits = [(wind, 0, blows), (gas, 1, 1.0), (charge, 2, 1.0), (draw, 2, 1.0), (held, 3, 1.0)];
            rows.extend(
                limits.map(|(used, size, share)| (-INF, linear(&[(used, 1.0), (size, -share)]), 0.0)),
            );
            before = held;
        }
        rows.push((0.0, linear(&[(before, 1.0), (5, -1.0)]), 0.0));
        block(FIRST_STAGE, &vec![(0.0, INF); FIRST_STAGE + 6 * self.hours.len()], linear(&cost), &rows)
    }

    /// The least capacities that a random schedule needs, and its cost.
    fn schedule(&self, draw: &mut Draw) -> (Vec<f64>, f64) {
        let power = draw.between(0.0, 10.0) * self.unit;
        let first = draw.between(0.0, 25.0) * self.unit;
        let mut x = vec![0.0, 0.0, power, 0.0, first, first];
        let mut cost = 0.0;
        for &(demand, blows) in &self.hours {
            let charge = power * draw.pick(&[0.0, 0.0, 0.3, 1.0]);
            let drawn = (power * draw.pick(&[0.0, 1.0, 1.0])).min(demand + charge);
            let drawn = drawn.min((0.99 * x[5] + 0.9 * charge) / 1.1);
            x[5] = (0.99 * x[5] + 0.9 * charge - 1.1 * drawn).max(0.0);
            x[3] = x[3].max(x[5]);
            let wanted = demand + charge - drawn;
            match draw.pick(&[0, 0, 1, 2]) {
                0 => x[0] = x[0].max(wanted / blows),
                1 => (x[1], cost) = (x[1].max(wanted), cost + PRICES.0 * wanted),
                _ => cost += PRICES.1 * wanted,
            }
        }
        (x, cost)
    }
}

#[test]
fn a_linear_block_never_stalls_and_its_two_calls_agree() {
    let (mut inside, mut outside) = (0, 0);
    for seed in seeds(40) {
        let mut draw = Draw::new(seed);
        let season = Season::new(&mut draw);
        let schedules: Vec<_> = (0..200).map(|_| season.schedule(&mut draw)).collect();
        let mut subproblem = prepare(&season.block());
        for _ in 0..25 {
            let mut coordinate = |_| {
                draw.pick(&[0.0, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0]) * season.unit
                    + draw.pick(&[0.0, 0.0, -1e-11])
            };
            let x: Vec<f64> = (0..FIRST_STAGE).map(&mut coordinate).collect();
            let request = CutRequest { relax: draw.chance(0.3), ..CutRequest::at(x.clone()) };
            let (outcome, found) =
                (subproblem.cut(&request, &never()), subproblem.evaluate(&x, 1e-5, &never()));
            let context = format!("seed {seed} at {x:?}: {:?}, {:?}", outcome.cuts, found.status);
            assert_eq!(
                outcome.status,
                if request.relax { Status::Relaxed } else { Status::Optimal },
                "{context}"
            );
            match (find(&outcome, CutType::Feasibility), found.best) {
                (Some(cut), None) => {
                    assert!(cut.value() > 1e-6 && found.status == Status::Empty, "{context}");
                    outside += 1;
                }
                (None, Some(best)) => {
                    let gap = (outcome.cuts[0].value() - best.objective).abs();
                    assert!(gap <= 2e-5 * best.objective.max(season.unit), "{context}");
                    assert_eq!(found.status, Status::Optimal, "{context}");
                    inside += 1;
                }
                _ => panic!("the two calls disagree: {context}"),
            }
            for cut in &outcome.cuts {
                assert!(cut.holds_within().is_none(), "{context}");
                assert!(
                    cut.expression().linear.iter().all(|term| term.1.abs() < 100.0 * PRICES.1),
                    "{context}"
                );
                for (x, cost) in &schedules {
                    let (value, size) = cut.expression().value_and_size(x);
                    let limit = if cut.cut_type() == CutType::Optimality { *cost } else { 0.0 };
                    assert!(value <= limit + 1e-12 * size, "invalid at {x:?}, {context}");
                }
            }
        }
    }
    assert!(inside >= 5 * seeds(40).count() && outside >= 5 * seeds(40).count(), "{inside}, {outside}");
}
