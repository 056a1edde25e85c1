//! `xgrove completions` and `xgrove man`: the help, in the forms that shells and `man` read.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{
    CommandLine,
    failure::{Failure, Outcome},
};

#[derive(Args)]
pub(super) struct Completions {
    /// The shell that is to read them
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self) -> Outcome {
        // The generator would panic at a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut CommandLine::command(), "xgrove", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}

#[derive(Args)]
pub(super) struct Man {
    /// Where the pages go, such as ~/.local/share/man/man1
    folder: PathBuf,
}

impl Man {
    pub(super) fn run(self) -> Outcome {
        let Self { folder } = self;
        fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(CommandLine::command(), &folder))
            .map_err(|cause| {
                Failure::Usage(format!("cannot write to {}: {cause}", folder.display()))
            })
    }
}
