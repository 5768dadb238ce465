//! Bringing a table's energies, fluxes and distances to their usual units.

use super::columns::{interval_end, is_blank, usual_unit};
use super::names::{CRAB, ENERGIES};
use super::{Quantity, SedType};
use crate::base::unit::{Unit, photon_energy_tev};
use crate::files::table::{Column, Table, Values};
use crate::{Result, Setting, Warnings};

/// Converts energies, fluxes and distances. An error or an edge without a unit has that of its
/// value. If no column has one, as in the CSV that gammakit prints, the usual units are assumed.
/// An energy may be a frequency or a wavelength.
pub(super) fn with_usual_units(table: Table, warnings: &mut Warnings) -> Result<Table> {
    let family = |name: &str| {
        let sed_type = Quantity::named(name).and_then(Quantity::sed_type).or(interval_end(name));
        (usual_unit(name), sed_type, name.starts_with("ref_"))
    };
    let dimensional =
        |column: &&Column| usual_unit(column.name()).is_some_and(|unit| !unit.is_empty());
    let stated: Vec<_> = table
        .columns()
        .iter()
        .filter(|column| dimensional(column) && !column.unit_text().trim().is_empty())
        .map(|column| (family(column.name()), column.unit_text().to_owned()))
        .collect();
    let mut assumed = Vec::new();
    let mut n_wavelength_edges = 0;
    let mut converted = |column: Column, usual: &'static str| {
        let is_length =
            column.unit()?.is_some_and(|unit| unit.is_convertible_to(&Unit::known("m")));
        n_wavelength_edges += usize::from(is_length && ENERGIES[1..].contains(&column.name()));
        in_unit(column, usual)
    };
    let mut table = table.try_map(|column| {
        let Some(usual) = usual_unit(column.name()) else { return Ok(column) };
        if usual.is_empty() || !column.unit_text().trim().is_empty() {
            return converted(column, usual);
        }
        match stated.iter().find(|(other, _)| *other == family(column.name())) {
            Some((_, unit)) => converted(column.with_unit(unit), usual),
            None if is_blank(&column) => converted(column.with_unit(usual), usual),
            None if stated.is_empty() => {
                if !assumed.iter().any(|(_, unit)| *unit == usual) {
                    assumed.push((column.name().to_owned(), usual));
                }
                converted(column.with_unit(usual), usual)
            }
            None => Err(column.located(
                error!(Unit, "it has no unit")
                    .with_remedy(format!(
                        "give it one in the header, like '{} [{usual}]', or name it",
                        column.name()
                    ))
                    .with_setting(Setting::to("unit", format!("{}={usual}", column.name()))),
            )),
        }
    })?;
    if n_wavelength_edges == 2 {
        order_edges(&mut table)?;
    }
    if !assumed.is_empty() {
        let list: Vec<_> = assumed.iter().map(|(name, unit)| format!("{name} in {unit}")).collect();
        let doubt = error!(
            Unit,
            "the table states no units, so it is taken to have {}",
            list.join(" and ")
        )
        .with_remedy("state them in the header, like 'e_ref [GeV]', or by flag")
        .with_setting("unit");
        warnings.push(doubt);
    }
    Ok(table)
}

fn in_unit(column: Column, usual: &'static str) -> Result<Column> {
    if ENERGIES.contains(&column.name())
        && let Some(to_tev) = column.unit()?.as_ref().and_then(photon_energy_tev)
    {
        let energies: Vec<f64> = column.to_f64()?.into_iter().map(to_tev).collect();
        return Ok(column.with_elements(energies)?.with_unit(usual));
    }
    let is_flux = !["", "TeV", "deg"].contains(&usual) && !column.name().starts_with("ref_");
    let is_crab = column.unit()?.is_some_and(|stated| stated.is_convertible_to(&Unit::known(CRAB)));
    let unit = if is_flux && is_crab { CRAB } else { usual };
    let factor = column.factor_to(&Unit::known(unit)).map_err(|error| {
        let stated = column.unit().ok().flatten().filter(|_| is_flux);
        let fits = |of: &&SedType| {
            stated.as_ref().is_some_and(|stated| stated.is_convertible_to(&Unit::known(of.unit())))
        };
        match SedType::ALL.iter().find(fits) {
            Some(of) => error
                .with_remedy(format!("if it holds {of}, say so"))
                .with_setting(Setting::to("column", format!("{of}={}", column.name()))),
            None => error,
        }
    })?;
    if factor == 1.0 && matches!(column.values(), Values::F32(_) | Values::F64(_)) {
        return Ok(column.with_unit(unit));
    }
    // Dividing by 1000 is exact where multiplying by 0.001 is not.
    let divisor = factor.recip().round();
    let divides = divisor < 1e22 && (divisor * factor - 1.0).abs() < 1e-14;
    let scaled = |value: f64| if divides { value / divisor } else { value * factor };
    let values: Vec<f64> = column.to_f64()?.into_iter().map(scaled).collect();
    Ok(column.with_elements(values)?.with_unit(unit))
}

/// Edges that are wavelengths may be named for their energy, or for their own size.
fn order_edges(table: &mut Table) -> Result<()> {
    let [Some(lower), Some(upper)] = ["e_min", "e_max"].map(|name| table.column(name)) else {
        return Ok(());
    };
    let (lows, highs) = (lower.to_f64()?, upper.to_f64()?);
    let mut bins = lows.iter().zip(&highs);
    if bins.clone().any(|(low, high)| low > high) && !bins.any(|(low, high)| low < high) {
        let swapped = [upper.clone().with_name("e_min"), lower.clone().with_name("e_max")];
        swapped.into_iter().for_each(|column| table.set(column));
    }
    Ok(())
}
