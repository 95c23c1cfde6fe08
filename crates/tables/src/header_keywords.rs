//! The words that agencies use in headers, and to mark totals, units and gaps.
//!
//! Lists are in lower case and without accents.

use super::names::folded;

#[rustfmt::skip]
const MISSING: &[&str] = &[
    "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nd", "n.d.", "n/d", "nr", "nc", "s/d", "k.a.", "x",
    "missing", "unknown", "unk", "not available", "not reported", "no data", "suppressed", "<na>", "(na)", "(x)",
    "[x]", "[z]", "[c]", "\\n", "#n/a", "#na", "#nv", "#n/d", "#div/0!", "#value!", "#ref!", "#num!", "#null!",
    "#name?", "(blank)", "#spill!", "#calc!", "#field!", "#blocked!", "#connect!", "#busy!", "#unknown!", "#python!",
    "#getting_data", "#data!", "#wert!", "#bezug!", "#zahl!", "#valeur!",
];
#[rustfmt::skip]
const TOTALS: &[&str] = &[
    "total", "totals", "totale", "totaal", "totalt", "grand total", "subtotal", "sum", "summe", "gesamt", "insgesamt",
    "ukupno", "razem", "celkem", "ensemble", "skupaj", "ogołem", "spolu", "osszesen", "yhteensa", "i alt", "toplam",
    "итого", "всего", "усього", "всього", "разом", "укупно", "общо", "συνολο", "σύνολο", "合计", "总计", "合計", "총계", "합계",
];
const UNITS: &str = "unit units count counts number n no persons people percent pct days years kg yyyy mm dd text \
                     string str integer int float numeric anzahl nombre thousands per of";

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
    Season,
    Amount,
    Label,
    /// A column of numbers that name something.
    Code,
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
            Self::Age => "age ages agegroup agegrp ageband x alter altersgruppe edad eta",
            Self::Season => "season saison temporada stagione sezona seizoen сезон",
            Self::Amount => {
                "rate value flow flows amount count cases people commuters trips weight n number movers moves migrants \
                 workers persons passengers travellers"
            }
            Self::Code => {
                "code codice id fips geoid level region regione area location district county state province country sex \
                 gender dep"
            }
            Self::Label => "centre center name region country code id population to destination dest",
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

pub(crate) fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// The words of a header, split at anything but letters and where lower case turns to upper.
pub(crate) fn words(header: &str) -> Vec<String> {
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
    if cell.is_ascii() {
        let is_word = cell.ends_with(|c: char| c.is_ascii_alphabetic());
        return is_word && TOTALS.iter().any(|word| word.eq_ignore_ascii_case(cell));
    }
    cell.len() <= 16 && TOTALS.contains(&folded(cell).collect::<String>().as_str())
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
    if cell.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return false;
    }
    let opener = cell.split_once(':').map_or("", |(opener, _)| opener.trim_end());
    let openers = ["source", "sources", "note", "notes", "quelle", "fuente", "fonte", "izvor"];
    ["# ", "```", "* ", "//", "©"].iter().any(|mark| cell.starts_with(mark))
        || openers.iter().any(|word| word.eq_ignore_ascii_case(opener))
}

/// Whether a cell is a count that is hidden for being small, as `<5` is.
pub(crate) fn is_suppressed(cell: &str) -> bool {
    let bound = cell.trim_start_matches(['<', '≤']);
    bound.len() < cell.len() && bound.trim_start_matches(['=', ' ']).parse::<f64>().is_ok()
}

/// The end of its period that a date marks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dated {
    Start,
    End,
}

impl Dated {
    /// What a header such as `week_start`, `Week ending` or `SDATE` says.
    pub(crate) fn of(header: &str) -> Option<Self> {
        const START: &str = "start starts starting started begin begins beginning commencing commence commences \
            commenced sdate startdate weekstart monthstart weekbeginning weekcommencing wc from debut beginn anfang \
            wochenbeginn von inicio inizio pocetak начало";
        const END: &str = "end ends ending ended edate enddate weekend weekending weekended monthend weekendingdate \
            we to until through fin ende bis fim fine kraj конец";
        let words = words(&header.replace("w/c", "wc").replace("W/C", "wc").replace("w/e", "we").replace("W/E", "we"));
        let says = |list| words.iter().any(|word| among(list, word));
        let has = |pair: [&str; 2]| words.windows(2).any(|two| two == pair);
        match (
            says(START) || has(["week", "of"]) && words.len() == 2 || has(["first", "day"]),
            says(END) || has(["last", "day"]),
        ) {
            (true, false) => Some(Self::Start),
            (false, true) => Some(Self::End),
            _ => None,
        }
    }
}
