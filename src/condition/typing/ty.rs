//! The types of expressions, and of what a path leads to.

use std::collections::BTreeSet;

use super::{Declared, Typer};
use crate::condition::access::array_index;
use crate::condition::convert::Kind;
use crate::condition::expr::root;
use crate::condition::path::Path;
use crate::condition::shape::Shape;
use crate::model::schema::{Attributes, Scalar, Type};
use crate::model::text::{quoted, suggestion};

#[derive(Debug, Clone)]
pub(super) enum Ty {
    /// Null, or what has been reported already. It goes with every type.
    Any,
    Scalar(Scalar),
    List(Box<Ty>),
    Record(Attributes),
    Request,
    /// `resource`, which has `type` and `attributes` beside the attributes themselves.
    Resource,
    /// The resource's attributes.
    Row,
    /// `current` and `accumulator`, in the body of `reduce`.
    Reducing(Box<(Ty, Ty)>),
    /// One of several unlike types. Only its truth can be used.
    Mixed,
}

impl From<&Type> for Ty {
    fn from(declared: &Type) -> Self {
        match declared {
            Type::Scalar(scalar) => Self::Scalar(scalar.clone()),
            Type::List(scalar) => Self::Scalar(scalar.clone()).listed(),
            Type::One(members) => Self::Record(members.clone()),
            Type::Many(members) => Self::Record(members.clone()).listed(),
        }
    }
}

impl Ty {
    pub const TEXT: Self = Self::Scalar(Scalar::String);
    pub const INTEGER: Self = Self::Scalar(Scalar::Integer);
    pub const NUMBER: Self = Self::Scalar(Scalar::Number);
    pub const DECIMAL: Self = Self::Scalar(Scalar::Decimal);
    pub const BOOLEAN: Self = Self::Scalar(Scalar::Boolean);
    pub const DATE: Self = Self::Scalar(Scalar::Date);

    pub fn listed(self) -> Self {
        Self::List(Box::new(self))
    }

    pub fn is(&self, wanted: &Scalar) -> bool {
        matches!(self, Self::Scalar(scalar) if scalar == wanted)
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Scalar(Scalar::String | Scalar::Uuid | Scalar::Enum(_)))
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Scalar(Scalar::Integer | Scalar::Number | Scalar::Decimal))
    }

    /// The type that holds the values of both, if they are alike.
    pub fn joined(&self, other: &Self) -> Option<Self> {
        use Scalar::{Enum, Number, String};
        match (self, other) {
            (Self::Any, it) | (it, Self::Any) => Some(it.clone()),
            (Self::List(a), Self::List(b)) => a.joined(b).map(Self::listed),
            (Self::Record(a), Self::Record(b)) if a == b => Some(self.clone()),
            (Self::Scalar(a), Self::Scalar(b)) if a == b => Some(self.clone()),
            (Self::Scalar(String | Enum(_)), Self::Scalar(String | Enum(_))) => Some(Self::TEXT),
            _ if !self.is_numeric() || !other.is_numeric() => None,
            _ => Some(if self.is(&Number) || other.is(&Number) { Self::NUMBER } else { Self::DECIMAL }),
        }
    }

    /// With its article, for a message.
    pub fn describe(&self) -> String {
        match self {
            Self::Any => "null".into(),
            Self::Scalar(scalar @ (Scalar::Integer | Scalar::Enum(_))) => format!("an {}", scalar.name()),
            Self::Scalar(scalar) => format!("a {}", scalar.name()),
            Self::List(_) => "a list".into(),
            Self::Mixed => "of several types".into(),
            _ => "a record".into(),
        }
    }

    fn kind(&self) -> Kind {
        match self {
            Self::Scalar(scalar) => Kind::Scalar(scalar.clone()),
            Self::List(element) if matches!(**element, Self::Scalar(_)) => Kind::List,
            Self::List(_) => Kind::Records,
            Self::Any | Self::Mixed => Kind::Undeclared,
            _ => Kind::Record,
        }
    }
}

impl Declared {
    /// The type of `key` within `of`, or else what there is instead.
    fn member(&self, of: &Ty, key: &str) -> Result<Ty, String> {
        let among = |members: &Attributes| {
            members.get(key).map(Ty::from).ok_or_else(|| suggestion(key, members.keys()))
        };
        let one_of =
            |names: BTreeSet<&String>| Ty::Scalar(Scalar::Enum(names.into_iter().cloned().collect()));
        let types = &self.schema.resources;
        match (of, key) {
            (Ty::Any, _) => Ok(Ty::Any),
            (Ty::Request, "user") => Ok(Ty::Record(self.schema.user.clone())),
            (Ty::Request, "context") => Ok(Ty::Record(self.schema.context.clone())),
            (Ty::Request, "resource") => Ok(Ty::Resource),
            (Ty::Request, "action") => Ok(one_of(types.values().flat_map(|it| &it.actions).collect())),
            (Ty::Request, root::RECORD) | (Ty::Resource, "attributes") => Ok(Ty::Row),
            (Ty::Request, root::NOW) => Ok(Ty::DATE),
            (Ty::Request, _) if key.starts_with('.') => Ok(placeholder_type(key)),
            (Ty::Request, _) => Err(suggestion(key, ["user", "resource", "action", "context"])),
            (Ty::Resource, "type") => Ok(one_of(types.keys().collect())),
            (Ty::Resource | Ty::Row, _) => among(&self.resource.attributes),
            (Ty::Record(members), _) => among(members),
            (Ty::Reducing(both), "current") => Ok(both.0.clone()),
            (Ty::Reducing(both), "accumulator") => Ok(both.1.clone()),
            (Ty::Reducing(_), _) => Err(suggestion(key, ["current", "accumulator"])),
            (_, "length") if of.is_text() || matches!(of, Ty::List(_)) => Ok(Ty::INTEGER),
            (Ty::List(element), _) if array_index(key).is_some() => Ok((**element).clone()),
            (Ty::List(_), _) => Err("A list has no such member: test its elements with \"some\".".into()),
            _ => Err(format!("The value before {} is {}, and has no members.", quoted(key), of.describe())),
        }
    }

    /// Tells each part of `shape` its declared type. Nobody can give the attributes of an anonymous caller.
    pub fn annotate(&self, shape: &mut Shape, is_anonymous: bool) {
        self.annotate_as(shape, &Ty::Request, false);
        for (key, inner) in &mut shape.keys {
            let is_expected = match &**key {
                "user" => !is_anonymous,
                other => matches!(other, "resource" | "context" | root::RECORD),
            };
            let ty = self.member(&Ty::Request, key).unwrap_or(Ty::Any);
            if key.starts_with(root::TRANSFORMED) {
                inner.keys.iter_mut().for_each(|(_, result)| self.annotate_as(result, &ty, false));
            } else {
                self.annotate_as(inner, &ty, is_expected);
            }
        }
    }

    fn annotate_as(&self, shape: &mut Shape, ty: &Ty, is_expected: bool) {
        shape.kind = ty.kind();
        if matches!(ty, Ty::Request) {
            return;
        }
        if shape.kind == Kind::Records {
            shape.spread_over_elements();
        }
        for (key, inner) in &mut shape.keys {
            let member = self.member(ty, key).unwrap_or(Ty::Any);
            // An index may lie beyond the end of a list.
            inner.is_expected = is_expected && !matches!((ty, &member), (Ty::List(_), _) | (_, Ty::Any));
            self.annotate_as(inner, &member, is_expected);
        }
        if let Ty::List(element) = ty {
            // A list that comes as text is parsed whole, so its elements need their type even if no rule reads them.
            shape.element = if let Ty::Scalar(scalar) = &**element { Some(scalar.clone()) } else { None };
            if let Some(each) = &mut shape.each {
                self.annotate_as(each, element, is_expected);
            }
        }
    }
}

/// The key of a placeholder that is to be read as `ty`, such as `.userId#uuid`.
pub(super) fn placeholder_key(key: &str, ty: &Ty) -> Option<String> {
    match ty {
        Ty::Scalar(Scalar::Enum(_)) => placeholder_key(key, &Ty::TEXT),
        Ty::Scalar(scalar) => Some(format!("{key}{}{}", root::READ_AS, scalar.name())),
        Ty::List(element) if matches!(**element, Ty::Scalar(_)) => {
            Some(placeholder_key(key, element)? + "[]")
        }
        _ => None,
    }
}

fn placeholder_type(key: &str) -> Ty {
    use Scalar::{Boolean, Date, Decimal, Integer, Number, String, Uuid};
    let name = key.split_once(root::READ_AS).map_or("", |(_, name)| name);
    let mut scalars = [String, Uuid, Integer, Number, Decimal, Boolean, Date].into_iter();
    match scalars.find(|scalar| scalar.name() == name.trim_end_matches("[]")) {
        Some(scalar) if name.ends_with("[]") => Ty::Scalar(scalar).listed(),
        Some(scalar) => Ty::Scalar(scalar),
        None => Ty::Any,
    }
}

impl Typer<'_> {
    /// The type at `path`, and whether the path spread over a list, as it may in MongoDB syntax.
    /// `None` for an attribute that this resource type lacks.
    pub(super) fn follow(&mut self, from: Ty, path: &Path, spreads: bool) -> Option<(Ty, bool)> {
        let (is_in_loop, mut ty, mut has_spread) = (!matches!(from, Ty::Request), from, false);
        for (position, key) in path.iter().enumerate() {
            if let Ty::List(element) = &ty
                && spreads
                && &**key != "length"
                && array_index(key).is_none()
            {
                (ty, has_spread) = ((**element).clone(), true);
            }
            ty = match self.declared.member(&ty, key) {
                Ok(member) => member,
                Err(hint) if matches!(ty, Ty::Resource | Ty::Row) => {
                    let name = quoted(&self.declared.resource.name);
                    let message = format!("The type {name} has no attribute {}. {hint}", quoted(key));
                    self.found.undeclared.push((key.to_string(), message));
                    return None;
                }
                Err(_) if is_in_loop && position == 0 && !spreads && path.starts_as_request() => self.fault(format!(
                    "It reads {} inside a loop, where a path starts at the element. For the request write {{ \"val\": [[{}], {}] }}.",
                    quoted(&path.to_string()),
                    2 * self.scopes.len(),
                    path.iter().map(|key| quoted(key)).collect::<Vec<_>>().join(", ")
                )),
                Err(hint) => self.fault(format!("The schema has no attribute {}. {hint}", quoted(&path.to_string()))),
            };
        }
        Some((ty, has_spread))
    }
}
