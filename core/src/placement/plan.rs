//! Plans: a scheme, with the PEs of chosen classes or fragments, and the JSON file that holds one.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::{
    num::{NonZeroU16, NonZeroU32},
    str::FromStr,
};

use serde::{Deserialize, Serialize};

use super::{MOST_PARTS, PeId, Scheme, SchemeName, hash::PathHash};
use crate::{
    index::{ClassId, Classes, Kind},
    placement::dht::Paging,
};

const FORMAT: u32 = 1;

/// How documents are to be placed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// Places all that the plan does not name.
    pub scheme: Scheme,
    /// The number of PEs that it was made for, if it names any.
    pub pes: Option<NonZeroU16>,
    /// The paths of the root elements that it was made for. With none, it suits any documents.
    pub roots: BTreeSet<String>,
    /// The PE of each fragment.
    pub fragments: Vec<PeId>,
    /// The PE of some classes of elements, by their paths.
    pub classes: BTreeMap<String, PeId>,
}

impl From<Scheme> for Plan {
    fn from(scheme: Scheme) -> Self {
        let (roots, fragments, classes) = Default::default();
        Self { scheme, pes: None, roots, fragments, classes }
    }
}

/// Why a plan cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PlanError(String);

/// A plan as users write it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: u32,
    pes: NonZeroU16,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    roots: BTreeSet<String>,
    scheme: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    threshold: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fragments: Option<NonZeroU32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tolerance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    paging: Option<Paging>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fragment_pes: Vec<PeId>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    class_pes: BTreeMap<String, PeId>,
}

impl FromStr for Plan {
    type Err = PlanError;

    fn from_str(text: &str) -> Result<Self, PlanError> {
        #[derive(Deserialize)]
        struct AnyFormat {
            format: u32,
        }
        let text = text.trim_start_matches('\u{FEFF}');
        let malformed = |cause| PlanError(format!("it is not a plan: {cause}"));
        let AnyFormat { format } = serde_json::from_str(text).map_err(malformed)?;
        if format != FORMAT {
            return Err(PlanError(format!(
                "it has format {format}, and this xgrove reads format {FORMAT}"
            )));
        }
        let file: File = serde_json::from_str(text).map_err(malformed)?;
        let name = SchemeName::from_name(&file.scheme)
            .ok_or_else(|| PlanError(format!("no scheme is named {:?}", file.scheme)))?;
        name.check_parameters(file.threshold, file.fragments, file.tolerance)
            .map_err(|cause| PlanError(cause.into()))?;
        let fragments = file.fragments.or(NonZeroU32::new(file.fragment_pes.len() as u32));
        let scheme = match (name, file.paging) {
            (_, None) => name.scheme(file.pes, file.threshold, fragments, file.tolerance),
            (SchemeName::Dht, Some(paging)) => Scheme::Dht(paging),
            _ => return Err(PlanError("paging needs the scheme dht".into())),
        };
        let plan = Self {
            scheme,
            pes: Some(file.pes),
            roots: file.roots,
            fragments: file.fragment_pes,
            classes: file.class_pes,
        };
        plan.check(file.pes).map(|()| plan)
    }
}

impl Plan {
    /// A plan for some documents that names nothing yet.
    pub fn new(scheme: Scheme, pes: NonZeroU16, classes: &Classes) -> Self {
        Self { pes: Some(pes), roots: roots_of(classes).collect(), ..scheme.into() }
    }

    /// Its file, for so many PEs unless it says itself.
    pub fn to_json(&self, pes: NonZeroU16) -> String {
        let (threshold, fragments, tolerance) = self.scheme.parameters();
        let file = File {
            format: FORMAT,
            pes: self.pes.unwrap_or(pes),
            roots: self.roots.clone(),
            scheme: SchemeName::from(self.scheme).name().into(),
            threshold,
            fragments,
            tolerance,
            paging: if let Scheme::Dht(paging) = self.scheme { Some(paging) } else { None },
            fragment_pes: self.fragments.clone(),
            class_pes: self.classes.clone(),
        };
        serde_json::to_string_pretty(&file).expect("its keys are strings") + "\n"
    }

    /// Refuses a plan that contradicts itself, or is for another number of PEs.
    pub fn check(&self, pes: NonZeroU16) -> Result<(), PlanError> {
        let (_, fragments, tolerance) = self.scheme.parameters();
        let named = self.fragments.iter().chain(self.classes.values());
        let cause = if let Some(own) = self.pes.filter(|&own| own != pes) {
            format!("the plan is for {own} PEs, not {pes}")
        } else if let Some(pe) = named.max().filter(|pe| pe.0 >= pes.get()) {
            format!("the plan names PE {}, but its {pes} PEs are counted from 0", pe.0)
        } else if tolerance.is_some_and(|tolerance| !(0.0..1.0).contains(&tolerance)) {
            "a tolerance is from 0 to below 1".into()
        } else if !self.fragments.is_empty()
            && fragments.map(NonZeroU32::get) != Some(self.fragments.len() as u32)
        {
            "fragment_pes needs the scheme subtree, and a PE for each of its fragments".into()
        } else if self.fragments.len() > usize::from(MOST_PARTS.max(pes.get())) {
            format!("fragment_pes may have at most {MOST_PARTS} entries")
        } else if !self.classes.is_empty() && fragments.is_some() {
            "class_pes needs a scheme other than subtree".into()
        } else if let Some(path) = self.classes.keys().find(|path| hash_of(path).is_none()) {
            format!("{path:?} is not the path of a class; write /name/{{namespace}}name")
        } else {
            return Ok(());
        };
        Err(PlanError(cause))
    }

    /// Refuses a plan that was made for documents with other root elements.
    pub fn check_data(&self, classes: &Classes) -> Result<(), PlanError> {
        let found: BTreeSet<String> = roots_of(classes).collect();
        match (self.roots.first(), found.first()) {
            (Some(own), Some(other)) if self.roots.is_disjoint(&found) => Err(PlanError(format!(
                "the plan is for other data: it was made for {own}, and these documents have {other}"
            ))),
            _ => Ok(()),
        }
    }

    pub(super) fn class_hashes(&self) -> BTreeMap<PathHash, PeId> {
        self.classes.iter().filter_map(|(path, &pe)| Some((hash_of(path)?, pe))).collect()
    }
}

fn roots_of(classes: &Classes) -> impl Iterator<Item = String> {
    let tops = classes.children(ClassId::DOCUMENT).iter();
    tops.filter(|&&class| classes.kind(class) == Kind::Element).map(|&it| class_path(classes, it))
}

/// How a plan names a class of elements, as in `/feed/{urn:x}entry`.
pub fn class_path(classes: &Classes, class: ClassId) -> String {
    let lineage = core::iter::successors(Some(class), |&class| classes.parent(class));
    let step = |class| match classes.name(class) {
        name if name.namespace.is_empty() => format!("/{}", name.local),
        name => format!("/{{{}}}{}", name.namespace.replace('}', "}}"), name.local),
    };
    let steps = Vec::from_iter(lineage.filter(|&class| class != ClassId::DOCUMENT).map(step));
    steps.iter().rev().map(ToString::to_string).collect()
}

fn hash_of(mut path: &str) -> Option<PathHash> {
    let mut hash = PathHash::DOCUMENT;
    loop {
        let (mut rest, mut namespace) = (path.strip_prefix('/')?, String::new());
        let mut opening = '{';
        // A brace that belongs to the namespace is doubled.
        while let Some(inside) = rest.strip_prefix(opening) {
            namespace.extend((opening == '}').then_some('}'));
            let (part, after) = inside.split_once('}')?;
            namespace += part;
            (rest, opening) = (after, '}');
        }
        let (local, after) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        if local.is_empty() || local.contains(['@', '[', '*', ' ']) {
            return None;
        }
        (hash, path) = (hash.child(Kind::Element, &namespace, local), after);
        if path.is_empty() {
            return Some(hash);
        }
    }
}
