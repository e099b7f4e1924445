//! Objects of two dates: filed, judged block by block, and written.

use std::collections::{BTreeSet, HashMap, HashSet};

use stipple_gis::geometry::Figure;
use stipple_gis::table::{ColumnKind, Value};

use super::block::Comparison;
use super::changes::Changes;
use super::columns::Columns;
use super::dates::Dates;
use super::imagery::Imagery;
use super::page::{self, PatchPictures};
use super::patches;
use super::shift::Votes;
use super::spots::{AFTER, BEFORE, Spot, SpotFile};
use super::verdict::{Packed, Status, Verdict};
use super::writer::{ChangeWriter, first_columns};
use crate::objects::Object;
use crate::observed::Observed;
use crate::plane::{Point, moved};
use crate::spool::{Spool, map_in_order};
use crate::{Error, real};

/// The side of a block, in typical diameters.
const BLOCK_SIDE: f64 = 128.0;

/// For the overall shift: the blocks and the offsets that vote, and the offsets that are tried.
const SAMPLED_BLOCKS: usize = 32;
const MOST_OFFSETS: usize = 40_000;
const MOST_TRIED: usize = 400;

/// The places at which the exposure of the rasters is measured.
const SAMPLED_PLACES: usize = 32;

/// Verdicts are read back for so many rows at a time.
const ROWS_AT_ONCE: u64 = 1 << 15;

/// An object that the other date saw less of than this, beside its own, may have been there and not been found.
const LEAST_SEEN: f64 = 0.95;

/// The verdicts on both layers, by the places of their rows.
struct Verdicts {
    spools: [Spool<u64, Packed>; 2],
    /// Pairs across a block's border that only one of the two blocks made. They are not written as pairs.
    disputed: HashSet<[u64; 2]>,
}

impl Verdicts {
    /// In the order of a layer's rows.
    fn of(&self, date: usize) -> impl Iterator<Item = Result<Verdict, Error>> {
        self.spools[date].keys().flat_map(move |key| {
            let (mut packed, error) =
                self.spools[date].read(key).map_or_else(|error| (Vec::new(), Some(error)), |all| (all, None));
            packed.sort_unstable_by_key(|packed| packed[0]);
            let verdicts = packed.into_iter().map(Verdict::unpack).map(move |mut verdict| {
                let pair = |other: u64| if date == BEFORE { [verdict.place, other] } else { [other, verdict.place] };
                verdict.partner = verdict.partner.filter(|other| !self.disputed.contains(&pair(other.place)));
                Ok(verdict)
            });
            verdicts.chain(error.map(Err))
        })
    }
}

/// The shift that most objects agree on, and some places that are spread over the objects.
fn sample([before, after]: &[SpotFile; 2], largest: f64) -> Result<(Option<Point>, Vec<Point>), Error> {
    let later: BTreeSet<_> = after.keys().collect();
    let mut keys: Vec<_> = before.keys().filter(|key| later.contains(key)).collect();
    if keys.is_empty() {
        keys.extend(before.keys().chain(later));
    }
    let keys: Vec<_> = keys.iter().copied().step_by(keys.len().div_ceil(SAMPLED_BLOCKS).max(1)).collect();
    let (mut votes, mut places) = (Votes::default(), Vec::new());
    for (done, &key) in (1..).zip(&keys) {
        let (own, other) = (before.around(key, 0.0)?, after.around(key, largest.min(after.side))?);
        // A multiplier that is prime to any usual count spreads the sample over the block.
        for spot in (0..own.all.len()).map(|rank| &own.all[rank * 1_000_003 % own.all.len()]) {
            if largest == 0.0 || votes.len() > MOST_OFFSETS * done / keys.len() {
                break;
            }
            votes.add(spot, &other, largest);
        }
        let spots = if own.all.len() >= other.all.len() { &own.all } else { &other.all };
        let step = spots.len().div_ceil(SAMPLED_PLACES.div_ceil(keys.len())).max(1);
        places.extend(spots.iter().skip(step / 2).step_by(step).map(|spot| spot.centre));
    }
    Ok((votes.shift(largest, (0.0, 0.0), MOST_TRIED), places))
}

/// With whether any block found a shift.
fn judge(comparison: &Comparison) -> Result<(Verdicts, bool), Error> {
    let mut verdicts = Verdicts { spools: [Spool::new(), Spool::new()], disputed: HashSet::new() };
    let (keys, mut has_shift) = (comparison.files.iter().flat_map(SpotFile::keys).collect::<BTreeSet<_>>(), false);
    map_in_order(
        keys,
        |key| comparison.judge(key),
        |findings| {
            has_shift |= findings.has_shift;
            for pair in findings.crossing {
                if !verdicts.disputed.remove(&pair) {
                    verdicts.disputed.insert(pair);
                }
            }
            for (spool, found) in verdicts.spools.iter_mut().zip(findings.verdicts) {
                found.iter().try_for_each(|verdict| spool.push(verdict.place / ROWS_AT_ONCE, &[verdict.pack()]))?;
            }
            Ok(())
        },
    )?;
    Ok((verdicts, has_shift))
}

pub(super) fn compare(mut dates: Dates) -> Result<(Changes, Vec<PatchPictures>), Error> {
    let (within, largest_shift) = (dates.within, dates.largest_shift);
    let sizes = [dates.before.typical.max(dates.after.typical), within.unwrap_or(0.0), largest_shift];
    let typical = sizes.into_iter().find(|size| *size > 0.0).unwrap_or(1.0).max((sizes[1] + largest_shift) / 32.0);
    let side = BLOCK_SIDE * typical;
    let files = [SpotFile::read(&mut dates.before, side)?, SpotFile::read(&mut dates.after, side)?];
    let has_both = files.iter().all(|file| file.count > 0);
    if has_both && within.is_none() && files.iter().all(|file| file.largest_radius == 0.0) {
        return Err(Error::Input("the objects have no size to match them by; give --within".to_owned()));
    }
    let (overall_shift, places) = sample(&files, largest_shift)?;
    let imagery = Imagery::open(&dates, typical, &places)?;
    if let Err(cause) = &imagery
        && files.iter().any(|file| file.has_scores)
    {
        dates.note_other_parameters();
        dates.after.notes.push(format!(
            "{cause}, so an object found on one date alone is `unsure` unless its neighbours went too; name the rasters with --before-scene and --after-scene"
        ));
    }
    let imagery = imagery.ok();
    let (verdicts, has_shift) = judge(&Comparison {
        files: &files,
        imagery: imagery.as_ref(),
        grounds: [&dates.before, &dates.after].map(|layer| layer.observed.ground().cloned()),
        frame: dates.after.frame.space.clone(),
        typical,
        within,
        overall_shift: overall_shift.unwrap_or_default(),
        largest_shift,
    })?;
    if has_both && largest_shift > 0.0 && overall_shift.is_none() && !has_shift {
        let unit = dates.after.frame.unit();
        dates.after.notes.push(format!(
            "too few objects agree on a shift of up to {largest_shift} {unit}, so little or none is removed; if it is larger, raise --max-shift"
        ));
    }
    let (multi, shift) = (files.iter().any(|file| file.multi), overall_shift.unwrap_or_default());
    drop(files);
    let (mut changes, outlines) = write(dates, &verdicts, multi, (typical, shift))?;
    let Some(imagery) = imagery else { return Ok((changes, Vec::new())) };
    changes.evidence = if imagery.has_heights { "heights" } else { "imagery" };
    let pictures = outlines.iter().map(|outline| page::pictures(&imagery, outline, shift)).collect::<Result<_, _>>()?;
    Ok((changes, pictures))
}

/// With the outlines of the patches that a report will show.
fn write(
    mut dates: Dates,
    verdicts: &Verdicts,
    multi: bool,
    (typical, shift): (f64, Point),
) -> Result<(Changes, Vec<Figure>), Error> {
    let (frame, kind) = (&dates.after.frame, dates.after.kind.or(dates.before.kind).unwrap_or_default());
    let heights = [&dates.before, &dates.after].map(|layer| layer.objects.column("height_m"));
    let growth = format!("growth_{}", frame.unit());
    let names = ["x", "y", &growth, "chance", "growth_h_m"];
    let names = &names[..names.len() - usize::from(heights.contains(&None))];
    let mut schema =
        names.iter().fold(first_columns(frame, kind, multi), |schema, name| schema.with(name, ColumnKind::Real));
    let columns = Columns::append(&mut schema, [&dates.before, &dates.after], &["x", "y"]);
    let mut writer = ChangeWriter::new(dates.task, frame, &dates.division, schema)?;
    let mut write = |verdict: &Verdict, object: &Object, ids, carried: Vec<Value>| {
        let (x, y) = frame.to_own.point(object.centre)?;
        let (wider, taller) = verdict.partner.map_or((None, None), |then| {
            (
                object.diameter.map(|now| now - then.diameter),
                object.row.number(heights[AFTER]).map(|now| now - then.height),
            )
        });
        let chance = Some(verdict.chance).filter(|_| verdict.status != Status::Unseen);
        let own = [real(Some(x), 9), real(Some(y), 9), real(wider, 4), real(chance, 3), real(taller, 3)];
        writer.write(
            verdict.status,
            (object.figure, object.centre),
            ids,
            own.into_iter().take(names.len()).chain(carried),
        )
    };
    let changed = || Error::Storage("a layer changed while it was read; run again".to_owned());
    let grounds = [&dates.before.observed, &dates.after.observed];
    let (mut losses, mut inherited) = (SpotFile::new(patches::block_side(typical)), Spool::<u64, u8>::new());

    let mut rest = verdicts.of(BEFORE);
    dates.before.objects.for_each(&dates.before.objects.all_columns(), |mut object| {
        let verdict = if_seen(rest.next().ok_or_else(changed)??, &object, grounds)?;
        if let Some(partner) = verdict.partner {
            let line = columns.to_line(partner.place, object.row);
            return line.map_or(Ok(()), |line| inherited.push(partner.place / ROWS_AT_ONCE, line.as_bytes()));
        }
        (*object.figure, object.centre) = (shifted(object.figure, verdict.shift), moved(object.centre, verdict.shift));
        if verdict.status == Status::Lost {
            let (centre, radius) = (object.centre, object.diameter.unwrap_or(typical) / 2.0);
            losses.push(Spot {
                place: verdict.place,
                id: object.row.id,
                centre,
                radius,
                height: f64::NAN,
                score: verdict.chance,
            })?;
        }
        write(&verdict, &object, [Some(object.row.id), None], columns.values(BEFORE, object.row))
    })?;
    let (mut rest, mut earlier) = (verdicts.of(AFTER), HashMap::new());
    dates.after.objects.for_each(&dates.after.objects.all_columns(), |object| {
        let verdict = if_seen(rest.next().ok_or_else(changed)??, &object, [grounds[AFTER], grounds[BEFORE]])?;
        if verdict.place % ROWS_AT_ONCE == 0 {
            let lines = inherited.read(verdict.place / ROWS_AT_ONCE)?;
            earlier = lines.split(|&byte| byte == b'\n').filter_map(Columns::from_line).collect();
        }
        let mut carried = columns.values(AFTER, object.row);
        for (rank, value) in earlier.remove(&verdict.place).unwrap_or_default() {
            carried[rank] = value;
        }
        write(&verdict, &object, [verdict.partner.map(|partner| partner.id), Some(object.row.id)], carried)
    })?;
    patches::find(&losses, typical, |outline, count, chance| writer.write_patch(outline, count, chance))?;
    let shown = writer.largest_patches.iter().filter(|_| dates.task.report.is_some());
    let outlines = shown.map(|(_, outline)| outline.clone()).collect();
    Ok((writer.finish(shift, [dates.before.notes, dates.after.notes].concat())?, outlines))
}

fn shifted(figure: &Figure, shift: Point) -> Figure {
    Figure {
        points: figure.points.iter().map(|&point| moved(point, shift)).collect(),
        ends: figure.ends.clone(),
        ..*figure
    }
}

/// The verdict stands if the `other` date observed the object about as well as its `own`.
fn if_seen(verdict: Verdict, object: &Object, [own, other]: [&Observed; 2]) -> Result<Verdict, Error> {
    let is_seen = !verdict.is_alone
        || verdict.status == Status::Kept
        || other.scene.is_none()
        || other.area(&shifted(object.figure, verdict.shift))? >= LEAST_SEEN * own.area(object.figure)?;
    Ok(if is_seen { verdict } else { Verdict { status: Status::Unseen, ..verdict } })
}
