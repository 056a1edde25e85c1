//! What the browser keeps of the user's work, beside the address. A token never comes here.
//!
//! The work on a cluster stays in the browser. All else may be private, and ends with its tab.

use std::rc::Rc;

use gloo::utils::window;
use web_sys::Storage;

use crate::state::{Address, Kept, Model, Ranking, Source};

fn tab() -> Option<Storage> {
    window().session_storage().ok().flatten()
}

fn key(kept: Kept) -> &'static str {
    match kept {
        Kept::Document => "xgrove.document",
        Kept::Lesson => "xgrove.lesson",
    }
}

pub(super) fn recall(kept: Kept) -> Option<String> {
    tab()?.get_item(key(kept)).ok().flatten()
}

/// Gives a warning if the browser has no room, or forbids it.
pub(super) fn keep(kept: Kept, text: &str) -> Option<String> {
    let what = match kept {
        Kept::Document => "document",
        Kept::Lesson => "lesson",
    };
    let is_kept = tab().is_some_and(|tab| tab.set_item(key(kept), text).is_ok());
    (!is_kept).then(|| format!("the browser will not keep this {what}, so a reload loses it"))
}

/// Where the work in Tuning on a source is kept, and under which key.
fn place(source: &Source) -> Option<(Storage, String)> {
    let storage = match source {
        Source::Cluster(_) => window().local_storage().ok().flatten(),
        _ => tab(),
    };
    Some((storage?, format!("xgrove.tuning.{}", source.name())))
}

/// The address's keys for Tuning, and the ranking.
fn tuning_of(source: &Source) -> Option<(String, Ranking)> {
    let (storage, key) = place(source)?;
    serde_json::from_str(&storage.get_item(&key).ok()??).ok()
}

/// Brings back the draft, the workload and the pins for a cluster, unless the address has its own.
pub(super) fn recall_draft(address: &mut Address) {
    if let Some((keys, _)) = tuning_of(&address.source).filter(|_| address.tuning_text().is_empty())
    {
        address.set_all(&keys);
    }
}

pub(super) fn recall_ranking(model: &mut Model) {
    let kept =
        tuning_of(&model.address.source).filter(|_| model.tuning.ranking.candidates.is_empty());
    kept.into_iter().for_each(|(_, ranking)| model.tuning.ranking = Rc::new(ranking));
}

/// Writes the work in Tuning whenever it has changed.
#[derive(Default)]
pub(super) struct TuningWriter(String, Rc<Ranking>);

impl TuningWriter {
    pub(super) fn catch_up(&mut self, model: &Model) -> Option<()> {
        // A link holds these keys whole, so only a cluster, which is opened without one, needs them.
        let keys = if model.is_live() { model.address.tuning_text() } else { String::new() };
        let ranking = &model.tuning.ranking;
        if keys == self.0 && Rc::ptr_eq(ranking, &self.1) {
            return None;
        }
        *self = Self(keys, ranking.clone());
        let (storage, key) = place(&model.address.source)?;
        match self.0.is_empty() && ranking.candidates.is_empty() {
            true => storage.remove_item(&key).ok(),
            false => {
                storage.set_item(&key, &serde_json::to_string(&(&self.0, &**ranking)).ok()?).ok()
            }
        }
    }
}
