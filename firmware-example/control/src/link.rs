//! From the detector's interrupt to the task that analyses, through a lock-free queue.

use crate::stream::{Record, is_event};
use gammakit_core::heapless::spsc;

/// The queue holds one record less than this.
pub const QUEUE_LEN: usize = 16;
/// Events leave this much room, for the messages between two runs.
const RESERVED: usize = 4;

/// A record, and how many were dropped just before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delivery {
    /// The record.
    pub record: Record,
    /// Records that found the queue full.
    pub lost_before: u32,
}

/// One side writes and the other reads, and neither ever waits for the other.
pub type Queue = spsc::Queue<Delivery, QUEUE_LEN>;

/// The interrupt's end of the queue.
pub struct Sender<'a> {
    queue: spsc::Producer<'a, Delivery>,
    lost: u32,
}

impl<'a> Sender<'a> {
    /// From one half of [`Queue::split`](spsc::QueueInner::split).
    pub fn new(queue: spsc::Producer<'a, Delivery>) -> Self {
        Self { queue, lost: 0 }
    }

    /// Queues a record, or counts it as lost. It has no loop and no floating-point arithmetic.
    pub fn send(&mut self, record: Record) {
        let has_room = !is_event(&record) || self.queue.len() + RESERVED < self.queue.capacity();
        let is_sent =
            has_room && self.queue.enqueue(Delivery { record, lost_before: self.lost }).is_ok();
        self.lost = if is_sent { 0 } else { self.lost.saturating_add(1) };
    }
}
