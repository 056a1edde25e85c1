//! The wording of syntax errors, with help for habits from other languages and later XPaths.

use alloc::{format, string::String};

use super::MAX_NESTING;
use super::lexer::{Lexer, Token};
use crate::{
    diagnostic::{QueryError, Setting, Span, spelling},
    navigate::Axis,
    query::functions::Function,
};

const NODE_TYPES: [&str; 4] = ["node", "text", "comment", "processing-instruction"];

/// The better known functions and kind tests of XPath 2.0 and later.
const LATER_FUNCTIONS: &str = "abs analyze-string attribute avg base-uri codepoints-to-string \
    collection compare contains-token current-date current-dateTime current-time data deep-equal \
    distinct-values doc document-node document-uri element empty encode-for-uri exists filter \
    fold-left fold-right for-each format-date format-number generate-id has-children head \
    index-of innermost insert-before max min node-name normalize-unicode outermost parse-xml path \
    remove replace reverse root round-half-to-even serialize sort string-join \
    string-to-codepoints subsequence tail tokenize unparsed-text year-from-date";

/// Characters that belong to no token.
pub(super) fn stray(query: &str, span: Span) -> QueryError {
    let text = &query[span.clone()];
    let help = match text {
        "==" => Some("compare with a single `=`"),
        "<>" => Some("write `!=`"),
        "=>" => Some("write `>=` to compare; the arrow operator is XPath 3.1"),
        "&&" => Some("write `and`"),
        "&" => Some("write `and`, or the character itself in place of a reference such as `&lt;`"),
        "||" => Some("write `or`, or `concat(a, b)` to join strings"),
        "!" => Some("write `not(…)`"),
        "%" => Some("write `mod`"),
        "\\" => Some("steps are separated by `/`"),
        "{" => Some("write `*:name`, or bind a prefix to the namespace with "),
        ":" => Some("a prefix is written `prefix:name` and an axis `axis::name`"),
        "‘" | "’" | "“" | "”" | "„" | "`" => {
            Some("put strings in straight quotes, ' or \"")
        }
        _ => None,
    };
    let message = match text.chars().next() {
        Some(odd) if !odd.is_ascii_graphic() => {
            format!("`{text}` (U+{:04X}) has no meaning in XPath 1.0", u32::from(odd))
        }
        _ => format!("`{text}` has no meaning in XPath 1.0"),
    };
    let error = error(span, message, help);
    if text == "{" { error.naming(Setting::Namespace(None)) } else { error }
}

pub(super) fn open_literal(query: &str, start: usize) -> QueryError {
    let quote = &query[start..=start];
    QueryError::new(start..query.len(), "this string is never closed").with_help(format!(
        "end it with {quote}; there are no escapes, so put a quote inside the other kind of quotes"
    ))
}

/// The current token is not what the grammar allows.
pub(super) fn unexpected(lexer: &Lexer<'_>, expected: &str) -> QueryError {
    let text = lexer.text();
    let before = &lexer.query[..lexer.previous_end];
    let last_word = before.rsplit(|character: char| !character.is_alphanumeric()).next();
    if let (Token::Variable, Some(keyword @ ("for" | "let" | "some" | "every"))) =
        (lexer.token, last_word)
    {
        return later_expression(before.len() - keyword.len()..before.len(), keyword);
    }
    let help = match text {
        "eq" => Some("`eq` is XPath 2.0; write `=`"),
        "ne" => Some("`ne` is XPath 2.0; write `!=`"),
        "lt" => Some("`lt` is XPath 2.0; write `<`"),
        "le" => Some("`le` is XPath 2.0; write `<=`"),
        "gt" => Some("`gt` is XPath 2.0; write `>`"),
        "ge" => Some("`ge` is XPath 2.0; write `>=`"),
        "union" => Some("`union` is XPath 2.0; write `|`"),
        "idiv" => Some("`idiv` is XPath 2.0; use `div` with `floor(…)`"),
        "to" => Some("ranges are XPath 2.0; write `position() >= 1 and position() <= 5`"),
        "is" => Some("`is` is XPath 2.0; write `count(a | b) = 1`"),
        "except" | "intersect" => Some("this operator is XPath 2.0; filter with a predicate"),
        "AND" | "OR" | "DIV" | "MOD" => Some("operators are written in lower case"),
        "," => Some("sequences are XPath 2.0; join node sets with `|`, and conditions with `or`"),
        _ if last_word == Some("not") => Some("`not` is a function: write `not(…)`"),
        _ => None,
    };
    let message = match lexer.token {
        Token::End if before.is_empty() => "the query is empty".into(),
        Token::End => format!("expected {expected}, but the query ends here"),
        Token::Literal => format!("expected {expected}, found a string"),
        _ => format!("expected {expected}, found `{text}`"),
    };
    error(lexer.span(), message, help)
}

/// The current token stands where a node test must.
pub(super) fn not_a_step(lexer: &Lexer<'_>) -> QueryError {
    let name = lexer.text();
    match lexer.token {
        Token::OpenParenthesis => {
            QueryError::new(lexer.span(), "a step in parentheses is XPath 2.0")
                .with_help("for `a/(b|c)`, write `a/b | a/c` or `a/*[self::b or self::c]`")
        }
        Token::Callee if Function::from_name(name).is_some() => {
            QueryError::new(lexer.span(), "a function as a step is XPath 2.0")
                .with_help(format!("write `{name}(path)` for one value, or "))
                .naming(Setting::Field(Some(format!("{name}(…)"))))
                .with_help(" for one from each node")
        }
        Token::Callee => unknown_function(lexer),
        Token::OpenBracket => unexpected(lexer, "a name or a node test")
            .with_help("a predicate follows a step: write `name[…]` or `*[…]`"),
        _ => unexpected(lexer, "a name or a node test"),
    }
}

pub(super) fn predicate_on_abbreviation(span: Span, axis: Axis) -> QueryError {
    QueryError::new(span, "`.` and `..` take no predicate in XPath 1.0")
        .with_help(format!("write `{axis}::node()[…]`"))
}

pub(super) fn unknown_axis(lexer: &Lexer<'_>) -> QueryError {
    let name = lexer.text();
    let help = spelling::suggestion(name, Axis::ALL.iter().map(|axis| axis.name()));
    error(lexer.span(), format!("there is no axis `{name}`"), help)
}

pub(super) fn unknown_function(lexer: &Lexer<'_>) -> QueryError {
    let name = lexer.text();
    if name == "if" {
        return later_expression(lexer.span(), name);
    }
    let local = name.rsplit(':').next().unwrap_or(name);
    if LATER_FUNCTIONS.split(' ').any(|later| later == local) {
        let message = format!("`{name}()` belongs to XPath 2.0 or later, and this is XPath 1.0");
        let (error, as_text) = (QueryError::new(lexer.span(), message), Setting::Format("text"));
        return match local {
            "exists" => error.with_help("write `boolean(…)`"),
            "empty" => error.with_help("write `not(…)`"),
            "avg" => error.with_help("write `sum(…) div count(…)`"),
            "data" => error.with_help("write `string(…)`, or use ").naming(as_text),
            "distinct-values" => error
                .with_help("write `//a[not(. = preceding::a)]`, or pipe ")
                .naming(as_text)
                .with_help(" to `sort -u`"),
            "string-join" => error.naming(as_text).with_help(" prints a line for each node"),
            "max" => error.with_help("the greatest of `//a` is `//a[not(. < //a)]`"),
            "min" => error.with_help("the least of `//a` is `//a[not(. > //a)]`"),
            "replace" => error.with_help("`translate(…)` replaces single characters"),
            "doc" | "collection" => error.with_help("name the files after the query"),
            _ => error,
        };
    }
    let known = Function::all().map(Function::name).chain(NODE_TYPES);
    error(
        lexer.span(),
        format!("there is no function `{name}`"),
        spelling::suggestion(local, known),
    )
}

pub(super) fn wrong_arity(span: Span, function: Function, given: usize) -> QueryError {
    let takes = match function.arity().into_inner() {
        (0, 0) => "no arguments".into(),
        (0, 1) => "at most 1 argument".into(),
        (1, 1) => "1 argument".into(),
        (least, usize::MAX) => format!("at least {least} arguments"),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) => format!("{least} or {most} arguments"),
    };
    QueryError::new(span, format!("`{function}()` takes {takes}, not {given}"))
}

pub(in crate::query) fn too_deep(span: Span) -> QueryError {
    QueryError::new(span, format!("the query nests more than {MAX_NESTING} levels deep")).with_help(
        "a predicate counts as several levels; a chain such as `a or b or c` counts as one",
    )
}

fn later_expression(span: Span, keyword: &str) -> QueryError {
    let message = format!("`{keyword}` belongs to XPath 2.0 or later, and this is XPath 1.0");
    QueryError::new(span, message)
        .with_help("choose nodes with a predicate, and compute a value from each with ")
        .naming(Setting::Field(None))
}

fn error(span: Span, message: String, help: Option<impl AsRef<str>>) -> QueryError {
    let error = QueryError::new(span, message);
    match help {
        Some(help) => error.with_help(help),
        None => error,
    }
}
