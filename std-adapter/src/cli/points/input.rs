//! The flags that say how to read a file of flux points.

use crate::cli::parse::{self, Parsed};
use clap::Args;
use gammakit::flux_points::{ReadOptions, SedType};
use gammakit::table::DecimalMark;
use gammakit::time::{DateOrder, TimeScale};
use gammakit::unit::ParseQuantity;
use gammakit::{Duration, Energy};

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct InputArgs {
    /// Which of the file's columns is which, by name or position from 1: e_ref=E,dnde=Flux
    #[arg(long, value_name = "NAME=COLUMN", value_delimiter = ',', value_parser = assignment)]
    column: Vec<(String, String)>,

    /// The unit that a column is in: e_ref=GeV. Errors and edges follow their value
    #[arg(long, value_name = "NAME=UNIT", value_delimiter = ',', value_parser = assignment)]
    unit: Vec<(String, String)>,

    /// The SED type of the columns to read, if the file has several
    #[arg(long, value_name = "TYPE")]
    input_sed_type: Option<SedType>,

    /// The lower edge of the bins that have none
    #[arg(long, value_name = "ENERGY", value_parser = Energy::parse)]
    e_min: Option<Energy>,

    /// The upper edge of the bins that have none
    #[arg(long, value_name = "ENERGY", value_parser = Energy::parse)]
    e_max: Option<Energy>,

    /// The length of the time bins that have none: from time_min, or else around time
    #[arg(long, value_name = "TIME", value_parser = Duration::parse)]
    time_bin_size: Option<Duration>,

    /// Convert Crab units with meyer, hegra, hess_pl, hess_ecpl, magic_lp, magic_ecpl or a model file
    #[arg(long, value_name = "SPECTRUM")]
    crab: Option<String>,

    /// The character between cells, or tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,

    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK", ignore_case = true, value_parser = parse::choice::<DecimalMark>())]
    decimal: Option<DecimalMark>,

    /// How to read dates like 01/02/2024
    #[arg(long, value_name = "ORDER", ignore_case = true, value_parser = parse::choice::<DateOrder>())]
    date_order: Option<DateOrder>,

    /// The scale of the file's times: utc, tt, tai, gps or tdb [default: TIMESYS, or utc]
    #[arg(long, value_name = "SCALE")]
    time_scale: Option<TimeScale>,

    /// The HDU of the table, by name or position
    #[arg(long)]
    hdu: Option<String>,

    /// Refuse a FITS file whose checksums do not match
    #[arg(long)]
    checksum: bool,
}

fn assignment(text: &str) -> Parsed<(String, String)> {
    let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    let (name, value) = parts.ok_or("it must be a column's name, '=' and a value")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn delimiter(text: &str) -> Parsed<char> {
    match text.to_lowercase().as_str() {
        "tab" | "\\t" => Ok('\t'),
        "space" | "whitespace" => Ok(' '),
        _ => Ok(text.parse().map_err(|_| "it must be one character, tab or space")?),
    }
}

impl From<InputArgs> for ReadOptions {
    fn from(args: InputArgs) -> Self {
        Self {
            column: args.column,
            unit: args.unit,
            input_sed_type: args.input_sed_type,
            e_min: args.e_min,
            e_max: args.e_max,
            time_bin_size: args.time_bin_size,
            crab: args.crab,
            delimiter: args.delimiter,
            decimal: args.decimal,
            date_order: args.date_order,
            time_scale: args.time_scale,
            hdu: args.hdu,
            source: None,
            checksum: args.checksum,
        }
    }
}
