//! What an SBML file says of itself: its level, packages, title, notes and unit of time.

use epicover_base::error::{Result, shorten};

use crate::exchange::system::{RoleLists, System};
use crate::exchange::xml::{Element, Source};

/// Marks the annotation in which an exported model keeps what SBML has no place for.
pub(in crate::exchange) const NAMESPACE: &str = "urn:epicover:sbml:1";

pub(in crate::exchange) const ROLES: [&str; 4] = ["infected", "sick", "dead", "counters"];

/// These only draw the model, or allow the mathematics of a later version.
const HARMLESS_PACKAGES: [&str; 4] = ["core", "layout", "render", "l3v2extendedmath"];

const LISTS: [&str; 13] = [
    "FunctionDefinitions",
    "UnitDefinitions",
    "CompartmentTypes",
    "SpeciesTypes",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Constraints",
    "Reactions",
    "Events",
    "Layouts",
];

/// The entries of the list `name` of `owner`.
pub(super) fn items<'a>(owner: &'a Element, name: &'a str) -> impl Iterator<Item = &'a Element> {
    let lists = owner.children.iter().filter(move |child| child.name.strip_prefix("listOf") == Some(name));
    lists.flat_map(|list| &list.children).filter(|item| !is_remark(item))
}

fn is_remark(element: &Element) -> bool {
    element.name == "notes" || element.name == "annotation"
}

/// An element's name, where that says more than its identifier, and its notes.
pub(super) fn note(element: &Element) -> String {
    let is_new = |name: &&str| Some(name.replace(' ', "_").as_str()) != element.get("id");
    let name = element.get("name").filter(is_new).map(str::to_owned);
    let parts = name.into_iter().chain(element.child("notes").map(Element::plain_text));
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": ")
}

/// Checks the file as a whole, and gives its model with an empty system.
pub(super) fn open<'a>(root: &'a Element, source: Source) -> Result<(&'a Element, System)> {
    let level = source.require(root, "level")?;
    if level != "2" && level != "3" {
        let feature = format!("SBML level {}", shorten(level, 20));
        return Err(source.unsupported(root, &feature, "convert it to level 2 or 3, as libSBML and COPASI can"));
    }
    refuse_packages(root, source)?;
    let missing = || source.error(root, "the SBML file holds no model").help("export the model again");
    let model = root.child("model").ok_or_else(missing)?;
    let is_known = |child: &&Element| {
        is_remark(child) || child.name.strip_prefix("listOf").is_some_and(|list| LISTS.contains(&list))
    };
    if let Some(unknown) = model.children.iter().find(|child| !is_known(child)) {
        let feature = format!("`{}`, which is not part of core SBML,", shorten(&unknown.name, 60));
        return Err(source.unsupported(unknown, &feature, "export the model without packages"));
    }
    let mut system = System::new();
    system.title = model.get("name").or(model.get("id")).unwrap_or_default().to_owned();
    system.notes.extend(model.child("notes").map(Element::plain_text).filter(|notes| !notes.is_empty()));
    read_time_unit(model, source, &mut system)?;
    if items(model, "Constraints").any(|constraint| constraint.child("math").is_some()) {
        system.warn("the model's constraints change no result and are left out, so nothing will say when one fails");
    }
    Ok((model, system))
}

fn refuse_packages(root: &Element, source: Source) -> Result<()> {
    for (attribute, address) in &root.attributes {
        let Some(prefix) = attribute.strip_prefix("xmlns:") else { continue };
        let Some(package) = address.split_once("/sbml/level3/").and_then(|(_, rest)| rest.split('/').nth(1)) else {
            continue;
        };
        let marker = format!("{prefix}:");
        let uses =
            |each: &Element| each.prefix == prefix || each.attributes.iter().any(|(name, _)| name.starts_with(&marker));
        let place = root.children.iter().find_map(|child| child.find(&uses));
        let is_required = root.flag(&format!("{marker}required")) == Some(true);
        if !HARMLESS_PACKAGES.contains(&package) && (is_required || place.is_some()) {
            let help = "export the model as core SBML; libSBML can flatten one that uses `comp`";
            return Err(source.unsupported(
                place.unwrap_or(root),
                &format!("the SBML package `{}`", shorten(package, 40)),
                help,
            ));
        }
    }
    Ok(())
}

fn read_time_unit(model: &Element, source: Source, system: &mut System) -> Result<()> {
    let id = model.get("timeUnits");
    let definition = items(model, "UnitDefinitions").find(|each| each.get("id") == Some(id.unwrap_or("time")));
    let units: Vec<&Element> = definition.iter().flat_map(|definition| items(definition, "Units")).collect();
    match units[..] {
        [unit]
            if unit.get("kind") == Some("second")
                && source.optional_number(unit, "exponent")?.unwrap_or(1.0) == 1.0 =>
        {
            let scale = 10_f64.powf(source.optional_number(unit, "scale")?.unwrap_or(0.0));
            let seconds = source.optional_number(unit, "multiplier")?.unwrap_or(1.0) * scale;
            system.set_time_unit(Some(seconds / 86_400.0), &format!("{seconds} s"));
        }
        _ => system.set_time_unit(None, id.unwrap_or_default()),
    }
    Ok(())
}

/// Takes the horizon and the compartments' roles from a file that this program wrote.
pub(super) fn read_annotation(model: &Element, system: &mut System, name_of: impl Fn(&str) -> Option<String>) {
    let is_ours = |each: &Element| each.attributes.iter().any(|(_, value)| value == NAMESPACE);
    let Some(annotation) = model.child("annotation").and_then(|annotation| annotation.find(&is_ours)) else { return };
    system.until = annotation.get("until").and_then(|until| until.parse().ok());
    let list = |role: &'static str| {
        let ids = annotation.get(role).unwrap_or_default().split_whitespace();
        (role, ids.filter_map(&name_of).filter(|name| system.is_state(name)).collect())
    };
    let mut roles: RoleLists = ROLES.into_iter().map(list).collect();
    if roles["sick"] == roles["infected"] {
        roles.shift_remove("sick");
    }
    system.roles = Some(roles);
}
