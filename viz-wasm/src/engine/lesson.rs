//! Checks a lesson by running each of its steps, before a student meets them.

use std::io::{Cursor, Read};

use xgrove_core::{index::Kind, placement::class_path};

use super::{Collection, Inquiry, Opened, Simulated, labels, read, shape};
use crate::{
    data::{
        Format,
        lesson::{Flaw, Script, Setting, Subject},
    },
    wording::{actor_name, counted},
};

/// A run that takes more pieces of work is taken to be sound, so that no lesson holds up the page.
const MAX_WORK: usize = 20_000;

type Checked<T> = Result<T, (Subject, String)>;

/// `blob` reads the document that has no bytes in the script.
pub(super) fn check<R: Read + Send + 'static>(
    script: &Script,
    blob: impl Fn() -> R,
) -> Result<(), Flaw> {
    let mut last: Option<(&Setting, Collection, Simulated)> = None;
    for (step, setting) in script.steps.iter().enumerate() {
        let Some((_, bytes)) = script.documents.iter().find(|(name, _)| *name == setting.document)
        else {
            continue;
        };
        let flaw = |(subject, cause)| Flaw { step, subject, cause };
        let is_same = |(it, ..): &(&Setting, _, _)| {
            (&it.document, &it.changes) == (&setting.document, &setting.changes)
        };
        let (collection, mut cluster) = match (last.take().filter(is_same), bytes) {
            (Some((_, collection, cluster)), _) => (collection, cluster),
            (None, Some(bytes)) => {
                (open(setting, Cursor::new(bytes.clone())).map_err(flaw)?, Simulated::default())
            }
            (None, None) => (open(setting, blob()).map_err(flaw)?, Simulated::default()),
        };
        collection.opened.iter().try_for_each(|it| check_names(it, setting)).map_err(flaw)?;
        run(&collection, &mut cluster, setting).map_err(flaw)?;
        last = Some((setting, collection, cluster));
    }
    Ok(())
}

fn open(setting: &Setting, input: impl Read + Send + 'static) -> Checked<Collection> {
    let (mut index, _) =
        read::read(&setting.document, Format::Xml, input).map_err(|it| (Subject::Document, it))?;
    for (nth, change) in setting.changes.iter().enumerate() {
        labels::edit(&mut index, change).map_err(|it| (Subject::Change(nth), it.to_string()))?;
    }
    Ok(Collection::whole(index).map_err(|it| (Subject::Document, it.to_string()))?.0)
}

/// All that a step names must be in its document.
fn check_names(opened: &Opened, setting: &Setting) -> Checked<()> {
    let (directory, document) = (opened.index.directory(), &setting.document);
    let classes = directory.classes();
    let ranks = [
        ("node", setting.node, opened.tree.len()),
        ("class", setting.class, classes.all().count() as u32),
    ];
    for (noun, rank, count) in ranks {
        if let Some(rank) = rank.filter(|&rank| rank >= count) {
            let all = counted(count, noun);
            let cause = format!("there is no {noun} {rank}: {document} has {all}, counted from 0");
            return Err((Subject::Selection, cause));
        }
    }
    let elements = || classes.all().filter(|&class| classes.kind(class) == Kind::Element);
    if let Some(name) = &setting.name
        && !elements().any(|class| shape::step(classes.name(class), directory) == *name)
    {
        return Err((Subject::Name, format!("{document} has no element named {name}")));
    }
    let mut homes = setting.staging.plan.classes.keys();
    match homes.find(|&path| !elements().any(|class| class_path(classes, class) == *path)) {
        Some(path) => Err((Subject::Home(path.clone()), format!("{document} has no class {path}"))),
        None => Ok(()),
    }
}

fn run(collection: &Collection, cluster: &mut Simulated, setting: &Setting) -> Checked<()> {
    if setting.asking.query.is_empty() {
        return Ok(());
    }
    let mut inquiry = Inquiry::new(0, setting.asking.clone());
    cluster.wanted = Some(setting.staging.clone());
    if (0..MAX_WORK).all(|_| cluster.work(collection, &mut inquiry, |_| ()).is_some()) {
        return Ok(());
    }
    let run = inquiry.finish(collection).map_err(|mistake| (Subject::Query, mistake.report))?;
    match setting.moments.iter().find(|&&moment| !run.may_send(moment)) {
        Some(&moment) => {
            let (sender, nth) = (actor_name(moment.sender), moment.nth);
            Err((Subject::Moment(moment), format!("{sender} sends no message {nth} in this run")))
        }
        None => Ok(()),
    }
}
