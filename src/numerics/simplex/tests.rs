use super::*;
use crate::numerics::simd;

fn at_least(forms: &mut Forms, entries: &[(usize, f64)], side: f64) -> Row {
    Row::of(forms.add(entries.iter().copied()), Interval::new(side, f64::INFINITY))
}

/// min y + z + 2w − x with z + w ≥ 3. The other row misses by 1e-9, which only a pivot of 1e-8 could mend.
#[test]
fn a_slight_violation_that_cannot_be_removed_does_not_end_the_solve() {
    let (mut forms, mut work) = (Forms::default(), Workspace::default());
    let rows = [
        at_least(&mut forms, &[(0, 1.0), (1, 1e-8)], 1.0 + 1e-9),
        at_least(&mut forms, &[(2, 1.0), (3, 1.0)], 3.0),
    ];
    let mut lp = Simplex::new([1.0, f64::INFINITY, 2.0, 5.0].map(|upper| Interval::new(0.0, upper)).into());
    lp.set_cost(&[-1.0, 1.0, 1.0, 2.0], 0.0, 1e-9, &forms, &mut work);
    let mut candidates = Vec::new();
    lp.vertex(&forms, &mut work).gather(&rows, &mut candidates);
    assert_eq!(candidates.len(), 2);

    assert_eq!(lp.solve(&mut candidates, f64::INFINITY, &forms, &mut work), Outcome::Optimal);
    lp.vertex(&forms, &mut work).gather(&rows, &mut candidates);
    assert!(candidates.is_empty());
    assert!((3.0 - 1e-12..=3.0).contains(&lp.proven_bound(&forms, &mut work)));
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
