//! Changing a few items of a long vector that has to stay in order.

/// Drops some items of a vector, and sorts those that were appended to it in among the rest.
pub(crate) struct Rearrangement {
    /// Indices, in order.
    dropped: Vec<u32>,
    /// Which of the appended items comes first, second and so on.
    order: Vec<usize>,
    /// In that order, how many of the old items that stay come before each.
    places: Vec<usize>,
}

impl Rearrangement {
    /// `old_before` tells how many of the old items, dropped or not, come before an appended one.
    pub fn new(dropped: Vec<u32>, order: Vec<usize>, old_before: impl Fn(usize) -> usize) -> Self {
        let staying = |end: usize| end - dropped.partition_point(|&index| (index as usize) < end);
        Self { places: order.iter().map(|&nth| staying(old_before(nth))).collect(), dropped, order }
    }

    /// In place, since a second copy of a column would add to a worker's peak memory.
    pub fn apply<T>(&self, items: &mut Vec<T>) {
        let mut appended: Vec<_> = items.drain(items.len() - self.order.len()..).map(Some).collect();
        let mut dropped = self.dropped.iter().peekable();
        let mut index = 0;
        items.retain(|_| {
            index += 1;
            dropped.next_if(|&&dropped| dropped == index - 1).is_none()
        });
        items.extend(self.order.iter().map(|&nth| appended[nth].take().expect("each is placed once")));
        sort_in(items, &self.places, 0);
    }
}

/// Moves the last items, one for each of `places`, to behind that many of the others, less `offset`.
fn sort_in<T>(items: &mut [T], places: &[usize], offset: usize) {
    let mut end = items.len();
    // Each step below also moves all that are yet to be placed, so many are first split in two.
    if places.len() > 128 {
        let (early, late) = places.split_at(places.len() / 2);
        let cut = late[0] - offset;
        items[cut..end - late.len()].rotate_right(early.len());
        let (front, back) = items.split_at_mut(cut + early.len());
        sort_in(front, early, offset);
        return sort_in(back, late, late[0]);
    }
    for (earlier, place) in places.iter().enumerate().rev() {
        items[place - offset..end].rotate_right(earlier + 1);
        end = place - offset + earlier;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::hash_words;

    #[test]
    fn a_rearrangement_gives_what_sorting_does() {
        for (old, new) in [(0, 3), (5, 0), (40, 7), (900, 700)] {
            let mut items: Vec<u64> = (0..old + new).map(|item| hash_words([item])).collect();
            let old = old as usize;
            items[..old].sort_unstable();
            let dropped: Vec<u32> = (0..old as u32).filter(|&index| items[index as usize].is_multiple_of(3)).collect();
            let mut expected = items.clone();
            dropped.iter().rev().for_each(|&index| _ = expected.remove(index as usize));
            expected.sort_unstable();
            let mut order: Vec<usize> = (0..new as usize).collect();
            order.sort_by_key(|&nth| items[old + nth]);
            let plan =
                Rearrangement::new(dropped, order, |nth| items[..old].partition_point(|&it| it < items[old + nth]));
            plan.apply(&mut items);
            assert_eq!(items, expected);
        }
    }
}
