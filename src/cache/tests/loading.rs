use std::time::{Duration, Instant};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::super::loading_cache::{Entries, Limits};
use super::*;
use crate::error::{Error, Result};

type Cache = LoadingCache<&'static str, u32>;
type Values = HashMap<&'static str, u32>;

fn cache_of(max_size: u64) -> Cache {
    LoadingCache::new(Limits { ttl_ms: 600_000, max_size }, None)
}

fn value(cache: &Cache, key: &'static str) -> Option<u32> {
    Some(cache.get(&key, Instant::now())?.value)
}

/// Begins a fetch whose load, if it makes one, ends with what is sent.
fn begin<'a>(
    cache: &'a Cache,
    key: &'static str,
) -> (oneshot::Sender<Result<Values>>, impl Future<Output = Result<Entries<&'static str, u32>>> + 'a) {
    let (sender, receiver) = oneshot::channel();
    let mut fetch = Box::pin(cache.fetch(vec![key], |_| async { receiver.await.unwrap() }));
    assert!((&mut fetch).now_or_never().is_none());
    (sender, fetch)
}

#[tokio::test]
async fn concurrent_misses_share_one_load() {
    let cache = cache_of(10);
    let ((end, first), (_, second)) = (begin(&cache, "k"), begin(&cache, "k"));
    end.send(Ok([("k", 1)].into())).unwrap();
    assert_eq!([first.await.unwrap()["k"].value, second.await.unwrap()["k"].value], [1, 1]);
    assert_eq!(cache.counts().loads, 1);
}

#[tokio::test]
async fn a_load_that_was_overtaken_is_not_joined_and_overwrites_nothing() {
    let removals: [fn(&Cache); 3] =
        [|cache| _ = cache.remove(&"k"), |cache| cache.remove_where(|key| *key == "k"), Cache::clear];
    for remove in removals {
        let cache = cache_of(10);
        let (end_old, old) = begin(&cache, "k");
        remove(&cache);
        let (end_new, new) = begin(&cache, "k");
        end_old.send(Ok([("k", 1)].into())).unwrap();
        old.await.unwrap();
        assert_eq!(value(&cache, "k"), None);
        end_new.send(Ok([("k", 2)].into())).unwrap();
        new.await.unwrap();
        assert_eq!(value(&cache, "k"), Some(2));
    }
}

#[tokio::test]
async fn what_a_load_brings_along_is_kept_unless_that_very_key_was_removed() {
    let cache = cache_of(10);
    let (end, fetch) = begin(&cache, "child");
    cache.remove(&"edited");
    cache.remove(&"elsewhere");
    end.send(Ok([("child", 1), ("parent", 2), ("edited", 3)].into())).unwrap();
    fetch.await.unwrap();
    assert_eq!(["child", "parent", "edited"].map(|key| value(&cache, key)), [Some(1), Some(2), None]);
}

#[tokio::test]
async fn a_load_that_fails_or_panics_frees_its_key() {
    for panics in [false, true] {
        let cache = cache_of(10);
        let (end, fetch) = begin(&cache, "k");
        if panics {
            drop(end)
        } else {
            end.send(Err(Error::closed())).unwrap()
        }
        assert!(fetch.await.is_err());
        let found = cache.fetch(vec!["k"], |_| async { Ok([("k", 1)].into()) }).await;
        assert_eq!(found.unwrap()["k"].value, 1);
    }
}

#[tokio::test]
async fn an_entry_ages_from_the_start_of_its_load() {
    let cache = cache_of(10);
    let (end, fetch) = begin(&cache, "k");
    let begun = Instant::now();
    tokio::time::sleep(Duration::from_millis(2)).await;
    end.send(Ok([("k", 1)].into())).unwrap();
    fetch.await.unwrap();
    assert!(cache.get(&"k", begun + Duration::from_secs(500)).is_some());
    assert!(cache.get(&"k", begun + Duration::from_secs(600)).is_none());
}

#[tokio::test]
async fn the_least_recently_used_goes_first_and_is_reported() {
    let evicted = Arc::new(Mutex::new(Vec::new()));
    let heard = evicted.clone();
    let cache = Cache::new(
        Limits { ttl_ms: 600_000, max_size: 2 },
        Some(Arc::new(move |key| heard.lock().push(*key))),
    );
    put(&cache, "hot", 0).await;
    for cold in ["a", "b", "c"] {
        put(&cache, cold, 1).await;
        assert_eq!(value(&cache, "hot"), Some(0));
    }
    assert_eq!(*evicted.lock(), ["a", "b"]);
}
