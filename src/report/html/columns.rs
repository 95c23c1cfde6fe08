//! Puts a section's panels in two columns of about equal height, so that neither is left half empty.

use maud::{Markup, html};

/// The style sheet orders this many panels, and all their splits can be tried.
const MAX_TOGETHER: usize = 12;

pub(super) struct Panel {
    pub(super) markup: Markup,
    /// An estimate, in pixels.
    pub(super) height: f64,
    /// Whether it takes the width of the page.
    pub(super) is_wide: bool,
}

/// Wide panels follow the others.
pub(super) fn arrange(panels: Vec<Panel>) -> Markup {
    let (wide, narrow): (Vec<Panel>, Vec<Panel>) = panels.into_iter().partition(|panel| panel.is_wide);
    html! {
        @for group in narrow.chunks(MAX_TOGETHER) {
            @let on_right = split(group);
            div.panels {
                @for side in [0, 1] {
                    div.column {
                        @for (place, panel) in group.iter().enumerate().filter(|(place, _)| on_right >> place & 1 == side) {
                            div class={ "panel place-" (place) } { (panel.markup) }
                        }
                    }
                }
            }
        }
        @for panel in wide { div.panel { (panel.markup) } }
    }
}

/// The panels that go on the right, as bits. The first stays on the left.
fn split(panels: &[Panel]) -> u32 {
    let cost = |on_right: &u32| {
        let (mut heights, mut disorder) = ([0.0_f64; 2], 0.0);
        for (place, panel) in panels.iter().enumerate() {
            let side = (on_right >> place & 1) as usize;
            // A panel that goes under the longer column stands lower than its place in the reading order.
            disorder += (heights[side] - heights[1 - side]).max(0.0);
            heights[side] += panel.height;
        }
        (heights[0] - heights[1]).abs() + 0.2 * disorder
    };
    (0..1 << panels.len()).step_by(2).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(0)
}
