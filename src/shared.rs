//! Values that clones share.

use std::ops::{Deref, DerefMut};
use std::panic::UnwindSafe;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

/// Shared until a clone writes it. It is for the large tables of a program that passes leave alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shared<T>(Arc<T>);

impl<T> Shared<T> {
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Clone> DerefMut for Shared<T> {
    fn deref_mut(&mut self) -> &mut T {
        Arc::make_mut(&mut self.0)
    }
}

type Maker<T> = Box<dyn FnOnce() -> Arc<T> + Send + UnwindSafe>;

/// Made when a clone first reads it.
#[derive(Clone, Debug)]
pub struct Deferred<T>(Arc<LazyLock<Arc<T>, Maker<T>>>);

impl<T> Deferred<T> {
    pub fn new(make: impl FnOnce() -> Arc<T> + Send + UnwindSafe + 'static) -> Self {
        Self(Arc::new(LazyLock::new(Box::new(make))))
    }
}

impl<T: Send + Sync + std::panic::RefUnwindSafe + 'static> From<Arc<T>> for Deferred<T> {
    fn from(made: Arc<T>) -> Self {
        Self::new(|| made)
    }
}

impl<T> Deref for Deferred<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
