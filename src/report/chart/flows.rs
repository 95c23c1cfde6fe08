//! The flow diagram. Compartments stand in a column. A flow to the next one goes straight down; other flows go
//! forward on the right and back on the left, each from a port of its own, so that no two labels can meet.

use epicover_model::{Compartment, CompiledModel, Flow};
use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};

use super::canvas::{Drawing, INK, MUTED, WIDTH, arrowhead, fitted, hover, label, px};
use super::epidemic::colours;

const MAX_COMPARTMENTS: usize = 24;
const MAX_ARROWS: usize = 100;
const HALF_BOX: f64 = 56.0;
const MIDDLE: f64 = WIDTH / 2.0;
const LABEL_ROOM: f64 = 136.0;
const PORT: f64 = 24.0;
const GAP: f64 = 46.0;

/// A way that people move between compartments.
pub(crate) struct Arrow {
    pub(crate) name: String,
    pub(crate) from: Option<usize>,
    pub(crate) to: Option<usize>,
    pub(crate) rate: String,
}

/// The flows whose rate is not always zero, the transfers and the campaigns.
pub(crate) fn arrows(system: &CompiledModel) -> Vec<Arrow> {
    let model = &system.model;
    let flows: IndexSet<usize> =
        system.channels.iter().map(|channel| channel.flow.0).filter(|&flow| flow < model.flows.len()).collect();
    let flow = |index: usize| {
        let (rule, end) = (&model.flows[index], |end: Option<Compartment>| end.map(|each| each.0));
        let name = model.flow_name(Flow(index)).to_owned();
        Arrow { name, from: end(rule.from), to: end(rule.to), rate: rule.rate.text.trim().to_owned() }
    };
    let doses = model.campaigns.iter().filter_map(|plan| Some((plan, plan.ends()?))).map(|(plan, (from, to))| Arrow {
        name: plan.name.clone(),
        from: Some(from.0),
        to: Some(to.0),
        rate: "doses given * efficacy".into(),
    });
    let transfers =
        model.transfers.iter().map(|each| Arrow { rate: "a transfer, at set times".into(), ..flow(each.flow.0) });
    flows
        .iter()
        .copied()
        .filter(|&index| !model.is_transfer(Flow(index)))
        .map(flow)
        .chain(transfers)
        .chain(doses)
        .collect()
}

/// A place on the side of a box.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Port {
    /// Where the arrow of that number has its label.
    Own(usize),
    /// Where the arrows from other boxes come in together.
    Arrival,
}

struct Diagram {
    /// By compartment, then left and right.
    ports: Vec<[IndexSet<Port>; 2]>,
    /// By compartment, and then the bottom of the last plus a gap.
    tops: Vec<f64>,
    /// On each side, the compartments that are arrived at, from the nearest lane outward.
    lanes: [Vec<usize>; 2],
}

impl Arrow {
    /// 0 for the left and 1 for the right; none where it goes straight down.
    fn side(&self) -> Option<usize> {
        match (self.from, self.to) {
            (Some(from), Some(to)) => (to != from + 1).then_some(usize::from(to > from)),
            (from, _) => Some(usize::from(from.is_some())),
        }
    }

    fn says(&self) -> String {
        fitted(&format!("{}: {}", self.name, self.rate), 3.0 * WIDTH)
    }
}

impl Diagram {
    fn new(arrows: &[Arrow], compartments: usize) -> Self {
        let mut ports = vec![[IndexSet::new(), IndexSet::new()]; compartments];
        let mut reaches: [IndexMap<usize, usize>; 2] = Default::default();
        for (index, arrow) in arrows.iter().enumerate() {
            let (Some(side), Some(home)) = (arrow.side(), arrow.from.or(arrow.to)) else { continue };
            ports[home][side].insert(Port::Own(index));
            if let (Some(from), Some(to)) = (arrow.from, arrow.to) {
                ports[to][side].insert(Port::Arrival);
                let reach = reaches[side].entry(to).or_default();
                *reach = from.abs_diff(to).max(*reach);
            }
        }
        let mut tops = vec![8.0];
        for sides in &ports {
            let count = sides[0].len().max(sides[1].len()).max(1);
            tops.push(tops[tops.len() - 1] + 12.0 + PORT * count as f64 + GAP);
        }
        let lanes = reaches.map(|reaches| reaches.sorted_by(|_, a, _, b| a.cmp(b)).map(|(to, _)| to).collect());
        Self { ports, tops, lanes }
    }

    fn bottom(&self, compartment: usize) -> f64 {
        self.tops[compartment + 1] - GAP
    }

    fn height_of(&self, compartment: usize, side: usize, port: Port) -> f64 {
        let ports = &self.ports[compartment][side];
        let offset = ports.get_index_of(&port).unwrap_or(0) as f64 - (ports.len() - 1) as f64 / 2.0;
        px(self.tops[compartment].midpoint(self.bottom(compartment)) + PORT * offset + 4.0)
    }

    fn sideways(&self, index: usize, arrow: &Arrow, side: usize, home: usize) -> Markup {
        let outward = if side == 0 { -1.0 } else { 1.0 };
        let (edge, y) = (MIDDLE + outward * HALF_BOX, self.height_of(home, side, Port::Own(index)));
        let (far, [away, back]) = (edge + outward * LABEL_ROOM, if side == 0 { [180.0, 0.0] } else { [0.0, 180.0] });
        // An arrow from or to nowhere stops short of the lanes, so as not to seem to join them.
        let short = far - outward * 12.0;
        let (path, head) = match (arrow.from, arrow.to) {
            (Some(_), Some(to)) => {
                let lane = self.lanes[side].iter().position(|&each| each == to).unwrap_or(0) as f64;
                let x = px(far + outward * (6.0 + lane * (44.0 / self.lanes[side].len() as f64).min(14.0)));
                let arrival = self.height_of(to, side, Port::Arrival);
                (format!("M{edge} {y}H{x}V{arrival}H{}", edge + outward * 8.0), arrowhead(edge, arrival, back, MUTED))
            }
            (Some(_), None) => (format!("M{edge} {y}H{}", short - outward * 8.0), arrowhead(short, y, away, MUTED)),
            (None, _) => (format!("M{short} {y}H{}", edge + outward * 8.0), arrowhead(edge, y, back, MUTED)),
        };
        html! {
            path d=(path) fill="none" stroke=(MUTED) stroke-width="1.5" stroke-linejoin="round" {}
            (head)
            (label(edge + outward * 12.0, y - 10.0, ["end", "start"][side], &fitted(&arrow.name, LABEL_ROOM - 18.0)))
            (hover([edge.min(far), y - 18.0, LABEL_ROOM, PORT], &arrow.says()))
        }
    }

    fn downward(&self, from: usize, arrows: &[&Arrow]) -> Markup {
        let (top, room) = (self.bottom(from), HALF_BOX + LABEL_ROOM - 12.0);
        let joined =
            |text: fn(&Arrow) -> String, by: &str| arrows.iter().map(|each| text(each)).collect::<Vec<_>>().join(by);
        html! {
            path d={ "M" (MIDDLE) " " (top) "v" (GAP - 8.0) } stroke=(MUTED) stroke-width="1.5" {}
            (arrowhead(MIDDLE, top + GAP, 90.0, MUTED))
            (label(MIDDLE + 10.0, top + 19.0, "start", &fitted(&joined(|each| each.name.clone(), ", "), room)))
            (hover([MIDDLE - 12.0, top, room + 22.0, GAP - 6.0], &joined(Arrow::says, "\n")))
        }
    }
}

/// Absent for a model too large to draw.
pub(crate) fn diagram(system: &CompiledModel) -> Option<Drawing> {
    let (model, arrows) = (&system.model, arrows(system));
    let count = model.compartments.len();
    if count > MAX_COMPARTMENTS || arrows.len() > MAX_ARROWS {
        return None;
    }
    let layout = Diagram::new(&arrows, count);
    let body = html! {
        @for (index, (name, colour)) in model.compartments.keys().zip(colours(model)).enumerate() {
            @let (top, bottom) = (layout.tops[index], layout.bottom(index));
            rect x=(MIDDLE - HALF_BOX) y=(top) width=(2.0 * HALF_BOX) height=(bottom - top) rx="6" fill=(colour)
                fill-opacity="0.14" stroke=(colour) stroke-width="2" { title { (fitted(name, WIDTH)) } }
            g fill=(INK) font-weight="600" { (label(MIDDLE, top.midpoint(bottom), "middle", &fitted(name, 1.7 * HALF_BOX))) }
            @let down: Vec<&Arrow> = arrows.iter().filter(|each| each.side().is_none() && each.from == Some(index)).collect();
            @if !down.is_empty() { (layout.downward(index, &down)) }
        }
        @for (index, arrow) in arrows.iter().enumerate() {
            @if let (Some(side), Some(home)) = (arrow.side(), arrow.from.or(arrow.to)) {
                (layout.sideways(index, arrow, side, home))
            }
        }
    };
    Some(Drawing::new("How people move", body, layout.tops[count] - GAP + 8.0, &[]))
}
