//! Times `simulate` on a scenario that has been read already: `cargo bench --bench solve -- FILE REPEATS THREADS`.
//! Prints the least seconds that one call took.

use std::time::Instant;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let scenario = epicover::Scenario::from_path(arguments.next().unwrap_or("benches/workloads/curve.toml".into()))?;
    let repeats = arguments.next().map_or(Ok(1000), |repeats| repeats.parse())?;
    let threads = arguments.next().map_or(Ok(1), |threads| threads.parse())?;
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    let mut least = f64::INFINITY;
    for _ in 0..repeats {
        let start = Instant::now();
        std::hint::black_box(epicover::simulate(&scenario)?);
        least = least.min(start.elapsed().as_secs_f64());
    }
    println!("{least}");
    Ok(())
}
