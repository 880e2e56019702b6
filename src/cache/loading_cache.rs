//! An LRU cache that loads each key once for concurrent misses, and keeps no load that an invalidation overtook.

use std::borrow::Borrow;
use std::collections::{HashMap, HashSet};
use std::hash::{Hash, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use hashlink::LinkedHashMap;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// Beyond this many removals during one stretch of loads, they count as a removal of every key.
const MOST_REMOVALS: usize = 10_000;
/// Freeing more entries than this would hold up the JavaScript thread.
const MOST_FREED_IN_PLACE: usize = 2_000;

/// How long and how many entries a cache keeps.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Limits {
    /// Zero turns the cache off.
    pub ttl_ms: u64,
    pub max_size: u64,
}

/// What `cache.stats()` reports for one cache.
#[derive(Clone, Copy, Default, Serialize)]
pub struct CacheCounts {
    pub size: u64,
    pub hits: u64,
    pub misses: u64,
    pub loads: u64,
}

/// A value, and until when it may be used.
#[derive(Clone)]
pub struct Entry<V> {
    pub value: V,
    /// Counted from when its load began, since the store may have changed from then on.
    pub expires: Instant,
}

pub type Entries<K, V> = HashMap<K, Entry<V>>;
/// Hears of each key that leaves for want of room or by age. It must not use the cache.
pub type OnEviction<K> = Arc<dyn Fn(&K) + Send + Sync>;
type Stored<K, V> = Result<Arc<Entries<K, V>>>;
/// The loads to wait for, by number: a joined one with the keys wanted of it, or our own.
type Awaited<K, V> = HashMap<u64, (Load<K, V>, Option<Vec<K>>)>;

#[derive(Clone)]
struct Load<K, V> {
    number: u64,
    expires: Instant,
    done: Shared<BoxFuture<'static, Stored<K, V>>>,
}

struct State<K, V> {
    /// The least recently used first.
    entries: LinkedHashMap<K, Entry<V>, RandomState>,
    /// Invalidating a key removes it here, and a load stores only the keys that it still owns.
    owners: HashMap<K, Load<K, V>>,
    loads_under_way: usize,
    /// For keys that a load brings along unasked: the number of the last load that began before their removal.
    removed_after: HashMap<K, u64>,
    all_removed_after: u64,
    counts: CacheCounts,
}

/// Never gives an entry that has expired, or whose load began before its key was last removed.
#[derive(Clone)]
pub struct LoadingCache<K, V> {
    state: Arc<Mutex<State<K, V>>>,
    limits: Limits,
    on_eviction: Option<OnEviction<K>>,
}

impl<K: Clone + Eq + Hash, V: Clone> State<K, V> {
    fn get<Q: Eq + Hash + ?Sized>(&mut self, key: &Q, now: Instant) -> Option<Entry<V>>
    where
        K: Borrow<Q>,
    {
        self.entries.to_back(key).filter(|entry| now < entry.expires).cloned()
    }

    fn overtake_all(&mut self) {
        self.all_removed_after = self.counts.loads;
        self.removed_after.clear();
    }

    fn was_overtaken(&self, key: &K, load: u64) -> bool {
        load <= self.all_removed_after || self.removed_after.get(key).is_some_and(|last| load <= *last)
    }
}

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Clone + Send + Sync + 'static> LoadingCache<K, V> {
    pub fn new(limits: Limits, on_eviction: Option<OnEviction<K>>) -> Self {
        let state = State {
            entries: LinkedHashMap::default(),
            owners: HashMap::new(),
            loads_under_way: 0,
            removed_after: HashMap::new(),
            all_removed_after: 0,
            counts: CacheCounts::default(),
        };
        Self { state: Arc::new(Mutex::new(state)), limits, on_eviction }
    }

    /// Counts as a use of the key, but not as a hit.
    pub fn get<Q: Eq + Hash + ?Sized>(&self, key: &Q, now: Instant) -> Option<Entry<V>>
    where
        K: Borrow<Q>,
    {
        self.state.lock().get(key, now)
    }

    pub fn count_hit(&self) {
        self.state.lock().counts.hits += 1;
    }

    /// Gives an entry for each key, and for any others that the loads brought along.
    /// `load` gets the keys that are neither cached nor being loaded, and must give a value for each.
    pub async fn fetch<F>(&self, keys: Vec<K>, load: impl FnOnce(Vec<K>) -> F) -> Result<Entries<K, V>>
    where
        F: Future<Output = Result<HashMap<K, V>>> + Send + 'static,
    {
        let (mut found, awaited) = self.claim(keys, load);
        for (load, keys) in awaited.into_values() {
            let entries = load.done.await?;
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

    fn claim<F>(&self, keys: Vec<K>, load: impl FnOnce(Vec<K>) -> F) -> (Entries<K, V>, Awaited<K, V>)
    where
        F: Future<Output = Result<HashMap<K, V>>> + Send + 'static,
    {
        let now = Instant::now();
        let (mut found, mut awaited, mut unclaimed) = (Entries::new(), Awaited::new(), Vec::new());
        let mut state = self.state.lock();
        for key in keys {
            if let Some(entry) = state.get(&key, now) {
                state.counts.hits += 1;
                found.insert(key, entry);
                continue;
            }
            state.counts.misses += 1;
            match state.owners.get(&key).filter(|owner| now < owner.expires) {
                Some(owner) => awaited
                    .entry(owner.number)
                    .or_insert_with(|| (owner.clone(), None))
                    .1
                    .get_or_insert_default()
                    .push(key),
                None => unclaimed.push(key),
            }
        }
        if !unclaimed.is_empty() {
            state.counts.loads += 1;
            state.loads_under_way += 1;
            let (number, expires) = (state.counts.loads, now + Duration::from_millis(self.limits.ttl_ms));
            let (cache, asked) = (self.clone(), unclaimed.clone());
            // Spawned twice: the load ends even if its callers are gone, and its keys are freed even if it panics.
            let loading = tokio::spawn(load(unclaimed.clone()));
            let stored = tokio::spawn(async move {
                cache.store(asked, number, expires, loading.await.map_err(Into::into).flatten())
            });
            let own = Load { number, expires, done: async { stored.await? }.boxed().shared() };
            state.owners.extend(unclaimed.into_iter().map(|key| (key, own.clone())));
            awaited.insert(number, (own, None));
        }
        (found, awaited)
    }

    /// Ends the load `number`, and keeps those of its values that no invalidation overtook.
    fn store(
        &self,
        asked: Vec<K>,
        number: u64,
        expires: Instant,
        loaded: Result<HashMap<K, V>>,
    ) -> Stored<K, V> {
        let loaded = loaded.map(|values| entries_of(values, expires));
        let now = Instant::now();
        let mut state = self.state.lock();
        let mut owned = HashSet::new();
        for key in asked {
            if state.owners.get(&key).is_some_and(|owner| owner.number == number) {
                state.owners.remove(&key);
                owned.insert(key);
            }
        }
        for (key, entry) in loaded.iter().flatten().filter(|_| now < expires) {
            if owned.contains(key) || !state.was_overtaken(key, number) && state.get(key, now).is_none() {
                state.entries.insert(key.clone(), entry.clone());
            }
        }
        state.loads_under_way -= 1;
        if state.loads_under_way == 0 {
            state.removed_after.clear();
        }
        self.evict(&mut state, now);
        loaded.map(Arc::new)
    }

    /// Expired entries go a few at a time, because checks wait for the lock.
    fn evict(&self, state: &mut State<K, V>, now: Instant) {
        for freed in 0.. {
            let is_full = state.entries.len() as u64 > self.limits.max_size;
            let has_expired = state.entries.front().is_some_and(|(_, entry)| entry.expires <= now);
            if !(is_full || has_expired && freed < MOST_FREED_IN_PLACE) {
                return;
            }
            if let (Some((key, _)), Some(notify)) = (state.entries.pop_front(), &self.on_eviction) {
                notify(&key);
            }
        }
    }

    /// Gives the value that was cached. A load of the key that is under way will not store it.
    pub fn remove(&self, key: &K) -> Option<V> {
        let mut state = self.state.lock();
        if state.removed_after.len() >= MOST_REMOVALS {
            state.overtake_all();
        } else if state.loads_under_way > 0 {
            let last = state.counts.loads;
            state.removed_after.insert(key.clone(), last);
        }
        state.owners.remove(key);
        Some(state.entries.remove(key)?.value)
    }

    /// Like `remove`, in time that grows with the cache.
    pub fn remove_where(&self, is_stale: impl Fn(&K) -> bool) {
        let mut state = self.state.lock();
        state.overtake_all();
        state.owners.retain(|key, _| !is_stale(key));
        state.entries.retain(|key, _| !is_stale(key));
    }

    /// No load that is under way will store anything.
    pub fn clear(&self) {
        let mut state = self.state.lock();
        state.overtake_all();
        state.owners.clear();
        let entries = std::mem::take(&mut state.entries);
        drop(state);
        free(entries.len(), entries);
    }

    pub fn counts(&self) -> CacheCounts {
        let mut state = self.state.lock();
        self.evict(&mut state, Instant::now());
        CacheCounts { size: state.entries.len() as u64, ..state.counts }
    }
}

/// Drops `count` entries, on a thread of their own if they are many.
pub fn free(count: usize, entries: impl Send + 'static) {
    if count > MOST_FREED_IN_PLACE {
        // If no thread can be had, the closure is dropped here, and the entries with it.
        let _ = std::thread::Builder::new().spawn(move || drop(entries));
    }
}

/// The values, all good until `expires`.
pub fn entries_of<K: Eq + Hash, V>(values: HashMap<K, V>, expires: Instant) -> Entries<K, V> {
    values.into_iter().map(|(key, value)| (key, Entry { value, expires })).collect()
}
