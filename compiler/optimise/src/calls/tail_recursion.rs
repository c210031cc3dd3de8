//! Turns a function's last call of itself into a jump to its start.
//!
//! The loop counts its iterations, for two reasons. Endless recursion must still end in
//! `StackOverflow`, and an error must still report each invocation that it passes through.

use klc_runtime::abi::{self, RuntimeFunction};

use crate::edit::{clone, duplicate};
use klc_mir::{
    Access, Binary, Block, Builder, Call, Callee, Condition, Function, FunctionId, Operation,
    Scalar, Terminator, Value, Values,
};

/// More than the stack could have held, since no frame is smaller than 16 bytes.
const MAX_ITERATIONS: u64 = abi::STACK_SIZE as u64 / 16;

/// The function must be compact.
pub fn run(id: FunctionId, function: &mut Function, overflow: &Function) -> bool {
    // An argument might point into a slot, which the next iteration would reuse.
    if !function.slots.is_empty() {
        return false;
    }
    let sites = function.blocks.keys().filter_map(|it| Some((it, reports(id, function, it)?)));
    let mut sites: Vec<(Block, Vec<Call>)> = sites.collect();
    let Some((_, report)) = sites.last().cloned() else { return false };
    // A count cannot say which of several sites each iteration went through.
    sites.retain(|site| site.1 == report);

    let iterations = duplicate::new_place(function);
    let start = move_entry(function, iterations);
    let short = clone::append(function, overflow, Function::ENTRY);
    for (site, _) in sites {
        let site = if site == Function::ENTRY { start } else { site };
        let Terminator::Invoke { call, .. } = std::mem::take(&mut function.blocks[site].terminator)
        else {
            unreachable!("a site ends in its call");
        };
        let mut builder = Builder::new(function, site);
        let done = builder.load_word(iterations);
        let room = builder.compare_constant(Condition::LessUnsigned, done, MAX_ITERATIONS);
        builder.guard(room, short);
        let next = builder.with_constant(Binary::Add, done, 1);
        builder.store(iterations, next);
        builder.jump(start, &call.arguments);
    }
    report_iterations(function, iterations, &report);
    true
}

/// If the block ends in a tail call: the calls that record an error's passing, on its way out.
fn reports(id: FunctionId, function: &Function, block: Block) -> Option<Vec<Call>> {
    let Terminator::Invoke { call, done, failed } = &function.blocks[block].terminator else {
        return None;
    };
    let (calls, end) = follow(function, *done)?;
    let results = &function.blocks[*done].parameters;
    if call.callee != Callee::Function(id)
        || !calls.is_empty()
        || !matches!(end, Terminator::Return(values) if values == *results)
    {
        return None;
    }
    let (calls, end) = follow(function, *failed)?;
    let records = |call: &Call| {
        call.callee == Callee::Runtime(RuntimeFunction::Fail)
            && call.arguments.iter().all(|&argument| function.known(argument).is_some())
    };
    (matches!(end, Terminator::Fail) && calls.iter().all(records)).then_some(calls)
}

/// Follows jumps through blocks that only make calls. Gives the calls and the last terminator,
/// in terms of the values at the start.
fn follow(function: &Function, mut block: Block) -> Option<(Vec<Call>, Terminator)> {
    let mut given: Vec<(Value, Value)> = Vec::new();
    let mut calls = Vec::new();
    for _ in 0..4 {
        let resolve = |value: &mut Value| {
            *value = given.iter().rfind(|pair| pair.0 == *value).map_or(*value, |pair| pair.1);
        };
        let mut data = function.blocks[block].clone();
        data.for_each_operand_mut(resolve);
        for instruction in data.instructions {
            let Operation::Call(call, _) = instruction.operation else { return None };
            calls.push(*call);
        }
        let Terminator::Jump(next, arguments) = data.terminator else {
            return Some((calls, data.terminator));
        };
        given.extend(function.blocks[next].parameters.iter().copied().zip(arguments));
        block = next;
    }
    None
}

/// Makes a new entry that starts the count, and gives the block where the old one now is.
fn move_entry(function: &mut Function, iterations: Access) -> Block {
    let old = std::mem::take(&mut function.blocks[Function::ENTRY]);
    let fresh = |&parameter: &Value| function.new_value(function.scalar(parameter));
    let parameters: Values = old.parameters.iter().map(fresh).collect();
    let start = function.blocks.push(old);
    let zero = function.bits(Scalar::I64, 0);
    let mut builder = Builder::new(function, Function::ENTRY);
    builder.store(iterations, zero);
    builder.jump(start, &parameters);
    function.blocks[Function::ENTRY].parameters = parameters;
    start
}

/// Makes every failure repeat the report once for each iteration.
fn report_iterations(function: &mut Function, iterations: Access, report: &[Call]) {
    if report.is_empty() {
        return;
    }
    let (test, end) = (function.new_block(true), function.new_block(true));
    for data in function.blocks.values_mut().filter(|it| matches!(it.terminator, Terminator::Fail))
    {
        data.terminator = Terminator::jump(test);
    }
    function.blocks[end].terminator = Terminator::Fail;
    let mut builder = Builder::new(function, test);
    let left = builder.load_word(iterations);
    let more = builder.compare_constant(Condition::NotEqual, left, 0);
    builder.guard(more, end);
    report.iter().for_each(|call| builder.call(call.callee.clone(), &call.arguments, None));
    let fewer = builder.with_constant(Binary::Subtract, left, 1);
    builder.store(iterations, fewer);
    builder.jump(test, &[]);
}
