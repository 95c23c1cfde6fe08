//! What stands between the cells of a text table.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Separator {
    /// An ASCII character.
    Mark(u8),
    /// Any run of spaces.
    Spaces,
    /// The table has one column.
    None,
}

impl Separator {
    /// The text up to the first separator, and the text after it if there is one.
    pub(crate) fn split(self, text: &str) -> (&str, Option<&str>) {
        let end = match self {
            Self::Mark(mark) => text.bytes().position(|byte| byte == mark),
            Self::Spaces => text.find([' ', '\t']),
            Self::None => None,
        };
        end.map_or((text, None), |end| (&text[..end], Some(&text[end + 1..])))
    }

    pub(crate) fn skip_padding(self, text: &str) -> &str {
        let is_padding = |byte| byte == b' ' || (byte == b'\t' && self != Self::Mark(b'\t'));
        &text[text.bytes().take_while(|&byte| is_padding(byte)).count()..]
    }

    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Mark(b',') => "separated by commas",
            Self::Mark(b';') => "separated by semicolons",
            Self::Mark(b'\t') => "separated by tabs",
            Self::Mark(_) => "separated by bars",
            Self::Spaces => "separated by spaces",
            Self::None => "in one column",
        }
    }
}
