//! Tests of the library and the command, as users call them: one module for each question.

mod allocate;
mod analyse;
mod centres;
mod cluster;
mod command_line;
mod data;
mod distributions;
mod docs;
mod errors;
mod evaluate;
mod fit;
mod formulas;
mod gillespie;
mod models;
mod observation_models;
mod ode;
mod ode_batch;
mod output_files;
mod price;
mod report;
mod serve;
mod stochastic;
mod strata;
mod support;
mod sweep;
mod workbook;
