//! The report of a finished job.

use std::path::Path;

use serde_json::{Value, json};
use stipple_engine::Model;
use stipple_gis::without_secrets;
use stipple_inventory::Report;

use crate::plan::Plan;
use crate::shell::shell_word;
use crate::{Error, Objects, Output, Summary};

/// In bytes. Parameters up to this length are written out in the command itself.
const LONGEST_INLINE: usize = 10_000;
const END_OF_PARAMETERS: &str = "END";

/// Writes the report, if one is wanted, from the finished layer.
pub(crate) fn write(plan: &Plan, output: &Output, summary: &Summary) -> Result<(), Error> {
    let Some(path) = &output.report else { return Ok(()) };
    let stem = Path::new(&output.layer).file_stem().unwrap_or_default().display();
    let (name, parameters) = (format!("{stem}.parameters.toml"), &plan.message.parameters_toml);
    let mut report = Report::new(&plan.scene, &output.layer);
    (report.title, report.figures) = (title(plan, summary), figures(summary));
    (report.notes, report.trace) = (summary.notes.clone(), &plan.trace);
    report.notes.push(format!("the run took {:.1} s", summary.seconds));
    report.warnings.clone_from(&summary.warnings);
    report.command = command(plan, output, &name);
    report.parameters = (name, parameters);
    Ok(report.write(path, output.overwrite)?)
}

fn title(plan: &Plan, summary: &Summary) -> String {
    let first = without_secrets(plan.request.rasters.first().map_or("", String::as_str));
    let name = Path::new(&first).file_name().unwrap_or_default().display();
    let (initial, rest) = summary.preset.split_at_checked(1).unwrap_or_default();
    let more = if plan.request.rasters.len() > 1 {
        format!(" and {} more", plan.request.rasters.len() - 1)
    } else {
        String::new()
    };
    format!("{}{rest} in {name}{more}", initial.to_uppercase())
}

fn figures(summary: &Summary) -> Vec<(String, String)> {
    let figure = |value: Option<f64>, places: usize, unit: &str, name: &str| {
        value.map(|value| (format!("{value:.places$}{unit}"), name.to_owned()))
    };
    let of_objects = |value: Option<f64>| value.filter(|_| summary.junctions.is_none() && summary.count > 0);
    let (kind, is_trees) = (format!("of {}", summary.preset), summary.preset == "trees");
    let figures = [
        figure(summary.length_m.map(|length| length / 1000.0), 2, " km", &kind),
        figure(summary.length_px, 0, " px", &kind),
        figure(Some(summary.count as f64), 0, "", if summary.junctions.is_some() { "lines" } else { &summary.preset }),
        figure(summary.junctions.map(|count| count as f64), 0, "", "junctions"),
        figure(summary.area_ha, 2, " ha", "observed"),
        figure(summary.density_km_per_km2, 2, " km", "per km²"),
        figure(of_objects(summary.per_ha), 1, "", "per ha"),
        figure(
            of_objects(summary.mean_diameter_m),
            2,
            " m",
            if is_trees { "mean crown diameter" } else { "mean diameter" },
        ),
        figure(of_objects(Some(100.0 * summary.cover)), 1, " %", if is_trees { "canopy cover" } else { "cover" }),
        figure(summary.rows.and_then(|rows| rows.row_spacing_m), 2, " m", "between rows"),
    ];
    figures.into_iter().flatten().collect()
}

/// For a POSIX shell. It is an `extract` however the job ran, since that finds the same objects.
fn command(plan: &Plan, output: &Output, parameters_name: &str) -> String {
    let (request, parameters) = (&plan.request, &plan.message.parameters_toml);
    // A name that starts with a dash would pass for an option.
    let parameters_name = format!("./{parameters_name}");
    let mut options = vec![("output".to_owned(), json!(output.layer))];
    let mut preamble = String::new();
    match &request.objects {
        // A model's keys are the names of their options. The weights are those of the file that `model` names.
        Objects::Model(model) => {
            let (Value::Object(given), usual) = (json!(model), json!(Model::default())) else { return preamble };
            let is_option = |key: &str| !["bands", "weights"].contains(&key);
            options.extend(given.into_iter().filter(|(key, value)| is_option(key) && *value != usual[key]));
            options.push(("bands".to_owned(), json!(request.band_roles())));
        }
        Objects::Parameters(_) => {
            if parameters.len() <= LONGEST_INLINE && !parameters.lines().any(|line| line == END_OF_PARAMETERS) {
                let (name, text) = (shell_word(&parameters_name), parameters.trim_end());
                preamble = format!("cat > {name} <<'{END_OF_PARAMETERS}'\n{text}\n{END_OF_PARAMETERS}\n");
            }
            options.extend([("params", json!(parameters_name)), ("bands", json!(request.bands))].map(owned));
        }
    }
    let others = [
        ("aoi", json!(request.aoi)),
        ("height_unit", json!(request.reading.height_unit)),
        ("crs", json!(request.reading.crs)),
        ("tile", json!(plan.tiling.size())),
        ("seed", json!(request.seed)),
        ("summary", json!(output.summary)),
        ("report", json!(output.report)),
    ];
    // One option for each, since commas do not part them.
    options.extend(request.reading.terrain.iter().map(|path| owned(("terrain", json!(path)))));
    let given = options.into_iter().chain(others.map(owned)).filter(|(_, value)| !value.is_null());
    let options = given.map(|(key, value)| format!("--{} {}", key.replace('_', "-"), shell_word(&word(&value))));
    let rasters = request.rasters.iter().map(|path| shell_word(&word(&json!(path))));
    format!("{preamble}stipple extract {} --overwrite", rasters.chain(options).collect::<Vec<_>>().join(" "))
}

fn owned((key, value): (&str, Value)) -> (String, Value) {
    (key.to_owned(), value)
}

/// As a user would type it, and without a URL's secrets.
fn word(value: &Value) -> String {
    match value {
        Value::String(text) => match text.strip_prefix("/vsis3/") {
            Some(object) => format!("s3://{object}"),
            None => without_secrets(text.strip_prefix("/vsicurl/").unwrap_or(text)),
        },
        Value::Array(items) => items.iter().map(word).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
