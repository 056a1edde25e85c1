//! Checks the form of `<!ELEMENT` declarations.

use super::parser::DtdParser;
use crate::reader::error::SyntaxResult;

impl DtdParser<'_> {
    pub(super) fn element_declaration(&mut self) -> SyntaxResult {
        self.require_space()?;
        self.scanner.name()?;
        self.require_space()?;
        if self.scanner.eat("(") {
            self.skip_space()?;
            if self.scanner.eat("#PCDATA") { self.mixed_content()? } else { self.child_content()? }
        } else if !self.scanner.eat_keyword("EMPTY") && !self.scanner.eat_keyword("ANY") {
            return Err(self.scanner.expected("`EMPTY`, `ANY` or `(`"));
        }
        self.end_declaration()
    }

    fn mixed_content(&mut self) -> SyntaxResult {
        let mut has_names = false;
        self.skip_space()?;
        while self.scanner.eat("|") {
            self.skip_space()?;
            self.scanner.name()?;
            self.skip_space()?;
            has_names = true;
        }
        self.scanner.expect(")")?;
        if !self.scanner.eat("*") && has_names {
            return Err(self.scanner.expected("`*`"));
        }
        Ok(())
    }

    fn child_content(&mut self) -> SyntaxResult {
        // The separator of each open group, once it has shown one.
        let mut groups = vec![None];
        loop {
            self.skip_space()?;
            if self.scanner.eat("(") {
                groups.push(None);
                continue;
            }
            self.scanner.name()?;
            loop {
                let _quantifier = ["?", "*", "+"].into_iter().find(|it| self.scanner.eat(it));
                let Some(separator) = groups.last_mut() else { return Ok(()) };
                self.skip_space()?;
                if self.scanner.eat(")") {
                    groups.pop();
                    continue;
                }
                let mut allowed =
                    ["|", ","].into_iter().filter(|it| separator.is_none_or(|s| s == *it));
                match allowed.find(|it| self.scanner.eat(it)) {
                    Some(found) => *separator = Some(found),
                    None => return Err(self.scanner.expected("`)` or the group's separator")),
                }
                break;
            }
        }
    }
}
