//! Visiting scattered places of a large array in an order that memory serves quickly.

const BUCKETS: usize = 256;

/// Positions in a list of places, grouped by where those lie. Within a group they keep their order.
///
/// A jump to another page of memory costs many times more than this sort.
#[derive(Default)]
pub(super) struct Grouping {
    order: Vec<u32>,
}

impl Grouping {
    /// Groups the places below `extent`, and leaves out the others.
    #[inline(always)]
    pub fn of(
        &mut self,
        places: impl ExactSizeIterator<Item = usize> + Clone,
        extent: usize,
    ) -> &[u32] {
        let shift = (extent / BUCKETS).checked_ilog2().map_or(0, |bits| bits + 1);
        let bucket =
            |place: usize| if place < extent { (place >> shift).min(BUCKETS - 1) } else { BUCKETS };
        let mut starts = [0_u32; BUCKETS + 2];
        places.clone().for_each(|place| starts[bucket(place) + 1] += 1);
        (0..=BUCKETS).for_each(|bucket| starts[bucket + 1] += starts[bucket]);
        let kept = starts[BUCKETS] as usize;
        self.order.resize(places.len(), 0);
        for (position, place) in (0..).zip(places) {
            let next = &mut starts[bucket(place)];
            self.order[*next as usize] = position;
            *next += 1;
        }
        &self.order[..kept]
    }
}
