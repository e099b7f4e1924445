//! The choices of method that every preset leaves open.

use serde::{Deserialize, Serialize};

use crate::error::named;

/// How an object is held against the pixels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DataTerm {
    /// How far the object stands out from what surrounds it.
    Contrast,
    /// How much better a class of object pixels explains the pixels covered than a class of ground does.
    Bayesian,
    /// What a built-in model makes of the pixels, where one suits the objects and the scene; else the contrast.
    #[default]
    Auto,
}
named!(DataTerm, "data term", { Contrast => "contrast", Bayesian => "bayesian", Auto => "auto" });

/// How the configuration of least energy is sought.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Optimizer {
    /// Multiple birth and death (Descombes et al. 2007).
    #[default]
    BirthDeath,
    /// Reversible jumps, one move at a time (Green 1995).
    Rjmcmc,
}
named!(Optimizer, "optimizer", { BirthDeath => "birth-death", Rjmcmc => "rjmcmc" });

/// How the parameters are fitted to the scene without labels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimator {
    /// Stochastic EM: each step fits the last configuration drawn.
    #[default]
    Sem,
    /// Stochastic approximation EM: each step fits a running mean over the configurations drawn.
    Saem,
    /// Not at all: they stay at the values that SEM would start from.
    None,
}
named!(Estimator, "estimator", { Sem => "sem", Saem => "saem", None => "none" });
