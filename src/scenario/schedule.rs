//! A schedule that is typed in: values at rising times, held as steps or joined by straight lines.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::formula::Formula;
use epicover_model::{Model, ParamSpec, Schedule, Value};

use super::calendar::Calendar;
use super::keyed_value::{KeyedValue, Section};

/// A schedule with a formula for a time becomes nested `if`s, whose depth is limited.
const MAX_POINTS_WITH_FORMULAS: usize = 100;

pub(super) fn read(section: &Section, item: &KeyedValue, calendar: &Calendar, model: &mut Model) -> Result<Value> {
    let [(kind, points)] = &section.entries().collect::<Vec<_>>()[..] else {
        return Err(item.expected("one of `steps`, `linear` or `file`, as in { steps = [[0, 0.4], [30, 0.1]] }"));
    };
    let (mut times, mut values, mut latest) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
    for point in points.list()? {
        let [time, value] = &point.one_or_more()[..] else { return Err(point.expected("a pair, [time, value]")) };
        let time = match calendar.formula(time) {
            Ok(formula @ Value::Formula(_)) => formula,
            _ => Value::Number(calendar.time(time)?),
        };
        if time.as_number().is_some_and(|time| time <= std::mem::replace(&mut latest, time)) {
            return Err(point
                .error("the times of a schedule must be increasing")
                .help("put the points in order, each time once"));
        }
        times.push(time);
        values.push(calendar.formula(value)?);
    }
    if times.is_empty() {
        return Err(points.expected("at least one pair, [time, value]"));
    }
    let is_linear = *kind == "linear";
    match times.iter().map(Value::as_number).collect() {
        Some(times) => Ok(Value::Schedule(Arc::new(Schedule { is_linear, times, values }))),
        None => as_formula(points, is_linear, &times, &values, model),
    }
}

/// Tests on time are located wherever the parameters put them, so such times may be swept, drawn or fitted.
fn as_formula(
    item: &KeyedValue,
    is_linear: bool,
    times: &[Value],
    values: &[Value],
    model: &mut Model,
) -> Result<Value> {
    if times.len() > MAX_POINTS_WITH_FORMULAS {
        return Err(item.expected(&format!("at most {MAX_POINTS_WITH_FORMULAS} points where a time is a formula")));
    }
    let text = |value: &Value| match value {
        Value::Formula(formula) if formula.terms.len() > 1 => format!("({})", formula.text),
        Value::Formula(formula) => formula.text.clone(),
        value => value.as_number().unwrap_or_default().to_string(),
    };
    let formula = |text: &str, key: &str| Formula::parse(text, key).map(|formula| Value::Formula(Arc::new(formula)));
    let (at, of) = (times.iter().map(text).collect::<Vec<_>>(), values.iter().map(text).collect::<Vec<_>>());
    let mut whole = of[of.len() - 1].clone();
    for k in (1..at.len()).rev() {
        let (gap, key) = (format!("{} - {}", at[k], at[k - 1]), format!("{}.{k}", item.key));
        let rise = format!(" + ({} - {}) * (t - {}) / ({gap})", of[k], of[k - 1], at[k - 1]);
        whole = format!("if(t < {}, {}{}, {whole})", at[k], of[k - 1], if is_linear { &rise } else { "" });
        let amount = model.add_amount(ParamSpec::new(&key, vec![formula(&gap, &key)?]));
        model.schedule_gaps.push(amount.0);
    }
    if is_linear {
        whole = format!("if(t < {}, {}, {whole})", at[0], of[0]);
    }
    model.add_amount(ParamSpec::new(&format!("{}.0", item.key), vec![times[0].clone()]));
    formula(&whole, &item.key)
}
