//! Reads one relation's expression, and resolves the names in it.

use super::{Relations, Rewrite, SubjectType};
use crate::limits;
use crate::model::SubjectKind;
use crate::model::text::{quoted, regex};

const KEYWORDS: [&str; 6] = ["or", "and", "but", "not", "from", "with"];
const NAME_RULE: &str = "letters, digits, \"_\", \"-\", \".\" and \"/\"";

type Parsed<T> = Result<T, String>;

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Or,
    And,
    ButNot,
}

struct Parser<'a> {
    tokens: std::iter::Peekable<std::vec::IntoIter<&'a str>>,
    names: &'a Relations,
    object_type: &'a str,
    accepts: Vec<SubjectType>,
}

fn is_word(token: &str) -> bool {
    regex!(r"^[\w./-]+$").is_match(token)
}

/// Why a text cannot name a type or a relation in an expression and in the table.
pub fn name_fault(name: &str) -> Option<String> {
    if !is_word(name) || name.chars().count() > limits::TERM_LENGTH {
        return Some(format!("needs a name of up to {} {NAME_RULE}", limits::TERM_LENGTH));
    }
    KEYWORDS.contains(&name).then(|| "has a name that is a word of the relation language".into())
}

/// The expression, and the subjects in its brackets. Of `names`, only the types are read.
pub fn expression(text: &str, object_type: &str, names: &Relations) -> Parsed<(Rewrite, Vec<SubjectType>)> {
    let tokens: Vec<_> = regex!(r"[\w./-]+|\S").find_iter(text).map(|token| token.as_str()).collect();
    let mut parser =
        Parser { tokens: tokens.into_iter().peekable(), names, object_type, accepts: Vec::new() };
    let rewrite = parser.operation(0)?;
    match parser.tokens.next() {
        None => Ok((rewrite, parser.accepts)),
        extra => Err(unexpected("\"or\", \"and\" or \"but not\"", extra)),
    }
}

fn unexpected(wanted: &str, found: Option<&str>) -> String {
    match found {
        Some("with") => "Conditions (\"with\") are not supported. Use a policy, or expiresAt.".into(),
        Some(token) => format!("Expected {wanted}, and found {}.", quoted(token)),
        None => format!("Expected {wanted}, and the expression ends."),
    }
}

impl<'a> Parser<'a> {
    fn take(&mut self, token: &str) -> bool {
        self.tokens.next_if_eq(&token).is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.take(token) { Ok(()) } else { Err(unexpected(&quoted(token), self.tokens.next())) }
    }

    fn name(&mut self, wanted: &str) -> Parsed<&'a str> {
        match self.tokens.next() {
            Some(token) if is_word(token) && !KEYWORDS.contains(&token) => Ok(token),
            other => Err(unexpected(wanted, other)),
        }
    }

    fn operator(&mut self) -> Parsed<Option<Operator>> {
        if self.take("but") {
            return self.expect("not").map(|()| Some(Operator::ButNot));
        }
        Ok(if self.take("or") { Some(Operator::Or) } else { self.take("and").then_some(Operator::And) })
    }

    /// No operator binds tighter than another, so a reader never has to guess.
    fn operation(&mut self, depth: usize) -> Parsed<Rewrite> {
        let first = self.term(depth)?;
        let Some(operator) = self.operator()? else { return Ok(first) };
        let (second, mut more) = (self.term(depth)?, Vec::new());
        while let Some(next) = self.operator()? {
            if next != operator || next == Operator::ButNot {
                return Err("Use parentheses to say which of its operators comes first.".into());
            }
            more.push(self.term(depth)?);
        }
        Ok(match operator {
            Operator::ButNot => Rewrite::Except(Box::new([first, second])),
            Operator::Or => Rewrite::Any([vec![first, second], more].concat()),
            Operator::And => Rewrite::All([vec![first, second], more].concat()),
        })
    }

    fn term(&mut self, depth: usize) -> Parsed<Rewrite> {
        if self.take("(") {
            if depth >= limits::RELATION_PARENTHESES {
                return Err(format!("Its parentheses nest deeper than the limit of {depth}."));
            }
            let inner = self.operation(depth + 1)?;
            return self.expect(")").map(|()| inner);
        }
        if self.take("[") {
            return self.subject_types().map(|()| Rewrite::Stored);
        }
        let name = self.name("a relation, \"[\" or \"(\"")?;
        if !self.take("from") {
            return self.names.require(self.object_type, name).map(Rewrite::Same);
        }
        let through = self.name("a relation after \"from\"")?;
        Ok(Rewrite::From {
            relation: name.into(),
            through: self.names.require(self.object_type, through)?,
            by_type: self.names.types.iter().map(|known| known.relations.get(name).copied()).collect(),
        })
    }

    fn subject_types(&mut self) -> Parsed<()> {
        if !self.accepts.is_empty() {
            return Err("It has two lists in brackets. Give the second a relation of its own.".into());
        }
        loop {
            let name = self.name("a type")?;
            self.names.require_type(name)?;
            if let Some(why) = name_fault(name) {
                return Err(format!("The type {} {why}.", quoted(name)));
            }
            let kind = if self.take(":") {
                self.expect("*").map(|()| SubjectKind::Everyone)?
            } else if self.take("#") {
                let relation = self.name("a relation after \"#\"")?;
                self.names.require(name, relation).map(|_| SubjectKind::Set(relation.into()))?
            } else {
                SubjectKind::One
            };
            self.accepts.push(SubjectType { name: name.into(), kind });
            if !self.take(",") {
                return self.expect("]");
            }
        }
    }
}
