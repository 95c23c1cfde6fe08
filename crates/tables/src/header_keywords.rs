//! The words that agencies use in headers, for months, and to mark totals, units and gaps.
//!
//! Lists are in lower case and without accents.

use super::names::folded;

#[rustfmt::skip]
const MISSING: &[&str] = &[
    "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nd", "n.d.", "n/d", "nr", "nc", "s/d", "k.a.", "x",
    "missing", "unknown", "unk", "not available", "not reported", "no data", "suppressed", "<na>", "(na)", "(x)",
    "[x]", "[z]", "[c]", "\\n", "#n/a", "#na", "#nv", "#n/d", "#div/0!", "#value!", "#ref!", "#num!", "#null!",
    "#name?", "(blank)",
];
#[rustfmt::skip]
const TOTALS: &[&str] = &[
    "total", "totals", "totale", "totaal", "totalt", "grand total", "subtotal", "sum", "summe", "gesamt", "insgesamt",
    "ukupno", "razem", "celkem", "ensemble",
];
const UNITS: &str = "unit units count counts number n no persons people percent pct days years kg yyyy mm dd text \
                     string str integer int float numeric anzahl nombre thousands per of";
const MONTHS: [&str; 12] = [
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz mrz marzo marco maart mrt mart",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus avgust",
    "september septembre septiembre settembre setembro septembar",
    "october octobre oktober octubre ottobre outubro oktobar",
    "november novembre noviembre novembro novembar",
    "december decembre dezember diciembre dicembre dezembro decembar",
];
const DATE_FILLERS: &str = "st nd rd th er of de del mon tue tues wed thu thur thurs fri sat sun monday tuesday \
                            wednesday thursday friday saturday sunday";

/// What a header says that its column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ColumnRole {
    Date,
    Day,
    Week,
    Month,
    Year,
    Time,
    Age,
    Origin,
    Destination,
    Amount,
    Label,
}

impl ColumnRole {
    fn words(self) -> &'static str {
        match self {
            Self::Date => {
                "date dates datum data fecha daterep meldedatum refdatum onset timestamp дата датум 日期 日付"
            }
            Self::Day => "day jour tag dia giorno dag dan doy 日",
            Self::Week => {
                "week wk epiweek isoweek yearweek mmwrweek weeknum semaine woche kalenderwoche meldewoche kw semana \
                 settimana nedelja 週 周"
            }
            Self::Month => "month yearmonth mois monat mes mese maand mesec 月",
            Self::Year => "year yr epiyear isoyear mmwryear annee an jahr meldejahr ano anno jaar godina rok 年",
            Self::Time => "time t days weeks months years period step temps zeit tiempo tempo vreme",
            Self::Age => "age x alter edad eta",
            Self::Origin => "from origin orig ori source src home residence von origine origen",
            Self::Destination => "to destination dest dst des target work workplace nach destino",
            Self::Amount => "rate value flow flows amount count cases people commuters trips weight n number",
            Self::Label => "centre center name region country code id population",
        }
    }

    /// Whether any word of `header` has this meaning.
    pub(crate) fn is_in(self, header: &str) -> bool {
        words(header).iter().any(|word| among(self.words(), word))
    }

    /// Whether `header` names just this, as `Week no.` does and `cases per week` does not.
    pub(crate) fn is(self, header: &str) -> bool {
        // `time (days)` has a unit, but `T(x)` is a name of its own.
        let name = header.split_once(['(', '[']).map(|(name, _)| name).filter(|name| name.len() > 1);
        let words = words(name.unwrap_or(header));
        let qualifiers = "iso mmwr epi epidemiological calendar report reporting reported of number no num nr index";
        let (named, others): (Vec<_>, Vec<_>) = words.iter().partition(|word| among(self.words(), word));
        !named.is_empty() && others.iter().all(|word| among(qualifiers, word))
    }
}

fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// The words of a header, split at anything but letters and where lower case turns to upper.
fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in header.chars().take(200) {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(c);
        after_lower = c.is_lowercase();
    }
    let lower: String = folded(&spaced).collect();
    lower.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// Whether a cell, where a number or a date should be, says that there is none.
pub(crate) fn is_missing(cell: &str) -> bool {
    cell.chars().all(|c| matches!(c, '.' | '-' | '–' | '—' | '…' | ':' | '?' | '*' | '/' | '_'))
        || MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

pub(crate) fn is_total(cell: &str) -> bool {
    let cell = cell.trim_end_matches([':', '*']);
    TOTALS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Whether a label stands for all the others in its column.
pub(crate) fn is_whole(cell: &str) -> bool {
    is_total(cell) || ["all", "all ages", "world", "both", "overall"].iter().any(|word| word.eq_ignore_ascii_case(cell))
}

pub(crate) fn is_unit(cell: &str) -> bool {
    let words = words(cell);
    cell.starts_with(['(', '[', '#'])
        || !cell.contains(char::is_alphanumeric)
        || cell.starts_with("per ")
        || (!words.is_empty() && words.iter().all(|word| among(UNITS, word)))
}

pub(crate) fn opens_remark(cell: &str) -> bool {
    let opener = cell.split_once(':').map_or("", |(opener, _)| opener.trim_end());
    let openers = ["source", "sources", "note", "notes", "quelle", "fuente", "fonte", "izvor"];
    ["# ", "```", "* ", "//", "©"].iter().any(|mark| cell.starts_with(mark))
        || openers.iter().any(|word| word.eq_ignore_ascii_case(opener))
}

/// The month that a folded word names or abbreviates, from 1.
pub(crate) fn month(word: &str) -> Option<i8> {
    let mut found = (1..).zip(MONTHS).filter(|(_, names)| names.split(' ').any(|name| name.starts_with(word)));
    let (number, _) = found.next()?;
    (word.len() >= 3 && found.next().is_none()).then_some(number)
}

/// Whether a folded word in a written date says nothing: a weekday, `th`, `of`.
pub(crate) fn is_date_filler(word: &str) -> bool {
    among(DATE_FILLERS, word)
}
