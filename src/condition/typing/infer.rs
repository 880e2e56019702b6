//! Finds the type of an expression from its parts.

use super::Typer;
use super::fit::{adapts, name_of};
use super::ty::Ty;
use crate::condition::expr::{Comparison, Exact, Expr, FieldTest, Function, Literal, Loop, Operand, root};
use crate::condition::extension::Extension;
use crate::condition::path::Path;
use crate::model::schema::Scalar;

const COMPUTED: &str =
    "It computes the path of an attribute, which a schema cannot check. Write the path out.";

impl Typer<'_> {
    pub(super) fn infer(&mut self, expr: &mut Expr) -> Ty {
        let known = self.found.undeclared.len();
        self.infer_declared(expr).unwrap_or_else(|| {
            let name = self.found.undeclared.get(known).map_or("", |(name, _)| name);
            *expr = Expr::Placeholder(Path::new([root::UNDECLARED, name]));
            Ty::Any
        })
    }

    /// `None` if `expr` itself reads an attribute that the resource type lacks.
    fn infer_declared(&mut self, expr: &mut Expr) -> Option<Ty> {
        Some(match expr {
            Expr::Literal(literal) => match literal {
                Literal::Null => Ty::Any,
                Literal::Bool(_) => Ty::BOOLEAN,
                Literal::Number(number) if number.fract() == 0.0 => Ty::INTEGER,
                Literal::Number(_) | Literal::Decimal(_) => Ty::DECIMAL,
                Literal::Date(_) => Ty::DATE,
                Literal::Text(_) => Ty::TEXT,
                Literal::EmptyObject => Ty::Mixed,
            },
            Expr::List(items) => self.one_of(items.iter_mut()).listed(),
            Expr::Var { path, default } => self.read(Some(0), path, default)?,
            Expr::Val { up, path, default } => self.read(*up, path, default)?,
            Expr::Placeholder(path) => match path.first().map(|key| &**key) {
                Some(root::USER_ID | root::ORGANIZATION_ID | root::ROLE_ID) => Ty::TEXT,
                Some(root::TRANSFORMED) => Ty::Any,
                _ => self.read(None, path, &mut None)?,
            },
            Expr::ComputedVar { .. } => self.fault(COMPUTED.into()),
            Expr::Missing(_) | Expr::MissingSome { .. } => {
                let Some(paths) = expr.tested_paths() else { return Some(self.fault(COMPUTED.into())) };
                for path in &paths {
                    self.read(Some(0), path, &mut None)?;
                }
                if let Expr::MissingSome { needed, .. } = expr {
                    self.fit(needed, &Ty::INTEGER, "the count of missing_some");
                }
                Ty::TEXT.listed()
            }
            Expr::Not(inner) | Expr::Truthy(inner) => {
                self.infer(inner);
                Ty::BOOLEAN
            }
            Expr::And(all) | Expr::Or(all) => self.one_of(all.iter_mut()),
            Expr::If(all) => {
                let branches = self.branches(all);
                self.one_of(branches.into_iter())
            }
            Expr::Compare(comparison, operands) => self.compare(*comparison, operands),
            Expr::Call(function, operands) => self.call(function, operands),
            Expr::Loop { kind, list, body } => {
                let element = self.element_of(list);
                let result = self.within(element.clone(), |typer| typer.infer(body));
                match kind {
                    Loop::Map => result.listed(),
                    Loop::Filter => element.listed(),
                    Loop::All | Loop::Some | Loop::None => Ty::BOOLEAN,
                }
            }
            Expr::Reduce { list, body, initial } => {
                let (element, start) = (self.element_of(list), self.infer(initial));
                // A sum that starts at 0 is as exact as what is added to it.
                let start = if start.is_numeric() { start.joined(&Ty::DECIMAL)? } else { start };
                if matches!(start, Ty::Any) {
                    self.fault("Its \"reduce\" needs a first value that is not null, to have a type.".into());
                }
                let scope = Ty::Reducing(Box::new((element, start.clone())));
                let result = self.within(scope, |typer| typer.infer(body));
                result.joined(&start).unwrap_or_else(|| {
                    let (first, next) = (start.describe(), result.describe());
                    self.fault(format!("Its \"reduce\" starts with {first}, but goes on with {next}."))
                })
            }
            Expr::Field(path, test) => self.field(path, test)?,
        })
    }

    /// Types the tests of an `if`, and gives the values that it may take.
    pub(super) fn branches<'e>(&mut self, all: &'e mut [Expr]) -> Vec<&'e mut Expr> {
        let (pairs, otherwise) = all.as_chunks_mut::<2>();
        let taken = pairs.iter_mut().map(|[test, then]| {
            self.infer(test);
            then
        });
        taken.chain(otherwise).collect()
    }

    /// The type of a value that is one of `all`.
    fn one_of<'e>(&mut self, all: impl Iterator<Item = &'e mut Expr>) -> Ty {
        all.fold(Ty::Any, |so_far, expr| self.infer(expr).joined(&so_far).unwrap_or(Ty::Mixed))
    }

    /// Reads from the element `up` loops out, or beyond those from the request.
    fn read(&mut self, up: Option<usize>, path: &Path, default: &mut Option<Box<Expr>>) -> Option<Ty> {
        let (ty, _) = self.follow(self.scope(up), path, false)?;
        if let Some(default) = default {
            self.fit(default, &ty, &path.to_string());
        }
        Some(ty)
    }

    fn scope(&self, up: Option<usize>) -> Ty {
        up.and_then(|up| self.scopes.iter().rev().nth(up)).cloned().unwrap_or(Ty::Request)
    }

    fn within<T>(&mut self, scope: Ty, run: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(scope);
        let result = run(self);
        self.scopes.pop();
        result
    }

    fn element_of(&mut self, list: &mut Expr) -> Ty {
        match self.infer(list) {
            Ty::List(element) => *element,
            Ty::Any => Ty::Any,
            other => self.fault(format!("It loops over {}, which is {}.", name_of(list), other.describe())),
        }
    }

    fn compare(&mut self, comparison: Comparison, operands: &mut [Operand]) -> Ty {
        let mut operands: Vec<_> = operands.iter_mut().map(|operand| &mut operand.expr).collect();
        if let (Comparison::In, [needle, haystack]) = (comparison, operands.as_mut_slice()) {
            self.search(needle, haystack);
            return Ty::BOOLEAN;
        }
        let tests_null = operands.iter().any(|expr| expr.is_null_literal());
        let (ty, name) = self.alike(operands);
        match comparison {
            Comparison::Order(_) => self.require_order(&ty, &name),
            _ if tests_null => {}
            _ => self.require_single(&ty, &name),
        }
        Ty::BOOLEAN
    }

    /// Fits all to the one whose type is surest, and gives that type with its name.
    pub(super) fn alike(&mut self, mut all: Vec<&mut Expr>) -> (Ty, String) {
        let surest =
            (0..all.len()).min_by_key(|at| all.get(*at).map(|expr| adapts(expr, self.scopes.is_empty())));
        let Some(anchor) = surest.map(|at| all.remove(at)) else { return (Ty::Any, String::new()) };
        let (mut ty, name) = (self.infer(anchor), name_of(anchor));
        for other in all {
            let found = self.fit(other, &ty, &name);
            ty = ty.joined(&found).unwrap_or(ty);
        }
        (ty, name)
    }

    fn search(&mut self, needle: &mut Expr, haystack: &mut Expr) {
        let is_at_top = self.scopes.is_empty();
        if matches!(haystack, Expr::List(_) | Expr::Call(Function::Merge, _))
            && adapts(needle, is_at_top) <= adapts(haystack, is_at_top)
        {
            let (ty, name) = (self.infer(needle), name_of(needle));
            self.require_single(&ty, &name);
            self.fit(haystack, &ty.listed(), &name);
            return;
        }
        let (ty, name) = (self.infer(haystack), name_of(haystack));
        match ty {
            Ty::List(element) => {
                let name = format!("an element of {name}");
                self.require_single(&element, &name);
                self.fit(needle, &element, &name);
            }
            Ty::Any => drop(self.infer(needle)),
            _ if ty.is_text() => drop(self.takes(needle, "A search in text", "text", Ty::is_text)),
            _ => drop(self.fault(format!("It searches {name}, which is {}.", ty.describe()))),
        }
    }

    fn require_single(&mut self, ty: &Ty, name: &str) {
        if !matches!(ty, Ty::Any | Ty::Scalar(_)) {
            self.fault(format!("It compares {name}, which is {} and no single value.", ty.describe()));
        }
    }

    fn require_order(&mut self, ty: &Ty, name: &str) {
        self.require_single(ty, name);
        if matches!(ty, Ty::Scalar(Scalar::Boolean | Scalar::Enum(_))) {
            self.fault(format!("It orders {name}, which is {} and has no order.", ty.describe()));
        }
    }

    /// The type of an operand that must pass `is_fit`.
    fn takes(&mut self, operand: &mut Expr, operator: &str, what: &str, is_fit: impl Fn(&Ty) -> bool) -> Ty {
        match self.infer(operand) {
            ty if matches!(ty, Ty::Any) || is_fit(&ty) => ty,
            ty => {
                self.fault(format!("{operator} takes {what}, but {} is {}.", name_of(operand), ty.describe()))
            }
        }
    }

    fn call(&mut self, function: &mut Function, operands: &mut [Expr]) -> Ty {
        use Extension as E;
        let mut all_take = |operator, what, is_fit: fn(&Ty) -> bool| -> Vec<Ty> {
            operands.iter_mut().map(|operand| self.takes(operand, operator, what, is_fit)).collect()
        };
        match *function {
            Function::Concatenate => {
                all_take("\"cat\"", "single values", |ty| matches!(ty, Ty::Scalar(_)));
                Ty::TEXT
            }
            Function::Extension(E::Length) => {
                all_take("\"length\"", "text or a list", |ty| ty.is_text() || matches!(ty, Ty::List(_)));
                Ty::INTEGER
            }
            Function::Extension(E::Abs | E::Ceil | E::Floor) => {
                all_take("Arithmetic", "numbers", Ty::is_numeric).pop().unwrap_or(Ty::Any)
            }
            Function::Extension(E::DateDiff) => {
                for date in operands.iter_mut().take(2) {
                    self.fit(date, &Ty::DATE, "an operand of date_diff");
                }
                if let Some(unit) = operands.last_mut() {
                    self.fit(unit, &Ty::TEXT, "the unit of date_diff");
                }
                Ty::INTEGER
            }
            Function::Extension(extension) => {
                all_take("An operator on text", "text", Ty::is_text);
                match extension {
                    E::Upper | E::Lower | E::Trim => Ty::TEXT,
                    E::Split => Ty::TEXT.listed(),
                    _ => Ty::BOOLEAN,
                }
            }
            Function::Substring => {
                for (position, operand) in operands.iter_mut().enumerate() {
                    let is_fit = if position == 0 { Ty::is_text } else { Ty::is_numeric };
                    self.takes(operand, "\"substr\"", "text and then numbers", is_fit);
                }
                Ty::TEXT
            }
            Function::Merge => {
                let element = operands.iter_mut().fold(Ty::Any, |so_far, operand| {
                    let ty = match self.infer(operand) {
                        Ty::List(element) => *element,
                        single => single,
                    };
                    ty.joined(&so_far).unwrap_or(Ty::Mixed)
                });
                element.listed()
            }
            Function::Min | Function::Max => {
                let (ty, name) = self.alike(operands.iter_mut().collect());
                if matches!(ty, Ty::Any) || ty.is_numeric() || ty.is(&Scalar::Date) {
                    return ty;
                }
                self.fault(format!(
                    "\"min\" and \"max\" take numbers or dates, but {name} is {}.",
                    ty.describe()
                ))
            }
            _ => {
                let types =
                    all_take("Arithmetic", "numbers or dates", |ty| ty.is_numeric() || ty.is(&Scalar::Date));
                arithmetic(function, &types)
            }
        }
    }

    fn field(&mut self, path: &Path, test: &mut FieldTest) -> Option<Ty> {
        let (ty, has_spread) = self.follow(self.scope(Some(0)), path, true)?;
        let name = if path.is_empty() { "an element".into() } else { path.to_string() };
        let is_list = matches!(ty, Ty::List(_) | Ty::Any);
        let element = if let Ty::List(element) = &ty { (**element).clone() } else { ty.clone() };
        let needs_list = match test {
            FieldTest::Size(_) => true,
            FieldTest::All(_) | FieldTest::AnyElement(_) => !has_spread,
            _ => false,
        };
        if needs_list && !is_list {
            return Some(self.fault(format!("It tests {name} as a list, but that is {}.", ty.describe())));
        }
        match test {
            FieldTest::Exists(_) | FieldTest::Size(_) => {}
            FieldTest::Equals(operand) if operand.is_null_literal() => {}
            FieldTest::Equals(operand) => {
                self.require_single(&element, &name);
                self.fit(operand, &element, &name);
            }
            FieldTest::In(list) | FieldTest::All(list) => {
                self.require_single(&element, &name);
                self.fit(list, &element.listed(), &name);
            }
            FieldTest::Order(_, bound) => {
                self.require_order(&element, &name);
                self.fit(bound, &element, &name);
            }
            FieldTest::Matches(_) if element.is_text() || matches!(element, Ty::Any) => {}
            FieldTest::Matches(_) => {
                self.fault(format!("$regex takes text, but {name} is {}.", element.describe()));
            }
            FieldTest::AnyElement(body) => drop(self.within(element, |typer| typer.infer(body))),
        }
        Some(Ty::BOOLEAN)
    }
}

/// The type of a result. A sum, a difference or a product of exact numbers is made exact too.
fn arithmetic(function: &mut Function, types: &[Ty]) -> Ty {
    let dates = types.iter().filter(|ty| ty.is(&Scalar::Date)).count();
    let starts_with_date = types.len() > 1 && types.first().is_some_and(|ty| ty.is(&Scalar::Date));
    let exact = match (*function, dates) {
        (Function::Add, 1) => return Ty::DATE,
        (Function::Subtract, 1) if starts_with_date => return Ty::DATE,
        (Function::Divide, _) | (_, 1..) => return Ty::NUMBER,
        (Function::Add, _) => Some(Exact::Add),
        (Function::Subtract, _) => Some(Exact::Subtract),
        (Function::Multiply, _) => Some(Exact::Multiply),
        _ => None,
    };
    let result = types.iter().try_fold(Ty::INTEGER, |so_far, ty| so_far.joined(ty)).unwrap_or(Ty::NUMBER);
    if let Some(exact) = exact.filter(|_| !result.is(&Scalar::Number)) {
        *function = Function::Exact(exact);
    }
    result
}
