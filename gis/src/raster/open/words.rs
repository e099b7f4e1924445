//! The words in names, descriptions and units.

/// In lower case.
pub(super) fn words(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// Metres in a unit of length, by its name.
pub(super) fn metres_in(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "m" | "metre" | "metres" | "meter" | "meters" => Some(1.0),
        "dm" | "decimetre" | "decimetres" | "decimeter" | "decimeters" => Some(0.1),
        "cm" | "centimetre" | "centimetres" | "centimeter" | "centimeters" => Some(0.01),
        "mm" | "millimetre" | "millimetres" | "millimeter" | "millimeters" => Some(0.001),
        "ft" | "foot" | "feet" => Some(0.3048),
        "us survey foot" | "us survey feet" | "ftus" | "us-ft" | "foot_us" => Some(1200.0 / 3937.0),
        _ => None,
    }
}
