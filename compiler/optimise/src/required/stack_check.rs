//! Decides which functions must check the stack, and puts the checks in.
//!
//! A check runs after its own frame is pushed. Once it has passed, [`ALLOWANCE`] bytes are safe
//! to use, so a function needs one only if it is recursive, calls through a reference, or could
//! with its callees use more than that before the next check.

use std::mem::offset_of;

use cranelift_entity::PrimaryMap;
use klc_runtime::abi::{self, State};

use crate::analysis::call_graph::Scc;
use crate::edit::clone;
use crate::required::simplify_cfg;
use crate::{Context, Summaries, Summary};
use klc_mir::{
    AbiParameter, Binary, Builder, Call, Callee, Condition, Function, FunctionId, Operation,
    Scalar, Terminator, Value, Values,
};

/// The rest is for destroy functions, whose depth is bounded but which no call names.
const ALLOWANCE: u64 = abi::UNCHECKED_STACK as u64 / 2;
/// A return address and saved registers.
const FRAME_OVERHEAD: u64 = 160;

#[derive(Clone, Copy, Default)]
pub struct Need {
    /// The most that a call can push before a check stops it.
    unchecked: u64,
    check: Option<Check>,
}

#[derive(Clone, Copy)]
struct Check {
    /// How far above the limit the stack must be.
    margin: u64,
    /// The frame is too large to push first, so a small function checks and then calls it.
    wrapped: bool,
}

impl Need {
    pub fn is_checked(self) -> bool {
        self.check.is_some()
    }
}

/// Takes out what runs if the stack is short, as a function of its own, and simplifies the CFG of the rest.
pub fn detach_overflow(function: &mut Function) -> Option<Function> {
    let overflow = function.overflow.take().map(|start| {
        let mut overflow = Function::default();
        clone::append(&mut overflow, function, start);
        overflow
    });
    simplify_cfg::run(function);
    overflow
}

pub fn measure(summary: &Summary, scc: &Scc, context: &Context) -> Need {
    let frame = frame_bound(&summary.function);
    let mut below = 0;
    let mut open_ended = scc.recursive;
    for call in summary.function.blocks.values().flat_map(|block| block.calls()) {
        match &call.callee {
            Callee::Function(id) => match context.finished(*id) {
                Some(callee) => below = below.max(callee.stack.unchecked),
                None => open_ended = true,
            },
            Callee::Indirect(..) => open_ended = true,
            Callee::Runtime(_) | Callee::Import(_) => {}
        }
    }
    if summary.overflow.is_none() || (!open_ended && frame + below <= ALLOWANCE) {
        return Need { unchecked: frame + below, check: None };
    }
    let margin = below.saturating_sub(ALLOWANCE);
    if frame <= ALLOWANCE {
        return Need { unchecked: frame, check: Some(Check { margin, wrapped: false }) };
    }
    let unchecked = FRAME_OVERHEAD + 16 * summary.function.signature.parameters.len() as u64;
    Need { unchecked, check: Some(Check { margin: margin + frame, wrapped: true }) }
}

pub fn insert_checks(functions: &mut PrimaryMap<FunctionId, Function>, summaries: &Summaries) {
    for (id, summary) in summaries {
        let Some((check, overflow)) = summary.stack.check.zip(summary.overflow.as_ref()) else {
            continue;
        };
        if check.wrapped {
            let wrapper = wrapper(&functions[id], functions.next_key());
            let mut body = std::mem::replace(&mut functions[id], wrapper);
            body.export = None;
            functions.push(body);
        }
        insert_check(&mut functions[id], check.margin, overflow);
    }
}

/// No frame is larger, even if every value is spilled.
fn frame_bound(function: &Function) -> u64 {
    let slots = function.slots.values().map(|slot| u64::from(slot.size + slot.align.max(8)));
    let values = function.blocks.values().flat_map(|block| block.definitions());
    let spills = values.map(|value| if function.scalar(value) > Scalar::I64 { 16 } else { 8 });
    let calls = function.blocks.values().flat_map(|block| block.calls());
    let arguments = calls.map(|call| call.arguments.len() as u64).max().unwrap_or(0);
    FRAME_OVERHEAD + slots.chain(spills).sum::<u64>() + 8 * arguments
}

fn wrapper(function: &Function, body: FunctionId) -> Function {
    let mut wrapper = clone::shell(function);
    let mut block_of = |parameters: &[AbiParameter]| {
        let values: Values =
            parameters.iter().map(|parameter| wrapper.new_value(parameter.scalar)).collect();
        let block = wrapper.new_block(false);
        wrapper.blocks[block].parameters = values.clone();
        (block, values)
    };
    let (entry, arguments) = block_of(&function.signature.parameters);
    let (done, results) = block_of(&function.signature.results);
    let (failed, _) = block_of(&[]);
    let call = Box::new(Call { callee: Callee::Function(body), arguments });
    wrapper.blocks[entry].terminator = Terminator::Invoke { call, done, failed };
    wrapper.blocks[done].terminator = Terminator::Return(results);
    wrapper.blocks[failed].terminator = Terminator::Fail;
    wrapper
}

fn insert_check(function: &mut Function, margin: u64, overflow: &Function) {
    let mut body = std::mem::take(&mut function.blocks[Function::ENTRY]);
    function.blocks[Function::ENTRY].parameters = std::mem::take(&mut body.parameters);
    let body = function.blocks.push(body);
    let short = clone::append(function, overflow, Function::ENTRY);
    function.blocks[short].cold = true;
    let position = function.span.map(Into::into).unwrap_or_default();
    let mut builder = Builder { function, block: Function::ENTRY, position };
    let is_short = is_short(&mut builder, margin);
    builder.end(Terminator::Branch(is_short, short, body));
    simplify_cfg::run(function);
}

fn is_short(builder: &mut Builder, margin: u64) -> Value {
    let pointer = builder.value(Scalar::I64, Operation::StackPointer);
    let limit = builder.state(offset_of!(State, stack_limit));
    let mut limit = builder.load_word(limit);
    if margin > 0 {
        limit = builder.with_constant(Binary::Add, limit, margin);
    }
    builder.compare(Condition::LessUnsigned, pointer, limit)
}
