//! Keeps an organization from losing the last member who can manage its members.

use std::collections::BTreeSet;

use super::proof::{held_after, users_of};
use super::{MEMBERS, Standing};
use crate::decision::escalation::{Holder, Prover, Rulebook};
use crate::error::{Error, Result};
use crate::model::{Change, UserGrants};
use crate::store::members;
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

/// From each time until before the next.
type Spans = Vec<std::ops::Range<i64>>;

/// Whether `some` lie within `all`.
fn are_within(some: &Spans, all: &Spans) -> bool {
    let edges: BTreeSet<i64> = some.iter().chain(all).flat_map(|span| [span.start, span.end]).collect();
    let has = |spans: &Spans, at: &i64| spans.iter().any(|span| span.contains(at));
    edges.iter().all(|at| !has(some, at) || has(all, at))
}

impl Standing<'_> {
    /// Whenever some member would have been a manager, one still must be. So an expiry cannot put the loss off.
    pub(super) async fn require_a_manager(
        &self,
        prover: &mut Prover<'_>,
        (after, changes): (&Rulebook, &[Change]),
        is_wary: bool,
        tx: &mut Transaction<'_>,
    ) -> SqlResult<()> {
        let (organization, always) =
            (&self.delegate.organization, Spans::from_iter(std::iter::once(self.now..i64::MAX)));
        let mut managing = |user: &str, held: &UserGrants| -> Result<[Spans; 2]> {
            Ok([
                self.spans(prover, &self.book, held, is_wary)?,
                self.spans(prover, after, &held_after(user, held, changes, false), is_wary)?,
            ])
        };
        let [mut old, mut new] = managing(&self.delegate.user, &self.own)?;
        if are_within(&always, &new) {
            return Ok(());
        }
        if !changes.iter().any(|change| matches!(change, Change::Role(_) | Change::Policy(_))) {
            let mut loses = false;
            for (user, held) in members::holdings(tx, organization, &users_of(changes)).await? {
                loses |= managing(&user, &held).map(|[old, new]| !are_within(&old, &new))?;
            }
            if !loses {
                return Ok(());
            }
        }
        let mut last = String::new();
        while !are_within(&always, &new) {
            let mut ids = members::ids(tx, organization, (&last, BATCH), self.now).await?;
            for (user, held) in
                members::holdings(tx, organization, &Vec::from_iter(ids.iter().map(String::as_str))).await?
            {
                let [was, is] = managing(&user, &held)?;
                old.extend(was);
                new.extend(is);
            }
            let Some(id) = ids.pop() else { break };
            last = id;
        }
        if are_within(&old, &new) {
            return Ok(());
        }
        let why = format!(
            "Organization {organization:?} would be left with no member who holds \"manage:authz:members\". Give it to another member first."
        );
        Err(Error::Conflict(why).into())
    }

    /// When the user is a member and a manager.
    fn spans(&self, prover: &mut Prover, book: &Rulebook, held: &UserGrants, is_wary: bool) -> Result<Spans> {
        let subject = self.delegate.subject(held);
        let starts = prover.times(&[&subject]);
        let mut spans = Spans::new();
        for (start, end) in starts.iter().zip(starts.iter().skip(1).chain([&i64::MAX])) {
            let mut scopes =
                held.roles.iter().map(|(_, scope)| scope).chain(held.grants.iter().map(|(_, scope)| scope));
            let is_member = scopes.any(|scope| scope.organization_id.is_some() && scope.is_live(*start));
            if is_member && prover.holds(Holder { book, subject: &subject }, MEMBERS, (*start, is_wary))? {
                spans.push(*start..*end);
            }
        }
        Ok(spans)
    }
}
