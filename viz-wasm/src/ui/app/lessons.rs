//! Begins lessons and steps through them. A teacher's own is first run by the worker.

use std::rc::Rc;

use yew::Context;

use super::App;
use crate::{
    data::{Command, lesson::Flaw},
    state::{Course, Kept, Lesson, Source},
    ui::storage,
};

pub(super) struct Check {
    lesson: Rc<Lesson>,
    /// What an error calls it.
    name: String,
    /// The text of one that has just been opened, and is to begin if it is sound.
    text: Option<String>,
}

impl App {
    pub(super) fn open_lesson(&mut self, context: &Context<Self>, name: String, text: String) {
        match Lesson::read(&text) {
            Ok(lesson) => {
                self.check(context, Check { lesson: lesson.into(), name, text: Some(text) })
            }
            Err(error) => self.model().problem = Some(format!("{name}: {error}")),
        }
    }

    /// The steps on a teacher's own document can be run only once that has been opened.
    pub(super) fn check_lesson_on_file(&mut self, context: &Context<Self>) {
        let address = &self.model.address;
        if let Some(course) =
            address.course.as_ref().filter(|it| it.lesson.loads(address.source.name()))
        {
            let (lesson, name) = (course.lesson.clone(), "the lesson".into());
            self.check(context, Check { lesson, name, text: None });
        }
    }

    fn check(&mut self, context: &Context<Self>, check: Check) {
        let open = self.model.address.source.name();
        let blob = self.blobs.0.clone().filter(|_| check.lesson.loads(open));
        let script = check.lesson.script(blob.is_some().then_some(open));
        self.send(context, &Command::Check(script), blob.as_ref());
        self.checks.push_back(check);
    }

    pub(super) fn take_check(
        &mut self,
        context: &Context<Self>,
        outcome: Result<(), Flaw>,
        now: f64,
    ) {
        let Some(Check { lesson, name, text }) = self.checks.pop_front() else { return };
        match (outcome, text) {
            (Err(flaw), _) => {
                self.model().problem = Some(format!("{name}: {}", lesson.explain(&flaw)))
            }
            (Ok(()), Some(text)) => {
                self.teach(context, Course::begin(lesson), now);
                self.model().warnings.extend(storage::keep(Kept::Lesson, &text));
            }
            (Ok(()), None) => {}
        }
    }

    pub(super) fn teach(&mut self, context: &Context<Self>, course: Course, now: f64) {
        let (mut address, current) = (course.address(), &self.model.address);
        address.theme = current.theme;
        // A lesson knows a file of the user's only by its name.
        if matches!(address.source, Source::File { .. })
            && address.source.name() == current.source.name()
        {
            address.source = current.source.clone();
        }
        (self.dialog, self.model().problem) = (None, None);
        self.go_to(context, address, now);
    }
}
