//! Finding the vehicle and the time.

use super::*;

/// Two vehicles far apart, each seen 12 times. `row` gives the cells before the time.
fn pair(header: &str, lag: u32, row: impl Fn(u32, u32) -> String) -> String {
    let line = |at: u32| {
        let (step, vehicle) = (at / 2, at % 2);
        let latitude = 30.2 + 0.5 * f64::from(vehicle) + 0.001 * f64::from(step);
        let time = 1_735_718_400 + 60 * step + lag * vehicle;
        format!("{},{time},{latitude:.3},-97.7\n", row(vehicle, step))
    };
    format!("{header},time,lat,lon\n{}", (0..24).map(line).collect::<String>())
}

#[track_caller]
fn assert_vehicles(file: &str, flags: &str, count: usize, says: &str) {
    let trace = trace(file, flags).expect(file);
    assert_eq!(trace.vehicles, count, "{}", trace.summary());
    assert_says(&trace.summary(), says);
}

#[test]
fn the_vehicle_column_is_found_by_how_its_values_repeat() {
    for lag in [0, 7, 3600] {
        for name in ["track_id", "Kennung", "IMEI"] {
            let numbered =
                pair(&format!("id,{name}"), lag, |it, step| format!("{},k{it}", 2 * step + it));
            assert_vehicles(&numbered, "", 2, name);
        }
        let counted = pair("id,track_id", lag, |it, step| format!("{step},{it}"));
        assert_vehicles(&counted, "", 2, "track_id");
        assert_vehicles(
            &pair("id,gang", lag, |it, step| format!("{it},{}", step % 3)),
            "",
            2,
            "\"id\"",
        );
    }
    assert_vehicles(&pair("vehicle,wagen", 0, |it, _| format!("bus,{it}")), "", 2, "wagen");
    assert_vehicles(&pair("bus_id,plate", 0, |it, _| format!("{it},p{it}")), "", 2, "bus_id");
    assert_vehicles(
        &pair("base", 7, |it, step| format!("b{}", (it + step) % 2)),
        "",
        24,
        "each row",
    );
}

#[test]
fn doubt_about_the_vehicles_names_the_flags_that_settle_it() {
    let rivals = pair("bus_id,car_id", 0, |it, step| format!("{it},{it}{}", step / 6));
    assert_says(&trace(rivals, "").err().unwrap(), "choose one with --vehicle-column");
    let row = |at: u32| format!("{},8:0{at},30.20{at},-97.7\n", at / 4);
    let file = &format!("x1,time,lat,lon\n{}", (0..8).map(row).collect::<String>());
    assert_says(&trace(file, "").err().unwrap(), "add --vehicle-column \"x1\"");
    assert_vehicles(file, "--vehicle-column x1", 2, "x1");
    assert_vehicles(file, "--one-vehicle", 1, "one vehicle");
    assert_vehicles(file, "--vehicle-per-row", 8, "each row");
}

#[test]
fn a_fleet_in_a_recording_is_not_taken_for_one_vehicle() {
    let line =
        |id: &str, at: u32| format!("{{{id}\"ts\":1735718400,\"lat\":30.{at},\"lon\":-97.7}}\n");
    assert_vehicles(
        &[1, 2, 3].map(|at| line(&format!("\"unitId\":{at},"), at)).concat(),
        "",
        3,
        "unitId",
    );
    assert_vehicles(&[1, 2, 3].map(|at| line("", at)).concat(), "", 3, "one vehicle could not");
    let turns = |key: &str, names: [&str; 4]| {
        let line = |(name, at)| {
            format!("{{\"{key}\":{name},\"ts\":173571840{at},\"lat\":30.2,\"lon\":-97.7}}\n")
        };
        names.iter().zip(0..).map(line).collect::<String>()
    };
    assert_vehicles(&turns("tid", ["\"a\"", "\"b\"", "\"a\"", "\"b\""]), "", 2, "tid");
    assert_vehicles(&turns("id", ["71", "9", "40", "12"]), "", 4, "\"id\"");
    assert_vehicles(&turns("id", ["1", "2", "3", "4"]), "", 1, "one vehicle");
    let track = |minutes: [u32; 2]| {
        let point = |it| {
            format!("<trkpt lat='30.2' lon='-97.7'><time>2025-01-01T08:0{it}:00Z</time></trkpt>")
        };
        format!("<trk><trkseg>{}</trkseg></trk>", minutes.map(point).concat())
    };
    assert_vehicles(&format!("<gpx>{}{}</gpx>", track([1, 3]), track([2, 4])), "", 2, "vehicle");
    assert_vehicles(&format!("<gpx>{}{}</gpx>", track([1, 2]), track([2, 4])), "", 1, "vehicle");
}

#[test]
fn districts_and_counts_are_not_taken_for_vehicles() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let row = |at: u32| {
        let (ward, flow) = (rng.random_range(0..8), rng.random_range(0..9));
        let latitude = 30.1 + 0.1 * f64::from(ward) + rng.random_range(0.0..0.02);
        format!("{ward},{flow},{},{latitude:.4},-97.7\n", 1_735_718_400 + 600 * at)
    };
    let file = format!("ward,flow,time,lat,lon\n{}", (0..200).map(row).collect::<String>());
    assert_vehicles(&file, "", 200, "each row");
    let flows = run(&file, "--column lat", |args| args.read_trace(&speeds()));
    assert_eq!(flows.unwrap().vehicles, 200);
}

#[test]
fn a_date_at_midnight_gives_way_to_the_time_of_day() {
    let days = [
        "2025-03-04 00:00:00",
        "2025-03-04T00:00:00.000Z",
        "03/04/2025 12:00:00 AM",
        "20250304",
        "45720",
        "1741046400000",
    ];
    let clocks = ["08:01:00", "8:01 AM", "1899-12-30 08:01:00", "080100", "0801", "0.3340277778"];
    for (day, clock) in days.iter().flat_map(|day| clocks.map(|clock| (day, clock))) {
        let file = format!("date,time,lat,lon\n{day},{clock},30.2,-97.7\n");
        for columns in ["", "--time-column date --time-column time"] {
            let flags = format!("--date-order mdy --time-zone -05:00 {columns}");
            assert_eq!(instants(&file, &flags).expect(&file), ["2025-03-04T13:01:00Z"], "{file}");
        }
    }
    for (header, cells) in
        [("date,hour,minute", "2025-03-04,8,1"), ("date,time", "250304,08.01.00")]
    {
        let file = format!("{header},lat,lon\n{cells},30.2,-97.7\n");
        assert_eq!(instants(file, "--date-order ymd").unwrap(), ["2025-03-04T08:01:00Z"]);
    }
    assert_says(
        &instants("date,time,lat,lon\n040325,8:01,30.2,-97.7\n", "").unwrap_err(),
        "--date-order",
    );
    let beside = "date,seen,lat,lon\n2025-03-04,2025-03-04 08:01,30.2,-97.7\n";
    for flags in ["", "--time-column date --time-column seen"] {
        assert_eq!(instants(beside, flags).unwrap(), ["2025-03-04T08:01:00Z"]);
    }
    assert_says(&trace(beside, "--time-column date").unwrap().summary(), "every time is midnight");
    let digits = "date,time,lat,lon\n2025-03-04,80100,30.2,-97.7\n";
    assert_says(
        &instants(digits, "").unwrap_err(),
        "--time-format seconds or --time-format %H%M%S",
    );
    assert_eq!(instants(digits, "--time-format %H%M%S").unwrap(), ["2025-03-04T08:01:00Z"]);
    assert_eq!(instants(digits, "--time-format seconds").unwrap(), ["2025-03-04T22:15:00Z"]);
}

#[test]
fn a_number_is_a_date_only_if_something_shows_it() {
    let doubtful = [
        ("28860", "seconds", "2000-01-01T08:01:00Z"),
        ("45720.5", "spreadsheet", "2025-03-04T12:00:00Z"),
        ("250304080100", "%y%m%d%H%M%S", "2025-03-04T08:01:00Z"),
        ("2025030408", "%Y%m%d%H", "2025-03-04T08:00:00Z"),
        ("345600000", "unix", "1980-12-14T00:00:00Z"),
    ];
    for (cell, format, instant) in doubtful {
        let (flag, message) =
            (format!("--time-format {format}"), times(&[cell], "").expect_err(cell));
        assert_says(&message, &flag);
        assert_says(&message, &format!("\"{cell}\" on line 2"));
        assert_eq!(times(&[cell], &flag).unwrap(), [instant]);
    }
    assert_eq!(times(&["45720.33403", "45720.5", "30000"], "").unwrap().len(), 2);
    assert_eq!(
        times(&["2025-03-04 08:01", "1970-01-01 00:00:07", "2025-03-04 08:02"], "").unwrap().len(),
        2
    );
}

#[test]
fn a_two_digit_year_is_settled_by_the_other_rows_or_by_a_flag() {
    for cell in ["25-03-04 08:01", "25/03/04 08:01", "25.03.04 08:01"] {
        assert_says(&times(&[cell], "").unwrap_err(), "--date-order dmy or --date-order ymd");
        assert_eq!(times(&[cell], "--date-order ymd").unwrap(), ["2025-03-04T08:01:00Z"]);
        assert_eq!(times(&[cell], "--date-order dmy").unwrap(), ["2004-03-25T08:01:00Z"]);
    }
    assert_eq!(times(&["25-03-04", "25-03-05"], "").unwrap()[0], "2025-03-04T00:00:00Z");
    assert_eq!(times(&["25-03-04", "26-03-04"], "").unwrap()[0], "2004-03-25T00:00:00Z");
}

#[test]
fn an_abbreviated_zone_needs_the_flag_and_must_agree_with_it() {
    let cells = ["2024-11-03 01:30:00 CDT", "2024-11-03 01:30:00 CST"];
    assert_says(
        &times(&cells, "").unwrap_err(),
        "\"2024-11-03 01:30:00 CDT\" on line 2 abbreviates",
    );
    assert_eq!(
        times(&cells, "--time-zone America/Chicago").unwrap(),
        ["2024-11-03T06:30:00Z", "2024-11-03T07:30:00Z"]
    );
    assert_eq!(times(&cells[1..], "--time-zone +08:00").unwrap(), ["2024-11-02T17:30:00Z"]);
    assert_says(&times(&cells, "--time-zone -06:00").unwrap_err(), "cannot both");
    assert_says(&times(&cells, "--time-zone Europe/Paris").unwrap_err(), "is not in the zone");
}

#[test]
fn an_hour_that_comes_twice_is_settled_by_the_order_of_the_rows_or_by_a_flag() {
    let read = |clocks: &[&str], flags: &str| {
        let rows: String =
            clocks.iter().map(|it| format!("7,2024-11-03 {it},30.2,-97.7\n")).collect();
        let instants = instants(
            format!("bus,time,lat,lon\n{rows}"),
            &format!("--time-zone America/Chicago {flags}"),
        )?;
        Ok::<_, String>(instants.iter().map(|it| &it[11..16]).collect::<Vec<_>>().join(" "))
    };
    assert_eq!(
        read(&["00:50", "01:10", "01:50", "01:10", "02:10"], "").unwrap(),
        "05:50 06:10 06:50 07:10 08:10"
    );
    assert_eq!(read(&["00:30", "01:30", "01:30"], "").unwrap(), "05:30 06:30 07:30");
    assert_says(
        &read(&["01:10", "01:20"], "").unwrap_err(),
        "\"2024-11-03 01:10\" on line 2 comes twice",
    );
    assert_eq!(read(&["01:10", "01:20"], "--repeated-hour second").unwrap(), "07:10 07:20");
    assert_says(
        &times(&["2024-03-10 02:30"], "--time-zone America/Chicago").unwrap_err(),
        "that the clocks skip",
    );
}

#[test]
fn a_log_without_dates_is_replayed_by_time_of_day() {
    let log =
        ["235959", "000001"].map(|it| format!("$GPGGA,{it},3015.0,N,09745.0,W,1,08\n")).concat();
    assert_eq!(instants(log, "").unwrap(), ["2000-01-01T23:59:59Z", "2000-01-02T00:00:01Z"]);
    assert_says(&times(&["23:59", "00:01"], "").unwrap_err(), "or on the next day");
    assert_says(&times(&["soon"], "").unwrap_err(), "which starts \"soon\"; --time-column chooses");
    assert!(!trace("<gpx><wpt lat='30.2' lon='-97.7'/></gpx>", "").err().unwrap().contains("--"));
}
