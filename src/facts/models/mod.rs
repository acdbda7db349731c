//! Library models.

use crate::error::Result;

/// The built-in models and those that the user added. The default is [`Models::builtin`].
#[derive(Clone, Debug, Default)]
pub struct Models {}

impl Models {
    pub fn builtin() -> Self {
        Self {}
    }

    /// Adds a model file, which messages call `name`. Later lines override earlier ones.
    pub fn add(&mut self, _name: &str, _text: &str) -> Result<()> {
        Ok(())
    }
}
