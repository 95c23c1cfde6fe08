//! What headers say of the direction of a move or a contact.

use super::header_keywords::{among, words};

/// Words and how strongly they mark the origin of a move, or if negative its destination. The first match counts, so
/// that `current residence` is a destination though `residence` alone is an origin.
const MOVES: [(&str, i8); 5] = [
    ("ago previous prev prior former earlier before last old", 3),
    ("from origin origins orig ori source src von herkunft origine origen origem departure sending", 3),
    (
        "to destination destinations dest dst des target work works workplace nach ziel destino destinazione arrival receiving",
        -3,
    ),
    ("current now present new next", -2),
    ("home residence resident lives living wohnort", 1),
];
/// The same for the person who reports a contact, and the one whom they meet.
const CONTACTS: [(&str, i8); 3] = [
    ("contactor contacter participant participants part respondent ego individual person from row i", 2),
    ("contactee cotactee contacted cnt alter to column col j", -2),
    ("contact contacts", -1),
];

fn score(lists: &[(&str, i8)], header: &str) -> i8 {
    let words = words(header);
    let mut found = lists.iter().filter(|(list, _)| words.iter().any(|word| among(list, word))).map(|entry| entry.1);
    let first = found.next().unwrap_or(0);
    // `from/to` names both ends.
    if found.any(|other| other == -first) { 0 } else { first }
}

/// Above 0 for the origin of a move, below 0 for its destination, and 0 if the header does not say.
pub(crate) fn of_move(header: &str) -> i8 {
    match (score(&MOVES, header), words(header).first().map(String::as_str)) {
        (0, Some("out")) => 1,
        (0, Some("in")) => -1,
        (score, _) => score,
    }
}

/// Above 0 for the person, below 0 for whom they meet, and 0 if the header does not say.
pub(crate) fn of_contact(header: &str) -> i8 {
    score(&CONTACTS, header)
}

/// The scores of the rows and of the columns in a corner such as `destination \ origin`.
pub(crate) fn of_corner(corner: &str, of: fn(&str) -> i8) -> (i8, i8) {
    if let Some((down, across)) =
        corner.split_once(['\\', '/', '|', '↓', ';']).filter(|(_, across)| across.contains(char::is_alphabetic))
    {
        // An arrow or a word may say that the first part names the columns.
        let is_across = down.contains('→') || words(down).iter().any(|word| among("column columns", word));
        return if is_across { (of(across), of(down)) } else { (of(down), of(across)) };
    }
    let mut scores = words(corner).into_iter().map(|word| of(&word)).filter(|score| score.abs() >= 2);
    match (of(corner), scores.next(), scores.next_back()) {
        (0, Some(first), Some(last)) if corner.find('→').is_some_and(|at| corner.find('↓') > Some(at)) => {
            (last, first)
        }
        (0, Some(first), Some(last)) => (first, last),
        (score, ..) => (score, 0),
    }
}
