//! Invocations: arguments in, results out, and copying back.

use klc_mir::{Callee, Value, Values};
use klc_typed::{self as typed, Argument, Body, Call, Expression, FunctionId, Visitor};

use crate::abi::convention::{FunctionAbi, ParameterAbi, PassMode, ReturnMode};
use crate::analysis::aliasing::AliasSet;
use crate::analysis::in_place::copied_place;
use crate::body::place::{Intent, PreparedPlace};
use crate::body::reference::Lent;
use crate::function::FunctionLowerer;
use crate::values::operand::{Form, Memory, Operand};

/// An evaluated argument.
pub enum Passed {
    Nothing,
    Value(Operand),
    Lent(Lent),
    /// Memory that the invoker answers for, and the temporary that it is, if it is one.
    Handed(Memory, Option<Operand>),
}

/// What a call gives: for each parameter that comes back, its value.
pub struct Results {
    pub result: Option<Operand>,
    pub outputs: Vec<Option<Operand>>,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn invocation(&mut self, expression: &Expression, call: &'p Call) -> Operand {
        if let Some(view) = self.array_slice(expression, call) {
            return view;
        }
        let ((callee, block), convention) = match &call.callee {
            typed::Callee::Direct(id) => match self.lowerer.program.functions[*id].body {
                Body::Intrinsic(intrinsic) => return self.intrinsic(expression, intrinsic, call),
                Body::Code(_) | Body::External { .. } | Body::Stub => {
                    ((Callee::Function(self.lowerer.function(*id)), None), self.lowerer.abi(*id))
                }
            },
            typed::Callee::Indirect(reference) => {
                let signature = self.types.command_target(reference.ty).expect("this is a command");
                let convention = self.lowerer.indirect_abi(signature);
                (
                    self.indirect_callee(reference, &convention, |this| this.writes_of_call(call)),
                    convention,
                )
            }
        };
        let in_place = |(ordinal, argument): &'p (u32, Argument)| {
            copied_place(argument).filter(|_| {
                self.lowerer.in_place.has_argument(argument)
                    && convention.parameters[*ordinal as usize].inward == PassMode::Handed
            })
        };
        let in_place: Vec<_> = call.arguments.iter().map(in_place).collect();
        let during = self.writes(|walk| {
            walk.invokee(call);
            in_place.iter().flatten().for_each(|place| walk.written(place));
        });
        let later = self
            .writes_after(&call.arguments, during, |walk, (_, argument)| walk.argument(argument));

        // What the references point into is held only for the invocation.
        let scope = self.scopes.enter();
        let mut passed: Vec<Passed> =
            call.arguments.iter().map(|_| Passed::Nothing).chain(block).collect();
        let (mut destinations, mut deferred) = (Vec::new(), Vec::new());
        for (at, (ordinal, argument)) in call.arguments.iter().enumerate() {
            let (ordinal, passing) = (*ordinal as usize, convention.parameters[*ordinal as usize]);
            // A place is found again after the call, and after the copying back before it.
            let intent = |this: &Self| Intent { later: this.writes_of_call(call), mutable: true };
            if let Some(place) = in_place[at] {
                deferred.push((
                    ordinal,
                    argument,
                    self.defer(place, during | self.writes_of_call(call)),
                ));
                continue;
            }
            passed[ordinal] = match argument {
                Argument::Value(value) if passing.inward.is_lent() => {
                    Passed::Lent(self.lend(value, later[at]))
                }
                Argument::Value(value) => {
                    // An input text may stay in inline storage: see `receive`.
                    let message = self.conditional_message(call, at, &passed);
                    let operand = message.unwrap_or_else(|| self.evaluate(value));
                    let passed = self.pass(passing, operand, later[at]);
                    if let Passed::Value(operand) | Passed::Handed(_, Some(operand)) = &passed {
                        self.end_with_scope(operand);
                    }
                    passed
                }
                Argument::Discard | Argument::Result => Passed::Nothing,
                Argument::Out { place, back } => {
                    destinations.push((ordinal, self.prepare(place, intent(self)), back));
                    Passed::Nothing
                }

                Argument::InOut { place, inward, back } => {
                    let prepared = self.prepare(place, intent(self));
                    let location = self.peek(&prepared);
                    let operand = self.read_location(&location);
                    let operand = self.apply(inward, operand);
                    destinations.push((ordinal, prepared, back));
                    self.pass(passing, operand, later[at])
                }
            };
        }
        let mut fallbacks = Vec::new();
        for (ordinal, argument, prepared) in deferred {
            let fallback;
            (passed[ordinal], fallback) = self.hand_over(argument, &prepared);
            fallbacks.extend(fallback);
        }
        self.span = Some(expression.span);
        let Results { result, mut outputs } = self.call_with(callee, &convention, passed);
        self.scopes.leave_to(&mut self.ir, scope);

        fallbacks.into_iter().for_each(|fallback| self.copy_back_if_copied(fallback));
        for (ordinal, prepared, back) in destinations {
            let output = outputs[ordinal].take().expect("an outgoing parameter comes back");
            self.copy_back(output, back, &prepared);
        }
        let as_result =
            call.arguments.iter().find(|(_, argument)| matches!(argument, Argument::Result));
        let result = as_result.map_or(result, |(ordinal, _)| outputs[*ordinal as usize].take());
        Operand {
            ty: expression.ty,
            ..result.unwrap_or(Operand::free(expression.ty, Values::new()))
        }
    }

    pub fn copy_back(
        &mut self,
        value: Operand,
        mapping: &'p Option<typed::Mapping>,
        place: &PreparedPlace<'p>,
    ) {
        let value = self.apply(mapping, value);
        let value = self.make_storable(value, |_| AliasSet::NONE);
        let location = self.follow(place);
        self.assign(&location, value);
    }

    /// Makes a value fit the way that it is passed, and stay good while `later` is written.
    pub fn pass(&mut self, passing: ParameterAbi, operand: Operand, later: AliasSet) -> Passed {
        if passing.inward != PassMode::Handed {
            return Passed::Value(self.stabilise(operand, |_| later));
        }
        let operand = self.own(Operand { ty: passing.ty, ..operand });
        let (operand, memory) = self.spill(operand);
        Passed::Handed(memory, Some(operand))
    }

    /// Calls a command, and answers for what comes back.
    pub fn call_with(
        &mut self,
        callee: Callee,
        convention: &FunctionAbi,
        passed: Vec<Passed>,
    ) -> Results {
        let mut arguments = Values::new();
        let receive = |this: &mut Self, passing: &ParameterAbi, arguments: &mut Values| {
            let memory = (passing.outward == ReturnMode::Memory).then(|| this.slot_for(passing.ty));
            arguments.extend(memory.map(|memory| memory.pointer.base));
            memory
        };
        let mut memories = Vec::with_capacity(passed.len());
        for (passing, passed) in convention.parameters.iter().zip(&passed) {
            match passed {
                Passed::Nothing => {}
                Passed::Value(operand) if passing.inward == PassMode::Leaves => {
                    arguments.extend_from_slice(operand.leaves())
                }
                Passed::Value(operand) => arguments.push(self.address_of(operand)),
                Passed::Lent(lent) => {
                    arguments.push(self.ir.resolve(lent.memory.pointer));
                    if passing.inward == PassMode::LentWithHolder {
                        let frozen = self.is_frozen(lent.stability);
                        let (holder, none) = (self.frozen_holder(), self.ir.word(0u64));
                        arguments.push(self.ir.select(frozen, holder, none));
                    }
                    arguments.extend(lent.any_type);
                }
                Passed::Handed(memory, _) => arguments.push(self.ir.resolve(memory.pointer)),
            }
            memories.push(receive(self, passing, &mut arguments));
        }
        if convention.ignores_block {
            arguments.push(self.ir.word(0u64));
        }
        let result_memory =
            convention.result.as_ref().and_then(|passing| receive(self, passing, &mut arguments));
        let scalars = convention.signature.results.iter().map(|word| word.scalar);
        let mut leaves = self.invoke(callee, &arguments, scalars).into_iter();

        let mut output = |this: &mut Self, passing: &ParameterAbi, memory: Option<Memory>| {
            let count = this.reprs.of(passing.ty).leaves.as_ref().map_or(0, Vec::len);
            let form = match memory {
                Some(memory) => this.form_at(passing.ty, memory),
                None => Form::Leaves(leaves.by_ref().take(count).collect()),
            };
            this.adopt(passing.ty, form)
        };
        let result = convention.result.as_ref().map(|passing| output(self, passing, result_memory));
        let outputs = convention.parameters.iter().zip(passed).zip(memories).map(
            |((passing, passed), memory)| match (passing.outward, passed) {
                (ReturnMode::Leaves | ReturnMode::Memory, _) => Some(output(self, passing, memory)),
                (ReturnMode::InPlace, Passed::Handed(memory, Some(operand))) => {
                    Some(Operand { form: self.form_at(passing.ty, memory), ..operand })
                }
                _ => None,
            },
        );
        Results { result, outputs: outputs.collect() }
    }

    /// Calls a function of the library with references to values that it only reads or appends to.
    pub fn call_hook(&mut self, hook: FunctionId, targets: &[Value]) -> Option<Operand> {
        let (callee, abi) = (Callee::Function(self.lowerer.function(hook)), self.lowerer.abi(hook));
        let passed = targets.iter().map(|&target| Passed::Lent(Lent::frozen(target.into(), None)));
        self.call_with(callee, &abi, passed.collect()).result
    }

    fn writes_of_call(&self, call: &'p Call) -> AliasSet {
        self.writes(|walk| {
            walk.invokee(call);
            call.arguments.iter().for_each(|(_, argument)| walk.argument(argument));
        })
    }
}
