//! The parts of a job that the tasks of an array do.

use std::collections::BTreeSet;
use std::fs;

use rayon::prelude::*;

use crate::Error;
use crate::folder::JobFolder;

/// Holds the N of the last `--shard I/N`, so that `merge` can name the missing ones.
pub(super) const SHARD_COUNT: &str = "shards";

/// One of N parts of a job, written `I/N`: the tiles or blocks whose rank leaves I when divided by N.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    pub(super) count: u64,
}

impl std::str::FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        match numbers {
            Some((index, count)) if index < count => Ok(Self { index, count }),
            _ => Err(Error::Input(format!("`{text}` is not a shard; write I/N with I from 0 to N - 1, such as 0/8"))),
        }
    }
}

impl Shard {
    pub(super) const WHOLE: Self = Self { index: 0, count: 1 };

    /// How many of `total` ranks it has.
    pub(super) fn share_of(self, total: u64) -> u64 {
        total.saturating_sub(self.index).div_ceil(self.count)
    }

    /// Its `nth` rank, from 0.
    pub(super) fn rank(self, nth: u64) -> u64 {
        self.index + nth * self.count
    }

    pub(super) fn has(self, rank: u64) -> bool {
        rank % self.count == self.index
    }
}

pub(super) fn missing_shards(folder: &JobFolder) -> Error {
    let total = folder.plan.tiling.count();
    let missing: Vec<u64> = (0..total).into_par_iter().filter(|&index| folder.load(index).is_none()).collect();
    let count = fs::read_to_string(folder.path.join(SHARD_COUNT))
        .ok()
        .and_then(|text| text.parse().ok())
        .unwrap_or(1u64)
        .max(1);
    let shards: Vec<u64> = missing.iter().map(|index| index % count).collect::<BTreeSet<_>>().into_iter().collect();
    // As Slurm's --array takes them.
    let run = |run: &[u64]| {
        if run.len() > 2 {
            format!("{}-{}", run[0], run[run.len() - 1])
        } else {
            run.iter().map(u64::to_string).collect::<Vec<_>>().join(",")
        }
    };
    let runs: Vec<_> = shards.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    Error::Failure(format!(
        "{} of {total} tiles are missing or damaged, in shards {} of {count}; run `{}` for each, then merge again",
        missing.len(),
        runs.join(","),
        folder.shard_command(&format!("I/{count}")),
    ))
}
