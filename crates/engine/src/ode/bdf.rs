//! Stiff segments, by diffsol's BDF method with a sparse LU factorisation.

use std::cell::RefCell;

use diffsol::{
    ConstantOp, FaerContext, FaerSparseLU, FaerSparseMat, FaerVec, Matrix, NonLinearOp, NonLinearOpJacobian,
    OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod, OdeSolverStopReason, Op, UnitCallable, Vector,
};

use super::problem::{
    CHAIN_SHARE, Interpolant, LEAST_TOLERANCE, OdeSystem, Problem, SolverError, Step, StepBudget, StepEndpoints,
    Tolerances, conclude,
};
use super::troughs::largest;

type Sparse = FaerSparseMat<f64>;
type Column = FaerVec<f64>;

/// BDF's global error runs to a hundred times its tolerance, where the explicit method's stays near it.
const TIGHTENING: f64 = 1e-2;

/// The library's tolerances are fixed, so it starts afresh each time that a chain has shrunk or grown by this factor.
const SHRINKAGE: f64 = 1e-12;

pub(super) enum Ending {
    Done(f64),
    NeedsNewTolerances(f64),
}

pub(super) fn advance(
    problem: &mut dyn Problem,
    values: &mut [f64],
    [start, end]: [f64; 2],
    tolerances: &Tolerances,
    budget: &mut StepBudget,
) -> Result<Ending, SolverError> {
    let (mut absolute, mut speeds, mut sizes) = (tolerances.absolute.clone(), values.to_vec(), Vec::new());
    problem.rhs(start, values, &mut speeds);
    for chain in &tolerances.chains {
        let size = largest(chain, values).max(1e-9 * (end - start) * largest(chain, &speeds));
        let own = (SHRINKAGE * CHAIN_SHARE * tolerances.relative * size).max(LEAST_TOLERANCE);
        chain.iter().filter(|_| size > 0.0).for_each(|&index| absolute[index] = absolute[index].min(own));
        sizes.push(SHRINKAGE * largest(chain, values)..=if size > 0.0 { size / SHRINKAGE } else { f64::INFINITY });
    }
    let mut context = FaerContext::default();
    context.par = faer::Par::Seq;
    let problem = RefCell::new(problem);
    let mut before = values.to_vec();
    let adapter = Adapter { problem: &problem, start, initial: before.clone(), context };
    let stuck = |_| SolverError::StepSizeUnderflow { time: start };
    let mut library_problem = OdeBuilder::<Sparse>::new()
        .context(context)
        .rtol((tolerances.relative * TIGHTENING).max(1e-13))
        .atol(absolute)
        .build_from_eqn(adapter)
        .map_err(stuck)?;
    library_problem.ode_options.min_timestep = 1e-30 * (end - start);

    library_problem.ode_options.max_nonlinear_solver_failures = 10_000;
    let mut solver = library_problem.bdf::<FaerSparseLU<f64>>().map_err(stuck)?;
    let (mut time, mut after) = (start, before.clone());
    let mut derivatives = [before.clone(), before.clone()];
    problem.borrow_mut().rhs(time, &before, &mut derivatives[0]);
    let mut scratch = Column::zeros(before.len(), context);
    let mut stop_time = 0.0;
    loop {
        values.copy_from_slice(&before);
        budget.count(time, end)?;
        if solver.state().t >= stop_time {
            let capped = stop_time + tolerances.longest_step;
            stop_time = if capped + 0.5 * tolerances.longest_step < end - start { capped } else { end - start };
            solver.set_stop_time(stop_time).map_err(|_| SolverError::StepSizeUnderflow { time })?;
        }
        let reason = solver.step().map_err(|_| SolverError::StepSizeUnderflow { time })?;
        let has_stopped = matches!(reason, OdeSolverStopReason::TstopReached);
        let reached = if has_stopped && stop_time == end - start { end } else { start + solver.state().t };
        stop_time = if has_stopped { solver.state().t } else { stop_time };
        after.copy_from_slice(as_slice(solver.state().y));
        if after.iter().any(|value| !value.is_finite()) {
            return Err(SolverError::StepSizeUnderflow { time });
        }
        let problem = &mut **problem.borrow_mut();
        problem.rhs(reached, &after, &mut derivatives[1]);
        let ends = StepEndpoints {
            times: [time, reached],
            values: [&before, &after],
            derivatives: [&derivatives[0], &derivatives[1]],
        };
        let mut inside = Polynomial(|time: f64, first: usize, values: &mut [f64]| {
            let read = solver.interpolate_inplace((time - start).min(solver.state().t), &mut scratch);
            values.copy_from_slice(&read.map_or(&after[..], |()| as_slice(&scratch))[first..][..values.len()]);
        });
        if let Some(stop) = conclude(problem, Step { ends, inside: &mut inside }, end, values)? {
            return Ok(Ending::Done(stop));
        }
        if tolerances.chains.iter().zip(&sizes).any(|(chain, sizes)| !sizes.contains(&largest(chain, &after))) {
            values.copy_from_slice(&after);
            return Ok(Ending::NeedsNewTolerances(reached));
        }
        time = reached;
        std::mem::swap(&mut before, &mut after);
        derivatives.swap(0, 1);
    }
}

struct Polynomial<F>(F);

impl<F: FnMut(f64, usize, &mut [f64])> Interpolant for Polynomial<F> {
    fn interpolate(&mut self, _: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]) {
        (self.0)(time, first, values);
    }
}

fn as_slice(column: &Column) -> &[f64] {
    diffsol::VectorCommon::inner(column).col_as_slice(0)
}

fn as_mut_slice(column: &mut Column) -> &mut [f64] {
    column.inner_mut().col_as_slice_mut(0)
}

/// Our equations as the library's. Its time counts from `start`, so that its first tiny steps are not lost in rounding.
struct Adapter<'a, 'p> {
    problem: &'a RefCell<&'p mut dyn Problem>,
    start: f64,
    initial: Vec<f64>,
    context: FaerContext,
}

impl Adapter<'_, '_> {
    fn jacobian_at(&self, elapsed: f64, values: &[f64]) -> Option<Sparse> {
        let size = values.len();
        let (mut places, mut entries): (Vec<_>, Vec<_>) = (0..size).map(|k| ((k, k), 0.0)).unzip();
        self.problem.borrow_mut().jacobian(self.start + elapsed, values, &mut |row, column, value| {
            places.push((row, column));
            entries.push(value);
        });
        Sparse::try_from_triplets(size, size, places, entries, self.context).ok()
    }
}

impl Op for Adapter<'_, '_> {
    type T = f64;
    type V = Column;
    type M = Sparse;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.initial.len()
    }

    fn nout(&self) -> usize {
        self.initial.len()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl NonLinearOp for Adapter<'_, '_> {
    fn call_inplace(&self, values: &Column, elapsed: f64, derivative: &mut Column) {
        self.problem.borrow_mut().rhs(self.start + elapsed, as_slice(values), as_mut_slice(derivative));
    }
}

impl NonLinearOpJacobian for Adapter<'_, '_> {
    fn jac_mul_inplace(&self, values: &Column, elapsed: f64, direction: &Column, product: &mut Column) {
        let (direction, product) = (as_slice(direction), as_mut_slice(product));
        product.fill(0.0);
        self.problem.borrow_mut().jacobian(self.start + elapsed, as_slice(values), &mut |row, column, value| {
            product[row] += value * direction[column];
        });
    }

    fn jacobian_inplace(&self, values: &Column, elapsed: f64, jacobian: &mut Sparse) {
        if let Some(fresh) = self.jacobian_at(elapsed, as_slice(values)) {
            *jacobian = fresh;
        }
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        let jacobian = self.jacobian_at(0.0, &self.initial)?;
        jacobian.sparsity()?.to_owned().ok()
    }
}

impl ConstantOp for Adapter<'_, '_> {
    fn call_inplace(&self, _: f64, values: &mut Column) {
        as_mut_slice(values).copy_from_slice(&self.initial);
    }
}

impl<'r> OdeEquationsRef<'r> for Adapter<'_, '_> {
    type Rhs = &'r Self;
    type Init = &'r Self;
    type Mass = UnitCallable<Sparse>;
    type Root = UnitCallable<Sparse>;
    type Out = UnitCallable<Sparse>;
    type Reset = UnitCallable<Sparse>;
}

impl OdeEquations for Adapter<'_, '_> {
    fn rhs(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<UnitCallable<Sparse>> {
        None
    }

    fn init(&self) -> &Self {
        self
    }

    fn set_params(&mut self, _: &Column) {}

    fn get_params(&self, _: &mut Column) {}
}
