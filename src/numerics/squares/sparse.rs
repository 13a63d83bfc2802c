//! Cholesky's factorisation of a sparse matrix, left-looking and in a given order. It passes over zero pivots.

use std::mem::{replace, take};

use super::remainder::Remainder;
use super::{SMALLEST_PIVOT, SparseVector, Squares, Symmetric};

/// Fill below this share of its pivot goes to the remainder, before it decays to subnormal numbers.
const NEGLIGIBLE_FILL: f64 = 1e-20;

/// Eliminates the variables that are not `kept` from Q − diag(shift). None if that takes too much work.
pub fn factor(q: &Symmetric, order: &[usize], shift: &[f64], kept: &[bool]) -> Option<Squares> {
    // Until the end, indices are places in the order.
    let (n, mut place) = (q.order, vec![0; q.order]);
    order.iter().enumerate().for_each(|(k, &i)| place[i] = k);
    let mut columns = vec![SparseVector::new(); n];
    q.upper
        .iter()
        .for_each(|&(i, j, entry)| columns[place[i].min(place[j])].push((place[i].max(place[j]), entry)));

    let (mut forms, mut remainder) = (Vec::<SparseVector>::new(), Remainder::new(kept));
    // For each place: (form, position in it) of the forms whose next entry is there.
    let mut waiting = vec![Vec::<(usize, usize)>::new(); n];
    let (mut sums, mut seen_in) = (vec![0.0; n], vec![usize::MAX; n]);
    let mut multiplications = 0;
    for (k, &variable) in order.iter().enumerate() {
        let mut touched = Vec::new();
        let mut add = |sums: &mut [f64], i: usize, amount: f64| {
            if replace(&mut seen_in[i], k) != k {
                touched.push(i);
            }
            sums[i] += amount;
        };
        take(&mut columns[k]).into_iter().for_each(|(i, entry)| add(&mut sums, i, entry));
        add(&mut sums, k, -shift[variable]);
        let start = sums[k];
        for (form, position) in take(&mut waiting[k]) {
            let tail = &forms[form][position..];
            tail.iter().for_each(|&(i, f)| add(&mut sums, i, -tail[0].1 * f));
            tail.get(1).into_iter().for_each(|&(next, _)| waiting[next].push((form, position + 1)));
            multiplications += tail.len() - 1;
        }
        if multiplications > q.most_multiplications {
            return None;
        }

        touched.sort_unstable();
        let pivot = sums[k];
        let is_large = |entry: f64| entry.abs() > NEGLIGIBLE_FILL * pivot;
        let eliminates = !kept[variable]
            && pivot > SMALLEST_PIVOT * start.abs()
            && touched[1..].iter().any(|&i| is_large(sums[i]));
        let mut form = SparseVector::new();
        for i in touched {
            match take(&mut sums[i]) {
                entry if eliminates && is_large(entry) => form.push((i, entry / pivot.sqrt())),
                entry => remainder.add(variable, order[i], entry),
            }
        }
        if eliminates {
            waiting[form[1].0].push((forms.len(), 1));
            forms.push(form);
        }
    }
    for form in &mut forms {
        form.iter_mut().for_each(|(i, _)| *i = order[*i]);
        form.sort_unstable_by_key(|&(i, _)| i);
    }
    Some(remainder.into_squares(forms, q.upper.iter().copied(), shift))
}
