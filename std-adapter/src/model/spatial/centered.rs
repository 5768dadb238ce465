//! A spatial formula, placed on the sphere.

use crate::core::model::formula::{Dual, Offset, Scalar, SpatialFormula};
use crate::core::model::{Parametrized, RadialProfile};
use crate::geometry::sky::Vector;
use crate::model::parameter::StoreSlopes;
use crate::model::parameter::{array, refusal};
use crate::{Angle, Result};

/// A formula whose number of parameters need not be known. Values are in the formula's units.
pub(super) trait Centered: Send + Sync {
    /// Its `type` in a model file, and its short tag.
    fn names(&self) -> [&'static str; 2];
    fn check(&self, values: &[f64]) -> Result<()>;
    fn extent(&self, values: &[f64]) -> Angle;
    fn inner_edge(&self, values: &[f64]) -> Option<Angle>;
    fn resolution(&self, values: &[f64]) -> Angle;
    fn is_round(&self, values: &[f64]) -> bool;
    fn profile(&self, values: &[f64]) -> Result<Box<dyn RadialProfile + Send + Sync>>;
    fn brightness(
        &self,
        values: &[f64],
        directions: &[Vector],
        out: &mut [f64],
        store: Option<&mut StoreSlopes<'_>>,
    );
}

pub(super) struct CenteredFormula<F, const N: usize>(pub F);

impl<F: SpatialFormula<N>, const N: usize> CenteredFormula<F, N> {
    /// The brightness as a function of a unit vector.
    fn on_sky<S: Scalar>(&self, values: [S; N]) -> impl Fn(&Vector) -> S {
        let [lon, lat] = [values[0], values[1]].map(|deg| deg * 1f64.to_radians());
        let (sin_lon, cos_lon, sin_lat, cos_lat) = (lon.sin(), lon.cos(), lat.sin(), lat.cos());
        let around_center = self.0.brightness(values);
        move |&[x, y, z]| {
            let (outward, east) = (cos_lon * x + sin_lon * y, cos_lon * y - sin_lon * x);
            let (along, north) = (cos_lat * outward + sin_lat * z, cos_lat * z - sin_lat * outward);
            around_center(Offset::new(along, east, north))
        }
    }
}

impl<F, const N: usize> Centered for CenteredFormula<F, N>
where
    F: SpatialFormula<N> + Clone + Send + Sync + 'static,
{
    fn names(&self) -> [&'static str; 2] {
        [F::NAME, F::TAG]
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        Parametrized::from_values(&self.0, array::<N>(values)).map(drop).map_err(refusal)
    }

    fn extent(&self, values: &[f64]) -> Angle {
        Angle::from_deg(self.0.extent(array(values)).deg().min(180.0))
    }

    fn inner_edge(&self, values: &[f64]) -> Option<Angle> {
        self.0.inner_edge(array(values))
    }

    fn resolution(&self, values: &[f64]) -> Angle {
        self.0.resolution(array(values))
    }

    fn is_round(&self, values: &[f64]) -> bool {
        self.0.is_round(array(values))
    }

    fn profile(&self, values: &[f64]) -> Result<Box<dyn RadialProfile + Send + Sync>> {
        Ok(Box::new(Parametrized::from_values(self.0.clone(), array::<N>(values))?))
    }

    fn brightness(
        &self,
        values: &[f64],
        directions: &[Vector],
        out: &mut [f64],
        store: Option<&mut StoreSlopes<'_>>,
    ) {
        let Some(store) = store else {
            let at = self.on_sky(array::<N>(values));
            return out
                .iter_mut()
                .zip(directions)
                .for_each(|(out, direction)| *out = at(direction));
        };
        let at = self.on_sky(Dual::variables(array::<N>(values)));
        for (point, (out, direction)) in out.iter_mut().zip(directions).enumerate() {
            let brightness = at(direction);
            *out = brightness.value();
            store(point, &brightness.gradient());
        }
    }
}
