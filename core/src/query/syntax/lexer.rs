//! Cuts a query into tokens, by the rules of section 3.7 of XPath 1.0.

use super::advice;
use crate::{
    characters::{is_space, name_length, starts_name},
    diagnostic::{QueryError, Setting, Span},
    scalar::{Arithmetic as Operator, Comparison},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    OpenParenthesis,
    CloseParenthesis,
    OpenBracket,
    CloseBracket,
    Dot,
    DoubleDot,
    At,
    Comma,
    Slash,
    DoubleSlash,
    Bar,
    And,
    Or,
    Compare(Comparison),
    Arithmetic(Operator),
    Literal,
    Number,
    Variable,
    /// `name`, `p:name`, `*:name`, `p:*` or `*`.
    NameTest,
    /// A name before `(`: a function or a node type.
    Callee,
    /// A name before `::`.
    AxisName,
    DoubleColon,
    End,
}

impl Token {
    /// Whether a `*` or a name after this token is an operator.
    fn ends_operand(self) -> bool {
        use Token::*;
        matches!(
            self,
            CloseParenthesis
                | CloseBracket
                | Dot
                | DoubleDot
                | Literal
                | Number
                | Variable
                | NameTest
        )
    }
}

/// A query, and the token at which its reader stands.
pub(super) struct Lexer<'a> {
    pub(super) query: &'a str,
    pub(super) token: Token,
    /// Where the token before this one ended.
    pub(super) previous_end: usize,
    start: usize,
    end: usize,
    strict: bool,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(query: &'a str, strict: bool) -> Result<Self, QueryError> {
        let mut lexer =
            Self { query, token: Token::End, previous_end: 0, start: 0, end: 0, strict };
        lexer.advance()?;
        Ok(lexer)
    }

    pub(super) fn span(&self) -> Span {
        self.start..self.end
    }

    pub(super) fn text(&self) -> &'a str {
        &self.query[self.span()]
    }

    pub(super) fn advance(&mut self) -> Result<(), QueryError> {
        self.previous_end = self.end;
        self.start = self.skip(self.end, is_space);
        (self.token, self.end) = self.scan(self.start)?;
        Ok(())
    }

    /// The token that starts at `start`, and its end.
    fn scan(&self, start: usize) -> Result<(Token, usize), QueryError> {
        let (token, length) = match &self.query.as_bytes()[start..] {
            [] => (Token::End, 0),
            [b'/', b'/', ..] => (Token::DoubleSlash, 2),
            [b'/', ..] => (Token::Slash, 1),
            [b'(', ..] => (Token::OpenParenthesis, 1),
            [b')', ..] => (Token::CloseParenthesis, 1),
            [b'[', ..] => (Token::OpenBracket, 1),
            [b']', ..] => (Token::CloseBracket, 1),
            [b'@', ..] => (Token::At, 1),
            [b',', ..] => (Token::Comma, 1),
            [b':', b':', ..] => (Token::DoubleColon, 2),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => return self.number(start),
            [b'.', b'.', ..] => (Token::DoubleDot, 2),
            [b'.', ..] => (Token::Dot, 1),
            [b'=', b'=' | b'>', ..] | [b'|', b'|', ..] | [b'&', b'&', ..] | [b'<', b'>', ..] => {
                return Err(advice::stray(self.query, start..start + 2));
            }
            [b'|', ..] => (Token::Bar, 1),
            [b'=', ..] => (Token::Compare(Comparison::Equal), 1),
            [b'!', b'=', ..] => (Token::Compare(Comparison::NotEqual), 2),
            [b'<', b'=', ..] => (Token::Compare(Comparison::LessOrEqual), 2),
            [b'<', ..] => (Token::Compare(Comparison::Less), 1),
            [b'>', b'=', ..] => (Token::Compare(Comparison::GreaterOrEqual), 2),
            [b'>', ..] => (Token::Compare(Comparison::Greater), 1),
            [b'+', ..] => (Token::Arithmetic(Operator::Add), 1),
            [b'-', ..] => (Token::Arithmetic(Operator::Subtract), 1),
            [b'*', ..] if self.token.ends_operand() => (Token::Arithmetic(Operator::Multiply), 1),
            [b'*', ..] => return Ok((Token::NameTest, self.skip_local_name(start + 1))),
            [quote @ (b'\'' | b'"'), rest @ ..] => match memchr::memchr(*quote, rest) {
                Some(length) => (Token::Literal, length + 2),
                None => return Err(advice::open_literal(self.query, start)),
            },
            [b'$', ..] => return self.variable(start),
            _ => return self.word(start),
        };
        Ok((token, start + length))
    }

    fn number(&self, start: usize) -> Result<(Token, usize), QueryError> {
        let skip_digits = |from| self.skip(from, |byte| byte.is_ascii_digit());
        let mut end = skip_digits(start);
        if self.query[end..].starts_with('.') {
            end = skip_digits(end + 1);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] =
            &self.query.as_bytes()[end..]
        {
            end = skip_digits(end + 2);
            if self.strict {
                return Err(QueryError::new(start..end, "numbers have no exponent in XPath 1.0")
                    .with_help("write the digits out, or leave out ")
                    .naming(Setting::Strict));
            }
        }
        Ok((Token::Number, end))
    }

    fn variable(&self, start: usize) -> Result<(Token, usize), QueryError> {
        let end = self.skip_name(start + 1);
        if end == start + 1 {
            return Err(QueryError::new(start..end, "expected a variable's name after `$`"));
        }
        Ok((Token::Variable, self.skip_local_name(end)))
    }

    fn word(&self, start: usize) -> Result<(Token, usize), QueryError> {
        let end = self.skip_name(start);
        if end == start {
            let length = self.query[start..].chars().next().map_or(0, char::len_utf8);
            return Err(advice::stray(self.query, start..start + length));
        }
        if self.token.ends_operand() {
            match &self.query[start..end] {
                "and" => return Ok((Token::And, end)),
                "or" => return Ok((Token::Or, end)),
                "div" => return Ok((Token::Arithmetic(Operator::Divide), end)),
                "mod" => return Ok((Token::Arithmetic(Operator::Modulo), end)),
                // The parser refuses any other name here, and knows better what it expected.
                _ => {}
            }
        }
        if self.query[end..].starts_with(":*") {
            return Ok((Token::NameTest, end + 2));
        }
        let end = self.skip_local_name(end);
        let token = match &self.query.as_bytes()[self.skip(end, is_space)..] {
            [b'(', ..] => Token::Callee,
            [b':', b':', ..] => Token::AxisName,
            _ => Token::NameTest,
        };
        Ok((token, end))
    }

    fn skip(&self, from: usize, wanted: impl Fn(u8) -> bool) -> usize {
        from + self.query.as_bytes()[from..].iter().take_while(|&&byte| wanted(byte)).count()
    }

    /// Skips a name without a colon, if there is one.
    fn skip_name(&self, from: usize) -> usize {
        let rest = &self.query[from..];
        if !rest.starts_with(starts_name) {
            return from;
        }
        from + name_length(rest)
    }

    /// Skips `:name`, if there is one.
    fn skip_local_name(&self, from: usize) -> usize {
        match self.query[from..].strip_prefix(':') {
            Some(rest) if rest.starts_with(starts_name) => self.skip_name(from + 1),
            _ => from,
        }
    }
}
