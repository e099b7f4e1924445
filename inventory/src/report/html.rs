//! What all pages share.

use base64::Engine;
use minijinja::{Environment, Value, context};

use crate::Error;

/// In characters.
pub(super) const LONGEST_LINE: usize = 300;

pub(crate) fn render(template: &str, values: Value) -> Result<String, Error> {
    // The name's ending makes every value text, whatever markup it holds.
    let page = Environment::new().render_named_str("page.html", template, values);
    page.map_err(|error| Error::Storage(format!("cannot make the report: {error}")))
}

/// A whole page around `sections` that were rendered.
pub(crate) fn standalone(title: &str, sections: String) -> Result<String, Error> {
    with_script(title, sections, "")
}

/// The same with a script. A page that has none forbids all scripts.
pub(super) fn with_script(title: &str, sections: String, script: &'static str) -> Result<String, Error> {
    let values = context! {
        script => Value::from_safe_string(script.to_owned()),
        title => shortened(title, LONGEST_LINE),
        sections => Value::from_safe_string(sections),
        version => env!("CARGO_PKG_VERSION"),
        style => Value::from_safe_string(include_str!("page.css").to_owned()),
    };
    render(include_str!("standalone.html"), values)
}

pub(crate) fn shortened(text: &str, longest: usize) -> String {
    text.char_indices().nth(longest).map_or(text.to_owned(), |(end, _)| format!("{} … (cut short)", &text[..end]))
}

/// Base 64 holds no markup, and escaping its slashes would only swell it.
pub(crate) fn data_url(media_type: &str, bytes: &[u8]) -> Value {
    Value::from_safe_string(format!(
        "data:{media_type};base64,{}",
        base64::engine::general_purpose::STANDARD.encode(bytes)
    ))
}

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
pub(crate) fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.max(1e-6).log10().floor());
    [1.0, 2.0, 5.0, 10.0].map(|times| times * power).into_iter().find(|&step| step >= least).unwrap_or(power)
}

/// Without the noise of binary fractions.
pub(crate) fn label(value: f64) -> String {
    crate::rounded(value, 6).to_string()
}
