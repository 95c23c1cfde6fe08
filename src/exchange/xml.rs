//! A small XML tree with line numbers. It has no entities and no DTD, so nothing is ever expanded or fetched.

use epicover_base::error::{Error, Result, shorten};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

const MAX_DEPTH: usize = 200;
const MAX_ELEMENTS: usize = 2_000_000;
const MAX_ATTRIBUTES: usize = 200;

#[derive(Debug, Default)]
pub(super) struct Element {
    /// Without its prefix.
    pub name: String,
    pub prefix: String,
    /// With their prefixes.
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    /// The text before the first child.
    pub text: String,
    /// The text between this element and the next.
    pub tail: String,
    pub line: usize,
}

impl Element {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.trim())
    }

    pub fn flag(&self, attribute: &str) -> Option<bool> {
        self.get(attribute).map(|value| value == "1" || value.eq_ignore_ascii_case("true"))
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first element at or below this one that passes `test`.
    pub fn find(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        if test(self) { Some(self) } else { self.children.iter().find_map(|child| child.find(test)) }
    }

    /// All the text inside, with single spaces.
    pub fn plain_text(&self) -> String {
        let mut text = String::new();
        self.collect_text(&mut text);
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn collect_text(&self, text: &mut String) {
        text.push_str(&self.text);
        for child in &self.children {
            let gap =
                if ["a", "b", "i", "em", "span", "strong", "sub", "sup"].contains(&&*child.name) { "" } else { " " };
            text.push_str(gap);
            child.collect_text(text);
            text.push_str(gap);
            text.push_str(&child.tail);
        }
    }
}

/// The file that is being read, for errors.
#[derive(Debug, Clone, Copy)]
pub(super) struct Source<'a>(pub &'a str);

impl Source<'_> {
    pub fn error(self, at: &Element, message: impl Into<String>) -> Error {
        Error::input(message).in_file(self.0, Some(at.line))
    }

    /// Refuses a feature that a scenario cannot express.
    pub fn unsupported(self, at: &Element, feature: &str, help: &str) -> Error {
        self.error(at, format!("{feature} cannot be imported")).help(help)
    }

    pub fn require<'e>(self, element: &'e Element, attribute: &str) -> Result<&'e str> {
        element.get(attribute).filter(|value| !value.is_empty()).ok_or_else(|| {
            self.error(element, format!("this `{}` has no `{attribute}`", element.name)).help("give it one")
        })
    }

    pub fn number(self, at: &Element, text: &str) -> Result<f64> {
        text.trim().parse().map_err(|_| {
            self.error(at, format!("`{}` is not a number", shorten(text.trim(), 40))).help("write it like 0.5 or 1e-6")
        })
    }

    pub fn optional_number(self, element: &Element, attribute: &str) -> Result<Option<f64>> {
        element.get(attribute).map(|text| self.number(element, text)).transpose()
    }

    pub fn parse(self, text: &str) -> Result<Element> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let mut open = vec![Element::default()];
        let (mut line, mut counted, mut elements) = (1, 0, 0);
        loop {
            let position = (reader.buffer_position() as usize).clamp(counted, text.len());
            line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
            counted = position;
            let refuse = |cause: String| {
                Error::input(cause).in_file(self.0, Some(line)).help("export the model again, as plain SBML or XMILE")
            };
            let malformed = |cause: &str| refuse(format!("the file is not well-formed XML: {}", shorten(cause, 200)));
            match reader.read_event().map_err(|cause| malformed(&cause.to_string()))? {
                Event::Start(_) if open.len() > MAX_DEPTH => {
                    return Err(refuse(format!(
                        "the XML is nested more than {MAX_DEPTH} levels deep, which is the limit"
                    )));
                }
                Event::Start(_) if elements == MAX_ELEMENTS => {
                    return Err(refuse("the XML exceeds the limit of 2,000,000 elements".into()));
                }
                Event::Start(tag) => {
                    elements += 1;
                    open.push(element(&tag, line).map_err(|cause| malformed(&cause))?);
                }
                Event::End(_) => match (open.pop(), open.last_mut()) {
                    (Some(closed), Some(parent)) => parent.children.push(closed),
                    _ => return Err(malformed("a tag closes nothing")),
                },
                Event::Text(text) => append(&mut open, &text),
                Event::CData(text) => append(&mut open, &text),
                Event::GeneralRef(name) => match name.resolve_char_ref() {
                    Ok(Some(character)) => append(&mut open, character.encode_utf8(&mut [0; 4])),
                    _ => match quick_xml::escape::resolve_xml_entity(&name) {
                        Some(text) => append(&mut open, text),
                        None => return Err(refuse(format!("the XML entity `&{};` is refused", shorten(&name, 40)))),
                    },
                },
                Event::DocType(_) => {
                    return Err(refuse(
                        "a DOCTYPE is refused, since it can define entities and name other files".into(),
                    )
                    .help("remove the `<!DOCTYPE ...>` declaration"));
                }
                Event::Eof => {
                    return match (open.pop(), open.is_empty()) {
                        (Some(unclosed), false) => Err(malformed(&format!("it ends inside `{}`", unclosed.name))),
                        (Some(mut top), true) if top.children.len() == 1 => Ok(top.children.remove(0)),
                        _ => Err(malformed("it must have exactly one root element")),
                    };
                }
                _ => {}
            }
        }
    }
}

fn element(tag: &BytesStart, line: usize) -> Result<Element, String> {
    let whole = tag.name().0;
    let (prefix, name) = whole.split_once(':').unwrap_or(("", whole));
    let mut element = Element { name: name.into(), prefix: prefix.into(), line, ..Element::default() };
    for attribute in tag.attributes() {
        if element.attributes.len() == MAX_ATTRIBUTES {
            return Err(format!("an element exceeds the limit of {MAX_ATTRIBUTES} attributes"));
        }
        let attribute = attribute.map_err(|cause| cause.to_string())?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|cause| cause.to_string())?;
        element.attributes.push((attribute.key.0.into(), value.into()));
    }
    Ok(element)
}

fn append(open: &mut [Element], text: &str) {
    if let Some(parent) = open.last_mut() {
        let place = parent.children.last_mut().map_or(&mut parent.text, |child| &mut child.tail);
        if !(place.is_empty() && text.starts_with(['\n', '\r']) && text.trim().is_empty()) {
            place.push_str(text);
        }
    }
}
