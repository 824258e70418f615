use super::*;
use crate::OwnerPolicy;

const HOME: &str = r#"{"lat": 10.05, "lon": 20.05}"#;
const TPV: &str = r#"{"class":"TPV","device":"/dev/a","mode":3,"lat":10.05,"lon":20.05,"speed":4}"#;

/// A source that says a line a second, to instruments whose readings last ten.
struct Bench {
    feed: Feed,
    now: Moment,
}

impl Bench {
    fn new() -> Self {
        let instruments = Instruments::new(Duration::from_secs(10), &OwnerPolicy::default());
        let wall = Timestamp::from_millis(1_893_484_800_000);
        Self { feed: Feed::new(instruments), now: Moment { wall, steady: Duration::ZERO } }
    }

    /// The latitude that the vehicle would then give.
    fn say(&mut self, line: &str) -> Option<f64> {
        let second = Duration::from_secs(1);
        self.feed.line(line, self.now);
        self.now = Moment { wall: self.now.wall + second, steady: self.now.steady + second };
        match self.feed.instruments.read(&Subject::Position, self.now)? {
            Datum::Position { latitude, .. } => Some(latitude),
            _ => None,
        }
    }

    fn problem(&self) -> String {
        self.feed.instruments.problem(self.now).unwrap_or_default()
    }
}

fn rmc(second: u32, mode: &str) -> String {
    format!("$GPRMC,1200{second:02},A,1003.0,N,02003.0,E,10.0,0.0,010199,,,{mode}")
}

fn gga(second: u32, quality: u32) -> String {
    format!("$GPGGA,1200{second:02},1003.0,N,02003.0,E,{quality},08,1.0,150.0,M,,M,,")
}

#[test]
fn a_line_changes_only_what_it_mentions_and_a_receiver_without_a_fix_clears_it() {
    let (mut bench, no_fix) = (Bench::new(), "$GPRMC,120001,V,,,,,,,010199,,");
    let lines = [no_fix, &rmc(0, ""), r#"{"wipers": 1}"#, r#"{"lat": 0, "lon": 0}"#, HOME, no_fix];
    assert_eq!(
        lines.map(|line| bench.say(line).is_some()),
        [false, true, true, false, true, false]
    );
}

#[test]
fn a_source_whose_time_does_not_move_goes_stale_and_is_named() {
    let future = r#"{"lat": 10.05, "lon": 20.05, "time": "2031-01-01T00:00:00Z"}"#;
    let untimed = "$GPGLL,1003.0,N,02003.0,E,,A";
    let (first, second, same) = (rmc(0, "A"), rmc(1, "A"), gga(0, 1));
    for lines in
        [[&*first; 2], [&first, &same], [&first, &second], [future; 2], [untimed; 2], [TPV; 2]]
    {
        let mut bench = Bench::new();
        let fixes: Vec<_> = lines.repeat(7).into_iter().map(|line| bench.say(line)).collect();
        assert_eq!((fixes[0], &fixes[12..]), (Some(10.05), &[None; 2][..]), "{lines:?}");
        assert!(bench.problem().ends_with("whose time does not move"), "{lines:?}");
    }
    let mut bench = Bench::new();
    assert!((0..30).all(|second| bench.say(&rmc(second, "D")).is_some()));
    assert!((0..30).all(|_| bench.say(HOME).is_some()));
    assert_eq!(bench.problem(), "");
}

#[test]
fn a_position_that_is_not_marked_as_a_fix_is_thrown_away_with_the_reason() {
    let status = |status| TPV.replace("\"mode\"", &format!("\"status\":{status},\"mode\""));
    for (line, reason) in [
        (rmc(1, "M"), "manually"),
        (rmc(1, "S"), "simulated"),
        (rmc(1, "E"), "estimate"),
        (gga(1, 6), "estimate"),
        (gga(1, 7), "manually"),
        (gga(1, 8), "simulated"),
        ("$GPGLL,1003.0,N,02003.0,E,120001,A,S".into(), "simulated"),
        (TPV.replace(":3", ":1"), "no fix"),
        (TPV.replace("\"mode\":3,", ""), "no fix"),
        (status(5), "estimate"),
        (status(7), "manually"),
        (status(8), "simulated"),
        (HOME.replace('}', ", \"time\": \"2029-01-01T00:00:00Z\"}"), "behind this computer's"),
    ] {
        let mut bench = Bench::new();
        assert_eq!([bench.say(&status(2)), bench.say(&line)], [Some(10.05), None], "{line}");
        assert!(bench.problem().contains(reason), "{line}: {}", bench.problem());
    }
}

#[test]
fn a_simulated_fix_is_not_believed_between_its_sentences() {
    let mut bench = Bench::new();
    let lines = [gga(0, 8), rmc(1, ""), gga(1, 8), rmc(2, ""), gga(2, 1), rmc(3, "")];
    assert_eq!(
        lines.map(|line| bench.say(&line).is_some()),
        [false, false, false, false, false, true]
    );
}

#[test]
fn a_sentence_without_a_speed_or_a_heading_does_not_clear_them() {
    let mut bench = Bench::new();
    let lines = [rmc(0, "A"), gga(1, 1), "$GPVTG,80.0,T,,M,9.0,N,16.7,K".into(), gga(2, 0)];
    let known = lines.map(|line| {
        bench.say(&line);
        let read = |subject| bench.feed.instruments.read(subject, bench.now)?.number();
        (read(&Subject::Speed).is_some(), read(&Subject::Heading))
    });
    assert_eq!(known, [(true, Some(0.0)), (true, Some(0.0)), (true, Some(80.0)), (false, None)]);
}

#[test]
fn only_the_fixes_of_gpsd_move_the_vehicle() {
    let mut bench = Bench::new();
    for line in [
        TPV,
        r#"{"class":"GST","device":"/dev/a","lat":1.6,"lon":1.2}"#,
        r#"{"class":"AIS","type":1,"lat":50.1,"lon":1.2,"speed":9}"#,
        r#"{"class":"LATER","device":"/dev/a","lat":1.6,"lon":1.2}"#,
        r#"{"class":"TPV","device":"/dev/b","mode":1}"#,
    ] {
        assert_eq!((bench.say(line), bench.problem()), (Some(10.05), String::new()), "{line}");
        assert_eq!(json::read_line(line).unwrap().position.is_some(), line == TPV);
    }
    assert_eq!(bench.say(r#"{"class": "bus", "mode": 1, "lat": 11, "lon": 20}"#), Some(11.0));
}

#[test]
fn damage_and_silence_are_named_until_they_are_over() {
    let mut bench = Bench::new();
    bench.say("$GPRMC,120000,A*00");
    assert!(bench.problem().ends_with("checksum is wrong or missing"));
    (0..60).for_each(|_| assert_eq!(bench.say("\u{fffd}\u{fffd}"), None));
    assert!(bench.problem().contains("source.baud"));
    bench.say(HOME);
    assert_eq!(bench.problem(), "");
}

#[test]
fn a_recording_keeps_its_own_pace() {
    let waits = |text: &str| -> Vec<_> {
        let updates = Bench::new().feed.recording(text).unwrap();
        assert!(updates.iter().all(|(_, update)| update.taken.is_none()), "it would be stale");
        updates.iter().map(|(wait, _)| wait.as_secs()).collect()
    };
    let point =
        |time| format!(r#"<trkpt lat="1" lon="2"><time>2020-01-01T00:{time}Z</time></trkpt>"#);
    let points = ["00:00", "00:07", "02:07"].map(point).concat();
    assert_eq!(waits(&format!("<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")), [0, 7, 120]);
    assert_eq!(waits(&format!("{HOME}\nnoise\n{{\"class\":\"SKY\"}}\n{HOME}\n")), [0, 1]);
    assert_eq!(waits(&[gga(0, 1), rmc(0, "A"), gga(5, 1), rmc(5, "A")].join("\n")), [0, 5]);
    assert_eq!(waits("{ not JSON"), [0; 0]);
}
