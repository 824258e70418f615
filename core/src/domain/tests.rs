use geo::Contains;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::*;

mod cross;
mod roads;

fn domain(spec: Json) -> Domain {
    Domain::new(&serde_json::from_value(spec).unwrap()).unwrap()
}

#[track_caller]
fn assert_refused(spec: DomainSpec, expected: &str) {
    let message = Domain::new(&spec).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
    assert!(!message.contains(char::is_control), "{message:?}");
}

fn at(domain: &Domain, latitude: f64, longitude: f64) -> Option<String> {
    let position = Position::new(latitude, longitude).unwrap();
    domain.locate(&Observation::Position(position)).map(|value| domain.label(value))
}

fn categories(values: &[&str]) -> DomainSpec {
    DomainSpec::Categories { values: values.iter().map(|&value| value.to_owned()).collect() }
}

fn grid([south, west, north, east]: [f64; 4], rows: u32, columns: u32) -> DomainSpec {
    DomainSpec::Grid { south, west, north, east, rows, columns }
}

fn h3(resolution: u8, cells: &[&str]) -> DomainSpec {
    DomainSpec::H3 { resolution, cells: cells.iter().map(|&cell| cell.to_owned()).collect() }
}

fn square(west: f64, south: f64, side: f64) -> Rings {
    Bounds { south, west, north: south + side, east: west + side }.rings()
}

fn one_zone(polygons: Vec<Rings>) -> DomainSpec {
    DomainSpec::Zones { zones: vec![ZoneSpec { name: "A".to_owned(), polygons }] }
}

#[test]
fn unknown_keys_are_refused_even_for_binary() {
    assert!(serde_json::from_value::<DomainSpec>(json!({"kind": "binary", "rows": 1})).is_err());
}

#[test]
fn binary_holds_only_yes() {
    let binary = domain(json!({"kind": "binary"}));
    assert_eq!(binary.locate(&Observation::Flag(true)), Some(Value(0)));
    assert_eq!(binary.locate(&Observation::Flag(false)), None);
    assert_eq!(binary.locate(&Observation::Number(1.0)), Some(Value(0)));
    assert_eq!(binary.locate(&Observation::Text("No".to_owned())), None);
}

#[test]
fn categories_match_despite_case_padding_accents_and_idle_zeros() {
    let domain = Domain::new(&categories(&["417", "1/Typical pain", "Café", "0417", "0"])).unwrap();
    let spellings =
        [(" 417.00", 0), ("1.0 / TYPICAL  pain ", 1), ("CAFE\u{301}", 2), ("０417", 3), ("0.0", 4)];
    for (spelling, value) in spellings {
        assert_eq!(domain.find(spelling), Some(Value(value)), "{spelling}");
    }
    assert_eq!(domain.find("4170"), None);
    assert_eq!(domain.locate(&Observation::Number(417.0)), Some(Value(0)));
}

#[test]
fn refuses_labels_that_repeat_or_could_mislead() {
    assert_refused(categories(&[]), "domain.values gives 0 values");
    assert_refused(categories(&["Bus", " bus"]), "entry 2, \" bus\", repeats entry 1");
    assert_refused(categories(&["417", "417.0"]), "repeats");
    assert_refused(categories(&["a\x1b[2J"]), "control character");
    assert_refused(categories(&["a\u{202e}b"]), "control character");
    assert_refused(categories(&[" "]), "blank");
    assert_refused(categories(&[&"é".repeat(101)]), "longer than 200 bytes");
}

#[test]
fn a_bucket_holds_its_high_edge_and_the_first_its_low_one() {
    let buckets = domain(json!({"kind": "buckets", "edges": [-10, -2.5, -0.0, 10]}));
    let label = |number| buckets.locate(&Observation::Number(number)).map(|at| buckets.label(at));
    assert_eq!(label(-10.0).unwrap(), "-10--2.5");
    assert_eq!(label(-2.5).unwrap(), "-10--2.5");
    assert_eq!(label(0.0).unwrap(), "-2.5-0");
    assert_eq!(label(10.0).unwrap(), "0-10");
    assert_eq!([label(-10.1), label(10.1), label(f64::NAN)], [None, None, None]);
    assert_eq!(buckets.find("1-10"), None);
}

#[test]
fn refuses_edges_that_do_not_rise_or_are_not_finite() {
    let edges = |edges: &[f64]| DomainSpec::Buckets { edges: edges.to_vec() };
    assert_refused(edges(&[1.0]), "domain.edges needs at least two");
    assert_refused(edges(&[0.0, 1.0, 1.0]), "must rise");
    assert_refused(edges(&[0.0, f64::NAN]), "holds NaN");
    assert_refused(edges(&[0.0, f64::INFINITY]), "holds inf");
}

#[test]
fn a_grid_counts_from_one_at_the_south_west_and_decimal_edges_are_exact() {
    let domain = Domain::new(&grid([40.0, -74.0, 41.0, -73.0], 10, 10)).unwrap();
    for step in 0..10 {
        let latitude = format!("40.{step}").parse().unwrap();
        let longitude = f64::from(step - 740) / 10.0;
        assert_eq!(at(&domain, latitude, -74.0).unwrap(), (step * 10 + 1).to_string());
        assert_eq!(at(&domain, 40.0, longitude).unwrap(), (step + 1).to_string());
    }
    assert_eq!(at(&domain, 40.299_999_99, -74.0).unwrap(), "21");
    for (latitude, longitude) in [(41.0, -73.5), (40.5, -73.0), (39.999, -73.5), (40.5, -74.001)] {
        assert_eq!(at(&domain, latitude, longitude), None);
    }
}

#[test]
fn every_cell_of_any_grid_holds_its_south_west_corner() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let (south, west) = (rng.random_range(-90.0..0.0), rng.random_range(-180.0..0.0));
        let edges = [south, west, rng.random_range(0.1..90.0), rng.random_range(0.1..180.0)];
        let spec = grid(edges, rng.random_range(1..30), rng.random_range(1..30));
        let domain = Domain::new(&spec).unwrap();
        for value in domain.size().values() {
            let cell = domain.grid().unwrap().cell(value).unwrap();
            assert_eq!(at(&domain, cell.south, cell.west), Some(domain.label(value)));
        }
    }
}

#[test]
fn the_largest_grid_reaches_its_last_cell_and_wraps_at_the_antimeridian() {
    let world = Domain::new(&grid([-90.0, -180.0, 90.0, 180.0], 1, 1 << 20)).unwrap();
    assert_eq!(at(&world, 0.0, 179.999_999).unwrap(), "1048576");
    assert_eq!(at(&world, 0.0, 180.0).unwrap(), "1");
}

#[test]
fn refuses_grids_that_cannot_exist() {
    assert_refused(grid([f64::NAN, 0.0, 1.0, 1.0], 1, 1), "domain.south = NaN");
    assert_refused(grid([0.0, 0.0, 91.0, 1.0], 1, 1), "domain.north = 91.0");
    assert_refused(grid([0.0, 1.0, 1.0, 0.0], 1, 1), "domain.east = 0 must be greater");
    assert_refused(grid([0.0, 0.0, 1.0, 1.0], 0, 1), "domain.rows = 0");
    assert_refused(grid([0.0, 0.0, 1e-12, 1.0], 1, 1), "under a centimetre");
    assert_refused(grid([0.0, 0.0, 1.0, 1.0], 65_536, 65_536), "gives 4294967296 values");
}

#[test]
fn h3_values_rise_with_the_index_whatever_the_order_of_the_list() {
    let domain = Domain::new(&h3(9, &["8928308280fffff", "882a100d25fffff"])).unwrap();
    let labels: Vec<_> = domain.size().values().map(|value| domain.label(value)).collect();
    assert_eq!(labels.len(), 8);
    assert_eq!(labels[..3], ["8928308280fffff", "892a100d243ffff", "892a100d247ffff"]);
    assert!(labels.is_sorted());
    let swapped = Domain::new(&h3(9, &["882a100d25fffff", "8928308280fffff"])).unwrap();
    assert_eq!(swapped.label(Value(0)), labels[0]);
    assert_eq!(at(&domain, 37.776_702, -122.418_459).unwrap(), "8928308280fffff");
}

#[test]
fn refuses_h3_lists_that_overlap_or_expand_without_bound() {
    assert_refused(h3(16, &["8001fffffffffff"]), "domain.resolution = 16");
    assert_refused(h3(15, &["8001fffffffffff"]), "gives 4747561509943 values");
    assert_refused(h3(9, &["882a100d25fffff", "892a100d243ffff"]), "892a100d243ffff twice");
    assert_refused(h3(8, &["8928308280fffff"]), "finer than resolution 8");
    assert_refused(h3(8, &["downtown\n"]), "not an H3 index");
}

#[test]
fn an_h3_cover_holds_every_point_of_its_area_and_leaves_out_holes() {
    let ring_road = [square(-97.9, 30.1, 0.3), square(-97.8, 30.2, 0.1)].concat();
    let spec = DomainSpec::h3_covering(8, &[ring_road, square(2.35, 48.85, 0.0001)]).unwrap();
    let domain = Domain::new(&spec).unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..2000 {
        assert!(at(&domain, rng.random_range(30.1..30.4), -97.9).is_some());
        assert!(
            at(&domain, rng.random_range(30.1..30.2), rng.random_range(-97.9..-97.6)).is_some()
        );
    }
    assert!(at(&domain, 48.850_05, 2.350_05).is_some());
    assert_eq!([at(&domain, 30.25, -97.75), at(&domain, 30.42, -97.75)], [None, None]);
    assert!(matches!(spec, DomainSpec::H3 { cells, .. } if cells.len() < domain.size().get() / 2));
    let too_fine = DomainSpec::h3_covering(15, &[square(0.0, 0.0, 1.0)]).unwrap_err();
    assert_eq!(too_fine.key(), "domain.resolution");
}

#[test]
fn zones_honour_holes_parts_order_and_shared_borders() {
    let frame = [square(0.0, 0.0, 3.0), square(1.0, 1.0, 1.0)].concat();
    let zones = domain(json!({"kind": "zones", "zones": [
        {"name": "frame", "polygons": [frame, square(10.0, 10.0, 1.0)]},
        {"name": "east", "polygons": [square(3.0, 0.0, 3.0)]},
        {"name": "under", "polygons": [square(0.0, 0.0, 1.5)]},
    ]}));
    assert_eq!(at(&zones, 0.5, 0.5).unwrap(), "frame");
    assert_eq!(at(&zones, 10.5, 10.5).unwrap(), "frame");
    assert_eq!(at(&zones, 1.2, 1.2).unwrap(), "under");
    assert_eq!(at(&zones, 0.0, 3.0).unwrap(), "east");
    assert_eq!([at(&zones, 1.7, 1.7), at(&zones, 3.0, 4.0)], [None, None]);
    assert_eq!(zones.bounds(), Some(Bounds { south: 0.0, west: 0.0, north: 11.0, east: 11.0 }));
}

#[test]
fn zones_agree_with_an_independent_point_in_polygon_test() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for corners in 3..60 {
        let mut corner = |step: i32| {
            let angle = f64::from(step) / f64::from(corners) * std::f64::consts::TAU;
            let radius = rng.random_range(5.0..80.0);
            [radius * angle.cos(), radius * angle.sin()]
        };
        let star = vec![(0..corners).map(&mut corner).collect()];
        let domain = Domain::new(&one_zone(vec![star])).unwrap();
        let outline = domain.outline(Value(0)).unwrap();
        for _ in 0..200 {
            let (x, y) = (rng.random_range(-90.0..90.0), rng.random_range(-90.0..90.0));
            assert_eq!(at(&domain, y, x).is_some(), outline.contains(&geo::Point::new(x, y)));
        }
    }
}

#[test]
fn a_zone_of_many_tall_edges_is_indexed_in_linear_memory() {
    let teeth = (0..200_000).map(|step| [f64::from(step) * 1e-4, f64::from(step % 2) * 80.0]);
    let comb = vec![teeth.chain([[20.0, -1.0], [0.0, -1.0]]).collect()];
    assert_eq!(at(&Domain::new(&one_zone(vec![comb])).unwrap(), -0.5, 1.0).unwrap(), "A");
}

#[test]
fn refuses_zones_that_are_not_polygons_on_the_earth() {
    assert_refused(one_zone(vec![]), "entry 1, \"A\", has no polygon");
    assert_refused(one_zone(vec![vec![]]), "without a ring");
    assert_refused(one_zone(vec![square(1.0, 1.0, 0.0)]), "fewer than three corners");
    assert_refused(one_zone(vec![square(f64::NAN, 1.0, 1.0)]), "longitude = NaN");
    assert_refused(one_zone(vec![square(30.0, -97.0, 1.0)]), "[longitude, latitude]");
    assert_refused(one_zone(vec![vec![vec![[0.0; 2]; (1 << 20) + 1]]]), "simplify");
}

#[test]
fn every_kind_finds_its_labels_and_locates_its_centres() {
    let specs = [
        DomainSpec::Binary {},
        categories(&["a", "b/c"]),
        DomainSpec::Buckets { edges: vec![-2.0, -1.0, 0.5] },
        grid([1.0, 2.0, 3.0, 4.0], 3, 7),
        h3(2, &["8009fffffffffff", "807ffffffffffff"]),
        one_zone(vec![square(1.0, 1.0, 1.0)]),
    ];
    for spec in specs {
        let travelled = serde_json::from_str(&serde_json::to_string(&spec).unwrap()).unwrap();
        assert_eq!(spec, travelled);
        let domain = Domain::new(&spec).unwrap();
        for value in domain.size().values() {
            assert_eq!(domain.find(&domain.label(value).to_uppercase()), Some(value));
            let located = domain.centre(value).map(|at| domain.locate(&Observation::Position(at)));
            assert_eq!(located, (domain.reads() == Reads::Position).then_some(Some(value)));
        }
        let beyond = Value(domain.size().get() as u32);
        assert_eq!((domain.label(beyond), domain.outline(beyond)), (String::new(), None));
    }
}

#[test]
fn a_zones_point_counts_for_that_zone() {
    let holed = [square(0.0, 0.0, 3.0), square(1.0, 1.0, 1.0)].concat();
    let shapes = [
        vec![square(1.0, 1.0, 1.0)],
        vec![holed],
        // It has no hole, but the earlier zones take its middle.
        vec![square(-1.0, -1.0, 5.0)],
        vec![square(10.0, 0.0, 1.0), square(20.0, 0.0, 2.0)],
        vec![vec![vec![[30.0, 0.0], [35.0, 5.0], [40.0, 0.0], [35.0, 5.1]]]],
    ];
    let zone = |(polygons, name): (_, u32)| ZoneSpec { name: name.to_string(), polygons };
    let zones = shapes.into_iter().zip(0..).map(zone).collect();
    let domain = Domain::new(&DomainSpec::Zones { zones }).unwrap();
    for value in domain.size().values() {
        let centre = Observation::Position(domain.centre(value).unwrap());
        assert_eq!(domain.locate(&centre), Some(value));
    }
    assert_eq!(domain.centre(Value(0)), Position::new(1.5, 1.5).ok());
}
