//! From a GADF event list to the chip's stream.

use firmware_control::stream::Message;
use gammakit::core::monitor::{Event, Timestamp};
use gammakit::core::sky::{Direction, FieldOfView, FovPosition};
use gammakit::fits::FitsReader;
use gammakit::irf::{BakedResponse, Instrument, PointResponse, ResponseOptions};
use gammakit::model::PowerLaw;
use gammakit::{Angle, Duration, Energy, Error, ErrorKind, Overwrite, Result, StagedFile};
use std::path::Path;

pub fn parse_position(text: &str) -> std::result::Result<[f64; 2], &'static str> {
    let number = |part: &str| part.trim().parse::<f64>().ok().filter(|deg| deg.is_finite());
    let pair = text.split_once(',').and_then(|(ra, dec)| Some([number(ra)?, number(dec)?]));
    pair.filter(|[_, dec]| dec.abs() <= 90.0)
        .ok_or("it must be RA,DEC in degrees, like 83.633,22.014")
}

/// A run's events in order of time, in the field of view around its pointing.
pub struct List {
    field: FieldOfView,
    pub events: Vec<Event<f32>>,
    pub stop: Timestamp,
    livetime: Duration,
}

fn position_in(field: &FieldOfView, ra: f64, dec: f64) -> FovPosition {
    field.position(Direction::from_lon_lat(Angle::from_deg(ra), Angle::from_deg(dec)))
}

impl List {
    pub fn read(fits: &FitsReader, path: &Path) -> Result<Self> {
        let hdu = fits.hdu("EVENTS")?;
        let located = |error: Error| error.at("HDU EVENTS").in_file(path);
        let keyword = |key| hdu.header().require_number(key).map_err(located);
        let column = |name, unit: &str| {
            let column = fits.read_column(hdu, name)?;
            // The specification fixes the units, so a column without one has that.
            match column.unit().map_err(located)? {
                Some(_) => column.to_f64_in(&unit.parse()?).map_err(located),
                None => column.to_f64().map_err(located),
            }
        };

        let field = FieldOfView::new(
            Angle::from_deg(keyword("RA_PNT")?),
            Angle::from_deg(keyword("DEC_PNT")?),
        );
        let start = keyword("TSTART")?;
        let stamp = |seconds: f64| Timestamp::from_micros(((seconds - start) * 1e6).round() as u64);
        let stop = keyword("TSTOP")?;
        let number = |key| hdu.header().number(key).map_err(located);
        let livetime =
            number("LIVETIME")?.unwrap_or((stop - start) * number("DEADC")?.unwrap_or(1.0));

        let (times, energies) = (column("TIME", "s")?, column("ENERGY", "TeV")?);
        let positions = column("RA", "deg")?.into_iter().zip(column("DEC", "deg")?);
        let events =
            times.into_iter().zip(energies).zip(positions).map(|((time, tev), (ra, dec))| {
                Event::new(
                    stamp(time),
                    Energy::from_tev(tev as f32),
                    position_in(&field, ra, dec).cast(),
                )
            });
        // Simulated lists often hold one source after another.
        let mut events: Vec<_> = events.collect();
        events.sort_by_key(Event::time);
        Ok(Self { field, events, stop: stamp(stop), livetime: Duration::from_seconds(livetime) })
    }
}

/// One run on the source at this RA and Dec.
pub fn read(path: &Path, [ra, dec]: [f64; 2], baked: &BakedResponse) -> Result<Vec<Message>> {
    let fits = FitsReader::open(path)?;
    let list = List::read(&fits, path)?;
    let source = position_in(&list.field, ra, dec);
    let located = |error: Error| error.at("HDU EVENTS").in_file(path);

    let (stated, mut baked) = (Instrument::from_fits(&fits)?.zenith()?, baked.clone());
    if baked.table().zeniths().len() > 1 {
        let unstated = Error::new(ErrorKind::Missing, "it states no zenith angle");
        baked = baked.with_zenith(stated.ok_or(located(unstated.with_remedy("set ALT_PNT")))?)?;
    }
    let model = PowerLaw::with_index(2.0)?;
    baked.rates(source.offset(), &ResponseOptions::default(), &model, None).map_err(|error| {
        let remedy = "check --at against the run's pointing, or give a table baked for that offset";
        Error::new(ErrorKind::Argument, error.cause()).with_remedy(remedy).in_file(path)
    })?;

    let start = Message::Start { source: source.cast(), zenith: stated.unwrap_or_default().cast() };
    Ok(run(start, &list.events, list.stop, list.livetime))
}

/// The messages of a run, with a reset in its middle.
pub fn run(
    start: Message,
    events: &[Event<f32>],
    stop: Timestamp,
    livetime: Duration,
) -> Vec<Message> {
    let mut messages: Vec<_> = events.iter().copied().map(Message::Event).collect();
    messages.insert(events.len() / 2, Message::Reset);
    messages.insert(0, start);
    messages.push(Message::Stop { time: stop, livetime: livetime.cast() });
    messages
}

pub fn write_stream(path: &Path, messages: &[Message]) -> Result<()> {
    let mut records = messages.iter().chain([&Message::End]).map(Message::encode);
    StagedFile::new(path, Overwrite::Yes, |out| {
        records.try_for_each(|record| out.write_all(&record))
    })?
    .commit()
}
