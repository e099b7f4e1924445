//! The totals, the zones, the stand table, the diameters and the plots as a page.

use std::path::Path;

use minijinja::{Value, context};
use stipple_gis::table::ColumnKind;

use super::estimator::Total;
use super::sample::Sample;
use super::scan::Scan;
use super::tally::Tally;
use super::totals::Totals;
use super::variables::{Amounts, DBH_CLASS, TREES, VARIABLES, dbh_class};
use crate::division::Division;
use crate::report::{label, render, round_step, shortened, standalone};
use crate::{Error, SQUARE_METRES_PER_HECTARE, ratio, rounded};

/// In one chart, which bounds the page's size.
const MOST_POINTS: usize = 2000;

/// The page lists so many zones, and leaves the rest to the table.
pub(super) const MOST_ZONES: usize = 500;

fn title(rank: usize) -> &'static str {
    VARIABLES.get(rank).map_or("Trees", |variable| variable.title)
}

fn figure(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| {
        format!(
            "{value:.0$}",
            if value >= 1000.0 {
                0
            } else if value >= 10.0 {
                1
            } else {
                2
            }
        )
    })
}

/// The field's figure against the layer's on each plot, by the hectare, in per cent of the axes.
fn scatter(sample: &Sample, rank: usize) -> Value {
    let plots = sample.plots.iter().step_by(sample.plots.len().div_ceil(MOST_POINTS));
    let per_ha = |amount: f64, area: f64| amount / area * SQUARE_METRES_PER_HECTARE;
    let points: Vec<_> = plots
        .map(|plot| [plot.found[rank], plot.truths[rank].unwrap_or(0.0)].map(|amount| per_ha(amount, plot.area)))
        .collect();
    let greatest = points.iter().flatten().copied().fold(0.0, f64::max);
    let end = (greatest / round_step(greatest / 8.0)).ceil().max(1.0) * round_step(greatest / 8.0);
    let points: Vec<_> =
        points.iter().map(|[x, y]| [x / end, 1.0 - y / end].map(|share| rounded(100.0 * share, 1))).collect();
    context! { title => title(rank), end => label(end), points }
}

/// One zone by the hectare: each figure as its own plots correct it, or else as the layer has it.
fn zone_row(zone: &Tally, division: &Division, ranks: &[usize], sample: Option<&Sample>) -> Value {
    let hectares = zone.area / SQUARE_METRES_PER_HECTARE;
    let per_ha = |amount: f64| figure(ratio(amount, hectares));
    let cell = |&rank: &usize| {
        let sample = sample.filter(|sample| sample.has(rank));
        match sample.and_then(|sample| sample.total(rank, Some(zone.unit), zone.amounts[rank], zone.area)) {
            Some(total) => [per_ha(total.total), format!("{} to {}", per_ha(total.low), per_ha(total.high))],
            None => [per_ha(zone.amounts[rank]), String::new()],
        }
    };
    context! {
        name => zone_name(division, zone.unit),
        area => figure(Some(hectares)),
        plots => sample.map(|sample| sample.plots_in(zone.unit)),
        top_height => figure(zone.top_height),
        cover => figure(zone.cover.map(|share| 100.0 * share)),
        cells => ranks.iter().map(cell).collect::<Vec<_>>(),
    }
}

/// From the column that most likely names it, or else its place in the file.
fn zone_name(division: &Division, unit: usize) -> String {
    let named = || {
        let Division::Zones(_, file) = division else { return None };
        let column = ["name", "stand", "id"].into_iter().find_map(|name| file.schema.position(name));
        let column =
            column.or_else(|| file.schema.columns.iter().position(|column| column.kind == ColumnKind::Text))?;
        Some(file.rows[unit].values[column].to_string()).filter(|name| !name.is_empty())
    };
    named().map_or_else(|| (unit + 1).to_string(), |name| shortened(&name, 60))
}

pub(super) fn draw(
    layer: &str,
    totals: &Totals,
    scan: &Scan,
    sample: Option<&Sample>,
    (division, zones): (&Division, &[Tally]),
) -> Result<String, Error> {
    let ranks: Vec<_> = [TREES].into_iter().chain(scan.variables.iter().copied()).collect();
    let per_ha = |amount: f64| ratio(amount, totals.area_ha?);
    let total_row = |&rank: &usize| {
        let total = VARIABLES.get(rank).map_or(totals.total, |variable| totals.amounts.get(variable.name)?.total);
        let corrected = total.map(|Total { total, low, high, equivalent_plots, .. }| {
            let interval = format!("{} to {}", figure(Some(low)), figure(Some(high)));
            [
                figure(Some(total)),
                interval,
                figure(per_ha(total)),
                equivalent_plots.map_or(String::new(), |count| count.to_string()),
            ]
        });
        let sum = scan.counts.amounts[rank];
        context! { title => title(rank), cells => [figure(Some(sum)), figure(per_ha(sum))], corrected => corrected.unwrap_or_default() }
    };

    // Without an area, the stand table holds the sums themselves.
    let density = |amount: f64| per_ha(amount).unwrap_or(amount);
    let field = sample.filter(|_| totals.area_ha.is_some()).map(Sample::stem_densities).unwrap_or_default();
    let used = || scan.counts.stand.keys().chain(field.keys()).copied();
    let of_class = |class: u8| {
        let amounts: Amounts = scan.counts.stand.get(&class).copied().unwrap_or_default();
        (amounts.map(density), field.get(&class).map_or(0.0, |density| density * SQUARE_METRES_PER_HECTARE))
    };
    let tallest = used().map(of_class).map(|(layer, field)| layer[TREES].max(field)).fold(f64::MIN_POSITIVE, f64::max);
    let class_row = |class: u8| {
        let ((amounts, stems), from) = (of_class(class), f64::from(class) * DBH_CLASS);
        context! {
            from => label(from),
            name => if class == dbh_class(f64::MAX) { format!("{from} or more") } else { format!("{from} to {}", from + DBH_CLASS) },
            cells => ranks.iter().map(|&rank| figure(Some(amounts[rank]))).collect::<Vec<_>>(),
            stems => figure(Some(stems)),
            heights => [amounts[TREES], stems].map(|count| rounded(100.0 * count / tallest, 1)),
        }
    };
    let classes = used().min().zip(used().max()).into_iter().flat_map(|(least, most)| least..=most);
    let values = context! {
        area => totals.area_ha.map(|area| figure(Some(area))),
        plots => sample.map(|sample| sample.plots.len()),
        notes => totals.notes.iter().map(|note| shortened(note, 1000)).collect::<Vec<_>>(),
        totals => ranks.iter().map(total_row).collect::<Vec<_>>(),
        zones => zones.iter().filter(|_| totals.area_ha.is_some()).map(|zone| zone_row(zone, division, &ranks, sample)).collect::<Vec<_>>(),
        has_heights => zones.iter().any(|zone| zone.top_height.is_some()),
        all_zones => totals.rows,
        titles => ranks.iter().map(|&rank| title(rank)).collect::<Vec<_>>(),
        classes => classes.map(class_row).collect::<Vec<_>>(),
        has_stems => !field.is_empty(),
        tallest => figure(Some(tallest)),
        charts => sample.iter().flat_map(|sample| ranks.iter().filter(|&&rank| sample.has(rank)).map(|&rank| scatter(sample, rank))).collect::<Vec<_>>(),
    };
    let name = Path::new(layer).file_name().unwrap_or_default().display();
    standalone(&format!("Inventory of {name}"), render(include_str!("sections.html"), values)?)
}
