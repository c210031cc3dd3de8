//! Round brackets: groups, and the value lists that make tuples, records and arrays.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use super::{Hint, Operand, OperandKind, is_omitted};
use crate::checker::{Checked, Checker, Reported, every};
use klc_typed::*;

impl<'a> Checker<'a> {
    /// Brackets that may be a value list wait for their type.
    pub fn brackets(
        &mut self,
        items: &'a [ast::Argument],
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        match items {
            [ast::Argument { name: None, value }]
                if !hint.is_some_and(|ty| self.types.takes_list(ty))
                    && !matches!(value.kind, ast::ExpressionKind::Pair(_)) =>
            {
                self.operand(value, hint)
            }
            _ => Ok(Operand::new(OperandKind::List(items), span)),
        }
    }

    /// Brackets where no value list is expected, which can only group.
    pub fn grouped(
        &mut self,
        items: &'a [ast::Argument],
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let wanted = hint.map(|ty| (self.types.show(ty), self.types.record_target(ty)));
        let (message, help) = match (items, wanted) {
            ([first, ..], None) if matches!(first.value.kind, ast::ExpressionKind::Pair(_)) => {
                return self.guessed_list(items, span).map(Operand::from);
            }
            ([ast::Argument { name: None, value }], _) => return self.operand(value, hint),
            (_, Some((_, Some((record, _))))) => (
                "a value list does not make a record by itself".to_owned(),
                format!("write `Create[{}, (values)]`", self.types.show(self.types.bare(record))),
            ),
            ([ast::Argument { name: Some(name), value }], _) => {
                let between = Span { start: name.span.end, end: value.span.start, ..span };
                let diagnostic =
                    Diagnostic::new(Code::ForeignSyntax, between, "`=` does not compare")
                        .with_help("write `==`; in round brackets `name=value` names an attribute")
                        .with_edit(between, " == ");
                return Err(self.report(diagnostic));
            }
            (_, Some((shown, None))) => (
                format!("expected `{shown}`, found a value list"),
                "a value list makes only a tuple or an array".to_owned(),
            ),
            (_, None) => (
                "this value list has no type".to_owned(),
                "a command's parameters take no round brackets; for a list, name its type, as in \
                 `let p, TPoint, (1, 2);`"
                    .to_owned(),
            ),
        };
        self.fail(Code::InvalidValueList, span, message, help)
    }

    /// Converts round brackets to a value of type `to`.
    pub fn value_list(
        &mut self,
        items: &'a [ast::Argument],
        to: TypeId,
        span: Span,
    ) -> Checked<Expression> {
        let ty = self.types.unnullable(to);
        let listed = if items.is_empty() { None } else { self.listed_type(ty, span)? };
        let first_part = match self.types.kind(ty) {
            Type::OneOf(id) => return self.alternative_list(id, items, to, span),
            _ if listed.is_some() => listed,
            Type::Array(item, _) => Some(item),
            Type::Tuple(id) => {
                self.lay_out(id)?;
                self.next_seen(id, 0).map(|at| self.types.aggregates[id].attributes[at as usize].ty)
            }
            _ => {
                let inner = self.grouped(items, Some(to), span)?;
                return self.convert(inner, to);
            }
        };
        let mut first = None;
        if let [ast::Argument { name: None, value }] = items
            && !matches!(value.kind, ast::ExpressionKind::List(_) | ast::ExpressionKind::Pair(_))
            && !is_omitted(value)
        {
            let is_range =
                matches!(value.kind, ast::ExpressionKind::Range(_)) && self.types.is_range(ty);
            let operand = self.operand(value, if is_range { Some(ty) } else { first_part })?;
            if self.already_is(&operand, ty, first_part) {
                return self.convert(operand, to);
            }
            first = Some(operand);
        }
        let value = match self.types.kind(ty) {
            _ if let Some(item) = listed => {
                let list = self.types.intern(Type::Array(item, Storage::Plain));
                let list = match self.types.library_tuple(ty) {
                    Some((LibraryTuple::Map, _)) if items.iter().all(|it| it.name.is_none()) => {
                        array(every(items.iter().map(|it| self.pair(&it.value, item)))?, list, span)
                    }
                    _ => self.array(items, first, list, span)?,
                };
                self.collected(list, ty, span)?
            }
            Type::Tuple(id) => tuple(self.attribute_values(id, items, first, span)?, ty, span),
            _ => self.array(items, first, ty, span)?,
        };
        self.convert_value(value, to)
    }

    /// `Create`, of a record type and the list that is written, if any.
    pub fn create(
        &mut self,
        record: TypeId,
        list: Option<&'a ast::Expression>,
        span: Span,
    ) -> Checked<Expression> {
        let record = self.types.bare(record);
        let Type::Record(id) = self.types.kind(record) else {
            let message = format!(
                "only a record can be created, and `{}` is not one",
                self.types.show(record)
            );
            let help = "a tuple lives inside a variable or a record; set it with a value list";
            return self.fail(Code::NotARecord, span, message, help);
        };
        self.lay_out(id)?;
        if self.types.aggregates[id].is_abstract {
            let message =
                format!("`{}` is abstract, so it cannot be created", self.types.show(record));
            let help = "name a record that extends it, as in `Create[TExtension, (values)]`";
            return self.fail(Code::AbstractRecord, span, message, help);
        }
        let (items, list_span) = match list.map(|list| (&list.kind, list.span)) {
            None => (&[][..], span),
            Some((ast::ExpressionKind::List(items), span)) => (&**items, span),
            Some((ast::ExpressionKind::Error, _)) => return self.give_up(),
            Some((_, span)) => {
                let help = format!("put it in round brackets: `({})`", self.quote(span));
                return self.fail(
                    Code::InvalidValueList,
                    span,
                    "`Create` takes a value list",
                    help,
                );
            }
        };
        let values = self.attribute_values(id, items, None, list_span)?;
        Ok(Expression::new(
            ExpressionKind::Create(values),
            self.types.intern(Type::Ref(record)),
            span,
        ))
    }

    /// The array or map that a list makes where no type is expected.
    pub fn guessed_list(&mut self, items: &'a [ast::Argument], span: Span) -> Checked<Expression> {
        if items.is_empty() {
            self.grouped(items, None, span)?;
        }
        self.positional(items)?;
        if matches!(items[0].value.kind, ast::ExpressionKind::Pair(_)) {
            return self.guessed_map(items, span);
        }
        let operands = self.operands(items, None)?;
        let operands = every(operands.into_iter().map(|operand| self.rvalue(operand)))?;
        let item = self.joint_type(&operands, span)?;
        let values = every(operands.into_iter().map(|operand| self.convert(operand, item)))?;
        Ok(array(values, self.types.intern(Type::Array(item, Storage::Plain)), span))
    }

    fn already_is(&mut self, operand: &Operand<'a>, ty: TypeId, first_part: Hint) -> bool {
        match &operand.kind {
            OperandKind::Choice(choice) => {
                choice.1.iter().any(|it| self.already_is(it, ty, first_part))
            }
            OperandKind::List(_) => !first_part.is_some_and(|part| self.types.takes_list(part)),
            _ => operand.ty().is_some_and(|found| self.converts(self.types.peeled(found), ty)),
        }
    }

    /// The first attribute from `ordinal` on that a value list here can give.
    fn next_seen(&self, id: AggregateId, ordinal: u32) -> Option<u32> {
        let count = self.declarations.aggregates[id].fields.len() as u32;
        (ordinal..count).find(|&at| self.sees_attribute(id, at))
    }

    /// A value for every attribute. `first` is the first item, if that is already checked.
    fn attribute_values(
        &mut self,
        id: AggregateId,
        items: &'a [ast::Argument],
        mut first: Option<Operand<'a>>,
        span: Span,
    ) -> Checked<Vec<(u32, Expression)>> {
        self.lay_out(id)?;
        let count = self.declarations.aggregates[id].fields.len();
        let mut given: smallvec::SmallVec<[Option<Span>; 8]> = smallvec::smallvec![None; count];
        let (mut values, mut next) = (Vec::with_capacity(count), Some(0));
        let (mut is_sound, mut is_placed) = (true, true);
        for item in items {
            let ordinal = match item.name {
                Some(name) => self.attribute_ordinal(id, name),
                None => self.positional_attribute(id, next, item.value.span),
            };
            next = ordinal.ok().filter(|_| item.name.is_none()).map(|ordinal| ordinal + 1);
            let Ok(ordinal) =
                ordinal.and_then(|ordinal| self.give_once(id, ordinal, item, &mut given))
            else {
                (is_sound, is_placed) = (false, false);
                if item.name.is_none() {
                    break;
                }
                continue;
            };
            if is_omitted(&item.value) {
                continue;
            }
            let ty = self.attribute_type(id, ordinal).unwrap_or(TypeId::ERROR);
            let operand = first.take().map_or_else(|| self.operand(&item.value, Some(ty)), Ok);
            match operand.and_then(|operand| self.convert(operand, ty)) {
                Ok(value) => values.push((ordinal, value)),
                Err(Reported) => is_sound = false,
            }
        }
        // A value that has no place may be the one that seems to be missing.
        for ordinal in (0..count as u32).filter(|&at| is_placed && given[at as usize].is_none()) {
            match self.missing_attribute(id, ordinal, span) {
                Ok(value) => values.push((ordinal, value)),
                Err(Reported) => is_sound = false,
            }
        }
        if is_sound { Ok(values) } else { Err(Reported) }
    }

    fn positional_attribute(
        &mut self,
        id: AggregateId,
        next: Option<u32>,
        span: Span,
    ) -> Checked<u32> {
        let Some(next) = next else {
            let message = "a value without a name cannot follow one with a name";
            return self.fail(Code::InvalidValueList, span, message, "write it as `name=value`");
        };
        self.next_seen(id, next).ok_or_else(|| {
            let message = format!(
                "`{}` has no attribute left for this value",
                self.types.aggregates[id].name
            );
            self.error(Code::InvalidValueList, span, message, "remove it")
        })
    }

    fn give_once(
        &mut self,
        id: AggregateId,
        ordinal: u32,
        item: &ast::Argument,
        given: &mut [Option<Span>],
    ) -> Checked<u32> {
        let span = item.name.map_or(item.value.span, |name| name.span);
        let Some(earlier) = given[ordinal as usize] else {
            given[ordinal as usize] = (!is_omitted(&item.value)).then_some(span);
            return Ok(ordinal);
        };
        let name = &self.types.aggregates[id].attributes[ordinal as usize].name;
        let message = format!("the attribute `{name}` is given twice");
        let diagnostic = Diagnostic::new(Code::InvalidValueList, span, message);
        Err(self
            .report(diagnostic.with_label(earlier, "first here").with_help("remove one of them")))
    }

    pub(super) fn missing_attribute(
        &mut self,
        id: AggregateId,
        ordinal: u32,
        span: Span,
    ) -> Checked<Expression> {
        let ty = self.attribute_type(id, ordinal)?;
        if let Some(default) = self.attribute_default(id, ordinal)? {
            return Ok(Expression::constant(default, self.types.value_type(ty), span));
        }
        let owner = &self.types.aggregates[id];
        let name = &owner.attributes[ordinal as usize].name;
        let message = format!(
            "`{}` needs a value for `{name}`: `{}` has no default",
            owner.name,
            self.types.show(ty)
        );
        let help = match self.sees_attribute(id, ordinal) {
            true => format!("give it in the value list: `({name}=value)`"),
            false => "the attribute is private, so use a command of its module".to_owned(),
        };
        self.fail(Code::NoDefault, span, message, help)
    }

    fn array(
        &mut self,
        items: &'a [ast::Argument],
        mut first: Option<Operand<'a>>,
        ty: TypeId,
        span: Span,
    ) -> Checked<Expression> {
        let Type::Array(item_type, storage) = self.types.kind(ty) else { return Err(Reported) };
        if let Some(name) = items.iter().find_map(|item| item.name) {
            let message = "the items of an array have no names";
            return self.fail(
                Code::InvalidValueList,
                name.span,
                message,
                "give just the values, in order",
            );
        }
        let values = every(items.iter().map(|item| {
            let operand =
                first.take().map_or_else(|| self.operand(&item.value, Some(item_type)), Ok)?;
            self.convert(operand, item_type)
        }));
        if let Storage::ConstantSize(room) | Storage::Preallocated(room) = storage
            && let Some(extra) = items.get(room as usize)
        {
            let message = format!("a `{}` has no room for this item", self.types.show(ty));
            return self.fail(
                Code::InvalidValueList,
                extra.value.span,
                message,
                format!("give at most {room}"),
            );
        }
        if let Storage::ConstantSize(count) = storage
            && items.len() < count as usize
        {
            if !self.has_default(item_type) {
                let message = format!(
                    "`{}` has no default to fill the array with",
                    self.types.show(item_type)
                );
                return self.fail(
                    Code::NoDefault,
                    span,
                    message,
                    format!("give all {count} items"),
                );
            }
            self.check_default(item_type)?;
        }
        Ok(array(values?, ty, span))
    }
}

pub(super) fn tuple(mut values: Vec<(u32, Expression)>, ty: TypeId, span: Span) -> Expression {
    if values.iter().any(|(_, value)| value.as_constant().is_none()) {
        return Expression::new(ExpressionKind::Tuple(values), ty, span);
    }
    values.sort_by_key(|(ordinal, _)| *ordinal);
    let parts = values.iter().filter_map(|(_, value)| value.as_constant().cloned());
    Expression::constant(Constant::Tuple(parts.collect()), ty, span)
}

pub(super) fn array(values: Vec<Expression>, ty: TypeId, span: Span) -> Expression {
    match values.iter().map(|value| value.as_constant().cloned()).collect() {
        Some(items) => Expression::constant(Constant::Array(items), ty, span),
        None => Expression::new(ExpressionKind::Array(values), ty, span),
    }
}
