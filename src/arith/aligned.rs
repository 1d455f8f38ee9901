//! A buffer that starts on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

const LINE_BYTES: usize = 64;

pub struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Copy> Aligned<T> {
    pub fn filled(value: T, length: usize) -> Self {
        let spare = LINE_BYTES / size_of::<T>();
        let mut storage = vec![value; length + spare];
        let start = storage.as_ptr().align_offset(LINE_BYTES).min(spare);
        storage.truncate(start + length);
        Self { storage, start }
    }

    /// The values, then `padding` up to a whole number of lines.
    pub fn padded(values: impl ExactSizeIterator<Item = T>, padding: T) -> Self {
        let length = values.len().next_multiple_of(LINE_BYTES / size_of::<T>());
        let mut buffer = Self::filled(padding, length);
        buffer.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        buffer
    }

    #[inline(always)]
    pub fn lines<const LANES: usize>(&self) -> &[[T; LANES]] {
        self.as_chunks().0
    }

    #[inline(always)]
    pub fn lines_mut<const LANES: usize>(&mut self) -> &mut [[T; LANES]] {
        self.as_chunks_mut().0
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
