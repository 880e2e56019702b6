//! Where a rule applies, as a formula. A test is an unknown that is named by its text, so equal tests of two rules
//! are one unknown, unless they read what differs between the holders: their roles.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde_json::{Value, json};

use super::formula::{FALSE, Formula, Formulas, TRUE};
use crate::condition::expr::Expr;
use crate::condition::{Compiler, Condition};
use crate::decision::PermissionRule;
use crate::model::{Effect, Input, Policy, Syntax};

/// The value of `user.roles`.
#[derive(Debug)]
pub struct RoleNames<'a> {
    pub known: BTreeSet<&'a str>,
    /// Whether it may hold any others too.
    pub has_more: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reads {
    /// Perhaps, and perhaps more.
    Roles,
    /// The session's user, and nothing else.
    User,
    Other,
}

pub struct Conditions<'a> {
    pub formulas: Formulas,
    compiler: &'a Compiler,
    reads: HashMap<String, Reads>,
}

impl<'a> Conditions<'a> {
    pub fn new(compiler: &'a Compiler) -> Self {
        Self { formulas: Formulas::default(), compiler, reads: HashMap::new() }
    }

    /// Whether the rule is what it says. What the schema makes of any other is unknown.
    pub fn fits_schema(&self, check: impl FnOnce(&dyn Syntax, &Input)) -> bool {
        self.compiler.schema.is_none() || Input::read(&json!({}), |input| check(self.compiler, input)).is_ok()
    }

    /// `role_id` is that of the role which holds it.
    pub fn permission(
        &mut self,
        rule: &PermissionRule,
        role_id: Option<&str>,
        names: &RoleNames,
        is_sound: bool,
    ) -> Formula {
        let (permission, effect) = (&rule.permission, rule.permission.effect());
        let mut tests = Vec::new();
        match rule.condition {
            Condition::Broken(_) => return (effect == Effect::Deny).into(),
            _ if !is_sound => tests.push(json!(permission)),
            Condition::Always => {}
            _ if effect == Effect::Deny => tests.push(json!([permission.scope, permission.conditions])),
            _ => {
                tests.extend(permission.scope.as_deref().map(Value::from));
                permission.conditions.iter().for_each(|query| split_query(query, &mut tests));
            }
        }
        tests.iter().map(Value::to_string).fold(TRUE, |so_far, text| {
            // A transformer is handed the user with the stored roles.
            let mut placeholders =
                self.compiler.transformers.iter().map(String::as_str).chain(["USER:roles"]);
            let reads_roles = placeholders
                .any(|key| text.contains(json!(format!("${key}")).to_string().trim_end_matches('"')));
            let (role, names) =
                (text.contains("$CURRENT_ROLE").then_some(role_id), reads_roles.then_some(names));
            let test = self.formulas.unknown(format!("permission {effect:?} {text} {role:?} {names:?}"));
            self.formulas.and(so_far, test)
        })
    }

    /// A deny also applies as it would with those of its tests true that are among `met`.
    pub fn policy(&mut self, policy: &Policy, names: &RoleNames, met: &HashSet<String>) -> Formula {
        if matches!(self.compiler.policy(policy), Condition::Broken(_)) {
            return (policy.effect == Effect::Deny).into();
        }
        if !self.fits_schema(|syntax, input| syntax.check_policy(input, policy)) {
            return self.formulas.unknown(format!("unfit {} {names:?}", json!(policy)));
        }
        let applies = self.logic(&policy.conditions, policy.effect, true, names);
        if policy.effect == Effect::Allow || met.is_empty() {
            return applies;
        }
        let whole = unfolded(&policy.conditions);
        let rest = assuming(&whole, met);
        let personally = if rest == whole { FALSE } else { self.logic(&rest, Effect::Deny, true, names) };
        self.formulas.or(applies, personally)
    }

    /// Adds the largest parts of a condition that read the session's user and nothing else.
    pub fn tests_of_user(&mut self, rule: &Value, found: &mut Vec<Value>) {
        match (self.reads(rule), operation(rule)) {
            (Reads::User, _) => found.push(rule.clone()),
            (_, Some(("and" | "or", operands))) => {
                operands.iter().for_each(|it| self.tests_of_user(it, found))
            }
            _ => {}
        }
    }

    /// Where a rule of this effect counts `rule` as `wanted`. De Morgan's laws hold with a third value too.
    fn logic(&mut self, rule: &Value, effect: Effect, wanted: bool, names: &RoleNames) -> Formula {
        if let Value::Bool(truth) = rule {
            return (*truth == wanted).into();
        }
        let reads_roles = self.reads(rule) == Reads::Roles;
        if let Some(holds) = self.role_test(rule, names) {
            return if wanted { holds } else { self.formulas.not(holds) };
        }
        match operation(rule) {
            Some(("!", [inner])) if reads_roles => self.logic(inner, effect, !wanted, names),
            Some(("!!", [inner])) if reads_roles => self.logic(inner, effect, wanted, names),
            Some((join @ ("and" | "or"), operands @ [_, ..]))
                if reads_roles || effect == Effect::Allow && wanted =>
            {
                let needs_all = (join == "and") == wanted;
                operands.iter().fold(needs_all.into(), |so_far, operand| {
                    let next = self.logic(operand, effect, wanted, names);
                    if needs_all { self.formulas.and(so_far, next) } else { self.formulas.or(so_far, next) }
                })
            }
            _ => self
                .formulas
                .unknown(format!("policy {effect:?} {wanted} {rule} {:?}", reads_roles.then_some(names))),
        }
    }

    /// The usual ways to ask for a role. A name that spells a number, a date or a list could be in doubt.
    fn role_test(&mut self, rule: &Value, names: &RoleNames) -> Option<Formula> {
        let (operator, operands) = operation(rule)?;
        let sought = match (operator, operands) {
            ("in", [name, list]) if is_var(list, "user.roles") => std::slice::from_ref(name),
            ("some" | "none", [list, body]) if is_var(list, "user.roles") => match operation(body)? {
                ("in", [element, Value::Array(sought)]) if is_var(element, "") => sought.as_slice(),
                ("==" | "===", [element, name]) if is_var(element, "") => std::slice::from_ref(name),
                _ => return None,
            },
            _ => return None,
        };
        let sought: Vec<&str> = sought.iter().map(Value::as_str).collect::<Option<_>>()?;
        if !sought.iter().chain(&names.known).all(|name| name.starts_with(char::is_alphabetic)) {
            return None;
        }
        let holds_one = sought.iter().fold(FALSE, |so_far, name| {
            let holds = match names.known.contains(name) {
                false if names.has_more => self.formulas.unknown(format!("holds {name}")),
                known => known.into(),
            };
            self.formulas.or(so_far, holds)
        });
        Some(if operator == "none" { self.formulas.not(holds_one) } else { holds_one })
    }

    fn reads(&mut self, rule: &Value) -> Reads {
        *self.reads.entry(rule.to_string()).or_insert_with(|| {
            let Condition::When { expr, reads } =
                self.compiler.policy(&Policy { conditions: rule.clone(), ..Policy::default() })
            else {
                return Reads::Other;
            };
            match reads.find("user") {
                _ if reads.is_read || computes_path(&expr) => Reads::Roles,
                Some((_, user)) if user.is_read || user.find("roles").is_some() => Reads::Roles,
                Some(_) if reads.keys.len() == 1 => Reads::User,
                _ => Reads::Other,
            }
        })
    }
}

fn computes_path(expr: &Expr) -> bool {
    match expr {
        Expr::ComputedVar { .. } => true,
        Expr::Missing(_) | Expr::MissingSome { .. } if expr.tested_paths().is_none() => true,
        _ => expr.operands().into_iter().chain(expr.body()).any(computes_path),
    }
}

/// The tests that must all hold for a query.
fn split_query(query: &Value, tests: &mut Vec<Value>) {
    for (key, member) in query.as_object().into_iter().flatten() {
        match member {
            Value::Array(branches) if key == "$and" => branches.iter().for_each(|it| split_query(it, tests)),
            _ => tests.push(json!({ key: member })),
        }
    }
}

fn operation(rule: &Value) -> Option<(&str, &[Value])> {
    let (operator, operands) = rule.as_object().filter(|members| members.len() == 1)?.iter().next()?;
    Some((operator, operands.as_array().map_or(std::slice::from_ref(operands), Vec::as_slice)))
}

fn is_var(rule: &Value, path: &str) -> bool {
    matches!(operation(rule), Some(("var", [named])) if named == path)
}

/// The same condition with `and` and `or` on the outside, so that no `!` or `if` hides a test of the user.
pub fn unfolded(rule: &Value) -> Value {
    /// Each `if` repeats its test, so only this many within each other are unfolded.
    const MOST_IFS: u8 = 4;

    fn unfold(rule: &Value, wanted: bool, ifs: u8) -> Value {
        match (rule, operation(rule)) {
            (Value::Bool(truth), _) => (*truth == wanted).into(),
            (_, Some(("!", [inner]))) => unfold(inner, !wanted, ifs),
            (_, Some(("!!", [inner]))) => unfold(inner, wanted, ifs),
            (_, Some((join @ ("and" | "or"), operands @ [_, ..]))) => {
                let join = if (join == "and") == wanted { "and" } else { "or" };
                let operands: Vec<Value> = operands.iter().map(|it| unfold(it, wanted, ifs)).collect();
                json!({ join: operands })
            }
            (_, Some(("if" | "?:", [test, then, rest @ ..]))) if ifs > 0 => {
                let otherwise = match rest {
                    [] => Value::Bool(false),
                    [last] => last.clone(),
                    _ => json!({ "if": rest }),
                };
                let branches = [(true, then), (false, &otherwise)].map(|(is_met, branch)| {
                    let both = vec![unfold(test, is_met, ifs - 1), unfold(branch, wanted, ifs - 1)];
                    json!({ "and": both })
                });
                json!({ "or": branches })
            }
            _ if wanted => rule.clone(),
            _ => json!({ "!": [rule] }),
        }
    }
    unfold(rule, true, MOST_IFS)
}

/// What is left of a condition once the tests of `met` are true.
fn assuming(rule: &Value, met: &HashSet<String>) -> Value {
    if met.contains(&rule.to_string()) {
        return true.into();
    }
    let Some((join @ ("and" | "or"), operands)) = operation(rule) else { return rule.clone() };
    let assumed: Vec<_> = operands.iter().map(|operand| assuming(operand, met)).collect();
    let open: Vec<_> = assumed.iter().filter(|operand| **operand != true).collect();
    match open.as_slice() {
        _ if assumed == operands => rule.clone(),
        [] => true.into(),
        _ if join == "or" && open.len() < assumed.len() => true.into(),
        [only] => (*only).clone(),
        _ => json!({ join: open }),
    }
}
