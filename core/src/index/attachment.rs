//! What a higher layer keeps about the documents of one version, such as their labels.

use alloc::boxed::Box;
use core::any::Any;

/// Something that goes wherever a directory does. The index never looks at it.
#[derive(Default)]
pub struct Attachment(Option<Box<dyn Any + Send + Sync>>);

impl Attachment {
    pub(crate) fn new(content: impl Any + Send + Sync) -> Self {
        Self(Some(Box::new(content)))
    }

    pub(crate) fn get<T: Any>(&self) -> Option<&T> {
        self.0.as_ref()?.downcast_ref()
    }

    pub(crate) fn get_mut<T: Any>(&mut self) -> Option<&mut T> {
        self.0.as_mut()?.downcast_mut()
    }
}
