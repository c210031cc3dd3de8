//! Type expressions, and the rules on where each type may stand.

use klc_diagnostics::{Code, Span};
use klc_runtime::abi::MAX_COUNT;
use klc_syntax::ast;

use super::Obligation;
use crate::builtins::Builtin;
use crate::checker::{Checked, Checker};
use crate::names::Found;
use klc_typed::*;

/// A built-in name that makes a type from others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Constructor {
    Ref,
    RefN,
    Weak,
    Ptr,
    Nullable,
    Unnullable,
    ReadOnly,
    ModifyOnly,
    Signed,
    Unsigned,
    Direction(Direction),
    Array,
    /// `TArrayCS` and `TArrayPA`.
    InlineArray(Inline),
    Matrix,
    /// `ConstantSize` and `Preallocated`.
    Inline(Inline),
    InRecord(Storage),
    /// One of two types, by a constant condition.
    Either,
    /// The type of the step of a range.
    StepOf,
    /// `Callable[F, Stub[T, U]]` is `F`: whatever `Invoke` can call as it would the stub.
    Callable,
    /// `ArrayOrRange[A, T]` is `A`: an array of `T`, or a range of them.
    ArrayOrRange,
}

/// A storage method that keeps the items in the value itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inline {
    ConstantSize,
    Preallocated,
}

impl Inline {
    fn storage(self, count: u32) -> Storage {
        match self {
            Inline::ConstantSize => Storage::ConstantSize(count),
            Inline::Preallocated => Storage::Preallocated(count),
        }
    }
}

impl Constructor {
    pub fn operands(self) -> &'static [&'static str] {
        match self {
            Constructor::Array => &["item"],
            Constructor::InlineArray(_) => &["item", "count"],
            Constructor::Matrix => &["item", "width", "height"],
            Constructor::Inline(_) => &["type", "count"],
            Constructor::ArrayOrRange => &["type", "item"],
            Constructor::Callable => &["type", "stub"],
            Constructor::Either => &["condition", "ifTrue", "ifFalse"],
            _ => &["type"],
        }
    }

    pub fn usage(self, name: &str) -> String {
        format!("write `{name}[{}]`", self.operands().join(", "))
    }
}

impl<'a> Checker<'a> {
    /// The type of a variable, parameter, item or result.
    pub fn stored_type(&mut self, written: &'a ast::Expression) -> Checked<TypeId> {
        let ty = self.type_of(written)?;
        self.check_storable(ty, written.span)?;
        self.check_not_in_record_only(ty, written.span)
    }

    /// Refuses what only a reference can reach.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn check_storable(&mut self, ty: TypeId, span: Span) -> Checked<TypeId> {
        let (code, what) = match self.types.kind(ty) {
            Type::Record(_) => (Code::UnboxedRecord, "is a record, which stands alone on the heap"),
            Type::Any => (Code::InvalidType, "has no size"),
            Type::Command(_) => (Code::InvalidType, "is a command or function"),
            scalars!()
            | references!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_) => return Ok(ty),
        };
        let name = self.types.show(ty);
        let help = format!("refer to it: `Ref {name}`, or `RefN {name}` if it can be null");
        self.fail(code, span, format!("`{name}` {what}, so only a reference can reach it"), help)
    }

    pub fn check_not_in_record_only(&mut self, ty: TypeId, span: Span) -> Checked<TypeId> {
        if !matches!(self.types.storage(ty), Some(Storage::UnchangingSize | Storage::Appended)) {
            return Ok(ty);
        }
        let plain = self.types.with_storage(ty, Storage::Plain);
        let message = "this storage method is only for an attribute of a record";
        self.fail(Code::InvalidType, span, message, format!("write `{}`", self.types.show(plain)))
    }

    pub fn construct(
        &mut self,
        constructor: Constructor,
        apply: &'a ast::Apply,
        span: Span,
    ) -> Checked<TypeId> {
        let arguments = self.positional(&apply.arguments)?;
        if arguments.len() != constructor.operands().len() {
            let name = self.quote(apply.callee.span);
            let message = format!("`{name}` has the wrong number of operands");
            return self.fail(Code::InvalidType, span, message, constructor.usage(&name));
        }
        let first = &arguments[0].value;
        if let Constructor::Array | Constructor::InlineArray(_) | Constructor::Matrix = constructor
        {
            let item = self.stored_type(first);
            let counts =
                crate::checker::every(arguments[1..].iter().map(|it| self.count(&it.value)));
            let (mut ty, counts) = (item?, counts?);
            if counts.is_empty() {
                return Ok(self.types.intern(Type::Array(ty, Storage::Plain)));
            }
            for count in counts {
                let storage = match constructor {
                    Constructor::InlineArray(method) => method.storage(count),
                    _ => Storage::ConstantSize(count),
                };
                ty = self.types.intern(Type::Array(ty, storage));
                self.oblige(ty, span);
            }
            return Ok(ty);
        }
        if constructor == Constructor::Either {
            let holds = self.constant_of(first, TypeId::BOOL)? == Constant::Bool(true);
            return self.type_of(&arguments[if holds { 1 } else { 2 }].value);
        }
        if constructor == Constructor::Ptr {
            self.require_unsafe(span, "`Ptr`")?;
        }
        let inner = self.type_of(first)?;
        match constructor {
            Constructor::Ref => Ok(self.types.intern(Type::Ref(inner))),
            Constructor::RefN => {
                let reference = self.types.intern(Type::Ref(inner));
                Ok(self.types.nullable(reference))
            }
            Constructor::Weak if matches!(self.types.kind(inner), Type::Record(_)) => {
                Ok(self.types.intern(Type::Weak(inner)))
            }
            Constructor::Weak => self.unfit(inner, first, "a record", "write `WeakRef TRecord`"),
            Constructor::Ptr if matches!(self.types.kind(inner), Type::Command(_)) => {
                self.unfit(inner, first, "a type of value", "refer to a command with `Ref`")
            }
            Constructor::Ptr => Ok(self.types.intern(Type::Ptr(inner))),
            Constructor::Nullable => {
                self.check_storable(inner, first.span)?;
                self.check_not_in_record_only(inner, first.span)?;
                let ty = self.types.nullable(inner);
                self.oblige(ty, span);
                Ok(ty)
            }
            Constructor::Unnullable => match self.types.kind(inner) {
                Type::Weak(_) | Type::Ptr(_) => {
                    let message = format!("a `{}` can always be null", self.types.show(inner));
                    self.fail(
                        Code::InvalidType,
                        span,
                        message,
                        "remove `Unnullable`, or use a `Ref`",
                    )
                }
                _ => Ok(self.types.part_of(inner, self.types.unnullable(inner))),
            },
            Constructor::ReadOnly => Ok(self.types.read_only(inner)),
            Constructor::ModifyOnly => Ok(self.types.restricted(inner, false, true)),
            Constructor::Signed | Constructor::Unsigned => match self.types.integer(inner) {
                Some(Integer { bits, .. }) => {
                    let signed = constructor == Constructor::Signed;
                    let changed = self.types.intern(Type::Integer(Integer { signed, bits }));
                    Ok(self.types.part_of(inner, changed))
                }
                None => {
                    self.unfit(inner, first, "an integer type", "write it as in `Signed[uint8]`")
                }
            },
            Constructor::Direction(_) => {
                let name = self.quote(apply.callee.span);
                let message = format!("`{name}` can only be outermost, on a command's parameter");
                self.fail(Code::InvalidType, apply.callee.span, message, format!("remove `{name}`"))
            }
            Constructor::Inline(method) => {
                let count = self.count(&arguments[1].value)?;
                let ty = self.stored_as(inner, first, method.storage(count))?;
                self.oblige(ty, span);
                Ok(ty)
            }
            Constructor::InRecord(storage) => self.stored_as(inner, first, storage),
            Constructor::StepOf => Ok(self.types.step_type(inner)),
            Constructor::Callable | Constructor::ArrayOrRange => Ok(inner),
            Constructor::Array
            | Constructor::InlineArray(_)
            | Constructor::Matrix
            | Constructor::Either => Ok(inner),
        }
    }

    /// `TText[UTF16BE]`.
    pub fn encoded_text(&mut self, apply: &'a ast::Apply, span: Span) -> Checked<TypeId> {
        if let [argument] = self.positional(&apply.arguments)?
            && let Some(Found::Builtin(Builtin::Encoding(encoding))) =
                self.find_path(self.body.namespace, &argument.value)
        {
            return Ok(self.types.intern(Type::Text(encoding, Storage::Plain)));
        }
        let help = "write `TText[UTF8]`, `TText[UTF16BE]`, `TText[UTF16LE]` or `TText[UTF16HE]`";
        self.fail(Code::InvalidType, span, "`TText` takes only an encoding", help)
    }

    /// Checks what had to wait, and tells whether there was anything.
    pub fn check_obligations(&mut self) -> bool {
        let obligations = std::mem::take(&mut self.declarations.obligations);
        for &Obligation { ty, span, namespace } in &obligations {
            self.within(namespace, |this| {
                this.check_size(ty, span);
                let (inner, owner) = match this.types.kind(ty) {
                    Type::Nullable(inner) if this.types.referent(inner).is_none() => {
                        (inner, "Nullable")
                    }
                    Type::Array(item, Storage::Preallocated(_)) => (item, "Preallocated"),
                    _ => return,
                };
                if !this.has_default(inner) {
                    let shown = this.types.show(inner);
                    let message =
                        format!("`{owner}` needs a type with a default, unlike `{shown}`");
                    this.error(Code::NoDefault, span, message, "make its references `RefN`");
                }
            });
        }
        !obligations.is_empty()
    }

    fn oblige(&mut self, ty: TypeId, span: Span) {
        self.declarations.obligations.push(Obligation { ty, span, namespace: self.body.namespace });
    }

    fn stored_as(&mut self, ty: TypeId, written: &ast::Expression, to: Storage) -> Checked<TypeId> {
        match self.types.storage(ty) {
            Some(Storage::Plain) => Ok(self.types.with_storage(ty, to)),
            _ => {
                let help = "a storage method goes once around a `TText` or a `TArray[item]`";
                self.unfit(ty, written, "a plain text or array", help)
            }
        }
    }

    fn count(&mut self, written: &'a ast::Expression) -> Checked<u32> {
        let count = self.integer_constant(written)?;
        match u32::try_from(count) {
            Ok(count) if count <= MAX_COUNT => Ok(count),
            _ if count < 0 => {
                let message = "a count cannot be negative";
                self.fail(Code::ConstantOutOfRange, written.span, message, "give 0 or more")
            }
            _ => Err(self.too_large(written.span)),
        }
    }

    fn unfit<T>(
        &mut self,
        ty: TypeId,
        at: &ast::Expression,
        wanted: &str,
        help: &str,
    ) -> Checked<T> {
        let message = format!("expected {wanted}, found `{}`", self.types.show(ty));
        self.fail(Code::InvalidType, at.span, message, help)
    }
}
