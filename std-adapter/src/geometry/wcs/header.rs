//! The WCS keywords of the two sky axes.

use super::keywords::{Element, elements, refuse_contradictions};
use super::linear::LinearPart;
use super::transform::Parameters;
use super::{Projection, Wcs};
use crate::base::unit::Unit;
use crate::files::table::{Meta, Value};
use crate::geometry::axis::word;
use crate::geometry::sky::{Frame, IN_OTHER_FRAME, SkyCoord};
use crate::{Error, Result};

const ONTO_PLAIN: &str = "resample the image onto a plain projection";

impl Wcs {
    /// Reads the first two axes of a header, with `PCi_j`, `CDi_j` or `CROTA2` in that precedence.
    ///
    /// Any other projection or frame, and any distortion, is refused by name.
    pub fn from_header(header: &Meta) -> Result<Self> {
        Self::from_doubtful_header(header, &mut Vec::new())
    }

    /// As [`from_header`](Self::from_header), noting the keywords that are overruled.
    pub(crate) fn from_doubtful_header(header: &Meta, doubts: &mut Vec<Error>) -> Result<Self> {
        refuse_contradictions(header)?;
        let SkyAxes { numbers: [lon_axis, lat_axis], frame, code } = SkyAxes::read(header)?;
        let projection = if code == "GLS" { Ok(Projection::Sfl) } else { code.parse() };
        let projection = projection.map_err(|error: Error| {
            let known = error.remedy().unwrap_or_default().to_owned();
            error.with_remedy(format!("resample the image with another tool first, and {known}"))
        })?;
        check_distortions(header, doubts)?;

        let number = |stem: &str, axis: usize| {
            Ok::<_, Error>(header.number(&format!("{stem}{axis}"))?.unwrap_or(0.0))
        };
        let [lon_unit, lat_unit] =
            [degrees_per_unit(header, lon_axis)?, degrees_per_unit(header, lat_axis)?];
        let matrix = LinearPart::read(header)?.sky_matrix([lon_axis, lat_axis], doubts)?;
        let mut cd = [
            matrix[lon_axis - 1].map(|value| value * lon_unit),
            matrix[lat_axis - 1].map(|value| value * lat_unit),
        ];
        let lon = number("CRVAL", lon_axis)? * lon_unit;
        let mut lat = number("CRVAL", lat_axis)? * lat_unit;
        let mut reference_pix = [number("CRPIX", 1)? - 1.0, number("CRPIX", 2)? - 1.0];

        let mut pv = ProjectionParameters::read(header, projection, lat_axis)?;
        let mut lon_pole = pv.take(lon_axis, 3).or(header.number("LONPOLE")?);
        let mut lat_pole = pv.take(lon_axis, 4).or(header.number("LATPOLE")?);
        if projection == Projection::Cea {
            let lambda = pv.take(lat_axis, 1).unwrap_or(1.0);
            if !(lambda > 0.0 && lambda <= 1.0) {
                return Err(error!(Format, "PV{lat_axis}_1 or PROJP1 of CEA is {lambda}")
                    .with_remedy("set it above 0 and up to 1"));
            }
            cd[1] = cd[1].map(|value| value * lambda);
        }

        // GLS is never oblique: its reference latitude only shifts the plane. WCSLIB writes that as
        // SFL with the native reference point at the same latitude.
        let (is_shifted, native_lat) = (pv.take(lon_axis, 0), pv.take(lon_axis, 2));
        let is_shifted_sfl = projection == Projection::Sfl
            && is_shifted == Some(1.0)
            && native_lat.is_some_and(|native| (native - lat).abs() < 1e-9);
        let usual_native_lat = if projection.is_zenithal() { 90.0 } else { 0.0 };
        if code == "GLS" || is_shifted_sfl {
            let determinant = cd[0][0] * cd[1][1] - cd[0][1] * cd[1][0];
            reference_pix = [
                reference_pix[0] + cd[0][1] * lat / determinant,
                reference_pix[1] - cd[0][0] * lat / determinant,
            ];
            (lat, lon_pole, lat_pole) = (0.0, None, None);
        } else if native_lat.is_some_and(|native| native != usual_native_lat) {
            return Err(unsupported_parameter(&code, &format!("PV{lon_axis}_2")));
        }
        pv.refuse_the_rest(&code)?;

        let reference = SkyCoord::from_deg(lon, lat, frame).map_err(|error| error.at("CRVALn"))?;
        let stated = Parameters { projection, reference, reference_pix, cd, lon_pole, lat_pole };
        let wcs = Self::from_parameters(stated)?;
        if header.number("LONGPOLE")?.is_some_and(|old| Some(old) != wcs.stated.lon_pole) {
            doubts.push(
                error!(Unsupported, "LONGPOLE is no standard keyword, and is not used")
                    .with_remedy("rename it LONPOLE if it holds"),
            );
        }
        Ok(wcs)
    }

    /// The keywords of a two-axis header.
    pub fn to_header(&self) -> Meta {
        let Parameters { projection, reference, reference_pix, cd, lon_pole, lat_pole } =
            self.stated;
        let names =
            if self.frame() == Frame::Galactic { ["GLON-", "GLAT-"] } else { ["RA---", "DEC--"] };
        let is_diagonal = cd[0][1] == 0.0 && cd[1][0] == 0.0;
        let mut header = Meta::new();
        for (row, value) in [reference.lon(), reference.lat()].into_iter().enumerate() {
            let (axis, step) = (row + 1, cd[row][0].hypot(cd[row][1]).copysign(cd[row][row]));
            header.set(format!("CTYPE{axis}"), format!("{}{projection}", names[row]));
            header.set(format!("CUNIT{axis}"), "deg");
            header.set(format!("CRVAL{axis}"), value.deg());
            header.set(format!("CRPIX{axis}"), reference_pix[row] + 1.0);
            header.set(format!("CDELT{axis}"), step);
            (0..2).filter(|_| !is_diagonal).for_each(|column| {
                header.set(format!("PC{axis}_{}", column + 1), cd[row][column] / step)
            });
        }
        header.merge(
            &[("LONPOLE", lon_pole), ("LATPOLE", lat_pole)]
                .into_iter()
                .filter_map(|(key, deg)| Some((key, deg?)))
                .collect(),
        );
        if projection == Projection::Cea {
            header.set("PV2_1", 1.0);
        }
        match self.frame() {
            Frame::Icrs => header.with("RADESYS", "ICRS"),
            Frame::Fk5 => header.with("RADESYS", "FK5").with("EQUINOX", 2000.0),
            Frame::Galactic => header,
        }
    }
}

/// What `CTYPE1` and `CTYPE2` say.
struct SkyAxes {
    /// The FITS numbers of the longitude and the latitude axis.
    numbers: [usize; 2],
    frame: Frame,
    /// The projection's letters.
    code: String,
}

impl SkyAxes {
    fn read(header: &Meta) -> Result<Self> {
        let types = [word(header, "CTYPE1")?, word(header, "CTYPE2")?]
            .map(|text| text.unwrap_or("").to_ascii_uppercase());
        let is_latitude_first = types[0].starts_with("DEC") || types[0].get(1..4) == Some("LAT");
        let numbers = if is_latitude_first { [2, 1] } else { [1, 2] };
        let [(lon_name, code), (lat_name, lat_code)] = numbers
            .map(|axis| types[axis - 1].split_at_checked(5).unwrap_or((&types[axis - 1], "")));
        if code.is_empty() || code != lat_code {
            return Err(error!(
                Format,
                "CTYPE1 = '{}' and CTYPE2 = '{}' do not name a sky projection", types[0], types[1]
            )
            .with_remedy("set them like 'RA---TAN' and 'DEC--TAN'"));
        }
        let frame = match (lon_name, lat_name) {
            ("RA---", "DEC--") => equatorial_frame(header)?,
            ("GLON-", "GLAT-") => Frame::Galactic,
            _ => {
                return Err(error!(Unsupported, "the frame of '{}' is not supported", types[0])
                    .with_remedy(IN_OTHER_FRAME));
            }
        };
        Ok(Self { numbers, frame, code: code.to_owned() })
    }
}

fn degrees_per_unit(header: &Meta, axis: usize) -> Result<f64> {
    let key = format!("CUNIT{axis}");
    let unit = word(header, &key)?.unwrap_or("deg").parse::<Unit>();
    unit.and_then(|unit| unit.factor_to(&Unit::known("deg"))).map_err(|error| error.at(key))
}

/// A year as a number, or written like `J2000`.
fn year(header: &Meta, key: &str) -> Result<Option<f64>> {
    match header.text(key).and_then(|text| text.strip_prefix(['J', 'B', 'j', 'b'])) {
        Some(digits) => {
            Value::from(digits).as_f64().map_or_else(|| header.number(key), |year| Ok(Some(year)))
        }
        None => header.number(key),
    }
}

/// The frame of right ascension and declination, from `RADESYS` and `EQUINOX` or their old names.
pub(crate) fn equatorial_frame(header: &Meta) -> Result<Frame> {
    let named = word(header, "RADESYS")?.or(word(header, "RADECSYS")?);
    if named.is_some_and(|name| name.parse().ok() == Some(Frame::Icrs)) {
        return Ok(Frame::Icrs);
    }
    let (key, equinox) = match year(header, "EQUINOX")? {
        Some(equinox) => ("EQUINOX", Some(equinox)),
        None if named.is_some() => ("EPOCH", year(header, "EPOCH").unwrap_or(None)),
        None => ("EPOCH", year(header, "EPOCH")?),
    };
    let implied = equinox.map_or("ICRS", |year| if year < 1984.0 { "FK4" } else { "FK5" });
    let frame = named.unwrap_or(implied).parse().map_err(|error: Error| {
        error.with_remedy(IN_OTHER_FRAME).at(if named.is_some() { "RADESYS" } else { key })
    })?;
    match (frame, equinox) {
        (Frame::Fk5, Some(year)) if year != 2000.0 => {
            Err(error!(Unsupported, "the frame FK5 at equinox {year} is not supported")
                .with_remedy(IN_OTHER_FRAME)
                .at(key))
        }
        (Frame::Galactic, _) => {
            Err(error!(Format, "RADESYS is Galactic, but the axes are RA and Dec")
                .with_remedy("correct CTYPEn or RADESYS"))
        }
        (frame, _) => Ok(frame),
    }
}

/// SIP polynomials, the prior and sequent distortions of WCSLIB, and Hubble's detector tables.
fn check_distortions(header: &Meta, doubts: &mut Vec<Error>) -> Result<()> {
    const KEYS: [&str; 14] = [
        "A_ORDER", "B_ORDER", "CPDIS1", "CPDIS2", "CQDIS1", "CQDIS2", "DP1", "DP2", "DQ1", "DQ2",
        "D2IMDIS1", "D2IMDIS2", "D2IMEXT", "AXISCORR",
    ];
    if let Some(key) = KEYS.into_iter().find(|key| header.get(key).is_some()) {
        return Err(error!(Unsupported, "the distortion that {key} describes is not supported")
            .with_remedy(ONTO_PLAIN));
    }
    if header.get("AMDX1").is_some() {
        doubts.push(
            error!(
                Unsupported,
                "the plate solution in AMDXn and AMDYn is not applied, only the plain projection"
            )
            .with_remedy("resample the image if arcseconds matter"),
        );
    }
    Ok(())
}

fn unsupported_parameter(code: &str, key: &str) -> Error {
    error!(Unsupported, "the projection {code} with {key} is not supported").with_remedy(ONTO_PLAIN)
}

/// The `PVi_m` of the sky axes that are not yet understood.
struct ProjectionParameters(Vec<Element>);

impl ProjectionParameters {
    fn read(header: &Meta, projection: Projection, lat_axis: usize) -> Result<Self> {
        let mut parameters = elements(header, "PV")?;
        parameters.retain(|parameter| (1..=2).contains(&parameter.axis));
        // `PROJPm` is the old name for those of the latitude axis. Other projections have none.
        let n_parameters = match projection {
            Projection::Cea => 1,
            Projection::Sin => 2,
            _ => 0,
        };
        for index in 1..=n_parameters {
            let key = format!("PROJP{index}");
            let Some(value) = header.number(&key)? else { continue };
            match parameters.iter().find(|new| (new.axis, new.index) == (lat_axis, index)) {
                Some(new) if new.value != value => {
                    return Err(error!(
                        Format,
                        "{} is {} and {key} is {value}", new.key, new.value
                    )
                    .with_remedy("remove the one that is wrong"));
                }
                Some(_) => {}
                None => parameters.push(Element { key, axis: lat_axis, index, value }),
            }
        }
        Ok(Self(parameters))
    }

    fn take(&mut self, axis: usize, index: usize) -> Option<f64> {
        let place = self.0.iter().position(|other| (other.axis, other.index) == (axis, index))?;
        Some(self.0.remove(place).value)
    }

    fn refuse_the_rest(&self, code: &str) -> Result<()> {
        match self.0.iter().find(|parameter| parameter.value != 0.0) {
            Some(parameter) => Err(unsupported_parameter(code, &parameter.key)),
            None => Ok(()),
        }
    }
}
