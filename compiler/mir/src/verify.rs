//! Checks that MIR is well formed. In every block that can be reached:
//! - each value is defined once, and its definition dominates its uses;
//! - operands, results, arguments and parameters agree in number and type;
//! - only `Jump` and the `done` edge of `Invoke` lead to blocks with parameters, `done` has no
//!   other predecessor, and the entry has none;
//! - a function that can fail is called by `Invoke`, and only it ends in `Fail`;
//! - nothing is left that drop insertion replaces.

use cranelift_entity::SecondaryMap;
use klc_runtime::abi::Word;

use crate::{
    AbiParameter, Block, Call, Callee, CallingConvention, Constant, Destroyer, Dominators, Flow,
    Function, Held, Instruction, MAX_RESULTS, Operation, Program, Scalar, Signature, Terminator,
    Unary, Value,
};

/// The error says what is wrong and where, and shows the function.
pub fn verify(program: &Program) -> Result<(), String> {
    program.functions.iter().try_for_each(|(id, function)| {
        let verifier = Verifier { function, program: Some(program) };
        verifier.all().map_err(|error| format!("{error}\n{id} {function}"))
    })
}

/// Checks all but the agreement of calls with their callees, which may be changing meanwhile.
pub fn verify_body(function: &Function) -> Result<(), String> {
    Verifier { function, program: None }.all().map_err(|error| format!("{error}\n{function}"))
}

fn signature_of(program: &Program, callee: &Callee) -> Signature {
    let list = |words: &[Word]| words.iter().map(|&word| Scalar::from(word).into()).collect();
    match callee {
        Callee::Function(id) => program.functions[*id].signature.clone(),
        Callee::Import(id) => program.imports[*id].signature.clone(),
        Callee::Indirect(_, signature) => (**signature).clone(),
        Callee::Runtime(function) => Signature {
            convention: CallingConvention::C,
            parameters: list(function.parameters()),
            results: list(function.results()),
            can_fail: false,
        },
    }
}

struct Verifier<'a> {
    function: &'a Function,
    program: Option<&'a Program>,
}

type Outcome = Result<(), &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise) }
}

impl Verifier<'_> {
    fn all(&self) -> Result<(), String> {
        self.signature()?;
        let starts = [Some(Function::ENTRY), self.function.overflow];
        starts.into_iter().flatten().try_for_each(|start| self.blocks_from(start))
    }

    fn signature(&self) -> Outcome {
        let signature = &self.function.signature;
        require(!self.function.blocks.is_empty(), "there is no entry")?;
        require(signature.results.len() <= MAX_RESULTS, "there are too many results")?;
        let fits_c = signature.results.len() <= 1 && !signature.can_fail;
        require(signature.convention != CallingConvention::C || fits_c, "C has no such signature")?;
        let parameters = &self.function.blocks[Function::ENTRY].parameters;
        require(self.fit(parameters, &signature.parameters), "the entry's parameters are wrong")
    }

    fn blocks_from(&self, start: Block) -> Result<(), String> {
        let function = self.function;
        let flow = Flow::from_block(function, start);
        let dominators = Dominators::new(&flow);
        require(flow.predecessors(start).is_empty(), "something jumps to the entry")?;
        // In reverse postorder a definition that dominates a use has been seen before it.
        let mut homes: SecondaryMap<Value, Option<Block>> = SecondaryMap::new();
        for &block in &flow.order {
            let data = &function.blocks[block];
            let define = |homes: &mut SecondaryMap<Value, Option<Block>>, values: &[Value]| {
                values.iter().try_for_each(|&value| {
                    match (homes[value].replace(block), function.known(value)) {
                        (None, None) => Ok(()),
                        _ => Err(format!("{block}: {value} is defined twice")),
                    }
                })
            };
            let available = |homes: &SecondaryMap<Value, Option<Block>>, operands: &[Value]| {
                operands.iter().try_for_each(|&value| match (function.known(value), homes[value]) {
                    (Some(Constant::Slot(slot)), _) if !function.slots.is_valid(slot) => {
                        Err(format!("{block}: there is no {slot}"))
                    }
                    (Some(_), _) => Ok(()),
                    (_, Some(home)) if dominators.dominates(home, block) => Ok(()),
                    _ => Err(format!("{block}: no definition of {value} dominates its use")),
                })
            };
            define(&mut homes, &data.parameters)?;
            let mut operands = Vec::new();
            for (index, instruction) in data.instructions.iter().enumerate() {
                instruction.operation.for_each_operand(|value| operands.push(value));
                available(&homes, &operands)?;
                operands.clear();
                self.instruction(instruction)
                    .map_err(|error| format!("{block}, instruction {index}: {error}"))?;
                define(&mut homes, instruction.results())?;
            }
            data.terminator.for_each_operand(|value| operands.push(value));
            available(&homes, &operands)?;
            self.terminator(&data.terminator, &flow)
                .map_err(|error| format!("{block}, terminator: {error}"))?;
        }
        Ok(())
    }

    fn instruction(&self, instruction: &Instruction) -> Outcome {
        use Scalar::{I8, I32, I64};
        let of = |value: &Value| self.function.scalar(*value);
        let result = instruction.result.as_ref().map(of);
        let pair = |a: &Value, b: &Value| (of(a) == of(b) && of(a) != Scalar::V128).then(|| of(a));
        let fits = match &instruction.operation {
            Operation::Unary(unary, a) => result.is_some_and(|to| converts(*unary, of(a), to)),
            Operation::Binary(binary, a, b) => {
                pair(a, b) == result && result.is_some_and(|it| it.is_float() == binary.is_float())
            }
            Operation::Compare(condition, a, b) => {
                result == Some(I8)
                    && pair(a, b).is_some_and(|it| it.is_float() == condition.is_float())
            }
            Operation::Overflows(_, a, b) => {
                result == Some(I8) && matches!(pair(a, b), Some(I32 | I64))
            }
            Operation::Select(test, a, b) => {
                of(test) == I8 && result.is_some() && pair(a, b) == result
            }
            Operation::Vector(vector, lane, operands) => {
                let (taken, given) = vector.signature(*lane);
                *lane != Scalar::V128 && operands.iter().map(of).eq(taken) && result == Some(given)
            }
            Operation::Load(access) => of(&access.base) == I64 && result.is_some(),
            Operation::Store(access, _) => of(&access.base) == I64 && result.is_none(),
            Operation::Copy { to, from, size, .. } => {
                [to, from, size].map(of) == [I64; 3] && result.is_none()
            }
            Operation::Zero { to, size } => pair(to, size) == Some(I64) && result.is_none(),
            Operation::Call(call, results) => {
                self.call(call, results, false)?;
                result.is_none()
            }
            Operation::StackPointer => result == Some(I64),
            Operation::Allocate { size, kind, .. } => {
                of(kind) == I32 && result == Some(I64) && *size >= 16 && size % 8 == 0
            }
            Operation::Free { block, .. } => of(block) == I64 && result.is_none(),
            Operation::Retain(held) => self.held(held) && result.is_none(),
            Operation::Release(held, destroyer, depth) => {
                let sequence = matches!(held, Held::Sequence { .. });
                let suits = match destroyer {
                    Destroyer::Text => sequence,
                    Destroyer::Array { count, .. } => sequence && of(count) == I32,
                    Destroyer::Function(_) | Destroyer::ByType => true,
                };
                suits && self.held(held) && of(depth) == I32 && result.is_none()
            }
            Operation::Own(_) | Operation::Disown(_) | Operation::Leave(_) | Operation::Drop(_) => {
                return Err("drop insertion should have replaced it");
            }
        };
        require(fits, "its operands or result have the wrong type")
    }

    fn terminator(&self, terminator: &Terminator, flow: &Flow) -> Outcome {
        let function = self.function;
        let of = |value: &Value| function.scalar(*value);
        let bare = |block: &Block| function.blocks[*block].parameters.is_empty();
        match terminator {
            Terminator::Unreachable => Ok(()),
            Terminator::Jump(target, arguments) => {
                let parameters = &function.blocks[*target].parameters;
                let fits = parameters.iter().map(of).eq(arguments.iter().map(of));
                require(fits, "the arguments do not fit the block")
            }
            Terminator::Branch(condition, yes, no) => {
                require(of(condition) == Scalar::I8, "the condition is not a truth value")?;
                require(bare(yes) && bare(no), "a branch passes no arguments")
            }
            Terminator::Switch(switch) => {
                let scalar = of(&switch.value);
                let mut cases: Vec<u64> = switch.cases.iter().map(|case| case.0).collect();
                cases.sort_unstable();
                require(cases.is_sorted_by(|a, b| a < b), "a case is repeated")?;
                let fits = cases.last().is_none_or(|&last| last <= scalar.mask());
                require(fits && !scalar.is_float(), "the cases do not fit the value")?;
                require(terminator.successors().iter().all(bare), "a switch passes no arguments")
            }
            Terminator::Invoke { call, done, failed } => {
                require(flow.predecessors(*done).len() == 1, "`done` has another predecessor")?;
                require(bare(failed), "`failed` has parameters")?;
                self.call(call, &function.blocks[*done].parameters, true)
            }
            Terminator::Return(values) => {
                require(self.fit(values, &function.signature.results), "the results are wrong")
            }
            Terminator::Fail => require(function.signature.can_fail, "the function cannot fail"),
        }
    }

    fn call(&self, call: &Call, results: &[Value], invoked: bool) -> Outcome {
        let Some(program) = self.program else { return Ok(()) };
        let signature = signature_of(program, &call.callee);
        require(signature.can_fail == invoked, "`Invoke` is for callees that can fail, only")?;
        require(self.fit(&call.arguments, &signature.parameters), "the arguments are wrong")?;
        require(self.fit(results, &signature.results), "the results are wrong")
    }

    fn held(&self, held: &Held) -> bool {
        self.function.scalar(held.address()) == Scalar::I64
            && match held {
                Held::Sequence { limit, .. } => self.function.scalar(*limit) == Scalar::I32,
                Held::Block(_) | Held::Nullable(_) => true,
            }
    }

    fn fit(&self, values: &[Value], parameters: &[AbiParameter]) -> bool {
        let scalars = values.iter().map(|&value| self.function.scalar(value));
        scalars.eq(parameters.iter().map(|parameter| parameter.scalar))
    }
}

fn converts(unary: Unary, from: Scalar, to: Scalar) -> bool {
    let integers = from <= Scalar::I64 && to <= Scalar::I64;
    let word = |scalar| matches!(scalar, Scalar::I32 | Scalar::I64);
    match unary {
        Unary::Copy => word(from) && from == to,
        Unary::BitNot | Unary::SwapBytes => integers && from == to,
        Unary::ZeroExtend | Unary::SignExtend => integers && from < to,
        Unary::Reduce => integers && from > to,
        Unary::Reinterpret => from.bytes() == to.bytes() && from != to,
        Unary::FloatFromSigned | Unary::FloatFromUnsigned => word(from) && to.is_float(),
        Unary::FloatToSigned | Unary::FloatToUnsigned => from.is_float() && word(to),
        Unary::FloatResize => from.is_float() && to.is_float() && from != to,
        Unary::FloatNegate
        | Unary::FloatAbsolute
        | Unary::SquareRoot
        | Unary::Truncate
        | Unary::RoundEven
        | Unary::RoundDown
        | Unary::RoundUp => from.is_float() && from == to,
    }
}
