//! Where results are put.
//!
//! Types such as [`Axis`](crate::axis::Axis) hold anything that derefs to a slice. An operation
//! that makes a new one takes a [`Buffer`] as its last argument:
//!
//! | Pass | The result holds |
//! |---|---|
//! | `heapless::Vec::<T, N>::new()` | that vector, of fixed capacity |
//! | `&mut array[..]` | the part of the slice that was needed |
//! | `Collect::<Vec<T>>::new()` | a `Vec`, for callers that have a heap |

use crate::{Error, Result};
use core::marker::PhantomData;
use core::ops::DerefMut;

/// Room for the elements of a result.
pub trait Buffer<T> {
    /// The storage once it is filled.
    type Filled: DerefMut<Target = [T]>;

    /// Stores `element(0)` to `element(len - 1)`, or gives [`Error::BufferFull`].
    fn store(self, len: usize, element: impl FnMut(usize) -> T) -> Result<Self::Filled>;
}

impl<T, const N: usize> Buffer<T> for heapless::Vec<T, N> {
    type Filled = Self;

    fn store(mut self, len: usize, element: impl FnMut(usize) -> T) -> Result<Self> {
        self.clear();
        for value in (0..len).map(element) {
            self.push(value).map_err(|_| Error::BufferFull { needed: len })?;
        }
        Ok(self)
    }
}

impl<T> Buffer<T> for &mut [T] {
    type Filled = Self;

    fn store(self, len: usize, mut element: impl FnMut(usize) -> T) -> Result<Self> {
        let used = self.get_mut(..len).ok_or(Error::BufferFull { needed: len })?;
        for (index, slot) in used.iter_mut().enumerate() {
            *slot = element(index);
        }
        Ok(used)
    }
}

/// A [`Buffer`] that collects into a growable container, such as `Vec<T>`.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Collect<V>(PhantomData<V>);

impl<V> Collect<V> {
    /// The buffer; it holds nothing until it is filled.
    pub const fn new() -> Self {
        Self(PhantomData)
    }
}

impl<V> Default for Collect<V> {
    fn default() -> Self {
        Self::new()
    }
}

// `From<&[T]>` keeps out `heapless::Vec`, whose `collect` panics when it is full.
impl<T, V> Buffer<T> for Collect<V>
where
    V: FromIterator<T> + DerefMut<Target = [T]> + for<'a> From<&'a [T]>,
{
    type Filled = V;

    fn store(self, len: usize, element: impl FnMut(usize) -> T) -> Result<V> {
        Ok((0..len).map(element).collect())
    }
}
