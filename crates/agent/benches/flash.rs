//! What a day writes to a vehicle's storage: a real engine and state folder, on a made-up clock.
//!
//! `cargo bench -p xyz-agent --bench flash --profile dev`. The folder is made in `TMPDIR`. The figure
//! is the kernel's count of what this process sent to the disk, so that must be a disk, on Linux.

use std::error::Error;
use std::time::Duration;

use serde_json::{Value as Json, json};
use xyz_agent::Folder;
use xyz_core::query::{Query, Question};
use xyz_core::{PartyName, Timestamp};
use xyz_vehicle::{
    ActiveQuery, Engine, Errand, Feed, Instruments, Moment, OwnerPolicy, Reply, Settings, Timebox,
    Tokens, UploadProgress,
};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// 2030-01-01 00:00 UTC.
const START: u64 = 1_893_456_000;

fn main() -> Outcome<()> {
    let map = |reading| json!({"kind": "grid", "reading": reading, "south": 10, "north": 11, "west": 20, "east": 21, "rows": 16, "columns": 16});
    let axis = |name: &str| {
        let mut axis = map(name.to_owned());
        axis["name"] = json!(name);
        axis
    };
    let flows = json!({"kind": "cross", "axes": [axis("trip_start"), axis("trip_end")]});
    let places = map("position".to_owned());
    let queries = [
        ("trips, every 5 minutes", json!({"epoch": "5m", "domain": flows})),
        (
            "daily_limit, every 15 minutes",
            json!({"epoch": "15m", "daily_limit": 4, "domain": places}),
        ),
        ("a journal", json!({"epoch": "7d", "journal": {"every": "2km"}, "domain": places})),
        ("places, every 5 minutes", json!({"epoch": "5m", "domain": places})),
    ];
    println!(
        "{:32} {:>24} {:>24}",
        "MB written under tree", "two drives of an hour", "running all day"
    );
    for (name, terms) in queries {
        let [commuter, all_day] = [day(&terms, &[(8, 1), (17, 1)])?, day(&terms, &[(0, 24)])?];
        println!("{name:32} {commuter:>24.1} {all_day:>24.1}");
    }
    Ok(())
}

/// The megabytes of a day with these starts and lengths, in hours. The car drives for 50 minutes of
/// each hour that it runs.
fn day(terms: &Json, runs: &[(u64, u64)]) -> Outcome<f64> {
    let mut terms = terms.clone();
    (terms["name"], terms["scheme"], terms["epsilon"]) = (json!("Day"), json!("tree"), json!(0.5));
    let pinned: Vec<PartyName> = vec!["a".parse()?, "b".parse()?];
    let question = Question::from_terms(serde_json::from_value(terms)?)?;
    let query = Query::new(&question, pinned.clone(), Timestamp::from_millis(START * 1000))?;
    let policy: OwnerPolicy =
        serde_json::from_value(json!({"readings": ["trip_start", "trip_end"]}))?;
    let (tokens, poll, retry_for) =
        (Tokens::default(), Duration::from_secs(300), Settings::DEFAULT_RETRY_FOR);
    let settings = Settings { policy, pinned, tokens, renews: false, poll, retry_for };

    let (place, rng, before, mut driven) =
        (tempfile::tempdir()?, &mut rand::rng(), written()?, 0_u64);
    for (hour, hours) in runs {
        let at = |second| Moment {
            wall: Timestamp::from_millis((START + hour * 3600 + second) * 1000),
            steady: Duration::from_secs(second),
        };
        let mut engine =
            Engine::open(Box::new(Folder::open(place.path())?), settings.clone(), at(0))?;
        let instruments = Instruments::new(Instruments::DEFAULT_STALE_AFTER, &settings.policy);
        let mut feed = Feed::new(instruments.clone());
        for second in 0..hours * 3600 {
            driven += u64::from(second % 3600 < 3000);
            let (north, east) =
                (driven as f64 / 8e4, (driven % 14_000).abs_diff(7000) as f64 / 8e3);
            feed.line(&json!({"lat": 10.0 + north, "lon": 20.0 + east}).to_string(), at(second));
            for errand in engine.errands(at(second))? {
                engine.take_reply(serve(errand, &query, at(second).wall), at(second), rng)?;
            }
            engine.answer(&instruments, at(second), &mut NoWait, rng)?;
        }
    }
    Ok((written()? - before) as f64 / 1e6)
}

fn serve(errand: Errand, query: &Query, time: Timestamp) -> Reply {
    match errand {
        Errand::Time | Errand::Renewal => Reply::Time(vec![Ok(time); 2]),
        Errand::List { .. } => {
            Reply::List(Ok(vec![ActiveQuery { id: query.id(), name: "Day".into() }]))
        }
        Errand::Fetch { id, .. } => Reply::Fetch(id, Ok(query.document().into())),
        Errand::Upload(it) => Reply::Upload(UploadProgress {
            report: (it.query, it.epoch),
            sent: 2,
            acknowledged: 2,
            refusal: None,
            is_relayed: false,
        }),
    }
}

fn written() -> Outcome<u64> {
    let counts = std::fs::read_to_string("/proc/self/io")?;
    let bytes = counts.lines().find_map(|line| line.strip_prefix("write_bytes: "));
    Ok(bytes.ok_or("/proc/self/io has no write_bytes")?.parse()?)
}

struct NoWait;

impl Timebox for NoWait {
    fn begin(&mut self) {}

    fn is_over(&self) -> bool {
        false
    }

    fn wait_out(&mut self) {}
}
