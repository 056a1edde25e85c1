//! Puts results into the docs: tables between their markers in the page, and charts beside it.

use std::{fs, path::PathBuf};

use crate::{Result, table::Table};

pub(crate) struct Page {
    docs: PathBuf,
}

impl Page {
    pub(crate) fn in_folder(docs: PathBuf) -> Self {
        Self { docs }
    }

    /// Prints a table, and puts it between `<!-- name -->` and `<!-- /name -->`.
    pub(crate) fn table(&self, name: &str, table: &Table) -> Result<()> {
        println!("{table}");
        let file = self.docs.join("experiments.md");
        let in_file = |error: String| format!("{}: {error}", file.display());
        let text = fs::read_to_string(&file).map_err(|error| in_file(error.to_string()))?;
        let text = replaced(&text, name, &table.to_string())
            .ok_or_else(|| in_file(format!("<!-- {name} --> or <!-- /{name} --> is missing")))?;
        Ok(fs::write(file, text)?)
    }

    pub(crate) fn chart(&self, name: &str, svg: &str) -> Result<()> {
        let folder = self.docs.join("experiments");
        fs::create_dir_all(&folder)?;
        Ok(fs::write(folder.join(format!("{name}.svg")), svg)?)
    }
}

fn replaced(text: &str, name: &str, new: &str) -> Option<String> {
    let (open, close) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
    let (before, rest) = text.split_once(&open)?;
    let (_, after) = rest.split_once(&close)?;
    Some(format!("{before}{open}\n\n{new}\n{close}{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_between_the_markers_changes() {
        let page = replaced("a <!-- x -->old<!-- /x --> b", "x", "new\n").unwrap();
        assert_eq!(page, "a <!-- x -->\n\nnew\n\n<!-- /x --> b");
        assert_eq!(replaced(&page, "x", "new\n").unwrap(), page);
        assert_eq!(replaced("<!-- x -->", "x", ""), None);
    }
}
