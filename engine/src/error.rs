/// Something wrong with what the engine was given. Each message names the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size range that cannot be read, or that does not suit the pixels.
    #[error("{0}")]
    Size(String),
    /// A parameters document that cannot be used.
    #[error("{0}")]
    Parameters(String),
    /// Bands that cannot give the channel.
    #[error("{0}")]
    Bands(String),
    /// Options that make no sense together.
    #[error("{0}")]
    Combination(String),
    /// Labels that nothing can be learnt from.
    #[error("{0}")]
    Labels(String),
    /// A tile size out of range.
    #[error("{0}")]
    Tiling(String),
    /// A word that is none of the valid ones.
    #[error("unknown {what} `{given}`; use one of: {valid}")]
    UnknownName {
        /// What the word should have named.
        what: &'static str,
        /// The word.
        given: String,
        /// The valid words.
        valid: String,
    },
}

/// Gives an enum of plain words its `Display` and `FromStr`, with an error that lists the words.
macro_rules! named {
    ($type:ty, $what:literal, { $($variant:ident => $name:literal $(| $alias:literal)*),+ $(,)? }) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                match text.trim().to_lowercase().as_str() {
                    $($name $(| $alias)* => Ok(Self::$variant),)+
                    _ => Err($crate::Error::UnknownName {
                        what: $what,
                        given: text.to_owned(),
                        valid: [$($name),+].join(", "),
                    }),
                }
            }
        }
    };
}
pub(crate) use named;
