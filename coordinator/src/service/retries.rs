//! How long a job waits out a full disk or a silent store.

use std::time::{Duration, Instant};

/// From the first failure, with the time that the tries take. Then the job fails, and keeps its tiles.
const LIMIT: Duration = Duration::from_secs(30 * 60);
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Retries {
    /// When the present obstacle was first met, and the last pause.
    obstacle: Option<(Instant, Duration)>,
    /// The furthest tile or block that any try has merged.
    furthest: Option<u64>,
}

impl Retries {
    /// A try that gets further than any before it has passed the obstacle.
    pub(super) fn reach(&mut self, tile: u64) {
        if Some(tile) > self.furthest {
            *self = Self { obstacle: None, furthest: Some(tile) };
        }
    }

    /// When to try again after a failure; `None` to give up.
    pub(super) fn next_try(&mut self, now: Instant) -> Option<Instant> {
        let (since, pause) =
            self.obstacle.map_or((now, FIRST_PAUSE), |(since, pause)| (since, (2 * pause).min(LONGEST_PAUSE)));
        self.obstacle = Some((since, pause));
        (now - since < LIMIT).then(|| now + pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_tries_count_and_progress_starts_afresh() {
        let (start, mut retries) = (Instant::now(), Retries::default());
        let after = |minutes: u64| start + Duration::from_secs(60 * minutes);
        retries.reach(5);
        assert_eq!(retries.next_try(start), Some(start + FIRST_PAUSE));
        retries.reach(5);
        assert_eq!(retries.next_try(after(20)), Some(after(20) + 2 * FIRST_PAUSE));
        assert_eq!(retries.next_try(after(40)), None);
        retries.reach(6);
        assert_eq!(retries.next_try(after(900)), Some(after(900) + FIRST_PAUSE));
    }
}
