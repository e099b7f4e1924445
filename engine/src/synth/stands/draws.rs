//! The random draws that stands are made of.

use rand::RngExt;

use crate::keyed::{Key, Stream};

pub(super) struct Draws(Stream);

impl Draws {
    pub(super) fn new(key: Key) -> Self {
        Self(key.stream())
    }

    pub(super) fn key(&mut self) -> Key {
        Key::new(self.0.random())
    }

    pub(super) fn between(&mut self, least: f32, most: f32) -> f32 {
        least + (most - least) * self.0.random::<f32>()
    }

    /// Evenly in the logarithm.
    pub(super) fn scale_between(&mut self, least: f32, most: f32) -> f32 {
        least * libm::powf(most / least, self.0.random())
    }

    /// A factor about 1, whose logarithm has this deviation.
    pub(super) fn factor(&mut self, deviation: f32) -> f32 {
        libm::expf(deviation * self.key().normal())
    }

    pub(super) fn happens(&mut self, chance: f32) -> bool {
        self.0.random::<f32>() < chance
    }

    /// One of some choices, each with its weight.
    pub(super) fn choose<T: Copy, const N: usize>(&mut self, choices: [(T, f32); N]) -> T {
        let mut left = self.between(0.0, choices.iter().map(|(_, weight)| weight).sum());
        for (choice, weight) in choices {
            left -= weight;
            if left < 0.0 {
                return choice;
            }
        }
        choices[N - 1].0
    }
}
