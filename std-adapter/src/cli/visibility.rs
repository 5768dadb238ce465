//! The `visibility` command.

use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs, print};
use clap::{ArgGroup, Args};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::visibility::Observatory;
use gammakit::workflow::planning::{LimitOptions, Span, TrackOptions};
use gammakit::{Angle, Duration, Result, plot};

// The site, and the conditions under which it observes.
#[derive(Args)]
pub struct SiteArgs {
    /// ctao-north, ctao-south, hess, magic, veritas, fact, astri, hawc, lhaaso, swgo; or
    /// LON,LAT,METRES with east positive
    #[arg(long, allow_hyphen_values = true)]
    site: Observatory,

    /// The lowest altitude of a source [default: 30deg]
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true, value_parser = Angle::parse)]
    min_altitude: Option<Angle>,

    /// The highest altitude of the Sun; 90deg observes by day [default: -18deg]
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true, value_parser = Angle::parse)]
    max_sun_altitude: Option<Angle>,

    /// Observe under a Moon that is lit to at most this fraction [default: 0, only after it has set]
    #[arg(long, value_name = "FRACTION", value_parser = parse::ratio)]
    max_moon: Option<f64>,

    /// The highest altitude of the Moon. Without --max-moon, it may be full below that
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true, value_parser = Angle::parse)]
    max_moon_altitude: Option<Angle>,

    /// How far that Moon must be from the source [default: 30deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    min_moon_separation: Option<Angle>,
}

impl SiteArgs {
    pub fn observatory(&self) -> Result<Observatory> {
        let Self {
            site,
            min_altitude,
            max_sun_altitude,
            max_moon,
            max_moon_altitude,
            min_moon_separation,
        } = *self;
        LimitOptions {
            min_altitude,
            max_sun_altitude,
            max_moon,
            max_moon_altitude,
            min_moon_separation,
        }
        .at(site)
    }
}

// The time that is looked at.
#[derive(Args)]
#[command(group = ArgGroup::new("when").args(["date", "start", "year"]).required(true))]
pub struct WhenArgs {
    /// The night that begins on this date at the site
    #[arg(long, value_parser = parse::utc)]
    date: Option<Time>,

    /// The first instant instead, in UTC
    #[arg(long, value_name = "TIME", value_parser = parse::utc)]
    start: Option<Time>,

    /// The last instant, which is included
    #[arg(long, value_name = "TIME", requires = "start", conflicts_with_all = ["date", "year"], value_parser = parse::utc)]
    stop: Option<Time>,

    /// Print the dark and the observable hours in each month of this year
    #[arg(long, conflicts_with = "plot")]
    pub year: Option<i32>,
}

impl WhenArgs {
    pub fn span(&self) -> Span {
        let from = self.start.map(|start| Span::From(start, self.stop));
        self.date.map(Span::Night).or(from).expect("without a year, the flags require one of them")
    }
}

#[derive(Args)]
#[command(
    mut_arg("start", |start| start.requires("stop")),
    mut_arg("year", |year| year.conflicts_with_all(["windows", "step"])),
    after_help = "Examples:
  gammakit visibility --at 83.633,22.0145 --site ctao-north --date 2027-01-15 --plot night.png
  gammakit visibility --at 83.633,22.0145 --site magic --start 2027-01-01 --stop 2027-02-01 --windows
  gammakit visibility --at 266.417,-29.008 --site hess --year 2027 --max-moon 40%"
)]
pub struct VisibilityArgs {
    /// The source, in degrees or sexagesimal
    #[arg(long, value_name = "RA,DEC", allow_hyphen_values = true, required_unless_present = "year", value_parser = parse::position)]
    at: Option<String>,

    /// The frame of that position [default: icrs]
    #[arg(long, requires = "at")]
    frame: Option<Frame>,

    #[command(flatten)]
    site: SiteArgs,

    #[command(flatten)]
    when: WhenArgs,

    /// The time between rows [default: 15min]
    #[arg(long, value_name = "TIME", value_parser = Duration::parse)]
    step: Option<Duration>,

    /// Print a row for each window in which the source can be observed, not for each step
    #[arg(long)]
    windows: bool,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl VisibilityArgs {
    pub fn run(self) -> Result<()> {
        let observatory = self.site.observatory()?;
        let frame = self.frame.unwrap_or(Frame::Icrs);
        let source = self.at.as_deref().map(|at| SkyCoord::parse(at, frame)).transpose()?;
        if let Some(year) = self.when.year {
            return self.output.deliver(&observatory.year_table(source, year)?, None);
        }

        let source = source.expect("the flags require a year or a source");
        let span = self.when.span();
        let track = span.track(&observatory, source, &TrackOptions { step: self.step })?;
        let (start, stop) = span.times(&observatory);
        let table = if self.windows {
            observatory.windows_table(Some(source), start, stop)?
        } else {
            track.to_table()
        };
        let figure = self.plot.stage(self.output.overwrite(), || plot::visibility(&track))?;
        self.output.deliver(&table, figure)?;

        let has_span = start < stop && (stop - start).days() <= 366.0;
        if !(self.output.print.is_for_people() && has_span) {
            return Ok(());
        }
        let summary = match observatory.why_unobservable(source, start, stop)? {
            Some(reason) => format!("not observable: {reason}"),
            None => describe(&observatory.windows(Some(source), start, stop)?),
        };
        print(|out| writeln!(out, "\n{summary}"))
    }
}

fn describe(windows: &[(Time, Time)]) -> String {
    let hours: f64 = windows.iter().map(|&(start, stop)| (stop - start).hours()).sum();
    match windows {
        [(start, stop)] => {
            format!("observable for {hours:.2} h, from {start:.16} to {stop:.16} UTC")
        }
        _ => format!("observable for {hours:.2} h in {} windows", windows.len()),
    }
}
