//! Equations from the stems of a file.

use super::fit::{Case, FEWEST_PAIRS, fit};
use super::measurements::Measurements;
use crate::allometry::{Equation, Equations, Tree};
use crate::layer::Layer;
use crate::stems::{Crown, Matching, Stem, StemList, Stems};
use crate::{Error, median};

/// With fewer pairs, the error that is reported is itself uncertain.
const FEWEST_RELIABLE: usize = 30;

/// Centimetres of stem to a metre of crown, between open-grown and crowded trees. It only serves to check the unit.
const USUAL_STEM_PER_CROWN: f64 = 4.6;

/// Fits those of the `equations` that the stems have values for, and the biomass if there is none.
pub(super) fn calibrate(
    source: &Stems,
    layer: &mut Layer,
    equations: &mut Equations,
    result: &mut Measurements,
) -> Result<(), Error> {
    let list = StemList::read(source, layer)?;
    list.check_diameters()?;
    let matching = Matching::new(&list, layer)?;
    let pairs = matching.pairs();
    let cases = |value: &dyn Fn(&Stem) -> Option<f64>| -> Vec<Case> {
        let case =
            |(stem, crown): &(Stem, Crown)| Some(Case { tree: crown.tree, value: value(stem)?, plot: stem.plot });
        pairs.iter().filter_map(case).collect()
    };
    let (diameters, global_dbh) = (cases(&|stem| stem.tree.dbh), Equation::global_dbh());
    let Some((dbh, dbh_fit)) = fit("dbh_cm", &diameters, Some(&global_dbh)) else {
        return Err(too_few(&list, &matching, diameters.len()));
    };
    let expected = |tree: Tree| global_dbh.apply(tree).or(tree.crown.map(|crown| USUAL_STEM_PER_CROWN * crown));
    let times = median(diameters.iter().filter_map(|case| Some(case.value / expected(case.tree)?)).collect());
    list.check_unit(times.unwrap_or(1.0))?;
    if diameters.len() < FEWEST_RELIABLE {
        result.notes.push(format!(
            "the equations rest on only {} stems; {FEWEST_RELIABLE} or more are better",
            diameters.len()
        ));
    }
    if dbh.height_m + dbh.diameter_m <= 0.1 {
        result.notes.push(format!(
            "larger crowns have no thicker stems, so the stems of {} may be on the wrong crowns; check their positions, or raise --max-shift",
            list.name
        ));
    }
    (result.stems, result.matched, result.offsets) = (list.stems.len(), pairs.len(), matching.offsets);
    equations.dbh_cm = Some(dbh);
    result.fits.push(dbh_fit);

    let group = equations.group.unwrap_or_default();
    let (global_biomass, biomass, volume) =
        (Equation::global_biomass(group), cases(&|stem| stem.biomass), cases(&|stem| stem.volume));
    for (column, cases, global, equation) in [
        ("biomass_kg", biomass, Some(&global_biomass), &mut equations.biomass_kg),
        ("volume_m3", volume, None, &mut equations.volume_m3),
    ] {
        match fit(column, &cases, global) {
            Some((fitted, fit)) => {
                *equation = Some(fitted);
                result.fits.push(fit);
            }
            None if cases.is_empty() => {}
            None => result.notes.push(format!("only {} matched stems have {column}, too few to fit it", cases.len())),
        }
    }
    if equations.biomass_kg.is_none() {
        // Fitted to the crowns, since a power of a fitted diameter would fall short on average.
        let of_stem = Equation::global_biomass_of_stem(group);
        equations.biomass_kg = fit("biomass_kg", &cases(&|stem| of_stem.apply(stem.tree)), None).map(|fitted| fitted.0);
        result.notes.push(
            "biomass follows from the stems' diameters by a global equation, and can be a third off; give them biomass_kg, or give --equations"
                .to_owned(),
        );
    }
    Ok(())
}

fn too_few(list: &StemList, matching: &Matching, matched: usize) -> Error {
    let stems = median(list.stems.iter().filter_map(|stem| stem.tree.height).collect());
    let crowns = median(matching.crowns.iter().filter_map(|crown| crown.tree.height).collect());
    let remedy = match stems.zip(crowns) {
        _ if list.stems.len() < 2 * FEWEST_PAIRS => "measure more trees that can be seen from above".to_owned(),
        Some((stems, crowns)) if !(0.5..2.0).contains(&(stems / crowns)) => {
            format!(
                "they are about {stems:.0} m tall and the crowns {crowns:.0} m, so check that height_m is in metres"
            )
        }
        _ => "check their positions and coordinate system, or raise --max-shift".to_owned(),
    };
    Error::Input(format!(
        "too few matches: {matched} of the {} stems in {} have a crown and a diameter, and an equation needs {FEWEST_PAIRS}; {remedy}",
        list.stems.len(),
        list.name
    ))
}
