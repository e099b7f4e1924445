//! The columns of a measured layer that add up over an area.

use crate::layer::Layer;

pub(super) struct Variable {
    /// That of each tree.
    pub(super) column: &'static str,
    /// That of their sum.
    pub(super) name: &'static str,
    /// From the first's unit to the second's.
    pub(super) scale: f64,
    /// For a reader.
    pub(super) title: &'static str,
}

pub(super) const COUNT: usize = 4;

pub(super) const VARIABLES: [Variable; COUNT] = [
    Variable { column: "basal_m2", name: "basal_m2", scale: 1.0, title: "Basal area, m²" },
    Variable { column: "biomass_kg", name: "biomass_t", scale: 0.001, title: "Biomass, t" },
    Variable { column: "carbon_kg", name: "carbon_t", scale: 0.001, title: "Carbon, t" },
    Variable { column: "volume_m3", name: "volume_m3", scale: 1.0, title: "Volume, m³" },
];

/// Those of one tree, or their sums: each variable, and last the count.
pub(super) type Amounts = [f64; COUNT + 1];

/// The rank of the count among [`Amounts`].
pub(super) const TREES: usize = COUNT;

/// In centimetres: the classes of a stand table.
pub(super) const DBH_CLASS: f64 = 5.0;

/// That of a stem's diameter; the last has no upper end.
pub(super) fn dbh_class(dbh: f64) -> u8 {
    ((dbh / DBH_CLASS) as u8).min(40)
}

pub(super) fn add(sums: &mut Amounts, amounts: &Amounts) {
    sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
}

/// Where each variable is in the layer.
pub(super) fn columns(layer: &Layer) -> [Option<usize>; COUNT] {
    VARIABLES.each_ref().map(|variable| layer.objects.column(variable.column).filter(|_| !layer.is_network()))
}

/// The decimal places of the total of this rank among [`Amounts`].
pub(super) fn places(rank: usize) -> i32 {
    if rank == TREES { 1 } else { 3 }
}
