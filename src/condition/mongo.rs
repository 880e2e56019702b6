//! Lowers the MongoDB syntax of a permission's `conditions`.

use serde_json::Value;

use super::expr::{Expr, FieldTest, Literal, Order, root};
use super::path::Path;
use super::placeholder;
use super::regex::Pattern;
use crate::model::Input;

const JOINS: [&str; 3] = ["$and", "$or", "$nor"];

pub struct Lowering<'a> {
    pub transformers: &'a [String],
    pub role_id: Option<&'a str>,
}

impl Lowering<'_> {
    pub fn lower(&self, query: &Input) -> Expr {
        self.query(query, &[root::RECORD.into()])
    }

    /// `base` is where the query's paths start within the current scope.
    fn query(&self, query: &Input, base: &[Box<str>]) -> Expr {
        if !query.value().is_object() {
            query.expected("an object");
        }
        all(query.entries().into_iter().map(|(key, member)| self.clause(key, &member, base)).collect())
    }

    fn clause(&self, key: &str, member: &Input, base: &[Box<str>]) -> Expr {
        let branches = || {
            if member.value().as_array().is_some_and(Vec::is_empty) {
                member.report("must not be empty");
            }
            member.list(|branch| self.query(branch, base))
        };
        match key {
            "$and" => Expr::And(branches()),
            "$or" => Expr::Or(branches()),
            "$nor" => Expr::Or(branches()).negated(),
            "$not" => self.query(member, base).negated(),
            _ if key.starts_with('$') => {
                member.report(format!(
                    "{key:?} is an unknown operator here; use an attribute, $and, $or, $nor or $not"
                ));
                Expr::NULL
            }
            _ => {
                let key = placeholder::unescape(key);
                if key.split('.').any(str::is_empty) {
                    member.report("is not a valid attribute path");
                }
                self.tests(member, &Path::new([base, &Path::split(key)].concat()))
            }
        }
    }

    fn tests(&self, tests: &Input, path: &Path) -> Expr {
        if !tests.value().is_object() {
            return Expr::Field(path.clone(), FieldTest::Equals(Box::new(self.scalar(tests))));
        }
        let entries = tests.entries();
        if entries.is_empty() || entries.iter().any(|(key, _)| !key.starts_with('$')) {
            tests.report("must hold operators only; reach into an object with a dotted path such as \"a.b\"");
            return Expr::NULL;
        }
        let has_regex = entries.iter().any(|(key, _)| *key == "$regex");
        let operators = entries.iter().filter(|(key, _)| !(has_regex && *key == "$options"));
        all(operators.map(|(key, operand)| self.test(key, operand, tests, path)).collect())
    }

    fn test(&self, operator: &str, operand: &Input, siblings: &Input, path: &Path) -> Expr {
        let field = |test| Expr::Field(path.clone(), test);
        match operator {
            "$eq" => field(FieldTest::Equals(Box::new(self.scalar(operand)))),
            "$ne" => self.test("$eq", operand, siblings, path).negated(),
            "$in" => field(FieldTest::In(self.list(operand))),
            "$nin" => self.test("$in", operand, siblings, path).negated(),
            "$all" => field(FieldTest::All(self.list(operand))),
            "$lt" => field(self.order(Order::Less, operand)),
            "$lte" => field(self.order(Order::AtMost, operand)),
            "$gt" => field(self.order(Order::Greater, operand)),
            "$gte" => field(self.order(Order::AtLeast, operand)),
            "$size" => field(FieldTest::Size(operand.integer(0..=u32::MAX.into()) as usize)),
            "$exists" => field(FieldTest::Exists(operand.boolean())),
            "$regex" => {
                regex(operand, siblings).map_or(Expr::NULL, |pattern| field(FieldTest::Matches(pattern)))
            }
            "$elemMatch" => field(FieldTest::AnyElement(Box::new(self.element_query(operand)))),
            "$not" => {
                if !operand.value().is_object() {
                    operand.expected("an object of operators");
                }
                self.tests(operand, path).negated()
            }
            _ => {
                operand.report(format!("{operator:?} is an unknown operator"));
                Expr::NULL
            }
        }
    }

    fn element_query(&self, query: &Input) -> Expr {
        let tests_itself =
            query.entries().iter().any(|(key, _)| key.starts_with('$') && !JOINS.contains(key));
        if tests_itself { self.tests(query, &Path::split("")) } else { self.query(query, &[]) }
    }

    fn order(&self, order: Order, operand: &Input) -> FieldTest {
        if operand.value().is_null() || operand.value().is_boolean() {
            operand.expected("a number, text or a date");
        }
        FieldTest::Order(order, Box::new(self.scalar(operand)))
    }

    fn list(&self, operand: &Input) -> Box<Expr> {
        if operand.value().is_string()
            && let placeholder @ Expr::Placeholder(_) = self.scalar(operand)
        {
            return Box::new(placeholder);
        }
        Box::new(Expr::List(operand.list(|item| self.scalar(item))))
    }

    fn scalar(&self, operand: &Input) -> Expr {
        match operand.value() {
            Value::String(text) => placeholder::lower(text, self).unwrap_or_else(|why| {
                operand.report(why);
                Expr::NULL
            }),
            // CASL compares these by identity, so `$ne` would always hold.
            Value::Array(_) | Value::Object(_) => {
                operand.expected("text, a number, true, false or null (lists take $in or $all)");
                Expr::NULL
            }
            _ => super::json_logic::lower(operand),
        }
    }
}

fn regex(operand: &Input, siblings: &Input) -> Option<Pattern> {
    // A JavaScript RegExp arrives as `{ $regex, $options }`, also where it follows `$regex` itself.
    if operand.value().is_object() && siblings.get("$options").present().is_none() {
        operand.object(&["$regex", "$options"]);
        return regex(&operand.get("$regex"), operand);
    }
    let options = siblings.get("$options").given().map(|flags| flags.text(usize::MAX)).unwrap_or_default();
    match Pattern::compile(&operand.text(usize::MAX), &options) {
        Ok(pattern) => return Some(pattern),
        Err(crate::error::Error::Limit(why)) => operand.report_limit(why),
        Err(why) => operand.report(why.to_string()),
    }
    None
}

fn all(mut clauses: Vec<Expr>) -> Expr {
    if clauses.len() > 1 {
        Expr::And(clauses)
    } else {
        clauses.pop().unwrap_or(Expr::Literal(Literal::Bool(true)))
    }
}
