//! What was decided of one object.

use crate::plane::Point;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Kept,
    Lost,
    New,
    Unseen,
    Unsure,
}

impl Status {
    pub(super) const ALL: [Self; 5] = [Self::Kept, Self::Lost, Self::New, Self::Unseen, Self::Unsure];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Kept => "kept",
            Self::Lost => "lost",
            Self::New => "new",
            Self::Unseen => "unseen",
            Self::Unsure => "unsure",
        }
    }
}

/// The same object on the other date.
#[derive(Debug, Clone, Copy)]
pub(super) struct Partner {
    pub(super) place: u64,
    pub(super) id: i64,
    pub(super) diameter: f64,
    /// NaN for none.
    pub(super) height: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Verdict {
    /// The object's rank in its layer, from 0.
    pub(super) place: u64,
    pub(super) status: Status,
    /// That the object is absent on the other date.
    pub(super) chance: f64,
    /// To where it lies on the other date.
    pub(super) shift: Point,
    /// Whether no object of the other date stands for it.
    pub(super) is_alone: bool,
    pub(super) partner: Option<Partner>,
}

/// A verdict as a temporary file holds it.
pub(super) type Packed = [u64; 9];

impl Verdict {
    pub(super) fn pack(&self) -> Packed {
        let flags = self.status as u64 * 4 + u64::from(self.is_alone) * 2 + u64::from(self.partner.is_some());
        let Partner { place, id, diameter, height } =
            self.partner.unwrap_or(Partner { place: 0, id: 0, diameter: 0.0, height: 0.0 });
        let [chance, x, y, diameter, height] =
            [self.chance, self.shift.0, self.shift.1, diameter, height].map(f64::to_bits);
        [self.place, flags, chance, x, y, place, id as u64, diameter, height]
    }

    pub(super) fn unpack([own, flags, chance, x, y, place, id, diameter, height]: Packed) -> Self {
        let [chance, x, y, diameter, height] = [chance, x, y, diameter, height].map(f64::from_bits);
        let partner = (flags & 1 == 1).then_some(Partner { place, id: id as i64, diameter, height });
        Self {
            place: own,
            status: Status::ALL[flags as usize / 4],
            chance,
            shift: (x, y),
            is_alone: flags & 2 == 2,
            partner,
        }
    }
}
