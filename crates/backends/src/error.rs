//! What can go wrong in a backend.

/// Why a backend cannot do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackendError {
    /// A library, a driver or a device is missing. The text gives the remedy.
    #[error("{0}")]
    Unavailable(String),
    /// No such backend, product or kind of operator.
    #[error("{0}")]
    Unsupported(String),
    /// The operator and its vectors do not fit in memory.
    #[error("{0}")]
    TooLarge(String),
    /// A library or a device reported an error.
    #[error("{0}")]
    Failed(String),
}

/// Arrays from a library or a device that make no matrix.
impl From<bricksurf_lar::LarError> for BackendError {
    fn from(error: bricksurf_lar::LarError) -> BackendError {
        BackendError::Failed(error.to_string())
    }
}
