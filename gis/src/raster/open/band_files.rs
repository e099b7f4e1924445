//! Files that cover the same ground and hold different bands of it.

use std::collections::HashMap;
use std::path::Path;

use gdal::raster::RasterBand;
use stipple_engine::Band;

use super::roles;
use crate::geometry::affine::bounds;
use crate::raster::file::{BandFiles, Raster, open_dataset};
use crate::{Error, Stack, StackBand, StackFile};

/// The rasters, in groups that cover the same ground, in order of first appearance.
pub(super) fn by_ground(rasters: Vec<Raster>) -> Vec<Vec<Raster>> {
    let (mut groups, mut ranks) = (Vec::<Vec<Raster>>::new(), HashMap::new());
    for raster in rasters {
        let (width, height) = (raster.size.0 as f64, raster.size.1 as f64);
        let (low, high) = bounds([(0.0, 0.0), (width, height)].map(|corner| raster.to_map().apply(corner)));
        // Twelve digits, which forgives the rounding of other pixel sizes.
        let ground = format!("{:?} {:.11e} {:.11e} {:.11e} {:.11e}", raster.system, low.0, low.1, high.0, high.1);
        let rank = *ranks.entry(ground).or_insert(groups.len());
        match groups.get_mut(rank) {
            Some(group) => group.push(raster),
            None => groups.push(vec![raster]),
        }
    }
    groups
}

/// The files of a group as one, with the role of each band; `None` if they do not hold different bands.
pub(super) fn join(
    group: &[Raster],
    given: Option<&[Band]>,
    assumptions: &mut Vec<String>,
) -> Result<Option<(BandFiles, Vec<Band>)>, Error> {
    let roles = match given {
        _ if group.len() < 2 || group.iter().any(|raster| raster.encoding.is_palette()) => None,
        Some(given) if given.len() > group[0].bands.len() => Some(given.to_vec()),
        Some(_) => None,
        None => own_roles(group, assumptions)?,
    };
    let Some(roles) = roles else { return Ok(None) };
    let files: Vec<_> =
        group.iter().map(|raster| StackFile { path: raster.path.clone(), ..StackFile::default() }).collect();
    let stack = Stack::join(&files, None, Some(&roles), &StackBand::default(), |_| Ok(Vec::new()))?;
    let others = group[1..].iter().map(|raster| (raster.path.clone(), raster.stamp.clone())).collect();
    Ok(stack.vrt.map(|vrt| BandFiles { vrt, others }).zip(stack.roles))
}

fn own_roles(group: &[Raster], assumptions: &mut Vec<String>) -> Result<Option<Vec<Band>>, Error> {
    let words = |raster: &Raster| super::words::words(&Path::new(&raster.path).with_extension("").to_string_lossy());
    let names: Vec<_> = group.iter().map(words).collect();
    let (mut known, mut from_names) = (Vec::new(), false);
    for (raster, own) in group.iter().zip(&names) {
        if raster.bands.len() > 1 || raster.band(Band::Height).is_some() {
            known.extend(raster.bands.iter().map(|band| Some(band.role)));
            continue;
        }
        // What all the names start or end with, as in `red_river`, tells nothing.
        let start = (0..own.len()).take_while(|&at| names.iter().all(|name| name.get(at) == own.get(at))).count();
        let is_shared =
            |&back: &usize| names.iter().all(|name| name.iter().nth_back(back) == own.iter().nth_back(back));
        let telling = &own[start..own.len() - (0..own.len() - start).take_while(is_shared).count()];
        let dataset = open_dataset(&raster.path)?;
        let said = dataset.rasterband(1).ok().as_ref().and_then(|band: &RasterBand| roles::stated(band));
        let by_name = roles::named(telling).or_else(|| roles::named(&telling[telling.len().saturating_sub(1)..]));
        from_names |= said.is_none();
        known.push(said.or(by_name));
    }
    let is_placed = group[0].transform.is_some();
    let roles: Vec<_> = match known[..] {
        [None, None, None] | [None, None, None, None] if is_placed => {
            [Band::Red, Band::Green, Band::Blue, Band::Nir][..known.len()].to_vec()
        }
        [Some(Band::Red | Band::Blue), Some(Band::Green), Some(Band::Blue | Band::Red), None] => {
            known.iter().map(|role| role.unwrap_or(Band::Nir)).collect()
        }
        _ => known.iter().copied().collect::<Option<_>>().unwrap_or_default(),
    };
    let repeats =
        |(rank, role): (usize, &Band)| ![Band::Skip, Band::Alpha].contains(role) && roles[..rank].contains(role);
    if roles.is_empty() || roles.iter().enumerate().any(repeats) {
        return Ok(None);
    }
    if from_names {
        let names: Vec<_> = roles.iter().map(Band::to_string).collect();
        assumptions.push(format!(
            "files that cover the same ground are taken to be the bands {}; --bands says otherwise",
            names.join(",")
        ));
    }
    Ok(Some(roles))
}
