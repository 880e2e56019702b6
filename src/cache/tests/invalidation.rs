use super::super::dependency::{Dependency, History};
use super::super::invalidation_queue::{Forget, InvalidationQueue};
use super::*;
use crate::model::Stale;

fn cached(engine: &Engine) -> [bool; 2] {
    ["a", "b"].map(|tenant| terms(engine, tenant, tenant).is_some())
}

#[tokio::test]
async fn an_edit_in_one_tenant_drops_and_names_only_what_is_its_own() {
    for stale in [Stale::Role("a".into()), Stale::PoliciesOf(Some("a".into()))] {
        let engine = two_tenants().await;
        let [a, b] = ["a", "b"].map(|tenant| terms(&engine, tenant, tenant).unwrap().dependencies);
        engine.invalidate(&[stale]);
        assert_eq!(cached(&engine), [false, true]);
        let forget = engine.drain_invalidations().unwrap();
        assert!(!forget.everything && forget.users.is_empty());
        assert!(forget.dependencies.iter().any(|stale| a.contains(stale)));
        assert!(!forget.dependencies.iter().any(|stale| b.contains(stale)));
        assert_eq!(engine.drain_invalidations(), None);
    }
}

#[tokio::test]
async fn global_policies_concern_everyone_but_reload_nothing_else() {
    let engine = two_tenants().await;
    engine.invalidate(&[Stale::PoliciesOf(None)]);
    assert_eq!(cached(&engine), [false, false]);
    assert!(engine.drain_invalidations().unwrap().everything);
    assert_eq!(
        [engine.users.counts().size, engine.roles.counts().size, engine.policies.counts().size],
        [2; 3]
    );
}

#[tokio::test]
async fn an_answer_depends_on_ancestors_and_on_roles_that_do_not_count_yet() {
    let engine = two_tenants().await;
    let parent_roles = vec!["absent".into(), "inactive".into(), "parent".into()];
    put_role(&engine, Role { parent_roles: parent_roles.clone(), ..role("a", Some("a"), &[]) }).await;
    put_role(&engine, role("parent", None, &[])).await;
    put_role(&engine, Role { active: false, ..role("inactive", None, &[]) }).await;
    put(&engine.roles, "absent".into(), None).await;
    let dependencies = terms(&engine, "a", "a").unwrap().dependencies;
    assert!(parent_roles.iter().all(|id| dependencies.contains(&Dependency::role(id))));
}

#[tokio::test]
async fn a_role_that_was_evicted_is_still_named_to_javascript() {
    let engine = two_tenants().await;
    engine.roles.remove(&"a".into());
    engine.invalidate(&[Stale::UserAndRoles("a".into())]);
    let forget = engine.drain_invalidations().unwrap();
    assert_eq!((forget.users, forget.dependencies), (vec![Some("a".into())], vec![Dependency::role("a")]));
}

#[tokio::test]
async fn only_an_invalidation_of_its_own_overtakes_a_check() {
    let engine = two_tenants().await;
    let own = terms(&engine, "b", "b").unwrap().dependencies;
    let position = engine.history.lock().position();
    let is_overtaken = || engine.history.lock().overtook(position, |stale| own.contains(stale));
    engine.invalidate(&[
        Stale::Role("a".into()),
        Stale::PoliciesOf(Some("a".into())),
        Stale::User("a".into()),
    ]);
    assert!(!is_overtaken());
    engine.invalidate(&[Stale::Role("b".into())]);
    assert!(is_overtaken());
}

#[test]
fn a_history_that_cannot_tell_says_overtaken() {
    let mut history = History::default();
    (0..20_000).for_each(|number| history.push(Dependency(number)));
    assert!(history.overtook(0, |_| false));
    assert!(!history.overtook(19_000, |_| false));
    history.push(Dependency::ALL);
    assert!(history.overtook(20_000, |_| false));
    assert!(!history.overtook(history.position(), |_| true));
}

#[test]
fn a_queue_that_nobody_drains_gives_up_names_for_everything() {
    let queue = InvalidationQueue::default();
    (0..25_000).for_each(|number| queue.note_dependency(Dependency(number)));
    assert_eq!(queue.drain(), Some(Forget { everything: true, ..Forget::default() }));
}
