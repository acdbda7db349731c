//! Where the results about one program are looked for, and kept.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::cache::{Cache, Kind};
use super::digest::Digest;

/// Work that has taken less is done again rather than kept.
const WORTH_KEEPING: Duration = Duration::from_millis(15);

/// Results that come with an input.
pub trait Entries: Debug + Send + Sync + RefUnwindSafe {
    fn get(&self, key: Digest) -> Option<&[u8]>;
}

/// Every result that was found or made, for a saved file.
#[derive(Clone, Debug, Default)]
pub struct Recording(Arc<Mutex<BTreeMap<Digest, Vec<u8>>>>);

impl Recording {
    fn add(&self, key: Digest, bytes: Vec<u8>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(key, bytes);
    }

    pub fn take(&self) -> BTreeMap<Digest, Vec<u8>> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[derive(Clone, Debug)]
pub struct Memo {
    pub given: Option<Arc<dyn Entries>>,
    pub cache: Option<Cache>,
    /// It takes new results in place of the cache.
    pub recording: Option<Recording>,
    /// When the work on the program began.
    pub since: Instant,
    /// A damaged entry is replaced, however quickly it is made again.
    pub has_met_damage: Arc<AtomicBool>,
}

impl Memo {
    pub fn is_idle(&self) -> bool {
        self.given.is_none() && self.cache.is_none() && self.recording.is_none()
    }

    pub fn get<T>(&self, kind: Kind, key: Digest, decode: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let key = Digest::key(&(kind.extension(), key));
        if let Some(bytes) = self.given.as_ref().and_then(|it| it.get(key)) {
            self.recording.iter().for_each(|it| it.add(key, bytes.to_vec()));
            return decode(bytes);
        }
        let cache = self.cache.as_ref()?;
        let Some(bytes) = cache.get(kind, key) else {
            self.has_met_damage.fetch_or(cache.path(kind, key).exists(), Ordering::Relaxed);
            return None;
        };
        decode(&bytes).inspect(|_| self.recording.iter().for_each(|it| it.add(key, bytes.clone())))
    }

    /// Whether [`Self::put`] would keep anything.
    pub fn keeps(&self) -> bool {
        let is_worth_it =
            self.since.elapsed() >= WORTH_KEEPING || self.has_met_damage.load(Ordering::Relaxed);
        self.recording.is_some() || (self.cache.is_some() && is_worth_it)
    }

    pub fn put(&self, kind: Kind, key: Digest, encode: impl FnOnce() -> Vec<u8> + Send + 'static) {
        let key = Digest::key(&(kind.extension(), key));
        match (&self.recording, &self.cache) {
            (Some(recording), _) => recording.add(key, encode()),
            (None, Some(cache)) if self.keeps() => cache.put(kind, key, encode),
            _ => {}
        }
    }
}
