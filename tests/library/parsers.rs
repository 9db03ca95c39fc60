//! Seeded properties of the parsers: what is written is read back, and nothing makes them panic.

use crate::{
    rejections::{KINDS, needed},
    support::assert_close,
    *,
};
use proptest::{collection::vec, prelude::*, sample::select};

fn covariance_of(source: &Source) -> Vec<f64> {
    fairsplit::entropy(source, &[vec![0], vec![1], vec![0, 1]], &Settings::default())
        .unwrap()
        .values
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn names_survive_the_csv_crates_quoting(names in proptest::collection::hash_set("q[a-z ,;\"|é#\t]{0,8}z", 2..6), delimiter in select(&b",;\t"[..]), end in select(&b"\n\r"[..])) {
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).terminator(csv::Terminator::Any(end)).from_writer(Vec::new());
        writer.write_record(&names).unwrap();
        (0..6).for_each(|row| writer.write_record((0..names.len()).map(|k| format!("{}.5", (row * 7 + k * 3) % 5))).unwrap());
        let source = read(SourceKind::Readings, writer.into_inner().unwrap(), &step(1.0));
        prop_assert_eq!(source.names(), names.into_iter().collect::<Vec<_>>());
    }

    #[test]
    fn numbers_survive_every_convention(hundredths in vec(-999_999_999..999_999_999i64, 8), marks in select(&[("", "."), ("", ","), (",", "."), (".", ","), ("\u{a0}", ","), ("'", ".")][..])) {
        let written = |value: &i64| {
            let whole = (value.abs() / 100).to_string();
            let groups: Vec<&str> = whole.as_bytes().rchunks(3).rev().map(|group| std::str::from_utf8(group).unwrap()).collect();
            format!("{}{}{}{:02}", if *value < 0 { "−" } else { "" }, groups.join(marks.0), marks.1, value.abs() % 100)
        };
        let text: String = hundredths.chunks(2).map(|row| format!("{};{}\n", written(&row[0]), written(&row[1]))).collect();
        let array = Input::array("array", ["a", "b"], hundredths.iter().map(|&value| value as f64 / 100.0).collect());
        let expected = Source::read(SourceKind::Readings, array, &step(1e5)).unwrap();
        assert_close(&covariance_of(&read(SourceKind::Readings, format!("a;b\n{text}"), &step(1e5))), &covariance_of(&expected), 0.0);
    }

    #[test]
    fn arrays_of_every_type_and_layout(values in vec(0..100u8, 12), kind in 0..6usize, by_column: bool) {
        type Encode = fn(u8) -> Vec<u8>;
        let types: [(&str, Encode); 6] = [
            ("|u1", |v| vec![v]),
            (">i2", |v| i16::from(v).to_be_bytes().into()),
            ("<i8", |v| i64::from(v).to_le_bytes().into()),
            ("<f2", |v| half::f16::from(v).to_le_bytes().into()),
            (">f4", |v| f32::from(v).to_be_bytes().into()),
            ("<f8", |v| f64::from(v).to_le_bytes().into()),
        ];
        let data = (0..12).flat_map(|k| types[kind].1(values[if by_column { k % 6 * 2 + k / 6 } else { k }]));
        let expected = Source::read(SourceKind::Readings, Input::array("array", ["a", "b"], values.iter().map(|&v| f64::from(v)).collect()), &step(1.0)).unwrap();
        assert_close(&covariance_of(&read(SourceKind::Readings, forms::npy(types[kind].0, by_column, (6, 2), data), &step(1.0))), &covariance_of(&expected), 0.0);
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    /// A damaged file is an error or some source that can be solved.
    #[test]
    fn damage_never_panics(kind in select(&KINDS[..]), edits in vec((any::<prop::sample::Index>(), 0..4usize, select(&["", ",", ";", "\t", " ", "\n", "\r", "\"", "#", "-", ".", "e99", "NA", "é", "\0", "0", "x"][..])), 0..6), transpose: bool) {
        let mut bytes: Vec<u8> = generated(kind, 3, 1).lines().take(if kind == SourceKind::Readings { 8 } else { 99 }).flat_map(|line| line.bytes().chain([b'\n'])).collect();
        for (at, removed, inserted) in edits {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..(at + removed).min(bytes.len()), inserted.bytes());
        }
        let mut options = needed(kind);
        options.transpose = transpose && kind == SourceKind::Readings;
        let outcome = try_read(kind, bytes, &options).and_then(|source| fairsplit::minimize(&source, 1.0, &backends()[0]));
        prop_assert!(outcome.as_ref().map_or_else(|error| error.kind() == fairsplit::ErrorKind::Input, |found| found.minimum.is_finite()), "{outcome:?}");
    }
}
