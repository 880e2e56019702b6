//! Searches in text. Each database has its own idea of case, so a plan lists the characters that may stand for each letter.

use std::sync::LazyLock;

use super::compare::text_of;
use super::plan::{At, Check, Node, Term};
use super::{Found, Symbol, Translator, is, refuse};
use crate::condition::expr::{Expr, Function};
use crate::condition::extension::Extension;
use crate::condition::predicate::Predicate;
use crate::condition::regex::Pattern;
use crate::condition::value::Value;
use crate::model::schema::Scalar;

struct Cased {
    letter: char,
    lower: String,
    upper: String,
    /// The same for all characters that any way of ignoring case takes for one another.
    family: String,
}

impl Cased {
    fn new(letter: char) -> Self {
        let lower: String = letter.to_lowercase().collect();
        Self { letter, family: lower.to_uppercase(), lower, upper: letter.to_uppercase().collect() }
    }
}

/// Every character that has another case. None lies beyond the second plane.
static CASED: LazyLock<Vec<Cased>> = LazyLock::new(|| {
    let changes = |letter: &char| letter.to_lowercase().ne([*letter]) || letter.to_uppercase().ne([*letter]);
    ('\0'..'\u{20000}').filter(changes).map(Cased::new).collect()
});

/// Longer text goes to the database's own `lower` and `upper`.
const MOST_LETTERS: usize = 256;

impl<'a> Translator<'_, 'a> {
    pub(super) fn affix(&self, test: Extension, operands: &'a [Expr], wanted: bool) -> Found<Predicate> {
        let [whole, part] = operands else { return Ok(false.into()) };
        let at = if test == Extension::StartsWith { At::Start } else { At::End };
        let parts = self.cases(part)?;
        self.over(&self.cases(whole)?, |whole| {
            self.over(&parts, |part| match (whole, part) {
                (Symbol::Known(a), Symbol::Known(b)) => {
                    let found =
                        self.evaluator.apply(Function::Extension(test), operands, &[a.clone(), b.clone()])?;
                    Ok(is(found.truth(), wanted))
                }
                _ if whole.is_null() || part.is_null() => {
                    let is_false = !wanted && !self.evaluator.is_strict();
                    Ok(Predicate::all([is_false.into(), self.present(whole), self.present(part)]))
                }
                _ => self.has_part(whole, at, part, wanted),
            })
        })
    }

    pub(super) fn has_part(
        &self,
        whole: &Symbol<'a>,
        at: At,
        part: &Symbol<'a>,
        holds: bool,
    ) -> Found<Predicate> {
        let term = |text: &Symbol<'a>| match text {
            Symbol::Known(value) => Ok(Term::value(Scalar::String, text_of(value)?)),
            Symbol::Term(term) => Ok(term.clone()),
            _ => refuse("it searches text for a list"),
        };
        let of = term(whole)?;
        let members = self.are_members(&of);
        if let Symbol::Known(part) = part
            && let Some(folded) = self.has_folded(&of, at, &text_of(part)?, holds)
        {
            return Ok(Predicate::all([members, folded]));
        }
        let part = term(part)?;
        Ok(Predicate::all([members, self.are_members(&part), self.leaf(Check::Text { of, at, part, holds })]))
    }

    /// A search in `lower` or `upper` of some text, as a search in that text. `None` for any other term.
    pub(super) fn has_folded(&self, term: &Term, at: At, part: &str, holds: bool) -> Option<Predicate> {
        let Node::Call { name: name @ ("lower" | "upper"), of } = &term.node else { return None };
        let of = of.first().filter(|_| part.len() <= MOST_LETTERS)?;
        let folded =
            |it: &'static Cased| if *name == "lower" { it.lower.as_str() } else { it.upper.as_str() };
        let sources = |letter: char| {
            let wanted = letter.to_string();
            let has_case = CASED.binary_search_by_key(&letter, |it| it.letter).is_ok();
            if has_case {
                CASED.iter().filter(|it| folded(it) == wanted).map(|it| it.letter).collect()
            } else {
                wanted
            }
        };
        let letters: Vec<String> = part.chars().map(sources).collect();
        // One character may turn into several, and a capital sigma depends on its neighbours. Text with such a
        // character, where it could matter, is neither sure to match nor sure not to.
        let may_overlap = |several: &str| {
            let cuts = || several.char_indices().skip(1).filter_map(|(at, _)| several.split_at_checked(at));
            part.contains(several)
                || at != At::Whole
                    && (several.contains(part) && !part.is_empty()
                        || cuts().any(|(head, tail)| part.ends_with(head) || part.starts_with(tail)))
        };
        let is_unsure = |it: &&'static Cased| match it.letter {
            'Σ' => *name == "lower" && part.contains(['σ', 'ς']),
            _ => folded(it).chars().count() > 1 && may_overlap(folded(it)),
        };
        let unsure: String = CASED.iter().filter(is_unsure).map(|it| it.letter).collect();
        let is_sure = match unsure.is_empty() || holds && !unsure.contains('Σ') {
            true => true.into(),
            false => self.leaf(Check::Letters {
                of: of.clone(),
                at: At::Anywhere,
                letters: vec![unsure],
                holds: false,
            }),
        };
        let found = match letters.iter().any(String::is_empty) {
            true => Predicate::all([(!holds).into(), self.not_null(of)]),
            false => self.leaf(Check::Letters { of: of.clone(), at, letters, holds }),
        };
        Some(Predicate::all([found, is_sure]))
    }

    pub(super) fn matches(&self, term: &Term, pattern: &Pattern, holds: bool) -> Found<Predicate> {
        if let Some(Scalar::Enum(members)) = term.scalar() {
            return Ok(self.members_that(term, members, |member| pattern.is_match(member) == holds));
        }
        let Some(plain) = pattern.plain.as_ref().or(pattern.caseless.as_ref()) else {
            return refuse("its $regex is more than plain text with ^ or $");
        };
        let text = text_of(&Value::text(&plain.text))?;
        let at = match (plain.at_start, plain.at_end) {
            (true, true) => At::Whole,
            (true, false) => At::Start,
            (false, true) => At::End,
            (false, false) => At::Anywhere,
        };
        let of = term.clone();
        if pattern.plain.is_some() {
            return Ok(self.leaf(match at {
                At::Whole if term.is(&Scalar::String) => Check::In { of, values: vec![text.into()], holds },
                _ => Check::Text { of, at, part: Term::value(Scalar::String, text), holds },
            }));
        }
        if text.len() > MOST_LETTERS {
            return refuse("its $regex ignores case and is too long");
        }
        // The pattern itself is asked about each character that is akin to one of its own.
        let variants = |(position, letter): (usize, char)| {
            let own = Cased::new(letter);
            let kin =
                CASED.iter().filter(|it| it.letter != letter && it.family == own.family).map(|it| it.letter);
            let can_stand = |other: &char| {
                let spelling =
                    text.chars().enumerate().map(|(at, it)| if at == position { *other } else { it });
                pattern.is_match(&spelling.collect::<String>())
            };
            [letter].into_iter().chain(kin.filter(can_stand)).collect()
        };
        Ok(self.leaf(Check::Letters {
            of,
            at,
            letters: text.chars().enumerate().map(variants).collect(),
            holds,
        }))
    }
}
