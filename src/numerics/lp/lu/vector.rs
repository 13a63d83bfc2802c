//! A dense array that knows where it is not zero.

/// Stands for an entry that has cancelled, so that it is not listed twice.
const CANCELLED: f64 = 1e-100;

#[derive(Default)]
pub struct Vector {
    pub(super) values: Vec<f64>,
    pub(super) indices: Vec<u32>,
}

impl Vector {
    /// Makes it zero.
    pub fn reset(&mut self, len: usize) {
        self.indices.drain(..).for_each(|i| self.values[i as usize] = 0.0);
        self.values.resize(len, 0.0);
    }

    #[inline(always)]
    pub fn add(&mut self, index: usize, value: f64) {
        let entry = &mut self.values[index];
        if *entry == 0.0 {
            self.indices.push(index as u32);
        }
        let sum = *entry + value;
        *entry = if sum == 0.0 { CANCELLED } else { sum };
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> f64 {
        self.values[index]
    }

    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        self.indices.iter().map(|&i| (i as usize, self.values[i as usize]))
    }
}
