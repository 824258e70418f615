use geo::{Closest, Distance, Haversine, HaversineClosestPoint, Point};

use super::*;

fn roads(lines: &[&[[f64; 2]]], within_m: f64, directed: bool) -> DomainSpec {
    let road = |(index, line): (usize, &&[[f64; 2]])| RoadSpec {
        name: format!("r{index}"),
        lines: vec![line.to_vec()],
    };
    DomainSpec::Roads { roads: lines.iter().enumerate().map(road).collect(), within_m, directed }
}

fn driving(domain: &Domain, [east, north]: [f64; 2], heading: Option<f64>) -> Option<u32> {
    let position = Observation::Position(Position::new(north, east).unwrap());
    domain.locate_all(&[position], heading).map(|value| value.0)
}

const EASTWARD: [[f64; 2]; 2] = [[18.0, 60.0], [18.01, 60.0]];
const WESTWARD: [[f64; 2]; 2] = [[18.01, 60.0], [18.0, 60.0]];

#[test]
fn a_heading_chooses_between_the_directions_of_a_street() {
    let street = |directed| roads(&[&EASTWARD, &WESTWARD], 25.0, directed);
    let headings = [None, Some(25.0), Some(205.0), Some(-90.0), Some(155.0), Some(f64::NAN)];
    let answers = |spec| {
        let domain = Domain::new(&spec).unwrap();
        headings.map(|heading| driving(&domain, [18.003, 60.0001], heading).unwrap())
    };
    assert_eq!(answers(street(true)), [0, 0, 1, 1, 0, 0]);
    assert_eq!(answers(street(false)), [0; 6]);
    assert_eq!(answers(street(true).with_reading(Reading::TripStart)), [0; 6]);
    let one_way = Domain::new(&roads(&[&EASTWARD], 25.0, true)).unwrap();
    assert_eq!(driving(&one_way, [18.003, 60.0], Some(270.0)), None);
}

#[test]
fn a_car_under_a_bridge_stays_on_its_motorway() {
    let bridge = [[18.005, 59.999], [18.005, 60.001]];
    for directed in [true, false] {
        let crossing = Domain::new(&roads(&[&bridge, &EASTWARD], 25.0, directed)).unwrap();
        // On the bridge's line, and 22 m from the motorway's.
        let road = |heading| driving(&crossing, [18.005, 60.0002], heading);
        assert_eq!([Some(90.0), Some(75.0), Some(105.0)].map(road), [Some(1); 3]);
        assert_eq!([Some(0.0), Some(15.0), None].map(road), [Some(0); 3]);
    }
    let only_bridge = Domain::new(&roads(&[&bridge], 25.0, true)).unwrap();
    assert_eq!(driving(&only_bridge, [18.005, 60.0], Some(85.0)), None);

    // Between two roads that both run its way, the distance decides.
    let ramp = [[18.0, 60.0002], [18.01, 60.0007]];
    let fork = Domain::new(&roads(&[&EASTWARD, &ramp], 50.0, true)).unwrap();
    assert_eq!(driving(&fork, [18.001, 60.0002], Some(90.0)), Some(1));
}

#[test]
fn the_nearest_road_is_that_of_a_search_on_the_sphere() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut point = || [18.0 + rng.random_range(0.0..0.02), 60.0 + rng.random_range(0.0..0.01)];
    let lines: Vec<_> = (0..30).map(|_| [point(), point()]).collect();
    let spec = roads(&lines.iter().map(|line| &line[..]).collect::<Vec<_>>(), 25.0, false);
    let (domain, mut found) = (Domain::new(&spec).unwrap(), 0);
    for at in (0..1000).map(|_| point()) {
        let metres = |&[from, to]: &[[f64; 2]; 2]| match geo::Line::new(from, to)
            .haversine_closest_point(&at.into())
        {
            Closest::SinglePoint(near) => Haversine.distance(near, Point::from(at)),
            _ => 0.0,
        };
        let least = lines.iter().map(metres).fold(f64::INFINITY, f64::min);
        match driving(&domain, at, None) {
            Some(road) => {
                assert!(metres(&lines[road as usize]) < least.min(25.0) + 0.2);
                found += 1;
            }
            None => assert!(least > 24.8),
        }
    }
    assert!((200..800).contains(&found), "{found}");
}

#[test]
fn roads_are_found_across_the_antimeridian_and_at_a_pole() {
    let lines: [&[_]; 2] = [&[[179.99, -17.0], [180.0, -17.0]], &[[0.0, 89.9999], [1.0, 89.9999]]];
    let domain = Domain::new(&roads(&lines, 25.0, false)).unwrap();
    assert_eq!(driving(&domain, [-179.9999, -17.0], None), Some(0));
    assert_eq!(driving(&domain, [77.0, 90.0], None), Some(1));
}

#[test]
fn a_roads_point_is_half_way_along_it() {
    let bend = [[0.0, 0.0], [0.0, 0.0], [0.003, 0.0], [0.003, 0.001]];
    let centre = Domain::new(&roads(&[&bend], 25.0, false)).unwrap().centre(Value(0)).unwrap();
    assert!((centre.longitude() - 0.002).abs() < 1e-9 && centre.latitude() == 0.0);
}

#[test]
fn many_roads_in_one_place_are_indexed() {
    let domain = Domain::new(&roads(&vec![&EASTWARD[..]; 20_000], 25.0, false)).unwrap();
    assert_eq!(driving(&domain, EASTWARD[0], None), Some(0));
}

#[test]
fn hostile_roads_are_refused() {
    for within_m in [0.0, -1.0, f64::NAN, 1e5] {
        assert_refused(roads(&[&EASTWARD], within_m, false), "domain.within_m");
    }
    let refused = |line: &[[f64; 2]], why| assert_refused(roads(&[line], 25.0, false), why);
    refused(&[], "fewer than two");
    refused(&[[1.0, 1.0]; 2], "fewer than two");
    refused(&[[1.0, 1.0], [f64::NAN, 1.0]], "longitude");
    refused(&[[674_000.0, 6_580_000.0], [1.0, 1.0]], "WGS 84");
    refused(&[[179.0, 1.0], [-179.0, 1.0]], "antimeridian");
    refused(&vec![[1.0, 1.0]; (1 << 20) + 1], "simplify");
    assert_refused(roads(&[], 25.0, false), "gives 0 values");
}
