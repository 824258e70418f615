//! A synthetic town with a grid of streets, and a week of private cars driving along them.

use std::path::Path;
use std::time::Duration;

use jiff::tz::TimeZone;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;
use xyz_analysis::journals::JournalFleet;
use xyz_client::{Position, Question, Readings, Timestamp};
use xyz_core::Parties;
use xyz_core::domain::{DomainSpec, RoadSpec};
use xyz_input::{Drives, Skipped, query_file};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::{Driving, OwnerPolicy};

use super::synthetic;

const DEFAULT_VEHICLES: u64 = 8000;
const MAX_VEHICLES: u64 = 100_000;
/// The junctions along each side of the town.
const SIDE: u8 = 9;
/// The south-western junction, and a block's size of about 500 m, in degrees east and north.
const CORNER: [f64; 2] = [-0.14, 51.48];
const BLOCK: [f64; 2] = [0.0072, 0.0045];
/// The midnight before a Monday, in UTC.
const START: Timestamp = Timestamp::from_millis(1_767_571_200_000);
/// The seconds to drive a block on a main road, and on any other street.
const BLOCK_SECONDS: [f64; 2] = [36.0, 60.0];

/// Its streets take the place of the first axis.
const QUERY: &str = r#"
name = "How much is each street of a synthetic town driven in a week?"
scheme = "tree"
epoch = "7d"
expires = "28d"
epsilon = 2
journal.every = "1.5km"
domain.kind = "cross"
domain.axes = [
    { name = "street", kind = "binary" },
    { name = "period", kind = "times", time_zone = "UTC", periods = ["mon-fri 00:00-12:00", "mon-fri 12:00-24:00", "sat-sun"] },
]
"#;

/// Counted in blocks, east then north.
type Junction = [u8; 2];

pub(super) fn question() -> Outcome<Question> {
    let mut roads = Vec::new();
    for (line, from) in (0..SIDE).flat_map(|line| (0..SIDE - 1).map(move |from| (line, from))) {
        let letter = |at: u8| char::from(b'A' + at);
        let street = format!("Street {}, from {} to {}", line + 1, letter(from), letter(from + 1));
        let avenue = format!("Avenue {}, from {} to {}", letter(line), from + 1, from + 2);
        for (name, ends) in
            [(street, [[from, line], [from + 1, line]]), (avenue, [[line, from], [line, from + 1]])]
        {
            roads.push(RoadSpec { name, lines: vec![ends.map(degrees).into()] });
        }
    }
    let mut terms = query_file::parse(QUERY, Path::new("."))?.terms().clone();
    if let DomainSpec::Cross { axes } = &mut terms.spec.domain {
        let within_m = DomainSpec::DEFAULT_WITHIN_M;
        axes[0].domain = DomainSpec::Roads { roads, within_m, directed: false };
    }
    Ok(Question::from_terms(terms)?)
}

pub(super) fn fleet(
    question: &Question,
    parties: Parties,
    population: Option<u64>,
) -> Outcome<JournalFleet> {
    let vehicles = population.unwrap_or(DEFAULT_VEHICLES);
    if !(1..=MAX_VEHICLES).contains(&vehicles) {
        return Err(Failure::input(format!(
            "with --journal, --population must be 1 to {MAX_VEHICLES}"
        )));
    }
    let summary = format!("A synthetic fleet of {vehicles} vehicles, which drive for a week");
    eprintln!("{summary}");
    let (mut rng, policy) = (ChaCha12Rng::seed_from_u64(0), OwnerPolicy::default());
    let vehicles = (0..vehicles).map(|_| Driving::of(week(&mut rng), &policy)).collect();
    let span = [START, START + Duration::from_secs(7 * 86_400 - 1)];
    let drives = Drives { vehicles, span, skipped: Skipped::default(), summary };
    JournalFleet::new(question, parties, drives, &TimeZone::UTC)
}

/// One car's fixes. On most weekdays it goes to work and back, and at weekends somewhere else.
fn week(rng: &mut ChaCha12Rng) -> Vec<(Timestamp, Readings)> {
    let anywhere = |rng: &mut ChaCha12Rng| [(); 2].map(|()| rng.random_range(0..SIDE));
    let in_town = |rng: &mut ChaCha12Rng| {
        synthetic::place(rng)
            .map(|share| (share.clamp(0.0, 1.0) * f64::from(SIDE - 1)).round() as u8)
    };
    let (home, work, mut fixes) = (anywhere(rng), in_town(rng), Vec::new());
    for day in 0..7 {
        let (there, hours) =
            if day < 5 { (work, [7.0, 16.0]) } else { (anywhere(rng), [10.0, 14.0]) };
        if rng.random_bool(0.8) {
            for (hour, [from, to]) in hours.into_iter().zip([[home, there], [there, home]]) {
                let seconds = 3600.0 * (24.0 * f64::from(day) + hour + rng.random_range(0.0..2.5));
                drive(from, to, seconds, rng, &mut fixes);
            }
        }
    }
    fixes
}

/// A shortest way, which keeps to the main roads where it can. There is a fix at each junction.
fn drive(
    mut here: Junction,
    to: Junction,
    mut seconds: f64,
    rng: &mut ChaCha12Rng,
    fixes: &mut Vec<(Timestamp, Readings)>,
) {
    loop {
        let [east, north] = degrees(here);
        let position = Position::new(north, east).expect("the town is on the map");
        fixes.push((START + Duration::from_secs_f64(seconds), Readings::new().position(position)));
        let is_main = |axis: usize| here[1 - axis] % 3 == 1;
        let appeal = [0, 1].map(|axis| match here[axis] == to[axis] {
            true => 0.0,
            false => rng.random_range(0.1..1.0) * if is_main(axis) { 4.0 } else { 1.0 },
        });
        let axis = usize::from(appeal[1] > appeal[0]);
        if here == to {
            // It stands a while before it is switched off.
            return fixes.push((
                START + Duration::from_secs_f64(seconds + 15.0),
                Readings::new().position(position),
            ));
        }
        seconds += BLOCK_SECONDS[usize::from(!is_main(axis))] * rng.random_range(0.8..1.4);
        here[axis] = if to[axis] > here[axis] { here[axis] + 1 } else { here[axis] - 1 };
    }
}

fn degrees(junction: Junction) -> [f64; 2] {
    [0, 1].map(|axis| CORNER[axis] + BLOCK[axis] * f64::from(junction[axis]))
}
