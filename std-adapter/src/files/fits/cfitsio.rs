//! Every call into CFITSIO.
//!
//! `fitsio`'s safe interface has no variable-length columns, logical columns or long strings, so
//! this module uses its raw bindings.
//!
//! Every pointer handed over is to
//! a buffer whose length is passed with it or fixed by CFITSIO's `FLEN_*` constants.
//!
//! CFITSIO only writes, so no byte of an input file reaches it. In reading, it scales some types
//! in single precision or not at all, and one malformed card overflows a buffer on its stack.

use crate::Result;
use fitsio::sys;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{NonNull, null_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// CFITSIO's type codes.
mod code {
    pub const BYTE: i32 = 11;
    pub const SHORT: i32 = 21;
    pub const INT: i32 = 31;
    pub const FLOAT: i32 = 42;
    pub const LONG_LONG: i32 = 81;
    pub const DOUBLE: i32 = 82;
}

const BINARY_TABLE: c_int = 2;
const FLEN_STATUS: usize = 31;

unsafe extern "C" {
    fn realloc(pointer: *mut c_void, size: usize) -> *mut c_void;
    fn free(pointer: *mut c_void);
}

/// The bytes before an in-memory file, which hold its size and keep it aligned.
const SIZE_FIELD: usize = 16;

/// `realloc`, with the new bytes set to zero: CFITSIO reads padding that it has not written.
unsafe extern "C" fn resize_zeroed(start: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: `start` is null or came from here, so its block begins with its size.
    unsafe {
        let block = if start.is_null() { start } else { start.byte_sub(SIZE_FIELD) };
        let old_size = if block.is_null() { 0 } else { block.cast::<usize>().read() };
        let block = realloc(block, size.saturating_add(SIZE_FIELD));
        if block.is_null() {
            return block;
        }
        block.cast::<usize>().write(size);
        let start = block.byte_add(SIZE_FIELD);
        start
            .byte_add(old_size.min(size))
            .cast::<u8>()
            .write_bytes(0, size.saturating_sub(old_size));
        start
    }
}

mod sealed {
    pub trait Coded {
        const CODE: i32;
        const BITPIX: i32;
    }
}

/// An element type that FITS images hold. The trait is sealed.
pub trait Number: sealed::Coded + Copy + Default {}

macro_rules! numbers {
    ($($t:ty: $code:ident, $bitpix:literal;)*) => {$(
        impl sealed::Coded for $t {
            const CODE: i32 = code::$code;
            const BITPIX: i32 = $bitpix;
        }
        impl Number for $t {}
    )*};
}
numbers! {
    u8: BYTE, 8;
    i16: SHORT, 16;
    i32: INT, 32;
    i64: LONG_LONG, 64;
    f32: FLOAT, -32;
    f64: DOUBLE, -64;
}

/// A system library may have been built without thread support; then calls take turns.
fn turn() -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    // SAFETY: it takes no arguments and returns a constant.
    let reentrant = unsafe { sys::fits_is_reentrant() } != 0;
    (!reentrant).then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner))
}

fn describe(status: c_int) -> crate::Error {
    let mut text = [0_u8; FLEN_STATUS];
    // SAFETY: the text is at most FLEN_STATUS bytes with its terminator.
    unsafe {
        sys::ffgerr(status, text.as_mut_ptr().cast());
        sys::ffcmsg();
    }
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy();
    error!(Format, "{text} (CFITSIO status {status})")
}

/// Calls a CFITSIO function with a status appended to the arguments, and checks that status.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {{
        let (mut status, _turn) = (0, turn());
        // SAFETY: an open file, and pointers as the module's documentation says.
        unsafe { sys::$function($($argument,)* &mut status) };
        if status > 0 { Err(describe(status)) } else { Ok(()) }
    }};
}

/// The address and size of an in-memory file. CFITSIO keeps pointers to both fields.
struct Memory {
    start: *mut c_void,
    size: usize,
}

/// A file in memory that is being written. It is `Send` but not `Sync`.
pub(super) struct Handle {
    file: *mut sys::fitsfile,
    memory: NonNull<Memory>,
}

// SAFETY: the handle owns its file and memory, and CFITSIO keeps no state per thread.
unsafe impl Send for Handle {}

/// A run of elements in a column: from the start of `row` on, through as many rows as needed.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub column: usize,
    pub row: usize,
}

impl Run {
    fn numbers(self) -> (c_int, i64) {
        (self.column as c_int + 1, self.row as i64 + 1)
    }
}

impl Handle {
    /// A new, empty file.
    pub fn create() -> Result<Self> {
        let memory = NonNull::from(Box::leak(Box::new(Memory { start: null_mut(), size: 0 })));
        let (mut handle, memory) = (Self { file: null_mut(), memory }, memory.as_ptr());
        call!(ffimem(
            &mut handle.file,
            &raw mut (*memory).start,
            &raw mut (*memory).size,
            1 << 16,
            Some(resize_zeroed)
        ))
        .map(|()| handle)
    }

    /// Closes the file, and lends its bytes.
    pub fn finish<R>(mut self, use_bytes: impl FnOnce(&[u8]) -> R) -> Result<R> {
        let len = self.end_of_hdu()? as usize;
        let file = std::mem::replace(&mut self.file, null_mut());
        call!(ffclos(file))?;
        // SAFETY: the memory lives until `self` is dropped, and CFITSIO is done with it.
        let memory = unsafe { self.memory.as_ref() };
        if memory.start.is_null() || len > memory.size {
            return Err(error!(Io, "CFITSIO did not finish the file"));
        }
        // SAFETY: closing wrote every byte up to the end of the last HDU, which is within `size`.
        Ok(use_bytes(unsafe { std::slice::from_raw_parts(memory.start.cast(), len) }))
    }

    /// The offset of the byte after the current HDU and its padding.
    fn end_of_hdu(&self) -> Result<u64> {
        let (mut header, mut data, mut end) = (0, 0, 0);
        call!(ffghadll(self.file, &mut header, &mut data, &mut end)).map(|()| end as u64)
    }

    /// Appends an image HDU, whose axis lengths are in FITS order.
    pub fn add_image<T: Number>(&mut self, lengths: &mut [i64]) -> Result<()> {
        call!(ffcrimll(self.file, T::BITPIX, lengths.len() as c_int, lengths.as_mut_ptr()))
    }

    pub fn write_pixels<T: Number>(&mut self, pixels: &[T]) -> Result<()> {
        // CFITSIO converts into a buffer of its own, and does not write through the pointer.
        call!(ffppr(self.file, T::CODE, 1, pixels.len() as i64, pixels.as_ptr().cast_mut().cast()))
    }

    /// Appends a binary table with these `TFORMn` and empty names.
    pub fn add_table(&mut self, n_rows: usize, forms: &[String]) -> Result<()> {
        let forms =
            forms.iter().map(|form| c_string(form.as_bytes())).collect::<Result<Vec<_>>>()?;
        let (mut names, mut forms) = (vec![c"".as_ptr().cast_mut(); forms.len()], pointers(&forms));
        let count = forms.len() as c_int;
        call!(ffcrtb(
            self.file,
            BINARY_TABLE,
            n_rows as i64,
            count,
            names.as_mut_ptr(),
            forms.as_mut_ptr(),
            null_mut(),
            null_mut()
        ))
    }

    pub fn write_card(&mut self, card: &str) -> Result<()> {
        let card = c_string(card.as_bytes())?;
        call!(ffprec(self.file, card.as_ptr()))
    }

    /// Makes CFITSIO read the header again, once its cards are written.
    pub fn end_header(&mut self) -> Result<()> {
        call!(ffrdef(self.file))
    }

    pub fn write_numbers<T: Number>(&mut self, start: Run, values: &[T]) -> Result<()> {
        let (column, row) = start.numbers();
        call!(ffpcl(
            self.file,
            T::CODE,
            column,
            row,
            1,
            values.len() as i64,
            values.as_ptr().cast_mut().cast()
        ))
    }

    /// Writes logical values: 0 for false, 1 for true and 2 for null.
    pub fn write_flags(&mut self, start: Run, flags: &mut [u8]) -> Result<()> {
        let (column, row) = start.numbers();
        call!(ffpcnl(self.file, column, row, 1, flags.len() as i64, flags.as_mut_ptr().cast(), 2))
    }

    /// Writes a table's bytes as they are stored, from `offset` in `row` on.
    pub fn write_bytes(&mut self, row: usize, offset: usize, bytes: &mut [u8]) -> Result<()> {
        call!(ffptbb(
            self.file,
            row as i64 + 1,
            offset as i64 + 1,
            bytes.len() as i64,
            bytes.as_mut_ptr()
        ))
    }

    pub fn write_checksums(&mut self) -> Result<()> {
        call!(ffpcks(self.file))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if !self.file.is_null() {
            // Only a file that was abandoned closes here: its status changes nothing.
            let _ = call!(ffclos(self.file));
        }
        // SAFETY: it came from `Box::leak`, and the closed file no longer points to it.
        let memory = unsafe { Box::from_raw(self.memory.as_ptr()) };
        if !memory.start.is_null() {
            // SAFETY: it came from `resize_zeroed`, and CFITSIO leaves it to its owner.
            unsafe { free(memory.start.byte_sub(SIZE_FIELD)) };
        }
    }
}

fn c_string(bytes: &[u8]) -> Result<CString> {
    CString::new(bytes)
        .map_err(|_| error!(Argument, "a name holds a zero byte").with_remedy("remove it"))
}

fn pointers(strings: &[CString]) -> Vec<*mut c_char> {
    strings.iter().map(|string| string.as_ptr().cast_mut()).collect()
}
