//! `postgres://` and `mysql://` URLs. sqlx gets to see only the parameters that it is known to honour.

use sqlx::ConnectOptions;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use super::parameters::Parameters;
use super::tls::{self, Level};
use super::{Address, FORMS, ServerRole, Target, misread};
use crate::error::{Error, Result};

pub fn postgres(text: &str) -> Result<Address> {
    let (mut url, has_host, mut parameters) = split(text)?;
    parameters.default_from("PGSSLMODE", "sslmode");
    parameters.default_from("PGCHANNELBINDING", "channel_binding");
    parameters.default_from("PGTARGETSESSIONATTRS", "target_session_attrs");
    if !has_host {
        url.query_pairs_mut().append_pair("host", PgConnectOptions::new_without_pgpass().get_host());
    }
    let password = parameters.take_value(&["password"]);
    url.query_pairs_mut().extend_pairs(password.iter().map(|password| ("password", password)));
    for given in parameters.take_if(|it| ["host", "hostaddr", "port"].contains(&it.name.as_str())) {
        if given.value.contains(',') {
            return Err(several_hosts());
        }
        url.query_pairs_mut().append_pair(&given.name, &given.value);
    }
    pass_on(
        &mut parameters,
        &mut url,
        &["dbname", "user", "application_name", "options", "statement-cache-capacity"],
    );
    let tls =
        tls::read(&mut parameters, std::env::var("PGSSLROOTCERT").ok().filter(|file| !file.is_empty()))?;
    url.query_pairs_mut().extend_pairs(tls.files());

    // PgBouncer refuses the `extra_float_digits` start-up parameter.
    let mut options = PgConnectOptions::from_url(&url).map_err(misread)?.extra_float_digits(None);
    if options.get_application_name().is_none() {
        options = options.application_name("gatewright");
    }
    if tls.authority.is_none() {
        // sqlx reads PGSSLROOTCERT too, and would take `system` for a file.
        options = options.ssl_root_cert_from_pem(Vec::new());
    }
    let options = options.ssl_mode(match tls.level {
        Level::Off => PgSslMode::Disable,
        Level::IfOffered => PgSslMode::Prefer,
        Level::Encrypted => PgSslMode::Require,
        Level::Authority => PgSslMode::VerifyCa,
        Level::Identity => PgSslMode::VerifyFull,
    });
    let address = Address {
        role: take_role(&mut parameters)?,
        password: url.password().map(str::to_owned).or(password),
        ..Address::of(Target::Postgres(options))
    };
    finish(Address { schema: parameters.take_value(&["schema"]), ..address }, parameters)
}

pub fn mysql(text: &str) -> Result<Address> {
    let (mut url, _, mut parameters) = split(text)?;
    // Prisma's, for PostgreSQL alone.
    parameters.take(&["schema"]);
    if let Some(socket) = parameters.take_value(&["socket", "socketpath"]) {
        // Prisma allows parentheses around it.
        url.query_pairs_mut().append_pair("socket", socket.trim_matches(['(', ')']));
    }
    pass_on(&mut parameters, &mut url, &["collation", "tls-sni-servername", "statement-cache-capacity"]);
    let tls = tls::read(&mut parameters, None)?;
    url.query_pairs_mut().extend_pairs(tls.files());

    let options = MySqlConnectOptions::from_url(&url).map_err(misread)?;
    if options.get_database().is_none() {
        return Err(Error::invalid("db names no database: use mysql://user:password@host/database."));
    }
    let options = options.ssl_mode(match tls.level {
        Level::Off => MySqlSslMode::Disabled,
        Level::IfOffered => MySqlSslMode::Preferred,
        Level::Encrypted => MySqlSslMode::Required,
        Level::Authority => MySqlSslMode::VerifyCa,
        Level::Identity => MySqlSslMode::VerifyIdentity,
    });
    // Times are written and read as UTC, and text as UTF-8, whatever the URL says.
    let target = Target::MySql(options.timezone(Some("+00:00".to_owned())).charset("utf8mb4"));
    finish(Address { password: url.password().map(str::to_owned), ..Address::of(target) }, parameters)
}

/// The URL without its parameters, whether it named a host, and the parameters.
fn split(text: &str) -> Result<(Url, bool, Parameters)> {
    let (scheme, rest) = text.split_once("://").ok_or_else(unescaped_password)?;
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (credentials, host) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    // An unescaped `/`, `?` or `#` ends the host early, and the rest of the password would be shown as a name.
    if tail.contains('#') || tail.split('?').next().is_some_and(|path| path.contains('@')) {
        return Err(unescaped_password());
    }
    if host.contains(',') {
        return Err(several_hosts());
    }
    // The URL standard allows no user without a host, but libpq does.
    let has_host = !host.is_empty() && !host.starts_with(':');
    let stand_in = if has_host { "" } else { "localhost" };
    let mut url = Url::parse(&format!("{scheme}://{credentials}{stand_in}{host}{tail}")).map_err(|why| {
        Error::invalid(format!(
            "db is not a valid URL ({why}). Percent-encode special characters in the password."
        ))
    })?;
    let parameters = Parameters::parse(url.query().unwrap_or_default());
    url.set_query(None);
    Ok((url, has_host, parameters))
}

fn pass_on(parameters: &mut Parameters, url: &mut Url, names: &[&str]) {
    for given in parameters.take_if(|it| names.contains(&it.name.as_str()) || it.name.starts_with("options["))
    {
        url.query_pairs_mut().append_pair(&given.name, &given.value);
    }
}

fn take_role(parameters: &mut Parameters) -> Result<Option<ServerRole>> {
    let Some(given) = parameters.take(&["targetsessionattrs"]) else { return Ok(None) };
    match ServerRole::ALL.into_iter().find(|role| role.name() == given.value) {
        // With one host there is nothing to prefer.
        None if !["any", "prefer-standby"].contains(&given.value.as_str()) => {
            Err(given.refuse("any, read-write, read-only, primary, standby or prefer-standby"))
        }
        role => Ok(role),
    }
}

/// Reads what both kinds of server have, and warns of every parameter that is left.
fn finish(address: Address, mut parameters: Parameters) -> Result<Address> {
    let behind_pooler = parameters.take_value(&["pgbouncer"]).is_some_and(|flag| flag == "true");
    let connection_limit = parameters.take_connection_limit()?;
    let unknown = parameters.take_unknown();
    // What follows an unescaped `?` in the password looks like parameters.
    if unknown.iter().any(|it| it.name.contains('@') || address.password.is_none() && it.value.contains('@'))
    {
        return Err(unescaped_password());
    }
    let mut warnings = parameters.warnings;
    warnings.extend(unknown.iter().map(|it| format!("db: {} is not supported, and has no effect.", it.name)));
    Ok(Address { behind_pooler, connection_limit, warnings, ..address })
}

fn unescaped_password() -> Error {
    Error::invalid(format!("db is not a valid URL: {FORMS}, and percent-encode the password."))
}

fn several_hosts() -> Error {
    Error::invalid(
        "db names several hosts, which is not supported. Name one, such as the cluster's primary endpoint.",
    )
}
