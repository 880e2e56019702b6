//! A moka cache that loads each key once for concurrent misses, and keeps no load that an invalidation overtook.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use moka::notification::RemovalCause;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::error::Result;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Limits {
    /// Zero turns the cache off.
    pub ttl_ms: u64,
    pub max_size: u64,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct CacheCounts {
    size: u64,
    hits: u64,
    misses: u64,
    loads: u64,
}

#[derive(Clone)]
pub struct Entry<V> {
    pub value: V,
    /// Counted from when its load began, since the store may have changed from then on.
    pub expires: Instant,
}

pub type Entries<K, V> = HashMap<K, Entry<V>>;
type Landed<K, V> = Result<Arc<Entries<K, V>>>;
pub type OnEviction<K> = Arc<dyn Fn(&K) + Send + Sync>;

#[derive(Clone)]
struct Flight<K, V> {
    number: u64,
    expires: Instant,
    done: Shared<BoxFuture<'static, Landed<K, V>>>,
}

struct State<K, V> {
    /// Made on the first insert and dropped on a clear.
    cache: Option<Cache<K, Entry<V>>>,
    /// Loads under way. Invalidating a key removes it here, and a load stores only the keys that it still owns.
    flights: HashMap<K, Flight<K, V>>,
    invalidations: u64,
    stats: CacheCounts,
}

pub struct LoadingCache<K, V> {
    state: Arc<Mutex<State<K, V>>>,
    limits: Limits,
    on_eviction: Option<OnEviction<K>>,
}

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Clone + Send + Sync + 'static> LoadingCache<K, V> {
    pub fn new(limits: Limits, on_eviction: Option<OnEviction<K>>) -> Self {
        let state =
            State { cache: None, flights: HashMap::new(), invalidations: 0, stats: CacheCounts::default() };
        Self { state: Arc::new(Mutex::new(state)), limits, on_eviction }
    }

    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q, now: Instant) -> Option<Entry<V>>
    where
        K: std::borrow::Borrow<Q>,
    {
        self.state.lock().cache.as_ref()?.get(key).filter(|entry| now < entry.expires)
    }

    pub fn count_hit(&self) {
        self.state.lock().stats.hits += 1;
    }

    /// Gives an entry for each key, and for any others that the loads brought along.
    /// `load` gets the keys that are neither cached nor being loaded, and must give a value for each.
    pub async fn fetch<F>(&self, keys: Vec<K>, load: impl FnOnce(Vec<K>) -> F) -> Result<Entries<K, V>>
    where
        F: Future<Output = Result<HashMap<K, V>>> + Send + 'static,
    {
        let (mut found, awaited) = self.claim(keys, load);
        for (flight, keys) in awaited.into_values() {
            let entries = flight.done.await?;
            // What else a joined load holds may have been invalidated since.
            let wanted: Vec<&K> =
                keys.as_ref().map_or_else(|| entries.keys().collect(), |keys| keys.iter().collect());
            for key in wanted {
                if let Some(entry) = entries.get(key) {
                    found.entry(key.clone()).or_insert_with(|| entry.clone());
                }
            }
        }
        Ok(found)
    }

    /// The cached entries, and the loads to wait for: a joined one with the keys wanted of it, or our own.
    fn claim<F>(&self, keys: Vec<K>, load: impl FnOnce(Vec<K>) -> F) -> (Entries<K, V>, Awaited<K, V>)
    where
        F: Future<Output = Result<HashMap<K, V>>> + Send + 'static,
    {
        let now = Instant::now();
        let (mut found, mut awaited, mut unclaimed) = (Entries::new(), Awaited::new(), Vec::new());
        let mut state = self.state.lock();
        for key in keys {
            if let Some(entry) =
                state.cache.as_ref().and_then(|cache| cache.get(&key)).filter(|entry| now < entry.expires)
            {
                state.stats.hits += 1;
                found.insert(key, entry);
                continue;
            }
            state.stats.misses += 1;
            match state.flights.get(&key).filter(|flight| now < flight.expires) {
                Some(flight) => awaited
                    .entry(flight.number)
                    .or_insert_with(|| (flight.clone(), None))
                    .1
                    .get_or_insert_default()
                    .push(key),
                None => unclaimed.push(key),
            }
        }
        if !unclaimed.is_empty() {
            state.stats.loads += 1;
            let (number, expires) = (state.stats.loads, now + Duration::from_millis(self.limits.ttl_ms));
            let landing = Landing {
                owner: self.share(),
                keys: unclaimed.clone(),
                number,
                expires,
                invalidations: state.invalidations,
            };
            // Spawned twice: the load ends even if its callers are gone, and its keys are freed even if it panics.
            let loading = tokio::spawn(load(unclaimed.clone()));
            let landed =
                tokio::spawn(async move { landing.land(loading.await.map_err(Into::into).flatten()) });
            let flight = Flight { number, expires, done: async { landed.await? }.boxed().shared() };
            state.flights.extend(unclaimed.into_iter().map(|key| (key, flight.clone())));
            awaited.insert(number, (flight, None));
        }
        (found, awaited)
    }

    fn share(&self) -> Self {
        Self { state: self.state.clone(), limits: self.limits, on_eviction: self.on_eviction.clone() }
    }

    fn new_cache(&self) -> Cache<K, Entry<V>> {
        let on_eviction = self.on_eviction.clone();
        // Under moka's default policy a full cache may refuse a new user, who would then be loaded on every check.
        let builder =
            Cache::builder().max_capacity(self.limits.max_size).eviction_policy(EvictionPolicy::lru());
        let listener = move |key: Arc<K>, _, cause: RemovalCause| {
            if let Some(notify) = on_eviction.as_ref().filter(|_| cause.was_evicted()) {
                notify(&key);
            }
        };
        builder.time_to_live(Duration::from_millis(self.limits.ttl_ms)).eviction_listener(listener).build()
    }

    /// Gives the value that was cached.
    pub fn remove(&self, key: &K) -> Option<V> {
        let mut state = self.state.lock();
        state.invalidations += 1;
        state.flights.remove(key);
        Some(state.cache.as_ref()?.remove(key)?.value)
    }

    pub fn remove_where(&self, is_stale: impl Fn(&K) -> bool) {
        let mut state = self.state.lock();
        state.invalidations += 1;
        state.flights.retain(|key, _| !is_stale(key));
        if let Some(cache) = &state.cache {
            cache.iter().filter(|(key, _)| is_stale(key)).for_each(|(key, _)| cache.invalidate(&*key));
        }
    }

    pub fn clear(&self) {
        let mut state = self.state.lock();
        state.invalidations += 1;
        state.flights.clear();
        state.cache = None;
    }

    pub fn stats(&self) -> CacheCounts {
        let state = self.state.lock();
        let size = state.cache.as_ref().map_or(0, |cache| {
            cache.run_pending_tasks();
            cache.entry_count()
        });
        CacheCounts { size, ..state.stats }
    }
}

type Awaited<K, V> = HashMap<u64, (Flight<K, V>, Option<Vec<K>>)>;

/// What a load needs in order to store its result.
struct Landing<K, V> {
    owner: LoadingCache<K, V>,
    keys: Vec<K>,
    number: u64,
    expires: Instant,
    invalidations: u64,
}

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Landing<K, V> {
    fn land(self, loaded: Result<HashMap<K, V>>) -> Landed<K, V> {
        let mut guard = self.owner.state.lock();
        let State { cache, flights, invalidations, .. } = &mut *guard;
        let mut owned = self.keys;
        owned.retain(|key| {
            flights.get(key).is_some_and(|flight| flight.number == self.number)
                && flights.remove(key).is_some()
        });
        let entries: Entries<K, V> =
            loaded?.into_iter().map(|(key, value)| (key, Entry { value, expires: self.expires })).collect();
        if Instant::now() < self.expires {
            let cache = cache.get_or_insert_with(|| self.owner.new_cache());
            // Keys that came along unasked were never registered, so they are safe only if nothing was invalidated.
            let unasked = entries
                .keys()
                .filter(|key| *invalidations == self.invalidations && !cache.contains_key(*key));
            for key in unasked.chain(&owned).collect::<std::collections::HashSet<_>>() {
                if let Some(entry) = entries.get(key) {
                    cache.insert(key.clone(), entry.clone());
                }
            }
            // moka evicts lazily. Near the limit it must do so now, or the limit would not hold.
            const PENDING_WRITES: u64 = 512;
            if cache.entry_count() + entries.len() as u64 + PENDING_WRITES > self.owner.limits.max_size {
                cache.run_pending_tasks();
            }
        }
        Ok(Arc::new(entries))
    }
}
