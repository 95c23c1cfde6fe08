//! Which encoding a text file is in, and its bytes as text.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use epicover_base::error::{Error, Result, shorten};

const BLOCK: usize = 1 << 16;
/// How far into a plain ASCII file the first accent is looked for.
const MAX_BLOCKS: usize = 1 << 10;
const ENOUGH_EVIDENCE: usize = 1 << 12;

/// A whole file's text: UTF-8, UTF-16 with or without a byte-order mark, or a Windows code page.
pub fn decode_text(bytes: &[u8]) -> String {
    match detect(bytes).unwrap_or(UTF_8) {
        encoding if encoding == UTF_8 => repair_utf8(bytes).trim_start_matches('\u{feff}').to_owned(),
        encoding => encoding.decode_with_bom_removal(bytes).0.into_owned(),
    }
}

/// The encoding that a user names for a file that opens with `start`.
pub(crate) fn named(label: &str, start: &[u8]) -> Result<&'static Encoding> {
    let lower = label.to_ascii_lowercase().replace("-sig", "");
    let spellings = [lower.clone(), lower.replace('_', "-"), lower.replace(['-', '_', ' '], "")];
    let found = spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    let encoding = found.ok_or_else(|| {
        Error::input(format!("there is no encoding `{}`", shorten(label, 40))).help(
            "give `encoding` / `--encoding` a name such as utf-8, utf-16, windows-1252, windows-1250 or shift_jis",
        )
    })?;
    let is_utf16 = |encoding| encoding == UTF_16LE || encoding == UTF_16BE;
    match Encoding::for_bom(start).map(|(marked, _)| marked).or_else(|| bare_utf16(start)) {
        Some(found) if found == encoding || (is_utf16(found) && is_utf16(encoding)) => Ok(found),
        Some(found) => Err(Error::input(format!("the file is marked as {}, not {}", found.name(), encoding.name()))
            .help("leave out `encoding` / `--encoding`")),
        None => Ok(encoding),
    }
}

pub(crate) fn detect(mut bytes: impl Read) -> io::Result<&'static Encoding> {
    let mut block = Vec::with_capacity(BLOCK);
    let mut evidence = Vec::new();
    for index in 0..MAX_BLOCKS {
        block.clear();
        bytes.by_ref().take(BLOCK as u64).read_to_end(&mut block)?;
        if index == 0
            && let Some(marked) = Encoding::for_bom(&block).map(|(encoding, _)| encoding).or_else(|| bare_utf16(&block))
        {
            return Ok(marked);
        }
        if !block.is_ascii() {
            let lines = block.split_inclusive(|&byte| byte == b'\n');
            evidence.extend(lines.filter(|line| !line.is_ascii()).flatten());
        }
        if block.len() < BLOCK || evidence.len() >= ENOUGH_EVIDENCE {
            break;
        }
    }
    Ok(guess(&evidence))
}

/// Digits and separators in UTF-16 have a zero for one of their two bytes.
fn bare_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let start = &start[..start.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.max(odd) * 8 > start.len() && even.min(odd) * 8 < even.max(odd)).then_some(if odd > even {
        UTF_16LE
    } else {
        UTF_16BE
    })
}

fn guess(evidence: &[u8]) -> &'static Encoding {
    let (mut sound, mut stray) = (0, 0);
    for chunk in evidence.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    if stray == 0 {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence[..evidence.len().min(4 * ENOUGH_EVIDENCE)], false);
    let guessed = detector.guess(None, Utf8Detection::Deny);
    // Two-byte code pages form sound UTF-8 at random, but leave stray bytes side by side.
    let lone_strays = !evidence.utf8_chunks().skip(1).any(|chunk| chunk.valid().is_empty());
    if sound > 2 * stray || (sound >= stray && lone_strays) {
        UTF_8
    } else if is_evident(guessed, evidence) {
        guessed
    } else {
        WINDOWS_1252
    }
}

/// Whether the text shows that it is not Windows-1252, which a currency sign or one accented name does not.
fn is_evident(guessed: &'static Encoding, evidence: &[u8]) -> bool {
    let is_break = |byte: &u8| *byte == 0xa0 || (byte.is_ascii() && !byte.is_ascii_alphabetic());
    let words: BTreeSet<&[u8]> = evidence.split(is_break).filter(|word| !word.is_ascii()).collect();
    let mut accented_words = 0;
    for word in words {
        let western = WINDOWS_1252.decode_without_bom_handling(word).0;
        if western == guessed.decode_without_bom_handling(word).0 {
            continue;
        }
        let chars: Vec<char> = western.chars().collect();
        // Other alphabets have runs of high bytes, and Polish letters fall on signs such as ³ inside a word.
        let is_foreign =
            chars.windows(3).any(|run| run.iter().all(|c| !c.is_ascii()) && run.iter().any(|c| c.is_alphabetic()));
        let is_sign = |c: char| !c.is_alphabetic() && !"’‘´·–—…“”«»°€".contains(c);
        let is_garbled = chars.iter().any(|c| c.is_control())
            || chars.windows(3).any(|run| run[0].is_alphabetic() && is_sign(run[1]) && run[2].is_alphabetic());
        if is_foreign || is_garbled {
            return true;
        }
        accented_words += usize::from(chars.len() > 1 && chars.iter().any(|c| !c.is_ascii() && c.is_alphabetic()));
    }
    accented_words >= 3
}

/// UTF-8, with any stray byte read as Windows-1252, as when one line was typed on another system.
pub(crate) fn repair_utf8(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Cow::Owned(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unicode_is_read_with_or_without_a_mark() {
        let text = "title = \"Zürich 府\"\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            assert_eq!(decode_text(marked.as_bytes()), text);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(decode_text(&marked.encode_utf16().flat_map(order).collect::<Vec<_>>()), text);
            }
        }
    }

    #[test]
    fn code_pages_are_told_apart() {
        for (text, encoding) in [
            ("Datum;Schätzer;Fälle\n", WINDOWS_1252),
            ("date,cost\n2020-03-01,£100\n2020-03-02,£120\n", WINDOWS_1252),
            ("date;cost\n2020-03-01;100 €\n", WINDOWS_1252),
            ("town,n\nMålselv,1\nMålselv,2\nMålselv,3\n", WINDOWS_1252),
            ("town,n\nForlì,1\n", WINDOWS_1252),
            ("Wrocław;1\nBiałystok;2\n", encoding_rs::WINDOWS_1250),
            ("Plzeňský kraj;Ústí;počet případů\n", encoding_rs::WINDOWS_1250),
            ("Дата;Число случаев\n", encoding_rs::WINDOWS_1251),
            ("日付,新規陽性者数,都道府県\n", encoding_rs::SHIFT_JIS),
        ] {
            assert_eq!(decode_text(&encoding.encode(text).0), text);
        }
    }

    #[test]
    fn a_stray_byte_does_not_spoil_utf8() {
        assert_eq!(decode_text(&["Zürich, Genève, ".as_bytes(), b"S\xfcd"].concat()), "Zürich, Genève, Süd");
    }
}
