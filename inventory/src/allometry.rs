//! Equations from a tree's height and crown to its stem, and the file that holds them.

use serde::{Deserialize, Serialize};
use stipple_gis::without_secrets;

use crate::Error;

/// The key under which a measured layer keeps its equations.
pub(crate) const EQUATIONS_KEY: &str = "STIPPLE_EQUATIONS";

const VERSION: u32 = 1;

/// Of dry biomass, by weight.
const USUAL_CARBON_SHARE: f64 = 0.47;

/// Which global equation gives the biomass.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Group {
    /// Flowering trees.
    #[default]
    Broadleaf,
    /// Trees with cones.
    Conifer,
}

impl std::str::FromStr for Group {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().as_str() {
            "broadleaf" => Ok(Self::Broadleaf),
            "conifer" => Ok(Self::Conifer),
            _ => Err(Error::Input(format!("`{text}` is no group of trees; write conifer or broadleaf"))),
        }
    }
}

/// What is known of a tree, in the units of the columns.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tree {
    pub(crate) height: Option<f64>,
    /// The crown's diameter.
    pub(crate) crown: Option<f64>,
    pub(crate) dbh: Option<f64>,
}

/// In square metres, of a stem of this many centimetres.
pub(crate) fn basal_area(dbh: f64) -> f64 {
    std::f64::consts::PI * (dbh / 200.0).powi(2)
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// The factor, times each column to the power that is given for it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Equation {
    pub(crate) factor: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) height_m: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) diameter_m: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) dbh_cm: f64,
    /// For trees whose height is not known.
    pub(crate) without_height: Option<Box<Equation>>,
}

impl Equation {
    /// A power of height times crown, fitted in logs with this standard deviation.
    fn of_product(factor: f64, power: f64, deviation: f64) -> Self {
        let factor = factor * (deviation * deviation / 2.0).exp();
        Self { factor, height_m: power, diameter_m: power, ..Self::default() }
    }

    /// Jucker et al. (2017).
    pub(crate) fn global_dbh() -> Self {
        Self::of_product(0.557, 0.809, 0.056)
    }

    /// The same paper's biomass above ground.
    pub(crate) fn global_biomass(group: Group) -> Self {
        match group {
            Group::Broadleaf => Self::of_product(0.016, 2.013, 0.204),
            Group::Conifer => Self::of_product(0.109, 1.790, 0.204),
        }
    }

    /// The biomass of the tree to which the global equations would give this stem.
    pub(crate) fn global_biomass_of_stem(group: Group) -> Self {
        let (dbh, biomass) = (Self::global_dbh(), Self::global_biomass(group));
        let power = biomass.height_m / dbh.height_m;
        Self { factor: biomass.factor / dbh.factor.powf(power), dbh_cm: power, ..Self::default() }
    }

    /// `None` if the tree lacks something that it takes.
    pub(crate) fn apply(&self, tree: Tree) -> Option<f64> {
        let term = |value: Option<f64>, power: f64| {
            if power == 0.0 { Some(1.0) } else { value.filter(|value| *value > 0.0).map(|value| value.powf(power)) }
        };
        let terms = [(tree.height, self.height_m), (tree.crown, self.diameter_m), (tree.dbh, self.dbh_cm)];
        let product: Option<f64> = terms.into_iter().map(|(value, power)| term(value, power)).product();
        product.map(|product| self.factor * product).or_else(|| self.without_height.as_ref()?.apply(tree))
    }

    pub(crate) fn needs_height(&self) -> bool {
        self.height_m != 0.0 && self.without_height.as_ref().is_none_or(|other| other.needs_height())
    }

    fn fault(&self, name: &str) -> Option<String> {
        if !(1e-12..1e9).contains(&self.factor) {
            Some(format!("the `factor` of [{name}] must be a number above 0"))
        } else if ![self.height_m, self.diameter_m, self.dbh_cm].iter().all(|power| power.abs() <= 10.0) {
            Some(format!("the powers of [{name}] must be from -10 to 10"))
        } else if name == "dbh_cm" && self.dbh_cm != 0.0 {
            Some("[dbh_cm] cannot take `dbh_cm` itself".to_owned())
        } else {
            self.without_height.as_ref()?.fault(name)
        }
    }
}

/// The file. An equation that it lacks is the global one, if there is such.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Equations {
    version: u32,
    pub(crate) group: Option<Group>,
    carbon_share: Option<f64>,
    pub(crate) dbh_cm: Option<Equation>,
    pub(crate) biomass_kg: Option<Equation>,
    pub(crate) volume_m3: Option<Equation>,
}

impl Default for Equations {
    fn default() -> Self {
        let carbon_share = Some(USUAL_CARBON_SHARE);
        Self { version: VERSION, group: None, carbon_share, dbh_cm: None, biomass_kg: None, volume_m3: None }
    }
}

impl Equations {
    pub(crate) fn read(path: &str) -> Result<Self, Error> {
        Self::parse(&stipple_gis::read_text(&stipple_gis::absolute(path)?, 1 << 20)?, &without_secrets(path))
    }

    pub(crate) fn parse(text: &str, name: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Header {
            version: Option<u32>,
        }
        let wrong = |cause: &str| Error::Input(format!("the equations in {name} cannot be used: {cause}"));
        let misread = |error: toml::de::Error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count() + 1;
            wrong(&format!("{} at line {line}; write lines such as `factor = 0.557`", error.message().trim()))
        };
        match toml::from_str::<Header>(text).map_err(misread)?.version {
            Some(VERSION) => {}
            Some(other) => return Err(wrong(&format!("they are of version {other}; use a later release of Stipple"))),
            None => return Err(wrong("they have no version; start the file with `version = 1`")),
        }
        let equations: Self = toml::from_str(text).map_err(misread)?;
        let named =
            [("dbh_cm", &equations.dbh_cm), ("biomass_kg", &equations.biomass_kg), ("volume_m3", &equations.volume_m3)];
        if let Some(fault) = named.iter().find_map(|(name, equation)| equation.as_ref()?.fault(name)) {
            return Err(wrong(&fault));
        }
        if !(0.1..=1.0).contains(&equations.carbon_share()) {
            return Err(wrong("`carbon_share` must be a share from 0.1 to 1, such as 0.47"));
        }
        Ok(equations)
    }

    pub(crate) fn to_text(&self) -> Result<String, Error> {
        let text = toml::to_string(self).map_err(|error| Error::Storage(format!("cannot write equations: {error}")))?;
        Ok(format!("# Each value is its factor, times each column named below it to the power given.\n{text}"))
    }

    pub(crate) fn carbon_share(&self) -> f64 {
        self.carbon_share.unwrap_or(USUAL_CARBON_SHARE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_global_equations_give_the_figures_worked_out_by_hand() {
        let tree = Tree { height: Some(20.0), crown: Some(5.0), dbh: None };
        let dbh = Equation::global_dbh().apply(tree).unwrap();
        assert!((dbh - 23.15).abs() < 0.01, "{dbh}");
        for (group, expected) in [(Group::Broadleaf, 173.44), (Group::Conifer, 423.12)] {
            let stem = Tree { dbh: Some(dbh), ..Tree::default() };
            for found in
                [Equation::global_biomass(group).apply(tree), Equation::global_biomass_of_stem(group).apply(stem)]
            {
                assert!((found.unwrap() - expected).abs() < 0.05, "{found:?}");
            }
        }
    }
}
