//! Repeats the papers' evaluations in the simulator, and refreshes `docs/experiments.md` and its
//! charts. `cargo xtask experiments` runs it. Every run gives the same figures.

mod chart;
mod cluster;
mod fragments;
mod labels;
mod page;
mod positions;
mod relocation;
mod ring;
mod scaling;
mod schemes;
mod table;
mod xmark;

use std::{env, error::Error, fs, process::ExitCode};

use crate::{page::Page, xmark::Xmark};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Experiment = fn(&Xmark, &Page) -> Result<()>;

const EXPERIMENTS: [(&str, Experiment); 9] = [
    ("schemes", schemes::run),
    ("positions", positions::run),
    ("labels", labels::run),
    ("fragments", fragments::run),
    ("relocation", relocation::run),
    ("ring-load", ring::load::run),
    ("ring-messages", ring::messages::run),
    ("ring-hops", ring::hops::run),
    ("scaling", scaling::run),
];

fn main() -> ExitCode {
    if let Err(error) = run(&Vec::from_iter(env::args().skip(1))) {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(arguments: &[String]) -> Result<()> {
    let [document, docs, names @ ..] = arguments else {
        return Err("give XMark at f=0.1, the docs folder, and any experiments' names".into());
    };
    let known = EXPERIMENTS.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(
            format!("there is no experiment {name:?}; there are {}", known.join(", ")).into()
        );
    }
    let xml = fs::read(document).map_err(|error| format!("{document}: {error}"))?;
    let (xmark, page) = (Xmark::read(xml)?, Page::in_folder(docs.into()));
    for (name, experiment) in EXPERIMENTS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            println!("# {name}\n");
            experiment(&xmark, &page).map_err(|error| format!("{name}: {error}"))?;
        }
    }
    Ok(())
}
