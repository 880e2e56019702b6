//! The commands of js/core/review.ts.

use serde::Serialize;
use serde_json::{Value, json};

use super::command::{Command, read_draft};
use super::to_json;
use crate::cache::Engine;
use crate::condition::Compiler;
use crate::error::{Error, Result, Step};
use crate::limits;
use crate::lint::Review;
use crate::lint::impact::{Impact, Rules, Setting, impact};
use crate::model::{Change, Input, Mode};
use crate::store::edit::{self, Preview};
use crate::store::overview::{self, Listed};
use crate::store::{self, Paging};

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    impact: Impact,
    changes: Vec<Change>,
    revision: String,
}

/// Keeps long work off the threads that load for checks.
async fn aside(work: impl FnOnce() -> Result<String> + Send + 'static) -> Result<String> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Internal(error.to_string()))?
}

pub async fn run(engine: &Engine, Command { op, args, now, .. }: &Command) -> Result<String> {
    let (database, compiler, now) = (engine.database()?, engine.compiler.clone(), *now);
    let organization = Input::read(args, |args| args.optional_id("organizationId"))?;
    let mode = || {
        let mode = args.get("mode").and_then(Value::as_u64).and_then(|at| Mode::ALL.get(at as usize));
        mode.copied().ok_or_else(|| Error::invalid("The mode is unknown."))
    };
    match op.as_str() {
        "revision" => to_json(&edit::revision(database).await?),
        "impact" => {
            let draft = read_draft(args, &compiler)?;
            let Preview { stored, sourced, changes, revision } = draft.preview(database).await?;
            let rules = Rules {
                roles: stored.roles,
                assignments: stored.assignments,
                sourced,
                grants: stored.grants,
                policies: stored.policies,
            };
            let public_role = engine.public_role.clone();
            let setting = Setting { compiler, semantics: engine.semantics, public_role, mode: mode()?, now };
            aside(move || to_json(&Report { impact: impact(&rules, &changes, &setting)?, changes, revision }))
                .await
        }
        "lint" => {
            let (source, mode) =
                (overview::lint_document(database, organization.as_deref(), now).await?, mode()?);
            aside(move || to_json(&warnings(&source, &compiler, organization.as_deref(), mode, now))).await
        }
        _ => {
            let (search, paging) = Input::read(args, |args| {
                (args.get("search").given().map(|it| it.text(limits::NAME_LENGTH)), Paging::read(args))
            })?;
            let listed = if op == "listUsers" {
                Listed::Users(organization.as_deref())
            } else {
                Listed::Organizations
            };
            to_json(&overview::ids(database, listed, &search.unwrap_or_default(), &paging).await?)
        }
    }
}

/// Those about the entries that are global or the organization's.
fn warnings(
    source: &Value,
    compiler: &Compiler,
    organization: Option<&str>,
    mode: Mode,
    now: i64,
) -> Vec<Value> {
    let review = Review::new(source, compiler);
    let broken = store::document_issues(source, compiler).into_iter().map(|issue| review.broken_rule(issue));
    let all = broken.chain(review.warnings(mode, now)).filter_map(|warning| {
        let entry = match warning.path.as_slice() {
            [Step::Key(list), Step::Index(at), ..] => source.get(list).and_then(|list| list.get(at)),
            _ => None,
        };
        let owner = entry.and_then(|entry| entry.get("organizationId")?.as_str());
        (owner.is_none() || owner == organization)
            .then(|| json!({ "code": warning.code, "message": warning.message, "organizationId": owner }))
    });
    all.collect()
}
