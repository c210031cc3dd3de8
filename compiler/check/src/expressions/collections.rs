//! Maps, sets, deques and heaps: their subscripts and value lists. The library does the work.

use std::rc::Rc;

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use super::{Operand, OperandKind};
use crate::calls::Instance;
use crate::checker::{Checked, Checker, Reported, all, every};
use klc_typed::*;

/// Their second parameter is a key, which their bodies also accept as an `MMap.TSlice`.
const TAKE_A_KEY: &[&str] = &[
    "MMap.Set",
    "MMap.Get",
    "MMap.GetOr",
    "MMap.Contains",
    "MMap.Remove",
    "MSet.Add",
    "MSet.Contains",
];

/// How a place is about to be changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// It is overwritten as a whole, so a map's new value needs no default.
    Replace,
    Modify,
}

impl<'a> Checker<'a> {
    /// `map[key]`. It only reads, until `allow_adding` is told that it is changed.
    pub(super) fn map_value(
        &mut self,
        map: Place,
        key: &'a ast::Expression,
        span: Span,
    ) -> Checked<Place> {
        let Some((_, &[key_type, value])) = self.types.library_tuple(map.ty) else {
            return Err(Reported);
        };
        let key = self.operand(key, Some(key_type))?;
        let mut key = self.convert_argument(key, key_type)?;
        self.borrow_slice(&mut key)?;
        let find = self.map_function("MMap.Locate", &map, &key, span)?;
        let lookup = Lookup { key, find, part: LookupPart::MapValue, missing: Missing::Fails };
        let ty = self.types.part_of(map.ty, value);
        Ok(Place { kind: PlaceKind::Lookup(Box::new(map), Box::new(lookup)), ty, span })
    }

    /// `deque[ordinal]`.
    pub(super) fn deque_item(
        &mut self,
        deque: Place,
        ordinal: &'a ast::Expression,
        span: Span,
    ) -> Checked<Place> {
        let Some((_, &[item])) = self.types.library_tuple(deque.ty) else { return Err(Reported) };
        let key = self.operand(ordinal, None).and_then(|it| self.any_integer(it))?;
        let find = self.library_function("MDeque.Locate", &[item, key.ty], span)?;
        let lookup = Lookup { key, find, part: LookupPart::DequeItem, missing: Missing::Fails };
        let ty = self.types.part_of(deque.ty, item);
        Ok(Place { kind: PlaceKind::Lookup(Box::new(deque), Box::new(lookup)), ty, span })
    }

    /// Lets a command of `MMap` or `MSet` that is given `text[range]` as its key look it up in place.
    pub fn borrow_sliced_key(&mut self, call: &mut Call, span: Span) -> Checked<()> {
        let Callee::Direct(callee) = call.callee else { return Ok(()) };
        let Instance { definition, ref arguments, .. } = self.functions.instances[callee];
        if arguments.first() != Some(&TypeId::TEXT)
            || !self.names.home(definition).in_library
            || !TAKE_A_KEY.contains(&&*self.names.qualified(definition))
        {
            return Ok(());
        }
        let mut arguments = arguments.clone();
        let Some((_, Argument::Value(key))) = call.arguments.iter_mut().find(|it| it.0 == 1) else {
            return Ok(());
        };
        self.borrow_slice(key)?;
        if key.ty != TypeId::TEXT {
            // One more type argument gives an instance of its own, whose body is yet to be checked.
            arguments.push(key.ty);
            let callee = self.instance(definition, arguments, span)?;
            Rc::make_mut(&mut self.functions.instances[callee].parameters)[1].ty = key.ty;
            call.callee = Callee::Direct(callee);
        }
        Ok(())
    }

    /// Turns a key that is `text[range]` into an `MMap.TSlice`, which allocates nothing.
    fn borrow_slice(&mut self, key: &mut Expression) -> Checked<()> {
        if let ExpressionKind::Call(call) = &mut key.kind
&& let Callee::Direct(select) = call.callee
&& self.is_library_function(select, "SelectBytes")
// A slice of a text in inline storage would hold a copy of all of it.
&& !matches!(&call.arguments[0].1, Argument::Value(Expression { kind: ExpressionKind::Convert(..), .. }))
        {
            let arguments = self.functions.instances[select].arguments.clone();
            let slice = self.library_function("MMap.Slice", &arguments, key.span)?;
            call.callee = Callee::Direct(slice);
            key.ty = self.functions.instances[slice].result.ok_or(Reported)?;
        }
        Ok(())
    }

    /// Makes each map that the place is embedded in add the key, if it is missing.
    pub fn allow_adding(&mut self, place: &mut Place, change: Change) -> Checked<()> {
        if let PlaceKind::Lookup(map, lookup) = &mut place.kind
            && (lookup.part, lookup.missing) == (LookupPart::MapValue, Missing::Fails)
            && (change == Change::Replace || self.has_default(place.ty))
        {
            lookup.find = self.map_function("MMap.Insert", map, &lookup.key, place.span)?;
            lookup.missing = Missing::Added { peek: None };
        }
        place.base_mut().map_or(Ok(()), |base| self.allow_adding(base, Change::Modify))
    }

    /// Lets an `InOut` argument read the default of a key that only copying back will add.
    pub fn allow_peeking(&mut self, place: &mut Place) -> Checked<()> {
        if let PlaceKind::Lookup(map, lookup) = &mut place.kind
            && let Missing::Added { peek } = &mut lookup.missing
        {
            *peek = Some(self.map_function("MMap.Peek", map, &lookup.key, place.span)?);
        }
        place.base_mut().map_or(Ok(()), |base| self.allow_peeking(base))
    }

    /// The type of each item of a value list that makes a `ty`, if that is a collection.
    pub(super) fn listed_type(&mut self, ty: TypeId, span: Span) -> Checked<Option<TypeId>> {
        let Some((tuple, arguments)) = self.types.library_tuple(ty) else { return Ok(None) };
        match tuple {
            LibraryTuple::Range => Ok(None),
            LibraryTuple::Map => {
                self.library_type("MMap.TPair", arguments.to_vec(), span).map(Some)
            }
            LibraryTuple::Set | LibraryTuple::Deque | LibraryTuple::Heap => Ok(Some(arguments[0])),
        }
    }

    /// The collection `ty` that has the items of an array.
    pub(super) fn collected(
        &mut self,
        items: Expression,
        ty: TypeId,
        span: Span,
    ) -> Checked<Expression> {
        let (tuple, arguments) = self.types.library_tuple(ty).ok_or(Reported)?;
        let (path, arguments) = (format!("{}.FromList", tuple.module()), arguments.to_vec());
        let callee = Callee::Direct(self.library_function(&path, &arguments, span)?);
        let call = Call { callee, arguments: vec![(0, Argument::Value(items))] };
        Ok(Expression::new(ExpressionKind::Call(Box::new(call)), ty, span))
    }

    /// The array of items that a collection's value list is made from.
    pub fn listed_items<'e>(&self, value: &'e Expression) -> Option<&'e Expression> {
        let ExpressionKind::Call(call) = &value.kind else { return None };
        let (Callee::Direct(callee), [(_, Argument::Value(items))]) =
            (&call.callee, &call.arguments[..])
        else {
            return None;
        };
        self.is_library_function(*callee, "FromList").then_some(items)
    }

    /// One item of a map's value list, as a `ty`, which is a use of `MMap.TPair`.
    pub(super) fn pair(&mut self, written: &'a ast::Expression, ty: TypeId) -> Checked<Expression> {
        let [key, value] = self.written_pair(written)?;
        let Type::Tuple(id) = self.types.kind(ty) else { return Err(Reported) };
        let [key_type, value_type] = self.types.aggregates[id].arguments[..] else {
            return Err(Reported);
        };
        let [key, value] =
            all([self.expression(key, key_type), self.expression(value, value_type)])?;
        Ok(super::lists::tuple(vec![(0, key), (1, value)], ty, written.span))
    }

    /// The map that a list of pairs makes where no type is expected.
    pub(super) fn guessed_map(
        &mut self,
        items: &'a [ast::Argument],
        span: Span,
    ) -> Checked<Expression> {
        let pairs = every(items.iter().map(|item| self.written_pair(&item.value)))?;
        let [keys, values] = all([0, 1].map(|side| {
            let operands = every(
                pairs
                    .iter()
                    .map(|pair| self.operand(pair[side], None).and_then(|it| self.rvalue(it))),
            )?;
            let ty = self.joint_type(&operands, span)?;
            every(operands.into_iter().map(|operand| self.convert(operand, ty)))
        }))?;
        let arguments = vec![keys[0].ty, values[0].ty];
        let pair = self.library_type("MMap.TPair", arguments.clone(), span)?;
        let pairs = keys
            .into_iter()
            .zip(values)
            .map(|(key, value)| super::lists::tuple(vec![(0, key), (1, value)], pair, span));
        let list = self.types.intern(Type::Array(pair, Storage::Plain));
        let map = self.library_type("TMap", arguments, span)?;
        self.collected(super::lists::array(pairs.collect(), list, span), map, span)
    }

    /// Reports `key: value` in a list that makes no map.
    pub(super) fn misplaced_pair<T>(&mut self, [key, value]: &[ast::Expression; 2]) -> Checked<T> {
        let between = Span { start: key.span.end, end: value.span.start, ..key.span };
        let diagnostic = match key.as_name().filter(|name| self.body.find(name.symbol).is_none()) {
            Some(_) => Diagnostic::new(Code::ForeignSyntax, between, "a value list names an attribute with `=`")
                .with_help("write `name=value`")
                .with_edit(between, "="),
            None => Diagnostic::new(Code::InvalidValueList, between, "only a map's value list has `key: value`")
                .with_help("name an attribute with `name=value`, or give the map a type, as in `let ages, TMap[TText, uint], (\"Ann\": 30);`"),
        };
        Err(self.report(diagnostic))
    }

    /// `MCore.Precedes`: `<`, but a tuple is ordered by its attributes before the first that has
    /// no order. Both places may be found more than once.
    pub fn precedes(&mut self, operands: [Operand<'a>; 2], span: Span) -> Checked<Expression> {
        let [OperandKind::Place(a), OperandKind::Place(b)] = operands.map(|it| it.kind) else {
            return self.not_a_place(false, span);
        };
        let mut parts = vec![[a.clone(), b.clone()]];
        if let Type::Tuple(id) = self.types.kind(a.ty)
            && self.orders_by_attributes(id)
        {
            let types: Vec<_> =
                self.types.aggregates[id].attributes.iter().map(|it| it.ty).collect();
            let ordered = types.into_iter().zip(0..).take_while(|&(ty, _)| self.has_order(ty));
            parts = ordered
                .map(|(ty, ordinal)| {
                    [&a, &b].map(|whole| Place {
                        kind: PlaceKind::Attribute(Box::new(whole.clone()), ordinal),
                        ty,
                        span,
                    })
                })
                .collect();
        }
        let Some(last) = parts.pop().filter(|[part, _]| self.has_order(part.ty)) else {
            let message = format!("values of `{}` have no order", self.types.show(a.ty));
            let help =
                "use a tuple that starts with a number or a text, and holds the value after that";
            return self.fail(Code::InvalidOperand, span, message, help);
        };
        let compared = |comparison, places: [Place; 2]| {
            let values = Box::new(places.map(Place::into_read));
            Expression::new(ExpressionKind::Compare(comparison, values), TypeId::BOOL, span)
        };
        Ok(parts.into_iter().rfold(compared(Comparison::Less, last), |rest, part| {
            compared(Comparison::Equal, part.clone()).select(rest, compared(Comparison::Less, part))
        }))
    }

    fn written_pair(&mut self, written: &'a ast::Expression) -> Checked<[&'a ast::Expression; 2]> {
        match &written.kind {
            ast::ExpressionKind::Pair(pair) => Ok(pair.each_ref()),
            _ if written.is_error() => self.give_up(),
            _ => {
                let message = "each item of a map's value list is a key and a value";
                self.fail(
                    Code::InvalidValueList,
                    written.span,
                    message,
                    "write `(key: value, key: value)`",
                )
            }
        }
    }

    fn map_function(
        &mut self,
        path: &str,
        map: &Place,
        key: &Expression,
        span: Span,
    ) -> Checked<FunctionId> {
        let Some((_, &[key_type, value])) = self.types.library_tuple(map.ty) else {
            return Err(Reported);
        };
        self.library_function(path, &[key_type, value, key.ty], span)
    }
}
