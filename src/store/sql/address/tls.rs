//! What a URL asks of TLS. Where its parameters disagree, the strictest one counts.

use std::path::Path;

use serde_json::{Map, Value};

use super::parameters::{Parameter, Parameters, plain};
use crate::error::{Error, Result};

/// From the weakest to the strictest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Off,
    IfOffered,
    Encrypted,
    /// A trusted authority has signed the certificate.
    Authority,
    /// And it names the host.
    Identity,
}

pub struct Tls {
    pub level: Level,
    /// Trusted besides the public authorities, which sqlx always trusts.
    pub authority: Option<String>,
    certificate: Option<String>,
    key: Option<String>,
}

impl Tls {
    /// Under the names that sqlx knows for both kinds of server.
    pub fn files(&self) -> impl Iterator<Item = (&str, &str)> {
        [("ssl-ca", &self.authority), ("ssl-cert", &self.certificate), ("ssl-key", &self.key)]
            .into_iter()
            .filter_map(|(name, file)| Some((name, file.as_deref()?)))
    }
}

/// What one parameter asks for.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    AtLeast(Level),
    /// Encryption, with the certificate expressly not checked.
    Unchecked,
}

/// Limits on a TLS connection that sqlx cannot keep. They stay among the parameters, and so are warned of.
const UNSUPPORTED_LIMITS: [&str; 6] =
    ["sslcrl", "sslcrldir", "sslcapath", "sslidentity", "sslminprotocolversion", "tlsversion"];

/// `inherited` is an authority from the environment, which counts only where TLS is required anyway.
pub fn read(parameters: &mut Parameters, inherited: Option<String>) -> Result<Tls> {
    let demands = take_demands(parameters)?;
    let key = parameters.take_value(&["sslkey"]);
    let mut authority = parameters.take_value(&["sslrootcert", "sslca"]);
    let mut certificate = parameters.take_value(&["sslcert"]);
    // Prisma names the server's authority `sslcert`. A client's certificate comes with a key.
    if key.is_none() {
        authority = certificate.take().or(authority);
    }

    let is_unchecked = demands.contains(&Demand::Unchecked);
    let levels = demands.iter().filter_map(|demand| match demand {
        Demand::AtLeast(level) => Some(*level),
        Demand::Unchecked => None,
    });
    let mut level = levels.max().unwrap_or(Level::IfOffered);
    authority = authority.or(inherited.filter(|file| level >= Level::Encrypted || file == "system"));
    let trusts_system = authority.take_if(|file| file == "system").is_some();
    if level != Level::Off {
        let implied = [
            (is_unchecked, Level::Encrypted),
            (trusts_system, Level::Identity),
            // Whoever names an authority wants it checked.
            (authority.is_some(), Level::Authority),
            (parameters.has(&UNSUPPORTED_LIMITS), Level::Encrypted),
        ];
        level = implied.iter().find(|(applies, _)| *applies).map_or(level, |(_, least)| level.max(*least));
    }

    for (name, what) in [("channelbinding", "channel binding"), ("gssencmode", "GSSAPI encryption")] {
        let Some(given) = parameters.take(&[name]) else { continue };
        match given.value.as_str() {
            "disable" | "prefer" => {}
            // A checked certificate rules out a man in the middle just as well.
            "require" if level == Level::Identity => {}
            "require" => {
                level = level.max(Level::Encrypted);
                parameters.warnings.push(format!(
                    "db: {}=require is not met, since Gatewright has no {what}. It insists on TLS instead. \
                     Set sslmode=verify-full to rule out a man in the middle.",
                    given.name
                ));
            }
            _ => return Err(given.refuse("disable, prefer or require")),
        }
    }
    if level == Level::Authority {
        parameters.warnings.push(
            "db: verify-ca, which naming an authority implies, also accepts a certificate that a public authority \
             issued for any other host. Set sslmode=verify-full to check the host name."
                .into(),
        );
    }
    // Node skips a file that is not there, and says so itself.
    let extra = || std::env::var("NODE_EXTRA_CA_CERTS").ok().filter(|file| Path::new(file).is_file());
    Ok(Tls { level, authority: authority.or_else(extra), certificate, key })
}

fn take_demands(parameters: &mut Parameters) -> Result<Vec<Demand>> {
    let mut demands = Vec::new();
    for given in parameters.take_all(&["sslmode"]) {
        demands.push(match plain(&given.value).as_str() {
            "disable" | "disabled" => Demand::AtLeast(Level::Off),
            "allow" | "prefer" | "preferred" => Demand::AtLeast(Level::IfOffered),
            "require" | "required" => Demand::AtLeast(Level::Encrypted),
            "noverify" => Demand::Unchecked,
            "verifyca" => Demand::AtLeast(Level::Authority),
            "verifyfull" | "verifyidentity" => Demand::AtLeast(Level::Identity),
            _ => return Err(given.refuse("disable, prefer, require, no-verify, verify-ca or verify-full")),
        });
    }
    for given in parameters.take_all(&["sslaccept"]) {
        demands.push(match given.value.as_str() {
            "strict" => Demand::AtLeast(Level::Identity),
            "accept_invalid_certs" => Demand::Unchecked,
            _ => return Err(given.refuse("strict or accept_invalid_certs")),
        });
    }
    for given in parameters.take_all(&["ssl", "tls"]) {
        demands.extend(match given.value.as_str() {
            "false" | "0" => None,
            "true" | "1" => Some(Demand::AtLeast(Level::Identity)),
            "no-verify" | "skip-verify" => Some(Demand::Unchecked),
            _ => Some(demand_of_object(&given)?),
        });
    }
    // libpq allows a direct handshake only where TLS is required.
    if parameters.take_value(&["sslnegotiation"]).is_some_and(|how| how == "direct") {
        demands.push(Demand::AtLeast(Level::Encrypted));
    }
    for (names, level) in [
        (&["requiressl", "usessl"][..], Level::Encrypted),
        (&["verifyservercertificate", "sslverifyservercert", "rejectunauthorized"], Level::Identity),
    ] {
        for given in parameters.take_all(names) {
            demands.extend(given.flag()?.then_some(Demand::AtLeast(level)));
        }
    }
    Ok(demands)
}

/// mysql2's `ssl={"rejectUnauthorized":true}`.
fn demand_of_object(given: &Parameter) -> Result<Demand> {
    let settings: Map<String, Value> = serde_json::from_str(&given.value)
        .map_err(|_| given.refuse(r#"true, false, no-verify or JSON such as {"rejectUnauthorized":true}"#))?;
    let is_met = |name: &str, value: &Value| match name {
        "rejectUnauthorized" | "verifyIdentity" => value.is_boolean(),
        "minVersion" => value == "TLSv1.2",
        _ => false,
    };
    if let Some((name, _)) = settings.iter().find(|(name, value)| !is_met(name, value)) {
        return Err(Error::invalid(format!(
            "db: this {name} in {} is not supported. Use sslmode, sslrootcert, sslcert and sslkey.",
            given.name
        )));
    }
    let is_unchecked = settings.get("rejectUnauthorized") == Some(&Value::Bool(false));
    Ok(if is_unchecked { Demand::Unchecked } else { Demand::AtLeast(Level::Identity) })
}
