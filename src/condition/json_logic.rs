//! Lowers JSON Logic: the operators of json-logic-js, `val`, and the extensions.

use std::ops::RangeInclusive;

use serde_json::Value;

use super::coerce::number_to_text;
use super::expr::{Comparison, Expr, Function, Literal, Loop, Operand, Order};
use super::extension::{Extension, Kind};
use super::path::Path;
use crate::model::Input;

const MANY: usize = usize::MAX;

#[derive(Clone, Copy)]
enum Operator {
    Var,
    Missing,
    MissingSome,
    Not,
    Truthy,
    And,
    Or,
    If,
    Compare(Comparison),
    Differ(Comparison),
    Call(Function),
    Loop(Loop),
    Reduce,
    Log,
}

/// json-logic-js pads or ignores a wrong number of operands, which can make a typo always true.
fn signature(name: &str) -> Option<(Operator, RangeInclusive<usize>)> {
    use Operator::{Call, Compare, Differ};
    Some(match name {
        "var" => (Operator::Var, 0..=2),
        "missing" => (Operator::Missing, 0..=MANY),
        "missing_some" => (Operator::MissingSome, 2..=2),
        "!" => (Operator::Not, 1..=1),
        "!!" => (Operator::Truthy, 1..=1),
        "and" => (Operator::And, 0..=MANY),
        "or" => (Operator::Or, 0..=MANY),
        "if" | "?:" => (Operator::If, 0..=MANY),
        "==" => (Compare(Comparison::LooseEqual), 2..=2),
        "===" => (Compare(Comparison::StrictEqual), 2..=2),
        "!=" => (Differ(Comparison::LooseEqual), 2..=2),
        "!==" => (Differ(Comparison::StrictEqual), 2..=2),
        "<" => (Compare(Comparison::Order(Order::Less)), 2..=3),
        "<=" => (Compare(Comparison::Order(Order::AtMost)), 2..=3),
        ">" => (Compare(Comparison::Order(Order::Greater)), 2..=2),
        ">=" => (Compare(Comparison::Order(Order::AtLeast)), 2..=2),
        "in" => (Compare(Comparison::In), 2..=2),
        "+" => (Call(Function::Add), 0..=MANY),
        "-" => (Call(Function::Subtract), 1..=2),
        "*" => (Call(Function::Multiply), 1..=MANY),
        "/" => (Call(Function::Divide), 2..=2),
        "%" => (Call(Function::Remainder), 2..=2),
        "min" => (Call(Function::Min), 0..=MANY),
        "max" => (Call(Function::Max), 0..=MANY),
        "cat" => (Call(Function::Concatenate), 0..=MANY),
        "substr" => (Call(Function::Substring), 2..=3),
        "merge" => (Call(Function::Merge), 0..=MANY),
        "map" => (Operator::Loop(Loop::Map), 2..=2),
        "filter" => (Operator::Loop(Loop::Filter), 2..=2),
        "all" => (Operator::Loop(Loop::All), 2..=2),
        "some" => (Operator::Loop(Loop::Some), 2..=2),
        "none" => (Operator::Loop(Loop::None), 2..=2),
        "reduce" => (Operator::Reduce, 2..=3),
        "log" => (Operator::Log, 1..=1),
        _ => {
            let (extension, kinds) = Extension::named(name)?;
            (Call(Function::Extension(extension)), kinds.len()..=kinds.len())
        }
    })
}

pub fn lower(rule: &Input) -> Expr {
    lower_within(rule, 0)
}

/// `loops` is the number of loops whose body `rule` stands in.
fn lower_within(rule: &Input, loops: usize) -> Expr {
    match rule.value() {
        Value::Null => Expr::NULL,
        Value::Bool(flag) => Expr::Literal(Literal::Bool(*flag)),
        Value::Number(number) => Expr::Literal(Literal::Number(number.as_f64().unwrap_or(f64::NAN))),
        Value::String(text) => Expr::Literal(Literal::Text(text.as_str().into())),
        Value::Array(_) => Expr::List(rule.list(|item| lower_within(item, loops))),
        Value::Object(_) => match rule.entries().as_slice() {
            [] => Expr::Literal(Literal::EmptyObject),
            [("val", keys)] => val(keys, loops),
            [(name, operands)] => operation(name, operands, loops),
            _ => {
                // To json-logic-js such an object is data, and so always true.
                rule.report("has several keys; an operation has one, so join them with \"and\" or \"or\"");
                Expr::NULL
            }
        },
    }
}

fn operation(name: &str, input: &Input, loops: usize) -> Expr {
    let Some((operator, arity)) = signature(name) else {
        input.report(format!("{name:?} is an unknown operator"));
        return Expr::NULL;
    };
    let mut positions = 0..;
    let mut lower = |operand: &Input| {
        let position = positions.next().unwrap_or(0);
        check_word(name, position, operand);
        let is_body = position == 1 && matches!(operator, Operator::Loop(_) | Operator::Reduce);
        lower_within(operand, loops + usize::from(is_body))
    };
    let operands = if input.value().is_array() { input.list(lower) } else { vec![lower(input)] };
    if !arity.contains(&operands.len()) {
        let wanted = match (*arity.start(), *arity.end()) {
            (least, MANY) => format!("at least {least}"),
            (least, most) if least == most => least.to_string(),
            (least, most) => format!("{least} to {most}"),
        };
        input.report(format!("takes {wanted} operands, not {}", operands.len()));
        return Expr::NULL;
    }
    match operator {
        Operator::Missing => Expr::Missing(operands),
        Operator::And => Expr::And(operands),
        Operator::Or => Expr::Or(operands),
        Operator::If => Expr::If(operands),
        Operator::Call(function) => Expr::Call(function, operands),
        Operator::Compare(comparison) => compare(comparison, operands),
        Operator::Differ(comparison) => compare(comparison, operands).negated(),
        Operator::Var => var(operands),
        Operator::Not => Expr::Not(Box::new(tested_for_absence(only(operands)))),
        Operator::Truthy => Expr::Truthy(Box::new(tested_for_absence(only(operands)))),
        // It would print users' attributes; its value is its operand.
        Operator::Log => only(operands),
        Operator::MissingSome => {
            let [needed, keys] = boxed(operands);
            Expr::MissingSome { needed, keys }
        }
        Operator::Loop(kind) => {
            let [list, body] = boxed(operands);
            Expr::Loop { kind, list, body }
        }
        Operator::Reduce => {
            let [list, body, initial] = boxed(operands);
            Expr::Reduce { list, body, initial }
        }
    }
}

/// A misspelt unit would only show when the rule runs.
fn check_word(operator: &str, position: usize, operand: &Input) {
    if let Some(Kind::OneOf(words)) = Extension::named(operator).and_then(|(_, kinds)| kinds.get(position))
        && operand.value().as_str().is_some_and(|word| !words.contains(&word))
    {
        operand.expected(&format!("one of {}", words.join(", ")));
    }
}

/// `{ "val": [[2], "user", "id"] }`. By JSON Logic's convention each loop is two levels: its element and its index.
fn val(input: &Input, loops: usize) -> Expr {
    let steps = input.value().as_array().map_or(std::slice::from_ref(input.value()), Vec::as_slice);
    let (levels, keys) = match steps {
        [Value::Array(jump), keys @ ..] => match jump.as_slice() {
            [levels] => (levels.as_i64().map(i64::unsigned_abs), keys),
            _ => (None, keys),
        },
        keys => (Some(0), keys),
    };
    let key_of =
        |key: &Value| key.as_str().map(str::to_owned).or_else(|| key.as_u64().map(|at| at.to_string()));
    let keys: Option<Vec<String>> = keys.iter().map(key_of).collect();
    let (Some(levels), Some(keys)) = (levels, keys) else {
        input.report(
            "takes written-out keys, perhaps after a jump out of a loop, as in [[2], \"user\", \"id\"]",
        );
        return Expr::NULL;
    };
    let up = Some(levels.div_ceil(2) as usize).filter(|up| *up < loops);
    let path = Path::new(&keys);
    if levels % 2 == 1 && keys == ["index"] {
        input.report("cannot read the index of a loop");
    } else if up.is_none() && !path.is_empty() && !path.starts_as_request() {
        input.report("must start with the key \"user\", \"resource\", \"action\" or \"context\", as in [\"user\", \"id\"]");
    }
    if loops == 0 { Expr::Var { path, default: None } } else { Expr::Val { up, path, default: None } }
}

fn only(mut operands: Vec<Expr>) -> Expr {
    operands.pop().unwrap_or(Expr::NULL)
}

fn boxed<const N: usize>(operands: Vec<Expr>) -> [Box<Expr>; N] {
    let mut operands = operands.into_iter();
    std::array::from_fn(|_| Box::new(operands.next().unwrap_or(Expr::NULL)))
}

fn var(operands: Vec<Expr>) -> Expr {
    let mut operands = operands.into_iter();
    let (path, default) = (operands.next().unwrap_or(Expr::NULL), operands.next().map(Box::new));
    match path {
        Expr::Literal(Literal::Null) => Expr::Var { path: Path::split(""), default },
        Expr::Literal(Literal::Text(text)) => Expr::Var { path: Path::split(&text), default },
        Expr::Literal(Literal::Number(index)) => {
            Expr::Var { path: Path::split(&number_to_text(index)), default }
        }
        computed => Expr::ComputedVar { path: Box::new(computed), default },
    }
}

fn compare(comparison: Comparison, operands: Vec<Expr>) -> Expr {
    let is_equality = matches!(comparison, Comparison::LooseEqual | Comparison::StrictEqual);
    let tests_absence = is_equality && operands.iter().any(Expr::is_null_literal);
    let operands =
        operands.into_iter().map(|expr| if tests_absence { tested_for_absence(expr) } else { expr });
    Expr::Compare(comparison, operands.map(Operand::new).collect())
}

/// Testing for absence is definite, which a null default expresses.
fn tested_for_absence(mut expr: Expr) -> Expr {
    if let Expr::Var { default, .. } | Expr::Val { default, .. } | Expr::ComputedVar { default, .. } =
        &mut expr
    {
        default.get_or_insert_with(|| Box::new(Expr::NULL));
    }
    expr
}
