//! Loads and removes documents, by the same rules as a store.

use std::{collections::HashMap, sync::Arc};

use xgrove_core::{
    cluster::{
        Report, TaskError,
        catalogue::{Listed, RequestId},
    },
    index::{Index, Owned, Packing, Remainder, Removal},
    label::Labels,
    placement::Plan,
    session::Job,
};

use super::{Leader, appending::Appending, change::ClusterChange};
use crate::store::LoadedNames;

/// The report of a load or removal that has been made already.
fn done_before(change: &ClusterChange<'_>, id: RequestId) -> Result<Option<Report>, TaskError> {
    let holdings = || change.base.catalogue.holdings();
    let done =
        |removed: Vec<u64>| Report::Done { removed: removed.iter().sum(), holdings: holdings() };
    Ok(change.made_before(id)?.map(done))
}

impl Leader {
    /// Adds the documents of an index, in the place of any that have their names. `progress` is told
    /// how many segments have been distributed.
    pub(super) fn load(
        &self,
        request_id: Option<RequestId>,
        index: &Index,
        names: &LoadedNames,
        mut labels: Labels,
        plan: &Plan,
        mut progress: impl FnMut(u64) -> Result<(), TaskError>,
    ) -> Result<Report, TaskError> {
        let mut change = ClusterChange::begin(self)?;
        if let Some(report) = request_id.map(|id| done_before(&change, id)).transpose()?.flatten() {
            return Ok(report);
        }
        let placement = change.place(index, plan)?;
        let (segments, replaced) = self.without(&mut change, |name| names.replace(name, None))?;
        let (mut appending, mut loaded) =
            (Appending::new(&mut change, segments, plan.scheme), Labels::new());
        let (mut removal, mut place, mut distributed) = (Removal::default(), 0.., 0);
        placement.deal(index, |owned| {
            // Of two documents of this load with one name, the later stays.
            let begun = owned.segment.document_names()?;
            let goes = (0..begun.len()).map(|at| names.replace(begun.text(at), place.next()));
            let owned = match removal.next_segment(owned.segment.continues_document(), goes) {
                Remainder::All => Some(owned),
                Remainder::Nothing => None,
                Remainder::Some(stays) => Owned::rewrite(&[owned], |at| stays[at], Packing::Fast)?,
            };
            if let Some(owned) = owned {
                loaded.absorb(labels.split_off(&owned.segment)?);
                appending.push(owned)?;
            }
            distributed += 1;
            progress(distributed)
        })?;
        let segments = appending.finish()?;
        change.labels.loaded = loaded;
        let removed = replaced + removal.removed();
        change.receipt = request_id.map(|request_id| (request_id.id, vec![removed]));
        Ok(Report::Done { removed, holdings: change.commit(segments)? })
    }

    /// Places all documents anew. Queries read the old pieces meanwhile, and labels stay as they are.
    pub(super) fn replace(self: &Arc<Self>, plan: &Plan) -> Result<(), TaskError> {
        let mut change = ClusterChange::begin(self)?;
        let whole = self.spread(change.base.clone())?;
        let placement = change.place(whole.index(), plan)?;
        let mut appending = Appending::new(&mut change, Vec::new(), plan.scheme);
        placement.deal(whole.index(), |owned| appending.push(owned))?;
        let segments = appending.finish()?;
        change.commit(segments).map(drop)
    }

    /// Removes documents by name: all of them, or none if one does not exist.
    pub(super) fn remove(
        &self,
        request_id: RequestId,
        names: &[String],
    ) -> Result<Report, TaskError> {
        let mut found: HashMap<&str, bool> = names.iter().map(|name| (&**name, false)).collect();
        let mut change = ClusterChange::begin(self)?;
        if let Some(report) = done_before(&change, request_id)? {
            return Ok(report);
        }
        let (segments, removed) =
            self.without(&mut change, |name| found.get_mut(name).map(|it| *it = true).is_some())?;
        change.receipt = Some((request_id.id, vec![removed]));
        match names.iter().find(|name| !found[name.as_str()]) {
            Some(missing) => Err(TaskError::NoSuchDocument(missing.clone())),
            None => Ok(Report::Done { removed, holdings: change.commit(segments)? }),
        }
    }

    /// The segments without the documents that go, and how many those are. Only segments that they
    /// share with others are fetched, and the nodes that stay keep their PEs.
    fn without(
        &self,
        change: &mut ClusterChange<'_>,
        mut goes: impl FnMut(&str) -> bool,
    ) -> Result<(Vec<Listed>, u64), TaskError> {
        let (base, mut verdicts) = (change.base.clone(), Vec::new());
        self.document_names(|name| {
            let is_gone = goes(name);
            verdicts.push(is_gone);
            if is_gone && base.catalogue.labels().has(name) {
                change.labels.forgotten.push(name.into());
            }
        })?;
        if verdicts.len() as u64 != base.catalogue.holdings().documents {
            return Err(TaskError::Cluster(
                "the PEs and the catalogue count the documents differently".into(),
            ));
        }
        let (mut verdicts, mut removal, mut segments) =
            (verdicts.into_iter(), Removal::default(), Vec::new());
        for listed in base.catalogue.segments() {
            let begun = verdicts.by_ref().take(listed.distribution.document_count() as usize);
            match removal.next_segment(listed.distribution.continues_document(), begun) {
                Remainder::All => segments.push(listed.clone()),
                Remainder::Nothing => {}
                Remainder::Some(stays) => {
                    let rest =
                        Owned::rewrite(&[change.fetch(listed)?], |at| stays[at], Packing::Fast)?;
                    segments
                        .extend(rest.map(|rest| change.store(&rest, listed.scheme)).transpose()?);
                }
            }
        }
        Ok((segments, removal.removed()))
    }

    /// Hands over the name of each document, in order.
    fn document_names(&self, mut take: impl FnMut(&str)) -> Result<(), TaskError> {
        let mut name = Vec::new();
        let split = |bytes: &[u8]| {
            for part in bytes.split_inclusive(|&byte| byte == 0) {
                name.extend_from_slice(part);
                if name.pop_if(|last| *last == 0).is_some() {
                    take(&String::from_utf8_lossy(&name));
                    name.clear();
                }
            }
        };
        self.host.engine.run_job(Job::List { null: true }, split)
    }
}
