//! Keeping Rust values in memory that C owns.

use crate::refusal::refused;
use crate::status::{GammakitNotInitialized, GammakitNullPointer, GammakitStatus, Outcome, status};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::buffer::Buffer;

/// A C struct that is large enough to hold a `Value`, behind a tag that says that it does.
pub(crate) trait Opaque: Sized {
    type Value;
    /// Not zero, and different for each type.
    const TAG: u32;
}

#[repr(C)]
struct Tagged<V> {
    tag: u32,
    value: V,
}

/// The cast does not compile unless `V` fits in `C`, on whatever target is built.
fn holding<V, C>(memory: *const C) -> Outcome<*mut V> {
    const { assert!(size_of::<V>() <= size_of::<C>() && align_of::<V>() <= align_of::<C>()) };
    if memory.is_null() { Err(GammakitNullPointer) } else { Ok(memory.cast_mut().cast()) }
}

/// Stores a value; on failure, marks the object as holding none.
pub(crate) fn init<C: Opaque>(
    object: Option<&mut MaybeUninit<C>>,
    make: impl FnOnce() -> Outcome<C::Value>,
) -> GammakitStatus {
    status(|| {
        let tagged =
            holding::<Tagged<C::Value>, C>(object.ok_or(GammakitNullPointer)?.as_mut_ptr())?;
        // SAFETY: the pointer comes from a unique reference to memory that fits a `Tagged`.
        unsafe {
            (&raw mut (*tagged).tag).write(0);
            tagged.write(Tagged { tag: C::TAG, value: make()? });
        }
        Ok(())
    })
}

/// As [`init`] for a large value, of which each move would take as much stack again. `make` ends with
/// [`Place::fill`].
pub(crate) fn init_in_place<C: Opaque>(
    object: Option<&mut MaybeUninit<C>>,
    make: impl FnOnce(Place<'_, C::Value>) -> Outcome<Filled>,
) -> GammakitStatus {
    status(|| {
        let tagged =
            holding::<Tagged<C::Value>, C>(object.ok_or(GammakitNullPointer)?.as_mut_ptr())?;
        // SAFETY: the pointer comes from a unique reference to memory that fits a `Tagged`.
        unsafe {
            (&raw mut (*tagged).tag).write(0);
            make(Place(&mut *(&raw mut (*tagged).value).cast()))?;
            (&raw mut (*tagged).tag).write(C::TAG);
        }
        Ok(())
    })
}

/// Where a value is to be kept.
pub(crate) struct Place<'a, V>(&'a mut MaybeUninit<V>);

/// The proof that a [`Place`] holds its value.
pub(crate) struct Filled(());

impl<V> Place<'_, V> {
    #[inline(always)]
    pub fn fill<E: Copy + Into<GammakitStatus>>(
        self,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Outcome<Filled> {
        let made = core::mem::ManuallyDrop::new(make());
        let value = made.as_ref().map_err(|&error| error.into())?;
        // SAFETY: the original is neither dropped nor used again.
        unsafe { self.0.as_mut_ptr().copy_from_nonoverlapping(value, 1) };
        Ok(Filled(()))
    }
}

/// # Safety
/// `object` is null, or zeroed, or has been through [`init`].
unsafe fn value<C: Opaque>(object: *const C) -> Outcome<*mut C::Value> {
    let tagged = holding::<Tagged<C::Value>, C>(object)?;
    // SAFETY: in each of those states the tag has been written.
    unsafe { ((*tagged).tag == C::TAG).then_some(&raw mut (*tagged).value) }
        .ok_or(GammakitNotInitialized)
}

/// # Safety
/// As for [`value`], and nothing changes the object meanwhile.
pub(crate) unsafe fn get<'a, C: Opaque>(object: *const C) -> Outcome<&'a C::Value> {
    // SAFETY: the tag shows that `init` stored a value.
    unsafe { Ok(&*value(object)?) }
}

/// # Safety
/// As for [`value`], and nothing else uses the object meanwhile.
pub(crate) unsafe fn get_mut<'a, C: Opaque>(object: *mut C) -> Outcome<&'a mut C::Value> {
    // SAFETY: the tag shows that `init` stored a value.
    unsafe { Ok(&mut *value(object)?) }
}

/// # Safety
/// `start` is null, or has `size` bytes that stay as they are while the result is used.
pub(crate) unsafe fn bytes<'a>(start: *const c_void, size: usize) -> Outcome<&'a [u8]> {
    // SAFETY: the caller's promise.
    unsafe { array(start.cast(), size) }
}

/// # Safety
/// As for [`bytes`], with `len` elements.
pub(crate) unsafe fn array<'a, V>(start: *const V, len: usize) -> Outcome<&'a [V]> {
    (!start.is_null()).then_some(()).ok_or(GammakitNullPointer)?;
    core::alloc::Layout::array::<V>(len)
        .map_err(|_| refused("an array's length", "within the address space"))?;
    // SAFETY: the caller's promise.
    Ok(unsafe { core::slice::from_raw_parts(start, len) })
}

/// Saves a snapshot into the caller's bytes, and gives its size. With a capacity of 0 it only
/// gives the size.
///
/// # Safety
/// `start` is null, or has `capacity` bytes in any state that nothing else uses meanwhile.
pub(crate) unsafe fn save(
    start: *mut c_void,
    capacity: usize,
    write: impl Fn(&mut [u8]) -> gammakit_core::Result<usize>,
) -> Outcome<usize> {
    let needed = match write(&mut []) {
        Err(gammakit_core::Error::BufferFull { needed }) => needed,
        other => other?,
    };
    if capacity == 0 {
        return Ok(needed);
    }
    // SAFETY: the caller's promise.
    let room = unsafe { Storage::<u8>::new(start.cast::<u8>(), capacity)? };
    Ok(write(room.store(needed, |_| 0)?)?)
}

/// A caller's array, in any state, as one of the core's buffers.
pub(crate) struct Storage<V> {
    start: *mut V,
    capacity: usize,
}

impl<V> Storage<V> {
    /// # Safety
    /// `start` is null, or has `capacity` elements that nothing else uses while the result is used.
    pub unsafe fn new<C>(start: *mut C, capacity: usize) -> Outcome<Self> {
        let start = if capacity == 0 { core::ptr::dangling_mut() } else { holding(start)? };
        Ok(Self { start, capacity })
    }
}

impl<V: 'static> Buffer<V> for Storage<V> {
    type Filled = &'static mut [V];

    fn store(
        self,
        len: usize,
        mut element: impl FnMut(usize) -> V,
    ) -> gammakit_core::Result<Self::Filled> {
        if len > self.capacity {
            return Err(gammakit_core::Error::BufferFull { needed: len });
        }
        // SAFETY: `len` values fit in the caller's array, and all are written before they are lent.
        unsafe {
            (0..len).for_each(|index| self.start.add(index).write(element(index)));
            Ok(core::slice::from_raw_parts_mut(self.start, len))
        }
    }
}
