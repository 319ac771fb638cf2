/// Everything that can stop a computation.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("interrupted")]
    Interrupted,
    #[error("cannot start worker threads: {0}")]
    Threads(String),
}

pub type Result<T> = std::result::Result<T, Error>;

pub fn require(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid(cause.to_owned())) }
}
