//! Directions in batches that fit the fastest cache and suit vector instructions.

use super::trig::to_vector;
use super::{Frame, Vector};

pub(crate) const BATCH: usize = 512;

/// Up to [`BATCH`] unit vectors in one frame, by component. One that is NaN lies nowhere.
#[derive(Clone)]
// AMD processors copy slowly between addresses that are a few bytes more than whole pages apart.
#[repr(align(64))]
pub(crate) struct Directions {
    pub x: [f64; BATCH],
    pub y: [f64; BATCH],
    pub z: [f64; BATCH],
    len: usize,
    frame: Frame,
}

impl Directions {
    /// From a function of the position in the batch, which is inlined into vector code.
    #[inline(always)]
    pub fn from_fn(len: usize, frame: Frame, mut vector: impl FnMut(usize) -> Vector) -> Self {
        let mut batch = Self { x: [0.0; BATCH], y: [0.0; BATCH], z: [0.0; BATCH], len, frame };
        for index in 0..len.min(BATCH) {
            [batch.x[index], batch.y[index], batch.z[index]] = vector(index);
        }
        batch
    }

    /// From degrees. A latitude beyond a pole lies nowhere.
    pub fn from_lon_lat(lon: &[f64], lat: &[f64], frame: Frame) -> Self {
        vectorized!({
            let len = lon.len().min(lat.len()).min(BATCH);
            let (lon, lat) = (&lon[..len], &lat[..len]);
            Self::from_fn(
                len,
                frame,
                #[inline(always)]
                |index| {
                    let is_valid = (lat[index].abs() <= 90.0) & (lon[index].abs() < 1e9);
                    to_vector(lon[index], if is_valid { lat[index] } else { f64::NAN })
                },
            )
        })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.min(BATCH)
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Vector {
        [self.x[index], self.y[index], self.z[index]]
    }

    pub fn frame(&self) -> Frame {
        self.frame
    }

    pub fn in_frame(&self, frame: Frame) -> std::borrow::Cow<'_, Self> {
        match self.frame.rotation_to(frame) {
            None => std::borrow::Cow::Borrowed(self),
            Some(rotation) => std::borrow::Cow::Owned(vectorized!(Self::from_fn(
                self.len,
                frame,
                #[inline(always)]
                |index| rotation.apply(self.get(index))
            ))),
        }
    }
}
