//! Many short lists in one buffer. A list that outgrows its room moves to the end.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    len: u32,
    room: u32,
}

#[derive(Clone, Default)]
pub struct Lists<T> {
    spans: Vec<Span>,
    items: Vec<T>,
}

/// (index, coefficient)
pub type Entry = (u32, f64);

impl<T: Copy + Default> Lists<T> {
    /// Empty lists, each with this much room.
    pub fn reset(&mut self, rooms: impl IntoIterator<Item = u32>) {
        let mut end = 0;
        self.spans.clear();
        self.spans.extend(rooms.into_iter().map(|room| {
            end += room;
            Span { start: end - room, len: 0, room }
        }));
        self.items.resize(end as usize, T::default());
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// Adds a list.
    #[inline]
    pub fn append(&mut self, items: impl IntoIterator<Item = T>) {
        let start = self.items.len() as u32;
        self.items.extend(items);
        let len = self.items.len() as u32 - start;
        self.spans.push(Span { start, len, room: len });
    }

    #[inline(always)]
    pub fn push(&mut self, list: usize, item: T) {
        if self.spans[list].len == self.spans[list].room {
            self.relocate(list);
        }
        let span = &mut self.spans[list];
        self.items[(span.start + span.len) as usize] = item;
        span.len += 1;
    }

    /// Removes the first item that is `wanted`, and puts the last in its place.
    #[inline(always)]
    pub fn take(&mut self, list: usize, wanted: impl Fn(&T) -> bool) -> Option<T> {
        let items = &mut self[list];
        let position = items.iter().position(wanted)?;
        let last = items[items.len() - 1];
        let item = std::mem::replace(&mut items[position], last);
        self.spans[list].len -= 1;
        Some(item)
    }

    /// Takes back the latest item of a list.
    pub fn pop(&mut self, list: usize) {
        self.spans[list].len -= 1;
    }

    /// Keeps the first lists, of which none may have moved.
    pub fn truncate(&mut self, count: usize) {
        self.spans.truncate(count);
        self.items.truncate(self.spans.last().map_or(0, |span| (span.start + span.room) as usize));
    }

    pub fn clear(&mut self, list: usize) {
        self.spans[list].len = 0;
    }

    /// The items that there is room for.
    pub fn size(&self) -> usize {
        self.items.len()
    }

    #[cold]
    fn relocate(&mut self, list: usize) {
        let Span { start, len, .. } = self.spans[list];
        let moved = Span { start: self.items.len() as u32, len, room: 2 * len + 4 };
        self.items.extend_from_within(start as usize..(start + len) as usize);
        self.items.resize((moved.start + moved.room) as usize, T::default());
        self.spans[list] = moved;
    }
}

impl Lists<Entry> {
    /// Becomes the transpose of `other`, whose indices are below `count`.
    pub fn transpose(&mut self, other: &Self, count: usize) {
        let mut rooms = vec![0; count];
        (0..other.count()).flat_map(|k| &other[k]).for_each(|&(i, _)| rooms[i as usize] += 1);
        self.reset(rooms);
        for k in 0..other.count() {
            other[k].iter().for_each(|&(i, a)| self.push(i as usize, (k as u32, a)));
        }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        let span = self.spans[list];
        &self.items[span.start as usize..(span.start + span.len) as usize]
    }
}

impl<T> IndexMut<usize> for Lists<T> {
    #[inline(always)]
    fn index_mut(&mut self, list: usize) -> &mut [T] {
        let span = self.spans[list];
        &mut self.items[span.start as usize..(span.start + span.len) as usize]
    }
}
