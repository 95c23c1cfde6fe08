//! `[allocation]`: what to minimise, and whether to choose the date too.

use epicover_base::error::Result;
use epicover_methods::allocation::AllocationPlan;
use epicover_methods::allocation::results::Objective;

use super::Reader;
use super::keyed_value::KeyedValue;

pub(super) const KEYS: &[&str] = &["objective", "timing"];

const OBJECTIVES: [(&str, Objective); 4] = [
    ("premium", Objective::Premium),
    ("sick_time", Objective::SickTime),
    ("infections", Objective::Infections),
    ("deaths", Objective::Deaths),
];

pub(super) fn read(item: &KeyedValue, reader: &Reader, has_policy: bool) -> Result<AllocationPlan> {
    let section = item.section(KEYS)?;
    let objective = section.optional("objective", |item| {
        let objective = item.choice("objective", &OBJECTIVES)?;
        objective.require(&reader.model, has_policy).map(|()| objective)
    })?;
    Ok(AllocationPlan { objective, timing: section.optional("timing", KeyedValue::flag)?.unwrap_or(false) })
}
