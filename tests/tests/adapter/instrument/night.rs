//! A run's file, whose right answers can be worked out by hand.

use crate::data::dataset::samples::{append, axis, edit};
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{Observation, SpectrumExtractor};
use gammakit::fits::FitsWriter;
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Meta, Table, Value};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Angle, Duration, Overwrite, Result};
use std::path::PathBuf;

/// A position at a position angle and an offset from the pointing, in degrees.
pub fn at(angle: f64, offset: f64) -> SkyCoord {
    let pointing = SkyCoord::from_deg(0.1, 60.0, Frame::Icrs).unwrap();
    pointing.offset_by(Angle::from_deg(angle), Angle::from_deg(offset))
}

pub fn shape(name: &str, center: SkyCoord, size: &str) -> Region {
    format!("icrs;{name}({},{}{size})", center.lon().deg(), center.lat().deg()).parse().unwrap()
}

pub fn time(seconds: f64) -> Time {
    Time::from_mjd(55000.0, TimeScale::Tt).unwrap() + Duration::from_seconds(seconds)
}

pub fn row(name: &str, unit: &str, values: &[f64]) -> Column {
    Column::new(name, values.to_vec()).with_unit(unit).with_shape(1, &[values.len()]).unwrap()
}

/// A response that is the same at all offsets, in the bins 0.1, 3 and 90 TeV.
pub fn response(columns: impl IntoIterator<Item = Column>) -> Table {
    let axes = [
        row("ENERG_LO", "TeV", &[0.1, 3.0]),
        row("ENERG_HI", "TeV", &[3.0, 90.0]),
        row("THETA_LO", "deg", &[0.0]),
        row("THETA_HI", "deg", &[2.0]),
    ];
    Table::from_columns(axes.into_iter().chain(columns)).unwrap()
}

/// A run with good time from 0 to 100 s and 200 to 300 s, 10% dead time, an area of 1e5 m² and a
/// Gaussian PSF of σ = 0.1°; or, with cuts, a point-like response.
pub struct Night(tempfile::TempDir);

impl Night {
    /// Each event has a position, an energy in TeV and a time.
    pub fn new(events: &[(SkyCoord, f64, f64)], cuts: Option<[f64; 2]>) -> Self {
        let column = |name, value: fn(&(SkyCoord, f64, f64)) -> f64| {
            Column::new(name, events.iter().map(value).collect::<Vec<_>>())
        };
        let header = Meta::new().with("OBS_ID", 7).with("RA_PNT", 0.1).with("DEC_PNT", 60.0);
        let events = Table::from_columns([
            column("RA", |event| event.0.lon().deg()),
            column("DEC", |event| event.0.lat().deg()),
            column("ENERGY", |event| event.1),
            column("TIME", |event| event.2),
        ]);
        let mut fits = FitsWriter::new().unwrap();
        let mut add = |name, table: Table| fits.add_table(name, &table).unwrap();
        add("EVENTS", events.unwrap().with_meta(header.with("DEADC", 0.9).with("MJDREF", 55000)));
        add(
            "GTI",
            Gti::from_seconds(time(0.0), [(0.0, 100.0), (200.0, 300.0)]).unwrap().to_table(),
        );
        add(
            "AEFF",
            response([row("EFFAREA", "m2", &[1e5; 2])])
                .with_meta(Meta::new().with("LO_THRES", 1.5)),
        );
        let migra = [row("MIGRA_LO", "", &[0.9, 1.0, 1.1]), row("MIGRA_HI", "", &[1.0, 1.1, 1.2])];
        let density = row("MATRIX", "", &[10.0 / 3.0; 6]).with_shape(1, &[1, 3, 2]).unwrap();
        add("EDISP", response(migra.into_iter().chain([density])));
        let widths = ["SIGMA_1", "SIGMA_2", "SIGMA_3"].map(|name| row(name, "deg", &[0.1; 2]));
        match cuts {
            Some(cuts) => add("RAD_MAX", response([row("RAD_MAX", "deg", &cuts)])),
            None => add(
                "PSF",
                response(
                    widths
                        .into_iter()
                        .chain(["AMPL_2", "AMPL_3"].map(|name| row(name, "", &[0.0; 2]))),
                ),
            ),
        }
        let night = Self(tempfile::tempdir().unwrap());
        fits.write(night.path("run.fits"), Overwrite::No).unwrap();
        night
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Changes one table of the run's file.
    pub fn edited(self, hdu: &str, change: impl Fn(&mut Table)) -> Self {
        edit(&self.path("run.fits"), hdu, change);
        self
    }

    pub fn with_key(self, hdu: &str, key: &str, value: impl Into<Value> + Clone) -> Self {
        self.edited(hdu, |table| table.meta_mut().set(key, value.clone()))
    }

    pub fn without_key(self, hdu: &str, key: &str) -> Self {
        self.edited(hdu, |table| drop(table.meta_mut().remove(key)))
    }

    pub fn with_table(self, name: &str, table: &Table) -> Self {
        append(&self.path("run.fits"), name, table);
        self
    }

    pub fn with_gti(self, intervals: &[(f64, f64)]) -> Self {
        let gti = Gti::from_seconds(time(0.0), intervals.iter().copied()).unwrap();
        self.edited("GTI", |table| *table = gti.to_table())
    }

    /// Events of 2 TeV on the source, at these times.
    pub fn at_times(times: &[f64]) -> Self {
        Self::new(&times.iter().map(|&time| (at(0.0, 0.5), 2.0, time)).collect::<Vec<_>>(), None)
    }

    pub fn extract(&self) -> Result<SpectrumDataset> {
        extractor().run(&self.observation())
    }

    pub fn observation(&self) -> Observation {
        Observation::new(self.path("run.fits"))
    }
}

pub fn extractor_for(on_region: Region) -> SpectrumExtractor {
    SpectrumExtractor::new(on_region, axis("1TeV,3TeV,9TeV"))
        .unwrap()
        .with_energy_true(axis("0.5TeV:32TeV:6"))
}

/// A circle of 0.1°, 0.5° north of the pointing: it takes up 23.07° of position angle.
pub fn extractor() -> SpectrumExtractor {
    extractor_for(shape("circle", at(0.0, 0.5), ",0.1"))
}

/// A rate of `E⁻² exp(slope · (lon, lat))` per second, TeV and steradian, up to `e_max` and to 3°
/// from the centre. Interpolation in the logarithm is exact for it.
pub fn background(alignment: Option<&str>, slope: [f64; 2], e_max: f64) -> Table {
    let (lons, lats, edges) = ([-1.5, 1.5], [-2.0, 0.0, 2.0], [0.1, 0.3, 1.0, 2.0, 3.0, e_max]);
    let mut rates = Vec::new();
    for bin in edges.windows(2) {
        for lat in lats {
            rates.extend(
                lons.map(|lon| (slope[0] * lon + slope[1] * lat).exp() / (bin[0] * bin[1])),
            );
        }
    }
    let columns = [
        row("DETX_LO", "deg", &[-3.0, 0.0]),
        row("DETX_HI", "deg", &[0.0, 3.0]),
        row("DETY_LO", "deg", &[-3.0, -1.0, 1.0]),
        row("DETY_HI", "deg", &[-1.0, 1.0, 3.0]),
        row("ENERG_LO", "TeV", &edges[..5]),
        row("ENERG_HI", "TeV", &edges[1..]),
        row("BKG", "s-1 TeV-1 sr-1", &rates).with_shape(1, &[5, 3, 2]).unwrap(),
    ];
    let header: Meta = alignment.map(|name| ("FOVALIGN", name)).into_iter().collect();
    Table::from_columns(columns).unwrap().with_meta(header)
}
