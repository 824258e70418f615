use serde_json::json;

use super::*;

#[test]
fn a_flow_across_the_antimeridian_is_cut_there_and_no_other_is() {
    let flow = |points: [[f64; 2]; 2]| json!(Geometry::flow(points.into()));
    let cut = |lines| json!({"type": "MultiLineString", "coordinates": lines});
    assert_eq!(
        flow([[179.0, -16.0], [-177.0, -20.0]]),
        cut([[[179.0, -16.0], [180.0, -17.0]], [[-180.0, -17.0], [-177.0, -20.0]]])
    );
    assert_eq!(
        flow([[-177.0, -20.0], [179.0, -16.0]]),
        cut([[[-177.0, -20.0], [-180.0, -17.0]], [[180.0, -17.0], [179.0, -16.0]]])
    );
    let across_greenwich = [[-80.0, 1.0], [90.0, 2.0]];
    assert_eq!(
        flow(across_greenwich),
        json!({"type": "LineString", "coordinates": across_greenwich})
    );
}

#[test]
fn a_cell_that_reaches_past_the_antimeridian_is_cut_in_two() {
    for side in [1.0, -1.0] {
        let ring = |corners: &[[f64; 2]]| {
            vec![Vec::from_iter(corners.iter().map(|it| it.map(|it| it * side)))]
        };
        let cell = ring(&[[179.0, 0.0], [181.0, 2.0], [179.0, 4.0], [179.0, 0.0]]);
        let parts = [
            ring(&[[179.0, 0.0], [180.0, 1.0], [180.0, 3.0], [179.0, 4.0], [179.0, 0.0]]),
            ring(&[[-180.0, 1.0], [-179.0, 2.0], [-180.0, 3.0], [-180.0, 1.0]]),
        ];
        assert_eq!(json!(Geometry::MultiPolygon(vec![cell]).cut())["coordinates"], json!(parts));
    }
}
