//! Warnings about how a rule is written. They read its source, since each points at one place in it.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{Code, Subject, Warning, key};
use crate::error::Step;
use crate::model::text::{quoted, regex};
use crate::model::{Effect, Target};

const ROOTS: [&str; 4] = ["user", "resource", "action", "context"];
/// Their second operand reads an element of a list, not the request.
pub(super) const LOOPS: [&str; 6] = ["map", "filter", "reduce", "all", "some", "none"];

/// Visits `value` and everything inside it, each with its path.
fn walk(value: &Value, path: &mut Vec<Step>, visit: &mut impl FnMut(&Value, &[Step])) {
    visit(value, path);
    let items = value.as_array().into_iter().flatten().enumerate().map(|(at, item)| (Step::Index(at), item));
    let members = value.as_object().into_iter().flatten().map(|(name, member)| (key(name), member));
    for (step, inner) in items.chain(members) {
        path.push(step);
        walk(inner, path, visit);
        path.pop();
    }
}

fn is_under(path: &[Step], name: &str) -> bool {
    matches!(path.last(), Some(Step::Key(key)) if key == name)
}

/// Names are compared exactly, and some editors save an accent apart from its letter.
pub(super) fn split_accents(document: &Value) -> Vec<Warning> {
    let mut warnings = Vec::new();
    walk(document, &mut Vec::new(), &mut |value, path| {
        if let Some(text) = value.as_str()
            && !unicode_normalization::is_nfc(text)
            && !is_under(path, "description")
        {
            let message = format!(
                "{} is not in Unicode's composed form, so it differs from the same text as it is usually typed.",
                quoted(text)
            );
            warnings.push(Warning { code: Code::SplitAccent, message, path: path.into() });
        }
    });
    warnings
}

/// Such names match only themselves, so a deny that has one stops nothing that its author meant.
pub(super) fn of_targets(subject: &Subject, targets: &[Target], effect: Effect) -> Vec<Warning> {
    let is_odd = |part: &&str| {
        part.starts_with('!')
            || part.trim() != *part
            || (part.contains('*') && part.contains(|other| other != '*'))
    };
    let mut parts =
        targets.iter().flat_map(|target| [target.action].into_iter().chain(target.resource.split(':')));
    let odd = parts.find(is_odd).map(|odd| {
        let rule =
            "spaces count, \"*\" is a wildcard only by itself, and \"!\" goes before a permission's action";
        subject
            .warn(Code::OddName, &format!("has {}, which is matched letter for letter: {rule}", quoted(odd)))
    });
    let borrowed = targets.iter().find_map(|target| casl_wildcard(*target, effect));
    odd.into_iter().chain(borrowed.map(|why| subject.warn(Code::CaslWildcard, why))).collect()
}

/// Many apps have a real action `manage`, and an allow that has it by mistake grants too little, which shows at once.
fn casl_wildcard(Target { action, resource }: Target, effect: Effect) -> Option<&'static str> {
    let is_reserved = resource.split(':').next() == Some("authz");
    match (action, resource) {
        ("manage", "all") => Some(
            "has \"manage\" and \"all\", which are wildcards in CASL but plain names here. Write \"*\" for each",
        ),
        (_, "all") => Some(
            "has the resource \"all\", which is a wildcard in CASL but a plain name here. For every resource, write \"*\"",
        ),
        ("manage", _) if !is_reserved && (effect == Effect::Deny || matches!(resource, "*" | "**")) => Some(
            "has the action \"manage\", which is a wildcard in CASL but a plain name here. For every action, write \"*\"",
        ),
        _ => None,
    }
}

/// For the MongoDB syntax of a permission.
pub(super) fn of_query(subject: &Subject, query: &Value) -> Vec<Warning> {
    templates(subject, query, |path| match path.strip_prefix("user.") {
        Some("id") => "\"$CURRENT_USER\" as the whole value".into(),
        Some(attribute) => format!("\"$USER:{attribute}\" as the whole value"),
        None => "a placeholder such as \"$CURRENT_USER\", \"$CURRENT_ORG\" or \"$USER:team\"".into(),
    })
}

fn templates(subject: &Subject, condition: &Value, fix: impl Fn(&str) -> String) -> Vec<Warning> {
    let mut warnings = Vec::new();
    walk(condition, &mut vec![key("conditions")], &mut |value, path| {
        // `_$` is how a query says that the text itself is meant.
        let text = value.as_str().filter(|text| text.contains('{') && !text.starts_with("_$"));
        let found = text
            .and_then(|text| regex!(r"(?-u)(?:\{\{|\$\{)\s*([A-Za-z_][\w.]*)\s*\}").captures(text)?.get(1));
        if let (Some(text), Some(inner)) = (text, found) {
            let why = format!(
                "has {}, which is plain text: nothing is filled in. Write {}",
                quoted(text),
                fix(inner.as_str())
            );
            warnings.push(subject.warn_at(path, Code::TemplateText, &why));
        }
    });
    warnings
}

/// For the JSON Logic of a policy. `roles` are the names of all roles.
pub(super) fn of_logic(subject: &Subject, logic: &Value, roles: &HashSet<&str>) -> Vec<Warning> {
    let mut warnings = templates(subject, logic, |path| format!("{{ \"var\": \"{path}\" }}"));
    walk(logic, &mut vec![key("conditions")], &mut |value, path| {
        let Some(Step::Key(operator)) = path.last().filter(|_| path.len() > 1) else { return };
        let operands = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let loops = loops_around(path);
        for read in paths_read(operator, operands) {
            let is_of_request = read.split('.').next().is_some_and(|root| ROOTS.contains(&root));
            if loops > 0 && is_of_request {
                warnings.push(subject.warn_at(path, Code::LoopScope, &misread_in_loop(&read, loops)));
            } else if loops == 0 && !is_of_request && !read.is_empty() {
                let why = "which is always absent: paths start with user, resource, action or context";
                warnings.push(subject.warn_at(
                    path,
                    Code::UnknownPath,
                    &format!("reads {}, {why}", quoted(&read)),
                ));
            }
        }
        if let ("in", [Value::String(role), list], 0) = (operator.as_str(), operands, loops)
            && [json!({ "var": "user.roles" }), json!({ "var": ["user.roles"] })].contains(list)
            && !roles.contains(role.as_str())
        {
            let why = format!("asks for the role {}, which does not exist", quoted(role));
            warnings.push(subject.warn_at(path, Code::UnknownRole, &why));
        }
    });
    warnings
}

fn loops_around(path: &[Step]) -> usize {
    path.windows(2)
        .filter(|pair| matches!(pair, [Step::Key(name), Step::Index(1)] if LOOPS.contains(&name.as_str())))
        .count()
}

/// The dotted paths that one operation has written out.
fn paths_read(operator: &str, operands: &[Value]) -> Vec<String> {
    let written = match operator {
        "var" => operands.get(..1),
        "missing" => Some(operands),
        "missing_some" => operands.get(1..2),
        _ => None,
    };
    let paths = written.into_iter().flatten();
    paths
        .flat_map(|path| path.as_array().map_or(std::slice::from_ref(path), Vec::as_slice))
        .filter_map(|path| {
            path.as_str().map(str::to_owned).or_else(|| path.as_number().map(ToString::to_string))
        })
        .collect()
}

fn misread_in_loop(path: &str, loops: usize) -> String {
    let keys = path.split('.').map(quoted).collect::<Vec<_>>().join(", ");
    // Each loop adds two scopes: one for the element, and one for its index.
    let jump = 2 * loops;
    format!(
        "reads {} inside a loop, where a path starts at the element and not at the request. For the request write {{ \"val\": [[{jump}], {keys}] }}, and for the element {{ \"val\": [{keys}] }}",
        quoted(path)
    )
}
