//! JavaScript regular expressions on the `regex` crate, which runs in linear time.
//!
//! The two dialects spell some things alike and mean them differently, so the pattern is rewritten.
//! What has no equivalent is refused.

use std::borrow::Cow;
use std::iter::Peekable;

use regex::{Regex, RegexBuilder};

use crate::error::{Error, Result};
use crate::limits;

const WORD: &str = "0-9A-Za-z_";
const SPACE: &str = r"\t-\r\x20\xA0\x{1680}\x{2000}-\x{200A}\x{2028}\x{2029}\x{202F}\x{205F}\x{3000}\x{FEFF}";
/// Where code units go that must match only themselves: surrogates, which are no `char`s, and [`UNFOLDED`].
const PRIVATE_PLANE: u32 = 0x10_0000;
/// Signs such as Kelvin's, which Unicode folds to letters and JavaScript's `i` without `u` does not.
const UNFOLDED: [u16; 6] = [0x17F, 0x3F4, 0x1E9E, 0x2126, 0x212A, 0x212B];

pub struct Pattern {
    regex: Regex,
    /// With the `u` flag JavaScript matches code points, otherwise UTF-16 code units.
    by_code_point: bool,
    ignores_case: bool,
    /// An upper bound on the work for each byte of text.
    pub weight: usize,
    /// Set when the pattern is plain text, perhaps anchored, which SQL can express.
    pub plain: Option<PlainText>,
    /// The same for a pattern that ignores case.
    pub caseless: Option<PlainText>,
}

pub struct PlainText {
    pub text: String,
    pub at_start: bool,
    pub at_end: bool,
}

impl Pattern {
    pub fn compile(source: &str, flags: &str) -> Result<Self> {
        if let Some(flag) = flags.chars().find(|flag| !"imsug".contains(*flag)) {
            return Err(Error::invalid(format!("has the unknown flag {flag:?}; use i, m, s or u")));
        }
        let by_code_point = flags.contains('u');
        let ignores_case = flags.contains('i');
        let units = if by_code_point { source.into() } else { as_code_units(source, ignores_case) };
        let rewritten =
            rewrite(&units, flags).map_err(|why| Error::invalid(format!("is not supported: {why}")))?;
        let build = |size| {
            RegexBuilder::new(&rewritten)
                .case_insensitive(ignores_case)
                .multi_line(flags.contains('m'))
                .crlf(true)
                .size_limit(size)
                .build()
        };
        // Matching takes time in proportion to the compiled size, which only a size limit reveals.
        let mut size = limits::REGEX_BYTES / 64;
        let regex = loop {
            match build(size) {
                Ok(regex) => break regex,
                Err(regex::Error::CompiledTooBig(_)) if size < limits::REGEX_BYTES => size *= 4,
                Err(regex::Error::CompiledTooBig(_)) => {
                    return Err(Error::Limit(format!("compiles to more than the limit of {size} bytes")));
                }
                Err(error) => {
                    let why = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                    return Err(Error::invalid(format!("is not a supported regular expression: {why}")));
                }
            }
        };
        let text = if flags.contains('m') { None } else { plain_text(source) };
        let (plain, caseless) = if ignores_case { (None, text) } else { (text, None) };
        Ok(Self {
            regex,
            by_code_point,
            ignores_case,
            weight: size / (limits::REGEX_BYTES / 64),
            plain,
            caseless,
        })
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(&if self.by_code_point {
            text.into()
        } else {
            as_code_units(text, self.ignores_case)
        })
    }
}

fn stand_in(unit: u16, ignores_case: bool) -> char {
    let moved = char::from_u32(unit.into()).is_none() || ignores_case && UNFOLDED.contains(&unit);
    char::from_u32(u32::from(unit) + if moved { PRIVATE_PLANE } else { 0 })
        .unwrap_or(char::REPLACEMENT_CHARACTER)
}

fn as_code_units(text: &str, ignores_case: bool) -> Cow<'_, str> {
    if text.is_ascii() {
        text.into()
    } else {
        text.encode_utf16().map(|unit| stand_in(unit, ignores_case)).collect()
    }
}

fn literal(character: char) -> String {
    format!(r"\x{{{:X}}}", u32::from(character))
}

type Source<'a> = Peekable<std::str::Chars<'a>>;

fn rewrite(source: &str, flags: &str) -> Result<String, &'static str> {
    let mut source = source.chars().peekable();
    let mut out = String::new();
    while let Some(character) = source.next() {
        match character {
            '\\' => match escape(&mut source, flags, false)? {
                Item::One(character) => out += &literal(character),
                Item::Set(set) => out += &set,
            },
            '[' => out += &class(&mut source, flags)?,
            '.' if flags.contains('s') => out += r"[\x00-\x{10FFFF}]",
            '.' => out += r"[^\n\r\x{2028}\x{2029}]",
            '(' if source.next_if_eq(&'?').is_some() => {
                let named =
                    source.next_if_eq(&'<').is_some() && source.peek().is_some_and(|c| c.is_alphabetic());
                if named && source.by_ref().any(|c| c == '>') || source.next_if_eq(&':').is_some() {
                    out += "(?:";
                } else {
                    return Err("look-around and inline flags cannot run in linear time");
                }
            }
            '{' => match repetition(&source) {
                Some(bounds) => {
                    source.nth(bounds.len());
                    out += &format!("{{{bounds}}}");
                }
                None => out += r"\{",
            },
            '(' | ')' | '|' | '^' | '$' | '*' | '+' | '?' => out.push(character),
            _ => out += &literal(character),
        }
    }
    Ok(out)
}

/// The `2,5` of `{2,5}`. Any other brace is text.
fn repetition(source: &Source) -> Option<String> {
    let bounds: String = source.clone().take_while(|c| c.is_ascii_digit() || *c == ',').collect();
    let closed = source.clone().nth(bounds.len()) == Some('}');
    (closed && bounds.starts_with(|c: char| c.is_ascii_digit())).then_some(bounds)
}

enum Item {
    One(char),
    Set(String),
}

fn escape(source: &mut Source, flags: &str, in_class: bool) -> Result<Item, &'static str> {
    let set = |members: &str, negated: bool| {
        Ok(Item::Set(format!("[{}{members}]", if negated { "^" } else { "" })))
    };
    let code = |source: &mut Source, digits: usize| {
        let hex: String = source.by_ref().take(digits).filter(char::is_ascii_hexdigit).collect();
        let unit = u16::from_str_radix(&hex, 16).ok().filter(|_| hex.len() == digits);
        let unit = unit.filter(|unit| !flags.contains('u') || char::from_u32((*unit).into()).is_some());
        unit.map(|unit| Item::One(stand_in(unit, flags.contains('i') && !flags.contains('u'))))
            .ok_or("write \\xHH, \\uHHHH or the character itself")
    };
    match source.next().ok_or("it ends in a backslash")? {
        kind @ ('d' | 'D') => set("0-9", kind == 'D'),
        kind @ ('w' | 'W') => set(WORD, kind == 'W'),
        kind @ ('s' | 'S') => set(SPACE, kind == 'S'),
        'b' if in_class => Ok(Item::One('\u{8}')),
        kind @ ('b' | 'B') if !in_class => Ok(Item::Set(format!(r"(?-u:\{kind})"))),
        kind @ ('p' | 'P') if flags.contains('u') => Ok(Item::Set(format!(
            r"\{kind}{}}}",
            source.by_ref().take_while(|c| *c != '}').collect::<String>()
        ))),
        'n' => Ok(Item::One('\n')),
        'r' => Ok(Item::One('\r')),
        't' => Ok(Item::One('\t')),
        'f' => Ok(Item::One('\u{C}')),
        'v' => Ok(Item::One('\u{B}')),
        'x' => code(source, 2),
        'u' => code(source, 4),
        other if other.is_ascii_alphanumeric() => Err("back-references and unknown escapes are refused"),
        other => Ok(Item::One(other)),
    }
}

fn class(source: &mut Source, flags: &str) -> Result<String, &'static str> {
    let negated = source.next_if_eq(&'^').is_some();
    let item = |source: &mut Source| match source.next().ok_or("a character class is not closed")? {
        '\\' => escape(source, flags, true),
        character => Ok(Item::One(character)),
    };
    let spell = |item: Item| match item {
        Item::One(character) => literal(character),
        Item::Set(set) => set,
    };
    let mut members = String::new();
    while source.next_if_eq(&']').is_none() {
        let first = item(source)?;
        if source.peek() != Some(&'-') || source.clone().nth(1) == Some(']') {
            members += &spell(first);
            continue;
        }
        source.next();
        let last = item(source)?;
        let is_range = matches!((&first, &last), (Item::One(_), Item::One(_)));
        members += &format!("{}{}{}", spell(first), if is_range { "-" } else { r"\-" }, spell(last));
    }
    // `[]` matches nothing and `[^]` anything.
    let (negated, members) =
        if members.is_empty() { (!negated, r"\x00-\x{10FFFF}".into()) } else { (negated, members) };
    Ok(format!("[{}{members}]", if negated { "^" } else { "" }))
}

fn plain_text(source: &str) -> Option<PlainText> {
    let mut characters = source.chars().peekable();
    let mut plain =
        PlainText { at_start: characters.next_if_eq(&'^').is_some(), at_end: false, text: String::new() };
    while let Some(character) = characters.next() {
        match character {
            '$' if characters.peek().is_none() => plain.at_end = true,
            '\\' => plain.text.push(characters.next().filter(|escaped| !escaped.is_ascii_alphanumeric())?),
            _ if "^$.*+?()[]{}|".contains(character) => return None,
            _ => plain.text.push(character),
        }
    }
    Some(plain)
}
