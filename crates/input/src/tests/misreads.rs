//! Files that could be misread without a word, or refused for no reason.

use parquet::basic::Compression;
use parquet::data_type::{DoubleType, FixedLenByteArrayType, Int96, Int96Type};

use super::containers::{column, parquet, workbook, zip};
use super::*;

const COUNTED: &str = "--column kind --count-column n";

fn street() -> Domain {
    let roads = json!([
        {"name": "east", "lines": [[[8.1, 50.5], [8.11, 50.5]]]},
        {"name": "west", "lines": [[[8.11, 50.5], [8.1, 50.5]]]},
    ]);
    domain(json!({"kind": "roads", "directed": true, "roads": roads}))
}

fn kmh() -> Domain {
    domain(json!({"kind": "buckets", "reading": "speed_kmh", "edges": [0, 30, 60, 200]}))
}

#[test]
fn directed_roads_find_the_headings_in_every_format_or_say_that_they_have_none() {
    let point = |course| format!("<trkpt lat='50.5' lon='8.105'><course>{course}</course></trkpt>");
    let fix = |at, course| format!("$GPRMC,08000{at},A,5030.0,N,00806.3,E,20,{course},010724,,\n");
    let tpv = |track| {
        format!(
            "{}\n",
            json!({"class": "TPV", "mode": 3, "lat": 50.5, "lon": 8.105, "track": track})
        )
    };
    for file in [
        "lat,lon,Heading,heading_accuracy\n50.5,8.105,270,5\n50.5,8.105,90,5\n".to_owned(),
        "LAT;LON;KURS (°)\n50,5;8,105;269,5°\n50,5;8,105;-1\n".into(),
        "lat\tlon\tgpsBearing\n50.5\t8.105\twsw\n50.5\t8.105\tE\n".into(),
        format!("<gpx>{}{}</gpx>", point(270), point(90)),
        fix(0, 270) + &fix(1, 90),
        tpv(270) + &tpv(90),
    ] {
        assert_eq!(answers(&file, "", &street()), "west east", "{file}");
    }
    let coded = fleet("lat,lon,direction\n50.5,8.105,1\n", "", &street());
    assert_says(&coded.summary(), "warning: no column of headings");
    assert_refused("lat,lon,heading,course\n50.5,8.105,1,2\n", "", &street(), "--heading-column");
}

#[test]
fn json_with_several_lists_or_lists_within_lists_is_never_read_in_part_without_a_word() {
    let (west, east) = (json!({"lat": 30.2, "lon": -97.7}), json!({"lat": 30.2, "lon": -97.2}));
    let two = json!({"bus-1": [west, west], "bus-2": [east]}).to_string();
    assert_refused(&two, "", &grid(), "(\"bus-1\", \"bus-2\"); name one with --table");
    assert_eq!(
        [answers(&two, "--table bus-2", &grid()), answers(&two, "--table *", &grid())],
        ["2", "1 1 2"]
    );
    assert_refused(&two, "--table tram", &grid(), "has no list \"tram\"");
    assert_refused(r#"{"a": [{"v": 1}], "b": [{"v": 2}]}"#, "", &speeds(), "several lists");

    let towns = json!({"towns": [{"lat": 30.2, "lon": -97.7, "places": [east, east]}]}).to_string();
    assert_says(&fleet(&towns, "", &grid()).summary(), "the inner list \"places\"");
    assert_eq!(answers(&towns, "--table places", &grid()), "2 2");

    let point = json!({"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [-97.7, 30.2]}});
    let trips =
        json!({"trips": [{"kind": "bus", "route": {"features": [point, point]}}]}).to_string();
    assert_eq!(answers(&trips, "--column kind", &kinds()), "bus");
    assert_says(
        &fleet(&trips, "", &grid()).summary(),
        "each item of the lists called \"route.features\"",
    );
}

#[test]
fn statistics_below_a_table_are_no_vehicles_and_those_within_it_are_warned_of() {
    let table = "site,speed_kmh\nS1,22\nS2,41\nS3,45\n";
    for below in [
        "\nAverage,36\nMaximum,45\n85th percentile,44\n",
        "Mean speed,36\n% over limit,33\n",
        "\nMin,22\nMax,45\n",
    ] {
        assert_eq!(answers(format!("{table}{below}"), "", &kmh()), "0-30 30-60 30-60", "{below}");
    }
    assert_eq!(answers(format!("{table}Max,70\n"), "", &kmh()), "0-30 30-60 30-60 60-200");
    assert_says(
        &fleet(format!("{table}Average,36\nS4,9\n"), "", &kmh()).summary(),
        "\"Average\" were read as data",
    );
}

#[test]
fn workbooks_may_have_merged_cells_margins_and_blocks() {
    let sheet = |csv| workbook(&[("S", csv)]);
    for csv in [
        "kind,way,n\nbus,NB,1\n^,SB,1\ncafé,NB,1",
        "kind,n\nbus,1,,one way only\nbus,1\ncafé,\u{feff}1",
        "Count\n\nkind,cars,cars,n\nbus,5,3,2\n\nkind,cars,vans,n\ncafé,5,3,1",
    ] {
        assert_eq!(answers(sheet(csv), COUNTED, &kinds()), "bus bus café", "{csv}");
        assert_eq!(fleet(sheet(csv), COUNTED, &kinds()).skipped.rows(), 0, "{csv}");
    }
    assert_refused(sheet("kind,n\nbus,2\ncafé,^"), COUNTED, &kinds(), "merged over several rows");
    assert_refused(
        sheet("kind,m,n\nbus,1,2\nkind,n,m\nbus,1,2"),
        COUNTED,
        &kinds(),
        "line 3 starts another table",
    );
    assert_refused(
        sheet("kind,n\nbus,=\nbus,="),
        COUNTED,
        &kinds(),
        "no saved result (lines 2, 3)",
    );
}

#[test]
fn speeds_in_knots_or_nested_are_converted() {
    let traccar = r#"[{"deviceId": 1, "protocol": "osmand", "fixTime": 0, "speed": 25}]"#;
    for (file, flags) in [
        (traccar, ""),
        (r#"[{"id": 1, "speed": 25}]"#, "--speed-unit knots"),
        ("id,Speed (kn)\na,25\n", ""),
        ("id,velocity\na,25\n", "--column velocity --speed-unit mph"),
        ("id,speed_kmh\na,59\n", "--speed-unit knots"),
        (r#"{"entity": [{"id": 1, "vehicle": {"position": {"speed": 12}}}]}"#, ""),
    ] {
        assert_eq!(answers(file, flags, &kmh()), "30-60", "{file}");
    }
    assert_eq!(answers(r#"[{"id": 1, "at": {"speed": 12}}]"#, "--column speed", &kmh()), "0-30");
}

#[test]
fn positions_come_in_more_notations_and_projected_ones_are_named() {
    let arcgis = |wkid, x, y| {
        let features = [json!({"attributes": {"SITE": 1}, "geometry": {"x": x, "y": y}})];
        json!({"spatialReference": {"wkid": wkid}, "fields": [{"name": "SITE"}], "features": features}).to_string()
    };
    for file in [
        r#"{"locations": [{"latitudeE7": 302000000, "longitudeE7": -972000000}]}"#.to_owned(),
        r#"[{"place": "geo:30.2,-97.2;u=35"}]"#.into(),
        arcgis(4326, -97.2, 30.2),
    ] {
        assert_eq!(answers(&file, "", &grid()), "2", "{file}");
    }
    assert_refused(arcgis(3857, -1.08e7, 3.5e6), "", &grid(), "is projected (EPSG:3857)");
    assert_refused("x,y\n442785,5550055\n", "", &grid(), "export it as EPSG:4326");
    let hexagon = domain(json!({"kind": "h3", "resolution": 8, "cells": ["881fae8de9fffff"]}));
    assert_eq!(answers("h3,n\n881fae8de9fffff,1\n", "--column h3", &hexagon), "881fae8de9fffff");
}

#[test]
fn a_table_in_a_zip_can_be_named_and_a_row_that_a_spreadsheet_split_is_joined() {
    let gtfs = zip(&[("routes.txt", b"id\n1\n"), ("feed/stops.txt", CLEAN.as_bytes())]);
    assert_refused(&gtfs, "", &grid(), "--table NAME");
    assert_eq!(answers(&gtfs, "--table stops", &grid()), "1 4 3");
    let wrapped = "\"1,\"\"a, b\"\",50\";;\n";
    let split = format!("id,place,v;;\n{wrapped}\"2,\"\"a\";\"b\"\",1\";\n{wrapped}{wrapped}");
    assert_eq!(answers(split, "--column v", &speeds()), "12.25-100 0-2 12.25-100 12.25-100");
}

#[test]
fn parquets_old_times_are_utc_its_half_floats_are_numbers_and_its_lists_are_named() {
    let schema = "required int96 time; required double lat; required double lon;
        required fixed_len_byte_array(2) v (FLOAT16); repeated double route;";
    let file = parquet(schema, Compression::UNCOMPRESSED, |group| {
        column::<Int96Type>(group, &[Int96::from(vec![0, 0, 2_460_677])], None);
        column::<DoubleType>(group, &[30.2], None);
        column::<DoubleType>(group, &[-97.2], None);
        column::<FixedLenByteArrayType>(group, &[vec![0x00, 0x4d].into()], None);
        let mut route = group.next_column().unwrap().unwrap();
        route.typed::<DoubleType>().write_batch(&[1.0], Some(&[1]), Some(&[0])).unwrap();
        route.close().unwrap();
    });
    assert_eq!(instants(&file, "--time-zone America/Chicago").unwrap(), ["2025-01-01T00:00:00Z"]);
    assert_eq!(answers(&file, "--column v", &speeds()), "12.25-100");
    assert_refused(&file, "--column route", &speeds(), "lists are not read (\"route\")");
}

#[test]
fn a_parquet_page_whose_checksum_is_wrong_is_refused() {
    // Written by pyarrow with `write_page_checksum`, which this library's writer lacks.
    let mut file = include_bytes!("checksummed.parquet").to_vec();
    assert_eq!(answers(&file, "", &speeds()), "12.25-100");
    let at = file.windows(8).position(|bytes| bytes == 50_f64.to_le_bytes()).unwrap();
    file[at + 6] ^= 0x40;
    assert_refused(&file, "", &speeds(), "checksum");
}
