//! The layer, copied with its new columns.

use stipple_gis::table::{ColumnKind, Row, Schema, TableWriter, Value};

use super::calibration::calibrate;
use super::measurements::Measurements;
use crate::allometry::{EQUATIONS_KEY, Equation, Equations, Group, Tree, basal_area};
use crate::layer::{Input, Layer};
use crate::outputs::{check_apart, check_file};
use crate::stems::Stems;
use crate::{Error, ratio, real, rounded};

/// With their decimal places. The last is only written if it has an equation.
const COLUMNS: [(&str, i32); 5] =
    [("dbh_cm", 2), ("basal_m2", 6), ("biomass_kg", 2), ("carbon_kg", 2), ("volume_m3", 5)];

/// A layer of crowns, and where their stems' measurements come from and go.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Measure {
    /// The layer.
    pub input: Input,
    /// The layer to write, with all the columns of the first.
    pub output: String,
    /// For the global equation of biomass; by default that of the equations' file, and else broadleaf.
    pub group: Option<Group>,
    /// Stems to fit local equations to.
    pub stems: Option<Stems>,
    /// A file of equations to use where none is fitted.
    pub equations: Option<String>,
    /// The file to save the equations to.
    pub save_equations: Option<String>,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
}

impl Measure {
    /// By the global equations.
    pub fn new(input: Input, output: &str) -> Self {
        let output = output.to_owned();
        Self { input, output, group: None, stems: None, equations: None, save_equations: None, overwrite: false }
    }

    fn check(&self) -> Result<(), Error> {
        let read = [&self.input.layer].into_iter().chain(&self.input.scene).chain(&self.equations);
        let read: Vec<_> = read.chain(self.stems.as_ref().map(|stems| &stems.file)).map(String::as_str).collect();
        check_apart(&self.output, read.iter().copied())?;
        if let Some(path) = &self.save_equations {
            check_apart(path, read.into_iter().chain([self.output.as_str()]))?;
            check_file(path, self.overwrite)?;
        }
        TableWriter::check(&self.output, self.overwrite)
    }

    /// Streams the layer, after reading it once for the crowns near any stems.
    pub fn run(&self) -> Result<Measurements, Error> {
        self.check()?;
        let mut equations = self.equations.as_deref().map(Equations::read).transpose()?.unwrap_or_default();
        equations.group = self.group.or(equations.group);
        let mut layer = Layer::open(&self.input, None)?;
        if layer.is_network() || !layer.frame.in_metres {
            return Err(Error::Input(format!(
                "{} has lines or no georeference, and so no crowns in metres; give a georeferenced layer of trees",
                layer.name
            )));
        }
        let mut result =
            Measurements { version: 1, notes: std::mem::take(&mut layer.notes), ..Measurements::default() };
        if let Some(stems) = &self.stems {
            calibrate(stems, &mut layer, &mut equations, &mut result)?;
        }
        complete(&mut equations, &mut result.notes);
        let text = equations.to_text()?;
        let table = self.write(&mut layer, &equations, &text, &mut result)?;
        if let Some(path) = &self.save_equations {
            stipple_gis::write_file(path, text.as_bytes(), self.overwrite)?;
        }
        table.finish().map(|()| result)
    }

    /// Leaves the table to be finished.
    fn write(
        &self,
        layer: &mut Layer,
        equations: &Equations,
        text: &str,
        result: &mut Measurements,
    ) -> Result<TableWriter, Error> {
        let (own, has_volume) = (layer.objects.schema().clone(), equations.volume_m3.is_some());
        let multi = own.multi || own.kind.is_none() && layer.objects.has_parts()?;
        let name = if own.name.is_empty() { "trees" } else { &own.name };
        let system = layer.frame.own.system().map(str::to_owned);
        let mut schema = Schema::new(name, system, Some(layer.kind.unwrap_or_default()), multi);
        own.columns.iter().for_each(|column| schema.append(column, "layer_"));
        // The columns of an earlier run are replaced. Those of another source stay, under another name.
        let is_measured = layer.objects.provenance(EQUATIONS_KEY).is_some()
            || COLUMNS[..4].iter().all(|(name, _)| schema.position(name).is_some());
        if is_measured && !has_volume && schema.position("volume_m3").is_some() {
            result.notes.push("no equation gives volume_m3, so that column is left as it was".to_owned());
        }
        let mut places = Vec::new();
        for (name, _) in COLUMNS.into_iter().take(4 + usize::from(has_volume)) {
            match schema.position(name) {
                Some(place) if is_measured => {
                    schema.columns[place].kind = ColumnKind::Real;
                    places.push(place);
                    continue;
                }
                Some(place) => {
                    let mut other = format!("layer_{name}");
                    while schema.position(&other).is_some() {
                        other.insert_str(0, "layer_");
                    }
                    result.notes.push(format!("the layer's own {name} is kept as {other}"));
                    schema.columns[place].name = other;
                }
                None => {}
            }
            places.push(schema.columns.len());
            schema = schema.with(name, ColumnKind::Real);
        }
        let kept = layer
            .objects
            .all_provenance()
            .filter(|(key, _)| key.starts_with("STIPPLE_") && ![EQUATIONS_KEY, "STIPPLE_GROUND"].contains(key));
        let provenance: Vec<_> =
            kept.chain([(EQUATIONS_KEY, text)]).map(|(key, value)| (key, value.to_owned())).collect();
        let mut table = TableWriter::with_layers(&self.output, self.overwrite, &[schema.clone()], &provenance)?;
        if let Some(ground) = layer.observed.ground() {
            table.record_ground(ground)?;
        }
        let (height, mut sums, mut heights) = (layer.objects.column("height_m"), [0.0; COLUMNS.len()], 0u64);
        layer.objects.for_each(&layer.objects.all_columns(), |object| {
            let mut tree = Tree { height: object.row.number(height), crown: object.diameter, dbh: None };
            let apply = |equation: &Option<Equation>, tree| equation.as_ref()?.apply(tree);
            tree.dbh = apply(&equations.dbh_cm, tree);
            let biomass = apply(&equations.biomass_kg, tree);
            let carbon = biomass.map(|biomass| biomass * equations.carbon_share());
            let found = [tree.dbh, tree.dbh.map(basal_area), biomass, carbon, apply(&equations.volume_m3, tree)];
            let mut values = object.row.values.clone();
            values.resize(schema.columns.len(), Value::Null);
            for (rank, &place) in places.iter().enumerate() {
                values[place] = real(found[rank], COLUMNS[rank].1);
                sums[rank] += values[place].number().unwrap_or(0.0);
            }
            (result.count, result.measured) = (result.count + 1, result.measured + u64::from(tree.dbh.is_some()));
            heights += u64::from(tree.height.is_some());
            table.write(Row::new(object.row.geometry.clone(), values))
        })?;
        let needs_height = [&equations.dbh_cm, &equations.biomass_kg, &equations.volume_m3]
            .into_iter()
            .flatten()
            .any(Equation::needs_height);
        if result.count > 0 && heights == 0 && needs_height {
            return Err(Error::Input(format!(
                "{} has no height_m, which these equations need; extract it with heights, or give --stems or --equations to use the crown alone",
                layer.name
            )));
        }
        if result.measured < result.count {
            let left = result.count - result.measured;
            result
                .notes
                .push(format!("{left} trees have no height or no crown diameter, so their new columns are empty"));
        }
        let [dbh, basal, biomass, carbon, volume] = sums;
        result.mean_dbh_cm = ratio(dbh, result.measured as f64).map(|mean| rounded(mean, 2));
        (result.basal_m2, result.volume_m3) = (rounded(basal, 4), has_volume.then_some(rounded(volume, 4)));
        (result.biomass_t, result.carbon_t) = (rounded(biomass / 1000.0, 4), rounded(carbon / 1000.0, 4));
        Ok(table)
    }
}

/// Fills the gaps with the global equations, and says so.
fn complete(equations: &mut Equations, notes: &mut Vec<String>) {
    let (group, mut global) = (equations.group.unwrap_or_default(), Vec::new());
    if equations.biomass_kg.is_none() {
        let mut biomass = Equation::global_biomass(group);
        biomass.without_height = equations.dbh_cm.is_some().then(|| Box::new(Equation::global_biomass_of_stem(group)));
        equations.biomass_kg = Some(biomass);
        global.push("biomass");
        if equations.group.is_none() {
            notes.push("the trees are taken to be broadleaves; give --group conifer if they are not".to_owned());
        }
    }
    if equations.dbh_cm.is_none() {
        equations.dbh_cm = Some(Equation::global_dbh());
        global.insert(0, "stem diameter");
    }
    if !global.is_empty() {
        notes.push(format!(
            "global equations (Jucker et al. 2017) give the {}, and can be a third off in any one forest; --stems fits local ones",
            global.join(" and the ")
        ));
    }
}
