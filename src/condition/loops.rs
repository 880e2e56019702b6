//! JSON Logic's loops, and reading the scopes around them.

use super::doubt::Cause;
use super::evaluate::{Evaluator, Outcome, any, every};
use super::expr::{Expr, Loop};
use super::path::Path;
use super::value::{Truth, Value};

impl<'a> Evaluator<'a> {
    /// Runs a loop that stands in `scope`, which its body can then reach with `val`.
    pub(super) fn within<T>(&self, scope: &Value<'a>, run: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        if scope.is_request() {
            return run();
        }
        self.outer_scopes.borrow_mut().push(scope.clone());
        let outcome = run();
        self.outer_scopes.borrow_mut().pop();
        outcome
    }

    /// The scope `up` loops out from `scope`. Beyond the outermost loop lies the request.
    pub(super) fn scope_at(&self, up: Option<usize>, scope: &Value<'a>) -> Value<'a> {
        let scopes = self.outer_scopes.borrow();
        let element = up.and_then(|up| [scope].into_iter().chain(scopes.iter().rev()).nth(up));
        element.unwrap_or(&self.facts.root).clone()
    }

    /// Whether a path such as `user.id` is read from an element that has no `user`, so that it meant the request.
    pub(super) fn misses_request(&self, scope: &Value<'a>, path: &Path) -> Outcome<bool> {
        let Some(key) = path.first().filter(|_| !scope.is_request() && path.starts_as_request()) else {
            return Ok(false);
        };
        Ok(!scope.is_object() || matches!(self.member(scope, key)?, Value::Absent))
    }

    /// `userId == user.id` holds for every element that comes with its `user`, whoever asks.
    pub(super) fn mistakes_user(&self, operands: [&'a Expr; 2], scope: &Value<'a>) -> Outcome<bool> {
        let is_user = |path: &Path| path.first().is_some_and(|key| &**key == "user");
        let [Expr::Var { path: a, .. }, Expr::Var { path: b, .. }] = operands else { return Ok(false) };
        let path = match (is_user(a), is_user(b)) {
            (true, false) => a,
            (false, true) => b,
            _ => return Ok(false),
        };
        let caller = self.lookup(&self.facts.root, path)?;
        Ok(!caller.is_nullish() && !caller.is_same(&self.lookup(scope, path)?))
    }

    /// Strictly, a list that is absent or null is not an empty one: `none` over it must not grant.
    fn is_unknown_list(&self, list: &Value<'a>) -> bool {
        if list.length().is_none() && !list.is_nullish() && !list.is_unknown() {
            self.doubt(Cause::Expected("a list"));
        }
        list.length().is_none() && (self.is_strict() || !list.is_nullish())
    }

    pub(super) fn iterate(&self, kind: Loop, list: &Value<'a>, body: &'a Expr) -> Outcome<Value<'a>> {
        if self.is_unknown_list(list) {
            return Ok(Value::Unknown);
        }
        let elements = self.elements(list)?.into_iter().flatten();
        let test = |element: Value<'a>| self.truth(body, &element);
        match kind {
            Loop::Some => Ok(any(elements, test)?.into()),
            Loop::None => Ok(any(elements, test)?.negated().into()),
            Loop::All => Ok(every(elements, test)?.and((list.length() > Some(0)).into()).into()),
            Loop::Map => {
                self.list(elements.map(|element| self.value(body, &element)).collect::<Outcome<_>>()?)
            }
            Loop::Filter => {
                let mut kept = Vec::new();
                for element in elements {
                    match self.truth(body, &element)? {
                        Truth::True => kept.push(element),
                        Truth::Unknown => return Ok(Value::Unknown),
                        Truth::False => {}
                    }
                }
                self.list(kept)
            }
        }
    }

    pub(super) fn reduce(&self, list: &Value<'a>, body: &'a Expr, initial: Value<'a>) -> Outcome<Value<'a>> {
        if self.is_unknown_list(list) {
            return Ok(Value::Unknown);
        }
        self.elements(list)?.into_iter().flatten().try_fold(initial, |accumulator, current| {
            match self.build(Some(&["current", "accumulator"]), vec![current, accumulator])? {
                Value::Unknown => Ok(Value::Unknown),
                scope => self.value(body, &scope),
            }
        })
    }
}
