//! Changing a value where it is, wherever `analysis::in_place` has found that nothing can tell.

use klc_mir::{Binary, Value};
use klc_runtime::abi::RuntimeFunction;
use klc_typed::{
    Argument, Call, Callee, Encoding, Expression, ExpressionKind, Place, Storage, Type, TypeId,
};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::in_place::{is_in_variable, read_place};
use crate::body::call::Passed;
use crate::body::place::{Intent, Location, PreparedPlace};
use crate::function::{FunctionLowerer, one};
use crate::glue::Glue;
use crate::glue::print::Nesting;
use crate::values::operand::{Claim, Memory, Operand};
use crate::values::repr::Holding;

/// The library's commands that look at their last argument, a text, only if their first is this.
const CONDITIONAL_MESSAGES: [(&str, bool); 2] = [("MError.FailIf", true), ("MError.Assert", false)];

/// An `InOut` argument that had to be copied after all, if `was_copied` holds.
pub struct Fallback {
    was_copied: Value,
    copy: Memory,
    location: Location,
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// Makes the checks of a place whose value is passed once the other arguments are ready.
    pub fn defer(&mut self, place: &'p Place, later: AliasSet) -> PreparedPlace<'p> {
        let prepared = self.prepare(place, Intent { later, mutable: true });
        if !is_in_variable(place) {
            self.with_temporaries(|this| drop(this.peek(&prepared)));
        }
        prepared
    }

    /// Hands the invokee the value in a place. One that a reference points into, or that is not
    /// plain, shows only at run time, and is copied.
    pub fn hand_over(
        &mut self,
        argument: &Argument,
        prepared: &PreparedPlace<'p>,
    ) -> (Passed, Option<Fallback>) {
        let mut location = self.follow(prepared);
        self.unshare(&mut location);
        let (ty, movable) = (location.ty, self.is_movable(prepared.place(), &location));
        let comes_back = matches!(argument, Argument::InOut { .. });
        if comes_back && self.ir.known_bits(movable) == Some(1) {
            return (Passed::Handed(location.memory, None), None);
        }
        let copy = self.slot_for(ty);
        self.clear(ty, copy);
        let owned = self.own_memory(self.scopes.temporaries, ty, copy);
        let address = self.either(movable, |this, movable| {
            if movable && comes_back {
                return one(this.ir.resolve(location.memory.pointer));
            }
            this.with_temporaries(|this| {
                let value = if movable {
                    this.take(ty, location.memory)
                } else {
                    this.read_location(&location)
                };
                this.put(copy, value);
            });
            one(copy.pointer.base)
        })[0];
        if !comes_back {
            let claim = owned.map_or(Claim::Free, Claim::Owned);
            let operand = Operand { ty, form: self.form_at(ty, copy), claim };
            return (Passed::Handed(copy, Some(operand)), None);
        }
        let was_copied = self.ir.not(movable);
        (Passed::Handed(address.into(), None), Some(Fallback { was_copied, copy, location }))
    }

    pub fn copy_back_if_copied(&mut self, Fallback { was_copied, copy, location }: Fallback) {
        self.when(was_copied, |this| {
            this.with_temporaries(|this| {
                let value = this.take(location.ty, copy);
                this.assign(&location, value);
            })
        });
    }

    fn is_movable(&mut self, place: &Place, location: &Location) -> Value {
        let is_unreferred = matches!(location.domain, Domain::Private(local) if !self.frame.walked.contains(&local));
        if is_unreferred && is_in_variable(place) {
            return self.ir.truth(true);
        }
        if self.has_unknown_storage(location) && self.reprs.item_type(location.ty).is_none() {
            let text = self.sequence_at(location.ty, location.memory);
            return self.is_movable_header(None, text.data, text.limit);
        }
        self.has_movable_arrays(location.ty, location.memory)
    }

    /// A reference into an inner array holds the outer ones too, so only those are asked.
    pub fn has_movable_arrays(&mut self, ty: TypeId, memory: Memory) -> Value {
        let (repr, mut movable) = (self.reprs.of(ty), self.ir.truth(true));
        if !repr.has_array {
            return movable;
        }
        let Some(leaves) = &repr.leaves else {
            let address = self.ir.resolve(memory.pointer);
            return self.call_glue(Glue::IsMovable(self.types.bare(ty)), &[address])[0];
        };
        for &(at, holding) in &repr.holdings {
            if let Holding::Array { item } = holding {
                let [data, limit] = [at, at + 2].map(|leaf| self.load_leaf(memory, &leaves[leaf]));
                let this_one = self.is_movable_header(Some(item), data, limit);
                movable = self.ir.binary(Binary::And, movable, this_one);
            }
        }
        movable
    }

    pub fn is_movable_body(&mut self, ty: TypeId) {
        let (memory, held) = (Memory::from(self.ir.parameters()[0]), self.ir.hot_block());
        // The parts of anything else depend on its contents, and it is simply copied.
        if let Type::Tuple(_)
        | Type::OneOf(_)
        | Type::Nullable(_)
        | Type::Array(_, Storage::ConstantSize(_)) = self.types.kind(ty)
        {
            self.for_each_part(ty, [memory], |this, part, [memory]| {
                let movable = this.has_movable_arrays(part, memory);
                this.proceed_if(movable, held);
            });
            let yes = self.ir.truth(true);
            self.return_values(&[yes]);
        } else {
            self.ir.jump(held, &[]);
        }
        self.switch_to(held);
        let no = self.ir.truth(false);
        self.return_values(&[no]);
    }

    fn is_movable_header(&mut self, item: Option<TypeId>, data: Value, limit: Value) -> Value {
        let kind = self.sequence_type_number(item);
        let answer = self.ir.call_runtime(RuntimeFunction::IsMovable, &[data, limit, kind])[0];
        self.ir.is_not_zero(answer)
    }

    /// `set text, Concat[text, ...]`, as one append, so that a failure changes nothing.
    pub fn append_once(&mut self, destination: &Place, concat: &'p Expression) {
        let ExpressionKind::Concat(values) = &concat.kind else {
            unreachable!("this is not a `Concat`")
        };
        let place = read_place(&values[0]).expect("it starts with the place");
        let prepared = self.defer(place, self.writes_of(concat));
        let mut operands = self.evaluate_all(&values[1..]);
        self.span = Some(concat.span);
        let is_one_step = |operand: &Operand| {
            matches!(
                self.types.kind(operand.ty),
                Type::Text(Encoding::Utf8, _) | Type::Char | Type::Integer(_)
            )
        };
        if !matches!(&operands[..], [only] if is_one_step(only)) {
            let always = self.ir.truth(true);
            operands = vec![self.join_if(always, &operands)];
        }
        let mut location = self.follow(&prepared);
        self.span = Some(destination.span);
        self.unshare(&mut location);
        let text = self.ir.resolve(location.memory.pointer);
        self.append_value(text, &operands[0], Nesting::Alone);
    }

    /// The message of a check, which is put together only if the check fails. Its parts are still
    /// evaluated, so nothing can tell.
    pub fn conditional_message(
        &mut self,
        call: &'p Call,
        at: usize,
        passed: &[Passed],
    ) -> Option<Operand> {
        let (Callee::Direct(callee), Argument::Value(value)) =
            (&call.callee, &call.arguments[at].1)
        else {
            return None;
        };
        let ExpressionKind::Concat(values) = &value.kind else { return None };
        let callee = &self.lowerer.program.functions[*callee];
        let &(_, fails_if) = CONDITIONAL_MESSAGES
            .iter()
            .find(|(name, _)| callee.in_library && *name == callee.name)?;
        let Passed::Value(condition) = &passed[0] else { return None };
        let operands = self.evaluate_all(values);
        let fails = if fails_if { condition.first() } else { self.ir.not(condition.first()) };
        self.span = Some(value.span);
        Some(self.join_if(fails, &operands))
    }

    /// The printed forms of the operands if the condition holds, else an empty text.
    fn join_if(&mut self, condition: Value, operands: &[Operand]) -> Operand {
        let (header, owned) = self.temporary_header(None);
        self.when(condition, |this| {
            this.with_temporaries(|this| {
                operands.iter().for_each(|operand| {
                    this.append_value(header.pointer.base, operand, Nesting::Alone)
                })
            })
        });
        self.finish_header(TypeId::TEXT, header, owned)
    }
}
