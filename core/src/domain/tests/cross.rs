use super::*;

fn place_by_speed() -> Json {
    json!({"kind": "cross", "axes": [
        {"name": "place", "kind": "grid", "south": 0.0, "west": 0.0, "north": 2.0, "east": 2.0,
         "rows": 2, "columns": 2},
        {"name": "speed", "kind": "buckets", "reading": "speed_kmh", "edges": [0.0, 30.0, 50.0, 90.0]},
        {"name": "fuel", "kind": "categories", "reading": "fuel", "values": ["petrol/diesel", "none"]},
    ]})
}

#[track_caller]
fn assert_json_refused(spec: Json, expected: &str) {
    match serde_json::from_value(spec) {
        Ok(spec) => assert_refused(spec, expected),
        Err(error) => assert!(error.to_string().contains(expected), "{error}"),
    }
}

#[test]
fn the_last_axis_varies_fastest_and_labels_join_with_a_slash() {
    let cross = domain(place_by_speed());
    assert_eq!(cross.size().get(), 24);
    let labels = [0, 1, 2, 23].map(|value| cross.label(Value(value)));
    assert_eq!(
        labels,
        ["1/0-30/petrol/diesel", "1/0-30/none", "1/30-50/petrol/diesel", "4/50-90/none"]
    );
    for value in cross.size().values() {
        assert_eq!(cross.find(&cross.label(value).to_uppercase()), Some(value));
        assert_eq!(cross.join(cross.axes().iter().map(|axis| axis.part_of(value))), Some(value));
    }
    assert_eq!(cross.find("1/0-30"), None);
    assert_eq!(cross.join([4, 0, 0].map(Value)), None);
    assert_eq!(cross.join([0; 4].map(Value)), None);
}

#[test]
fn outside_any_axis_the_answer_is_none() {
    let cross = domain(place_by_speed());
    let here = |north| Observation::Position(Position::new(north, 0.5).unwrap());
    let answer = |north, speed, fuel: &str| {
        let observed = [here(north), Observation::Number(speed), Observation::Text(fuel.into())];
        cross.locate_all(&observed, None).map(|value| cross.label(value))
    };
    assert_eq!(answer(1.5, 40.0, "None").as_deref(), Some("3/30-50/none"));
    let outside = [answer(3.0, 40.0, "none"), answer(1.5, 91.0, "none"), answer(1.5, 40.0, "coal")];
    assert_eq!(outside, [None, None, None]);
    assert_eq!((cross.locate(&here(1.5)), cross.locate_all(&[here(1.5)], None)), (None, None));
}

#[test]
fn a_domain_says_which_readings_it_needs() {
    let readings = |spec| {
        let domain = domain(spec);
        let names = domain.needs().into_iter().map(|need| need.reading.map(String::from));
        (json!(names.collect::<Vec<_>>()), domain.names_readings())
    };
    assert_eq!(readings(place_by_speed()), (json!(["position", "speed_kmh", "fuel"]), true));
    assert_eq!(readings(json!({"kind": "binary"})), (json!([null]), false));
    assert_eq!(
        readings(json!({"kind": "binary", "reading": " Wipers"})),
        (json!(["wipers"]), true)
    );
    let map = |reading| json!({"kind": "h3", "resolution": 8, "cells": ["88489e3441fffff"], "reading": reading});
    assert_eq!(readings(map("position")), (json!(["position"]), false));
    assert_eq!(readings(map("Trip_End")), (json!(["trip_end"]), true));
}

#[test]
fn a_document_leaves_out_defaults_and_keeps_the_rest() {
    let rewritten = |spec| json!(serde_json::from_value::<DomainSpec>(spec).unwrap());
    assert_eq!(rewritten(place_by_speed()), place_by_speed());
    let bare = json!({"kind": "roads", "roads": []});
    let spelled = json!({"kind": "roads", "roads": [], "reading": "position", "within_m": 25, "directed": false});
    assert_eq!(rewritten(spelled), bare);
}

#[test]
fn hostile_crosses_and_readings_are_refused() {
    let cross = |axes: Json| json!({"kind": "cross", "axes": axes});
    let flag = |name: &str| json!({"name": name, "kind": "binary"});
    let wide =
        |name| json!({"name": name, "kind": "h3", "resolution": 7, "cells": ["8248b7fffffffff"]});
    let nested = json!({"name": "b", "kind": "cross", "axes": [flag("c"), flag("d")]});
    let cases = [
        (cross(json!([flag("a")])), "two or three"),
        (cross(json!(["a", "b", "c", "d"].map(flag))), "two or three"),
        (
            cross(json!(["a", "A"].map(flag))),
            "domain.axes[1].name = \"A\" is the name of an earlier",
        ),
        (cross(json!(["a", "=b"].map(flag))), "must start with a letter"),
        (cross(json!(["a", "b\u{1b}"].map(flag))), "must start with a letter"),
        (cross(json!([flag("a"), {"kind": "binary"}])), "missing field `name`"),
        (cross(json!([flag("a"), nested])), "cannot be an axis"),
        (cross(json!(["a", "b", "c"].map(wide))), "gives 282475249 values"),
        (
            json!({"kind": "cross", "reading": "x", "axes": [flag("a"), flag("b")]}),
            "one of the axes",
        ),
        (flag("a"), "unknown field `name`"),
        (json!({"kind": "binary", "reading": null}), "invalid type"),
        (json!({"kind": "binary", "reading": "position"}), "is a place"),
        (json!({"kind": "binary", "reading": "speed_mph"}), "is a speed"),
        (json!({"kind": "binary", "reading": "a\nb"}), "must be 1 to 64"),
        (
            json!({"kind": "h3", "resolution": 8, "cells": ["88489e3441fffff"], "reading": "home"}),
            "is no place",
        ),
    ];
    for (spec, expected) in cases {
        assert_json_refused(spec, expected);
    }
}

#[test]
fn properties_must_fit_the_domain() {
    let cross = domain(place_by_speed());
    let own = json!({"ward": 7}).as_object().unwrap().clone();
    let properties = Properties::new(vec![vec![own.clone(); 4], Vec::new(), Vec::new()]);
    let read = Properties::parse(&properties.to_bytes(), &cross).unwrap();
    assert_eq!((read.of(0, Value(3)), read.of(1, Value(0))), (Some(&own), None));
    for text in [r#"{"version":2,"axes":[[],[],[]]}"#, r#"{"version":1,"axes":[[{}],[],[]]}"#, "["]
    {
        assert!(Properties::parse(text.as_bytes(), &cross).is_err(), "{text}");
    }
}
