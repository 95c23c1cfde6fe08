//! A graph's outputs as a flat list of operations over registers.
//!
//! A register holds `LANES` numbers, one for each run or centre, so the cost of interpreting is shared by them.
//! Registers `0..slots` hold the state, and the next two the time and the segment time.

use std::sync::Arc;

use super::graph::{Dependence, Expr, Graph, Input, Node, StepFunction};
use super::operation::{Binary, Unary, select};

/// When a value must be computed again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// When the free parameters or the centre change.
    Setup,
    /// When the segment time passes a jump.
    Segment,
    /// When the time or the state changes.
    Step,
}

#[derive(Debug, Clone, Copy)]
pub enum Opcode {
    Unary(Unary),
    Binary(Binary),
    /// `a * b * c`, rounded as two products.
    Product,
    /// `a * b + c`, rounded as a product and a sum.
    AddProduct,
    If,
    /// The step table numbered `b`, at the time in register `a`.
    StepFunction,
}

#[derive(Debug, Clone, Copy)]
pub struct Operation {
    pub code: Opcode,
    pub result: u32,
    pub a: u32,
    pub b: u32,
    pub c: u32,
}

#[derive(Debug, Clone)]
pub struct Program {
    pub slots: usize,
    /// What every register holds at the start: the constants, and zeros.
    pub constants: Vec<f64>,
    /// The free parameters and columns that it reads, with their registers.
    pub settings: Vec<(Input, usize)>,
    /// The register of each output.
    pub outputs: Vec<usize>,
    pub dependence: Dependence,
    pub steps: Vec<Arc<StepFunction>>,
    stages: [Vec<Operation>; 3],
}

impl Program {
    pub fn compile(graph: &Graph, outputs: &[Node], slots: usize) -> Self {
        let mut program = Self {
            slots,
            constants: vec![0.0; slots + 2],
            settings: Vec::new(),
            outputs: Vec::new(),
            dependence: outputs.iter().fold(Dependence::NONE, |all, &node| all.or(graph.dependence(node))),
            steps: graph.steps.clone(),
            stages: Default::default(),
        };
        let needed = graph.needed_by(outputs);
        let fusions = fusions(graph, &needed, outputs);
        let mut absorbed = vec![false; graph.len()];
        fusions.iter().flatten().for_each(|fusion| absorbed[fusion.product.index()] = true);
        let mut registers = vec![0_u32; graph.len()];
        for &node in needed.iter().filter(|node| !absorbed[node.index()]) {
            registers[node.index()] = program.emit(graph, node, fusions[node.index()], &registers);
        }
        program.outputs = outputs.iter().map(|node| registers[node.index()] as usize).collect();
        program
    }

    fn emit(&mut self, graph: &Graph, node: Node, fusion: Option<Fusion>, registers: &[u32]) -> u32 {
        let of = |operand: Node| registers[operand.index()];
        let (code, [a, b, c]) = match (fusion, graph.expr(node)) {
            (Some(fusion), _) => (fusion.code, fusion.operands.map(of)),
            (_, Expr::Number(bits)) => return self.new_register(f64::from_bits(bits)),
            (_, Expr::Input(Input::State(slot))) => return slot as u32,
            (_, Expr::Input(Input::Time)) => return self.time_register() as u32,
            (_, Expr::Input(Input::SegmentTime)) => return self.segment_time_register() as u32,
            (_, Expr::Input(input)) => {
                self.settings.push((input, self.constants.len()));
                return self.new_register(0.0);
            }
            (_, Expr::Living(sum)) => return of(sum),
            (_, Expr::StepFunction(table)) => {
                (Opcode::StepFunction, [self.segment_time_register() as u32, table as u32, 0])
            }
            (_, Expr::Unary(op, a)) => (Opcode::Unary(op), [of(a), 0, 0]),
            (_, Expr::Binary(op, a, b)) => (Opcode::Binary(op), [of(a), of(b), 0]),
            (_, Expr::If(test, yes, no)) => (Opcode::If, [test, yes, no].map(of)),
        };
        let result = self.new_register(0.0);
        self.stages[stage_of(graph, node) as usize].push(Operation { code, result, a, b, c });
        result
    }

    fn new_register(&mut self, value: f64) -> u32 {
        self.constants.push(value);
        self.constants.len() as u32 - 1
    }

    #[inline]
    pub fn time_register(&self) -> usize {
        self.slots
    }

    #[inline]
    pub fn segment_time_register(&self) -> usize {
        self.slots + 1
    }

    #[inline]
    pub fn operations(&self, stage: Stage) -> &[Operation] {
        &self.stages[stage as usize]
    }

    /// The registers that a step reads, that stay fixed during a segment, and that may differ between centres.
    pub fn differing_registers(&self) -> impl Iterator<Item = usize> {
        let mut differs = vec![false; self.constants.len()];
        self.settings.iter().for_each(|&(input, register)| differs[register] = matches!(input, Input::Column(_)));
        for operation in [Stage::Setup, Stage::Segment].into_iter().flat_map(|stage| self.operations(stage)) {
            let operands = [operation.a, operation.b, operation.c];
            differs[operation.result as usize] =
                operands.iter().any(|&operand| differs.get(operand as usize) == Some(&true));
        }
        let operands =
            self.operations(Stage::Step).iter().flat_map(|operation| [operation.a, operation.b, operation.c]);
        let read = operands.map(|operand| operand as usize).chain(self.outputs.iter().copied());
        read.filter(move |&register| std::mem::take(&mut differs[register]))
    }

    /// Registers with the constants in place.
    pub fn registers<const LANES: usize>(&self) -> Vec<[f64; LANES]> {
        self.constants.iter().map(|&value| [value; LANES]).collect()
    }

    /// Runs one stage; the earlier stages must have run. Always inlined, to take on the caller's instruction set.
    #[inline(always)]
    pub fn run<const LANES: usize>(&self, stage: Stage, registers: &mut [[f64; LANES]]) {
        for operation in self.operations(stage) {
            let a = registers[operation.a as usize];
            let (b, c) = (operation.b as usize, operation.c as usize);
            registers[operation.result as usize] = match operation.code {
                Opcode::Binary(Binary::Multiply) => pairs(Binary::Multiply, &a, &registers[b]),
                Opcode::Binary(Binary::Add) => pairs(Binary::Add, &a, &registers[b]),
                Opcode::Binary(Binary::Subtract) => pairs(Binary::Subtract, &a, &registers[b]),
                Opcode::Binary(Binary::Divide) => pairs(Binary::Divide, &a, &registers[b]),
                Opcode::Binary(Binary::PerHead) => pairs(Binary::PerHead, &a, &registers[b]),
                Opcode::Binary(Binary::Share) => pairs(Binary::Share, &a, &registers[b]),
                Opcode::Product => triples(&a, &registers[b], &registers[c], |a, b, c| a * b * c),
                Opcode::AddProduct => triples(&a, &registers[b], &registers[c], |a, b, c| a * b + c),
                Opcode::If => triples(&a, &registers[b], &registers[c], select),
                Opcode::Binary(op) => rare_pairs(op, &a, &registers[b]),
                Opcode::Unary(op) => rare_singles(op, &a),
                Opcode::StepFunction => {
                    a.map(|segment_time| self.steps[b].values[self.steps[b].position(segment_time)])
                }
            };
        }
    }
}

#[inline(always)]
fn pairs<const LANES: usize>(op: Binary, a: &[f64; LANES], b: &[f64; LANES]) -> [f64; LANES] {
    let mut result = [0.0; LANES];
    for lane in 0..LANES {
        result[lane] = op.apply(a[lane], b[lane]);
    }
    result
}

#[inline(always)]
fn triples<const LANES: usize>(
    a: &[f64; LANES],
    b: &[f64; LANES],
    c: &[f64; LANES],
    op: impl Fn(f64, f64, f64) -> f64,
) -> [f64; LANES] {
    let mut result = [0.0; LANES];
    for lane in 0..LANES {
        result[lane] = op(a[lane], b[lane], c[lane]);
    }
    result
}

// Kept out of line, so that the common operations stay a small loop.
#[inline(never)]
fn rare_pairs<const LANES: usize>(op: Binary, a: &[f64; LANES], b: &[f64; LANES]) -> [f64; LANES] {
    pairs(op, a, b)
}

#[inline(never)]
fn rare_singles<const LANES: usize>(op: Unary, a: &[f64; LANES]) -> [f64; LANES] {
    a.map(|x| op.apply(x))
}

fn stage_of(graph: &Graph, node: Node) -> Stage {
    match graph.dependence(node) {
        dependence if dependence.is_fixed() => Stage::Setup,
        dependence if dependence.on(Dependence::TIME.or(Dependence::STATE)) => Stage::Step,
        _ => Stage::Segment,
    }
}

/// A sum or product that takes in a product which nothing else uses, saving one operation.
#[derive(Clone, Copy)]
struct Fusion {
    code: Opcode,
    product: Node,
    operands: [Node; 3],
}

fn fusions(graph: &Graph, needed: &[Node], outputs: &[Node]) -> Vec<Option<Fusion>> {
    let mut uses = vec![0_u32; graph.len()];
    for node in needed.iter().flat_map(|&node| graph.expr(node).operands()).chain(outputs.iter().copied()) {
        uses[node.index()] += 1;
    }
    let mut fusions: Vec<Option<Fusion>> = vec![None; graph.len()];
    for &node in needed {
        let (code, left, right) = match graph.expr(node) {
            Expr::Binary(Binary::Multiply, left, right) => (Opcode::Product, left, right),
            Expr::Binary(Binary::Add, left, right) => (Opcode::AddProduct, left, right),
            _ => continue,
        };
        fusions[node.index()] = [(left, right), (right, left)].into_iter().find_map(|(product, other)| {
            let Expr::Binary(Binary::Multiply, a, b) = graph.expr(product) else { return None };
            let is_free = uses[product.index()] == 1 && fusions[product.index()].is_none();
            (is_free && stage_of(graph, product) == stage_of(graph, node)).then_some(Fusion {
                code,
                product,
                operands: [a, b, other],
            })
        });
    }
    fusions
}
