//! Lists the files of the page for embedding, if `cargo xtask page` has built it.

use std::{env, fmt::Write, fs, io, path::Path};

fn main() -> io::Result<()> {
    let root = Path::new(&env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).to_owned();
    // `www` is a link, which `cargo package` follows. A checkout on Windows may lack it.
    let www = ["www", "../www"].into_iter().find(|it| root.join(it).is_dir());
    // Cargo would run this for every build if it watched a folder that is not there.
    println!("cargo::rerun-if-changed={}", www.unwrap_or("build.rs"));
    let site =
        www.and_then(|it| fs::read_dir(root.join(it).join("dist")).ok()).into_iter().flatten();
    let mut files = site.collect::<io::Result<Vec<_>>>()?;
    files.sort_by_key(fs::DirEntry::file_name);
    let mut list = String::new();
    for file in files {
        _ = write!(list, "({:?}, include_bytes!({:?})),", file.file_name(), file.path());
    }
    let out = env::var_os("OUT_DIR").unwrap_or_default();
    fs::write(Path::new(&out).join("page.rs"), format!("&[{list}]"))
}
