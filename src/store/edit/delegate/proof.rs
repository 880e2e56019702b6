//! Says whose rules, before and after, the proof must compare for each kind of change.

use super::Standing;
use crate::decision::Subject;
use crate::decision::escalation::{Holder, Lack, Prover, Rulebook, Whom};
use crate::error::Result;
use crate::model::{Change, Diff, Directory, Role, UserGrants};
use crate::store::members;
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

/// The users whose assignments or direct grants change.
pub(super) fn users_of(changes: &[Change]) -> Vec<&str> {
    let users = changes.iter().filter_map(|change| match change {
        Change::Assignment(diff) => Some(diff.latest()?.user_id.as_str()),
        Change::Grant(diff) => Some(diff.latest()?.user_id.as_str()),
        _ => None,
    });
    Vec::from_iter(std::collections::BTreeSet::from_iter(users))
}

/// What the user holds once the changes are made, or with `is_undone`, what the changes take from them.
pub(super) fn held_after(user: &str, held: &UserGrants, changes: &[Change], is_undone: bool) -> UserGrants {
    let (mut roles, mut grants) = (held.roles.clone(), held.grants.clone());
    for change in changes {
        match change {
            Change::Assignment(diff) => {
                let Some(it) = diff.latest().filter(|it| it.user_id == user) else { continue };
                roles.retain(|(id, scope)| {
                    *id != it.role_id || scope.organization_id != it.scope.organization_id
                });
                let kept = if is_undone { &diff.before } else { &diff.after };
                roles.extend(kept.iter().map(|it| (it.role_id.clone(), it.scope.clone())));
            }
            Change::Grant(diff) if diff.latest().is_some_and(|it| it.user_id == user) => {
                let [old, new] =
                    [&diff.before, &diff.after].map(|side| side.clone().map(|it| (it.permission, it.scope)));
                // Each change is of one row, and rows may repeat.
                if let Some(at) = grants.iter().position(|row| !is_undone && Some(row) == old.as_ref()) {
                    grants.remove(at);
                }
                grants.extend(if is_undone { old } else { new });
            }
            _ => {}
        }
    }
    UserGrants { roles, grants, ..UserGrants::default() }
}

impl Standing<'_> {
    pub(super) async fn prove(
        &self,
        prover: &mut Prover<'_>,
        after: &Rulebook,
        changes: &[Change],
        tx: &mut Transaction<'_>,
    ) -> SqlResult<()> {
        let mut compare = |old: &Subject, new: &Subject, whom| {
            let lack = prover.lack(
                Holder { book: &self.book, subject: old },
                Holder { book: after, subject: new },
                whom,
            );
            self.delegate.require_no(lack?)
        };
        let (nothing, users) = (UserGrants::default(), users_of(changes));
        for (user, held) in members::holdings(tx, &self.delegate.organization, &users).await? {
            // The change alone too: what the user holds besides may go, and leave them with it.
            let alone = [true, false].map(|is_undone| held_after(&user, &nothing, changes, is_undone));
            for [old, new] in [alone.each_ref(), [&held, &held_after(&user, &held, changes, false)]] {
                compare(&self.delegate.subject(old), &self.delegate.subject(new), Whom::Exactly)?;
            }
        }
        let mut renamed = Vec::new();
        for change in changes {
            match change {
                Change::Policy(_) => compare(&Subject::default(), &Subject::default(), Whom::Anyone)?,
                Change::Role(diff @ Diff { before, after, .. }) => {
                    let Some(role) = diff.latest() else { continue };
                    let whom = match (before, after) {
                        (None, _) => Whom::AnyoneGaining,
                        (_, None) if !is_held(role, tx).await? => Whom::AnyoneLosing,
                        _ => Whom::Anyone,
                    };
                    let holder = self.holder_of(role, None);
                    compare(&holder, &holder, whom)?;
                    compare(&holder, &holder, Whom::Exactly)?;
                    renamed.extend(
                        before.iter().filter(|old| after.as_ref().is_none_or(|new| new.name != old.name)),
                    );
                }
                _ => {}
            }
        }
        // The app and its tables name roles, so a new name gives the role to others, and the old one may come to
        // mean a global role.
        for role in renamed {
            for role in [role].into_iter().chain(Directory::new(&self.roles).named(&role.name, None)) {
                self.delegate.require_no(self.lack_for_newcomer(prover, role, None)?)?;
            }
        }
        Ok(())
    }

    pub(super) fn lack_for_newcomer(
        &self,
        prover: &mut Prover,
        role: &Role,
        expires_at: Option<i64>,
    ) -> Result<Option<Lack>> {
        let (before, after) = (Subject::default(), self.holder_of(role, expires_at));
        let [before, after] = [&before, &after].map(|subject| Holder { book: &self.book, subject });
        prover.lack(before, after, Whom::Exactly)
    }

    fn holder_of(&self, role: &Role, expires_at: Option<i64>) -> Subject {
        Subject::new(vec![(role.id.clone(), self.delegate.scope(expires_at))], None)
    }
}

/// Whether anyone may hold it.
async fn is_held(role: &Role, tx: &mut Transaction<'_>) -> SqlResult<bool> {
    let found = tx.fetch(|query| query.dependents(std::slice::from_ref(&role.id), 1)).await?;
    Ok(!(found.assignments.is_empty()
        && found.parents.is_empty()
        && tx.layout.sources.assignments.is_empty()))
}
