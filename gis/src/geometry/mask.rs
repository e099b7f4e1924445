//! Growing and shrinking masks by squares.

/// Row by row.
pub(crate) struct Mask {
    pub(crate) set: Vec<bool>,
    pub(crate) width: usize,
}

impl Mask {
    pub(crate) fn inverted(mut self) -> Self {
        self.set.iter_mut().for_each(|set| *set = !*set);
        self
    }

    /// The pixels that lie in a square of this side that is wholly set.
    pub(crate) fn opened(self, side: usize) -> Self {
        let mut squares = self.inverted().smeared(side - 1, true).inverted();
        squares.set.reverse();
        let mut opened = squares.smeared(side - 1, false);
        opened.set.reverse();
        opened
    }

    /// The pixels within `reach` rows and columns of one that is set.
    pub(crate) fn grown(mut self, reach: usize) -> Self {
        for _ in 0..2 {
            self = self.smeared(reach, false);
            self.set.reverse();
        }
        self
    }

    /// Spreads each set pixel by `reach` to the right and downward. Those `outside` count as given.
    fn smeared(mut self, reach: usize, outside: bool) -> Self {
        let start = if outside { 0 } else { reach + 1 };
        let mut above = vec![start; self.width];
        for row in self.set.chunks_mut(self.width.max(1)) {
            let mut left = start;
            for (set, above) in row.iter_mut().zip(&mut above) {
                left = if *set { 0 } else { left + 1 };
                *above = if left <= reach { 0 } else { *above + 1 };
                *set = *above <= reach;
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mask(rows: [&str; 4]) -> Mask {
        Mask { set: rows.concat().chars().map(|sign| sign == '#').collect(), width: rows[0].len() }
    }

    #[test]
    fn opening_keeps_whole_squares_and_growing_adds_a_rim() {
        let opened = mask(["##..#.", "###.#.", ".##..#", "#...##"]).opened(2);
        assert_eq!(opened.set, mask(["##....", "###...", ".##...", "......"]).set);
        let grown = mask(["......", "..#...", "......", ".....#"]).grown(1);
        assert_eq!(grown.set, mask([".###..", ".###..", ".#####", "....##"]).set);
    }
}
