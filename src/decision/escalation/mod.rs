//! Proves that whatever an edit gives to anyone, or takes away, its author has.
//!
//! Requests fall into classes by time, resource pattern, action and field. For each class, the rules before the edit,
//! those after it and the manager's are three formulas, and wherever the first two differ the third must hold.
//! Unknowns are independent, so the proof may fail for an edit that is harmless, but never the other way round.

mod clauses;
mod conditions;
pub mod flow;
mod formula;
mod rulebook;

use std::collections::{BTreeSet, HashSet};

use serde_json::{Value, json};

pub use rulebook::Rulebook;

use super::check::Part;
use super::rule_set::Rule;
use super::{Scopes, Subject};
use crate::condition::Compiler;
use crate::error::Result;
use crate::model::{Effect, Mode, Semantics, Target};
use clauses::{Clause, allowed, concerning, distinct_fields};
use conditions::{Conditions, RoleNames, unfolded};
use formula::{FALSE, TRUE};

/// Someone's assignments and direct grants, under some roles and policies.
#[derive(Clone, Copy)]
pub struct Holder<'a> {
    pub book: &'a Rulebook,
    pub subject: &'a Subject,
}

/// Whom a comparison is about.
#[derive(Clone, Copy)]
pub enum Whom<'a> {
    /// A user who holds just this.
    Exactly,
    /// Any user who holds this, whatever else they hold.
    Anyone,
    /// The same, where only what they gain counts.
    AnyoneGaining,
    /// The same, where only what they lose counts.
    AnyoneLosing,
    /// Anyone who gains or loses this relation before `until`. With `is_shared`, the manager has it wherever they do.
    Related { target: Target<'a>, until: i64, is_shared: bool },
}

/// An access that the manager cannot be shown to have.
#[derive(Debug, PartialEq, Eq)]
pub struct Lack {
    pub permission: String,
    /// Set if the manager has it now, and lacks it from then on.
    pub from: Option<i64>,
}

/// Holds edits against one manager's access.
pub struct Prover<'a> {
    manager: Holder<'a>,
    scopes: Option<&'a Scopes>,
    compiler: &'a Compiler,
    settings: (Mode, Semantics),
    now: i64,
    conditions: Conditions<'a>,
    /// Those of [`Self::tests_of_user`] that are true of the manager's session, as JSON.
    pub met: HashSet<String>,
}

impl<'a> Prover<'a> {
    pub fn new(
        manager: Holder<'a>,
        scopes: Option<&'a Scopes>,
        compiler: &'a Compiler,
        settings: (Mode, Semantics),
        now: i64,
    ) -> Self {
        Self {
            manager,
            scopes,
            compiler,
            settings,
            now,
            conditions: Conditions::new(compiler),
            met: HashSet::new(),
        }
    }

    /// The parts of deny policies that could single out the manager.
    pub fn tests_of_user(&mut self) -> Vec<Value> {
        let mut found = Vec::new();
        for policy in self.manager.book.policies.iter().filter(|it| it.enabled && it.effect == Effect::Deny) {
            self.conditions.tests_of_user(&unfolded(&policy.conditions), &mut found);
        }
        found
    }

    /// `None` if the manager has all in which the two differ. That must also be so once the app has lifted a deny
    /// policy, or switched on what the edit leaves switched off.
    pub fn lack(&mut self, before: Holder, after: Holder, whom: Whom) -> Result<Option<Lack>> {
        if let Some(lack) = self.lack_over_time([before, after, self.manager], whom)? {
            return Ok(Some(lack));
        }
        let [old, new] = [(before, after), (after, before)]
            .map(|(own, other)| own.book.without_deny_policies().switched_on(other.book));
        let managers = self.manager.book.without_deny_policies();
        let holders = [(&old, before), (&new, after), (&managers, self.manager)];
        self.lack_over_time(holders.map(|(book, holder)| Holder { book, ..holder }), whom)
    }

    /// The times from now on at which one of the subjects may come to hold something else.
    pub fn times(&self, subjects: &[&Subject]) -> BTreeSet<i64> {
        let scopes = subjects.iter().flat_map(|subject| {
            subject
                .roles
                .iter()
                .map(|(_, scope)| scope)
                .chain(subject.direct.iter().flat_map(|it| &it.scopes))
        });
        scopes.filter_map(|scope| scope.expires_at).filter(|at| *at > self.now).chain([self.now]).collect()
    }

    /// Whether a check is allowed where no condition holds. With `is_wary`, those of denies do, but for global policies.
    pub fn holds(
        &mut self,
        holder: Holder,
        Target { action, resource }: Target,
        (at, is_wary): (i64, bool),
    ) -> Result<bool> {
        let mut clauses = self.clauses(holder, at, false, &HashSet::new())?;
        for deny in clauses.iter_mut().filter(|it| is_wary && it.effect == Effect::Deny) {
            if deny.applies != FALSE && !(deny.is_policy && deny.is_global) {
                deny.applies = TRUE;
            }
        }
        let all = &mut self.conditions.formulas;
        let passes = allowed(&concerning(&clauses, resource, all), (action, Part::Whole), self.settings, all);
        Ok(!all.is_exhausted && all.holds_by_default(passes))
    }

    fn lack_over_time(&mut self, [before, after, manager]: [Holder; 3], whom: Whom) -> Result<Option<Lack>> {
        let (is_anyone, met) = (!matches!(whom, Whom::Exactly), self.met.clone());
        for at in self.times(&[before.subject, after.subject, manager.subject]) {
            let mut old = self.clauses(before, at, is_anyone, &HashSet::new())?;
            let mut new = self.clauses(after, at, is_anyone, &HashSet::new())?;
            let mut own = self.clauses(manager, at, false, &met)?;
            match whom {
                Whom::Related { until, .. } if at >= until => break,
                Whom::Related { target, is_shared, .. } => {
                    let mut related = Clause::permission(Effect::Allow, target, TRUE);
                    related.key += " by the relation";
                    new.push(related);
                    own.push(Clause::permission(Effect::Allow, target, is_shared.into()));
                }
                _ => [&mut old, &mut new].into_iter().for_each(|clauses| self.add_relations(clauses)),
            }
            if let Some(permission) = self.first_lack([&old, &new, &own], whom) {
                return Ok(Some(Lack { permission, from: Some(at).filter(|at| *at > self.now) }));
            }
        }
        Ok(None)
    }

    fn first_lack(&mut self, sides @ [old, new, _]: [&Vec<Clause>; 3], whom: Whom) -> Option<String> {
        let [old_keys, new_keys] =
            [old, new].map(|clauses| clauses.iter().map(|it| (&it.key, it.applies)).collect::<HashSet<_>>());
        let changed = old.iter().chain(new).filter(|it| {
            old_keys.contains(&(&it.key, it.applies)) != new_keys.contains(&(&it.key, it.applies))
        });
        let changed = resources(changed);
        let all = &mut self.conditions.formulas;
        for resource in resources(sides.into_iter().flatten()) {
            if !changed.iter().any(|it| Target::any_action(it).overlaps(Target::any_action(resource))) {
                continue;
            }
            let concerned = sides.map(|clauses| concerning(clauses, resource, all));
            // `*` stands for every action that no rule names.
            let actions: BTreeSet<&str> = concerned.iter().flatten().map(|(_, action, _)| *action).collect();
            let fields = distinct_fields(concerned.iter().flatten().map(|(clause, ..)| *clause));
            for action in actions {
                let is_in_scope = self.scopes.is_none_or(|scopes| scopes.cover(Target { action, resource }));
                for part in
                    [Part::Whole, Part::Unnamed].into_iter().chain(fields.iter().map(|it| Part::Field(it)))
                {
                    let [old, new, own] =
                        concerned.each_ref().map(|it| allowed(it, (action, part), self.settings, all));
                    let (gained, lost) = (all.choose(old, FALSE, new), all.choose(new, FALSE, old));
                    let moved = match whom {
                        Whom::AnyoneGaining => gained,
                        Whom::AnyoneLosing => lost,
                        _ => all.or(gained, lost),
                    };
                    if all.choose(if is_in_scope { own } else { FALSE }, FALSE, moved) != FALSE
                        || all.is_exhausted
                    {
                        return Some(format!("{action}:{resource}"));
                    }
                }
            }
        }
        all.is_exhausted.then(|| "*:*".into())
    }

    /// Anyone may have any relation, and a deny that is lifted would let it grant.
    fn add_relations(&mut self, clauses: &mut Vec<Clause>) {
        let is_related = self.conditions.formulas.unknown("related".into());
        for relation in self.compiler.schema.iter().flat_map(|schema| schema.relations.all()) {
            let target = Target { action: &relation.name, resource: &relation.object_type };
            clauses.push(Clause::permission(Effect::Allow, target, is_related));
        }
    }

    fn clauses(
        &mut self,
        holder: Holder,
        at: i64,
        has_more: bool,
        met: &HashSet<String>,
    ) -> Result<Vec<Clause>> {
        let grants = holder.book.grants(holder.subject, self.settings.1.isolation_level, at)?;
        let (conditions, names) =
            (&mut self.conditions, RoleNames { known: grants.sorted_role_names(), has_more });
        let of_roles = grants.roles.iter().flat_map(|held| {
            let (role, rules) = (&held.compiled.role, held.compiled.permissions.rules.iter());
            rules.map(move |rule| (rule, Some(role.id.as_str()), role.organization_id.is_none(), held.reach))
        });
        let direct =
            grants.direct.iter().flat_map(|direct| direct.permissions.rules.iter().zip(&direct.scopes));
        let direct =
            direct.map(|(rule, scope)| (rule, None, scope.organization_id.is_none(), grants.reach(scope)));

        let mut clauses = Vec::new();
        for (rule, role_id, is_global, reach) in of_roles.chain(direct) {
            let permission = &rule.permission;
            if !reach.covers(permission.effect()) {
                continue;
            }
            let is_sound = permission.is_plain()
                || conditions.fits_schema(|syntax, input| syntax.check_permission(input, permission));
            let applies = conditions.permission(rule, role_id, &names, is_sound);
            let clause = Clause::permission(permission.effect(), permission.target(), applies);
            let is_limited =
                permission.fields.is_some() && (is_sound || permission.effect() == Effect::Allow);
            clauses.push(Clause {
                key: format!("{} {is_global} {:?}", clause.key, permission.fields),
                limited: is_limited.then(|| Rule::Permission { rule: rule.clone(), holder: None, is_global }),
                is_global,
                ..clause
            });
        }
        let mut hears_allows = grants.hears_allow_policies.into();
        if has_more {
            for (effect, is_global) in [(Effect::Allow, false), (Effect::Deny, false), (Effect::Deny, true)] {
                let applies = conditions.formulas.unknown(format!("another {effect:?} {is_global}"));
                clauses.push(Clause {
                    is_global,
                    ..Clause::permission(effect, Target::any_action("*"), applies)
                });
            }
            // One who holds no role may be anonymous. What a role gives by making a member shows for its sole holder.
            let holds_no_role = holder.subject.roles.is_empty();
            hears_allows = if holds_no_role { conditions.formulas.unknown("member".into()) } else { TRUE };
        }
        for policy in holder.book.policies.iter().filter(|policy| policy.enabled) {
            let applies = conditions.policy(policy, &names, met);
            let is_heard = if policy.effect == Effect::Allow { hears_allows } else { TRUE };
            clauses.push(Clause {
                key: json!(policy).to_string(),
                effect: policy.effect,
                is_policy: true,
                is_global: policy.organization_id.is_none(),
                targets: policy.targets().map(|it| (it.action.into(), it.resource.into())).collect(),
                limited: None,
                applies: conditions.formulas.and(is_heard, applies),
            });
        }
        Ok(clauses)
    }
}

fn resources<'a>(clauses: impl Iterator<Item = &'a Clause>) -> BTreeSet<&'a str> {
    clauses.flat_map(|clause| &clause.targets).map(|(_, resource)| resource.as_str()).collect()
}
