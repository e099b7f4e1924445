//! A distance as a user types it.

use crate::Error;

/// A distance on the ground or, without a georeference, in pixels. It is written `6m`, `1km`, `30cm` or `12px`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Length {
    value: f64,
    in_metres: bool,
}

impl Length {
    pub(crate) const fn metres(value: f64) -> Self {
        Self { value, in_metres: true }
    }

    /// In the units of a frame. `option` names it for the user.
    pub(crate) fn in_frame(self, in_metres: bool, option: &str) -> Result<f64, Error> {
        match (self.in_metres, in_metres) {
            (true, false) => Err(Error::Input(format!("the layer has no georeference; give {option} in px"))),
            (false, true) => Err(Error::Input(format!("the layer is measured on the ground; give {option} in m"))),
            _ => Ok(self.value),
        }
    }
}

impl std::str::FromStr for Length {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        const UNITS: [(&str, f64); 5] = [("px", 1.0), ("km", 1000.0), ("cm", 0.01), ("m", 1.0), ("", 1.0)];
        let lower = text.trim().to_lowercase();
        let read = |&(unit, factor): &(&str, f64)| {
            let number = lower.strip_suffix(unit)?.trim();
            // In `1,000` the comma may group thousands.
            let has_decimal_comma = number.split_once(',').is_some_and(|(_, fraction)| fraction.len() != 3);
            let number = if has_decimal_comma { number.replace(',', ".") } else { number.to_owned() };
            let value = number.parse::<f64>().ok()? * factor;
            (value == 0.0 || (1e-3..=1e7).contains(&value)).then_some(Self { value, in_metres: unit != "px" })
        };
        UNITS.iter().find_map(read).ok_or_else(|| {
            Error::Input(format!("`{text}` is not a distance from 0.001m to 10000km; write one such as 6m or 12px"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_read_and_nonsense_is_refused() {
        for text in ["500m", "0.5km", "0,5 km", "50000 cm", "500", " 500M "] {
            assert_eq!(text.parse(), Ok(Length::metres(500.0)), "{text}");
        }
        assert_eq!("12px".parse::<Length>().unwrap().in_frame(false, ""), Ok(12.0));
        assert!(
            ["", "m", "-1m", "nan", "infm", "1e99m", "5ha", "1,000m"]
                .iter()
                .all(|text| text.parse::<Length>().is_err())
        );
    }
}
