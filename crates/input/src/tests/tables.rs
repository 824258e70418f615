//! Totals, codes, points and the other quirks of published tables.

use super::*;

fn categories(values: &[&str]) -> Domain {
    domain(json!({"kind": "categories", "values": values}))
}

#[test]
fn totals_and_footers_are_no_vehicles() {
    let footers = [
        "Total,6\nSource: the depot,\n",
        "TOTAL:,6\n\nFigures are provisional\n* estimated\n",
        "All vehicles,6\n",
        "Total fleet,6\nAverage,2\n",
        "Gesamt,6\n",
        "All kinds,6\n",
        "Mean,2\nMax,3\n",
        "Report generated today,1\n",
        "Subtotal,6\nGrand total,6\nExported:,20250102\n",
        ",6\n",
        "(3 rows)\n",
    ];
    for footer in footers {
        let file = format!("kind,n\nbus,3\ncafé,1\ntram,2\n{footer}");
        let counted = fleet(&file, "--column kind --count-column n", &kinds());
        assert_eq!((counted.answers.len(), counted.skipped.rows()), (6, 0), "{footer}");
        assert_says(&counted.summary(), "totals and repeated headers were left out (line");
        assert_eq!(answers(&file, "--column kind", &kinds()), "bus café -", "{footer}");
        assert_eq!(fleet(&file, "--column n", &speeds()).answers.len(), 3, "{footer}");
    }
    assert_eq!(answers("kind\nbus\ntram\nTotal\nSource: us\n", "", &kinds()), "bus -");
    let grouped =
        "area,kind,n\nAll,Total,9\nN,bus,1\nN,café,2\nN,Total,3\nS,bus,2\nS,café,4\nS total,,6\n";
    assert_eq!(fleet(grouped, "--column kind --count-column n", &kinds()).answers.len(), 9);
}

#[test]
fn what_only_looks_like_a_total_stays_and_is_reported() {
    let stations =
        "brand,lat,lon\nTotal,30.2,-97.7\nShell,30.2,-97.7\nTotal Transport,30.7,-97.2\n";
    assert_eq!(answers(stations, "", &grid()), "1 1 4");
    assert_says(
        &fleet(stations, "", &grid()).summary(),
        "say \"Total\" were read as data (line 2)",
    );
    assert_eq!(
        answers("brand\nShell\nTotal\n", "", &categories(&["Shell", "Total"])),
        "Shell Total"
    );
    assert_eq!(answers("kind\nbus\ncompressed natural gas\n", "", &kinds()), "bus -");
    let foreign = fleet("kind,n\nbus,3\ncafé,2\nYhteensä,5\n", "--count-column n", &kinds());
    assert_says(&foreign.summary(), "\"Yhteensä\" on line 4 counts as many as all the other rows");
}

#[test]
fn a_code_is_matched_as_a_number_only_as_a_spreadsheet_would_write_it() {
    let codes = categories(&["20", "7", "02134", "010", "0010", "1/05"]);
    let file = "id,code\na,2E1\nb,2e1\nc,2.00E+01\nd,007\ne,2134\nf,2134.0\ng,10\n";
    assert_eq!(answers(file, "--column code", &codes), "- - 20 7 02134 02134 -");
    assert_eq!(answers("a,b\n1,5\n", "--column a --column b", &codes), "1/05");
}

#[test]
fn a_header_that_is_also_a_category_is_reported() {
    let (file, listed) = ("power\ngas\ngas\n", categories(&["power", "gas"]));
    assert_says(
        &fleet(file, "", &listed).summary(),
        "line 1, \"power\", was counted as a vehicle but may be a header",
    );
    assert!(!fleet(file, "--no-header", &listed).summary().contains("warning"));
    assert_says(
        &fleet(file, "--header-line 1", &listed).summary(),
        "also the query's first category",
    );
    assert_eq!(answers("kind\nbus,\ncafé\nbus\n", "", &kinds()), "bus café bus");
}

#[test]
fn a_position_may_be_in_one_column() {
    let cells = [
        "POINT (-97.75 30.75)",
        "SRID=4326;Point Z(-97.75 30.75 140)",
        "MULTIPOINT ((-97.75 30.75))",
        "MULTIPOINT (-97.75 30.75)",
        "(30.75, -97.75)",
        "(30.75°, -97.75°)",
        "9 Elm St\nAustin, TX\n(30.75, -97.75)",
        "30.75,-97.75",
        "-97.75 30.75",
        "30.75 N, 97.75 W",
        "[-97.75, 30.75]",
        "[30.75, -97.75]",
        "{'type': 'Point', 'coordinates': [-97.75, 30.75]}",
        "{'latitude': '30.75', 'longitude': '-97.75'}",
    ];
    for cell in cells {
        let file = format!("name,where\na,\"{cell}\"\nb,\nc,\"{cell}\"\n");
        for flags in ["", "--column where", "--column 2"] {
            assert_eq!(answers(&file, flags, &grid()), "3 3", "{cell}");
        }
    }
    assert_eq!(answers("\"30.75,-97.75\"\n\"30.25,-97.75\"\n", "", &grid()), "3 1");
    assert_eq!(answers("at\n\"30.75,-97.75\"\n", "--column at", &grid()), "3");
    let addresses = "id,at\na,\"9 Elm St\nWaco, TX\"\nb,\"Oak St\n(30.75, -97.75)\"\n";
    assert_eq!(answers(addresses, "--column at", &grid()), "3");
    assert_refused("at\nPOINT (30.75 -97.75)\n", "", &grid(), "with the longitude first");
    assert_refused("a,b\nPOINT (1 2),POINT (3 4)\n", "", &grid(), "as in --column \"a\"");
    assert_refused(
        "id,wkt\n1,\"LINESTRING (1 2, 3 4)\"\n",
        "",
        &grid(),
        "other than a point (line 2), such as \"LINES",
    );
}

#[test]
fn wrapped_rows_and_stray_semicolons_are_mended() {
    let files = [
        "id,site,v;;\n\"1,\"\"Elm, north\"\",1\";;\n2,Oak,50;;\n",
        "\"id,site,v\"\n\"1,Elm,1\"\n\"2,Oak,50\"\n",
        "id,site,v\n\"1,Elm,1\"\n\"2,Oak,50\"\n",
        "\"id;site;v\"\n\"1;Elm;1,5\"\n\"2;Oak;50\"\n",
        "\"id, v\"\n\"1, 1\"\n\"2, 50\"\n",
        "id,site,v;\n1,Elm,1;\n2,Oak,50;\n",
        "id\tv;;;\n1\t1;;;\n2\t50\n",
        "v;note\n1,5;\n50,0;\n",
        "v;\n1,5;\n50,0;\n",
        "v\n\"1,5\"\n\"50,0\"\n",
    ];
    for file in files {
        assert_eq!(answers(file, "--column v", &speeds()), "0-2 12.25-100", "{file}");
    }
    let towns = categories(&["Austin,TX", "Waco, TX"]);
    assert_eq!(
        answers("town\n\"Austin,TX\"\n\"Waco, TX\"\n\"Reno,NV\"\n", "--column town", &towns),
        "Austin,TX Waco, TX -"
    );
}

#[test]
fn a_position_that_its_receiver_disowns_is_no_fix() {
    for (column, good, bad) in
        [("valid", "true", "false"), ("Fix Quality", "1", "0"), ("status", "A", "V")]
    {
        let file = format!("lat,lon,{column}\n30.2,-97.7,{good}\n30.7,-97.2,{bad}\n");
        assert_eq!(answers(&file, "", &grid()), "1");
        assert_says(&fleet(&file, "", &grid()).summary(), "--allow-invalid");
        assert_eq!(answers(&file, "--allow-invalid", &grid()), "1 4");
    }
    assert_eq!(answers("lat,lon,status\n30.2,-97.7,0\n30.2,-97.7,V\n", "", &grid()), "1 1");
}

#[test]
fn a_missing_mark_is_no_fix_where_good_rows_have_one() {
    let file = "lat,lon,valid\n30.2,-97.7,true\n30.7,-97.2,null\n";
    assert_eq!(answers(file, "", &grid()), "1");
    assert_says(&fleet(file, "", &grid()).summary(), "a missing cell in column \"valid\"");
    assert_eq!(answers(file, "--allow-invalid", &grid()), "1 4");
    assert_eq!(answers("lat,lon,valid\n30.2,-97.7,\n30.7,-97.2,false\n", "", &grid()), "1");
}

#[test]
fn several_points_in_a_cell_are_no_position() {
    for cell in ["MULTIPOINT ((-97 30), (-98 31))", "MULTIPOINT (-97.1 30.1, -98.1 31.1)"] {
        assert!(crate::point::parse(cell).is_none(), "{cell}");
    }
}

#[test]
fn swapped_coordinates_cast_doubt_on_the_zones_file_too() {
    let ring = [[30, -80], [30, -79], [31, -79], [30, -80]];
    let zones = domain(json!({"kind": "zones", "zones": [{"name": "A", "polygons": [[ring]]}]}));
    let mut query = tempfile::NamedTempFile::new().unwrap();
    write!(query, "[domain]\nzones_file = 'wards.geojson'").unwrap();
    let read = |args: &InputArgs| {
        args.answering(Some(query.path()));
        args.read(&zones)
    };
    let message = run("lat,lon\n30.1,-79.2\n", "", read).err().unwrap();
    assert_says(&message, "zones file \"wards.geojson\"");
    assert_says(&message, "from latitude -80.0 to -79.0");
}

#[test]
fn a_suggested_flag_works() {
    let message = run("1,lat\n-97.7,30.2\n", "--header-line 1 --column 1 --column lat", |it| {
        it.read(&grid())
    });
    assert_says(&message.err().unwrap(), "use --column \"lat\" --column \"1\"");
    let twins = run("p,p\n-97.7,30.2\n", "--column 1 --column 2", |it| it.read(&grid()));
    assert_says(&twins.err().unwrap(), "use --column 2 --column 1");
    let counts = run("kind,n\nbus,many\n", "--count-column n", |it| it.read(&kinds()));
    assert_says(&counts.err().unwrap(), "which starts \"many\"; --count-column chooses another");
    assert!(!run("lat,lon\n0,0\n", "", |it| it.read(&grid())).err().unwrap().contains("--"));
}

#[test]
fn a_list_points_out_lines_that_are_no_names() {
    let list = |text: &str| List::parse(text.as_bytes(), &Dialect::default()).unwrap();
    for last in ["Total", "TOTAL: 2", "2 vehicles", "Total vehicles", "Source: depot", "(2 rows)"] {
        assert_eq!(list(&format!("b-1\n\nb-2\n{last}\n")).summary_line().unwrap().0, 4, "{last}");
    }
    let plain = list("\"b-1\",,\n# spare\ntotal-9;\n");
    assert_eq!(plain.names, [(1, "b-1".into()), (3, "total-9".into())]);
    assert_eq!((plain.summary_line(), plain.table_line()), (None, None));
    assert!(list("Column1\nb-1\n").unnumbered_top().is_some());
    assert_eq!(list("[\"b-1\",\n\"b-2\"]").names, [(1, "b-1".into()), (2, "b-2".into())]);
}
