//! What holds for any series in any dress, and for any bytes at all.

use jiff::ToSpan;
use jiff::civil::date;
use proptest::prelude::*;
use proptest::sample::select;

use super::{holding, plain, read, seeded, shown, whole};
use crate::{LinkColumns, SeriesRequest, read_by_age, read_contacts, read_links, read_records};

const DATE_FORMATS: &[&str] =
    &["%Y-%m-%d", "%d/%m/%Y", "%-m/%-d/%Y", "%d.%m.%Y", "%-d %b %Y", "%B %-d %Y", "%Y%m%d", "%Y-%m-%dT17:00:00"];
#[rustfmt::skip]
const CELLS: &[&str] = &[
    "", "", "a", "b", "date", "year", "week", "Total", "NA", "0", "1", "2", "-3", "1.234", "1,5", "2020", "44209",
    "1e308", "2020-03-15", "1/2/20", "13/2/20", "2020-W53", "2020-11", "Mar-20", "\"", "é", "# x", "(n)", "12:30",
    "0-4", "5+", "<5", "52", "2018/19", "2020.10", "2020.7", "18331", "Row\\Column", "a,geo\\time", "from", "to", "age",
];

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_series_survives_its_layout(
        start in 0..140_000_i32,
        values in prop::collection::vec(0..100_000_u32, 14..30),
        format in select(DATE_FORMATS),
        separator in select(&[",", ", ", ";", "\t", "|"][..]),
        line_end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
        above in select(&["", "Daily cases\n", "Cases, by day\n\n", "# made 2021-01-01\n"][..]),
        below in select(&["", "\nSource: ministry, 2021", "\n\n1 provisional"][..]),
    ) {
        let days = date(1660, 1, 1).saturating_add(start.days()).series(1.day());
        let points: Vec<_> = days.zip(values.iter().map(|&value| f64::from(value) / 4.0)).collect();
        let mark = if separator == ";" { "," } else { "." };
        let row = |(day, value): &(jiff::civil::Date, f64)| {
            format!("{}{separator}{}", day.strftime(format), value.to_string().replace('.', mark))
        };
        let rows: Vec<String> = points.iter().rev().map(row).collect();
        let table = format!("{above}Date{separator}Cases{line_end}{}{below}", rows.join(line_end));
        let expected: Vec<String> = points.iter().map(|(day, value)| format!("{day}={value}")).collect();
        prop_assert_eq!(shown(&read(table, plain()).unwrap()), expected.join(" "));
    }

    #[test]
    fn no_table_gives_a_panic_or_a_value_that_is_not_finite(
        rows in prop::collection::vec(prop::collection::vec(select(CELLS), 0..5), 0..6),
        separator in select(&[",", ";", " "][..]),
    ) {
        read_every_way(rows.iter().map(|row| row.join(separator)).collect::<Vec<_>>().join("\n").as_bytes());
    }

    #[test]
    fn no_bytes_give_a_panic(bytes in prop::collection::vec(any::<u8>(), 0..60)) {
        read_every_way(&bytes);
    }
}

fn read_every_way(bytes: &[u8]) {
    let (files, mut values) = (holding(bytes), Vec::new());
    for line_list in [false, true] {
        values.extend(read(bytes, SeriesRequest { line_list, ..plain() }).into_iter().flat_map(|series| series.values));
    }
    let groups = ["0-4", "5+"].map(String::from);
    let by_age = read_by_age(&files, &SeriesRequest { table: whole(), ..plain() }, &groups);
    values.extend(by_age.into_iter().flat_map(|read| read.values));
    values.extend(read_contacts(&files, &whole(), &groups).into_iter().flat_map(|matrix| matrix.rows).flatten());
    values.extend(
        read_links(&files, &whole(), &LinkColumns::default(), &|_| true)
            .into_iter()
            .flat_map(|read| read.links)
            .map(|link| link.2),
    );
    if let Ok(records) = read_records(&files, &whole()) {
        values.extend((0..records.headers().len()).flat_map(|column| records.numbers(column)).flatten().flatten());
    }
    assert!(values.iter().all(|value| value.is_finite()));
}
