//! Files as people have them give the plan that a clean file gives.

use crate::{support::*, *};
use std::io::Write;

const NAMES: [&str; 3] = ["north", "Süd", "007"];

fn readings() -> Vec<Vec<String>> {
    generated(SourceKind::Readings, 3, 1)
        .lines()
        .skip(1)
        .take(40)
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

/// A table with a header, and something before each row.
fn table(header: &str, delimiter: &str, before: impl Fn(usize) -> String) -> String {
    let rows =
        readings().into_iter().enumerate().map(|(k, row)| before(k) + &row.join(delimiter) + "\n");
    format!("{header}{}\n", NAMES.join(delimiter)) + &rows.collect::<String>()
}

fn plain(delimiter: &str) -> String {
    table("", delimiter, |_| String::new())
}

fn body() -> String {
    plain(",").split_once('\n').unwrap().1.into()
}

#[track_caller]
fn same_as(
    bytes: impl Into<Vec<u8>>,
    names: [&str; 3],
    set: impl FnOnce(&mut ReadOptions),
) -> Source {
    let mut options = step(0.1);
    set(&mut options);
    let source = read(SourceKind::Readings, bytes, &options);
    assert_eq!(source.names(), names);
    assert_close(
        &rates(&source),
        &rates(&read(SourceKind::Readings, plain(","), &step(0.1))),
        1e-12,
    );
    source
}

#[track_caller]
fn same(bytes: impl Into<Vec<u8>>) -> Source {
    same_as(bytes, NAMES, |_| {})
}

pub fn npy(
    kind: &str,
    by_column: bool,
    shape: (usize, usize),
    data: impl IntoIterator<Item = u8>,
) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape:?}, }}\n",
        if by_column { "True" } else { "False" }
    );
    b"\x93NUMPY\x01\x00"
        .iter()
        .copied()
        .chain((header.len() as u16).to_le_bytes())
        .chain(header.bytes())
        .chain(data)
        .collect()
}

#[test]
fn encodings() {
    let (text, marked) = (plain(","), format!("\u{feff}{}", plain(",")));
    same(marked.clone());
    for text in [&text, &marked] {
        same(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        same(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    same(marked.chars().flat_map(|c| (c as u32).to_le_bytes()).collect::<Vec<_>>());
    let legacy: Vec<u8> = text.chars().map(|c| c as u8).collect();
    assert!(same(legacy.clone()).notes()[0].contains("`encoding"));
    same_as(legacy, ["north", "Sьd", "007"], |o| o.encoding = Some("windows-1251".into()));
}

#[test]
fn line_ends_delimiters_and_decimal_marks() {
    for end in ["\r\n", "\r", "\r\r\n", "\n\n", ",,\n", " \n"] {
        same(plain(",").replace('\n', end));
    }
    for delimiter in [";", "\t", " ", "   ", ", ", " ; ", "|"] {
        same(plain(delimiter));
    }
    for delimiter in [";", "\t", " "] {
        assert!(
            same(plain(delimiter).replace('\n', "0\n").replace("0070", "007").replace('.', ","))
                .notes()[0]
                .contains("decimal commas")
        );
    }
    same(format!("sep=;\n{}\u{1a}", plain(";")));
    same(plain("\", \"").lines().map(|line| format!("\"{line}\"\n")).collect::<String>());
}

#[test]
fn titles_comments_units_and_totals() {
    for title in [
        "Logger export\n\n",
        "Logger export,,\n,,\n",
        "# made \"today\n% by a logger\n",
        "Site:,Orchard\nExported on 1 May 2024 at noon\n",
    ] {
        same(title.to_string() + &plain(","));
    }
    same(format!("Readings of the orchard in May 2024\n{}", plain(" ")));
    same(format!("{}\n°C,°C,°C\n{}End of export\n", NAMES.join(","), body()));
    same(format!("# {}", plain(",")));
    same(plain(",").replacen("\n2", &format!("\n# serviced\n{}\n2", NAMES.join(",")), 1));
    assert!(
        same(table("date,", ",", |k| format!("2024-05-01 10:{k:02},")) + "Total,800,800,800\n")
            .notes()[0]
            .contains("summary row")
    );
}

#[test]
fn clocks_and_counters_in_any_spelling() {
    type Clock = fn(usize) -> String;
    let clocks: [(&str, Clock); 12] = [
        ("timestamp,", |k| format!("2024-05-01T10:{k:02}:00Z,")),
        ("when,", |k| format!("\"May 1, 2024 10:{k:02} AM\",")),
        (" DATE ,Time ,", |k| format!("01.05.2024,10.{k:02}.00,")),
        ("Yr,Mo,Dy,", |k| format!("61,{},{},", 1 + k / 28, 1 + k % 28)),
        ("ano,mes,dia,", |k| format!("2024,{},{},", 1 + k / 28, 1 + k % 28)),
        ("epoch_ms,", |k| format!("{},", 1_714_557_600_000 + 997 * k * k)),
        ("stamp,", |k| format!("{},", 202405011000 + k * k)),
        ("Time (s),", |k| format!("{},", k as f64 / 4.0)),
        ("t,", |k| format!("{},", k * k)),
        (",", |k| format!("{k},")),
        ("#,status,", |k| format!("{},ok,", k + 1)),
        ("", |k| format!("\"{}\",", k + 1)),
    ];
    for (header, clock) in clocks {
        assert!(
            same(table(header, ",", clock)).notes()[0].contains("40 rows, 3 sensors; left out"),
            "{header}"
        );
    }
    let lookalikes = ["T", "travel time", "NO"];
    same_as(format!("{}\n{}", lookalikes.join(","), body()), lookalikes, |_| {});
}

#[test]
fn no_header_or_one_of_ids() {
    same_as(body(), ["1", "2", "3"], |_| {});
    for ids in [["773869", "767541", "001001"], ["0", "1", "2"], ["20", "21", "19"]] {
        same_as(format!("{}\n{}", ids.join(","), body()), ids, |_| {});
    }
    let by_chance =
        "20,22\n20.5,21\n21.5,22.5\n19.5,23.5\n20.5,21.5\n21,20.5\n19.1,22.3\n20.2,21.7\n";
    assert!(
        try_read(SourceKind::Readings, by_chance, &step(1.0))
            .unwrap_err()
            .to_string()
            .contains("`header")
    );
    let ambiguous = "0,1,2\n1,1,2\n2,0,1\n0,2,2\n";
    assert!(
        try_read(SourceKind::Readings, ambiguous, &step(1.0))
            .unwrap_err()
            .to_string()
            .contains("`header: true` or `header: false`")
    );
    for (header, first) in [(true, "0"), (false, "1")] {
        assert_eq!(
            read(
                SourceKind::Readings,
                ambiguous,
                &options(|o| (o.step, o.header) = (Some(1.0), Some(header)))
            )
            .names()[0],
            first
        );
    }
}

#[test]
fn long_transposed_and_chosen_columns() {
    let rows = readings();
    let long: String = rows
        .iter()
        .enumerate()
        .flat_map(|(k, row)| {
            NAMES.iter().zip(row).map(move |(name, value)| format!("{value};x;{name};{k}\n"))
        })
        .collect();
    let repeated = format!("Value;unit;Sensor ID;time\n{long}{}\n", long.lines().next().unwrap());
    let source = same_as(repeated, NAMES, |o| {
        o.long = Some(["time", "sensor_id", "value"].map(String::from))
    });
    assert!(source.notes()[0].contains("averaged 1 repeated reading"));
    let across = |k: usize| rows.iter().map(|row| row[k].as_str()).collect::<Vec<_>>().join(",");
    same_as(
        (0..3).map(|k| format!("{},{}\n", NAMES[k], across(k))).collect::<String>(),
        NAMES,
        |o| o.transpose = true,
    );
    same_as((0..3).map(|k| across(k) + "\n").collect::<String>(), ["1", "2", "3"], |o| {
        o.transpose = true
    });
    let extra = table("volts,", ",", |k| format!("{},", k * 7 % 5));
    same_as(extra.clone(), NAMES, |o| o.ignore = vec!["Volts".into()]);
    same_as(extra, NAMES, |o| o.columns = NAMES.map(String::from).into());
}

#[test]
fn workbooks_arrays_and_gzip() {
    let values: Vec<f64> = readings().concat().iter().map(|cell| cell.parse().unwrap()).collect();
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet
        .write(0, 1, "Orchard")
        .unwrap()
        .write_row(2, 2, NAMES)
        .unwrap()
        .write(2, 1, "when")
        .unwrap();
    let date = rust_xlsxwriter::Format::new().set_num_format("yyyy-mm-dd");
    for (row, values) in (3..).zip(values.chunks(3)) {
        sheet
            .write_with_format(row, 1, 45_000 + row, &date)
            .unwrap()
            .write_row(row, 2, values.to_vec())
            .unwrap();
    }
    same(workbook.save_to_buffer().unwrap());
    workbook.add_worksheet().write_row_matrix(0, 0, [[1, 2], [3, 4]]).unwrap();
    assert!(
        try_read(SourceKind::Readings, workbook.save_to_buffer().unwrap(), &step(0.1))
            .unwrap_err()
            .to_string()
            .contains("`sheet")
    );
    same_as(workbook.save_to_buffer().unwrap(), NAMES, |o| o.sheet = Some("Sheet1".into()));

    same_as(
        npy("<f8", false, (40, 3), values.iter().flat_map(|value| value.to_le_bytes())),
        ["1", "2", "3"],
        |_| {},
    );
    same_as(
        npy(">f8", true, (3, 40), values.iter().flat_map(|value| value.to_be_bytes())),
        ["1", "2", "3"],
        |o| o.transpose = true,
    );
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(plain(";").as_bytes()).unwrap();
    same(packed.finish().unwrap());
}

/// Each of `forms` gives the first one's names and rates.
#[track_caller]
fn all_alike(kind: SourceKind, options: &ReadOptions, forms: &[&str]) {
    let first = read(kind, forms[0], options);
    for form in forms {
        let source =
            try_read(kind, *form, options).unwrap_or_else(|error| panic!("{form:?}: {error}"));
        assert_eq!(source.names(), first.names(), "{form:?}");
        assert_close(&rates(&source), &rates(&first), 1e-12);
    }
}

#[test]
fn every_other_source_has_the_same_forms() {
    let none = ReadOptions::default();
    all_alike(
        SourceKind::Covariance,
        &step(1.0),
        &[
            "a,b\n4,1.5\n1.5,2",
            ",a,b\na,4,1.5\nb,1.5,2",
            "a;4;1,5\nb;1,5;2",
            "My matrix\n\"a\" \"b\"\n\"a\" 4 1.5\n\"b\" 1.5 2".replace("My matrix", "# R").as_str(),
        ],
    );
    let half = npy(
        "<f2",
        false,
        (2, 2),
        [0x4400u16, 0x3e00, 0x3e00, 0x4000].iter().flat_map(|bits| bits.to_le_bytes()),
    );
    assert_eq!(
        rates(&read(SourceKind::Covariance, half, &step(1.0))),
        rates(&read(SourceKind::Covariance, "4 1.5\n1.5 2", &step(1.0)))
    );
    let near = options(|o| (o.step, o.range) = (Some(0.1), Some(3.0)));
    all_alike(
        SourceKind::Sites,
        &near,
        &[
            "01 0 0\n02 1.5 2",
            "Plan\nkind;Y (m);Site ID;X (m)\np;0;01;0\np;2;02;1,5",
            "name,x,y,z\n,m,m,m\n01,0,0,0\n02,0,0,2.5\nTotal,0,0,2.5",
        ],
    );
    all_alike(
        SourceKind::Sites,
        &near,
        &[
            "id,lat,lon\na,50,8\nb,50.01,8.02",
            "index\tLONGITUDE\tsensor_id\tLatitude\n0\t8\ta\t50\n1\t8.02\tb\t50.01",
        ],
    );
    all_alike(
        SourceKind::Bits,
        &none,
        &[
            "a,x,0.5\nb,x,0.5\nb,y,2",
            "Bits\n Entropy ;BIT;Terminal\n1/2;x;a\n0,5;x;b\n2;y;b\n2;y;b",
        ],
    );
    all_alike(
        SourceKind::Edges,
        &none,
        &[
            "1 2\n2 3\n1 3",
            "% c\r\n1\t2\r\n2\t1\r\n2 3\r\n4\t4\r\n1\t3",
            "Source,Target,Weight\n1,2,1\n2,3,1.0\n3,1,",
            "u v\n1 2\n2 3\n3 1",
            "entropy;From;note;To\n1;1;x;2\n1,0;2;;3\n1;1;y;3",
        ],
    );
    all_alike(
        SourceKind::Sets,
        &none,
        &["a b\nb\nc a b \n", "a,b,,\nb,,,\n\nc,a,b,a", "# baskets\na;b\nb\nc; a; b"],
    );
    all_alike(
        SourceKind::Linear,
        &none,
        &["a,001\nb,010\nb,011", "Vector;Terminal\n\"001\";a\n0 1 0;b\n011;b"],
    );
    all_alike(
        SourceKind::Pmf,
        &none,
        &[
            "a,b,p\n0,0,0.5\n0,1,0.25\n1,1,0.25",
            "Probability,a,b\n0.5,0,0\n0.25,0,1\n0.25,1,1",
            "A pmf\na;b;Prob\nx;x;1/4\nx;x;0,25\nx;y;0,25\ny;y;0,25\ny;x;0",
        ],
    );
    for weights in [
        "1,3\n2,1\n3,3",
        "\u{feff}Batteries\r\n Weight ;note;TERMINAL\r\n3,0;;3\r\n1;low;2\r\n3;;1\r\n",
        "sensor joules\n1 3\n2 1\n3 3",
    ] {
        assert_eq!(
            paper::example().read_weights(Input::bytes("weights", weights)).unwrap().weights(),
            [3.0, 1.0, 3.0]
        );
    }
}

#[test]
fn steps_by_terminal_and_differential_entropy() {
    let scaled = options(|o| {
        (o.step, o.steps) = (Some(1.0), Some(Input::bytes("steps", "terminal,step\nb,10")))
    });
    assert_close(
        &rates(&read(SourceKind::Covariance, "a,b\n4,15\n15,200", &scaled)),
        &rates(&read(SourceKind::Covariance, "4,1.5\n1.5,2", &step(1.0))),
        1e-12,
    );
    let entropy = 0.5 * (2.0 * std::f64::consts::PI * std::f64::consts::E * 0.01).log2();
    assert_close(
        &rates(&read(SourceKind::Covariance, "0.01", &options(|o| o.differential = true))),
        &[entropy],
        1e-12,
    );
}
