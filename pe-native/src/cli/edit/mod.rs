//! `xgrove edit`: its arguments, and the transactions that it makes of them.

mod file;
mod script;

use std::path::PathBuf;

use clap::Args;
use xgrove_core::label::Label;

use self::script::ScriptLine;
use super::{
    failure::{Failure, Outcome, tell, warn},
    reading::{Names, ReadFlags},
    target::{WrittenTarget, counted},
};
use crate::{ClusterError, Edit, Error, client::Cluster};

const OPERATIONS: &str = "\
Operations, each done to every node that its XPath selects:
  insert first|last XPATH XML      add XML as the first or last children
  insert before|after XPATH XML    add XML beside the node
  delete XPATH                     remove it, with all below it
  replace XPATH XML                put XML in its place
  set XPATH VALUE                  give it a value, which is always text
  set-attribute XPATH NAME VALUE   set an attribute, or add it
  rename XPATH NAME                give it another name

TARGET may also be an XML file, or - for standard input. The edited document is then printed.

Examples:
  xgrove edit books insert last /library '<book year=\"1897\"/>'
  xgrove edit pom.xml set /project/version 2.0 --in-place";

#[derive(Args)]
#[command(after_help = OPERATIONS)]
#[command(override_usage = "xgrove edit [OPTIONS] <TARGET> <OPERATION> <ARGUMENT>...\n       \
                            xgrove edit [OPTIONS] <TARGET> --script <FILE>")]
pub(in crate::cli) struct EditArguments {
    #[command(flatten)]
    target: WrittenTarget,
    // One list would take the options after it for values, if values may begin with a hyphen.
    #[arg(hide = true, required_unless_present = "script", conflicts_with = "script")]
    operation: Option<String>,
    #[arg(hide = true, allow_hyphen_values = true)]
    first: Option<String>,
    #[arg(hide = true, allow_hyphen_values = true)]
    second: Option<String>,
    #[arg(hide = true, allow_hyphen_values = true)]
    third: Option<String>,
    /// Make the edits in a file, or - for standard input: one a line, quoted as in a shell; all or none
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,
    /// Commit each line of the script by itself; those before a failure stay
    #[arg(long, requires = "script", conflicts_with = "in_place")]
    commit_each: bool,
    /// Start a relative XPath from the node with this label
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    node: Option<Label>,
    /// Replace the XML file, atomically, instead of printing it
    #[arg(short, long)]
    in_place: bool,
    /// Exit with status 1 if no node was selected
    #[arg(long)]
    exit_status: bool,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    reading: ReadFlags,
}

impl EditArguments {
    pub(in crate::cli) fn run(self) -> Outcome {
        let lines = self.lines()?;
        let selected = match self.target.file() {
            Some(_) if self.commit_each => {
                return Err(Failure::Usage("--commit-each needs a store or a cluster".into()));
            }
            Some(path) => file::edit(path, &lines, self.in_place, &self.reading)?,
            None => {
                let (cluster, mut selected) = (self.target.cluster(&self.reading.access)?, 0);
                for lines in lines.chunks(if self.commit_each { 1 } else { usize::MAX }) {
                    selected += match &cluster {
                        Some(cluster) => edit_cluster(cluster, lines)?,
                        None => self.edit_store(lines)?,
                    };
                }
                report(selected);
                selected
            }
        };
        if self.exit_status && selected == 0 { Err(Failure::Empty) } else { Ok(()) }
    }

    /// The edits, all checked before any is made.
    fn lines(&self) -> Outcome<Vec<ScriptLine>> {
        let settings = self.names.options(&self.reading).into_settings();
        let Some(script) = &self.script else {
            let words = [&self.operation, &self.first, &self.second, &self.third];
            let words: Vec<&str> = words.into_iter().flatten().map(String::as_str).collect();
            return Ok(vec![ScriptLine::new(None, &words, &settings, self.node.as_ref())?]);
        };
        if script.as_os_str() == "-" && self.target.file().is_some_and(|it| it.as_os_str() == "-") {
            return Err(Failure::Usage("the XML and the script cannot both be -".into()));
        }
        script::read(script, &settings, self.node.as_ref())
    }

    fn edit_store(&self, lines: &[ScriptLine]) -> Outcome<u64> {
        self.target.change(|store| {
            let mut transaction = store.transaction()?;
            let made = make(lines, |edit| transaction.edit(edit));
            if made.is_ok() {
                transaction.commit()?;
            }
            Ok(made)
        })?
    }
}

fn edit_cluster(cluster: &Cluster, lines: &[ScriptLine]) -> Outcome<u64> {
    let edited = cluster.edit(lines.iter().map(|line| &line.edit.0))?;
    let refusal = edited.refusal.map(Error::from);
    let mut outcomes = edited.selected.into_iter().map(Ok).chain(refusal.map(Err));
    let unanswered = || ClusterError::Failed("the HOST has left out an edit".into()).into();
    make(lines, |_| outcomes.next().unwrap_or_else(|| Err(unanswered())))
}

/// Makes edits one after the other, and gives how many nodes they selected.
fn make(lines: &[ScriptLine], mut edit: impl FnMut(&Edit) -> Result<u64, Error>) -> Outcome<u64> {
    lines.iter().map(|line| Ok(line.selected(edit(&line.edit).map_err(|it| line.blame(it))?))).sum()
}

impl ScriptLine {
    /// Warns if it selected nothing, and hands the number on.
    fn selected(&self, nodes: u64) -> u64 {
        if nodes == 0 {
            warn(self.locate(format_args!("{} selects no node", self.edit.0.xpath)));
        }
        nodes
    }
}

fn report(selected: u64) {
    match selected {
        0 => tell("nothing changed"),
        _ => tell(format_args!("edited {}", counted(selected, "node"))),
    }
}
