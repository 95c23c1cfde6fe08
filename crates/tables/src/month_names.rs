//! The names of the months, with their inflections, and the words of a written date that say nothing.

use std::sync::LazyLock;

use indexmap::IndexMap;

use super::names::folded;

/// English, French, German, Spanish, Italian, Portuguese, Dutch, the Scandinavian languages, Serbian, Slovenian,
/// Russian and Ukrainian.
const COMMON: [&str; 12] = [
    "january janvier januar jänner jaenner enero gennaio janeiro januari januara januarja januaru январь января январе \
     јануар јануара јануару січень січня січні",
    "february février februar febrero febbraio fevereiro februari februara februarja februaru февраль февраля феврале \
     фебруар фебруара фебруару лютий лютого лютому",
    "march mars märz maerz mrz marzo março maart mrt mart marts marta martu marec marca marcu март марта марте марту \
     березень березня березні",
    "april avril abril aprile aprila aprilu апрель апреля апреле април априла априлу квітень квітня квітні",
    "may mai mayo maggio maio mei maj maja maju май мая мае мај маја мају травень травня травні",
    "june juin juni junio giugno junho jun juna junu junij junija juniju июнь июня июне јун јуни јуна јуну червень \
     червня червні",
    "july juillet juli julio luglio julho jul jula julu julij julija juliju июль июля июле јул јули јула јулу липень \
     липня липні",
    "august août agosto augustus augusti augusta avgust avgusta avgustu август августа августе августу серпень серпня \
     серпні",
    "september septembre septiembre setiembre settembre setembro septembar septembra septembru сентябрь сентября \
     сентябре септембар септембра септембру вересень вересня вересні",
    "october octobre oktober octubre ottobre outubro oktobar oktobra oktobru октябрь октября октябре октобар октобра \
     октобру жовтень жовтня жовтні",
    "november novembre noviembre novembro novembar novembra novembru ноябрь ноября ноябре нояб новембар новембра \
     новембру листопад листопада листопаді",
    "december décembre dezember desember diciembre dicembre dezembro decembar decembra decembru декабрь декабря \
     декабре децембар децембра децембру грудень грудня грудні",
];
const POLISH_AND_CZECH: [&str; 12] = [
    "styczeń stycznia styczniu leden ledna lednu",
    "luty lutego lutym únor února únoru",
    "marzec marca marcu březen března březnu",
    "kwiecień kwietnia kwietniu duben dubna dubnu",
    "maj maja maju květen května květnu",
    "czerwiec czerwca czerwcu červen června červnu čvn",
    "lipiec lipca lipcu červenec července červenci čvc",
    "sierpień sierpnia sierpniu srpen srpna srpnu",
    "wrzesień września wrześniu září",
    "październik października październiku říjen října říjnu",
    "listopad listopada listopadzie listopadu",
    "grudzień grudnia grudniu prosinec prosince prosinci",
];
const CROATIAN: [&str; 12] = [
    "siječanj siječnja siječnju",
    "veljača veljače veljači",
    "ožujak ožujka ožujku",
    "travanj travnja travnju",
    "svibanj svibnja svibnju",
    "lipanj lipnja lipnju",
    "srpanj srpnja srpnju",
    "kolovoz kolovoza kolovozu",
    "rujan rujna rujnu",
    "listopad listopada listopadu",
    "studeni studenog studenoga studenom",
    "prosinac prosinca prosincu",
];
const FILLERS: &str = "st nd rd th er º of de del le den am mon tue tues wed thu thur thurs fri sat sun monday \
    tuesday wednesday thursday friday saturday sunday lundi mardi mercredi jeudi vendredi samedi dimanche montag \
    dienstag mittwoch donnerstag freitag samstag sonntag lunes martes miercoles jueves viernes sabado domingo lunedi \
    martedi mercoledi giovedi venerdi sabato domenica г года год године р року r roku g god godine";

/// What a word says of its month. `listopad` is October in Croatian, but November in Polish and Czech.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MonthName {
    Plain(i8),
    Croatian(i8),
    PolishOrCzech(i8),
    /// This month in Polish or Czech, and the one before it in Croatian.
    Either(i8),
}

impl MonthName {
    /// The month that a folded word names or abbreviates.
    pub(crate) fn of(word: &str) -> Option<Self> {
        let [common, western, croatian] =
            MONTHS.get(word)?.map(|(whole, begun)| if whole != 0 { whole } else { begun });
        let only = |months: u16| months.is_power_of_two().then_some(months.trailing_zeros() as i8 + 1);
        match (common, western, croatian) {
            (0, 0, _) => only(croatian).map(Self::Croatian),
            (0, _, 0) => only(western).map(Self::PolishOrCzech),
            (0, ..) if western == croatian << 1 => only(western).map(Self::Either),
            _ => only(common | western | croatian).map(Self::Plain),
        }
    }

    /// From 1; where languages differ, as in Polish and Czech.
    pub(crate) fn number(self) -> i8 {
        let (Self::Plain(month) | Self::Croatian(month) | Self::PolishOrCzech(month) | Self::Either(month)) = self;
        month
    }
}

/// For each word and each of its beginnings, and in each list: a bit for the months that it names, and that it begins.
static MONTHS: LazyLock<IndexMap<String, [(u16, u16); 3]>> = LazyLock::new(|| {
    let mut words: IndexMap<String, [(u16, u16); 3]> = IndexMap::new();
    for (list, months) in [COMMON, POLISH_AND_CZECH, CROATIAN].iter().enumerate() {
        for (month, name) in
            (0..).zip(months).flat_map(|(month, names)| names.split(' ').map(move |name| (month, name)))
        {
            let letters: Vec<char> = folded(name).collect();
            for length in 3..=letters.len() {
                let (whole, begun) = &mut words.entry(letters[..length].iter().collect()).or_default()[list];
                *if length == letters.len() { whole } else { begun } |= 1 << month;
            }
        }
    }
    words
});

/// Whether a folded word in a written date says nothing: a weekday, `th`, `of`.
pub(crate) fn is_date_filler(word: &str) -> bool {
    FILLERS.split(' ').any(|known| known == word)
}
