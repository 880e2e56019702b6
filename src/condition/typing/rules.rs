//! Whole rules against the schema: their actions, types and fields, and their condition on each type that they meet.

use std::sync::Arc;

use super::{Declared, Findings, Typer};
use crate::condition::expr::Expr;
use crate::condition::{Compiler, Condition, Shape};
use crate::model::schema::{ResourceType, Schema, Type, is_reserved};
use crate::model::text::{quoted, suggestion};
use crate::model::{Effect, Input, Permission, Policy, Target};

/// What permissions and policies have in common.
struct Rule<'r> {
    effect: Effect,
    actions: Vec<&'r str>,
    resources: Vec<&'r str>,
    /// Compiles the condition for a type, as yet without types.
    lower: &'r dyn Fn(&ResourceType) -> Condition,
}

impl Rule<'_> {
    /// A rule that reaches a type only through a wildcard may read attributes that the type lacks. A deny may
    /// not, or an attribute that was left out of the schema would switch it off. The `authz:` types have none to leave out.
    fn tolerates_gaps_in(&self, resource: &ResourceType) -> bool {
        !self.resources.contains(&&*resource.name)
            && (self.effect == Effect::Allow || is_reserved(&resource.name))
    }

    fn typed(&self, declared: &Declared) -> Result<(Expr, Findings), Box<Condition>> {
        let mut expr = match (self.lower)(&declared.resource) {
            Condition::When { expr, .. } => expr,
            other => return Err(Box::new(other)),
        };
        let mut found = Typer::run(declared, &mut expr);
        if !self.tolerates_gaps_in(&declared.resource) {
            let is_named = self.resources.contains(&&*declared.resource.name);
            let advice =
                if is_named { "" } else { " A deny must fit every type that it reaches, so name the types." };
            let mut gaps: Vec<_> = found.undeclared.drain(..).map(|(_, message)| message + advice).collect();
            gaps.dedup();
            found.faults.splice(0..0, gaps);
        }
        Ok((expr, found))
    }

    fn compile(&self, declared: &Declared) -> Condition {
        match self.typed(declared) {
            Ok((expr, found)) if found.faults.is_empty() => {
                Condition::When { reads: Shape::read_by(&expr), expr }
            }
            Ok((_, found)) => Condition::Broken(format!("conditions: {}", found.faults.join(" "))),
            Err(untyped) => *untyped,
        }
    }

    fn types_named<'s>(&self, schema: &'s Schema) -> Vec<&'s Arc<ResourceType>> {
        let mut types: Vec<_> = self.resources.iter().flat_map(|pattern| matching(schema, pattern)).collect();
        types.sort_by_key(|known| &known.name);
        types.dedup_by_key(|known| &known.name);
        types
    }

    /// The types on which it concerns some action.
    fn types_met<'s>(&self, schema: &'s Schema) -> Vec<&'s Arc<ResourceType>> {
        let mut types = self.types_named(schema);
        types.retain(|known| self.actions.iter().any(|action| has_action(known, action)));
        types
    }

    fn unknown_resources(&self, schema: &Schema) -> Vec<String> {
        let is_unknown = |pattern: &&&str| matching(schema, pattern).is_empty();
        self.resources.iter().filter(is_unknown).filter_map(|name| schema.resource(name).err()).collect()
    }

    fn unknown_actions(&self, schema: &Schema) -> Vec<String> {
        let types = self.types_named(schema);
        let unknown = self.actions.iter().filter(|action| !types.iter().any(|it| has_action(it, action)));
        let describe = |action: &&str| match types.as_slice() {
            [] => None,
            [only] => only.check_action(action).err(),
            _ => {
                let known: std::collections::BTreeSet<_> = types.iter().flat_map(|it| &it.actions).collect();
                Some(format!(
                    "None of its types has the action {}. {}",
                    quoted(action),
                    suggestion(action, known)
                ))
            }
        };
        unknown.filter_map(describe).collect()
    }

    fn condition_faults(&self, schema: &Arc<Schema>) -> Vec<String> {
        let mut types = self.types_met(schema);
        // The app's own types first, whose messages say more.
        types.sort_by_key(|known| is_reserved(&known.name));
        let (mut faults, mut known_nowhere) = (Vec::new(), None::<Vec<(String, String)>>);
        for resource in types {
            let declared = Declared { schema: schema.clone(), resource: resource.clone() };
            // Faults of syntax are reported where the condition is read.
            let Ok((_, Findings { faults: found, undeclared })) = self.typed(&declared) else { continue };
            faults.extend(found);
            let gaps = known_nowhere.get_or_insert_with(|| undeclared.clone());
            gaps.retain(|(name, _)| undeclared.iter().any(|(other, _)| other == name));
        }
        faults.extend(known_nowhere.into_iter().flatten().map(|(_, message)| message));
        let mut seen = std::collections::HashSet::new();
        faults.retain(|fault| seen.insert(fault.clone()));
        faults
    }
}

fn matching<'s>(schema: &'s Schema, pattern: &str) -> Vec<&'s Arc<ResourceType>> {
    if !pattern.contains('*') {
        return schema.resources.get(pattern).into_iter().collect();
    }
    let pattern = Target::any_action(pattern);
    schema.resources.values().filter(|known| pattern.overlaps(Target::any_action(&known.name))).collect()
}

fn has_action(resource: &ResourceType, action: &str) -> bool {
    matches!(action, "*" | "**") || resource.has_action(action)
}

impl ResourceType {
    /// A field is an attribute, or a dotted path into nested records. Fails with what may have been meant.
    pub fn check_field(&self, field: &str) -> Result<(), String> {
        let mut members = Some(&self.attributes);
        for key in field.split('.') {
            let Some(found) = members.and_then(|members| members.get(key)) else {
                let hint = members.map(|members| format!(" {}", suggestion(key, members.keys())));
                let (name, field) = (quoted(&self.name), quoted(field));
                return Err(format!("The type {name} has no field {field}.{}", hint.unwrap_or_default()));
            };
            members = if let Type::One(inner) | Type::Many(inner) = found { Some(inner) } else { None };
        }
        Ok(())
    }
}

fn unknown_fields(permission: &Permission, types: &[&Arc<ResourceType>]) -> Vec<String> {
    let explained_by = types.iter().min_by_key(|known| is_reserved(&known.name));
    let fields = permission.fields.iter().flatten();
    let unknown = fields.filter(|field| types.iter().all(|known| known.check_field(field).is_err()));
    unknown.filter_map(|field| explained_by?.check_field(field).err()).collect()
}

fn report(input: &Input, member: &'static str, faults: Vec<String>) {
    // A permission that is written as text has no members to point at.
    let place = input.get(member).present().unwrap_or_else(|| input.clone());
    faults.into_iter().for_each(|fault| place.report(fault));
}

impl Compiler {
    fn as_rule<T>(&self, permission: &Permission, role_id: Option<&str>, with: impl FnOnce(&Rule) -> T) -> T {
        with(&Rule {
            effect: permission.effect(),
            actions: vec![permission.bare_action()],
            resources: vec![&permission.resource],
            lower: &|resource| self.permission_owned_by(permission, role_id, resource.owner.as_deref()),
        })
    }

    fn policy_as_rule<T>(&self, policy: &Policy, with: impl FnOnce(&Rule) -> T) -> T {
        fn or_all(patterns: &[String]) -> Vec<&str> {
            patterns.iter().map(String::as_str).chain(patterns.is_empty().then_some("*")).collect()
        }
        let (actions, resources) = (or_all(&policy.actions), or_all(&policy.resources));
        with(&Rule { effect: policy.effect, actions, resources, lower: &|_| self.policy(policy) })
    }

    /// The permission as it is evaluated on one type. A deny that names an unknown field covers every field,
    /// since nobody can tell which one it was meant to hide.
    pub fn typed_permission(
        &self,
        permission: &Permission,
        role_id: Option<&str>,
        declared: &Declared,
    ) -> (Permission, Condition) {
        self.as_rule(permission, role_id, |rule| {
            let unknown = unknown_fields(permission, &rule.types_met(&declared.schema));
            if unknown.is_empty() {
                return (permission.clone(), rule.compile(declared));
            }
            let fields = permission.fields.clone().filter(|_| rule.effect == Effect::Allow);
            (
                Permission { fields, ..permission.clone() },
                Condition::Broken(format!("fields: {}", unknown.join(" "))),
            )
        })
    }

    /// The policy's condition as it is evaluated on one type.
    pub fn typed_policy(&self, policy: &Policy, declared: &Declared) -> Condition {
        self.policy_as_rule(policy, |rule| rule.compile(declared))
    }

    pub(in crate::condition) fn hold_permission_to(
        &self,
        schema: &Arc<Schema>,
        input: &Input,
        permission: &Permission,
    ) {
        self.as_rule(permission, None, |rule| {
            let types = rule.types_met(schema);
            report(input, "resource", rule.unknown_resources(schema));
            report(input, "action", rule.unknown_actions(schema));
            report(input, "fields", unknown_fields(permission, &types));
            let lacks_owner = |known: &&&Arc<ResourceType>| known.owner.is_none() && !rule.tolerates_gaps_in(known);
            let ownerless = types.iter().find(lacks_owner).or(types.first().filter(|_| types.iter().all(|it| it.owner.is_none())));
            match ownerless.filter(|_| permission.scope.is_some()) {
                Some(known) => report(input, "scope", vec![format!(
                    "The type {} has no owner. Name the attribute that holds it with \"owner\" in the schema.",
                    quoted(&known.name)
                )]),
                None => report(input, "conditions", rule.condition_faults(schema)),
            }
        });
    }

    pub(in crate::condition) fn hold_policy_to(&self, schema: &Arc<Schema>, input: &Input, policy: &Policy) {
        self.policy_as_rule(policy, |rule| {
            report(input, "resources", rule.unknown_resources(schema));
            report(input, "actions", rule.unknown_actions(schema));
            report(input, "conditions", rule.condition_faults(schema));
        });
    }
}
