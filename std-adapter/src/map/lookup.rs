//! Getting, setting and filling values by index, pixel number and coordinate.

use super::pixels::{NOWHERE, whole};
use super::{Element, Geom, Map, MapCoord};
use crate::Result;
use crate::base::memory::{LOOKAHEAD, prefetch};

/// Points located at a time while filling, so that memory does not grow with their number.
const BLOCK: usize = 1 << 16;

/// One value for each of `len` points, from as many or from one.
pub(super) fn per_point<'a, V: Copy + Sync>(
    values: &'a [V],
    len: usize,
    what: &str,
) -> Result<impl Fn(usize) -> V + Sync + Copy + use<'a, V>> {
    if values.len() != 1 && values.len() != len {
        return Err(error!(Mismatch, "there are {} {what} for {len} coordinates", values.len())
            .with_remedy("give one, or one each"));
    }
    Ok(move |index: usize| values[if values.len() == 1 { 0 } else { index }])
}

impl<G: Geom, T: Element> Map<G, T> {
    fn slot(&self, idx: &[usize]) -> Option<usize> {
        self.layout().find(idx).map(|(plane, pixel)| self.layout().slot(plane, pixel))
    }

    /// The value at an index; `None` off the map.
    pub fn get_by_idx(&self, idx: &[usize]) -> Option<T> {
        self.slot(idx).map(|slot| self.values[slot])
    }

    /// The value of the bin that holds these pixel numbers; `None` off the map.
    pub fn get_by_pix(&self, pix: &[f64]) -> Option<T> {
        self.get_by_idx(&whole(pix)?)
    }

    /// The value of the bin that holds each coordinate; `None` off the map.
    pub fn get_by_coord(&self, coords: &MapCoord<'_>) -> Result<Vec<Option<T>>> {
        Ok(coords.on(self.layout())?.map_pixels(|found| {
            found.map(|(plane, pixel)| self.values[self.layout().slot(plane, pixel)])
        }))
    }

    /// Sets the value at an index, and gives the old one; `None` off the map.
    pub fn set_by_idx(&mut self, idx: &[usize], value: T) -> Option<T> {
        self.slot(idx).map(|slot| std::mem::replace(&mut self.values[slot], value))
    }

    /// As [`set_by_idx`](Self::set_by_idx), at pixel numbers.
    pub fn set_by_pix(&mut self, pix: &[f64], value: T) -> Option<T> {
        self.set_by_idx(&whole(pix)?, value)
    }

    /// Sets a value at each coordinate, or one at all, and says how many were on the map.
    pub fn set_by_coord(&mut self, coords: &MapCoord<'_>, values: &[T]) -> Result<usize> {
        let value = per_point(values, coords.on(self.layout())?.len(), "values")?;
        self.update_by_coord(coords, |index, old| *old = value(index))
    }

    /// Adds a weight at an index, and gives the new value; `None` off the map.
    pub fn fill_by_idx(&mut self, idx: &[usize], weight: f64) -> Option<T> {
        let slot = self.slot(idx)?;
        self.values[slot] = self.values[slot].plus(weight);
        Some(self.values[slot])
    }

    /// As [`fill_by_idx`](Self::fill_by_idx), at pixel numbers.
    pub fn fill_by_pix(&mut self, pix: &[f64], weight: f64) -> Option<T> {
        self.fill_by_idx(&whole(pix)?, weight)
    }

    /// Adds 1, or a weight, at each coordinate, and says how many were on the map.
    ///
    /// An `f32` stops counting at 2²⁴; fill `i32` or `f64` where one bin may get more.
    pub fn fill_by_coord(
        &mut self,
        coords: &MapCoord<'_>,
        weights: Option<&[f64]>,
    ) -> Result<usize> {
        let weight =
            per_point(weights.unwrap_or(&[1.0]), coords.on(self.layout())?.len(), "weights")?;
        self.update_by_coord(coords, |index, old| *old = old.plus(weight(index)))
    }

    /// One thread changes the data, in the order of the points, while the others locate the next
    /// block. So the result does not depend on the number of threads.
    fn update_by_coord(
        &mut self,
        coords: &MapCoord<'_>,
        update: impl Fn(usize, &mut T) + Sync,
    ) -> Result<usize> {
        let layout = self.layout().clone();
        let located = coords.on(&layout)?;
        let locate = |start: usize, slots: &mut Vec<usize>| {
            slots.resize(located.len().saturating_sub(start).min(BLOCK), NOWHERE);
            located.slots(start, slots);
        };
        let apply = |start: usize, slots: &[usize], values: &mut [T]| {
            let mut off_map = 0;
            for (index, &slot) in slots.iter().enumerate() {
                slots.get(index + LOOKAHEAD).inspect(|&&ahead| prefetch(values, ahead));
                match values.get_mut(slot) {
                    Some(value) => update(start + index, value),
                    None => off_map += 1,
                }
            }
            slots.len() - off_map
        };
        let (mut slots, mut next, mut on_map) = (Vec::new(), Vec::new(), 0);
        locate(0, &mut slots);
        for start in (0..located.len()).step_by(BLOCK) {
            let values = &mut self.values[..];
            on_map += match start + BLOCK < located.len() {
                true => {
                    rayon::join(
                        || apply(start, &slots, values),
                        || locate(start + BLOCK, &mut next),
                    )
                    .0
                }
                false => apply(start, &slots, values),
            };
            std::mem::swap(&mut slots, &mut next);
        }
        Ok(on_map)
    }
}
