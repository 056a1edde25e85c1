//! Lists the files of the page for embedding, if `cargo xtask page` has built it.

use std::{env, fmt::Write, fs, io, path::Path};

fn main() -> io::Result<()> {
    let www = Path::new(&env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join("../www");
    // Cargo would run this for every build if it watched a folder that is not there.
    println!("cargo::rerun-if-changed={}", if www.is_dir() { "../www" } else { "build.rs" });
    let site = fs::read_dir(www.join("dist")).into_iter().flatten();
    let mut files = site.collect::<io::Result<Vec<_>>>()?;
    files.sort_by_key(fs::DirEntry::file_name);
    let mut list = String::new();
    for file in files {
        _ = write!(list, "({:?}, include_bytes!({:?})),", file.file_name(), file.path());
    }
    let out = env::var_os("OUT_DIR").unwrap_or_default();
    fs::write(Path::new(&out).join("page.rs"), format!("&[{list}]"))
}
