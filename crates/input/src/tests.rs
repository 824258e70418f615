mod containers;
mod crosses;
mod misreads;
mod records;
mod tables;
mod traces;

use std::io::Write;

use clap::Parser;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use xyz_core::domain::Domain;
use xyz_terminal::failure::{Failure, Outcome};

use super::*;

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    input: InputArgs,
}

const CLEAN: &str =
    "id,lat,lon,kind\n1,30.25,-97.75,Café\n2,30.75,-97.25,bus\n3,30.75,-97.75,bus\n";

fn domain(spec: serde_json::Value) -> Domain {
    Domain::new(&serde_json::from_value(spec).unwrap()).unwrap()
}

fn grid() -> Domain {
    domain(
        json!({"kind": "grid", "south": 30, "west": -98, "north": 31, "east": -97, "rows": 2, "columns": 2}),
    )
}

fn kinds() -> Domain {
    domain(json!({"kind": "categories", "values": ["café", "bus", "417", "NA", "1/bus"]}))
}

fn speeds() -> Domain {
    domain(json!({"kind": "buckets", "edges": [0, 2, 12.25, 100, 5000]}))
}

/// Runs a reader as a command would, and gives bad input as its message.
fn run<T>(
    file: impl AsRef<[u8]>,
    flags: &str,
    read: impl Fn(&InputArgs) -> Outcome<T>,
) -> std::result::Result<T, String> {
    let mut saved = tempfile::NamedTempFile::new().unwrap();
    saved.write_all(file.as_ref()).unwrap();
    let start = ["xyz", "--input", saved.path().to_str().unwrap()];
    read(&Command::parse_from(start.into_iter().chain(flags.split_whitespace())).input).map_err(
        |failure| match failure {
            Failure::Input(error) => error.to_string(),
            Failure::Other(error) => panic!("{error}"),
        },
    )
}

#[track_caller]
fn fleet(file: impl AsRef<[u8]>, flags: &str, domain: &Domain) -> Fleet {
    run(file, flags, |args| args.read(domain)).unwrap()
}

/// The label of each vehicle's answer, with `-` for none.
#[track_caller]
fn answers(file: impl AsRef<[u8]>, flags: &str, domain: &Domain) -> String {
    let label = |answer: &Option<_>| answer.map_or("-".to_owned(), |value| domain.label(value));
    fleet(file, flags, domain).answers.iter().map(label).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, flags: &str, domain: &Domain, expected: &str) {
    let message = run(file, flags, |args| args.read(domain)).err().expect("it was accepted");
    assert!(message.contains(expected), "{message}");
}

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "{text}");
}

fn trace(file: impl AsRef<[u8]>, flags: &str) -> std::result::Result<Trace, String> {
    run(file, flags, |args| args.read_trace(&grid()))
}

fn instants(file: impl AsRef<[u8]>, flags: &str) -> std::result::Result<Vec<String>, String> {
    let spell = |millis| jiff::Timestamp::from_millisecond(millis as i64).unwrap().to_string();
    Ok(trace(file, flags)?.points.iter().map(|point| spell(point.time.millis())).collect())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn times(cells: &[&str], flags: &str) -> std::result::Result<Vec<String>, String> {
    let rows: String = cells.iter().map(|cell| format!("{cell}\t30.2\t-97.2\n")).collect();
    instants(format!("time\tlat\tlon\n{rows}"), flags)
}

#[test]
fn files_as_people_save_them_read_like_the_clean_one() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   ").replace('\n', " \n  "),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', " ").replace('.', ","),
        CLEAN.replace(',', " , ").to_uppercase(),
        CLEAN.replace("bus", " \"bus\""),
        CLEAN.replace('\n', ",,\n\n,,,,,\n"),
        CLEAN.replace("-97.75", "97.75° W").replace('-', "\u{2212}"),
        CLEAN.replace("kind\n", "kind\n,deg,deg,\n"),
        CLEAN.replace("kind\n", "kind\n--,---,-,\n"),
        format!("Fleet report\nExported,2025-01-02\n\n{CLEAN}Total,91.75,-292.75,\n"),
        format!("Fleet report,,,\n,Place,Place,\n{CLEAN}# the end\n"),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        CLEAN.replace("\n3,", "\nid,lat,lon,kind\n3,"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let shown = String::from_utf8_lossy(&file);
        for flags in ["", "--column 2 --column 3"] {
            assert_eq!(answers(&file, flags, &grid()), "1 4 3", "{shown}");
            assert_eq!(fleet(&file, flags, &grid()).skipped.rows(), 0, "{shown}");
        }
        for flags in ["--column Kind", "--column 4"] {
            assert_eq!(answers(&file, flags, &kinds()), "café bus bus", "{shown}");
        }
    }
}

#[test]
fn a_file_without_a_header_keeps_its_first_row() {
    assert_eq!(answers("30.25,-97.75\n30.75,-97.25\n", "", &grid()), "1 4");
    assert_eq!(answers("30,25;-97,75\n30,75;-97,25\n", "", &grid()), "1 4");
    assert_eq!(answers("café\nbus\n", "", &kinds()), "café bus");
    assert_eq!(answers("1.0,bus,?\n0.0,bus,2\n", "--column 1 --column 2", &kinds()), "1/bus -");
    assert_eq!(answers("No\nYES\n1,0\n", "", &domain(json!({"kind": "binary"}))), "- yes yes");
    assert_eq!(fleet("?,?\n30.2,-97.2\n30.2,-97.2\n", "", &grid()).skipped.rows(), 1);
}

#[test]
fn a_header_that_is_only_a_guess_is_reported_and_can_be_overruled() {
    assert!(fleet("tram\nbus\n", "", &kinds()).summary().contains("add --no-header"));
    assert_eq!(answers("tram\nbus\n", "--no-header", &kinds()), "- bus");
    assert_eq!(answers("a,b\nc,d\nx,bus\n", "--header-line 2 --column 2", &kinds()), "bus");
    assert_eq!(
        answers("site,2019,2020\nA,1,50\nB,1,7\n", "--column 2020", &speeds()),
        "12.25-100 2-12.25"
    );
}

#[test]
fn one_column_may_have_a_title_or_comments_above_it() {
    for above in ["Fleet report\n\n", "# Exported: 2025-01-02\n# By: us\n", "```csv\n"] {
        assert_eq!(answers(format!("{above}kind\nbus\ntram\ncafé\n"), "", &kinds()), "bus - café");
        assert_eq!(fleet(format!("{above}speed\n1\n3\n"), "", &speeds()).skipped.rows(), 0);
    }
}

#[test]
fn one_column_is_not_split_at_its_commas_or_spaces() {
    assert_eq!(answers("speed\n12,5\n1,5\n", "--column 1", &speeds()), "12.25-100 0-2");
    assert_eq!(answers("12,5\n1,5\n", "--decimal comma", &speeds()), "12.25-100 0-2");
    let routes = domain(json!({"kind": "categories", "values": ["Route 1", "Route 66"]}));
    assert_eq!(answers("route\nRoute 1\nRoute 66\n", "", &routes), "Route 1 Route 66");
    assert_eq!(answers("Route 1\nRoute 66\n", "", &routes), "Route 1 Route 66");
}

#[test]
fn unusable_rows_are_counted_with_their_reasons_and_lines() {
    let file = "lat,lon,note\n\n30.2,-97.2,\"two\nlines\"\n?,NA,\n0,0,\n91,0,\nx,1,\n30,2,-97,2\n,-97,a\n45,7,\n30.2,-97.2,\n30.2,-9";
    let fleet = fleet(file.replace('\n', "\r\n"), "", &grid());
    assert_eq!(
        (fleet.truth(), fleet.answers.len(), fleet.skipped.rows()),
        (vec![0, 2, 0, 0], 3, 7)
    );
    assert_eq!(
        fleet.skipped.describe().collect::<Vec<_>>(),
        [
            "2 rows with a missing value (lines 5, 10)",
            "1 row with an unreadable number (line 8), such as \"x\", \"1\"",
            "1 row with the position 0,0 (line 6)",
            "1 row with impossible coordinates (line 7), such as \"91\", \"0\"",
            "2 rows with the wrong number of cells (lines 9, 13)",
        ]
    );
    assert!(fleet.summary().contains("1 row outside the domain, answering \"none\" (line 11)"));
}

#[test]
fn categories_survive_a_spreadsheet_and_may_be_called_na() {
    let file = "code;n\n417.0;1\n417,0;1\n4.17E+02;1\nNA;1\n?;1\ntram;1\n";
    assert_eq!(answers(file, "--column code", &kinds()), "417 417 417 NA -");
}

#[test]
fn a_thousands_separator_is_settled_by_the_file_or_by_a_flag() {
    let doubtful = "id;v\na;1,234\nb;7\n";
    assert_refused(doubtful, "--column v", &speeds(), "\"1,234\" on line 2 could have a decimal");
    assert_refused("id\tv\na\t1.234\nb\t7\n", "--column v", &speeds(), "add --decimal point or");
    assert_refused("id;v\na;1.5\nb;1,5\n", "--column v", &speeds(), "has both");
    assert_eq!(answers(doubtful, "--column v --decimal point", &speeds()), "100-5000 2-12.25");
    assert_eq!(answers(doubtful, "--column v --decimal comma", &speeds()), "0-2 2-12.25");
    assert_eq!(
        answers("w;v\n0,5;1.234\n1;1\u{a0}234\n", "--column v", &speeds()),
        "100-5000 100-5000"
    );
    assert_eq!(answers("w,v\n1,\"1,234.5\"\n1,1.234\n", "--column v", &speeds()), "100-5000 0-2");
}

#[test]
fn doubtful_coordinates_name_the_flags_that_settle_them() {
    let two = "fromLat,fromLon,to_lat,to_lon\n30.2,-97.7,30.7,-97.2\n";
    assert_refused(two, "", &grid(), "as in --column \"fromLat\" --column \"fromLon\"");
    assert_eq!(answers(two, "--column to_lat --column to_lon", &grid()), "4");
    assert_refused(
        "lat,lon\n-97.7,30.2\n",
        "",
        &grid(),
        "swapped; use --column \"lon\" --column \"lat\"",
    );
    assert_refused("lat,lon\n30.2,97.7\n", "", &grid(), "west is negative");
    assert_eq!(answers("lat,lon\n30.2,97.7\n", "--allow-outside", &grid()), "-");
    assert!(
        fleet("lat,lon\n48.8,2.3\n", "", &grid())
            .summary()
            .contains("warning: most rows are outside")
    );
}

#[test]
fn counts_and_population_make_the_fleet_and_have_limits() {
    let flags = "--count-column n --population 5";
    assert_eq!(
        answers("kind,n\nbus,2.0\n417,0\ncafé,1\nbus,\n", flags, &kinds()),
        "bus bus café - -"
    );
    assert_refused("kind,n\nbus,6\n", flags, &kinds(), "--population 5 is below the 6");
    assert_refused("kind,n\nbus,1\nbus,1e300\n", flags, &kinds(), "add up to more than");
    assert_refused("kind,n\nbus,-1\n", flags, &kinds(), "line 2 has -1");
    assert_refused("kind,n\nbus,1.5\n", flags, &kinds(), "line 2 has 1.5");
    assert_refused("bus\n", "--population 99999999999", &kinds(), "over the limit");
    let built_in = Command::parse_from(["xyz", "--population", "3"])
        .input
        .read_or(&grid(), || vec![Some(xyz_core::Value(1))]);
    assert_eq!(built_in.unwrap().answers, [Some(xyz_core::Value(1)), None, None]);
}

#[test]
fn broken_files_are_refused_with_the_cause() {
    let packed = gzip(CLEAN.as_bytes());
    assert_refused("", "", &grid(), "no rows of data");
    assert_refused("lat,lon\n", "", &grid(), "no rows of data");
    assert_refused(b"PK\x03\x04", "", &grid(), "workbook");
    assert_refused(&packed[..packed.len() - 9], "", &grid(), "damaged gzip");
    assert_refused(CLEAN.replace("Café", "\"Café"), "", &grid(), "line 2 opens a quote");
    assert_refused(CLEAN.replace("bus", "\"bus"), "", &grid(), "line 3 opens a quote");
    assert_refused(CLEAN.replace('.', ","), "", &grid(), "most rows do not fit its 4 columns");
    assert_refused(CLEAN, "--column colour", &kinds(), "its columns are \"id\", \"lat\"");
    assert_refused(CLEAN, "--column bus", &kinds(), "has no column \"bus\"");
    assert_refused(CLEAN, "--column kind", &speeds(), "which starts \"Café\"");
    assert_refused("v,v\n1,2\n", "--column v", &speeds(), "columns 1 and 2 are both called");
    assert_refused("a\x1b[2J,b\n1,2\n", "", &speeds(), "\"a\\u{1b}[2J\"");
}

#[test]
fn gzip_cannot_expand_past_the_limit() {
    let bomb = gzip(&vec![b'0'; (1 << 20) + 1]);
    assert!(archive::unpack(&bomb, 1 << 20).err().unwrap().to_string().contains("more than 1 MiB"));
    assert!(archive::unpack(&bomb, (1 << 20) + 1).is_ok());
}

#[test]
fn a_code_page_is_reported_and_can_be_named() {
    let cities = domain(json!({"kind": "categories", "values": ["Омск"]}));
    let file = encoding_rs::WINDOWS_1251.encode("city\nОмск\n").0;
    assert!(fleet(&file, "", &cities).summary().contains("line 2 is not UTF-8"));
    assert_eq!(answers(&file, "--encoding windows-1251", &cities), "Омск");
    assert_eq!(answers(b"a,b\nCaf\xc3\xa9,\xe9\n", "--column a", &kinds()), "café");
}

#[test]
fn the_usual_spellings_of_a_time_agree() {
    let spellings = [
        "2017-03-21T13:05:00Z",
        "2017-03-21 08:05:00-05:00",
        "2017-03-21 18:35:00 +0530",
        "2017-03-21 13:05",
        "2017-03-21 13:05:00.000 UTC",
        "2017/3/21 13:05",
        "3/21/2017 1:05:00 PM",
        "3/21/17 13:05",
        "Tue Mar 21 13:05:00 UTC 2017",
        "2017-03-21 08:05:00 -0500 CDT",
        "21.03.2017 13:05:00",
        "21-Mar-2017 13:05",
        "March 21st, 2017 at 1:05pm",
        "Tue, 21 Mar 2017 13:05:00 GMT",
        "20170321T130500",
        "20170321130500",
        "1490101500",
        "1490101500000",
        "42815.5451389",
        "42815 13:05",
    ];
    for spelling in spellings {
        assert_eq!(times(&[spelling], "").expect(spelling), ["2017-03-21T13:05:00Z"], "{spelling}");
    }
    assert_eq!(
        times(&["3/21/2017 12:05 AM"], "--time-zone -05:00").unwrap(),
        ["2017-03-21T05:05:00Z"]
    );
}

#[test]
fn day_or_month_first_is_settled_by_any_row_or_by_a_flag() {
    assert!(times(&["03/04/2025"], "").unwrap_err().contains("add --date-order"));
    assert!(times(&["13/04/2025", "04/13/2025"], "").unwrap_err().contains("has the day first"));
    assert_eq!(times(&["03/04/2025"], "--date-order mdy").unwrap(), ["2025-03-04T00:00:00Z"]);
    assert_eq!(times(&["03/04/2025", "13/04/2025"], "").unwrap()[0], "2025-04-03T00:00:00Z");
}

#[test]
fn a_trace_is_sorted_and_knows_its_vehicles() {
    let file = "Bus ID,Date,Time,lat,lon\n7,2025-01-01,0:02,30.2,-97.7\n9,2025-01-01,0:01,45,7\n7.0,2025-01-01,0:03,30.7,-97.2\n9,2025-01-01,soon,30.7,-97.2\n";
    let trace = run(file, "--population 4", |args| args.read_trace(&grid())).unwrap();
    let describe = |point: &trace::TracePoint| {
        (point.vehicle, point.time.millis() / 60_000 % 60, point.answer.map(|it| it.0))
    };
    assert_eq!(
        trace.points.iter().map(describe).collect::<Vec<_>>(),
        [(1, 1, None), (0, 2, Some(0)), (0, 3, Some(3))]
    );
    assert_eq!((trace.vehicles, trace.skipped.rows()), (4, 1));
    assert!(trace.summary().contains("\"Date\", \"Time\", and vehicles from column \"Bus ID\""));
}

#[test]
fn recordings_give_a_vehicle_a_fix_or_one_vehicle_over_time() {
    let gpx = "<gpx><trk><trkseg><trkpt lat='30.25' lon='-97.75'><time>2025-01-01T00:00:00Z</time></trkpt><trkpt lat='0' lon='0'/>
        <trkpt lat='30.75' lon='-97.25'><time>2025-01-01T00:00:02Z</time></trkpt></trkseg></trk></gpx>";
    let nmea = "$GPRMC,000000,A,3015.0,N,09745.0,W,1,,010125\n$GPRMC,000001,V,,,,,,,010125\n$GPRMC,000002,A,3045.0,N,09715.0,W,9,,010125\n";
    let json = "{\"ts\":1735689600,\"lat\":30.25,\"lon\":-97.75}\n{}\n{\"ts\":1735689602,\"lat\":30.75,\"lon\":-97.25}\n";
    for file in [gpx, nmea, json] {
        assert_eq!(answers(file, "", &grid()), "1 4");
        assert!(fleet(file, "", &grid()).summary().contains("skipped 1 row with no fix"));
        let trace = run(file, "", |args| args.read_trace(&grid())).unwrap();
        assert_eq!((trace.vehicles, trace.points[1].time.millis()), (1, 1_735_689_602_000));
    }
    assert_refused(nmea, "", &speeds(), "\"speed_mph\"");
    assert_eq!(answers(nmea, "--column speed_kmh", &speeds()), "0-2 12.25-100");
}

#[test]
fn named_columns_can_be_read_directly() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    write!(file, "Site 5\n\nname, Flow\nbus-1,4\nbus-2,NA\n").unwrap();
    let flows = read_table(file.path(), &["flow"], |table| table.numbers(table.column("flow")?));
    assert_eq!(flows.unwrap(), [Ok(4.0), Err(skipped::Reason::Missing)]);
    let list = Table::parse(b"bus-1\nbus-2\n", &Dialect::default(), &[]).unwrap();
    assert_eq!(
        list.texts(list.column("1").unwrap()).collect::<Vec<_>>(),
        [Ok("bus-1"), Ok("bus-2")]
    );
}

#[test]
fn random_tables_in_random_dialects_give_the_positions_written() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..300 {
        let (delimiter, mark) =
            [(",", "."), (";", "."), (";", ","), ("\t", ","), ("|", "."), ("  ", ".")]
                [rng.random_range(0..6)];
        let end = ["\n", "\r\n", "\n\n"][rng.random_range(0..3)];
        let mut file = ["", "Survey 2025\n", "Depot\nRun 5, second try\n\n"]
            [rng.random_range(0..3)]
        .to_owned();
        if rng.random() {
            file += &(["Name", "Y", "X"].join(delimiter) + end);
        }
        let cells: Vec<u32> =
            (0..rng.random_range(4..20)).map(|_| rng.random_range(0..4)).collect();
        for cell in &cells {
            let mut degrees = |origin: f64, step: u32| {
                let degrees = origin + f64::from(step) * 0.5 + rng.random_range(0.1..0.4);
                format!("{degrees:.*}", rng.random_range(1..7)).replace('.', mark)
            };
            let row = ["\"a, b; c\"".to_owned(), degrees(30.0, cell / 2), degrees(-98.0, cell % 2)];
            file += &(row.join(delimiter) + end);
        }
        let selection = Selection { columns: vec!["2".into(), "3".into()], ..Selection::default() };
        let fleet =
            Fleet::parse(file.as_bytes(), &Dialect::default(), &selection, &grid()).expect(&file);
        assert_eq!(
            fleet.answers.iter().flatten().map(|value| value.0).collect::<Vec<_>>(),
            cells,
            "{file}"
        );
        assert_eq!(fleet.skipped.rows(), 0, "{file}");
    }
}

#[test]
fn mangled_files_never_panic_or_give_more_vehicles_than_lines() {
    let sample = "Title\n\ntime,lat,lon,value\n3/21/2017 1:05 PM,30.25,-97.75,\"1,234.5\"\n2017-03-21T13:05:00Z,30.7,-97.2,417\n";
    let splinters = [
        "", ",", ";", " ", "\"", "\n", "\r", "é", "\0", "#", ":", "-", "9999", "e999", "\u{feff}",
        "İ",
    ];
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (dialect, selection, domains) =
        (Dialect::default(), Selection::default(), [grid(), kinds(), speeds()]);
    let files = if std::env::var_os("XYZ_TEST_SLOW").is_some() { 1500 } else { 300 };
    for domain in domains.iter().cycle().take(files) {
        let mut file = sample.as_bytes().to_vec();
        for _ in 0..rng.random_range(1..6) {
            let start = rng.random_range(0..=file.len());
            let end = (start + rng.random_range(0..12)).min(file.len());
            file.splice(start..end, splinters[rng.random_range(0..splinters.len())].bytes());
        }
        let lines = file.split(|byte| b"\r\n".contains(byte)).count();
        let _ = Trace::parse(&file, &dialect, &selection, domain);
        match Fleet::parse(&file, &dialect, &selection, domain) {
            Ok(fleet) => assert!(fleet.answers.len() + fleet.skipped.rows() <= lines),
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
        }
    }
}
