//! Models as tables.

use super::{Models, Parameter, Prior, SkyModel, SpectralModel};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::EnergyAxis;
use crate::{Energy, Result};

impl SkyModel {
    /// Its [total spectrum](Self::total_spectrum), a row for each bin: `e_ref`, `e_min`, `e_max`,
    /// `dnde` at `e_ref`, and the bin's `flux` and `eflux`.
    pub fn spectrum_table(&self, axis: &EnergyAxis) -> Result<Table> {
        let spectrum = self.total_spectrum()?;
        let column = |name: &str, unit: &str, value: &dyn Fn(Energy, Energy) -> f64| {
            let values: Vec<f64> = axis.bins().map(|(low, high)| value(low, high)).collect();
            if let Some((_, (low, _))) =
                values.iter().zip(axis.bins()).find(|row| !row.0.is_finite())
            {
                let error = error!(
                    Argument,
                    "it has no finite {name} in the bin from {:.4} TeV",
                    low.tev()
                )
                .with_remedy("check its values and units, or choose other energies");
                return Err(self.parts.located(error));
            }
            Ok(Column::new(name, values).with_unit(unit))
        };
        let dnde = |low: Energy, high| spectrum.dnde(low.log_center(high)).per_cm2_s_tev();
        let eflux = |low, high| spectrum.energy_flux(low, high).erg_per_cm2_s();
        let table = Table::from_columns([
            column("e_ref", "TeV", &|low, high| low.log_center(high).tev())?,
            column("e_min", "TeV", &|low, _| low.tev())?,
            column("e_max", "TeV", &|_, high| high.tev())?,
            column("dnde", "cm-2 s-1 TeV-1", &dnde)?,
            column("flux", "cm-2 s-1", &|low, high| spectrum.integral(low, high).per_cm2_s())?,
            column("eflux", "erg cm-2 s-1", &eflux)?,
        ])?;
        Ok(table.with_meta(Meta::new().with("OBJECT", self.name())))
    }
}

impl Models {
    /// A row for each parameter, in its own unit: `component`, `part`, `parameter`, `value`, `unit`,
    /// `error`, `min`, `max`, `frozen`, `link` and the type of its `prior`.
    pub fn to_table(&self) -> Table {
        let (components, rows) = (self.components(), self.parameters());
        let paths = components.iter().flat_map(|component| {
            let others = super::Part::ALL[1..].iter().flat_map(|&part| component.parameters(part));
            let names = others.map(|parameter| parameter.name().to_owned());
            component.spectral().parameter_paths().into_iter().chain(names)
        });
        let text = |name: &str, of: &dyn Fn(&Parameter) -> String| {
            Column::new(name, rows.iter().map(|row| of(row.parameter)).collect::<Vec<_>>())
        };
        let number = |name: &str, of: fn(&Parameter) -> Option<f64>| {
            Column::from_options(name, rows.iter().map(|row| of(row.parameter)))
        };
        let names: Vec<&str> = rows.iter().map(|row| components[row.component].name()).collect();
        Table::of([
            Column::new("component", names),
            Column::new("part", rows.iter().map(|row| row.part.name()).collect::<Vec<_>>()),
            Column::new("parameter", paths.collect::<Vec<_>>()),
            number("value", |parameter| Some(parameter.value())),
            text("unit", &|parameter| parameter.unit().to_string()),
            number("error", Parameter::error),
            number("min", |parameter| parameter.bounds().0),
            number("max", |parameter| parameter.bounds().1),
            Column::new(
                "frozen",
                rows.iter().map(|row| row.parameter.is_frozen()).collect::<Vec<_>>(),
            ),
            text("link", &|parameter| parameter.link().unwrap_or_default().to_owned()),
            text("prior", &|parameter| parameter.prior().map_or("", Prior::type_name).to_owned()),
        ])
    }
}
