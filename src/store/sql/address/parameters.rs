//! A URL's parameters. Each reader takes its own, so that what nobody understood is left over.

use crate::error::{Error, Result};

/// They tune another client's pool or its types, and promise nothing about safety.
const HARMLESS: &[&str] = &[
    "connecttimeout",
    "pooltimeout",
    "sockettimeout",
    "statementcachesize",
    "maxconnectionlifetime",
    "maxidleconnectionlifetime",
    "fallbackapplicationname",
    "clientencoding",
    "keepalives",
    "keepalivesidle",
    "keepalivesinterval",
    "keepalivescount",
    "tcpusertimeout",
    "uselibpqcompat",
    "supa",
    "charset",
    "timezone",
    "datestrings",
    "decimalnumbers",
    "supportbignumbers",
    "bignumberstrings",
    "multiplestatements",
    "allowpublickeyretrieval",
];

pub struct Parameter {
    /// As the user wrote it.
    pub name: String,
    pub value: String,
}

impl Parameter {
    /// `sslMode`, `ssl-mode` and `ssl_mode` are all `sslmode`.
    pub fn is(&self, names: &[&str]) -> bool {
        names.contains(&plain(&self.name).as_str())
    }

    pub fn flag(&self) -> Result<bool> {
        match plain(&self.value).as_str() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(self.refuse("true or false")),
        }
    }

    /// Shows the value only if it is one word, since anything else may hold a secret.
    pub fn refuse(&self, expected: &str) -> Error {
        let is_word = plain(&self.value).chars().all(|it| it.is_ascii_alphanumeric());
        let given = if is_word { format!(", not \"{}\"", self.value) } else { String::new() };
        Error::invalid(format!("db: {} must be {expected}{given}.", self.name))
    }
}

/// In lower case, and without hyphens and underscores.
pub fn plain(word: &str) -> String {
    word.replace(['-', '_'], "").to_ascii_lowercase()
}

pub struct Parameters {
    unread: Vec<Parameter>,
    pub warnings: Vec<String>,
}

impl Parameters {
    pub fn parse(query: &str) -> Self {
        let unread = url::form_urlencoded::parse(query.as_bytes())
            .map(|(name, value)| Parameter { name: name.into(), value: value.into() });
        Self { unread: unread.collect(), warnings: Vec::new() }
    }

    /// Lets an environment variable stand in for a parameter that the URL leaves out.
    pub fn default_from(&mut self, variable: &str, name: &str) {
        if let Some(value) = std::env::var(variable).ok().filter(|value| !value.is_empty())
            && !self.has(&[&plain(name)])
        {
            self.unread.insert(0, Parameter { name: name.into(), value });
        }
    }

    pub fn has(&self, names: &[&str]) -> bool {
        self.unread.iter().any(|parameter| parameter.is(names))
    }

    pub fn take_if(&mut self, is_wanted: impl Fn(&Parameter) -> bool) -> Vec<Parameter> {
        self.unread.extract_if(.., |parameter| is_wanted(parameter)).collect()
    }

    pub fn take_all(&mut self, names: &[&str]) -> Vec<Parameter> {
        self.take_if(|parameter| parameter.is(names))
    }

    /// The last of them.
    pub fn take(&mut self, names: &[&str]) -> Option<Parameter> {
        self.take_all(names).pop()
    }

    pub fn take_value(&mut self, names: &[&str]) -> Option<String> {
        self.take(names).map(|parameter| parameter.value)
    }

    pub fn take_connection_limit(&mut self) -> Result<Option<u32>> {
        let read = |given: Parameter| {
            given
                .value
                .parse()
                .ok()
                .filter(|limit| *limit > 0)
                .ok_or_else(|| given.refuse("a positive integer"))
        };
        self.take(&["connectionlimit"]).map(read).transpose()
    }

    /// What nobody has read, unless it is harmless.
    pub fn take_unknown(&mut self) -> Vec<Parameter> {
        self.take_if(|parameter| !parameter.is(HARMLESS))
    }
}
