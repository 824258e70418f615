use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const RMC: &str = "GPRMC,235959.50,A,3016.0320,N,09744.5860,W,10.0,,311224,,,A";
const GGA: &str = "GNGGA,235959.50,3016.0320,N,09744.5860,W,1,08,1.0,150.0,M,,M,,";
const TRACK: &str = r#"<?xml version="1.0"?>
<gpx xmlns:x="urn:x"><metadata><time>2020-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="1"/><trk><trkseg>
<trkpt lat="30.25" lon='-97.75'><time> 2025-01-01T01:00:00+01:00 </time>
  <extensions><x:speed>4.5</x:speed></extensions></trkpt>
<trkpt lon="-97.5" lat="30.5"/>
<trkpt lat="95" lon="0"></trkpt>
<trkpt lat="30" lon="-97"><fix>none</fix></trkpt>
</trkseg></trk></gpx>"#;
const NEW_YEAR: u64 = 1_735_689_600_000;

fn sentence(body: &str) -> String {
    format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

fn fixes(bodies: &[&str]) -> Vec<Sample> {
    let log: String = bodies.iter().map(|body| sentence(body)).collect();
    nmea::read(&log).into_iter().map(|entry| entry.reading.unwrap()).collect()
}

#[track_caller]
fn assert_at(reading: &Sample, latitude: f64, longitude: f64) {
    let position = reading.position.unwrap();
    assert!((position.latitude() - latitude).abs() < 1e-6, "{}", position.latitude());
    assert!((position.longitude() - longitude).abs() < 1e-6, "{}", position.longitude());
}

#[test]
fn the_sentences_of_one_moment_make_one_fix() {
    let [fix] = &fixes(&[GGA, "GPGSV,1,1,00", RMC, "PGRMC,A,218.8,100"])[..] else { panic!() };
    assert_at(fix, 30.2672, -97.7431);
    assert_eq!(fix.time, Some(Timestamp::from_millis(NEW_YEAR - 500)));
    assert!((fix.speed.unwrap() - 5.144).abs() < 0.001);
}

#[test]
fn a_fix_without_a_date_follows_the_last_date_over_midnight() {
    let after = "GPGLL,3016.0320,S,09744.5860,E,000001,A,A";
    let fixes = fixes(&[RMC, after, "GPVTG,,T,,M,3.6,N,6.7,K,A"]);
    assert_eq!(fixes[1].time, Some(Timestamp::from_millis(NEW_YEAR + 1000)));
    assert_at(&fixes[1], -30.2672, 97.7431);
    assert!((fixes[1].speed.unwrap() - 1.852).abs() < 1e-9);
}

#[test]
fn a_void_fix_has_no_position_even_when_it_repeats_the_last_one() {
    let blind = ["GPRMC,,V,,,,,,,,,,N", "GPGGA,,,,,,0,00,99.99,,,,,,", "GPGLL,,,,,,V,N"];
    assert_eq!(fixes(&[blind, blind].concat()), [Sample::default(), Sample::default()]);
    for void in [RMC.replacen(",A,", ",V,", 1), GGA.replace("W,1,", "W,0,")] {
        assert_eq!(fixes(&[&void, RMC])[0].position, None);
    }
}

#[test]
fn a_gll_without_a_status_is_no_fix_and_denies_none() {
    let unmarked = "GPGLL,3016.0320,N,09744.5860,W,235959.50";
    assert_eq!(fixes(&[unmarked])[0].position, None);
    assert_eq!(fixes(&[RMC, unmarked]), fixes(&[RMC]));
}

#[test]
fn a_damaged_or_cut_sentence_is_never_a_fix() {
    let intact = sentence(RMC);
    let mut decoder = nmea::Decoder::default();
    assert!(decoder.push(&format!("${RMC}")).unwrap().is_some());
    assert!(decoder.push(&format!("12:00 \u{b5}b{intact}")).unwrap().is_some());
    assert_eq!(decoder.push(&intact.replace("3016", "3017")), Err(SourceError::Checksum));
    for end in 1..intact.trim_end().len() {
        assert_eq!(decoder.push(&intact[..end]), Err(SourceError::Checksum));
    }
    let impossible = sentence(&RMC.replace("3016", "3076"));
    assert_eq!(decoder.push(&impossible), Err(SourceError::ImpossiblePosition));
}

#[test]
fn gpx_gives_track_points_with_their_lines() {
    let entries = gpx::read(TRACK).unwrap();
    assert_eq!(entries.iter().map(|entry| entry.line).collect::<Vec<_>>(), [4, 6, 7, 8]);
    let first = entries[0].reading.as_ref().unwrap();
    assert_at(first, 30.25, -97.75);
    assert_eq!((first.time, first.speed), (Some(Timestamp::from_millis(NEW_YEAR)), Some(4.5)));
    assert_eq!(entries[1].reading.as_ref().unwrap().time, None);
    assert_eq!(entries[2].reading, Err(SourceError::ImpossiblePosition));
    assert_eq!(entries[3].reading, Ok(Sample::default()));
}

#[test]
fn gpx_cut_anywhere_is_an_error_and_so_is_other_xml() {
    for end in 0..TRACK.len() {
        assert!(gpx::read(&TRACK[..end]).is_err(), "{end}");
    }
    assert_eq!(gpx::read("<kml></kml>"), Err(SourceError::NotGpx));
}

#[test]
fn json_takes_the_usual_spellings() {
    let lines = [
        r#"{"time":"2025-01-01T00:00:00Z","latitude":1.5,"longitude":2,"speed":10,"value":"bus"}"#,
        r#"{"TS":1735689600,"Lat":"1.5","lng":2e0,"speed_kmh":36,"answer":"bus","mode":3}"#,
        r#"{"timestamp":1735689600000,"lat":1.5,"lon":2,"speed":null,"speed_mps":10,"value":"bus"}"#,
    ];
    let expected = Sample {
        time: Some(Timestamp::from_millis(NEW_YEAR)),
        position: Position::new(1.5, 2.0).ok(),
        speed: Some(10.0),
        value: Some(Observation::Text("bus".to_owned())),
    };
    for line in lines {
        assert_eq!(json::read_line(line).as_ref(), Ok(&expected), "{line}");
    }
    assert_eq!(json::read_line(r#"{"lat":0,"lon":0}"#), Ok(Sample::default()));
    assert_eq!(json::read_line(r#"{"lat":"NaN","lon":1}"#), Err(SourceError::Field("latitude")));
    assert_eq!(json::read_line("[1, 2]"), Err(SourceError::NotAnObject));
}

#[test]
fn any_position_survives_each_format() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..500 {
        let (lat, lon): (f64, f64) =
            (rng.random_range(-90.0..90.0), rng.random_range(-180.0..180.0));
        let packed = |degrees: f64, sides: [char; 2]| {
            let (intact, minutes) = (degrees.abs().trunc(), degrees.abs().fract() * 60.0);
            format!("{intact:02}{minutes:09.6},{}", sides[usize::from(degrees < 0.0)])
        };
        let gll = format!("GAGLL,{},{},120000,A", packed(lat, ['N', 'S']), packed(lon, ['E', 'W']));
        let gpx = gpx::read(&format!("<gpx><rte><rtept lat='{lat}' lon='{lon}'/></rte></gpx>"));
        assert_at(&fixes(&[&gll])[0], lat, lon);
        assert_at(gpx.unwrap()[0].reading.as_ref().unwrap(), lat, lon);
        assert_at(&json::read_line(&format!(r#"{{"lat":{lat},"lon":{lon}}}"#)).unwrap(), lat, lon);
    }
}

#[test]
fn mangled_input_gives_only_finite_speeds_and_lines_of_the_input() {
    let json = r#"{"time":"2025-01-01T00:00:00Z","lat":1.5,"lon":2,"speed":1e3,"value":true}"#;
    let nmea = format!("${RMC}\n$GPVTG,,T,,M,3.6,N,6.7,K\n$GPZDA,000000,31,12,9999\n${GGA}");
    let splinters =
        ["", ",", "é", "\n", "-", "9999", "e999", "NaN", "<", "</", "\"", "$", "*", "&"];
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for sample in [json, &nmea, TRACK].repeat(1500) {
        let mut text = sample.to_owned();
        for _ in 0..rng.random_range(1..4) {
            let start = text.floor_char_boundary(rng.random_range(0..text.len()));
            let end = text.ceil_char_boundary(start + rng.random_range(0..3));
            text.replace_range(start..end, splinters[rng.random_range(0..splinters.len())]);
        }
        assert!(json::read_line(&text).ok().and_then(|it| it.speed).is_none_or(f64::is_finite));
        for entry in [nmea::read(&text), gpx::read(&text).unwrap_or_default()].concat() {
            assert!((1..=text.lines().count()).contains(&entry.line), "{text}");
            assert!(
                entry.reading.ok().and_then(|it| it.speed).is_none_or(f64::is_finite),
                "{text}"
            );
        }
    }
}
