//! `[allocation]`: which campaign, what to minimise, and whether to choose the date too.

use epicover_base::error::{Error, Result};
use epicover_methods::allocation::AllocationPlan;
use epicover_methods::allocation::results::Objective;

use super::Reader;
use super::keyed_value::KeyedValue;

pub(super) const KEYS: &[&str] = &["objective", "timing", "campaign", "use_all"];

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
    let campaign = section.optional("campaign", |item| {
        let (name, names) = (item.label()?, reader.model.campaigns.iter().map(|plan| &plan.name));
        names.clone().position(|known| *known == name).ok_or_else(|| Error::unknown("campaign", &name, names))
    })?;
    Ok(AllocationPlan {
        objective,
        timing: section.optional("timing", KeyedValue::flag)?.unwrap_or(false),
        campaign: campaign.unwrap_or(0),
        allows_waste: section.optional("use_all", KeyedValue::flag)? == Some(false),
    })
}
