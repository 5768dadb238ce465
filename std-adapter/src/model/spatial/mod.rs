//! Where on the sky a source's flux comes from.

mod centered;
mod entry;
mod planes;
mod summed_rings;
mod template;

use super::dimension::Dimension;
use super::parameter::{
    self, StoreSlopes, defaults, formula_values, in_formula_units, store_slopes,
};
use super::{Parameter, ParametricModel, RadialProfile};
use crate::core::model::formula::{Declaration, SpatialFormula};
use crate::files::text::cell::rounded;
use crate::geometry::sky::{Frame, SkyCoord, Vector};
use crate::map::{AnyGeom, Map, WcsGeom};
use crate::{Angle, Energy, Error, Result};
use centered::{Centered, CenteredFormula};
use std::sync::Arc;
use template::SkyTemplate;

const CONSTANT: [&str; 2] = ["ConstantSpatialModel", "const"];
const TEMPLATE: [&str; 2] = ["TemplateSpatialModel", "template"];

/// A shape on the sky with its [`Parameter`]s: the `spatial` part of a model file.
///
/// ```
/// use gammakit::model::{SpatialModel, formula::spatial};
/// use gammakit::sky::{Frame, SkyCoord};
///
/// let crab = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?;
/// let nebula = SpatialModel::from_formula(spatial::Gaussian, crab)?.with_value("sigma", 0.02)?;
/// assert!(nebula.evaluate(crab, None).is_some_and(|per_sr| per_sr > 1e6));
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone)]
pub struct SpatialModel {
    shape: Shape,
    frame: Frame,
    parameters: Vec<Parameter>,
}

#[derive(Clone)]
enum Shape {
    Centered(Arc<dyn Centered>),
    Template(Arc<SkyTemplate>),
    Constant,
}

impl std::fmt::Debug for SpatialModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct(self.type_name());
        fields
            .field("frame", &self.frame)
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

impl PartialEq for SpatialModel {
    fn eq(&self, other: &Self) -> bool {
        let keys = |model: &Self| {
            let mut entry = model.to_entry(None);
            entry.remove("parameters");
            entry
        };
        self.parameters == other.parameters && keys(self) == keys(other)
    }
}

impl SpatialModel {
    /// A formula of [`formula::spatial`](super::formula::spatial), or one of your own, with its
    /// defaults around a position. Its frame is the position's.
    pub fn from_formula<F, const N: usize>(formula: F, position: SkyCoord) -> Result<Self>
    where
        F: SpatialFormula<N> + Clone + Send + Sync + 'static,
    {
        let mut parameters = defaults(&F::PARAMETERS)?;
        let [lon, lat, ..] = &mut parameters[..] else { return Err(without_position(F::NAME)) };
        if [lon.name(), lat.name()] != ["lon_0", "lat_0"] {
            return Err(without_position(F::NAME));
        }
        (lon.value, lat.value) = (position.lon().deg(), position.lat().deg());
        let shape = Shape::Centered(Arc::new(CenteredFormula(formula)));
        Self { shape, frame: position.frame(), parameters }.checked()
    }

    /// The same brightness everywhere: `value`, by default 1 sr⁻¹.
    pub fn constant() -> Self {
        let value = Declaration::new("value", 1.0, "sr-1").linear().frozen();
        let parameters = defaults(&[value]).expect("a unit in the source code");
        Self { shape: Shape::Constant, frame: Frame::Icrs, parameters }
    }

    fn from_template(template: SkyTemplate) -> Result<Self> {
        let parameters = defaults(&template.declarations())?;
        Ok(Self { frame: template.frame(), shape: Shape::Template(Arc::new(template)), parameters })
    }

    /// The name of its type.
    pub fn type_name(&self) -> &'static str {
        self.names()[0]
    }

    fn names(&self) -> [&'static str; 2] {
        match &self.shape {
            Shape::Centered(shape) => shape.names(),
            Shape::Template(_) => TEMPLATE,
            Shape::Constant => CONSTANT,
        }
    }

    /// The frame of its position, and in which its position angle counts.
    pub fn frame(&self) -> Frame {
        self.frame
    }

    /// Its centre; `None` for a constant.
    pub fn position(&self) -> Option<SkyCoord> {
        self.position_at(&self.values())
    }

    /// Whether all its flux comes from one direction.
    pub fn is_point(&self) -> bool {
        self.evaluation_radius(&self.values()) == Some(Angle::ZERO)
    }

    /// Whether it looks the same however it is turned about its centre.
    pub(crate) fn is_round(&self) -> bool {
        match &self.shape {
            Shape::Centered(shape) => shape.is_round(&formula_values(&self.parameters)),
            Shape::Template(_) => false,
            Shape::Constant => true,
        }
    }

    /// Whether it is a cube over energy.
    pub fn is_energy_dependent(&self) -> bool {
        matches!(&self.shape, Shape::Template(template) if template.is_energy_dependent())
    }

    /// A template's map, in the unit of [`evaluate`](Self::evaluate).
    pub fn template(&self) -> Option<&Map<AnyGeom, f32>> {
        if let Shape::Template(template) = &self.shape { Some(template.map()) } else { None }
    }

    parameter::parameter_accessors!();

    fn index_of(&self, name: &str) -> Result<usize> {
        parameter::position(&self.parameters, self.type_name(), name)
    }

    /// The brightness at a position in sr⁻¹, or in cm⁻² s⁻¹ TeV⁻¹ sr⁻¹ for a template of fluxes.
    /// `None` for a point, and for a cube without an energy.
    pub fn evaluate(&self, position: SkyCoord, energy: Option<Energy>) -> Option<f64> {
        let (direction, mut out) = ([position.vector_in(self.frame)], [0.0]);
        self.brightness(&self.values(), &direction, energy, &mut out, None).then_some(out[0])
    }

    /// How its brightness falls with the distance from its centre. A constant, a cube and a
    /// template of fluxes have no such profile.
    pub fn radial_profile(&self) -> Result<Box<dyn RadialProfile + Send + Sync>> {
        match &self.shape {
            Shape::Centered(shape) => shape.profile(&formula_values(&self.parameters)),
            Shape::Template(template) if !self.is_energy_dependent() && !self.holds_flux() => {
                template.profile()
            }
            _ => Err(error!(Unsupported, "this {} has no radial profile", self.type_name())
                .with_remedy("use a shape with a centre, or a normalised image")),
        }
    }

    /// The factor by which a template that is not normalised scales its source's flux.
    pub(super) fn flux_scale(&self) -> Option<f64> {
        if let Shape::Template(template) = &self.shape { template.unnormalized_sum() } else { None }
    }

    /// Says if it is a template that ends within the energies of some data.
    pub(crate) fn doubt_within(&self, (low_tev, high_tev): (f64, f64)) -> Option<Error> {
        let Shape::Template(template) = &self.shape else { return None };
        let (first, last) = template.range_tev();
        if first <= 1.01 * low_tev && 0.99 * high_tev <= last {
            return None;
        }
        let beyond =
            if template.is_normalized() { "keeps its outer planes' shape" } else { "is 0" };
        let [first, last, low, high] = [first, last, low_tev, high_tev].map(|tev| rounded(tev, 3));
        let doubt = error!(
            Mismatch,
            "its template covers {first} to {last} TeV and {beyond} beyond, but the data go from \
             {low} to {high} TeV"
        );
        Some(doubt.with_remedy("extend the template, or leave the other energies out"))
    }

    /// Whether it is a template of fluxes, which a norm multiplies.
    fn holds_flux(&self) -> bool {
        self.dimension() != Dimension::NUMBER
    }

    /// Of its integral over the sky.
    pub(super) fn dimension(&self) -> Dimension {
        if let Shape::Template(template) = &self.shape {
            template.dimension()
        } else {
            Dimension::NUMBER
        }
    }

    /// For a template of fluxes, its integral over the sky as a spectrum without parameters.
    pub(super) fn sky_spectrum(&self) -> Result<Option<ParametricModel>> {
        match &self.shape {
            Shape::Template(template) if self.holds_flux() => template.sky_spectrum().map(Some),
            _ => Ok(None),
        }
    }

    fn with_parameters(&self, parameters: Vec<Parameter>) -> Result<Self> {
        Self { shape: self.shape.clone(), frame: self.frame, parameters }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.check(&formula_values(&self.parameters))?;
        Ok(self)
    }

    fn check(&self, values: &[f64]) -> Result<()> {
        let refused = |index: usize, must_be: &str| {
            let error = error!(Argument, "it must be {must_be}")
                .with_remedy("check its value and its unit");
            Err(error.at(format_args!("parameter {}", self.parameters[index].name())))
        };
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return refused(index, "finite");
        }
        match &self.shape {
            Shape::Constant if self.parameters[0].lacks != Dimension::NUMBER => {
                refused(0, "per sr")
            }
            Shape::Constant => Ok(()),
            _ if values[1].abs() > 90.0 => refused(1, "between -90 and 90 deg"),
            Shape::Centered(shape) => shape.check(values),
            Shape::Template(_) => Ok(()),
        }
    }
}

fn without_position(name: &str) -> crate::Error {
    error!(Argument, "{name} has no position").with_remedy("declare lon_0 and lat_0 first, in deg")
}

/// For fits, which pass a value for each parameter, in that parameter's unit.
impl SpatialModel {
    /// The centre; `None` for a constant, and off the sky.
    pub(crate) fn position_at(&self, values: &[f64]) -> Option<SkyCoord> {
        let &[lon, lat, ..] = &in_formula_units(&self.parameters, values)[..] else { return None };
        SkyCoord::from_deg(lon, lat, self.frame).ok()
    }

    /// The distance from the centre beyond which the flux is negligible; `None` for the whole sky.
    pub(crate) fn evaluation_radius(&self, values: &[f64]) -> Option<Angle> {
        match &self.shape {
            Shape::Centered(shape) => {
                Some(shape.extent(&in_formula_units(&self.parameters, values)))
            }
            Shape::Template(template) => template.extent(),
            Shape::Constant => None,
        }
    }

    /// The distance along the major axis at which a disc's edge or a shell's rim begins.
    pub(crate) fn inner_edge(&self, values: &[f64]) -> Option<Angle> {
        let Shape::Centered(shape) = &self.shape else { return None };
        shape.inner_edge(&in_formula_units(&self.parameters, values))
    }

    /// The size of its finest structure; `None` for a constant.
    pub(crate) fn resolution(&self, values: &[f64]) -> Option<Angle> {
        match &self.shape {
            Shape::Centered(shape) => {
                Some(shape.resolution(&in_formula_units(&self.parameters, values)))
            }
            Shape::Template(template) => Some(template.pixel_size()),
            Shape::Constant => None,
        }
    }

    /// A template's flux in each pixel of an image; for a cube, in each energy bin in turn. `None`
    /// for other shapes, and outside the domain.
    pub(crate) fn template_fluxes(
        &self,
        values: &[f64],
        image: &WcsGeom,
        edges_tev: &[f64],
        detail: Angle,
    ) -> Option<Vec<f64>> {
        let Shape::Template(template) = &self.shape else { return None };
        Some(template.fluxes_on(image, self.position_at(values)?, edges_tev, detail))
    }

    /// As [`evaluate`](Self::evaluate), at unit vectors in its frame. The gradient has a row for
    /// each parameter. It gives `false` where that gives `None`, and outside the domain.
    pub(crate) fn brightness(
        &self,
        values: &[f64],
        directions: &[Vector],
        energy: Option<Energy>,
        out: &mut [f64],
        gradient: Option<&mut [f64]>,
    ) -> bool {
        crate::base::workers::checkpoint();
        let values = in_formula_units(&self.parameters, values);
        if self.check(&values).is_err() {
            return false;
        }
        let mut store = gradient.map(|gradient| {
            |point: usize, slopes: &[f64]| {
                store_slopes(&self.parameters, slopes, (point, directions.len()), gradient);
            }
        });
        let store = store.as_mut().map(|store| store as &mut StoreSlopes<'_>);
        match &self.shape {
            Shape::Centered(shape) if shape.extent(&values) == Angle::ZERO => return false,
            Shape::Centered(shape) => shape.brightness(&values, directions, out, store),
            Shape::Template(template) => {
                return template
                    .brightness([values[0], values[1]], directions, energy, out, store)
                    .is_some();
            }
            Shape::Constant => {
                out.fill(values[0]);
                if let Some(store) = store {
                    (0..directions.len()).for_each(|point| store(point, &[1.0]));
                }
            }
        }
        true
    }
}
