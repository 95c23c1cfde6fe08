//! What every chart shares: its size, colours, text and legend, and its wrapping as an element or a file.
//!
//! There is one layout, narrow enough that its text stays legible at 360 pixels and two fit across a page. Charts
//! use no ids, classes or style sheets, so any number of them can stand in one page.

use maud::{Markup, PreEscaped, html};

pub(crate) const WIDTH: f64 = 500.0;
pub(crate) const FONT: f64 = 15.0;
const LINE_HEIGHT: f64 = 20.0;

pub(crate) type Colour = &'static str;

// Okabe and Ito's palette for colour-blind readers, with a grey in place of its yellow, which is faint on white.
pub(crate) const BLUE: Colour = "#0072b2";
pub(crate) const RED: Colour = "#d55e00";
pub(crate) const GREEN: Colour = "#009e73";
pub(crate) const ORANGE: Colour = "#e69f00";
pub(crate) const SKY: Colour = "#56b4e9";
pub(crate) const PINK: Colour = "#cc79a7";
pub(crate) const INK: Colour = "#1c2329";
pub(crate) const GREY: Colour = "#8a9299";
pub(crate) const PALETTE: [Colour; 8] = [BLUE, RED, GREEN, PINK, SKY, ORANGE, GREY, INK];
pub(crate) const MUTED: Colour = "#505a63";
pub(crate) const GRID: Colour = "#e3e7ea";

/// A chart as SVG elements.
pub(crate) struct Drawing {
    title: String,
    body: Markup,
    height: f64,
    /// How to read it, or what it leaves out.
    note: String,
}

impl Drawing {
    /// `body` is `height` high; the legend goes under it.
    pub(crate) fn new(title: &str, body: Markup, height: f64, keys: &[Key]) -> Self {
        let (legend, legend_height) = legend(keys);
        let body = html! { (body) g transform=(down(height)) { (legend) } };
        Self { title: title.to_owned(), body, height: height + legend_height, note: String::new() }
    }

    /// Adds a sentence to the note under the chart.
    pub(crate) fn noting(mut self, sentence: &str) -> Self {
        self.note = format!("{} {sentence}", self.note).trim().to_owned();
        self
    }

    /// As part of a page, where the note is a caption.
    pub(crate) fn figure(&self) -> Markup {
        let (body, height) = self.titled("");
        html! {
            figure {
                (element(&self.title, &body, height, false))
                @if !self.note.is_empty() { figcaption { (self.note) } }
            }
        }
    }

    /// About how high [`Drawing::figure`] is at the width of its canvas.
    pub(crate) fn figure_height(&self) -> f64 {
        self.titled("").1 + LINE_HEIGHT * self.note.chars().count().div_ceil(70) as f64
    }

    /// The chart between its title and `note`, and the height of all that.
    fn titled(&self, note: &str) -> (Markup, f64) {
        let (title, top) = paragraph(&self.title, 3);
        let (note, note_height) = paragraph(note, 6);
        let body = html! {
            g font-weight="600" fill=(INK) { (title) }
            g transform=(down(top + 8.0)) { (self.body) }
            @if note_height > 0.0 { g transform=(down(top + self.height + 6.0)) font-style="italic" { (note) } }
        };
        (body, top + self.height + note_height + 16.0)
    }
}

/// A whole file with the charts under one another, below the scenario's title; none without a chart.
pub(crate) fn file(charts: &[Drawing], heading: Option<&str>) -> Option<String> {
    let (mut body, mut height) = paragraph(heading.unwrap_or(""), 2);
    for (chart, chart_height) in charts.iter().map(|chart| chart.titled(&chart.note)) {
        body = html! { (body) g transform=(down(height)) { (chart) } };
        height += chart_height;
    }
    let svg = element(&charts.first()?.title, &body, height, true);
    Some(format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", legible(&svg.0)))
}

fn element(title: &str, body: &Markup, height: f64, is_file: bool) -> Markup {
    let height = height.ceil();
    html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (height) } role="img" aria-label=(title)
            width=[is_file.then_some(1.5 * WIDTH)] height=[is_file.then_some(1.5 * height)]
            style=[is_file.then_some("max-width:100%;height:auto")]
            font-family="system-ui,Segoe UI,Helvetica,Arial,sans-serif" font-size=(FONT) fill=(MUTED) {
            @if is_file { title { (title) } }
            rect width=(WIDTH) height=(height) fill="#fff" {}
            (body)
        }
    }
}

/// Text across the chart, with room to spare for a bold face, and its height.
fn paragraph(text: &str, most_lines: usize) -> (Markup, f64) {
    let lines = wrapped(text, (WIDTH - 16.0) / 1.1, most_lines);
    let markup = html! {
        @for (line, text) in lines.iter().enumerate() { (label(8.0, LINE_HEIGHT * line as f64 + 15.0, "start", text)) }
    };
    (markup, LINE_HEIGHT * lines.len() as f64)
}

/// How a line is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stroke {
    Solid,
    Dashed,
    Dotted,
    Thin,
}

impl Stroke {
    pub(crate) fn draw(self, path: &str, colour: Colour) -> Markup {
        let dashes = match self {
            Self::Solid | Self::Thin => None,
            Self::Dashed => Some("7 5"),
            Self::Dotted => Some("2 3"),
        };
        let width = match self {
            Self::Solid => 2.4,
            Self::Thin => 0.9,
            _ => 1.8,
        };
        html! {
            path d=(path) fill="none" stroke=(colour) stroke-width=(width)
                stroke-linejoin="round" stroke-dasharray=[dashes] {}
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Symbol {
    Line(Stroke),
    /// With the number of bands under it.
    Band(u8),
    Block,
    Dot,
    Ring,
}

impl Symbol {
    /// The symbol centred on a point.
    pub(crate) fn draw(self, x: f64, y: f64, colour: Colour) -> Markup {
        let (x, y) = (px(x), px(y));
        html! {
            @match self {
                Self::Line(stroke) => (stroke.draw(&format!("M{} {y}h20", px(x - 10.0)), colour)),
                Self::Band(_) | Self::Block => {
                    @let opacity = if let Self::Band(depth) = self { Some(f64::from(depth.min(4) + 1) / 5.0) } else { None };
                    rect x=(px(x - 8.0)) y=(px(y - 6.0)) width="16" height="12" fill=(colour) fill-opacity=[opacity] {}
                }
                Self::Dot => circle cx=(x) cy=(y) r="4.5" fill=(colour) {},
                Self::Ring => circle cx=(x) cy=(y) r="4.5" fill="#fff" stroke=(colour) stroke-width="2" {},
            }
        }
    }
}

/// One entry of a legend.
#[derive(Clone, PartialEq)]
pub(crate) struct Key {
    pub(crate) name: String,
    pub(crate) colour: Colour,
    pub(crate) symbol: Symbol,
}

fn legend(keys: &[Key]) -> (Markup, f64) {
    let (mut x, mut y, mut entries) = (8.0, 14.0, String::new());
    for key in keys {
        let name = fitted(&key.name, WIDTH - 50.0);
        if x > 8.0 && x + 26.0 + width_of(&name) > WIDTH - 4.0 {
            (x, y) = (8.0, y + LINE_HEIGHT + 2.0);
        }
        let entry = html! { (key.symbol.draw(x + 10.0, y, key.colour)) (label(x + 26.0, y, "start", &name)) };
        entries.push_str(&entry.0);
        x += 42.0 + width_of(&name);
    }
    (PreEscaped(entries), if keys.is_empty() { 0.0 } else { y + 10.0 })
}

/// Text whose middle is at height `y`; `anchor` is `start`, `middle` or `end`.
pub(crate) fn label(x: f64, y: f64, anchor: &str, text: &str) -> Markup {
    html! { text x=(px(x)) y=(px(y + 5.0)) text-anchor=[(anchor != "start").then_some(anchor)] { (text) } }
}

/// A clear box that shows `text` under the pointer.
pub(crate) fn hover([x, y, width, height]: [f64; 4], text: &str) -> Markup {
    html! { rect x=(px(x)) y=(px(y)) width=(px(width)) height=(px(height)) fill-opacity="0" { title { (text) } } }
}

/// A filled arrowhead with its tip on a point; `degrees` turn clockwise from pointing right.
pub(crate) fn arrowhead(x: f64, y: f64, degrees: f64, colour: Colour) -> Markup {
    html! { path d="M0 0l-10-5v10z" fill=(colour) transform={ "translate(" (px(x)) " " (px(y)) ")rotate(" (px(degrees)) ")" } {} }
}

fn down(distance: f64) -> String {
    format!("translate(0 {})", px(distance))
}

/// A coordinate, to a tenth of a unit.
pub(crate) fn px(value: f64) -> f64 {
    if value.is_finite() { (value.clamp(-1e4, 1e4) * 10.0).round() / 10.0 + 0.0 } else { 0.0 }
}

/// A generous guess, since the reader's font is not known.
pub(crate) fn width_of(text: &str) -> f64 {
    let ems = |c: char| match c {
        ' ' | '.' | ',' | ':' | ';' | 'i' | 'j' | 'l' | 'I' | '\'' => 0.32,
        'f' | 'r' | 't' | '(' | ')' | '-' => 0.4,
        'm' | 'w' | 'M' | 'W' | '%' | '\u{2026}' | '\u{2e80}'.. => 1.0,
        'A'..='Z' => 0.72,
        _ => 0.62,
    };
    FONT * text.chars().map(ems).sum::<f64>()
}

/// `text`, cut short with an ellipsis if it is wider than `width`.
pub(crate) fn fitted(text: &str, width: f64) -> String {
    if width_of(text) <= width + 0.01 {
        return text.to_owned();
    }
    let mut used = FONT;
    let fits = |c: &char| {
        used += width_of(c.encode_utf8(&mut [0; 4]));
        used <= width
    };
    text.chars().take_while(fits).chain(['\u{2026}']).collect()
}

fn wrapped(text: &str, width: f64, most_lines: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace().take(400) {
        let is_last = lines.len() == most_lines;
        match lines.last_mut() {
            Some(line) if is_last || width_of(&format!("{line} {word}")) <= width => *line = format!("{line} {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| fitted(line, width)).collect()
}

/// Finished markup, with a visible stand-in for each character that XML forbids or that would reorder the text.
pub(crate) fn legible(markup: &str) -> String {
    let is_unfit = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t'))
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    markup.replace(is_unfit, "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_is_cut_or_wrapped_to_its_room() {
        let text = "the quick brown fox ".repeat(30);
        assert!(width_of(&fitted(&text, 100.0)) <= 100.0);
        assert_eq!(fitted("north", 100.0), "north");
        let lines = wrapped(&text, 200.0, 3);
        assert_eq!(lines.len(), 3);
        assert!(lines.iter().all(|line| width_of(line) <= 200.0) && lines[2].ends_with('\u{2026}'));
    }
}
