//! Lessons: scenario files with words for a student, played as one address for each step.

mod read;

use std::rc::Rc;

use super::{Address, Kept, Selection, Source, source::checksum};
use crate::data::lesson::{Flaw, Script, Setting, Subject};

macro_rules! lessons {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../../lessons/", $name, ".txt")))),*] };
}

/// The name and the text of each lesson that the page brings.
pub(crate) static LESSONS: [(&str, &str); 9] = lessons!(
    "1-index",
    "2-tables",
    "3-schemes",
    "4-detector",
    "5-order",
    "6-positions",
    "7-labels",
    "8-relocation",
    "9-ring"
);

#[derive(Debug, PartialEq)]
pub(crate) struct Lesson {
    /// Its name in a link. That of a teacher's own is the checksum of its text.
    pub name: String,
    pub title: String,
    /// There is at least one, and the last asks nothing.
    pub steps: Vec<Step>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Step {
    pub text: String,
    /// What a student may predict, each with whether it is right.
    pub choices: Vec<(String, bool)>,
    /// Texts of the views that it talks about.
    pub expected: Vec<String>,
    shown: Address,
    /// The lines that have set it up since the step before.
    lines: Vec<(Subject, usize)>,
}

/// Where a student is in a lesson.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Course {
    pub lesson: Rc<Lesson>,
    pub step: usize,
    /// The choice that is made at this step.
    pub guess: Option<usize>,
    /// That of the step before, which this one tries.
    tried: Option<usize>,
}

/// What a student has predicted, and if that is wrong, the right choices.
pub(crate) struct Verdict<'l> {
    pub choice: &'l str,
    pub instead: Vec<&'l str>,
}

impl Lesson {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let &(name, text) = LESSONS.iter().find(|(other, _)| *other == name)?;
        Some(Self { name: name.into(), ..Self::read(text).ok()? })
    }

    pub(crate) fn is_own(&self) -> bool {
        LESSONS.iter().all(|(name, _)| *name != self.name)
    }

    /// Whether it loads a file of that name, which the page does not bring.
    pub(crate) fn loads(&self, file: &str) -> bool {
        self.steps
            .iter()
            .any(|it| matches!(&it.shown.source, Source::File { name } if name == file))
    }

    /// What the worker is to run: the steps on samples, and those on a `file` that is at hand.
    pub(crate) fn script(&self, file: Option<&str>) -> Script {
        let mut documents = Vec::from_iter(file.map(|name| (name.to_owned(), None)));
        for step in &self.steps {
            if let Source::Sample(sample) = step.shown.source
                && documents.iter().all(|(name, _)| name != sample.name)
            {
                documents.push((sample.name.into(), Some((sample.xml)().into_bytes())));
            }
        }
        Script { documents, steps: self.steps.iter().map(Step::setting).collect() }
    }

    /// A flaw in words, after the number of the line that has caused it.
    pub(crate) fn explain(&self, Flaw { step, subject, cause }: &Flaw) -> String {
        let lines = self.steps.iter().take(step + 1).flat_map(|step| &step.lines);
        let line = |wanted| lines.clone().filter(|(it, _)| it == wanted).map(|it| it.1).max();
        format!("line {}: {cause}", line(subject).or(line(&Subject::Document)).unwrap_or(1))
    }
}

impl Step {
    fn setting(&self) -> Setting {
        let (shown, selection) = (&self.shown, self.shown.selection);
        let moments = self.lines.iter().filter_map(|(subject, _)| match subject {
            Subject::Moment(moment) => Some(*moment),
            _ => None,
        });
        Setting {
            document: shown.source.name().into(),
            changes: shown.changes.clone(),
            staging: shown.staging(),
            asking: shown.asking.clone(),
            node: selection
                .and_then(|it| if let Selection::Node(node) = it { Some(node) } else { None }),
            class: selection
                .and_then(|it| if let Selection::Class(class) = it { Some(class) } else { None }),
            name: Some(shown.ringing.name.clone()).filter(|name| !name.is_empty()),
            moments: moments
                .filter(|moment| shown.mishaps.iter().any(|it| it.0 == *moment))
                .collect(),
        }
    }
}

impl Course {
    pub(crate) fn begin(lesson: Rc<Lesson>) -> Self {
        Self { lesson, step: 0, guess: None, tried: None }
    }

    /// From `NAME` or `NAME.STEP`, with steps counted from 1.
    pub(super) fn from_text(text: &str, recall: fn(Kept) -> Option<String>) -> Option<Self> {
        let (name, step) = text.split_once('.').unwrap_or((text, "1"));
        let own =
            || Lesson::read(&recall(Kept::Lesson).filter(|text| checksum(text) == name)?).ok();
        let course = Self::begin(Lesson::named(name).or_else(own)?.into());
        Some(course.at(step.parse::<usize>().ok()?.checked_sub(1)?).unwrap_or(course))
    }

    pub(super) fn to_text(&self) -> String {
        format!("{}.{}", self.lesson.name, self.step + 1)
    }

    pub(crate) fn current(&self) -> &Step {
        &self.lesson.steps[self.step]
    }

    /// A guess is carried to the step that tries it, and no further.
    pub(crate) fn at(&self, step: usize) -> Option<Self> {
        let (lesson, tried) = (self.lesson.clone(), self.guess.filter(|_| step == self.step + 1));
        (step < lesson.steps.len()).then_some(Self { lesson, step, guess: None, tried })
    }

    pub(crate) fn verdict(&self) -> Option<Verdict<'_>> {
        let choices = &self.lesson.steps[self.step.checked_sub(1)?].choices;
        let (choice, is_right) = choices.get(self.tried?)?;
        let instead = choices.iter().filter(|other| other.1 && !is_right);
        Some(Verdict { choice, instead: instead.map(|(text, _)| &**text).collect() })
    }

    pub(crate) fn address(self) -> Address {
        let shown = self.current().shown.clone();
        Address { course: Some(self), ..shown }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lesson_ends_with_a_prediction_that_is_tried() {
        for (name, text) in LESSONS {
            let lesson = Lesson::read(text).unwrap_or_else(|error| panic!("{name}: {error}"));
            let [.., asked, tried] = &lesson.steps[..] else { panic!("{name} is too short") };
            assert!(asked.choices.len() > 1 && asked.shown != tried.shown, "{name}");
        }
    }
}
