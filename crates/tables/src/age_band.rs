//! Age bands as people write them: `5-9`, `5 to 9`, `[5,10)`, `<5`, `75+`, `Y_GE85`, `age75`.

use super::names::folded;

/// The ages from `first` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AgeBand {
    pub(crate) first: u32,
    pub(crate) end: BandEnd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BandEnd {
    /// Only one age is written: it is a single year, or the start of a band.
    Unstated,
    Before(u32),
    Open,
}

const NEUTRAL: &str = "age ages aged x y yr yrs year years old to a al bis do de from and et und i or ou y-o ans anos anni \
    jahre jahren let lat god godina лет t group";
const BELOW: &str = "under below less than lt unter moins menos de meno di";
const ABOVE: &str = "over above older more plus up ge p mehr alter mas piu oltre vise";

impl AgeBand {
    pub(crate) fn parse(label: &str) -> Option<Self> {
        if label.len() > 40 {
            return None;
        }
        let text: String = folded(label).collect();
        let digits = text.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
        let ages: Vec<u32> =
            digits.map(|digits| digits.parse().ok().filter(|&age| age <= 999)).collect::<Option<_>>()?;
        let words: Vec<&str> = text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let among = |list: &str, word: &str| list.split(' ').any(|known| known == word);
        if !words.iter().all(|word| [NEUTRAL, BELOW, ABOVE].iter().any(|list| among(list, word))) {
            return None;
        }
        let says = |list| words.iter().any(|word| among(list, word) && !among(NEUTRAL, word));
        let is_inclusive = text.contains(['=', '≤', '≥']);
        let (first, end) = match ages[..] {
            [age] if text.contains(['<', '≤']) || says(BELOW) => (0, BandEnd::Before(age + u32::from(is_inclusive))),
            // `>64` starts at 65, but so does `>65` as it is commonly meant.
            [age] if text.contains('>') && !is_inclusive && age % 5 == 4 => (age + 1, BandEnd::Open),
            [age] if text.contains(['+', '>', '≥']) || text.ends_with(['-', '–', '.']) || says(ABOVE) => {
                (age, BandEnd::Open)
            }
            [age] => (age, BandEnd::Unstated),
            // `2.5` is a number, but R writes the header `5-9` as `X5.9`.
            [_, _] if text.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b',')) => return None,
            [first, last] if first < last && text.ends_with([')', '[']) => (first, BandEnd::Before(last)),
            [first, last] if first <= last => (first, BandEnd::Before(last + 1)),
            _ => return None,
        };
        Some(Self { first, end })
    }

    /// Whether two labels can mean the same band. `0-5` is often written for `0-4`, and the last band may be open.
    pub(crate) fn matches(self, other: Self) -> bool {
        self.first == other.first
            && match (self.end, other.end) {
                (BandEnd::Before(one), BandEnd::Before(two)) => one.abs_diff(two) <= 1,
                _ => true,
            }
    }
}

/// The group that `label` names: as it is written, or else by its ages.
pub fn find_group(groups: &[String], label: &str) -> Option<usize> {
    groups.iter().position(|group| group == label).or_else(|| {
        let band = AgeBand::parse(label).filter(|band| band.end != BandEnd::Unstated)?;
        let is_alike =
            |other: AgeBand| other.matches(band) && (other.end == BandEnd::Open) == (band.end == BandEnd::Open);
        groups.iter().position(|group| AgeBand::parse(group).is_some_and(is_alike))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_is_written_in_many_ways() {
        for (labels, first, end) in [
            ("5-9|5 to 9|05_09|[5,10)|Y5-9|X5.9|5–9 years|aged 5 to 9", 5, BandEnd::Before(10)),
            ("<5|under 5|Y_LT5|<=4|0-4|less than 5 years", 0, BandEnd::Before(5)),
            ("75+|75 and over|>74|>=75|≥75|Y_GE75|75plus|X75.|75 ans et plus", 75, BandEnd::Open),
            ("75|age75|75 years", 75, BandEnd::Unstated),
        ] {
            labels
                .split('|')
                .for_each(|label| assert_eq!(AgeBand::parse(label), Some(AgeBand { first, end }), "{label}"));
        }
        for label in ["young", "V1", "2.5", "9-5", "2020", "1-2-3", "", "3 months"] {
            assert_eq!(AgeBand::parse(label), None, "{label}");
        }
    }
}
