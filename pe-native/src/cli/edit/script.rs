//! Edits as words: from the command line, or a line each from a script.

use std::{
    fmt::Display,
    fs,
    io::{self, Read},
    path::Path,
};

use xgrove_core::{
    edit::{self, Action},
    label::Label,
    query::Settings,
};

use crate::{
    Edit, Error,
    cli::{
        failure::{Failure, Outcome},
        text_file::decode,
    },
};

/// An edit that is sound, with where it was written.
pub(super) struct ScriptLine {
    pub edit: Edit,
    /// The script and the number of the line, if it is from one.
    origin: Option<String>,
}

impl ScriptLine {
    /// `--node LABEL` may come first or last, in place of the command's.
    pub(super) fn new(
        origin: Option<String>,
        words: &[&str],
        settings: &Settings,
        node: Option<&Label>,
    ) -> Outcome<Self> {
        let mut line = Self { edit: Edit(edit::Edit::new("", Action::Delete)), origin };
        let (label, rest) = match words {
            ["--node", label, rest @ ..] | [rest @ .., "--node", label]
                if Action::from_words(words).is_err() =>
            {
                (Some(label), rest)
            }
            _ => (None, words),
        };
        let (xpath, action) =
            Action::from_words(rest).map_err(|cause| Failure::Usage(line.locate(cause)))?;
        let label =
            label.map(|it| it.parse()).transpose().map_err(|it| line.blame(Error::from(it)))?;
        let (xpath, settings, node) = (xpath.into(), settings.clone(), label.or(node.cloned()));
        line.edit = Edit(edit::Edit { xpath, settings, node, action });
        line.edit.0.check().map_err(|error| line.blame(error.into()))?;
        Ok(line)
    }

    /// A message, after the line that it is about.
    pub(super) fn locate(&self, message: impl Display) -> String {
        self.origin.as_ref().map_or_else(|| message.to_string(), |it| format!("{it}: {message}"))
    }

    pub(super) fn blame(&self, error: Error) -> Failure {
        match error {
            Error::Query(_) | Error::Edit(_) | Error::Label(_) => {
                Failure::Usage(self.locate(error))
            }
            _ => error.into(),
        }
    }
}

/// The edits of a script. Empty lines and `#` comments are skipped.
pub(super) fn read(
    path: &Path,
    settings: &Settings,
    node: Option<&Label>,
) -> Outcome<Vec<ScriptLine>> {
    let (file, mut bytes) = (path.display(), Vec::new());
    let read = match path.as_os_str() == "-" {
        true => io::stdin().read_to_end(&mut bytes),
        false => fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.map_err(|error| Failure::Input(format!("cannot read {file}: {error}")))?;
    let (text, mut lines) = (decode(&bytes, path)?.replace("\r\n", "\n"), Vec::new());
    for (text, number) in text.split(['\n', '\r']).zip(1..) {
        let origin = format!("{file}, line {number}");
        let Some(words) = shlex::split(text) else {
            return Err(Failure::Usage(format!("{origin}: a quote is not closed on its line")));
        };
        if !words.is_empty() {
            let words: Vec<&str> = words.iter().map(String::as_str).collect();
            lines.push(ScriptLine::new(Some(origin), &words, settings, node)?);
        }
    }
    Ok(lines)
}
