//! A dataset of any kind.

use super::{Data, FluxPointsDataset, Likelihood, Selection, Setup, place};
use crate::data::cube::CubeDataset;
use crate::data::dataset::SpectrumDataset;
use crate::model::Calibration;
use crate::{Energy, Error, Result, Warning, Warnings};
use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A spectrum, a cube or flux points, with the energies to use of it. A clone shares the data.
#[derive(Clone, Debug)]
pub struct Dataset {
    data: Arc<dyn Data>,
    energy_range: Option<(Energy, Energy)>,
    path: Option<PathBuf>,
    /// The YAML list that named it.
    list: Option<PathBuf>,
    /// The errors that flux points are taken to have, since they hold no response to change.
    pub(super) shift: Calibration,
}

impl From<SpectrumDataset> for Dataset {
    fn from(spectrum: SpectrumDataset) -> Self {
        Self::of(spectrum)
    }
}

impl From<CubeDataset> for Dataset {
    fn from(cube: CubeDataset) -> Self {
        Self::of(cube)
    }
}

impl From<FluxPointsDataset> for Dataset {
    fn from(points: FluxPointsDataset) -> Self {
        Self::of(points)
    }
}

impl Dataset {
    fn of(data: impl Data) -> Self {
        Self {
            data: Arc::new(data),
            energy_range: None,
            path: None,
            list: None,
            shift: Calibration::default(),
        }
    }

    /// Other data, with the same energy range and file.
    pub(crate) fn holding(&self, data: impl Data) -> Self {
        Self { data: Arc::new(data), ..self.clone() }
    }

    pub(super) fn with_path(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    pub(super) fn in_list(self, list: &Path) -> Self {
        Self { list: Some(list.to_owned()), ..self }
    }

    /// Its own file, and the list that named it.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.path.iter().chain(&self.list).map(PathBuf::as_path)
    }

    /// The sum of the spectra, then the sum of the cubes, then the flux points as they are. Those
    /// that are summed need the same energy range.
    pub fn stacked(datasets: &[Self]) -> Result<Vec<Self>> {
        Ok(Input::stacked(&Input::all(datasets)?)?.0)
    }

    /// Uses only the safe bins that lie wholly inside this range.
    pub fn with_energy_range(self, e_min: Energy, e_max: Energy) -> Self {
        Self { energy_range: Some((e_min, e_max)), ..self }
    }

    /// Sets how flux points are compared with a model. Other datasets stay as they are.
    pub(crate) fn with_points_statistic(self, statistic: super::PointsStatistic) -> Self {
        match self.as_flux_points() {
            Some(points) => {
                Self { data: Arc::new(points.clone().with_statistic(statistic)), ..self }
            }
            None => self,
        }
    }

    /// The name that a model's `datasets_names` refer to.
    pub fn name(&self) -> &str {
        self.data.name()
    }

    /// The file that it was read from.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The spectrum, if it is one.
    pub fn as_spectrum(&self) -> Option<&SpectrumDataset> {
        downcast(&*self.data)
    }

    /// The cube, if it is one.
    pub fn as_cube(&self) -> Option<&CubeDataset> {
        downcast(&*self.data)
    }

    /// The flux points, if it is those.
    pub fn as_flux_points(&self) -> Option<&FluxPointsDataset> {
        downcast(&*self.data)
    }

    /// What was doubtful in reading or stacking it.
    pub fn warnings(&self) -> &[Warning] {
        self.data.warnings()
    }
}

fn downcast<T: Data>(data: &dyn Data) -> Option<&T> {
    (data as &dyn Any).downcast_ref()
}

/// What fits and estimators take: a [`SpectrumDataset`], a [`CubeDataset`], a [`FluxPointsDataset`],
/// or a [`Dataset`] for a mix of them.
pub trait AsDataset: Sync {
    #[doc(hidden)]
    fn as_input(&self) -> Input<'_>;
}

impl<T: Data> AsDataset for T {
    fn as_input(&self) -> Input<'_> {
        Input { data: self, energy_range: None, path: None, shift: Calibration::default() }
    }
}

impl AsDataset for Dataset {
    fn as_input(&self) -> Input<'_> {
        let Self { energy_range, shift, .. } = *self;
        Input { data: &*self.data, energy_range, path: self.path(), shift }
    }
}

/// A dataset, borrowed for a fit or an estimate. No other crate can name it.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub(crate) data: &'a dyn Data,
    pub(crate) energy_range: Option<(Energy, Energy)>,
    pub(crate) path: Option<&'a Path>,
    pub(super) shift: Calibration,
}

impl<'a> Input<'a> {
    pub(crate) fn all(datasets: &'a [impl AsDataset]) -> Result<Vec<Self>> {
        let inputs: Vec<Self> = datasets.iter().map(AsDataset::as_input).collect();
        for input in &inputs {
            require_range(input.energy_range).map_err(|error| input.located(error))?;
        }
        Ok(inputs)
    }

    /// Its [`Data::likelihood`], with the systematic errors that the models give it.
    pub(crate) fn likelihood(
        &self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>> {
        setup.begin(self.data.name(), self.shift);
        self.data.likelihood(setup, selection)
    }

    pub(crate) fn as_spectrum(&self) -> Option<&'a SpectrumDataset> {
        downcast(self.data)
    }

    pub(crate) fn as_cube(&self) -> Option<&'a CubeDataset> {
        downcast(self.data)
    }

    /// The lower edge of the first energy bin that is used.
    pub(crate) fn threshold_tev(&self) -> Option<f64> {
        let axis = self.data.energy_axis()?;
        let mut bins =
            Selection { energy_range: self.energy_range, ..Selection::default() }.bins(axis);
        let first = if let Some(cube) = self.as_cube() {
            let (mask, size) = (cube.mask(), cube.n_pixels());
            bins.find(|bin| mask.as_slice()[bin * size..][..size].contains(&true))
        } else {
            let is_safe = self.as_spectrum()?.mask_safe();
            bins.find(|&bin| is_safe[bin])
        };
        Some(axis.edges_tev()[first?])
    }

    /// Names the dataset as the place of an error, unless that is in another file.
    pub(crate) fn located(&self, error: Error) -> Error {
        match (error.file(), self.path) {
            (Some(_), _) => error,
            (None, Some(path)) => error.at(place(self.data)).in_file(path),
            (None, None) => error.at(place(self.data)),
        }
    }

    /// See [`Dataset::stacked`]. The warnings are those that the stacking adds.
    pub(crate) fn stacked(inputs: &[Self]) -> Result<(Vec<Dataset>, Warnings)> {
        let mut stacks = Vec::new();
        stacks.extend(Self::stack_of(inputs, SpectrumDataset::stacked)?);
        stacks.extend(Self::stack_of(inputs, CubeDataset::stacked)?);

        let is_new =
            |warning: &&Warning| inputs.iter().all(|part| !part.data.warnings().contains(warning));
        let warnings = stacks.iter().flat_map(Dataset::warnings).filter(is_new).collect();

        for input in inputs {
            if let Some(points) = downcast::<FluxPointsDataset>(input.data) {
                let (energy_range, path) = (input.energy_range, input.path.map(Path::to_owned));
                stacks.push(Dataset {
                    energy_range,
                    path,
                    shift: input.shift,
                    ..points.clone().into()
                });
            }
        }
        Ok((stacks, warnings))
    }

    /// The sum of the datasets of one kind, if there are any.
    fn stack_of<T: Data>(
        inputs: &[Self],
        stack: impl FnOnce(Vec<&'a T>) -> Result<T>,
    ) -> Result<Option<Dataset>> {
        let (members, parts): (Vec<&Self>, Vec<&T>) =
            inputs.iter().filter_map(|input| Some((input, downcast::<T>(input.data)?))).unzip();
        let Some(&&Self { energy_range, .. }) = members.first() else { return Ok(None) };
        if let Some(other) = members.iter().find(|member| member.energy_range != energy_range) {
            let error = error!(
                Mismatch,
                "its energy range differs from that of {}",
                place(members[0].data)
            )
            .with_remedy("give datasets that are stacked one range, or fit them jointly");
            return Err(other.located(error));
        }
        Ok(Some(Dataset { energy_range, ..Dataset::of(stack(parts)?) }))
    }
}

pub(super) fn require_range(range: Option<(Energy, Energy)>) -> Result<()> {
    if range.is_some_and(|(low, high)| !(0.0..high.tev()).contains(&low.tev())) {
        return Err(error!(Argument, "the energy range is reversed or empty")
            .with_remedy("give the lower bound first"));
    }
    Ok(())
}
