//! How [`Labels`] travel with a version of a collection: as the attachment of its directory. Most
//! queries never look at them, so they may be read from storage only when one does.

use alloc::{boxed::Box, vec::Vec};

use once_cell::race::OnceBox;

use super::Labels;
use crate::index::{Attachment, Directory, Fault, Index};

struct Lazy {
    labels: OnceBox<Labels>,
    read: Box<dyn Fn() -> Result<Labels, Fault> + Send + Sync>,
}

impl Labels {
    /// Those of a version.
    pub fn of(directory: &Directory) -> Result<&Self, Fault> {
        static NONE: Labels = Labels::new();
        Self::in_attachment(directory.attachment()).map(|labels| labels.unwrap_or(&NONE))
    }

    fn in_attachment(attachment: &Attachment) -> Result<Option<&Self>, Fault> {
        match attachment.get::<Lazy>() {
            Some(lazy) => lazy.labels.get_or_try_init(|| (lazy.read)().map(Box::new)).map(Some),
            None => Ok(attachment.get()),
        }
    }

    /// Takes them out of an index, in order to change them.
    pub fn take(index: &mut Index) -> Result<Self, Fault> {
        if let Some(labels) = index.attachment_mut().get_mut() {
            return Ok(core::mem::take(labels));
        }
        Self::of(index.directory()).cloned()
    }

    /// An attachment of labels that are read when they are first wanted.
    pub fn lazily(read: impl Fn() -> Result<Self, Fault> + Send + Sync + 'static) -> Attachment {
        Attachment::new(Lazy { labels: OnceBox::new(), read: Box::new(read) })
    }

    /// Makes one index of several, with the labels of all.
    pub fn join(mut parts: Vec<Index>) -> Result<Index, Fault> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let attachments: Vec<_> =
            parts.iter_mut().map(|it| core::mem::take(it.attachment_mut())).collect();
        let mut index = Index::join(parts)?;
        *index.attachment_mut() = Self::lazily(move || {
            let mut all = Self::new();
            for attachment in attachments.iter().rev() {
                all.absorb(Self::in_attachment(attachment)?.cloned().unwrap_or_default());
            }
            Ok(all)
        });
        Ok(index)
    }
}

impl From<Labels> for Attachment {
    fn from(labels: Labels) -> Self {
        Self::new(labels)
    }
}
