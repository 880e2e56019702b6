use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use futures_util::FutureExt;

use super::super::Follower;
use super::*;
use crate::store::Adapter;

const MAX_SILENCE: Duration = Duration::from_secs(20);

/// An engine on an adapter that grants nothing, and the number of questions it has been asked.
fn on_adapter() -> (Arc<Engine>, Arc<AtomicU32>) {
    let asked = Arc::new(AtomicU32::new(0));
    let counter = asked.clone();
    let call = Box::new(move |question: String| {
        counter.fetch_add(1, Ordering::Relaxed);
        async move { Ok(if question.contains("userId") { "[[],[]]" } else { "[]" }.to_owned()) }.boxed()
    });
    let feed = json!({ "pollIntervalMs": 1000, "maxSilenceMs": MAX_SILENCE.as_millis() as u64 });
    (engine_on(Store::Adapter(Adapter { call, timeout: MAX_SILENCE }), feed), asked)
}

fn fall_silent(engine: &Engine) {
    engine.trust.confirm(Instant::now() - MAX_SILENCE);
}

fn following(engine: &Arc<Engine>) -> Follower {
    let mut follower = Follower::new(engine.clone());
    follower.start_at("0".into());
    follower.begin_proof();
    follower
}

fn notice(previous: &str, next: &str, scopes: &[&str]) -> String {
    json!({ "previous": previous, "next": next, "scopes": scopes }).to_string()
}

#[tokio::test]
async fn without_trust_nothing_cached_answers_and_nothing_loaded_is_kept() {
    let (engine, asked) = on_adapter();
    engine.load(&[request("a", "a")]).await.unwrap();
    assert!(terms(&engine, "a", "a").is_some());
    fall_silent(&engine);
    assert!(terms(&engine, "a", "a").is_none());
    assert!(engine.drain_invalidations().unwrap().everything);
    for user in ["a", "b"] {
        let snapshot = engine.load(&[request(user, "a")]).await.unwrap();
        assert!(engine.resolve_loaded(&request(user, "a"), &snapshot).unwrap().terms.is_none());
    }
    assert_eq!((asked.load(Ordering::Relaxed), engine.users.counts().size), (6, 1));
}

#[test]
fn a_missing_notice_withholds_trust_until_it_arrives_in_whatever_order() {
    let (engine, _) = on_adapter();
    fall_silent(&engine);
    let mut follower = following(&engine);
    follower.hear(&notice("1", "2", &["user:b"]));
    assert!(!follower.confirm("2") && !engine.is_trusted());
    follower.hear(&notice("0", "1", &["user:a"]));
    assert!(follower.confirm("2") && engine.is_trusted());
    assert_eq!(engine.drain_invalidations().unwrap().users, [Some("b".into()), Some("a".into())]);
}

#[test]
fn a_head_that_has_gone_back_in_time_is_never_confirmed() {
    let mut follower = following(&on_adapter().0);
    follower.hear(&notice("0", "1", &[]));
    follower.begin_proof();
    assert!(!follower.confirm("0"));
    assert!(follower.confirm("1"));
}

#[test]
fn a_notice_that_cannot_be_understood_leaves_a_gap() {
    let (engine, _) = on_adapter();
    let mut follower = following(&engine);
    for message in ["", "null", &notice("0", "1", &["user:a", "tenant:a"])] {
        follower.hear(message);
    }
    assert!(!follower.confirm("1"));
}

#[test]
fn the_echo_of_an_own_notice_drops_nothing_again() {
    let (engine, _) = on_adapter();
    let mut follower = following(&engine);
    follower.send(Some("0".into()), "1".into());
    follower.hear(&notice("0", "1", &["users"]));
    assert!(follower.confirm("1"));
    assert_eq!(engine.drain_invalidations(), None);
}
