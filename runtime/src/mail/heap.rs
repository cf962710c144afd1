//! A binary heap for timers.
//!
//! The standard one is not inlined, and reads a new entry back in wide words just after it was written field by field,
//! which stalls the processor. Here the entry stays in registers until its place is known.

/// Yields its greatest entry first.
pub(super) struct Heap<T>(Vec<T>);

impl<T> Default for Heap<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Ord + Copy> Heap<T> {
    #[inline(always)]
    pub fn push(&mut self, entry: T) {
        let end = self.0.len();
        self.0.push(entry);
        self.sift_up(end, entry);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let last = self.0.pop()?;
        let Some(&first) = self.0.first() else { return Some(last) };
        // The last entry most likely belongs near the bottom, so the gap goes all the way down first.
        let mut gap = 0;
        let mut child = 1;
        while child < self.0.len() {
            child += usize::from(self.0.get(child + 1).is_some_and(|right| self.0[child] < *right));
            self.0[gap] = self.0[child];
            gap = child;
            child = 2 * gap + 1;
        }
        self.sift_up(gap, last);
        Some(first)
    }

    #[inline(always)]
    fn sift_up(&mut self, mut gap: usize, entry: T) {
        while gap > 0 && self.0[(gap - 1) / 2] < entry {
            self.0[gap] = self.0[(gap - 1) / 2];
            gap = (gap - 1) / 2;
        }
        self.0[gap] = entry;
    }

    #[inline]
    pub fn peek(&self) -> Option<&T> {
        self.0.first()
    }

    /// In no order.
    #[inline]
    pub fn entries(&self) -> &[T] {
        &self.0
    }

    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.0.retain(keep);
        (1..self.0.len()).for_each(|at| self.sift_up(at, self.0[at]));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BinaryHeap;

    use super::*;
    use crate::base::random::hash_words;

    #[test]
    fn it_yields_what_the_standard_heap_does() {
        let mut ours = Heap::default();
        let mut standard = BinaryHeap::new();
        for step in 0..20_000 {
            let draw = hash_words([step]) % 1000;
            // It grows and empties by turns.
            let pushes_below = if step / 2000 % 2 == 0 { 700 } else { 300 };
            if draw == 0 {
                ours.retain(|entry| entry % 3 > 0);
                standard.retain(|entry| entry % 3 > 0);
            } else if draw < pushes_below {
                ours.push(draw);
                standard.push(draw);
            } else {
                assert_eq!(ours.pop(), standard.pop());
            }
            assert_eq!((ours.peek(), ours.entries().len()), (standard.peek(), standard.len()));
        }
    }
}
