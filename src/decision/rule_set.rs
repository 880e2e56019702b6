//! The rules that concern one action on one resource type, in the order they are tried.

use std::fmt::Write;
use std::sync::Arc;

use super::compiled::{PermissionRule, PolicyRule, PolicySet};
use super::effective_grants::EffectiveGrants;
use super::index::generality;
use crate::condition::{Condition, Declared, Shape};
use crate::model::relations::Definition;
use crate::model::schema::Schema;
use crate::model::{Effect, Semantics};

#[derive(Clone)]
pub enum Rule {
    /// `holder` is a position among the effective roles; `None` for a direct grant.
    Permission {
        rule: Arc<PermissionRule>,
        holder: Option<usize>,
        /// Its role, or the direct grant, belongs to no organization.
        is_global: bool,
    },
    /// Allows whoever has this relation to the record. It stands last among the permissions.
    Relation(Arc<Definition>),
    Policy(Arc<PolicyRule>),
}

pub struct RuleSet {
    /// `None` when nobody is signed in and there is no public role.
    pub grants: Option<EffectiveGrants>,
    /// Denying permissions, then allowing ones, each most specific first; then policies in their order.
    pub(super) rules: Vec<Rule>,
    pub(super) semantics: Semantics,
    /// The schema and the resource type, for which the rules have been typed.
    pub declared: Option<Declared>,
}

impl Rule {
    pub fn effect(&self) -> Effect {
        match self {
            Self::Permission { rule, .. } => rule.permission.effect(),
            Self::Relation(_) => Effect::Allow,
            Self::Policy(rule) => rule.policy.effect,
        }
    }

    /// A relation has none, and gives one that never grants.
    pub fn condition(&self) -> &Condition {
        static NEVER: Condition = Condition::Broken(String::new());
        match self {
            Self::Relation(_) => &NEVER,
            Self::Permission { rule, .. } => &rule.condition,
            Self::Policy(rule) => &rule.condition,
        }
    }

    /// `None`: all fields.
    pub fn fields(&self) -> Option<&[String]> {
        if let Self::Permission { rule, .. } = self { rule.permission.fields.as_deref() } else { None }
    }

    /// Whether it belongs to no organization.
    pub fn is_global(&self) -> bool {
        match self {
            Self::Permission { is_global, .. } => *is_global,
            Self::Relation(_) => false,
            Self::Policy(rule) => rule.policy.organization_id.is_none(),
        }
    }

    /// An allow policy of one organization.
    pub fn is_tenant_allow(&self) -> bool {
        self.is_policy() && !self.is_global() && self.effect() == Effect::Allow
    }

    pub fn is_policy(&self) -> bool {
        matches!(self, Self::Policy(_))
    }
}

impl RuleSet {
    pub fn no_session(semantics: Semantics) -> Self {
        Self { grants: None, rules: Vec::new(), semantics, declared: None }
    }

    /// `target` is an action and a resource type. Without one the set holds only the effective grants.
    pub fn select(
        grants: EffectiveGrants,
        policies: &[Arc<PolicySet>],
        target: Option<(&str, &str)>,
        semantics: Semantics,
        schema: Option<&Arc<Schema>>,
    ) -> Self {
        let Some((action, resource)) = target else {
            return Self { grants: Some(grants), rules: Vec::new(), semantics, declared: None };
        };
        let from_roles = grants.roles.iter().enumerate().flat_map(|(position, held)| {
            let found = held.compiled.permissions.matching(action, resource);
            found.map(move |(_, rule)| {
                (rule, Some(position), held.compiled.role.organization_id.is_none(), held.reach)
            })
        });
        let direct = grants.direct.iter().flat_map(|direct| {
            let found = direct.permissions.matching(action, resource);
            found.filter_map(|(at, rule)| {
                let scope = direct.scopes.get(at)?;
                Some((rule, None, scope.organization_id.is_none(), grants.reach(scope)))
            })
        });
        let mut permissions: Vec<_> = from_roles
            .chain(direct)
            .filter(|(rule, .., reach)| reach.covers(rule.permission.effect()))
            .collect();
        permissions.sort_by_cached_key(|(rule, ..)| {
            let permission = &rule.permission;
            // Among equals an unconditional rule goes first: it answers without reading any attribute.
            (
                permission.effect(),
                generality(permission.bare_action(), &permission.resource),
                !permission.is_plain(),
            )
        });

        let mut policies: Vec<_> = policies.iter().flat_map(|set| set.matching(action, resource)).collect();
        policies.sort_by(|a, b| a.policy.run_order(&b.policy));

        let declared = schema.and_then(|schema| Declared::new(schema, resource));
        let permissions = permissions.into_iter().map(|(rule, holder, is_global, _)| Rule::Permission {
            rule: rule.on(declared.as_ref()),
            holder,
            is_global,
        });
        let relation =
            schema.filter(|_| !grants.is_anonymous).and_then(|it| it.relations.find(resource, action));
        let rules = permissions
            .chain(relation.cloned().map(Rule::Relation))
            .chain(policies.into_iter().map(|rule| Rule::Policy(rule.on(declared.as_ref()))))
            .collect();
        Self { grants: Some(grants), rules, semantics, declared }
    }

    /// What the conditions read.
    pub fn shape(&self) -> Shape {
        let mut shape = Shape::default();
        for rule in &self.rules {
            if let Condition::When { reads, .. } = rule.condition() {
                shape.merge(reads);
            }
        }
        self.annotated(shape)
    }

    /// With the types that the schema gives its parts.
    pub fn annotated(&self, mut shape: Shape) -> Shape {
        if let Some((declared, grants)) = self.declared.as_ref().zip(self.grants.as_ref()) {
            declared.annotate(&mut shape, grants.is_anonymous);
        }
        shape
    }

    /// The attribute that names a record's organization, if the schema gives the type one.
    pub fn tenant(&self) -> Option<&str> {
        self.declared.as_ref()?.resource.tenant.as_deref()
    }

    /// Equal for sets that give the same answers and explanations on the same facts, for as long as both live.
    pub fn signature(&self) -> String {
        let Some(grants) = &self.grants else { return String::new() };
        let mut key = format!("{:?}{}", grants.organization, grants.hears_allow_policies);
        if let Some(declared) = &self.declared {
            let _ = write!(key, "{:?}{}", declared.resource.name, grants.is_anonymous);
        }
        for rule in &self.rules {
            let _ = match rule {
                Rule::Permission { rule, holder, is_global } => {
                    // Roles share equal rules, so the rule alone does not say whose it is.
                    let role = holder
                        .and_then(|at| Some((grants.roles.get(at)?.compiled.serial, grants.lineage(at))));
                    write!(key, "{:p}{role:?}{is_global}", Arc::as_ptr(rule))
                }
                Rule::Relation(relation) => write!(key, "{:p}", Arc::as_ptr(relation)),
                Rule::Policy(rule) => write!(key, "{:p}", Arc::as_ptr(rule)),
            };
        }
        key
    }

    pub fn limits_fields(&self) -> bool {
        self.rules.iter().any(|rule| rule.fields().is_some())
    }

    /// With each rule's position.
    pub(super) fn permissions(&self, effect: Effect) -> impl Iterator<Item = (usize, &Rule)> {
        self.rules
            .iter()
            .enumerate()
            .take_while(|(_, rule)| !rule.is_policy())
            .filter(move |(_, rule)| rule.effect() == effect)
    }

    /// An allow that cannot grant is left out, so that it does not shield the caller from a later deny either.
    pub(super) fn policies(&self) -> impl DoubleEndedIterator<Item = (usize, &Rule)> {
        self.rules.iter().enumerate().filter(|(_, rule)| rule.is_policy() && self.is_heard(rule))
    }

    pub(super) fn is_heard(&self, rule: &Rule) -> bool {
        let hears_allows = self.grants.as_ref().is_some_and(|grants| grants.hears_allow_policies);
        !rule.is_policy() || rule.effect() == Effect::Deny || hears_allows
    }
}
