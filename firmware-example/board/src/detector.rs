//! The detector's interrupt. A timer raises it, and the host's file `events.bin` stands in for the
//! detector's data register.

use crate::chip;
use core::cell::RefCell;
use critical_section::Mutex;
use embassy_sync::blocking_mutex::raw::CriticalSectionRawMutex;
use embassy_sync::signal::Signal;
use firmware_control::link::{Delivery, QUEUE_LEN, Queue, Sender};
use firmware_control::stream::{Message, Record};
use gammakit_core::heapless::spsc::Consumer;
use semihosting::fs::File;
use semihosting::io::{Read, Seek};
use static_cell::ConstStaticCell;

static QUEUE: ConstStaticCell<Queue> = ConstStaticCell::new(Queue::new());
static ARRIVED: Signal<CriticalSectionRawMutex, ()> = Signal::new();
/// While events flow, only the interrupt touches this.
static DETECTOR: Mutex<RefCell<Option<Detector>>> = Mutex::new(RefCell::new(None));

struct Detector {
    register: File,
    sender: Sender<'static>,
    /// What it sends once the file has ended.
    end: Record,
    most_ticks: u32,
}

/// The task's end of the link.
pub struct Receiver(Consumer<'static, Delivery>);

/// Lets the events flow. It can be called once.
pub fn start() -> Option<Receiver> {
    let (register, (producer, consumer)) = (File::open(c"events.bin").ok()?, QUEUE.take().split());
    let detector = Detector {
        register,
        sender: Sender::new(producer),
        end: Message::End.encode(),
        most_ticks: 0,
    };
    critical_section::with(|token| DETECTOR.replace(token, Some(detector)));
    chip::start_interrupts();
    Some(Receiver(consumer))
}

/// Takes one record from the detector, queues it and wakes the task. All else is the task's work.
pub fn interrupt() {
    let ticks = chip::ticks(|| {
        with_detector(|detector| {
            let mut record = Record::default();
            let is_whole = detector.register.read(&mut record).is_ok_and(|len| len == record.len());
            detector.sender.send(if is_whole { record } else { detector.end });
        });
        ARRIVED.signal(());
    });
    with_detector(|detector| detector.most_ticks = detector.most_ticks.max(ticks));
}

impl Receiver {
    pub async fn receive(&mut self) -> Delivery {
        loop {
            match self.0.dequeue() {
                Some(delivery) => return delivery,
                None => ARRIVED.wait().await,
            }
        }
    }

    /// Stops the events, and gives the ticks of the dearest interrupt. Before that it lets the queue
    /// overflow, so that the interrupt has been through all its states.
    pub fn stop(mut self) -> u32 {
        with_detector(|detector| detector.register.rewind().ok());
        while self.0.dequeue().is_some() {}
        (0..2 * QUEUE_LEN).for_each(|_| chip::wait_for_interrupt());
        chip::start_counting();
        with_detector(|detector| detector.most_ticks).unwrap_or(0)
    }
}

fn with_detector<R>(work: impl FnOnce(&mut Detector) -> R) -> Option<R> {
    critical_section::with(|token| DETECTOR.borrow_ref_mut(token).as_mut().map(work))
}
