//! Numbers as spreadsheets write them.

/// Spaces, also those that do not break, and apostrophes only ever group thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The decimal mark of the first cell that can be read with only one of the two.
pub(super) fn decimal_mark<'a>(cells: impl IntoIterator<Item = &'a str>) -> Option<char> {
    cells.into_iter().filter(|cell| cell.contains(['.', ','])).find_map(|cell| {
        match (parse(cell, '.'), parse(cell, ',')) {
            (Some(_), None) => Some('.'),
            (None, Some(_)) => Some(','),
            _ => None,
        }
    })
}

/// A finite number with this decimal mark. The other mark may group its thousands.
pub(super) fn parse(cell: &str, decimal: char) -> Option<f64> {
    if let Some(plain) = cell.parse::<f64>().ok().filter(|_| decimal == '.') {
        return Some(plain).filter(|number| number.is_finite());
    }
    // A leading apostrophe is how a spreadsheet marks a number as text.
    let cell = cell.trim().trim_start_matches('\'').replace('−', "-");
    let (whole, fraction) = cell.split_once(decimal).map_or((cell.as_str(), None), |(a, b)| (a, Some(b)));
    let groups: Vec<_> = whole.split(|c| c == '.' || c == ',' || SPACERS.contains(&c)).collect();
    let lead = groups[0].trim_start_matches(['-', '+']);
    let in_thousands =
        (1..=3).contains(&lead.len()) && !lead.starts_with('0') && groups[1..].iter().all(|group| group.len() == 3);
    let plain = groups.concat() + &fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    plain.parse().ok().filter(|number: &f64| number.is_finite() && (groups.len() == 1 || in_thousands))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_told_apart_where_they_can_be() {
        for cell in
            ["400123.5", "400123,5", "400.123,5", "400,123.5", "400\u{202f}123,50", "4,001235E+05", "+400'123.5"]
        {
            assert_eq!(parse(cell, decimal_mark([cell]).unwrap()), Some(400_123.5), "{cell}");
        }
        assert_eq!(decimal_mark(["12", "1,234"]), None);
        assert_eq!(decimal_mark(["400.123", "3.800.123"]), Some(','));
        for cell in ["", "nan", "inf", "1.2.3", "12 m", "1,23,4"] {
            assert_eq!((parse(cell, '.'), parse(cell, ',')), (None, None), "{cell}");
        }
    }
}
