//! `epicover._native`: the library's functions, for the Python package to dress.

mod pool;
mod work;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use epicover::results::SweepPart;
use epicover::{AnyAnswer, Example, Render, ScenarioBuilder, SweepPlan};
use pool::in_pool;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use work::{Dask, interruptibly, raise, raise_file_error};

type Changes = Vec<(String, String)>;
type Attachments = BTreeMap<String, PyBackedBytes>;

/// An answer in any of its forms, by name.
#[pyclass(frozen)]
struct Answer(Box<dyn AnyAnswer>);

impl Answer {
    fn new<T: Render + Send + Sync + 'static>(answer: epicover::Answer<T>) -> Self {
        Self(Box::new(answer))
    }
}

#[pymethods]
impl Answer {
    fn render(&self, py: Python, form: &str) -> PyResult<Option<String>> {
        in_pool(py, || self.0.render(if form == "text" { "txt" } else { form }))
    }
}

/// A sweep as Python passes it: each key with its typed range or its list, the figures, and whether the keys
/// change one at a time or together.
#[derive(FromPyObject)]
struct Plan(Vec<(String, Option<String>, Vec<String>)>, Vec<String>, bool, bool);

impl Plan {
    fn build(self) -> SweepPlan {
        let Self(varied, figures, one_at_a_time, together) = self;
        let plan = varied.into_iter().fold(SweepPlan::new(), |plan, (path, typed, listed)| match typed {
            Some(typed) => plan.vary(&path, &typed),
            None => plan.vary_over(&path, listed),
        });
        let plan = figures.iter().fold(plan, |plan, path| plan.figure(path));
        let plan = if together { plan.together() } else { plan };
        if one_at_a_time { plan.one_at_a_time() } else { plan }
    }
}

#[pyclass(frozen)]
struct Scenario(epicover::Scenario);

impl Scenario {
    fn build(
        py: Python,
        start: epicover::Result<ScenarioBuilder>,
        changes: Changes,
        files: Attachments,
    ) -> PyResult<Self> {
        let builder = changes.iter().fold(start, |builder, (path, value)| builder?.set(path, value)).map_err(raise)?;
        let builder = files.iter().fold(builder, |builder, (name, contents)| builder.attach(name, &contents[..]));
        in_pool(py, || builder.build())?.map(Self).map_err(raise)
    }

    fn work<T: Send>(
        &self,
        py: Python,
        workers: Option<Py<PyAny>>,
        job: impl FnOnce(&epicover::Scenario) -> epicover::Result<T> + Send,
    ) -> PyResult<T> {
        let dask = Dask { workers, check_wanted: None };
        interruptibly(py, dask, |control| job(&self.0.clone().with_control(control)))?.map_err(raise)
    }
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn from_path(py: Python, path: PathBuf) -> PyResult<Self> {
        Self::build(py, ScenarioBuilder::from_path(path), Changes::new(), Attachments::new())
    }

    #[staticmethod]
    fn from_toml(py: Python, text: &str, folder: PathBuf, files: Attachments) -> PyResult<Self> {
        Self::build(
            py,
            ScenarioBuilder::from_toml(text).map(|builder| builder.in_folder(folder)),
            Changes::new(),
            files,
        )
    }

    #[staticmethod]
    fn example(py: Python, name: &str) -> PyResult<Self> {
        in_pool(py, || Example::named(name).and_then(Example::scenario))?.map(Self).map_err(raise)
    }

    #[staticmethod]
    fn from_bundle(py: Python, bundle: &[u8]) -> PyResult<Self> {
        in_pool(py, || epicover::Scenario::from_bundle(bundle))?.map(Self).map_err(raise)
    }

    fn to_bundle(&self) -> PyResult<Vec<u8>> {
        self.0.to_bundle().map_err(raise)
    }

    fn changed(&self, py: Python, changes: Changes, files: Attachments) -> PyResult<Self> {
        Self::build(py, Ok(self.0.edit()), changes, files)
    }

    fn title(&self) -> Option<&str> {
        self.0.title()
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    /// The SBML, and the warnings.
    fn to_sbml(&self, py: Python) -> PyResult<(String, Vec<String>)> {
        self.work(py, None, epicover::export_sbml).map(|exported| (exported.sbml, exported.warnings))
    }

    fn ask(&self, py: Python, question: &str, cluster: Option<Py<PyAny>>) -> PyResult<Answer> {
        self.work(py, cluster, |scenario| epicover::run_command(question, scenario, None).map(Answer))
    }

    /// The answer, and a CSV table with a row for each sampled run.
    fn ask_per_run(&self, py: Python, question: &str, cluster: Option<Py<PyAny>>) -> PyResult<(Answer, Vec<u8>)> {
        let mut table = Vec::new();
        let answer = self.work(py, cluster, |scenario| epicover::run_command(question, scenario, Some(&mut table)))?;
        Ok((Answer(answer), table))
    }

    fn html_report(&self, py: Python, cluster: Option<Py<PyAny>>) -> PyResult<String> {
        self.work(py, cluster, epicover::html_report)
    }

    fn workbook_report(&self, py: Python, cluster: Option<Py<PyAny>>) -> PyResult<Vec<u8>> {
        self.work(py, cluster, epicover::workbook_report)
    }

    fn sweep(&self, py: Python, plan: Plan) -> PyResult<Answer> {
        self.work(py, None, |scenario| epicover::sweep(scenario, &plan.build()).map(Answer::new))
    }

    fn count_rows(&self, py: Python, plan: Plan) -> PyResult<usize> {
        self.work(py, None, |scenario| plan.build().count_rows(scenario))
    }

    fn join_sweep(&self, py: Python, plan: Plan, parts: Vec<String>) -> PyResult<Answer> {
        self.work(py, None, |scenario| {
            let parts: Vec<SweepPart> =
                parts.iter().map(|part| SweepPart::from_json(part)).collect::<epicover::Result<_>>()?;
            plan.build().join(scenario, parts).map(Answer::new)
        })
    }
}

/// A file to write, checked before the work starts.
#[pyclass(frozen)]
struct OutputFile(epicover::OutputFile);

#[pymethods]
impl OutputFile {
    #[new]
    fn new(path: PathBuf) -> PyResult<Self> {
        epicover::OutputFile::new(path).map(Self).map_err(raise_file_error)
    }

    fn write(&self, py: Python, contents: &[u8]) -> PyResult<()> {
        py.detach(|| self.0.write(contents)).map_err(raise_file_error)
    }
}

#[pyfunction]
fn compute_blocks(py: Python, task: &[u8], start: usize, stop: usize, check: Py<PyAny>) -> PyResult<Vec<u8>> {
    let dask = Dask { workers: None, check_wanted: Some(check) };
    interruptibly(py, dask, |control| epicover::compute_blocks(task, start..stop, &control))
}

#[pyfunction]
fn sweep_part(py: Python, bundle: &[u8], start: usize, stop: usize, check: Py<PyAny>, plan: Plan) -> PyResult<String> {
    let dask = Dask { workers: None, check_wanted: Some(check) };
    let part = interruptibly(py, dask, |control| {
        plan.build().part(&epicover::Scenario::from_bundle(bundle)?.with_control(control), start..stop)
    });
    part?.map(|part| part.to_json()).map_err(raise)
}

/// The scenario's text, and the warnings.
#[pyfunction]
fn import_model(py: Python, path: PathBuf) -> PyResult<(String, Vec<String>)> {
    in_pool(py, || epicover::import_model(path))?.map(|imported| (imported.toml, imported.warnings)).map_err(raise)
}

#[pyfunction]
fn example_names() -> Vec<&'static str> {
    epicover::EXAMPLES.iter().map(|example| example.name).collect()
}

#[pyfunction]
fn run_command_line(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    in_pool(py, || epicover::run_command_line(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Answer, OutputFile, Scenario, compute_blocks, example_names, import_model, run_command_line, sweep_part,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
