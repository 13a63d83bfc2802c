use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::numerics::simd;

fn at_least(forms: &mut Forms, entries: &[(usize, f64)], side: f64) -> Row {
    Row::of(forms.add(entries.iter().copied()), Interval::new(side, f64::INFINITY))
}

/// min y + z + 2w − x with z + w ≥ 3. The other row misses by 1e-9, which only a pivot of 1e-8 could repair.
#[test]
fn a_slight_violation_that_cannot_be_removed_does_not_end_the_solve() {
    let (mut forms, mut work) = (Forms::default(), Workspace::default());
    let rows = [
        at_least(&mut forms, &[(0, 1.0), (1, 1e-8)], 1.0 + 1e-9),
        at_least(&mut forms, &[(2, 1.0), (3, 1.0)], 3.0),
    ];
    let mut lp = Lp::dense([1.0, f64::INFINITY, 2.0, 5.0].map(|upper| Interval::new(0.0, upper)).into());
    lp.set_cost(&[-1.0, 1.0, 1.0, 2.0], 0.0, 1e-9, &forms, &mut work);
    let mut candidates = Vec::new();
    lp.vertex(&forms, &mut work).gather(&rows, &mut candidates);
    assert_eq!(candidates.len(), 2);

    assert_eq!(lp.solve(&mut candidates, f64::INFINITY, &forms, &mut work), Outcome::Optimal);
    lp.vertex(&forms, &mut work).gather(&rows, &mut candidates);
    assert!(candidates.is_empty());
    assert!((3.0 - 1e-12..=3.0).contains(&lp.proven_bound(&[], &forms, &mut work)));
}

#[test]
fn runs_hold_every_entry_whatever_its_order() {
    let mut forms = Forms::default();
    let form = forms.add([(9, 1.0), (2, 2.0), (3, 4.0), (3, 8.0), (4, 16.0), (8, 0.0)]);
    let mut x = Aligned::zeros(10);
    x.iter_mut().zip(0..).for_each(|(x, j)| *x = f64::from(j));
    assert_eq!(forms.value(form, &x), 9.0 + 4.0 + 12.0 + 24.0 + 64.0);
}

#[test]
fn the_first_of_the_largest_entries_is_found() {
    let mut x = Aligned::zeros(20);
    (x[2], x[5], x[13], x[17]) = (-9.0, f64::NAN, 3.0, 3.0);
    assert_eq!(simd::largest_at(&x, &x, &x, |entry, _, _| entry), (3.0, 13));
}

/// The proven bound, which is +∞ for a program without a point, after a solve to the end.
fn solved(lp: &mut Lp, rows: &[Row], forms: &Forms, work: &mut Workspace) -> f64 {
    let mut violated = Vec::new();
    for _ in 0..1_000 {
        let outcome = lp.solve(&mut violated, f64::INFINITY, forms, work);
        lp.vertex(forms, work).gather(rows, &mut violated);
        match outcome {
            Outcome::Infeasible => return f64::INFINITY,
            Outcome::Optimal if violated.is_empty() => break,
            _ => lp.refresh(forms, work),
        }
    }
    let bound = lp.proven_bound(&[], forms, work);
    assert!((lp.value() - bound).abs() <= 1e-7 * (1.0 + bound.abs()), "{} is not {bound}", lp.value());
    bound
}

/// Degenerate programs with free and half-bounded columns, whose boxes and costs then change as in a tree.
#[test]
fn the_two_engines_agree() {
    let mut empty = 0;
    for seed in 0..60 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (n, mut forms) = (random.random_range(5..70), Forms::default());
        let mut tenths = |most: i32| f64::from(random.random_range(-most..=most)) / 10.0;
        let point: Vec<f64> = (0..n).map(|_| tenths(20)).collect();
        let mut rows: Vec<Row> = Vec::new();
        for i in 0..n {
            let entries = [0, 1, 3, 4].map(|step| ((i + step * (1 + i % 3)) % n, tenths(20)));
            let (value, room) = (entries.iter().map(|&(j, a)| a * point[j]).sum::<f64>(), tenths(5).max(0.0));
            let sides = Interval::new(value - room, if i % 3 == 0 { value + room } else { f64::INFINITY });
            rows.push(Row::of(forms.add(entries), sides + Interval::new(-1e-13, 1e-13)));
            rows.push(Row::short([(i, 1.0), ((i + 1) % n, 0.3)], Interval::new(-9.0, 9.0)));
        }
        let kinds = [Interval::REALS, Interval::new(-2.0, f64::INFINITY), Interval::new(-2.0, 2.0)];
        let mut bounds: Vec<Interval> = (0..n).map(|j| kinds[j % 3]).collect();
        let mut programs = [Lp::dense(bounds.clone()), Lp::sparse(bounds.clone(), &rows[..n])];
        let mut work = Workspace::default();
        programs.iter_mut().for_each(|lp| lp.set_horizon(1024.0, &forms, &mut work));
        for step in 0..6 {
            let cost: Vec<f64> = (0..n).map(|_| tenths(30)).collect();
            bounds[(7 * step) % n] = bounds[(7 * step) % n].intersect(Interval::new(tenths(18), 2.0));
            let [dense, sparse] = programs.each_mut().map(|lp| {
                lp.set_box(&bounds);
                if step % 2 == 0 {
                    lp.set_cost(&cost, 0.0, 1e-9, &forms, &mut work);
                }
                solved(lp, &rows, &forms, &mut work)
            });
            assert!(dense == sparse || (dense - sparse).abs() <= 1e-7 * (1.0 + dense.abs()), "seed {seed}");
            if dense.is_infinite() {
                empty += 1;
                break;
            }
        }
    }
    assert!((5..55).contains(&empty), "{empty} programs had no point");
}

/// min y with y ≥ x, where x is held at the dust that an interior-point master leaves for 0.
#[test]
fn an_exacting_solve_removes_a_violation_that_the_usual_one_leaves() {
    let (mut forms, mut work, dust) = (Forms::default(), Workspace::default(), 5e-12);
    let rows = [at_least(&mut forms, &[(0, -1.0), (1, 1.0)], 0.0)];
    let bounds = vec![Interval::point(dust), Interval::new(0.0, 1.0)];
    for mut lp in [Lp::dense(bounds.clone()), Lp::sparse(bounds.clone(), &rows)] {
        lp.set_cost(&[0.0, 1.0], 0.0, 1e-9, &forms, &mut work);
        for (exacting, y) in [(false, 0.0), (true, dust)] {
            lp.set_exacting(exacting, &forms, &mut work);
            solved(&mut lp, &rows, &forms, &mut work);
            assert!((lp.x()[1] - y).abs() < 0.01 * dust, "{:?}", lp.x());
        }
    }
}
