//! Searching each run's whole field for transients.

use crate::plan;
use crate::stream::Message;
use crate::watch::Failure;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::sky::Direction;
use gammakit_core::trigger::{
    Cell, Trace, Transient, Trigger, TriggerOptions, USUAL_CELLS, USUAL_TRACES,
};

/// A trigger on the buffers of a [`Room`].
pub type RunTrigger<'a> = Trigger<&'a mut [Cell], &'a mut [Trace]>;

/// A trigger's buffers.
pub struct Room {
    cells: [Cell; USUAL_CELLS],
    traces: [Trace; USUAL_TRACES],
}

impl Room {
    /// A constant, so that a static can hold it without a copy on the stack.
    pub const EMPTY: Self =
        Self { cells: [Cell::EMPTY; USUAL_CELLS], traces: [Trace::EMPTY; USUAL_TRACES] };

    /// A trigger on these buffers.
    #[inline(never)]
    pub fn open(&mut self, options: &TriggerOptions) -> gammakit_core::Result<RunTrigger<'_>> {
        Trigger::new(options, &mut self.cells[..], &mut self.traces[..])
    }
}

/// What there is to tell.
pub enum News<'a> {
    /// A place has lit up.
    Alert(Transient),
    /// A run is over.
    Run(&'a RunTrigger<'a>),
}

/// Searches the runs of a stream. `push` hands an event to the trigger, and may measure that.
pub fn survey(
    room: &mut Room,
    messages: &mut dyn Iterator<Item = Message>,
    push: &mut dyn FnMut(&mut RunTrigger<'_>, Event<f32>) -> Option<Transient>,
    tell: &mut dyn FnMut(News<'_>),
) -> Result<(), Failure> {
    while let Some(options) = next_run(messages)? {
        let mut opened = room.open(&options);
        let trigger = opened.as_mut().map_err(|error| *error)?;
        loop {
            match messages.next() {
                Some(Message::Event(event)) => {
                    push(trigger, event).map(News::Alert).into_iter().for_each(&mut *tell);
                }
                Some(Message::Stop { .. }) => break,
                _ => return Err(Failure::Stream),
            }
        }
        tell(News::Run(trigger));
    }
    Ok(())
}

#[inline(never)]
fn next_run(
    messages: &mut dyn Iterator<Item = Message>,
) -> Result<Option<TriggerOptions>, Failure> {
    let (camera, start) = match messages.next() {
        Some(Message::Camera { date, ra_dec }) => (Some((date, ra_dec)), messages.next()),
        other => (None, other),
    };
    let options = match start {
        Some(Message::Field { threshold }) => TriggerOptions::new(threshold)?,
        Some(Message::End) => return Ok(None),
        _ => return Err(Failure::Stream),
    };
    let Some((date, [ra, dec])) = camera else { return Ok(Some(options)) };
    let (pointing, start) = (Direction::from_lon_lat(ra, dec), (Timestamp::default(), date));
    Ok(Some(options.with_alt_az_camera(&plan::site()?, pointing, start)?))
}
