//! A sparse array of any number of dimensions.

use crate::Result;
use crate::base::limits::array_len;
use crate::map::Element;
use ndarray::{ArrayD, ArrayViewD};
use std::collections::BTreeMap;
use std::ops::Range;

/// An array that stores only the elements that differ from a fill value.
///
/// ```
/// use gammakit::map::SparseArray;
///
/// let mut array = SparseArray::new(&[1_000_000, 1_000_000], 0.0)?;
/// array.set_slice(&[0..3, 7..8], 2.0)?;
/// assert_eq!((array.get(&[2, 7]), array.size(), array.sum()), (Some(2.0), 3, 6.0));
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SparseArray<T = f64> {
    shape: Vec<usize>,
    fill_value: T,
    /// By flat index, the last dimension fastest.
    pub(super) stored: BTreeMap<usize, T>,
}

impl<T: Element> SparseArray<T> {
    /// An array in which every element is the fill value.
    pub fn new(shape: &[usize], fill_value: T) -> Result<Self> {
        shape.iter().try_fold(1_usize, |len, &side| len.checked_mul(side)).ok_or_else(|| {
            error!(Limit, "an array of shape {shape:?} has too many elements to number")
        })?;
        Ok(Self { shape: shape.to_vec(), fill_value, stored: BTreeMap::new() })
    }

    /// From flat indices and their values. Of two with one index, the later stands.
    pub fn from_flat(
        shape: &[usize],
        fill_value: T,
        entries: impl IntoIterator<Item = (usize, T)>,
    ) -> Result<Self> {
        let mut array =
            Self { stored: entries.into_iter().collect(), ..Self::new(shape, fill_value)? };
        if let Some((index, _)) =
            array.stored.last_key_value().filter(|(index, _)| **index >= array.len())
        {
            return Err(error!(Argument, "index {index} is outside an array of shape {shape:?}"));
        }
        array.stored.retain(|_, value| !same(*value, fill_value));
        Ok(array)
    }

    /// The elements of a dense array whose size is above `min_value`; the others become zero.
    pub fn from_array(data: ArrayViewD<'_, T>, min_value: f64) -> Self {
        let kept = data.iter().copied().enumerate().filter(|(_, value)| {
            value.as_f64().is_nan() || value.as_f64().abs() > min_value.max(0.0)
        });
        Self { shape: data.shape().to_vec(), fill_value: T::default(), stored: kept.collect() }
    }

    /// The shape.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of dimensions.
    pub fn ndim(&self) -> usize {
        self.shape.len()
    }

    /// The number of stored elements.
    pub fn size(&self) -> usize {
        self.stored.len()
    }

    /// The value of the elements that are not stored.
    pub fn fill_value(&self) -> T {
        self.fill_value
    }

    /// The stored elements with their flat indices, in rising order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, T)> {
        self.stored.iter().map(|(&index, &value)| (index, value))
    }

    fn len(&self) -> usize {
        self.shape.iter().product()
    }

    fn flat(&self, idx: &[usize]) -> Option<usize> {
        idx.iter()
            .zip(&self.shape)
            .try_fold(0, |flat, (&index, &side)| (index < side).then(|| flat * side + index))
            .filter(|_| idx.len() == self.ndim())
    }

    pub(in crate::map) fn at(&self, flat: usize) -> T {
        self.stored.get(&flat).copied().unwrap_or(self.fill_value)
    }

    pub(super) fn put(&mut self, flat: usize, value: T) -> T {
        if same(value, self.fill_value) {
            self.stored.remove(&flat)
        } else {
            self.stored.insert(flat, value)
        }
        .unwrap_or(self.fill_value)
    }

    /// An element; `None` outside the array.
    pub fn get(&self, idx: &[usize]) -> Option<T> {
        self.flat(idx).map(|flat| self.at(flat))
    }

    /// Sets an element, and gives the old one; `None` outside the array.
    pub fn set(&mut self, idx: &[usize], value: T) -> Option<T> {
        self.flat(idx).map(|flat| self.put(flat, value))
    }

    /// Adds to an element, and gives the old one; `None` outside the array.
    pub fn fill(&mut self, idx: &[usize], weight: f64) -> Option<T> {
        self.set(idx, self.get(idx)?.plus(weight))
    }

    fn block_shape(&self, ranges: &[Range<usize>]) -> Result<Vec<usize>> {
        let fits = ranges.len() == self.ndim()
            && ranges
                .iter()
                .zip(&self.shape)
                .all(|(range, &side)| range.start <= range.end && range.end <= side);
        fits.then(|| ranges.iter().map(Range::len).collect()).ok_or_else(|| {
            error!(Argument, "{ranges:?} is not a block of an array of shape {:?}", self.shape)
        })
    }

    /// A copy of a block, given by a range in each dimension.
    pub fn slice(&self, ranges: &[Range<usize>]) -> Result<Self> {
        let mut block = Self::new(&self.block_shape(ranges)?, self.fill_value)?;
        for (flat, value) in self.iter() {
            let idx: Vec<usize> = unravel(flat, &self.shape)
                .into_iter()
                .zip(ranges)
                .map(|(index, range)| index.wrapping_sub(range.start))
                .collect();
            block.set(&idx, value);
        }
        Ok(block)
    }

    /// Sets every element of a block.
    pub fn set_slice(&mut self, ranges: &[Range<usize>], value: T) -> Result<()> {
        let shape = self.block_shape(ranges)?;
        for flat in 0..array_len(&shape)? {
            self.set(
                &unravel(flat, &shape)
                    .into_iter()
                    .zip(ranges)
                    .map(|(index, range)| index + range.start)
                    .collect::<Vec<_>>(),
                value,
            );
        }
        Ok(())
    }

    /// The sum of all elements.
    pub fn sum(&self) -> f64 {
        let unstored = self.len() - self.size();
        self.stored.values().map(|value| value.as_f64()).sum::<f64>()
            + if unstored > 0 { unstored as f64 * self.fill_value.as_f64() } else { 0.0 }
    }

    /// The sums along a dimension. With `keepdims` it stays, with length 1.
    pub fn sum_axis(&self, axis: usize, keepdims: bool) -> Result<SparseArray<f64>> {
        let side = *self.shape.get(axis).ok_or_else(|| {
            error!(Argument, "an array of shape {:?} has no dimension {axis}", self.shape)
        })?;
        let shape: Vec<usize> = self.shape[..axis]
            .iter()
            .copied()
            .chain(keepdims.then_some(1))
            .chain(self.shape[axis + 1..].iter().copied())
            .collect();
        let (inner, fill) =
            (self.shape[axis + 1..].iter().product::<usize>(), self.fill_value.as_f64());
        let mut sums: BTreeMap<usize, (f64, usize)> = BTreeMap::new();
        for (flat, value) in self.iter() {
            let (sum, count) = sums.entry(flat / inner / side * inner + flat % inner).or_default();
            (*sum, *count) = (*sum + value.as_f64(), *count + 1);
        }
        let total = |(flat, (sum, count)): (usize, (f64, usize))| {
            (flat, if count < side { sum + (side - count) as f64 * fill } else { sum })
        };
        SparseArray::from_flat(&shape, side as f64 * fill, sums.into_iter().map(total))
    }

    /// A function of each element, the fill value too.
    pub fn mapv<U: Element>(&self, change: impl Fn(T) -> U) -> SparseArray<U> {
        let fill_value = change(self.fill_value);
        let stored = self
            .iter()
            .map(|(flat, value)| (flat, change(value)))
            .filter(|(_, value)| !same(*value, fill_value));
        SparseArray { shape: self.shape.clone(), fill_value, stored: stored.collect() }
    }

    /// A function of the elements of two arrays of one shape, such as their sum.
    pub fn zip_with<U: Element, V: Element>(
        &self,
        other: &SparseArray<U>,
        combine: impl Fn(T, U) -> V,
    ) -> Result<SparseArray<V>> {
        if self.shape != other.shape {
            return Err(error!(
                Mismatch,
                "the arrays have the shapes {:?} and {:?}", self.shape, other.shape
            ));
        }
        let entries = self
            .stored
            .keys()
            .chain(other.stored.keys())
            .map(|&flat| (flat, combine(self.at(flat), other.at(flat))));
        SparseArray::from_flat(&self.shape, combine(self.fill_value, other.fill_value), entries)
    }

    /// The dense array.
    pub fn to_ndarray(&self) -> Result<ArrayD<T>> {
        let mut values = crate::map::base::zeros(&self.shape)?;
        if !same(self.fill_value, T::default()) {
            values.fill(self.fill_value);
        }
        self.iter().for_each(|(flat, value)| values[flat] = value);
        ArrayD::from_shape_vec(self.shape.clone(), values).map_err(|cause| error!(Limit, "{cause}"))
    }
}

fn same<T: Element>(a: T, b: T) -> bool {
    a == b || a.as_f64().is_nan() && b.as_f64().is_nan()
}

fn unravel(mut flat: usize, shape: &[usize]) -> Vec<usize> {
    let mut idx = vec![0; shape.len()];
    for (index, side) in idx.iter_mut().zip(shape).rev() {
        (*index, flat) = (flat % side, flat / side);
    }
    idx
}
