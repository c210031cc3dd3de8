//! Invocations: arguments in, results out, and copying back.

use klc_typed::{
    self as typed, Argument, Body, Call, Expression, LocalId, Place, PlaceKind, Type, Visitor,
};

use super::builder::Builder;
use super::convention::{Channel, Convention, Inward, Outward};
use super::effects::{Domain, Effects};
use super::operand::{Form, Memory, Operand};
use super::place::{Prepared, Purpose};
use super::reference::Lent;
use super::shape::TypeMask;
use super::usage::{is_lent, starting_local, target_root};
use klc_mir::{Callee, Values};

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

impl<'p> Builder<'_, 'p> {
    pub fn invocation(&mut self, expression: &Expression, call: &'p Call) -> Operand {
        let (callee, convention) = match &call.callee {
            typed::Callee::Direct(id) => match self.lowerer.program.functions[*id].body {
                Body::Intrinsic(intrinsic) => return self.intrinsic(expression, intrinsic, call),
                _ => (Callee::Function(self.lowerer.function(*id)), self.lowerer.convention(*id)),
            },
            typed::Callee::Indirect(reference) => {
                let Type::Ref(target) = self.types.kind(reference.ty) else {
                    unreachable!("this is not a reference")
                };
                let Type::Command(signature) = self.types.kind(target) else {
                    unreachable!("this is not a command")
                };
                let convention = self.lowerer.indirect_convention(signature);
                (
                    Callee::Indirect(
                        self.scalar(reference),
                        Box::new(convention.signature.clone()),
                    ),
                    convention,
                )
            }
        };
        let in_place = self.changed_in_place(call, &convention);
        let changed = in_place
            .iter()
            .flatten()
            .map(|&local| Effects::on(Domain::Private(local), TypeMask::MAX));
        let during = changed.fold(self.effects(|walk| walk.invokee(call)), |all, each| all | each);
        let later = self
            .effects_after(&call.arguments, during, |walk, (_, argument)| walk.argument(argument));

        // What the references point into is held only for the invocation.
        let scope = self.enter_scope();
        let mut passed: Vec<Passed> =
            convention.parameters.iter().map(|_| Passed::Nothing).collect();
        let mut destinations = Vec::new();
        for (at, (ordinal, argument)) in call.arguments.iter().enumerate() {
            let (ordinal, channel) = (*ordinal as usize, convention.parameters[*ordinal as usize]);
            // A place is found again after the call, and after the copying back before it.
            let purpose =
                |builder: &Self| Purpose { later: builder.effects_of_call(call), writes: true };
            passed[ordinal] = match argument {
                Argument::Value(value) if channel.inward == Inward::Lent => {
                    Passed::Lent(self.lend(value, later[at]))
                }
                Argument::Value(value) => {
                    let operand = self.operand(value);
                    self.pass(channel, operand, later[at])
                }
                Argument::Discard | Argument::Result => Passed::Nothing,
                Argument::Out { place, back } => {
                    destinations.push((ordinal, self.prepare(place, purpose(self)), back));
                    Passed::Nothing
                }
                Argument::InOut { place, .. } if in_place[at].is_some() => {
                    Passed::Handed(self.locate(place).memory, None)
                }
                Argument::InOut { place, inward, back } => {
                    let prepared = self.prepare(place, purpose(self));
                    let location = self.follow(&prepared);
                    let operand = self.read_location(&location);
                    let operand = self.apply(inward, operand);
                    destinations.push((ordinal, prepared, back));
                    self.pass(channel, operand, later[at])
                }
            };
        }
        self.span = Some(expression.span);
        let Results { result, mut outputs } = self.call_with(callee, &convention, passed);
        self.leave_to(scope);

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
        place: &Prepared<'p>,
    ) {
        let value = self.apply(mapping, value);
        let value = self.ready(value, |_| Effects::NONE);
        let location = self.follow(place);
        self.assign(&location, value);
    }

    /// Makes a value fit its channel. It must stay good while code with these effects runs.
    pub fn pass(&mut self, channel: Channel, operand: Operand, later: Effects) -> Passed {
        if channel.inward != Inward::Handed {
            return Passed::Value(self.steady(operand, |_| later));
        }
        let operand = self.own(Operand { ty: channel.ty, ..operand });
        let (operand, memory) = self.lodge(operand);
        Passed::Handed(memory, Some(operand))
    }

    /// Calls a command, and answers for what comes back.
    pub fn call_with(
        &mut self,
        callee: Callee,
        convention: &Convention,
        passed: Vec<Passed>,
    ) -> Results {
        let mut arguments = Values::new();
        let receive = |builder: &mut Self, channel: &Channel, arguments: &mut Values| {
            let memory = (channel.outward == Outward::Memory).then(|| builder.slot_for(channel.ty));
            arguments.extend(memory.map(|memory| memory.pointer.base));
            memory
        };
        let mut memories = Vec::with_capacity(passed.len());
        for (channel, passed) in convention.parameters.iter().zip(&passed) {
            match passed {
                Passed::Nothing => {}
                Passed::Value(operand) if channel.inward == Inward::Leaves => {
                    arguments.extend_from_slice(operand.leaves())
                }
                Passed::Value(operand) => arguments.push(self.address_of(operand)),
                Passed::Lent(lent) => arguments
                    .extend([self.resolve(lent.memory.pointer)].into_iter().chain(lent.any_type)),
                Passed::Handed(memory, _) => arguments.push(self.resolve(memory.pointer)),
            }
            memories.push(receive(self, channel, &mut arguments));
        }
        let result_memory =
            convention.result.as_ref().and_then(|channel| receive(self, channel, &mut arguments));
        let scalars = convention.signature.results.iter().map(|port| port.scalar);
        let mut leaves = self.invoke(callee, &arguments, scalars).into_iter();

        let mut output = |builder: &mut Self, channel: &Channel, memory: Option<Memory>| {
            let count = builder.shapes.of(channel.ty).leaves.as_ref().map_or(0, Vec::len);
            let form = match memory {
                Some(memory) => builder.form_at(channel.ty, memory),
                None => Form::Leaves(leaves.by_ref().take(count).collect()),
            };
            builder.adopt(channel.ty, form)
        };
        let result = convention.result.as_ref().map(|channel| output(self, channel, result_memory));
        let outputs = convention.parameters.iter().zip(passed).zip(memories).map(
            |((channel, passed), memory)| match (channel.outward, passed) {
                (Outward::Leaves | Outward::Memory, _) => Some(output(self, channel, memory)),
                (Outward::InPlace, Passed::Handed(memory, Some(operand))) => {
                    Some(Operand { form: self.form_at(channel.ty, memory), ..operand })
                }
                _ => None,
            },
        );
        Results { result, outputs: outputs.collect() }
    }

    fn effects_of_call(&self, call: &'p Call) -> Effects {
        self.effects(|walk| {
            walk.invokee(call);
            call.arguments.iter().for_each(|(_, argument)| walk.argument(argument));
        })
    }

    /// For each argument, the local that the invokee may change where it is. Nothing can tell
    /// that from copying in and out if no one else can reach the local, and an error is its end.
    fn changed_in_place(&self, call: &'p Call, convention: &Convention) -> Vec<Option<LocalId>> {
        let candidate = |(at, (ordinal, argument)): (usize, &'p (u32, Argument))| {
            let Argument::InOut { place, inward: None, back: None } = argument else { return None };
            let local = embedding_local(place)
                .filter(|_| convention.parameters[*ordinal as usize].inward == Inward::Handed)?;
            let mut others = call.arguments.iter().enumerate().filter(|(other, _)| *other != at);
            let reaches = |(_, (ordinal, argument)): (usize, &'p (u32, Argument))| {
                let refers = match argument {
                    Argument::Value(value)
                        if is_lent(self.lowerer.program, self.shapes, call, *ordinal, value) =>
                    {
                        Domain::of(self.usage(), target_root(self.shapes, value))
                            == Domain::Private(local)
                    }
                    // Its copying back would see the local before or after this one's.
                    Argument::Out { place, .. } | Argument::InOut { place, .. } => {
                        starting_local(place) == Some(local)
                    }
                    _ => false,
                };
                let effects = self.effects(|walk| walk.argument(argument));
                refers || effects.meets(Effects::on(Domain::Private(local), TypeMask::MAX))
            };
            (self.dies_with_error(local) && !others.any(reaches)).then_some(local)
        };
        call.arguments.iter().enumerate().map(candidate).collect()
    }
}

/// The local that a place is, or is an attribute of.
fn embedding_local(place: &Place) -> Option<LocalId> {
    match &place.kind {
        PlaceKind::Local(local) => Some(*local),
        PlaceKind::Attribute(base, _) => embedding_local(base),
        _ => None,
    }
}
