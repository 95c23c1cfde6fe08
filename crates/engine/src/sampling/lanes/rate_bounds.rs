//! Thinning in the lanes, for rates that drift with time.
//!
//! A *driver* is a part of a formula that reads the time and not the state, such as `1 + 0.3 * cos(t)`. Where rates
//! are sums and products of drivers and of parts without time, the same operations on magnitudes, with each driver at
//! its *ceiling*, bound them from above. Segments are cut until every driver stays near its ceiling.

use epicover_model::BoundModel;
use epicover_model::formula::{Binary, Interval, Opcode, Operation, Program, Stage, Unary};

/// How far below its ceiling a driver may fall, as a share of the ceiling.
const SLACK: f64 = 0.25;

/// A segment this short, as a share of the horizon, is not cut again.
const SHORTEST: f64 = 1.0 / 512.0;

#[derive(Clone, Copy, PartialEq)]
enum Reads {
    Neither,
    State,
    Time,
    Both,
}

#[derive(Default)]
pub(in crate::sampling) struct RateBounds {
    /// The register of each driver, and the row of its ceiling.
    pub(super) drivers: Vec<(usize, usize)>,
    /// These leave a bound on each rate where the program leaves the rate.
    pub(super) operations: Vec<Operation>,
}

pub(super) fn ceiling(range: Interval) -> f64 {
    range.high.max(-range.low)
}

impl RateBounds {
    /// None where time and state meet in some other way. New rows are numbered from `rows` on.
    pub(super) fn new(program: &Program, rows: &mut usize) -> Option<Self> {
        let mut reads = vec![Reads::Neither; program.constants.len()];
        reads[..program.slots].fill(Reads::State);
        reads[program.time_register()] = Reads::Time;
        let mut this = Self::default();
        for &(mut operation) in program.operations(Stage::Step) {
            let Operation { code, result, ref mut a, ref mut b, ref mut c } = operation;
            let of = |register: &u32| reads[*register as usize];
            let is_timeless = |register: &u32| matches!(of(register), Reads::Neither | Reads::State);
            let count = match code {
                Opcode::Unary(_) | Opcode::StepFunction => 1,
                Opcode::Binary(_) => 2,
                Opcode::Product | Opcode::AddProduct | Opcode::If => 3,
            };
            let operands = &[*a, *b, *c][..count];
            let kind = match operands.iter().any(|operand| matches!(of(operand), Reads::State | Reads::Both)) {
                false => Reads::Time,
                true if operands.iter().all(is_timeless) => Reads::State,
                true => Reads::Both,
            };
            if kind == Reads::Both {
                let can_be_bounded = match code {
                    Opcode::Product | Opcode::AddProduct | Opcode::Binary(Binary::Add | Binary::Multiply) => true,
                    Opcode::Binary(Binary::Divide | Binary::PerHead | Binary::Share) => is_timeless(b),
                    Opcode::If => is_timeless(a),
                    _ => false,
                };
                can_be_bounded.then_some(())?;
                for operand in [a, b, c].into_iter().take(count).filter(|operand| **operand as usize >= program.slots) {
                    *operand = this.magnitude(*operand, of(operand), rows);
                }
            }
            this.operations.extend((kind != Reads::Time).then_some(operation));
            reads[result as usize] = kind;
        }
        for &output in program.outputs.iter().filter(|&&output| reads[output] == Reads::Time) {
            let ceiling = this.magnitude(output as u32, Reads::Time, rows);
            this.operations.push(absolute(ceiling, output as u32));
        }
        Some(this)
    }

    /// The row that bounds the magnitude of `register`.
    fn magnitude(&mut self, register: u32, reads: Reads, rows: &mut usize) -> u32 {
        match (reads, self.drivers.iter().find(|(driver, _)| *driver == register as usize)) {
            (Reads::Both, _) => return register,
            (_, Some(&(_, row))) => return row as u32,
            (Reads::Time, None) => self.drivers.push((register as usize, *rows)),
            _ => self.operations.push(absolute(register, *rows as u32)),
        }
        *rows += 1;
        *rows as u32 - 1
    }

    /// `segments`, cut shorter. None where ceilings would still waste most candidates, or do not exist.
    pub(in crate::sampling) fn cut(&self, instance: &BoundModel, segments: &[f64]) -> Option<Vec<f64>> {
        let (program, shortest) = (&instance.system.program, SHORTEST * segments.last()?);
        let points =
            |centre| instance.registers(program, centre).iter().map(|&[value]| Interval::point(value)).collect();
        let mut centres: Vec<Vec<Interval>> = (0..instance.system.centres).map(points).collect();
        // For each driver in each centre, the integrals of its least and of its greatest magnitude.
        let mut integrals = vec![[0.0; 2]; centres.len() * self.drivers.len()];
        let (mut ends, mut start, mut magnitudes) = (Vec::new(), 0.0, Vec::new());
        let mut waiting: Vec<f64> = segments.iter().rev().copied().collect();
        while let Some(&end) = waiting.last() {
            magnitudes.clear();
            for registers in &mut centres {
                registers[program.segment_time_register()] = Interval::point(0.5 * (start + end));
                registers[program.time_register()] = Interval { low: start, high: end };
                [Stage::Segment, Stage::Step].into_iter().for_each(|stage| program.bound(stage, registers));
                let ranges = self.drivers.iter().map(|&(register, _)| registers[register]);
                magnitudes.extend(ranges.map(|range| [range.low.max(-range.high).max(0.0), ceiling(range)]));
            }
            let is_tight = |&[least, greatest]: &[f64; 2]| least >= (1.0 - SLACK) * greatest;
            if end - start > shortest && !magnitudes.iter().all(is_tight) {
                waiting.push(0.5 * (start + end));
                continue;
            }
            let pairs = integrals.as_flattened_mut().iter_mut().zip(magnitudes.as_flattened());
            pairs.for_each(|(integral, magnitude)| *integral += magnitude * (end - start));
            ends.extend(waiting.pop());
            start = end;
        }
        integrals.iter().all(|&[least, greatest]| greatest <= 2.0 * least && greatest.is_finite()).then_some(ends)
    }
}

fn absolute(a: u32, result: u32) -> Operation {
    Operation { code: Opcode::Unary(Unary::Abs), result, a, b: 0, c: 0 }
}
