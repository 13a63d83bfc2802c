//! Dense kernels over aligned vectors, compiled for each instruction set and chosen at run time.
//!
//! Nothing is fused or reordered between versions, so every machine computes the same bits.

#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};

pub const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Lanes([f64; LANES]);

/// Floats that start on a cache line, and whose count is a multiple of the vector width.
#[derive(Clone, Default)]
pub struct Aligned(Vec<Lanes>);

impl Aligned {
    pub fn padded(len: usize) -> usize {
        len.next_multiple_of(LANES).max(LANES)
    }

    pub fn zeros(len: usize) -> Self {
        Self(vec![Lanes::default(); Self::padded(len) / LANES])
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    /// Grows with zeros, or shrinks.
    pub fn resize(&mut self, len: usize) {
        self.0.resize(len.div_ceil(LANES), Lanes::default());
    }

    pub fn reserve(&mut self, total: usize) {
        self.0.reserve_exact(total.div_ceil(LANES).saturating_sub(self.0.len()));
    }

    pub fn memory(&self) -> usize {
        self.0.capacity() * size_of::<Lanes>()
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        // SAFETY: `Lanes` is exactly LANES floats, with no padding.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() * LANES) }
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as for `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * LANES) }
    }
}

/// Runs `work` with the widest instructions that pay. Only what is inlined into it gains.
#[inline(always)]
pub fn widest<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor was just seen to have AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// Keeps the compiler from vectorising a loop over whole lanes a second time, across them, with shuffles.
#[inline(always)]
pub fn keep_lanes() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: the assembly is empty.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// y += a·x, on padded slices.
#[inline(always)]
pub fn add_multiple(y: &mut [f64], a: f64, x: &[f64]) {
    combine(y, x, |y, x| y + a * x);
}

/// yₖ = f(yₖ, xₖ), on padded slices.
#[inline(always)]
pub fn combine(y: &mut [f64], x: &[f64], f: impl Fn(f64, f64) -> f64) {
    for (y, x) in y.as_chunks_mut::<LANES>().0.iter_mut().zip(x.as_chunks::<LANES>().0) {
        *y = std::array::from_fn(|k| f(y[k], x[k]));
        keep_lanes();
    }
}

/// yₖ = f(aₖ, bₖ), on padded slices.
#[inline(always)]
pub fn fill(y: &mut [f64], a: &[f64], b: &[f64], f: impl Fn(f64, f64) -> f64) {
    fill3(y, a, b, b, |a, b, _| f(a, b));
}

/// yₖ = f(aₖ, bₖ, cₖ), on padded slices.
#[inline(always)]
pub fn fill3(y: &mut [f64], a: &[f64], b: &[f64], c: &[f64], f: impl Fn(f64, f64, f64) -> f64) {
    let (a, b, c) = (a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0, c.as_chunks::<LANES>().0);
    for (y, ((a, b), c)) in y.as_chunks_mut::<LANES>().0.iter_mut().zip(a.iter().zip(b).zip(c)) {
        *y = std::array::from_fn(|k| f(a[k], b[k], c[k]));
        keep_lanes();
    }
}

/// Σ weightᵢ·rowᵢ, for rows as long as the padded `sum`.
#[inline(always)]
pub fn combine_rows(rows: &[f64], weights: impl Iterator<Item = f64> + Clone, sum: &mut [f64]) {
    let (rows, sum) = (rows.as_chunks::<LANES>().0, sum.as_chunks_mut::<LANES>().0);
    let stride = sum.len();
    for (first, target) in sum.iter_mut().enumerate() {
        let (mut sums, mut at) = ([0.0; LANES], first);
        for weight in weights.clone() {
            (sums, at) = (std::array::from_fn(|k| sums[k] + weight * rows[at][k]), at + stride);
            keep_lanes();
        }
        *target = sums;
    }
}

/// entry = f(entry, lane, the row's factor), in one padded lane of columns of the rows that have a factor.
#[inline(always)]
pub fn update_lanes(
    from_first: &mut [f64],
    stride: usize,
    factors: &[f64],
    f: impl Fn(f64, usize, f64) -> f64,
) {
    let (rows, mut at) = (from_first.as_chunks_mut::<LANES>().0, 0);
    for &factor in factors {
        (rows[at], at) = (std::array::from_fn(|k| f(rows[at][k], k, factor)), at + stride / LANES);
        keep_lanes();
    }
}

/// [`add_multiple`] with the length known, so that x stays in registers from one call to the next.
#[inline(always)]
pub fn add_multiple_exactly<const N: usize>(y: &mut [f64], a: f64, x: &[f64; N]) {
    y[..N].iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// xᵀy, on padded slices.
#[inline(always)]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let mut sums = [0.0; LANES];
    for (x, y) in x.as_chunks::<LANES>().0.iter().zip(y.as_chunks::<LANES>().0) {
        sums = std::array::from_fn(|k| sums[k] + x[k] * y[k]);
        keep_lanes();
    }
    total(std::array::from_fn(|k| sums[k] + sums[k + 4]))
}

/// The sum of four lanes. Hiding it keeps the compiler from splitting the loop before it into pairs.
#[inline(always)]
pub fn total(lanes: [f64; 4]) -> f64 {
    let [a, b, c, d] = std::hint::black_box(lanes);
    (a + c) + (b + d)
}

/// Σ xₖ and Σ |xₖ|, on a padded slice.
#[inline(always)]
pub fn sum_and_size(x: &[f64]) -> (f64, f64) {
    let (mut sums, mut sizes) = ([0.0; 4], [0.0; 4]);
    for x in x.as_chunks::<4>().0 {
        sums = std::array::from_fn(|k| sums[k] + x[k]);
        sizes = std::array::from_fn(|k| sizes[k] + x[k].abs());
        keep_lanes();
    }
    (total(sums), total(sizes))
}

/// The largest of 0 and every f(aₖ, bₖ, cₖ), on padded slices.
#[inline(always)]
pub fn largest(a: &[f64], b: &[f64], c: &[f64], f: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let (a, b, c) = (a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0, c.as_chunks::<LANES>().0);
    let mut best = [0.0; LANES];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        best = std::array::from_fn(|k| larger(f(a[k], b[k], c[k]), best[k]));
        keep_lanes();
    }
    let half: [f64; 4] = std::array::from_fn(|k| larger(best[k], best[k + 4]));
    larger(larger(half[0], half[2]), larger(half[1], half[3]))
}

/// The least of each half of every f(aₖ, bₖ, cₖ), on padded slices. A NaN counts for nothing.
#[inline(always)]
pub fn least_pair(a: &[f64], b: &[f64], c: &[f64], f: impl Fn(f64, f64, f64) -> [f64; 2]) -> [f64; 2] {
    let (a, b, c) = (a.as_chunks::<4>().0, b.as_chunks::<4>().0, c.as_chunks::<4>().0);
    let (mut first, mut second) = ([f64::MAX; 4], [f64::MAX; 4]);
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        first = std::array::from_fn(|k| smaller(f(a[k], b[k], c[k])[0], first[k]));
        second = std::array::from_fn(|k| smaller(f(a[k], b[k], c[k])[1], second[k]));
        keep_lanes();
    }
    let [first, second] = std::hint::black_box([first, second]);
    let least = |[a, b, c, d]: [f64; 4]| smaller(smaller(a, c), smaller(b, d));
    [least(first), least(second)]
}

/// [`largest`], to six digits, and its k.
#[inline(always)]
pub fn largest_at(a: &[f64], b: &[f64], c: &[f64], f: impl Fn(f64, f64, f64) -> f64) -> (f64, usize) {
    const LOW: u64 = u32::MAX as u64;
    let (a, b, c) = (a.as_chunks::<4>().0, b.as_chunks::<4>().0, c.as_chunks::<4>().0);
    // Each value carries its k in the low half of its bits, inverted so that the first of equals wins.
    let (mut best, mut tags) = ([0.0; 4], [LOW, LOW - 1, LOW - 2, LOW - 3]);
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        let tagged = |k: usize| f64::from_bits(f(a[k], b[k], c[k]).to_bits() & !LOW | tags[k]);
        best = std::array::from_fn(|k| larger(tagged(k), best[k]));
        tags = tags.map(|tag| tag - 4);
        keep_lanes();
    }
    let best = std::hint::black_box(best);
    let bits = larger(larger(best[0], best[2]), larger(best[1], best[3])).to_bits();
    (f64::from_bits(bits & !LOW), (!bits & LOW) as usize)
}

/// `f64::max` in one instruction: a NaN in `a` gives `b`.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `f64::min` in one instruction: a NaN in `a` gives `b`.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
