//! Whose fault a failure is. Only a scene's own costs it an attempt, so no outage can end in its being given up.

use stipple_coordinator::Error;
use stipple_gis::{Confinement, Presence};

use crate::scene::{Scene, is_remote};

#[derive(Clone, Copy)]
pub(super) enum Blame {
    Scene,
    /// A network, a disk, a worker or the credentials.
    Elsewhere,
}

/// The error to report, without secrets, once the scene's remote files have been asked for again.
pub(super) fn blame(scene: &Scene, error: &Error, confinement: &Confinement) -> (Error, Blame) {
    let error = scene.without_secrets(error);
    let mut remote = scene.paths().filter(|path| is_remote(path) && confinement.check_path(path).is_ok());
    if !matches!(error, Error::Input(_)) {
        let is_about_reading = ["cannot read", "cannot open"].iter().any(|words| error.to_string().contains(words));
        let damage = is_about_reading.then(|| remote.find_map(stipple_gis::damage_in)).flatten();
        return damage.map_or((error, Blame::Elsewhere), |damage| (damage.into(), Blame::Scene));
    }
    for path in remote {
        match Presence::of(path) {
            Err(outage) => return (outage.into(), Blame::Elsewhere),
            Ok(Presence::Refused(message)) => return (Error::Input(message), Blame::Elsewhere),
            Ok(_) => {}
        }
    }
    (error, Blame::Scene)
}
