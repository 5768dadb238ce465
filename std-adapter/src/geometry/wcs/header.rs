//! WCS keywords.

use super::transform::{Matrix, Parameters};
use super::{Projection, Wcs};
use crate::Result;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::table::Meta;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{Frame, IN_OTHER_FRAME, SkyCoord};

impl Wcs {
    /// Reads the first two axes of a header, with `CDi_j`, `PCi_j` or `CROTA2`.
    ///
    /// Any other projection or frame, and any distortion, is refused by name.
    pub fn from_header(header: &Meta) -> Result<Self> {
        let types = [1, 2]
            .map(|axis| header.text(&format!("CTYPE{axis}")).unwrap_or("").to_ascii_uppercase());
        // The FITS numbers of the longitude and the latitude axis.
        let axes = if types[0].starts_with("DEC") || types[0].get(1..4) == Some("LAT") {
            [2, 1]
        } else {
            [1, 2]
        };
        let [(lon_name, code), (lat_name, lat_code)] =
            axes.map(|axis| types[axis - 1].split_at_checked(5).unwrap_or((&types[axis - 1], "")));
        if code.is_empty() || code != lat_code {
            return Err(
                error!(Format, "CTYPE1 = '{}' and CTYPE2 = '{}' do not name a sky projection", types[0], types[1];
                "set them like 'RA---TAN' and 'DEC--TAN'"),
            );
        }
        let frame = match (lon_name, lat_name) {
            ("RA---", "DEC--") => equatorial_frame(header)?,
            ("GLON-", "GLAT-") => Frame::Galactic,
            _ => {
                return Err(
                    error!(Unsupported, "the frame of '{}' is not supported", types[0]; "{IN_OTHER_FRAME}"),
                );
            }
        };
        let projection = if code == "GLS" { Ok(Projection::Sfl) } else { code.parse() };
        let projection = projection.map_err(|error: crate::Error| {
            let known = error.remedy().unwrap_or_default().to_owned();
            error.with_remedy(format!("resample the image with another tool first, and {known}"))
        })?;
        let number = |stem: &str, axis: usize, default: f64| {
            Ok::<_, crate::Error>(header.number(&format!("{stem}{axis}"))?.unwrap_or(default))
        };
        let to_deg = |axis: usize| {
            let unit = header.text(&format!("CUNIT{axis}")).unwrap_or("deg").parse::<Unit>();
            unit.and_then(|unit| unit.factor_to(&Unit::known("deg")))
                .map_err(|error| error.at(format_args!("CUNIT{axis}")))
        };
        let ([lon_axis, lat_axis], [lon_unit, lat_unit]) =
            (axes, [to_deg(axes[0])?, to_deg(axes[1])?]);
        let matrix = linear_part(header, axes)?;
        let mut cd = [
            matrix[lon_axis - 1].map(|value| value * lon_unit),
            matrix[lat_axis - 1].map(|value| value * lat_unit),
        ];
        let (lon, mut lat) = (
            number("CRVAL", lon_axis, 0.0)? * lon_unit,
            number("CRVAL", lat_axis, 0.0)? * lat_unit,
        );
        let mut reference_pix = [number("CRPIX", 1, 0.0)? - 1.0, number("CRPIX", 2, 0.0)? - 1.0];
        let mut pv = ProjectionParameters::read(header)?;
        let mut lon_pole = header.number("LONPOLE")?.or(pv.take(lon_axis, 3));
        let mut lat_pole = header.number("LATPOLE")?.or(pv.take(lon_axis, 4));
        if projection == Projection::Cea {
            let lambda = pv.take(lat_axis, 1).unwrap_or(1.0);
            cd[1] = cd[1].map(|value| value * lambda);
        }
        // GLS is never oblique: its reference latitude only shifts the plane. WCSLIB writes that as
        // SFL with the native reference point at the same latitude.
        let (is_shifted, native_lat) = (pv.take(lon_axis, 0), pv.take(lon_axis, 2));
        if code == "GLS"
            || projection == Projection::Sfl
                && is_shifted == Some(1.0)
                && native_lat.is_some_and(|native| (native - lat).abs() < 1e-9)
        {
            let determinant = cd[0][0] * cd[1][1] - cd[0][1] * cd[1][0];
            reference_pix = [
                reference_pix[0] + cd[0][1] * lat / determinant,
                reference_pix[1] - cd[0][0] * lat / determinant,
            ];
            (lat, lon_pole, lat_pole) = (0.0, None, None);
        } else if native_lat
            .is_some_and(|native| native != if projection.is_zenithal() { 90.0 } else { 0.0 })
        {
            pv.0.push((lon_axis, 2, 1.0));
        }
        pv.refuse_the_rest(code)?;
        let reference = SkyCoord::from_deg(lon, lat, frame).map_err(|error| error.at("CRVALn"))?;
        Self::from_parameters(Parameters {
            projection,
            reference,
            reference_pix,
            cd,
            lon_pole,
            lat_pole,
        })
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

fn equatorial_frame(header: &Meta) -> Result<Frame> {
    let year = |key| {
        header
            .text(key)
            .and_then(|text| text.trim_start_matches(['J', 'B']).parse().ok())
            .or_else(|| header.get(key)?.as_f64())
    };
    let equinox: Option<f64> = year("EQUINOX").or_else(|| year("EPOCH"));
    let implied = equinox.map_or("ICRS", |year| if year < 1984.0 { "FK4" } else { "FK5" });
    let frame = header.text("RADESYS").or(header.text("RADECSYS")).unwrap_or(implied).parse();
    match (frame.map_err(|error: crate::Error| error.with_remedy(IN_OTHER_FRAME))?, equinox) {
        (Frame::Fk5, Some(year)) if year != 2000.0 => Err(
            error!(Unsupported, "the frame FK5 at equinox {year} is not supported"; "{IN_OTHER_FRAME}"),
        ),
        (Frame::Galactic, _) => Err(
            error!(Format, "RADESYS is Galactic, but the axes are RA and Dec"; "correct CTYPEn or RADESYS"),
        ),
        (frame, _) => Ok(frame),
    }
}

/// The matrix from pixels to the header's first and second coordinate.
fn linear_part(header: &Meta, [lon_axis, lat_axis]: [usize; 2]) -> Result<Matrix> {
    let elements = |stem: &str| {
        let element = |i: usize, j: usize| {
            Ok::<_, crate::Error>(
                header
                    .number(&format!("{stem}{i}_{j}"))?
                    .or(header.number(&format!("{stem}{i:03}{j:03}"))?),
            )
        };
        Ok::<_, crate::Error>([[element(1, 1)?, element(1, 2)?], [element(2, 1)?, element(2, 2)?]])
    };
    let (pc, cd) = (elements("PC")?, elements("CD")?);
    let is_given =
        |matrix: &[[Option<f64>; 2]; 2]| matrix.as_flattened().iter().any(Option::is_some);
    if is_given(&cd) && !is_given(&pc) {
        return Ok(cd.map(|row| row.map(|value| value.unwrap_or(0.0))));
    }
    let step = [header.require_number("CDELT1")?, header.require_number("CDELT2")?];
    if is_given(&pc) {
        return Ok([0, 1].map(|i| [0, 1].map(|j| step[i] * pc[i][j].unwrap_or(f64::from(i == j)))));
    }
    let (sin, cos) = sin_cos_deg(header.number(&format!("CROTA{lat_axis}"))?.unwrap_or(0.0));
    let sin = if lon_axis == 1 { sin } else { -sin };
    Ok([[step[0] * cos, -step[1] * sin], [step[0] * sin, step[1] * cos]])
}

/// The `PVi_m` of the sky axes that are not yet understood: axis, number and value.
struct ProjectionParameters(Vec<(usize, usize, f64)>);

impl ProjectionParameters {
    fn read(header: &Meta) -> Result<Self> {
        if let Some(key) = ["A_ORDER", "CPDIS1", "CPDIS2", "D2IMDIS1"]
            .into_iter()
            .find(|key| header.get(key).is_some())
        {
            return Err(
                error!(Unsupported, "the distortion that {key} describes is not supported"; "resample the image onto a plain projection"),
            );
        }
        let numbered = |(key, value): (&str, &crate::files::table::Value)| {
            let (axis, number) = key.strip_prefix("PV")?.split_once('_')?;
            Some((
                axis.parse().ok().filter(|&axis| axis <= 2)?,
                number.parse().ok()?,
                value.as_f64()?,
            ))
        };
        Ok(Self(header.iter().filter_map(numbered).collect()))
    }

    fn take(&mut self, axis: usize, number: usize) -> Option<f64> {
        let index =
            self.0.iter().position(|parameter| (parameter.0, parameter.1) == (axis, number))?;
        Some(self.0.remove(index).2)
    }

    fn refuse_the_rest(&self, code: &str) -> Result<()> {
        match self.0.iter().find(|parameter| parameter.2 != 0.0) {
            Some((axis, number, _)) => Err(
                error!(Unsupported, "the projection {code} with PV{axis}_{number} is not supported";
                "resample the image onto a plain projection"),
            ),
            None => Ok(()),
        }
    }
}

/// Whether a keyword belongs to the coordinate system, and so must not outlive a change of geometry.
pub(crate) fn is_wcs_keyword(key: &str) -> bool {
    let stem = key.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    let numbered = ["CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT", "CROTA", "CD", "PC", "PV"];
    stem.len() < key.len() && numbered.contains(&stem)
        || ["WCSAXES", "LONPOLE", "LATPOLE", "RADESYS", "RADECSYS", "EQUINOX", "EPOCH"]
            .contains(&key)
}
