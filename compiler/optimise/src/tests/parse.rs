//! Reads back what the printer writes, so that a pass can be tested on MIR written for it.

use std::collections::{HashMap, VecDeque};
use std::fmt::Debug;

use cranelift_entity::EntityRef;
use klc_runtime::abi::RuntimeFunction;

use klc_mir::*;

pub fn program(text: &str) -> Program {
    let mut program = Program::default();
    program.data.push(Data { size: 64, ..Data::default() });
    let mut values = HashMap::new();
    let mut block = Function::ENTRY;
    for line in text.lines().map(str::trim).filter(|it| !it.is_empty() && !it.starts_with("//")) {
        let words: VecDeque<&str> =
            line.split(|it| " ,()[]:".contains(it)).filter(|it| !it.is_empty()).collect();
        if words.get(1) == Some(&"function") {
            program.functions.push(heading(words));
            values = declare_values(text, &mut program);
            continue;
        }
        let function = program.functions.values_mut().next_back().expect("a heading comes first");
        Line { function, values: &values, words }.read(&mut block, line.ends_with(':'));
    }
    program
}

fn heading(words: VecDeque<&str>) -> Function {
    let mut function = Function::default();
    function.name = words[2].to_string();
    let mut results = false;
    let mut words = words.into_iter().skip(3);
    while let Some(word) = words.next() {
        match word {
            "->" => results = true,
            "can_fail" => function.signature.can_fail = true,
            "c" => function.signature.convention = CallingConvention::C,
            "export" => function.export = words.next().map(str::to_string),
            "overflow" => function.overflow = words.next().map(numbered),
            _ if results => function.signature.results.push(scalar(word).into()),
            _ => function.signature.parameters.push(scalar(word).into()),
        }
    }
    function
}

/// Makes a value for each `name: type` in the text of the latest function.
fn declare_values<'a>(text: &'a str, program: &mut Program) -> HashMap<&'a str, Value> {
    let own = text.split(" function ").nth(program.functions.len()).expect("it has a heading");
    let function = program.functions.values_mut().next_back().expect("it has just been added");
    let code = own.lines().filter(|line| !line.trim().starts_with("//"));
    let words: Vec<&str> = code.flat_map(|line| line.split(|it| " ,()".contains(it))).collect();
    let pairs = words.windows(2).filter_map(|pair| {
        let name = pair[0].strip_suffix(':').filter(|name| name.starts_with('v'))?;
        Some((name, function.new_value(scalar(pair[1]))))
    });
    pairs.collect()
}

struct Line<'a> {
    function: &'a mut Function,
    values: &'a HashMap<&'a str, Value>,
    words: VecDeque<&'a str>,
}

impl<'a> Line<'a> {
    fn read(mut self, block: &mut Block, is_label: bool) {
        if is_label {
            *block = self.block();
            while !self.function.blocks.is_valid(*block) {
                self.function.new_block(false);
            }
            self.function.blocks[*block].cold = self.words.contains(&"cold");
            self.function.blocks[*block].parameters = self.definitions(self.words.len());
        } else if self.words[0].starts_with("slot") {
            let size = self.words[2].parse().expect("a size");
            self.function.slots.push(SlotData { size, align: 8, variable: None });
        } else if let Some(terminator) = self.terminator() {
            self.function.blocks[*block].terminator = terminator;
        } else {
            let end = self.words.iter().position(|&word| word == "=").map_or(0, |at| at + 1);
            let mut results = self.definitions(end);
            let operation = self.operation(&mut results);
            let instruction =
                Instruction { result: results.pop(), operation, position: Position::default() };
            self.function.blocks[*block].instructions.push(instruction);
        }
    }

    fn terminator(&mut self) -> Option<Terminator> {
        let name = self.word();
        Some(match name {
            "Unreachable" => Terminator::Unreachable,
            "Fail" => Terminator::Fail,
            "Return" => Terminator::Return(self.all_but(0)),
            "Jump" => Terminator::Jump(self.block(), self.all_but(0)),
            "Branch" => Terminator::Branch(self.value(), self.block(), self.block()),
            "Invoke" => {
                Terminator::Invoke { call: self.call(2), done: self.block(), failed: self.block() }
            }
            _ => {
                self.words.push_front(name);
                return None;
            }
        })
    }

    /// A call takes the results for itself.
    fn operation(&mut self, results: &mut Values) -> Operation {
        use {Binary::*, Condition::*, Overflow::*, Unary::*};
        let unaries = [ZeroExtend, SignExtend, Reduce, FloatNegate];
        let binaries = [
            Add,
            Subtract,
            Multiply,
            DivideUnsigned,
            DivideSigned,
            RemainderUnsigned,
            RemainderSigned,
            And,
            Or,
            Xor,
            MinUnsigned,
            ShiftUp,
            ShiftDownUnsigned,
            FloatAdd,
            FloatMultiply,
        ];
        let conditions = [Equal, NotEqual, LessUnsigned, LessEqualUnsigned, LessSigned];
        let overflows = [AddUnsigned, AddSigned, SubtractUnsigned, MultiplyUnsigned];
        match self.word() {
            name if let Some(it) = named(name, &unaries) => Operation::Unary(it, self.value()),
            name if let Some(it) = named(name, &binaries) => {
                Operation::Binary(it, self.value(), self.value())
            }
            name if let Some(it) = named(name, &conditions) => {
                Operation::Compare(it, self.value(), self.value())
            }
            "Overflows" => {
                let overflow = named(self.word(), &overflows).expect("a kind of overflow");
                Operation::Overflows(overflow, self.value(), self.value())
            }
            "Load" => Operation::Load(self.access()),
            "Store" => Operation::Store(self.access(), self.value()),
            "Zero" => Operation::Zero { to: self.value(), size: self.value() },
            "Call" => Operation::Call(self.call(0), std::mem::take(results)),
            "Allocate" => Operation::Allocate { kind: self.value(), size: self.size() },
            "Free" => Operation::Free { block: self.value(), size: self.size() },
            "Retain" => Operation::Retain(self.held()),
            "Release" => Operation::Release(
                self.held(),
                Destroyer::Function(numbered(self.word())),
                self.value(),
            ),
            name => panic!("the tests' parser does not know {name}"),
        }
    }

    fn call(&mut self, words_after: usize) -> Box<Call> {
        let name = self.word();
        let routine = [RuntimeFunction::Fail, RuntimeFunction::AppendBytes]
            .into_iter()
            .find(|it| it.symbol() == name);
        let callee = routine.map_or_else(|| Callee::Function(numbered(name)), Callee::Runtime);
        Box::new(Call { callee, arguments: self.all_but(words_after) })
    }

    fn held(&mut self) -> Held {
        match self.word() {
            "block" => Held::Block(self.value()),
            "nullable" => Held::Nullable(self.value()),
            _ => Held::Sequence { data: self.value(), limit: self.value() },
        }
    }

    fn access(&mut self) -> Access {
        let (base, offset) = (self.value(), self.word().parse().expect("an offset"));
        let (class, part) = self.word()[1..].split_once('.').expect("a region");
        let [class, part] = [class, part].map(|it| it.parse().expect("a number"));
        Access { base, offset, region: Region { class, part } }
    }

    fn size(&mut self) -> u32 {
        assert_eq!(self.word(), "size");
        self.word().parse().expect("a size")
    }

    fn definitions(&mut self, words: usize) -> Values {
        self.words.drain(..words).filter_map(|word| self.values.get(word).copied()).collect()
    }

    fn all_but(&mut self, words_after: usize) -> Values {
        (words_after..self.words.len()).map(|_| self.value()).collect()
    }

    fn value(&mut self) -> Value {
        let word = self.word();
        let constant = match word.split_once('_') {
            _ if let Some(&value) = self.values.get(word) => return value,
            Some((number, "f64")) => {
                let number: f64 = number.parse().expect("a float");
                return self.function.bits(Scalar::F64, number.to_bits());
            }
            Some((number, name)) => {
                let number: i64 = number.parse().expect("an integer");
                return self.function.bits(scalar(name), number as u64);
            }
            None if word.starts_with("slot") => Constant::Slot(numbered(word)),
            None if word.starts_with("data") => Constant::Address(Address::Data(numbered(word))),
            None => panic!("{word} is not a value"),
        };
        self.function.constant(Scalar::I64, constant)
    }

    fn block(&mut self) -> Block {
        numbered(self.word())
    }

    fn word(&mut self) -> &'a str {
        self.words.pop_front().expect("the line goes on")
    }
}

fn numbered<T: EntityRef>(word: &str) -> T {
    T::new(word.trim_start_matches(char::is_alphabetic).parse().expect("a numbered name"))
}

fn named<T: Copy + Debug>(name: &str, all: &[T]) -> Option<T> {
    all.iter().copied().find(|each| format!("{each:?}") == name)
}

fn scalar(name: &str) -> Scalar {
    use Scalar::*;
    named(&name.to_uppercase(), &[I8, I16, I32, I64, F32, F64]).expect("a type")
}
