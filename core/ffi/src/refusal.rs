//! The words of the latest refusal, which a status code has no room for.

use crate::opaque::Storage;
use crate::status::{GammakitBadArgument, GammakitBufferTooSmall, GammakitStatus, status};
use core::ffi::c_char;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use gammakit_core::buffer::Buffer;

const LONGEST: usize = 95;
type Text = [AtomicU8; LONGEST];

/// A chip has no threads. If an interrupt's call is refused meanwhile, the words may be mixed.
#[cfg(target_os = "none")]
fn with_text<R>(work: impl FnOnce(&Text) -> R) -> R {
    static TEXT: Text = [const { AtomicU8::new(0) }; LONGEST];
    work(&TEXT)
}

#[cfg(not(target_os = "none"))]
fn with_text<R>(work: impl FnOnce(&Text) -> R) -> R {
    thread_local!(static TEXT: Text = const { [const { AtomicU8::new(0) }; LONGEST] });
    TEXT.with(work)
}

/// Notes which argument is wrong.
#[inline(never)]
pub(crate) fn refused(name: &str, must_be: &str) -> GammakitStatus {
    let mut bytes = name.bytes().chain(" must be ".bytes()).chain(must_be.bytes());
    with_text(|text| text.iter().for_each(|place| place.store(bytes.next().unwrap_or(0), Relaxed)));
    GammakitBadArgument
}

/// Writes why the latest call gave `GAMMAKIT_BAD_ARGUMENT`, such as "the baseline must be finite and
/// not negative". The text ends in a zero, and is cut to fit; 96 bytes hold any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_bad_argument(
    text: *mut c_char,
    capacity: usize,
) -> GammakitStatus {
    status(|| {
        let last = capacity.checked_sub(1).ok_or(GammakitBufferTooSmall)?.min(LONGEST);
        // SAFETY: the header's contract.
        let room = unsafe { Storage::<u8>::new(text, capacity)? };
        let byte = |words: &Text, index| {
            words
                .get(index)
                .filter(|_| index < last)
                .map_or(0, |byte: &AtomicU8| byte.load(Relaxed))
        };
        with_text(|words| room.store(last + 1, |index| byte(words, index)))?;
        Ok(())
    })
}
