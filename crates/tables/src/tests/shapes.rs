//! Tables of centres, contact matrices and migration tables.

use epicover_base::error::Result;

use super::{holding, whole};
use crate::matrix::Matrix;
use crate::{LinkColumns, read_links, read_records, source};

fn matrix(table: &str) -> Result<Matrix> {
    source::open(&holding(table), &whole(), |head, _| Matrix::find(head, &head.rows)).map(|(matrix, _)| matrix)
}

fn links(table: &str) -> Result<String> {
    let read = read_links(&holding(table), &whole(), &LinkColumns::default(), &|_| true)?;
    let name = |index: u32| &read.names[index as usize];
    let links = read.links.iter().map(|&(from, to, value)| format!("{}>{}={value}", name(from), name(to)));
    Ok(links.collect::<Vec<_>>().join(" "))
}

#[test]
fn records_keep_codes_and_lose_titles_totals_and_notes() {
    let table = "Census\nYear;2020\n\nCode;Pop. Size\n007;1.200,5\nNA;NA\nTotal;1.200,5\n\nrounded\nSource: census\n";
    let records = read_records(&holding(table), &whole()).unwrap();
    assert_eq!((records.len(), records.line(1), records.text(0, 0), records.text(1, 0)), (2, 6, "007", "NA"));
    assert_eq!(records.numbers(records.find("pop.size").unwrap()).unwrap(), [Some(1200.5), None]);
    assert!(records.column("cod").unwrap_err().to_string().contains("`Code`"));
}

#[test]
fn records_may_have_a_year_for_a_header() {
    assert_eq!(read_records(&holding("name,2019\na,100\nb,5\n"), &whole()).unwrap().headers(), ["name", "2019"]);
}

#[test]
fn records_refuse_what_they_cannot_be_sure_of() {
    for (table, line) in [("centre,population\na,many\nb,5\n", 2), ("centre;population\na;1.200\n", 2)] {
        let records = read_records(&holding(table), &whole()).unwrap();
        assert_eq!(records.numbers(1).unwrap_err().line(), Some(line), "{table}");
    }
}

#[test]
fn a_matrix_is_found_among_its_labels() {
    for (table, down, across) in [
        ("8.125,4\n2,7\n", false, false),
        ("8,125;4\n2;7\n", false, false),
        ("  8.125e0  4\n  2  7\n", false, false),
        ("V1,V2\n8.125,4\n2,7\n", false, true),
        ("young,8.125,4\nold,2,7\n", true, false),
        ("Contacts\n\nage,0-19,20+\n0-19,8.125,4\n20+,2,7\n\nSource: survey\n", true, true),
        (",0,20\n0,8.125,4\n20,2,7\n", true, true),
        ("\"\",\"V1\",\"V2\"\n\"1\",8.125,4\n\"2\",2,7\n", true, true),
        ("a\tb\na\t8.125\t4\nb\t2\t7\n", true, true),
        ("b,a,age\n4,8.125,a\n7,2,b\n", true, true),
        (",a,b,Total\na,8.125,4,12.125\nb,2,7,9\nTotal,10.125,11,21.125\n", true, true),
    ] {
        let matrix = matrix(table).unwrap_or_else(|error| panic!("{table}\n{error}"));
        assert_eq!(matrix.rows, [[8.125, 4.0], [2.0, 7.0]], "{table}");
        assert_eq!((matrix.row_labels.is_some(), matrix.column_labels.is_some()), (down, across), "{table}");
    }
    for table in ["1,2,3\n4,5\n6,7,8\n", "1,2,3\n4,x,5\n6,7,8\n", "a,b\n"] {
        assert!(matrix(table).is_err(), "{table}");
    }
}

#[test]
fn links_are_read_from_lists_and_squares() {
    for table in [
        "a,b,1.5\nb,a,2\n",
        "to;from;rate\nb;a;1,5\na;b;2\nc;a;0\nc;b;\n",
        "flow,dfips,ofips\n1.5,b,a\n2,a,b\n",
        "year,origin,destination,people\n2020,a,b,1.5\n2020,b,a,2\nTotal,,,3.5\n",
        ",a,b\na,0,1.5\nb,2,0\n",
        "Moves\nfrom,B,A,Total\na,1.5,-,1.5\nb,,2,2\nTotal,1.5,2,3.5\n",
        "a,b\na,0,1.5\nb,2,0\n",
    ] {
        assert_eq!(links(table).unwrap_or_else(|error| panic!("{table}\n{error}")), "a>b=1.5 b>a=2", "{table}");
    }
    assert_eq!(links("01,002,3\n2,3,5\n3,1,4\n").unwrap(), "01>002=3 002>3=5 3>01=4");
    assert_eq!(links(",1,2\n1,0,5\n2,6,0\n").unwrap(), "1>2=5 2>1=6");
    assert_eq!(links("from,to,rate\na,b,1\nb,a,-1\n").unwrap_err().line(), Some(3));
}
