//! Fills the book of insured lives as the accumulators open.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::{Book, BoundModel, Counting, MAX_LIVES_PER_PAYER, round_by_largest_remainder};

use crate::moves::Outcomes;

/// Puts the lives in the payers' compartments, in the proportions of their cell.
pub(crate) fn issue(instance: &BoundModel, state: &mut [f64], outcomes: &mut dyn Outcomes) -> Result<()> {
    let Some(book) = &instance.system.model.book else { return Ok(()) };
    let (system, cells) = (instance.system, instance.system.cells());
    let places = |cell: usize| book.payers.iter().flat_map(move |&each| system.block(each).skip(cell).step_by(cells));
    let payers: Vec<f64> = (0..cells).map(|cell| places(cell).map(|place| state[place].max(0.0)).sum()).collect();
    let mut lives = lives_by_cell(instance, book, state, &payers)?;
    // A search may solve the equations of a stochastic model in its place, and they count in fractions.
    let is_whole = book.counting != Counting::Fractions && outcomes.whole(0.5) != 0.5;
    if is_whole {
        round_by_largest_remainder(&mut lives);
    }
    let mut vacant = if let Counting::OneOf(size) = book.counting { Some(size) } else { None };
    if vacant.is_some_and(|size| lives.iter().sum::<f64>() > size) {
        let error = Error::input("the payers may grow too many for `kolmogorov` to insure them all");
        return Err(error.help("give `portfolio.lives` a number, or use method = \"gillespie\"").at("portfolio"));
    }
    for cell in (0..cells).filter(|&cell| lives[cell] > 0.0) {
        let mut parts: Vec<f64> =
            places(cell).map(|place| state[place].max(0.0) * (lives[cell] / payers[cell])).collect();
        if is_whole {
            round_by_largest_remainder(&mut parts);
        }
        for (place, lives) in places(cell).zip(parts).filter(|(_, lives)| *lives > 0.0) {
            let insured = &mut state[place + system.layout.population_slots * system.centres];
            let Some(vacant) = vacant.as_mut().filter(|_| is_whole) else {
                *insured = lives / vacant.unwrap_or(1.0);
                continue;
            };
            if lives >= *vacant || outcomes.binomial(1.0, lives / *vacant) == 1.0 {
                *insured = 1.0;
                return Ok(());
            }
            *vacant -= lives;
        }
    }
    Ok(())
}

fn lives_by_cell(instance: &BoundModel, book: &Book, state: &[f64], payers: &[f64]) -> Result<Vec<f64>> {
    let Some(sets) = &book.lives else { return Ok(payers.to_vec()) };
    let (system, at_first, mut lives) = (instance.system, instance.population(), vec![0.0; payers.len()]);
    let living = |cell: usize| {
        let places = system.living.iter().flat_map(|&each| system.block(each).skip(cell).step_by(payers.len()));
        places.map(|place| state[place]).sum::<f64>()
    };
    for (cells, size) in sets {
        let sum = |of_cell: &dyn Fn(usize) -> f64| cells.iter().map(|&cell| of_cell(cell)).sum::<f64>();
        let (size, paying) = (instance.scalar(*size)?, sum(&|cell| payers[cell]));
        // The population at time 0 counts too, so that chance deaths before the start do not refuse one run in many.
        let people = sum(&living).max(sum(&|cell| at_first[cell]));
        let place = if let [cell] = cells[..] { system.model.cells.place(cell) } else { String::new() };
        let fault = |but: String, help: &str| {
            let error = Error::input(format!("the portfolio has {} lives{place}, but {but}", rounded(size, 9)));
            Err(error.help(help).at("portfolio.lives"))
        };
        if size < 0.0 {
            return fault("their number cannot be negative".to_owned(), "give 0 or more");
        }
        if size > people * (1.0 + 1e-9) {
            let help = "the lives are part of the population: insure fewer, or raise the population";
            return fault(format!("there are only {} people", rounded(people, 9)), help);
        }
        if book.counting == Counting::Fractions && size > MAX_LIVES_PER_PAYER * paying {
            let help = "lives begin as payers: add compartments to `policy.payers`, or start the cover sooner";
            return fault(format!("only {} people are payers at the start", rounded(paying, 3)), help);
        }
        cells.iter().filter(|_| paying > 0.0).for_each(|&cell| lives[cell] += size * (payers[cell] / paying));
    }
    Ok(lives)
}
