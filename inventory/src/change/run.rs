//! The steps of a comparison.

use stipple_gis::table::TableWriter;

use super::changes::Changes;
use super::dates::Dates;
use super::task::Change;
use super::{networks, objects, page};
use crate::Error;
use crate::outputs::{check_apart, check_file};

impl Change {
    /// Reads each layer twice, and their rasters where an object was found on one date alone. Objects are compared
    /// on all cores, in memory that does not grow with their number.
    pub fn run(&self) -> Result<Changes, Error> {
        let inputs = [&self.before, &self.after].into_iter().flat_map(|input| input.scene.iter().chain([&input.layer]));
        let mut named: Vec<_> = inputs.map(String::as_str).chain(self.by.file()).collect();
        for output in [&self.output].into_iter().chain(&self.totals) {
            check_apart(output, named.iter().copied())?;
            TableWriter::check(output, self.overwrite)?;
            named.push(output);
        }
        if let Some(report) = &self.report {
            check_apart(report, named)?;
            check_file(report, self.overwrite || self.extends_report)?;
        }
        let dates = Dates::open(self)?;
        let (changes, pictures) = if dates.before.is_network() || dates.after.is_network() {
            (networks::compare(dates)?, Vec::new())
        } else {
            objects::compare(dates)?
        };
        page::write(self, &changes, &pictures).map(|()| changes)
    }
}
