//! Who would gain or lose what under a list of changes. Users who hold the same are compared once.

mod difference;
mod world;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::Serialize;

use crate::condition::Compiler;
use crate::error::Result;
use crate::model::{Assignment, Change, DirectGrant, Effect, Mode, Policy, Role, Semantics};
use difference::{Gain, Held, Pattern, gains};
use world::{Holdings, World};

/// How many users an entry names.
const SAMPLE: usize = 10;

/// Everything that is stored.
pub struct Rules {
    pub roles: Vec<Role>,
    pub assignments: Vec<Assignment>,
    /// From the app's tables, with the key of a name for each role's id.
    pub sourced: Vec<Assignment>,
    pub grants: Vec<DirectGrant>,
    pub policies: Vec<Policy>,
}

/// What decides a check besides the rules.
pub struct Setting {
    pub compiler: Compiler,
    pub semantics: Semantics,
    pub public_role: Option<String>,
    pub mode: Mode,
    pub now: i64,
}

/// As `Impact` in js/common/types/review.ts.
#[derive(Serialize)]
pub struct Impact {
    gains: Vec<AccessChange>,
    losses: Vec<AccessChange>,
    policies: Vec<PolicyImpact>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct AccessChange {
    permission: String,
    except: Vec<String>,
    organization_id: Option<String>,
    conditional: bool,
    anonymous: bool,
    user_count: usize,
    users: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PolicyImpact {
    name: String,
    organization_id: Option<String>,
    effect: Effect,
    op: &'static str,
    actions: BTreeSet<String>,
    resources: BTreeSet<String>,
}

/// Users who hold the same in one place, before and after. Without holdings, the anonymous callers.
struct Group<'a> {
    place: Option<&'a str>,
    holdings: Option<(Holdings<'a>, Holdings<'a>)>,
    users: Vec<&'a str>,
}

/// The place, the gain, and whether the callers are anonymous.
type Heading<'a> = (Option<&'a str>, Gain, bool);

/// The number of users under each heading, and the first of them.
#[derive(Default)]
struct Tally<'a>(BTreeMap<Heading<'a>, (usize, Vec<&'a str>)>);

impl<'a> Tally<'a> {
    fn add(&mut self, group: &Group<'a>, gains: BTreeSet<Gain>) {
        for gain in gains {
            let (count, sample) = self.0.entry((group.place, gain, group.holdings.is_none())).or_default();
            *count += group.users.len();
            sample.extend(group.users.iter().take(SAMPLE));
            sample.sort_unstable();
            sample.truncate(SAMPLE);
        }
    }

    fn into_list(self) -> Vec<AccessChange> {
        let entries =
            self.0.into_iter().map(|((place, gain, anonymous), (user_count, sample))| AccessChange {
                permission: gain.pattern.label(),
                except: gain.except.iter().map(Pattern::label).collect(),
                organization_id: place.map(str::to_owned),
                conditional: gain.conditional,
                anonymous,
                user_count,
                users: sample.into_iter().map(str::to_owned).collect(),
            });
        entries.collect()
    }
}

impl PolicyImpact {
    /// `None` if no version is enabled.
    fn new(op: &'static str, before: Option<&Policy>, after: Option<&Policy>) -> Option<Self> {
        let latest = after.or(before)?;
        let enabled = before.into_iter().chain(after).filter(|policy| policy.enabled);
        let (actions, resources): (BTreeSet<_>, _) = enabled
            .flat_map(|it| it.targets())
            .map(|it| (it.action.to_owned(), it.resource.to_owned()))
            .unzip();
        let (name, organization_id) = (latest.name.clone(), latest.organization_id.clone());
        (!actions.is_empty()).then_some(Self {
            name,
            organization_id,
            effect: latest.effect,
            op,
            actions,
            resources,
        })
    }
}

impl Setting {
    /// Whether the policy can decide a request otherwise than the permissions do.
    fn heeds(&self, policy: &Policy) -> bool {
        match policy.effect {
            Effect::Deny => self.mode != Mode::Fallback,
            Effect::Allow => self.mode != Mode::Constraint || self.semantics.policies_override_deny,
        }
    }
}

/// The ids of the roles that change, and of all that inherit from them.
fn disturbed_roles<'a>(before: &World<'a>, changes: &'a [Change]) -> HashSet<&'a str> {
    let mut children = HashMap::<&str, Vec<&str>>::new();
    for role in &before.roles {
        role.parent_roles.iter().for_each(|parent| children.entry(parent).or_default().push(&role.id));
    }
    let changed =
        changes.iter().filter_map(|it| if let Change::Role(diff) = it { diff.latest() } else { None });
    let (mut waiting, mut found) = (Vec::from_iter(changed.map(|role| role.id.as_str())), HashSet::new());
    while let Some(id) = waiting.pop() {
        if found.insert(id) {
            waiting.extend(children.get(id).into_iter().flatten());
        }
    }
    found
}

/// Those whom the changes may concern: outside any organization, and in each where they hold something.
fn groups<'a>(
    before: &World<'a>,
    after: &World<'a>,
    changes: &'a [Change],
    setting: &Setting,
) -> Vec<Group<'a>> {
    let (disturbed, nothing) = (disturbed_roles(before, changes), Holdings::default());
    let differ = |old: &Holdings<'a>, new: &Holdings<'a>| {
        old != new || old.roles.iter().any(|(id, _)| disturbed.contains(id))
    };
    let newcomers = after.users.iter().filter(|(user, _)| !before.users.contains_key(*user));
    let known = before.users.iter().map(|(user, old)| (user, old, after.users.get(user).unwrap_or(&nothing)));
    let mut members = HashMap::<_, Vec<&str>>::new();
    for (user, old, new) in known.chain(newcomers.map(|(user, new)| (user, &nothing, new))) {
        if !differ(old, new) {
            continue;
        }
        let organizations: BTreeSet<_> = old.organizations().chain(new.organizations()).collect();
        for place in organizations.into_iter().map(Some).chain([None]) {
            let (old, new) = (old.within(place, setting), new.within(place, setting));
            if differ(&old, &new) {
                members.entry((place, old, new)).or_default().push(*user);
            }
        }
    }
    let signed_in = members.into_iter().map(|((place, old, new), mut users)| {
        users.sort_unstable();
        Group { place, holdings: Some((old, new)), users }
    });
    signed_in.chain([Group { place: None, holdings: None, users: Vec::new() }]).collect()
}

/// Compares permissions as they count at `setting.now`. Policies are listed, not evaluated.
pub fn impact(rules: &Rules, changes: &[Change], setting: &Setting) -> Result<Impact> {
    let (mut before, mut after) = (World::new(rules, &[]), World::new(rules, changes));
    let (mut gained, mut lost, mut audiences) = (Tally::default(), Tally::default(), BTreeMap::new());
    // It errs towards true: any mention counts.
    let read_roles: HashSet<&str> = rules
        .policies
        .iter()
        .filter(|it| it.conditions.to_string().contains("roles"))
        .map(|it| it.id.as_str())
        .collect();
    for group in groups(&before, &after, changes, setting) {
        let old = before.grants(group.holdings.as_ref().map(|it| &it.0), group.place, setting)?;
        let new = after.grants(group.holdings.as_ref().map(|it| &it.1), group.place, setting)?;
        let policies = before.policies(group.place).chain(after.policies(group.place));
        let contested: Vec<_> = policies.filter(|it| setting.heeds(it)).flat_map(|it| it.targets()).collect();
        let under_policies = |gain: Gain| Gain {
            conditional: gain.conditional || contested.iter().any(|it| it.overlaps(gain.pattern.target())),
            ..gain
        };
        let (held, holds) = (Held::all(&old), Held::all(&new));
        gained.add(&group, gains(&held, &holds).into_iter().map(under_policies).collect());
        lost.add(&group, gains(&holds, &held).into_iter().map(under_policies).collect());

        let roles_differ = old.sorted_role_names() != new.sorted_role_names();
        let membership_differs = old.hears_allow_policies != new.hears_allow_policies;
        let concerned = before.policies(group.place).filter(|policy| {
            roles_differ && read_roles.contains(policy.id.as_str())
                || membership_differs && policy.effect == Effect::Allow
        });
        audiences.extend(concerned.map(|policy| (&policy.id, policy)));
    }

    let mut policies = Vec::new();
    for change in changes {
        let Change::Policy(diff) = change else { continue };
        diff.latest().and_then(|policy| audiences.remove(&policy.id));
        policies.extend(PolicyImpact::new(diff.op, diff.before.as_ref(), diff.after.as_ref()));
    }
    policies.extend(audiences.into_values().filter_map(|it| PolicyImpact::new("audience", Some(it), None)));
    policies.sort_by(|a, b| (&a.organization_id, &a.name).cmp(&(&b.organization_id, &b.name)));
    Ok(Impact { gains: gained.into_list(), losses: lost.into_list(), policies })
}
