//! The names that columns usually go by.

use xyz_text::has_word;
pub(super) use xyz_text::words;

/// The columns of GPX and NMEA in their order, each with the keys that JSON has for it, the
/// likeliest first.
pub(super) const COMMON_NAMES: [&[&str]; 8] = [
    &["time", "timestamp", "ts", "datetime"],
    &["latitude", "lat"],
    &["longitude", "lon", "lng", "long"],
    &["speed", "speed_mps"],
    &["speed_kmh"],
    &["speed_mph"],
    &["value", "answer"],
    &["vehicle", "vehicle_id", "vehicleid"],
];
/// Where the speeds start in [`COMMON_NAMES`].
pub(super) const SPEED: usize = 3;
/// Their units, in metres a second.
pub(super) const SPEED_UNITS: [f64; 3] = [1.0, 1.0 / 3.6, 0.447_04];
pub(super) const KNOT: f64 = 1852.0 / 3600.0;
/// The keys that show JSON to be from a Traccar server, whose `speed` is in knots.
pub(super) const TRACCAR: [&str; 3] = ["deviceId", "fixTime", "protocol"];

/// Whether a word is one of a list's, which has spaces between them.
pub(super) fn is_in(word: &str, list: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

/// Where a name is in [`COMMON_NAMES`]: its kind, and its rank there.
pub(super) fn usual(name: &str) -> Option<(usize, usize)> {
    let rank = |spellings: &[&str]| spellings.iter().position(|it| it.eq_ignore_ascii_case(name));
    COMMON_NAMES.iter().enumerate().find_map(|(kind, spellings)| Some((kind, rank(spellings)?)))
}

/// Whether `wanted` is a dotted name or its last parts.
pub(super) fn ends_with(name: &str, wanted: &str) -> bool {
    let wanted = key(wanted);
    let ends = name.match_indices('.').map(|(at, _)| &name[at + 1..]);
    !wanted.is_empty() && ends.chain([name]).any(|end| key(end) == wanted)
}

/// A name's letters and digits in lower case, so that `Vehicle ID` is `vehicle_id`.
pub(super) fn key(name: &str) -> String {
    words(name).concat()
}

pub(super) fn is_latitude(name: &str) -> bool {
    has_word(name, &["lat", "latitude", "latitud", "breitengrad"])
        || key(name).ends_with("latitude")
}

pub(super) fn is_longitude(name: &str) -> bool {
    has_word(name, &["lon", "lng", "long", "longitude", "longitud", "längengrad"])
        || key(name).ends_with("longitude")
}

pub(super) fn is_knots(name: &str) -> bool {
    has_word(name, &["knots", "kts", "sog"])
        || has_word(name, &["speed"]) && has_word(name, &["kn", "kt"])
}

/// Of a column that gives the way that a vehicle faces. A `direction` or a `track` is as often a code.
pub(super) fn is_bearing(name: &str) -> bool {
    let last = name.rsplit('.').next().unwrap_or_default();
    has_word(last, &["heading", "course", "bearing", "azimuth", "cog", "kurs", "rumbo"])
        && !has_word(last, &["id", "accuracy", "acc", "error", "valid"])
}

pub(super) fn is_answer(name: &str) -> bool {
    matches!(key(name).as_str(), "value" | "answer")
}

/// Of a column that may hold a whole position.
pub(super) fn is_place(name: &str) -> bool {
    const PLACES: &str = "location position geometry geom point wkt coordinates coords \
        georeference geolocation geocoded latlon latlng";
    has_word(name.rsplit('.').next().unwrap_or_default(), &Vec::from_iter(PLACES.split(' ')))
}

/// Of a column in which a receiver says whether it had a fix.
pub(super) fn is_validity(name: &str) -> bool {
    let last = key(name.rsplit('.').next().unwrap_or_default());
    let subjects = ["gps", "gnss", "position", "location", "is", "has"];
    let bare = subjects.iter().find_map(|subject| last.strip_prefix(subject)).unwrap_or(&last);
    matches!(bare, "valid" | "validity" | "fix" | "fixvalid" | "validfix")
        || matches!(bare, "fixquality" | "fixtype" | "fixstatus" | "fixmode")
        || matches!(last.as_str(), "gpsstatus" | "gpsquality")
}

pub(super) fn is_time(name: &str) -> bool {
    is_date(name) || has_word(name, &["time", "timestamp", "ts", "epoch", "utc"])
}

pub(super) fn is_date(name: &str) -> bool {
    has_word(name, &["date", "datetime", "datum", "fecha"])
}

/// Of a column that can only be the time of day, beside one of dates.
pub(super) fn is_clock(name: &str) -> bool {
    const CLOCKS: &str = "time timeofday localtime utctime timeutc gpstime hour hr hhmm hhmmss \
        uhrzeit zeit hora";
    is_in(&key(name), CLOCKS)
}

/// 0 for a column of hours, 1 for minutes and 2 for seconds.
pub(super) fn clock_part(name: &str) -> Option<usize> {
    let parts = [["hour", "hr"], ["minute", "min"], ["second", "sec"]];
    parts.iter().position(|spellings| spellings.contains(&key(name).as_str()))
}

pub(super) fn is_duration(name: &str) -> bool {
    has_word(name, &["duration", "elapsed", "delay", "headway", "dwell", "travel"])
}

/// What a column's name says of whether it names vehicles, the likeliest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Naming {
    Vehicle,
    /// Something that one vehicle has or is, such as a bike or an IMEI.
    Equipment,
    /// `id`, which is as often the row's.
    Id,
    Mover,
    Journey,
    Unknown,
    /// What a vehicle is like, or is doing.
    Attribute,
}

pub(super) fn naming(name: &str) -> Naming {
    const VEHICLES: &str = "vehicle veh bus taxi cab car truck device unit";
    const EQUIPMENT: &str = "bike bicycle scooter tram train van vessel tracker imei mmsi \
        licenseplate licenceplate registration device";
    const MOVERS: &str = "track trace trajectory traj user driver person agent object asset \
        probe name label callsign";
    const JOURNEYS: &str = "trip journey ride session run tour";
    const ATTRIBUTES: &str = "speed velocity heading bearing course direction altitude alt ele \
        elevation accuracy hdop satellites sats status state type kind class category mode fuel \
        battery route line stop station street road zone city count sequence seq index year \
        month day hour minute value answer geometry headsign";
    // Of `vehicle.trip.id`, it is the trip's.
    let mut parts = name.rsplit('.').map(key).filter(|part| !part.is_empty());
    let (last, before) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let ends = ["id", "no", "number", "ref", "nr", "name", "label", "code"];
    let key = if ends.contains(&last.as_str()) { before + &last } else { last };
    let numbered = |ends: &[&str], things: &str| {
        ends.iter().filter_map(|end| key.strip_suffix(end)).any(|thing| is_in(thing, things))
    };
    let is_among = |things: &str| is_in(&key, things) || numbered(&ends, things);
    match key.as_str() {
        "vehicle" | "bus" | "taxi" | "vin" | "plate" | "medallion" => Naming::Vehicle,
        _ if numbered(&ends[..4], VEHICLES) => Naming::Vehicle,
        _ if numbered(&ends, VEHICLES) || is_among(EQUIPMENT) => Naming::Equipment,
        "id" => Naming::Id,
        _ if is_among(MOVERS) || is_among(VEHICLES) => Naming::Mover,
        _ if is_among(JOURNEYS) => Naming::Journey,
        _ if has_word(name, &Vec::from_iter(ATTRIBUTES.split(' '))) => Naming::Attribute,
        _ if is_time(name) || is_validity(name) => Naming::Attribute,
        _ => Naming::Unknown,
    }
}

/// Of a word that heads a list far more often than it is in one.
pub(super) fn is_heading(name: &str) -> bool {
    const HEADINGS: &str = "name value label category categories type kind class code id answer \
        column fuel route station zone zip postcode make model colour color vehicle status";
    let is_one = |word: &String| {
        let word = word.trim_end_matches(char::is_numeric);
        is_in(word, HEADINGS) || word.strip_suffix('s').is_some_and(|it| is_in(it, HEADINGS))
    };
    let words = words(name);
    key(name) == "column1"
        || !name.contains(char::is_numeric) && !words.is_empty() && words.iter().all(is_one)
}
